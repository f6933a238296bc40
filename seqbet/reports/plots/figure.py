"""Put a plot together: the curves, the horizon, the title and the legend."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from seqbet.engine.comparison import Comparison
from seqbet.reports.agreement import turn
from seqbet.reports.answer import short_verdict
from seqbet.reports.plots.canvas import AS_WRITTEN, literal, new_axes, size_in_inches
from seqbet.reports.plots.distribution import draw_distribution
from seqbet.reports.plots.interval import draw_interval
from seqbet.reports.plots.time_axis import draw_horizon
from seqbet.reports.plots.wealth import draw_wealth
from seqbet.support import validate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OVER_TIME = {"wealth": draw_wealth, "interval": draw_interval}
IN_DOUBT = "Warning: the guarantee is in doubt; see the printout"
# Room for two lines of tick labels and the axis's own.
LEGEND_DROP_IN_INCHES = 0.62


def plot(comparison: Comparison, kind: str, given: "Axes | None") -> "Axes":
    validate.one_of("kind", kind, (*OVER_TIME, "distribution"))
    _check_available(comparison, kind)
    ax = new_axes() if given is None else checked_axes(given)
    if kind in OVER_TIME:
        axis = OVER_TIME[kind](ax, comparison)
        draw_horizon(ax, axis)
        axis.label(ax)
    else:
        draw_distribution(ax, comparison)
    ax.autoscale_view()
    return titled(ax, _title(comparison), is_own=given is None)


def titled(ax: "Axes", lines: Sequence[str], *, is_own: bool) -> "Axes":
    """With a legend too. A title that the user has set is kept."""
    if not any(ax.get_title(place) for place in ("left", "center", "right")):
        wrapped = (literal(line, size_in_inches(ax)[0]) for line in lines)
        ax.set_title("\n".join(wrapped), **AS_WRITTEN)
    if is_own:
        _legend_below(ax)
    else:  # the space around it is the user's
        ax.legend(fontsize="small", framealpha=0.7, edgecolor="none")
    return ax


def _check_available(comparison: Comparison, kind: str) -> None:
    estimand, settings = comparison.estimand, comparison.settings
    if kind == "interval" and not estimand.has_interval:
        raise ValueError(
            f"A test of {settings.term}() has no interval to plot. Use plot('distribution')."
        )
    if kind == "distribution" and estimand.breakdown(comparison) is None:
        raise ValueError(
            f"A test of a {estimand.name} does not tally its values, so it cannot plot them. "
            f"Test a term, such as 'distribution({settings.x})' or 'median({settings.x})'."
        )


def checked_axes(ax: object) -> "Axes":
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one matplotlib Axes, not a {type(ax).__name__}. Make one with "
            "`figure, ax = plt.subplots()`, or leave it out."
        )
    return ax


def _title(comparison: Comparison) -> list[str]:
    """A plot travels without its printout, so it carries the verdict and any doubt."""
    verdict = short_verdict(comparison) if comparison.betting.n else "No evidence yet"
    if comparison.has_turned:
        verdict += f"; {turn(comparison)}"
    doubt = [IN_DOUBT] if comparison.warnings else []
    return [comparison.words.topic, *doubt, verdict]


def _legend_below(ax: "Axes") -> None:
    from matplotlib.transforms import ScaledTranslation

    drop = ScaledTranslation(0, -LEGEND_DROP_IN_INCHES, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=2,
        frameon=False,
    )
