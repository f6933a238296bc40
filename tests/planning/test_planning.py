import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import NormalIndPower, TTestIndPower, TTestPower
from statsmodels.stats.proportion import proportion_effectsize

import seqbet as sb
from seqbet.planning.stopping_times import Experiments
from tests.helpers import FALSE_ALARM, slow_but
from worlds.experiments import experiment


def scores(rng, n):
    arm = rng.random(n) < 0.5
    mean = 0.4 + 0.05 * arm
    concentration = mean * (1 - mean) / 0.2**2 - 1
    return {"arm": arm, "y": 10 + 50 * rng.beta(mean * concentration, (1 - mean) * concentration)}


CASES = {
    "rate": ({"baseline": 0.3, "effect": 0.1}, {}, lambda rng, n: experiment(rng, n, effect=0.1)),
    "80:20, one side": (
        {"baseline": 0.3, "effect": -0.1, "power": 0.9},
        {"allocation": 0.2, "alternative": "less", "alpha": 0.01},
        lambda rng, n: experiment(rng, n, share=0.2, effect=-0.1),
    ),
    "bounded mean": ({"baseline": 30, "effect": 2.5, "sd": 10}, {"bounds": (10, 60)}, scores),
    "one sample": (
        {"baseline": 0.1, "effect": 0.05, "power": 0.6, "method": "ons"},
        {"mu": 0.1},
        lambda rng, n: {"y": rng.random(n) < 0.15},
    ),
}


@pytest.mark.parametrize("case", slow_but(CASES, "rate", "one sample"))
def test_a_fresh_simulation_reaches_the_planned_power(case):
    world, shared, sample = CASES[case]
    runs, power = 2000, world.get("power", 0.8)
    (row,) = sb.plan(runs=runs, rng=0, **world, **shared).itertuples()
    options = {"x": "y" if "mu" in shared else "y ~ arm", "methods": world.get("method", "mixture")}
    fresh = sb.simulate(sample, n=row.n_power, runs=runs, rng=1, **options, **shared)
    z = stats.norm.isf(FALSE_ALARM / 2)
    assert fresh["rejected"].mean() == pytest.approx(
        power, abs=z * (2 * power * (1 - power) / runs) ** 0.5
    )
    assert row.n_median < row.n_power
    assert row.n_median < row.n_mean


def test_fixed_sizes_are_statsmodels():
    def n_fixed(**options):
        return sb.plan(runs=30, rng=0, **options)["n_fixed"].item()

    rate = proportion_effectsize(0.4, 0.3)
    even = NormalIndPower().solve_power(rate, alpha=0.05, power=0.8)
    assert n_fixed(baseline=0.3, effect=0.1) == 2 * math.ceil(even)
    uneven = NormalIndPower().solve_power(
        rate, alpha=0.05, power=0.8, ratio=3, alternative="larger"
    )
    assert n_fixed(baseline=0.4, effect=-0.1, allocation=0.75, alternative="less") == 4 * math.ceil(
        uneven
    )
    two, one = (
        test().solve_power(0.25, alpha=0.05, power=0.8) for test in (TTestIndPower, TTestPower)
    )
    assert n_fixed(baseline=0.4, effect=0.05, sd=0.2) == 2 * math.ceil(two)
    assert n_fixed(baseline=0.4, effect=0.05, sd=0.2, mu=0.4) == math.ceil(one)
    assert n_fixed(baseline=0.2, effect=0.6, sd=0.001) == 4


@pytest.mark.parametrize(
    ("baseline", "effect", "share"),
    [(0.02, 0.02, 0.9), (0.04, -0.02, 0.1), (0.98, -0.03, 0.8), (0.1, -0.07, None)],
)
def test_the_fixed_size_gives_a_z_test_its_power(baseline, effect, share):
    design = {"mu": baseline} if share is None else {"allocation": share}
    n = sb.plan(baseline=baseline, effect=effect, runs=30, rng=0, **design)["n_fixed"].item()
    rng, runs, treated = np.random.default_rng(0), 100_000, round((share or 1) * n)
    rate = rng.binomial(treated, baseline + effect, runs) / treated
    if share is None:
        other, variance = baseline, baseline * (1 - baseline) / n
    else:
        other = rng.binomial(n - treated, baseline, runs) / (n - treated)
        pooled = other + (rate - other) * treated / n
        variance = pooled * (1 - pooled) * (1 / treated + 1 / (n - treated))
    power = np.mean((rate - other) ** 2 > stats.chi2.isf(0.05, 1) * variance)
    error = stats.norm.isf(FALSE_ALARM) * (0.8 * 0.2 / runs) ** 0.5
    assert power > 0.8 - error
    assert power < (0.83 if share is None else 0.81) + error  # one sample's steps are coarse


def test_several_effects_and_a_seed():
    options = {"baseline": 0.3, "effect": [0.1, 0.2], "runs": 100, "rng": 3}
    table = sb.plan(threads=1, **options)
    assert list(table)[:5] == ["effect", "n_median", "n_mean", "n_power", "n_fixed"]
    assert list(table)[5:] == ["design", "n_horizon"]
    assert table.equals(sb.plan(threads=4, **options))
    assert table["n_power"][0] > 2 * table["n_power"][1]


def test_a_method_that_would_never_get_there_is_refused_after_a_few_runs(monkeypatch):
    played, run = [], Experiments.stopping_time
    monkeypatch.setattr(
        Experiments, "stopping_time", lambda *arguments: played.append(1) or run(*arguments)
    )
    with pytest.raises(ValueError, match="'ftrl' would not reach power"):
        sb.plan(baseline=0.3, effect=0.05, method="ftrl", rng=0)
    assert len(played) == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": 0}, "the null is true"),
        ({"effect": 0.8}, "outside bounds"),
        ({"baseline": 30}, "rates as fractions"),
        ({"alternative": "less"}, "wrong side"),
        ({"sd": 0.5}, "sd=0.5 is impossible"),
        ({"bounds": (0, 100)}, "give its sd"),
        ({"bounds": None}, "needs finite bounds.*Use simulate"),
        ({"bounds": (0, float("inf"))}, "needs finite bounds.*Use simulate"),
        ({"runs": 10**12}, "past the limit of 1,000,000"),
        ({"power": 0.01}, "above alpha"),
        ({"power": 0.9999}, "to be measured"),
        ({"mu": 0.3, "allocation": 0.5}, "no allocation.*design='two arms'"),
        ({"design": "pairs"}, "design.*'paired'"),
        ({"design": "one sample"}, "needs mu"),
        ({"design": "one sample", "mu": 0.3, "allocation": 0.5}, "has no allocation"),
        ({"design": "paired", "sd": 0.2, "allocation": 0.5}, "has no allocation"),
        ({"design": "paired"}, "needs sd, the standard deviation of their differences"),
        ({"design": "paired", "sd": 0.81}, "differences must be below 0.8046"),
        ({"design": "paired", "sd": 0.2, "baseline": 0.98}, "outside bounds"),
        ({"design": "paired", "sd": 0.2, "mu": 0.05}, "against mu=0.05 the null is true"),
        ({"design": "two arms", "mu": -2}, r"lies outside \[-1, 1\]"),
        (
            {"design": "two arms", "mu": 0.1, "alternative": "greater"},
            "mu=0.1 is on the wrong side",
        ),
        ({"effect": [0.1, 1e-5]}, "past the limit of max_rows=10,000,000"),
    ],
)
def test_impossible_plans_are_refused_without_simulating(options, message, monkeypatch):
    monkeypatch.delattr(Experiments, "stopping_time")
    with pytest.raises(ValueError, match=message):
        sb.plan(**{"baseline": 0.3, "effect": 0.05, **options})


HORIZON_CASES = {
    "unknown split": CASES["rate"],
    "80:20, one side": CASES["80:20, one side"],
    "bounded mean": CASES["bounded mean"],
    "rare": (
        {"baseline": 0.01, "effect": 0.02},
        {"mu": 0.01},
        lambda rng, n: {"y": rng.random(n) < 0.03},
    ),
    "few rows": (
        {"baseline": 0.3, "effect": 0.5},
        {},
        lambda rng, n: experiment(rng, n, effect=0.5),
    ),
}


@pytest.mark.parametrize("case", slow_but(HORIZON_CASES, "rare", "unknown split"))
def test_a_fresh_simulation_has_the_power_at_the_planned_horizon(case):
    world, shared, sample = HORIZON_CASES[case]
    runs, power = 1000, world.get("power", 0.8)
    (row,) = sb.plan(runs=runs, rng=0, **world, **shared).itertuples()
    x, n = "y" if "mu" in shared else "y ~ arm", row.n_horizon
    fresh = sb.simulate(sample, x=x, n=n, horizon=n, runs=runs, rng=1, **shared)
    error = stats.norm.isf(FALSE_ALARM / 2) * (2 * power * (1 - power) / runs) ** 0.5
    assert fresh["rejected"].mean() == pytest.approx(power, abs=error)
    assert row.n_fixed < n < row.n_power


def test_only_the_mixture_has_a_horizon():
    options = {"baseline": 0.3, "effect": 0.2, "runs": 200, "rng": 0}
    assert sb.plan(method="ons", **options)["n_horizon"].isna().all()
    aimed, default = (sb.plan(method=sb.Mixture(each), **options) for each in (0.2, None))
    assert aimed["n_horizon"][0] == pytest.approx(default["n_horizon"][0], rel=0.2)
