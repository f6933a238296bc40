"""What every plot shares: its colours, its Axes, and words that stay as they were written."""

import contextlib
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seqbet.reports.summary import visible
from seqbet.support.digits import wealth_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under colour blindness. Line styles differ too.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#808080"
# Whatever the user's settings, this is the mode in which `literal` text is shown as it is.
AS_WRITTEN: dict[str, Any] = {"parse_math": True, "usetex": False}
FEW_POINTS = 40
IN_DOUBT = "Warning: the guarantee is in doubt; see the printout"
# Room for two lines of tick labels and the axis's own.
LEGEND_DROP_IN_INCHES = 0.62
# A log axis overflows near 1e308.
LOG_LIMIT = math.log(1e200)


def axes(given: object, size: tuple[float, float] = (7, 4.4)) -> "Axes":
    """Those that the user gave, or a new figure's."""
    try:
        import matplotlib.pyplot as plt
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or `pip install '.[plot]'` in "
            "seqbet's folder."
        ) from error
    if isinstance(given, Axes):
        return given
    if given is not None:
        raise TypeError(
            f"ax must be one matplotlib Axes, not a {type(given).__name__}. Make one with "
            "`figure, ax = plt.subplots()`, or leave it out."
        )
    ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str, inches: float) -> str:
    """Wrap text to about that width, and keep its dollar signs from being read as mathematics."""
    lines = textwrap.wrap(visible(text), max(int(11 * inches), 20), max_lines=3, placeholder=" ...")
    return "\n".join(lines).replace("$", r"\$")


def size_in_inches(ax: "Axes") -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def label_x(ax: "Axes", text: str) -> None:
    if not ax.get_xlabel():
        ax.set_xlabel(literal(text, size_in_inches(ax)[0]), **AS_WRITTEN)


def label_y(ax: "Axes", text: str) -> None:
    if not ax.get_ylabel():
        ax.set_ylabel(literal(text, size_in_inches(ax)[1]), **AS_WRITTEN)


def marker_for(points: int) -> dict[str, Any]:
    return {"marker": "o" if points < FEW_POINTS else "", "markersize": 3}


@contextlib.contextmanager
def scaled_to(ax: "Axes", low: float, high: float) -> Iterator[None]:
    """Scale the y axis as if what is drawn inside reached from `low` to `high`.

    Unlike `set_ylim`, this keeps limits that the user has set, and what they drew before, in view.
    """
    bottom, top = ax.dataLim.intervaly
    yield
    ax.dataLim.intervaly = min(bottom, low), max(top, high)
    ax.autoscale_view()


def bounded_exp(log: Any) -> Any:
    return np.exp(np.clip(log, -LOG_LIMIT, LOG_LIMIT))


def log_scale(ax: "Axes") -> None:
    from matplotlib import ticker

    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(lambda value, _: wealth_text(math.log(value)) if value > 0 else "")
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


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
