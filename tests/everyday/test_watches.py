"""Watches that are one-sided, blind, or held to a limit."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.everyday.routes import QUIET, says, watched_by_every_route
from tests.helpers import assert_rate_at_most

DRAWS = {
    "numbers": lambda rng, level: rng.normal(level),
    "counts": lambda rng, level: rng.poisson(4 * np.exp(level / 2)),
    "rates": lambda rng, level: rng.random(len(level)) < 0.3 + level / 10,
}


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_a_one_sided_watch_sees_a_partial_return(draw, alternative, sign, tmp_path):
    level = sign * np.repeat([2.0, -2.0, -0.5], [4000, 1500, 800])
    table = pd.DataFrame({"y": DRAWS[draw](np.random.default_rng(1), level)})
    change = watched_by_every_route(table, "y", tmp_path / "w.json", alternative=alternative)
    assert change.stopping_time > 5500
    assert says(change, "started afresh")


@pytest.mark.slow
@QUIET
@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("steps", [[0, 0, 0, 0], [2, 0, 0, 0], [1, 0.7, 0.4, -2]], ids=str)
def test_falls_raise_no_alarm_of_a_rise(draw, steps):
    rng, level = np.random.default_rng(2), np.repeat(steps, 500)
    streams = (DRAWS[draw](rng, level) for _ in range(600))
    changes = (sb.detect_change(y, alternative="greater", horizon=2000) for y in streams)
    assert_rate_at_most([change.detected for change in changes], 0.05)


@pytest.mark.parametrize(
    "values",
    [np.repeat([3.0, 8.0], [20, 300]), np.repeat([0, 1], [25, 100])],
    ids=["level", "rate"],
)
def test_a_watch_says_that_it_was_blind_to_an_early_step(values, tmp_path):
    change = watched_by_every_route(pd.DataFrame({"y": values}), "y", tmp_path / "w.json")
    assert change.detected or says(change, "blind")


def test_a_watch_says_that_it_has_too_few_rows():
    assert says(sb.detect_change(np.repeat([1.0, 50.0], 6)), "too few rows")


@pytest.mark.parametrize(("strata", "is_blind"), [("day", True), ("weekday", False)])
def test_a_watch_says_when_its_strata_never_recur(strata, is_blind, tmp_path):
    day = np.arange(1500) // 50
    table = pd.DataFrame({"day": day, "weekday": day % 7})
    table["y"] = np.random.default_rng(3).normal(size=1500)
    change = watched_by_every_route(table, "y", tmp_path / "w.json", strata=strata)
    assert says(change, "blind") == is_blind


def latencies(rng, n):
    """The mean is 150."""
    return pd.DataFrame({"y": np.where(rng.random(n) < 0.02, 5050, rng.gamma(5, 10, n))})


LIMIT = {"mu": 150, "alternative": "less", "bounds": None}


@QUIET
def test_timeouts_put_an_earlier_alarm_in_doubt(tmp_path):
    table = latencies(np.random.default_rng(4), 3000)
    table.iloc[:300] = table.iloc[:300].clip(upper=120)
    assert watched_by_every_route(table, "y", tmp_path / "w.json", **LIMIT).in_doubt
    assert not watched_by_every_route(
        table, "y", tmp_path / "w.json", horizon=3000, **LIMIT
    ).detected


@pytest.mark.slow
@QUIET
@pytest.mark.parametrize("horizon", [None, 3000])
def test_timeouts_seldom_give_a_false_alarm_in_silence(horizon):
    rng = np.random.default_rng(5)
    changes = (sb.detect_change(latencies(rng, 3000), horizon=horizon, **LIMIT) for _ in range(400))
    assert_rate_at_most([each.detected and not each.in_doubt for each in changes], 0.075)


def test_a_limit_that_stays_passed_has_one_row_for_each_spell(tmp_path):
    rate = np.repeat([0.05, 0.5, 0.02, 0.5], [1000, 4000, 5000, 2000])
    table = pd.DataFrame({"y": np.random.default_rng(6).random(len(rate)) < rate})
    change = watched_by_every_route(table, "y", tmp_path / "w.json", mu=0.1, alternative="greater")
    alarms = change.tidy()
    assert (alarms["stopping_time"] // 100).tolist() == [10, 100]
    assert (alarms["repeats"] > 20).all()
