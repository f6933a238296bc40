"""Tallies against numpy on the values themselves."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqbet.designs.rows import Rows
from seqbet.estimands.scores.ranks import FIRST_ROWS, Ranks
from seqbet.estimands.tallies.arms import ArmSketches, Breakdown
from seqbet.estimands.tallies.tally import MOST_BUCKETS, Tally

VALUES = st.lists(st.floats(-1e9, 1e9) | st.sampled_from([0.0, -0.0, 1.0]), min_size=1).map(
    np.array
)
LAWS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "far from zero": lambda rng, n: rng.normal(1e9, 1, n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "mostly zeros": lambda rng, n: (rng.random(n) < 0.3) * rng.lognormal(size=n),
}


def tally(values):
    return Tally().with_values(values)


@given(VALUES, VALUES, st.floats(0, 1))
def test_few_values_are_kept_exactly(old, new, q):
    both = Breakdown(tally(old), tally(new))
    assert both.control.quantile(q) == pytest.approx(np.quantile(old, q), abs=1e-5)
    assert both.control.share_up_to(new) == pytest.approx((old <= new[:, None]).mean(axis=1))
    assert both.win_rate == pytest.approx((np.sign(new[:, None] - old).mean() + 1) / 2)
    gap = both.largest_gap
    widest = max(abs((old <= at).mean() - (new <= at).mean()) for at in (*old, *new))
    assert abs(gap.treatment - gap.control) == pytest.approx(widest)


@pytest.mark.parametrize("law", LAWS)
def test_many_values_are_kept_far_better_than_they_are_known(law):
    rng, n = np.random.default_rng(0), 200_000
    values = LAWS[law](rng, n)
    whole, cut = tally(values), Tally()
    for part in np.array_split(rng.permutation(values), 7):
        cut += tally(part)
    np.testing.assert_equal(attrs.astuple(cut), attrs.astuple(whole))
    assert len(whole.low) <= MOST_BUCKETS
    for q in 0.75, 0.95, 0.999:
        error = np.sqrt(q * (1 - q) / n)
        assert (values <= whole.quantile(q)).mean() == pytest.approx(q, abs=error / 2)


def test_a_common_value_shows_among_others():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(50_000) < 0.1, 1.2345, rng.lognormal(size=50_000))
    seen = tally(values)
    assert [seen.is_tied(seen.bucket_at(q * seen.n)) for q in (0.3, 0.57)] == [False, True]


@pytest.mark.parametrize("law", LAWS)
def test_a_rank_is_the_mid_rank_among_earlier_rows(law):
    rng = np.random.default_rng(0)
    values, treated = LAWS[law](rng, 3000), rng.random(3000) < 0.5
    ranks = Ranks.of(None).update(Rows(values, treated=treated))[1].value
    exact = [0.5, *((np.sign(values[i] - values[:i]).mean() + 1) / 2 for i in range(1, 3000))]
    assert ranks[:FIRST_ROWS] == pytest.approx(exact[:FIRST_ROWS])
    assert ranks[1000:] == pytest.approx(exact[1000:], abs=0.025)


def test_no_rank_depends_on_any_arm():
    rng = np.random.default_rng(0)
    values, ramp = rng.normal(size=20_000), np.where(np.arange(20_000) < 9000, 0.1, 0.6)
    (steady, first), (ramped, second) = (
        Ranks.of(None).update(Rows(values, treated=rng.random(20_000) < share))
        for share in (0.5, ramp)
    )
    assert (steady.sides.ended is None, ramped.sides.ended is None) == (True, False)
    np.testing.assert_array_equal(first.sharp, second.sharp)


def test_a_change_of_split_is_found_at_the_same_row_however_the_rows_are_cut():
    rng = np.random.default_rng(0)
    rows = Rows(rng.normal(size=3000), treated=rng.random(3000) < np.repeat([0.1, 0.5, 0.9], 1000))

    def after(size):
        sides = ArmSketches(8)
        for start in range(0, 3000, size):
            *_, (_, sides, _) = sides.walk(rows[start : start + size])
        return [attrs.astuple(each) for each in (*sides.ended.sides, *sides.current)]

    np.testing.assert_equal(after(37), after(3000))
