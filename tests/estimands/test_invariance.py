"""A result does not depend on the table's library, or on the outcome's units."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import seqbet as sb
from tests.estimands.cases import CALLS, RATIO, each_call, table
from tests.helpers import assert_same, ends


@pytest.mark.parametrize("lazy", [duckdb.from_df, lambda rows: pl.from_pandas(rows).lazy()])
def test_a_lazy_table_gives_both_parts_of_a_ratio(lazy):
    rows = table(0, 300).assign(at=range(300))
    assert_same(*(sb.sequential_test(each, **RATIO, order="at") for each in (lazy(rows), rows)))


def test_a_familys_members_are_the_single_tests():
    rows, metrics = table(0, 600), ["spend", "clicks / views", "bought"]
    options = {"group": "arm", "bounds": {"spend": None}, "relative": True, "rng": 0}
    family, parted = (
        sb.sequential_family(each, metrics, **options)
        for each in (rows, dd.from_pandas(rows, npartitions=2))
    )
    exact = family.columns.drop(["conf_low", "conf_high", "notes"])
    pd.testing.assert_frame_equal(parted[exact], family[exact])
    calls = "lift", "ratio's lift", "rate's lift"
    singles = [sb.sequential_test(rows, **CALLS[call]) for call in calls]
    assert list(family["estimate"]) == pytest.approx([each.estimate for each in singles])
    assert list(family["guarantee"]) == [each.guarantee for each in singles]


@each_call(("arms", None), ("lift", 300), ("ratio", None))
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_nothing(call, horizon, unit):
    rows, options = table(0, 400), {**CALLS[call], "horizon": horizon}
    scaled = rows.assign(**{name: rows[name] * unit for name in ("spend", "before", "clicks")})
    expected = sb.sequential_test(rows, **options)
    result = sb.sequential_test(scaled, **options | {"mu": options.get("mu", 0) * unit})
    assert_alike(result, expected, 1 if "relative" in options else unit)


@pytest.mark.parametrize("horizon", [None, 300])
@pytest.mark.parametrize("call", ["arms", "adjusted", "pairs"])
def test_a_shift_changes_nothing(call, horizon):
    rows, options = table(0, 400), {**CALLS[call], "horizon": horizon}
    moved = rows.assign(spend=rows["spend"] - 1e9, before=rows["before"] - 1e9)
    assert_alike(*(sb.sequential_test(each, **options) for each in (moved, rows)))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("call", ["ratio", "one ratio"])
def test_the_denominators_units_change_nothing(call, unit):
    rows, options = table(0, 400), CALLS[call]
    scaled = rows.assign(views=rows["views"] / unit)
    result = sb.sequential_test(scaled, **options | {"mu": options.get("mu", 0) * unit})
    assert_alike(result, sb.sequential_test(rows, **options), unit)


def assert_alike(result, expected, unit=1):
    assert result.stopping_time == expected.stopping_time
    assert result.log_e_value == pytest.approx(expected.log_e_value, abs=1e-4)
    found = np.array([result.estimate, *ends(result)]) / unit
    assert found == pytest.approx([expected.estimate, *ends(expected)], rel=1e-3, abs=1e-4)
