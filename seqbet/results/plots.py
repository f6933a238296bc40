"""Plots of a result. matplotlib is imported only when one is drawn."""

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet import checks
from seqbet.comparison import Comparison
from seqbet.designs.two_arms import TwoArms
from seqbet.game import Floats, Ints
from seqbet.history import FullHistory
from seqbet.reading.table import Index
from seqbet.results.wording import counted, effect_name, unit_name, validity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from seqbet.results.result import SequentialResult

# Okabe and Ito's colours, which stay distinct under colour blindness. Line styles differ too.
BLUE, VERMILION, BLACK = "#0072B2", "#D55E00", "#000000"
BUCKETS = 1500
# A log axis overflows near 1e308, so wealth beyond 1e100 either way runs off the chart.
LOG_LIMIT = 100 * math.log(10)


def plot(
    result: "SequentialResult", comparison: Comparison, kind: str, ax: "Axes | None"
) -> "Axes":
    checks.one_of("kind", kind, ("wealth", "interval"))
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or `pip install '.[plot]'` in "
            "seqbet's folder."
        ) from error
    if ax is None:
        ax = plt.subplots(figsize=(7, 3.8), layout="constrained")[1]
    on_dates = (_wealth if kind == "wealth" else _interval)(ax, result, comparison)
    _label_time(ax, comparison, on_dates)
    if comparison.betting.n == 0:
        ax.set(xlim=(0, max(result.n, 1)), title="No evidence yet")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax


def _literal(text: object) -> str:
    """Keep a user's dollar signs from being read as mathematics."""
    return str(text).replace("$", r"\$")


def _label_time(ax: "Axes", comparison: Comparison, on_dates: bool) -> None:
    from matplotlib import dates, ticker

    if on_dates:
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
        ax.set_xlabel(_literal(comparison.settings.order))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        ax.set_xlabel(f"{unit_name(comparison)}s")


def _dates(at: Index, comparison: Comparison) -> NDArray[np.datetime64] | None:
    """Local dates for the time axis, if `order` holds more than one."""
    if comparison.settings.order is None or not isinstance(at, pd.DatetimeIndex) or not len(at):
        return None
    return None if at[0] == at[-1] else at.tz_localize(None).to_numpy(dtype="datetime64[us]")


def _outline(values: Floats) -> Ints:
    """Positions that keep a long line's shape: each bucket's lowest and highest, and the ends."""
    if len(values) <= 4 * BUCKETS:
        return np.arange(len(values))
    width = len(values) // BUCKETS
    buckets, starts = values[: BUCKETS * width].reshape(BUCKETS, -1), np.arange(BUCKETS) * width
    ends = [0, *range(BUCKETS * width, len(values)), len(values) - 1]
    extremes = starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)
    return np.unique(np.concatenate([*extremes, ends]))


def _spread_ties(dates: NDArray[np.datetime64], n: Ints) -> NDArray[np.datetime64]:
    """Spread a day's rounds over that day, so that they do not pile up on one vertical line."""
    days, first = np.unique(dates, return_index=True)
    which, day_length = np.searchsorted(days, dates), np.diff(days).min()
    starts = np.append(n[first], n[-1] + 1)
    through = (n - starts[which]) / np.maximum(starts[which + 1] - starts[which], 1)
    spread: NDArray[np.datetime64] = dates + day_length * through.clip(0, 1)
    return spread


def _wealth(ax: "Axes", result: "SequentialResult", comparison: Comparison) -> bool:
    history = comparison.history
    path, at = history.path()
    if isinstance(history, FullHistory) and isinstance(comparison.betting.design, TwoArms):
        # A block's rounds share one n. Drawn at their own rows, they make a line and not a spike.
        path, at = attrs.evolve(path, n=np.arange(1, len(path.n) + 1)), history.at
    label = "wealth"
    if comparison.settings.margin is not None:
        # The two sides may cross at different times, so it is their peaks that decide.
        path, label = (
            attrs.evolve(path, log_wealth=path.log_peak),
            "highest wealth, on the weaker side",
        )
    stop = [int(path.rejected(result.alpha).argmax())] if result.rejected else []
    shown = np.union1d(_outline(path.log_wealth), stop).astype(np.int64)
    dates, n = _dates(at[shown], comparison), path.n[shown]
    x: NDArray[Any] = n if dates is None else _spread_ties(dates, n)
    log_wealth = path.log_wealth[shown]
    wealth = np.exp(log_wealth.clip(-1.2 * LOG_LIMIT, 1.2 * LOG_LIMIT))

    ax.plot(x, wealth, color=BLUE, marker="o" if len(x) < 40 else "", markersize=3, label=label)
    ax.set_yscale("log")
    threshold = 1 / result.alpha
    ax.axhline(threshold, color=VERMILION, linestyle="--", label=f"threshold, {threshold:.4g}")
    if result.stopping_time is not None:
        i = np.searchsorted(shown, stop)
        label = f"stop, after {counted(result.stopping_time, comparison)}"
        ax.plot(x[i], wealth[i], "D", color=BLACK, markersize=6, label=label)
    if len(x) and np.abs(log_wealth).max() > LOG_LIMIT:
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, math.exp(-LOG_LIMIT)), min(high, math.exp(LOG_LIMIT)))
    ax.set_ylabel("wealth (evidence against the null)")
    return dates is not None


def _interval(ax: "Axes", result: "SequentialResult", comparison: Comparison) -> bool:
    table = result.intervals(200)
    dates = _dates(pd.Index(table["at"]), comparison)
    x: NDArray[Any] = table["n"].to_numpy()
    if dates is not None:
        day_ends = np.append(dates[1:] != dates[:-1], True)
        table, x = table[day_ends], dates[day_ends]
    estimate, low, high = table[["estimate", "conf_low", "conf_high"]].to_numpy().T

    level = f"{100 * (1 - result.alpha):.10g}% interval, {validity(comparison)}"
    if len(x) == 1:
        ax.vlines(x, low, high, color=BLUE, alpha=0.25, linewidth=12, label=level)
    else:
        ax.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label=level)
    ax.plot(
        x, estimate, color=BLUE, marker="o" if len(x) < 40 else "", markersize=3, label="estimate"
    )
    margin = comparison.settings.margin
    nulls = [result.mu] if margin is None else [result.mu - margin, result.mu + margin]
    for null, label in zip(nulls, ("null" if margin is None else "margin", None), strict=False):
        ax.axhline(null, color=VERMILION, linestyle="--", label=label)

    # The first intervals span the whole range, and a one-sided interval always reaches a bound.
    settled = table["n"].to_numpy() >= 0.1 * result.n
    ends = {"greater": [low], "less": [high]}.get(result.alternative, [low, high])
    seen = np.concatenate([nulls, *(values[settled] for values in (estimate, *ends))])
    if (span := np.nanmax(seen) - np.nanmin(seen)) > 0:
        ax.set_ylim(np.nanmin(seen) - 0.15 * span, np.nanmax(seen) + 0.15 * span)
    ax.set_ylabel(_literal(effect_name(comparison)))
    return dates is not None
