"""Plans against a margin and for pairs, checked on fresh tables drawn in another way."""

import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import TTestIndPower, TTestPower
from statsmodels.stats.proportion import score_test_proportions_2indep

import seqbet as sb
from tests.helpers import FALSE_ALARM, slow_but
from worlds.experiments import experiment, scored_arms
from worlds.pairs import right_or_wrong, scored_twice

Z = stats.norm.isf(FALSE_ALARM / 2)


CASES = {
    "rates against a margin": (
        {"design": "two arms", "baseline": 0.3, "effect": 0},
        {"mu": -0.08, "alternative": "greater"},
        lambda rng, n: experiment(rng, n, effect=0),
    ),
    "means against a margin": (
        {"design": "two arms", "baseline": 30, "effect": 0, "sd": 40 / 12**0.5},
        {"mu": 2.5, "alternative": "less", "bounds": (10, 60), "allocation": 0.25},
        scored_arms,
    ),
    "paired rates": (
        {"design": "paired", "baseline": 0.7, "effect": 0.06, "sd": (0.2 - 0.06**2) ** 0.5},
        {},
        right_or_wrong,
    ),
    "paired means against a margin": (
        {"design": "paired", "baseline": 50, "effect": 0, "sd": 40 / 12**0.5},
        {"mu": -1.5, "alternative": "greater", "bounds": (0, 100)},
        scored_twice,
    ),
}


def columns(truth):
    return {"x": "y ~ arm"} if truth["design"] == "two arms" else {"x": "x", "y": "y"}


@pytest.mark.parametrize("case", slow_but(CASES, "means against a margin", "paired rates"))
def test_fresh_tables_have_the_power_at_both_sizes(case):
    truth, shared, sample = CASES[case]
    runs = 800
    (row,) = sb.plan(runs=runs, rng=0, **truth, **shared).itertuples()
    assert row.design == truth["design"]
    assert row.n_fixed < row.n_horizon < row.n_power
    for n, horizon in ((row.n_power, None), (row.n_horizon, row.n_horizon)):
        options = {"n": n, "horizon": horizon, **columns(truth), **shared}
        fresh = sb.simulate(sample, runs=runs, rng=1, **options)
        assert fresh["rejected"].mean() == pytest.approx(0.8, abs=Z * (2 * 0.16 / runs) ** 0.5)


LARGE = {
    "rare": (
        {"design": "two arms", "baseline": 0.05, "effect": 0.005},
        {},
        lambda rng, n: {"arm": (a := rng.random(n) < 0.5), "y": rng.random(n) < 0.05 + 0.005 * a},
    ),
    "margin": (
        {"design": "two arms", "baseline": 0.3, "effect": 0},
        {"mu": -0.012, "alternative": "greater"},
        lambda rng, n: experiment(rng, n, effect=0),
    ),
    "uneven": (
        {"design": "two arms", "baseline": 0.3, "effect": -0.008},
        {"allocation": 0.2},
        lambda rng, n: experiment(rng, n, share=0.2, effect=-0.008),
    ),
    "paired": (CASES["paired rates"][0], {"mu": 0.053}, right_or_wrong),
}


@pytest.mark.parametrize(
    ("case", "runs"),
    [("margin", 300), *(pytest.param(case, 3000, marks=pytest.mark.slow) for case in LARGE)],
)
def test_a_horizon_that_was_scaled_up_has_the_power(case, runs):
    truth, shared, sample = LARGE[case]
    planned = min(runs, 600)
    n = sb.plan(runs=planned, rng=0, **truth, **shared)["n_horizon"].item()
    fresh = sb.simulate(sample, n=n, horizon=n, runs=runs, rng=1, **columns(truth), **shared)
    # The control variate leaves under half of a run's variance.
    error = Z * (0.16 / runs + 0.08 / planned) ** 0.5
    assert fresh["rejected"].mean() == pytest.approx(0.8, abs=error)


@pytest.mark.parametrize(("design", "mu"), [("two arms", None), ("one sample", 0.3)])
def test_naming_the_default_design_changes_nothing(design, mu):
    options = {"baseline": 0.3, "effect": 0.15, "mu": mu, "runs": 50, "rng": 0}
    assert sb.plan(design=design, **options).equals(sb.plan(**options))


def n_fixed(**options):
    return sb.plan(runs=30, rng=0, method="newton_barrier", **options)["n_fixed"].item()


def test_fixed_sizes_for_means_are_statsmodels():
    options = {"baseline": 30, "effect": 1, "sd": 12, "mu": -2, "bounds": (0, 100)}
    two, one = (
        test().solve_power(0.25, alpha=0.05, power=0.8) for test in (TTestIndPower, TTestPower)
    )
    assert n_fixed(design="two arms", **options) == 2 * math.ceil(two)
    assert n_fixed(design="paired", **options) == math.ceil(one)


@pytest.mark.parametrize(
    ("baseline", "effect", "mu", "share"),
    [(0.3, 0, -0.05, 0.5), (0.05, 0.005, 0.025, 0.8), (0.95, 0.01, -0.02, 0.3)],
)
def test_the_fixed_size_against_a_margin_gives_a_score_test_its_power(baseline, effect, mu, share):
    side, their_side = ("greater", "larger") if effect > mu else ("less", "smaller")
    options = {"baseline": baseline, "effect": effect, "mu": mu, "allocation": share}
    n = n_fixed(design="two arms", alternative=side, **options)
    rng, runs, treated = np.random.default_rng(0), 5000, round(share * n)
    counts = rng.binomial([treated, n - treated], [baseline + effect, baseline], (runs, 2))
    p_values = [
        score_test_proportions_2indep(
            new, treated, old, n - treated, value=mu, alternative=their_side
        ).pvalue
        for new, old in counts
    ]
    assert np.mean(np.less(p_values, 0.05)) == pytest.approx(0.8, abs=Z * (0.16 / runs) ** 0.5)


def test_a_margin_can_be_planned_when_nothing_ever_happens():
    options = {"design": "two arms", "mu": 0.02, "alternative": "less"}
    (row,) = sb.plan(baseline=0, effect=0, runs=100, rng=0, **options).itertuples()
    assert 0 < row.n_fixed < row.n_horizon <= row.n_power
