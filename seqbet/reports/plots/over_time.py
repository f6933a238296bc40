"""The estimate and its interval over time, against the null or the margin."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seqbet.engine.comparison import Comparison, evenly_spaced, with_the_stop
from seqbet.reports.answer import counted, validity
from seqbet.reports.plots.canvas import BLUE, VERMILION, label_y, marker_for, scaled_to
from seqbet.reports.plots.time_axis import TimeAxis, time_axis
from seqbet.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 200
# The view ignores this share of the rows, and ends more than a last interval's width beyond it.
EARLY = 0.2
# An infinite end is drawn this many views away, so that the band stays open on zooming out.
FAR = 100


def draw_interval(ax: "Axes", comparison: Comparison) -> TimeAxis:
    table, stop = (
        with_the_stop(evenly_spaced(comparison, POINTS), comparison),
        comparison.betting.stop,
    )
    n = table["n"].to_numpy(dtype=np.int64)
    axis = time_axis(comparison, n, pd.Index(table["at"]))
    x, values = axis.x(n), table[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
    nulls = sorted(set(comparison.margins))
    at_stop = np.flatnonzero(n == (stop and stop.n))[:1]
    marks = [*nulls, *filter(np.isfinite, values[at_stop, 0])]
    bottom, top = _view(values[n >= EARLY * n.max(initial=0)], marks, comparison)
    estimate, low, high = values.clip(bottom - FAR * (top - bottom), top + FAR * (top - bottom)).T

    label = "estimate"
    if len(x) and np.isfinite(comparison.estimate):
        label += f", now {_in_axis_units(comparison.estimate, comparison)}"
    band = f"{100 * (1 - comparison.settings.alpha):.10g}% interval, {validity(comparison)}"
    if np.isnan(comparison.interval[0]):
        band += "; now empty"
    with scaled_to(ax, bottom, top):
        ax.plot(x, estimate, color=BLUE, label=label, **marker_for(len(x)))
        if len(x) == 1:
            ax.vlines(x, low, high, color=BLUE, alpha=0.25, linewidth=12, label=band)
        else:
            ax.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, label=band)
        for null, name in zip(nulls, (_null_label(nulls, comparison), None), strict=False):
            ax.axhline(null, color=VERMILION, linestyle="--", label=name)
        if stop is not None:
            (place,) = axis.x(np.array([stop.n]))
            label = f"verdict, after {counted(comparison)}"
            _mark_stop(ax, place, np.append(low[at_stop], high[at_stop]), label)
    _label_effect(ax, comparison)
    return axis


def _mark_stop(ax: "Axes", x: Any, ends: Floats, label: str) -> None:
    """A line, and on it the interval as it was then: a brief crossing is too thin to see."""
    from matplotlib import rcParams

    colour = rcParams["text.color"]
    ax.axvline(x, color=colour, linewidth=0.5, label=label)
    ax.plot(np.repeat(x, len(ends)), ends, color=colour, linewidth=2, marker="_", markersize=10)


def _view(settled: Floats, marks: list[float], comparison: Comparison) -> tuple[float, float]:
    """The range to show, from the rows of (estimate, low, high) that are not early, and `marks`."""
    settings = comparison.settings
    # A one-sided interval always reaches a bound, which says nothing.
    columns = {"greater": [0, 1], "less": [0, 2]}.get(settings.alternative, [0, 1, 2])
    values = np.where(np.isfinite(settled), settled, np.nan)[:, columns]
    last = values[-1][~np.isnan(values[-1])] if len(values) else np.empty(0)
    if len(last) > 1:
        # A lift's upper end can be vast until late.
        width = np.ptp(last)
        values[:, 1:] = values[:, 1:].clip(last.min() - width, last.max() + width)
    seen = np.append(values[~np.isnan(values)], marks)
    room = 0.1 * np.ptp(seen) or 0.1 * abs(seen[0]) or 0.1
    below, above = (
        room * (3 if settings.alternative == side else 1) for side in ("less", "greater")
    )
    lowest, highest = comparison.estimand.scale.limits
    return max(seen.min() - below, lowest), min(seen.max() + above, highest)


def _in_axis_units(value: float, comparison: Comparison) -> str:
    if not comparison.words.is_rate:
        return comparison.words.effect_text(value)
    if comparison.estimand.design.sides == 1:
        return f"{100 * value:.4g}%"
    return f"{100 * value:+.3g} points"


def _null_label(nulls: list[float], comparison: Comparison) -> str:
    one_sample = comparison.estimand.design.sides == 1
    if nulls == [0] and not one_sample:
        return "null, no difference"
    if comparison.words.is_rate:
        text = " to ".join(f"{100 * null:.10g}{'%' * one_sample}" for null in nulls)
        text += " points" * (not one_sample)
    else:
        text = " to ".join(comparison.words.setting_text(null) for null in nulls)
    return f"{'null' if len(nulls) == 1 else 'margin'}, {text}"


def _label_effect(ax: "Axes", comparison: Comparison) -> None:
    from matplotlib import ticker

    estimand, label = comparison.estimand, comparison.words.effect
    if estimand.scale.in_percent or comparison.words.is_rate:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(xmax=1))
    else:
        ax.yaxis.set_major_formatter(lambda value, _: _plain_tick(value, ax))
    in_points = comparison.words.is_rate and estimand.design.sides == 2
    label_y(ax, label + " (percentage points)" * in_points)


def _plain_tick(value: float, ax: "Axes") -> str:
    """The whole number, with no offset or power of ten in a corner to be missed."""
    is_zero = abs(value) < 1e-9 * np.ptp(ax.get_ylim())
    return "0" if is_zero else f"{value:,.12g}".replace("-", "\N{MINUS SIGN}")
