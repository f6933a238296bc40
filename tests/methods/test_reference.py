"""Agreement with the paper, its published code, and plain re-implementations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import seqbet as sb
from seqbet.methods.barrier import barrier_minimiser
from seqbet.methods.mixture.grid import grid_for
from tests.helpers import ALTERNATIVES, FALSE_ALARM, slow_but
from tests.scenarios import DATA
from worlds.scenarios import SCENARIOS

LOG_WEALTH = pd.read_csv(DATA / "log_wealth.csv")
STOPS = pd.read_csv(DATA / "mean_stopping_time.csv")


def method_for(column):
    return sb.OFTRL(hint="lagged") if column == "oftrl_lagged" else column


@pytest.mark.parametrize("scenario", LOG_WEALTH["scenario"].unique())
@pytest.mark.parametrize("column", ["ons", "ftrl", "oftrl", "oftrl_lagged", "co96", "oj23"])
def test_log_wealth_matches_the_reference(scenario, column):
    rows = LOG_WEALTH[LOG_WEALTH["scenario"] == scenario]
    paired = rows["y"].notna().all()
    options = {"y": "y"} if paired else {"mu": rows["mu"].iloc[0], "alternative": "greater"}
    path = sb.sequential_test(rows, "x", method=method_for(column), **options).path
    tolerance = 2e-3 if column in ("co96", "oj23") else 1e-9
    np.testing.assert_allclose(path["log_wealth"], rows[column], rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", slow_but(STOPS["scenario"].unique(), "bernoulli_hard", "disjoint"))
def test_mean_stopping_times_match_the_published_code(name):
    scenario, expected = SCENARIOS[name], STOPS[STOPS["scenario"] == name].set_index("method")
    n = min(scenario.max_rounds, 1500)
    methods = {column: method_for(column) for column in expected.index}
    runs = sb.simulate(scenario.sample, n=n, runs=400, methods=methods, rng=0, **scenario.options)
    ours = runs["stopping_time"].fillna(n).groupby(runs["method"]).agg(["mean", "sem"])
    error = np.hypot(ours["sem"], expected["std_error"])
    rounding = 0.05  # the reference has one decimal
    gap = (ours["mean"] - expected["mean_stop"]).abs() - rounding
    assert (gap <= stats.norm.isf(FALSE_ALARM / 2) * error).all()


@pytest.mark.parametrize("a", [-1e4, -30, -1, -1e-9, 0, 1e-12, 1e-3, 0.7, 5, 1e4])
@pytest.mark.parametrize("one_sided", [False, True])
def test_closed_forms_minimise_the_papers_objective(a, one_sided):
    lowest = 0 if one_sided else -1

    def objective(theta):
        return a * theta - np.log(1 - theta) - np.log(theta - lowest)

    found = optimize.minimize_scalar(objective, bounds=(lowest, 1), options={"xatol": 1e-12})
    assert barrier_minimiser(a, one_sided) == pytest.approx(found.x, abs=1e-7)


def test_closed_forms_do_not_cancel_near_zero():
    assert barrier_minimiser(1e-12, False) == pytest.approx(-5e-13, rel=1e-12, abs=0)
    assert barrier_minimiser(1e-9, True) == pytest.approx(0.5 - 1.25e-10, abs=1e-16)


def best_in_hindsight(g, lowest):
    def loss(theta):
        with np.errstate(divide="ignore"):
            return -np.log1p(-theta * g).sum()

    inner = optimize.minimize_scalar(loss, bounds=(lowest, 1), options={"xatol": 1e-13}).x
    theta = min([inner, lowest, 1.0], key=loss)
    return theta, -loss(theta)


STREAMS = {
    "null": lambda rng: rng.random(3000),
    "rare": lambda rng: (rng.random(3000) < 0.01) * 1.0,
    "optimum on the edge, then a loss": lambda rng: np.r_[np.ones(1500), 0, np.ones(1499)],
    "sign changes": lambda rng: np.r_[rng.beta(2, 9, 1000), rng.beta(9, 2, 2000)],
    "nearly constant": lambda rng: 0.3 + 1e-4 * rng.standard_normal(3000),
}


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize(("alternative", "mu"), [("two-sided", 0.3), ("greater", 0.005)])
def test_hindsight_series_matches_a_fresh_optimisation(stream, alternative, mu):
    x = STREAMS[stream](np.random.default_rng(0))
    one_sided = alternative == "greater"
    g = (mu - x) / (mu if one_sided else 1)
    co96, oj23 = (
        sb.sequential_test(x, mu=mu, alternative=alternative, method=name).path["log_wealth"]
        for name in ("co96", "oj23")
    )
    for t in (1, 2, 7, 100, 1500, 1501, 2222, 3000):
        theta, best = best_in_hindsight(g[:t], 0 if one_sided else -1)
        share, j = theta if one_sided else (1 + theta) / 2, np.arange(t + 1)
        regrets = special.xlogy(j, share) + special.xlog1py(t - j, -share)
        regrets += np.log(np.pi) - special.betaln(j + 0.5, t - j + 0.5)
        assert co96[t - 1] == pytest.approx(best - np.log(2 * np.sqrt(t + 1)), abs=1e-6)
        assert oj23[t - 1] == pytest.approx(best - regrets.max(), abs=1e-4)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_mixture_matches_sums_of_logs_through_a_long_null_and_an_effect(alternative):
    rng, mu = np.random.default_rng(0), 0.3
    x = np.r_[rng.random(40_000) < mu, np.ones(12_000), np.zeros(40_000)]
    grid = grid_for(mu, 1 - mu, alternative)
    up, down = grid.sides()
    bets = np.r_[up / mu, -down / (1 - mu)]
    components = np.log1p(np.outer(x - mu, bets)).cumsum(axis=0) + grid.log_weights()
    assert components[39_999, np.isfinite(components[0])].min() < -10_000  # far below any float

    path = sb.sequential_test(x, mu=mu, alternative=alternative).path
    np.testing.assert_allclose(path["log_wealth"], special.logsumexp(components, axis=1), atol=1e-6)
    np.testing.assert_allclose(
        path["bet"][1:], special.softmax(components[:-1], 1) @ bets, atol=1e-6
    )
