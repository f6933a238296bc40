"""The evidence against each arm over time, and where each fell out."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from seqbet.contests.contest import Contest
from seqbet.contests.report import aim, name_of, short_verdict
from seqbet.designs.registry import design_of
from seqbet.reports.digits import threshold_text
from seqbet.reports.plots.canvas import (
    BLUE,
    GREY,
    VERMILION,
    label_x,
    label_y,
    literal,
    marker_for,
    new_axes,
    scaled_to,
)
from seqbet.reports.plots.figure import IN_DOUBT, checked_axes, titled
from seqbet.reports.plots.wealth import bounded_exp, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9"
# Arms beyond these share one grey line of the legend.
NAMED = 10
# The view ends this far from the threshold, so that the climb to it shows.
LOG_BELOW, LOG_ABOVE = math.log(1e4), math.log(10)


def plot(contest: Contest, given: "Axes | None") -> "Axes":
    from matplotlib.ticker import EngFormatter

    ax = new_axes() if given is None else checked_axes(given)
    alpha, evidence = contest.settings.alpha, contest.standings.log_evidence
    top = LOG_ABOVE - math.log(alpha)
    low = max(float(np.fmin.reduce(evidence, axis=None, initial=-1.0)), top - LOG_ABOVE - LOG_BELOW)
    styles = itertools.product(("-", "--"), COLOURS)
    log_scale(ax)
    with scaled_to(ax, bounded_exp(low), bounded_exp(top)):
        for place, arm in enumerate(contest.ranking):
            dashes, colour = next(styles) if place < NAMED else ("-", GREY)
            label = _label(contest, arm) if place < NAMED else None
            if place == NAMED:
                label = f"{len(contest.ranking) - NAMED} more"
            # A drop can overshoot by any amount, and its mark must stay in view.
            wealth = bounded_exp(evidence[:, arm].clip(max=top))
            width = 2.2 if arm in contest.standings.candidates else 1.1
            line: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": width}
            ax.plot(contest.n, wealth, label=label, **line, **marker_for(4 * len(wealth)))
            if (n := contest.dropped_after(arm)) is not None:
                height = wealth[contest.standings.dropped_at[arm]]
                ax.plot([n], [height], "X", color=colour, markersize=8, zorder=3)
        label = f"an arm is dropped at {threshold_text(alpha)}"
        ax.axhline(min(1 / alpha, 1e200), color=VERMILION, linestyle=":", label=label)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    label_x(ax, f"{design_of(contest.settings).unit}s of the whole table")
    label_y(ax, "evidence against the arm")
    within = "" if (margin := contest.settings.margin) is None else f", to within {margin:g}"
    doubt = [IN_DOUBT] * bool(contest.warnings)
    lines = f"The {aim(contest)}{within}", *doubt, short_verdict(contest)
    return titled(ax, lines, is_own=given is None)


def _label(contest: Contest, arm: int) -> str:
    n, name = contest.dropped_after(arm), name_of(contest, arm)
    status = ", the winner" * (arm == contest.standings.winner)
    # matplotlib leaves a label out of the legend if it begins with an underscore.
    text = literal(name + (status if n is None else f", dropped after {n:,}"), 4.0)
    return " " * text.startswith("_") + text
