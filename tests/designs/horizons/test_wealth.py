"""What the guarantee rests on: fair, legal stakes, and wealth that is monotone in the null."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import seqbet as sb
from seqbet.designs.rows import Rows
from seqbet.engine.whole_table import arrange, read_whole
from seqbet.estimands.registry import estimand_of
from seqbet.methods.game import DOWN, UP
from seqbet.methods.mixture import horizon_bettor as horizon_stakes
from seqbet.reading.arguments import read_arguments
from tests.contract.tables import DESIGNS, table
from tests.exhaustive import coins, expected_wealth
from tests.helpers import ALTERNATIVES, slow_but

BY_ROW = [name for name, options in DESIGNS.items() if "count" not in options]


def two_arms(share, baseline, effect, period=None):
    ones = None if period is None else np.ones(len(baseline))
    for drawn, treated in coins([share] * len(baseline)):
        for chance, y in coins(baseline + effect * treated):
            yield drawn * chance, Rows(1.0 * y, treated=treated, count=ones, period=period)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("mu", "horizon"), [(0.5, 7), (0.1, 4), (0.8, 20)])
def test_one_samples_expected_wealth_is_one(mu, horizon, alternative):
    streams = ((chance, Rows(1.0 * x)) for chance, x in coins([mu] * 7))
    wealth = expected_wealth(streams, mu=mu, horizon=horizon, alternative=alternative)
    assert wealth == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("alternative", "truth"), [("greater", 0.3), ("less", 0.5)])
def test_inside_a_one_sided_null_the_wealth_falls(alternative, truth):
    streams = ((chance, Rows(1.0 * x)) for chance, x in coins([truth] * 7))
    assert expected_wealth(streams, mu=0.4, horizon=7, alternative=alternative) < 1


def test_the_expected_wealth_of_drifting_pairs_is_one():
    rates = np.array([0.1, 0.7, 0.3, 0.5])
    streams = (
        (first * second, Rows(1.0 * x, 1.0 * y))
        for (first, x), (second, y) in itertools.product(coins(rates + 0.2), coins(rates))
    )
    assert expected_wealth(streams, y="before", mu=0.2, horizon=4) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("allocation", [0.3, None])
@pytest.mark.parametrize("mu", slow_but([0, 0.2], 0.2))
def test_the_expected_wealth_of_drifting_arms_is_one(mu, allocation):
    streams = two_arms(0.3, np.array([0.1, 0.7, 0.2, 0.6, 0.4]), mu)
    wealth = expected_wealth(streams, group="arm", allocation=allocation, mu=mu, horizon=5)
    assert wealth == pytest.approx(1, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0, 0.2])
def test_the_expected_wealth_of_periods_of_two_arms_is_at_most_one(mu):
    period = np.array([0, 0, 1, 1, 1])
    streams = two_arms(0.4, np.array([0.2, 0.6])[period], mu, period)
    assert expected_wealth(streams, group="arm", count="units", mu=mu, horizon=5) <= 1 + 1e-12


def test_the_expected_wealth_of_periods_of_one_sample_is_one():
    period = np.array([0, 0, 0, 1, 1, 2, 3])
    streams = (
        (chance, Rows(1.0 * x, count=np.ones(7), period=period)) for chance, x in coins([0.3] * 7)
    )
    assert expected_wealth(streams, count="units", mu=0.3, horizon=6) == pytest.approx(1, abs=1e-12)


def dealt(rows, design, **options):
    options = {"x": None, "y": None, **DESIGNS[design], **options}
    given = read_arguments(options.pop("x"), options.pop("y"), options)
    columns, resolved, arms = read_whole(rows, given)
    usable, resolved = arrange(columns, resolved, arms)
    return resolved, estimand_of(resolved).begin().build(usable.rows, True)[1]


@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=5)
@given(st.integers(0, 2**32), st.sampled_from([20, 150, 5000]), st.sampled_from([0.01, 0.5]))
def test_a_sides_wealth_falls_as_the_null_moves_its_way(design, seed, horizon, alpha):
    resolved, rounds = dealt(table(seed, 150, effect=0.1), design, horizon=horizon, alpha=alpha)
    for side in estimand_of(resolved).sequence.sides:
        nulls = np.linspace(side.lowest, side.highest, 41)
        p, peak = np.full(41, side.p), np.zeros(41)
        horizon_stakes.play_nulls(rounds, side.sign, side.sign * nulls, p, peak)
        assert p.min() >= 0
        assert p[0] > p[-1]
        assert np.diff(p).max() <= 1e-12
        assert np.diff(peak.clip(max=1)).max() <= 1e-12


@given(st.floats(-3, 2), st.floats(0.001, 1), st.floats(0.001, 1), st.floats(0, 1))
def test_a_round_keeps_richer_bettors_ahead_and_all_within_bounds(log_pace, loss, win, luck):
    z = luck * win - (1 - luck) * loss
    after = [
        p + z * horizon_stakes.stake(p, 10**log_pace, loss, win) for p in np.linspace(0, 1, 101)
    ]
    assert np.diff(after).min() >= -1e-12
    assert (after[0], after[-1]) == (0, 1)


def test_the_bell_is_close_to_the_normal_one():
    p = stats.norm.cdf(np.linspace(-3.09, 3.09, 300))
    exact = stats.norm.pdf(stats.norm.ppf(p))
    np.testing.assert_allclose(
        [horizon_stakes.normal_pdf_at_quantile(each) for each in p], exact, rtol=0.05
    )


def plain_path(rounds, horizon, side, m, p, centred):
    """One side's p after each round, with the variance worked out afresh every time."""
    path = []
    for t, (payoff, weight) in enumerate(zip(rounds.payoff, rounds.weight, strict=True)):
        paid, weighed = rounds.payoff[:t], rounds.weight[:t]
        residuals = paid - weighed * (
            paid.sum() / weighed.sum() if centred and weighed.any() else 0
        )
        largest = max(rounds.below[t], rounds.above[t])
        to_come = (horizon - t) * 0.9 * (residuals @ residuals + largest**2) / (t + 1)
        ends = rounds.below[t] + weight * m, rounds.above[t] - weight * m
        loss, win = (max(end, 2**-30) for end in (ends if side == UP else ends[::-1]))
        if to_come > 0:
            stake = min(
                horizon_stakes.normal_pdf_at_quantile(p) / math.sqrt(to_come),
                0.999 * p / loss,
                (1 - p) / win,
            )
            p += stake * side * (payoff - weight * m)
        path.append(p)
    return path


@pytest.mark.parametrize("design", BY_ROW)
def test_the_kernels_match_a_plain_loop(design):
    (settings, rounds), m = dealt(table(0, 200, effect=0.1), design, horizon=100), 0.15
    centred = settings.design != "two arms" or settings.null != 0
    both = horizon_stakes.play_rounds(rounds, m, (0.02, 0.3))
    for side, start, path in zip((UP, DOWN), (0.02, 0.3), both, strict=False):
        expected = plain_path(rounds, 100, side, m, start, centred)
        np.testing.assert_allclose(path, expected, rtol=1e-7, atol=1e-14)
        p, peak = np.array([start]), np.zeros(1)
        horizon_stakes.play_nulls(rounds, side, np.array([m]), p, peak)
        assert (p[0], peak[0]) == pytest.approx((expected[-1], max(expected)))


@pytest.mark.parametrize("alternative", slow_but(ALTERNATIVES, "two-sided"))
@pytest.mark.parametrize("design", BY_ROW)
def test_the_paths_bets_give_its_wealth(design, alternative):
    rows, options = table(1, 300, effect=0.15), {"horizon": 150, "alternative": alternative}
    path = sb.sequential_test(rows, **DESIGNS[design], **options).path
    resolved, rounds = dealt(rows, design, **options)
    game = estimand_of(resolved).game()
    z = (rounds.payoff - rounds.weight * game.null) / game.divisor(rounds)
    np.testing.assert_allclose(np.log1p(path["bet"] * z).cumsum(), path["log_wealth"], atol=1e-7)


@pytest.mark.parametrize("count", [None, "units"])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_one_arm_alone_is_no_evidence(alternative, count):
    rows = pd.DataFrame({"y": [1.0, 0.0, 1.0], "arm": "old", "units": 4, "day": [0, 1, 2]})
    options = {"control": "old", "treatment": "new", "allocation": 0.5, "order": "day"}
    for alpha in 0.05 / np.array([1, 2, 15, 30, 33, 41]):
        watch = sb.monitor(
            "y ~ arm", **options, count=count, horizon=50, alpha=alpha, alternative=alternative
        )
        result = watch.update(rows).result()
        assert -1e-12 < result.log_e_value <= 0
        assert result.p_value == 1
