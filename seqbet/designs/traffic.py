"""How many units to expect before a date, once the traffic has proved uneven.

A bettor who expects too few stakes everything on them and cannot recover, while one who expects
too many catches up later. So these projections lean high while traffic grows. They read only
earlier times, and so cannot touch the guarantee.

Times are seconds until the horizon, and so run downwards.
"""

import math
from typing import NamedTuple

from seqbet.support.jit import formula

# Saved monitors go on with the constants of this file, so they must not change.
DAY = 86_400.0
# A test of under a day and a half is cut into this many stretches, which stand for its days.
STRETCHES = 14.0
# Two counts differ if they are apart by this factor, and by this many Poisson standard errors.
FACTOR, ERRORS = 1.25, 4.0
# Traffic is falling if each of the last two days had less than this share of the one before.
FALLING = 0.95
# After a single drop, the usual day has this weight in what is expected, on the log scale.
REBOUND = 0.25
# A day that is under way is taken to bring at least this multiple of its rows so far.
UNFINISHED = 1.2
# Growth over the usual day is expected to go on, up to this factor.
MOST_GROWTH = 3.0
# A start that would bring fewer units than this in all is slow. Its counts are too small to show a
# ramp-up in time, so it is treated as uneven.
FEW = 100.0
# A slow start may be a trial run. So at least this many units are expected after one day, and a
# quarter as many after two.
AFTER_A_SLOW_START = 2000.0


class Days(NamedTuple):
    """The open day began at `opened`, after `closed` others that had `before` units in all.

    The last of those had `last` units, which was `change` times the one before it. `fall` is the
    daily factor while traffic is falling, and otherwise 1. Days with no units are not counted.
    """

    opened: float
    closed: float = 0.0
    before: float = 0.0
    last: float = 0.0
    change: float = 1.0
    fall: float = 1.0
    uneven: bool = False


@formula
def day_length(first: float) -> float:
    return DAY if first > 1.5 * DAY else max(first, 1.0) / STRETCHES


@formula
def differs(count: float, expected: float, basis: float) -> bool:
    """Whether a count is at odds with what `basis` earlier units led one to expect."""
    if max(count, expected) <= FACTOR * min(count, expected):
        return False
    apart = 2.0 * abs(math.sqrt(count + 0.375) - math.sqrt(expected + 0.375))  # Anscombe's scale
    return apart > ERRORS * math.sqrt(1.0 + expected / basis)


@formula
def _is_false_start(rows: float, gap: float, first: float) -> bool:
    """Whether days of silence followed the first rows, other than in weekly or monthly dates."""
    days = round(gap / DAY)
    regular = (days % 7 == 0 or days >= 28) and 3.5 * gap < first
    return rows >= 5.0 and days >= 2 and not regular


@formula
def days_at(days: Days, first: float, latest: float, until: float, n: float, rows: bool) -> Days:
    """The days when time moves on from `latest` to `until`, after `n` units."""
    length = day_length(first)
    # From one bare date to the next is an hour short when the clocks go forward.
    if days.opened - until < length and latest - until < 0.95 * length:
        return days
    count = n - days.before
    if not days.closed:
        slow = count * first < FEW * (first - until)
        uneven = slow | (rows & _is_false_start(count, latest - until, first))
        return Days(until, 1.0, n, count, 1.0, 1.0, uneven)
    expected = days.before * (days.opened - until) / (first - days.opened)
    uneven = days.uneven or differs(count, expected, days.before)
    change = count / days.last
    fall = max(change, days.change)
    return Days(until, days.closed + 1.0, n, count, change, fall if fall < FALLING else 1.0, uneven)


@formula
def is_uneven(days: Days, first: float, tick: float, n: float) -> bool:
    """Whether a closed day was at odds with those before it, or the open day already is."""
    if days.uneven or not days.closed:
        return days.uneven
    expected = days.before * max(tick, day_length(first)) / (first - days.opened)
    return n - days.before > expected and differs(n - days.before, expected, days.before)


@formula
def uneven_tick(days: Days, tick: float, n: float) -> float:
    """A gap of several days is not the rule if it came only once, or if units pour in after it."""
    regular = days.closed > 1.0 and n - days.before <= 2.0 * days.last
    return tick if regular else min(tick, DAY)


@formula
def daily_units(days: Days, n: float, whole: bool, share_left: float) -> tuple[float, float]:
    """The units to expect of the open day, and of each later one. A `whole` day has had its own."""
    so_far, usual = n - days.before, days.before / days.closed
    fall = days.fall if so_far <= days.last else 1.0
    today = so_far if whole else days.last * fall
    if today < usual and fall == 1.0:
        today *= (usual / today) ** REBOUND
    today = max(today, so_far if whole else UNFINISHED * so_far)
    growth = min(max(days.last, so_far) / usual, MOST_GROWTH)
    # Late in a test there is no time to catch up, least of all with a bet frozen through the day.
    earliness = share_left * share_left * (share_left if whole else 1.0)
    ahead = growth ** (2.0 * earliness) if growth > 1.0 else 1.0
    return today, today * fall * ahead


@formula
def least_left(days: Days, share_left: float) -> float:
    return AFTER_A_SLOW_START * share_left / max(days.closed, 1.0) ** 2
