import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import seqbet as sb
from tests.helpers import FALSE_ALARM
from worlds.scenarios import SCENARIOS

STREAMS = {
    "alternating": [1.0, -1.0] * 150,
    "wins, then ruin": [-1.0] * 300 + [1.0] * 30,
    "losses, then wins": [1.0] * 300 + [-1.0] * 30,
    "rare ruin": ([-1.0] * 99 + [1.0]) * 3,
    "tiny": [1e-9, -1e-300, 0.0] * 20,
}


def assert_bets_are_minimisers(rounds, eta, one_sided):
    state, a, h = sb.NewtonBarrierState(eta=eta, one_sided=one_sided), 0.0, 0.0
    lowest = 0.0 if one_sided else -1.0

    def derivative(theta):
        return a + h * theta + (1 / (1 - theta) - 1 / (theta - lowest)) / eta

    for g in rounds:
        d = g / (1 - state.theta * g)
        a, h, state = a + d - d * d * state.theta, h + d * d, sb.newton_barrier_step(state, g)
        best = optimize.brentq(derivative, lowest + 1e-15, 1 - 1e-15, xtol=1e-15)
        assert state.theta == pytest.approx(best, abs=1e-11)


@pytest.mark.parametrize("one_sided", [False, True])
@pytest.mark.parametrize("eta", [1e-3, 1, 1e6])
@pytest.mark.parametrize("name", STREAMS)
def test_the_bet_is_the_minimiser_on_extreme_streams(name, eta, one_sided):
    assert_bets_are_minimisers(STREAMS[name], eta, one_sided)


@given(st.lists(st.floats(-1, 1), max_size=40), st.floats(0.01, 100), st.booleans())
def test_the_bet_is_the_minimiser(rounds, eta, one_sided):
    assert_bets_are_minimisers(rounds, eta, one_sided)


@pytest.mark.parametrize("one_sided", [False, True])
@pytest.mark.parametrize("eta", [5e-324, 1e300])
def test_any_eta_keeps_the_bet_strictly_legal(eta, one_sided):
    state = sb.NewtonBarrierState(eta=eta, one_sided=one_sided)
    for g in [0.0, *STREAMS["rare ruin"], *STREAMS["alternating"]]:
        state = sb.newton_barrier_step(state, g)
        assert 1 - abs(state.theta) > 1e-13
    assert math.isfinite(state.log_wealth)


def test_its_bet_settles_on_kellys_where_ftrls_swings():
    table = SCENARIOS["signup"].sample(np.random.default_rng(0), 200_000)
    wins, losses = np.mean(table["x"] > table["y"]), np.mean(table["x"] < table["y"])
    newton, ftrl = (
        sb.sequential_test(table, method=method).path["bet"][-1000:]
        for method in ("newton_barrier", "ftrl")
    )
    assert newton.to_numpy() == pytest.approx((wins - losses) / (wins + losses), abs=0.005)
    assert ftrl.std() > 0.1


@pytest.mark.slow
def test_its_rounds_beside_the_oracle_and_the_papers_methods():
    ratios, errors, z = [], [], stats.norm.isf(FALSE_ALARM)
    for scenario in SCENARIOS.values():
        methods, n = ["newton_barrier", "ftrl", "ons"], scenario.max_rounds
        runs = sb.simulate(
            scenario.sample, n=n, runs=400, methods=methods, rng=0, **scenario.options
        )
        own, *others = runs["stopping_time"].fillna(n).to_numpy(dtype=float).reshape(-1, 3).T
        for other in others:
            assert np.mean(own - 1.1 * other) <= z * stats.sem(own - 1.1 * other)
        ratios.append(math.log(own.mean() / scenario.oracle))
        errors.append(stats.sem(own) / own.mean())
    assert np.mean(ratios) <= math.log(1.8) + z * np.linalg.norm(errors) / len(errors)
