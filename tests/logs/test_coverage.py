"""A log of events that stops early, begins late, or has a hole."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb
from tests.helpers import FALSE_ALARM
from worlds.logs import any_world

pytestmark = pytest.mark.filterwarnings("error")
START = pd.Timestamp("2027-01-04")
CLOCKS = {
    "numbers": (lambda at: at, 7),
    "times": (lambda at: START + pd.to_timedelta(at, "D"), "7D"),
    "zoned": (lambda at: START.tz_localize("Asia/Tokyo") + pd.to_timedelta(at, "D"), "7D"),
    "dates": (lambda at: START + pd.to_timedelta(np.floor(at), "D"), "7D"),
}
RNG = np.random.default_rng(0)
SEEN = pd.DataFrame({"u": range(4000), "at": RNG.uniform(0, 21, 4000), "arm": [0, 1] * 2000})
DONE = SEEN.assign(at=SEEN["at"] + RNG.random(4000) * (1 + 6 * SEEN["arm"]))[RNG.random(4000) < 0.3]


def run(seen, done, clock="numbers", **options):
    write, window = CLOCKS[clock]
    logs = (log.assign(at=write(log["at"])) for log in (seen, done))
    return sb.per_unit(*logs, unit="u", time="at", window=window, **options)


def until(day, log):
    return log[log["at"] < day]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("lag", [3, 5, 10])
def test_units_wait_for_a_log_that_lags(lag, clock):
    with pytest.warns(UserWarning, match="all but stops at .* left out") as caught:
        table = run(SEEN, until(21 - lag, DONE), clock)
    assert [each.category for each in caught] == [UserWarning]
    assert len(until(13 - lag, SEEN)) <= len(table) <= len(until(14 - lag, SEEN))
    pd.testing.assert_frame_equal(table, run(SEEN, until(21, DONE), clock)[: len(table)])


def test_open_windows_show_the_lag_of_a_small_log():
    seen, done = (log[log["u"] < 600] for log in (SEEN, DONE))
    with pytest.warns(UserWarning, match="all but stops at 1[56]"):
        table = run(seen, until(17, done))
    pd.testing.assert_frame_equal(table, run(seen, done, now=28)[: len(table)])


def test_each_mornings_table_is_right_through_an_outage():
    final = run(SEEN, DONE, now=28)
    with warnings.catch_warnings(action="ignore"):
        for day, events_to in (12, 12), (15, 12), (17, 12), (18, 18):
            table = run(until(day, SEEN), until(events_to, DONE))
            assert len(table) >= len(until(4.9, SEEN))
            pd.testing.assert_frame_equal(table, final[: len(table)])


def test_a_few_stragglers_do_not_hide_a_lag():
    stragglers = pd.DataFrame({"u": -1, "at": [17.0, 20.9]})
    with pytest.warns(UserWarning, match=r"all but stops at 1[34]\.9"):
        run(SEEN, pd.concat([until(14, DONE), stragglers]))


@pytest.mark.parametrize("exposures_to", [14, 21])
def test_a_given_now_is_obeyed_and_doubted(exposures_to):
    with pytest.warns(sb.GuaranteeWarning, match="all but stops at 13.9.* Set now="):
        assert len(run(until(exposures_to, SEEN), until(14, DONE), now=21)) == len(until(14, SEEN))


def test_a_lag_that_costs_no_closed_window_an_event_changes_nothing():
    assert len(run(SEEN, until(16, DONE[DONE["arm"] == 0]))) >= len(until(13.9, SEEN))


def test_a_log_that_begins_late():
    with pytest.warns(sb.GuaranteeWarning, match="begins at 2027-01-09"):
        run(SEEN, DONE[DONE["at"].between(5, 21)], "times")


@pytest.mark.parametrize("clock", ["times", "zoned", "dates"])
@pytest.mark.parametrize("days", [(8, 10), (9, 14)])
def test_a_hole_in_the_log(days, clock):
    with pytest.warns(sb.GuaranteeWarning, match="has nothing between 2027-01-1"):
        run(SEEN, until(21, DONE[~DONE["at"].between(*days)]), clock)


def test_a_logs_only_weekend_is_no_hole():
    run(until(11, SEEN), until(11, DONE[DONE["at"] % 7 < 5]), "times")


def test_a_shop_that_shuts_at_weekends_does_not_lag_on_monday_morning():
    done = DONE[DONE["at"] % 7 < 5]
    assert len(run(SEEN, until(21, done), now=21)) == len(until(14, SEEN))


@pytest.mark.parametrize("runs", [200, pytest.param(4000, marks=pytest.mark.slow)])
def test_sound_logs_are_seldom_doubted(runs):
    """Half the logs have dates. A table in which no event counts is not what anyone meant."""
    doubts, write = 0, CLOCKS["times"][0]
    for seed in range(runs):
        *logs, options = any_world(np.random.default_rng(seed))
        if seed % 2:
            logs = [log.assign(at=write(log["at"])) for log in logs]
            now = options["now"] and write(options["now"])
            options |= {"window": f"{options['window']}D", "now": now}
        with warnings.catch_warnings(record=True, action="always") as caught:
            # These two state a fact about the times, which is as true of a sound log.
            warnings.filterwarnings("ignore", "The logs' last|Events have only a date")
            counted = sb.per_unit(*logs, **options)["events"].any()
        lags = any("The log of events" in str(each.message) for each in caught)
        doubts += lags or (counted and bool(caught))
    assert doubts <= stats.binom.isf(FALSE_ALARM, runs, 0.002)
