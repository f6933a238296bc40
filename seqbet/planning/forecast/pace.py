"""How fast the units are coming, for a test whose `order` holds times."""

import datetime
import math

import attrs
import numpy as np
import pandas as pd

from seqbet.engine.comparison import Comparison

DAY = pd.Timedelta(days=1)
SATURDAY = 5


@attrs.frozen
class Pace:
    """Units come at one in `days_a_unit` from `last` on. That is the mean so far, unless `changed`.

    `by_day` says that the times are bare dates. A round has about `period` units.
    """

    last: pd.Timestamp
    by_day: bool
    days_a_unit: float
    period: int
    changed: bool = False

    @classmethod
    def of(cls, comparison: Comparison) -> "Pace | None":
        settings, last = comparison.settings, comparison.last_at
        if settings.order is None or not isinstance(last, datetime.date) or settings.listed:
            return None
        by_period, arrivals = comparison.estimand.design.aggregated, comparison.arrivals
        mean = cls._so_far(comparison, by_period)
        weekend = mean.last.weekday() >= SATURDAY
        recent = arrivals.pace(1 / mean.days_a_unit, weekend=weekend, unfinished=not by_period)
        if recent is None:
            return mean
        days = arrivals.days_apart * by_period
        period = max(round(days * recent), 1) if days else mean.period
        return cls(mean.last, mean.by_day, 1 / recent, period, changed=True)

    @classmethod
    def _so_far(cls, comparison: Comparison, by_period: bool) -> "Pace":
        first, units, period = comparison.first_at, comparison.counts.n, comparison.average_period
        if first is None:  # an older saved monitor knows only when its first round ended
            path, at = comparison.history.path()
            first, units = at[0], units - int(path.n[0]) + period
        first, last = pd.Timestamp(first), pd.Timestamp(comparison.last_at)
        by_day = first == first.normalize() and last == last.normalize()
        # Days are counted on the calendar, so that a change of the clocks does not shift them.
        start, end = (each.tz_localize(None) if by_day else each for each in (first, last))
        days = (end - start) / DAY
        if by_period and days and units > period:
            return cls(last, by_day, days / (units - period), period)
        return cls(last, by_day, (days + by_day) / units or math.nan, period)

    def when(self, units: list[float]) -> pd.DatetimeIndex:
        """When that many more will have come."""
        reach = (pd.Timestamp.max.year - 1 - self.last.year) * 365
        days = np.array(units) * self.days_a_unit
        days = np.where(days < reach, days, math.nan)
        if not self.by_day:
            return pd.DatetimeIndex(self.last + pd.to_timedelta(np.ceil(days * 86_400), unit="s"))
        ahead = pd.to_timedelta(np.ceil(days.round(2)) * 86_400, unit="s")
        dates: pd.DatetimeIndex = self.last.tz_localize(None) + ahead
        return dates.tz_localize(self.last.tz, ambiguous=False, nonexistent="shift_forward")
