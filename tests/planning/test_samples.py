"""Plans from past outcomes, plans for lifts, and plans of very many rows."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb
from seqbet.planning.stopping_times import (
    Runner,
    has_many_rows,
    normal_stopping_times,
    stopping_times,
)
from seqbet.planning.truth import AssumedTruth, SampledTruth
from seqbet.settings import Settings
from seqbet.support.validate import generators
from tests.helpers import FALSE_ALARM, slow_but

plan = functools.partial(sb.plan, rng=0, progress=False)
_RNG = np.random.default_rng(0)
REVENUE = _RNG.lognormal(3, 1, 20_000) * (_RNG.random(20_000) < 0.1)
TAILED, STARS = _RNG.lognormal(0, 1.5, 5000), _RNG.choice([1.0, 3, 4, 5, 5], 1000)
PROFIT = _RNG.normal(1, 10, 500)
LIFT = {"relative": True}
CASES = {
    "revenue": (REVENUE, 0.5, LIFT),
    "a long tail": (TAILED, 0.3, LIFT),
    "a fall": (REVENUE, -0.3, LIFT | {"alternative": "less"}),
    "a margin": (TAILED, 0.0, LIFT | {"mu": -0.2, "alternative": "greater"}),
    "uneven": (REVENUE, 1.0, {"allocation": 0.2}),
    "bounds": (REVENUE.clip(0, 100), -0.3, LIFT | {"bounds": (0, 100)}),
    "few rows": (PROFIT, 5.0, {}),
    "a 5% lift": (REVENUE, 0.05, LIFT),
}


@pytest.mark.parametrize("case", slow_but(CASES, "few rows"))
def test_the_planned_horizon_has_its_power(case):
    """The effect is applied as the docstring says. 2,000 runs are off by 0.9 points."""
    values, effect, options = CASES[case]
    rows = int(plan(sample=values, effect=effect, **options)["n_horizon"][0])
    factor = 1 + (effect if "relative" in options else effect / values.mean())

    def rejected(run):
        rng = np.random.default_rng(run)
        arm, y = rng.random(rows) < options.get("allocation", 0.5), rng.choice(values, rows)
        y = y + effect * arm if values.min() < 0 else y * np.where(arm, factor, 1)
        test = {"bounds": None, "horizon": rows} | options
        return sb.sequential_test({"y": y, "arm": arm}, "y ~ arm", **test).rejected

    assert np.mean([rejected(run) for run in range(2000)]) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    ("values", "bounds"), [(STARS, (1, 5)), (1.0 * (REVENUE > 0), (-np.inf, np.inf))]
)
def test_outcomes_with_nowhere_to_move_keep_their_values(values, bounds):
    settings = Settings(x="y", group="arm", bounds=bounds, relative=True)
    old, new = SampledTruth.resampling(settings, values, 0.05).arms
    assert set(new.values) == set(old.values)
    assert new.mean == pytest.approx(1.05 * old.mean)


def test_a_lift_of_a_rate_is_the_same_difference():
    lift = plan(baseline=0.25, effect=0.5, relative=True, runs=100)
    assert lift["effect"][0] == 0.5
    pd.testing.assert_frame_equal(
        lift.assign(effect=0.125), plan(baseline=0.25, effect=0.125, runs=100)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs baseline"),
        ({"sample": REVENUE, "baseline": 2}, "takes the place"),
        ({"sample": REVENUE, "design": "paired"}, "for two arms"),
        ({"sample": np.append(REVENUE, np.nan)}, "missing value in row 20000"),
        ({"sample": np.append(REVENUE, np.inf)}, "too large"),
        ({"sample": REVENUE, "bounds": (0, 1)}, "outside bounds"),
        ({"sample": PROFIT, "relative": True}, "never negative"),
        ({"sample": np.zeros(100)}, "not all the same"),
        ({"sample": {"a": REVENUE, "b": REVENUE}}, "one column"),
        ({"sample": REVENUE, "effect": -1, "relative": True}, "to 0 or below"),
        ({"sample": STARS, "effect": 1.3, "bounds": (1, 5)}, "cannot be moved"),
        ({"sample": REVENUE, "effect": 1e-4}, "max_rows"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plan(**{"effect": 0.5} | options)


LARGE = {
    "two arms": (Settings(x="y", group="arm"), 0.05, 0.005),
    "uneven": (Settings(x="y", group="arm", allocation=0.2, alternative="less"), 0.3, -0.013),
    "one sample": (Settings(x="y", mu=0.05), 0.05, -0.0027),
    "a margin": (Settings(x="y", group="arm", mu=-0.01, alternative="greater"), 0.5, 0.0),
}


@pytest.mark.parametrize("case", slow_but(LARGE, "one sample"))
def test_sums_of_rows_stop_when_single_rows_do(case):
    """Each is near the fewest rows for which sums are drawn."""
    truth = AssumedTruth.of(*LARGE[case], None)
    assert has_many_rows(truth, 0.8)
    by_rows = stopping_times(truth, 0.8, 1500, Runner(generators(0)))
    by_sums = normal_stopping_times(truth, 0.8, 4000, np.random.default_rng(0))
    assert stats.ks_2samp(by_rows, by_sums).pvalue > FALSE_ALARM
    assert np.mean(by_rows <= np.quantile(by_sums, 0.8)) == pytest.approx(0.8, abs=0.04)


def test_a_plan_of_millions_of_rows():
    (found,) = plan(baseline=0.05, effect=0.001, rng=None, runs=300).itertuples()
    assert 1_500_000 < found.n_fixed < found.n_median < found.n_power < 4 * found.n_fixed
