"""The horizontal axis: rows, or dates if `order` holds them. It also places the horizon."""

import datetime
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.designs.horizon import DateHorizon
from seqbet.reading.table import Index
from seqbet.reports.plots.canvas import GREY, label_x, size_in_inches
from seqbet.reports.report import Report
from seqbet.support.arrays import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Times = NDArray[np.datetime64]
DAY, SECOND, NO_TIME = (np.timedelta64(us, "us") for us in (86_400 * 10**6, 10**6, 0))
# A shorter span has no ticks to speak of, and matplotlib's dates end with the year 9999.
SHORTEST, YEARS = 5 * SECOND, range(1000, 9000)
# A horizon further off than this many times the span so far would squeeze the data out of sight.
FURTHEST = 20


@attrs.frozen
class RowAxis:
    report: Report

    def x(self, n: Ints) -> NDArray[Any]:
        return n

    def at_row(self, row: int) -> tuple[Any, str]:
        n = self.report.n
        return row if row <= FURTHEST * n or not n else None, ""

    def at_date(self, horizon: DateHorizon) -> tuple[Any, str]:
        return None, ""

    def label(self, ax: "Axes") -> None:
        from matplotlib import ticker

        ax.update_datalim([(0, 1), (max(self.report.n, 1), 1)], updatey=False)
        ticks = int(np.clip(size_in_inches(ax)[0] * 1.2, 2, 8))
        ax.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        label_x(ax, f"{self.report.unit}s")


@attrs.frozen(eq=False)
class DateAxis:
    """`ends[i]` units had come by `at[i]`, and those that share it are spread over `length`.

    Otherwise a day's rounds would pile up on one vertical line.
    """

    report: Report
    at: pd.DatetimeIndex
    ends: Ints
    length: np.timedelta64

    @property
    def times(self) -> Times:
        return self.at.to_numpy(dtype="datetime64[us]")

    def x(self, n: Ints) -> NDArray[Any]:
        which = np.searchsorted(self.ends, n).clip(max=len(self.ends) - 1)
        before = np.append(0, self.ends)[which]
        through = ((n - before) / np.maximum(self.ends[which] - before, 1)).clip(0, 1)
        # A day's last row stays just inside that day.
        spread: Times = self.times[which] + self.length * (through * (1 - 1e-5))
        return spread

    def at_date(self, horizon: DateHorizon) -> tuple[Any, str]:
        times, day = self.times, horizon.end
        if day.year not in YEARS:
            return None, ""
        end, span = horizon.last_moment(self.at), times[-1] - times[0] + self.length
        if not isinstance(day, datetime.datetime) and not self.length and _bare(self.at):
            end = end.normalize()  # a day's total is drawn on that day's tick
        x = end.to_datetime64().astype("datetime64[us]")
        return x if x - times[0] <= FURTHEST * (span or DAY) else None, ""

    def at_row(self, horizon: int) -> tuple[Any, str]:
        n, times = int(self.ends[-1]), self.times
        if horizon <= n:
            return self.x(np.array([horizon]))[0], ""
        if horizon > FURTHEST * n:
            return None, ""
        # With no length of its own, the first time is the end of a span that is not known.
        timed = n if self.length else max(n - int(self.ends[0]), 1)
        last = times[-1] + self.length
        x = last + (last - times[0]) * ((horizon - n) / timed)
        # Rows that wait for their block may already have reached it.
        return x, " (at this pace)" * (horizon > self.report.n)

    def label(self, ax: "Axes") -> None:
        from matplotlib import dates

        from seqbet.reports.plots.date_labels import DateLabels

        zone, most = self.at.tz or datetime.UTC, int(np.clip(size_in_inches(ax)[0] * 1.6, 5, 9))
        # Round multiples of days begin afresh each month, so the 31st would collide with the 1st.
        steps_in_days = 3 <= np.ptp(ax.get_xlim()) < 100
        # Otherwise some spans have no step that gives between the fewest ticks and the most.
        fewest = 3 if most >= 7 else 2
        locator = dates.AutoDateLocator(zone, fewest, most, interval_multiples=not steps_in_days)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(DateLabels(locator, zone))
        order = self.report.settings.order
        label_x(ax, f"{order}" if self.at.tz is None else f"{order} ({self.at.tz})")


TimeAxis = RowAxis | DateAxis


def _bare(at: pd.DatetimeIndex) -> bool:
    return bool(at.is_normalized)


def time_axis(report: Report, n: Ints, at: Index) -> TimeAxis:
    """For points with these `n` and `at`."""
    settings, every_row = report.settings, report.row_times()
    row_level = settings.count is None
    if every_row is not None:
        n, at = np.arange(1, len(every_row) + 1), every_row
    if isinstance(at, pd.PeriodIndex):
        at = at.to_timestamp()
    if settings.order is None or not isinstance(at, pd.DatetimeIndex) or not report.has_evidence:
        return RowAxis(report)
    times = at.to_numpy(dtype="datetime64[us]")
    last_of_its_time = np.append(times[1:] != times[:-1], True)
    at, length = at[last_of_its_time], NO_TIME
    if row_level and (_bare(at) or 1 < len(at) < len(times)):
        length = np.diff(times[last_of_its_time]).min(initial=DAY)
    dated = isinstance(settings.horizon, datetime.date)
    brief = times[-1] - times[0] < SHORTEST and not dated
    if brief or at[0].year not in YEARS or at[-1].year not in YEARS:
        return RowAxis(report)
    return DateAxis(report, at, n[last_of_its_time], length)


def draw_horizon(ax: "Axes", axis: TimeAxis) -> None:
    for name, x, remark in axis.report.horizon_marks(axis):
        if x is None:
            edge: dict[str, Any] = {"transform": ax.transAxes, "clip_on": False}
            ax.plot([1], [0], ">", color=GREY, label=f"horizon, {name} (off the chart)", **edge)
        else:
            ax.axvline(x, color=GREY, linestyle=":", label=f"horizon, {name}{remark}")
            ax.update_datalim([(ax.convert_xunits(x), 1)], updatey=False)
