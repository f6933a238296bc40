"""A test over time: its wealth against the threshold, or its interval against the null."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seqbet.reports.plots.canvas import (
    BLUE,
    IN_DOUBT,
    VERMILION,
    axes,
    bounded_exp,
    label_y,
    log_scale,
    marker_for,
    scaled_to,
    titled,
)
from seqbet.reports.plots.time_axis import TimeAxis, draw_horizon, time_axis
from seqbet.reports.report import Report
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.digits import level_text, threshold_text, wealth_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUCKETS = 1500
# The view ends this far below 1 and above the threshold, so that the climb between them shows.
LOG_ROOM = math.log(1e5)
POINTS = 200
# The view ignores this share of the rows, and ends more than a last interval's width beyond it.
EARLY = 0.2
# An infinite end is drawn this many views away, so that the band stays open on zooming out.
FAR = 100


def plot(report: Report, kind: str, given: "Axes | None") -> "Axes":
    over_time = {"wealth": draw_wealth, "interval": draw_interval}
    validate.one_of("kind", kind, (*over_time, "distribution", "survival"))
    if (own := report.own_plot(kind)) is None and kind not in over_time:
        raise ValueError(f"This test has no plot of kind {kind!r}. Use plot('wealth').")
    ax = axes(given)
    if own is None:
        axis = over_time[kind](ax, report)
        draw_horizon(ax, axis)
        axis.label(ax)
    else:
        own(ax)
    ax.autoscale_view()
    # A plot travels without its printout, so it carries the verdict and any doubt.
    verdict = report.short_verdict if report.has_evidence else "No evidence yet"
    verdict += f"; the estimate has {report.turn} since" if report.has_turned else ""
    lines = report.words.topic, *[IN_DOUBT] * bool(report.warnings), verdict
    return titled(ax, lines, is_own=given is None)


def draw_wealth(ax: "Axes", report: Report) -> TimeAxis:
    from matplotlib import rcParams

    (path, at), alpha = report.path(), report.settings.alpha
    axis = time_axis(report, path.n, at)
    log_wealth, label = path.log_wealth, "wealth"
    if report.settings.margin is not None:
        # The two sides may cross at different times, so it is their peaks that decide.
        log_wealth, label = path.log_peak, "highest wealth on the weaker side"
    if len(log_wealth):
        label += f", now {wealth_text(log_wealth[-1])}"
    shown = _outline(log_wealth)
    # A block's rounds share one n. Drawn at their own rows, they make a line and not a spike.
    n = report.own_rows(path.n)
    x, logs = axis.x(n[shown]), log_wealth[shown]
    log_threshold = -math.log(alpha)
    low = max(logs.min(initial=math.log(0.5)), -LOG_ROOM)
    high = min(logs.max(initial=max(log_threshold, math.log(10))), log_threshold + LOG_ROOM)

    log_scale(ax)
    with scaled_to(ax, bounded_exp(low), bounded_exp(high)):
        ax.plot(x, bounded_exp(logs), color=BLUE, label=label, **marker_for(len(x)))
        label = f"threshold, {threshold_text(alpha)}"
        ax.axhline(min(1 / alpha, 1e200), color=VERMILION, linestyle="--", label=label)
        if (stop := report.stop) is not None:
            crossing = min(log_wealth[path.rejected(alpha).argmax()], high)
            label = f"verdict, after {report.rows_taken}"
            place = axis.x(np.array([stop.n]))
            ax.plot(place, [bounded_exp(crossing)], "D", color=rcParams["text.color"], label=label)
    _mark_overflow(ax, x, logs)
    label_y(ax, "wealth (evidence against the null)")
    return axis


def _outline(values: Floats) -> Ints:
    """Positions that keep a long line's shape: each bucket's lowest and highest, and the ends."""
    if len(values) <= 4 * BUCKETS:
        return np.arange(len(values))
    width = len(values) // BUCKETS
    buckets, starts = values[: BUCKETS * width].reshape(BUCKETS, -1), np.arange(BUCKETS) * width
    ends = [0, *range(BUCKETS * width, len(values)), len(values) - 1]
    extremes = starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)
    return np.unique(np.concatenate([*extremes, ends]))


def _mark_overflow(ax: "Axes", x: Any, logs: Floats) -> None:
    """Arrows along an edge say where the wealth is beyond it."""
    if not len(x):
        return
    bottom, top = np.log(np.maximum(sorted(ax.get_ylim()), 1e-300))  # a user's limit may be 0
    # At most one arrow in each thirtieth of the span.
    slots = np.floor(30 * ((x - x[0]) / (x[-1] - x[0]))) if x[-1] > x[0] else np.zeros(len(x))
    for beyond, edge, marker in (logs > top, 1, "^"), (logs < bottom, 0, "v"):
        if beyond.any():
            places = x[beyond][np.unique(slots[beyond], return_index=True)[1]]
            style: dict[str, Any] = {"color": BLUE, "markersize": 4, "clip_on": False}
            edges = np.full(len(places), edge)
            limits = ax.dataLim.frozen()
            ax.plot(places, edges, marker, transform=ax.get_xaxis_transform(), **style)
            ax.dataLim.set(limits)


def draw_interval(ax: "Axes", report: Report) -> TimeAxis:
    table, stop = (
        report.intervals(POINTS, with_stop=True),
        report.stop,
    )
    n = table["n"].to_numpy(dtype=np.int64)
    axis = time_axis(report, n, pd.Index(table["at"]))
    x, values = axis.x(n), table[["estimate", "conf_low", "conf_high"]].to_numpy(dtype=float)
    nulls = sorted(filter(math.isfinite, set(report.margins)))
    at_stop = np.flatnonzero(n == (stop and stop.n))[:1]
    marks = [*nulls, *filter(np.isfinite, values[at_stop, 0])]
    bottom, top = _view(values[n >= EARLY * n.max(initial=0)], marks, report)
    estimate, low, high = values.clip(bottom - FAR * (top - bottom), top + FAR * (top - bottom)).T

    label = "estimate"
    if len(x) and np.isfinite(report.estimate):
        label += f", now {_in_axis_units(report.estimate, report)}"
    band = f"{level_text(report.settings.alpha)} interval, {report.validity}"
    if np.isnan(report.interval[0]):
        band += "; now empty"
    with scaled_to(ax, bottom, top):
        ax.plot(x, estimate, color=BLUE, label=label, **marker_for(len(x)))
        if len(x) == 1:
            ax.vlines(x, low, high, color=BLUE, alpha=0.25, linewidth=12, label=band)
        else:
            ax.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, label=band)
        for null in nulls:
            name = _null_label(nulls, report) if null == nulls[0] else None
            ax.axhline(null, color=VERMILION, linestyle="--", label=name)
        if stop is not None:
            (place,) = axis.x(np.array([stop.n]))
            label = f"verdict, after {report.rows_taken}"
            _mark_stop(ax, place, np.append(low[at_stop], high[at_stop]), label)
    _label_effect(ax, report)
    return axis


def _mark_stop(ax: "Axes", x: Any, ends: Floats, label: str) -> None:
    """A line, and on it the interval as it was then: a brief crossing is too thin to see."""
    from matplotlib import rcParams

    colour = rcParams["text.color"]
    ax.axvline(x, color=colour, linewidth=0.5, label=label)
    ax.plot(np.repeat(x, len(ends)), ends, color=colour, linewidth=2, marker="_", markersize=10)


def _view(settled: Floats, marks: list[float], report: Report) -> tuple[float, float]:
    """The range to show, from the rows of (estimate, low, high) that are not early, and `marks`."""
    settings = report.settings
    # A one-sided interval always reaches a bound, which says nothing.
    columns = {"greater": [0, 1], "less": [0, 2]}.get(settings.alternative, [0, 1, 2])
    values = np.where(np.isfinite(settled), settled, np.nan)[:, columns]
    last = values[-1][~np.isnan(values[-1])] if len(values) else np.empty(0)
    if len(last) > 1:
        # A lift's upper end can be vast until late.
        width = np.ptp(last)
        values[:, 1:] = values[:, 1:].clip(last.min() - width, last.max() + width)
    seen = np.append(values[~np.isnan(values)], marks)
    seen = seen if len(seen) else np.zeros(1)
    room = 0.1 * np.ptp(seen) or 0.1 * abs(seen[0]) or 0.1
    below, above = (
        room * (3 if settings.alternative == side else 1) for side in ("less", "greater")
    )
    lowest, highest = report.words.scale.limits
    return max(seen.min() - below, lowest), min(seen.max() + above, highest)


def _in_axis_units(value: float, report: Report) -> str:
    if not report.words.is_rate:
        return report.words.effect_text(value)
    if report.sides == 1:
        return f"{100 * value:.4g}%"
    return f"{100 * value:+.3g} points"


def _null_label(nulls: list[float], report: Report) -> str:
    one_sample = report.sides == 1
    if nulls == [0] and not one_sample:
        return "null, no difference"
    if report.words.is_rate:
        text = " to ".join(f"{100 * null:.10g}{'%' * one_sample}" for null in nulls)
        text += " points" * (not one_sample)
    else:
        text = " to ".join(report.words.setting_text(null) for null in nulls)
    return f"{'null' if len(nulls) == 1 else 'margin'}, {text}"


def _label_effect(ax: "Axes", report: Report) -> None:
    from matplotlib import ticker

    label = report.words.effect
    if report.words.scale.in_percent or report.words.is_rate:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(xmax=1))
    else:
        ax.yaxis.set_major_formatter(lambda value, _: _plain_tick(value, ax))
    in_points = report.words.is_rate and report.sides == 2
    label_y(ax, label + " (percentage points)" * in_points)


def _plain_tick(value: float, ax: "Axes") -> str:
    """The whole number, with no offset or power of ten in a corner to be missed."""
    is_zero = abs(value) < 1e-9 * np.ptp(ax.get_ylim())
    return "0" if is_zero else f"{value:,.12g}".replace("-", "\N{MINUS SIGN}")
