"""False positives, coverage and the limit of the large-sample route."""

from itertools import product

import numpy as np
import pytest

import seqbet as sb
from tests.helpers import assert_level, assert_rate_at_most, runs_for, slow_but
from worlds.laws import buyers, lognormal
from worlds.summaries import SUMMARY, daily_summaries, summarise

each_clock = pytest.mark.parametrize("timed", [False, True])
ARMS, ONE = {"x": "y ~ arm", **SUMMARY}, {"x": "y", "mu": 1, **SUMMARY}
BOUNDED, LARGE = {"bounds": (0, 51)}, {"bounds": None}


def spikes(rng, n):
    return 50.0 * (rng.random(n) < 0.02)


def flat(rng, n):
    return rng.uniform(0.5, 1.5, n)


NULLS = {
    "exact, different shapes at 90:10": (
        daily_summaries(flat, spikes, share=0.1, drift=0.5),
        1000,
        ARMS | BOUNDED,
    ),
    "exact, one period": (daily_summaries(flat, spikes, days=1), 200, ARMS | BOUNDED),
    "exact, two units a day": (daily_summaries(spikes, flat, days=100), 200, ARMS | BOUNDED),
    "exact, a lift": (
        daily_summaries(spikes, flat, drift=0.5),
        2000,
        ARMS | BOUNDED | {"relative": True},
    ),
    "exact, one sample": (daily_summaries(spikes), 300, ONE | BOUNDED),
    "large, buyers at 90:10": (
        daily_summaries(buyers(0.05), buyers(0.05), share=0.1, drift=0.5),
        10_000,
        ARMS | LARGE,
    ),
    "large, a lift": (
        daily_summaries(lognormal(1), lognormal(1), drift=0.5),
        3000,
        ARMS | LARGE | {"relative": True},
    ),
    "large, different shapes": (
        daily_summaries(lognormal(0.5), lognormal(1)),
        20_000,
        ARMS | LARGE,
    ),
    "large, one sample": (daily_summaries(lognormal(0.5)), 5000, ONE | LARGE),
}


@pytest.mark.parametrize(
    ("name", "timed"),
    slow_but(
        product(NULLS, [False, True]),
        ("exact, different shapes at 90:10", True),
        ("large, buyers at 90:10", False),
    ),
)
def test_the_level_holds(name, timed):
    sample, n, options = NULLS[name]
    horizon = n if timed else None
    assert_level(
        sb.simulate(
            sample, n=n, runs=runs_for(0.05), rng=0, progress=False, horizon=horizon, **options
        )
    )


@pytest.mark.slow
@each_clock
@pytest.mark.parametrize("options", [BOUNDED, LARGE])
def test_intervals_cover_under_drift(options, timed):
    sample, rng = (
        daily_summaries(spikes, spikes, share=0.2, drift=0.5, effect=0.3),
        np.random.default_rng(0),
    )
    options = options | ARMS | {"horizon": 30_000 if timed else None}
    results = [sb.sequential_test(sample(rng, 30_000), **options) for _ in range(runs_for(0.05))]
    assert_rate_at_most([not each.conf_low <= 0.3 <= each.conf_high for each in results], 0.05)
    assert np.median([each.conf_high - each.conf_low for each in results]) < 1.5


def too_small(table, **options):
    return any("too small for" in note for note in sb.sequential_test(table, **options).notes)


@pytest.mark.parametrize(
    ("sample", "options", "small", "large"),
    [
        (daily_summaries(lognormal(1)), ONE, 500, 5000),
        (daily_summaries(lognormal(0.3), lognormal(1)), ARMS, 1000, 10_000),
        (daily_summaries(lognormal(1), lognormal(1)), ARMS, 120, 2000),
        (daily_summaries(flat, flat, share=0.1), ARMS, 300, 1000),
    ],
)
def test_a_small_sample_is_doubted_unless_it_has_bounds(sample, options, small, large):
    rng = np.random.default_rng(0)
    assert too_small(sample(rng, small), **options, **LARGE)
    assert not too_small(sample(rng, large), **options, **LARGE)
    assert not too_small(sample(rng, small), **options, bounds=(0, 1000))


@pytest.mark.parametrize("horizon", [None, 3000])
def test_a_verdict_on_too_few_units_stands_only_if_it_holds_on_enough(horizon):
    rng, options = np.random.default_rng(0), {**ARMS, **LARGE, "horizon": horizon}
    day, treated = np.arange(3000) // 30, rng.random(3000) < 0.5
    for lasts in True, False:
        effect = 3 if lasts else np.where(day < 3, 3, -0.09)
        table = summarise(day, flat(rng, 3000) + effect * treated, treated)
        assert sb.sequential_test(table, **options).stopping_time < 100
        assert too_small(table, **options) != lasts


@pytest.mark.slow
def test_the_doubt_covers_where_the_level_fails():
    sample, rng = daily_summaries(lognormal(1.5)), np.random.default_rng(0)
    results = [
        sb.sequential_test(sample(rng, 300), **ONE, **LARGE, horizon=300)
        for _ in range(runs_for(0.05))
    ]
    assert np.mean([each.rejected for each in results]) > 0.1
    assert_rate_at_most([each.rejected and not each.notes for each in results], 0.05)


def test_no_spread_at_all_is_noted():
    table = {"day": [1, 1], "arm": ["A", "B"], "y": [1.0, 2.0], "units": [99, 99], "var": [0, 0]}
    assert "Every variance so far is 0" in sb.sequential_test(table, **ARMS, **LARGE).notes[0]
