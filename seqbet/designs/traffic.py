"""The traffic so far, and how many more units to expect from it.

A bettor who expects too few stakes everything on them and cannot recover, while one who expects
too many catches up later. So these projections lean high while traffic grows. They read only
earlier times, and so cannot touch the guarantee.

Times are seconds until the horizon, and so run downwards.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.support.arrays import Floats, Ints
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


# When the latest units came, and the pace that this suggests for those to come.

HOUR_NS = 3600 * 10**9
DAY_NS = 24 * HOUR_NS
# The starts of the hours that are remembered, counted from that of the latest row.
HOURS = np.arange(-15 * 24, 2) * HOUR_NS


def _ends_of_hours(times: Ints) -> Ints:
    """The last position before each remembered hour."""
    ends: Ints = np.searchsorted(times, times[-1] // HOUR_NS * HOUR_NS + HOURS)
    return ends[np.diff(ends, prepend=0) > 0] - 1


@attrs.frozen(eq=False)
class Arrivals:
    """The last of the `times`, in nanoseconds, in each recent hour, and the `units` up to it."""

    times: Ints = attrs.field(factory=lambda: np.empty(0, dtype=np.int64))
    units: Floats = attrs.field(factory=lambda: np.empty(0))

    def update(self, rows: Rows) -> "Arrivals":
        if rows.period is None or not len(rows):
            return self
        ends = _ends_of_hours(rows.period)
        new = rows.units_up_to(ends)
        times = np.append(self.times, rows.period[ends])
        units = np.append(self.units, new + self.units[-1:].sum())
        kept = _ends_of_hours(times) if len(self.times) else slice(None)
        return Arrivals(times[kept], units[kept])

    @property
    def days_apart(self) -> int:
        """The days from one date to the next, or 0 if the times are finer than that."""
        gaps = np.diff(self.times)
        if not len(gaps) or gaps.min() < DAY_NS - HOUR_NS:
            return 0
        launch = len(gaps) == 1 and self.units[1] > 3 * self.units[0]
        return 1 if launch else round(int(gaps.min()) / DAY_NS)

    def pace(self, mean: float, *, weekend: bool, unfinished: bool) -> float | None:
        """The units a day of late, or None if they agree with the `mean` so far.

        `unfinished` says that more rows may yet come with the latest date.
        """
        if len(self.times) < 2:
            return None
        step, counts = self._counts()
        usual, total = mean * step / DAY_NS, float(self.units[-1])
        if not len(counts):
            return None
        latest, week = counts[0], counts[: max(7 * DAY_NS // step, 1)]
        if unfinished and self.days_apart:
            latest = max(latest, counts[1] if len(counts) > 1 else usual)
        cyclic = step == DAY_NS and _is_weekly(counts, latest, weekend)
        if latest and not cyclic and differs(latest, usual, total):
            return float(latest * DAY_NS / step)
        if week.any() and differs(week.sum(), usual * len(week), total):
            return float(week.mean() * DAY_NS / step)
        return None

    def _counts(self) -> tuple[int, Floats]:
        """A length of time, and the units in each whole stretch of that length, latest first."""
        first, last = self.times[[0, -1]].tolist()
        if days := self.days_apart:
            step, end = days * DAY_NS, last + days * DAY_NS // 2
        else:
            step = DAY_NS if last - first > DAY_NS + HOUR_NS else HOUR_NS
            end = last // HOUR_NS * HOUR_NS
        edges = end - step * np.arange(min((end - first - 1) // step, 14) + 1)
        return step, -np.diff(self.units[np.searchsorted(self.times, edges) - 1])


def _is_weekly(days: Floats, latest: float, weekend: bool) -> bool:
    """Whether the latest day is like the one a week before, or is a dip that a weekend explains."""

    def alike(one: float, other: float) -> bool:
        return other > 0 and not differs(one, other, other)

    if len(days) > 7 and alike(days[0], days[7]):
        return True
    return weekend and len(days) > 3 and latest < days[2] and alike(days[2], days[3])
