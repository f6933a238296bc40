"""A forest plot: several effects with their intervals, one under another."""

import math
import statistics
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from seqbet.reports.plots.canvas import BLUE, GREY, VERMILION, axes
from seqbet.reports.summary import ROWS_UNDER_A_HEADER, visible, width, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Which lines of a forest plot share a scale, and how far that scale reaches.

# Metrics share an axis if the largest spreads at most this many times as far as the smallest.
ALIKE = 6
# A tiny segment's interval is cut at this many times the usual spread.
WIDEST = 3
MARGIN = 1.1


@attrs.frozen(kw_only=True)
class Bar:
    """One effect, which is `strong` if it has a verdict. An end that says nothing is `open`.

    Bars can share a scale only if they have one `unit` and `null`, and always do if they also have
    one first label. `tick` writes a round value of the effect. What lies beyond a `margin`, away
    from the null, is shaded.
    """

    labels: tuple[str, ...]
    estimate: float
    ends: tuple[float, float]
    null: float
    remark: str
    strong: bool
    doubted: bool
    unit: str = ""
    open_ends: tuple[bool, bool] = (False, False)
    has_rows: bool = True
    margin: float | None = None
    harmful: bool = False
    tick: Callable[[float], str] = "{:,.12g}".format


@attrs.frozen
class Panel:
    """Its scale runs from `below` under the null to `above` over it."""

    rows: Sequence[Bar]
    below: float
    above: float

    @property
    def first(self) -> Bar:
        """Any of its bars gives the null and the unit."""
        return self.rows[0]


def panels_of(rows: Sequence[Bar], in_one_unit: bool) -> list[Panel]:
    """One panel if a scale suits all the metrics; else one each, with the null in the middle."""
    groups: dict[tuple[str, str, float], list[Bar]] = {}
    for row in rows:
        key = row.labels[0], row.unit, row.null
        groups.setdefault(key, []).append(row)
    reaches = [_reach(group) for group in groups.values()]
    known = [reach for reach in reaches if reach] or [0.0]
    alike = in_one_unit or max(known) <= ALIKE * min(known)
    if len({key[1:] for key in groups}) > 1 or not alike:
        return [
            Panel(group, *[MARGIN * _drawable(reach, group[0].null)] * 2)
            for group, reach in zip(groups.values(), reaches, strict=True)
        ]
    reach = _drawable(_reach(rows) if in_one_unit else max(known), rows[0].null)
    offsets = [offset for row in rows for offset in _offsets(row)]
    sides = -min(offsets, default=-reach), max(offsets, default=reach)
    below, above = (MARGIN * min(max(side, reach / 5), reach) for side in sides)
    return [Panel(rows, below, above)]


def _drawable(reach: float, null: float) -> float:
    """A reach that is not zero, and is not lost in the null's last digits."""
    return max(reach, 1e-10 * abs(null), 1e-280) if reach else abs(null) or 1.0


def _offsets(bar: Bar) -> list[float]:
    """From the null to the estimate, any margin, and each end that says something."""
    ends = zip(bar.ends, bar.open_ends, strict=True)
    values = [bar.estimate, *(end for end, is_open in ends if not is_open)]
    values += [] if bar.margin is None else [bar.margin]
    return [value - bar.null for value in values if math.isfinite(value)]


def _reach(rows: Sequence[Bar]) -> float:
    spreads = [max(map(abs, _offsets(row)), default=0.0) for row in rows]
    if not any(spreads):
        return 0.0
    usual = statistics.median_low(spread for spread in spreads if spread)
    found = [spread for spread, row in zip(spreads, rows, strict=True) if row.strong]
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
    rows: list[tuple[float, Bar, Panel]] = attrs.Factory(list)
    rulers: list[tuple[float, Panel]] = attrs.Factory(list)

    def take(self, size: float) -> float:
        self.used += size
        return self.used - size / 2

    def label(self, text: str, *, bold: bool = False) -> float:
        lines = wrap(visible(text), LABEL_WIDTH)
        self.labels.append((self.take(len(lines)), "\n".join(lines), bold))
        return self.labels[-1][0]


def plot(
    bars: Sequence[Bar],
    titles: Sequence[str],
    caption: str,
    given: "Axes | None",
    *,
    in_one_unit: bool = False,
) -> "Axes":
    """`caption` has a pair of braces, for a remark on the scales."""
    panels = panels_of(bars, in_one_unit) if bars else []
    slots = _slots(panels)
    title = "\n".join(line for text in titles for line in wrap(visible(text), 70))
    ax = axes(given, _size(slots, title))
    font = _font_to_fit(ax, slots) if panels and given is not None else FONT
    if not ax.get_title():
        ax.set_title(title, fontsize=FONT + 1.5, **LITERAL)
    if not panels:
        ax.set_axis_off()
        return ax

    def place(value: float, panel: Panel) -> float:
        """One panel is drawn in the data's units, and several each from -1 to 1."""
        return value if len(panels) == 1 else (value - panel.first.null) / panel.above

    _draw_axes(ax, panels, slots, place, font)
    _draw_rows(ax, slots, place, font)
    ax.set_xlabel(
        caption.format(" Each has its own scale." * (len(panels) > 1)), fontsize=FONT, **LITERAL
    )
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
                    slots.label(panel.first.labels[0], bold=True)
            slots.rows.append((slots.label(", ".join(row.labels[headed:])), row, panel))
        if several:
            slots.rulers.append((slots.take(RULER), panel))
    if slots.used > MOST_SLOTS:
        raise ValueError(
            f"A plot of these {len(slots.rows):,} tests would be too tall to save. Plot some at a "
            "time, as in scorecard(family[family['discovery']]).plot()."
        )
    return slots


def _size(slots: Slots, title: str) -> tuple[float, float]:
    left = max((width(part) for _, text, _ in slots.labels for part in text.split("\n")), default=0)
    right = max((len(row.remark) for _, row, _ in slots.rows), default=0)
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

    bar, reach = panel.first, max(panel.below, panel.above)
    # The locator takes a range of tiny numbers for an empty one.
    unit = 10.0 ** math.floor(math.log10(reach))
    low, high = -panel.below / unit, panel.above / unit
    values = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    steps = [round(float(value), 6) for value in values if low <= value <= high]
    # Rounded, or 0.3 less three steps of 0.1 would not be 0.
    inside = [round(bar.null / unit + step, 9) * unit if step else bar.null for step in steps]
    ticks = [(value, bar.tick(value)) for value in inside]
    crowded = sum(len(text) + 2 for _, text in ticks) > 60
    return ticks[steps.index(0) % 2 :: 2] if crowded else ticks


Place = Callable[[float, Panel], float]


def _draw_axes(ax: "Axes", panels: list[Panel], slots: Slots, place: Place, font: float) -> None:
    first, null = panels[0], panels[0].first.null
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
        # Fill and words say the same as the colour, for print in grey.
        colour = VERMILION if row.doubted or row.harmful else BLUE if row.strong else GREY
        style: dict[str, Any] = {"color": colour} if row.doubted else {}
        style |= {"weight": "bold"} if row.strong else {}
        at = ax.get_yaxis_transform()
        ax.text(1.03, y, row.remark, transform=at, va="center", size=font, **style, **LITERAL)
        if row.margin is not None:
            edge, far = place(row.margin, panel), right if row.margin > row.null else left
            ax.fill_between([edge, far], y - 0.45, y + 0.45, color=VERMILION, alpha=0.15, lw=0)
            ax.vlines(edge, y - 0.45, y + 0.45, color=VERMILION, linewidth=1.5, gid="margin")
        if not row.has_rows:
            continue
        low, middle, high = (place(x, panel) for x in (row.ends[0], row.estimate, row.ends[1]))
        if low <= high:
            bars.append((y, min(max(low, left), right), max(min(high, right), left), colour))
        shapes = [("<", left, low < left), (">", right, high > right)]
        for shape, x, shown in [*shapes, ("o", middle, left <= middle <= right)]:
            if shown:
                marks.setdefault((shape, colour, row.strong or shape != "o"), []).append((x, y))
    if bars:
        ys, lows, highs, colours = zip(*bars, strict=True)
        ax.hlines(ys, lows, highs, colors=list(colours), linewidth=1.5, gid="intervals")
    for (shape, colour, filled), points in marks.items():
        fill = colour if filled else ax.get_facecolor()
        xs, ys = zip(*points, strict=True)
        ax.plot(xs, ys, shape, color=colour, mfc=fill, ms=0.6 * font, clip_on=False, zorder=3)
