"""False positives and power. `pytest -m slow -n0 -s tests/estimands` prints the rates."""

import numpy as np
import pytest

import seqbet as sb
from tests.helpers import assert_level, assert_mean_at_most, assert_rate_at_most, slow_but
from worlds.experiments import arms, clicks_and_views, clusters, lifted
from worlds.laws import pareto, spending

ROWS = {"normal": 1000, "lognormal": 4000, "5% buyers": 20_000, "counts": 3000}

RUNS = 300
each_clock = pytest.mark.parametrize("timed", [False, True])


def simulated(name, sample, n, timed, runs=RUNS, **options):
    options = {"x": "y ~ arm", "bounds": None, "horizon": n if timed else None, **options}
    found = sb.simulate(sample, n=n, runs=runs, rng=0, threads=1, progress=False, **options)
    print(f"\nRATE {name}, horizon={timed}: {found['rejected'].mean():.3f}")
    return found


def drifting(rng, n):
    return rng.lognormal(np.linspace(0, 3, n) + np.sin(np.arange(n) / 30), 1)


def pairs(rng, n):
    return {"y": drifting(rng, n), "before": drifting(rng, n)}


def listed(rng, n):
    return {"arm": np.arange(n) >= n // 2, "y": rng.lognormal(0, 1.5, n)}


RATIO = {"x": "a / b ~ arm"}
GREATER = {"x": "y", "bounds": (0, np.inf), "alternative": "greater"}
NULLS = {
    "Pareto": (arms(pareto), 1000, {}),
    "rare at 90:10": (arms(spending(0.02), 0.1), 3000, {}),
    "known 90:10": (arms(spending(0.05), 0.1), 2000, {"allocation": 0.1}),
    "drift": (arms(drifting), 1000, {}),
    "covariate": (arms(drifting, 0.3), 1000, {"covariates": "before"}),
    "30 rows": (arms(pareto), 30, {"allocation": 0.5}),
    "negative": (arms(lambda rng, n: rng.standard_t(2, n) - 50), 500, {}),
    "opening zeros": (arms(lambda rng, n: pareto(rng, n) * (np.arange(n) > 700)), 1000, {}),
    "pairs": (pairs, 500, {"x": "y", "y": "before"}),
    "listed": (listed, 1000, {}),
    "greater": (lambda rng, n: {"y": rng.pareto(1.5, n)}, 1000, {**GREATER, "mu": 2}),
    "greater, left skew": (
        lambda rng, n: {"y": (rng.random(n) < 0.98) * rng.uniform(9, 11, n)},
        500,
        {**GREATER, "mu": 9.8},
    ),
    "more views": (clicks_and_views(more=0.3), 2000, RATIO),
    "clusters": (clusters, 200, RATIO),
}


@each_clock
@pytest.mark.parametrize("name", slow_but(NULLS, "greater, left skew"))
def test_the_level_holds_when_nothing_changes(name, timed):
    sample, n, options = NULLS[name]
    assert_level(simulated(name, sample, n, timed, **options))


@pytest.mark.slow
@each_clock
@pytest.mark.parametrize("sigmas", [(0.5, 1), (1, 1.5)])
def test_equal_means_with_different_shapes_seldom_reject(sigmas, timed):
    def sample(rng, n):
        arm = rng.random(n) < 0.5
        sigma = np.where(arm, sigmas[1], sigmas[0])
        return {"arm": arm, "y": rng.lognormal(-(sigma**2) / 2, sigma)}

    assert_rate_at_most(simulated(sigmas, sample, 3000, timed, 600)["rejected"], 0.08)


@pytest.mark.slow
@each_clock
@pytest.mark.parametrize("name", ROWS)
def test_power_beside_a_t_test(name, timed):
    runs = simulated(name, lifted(name, ROWS[name]), ROWS[name], timed, 500)
    assert_rate_at_most(~runs["rejected"], 0.35 if timed else 0.55)


@pytest.mark.slow
@each_clock
@pytest.mark.parametrize("column", ["y", "a", "b"])
def test_one_wild_value_costs_little(column, timed):
    sample, n = (
        (lifted("normal", 1000), 1000) if column == "y" else (clicks_and_views(lift=0.2), 2000)
    )
    options = {} if column == "y" else RATIO
    clean = simulated(f"clean {column}", sample, n, timed, **options)["rejected"]
    for row in 0, 20, n // 2:

        def spoilt(rng, n, row=row):
            rows = sample(rng, n)
            rows[column][row] = 1e6
            return rows

        wild = simulated(f"wild {column}[{row}]", spoilt, n, timed, **options)["rejected"]
        assert_mean_at_most(1.0 * clean - wild, 0.05)
