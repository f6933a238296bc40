"""What every plot shares: its colours, its Axes, and words that stay as they were written."""

import contextlib
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from seqbet.reports.escapes import visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under colour blindness. Line styles differ too.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#808080"
# Whatever the user's settings, this is the mode in which `literal` text is shown as it is.
AS_WRITTEN: dict[str, Any] = {"parse_math": True, "usetex": False}
FEW_POINTS = 40


def new_axes() -> "Axes":
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or `pip install '.[plot]'` in "
            "seqbet's folder."
        ) from error
    ax = plt.subplots(figsize=(7, 4.4), layout="constrained")[1]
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
