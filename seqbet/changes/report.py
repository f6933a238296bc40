"""The printout and the plot of `detect_change`."""

import datetime
import math
from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from seqbet.changes.detector import HIGHER, LOWER, NARROWER, WIDER
from seqbet.changes.watch import Alarm, Watch
from seqbet.estimands.words import guarantee_text
from seqbet.reports.betting import left_out
from seqbet.reports.plots.canvas import (
    BLUE,
    GREY,
    IN_DOUBT,
    VERMILION,
    axes,
    label_x,
    label_y,
    marker_for,
    titled,
)
from seqbet.reports.summary import (
    RANDOMISED,
    Line,
    Summary,
    Table,
    closing,
    headed,
    unless_in_doubt,
)
from seqbet.support.digits import counted, decimals_for, number_text, threshold_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LISTED = 12
BLIND = (
    "It needs a baseline, so it can miss a change in the first few dozen rows, or after an alarm."
)
_MOVES = {
    HIGHER: "rose",
    LOWER: "fell",
    WIDER: "became more spread out",
    NARROWER: "became less spread out",
}


def _label(watch: Watch, n: int, at: Any) -> str:
    """A row's label as text, which is empty if the label is missing or only the row's number."""
    if (
        at is None
        or at is pd.NaT
        or at is pd.NA
        or (watch.settings.order is None and isinstance(at, int) and at == n - 1)
    ):
        return ""
    if isinstance(at, datetime.datetime):
        return at.strftime("%Y-%m-%d" if at.time() == datetime.time() else "%Y-%m-%d %H:%M")
    return str(int(at) if isinstance(at, float) and at.is_integer() else at)


def _when(watch: Watch, n: int, at: Any) -> str:
    label, rows = _label(watch, n, at), counted(n, "row")
    return f"{rows} ({watch.settings.order or 'index'} {label})" if label else rows


def _levels(alarm: Alarm) -> list[str]:
    """The levels before and after a change, with enough digits to tell them apart."""
    levels = alarm.shift.before, alarm.shift.after
    size, gap = max(map(abs, levels[::-1])), abs(levels[1] - levels[0])
    decimals = max(decimals_for(size, 3), decimals_for(gap, 2))
    return [number_text(level, decimals) for level in levels]


def subject(watch: Watch, measure: str) -> str:
    (control, treatment), x = watch.arms, watch.settings.x
    arms = f" ({treatment} minus {control})" if None not in watch.arms else ""
    return f"{measure} {'in' if measure.startswith('share') else 'of'} {x}{arms}"


def _what(watch: Watch, alarm: Alarm) -> str:
    shift, (before, after) = alarm.shift, _levels(alarm)
    what, moved = subject(watch, shift.measure), _MOVES[shift.direction]
    if watch.model.has_limit:
        side = "above" if shift.direction == HIGHER else "below"
        levels = f"was {before} before, and" if alarm.changed_after else "was"
        return (
            f"The {what} went {side} {watch.settings.null:g}. It {levels} {after} up to the alarm."
        )
    rose = shift.direction in (HIGHER, WIDER)
    if (shift.after > shift.before) != rose or math.isnan(shift.before):
        return (
            f"Most values of {watch.settings.x} {moved}. Their {shift.measure}, which a few "
            f"extreme values can sway, went from {before} to {after}."
        )
    return f"The {what} {'rose' if rose else 'fell'} from {before} to {after}."


def short_verdict(watch: Watch) -> str:
    if not watch.alarms:
        return f"No change detected in {counted(watch.marks.rows, 'row')}"
    first, count = watch.alarms[0], len(watch.alarms)
    when = f"after {_when(watch, first.n, first.at)}"
    return (
        f"Change detected {when}" if count == 1 else f"{count:,} changes detected, the first {when}"
    )


def _answer(watch: Watch) -> Iterator[Line]:
    if not watch.alarms:
        peak, threshold = watch.marks.peak.max(), threshold_text(watch.settings.alpha)
        if peak:
            yield "evidence", f"It has reached {peak:.3g} at most, and an alarm needs {threshold}."
        return
    first = watch.alarms[0]
    began = f"Probably after about {_when(watch, first.changed_after, first.changed_at)}."
    yield "began", began if first.changed_after else "Probably before the first row."
    yield "what", _what(watch, first)
    if repeats := watch.alarms[-1].repeats:
        which = "It" if len(watch.alarms) == 1 else "The last one"
        times, last = counted(repeats, "more time"), counted(watch.began, "row")
        yield "since", f"{which} has been confirmed {times}, last after {last}."


def _table(watch: Watch) -> Table:
    """The latest alarms. A single one needs no table, as the verdict describes it."""
    if len(watch.alarms) < 2:
        return Table()
    lines = [
        [
            alarm.shift.measure,
            _label(watch, alarm.changed_after, alarm.changed_at) or f"{alarm.changed_after:,}",
            _label(watch, alarm.n, alarm.at) or f"{alarm.n:,}",
            *_levels(alarm),
        ]
        for alarm in watch.alarms[-MOST_LISTED:]
    ]
    title = f"the last {len(lines)}" if len(lines) < len(watch.alarms) else ""
    return Table([title, "began after", "alarm", "before", "after"], lines)


def _data(watch: Watch) -> str:
    counts, (low, high) = watch.counts, watch.settings.bounds
    bounds = f" in [{low:g}, {high:g}]" if math.isfinite(high - low) else ""
    capped = f"; {counts.capped:,} capped to the bounds" * bool(counts.capped)
    return f"{watch.settings.x}, {counted(counts.n, 'row')}{bounds}{capped}"


def _promise(watch: Watch) -> str:
    alpha, rows = watch.settings.alpha, watch.model.stream.span
    span = "ever" if rows is None else f"within {counted(rows, 'row')}"
    text = (
        f"While {watch.model.normal}, the chance of a false alarm {span} is at most "
        f"{100 * alpha:.10g}%. That holds afresh after each alarm."
    )
    if rows is not None and watch.marks.rows - watch.began > rows:
        text += (
            " The horizon has passed, so the promise is now only that false alarms come no oftener "
            f"than one in {rows / alpha:,.0f} rows on average."
        )
    return text


def summary_of(watch: Watch) -> Summary:
    levels = "The level after a change is from its rows up to the alarm, and tends to overstate it."
    guarantee = unless_in_doubt(guarantee_text(watch.model.guarantee), watch.warnings)
    return Summary(
        warnings=headed("warning", watch.warnings),
        answer=[("verdict", f"{short_verdict(watch)}."), *_answer(watch)],
        table=_table(watch),
        notes=[
            *(("note", note.text) for note in watch.findings if not note.is_warning),
            *headed("data", left_out(watch.counts)),
        ],
        question=[("watches for", watch.model.watches_for), ("data", _data(watch))],
        small_print=[
            ("promise", _promise(watch)),
            ("guarantee", guarantee),
            *[("assumes", RANDOMISED)] * watch.model.is_randomised,
            *[("blind", BLIND)] * (not watch.model.has_limit),
            *[("levels", levels)] * bool(watch.alarms),
        ],
        closing=[closing(watch.model.guarantee, bool(watch.warnings))],
    )


# The series, with each change and its alarm marked.

FEW_ALARMS = 10


def _is_an_axis(labels: tuple[Any, ...]) -> bool:
    """Whether the rows' labels are times or numbers that rise, and say more than a count does."""
    kinds = (
        all(isinstance(at, Real) for at in labels),
        all(isinstance(at, datetime.date) for at in labels),
    )
    return any(kinds) and list(labels) == sorted(set(labels))


def plot(watch: Watch, given: "Axes | None") -> "Axes":
    ax = axes(given)
    (marks, series, shown), settings = watch.series(), watch.settings
    rows, labels = marks.n[1:].tolist(), marks.at[1:]
    by_label = _is_an_axis(labels) and list(labels) != [n - 1 for n in rows]

    def place(n: int, at: Any) -> Any:
        return n if not by_label else labels[0] if at is None else at

    width = rows[0] if rows else 1
    name = "each row" if width == 1 else f"each {width:,} rows"
    x = list(map(place, rows, labels))
    ax.plot(x, series, color=BLUE, linewidth=1, label=name, **marker_for(len(x)))
    if watch.model.has_limit:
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
        if (shift := alarm.shift).measure == shown.measure:
            levels = [shift.before] * 2 + [shift.after] * 2
            ax.plot(
                [start, began, began, end], levels, "k", label=hidden + "before and after", **faint
            )
        start = end
    label_x(ax, str(settings.order or "index") if by_label else "rows")
    label_y(ax, subject(watch, shown.measure))
    if by_label and labels and isinstance(labels[0], datetime.date):
        from matplotlib.dates import ConciseDateFormatter

        zone = getattr(labels[0], "tzinfo", None)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
    lines = *[IN_DOUBT] * bool(watch.warnings), short_verdict(watch)
    return titled(ax, lines, is_own=given is None)
