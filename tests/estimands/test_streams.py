"""A result depends on the rows so far: not on later rows, cuts, libraries or units."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqbet as sb
from tests.designs.horizons.test_streams import SEEDS, ends, fed
from tests.estimands.cases import CALLS, RATIO, assert_agrees_with_verdict, each_call, table
from tests.helpers import assert_same, assert_starts


@each_call(("adjusted", None), ("ratio", 300), ("pairs", None))
@settings(max_examples=4)
@given(SEEDS, st.integers(1, 299))
def test_later_rows_change_no_earlier_round(call, horizon, seed, size):
    rows, options = table(seed, 300), {**CALLS[call], "horizon": horizon}
    assert_starts(*(sb.sequential_test(each, **options).path for each in (rows, rows[:size])))


@each_call(("adjusted", None), ("ratio's lift", None), ("lift", 300), ("one ratio", None))
@settings(max_examples=3)
@given(SEEDS, st.integers(1, 8), st.lists(st.integers(0, 400), min_size=1, max_size=2))
def test_cuts_and_saving_change_nothing(tmp_path_factory, call, horizon, seed, first, cuts):
    rows, options = table(seed, 400), {**CALLS[call], "horizon": horizon}
    file = tmp_path_factory.getbasetemp() / "unbounded.json"
    result = fed(sb.monitor(**options), rows, [first, *cuts], file)
    whole = sb.sequential_test(rows, **options)
    assert_same(result, whole)
    assert result.notes == whole.notes
    uncut = fed(sb.monitor(**options), rows, [])
    assert ends(result) == pytest.approx(ends(uncut), rel=1e-6, nan_ok=True)
    assert_agrees_with_verdict(result)
    assert_agrees_with_verdict(whole)


@each_call(("ratio", None))
def test_partitions_change_nothing(call, horizon):
    rows, options = table(0, 400), {**CALLS[call], "horizon": horizon}
    both = dd.from_pandas(rows, npartitions=3), rows
    assert_same(*(sb.sequential_test(each, **options) for each in both))
    if "alternative" not in options:
        assert_same(*(sb.equivalence_test(each, margin=0.5, **options) for each in both))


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
