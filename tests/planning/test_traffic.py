"""Plans from a number of rows, in days, for several arms, and in bundles."""

import functools
import math

import numpy as np
import pytest

import seqbet as sb
from seqbet.planning.truth import SampledTruth
from seqbet.settings import Settings
from seqbet.support.validate import generators
from tests.helpers import slow_but

plan = functools.partial(sb.plan, rng=0, progress=False)
_RNG = np.random.default_rng(0)
REVENUE = _RNG.lognormal(3, 1, 20_000) * (_RNG.random(20_000) < 0.1)
PROFIT, LIFT = _RNG.normal(1, 10, 500), {"relative": True}
T_TEST = {"baseline": 10, "sd": 2, "bounds": None}
CASES = {
    "a t-test": (300, T_TEST | {"runs": 1000}),
    "a rate": (600, {"baseline": 0.3}),
    "a fall in a lift": (2000, {"baseline": 0.3, "alternative": "less", "arms": 3} | LIFT),
    "one sample": (300, {"baseline": 0.3, "mu": 0.4}),
    "a margin": (2000, {"baseline": 0.3, "mu": -0.1, "design": "two arms"}),
    "an sd": (1000, {"baseline": 3, "sd": 1, "bounds": (1, 5), "power": 0.6}),
    "a paired t-test": (100, T_TEST | {"design": "paired", "mu": 1, "alternative": "less"}),
    "profit": (500, {"sample": PROFIT}),
    "revenue": (5000, {"sample": REVENUE} | LIFT),
}


@pytest.mark.parametrize("case", slow_but(CASES, "a t-test"))
def test_n_and_effect_agree(case):
    """Each horizon is off by about 1.5 points of power, or 4% of its rows, so two by 5.5%."""
    n, options = CASES[case]
    (found,) = plan(n=n, **options).itertuples()
    assert found.n_horizon == n
    assert (found.effect < 0) == (case in ("a fall in a lift", "a margin"))
    again = plan(effect=found.effect, **options | {"rng": 1})
    assert again["n_horizon"][0] == pytest.approx(n, rel=0.165)


def test_more_arms_share_alpha_and_add_their_rows():
    options = T_TEST | {"effect": 1, "allocation": 0.25, "runs": 100}
    two, five = plan(alpha=0.0125, **options), plan(arms=5, per_day=30, **options)
    assert list(five) == [*two, "days"]
    for name in ("n_median", "n_power", "n_fixed", "n_horizon"):
        assert five[name][0] == math.ceil(1.75 * two[name][0])
    assert five["days"][0] == math.ceil(five["n_horizon"][0] / 30)


def test_days_count_to_n_power_where_there_is_no_horizon():
    (found,) = plan(
        baseline=0.2, mu=0.2, effect=0.5, method="ftrl", per_day=7, runs=30
    ).itertuples()
    assert found.days == math.ceil(found.n_power / 7)


@pytest.mark.slow
def test_a_family_has_the_planned_power():
    """600 runs are off by 1.6 points, and the plan by 1.5."""
    (found,) = plan(baseline=0.3, n=2000, arms=4).itertuples()

    def discovered(run):
        rng = np.random.default_rng(run)
        arm = rng.integers(0, 4, 2000)
        table = {"y": rng.random(2000) < 0.3 + found.effect * (arm == 1), "arm": arm}
        return sb.sequential_family(table, "y", group="arm", horizon=2000)["discovery"][0]

    assert np.mean([discovered(run) for run in range(600)]) == pytest.approx(0.8, abs=0.066)


@pytest.mark.slow
def test_bundles_give_the_sizes_that_single_rows_do(monkeypatch):
    """Two plans of 1,000 runs differ by about 3% in their rows, and 5.5% in their horizons."""
    options = {"sample": REVENUE, "effect": 0.1} | LIFT
    single = plan(**options)
    monkeypatch.setattr("seqbet.planning.plan.generators", lambda _: generators(1))
    bundled = plan(**options, rng=None)
    for name, most in {"n_mean": 0.09, "n_power": 0.09, "n_horizon": 0.165}.items():
        assert bundled[name][0] == pytest.approx(single[name][0], rel=most)


def test_a_bundle_has_the_same_effect_and_information():
    settings = Settings(x="y", group="arm", bounds=(-np.inf, np.inf), relative=True)
    single = SampledTruth.resampling(settings, REVENUE, 0.1)
    bundled = single.in_bundles(0.8, np.random.default_rng(0))
    assert bundled.bundle > 5
    for one, many in zip(single.arms, bundled.arms, strict=True):
        assert many.mean == pytest.approx(one.mean)
        assert many.moment(2) * bundled.bundle == pytest.approx(one.moment(2), rel=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either effect"),
        ({"effect": 0.1, "n": 100}, "either effect"),
        ({"n": 0}, "n must"),
        ({"n": 3}, "no effect that this outcome can have"),
        ({"n": 100, "method": "ftrl"}, "only the default method"),
        ({"n": 100, "per_day": 0}, "per_day"),
        ({"n": 100, "arms": 1}, "arms"),
        ({"n": 100, "arms": 3, "mu": 0.3}, "One sample has no arms"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plan(baseline=0.3, runs=30, **options)
