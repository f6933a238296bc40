"""Averaged over every way that the arms could have fallen, the wealth is at most 1."""

import itertools

import numpy as np
import pytest

import seqbet as sb

VALUES = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
TERMS = "rank(y)", "median(y)", "distribution(y)", "distribution(label)"
each_term = pytest.mark.parametrize("term", TERMS)
each_horizon = pytest.mark.parametrize("horizon", [None, 24])
# Rows that came before, so that the bets on the others are bold.
START = np.array([0.0, 8, 1, 9, 2, 7, 0, 9, 1, 8, 2, 7, 1, 9, 3, 8])


def table(values, **columns):
    return {"y": values, "label": (values // 3).astype(int).astype(str), **columns}


def assert_fair(wealths, chances, before):
    assert np.ptp(wealths) > 0.1 * before, "nothing was staked"
    assert np.average(wealths, weights=chances) == pytest.approx(before, rel=1e-9)


@each_term
@each_horizon
def test_over_the_arms_of_each_row(term, horizon):
    def wealth(arms):
        rows = table(np.append(START, VALUES[: len(arms)]), arm=[*(START > 4), *arms])
        return sb.sequential_test(rows, f"{term} ~ arm", allocation=0.3, horizon=horizon).e_value

    ways = list(itertools.product([False, True], repeat=5))
    chances = [np.prod(np.where(way, 0.3, 0.7)) for way in ways]
    assert_fair([wealth(way) for way in ways], chances, wealth(()))


@each_term
@pytest.mark.parametrize("treated", [2, 5])
def test_over_the_arms_of_a_block(term, treated):
    """The second block has 11 rows. Every order of its arms is as likely."""
    values = np.concatenate([START[:8], VALUES, [7, 0, 8]])

    def wealth(arms):
        rows = table(values[: 8 + len(arms)], arm=[*(START[:8] > 4), *arms])
        return sb.sequential_test(rows, f"{term} ~ arm").e_value

    if treated > 2 and term != "rank(y)":  # 462 orders, for the one test that sorts its rows
        treated = 9
    ways = [np.isin(range(11), way) for way in itertools.combinations(range(11), treated)]
    assert_fair([wealth(way) for way in ways], None, wealth(()))


@each_term
@each_horizon
def test_over_the_order_of_each_pair(term, horizon):
    start = np.tile([START[1::2], START[::2]], 2)

    def wealth(swaps):
        pairs = VALUES.reshape(2, 4)[:, : len(swaps)]
        first, second = np.hstack([start, np.where(swaps, pairs[::-1], pairs)])
        other = table(second)["label" if "label" in term else "y"]
        return sb.sequential_test(table(first, other=other), term, "other", horizon=horizon).e_value

    wealths, before = [wealth(way) for way in itertools.product([0, 1], repeat=4)], wealth(())
    if term == "rank(y)":  # the columns have differed in shape, so each round pays a small charge
        assert 0.99 * before < np.mean(wealths) <= before < max(wealths) / 1.05
    else:
        assert_fair(wealths, None, before)


@each_horizon
@pytest.mark.parametrize("chances", [(0.75, 0.0, 0.25), (0.75, 0.25, 0.0), (0.0, 0.75, 0.25)])
def test_one_sample_with_ties_on_the_quantile(chances, horizon):
    """In each law, 1 is a 0.75 quantile. Only with no ties is neither side's game a losing one."""
    values = [value for value, chance in enumerate(chances) if chance]
    ways = list(itertools.product(values, repeat=5))
    options = {"mu": 1, "horizon": horizon and 5}
    wealths = [sb.sequential_test(way, "quantile(x, 0.75)", **options).e_value for way in ways]
    mean = np.average(wealths, weights=[np.take(chances, way).prod() for way in ways])
    assert mean < 1 if chances[1] else mean == pytest.approx(1)
