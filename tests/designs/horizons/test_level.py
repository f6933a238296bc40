"""False positives and coverage. The bettor spends nearly all of alpha, so these need many runs.

`pytest -m slow -n0 -s tests/designs/horizons` prints the rates.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.checks.calls import mornings
from tests.helpers import assert_level, assert_rate_at_most, ever_misses, slow_but
from worlds.experiments import experiment, with_covariate
from worlds.summaries import aggregate


def arms(share=0.5, baseline=0.3, effect=0.0):
    """`share` and `baseline` may be functions of the time, which runs from 0 to 1."""

    def sample(rng, n):
        time = np.arange(n) / n
        p, rate = (each(time) if callable(each) else each for each in (share, baseline))
        return experiment(rng, n, p, rate, effect) | {"p": np.broadcast_to(p, n)}

    return sample


def cycle(time):
    return 0.4 + 0.3 * np.sin(40 * time)


def one(rate):
    return lambda rng, n: {"y": rng.random(n) < rate}


def pairs(rng, n):
    rate = cycle(np.arange(n) / n)
    return {"y": rng.random(n) < rate + 0.1, "before": rng.random(n) < rate}


def listed(rng, n):
    return {"arm": np.arange(n) < n // 2, "y": rng.random(n) < 0.3}


def dated(gap):
    def sample(rng, n):
        seconds = np.sort(rng.random(n) ** 0.7) * 21 * 86_400 // gap * gap
        at = np.datetime64("2026-01-01") + seconds.astype("m8[s]")
        return arms(baseline=cycle)(rng, n) | {"at": at}

    return sample


def daily_arms(rng, n):
    return aggregate(arms(0.3, lambda time: cycle(time * 20 // 1 / 20))(rng, n), n // 20)


def daily_columns(rng, n):
    y, before = rng.binomial(n // 20, 0.3, (2, 20)) / (n // 20)
    return {"day": np.arange(20), "y": y, "before": before, "units": np.full(20, n // 20)}


ARMS, DAILY = {"x": "y ~ arm"}, {"count": "units", "order": "day"}
KNOWN, DATE = {**ARMS, "allocation": "p"}, {**ARMS, "order": "at", "horizon": "2026-01-10"}
RAMP_UP = arms(lambda time: np.where(time < 0.15, 0.1, 0.5), lambda time: 0.1 + 0.8 * time)
# A sampler, a third of its rows (the horizon, unless the options have one), and the options.
MAIN = {
    "known allocation": (arms(), 1000, KNOWN),
    "blocks under drift": (arms(baseline=cycle), 1000, ARMS),
    "1% at 90:10": (arms(0.1, 0.01), 2000, KNOWN),
    "20 rows": (one(0.5), 20, {"x": "y", "mu": 0.5}),
    "one-sided, mu of 0.1": (arms(0.3, cycle, 0.1), 500, ARMS | {"mu": 0.1, "alternative": "less"}),
}
OTHERS = {
    "1% at 10:90 in blocks": (arms(0.9, 0.01), 2000, ARMS),
    "20 rows in blocks": (arms(), 20, ARMS),
    "declared ramp-up": (RAMP_UP, 600, KNOWN),
    "undeclared ramp-up": (RAMP_UP, 600, ARMS),
    "covariates": (with_covariate, 300, {**ARMS, "covariates": "before"}),
    "listed arms": (listed, 300, ARMS),
    "pairs": (pairs, 300, {"x": "y", "y": "before", "mu": 0.1}),
    "one sample at 1%": (one(0.01), 1000, {"x": "y", "mu": 0.01, "alternative": "greater"}),
    "timestamps": (dated(1), 500, DATE),
    "bare dates": (dated(86_400), 500, DATE),
    "periods of two arms": (daily_arms, 1000, ARMS | DAILY),
    "periods of one sample": (daily_columns, 1000, {"x": "y", "mu": 0.3, **DAILY}),
    "periods of pairs": (daily_columns, 1000, {"x": "y", "y": "before", **DAILY}),
}
NULLS = MAIN | OTHERS


def simulated(null, runs, **more):
    sample, n, options = NULLS[null]
    options = {"horizon": n, **options, **more}
    return sb.simulate(sample, n=3 * n, runs=runs, rng=0, threads=1, progress=False, **options)


def assert_reported(name, events, limit):
    print(f"\n{name}: {np.mean(events):.2%} of {len(events):,}, against {limit:.0%}")
    assert_rate_at_most(events, limit)


@pytest.mark.parametrize("null", ["blocks under drift", "1% at 90:10", "bare dates"])
def test_false_positives_are_not_far_off(null):
    assert_level(simulated(null, 150, alpha=0.2))


@pytest.mark.slow
@pytest.mark.parametrize("null", NULLS)
def test_false_positives(null):
    runs = simulated(null, 20_000 if null in MAIN else 3000)
    assert_reported(null, runs["rejected"], 0.05)
    assert_reported("with the final draw", runs["final_rejected"], 0.05)


def test_each_of_several_alphas_is_aimed_at():
    both = simulated("20 rows", 100, alpha=[0.05, 0.4])
    for alpha, part in both.groupby("alpha"):
        alone = simulated("20 rows", 100, alpha=alpha)
        pd.testing.assert_frame_equal(part.reset_index(drop=True), alone)
    assert_level(both)


@pytest.mark.parametrize("count", slow_but([None, "units"], None))
@pytest.mark.parametrize("mu", [0, 1])
def test_mu_on_a_bound(mu, count):
    rows = pd.DataFrame({"y": float(mu), "units": 2, "day": range(60)})
    options = {"x": "y", "mu": mu, "horizon": 20, "count": count, "order": "day"}
    for result in sb.sequential_test(rows, **options), sb.monitor(**options).update(rows).result():
        assert result.p_value == pytest.approx(1)
        assert result.conf_low <= mu <= result.conf_high
    rows.loc[5, "y"] = 0.5
    assert sb.sequential_test(rows, **options).rejected


@pytest.mark.slow
@pytest.mark.parametrize(
    "null", [*MAIN, "covariates", "bare dates", "periods of two arms", "periods of one sample"]
)
def test_intervals_cover_at_every_look(null):
    sample, n, options = NULLS[null]
    truth, rng = options.get("mu", 0), np.random.default_rng(1)
    # Just beside the truth, since the last interval is made to agree with the verdict on mu.
    options = {"horizon": n, **options, "mu": truth + 0.002, "alpha": 0.2}
    tables = [sample(rng, 3 * n) for _ in range(400)]
    whole = [ever_misses(sb.sequential_test(each, **options), truth, 3) for each in tables]
    assert_reported(f"{null}, in memory", whole, 0.2)
    watch = sb.monitor(**options)
    watched = [ever_misses(watch.update(each).result(), truth, 3) for each in tables[:200]]
    assert_reported(f"{null}, in a monitor", watched, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.05, 0.5])
@pytest.mark.parametrize(
    "null", ["known allocation", "blocks under drift", "20 rows", "pairs", "periods of two arms"]
)
def test_a_verdict_on_mu_holds_for_every_null_behind_it(null, alpha):
    """The interval leaves those nulls out on the strength of that verdict."""
    sample, n, options = NULLS[null]
    # Away from 0, where two arms have a bettor of their own, and far enough to be rejected often.
    mu, rng = options.get("mu", 0) + 1.5 / np.sqrt(n), np.random.default_rng(0)
    verdicts = 0
    for rows in (sample(rng, 3 * n) for _ in range(100)):
        test = partial(sb.sequential_test, rows, **options | {"horizon": n, "alpha": alpha})
        if (result := test(mu=mu)).rejected:
            verdicts += 1
            behind = -1 if result.direction == "greater" else 1
            for distance in 1e-5, 1e-3, 0.01, 0.1:
                assert test(mu=mu + behind * distance).stopping_time <= result.stopping_time
    assert verdicts >= 5


@pytest.mark.slow
@pytest.mark.parametrize("effect", [-0.1, 0.1])
def test_equivalence_on_the_margin(effect):
    rng, sample = np.random.default_rng(0), arms(0.5, cycle, effect)
    options = {"margin": 0.1, "horizon": 1000, **ARMS}
    claims = [sb.equivalence_test(sample(rng, 3000), **options).rejected for _ in range(2000)]
    assert_reported(f"equivalence at {effect}", claims, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["holm", "ebh"])
def test_families(correction):
    rng = np.random.default_rng(0)
    options = {"group": "arm", "by": "city", "horizon": 1500, "alpha": 0.2}

    def discovers():
        rows = {"arm": rng.integers(3, size=2000), "city": rng.random(2000) < 0.3}
        rows["y"] = rng.random(2000) < cycle(np.arange(2000) / 2000)
        return sb.sequential_family(rows, "y", correction=correction, **options)["discovery"].any()

    assert_reported(correction, [discovers() for _ in range(300)], 0.2)


@pytest.mark.slow
def test_rebuilt_tables_rarely_reject_without_a_warning():
    rng = np.random.default_rng(0)
    ever, silent = np.array([mornings(rng, 500, 28, horizon=14_000) for _ in range(300)]).T
    assert_reported(f"{ever.mean():.1%} of rebuilt tables reject; with no warning", silent, 0.05)
