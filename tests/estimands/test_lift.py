"""`relative=True`: fair wealth, the interval, and margins."""

import numpy as np
import pytest

import seqbet as sb
from seqbet.designs.rows import Rows
from tests.exhaustive import coins, expected_wealth
from tests.helpers import assert_agrees_with_verdict, assert_rate_at_most, ends, runs_for, verdict
from worlds.summaries import aggregate

KINDS = {
    "rate": {"x": "y ~ arm"},
    "counts": {"x": "y ~ arm", "count": "units", "order": "day"},
    "spend": {"x": "spend ~ arm", "bounds": None},
    "ratio": {"x": "clicks / views ~ arm"},
}
each_kind = pytest.mark.parametrize("kind", KINDS)
each_clock = pytest.mark.parametrize("timed", [False, pytest.param(True, marks=pytest.mark.slow)])


def drifting(kind, seed, n, lift):
    rng = np.random.default_rng(seed)
    arm, views = rng.random(n) < 0.5, rng.poisson(4, n)
    rate = (0.3 + 0.15 * np.sin(np.arange(n) // (n // 20))) * (1 + lift * arm)
    rows = {"arm": arm, "y": rng.random(n) < rate, "spend": rate * rng.lognormal(0, 1, n)}
    rows |= {"views": views, "clicks": rng.binomial(views, rate)}
    return aggregate(rows, n // 20) if kind == "counts" else rows


def lift_test(kind, rows, **options):
    return sb.sequential_test(rows, **KINDS[kind], relative=True, **options)


def streams(lift, period=None):
    baseline = np.array([0.1, 0.6, 0.3, 0.5]) if period is None else np.array([0.2, 0.6])[period]
    ones = None if period is None else np.ones(len(baseline))
    for drawn, treated in coins([0.3] * len(baseline)):
        for chance, y in coins(baseline * (1 + lift * treated)):
            yield drawn * chance, Rows(1.0 * y, treated=treated, count=ones, period=period)


@each_clock
@pytest.mark.parametrize("lift", [-0.4, 0.5])
def test_the_expected_wealth_at_the_true_lift_is_one(lift, timed):
    options = {"group": "arm", "relative": True, "allocation": 0.3, "horizon": 4 if timed else None}
    wealth = expected_wealth(streams(lift), mu=lift, alternative="greater", **options)
    assert wealth == pytest.approx(1, abs=1e-12)


@pytest.mark.slow
@each_clock
@pytest.mark.parametrize("lift", [-0.4, 0.5])
def test_the_expected_wealth_of_periods_is_at_most_one(lift, timed):
    options = {"group": "arm", "relative": True, "count": "units", "horizon": 5 if timed else None}
    rows = streams(lift, np.array([0, 0, 1, 1, 1]))
    assert expected_wealth(rows, mu=lift, alternative="greater", **options) <= 1 + 1e-12


@pytest.mark.slow
@each_kind
@each_clock
@pytest.mark.parametrize("lift", [-0.3, 0.5])
def test_the_interval_covers_under_drift(kind, lift, timed):
    options, misses = {"horizon": 2000 if timed else None}, []
    watch = sb.monitor(**KINDS[kind], relative=True, **options)
    # With a horizon the interval spends nearly all of alpha, so it takes more runs to judge.
    for seed in range(runs_for(0.05) if timed else 100):
        rows = drifting(kind, seed, 2000, lift)
        both = lift_test(kind, rows, **options), watch.update(rows).result()
        misses.append([not each.conf_low <= lift <= each.conf_high for each in both])
    print(f"\nRATE misses {kind} {lift}, horizon={timed}: {np.mean(misses, axis=0)}")
    for each in np.transpose(misses):
        assert_rate_at_most(each, 0.05)


@each_kind
@each_clock
def test_a_lift_of_zero_is_the_plain_test(kind, timed):
    rows, horizon = drifting(kind, 0, 2000, 0.3), 2000 if timed else None
    plain = sb.sequential_test(rows, **KINDS[kind], horizon=horizon)
    assert verdict(lift_test(kind, rows, horizon=horizon)) == verdict(plain)


@each_kind
@each_clock
def test_the_interval_agrees_with_the_verdict(kind, timed):
    rows, horizon = drifting(kind, 0, 2000, 0.1), 2000 if timed else None
    # With a learnt range, the test of no change caps its values, and those of other nulls do not.
    low, high = ends(lift_test(kind, rows, mu=1e-9, horizon=horizon))
    step = (high - low) / 20
    for mu, outside in (
        (low - step, True),
        (low + step, False),
        (high - step, False),
        (high + step, True),
    ):
        result = lift_test(kind, rows, mu=mu, horizon=horizon)
        assert_agrees_with_verdict(result)
        assert (result.conf_low <= mu <= result.conf_high) != outside


@each_kind
@each_clock
def test_the_interval_is_about_as_wide_as_the_differences(kind, timed):
    rows, horizon = drifting(kind, 0, 20_000, 0.1), 20_000 if timed else None
    plain = sb.sequential_test(rows, **KINDS[kind], horizon=horizon)
    width = np.ptp(ends(plain)) / plain.arms["mean"].iloc[0]
    found = np.ptp(ends(lift_test(kind, rows, horizon=horizon)))
    print(f"\nRATE width {kind}, horizon={timed}: {found / width:.3f}")
    assert found <= 1.2 * width


@each_clock
@pytest.mark.parametrize("bounds", [(0, 1), None])
def test_the_lift_has_no_upper_end_until_the_control_is_clear_of_zero(bounds, timed):
    rng = np.random.default_rng(0)
    arm, luck = rng.random(1000) < 0.5, rng.random(1000)
    options = {"bounds": bounds, "relative": True, "horizon": 1000 if timed else None}
    for control, endless in (0, True), (0.002, True), (0.15, False):
        rows = {"arm": arm, "y": luck < np.where(arm, 0.3, control)}
        watch = sb.monitor("y ~ arm", **options).update(rows)
        for result in sb.sequential_test(rows, "y ~ arm", **options), watch.result():
            assert 0 < result.conf_low < np.inf
            assert (result.conf_high == np.inf) == endless


@each_kind
@pytest.mark.parametrize(
    ("lift", "safe", "alike"), [(0, True, True), (-0.3, False, False), (0.3, True, False)]
)
def test_margins_are_lifts(kind, lift, safe, alike):
    rows = drifting(kind, 0, 10_000, lift)
    assert lift_test(kind, rows, mu=-0.2, alternative="greater").rejected == safe
    assert sb.equivalence_test(rows, **KINDS[kind], relative=True, margin=0.2).rejected == alike


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("lift", [-0.2, 0.2])
def test_a_lift_on_the_margin_is_seldom_called_equivalent(kind, lift):
    options = {**KINDS[kind], "relative": True, "margin": 0.2, "horizon": 3000}
    shown = [
        sb.equivalence_test(drifting(kind, seed, 3000, lift), **options).rejected
        for seed in range(200)
    ]
    print(f"\nRATE margin {kind} {lift}: {np.mean(shown)}")
    assert_rate_at_most(shown, 0.05)
