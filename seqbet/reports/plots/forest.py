"""Draw a sheet as a forest plot. matplotlib is imported only when one is drawn."""

import math
import statistics
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from seqbet.families.lines import Line
from seqbet.families.page import width, wrap
from seqbet.families.sheet import (
    ROWS_UNDER_A_HEADER,
    Row,
    Sheet,
    effect,
    effect_unit,
    exactly,
    interval,
    level,
    own_statistic,
)
from seqbet.reports.plots.canvas import BLUE, GREY, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Which lines of a forest plot share a scale, and how far that scale reaches.

# Metrics share an axis if the largest spreads at most this many times as far as the smallest.
ALIKE = 6
# A tiny segment's interval is cut at this many times the usual spread.
WIDEST = 3
MARGIN = 1.1


@attrs.frozen
class Panel:
    """Its scale runs from `below` under the null to `above` over it."""

    rows: Sequence[Row]
    below: float
    above: float

    @property
    def line(self) -> Line:
        """Any of its lines gives the null and the unit."""
        return self.rows[0].line


def panels_of(rows: Sequence[Row]) -> list[Panel]:
    """One panel if a scale suits all the metrics; else one each, with the null in the middle."""
    groups: dict[tuple[str, str, float], list[Row]] = {}
    for row in rows:
        key = row.line.metric, effect_unit(row.line), row.line.mu
        groups.setdefault(key, []).append(row)
    reaches = [_reach(group) for group in groups.values()]
    known = [reach for reach in reaches if reach] or [0.0]
    # Metrics that are paired with one column are all in its units.
    paired = rows[0].line.design == "paired"
    alike = paired or max(known) <= ALIKE * min(known)
    if len({key[1:] for key in groups}) > 1 or not alike:
        return [
            Panel(group, *[MARGIN * _drawable(reach, group[0].line.mu)] * 2)
            for group, reach in zip(groups.values(), reaches, strict=True)
        ]
    reach = _drawable(_reach(rows) if paired else max(known), rows[0].line.mu)
    offsets = [offset for row in rows for offset in _offsets(row.line)]
    sides = -min(offsets, default=-reach), max(offsets, default=reach)
    below, above = (MARGIN * min(max(side, reach / 5), reach) for side in sides)
    return [Panel(rows, below, above)]


def _drawable(reach: float, null: float) -> float:
    """A reach that is not zero, and is not lost in the null's last digits."""
    return max(reach, 1e-10 * abs(null), 1e-280) if reach else abs(null) or 1.0


def _offsets(line: Line) -> list[float]:
    """From the null to the estimate, and to each end of the interval that says something."""
    ends = zip((line.conf_low, line.conf_high), line.open_ends, strict=True)
    values = [line.estimate, *(end for end, is_open in ends if not is_open)]
    return [value - line.mu for value in values if math.isfinite(value)]


def _reach(rows: Sequence[Row]) -> float:
    spreads = [max(map(abs, _offsets(row.line)), default=0.0) for row in rows]
    if not any(spreads):
        return 0.0
    usual = statistics.median_low(spread for spread in spreads if spread)
    found = [spread for spread, row in zip(spreads, rows, strict=True) if row.line.discovery]
    return max([min(max(spreads), WIDEST * usual), *found])


INCHES_A_SLOT, FONT, LEAST_FONT, LABEL_WIDTH = 0.21, 9.0, 5.0, 40
RULER = 1.6  # the height of a panel's own axis, in lines of text
# At 100 dots an inch, this is about the tallest picture that matplotlib 3.8 can save.
MOST_SLOTS = 3000
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


@attrs.define
class Slots:
    """What goes at each height, counted downwards in lines of text."""

    used: float = 0.0
    labels: list[tuple[float, str, bool]] = attrs.Factory(list)
    rows: list[tuple[float, Row, Panel]] = attrs.Factory(list)
    rulers: list[tuple[float, Panel]] = attrs.Factory(list)

    def take(self, size: float) -> float:
        self.used += size
        return self.used - size / 2

    def label(self, text: str, *, bold: bool = False) -> float:
        lines = wrap(text, LABEL_WIDTH)
        self.labels.append((self.take(len(lines)), "\n".join(lines), bold))
        return self.labels[-1][0]


def plot(sheet: Sheet, ax: "Axes | None") -> "Axes":
    try:
        import matplotlib.pyplot as plt
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run `pip install matplotlib`.") from error
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not a {type(ax).__name__}.")
    panels = panels_of(sheet.rows) if sheet.rows else []
    slots, font = _slots(panels), FONT
    title = "\n".join([*wrap(sheet.title, 70), *wrap(sheet.summary, 70)])
    if ax is None:
        ax = plt.subplots(figsize=_size(slots, title), layout="constrained")[1]
    elif panels:
        font = _font_to_fit(ax, slots)
    if not ax.get_title():
        ax.set_title(title, fontsize=FONT + 1.5, **LITERAL)
    if not panels:
        ax.set_axis_off()
        return ax

    def place(value: float, panel: Panel) -> float:
        """One panel is drawn in the data's units, and several each from -1 to 1."""
        return value if len(panels) == 1 else (value - panel.line.mu) / panel.above

    _draw_axes(ax, panels, slots, place, font)
    _draw_rows(ax, slots, place, font)
    ax.set_xlabel(_caption(sheet, len(panels) > 1), fontsize=FONT, **LITERAL)
    return ax


def _slots(panels: Sequence[Panel]) -> Slots:
    slots, several = Slots(), len(panels) > 1
    for panel in panels:
        headed = several and len(panel.rows[0].labels) > 1
        for i, row in enumerate(panel.rows):
            if i % ROWS_UNDER_A_HEADER == 0:
                if i:
                    slots.rulers.append((slots.take(RULER), panel))
                if headed:
                    slots.label(panel.line.metric, bold=True)
            slots.rows.append((slots.label(", ".join(row.labels[headed:])), row, panel))
        if several:
            slots.rulers.append((slots.take(RULER), panel))
    if slots.used > MOST_SLOTS:
        raise ValueError(
            f"A plot of these {len(slots.rows):,} tests would be too tall to save. Plot some at a "
            "time, as in scorecard(family[family['discovery']]).plot()."
        )
    return slots


def _remark(row: Row) -> str:
    line = row.line
    ends = "" if line.style.is_distance else f" ({interval(line)})"
    numbers = f"{effect(line)}{ends}, " if line.n else ""
    return numbers + row.verdict + ", IN DOUBT" * bool(line.doubts)


def _size(slots: Slots, title: str) -> tuple[float, float]:
    left = max((width(part) for _, text, _ in slots.labels for part in text.split("\n")), default=0)
    right = max((len(_remark(row)) for _, row, _ in slots.rows), default=0)
    return 5.2 + 0.075 * (left + right), 1.3 + INCHES_A_SLOT * (slots.used + title.count("\n"))


def _font_to_fit(ax: "Axes", slots: Slots) -> float:
    inches = ax.get_window_extent().height / ax.figure.dpi
    font = min(FONT, 0.85 * 72 * inches / slots.used)
    if font < LEAST_FONT:
        warnings.warn(
            f"These axes are too short for {len(slots.rows):,} tests, so labels overlap. Make them "
            f"{math.ceil(INCHES_A_SLOT * slots.used)} inches tall, or leave ax out.",
            stacklevel=4,
        )
    return max(font, LEAST_FONT)


def _ticks(panel: Panel) -> list[tuple[float, str]]:
    """Round steps from the null, so that it always has its label."""
    from matplotlib.ticker import MaxNLocator

    line, reach = panel.line, max(panel.below, panel.above)
    # The locator takes a range of tiny numbers for an empty one.
    unit = 10.0 ** math.floor(math.log10(reach))
    low, high = -panel.below / unit, panel.above / unit
    values = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    steps = [round(float(value), 6) for value in values if low <= value <= high]
    # Rounded, or 0.3 less three steps of 0.1 would not be 0.
    inside = [round(line.mu / unit + step, 9) * unit if step else line.mu for step in steps]
    ticks = [(value, exactly(line, value)) for value in inside]
    crowded = sum(len(text) + 2 for _, text in ticks) > 60
    return ticks[steps.index(0) % 2 :: 2] if crowded else ticks


Place = Callable[[float, Panel], float]


def _draw_axes(ax: "Axes", panels: list[Panel], slots: Slots, place: Place, font: float) -> None:
    first, null = panels[0], panels[0].line.mu
    for y, panel in slots.rulers:
        ax.axhline(y - 0.6, color=GREY, linewidth=0.6)
        ticks = [(place(value, panel), text) for value, text in _ticks(panel)]
        ax.vlines([x for x, _ in ticks], y - 0.6, y - 0.4, color=GREY, linewidth=0.6)
        # The box keeps the null's line from striking through its own label.
        box = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 1}
        for x, text in ticks:
            ax.text(x, y + 0.15, text, ha="center", va="center", size=font - 1, bbox=box, **LITERAL)
    ticks = _ticks(first) if len(panels) == 1 else []
    ax.set_xticks([x for x, _ in ticks], [text for _, text in ticks], size=font, **LITERAL)
    ax.set_yticks([y for y, _, _ in slots.labels], [text for _, text, _ in slots.labels])
    for label, (_, _, bold) in zip(ax.get_yticklabels(), slots.labels, strict=True):
        label.set(size=font, weight="bold" if bold else "normal", **LITERAL)
    ax.axvline(place(null, first), color=GREY, linestyle="--", linewidth=1, zorder=1, gid="null")
    ax.set_xlim(place(null - first.below, first), place(null + first.above, first))
    ax.set_ylim(slots.used + 0.2, -0.2)
    ax.tick_params(axis="y", length=0, pad=8)
    ax.spines[["top", "left", "right"]].set_visible(False)
    ax.spines["bottom"].set_visible(len(panels) == 1)


def _draw_rows(ax: "Axes", slots: Slots, place: Place, font: float) -> None:
    left, right = ax.get_xlim()
    bars: list[tuple[float, float, float, str]] = []
    marks: dict[tuple[str, str, bool], list[tuple[float, float]]] = {}
    for y, row, panel in slots.rows:
        line = row.line
        # Fill and words say the same as the colour, for print in grey.
        colour = VERMILION if line.doubts else BLUE if line.discovery else GREY
        style: dict[str, Any] = {"color": colour} if line.doubts else {}
        style |= {"weight": "bold"} if line.discovery else {}
        at = ax.get_yaxis_transform()
        ax.text(1.03, y, _remark(row), transform=at, va="center", size=font, **style, **LITERAL)
        if not line.n:
            continue
        low, middle, high = (
            place(x, panel) for x in (line.conf_low, line.estimate, line.conf_high)
        )
        if low <= high:
            bars.append((y, min(max(low, left), right), max(min(high, right), left), colour))
        shapes = [("<", left, low < left), (">", right, high > right)]
        for shape, x, shown in [*shapes, ("o", middle, left <= middle <= right)]:
            if shown:
                marks.setdefault((shape, colour, line.discovery or shape != "o"), []).append((x, y))
    if bars:
        ys, lows, highs, colours = zip(*bars, strict=True)
        ax.hlines(ys, lows, highs, colors=list(colours), linewidth=1.5, gid="intervals")
    for (shape, colour, filled), points in marks.items():
        fill = colour if filled else ax.get_facecolor()
        xs, ys = zip(*points, strict=True)
        ax.plot(xs, ys, shape, color=colour, mfc=fill, ms=0.6 * font, clip_on=False, zorder=3)


def _caption(sheet: Sheet, several: bool) -> str:
    first = sheet.rows[0].line
    what = own_statistic([row.line for row in sheet.rows]).capitalize()
    what = what if first.design == "one sample" else "Effect"
    correction = "Holm's correction" if first.correction == "holm" else "e-BH"
    return (
        f"{what} and {level(first)} interval, not corrected."
        f"{' Each metric has its own scale.' * several}\n"
        f"Filled: a discovery, after {correction}. Dashed: the null. Arrow: runs off the scale."
    )
