"""The series, with each change and its alarm marked."""

import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any

from seqbet.analysis.changes.series import series_of
from seqbet.changes.report import short_verdict, subject
from seqbet.changes.watch import Watch
from seqbet.reports.plots.canvas import (
    BLUE,
    GREY,
    VERMILION,
    label_x,
    label_y,
    marker_for,
    new_axes,
)
from seqbet.reports.plots.figure import IN_DOUBT, checked_axes, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEW_ALARMS = 10


def _is_an_axis(labels: tuple[Any, ...]) -> bool:
    """Whether the rows' labels are times or numbers that rise, and say more than a count does."""
    kinds = (
        all(isinstance(at, Real) for at in labels),
        all(isinstance(at, datetime.date) for at in labels),
    )
    return any(kinds) and list(labels) == sorted(set(labels))


def plot(watch: Watch, given: "Axes | None") -> "Axes":
    ax = new_axes() if given is None else checked_axes(given)
    series, settings = series_of(watch), watch.settings
    rows, labels = series.marks.n[1:].tolist(), series.marks.at[1:]
    by_label = _is_an_axis(labels) and list(labels) != [n - 1 for n in rows]

    def place(n: int, at: Any) -> Any:
        return n if not by_label else labels[0] if at is None else at

    width = rows[0] if rows else 1
    name = "each row" if width == 1 else f"each {width:,} rows"
    x = list(map(place, rows, labels))
    ax.plot(x, series.levels, color=BLUE, linewidth=1, label=name, **marker_for(len(x)))
    if watch.form.has_limit:
        ax.axhline(settings.null, color=GREY, linestyle=":", label=f"the limit, {settings.null:g}")
    start = place(0, None)
    # Many alarms must not hide the series.
    faint: dict[str, Any] = {"alpha": min(max(FEW_ALARMS / max(len(watch.alarms), 1), 0.05), 1)}
    for number, alarm in enumerate(watch.alarms):
        began, end, hidden = (
            place(alarm.changed_after, alarm.changed_at),
            place(alarm.n, alarm.at),
            "_" * bool(number),
        )
        ax.axvline(
            began, color=GREY, linestyle="--", label=hidden + "the change probably began", **faint
        )
        ax.axvline(end, color=VERMILION, label=hidden + "alarm", **faint)
        if (shift := alarm.shift).measure == series.shown.measure:
            levels = [shift.before] * 2 + [shift.after] * 2
            ax.plot(
                [start, began, began, end], levels, "k", label=hidden + "before and after", **faint
            )
        start = end
    label_x(ax, str(settings.order or "index") if by_label else "rows")
    label_y(ax, subject(watch, series.shown.measure))
    if by_label and labels and isinstance(labels[0], datetime.date):
        from matplotlib.dates import ConciseDateFormatter

        zone = getattr(labels[0], "tzinfo", None)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
    lines = *[IN_DOUBT] * bool(watch.warnings), short_verdict(watch)
    return titled(ax, lines, is_own=given is None)
