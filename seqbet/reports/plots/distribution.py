"""Each arm's values: distribution functions for numbers, and bars for labels."""

from typing import TYPE_CHECKING

import numpy as np

from seqbet.estimands.tallies.arms import Breakdown, Contrast
from seqbet.estimands.words import Words
from seqbet.reports.plots.canvas import AS_WRITTEN, BLUE, GREY, VERMILION, label_x, label_y, literal
from seqbet.support.arrays import LARGEST_VALUE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS, LONGEST_LABEL = 20, 24
# The view leaves out this share of the values at each end, so that one wild row cannot fill it.
OUT_OF_VIEW = 0.002
# Values that are all positive go on a log scale if the view would end this far above their median.
LONG_TAIL = 6.0


def draw_distribution(breakdown: Breakdown, words: Words, ax: "Axes") -> None:
    from matplotlib import ticker

    treatment, control = words.compared
    if words.design.sides == 1:
        treatment = str(words.settings.x)
    names = [literal(name, 3) for name in (control, treatment)]
    outcome = str(words.settings.x) if words.settings.y is None else "value"
    if breakdown.names is not None:
        _draw_bars(ax, breakdown, names)
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
        label_x(ax, "share of values")
        label_y(ax, outcome)
        return
    _draw_curves(ax, breakdown, names)
    drawn = np.concatenate([np.asarray(line.get_xdata()) for line in ax.lines[-2:]])
    for span, label in words.marked_spans():
        low, high = np.clip(span, drawn.min(), drawn.max())
        ax.axvspan(low, high, color=VERMILION, alpha=0.12, linewidth=0, label=literal(label, 5))
    for values, share, label in words.marked_points():
        heights = [share] * len(values)
        ax.plot(values, heights, "o:", color=VERMILION, markersize=5, label=literal(label, 5))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(xmax=1))
    label_x(ax, outcome + " (log scale)" * (ax.get_xscale() == "log"))
    label_y(ax, "share of values at or below")


def _draw_curves(ax: "Axes", breakdown: Breakdown, names: list[str]) -> None:
    from matplotlib import ticker

    pooled = breakdown.pooled
    if not pooled.n:
        ax.plot([], [], color=BLUE, label=names[1])
        return
    first, middle, last = map(pooled.quantile, (OUT_OF_VIEW, 0.5, 1 - OUT_OF_VIEW))
    if breakdown.by_value or pooled.n * OUT_OF_VIEW < 1:
        first, last = pooled.low[0], pooled.high[-1]
    if (finite := pooled.high[np.abs(pooled.high) <= LARGEST_VALUE]).size:
        first = finite[0] if first < -LARGEST_VALUE else first
        last = finite[-1] if last > LARGEST_VALUE else last
    else:  # every value is infinite, and lies beyond any view
        first, last = 0.0, 1.0
    if pooled.low[0] > 0 and last > LONG_TAIL * middle and ax.get_autoscalex_on():
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if last < 1e3 * first else (1,))
        )
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    sides = breakdown.control, breakdown.treatment
    for tally, name, colour, dashes in zip(sides, names, (GREY, BLUE), ("--", "-"), strict=True):
        if tally.n:
            values = np.concatenate([[first], tally.high.clip(first, last), [last]])
            shares = np.append(tally.share_below(values[:1]), tally.share_up_to(values))
            ax.step(
                np.append(first, values), shares, dashes, where="post", color=colour, label=name
            )


def _fewer(lines: list[Contrast]) -> list[Contrast]:
    """The labels whose shares differ most, in their own order, and then all others as one."""
    if len(lines) <= MOST_BARS:
        return lines
    by_gap = sorted(lines, key=lambda line: -abs(line.treatment - line.control))
    others = by_gap[MOST_BARS - 1 :]
    shares = sum(each.control for each in others), sum(each.treatment for each in others)
    kept = [line for line in lines if line not in others]
    return [*kept, Contrast(f"{len(others)} others", *shares)]


def _draw_bars(ax: "Axes", breakdown: Breakdown, names: list[str]) -> None:
    lines = _fewer(breakdown.lines)
    places = np.arange(len(lines))
    shares = [line.control for line in lines], [line.treatment for line in lines]
    for side, (name, colour) in enumerate(zip(names, ("#BBBBBB", BLUE), strict=True)):
        ax.barh(places + 0.4 * side - 0.2, shares[side], 0.4, color=colour, label=name)
    labels = (str(line.name) for line in lines)
    texts = (each[:LONGEST_LABEL] + "..." * (len(each) > LONGEST_LABEL) for each in labels)
    ax.set_yticks(places, [literal(text, 10) for text in texts], **AS_WRITTEN)
    ax.yaxis.set_inverted(True)
    if len(lines) > MOST_BARS / 2:
        ax.tick_params(axis="y", labelsize="x-small")
