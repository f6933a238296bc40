"""The wealth over time, with its threshold and the stop."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from seqbet.engine.comparison import Comparison
from seqbet.reports.answer import counted
from seqbet.reports.digits import threshold_text, wealth_text
from seqbet.reports.plots.canvas import BLUE, VERMILION, label_y, marker_for, scaled_to
from seqbet.reports.plots.time_axis import TimeAxis, time_axis
from seqbet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUCKETS = 1500
# The view ends this far below 1 and above the threshold, so that the climb between them shows.
LOG_ROOM = math.log(1e5)
# A log axis overflows near 1e308.
LOG_LIMIT = math.log(1e200)


def draw_wealth(ax: "Axes", comparison: Comparison) -> TimeAxis:
    from matplotlib import rcParams

    (path, at), alpha = comparison.history.path(), comparison.settings.alpha
    axis = time_axis(comparison, path.n, at)
    log_wealth, label = path.log_wealth, "wealth"
    if comparison.settings.margin is not None:
        # The two sides may cross at different times, so it is their peaks that decide.
        log_wealth, label = path.log_peak, "highest wealth on the weaker side"
    if len(log_wealth):
        label += f", now {wealth_text(log_wealth[-1])}"
    shown = _outline(log_wealth)
    # A block's rounds share one n. Drawn at their own rows, they make a line and not a spike.
    n = comparison.estimand.design.own_rows(path.n)
    x, logs = axis.x(n[shown]), log_wealth[shown]
    log_threshold = -math.log(alpha)
    low = max(logs.min(initial=math.log(0.5)), -LOG_ROOM)
    high = min(logs.max(initial=max(log_threshold, math.log(10))), log_threshold + LOG_ROOM)

    log_scale(ax)
    with scaled_to(ax, bounded_exp(low), bounded_exp(high)):
        ax.plot(x, bounded_exp(logs), color=BLUE, label=label, **marker_for(len(x)))
        label = f"threshold, {threshold_text(alpha)}"
        ax.axhline(min(1 / alpha, 1e200), color=VERMILION, linestyle="--", label=label)
        if (stop := comparison.betting.stop) is not None:
            crossing = min(log_wealth[path.rejected(alpha).argmax()], high)
            label = f"verdict, after {counted(comparison)}"
            place = axis.x(np.array([stop.n]))
            ax.plot(place, [bounded_exp(crossing)], "D", color=rcParams["text.color"], label=label)
    _mark_overflow(ax, x, logs)
    label_y(ax, "wealth (evidence against the null)")
    return axis


def bounded_exp(log: Any) -> Any:
    return np.exp(np.clip(log, -LOG_LIMIT, LOG_LIMIT))


def _outline(values: Floats) -> Ints:
    """Positions that keep a long line's shape: each bucket's lowest and highest, and the ends."""
    if len(values) <= 4 * BUCKETS:
        return np.arange(len(values))
    width = len(values) // BUCKETS
    buckets, starts = values[: BUCKETS * width].reshape(BUCKETS, -1), np.arange(BUCKETS) * width
    ends = [0, *range(BUCKETS * width, len(values)), len(values) - 1]
    extremes = starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)
    return np.unique(np.concatenate([*extremes, ends]))


def log_scale(ax: "Axes") -> None:
    from matplotlib import ticker

    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(lambda value, _: wealth_text(math.log(value)) if value > 0 else "")
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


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
