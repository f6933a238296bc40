"""A date horizon keeps its power, its level and its numbers, however the traffic comes."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb
from seqbet.designs.countdown import DateClock
from tests.designs.horizons.traffic import FORMS, rejections
from tests.helpers import (
    FALSE_ALARM,
    assert_rate_at_most,
    assert_same,
    assert_starts,
    fed,
    slow_but,
)
from worlds.arrivals import DAY, SHAPES, daily_rows, last_day, visits

RAMP, EARLY = "1, 5 and 25% for two days each", "Five rows ten days early"
FALLING = "Falls 30% a day"
# No bettor can tell this from a small test with even traffic until half the time has gone.
PROMISED = [name for name in SHAPES if name != "A week at 10%"]


def seconds_left(per_day, rng=None):
    """For bare dates, or with `rng` for times."""
    day = np.repeat(np.arange(len(per_day)), per_day).astype(float)
    if rng is not None:
        day = np.sort(day + rng.random(len(day)))
    return (len(per_day) - day) * DAY - 0.001


@pytest.mark.parametrize("form", ["dates", "times"])
@pytest.mark.parametrize("shape", slow_but(PROMISED, RAMP, EARLY))
def test_rows_keep_most_of_their_power(shape, form, request):
    runs = 600 if request.node.get_closest_marker("slow") else 80
    assert_rate_at_most(~rejections(daily_rows(SHAPES[shape]), form, runs), 0.4)


@pytest.mark.slow
@pytest.mark.parametrize("shape", PROMISED[1:])
def test_daily_totals_lose_little_against_even_traffic(shape):
    even, ours = (rejections(daily_rows(SHAPES[each]), "totals", 1000) for each in ("Even", shape))
    error = np.hypot(stats.sem(even), stats.sem(ours))
    assert even.mean() - ours.mean() <= 0.15 + stats.norm.isf(FALSE_ALARM) * error


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [RAMP, EARLY, FALLING])
def test_false_positives(shape, form):
    assert_rate_at_most(rejections(daily_rows(SHAPES[shape], 700), form, 2000, effect=0.0), 0.05)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("timed", [False, True])
def test_a_rows_own_time_does_not_move_its_bet(shape, timed):
    """The guarantee rests on this, since a row's time may say something of its arm."""
    rng = np.random.default_rng(0)
    until = seconds_left(daily_rows(SHAPES[shape]), rng if timed else None)
    left = DateClock().for_rows(until, len(until))[1]
    assert (np.isfinite(left) & (left >= 1)).all()
    for row in [*range(1, 40), *rng.integers(40, len(until), 40)]:
        delayed = np.append(until[:row], until[row] - 2 * DAY)
        np.testing.assert_array_equal(DateClock().for_rows(delayed, row + 1)[1], left[: row + 1])


@pytest.mark.parametrize(("rows_a_day", "days_apart"), [(50, 1), (2000, 1), (300, 7), (300, 30)])
def test_even_traffic_is_projected_at_its_mean_rate(rows_a_day, days_apart):
    rng, departs = np.random.default_rng(0), []
    until = (14 - np.arange(14.0)) * days_apart * DAY - 0.001
    for sizes in rng.poisson(rows_a_day, (200, 14)):
        mean, ends = np.cumsum(sizes) / np.arange(1, 15), np.cumsum(sizes)
        later = mean * np.arange(13, -1, -1)
        by_period = DateClock().for_periods(until, sizes * 1.0)[1]
        by_row = DateClock().for_rows(until.repeat(sizes), ends[-1])[1]
        # The gap between dates is known from the second date on, and a row learns that a date has
        # begun from the row before it.
        found = np.append(by_period[1:], by_row[ends[:-1] + 1])
        expected = np.append((sizes + later)[1:], later[:-1] - 1)
        departs.append(not np.allclose(found, expected, rtol=1e-6))
    assert_rate_at_most(departs, 0.01)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", slow_but(SHAPES, RAMP, EARLY))
def test_cuts_saving_and_later_rows_change_nothing(shape, form, tmp_path):
    rng, per_day = np.random.default_rng(0), daily_rows(SHAPES[shape])
    rows = pd.DataFrame(visits(rng, per_day, 0.0, form))
    options = {"x": "y ~ arm", "horizon": last_day(per_day), **FORMS[form]}
    whole = sb.sequential_test(rows, **options)
    cuts = [1, 4, *rng.integers(5, len(rows), 3)]
    assert_same(fed(sb.monitor(**options), rows, cuts, tmp_path / "watch.json"), whole)
    early = rows[rows["day"] <= rows["day"].iloc[len(rows) // 2]]
    assert_starts(whole.path, sb.sequential_test(early, **options).path)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("saved_after", [1, 150, 200, 500, 1200])
def test_a_clock_saved_without_its_days_goes_on(saved_after, timed):
    def resumed(per_day):
        until = seconds_left(per_day, np.random.default_rng(0) if timed else None)
        early, later = until[:saved_after], until[saved_after:]
        clock = DateClock().for_rows(early, len(early))[0]
        clocks = attrs.evolve(clock, days=()), clock
        return [each.for_rows(later, len(later))[1] for each in clocks]

    np.testing.assert_array_equal(*resumed([200] * 14))
    older, _ = resumed([200] * 7 + [2000] * 7)
    # With 7,000 rows to come, the mean rate would promise under 3,000.
    assert 7000 <= older[-7000] <= 14_000
