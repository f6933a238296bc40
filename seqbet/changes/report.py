"""The printout and the plot of `detect_change`."""

import datetime
import math
from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from seqbet.changes.detector import HIGHER, LOWER, NARROWER, WIDER
from seqbet.changes.watch import Alarm, Watch, series_of
from seqbet.reports import small_print
from seqbet.reports.digits import threshold_text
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
from seqbet.reports.printout import Line, Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LISTED = 12
GUARANTEES = {
    "exact": "Exact, for any number of rows.",
    "exact if nothing changes": "Exact while the treatment changes nothing; else approximate.",
    "large sample": "Approximate: rare, huge values can mislead it. Known bounds make it exact.",
}
BLIND = (
    "It needs a baseline, so it can miss a change in the first few dozen rows, or after an alarm."
)
_MOVES = {
    HIGHER: "rose",
    LOWER: "fell",
    WIDER: "became more spread out",
    NARROWER: "became less spread out",
}


def _rows(n: int) -> str:
    return f"{n:,} row{'s' * (n != 1)}"


def _label(watch: Watch, n: int, at: Any) -> str:
    """Nothing, if a row's label is only its number."""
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
    label = _label(watch, n, at)
    return f"{_rows(n)} ({watch.settings.order or 'index'} {label})" if label else _rows(n)


def _levels(alarm: Alarm) -> list[str]:
    """With enough digits to tell them apart."""
    levels = alarm.shift.before, alarm.shift.after
    size, gap = max(map(abs, levels[::-1])), abs(levels[1] - levels[0])
    digits = 3 if not 0 < gap < size / 10 else min(2 + math.ceil(math.log10(size / gap)), 12)
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0) if size > 0 else 0
    style = f",.{decimals}f" if 1e-6 < size < 1e15 else f".{digits}g"
    return ["none" if math.isnan(level) else format(level, style) for level in levels]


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
        return f"No change detected in {_rows(watch.marks.rows)}"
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
        times = f"{repeats:,} more time{'s' * (repeats > 1)}"
        yield "since", f"{which} has been confirmed {times}, last after {_rows(watch.began)}."


def _table(watch: Watch) -> list[list[str]]:
    """One alarm has been told in words."""
    if len(watch.alarms) < 2:
        return []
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
    return [[title, "began after", "alarm", "before", "after"], *lines]


def _data(watch: Watch) -> str:
    counts, (low, high) = watch.counts, watch.settings.bounds
    bounds = f" in [{low:g}, {high:g}]" if math.isfinite(high - low) else ""
    others = {
        "more left out as missing": counts.dropped,
        "more left out for having no arm": counts.unlabelled,
        "more in other arms": counts.other_arms,
        "capped to the bounds": counts.capped,
    }
    parts = (f"{n:,} {what}" for what, n in others.items() if n)
    return "; ".join([f"{watch.settings.x}, {_rows(counts.n)}{bounds}", *parts])


def _promise(watch: Watch) -> str:
    alpha, rows = watch.settings.alpha, watch.model.stream.span
    span = "ever" if rows is None else f"within {_rows(rows)}"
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


def printout_of(watch: Watch) -> Printout:
    levels = "The level after a change is from its rows up to the alarm, and tends to overstate it."
    guarantee = small_print.unless_in_doubt(GUARANTEES[watch.model.guarantee], watch.warnings)
    return Printout(
        warnings=[("warning", text) for text in watch.warnings],
        verdict=("verdict", f"{short_verdict(watch)}."),
        answer=list(_answer(watch)),
        table=_table(watch),
        notes=[("note", note.text) for note in watch.findings if not note.is_warning],
        question=[("watches for", watch.model.watches_for), ("data", _data(watch))],
        small_print=[
            ("promise", _promise(watch)),
            ("guarantee", guarantee),
            *[("assumes", small_print.RANDOMISED)] * watch.model.is_randomised,
            *[("blind", BLIND)] * (not watch.model.has_limit),
            *[("levels", levels)] * bool(watch.alarms),
        ],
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
