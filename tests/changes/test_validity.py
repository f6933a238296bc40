"""The three facts that the false-alarm rate rests on."""

import numpy as np
import pytest
from scipy import stats

from seqbet.changes import detector as bets
from seqbet.changes.detector import EvenStakes, FadingStakes
from seqbet.changes.ranks import MOST_BUCKETS, SIZE, RunningRanks
from tests.helpers import FALSE_ALARM

WIDTHS = np.diff([0, *bets.EDGES, 1])
LAWS = {
    "a rate": lambda rng, n: 1.0 * (rng.random(n) < 0.05),
    "one value": lambda rng, n: np.zeros(n),
    "counts": lambda rng, n: 1.0 * rng.poisson(2, n),
    "both signs and wild tails": lambda rng, n: rng.standard_cauchy(n),
    "far from zero": lambda rng, n: 1e9 + rng.normal(size=n),
}


@pytest.mark.parametrize(("streams", "rows"), [(1, 200_000), (1000, 12)])
@pytest.mark.parametrize("law", LAWS)
def test_ranks_are_uniform_and_independent(law, streams, rows):
    """Each stratum is a short stream of its own, with its own level."""
    rng, strata = np.random.default_rng(0), np.repeat(np.arange(streams), rows)
    values = LAWS[law](rng, len(strata)) + strata
    for by_count in {False, law in ("a rate", "counts")}:
        ranks, ranked = RunningRanks(0).update(values, strata, by_count)
        classes = np.digitize(np.cumsum(WIDTHS) - WIDTHS / 2, [0.02, 0.2, 0.5, 0.8, 0.98])
        chances, seen = np.bincount(classes, WIDTHS), classes[ranked.bins]
        pairs = np.bincount(6 * seen[::2] + seen[1::2], minlength=36)
        expected = np.outer(chances, chances).ravel() * pairs.sum()
        assert stats.chisquare(pairs, expected).pvalue > FALSE_ALARM
        assert ranks.facts[:, SIZE].max() <= MOST_BUCKETS


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
def test_every_bet_on_a_rank_is_fair(side):
    rates = (bets.on_rates(side, (low,), 32) for low in range(33))
    for grid in bets.on_numbers(side), bets.on_labels(), bets.on_rates(side, (0,), 0), *rates:
        assert WIDTHS @ grid.table == pytest.approx(1, abs=1e-12)
        assert grid.table.min() > 0
        assert grid.shares.sum() == pytest.approx(1)


def test_no_bet_on_a_mean_can_lose_everything():
    grid = bets.on_means("two-sided")
    assert grid.table.sum(axis=0).max() < 1
    assert grid.shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("stakes", [FadingStakes(), EvenStakes(100_000)])
def test_the_stakes_placed_and_to_come_never_pass_one(stakes):
    fresh, to_come = stakes.upcoming(0, 100_000)
    total = fresh.cumsum() + to_come
    assert 0.99 < total.min() <= total.max() <= 1 + 1e-9
