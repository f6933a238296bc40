"""A result depends on the rows so far: not on later rows, on cuts, on saving, or on Dask."""

import dask.dataframe as dd
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqbet as sb
from tests.contract.cases import each_case
from tests.helpers import (
    ALTERNATIVES,
    Follower,
    assert_agrees_with_verdict,
    assert_same,
    assert_starts,
    ends,
    fed,
)

SEEDS, SIDES, SHARES = st.integers(0, 2**32), st.sampled_from(ALTERNATIVES), st.floats(0, 1)


def notes(result):
    """Those on the interval may differ, since a monitor's is a little wider."""
    return [note for note in result.notes if "interval" not in note]


@each_case(streaming=False)
@settings(max_examples=3)
@given(SEEDS, SIDES, st.floats(0.1, 1))
def test_later_rows_change_no_earlier_round(case, seed, side, share):
    rows, options = case.table(seed, 250), case.options(seed, side)
    early = rows[: int(share * len(rows))]
    if "count" in options:
        options["order"] = "day"  # one period has no earlier rounds
        early = rows[rows["day"] <= early["day"].max()]
    whole, start = (sb.sequential_test(each, **options) for each in (rows, early))
    assert_starts(whole.path, start.path)
    assert len(start.path) == (whole.path["n"] <= start.n).sum()


@each_case()
@settings(max_examples=3)
@given(SEEDS, SIDES, st.lists(SHARES, min_size=1, max_size=4))
def test_cuts_and_saving_change_nothing(tmp_path_factory, case, seed, side, shares):
    rows, options = case.table(seed, 250), case.options(seed, side) | {"rng": seed}
    cuts = [0, 1, 2, *(int(share * len(rows)) for share in shares)]
    result, whole = fed(sb.monitor(**options), rows, cuts), sb.sequential_test(rows, **options)
    assert_same(result, whole)
    assert (result.nu, result.final_rejected) == (whole.nu, whole.final_rejected)
    assert (result.guarantee, notes(result)) == (whole.guarantee, notes(whole))
    uncut = fed(sb.monitor(**options), rows, [])
    assert ends(result) == pytest.approx(ends(uncut), rel=1e-6, abs=1e-8, nan_ok=True)
    if case.method == "mixture" and not case.is_distribution:
        assert_agrees_with_verdict(result)
        assert_agrees_with_verdict(whole)
    if case.estimand == "mean" and "variance" not in options:
        # With a horizon, the whole table's ends are rounded outwards by a 64th of a standard error.
        slack = 1e-8 if options["horizon"] is None else 0.005
        assert not result.conf_low > whole.conf_low + slack
        assert not result.conf_high < whole.conf_high - slack
    if case.method != "own":
        saved = fed(sb.monitor(**options), rows, cuts, tmp_path_factory.mktemp("saved") / "watch")
        assert (saved.tidy().equals(result.tidy()), str(saved)) == (True, str(result))
        pd.testing.assert_frame_equal(saved.path, result.path, check_exact=True)


@each_case()
def test_partitions_change_nothing(case):
    rows, options = case.table(0, 400), case.options()
    both = dd.from_pandas(rows, npartitions=5), rows
    assert_same(*(sb.sequential_test(each, **options) for each in both))
    if case.is_distribution:
        return
    del options["alternative"]
    if case.method == "own":
        options["method"] = Follower(one_sided=True)
    assert_same(*(sb.equivalence_test(each, margin=1.5 * case.step, **options) for each in both))
