"""When the latest units came, and the pace that this suggests for those to come."""

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.designs.traffic import differs
from seqbet.support.arrays import Floats, Ints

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

    def after(self, rows: Rows) -> "Arrivals":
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
            step, end = (
                DAY_NS if last - first > DAY_NS + HOUR_NS else HOUR_NS,
                last // HOUR_NS * HOUR_NS,
            )
        edges = end - step * np.arange(min((end - first - 1) // step, 14) + 1)
        return step, -np.diff(self.units[np.searchsorted(self.times, edges) - 1])


def _is_weekly(days: Floats, latest: float, weekend: bool) -> bool:
    """Whether the latest day is like the one a week before, or is a dip that a weekend explains."""

    def alike(one: float, other: float) -> bool:
        return other > 0 and not differs(one, other, other)

    if len(days) > 7 and alike(days[0], days[7]):
        return True
    return weekend and len(days) > 3 and latest < days[2] and alike(days[2], days[3])
