"""A horizon that is a date or a time."""

import datetime
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.countdown import DateClock
from seqbet.designs.facts import Facts
from seqbet.designs.horizons.horizon import Axis
from seqbet.designs.horizons.planned import AT_THE_END, Planned
from seqbet.designs.rows import Rows
from seqbet.support.arrays import Floats

# Rows that stop this near to the horizon lose next to nothing by it.
NEAR_ENOUGH, NEARLY_THERE = 0.95, 0.99
# A time zone could carry a later date out of Python's range.
LAST_YEAR = 9998


def _clock(facts: Facts) -> DateClock:
    countdown = facts.betting.countdown
    assert countdown is not None
    assert isinstance(countdown.clock, DateClock)
    return countdown.clock


@attrs.frozen
class DateHorizon(Planned):
    end: datetime.date

    @property
    def name(self) -> str:
        return str(self.end)

    def clock(self) -> DateClock:
        if (settings := self.design.settings).listed:
            raise ValueError(
                f"Column {settings.group!r} lists one arm and then the other, so its pairs have no "
                "time of arrival. Give the horizon as a number of rows."
            )
        return DateClock()

    def last_moment(self, at: Any) -> pd.Timestamp:
        """The last moment that the horizon includes. A bare date includes its whole day."""
        order, moment = self.design.settings.order, pd.Timestamp(self.end)
        if not isinstance(at, pd.DatetimeIndex):
            raise ValueError(
                f"horizon={self.name!r} is a date, but column {order!r}, the order, does not hold "
                "dates or times. Convert it with pandas.to_datetime, or give the horizon in rows."
            )
        if moment.year > LAST_YEAR:
            raise ValueError(
                f"horizon={self.name!r} is too far off to aim at. For a test with no planned end, "
                "leave horizon out."
            )
        if not isinstance(self.end, datetime.datetime):
            moment += datetime.timedelta(days=1, milliseconds=-1)
        if moment.tz is None and at.tz is not None:
            return moment.tz_localize(at.tz, ambiguous=False, nonexistent="shift_forward")
        if moment.tz is not None and at.tz is None:
            raise ValueError(
                f"horizon={self.name!r} has a time zone, but column {order!r} has none. Give both "
                "one, or neither."
            )
        return moment

    def _seconds_until(self, at: Any) -> Floats:
        """Negative for rows after the horizon."""
        if not len(at):
            return np.empty(0)
        end = self.last_moment(at).to_datetime64().astype("datetime64[us]")
        return np.asarray((end - at.to_numpy(dtype="datetime64[us]")) / np.timedelta64(1, "s"))

    def timed(self, rows: Rows, at: Any) -> Rows:
        return attrs.evolve(rows, until=self._seconds_until(at))

    def check_start(self, at: Any) -> None:
        if (self._seconds_until(at[:1]) < 0).any():
            raise ValueError(
                f"horizon={self.name!r} lies before the first row, at {at[0]}. The horizon is the "
                "planned end of the experiment."
            )

    def share_done(self, facts: Facts) -> float:
        return _clock(facts).share_done

    def came_in_time(self, n: int, at: Any, period: int) -> bool:
        return bool(self._seconds_until(pd.DatetimeIndex([at]))[0] >= 0)

    def units_left(self, facts: Facts, days_a_unit: float | None, changed: bool) -> float:
        left, clock = super().units_left(facts, days_a_unit, changed), _clock(facts)
        # The bettor's own projection errs on the high side when the traffic is uneven.
        if left and days_a_unit and (changed or clock.leans_high):
            return ahead if (ahead := clock.days_left / days_a_unit) > 0 else left
        return left

    def marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        yield self.name, *axis.at_date(self)

    def progress(self, facts: Facts) -> Iterator[str]:
        clock = _clock(facts)
        if not (NEARLY_THERE <= clock.share_done <= 1 and clock.days_left < 1):
            yield from super().progress(facts)
            return
        # Only a later row could show that no more are coming in time.
        text = f"{self.name}, which the rows have reached."
        yield (
            text
            if facts.betting.stop
            else f"{text} Once all of them up to then are in, {AT_THE_END}"
        )

    def notes(self, facts: Facts) -> Iterator[str]:
        settings = facts.settings
        if settings.windowed and not facts.betting.stop and self.share_done(facts) < NEAR_ENOUGH:
            yield (
                "This table has the columns of per_unit, so its rows stop one window before the "
                f"logs do. The horizon is read on column {settings.order!r}: it should be the last "
                "exposure that will count, a window before the last day of the logs. If "
                f"{self.name} is that last day, keep the experiment running for one more window, "
                "until the rows reach it."
            )
