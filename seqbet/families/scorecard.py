"""The scorecard of a family."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from seqbet.families.lines import Line, read_lines
from seqbet.families.sheet import plot, summary_of, with_aims
from seqbet.reports.summary import Displayed, Summary
from seqbet.support.validate import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(repr=False)
class Scorecard(Displayed):
    """A family's tests, ready to hand on. Make one with `scorecard`; print it, or plot it.

    It prints as text within 100 columns, and as HTML in a notebook. The numbers are in the
    family's table.

    See Also:
        scorecard: Make one.
        sequential_family: Run the tests, and get their numbers as a table.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> family = sb.sequential_family(sb.example_data(), metrics, group="variant")
        >>> sb.scorecard(family, lower_is_better=["complained"])
        Scorecard: B against A
        1 discovery in 2 tests.
        ...
    """

    # Two are equal if they read the same. Their numbers may be NaN, which equals nothing.
    _lines: tuple[Line, ...] = attrs.field(eq=lambda lines: str(summary_of(lines)))

    @property
    def in_doubt(self) -> bool:
        """Whether the data put the guarantee of any of its tests in doubt."""
        return any(line.doubts for line in self._lines)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each effect with its interval, as a forest plot. Needs matplotlib.

        Metrics that no one scale suits are drawn one under another, each on its own.

        Args:
            ax: The Axes to draw on. A title that you have set is kept. Without it, a new figure is
                made, as tall as its lines need.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            SequentialResult.plot: Draw one test over time.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> metrics = ["converted", "complained"]
            >>> family = sb.sequential_family(sb.example_data(), metrics, group="variant")
            >>> ax = sb.scorecard(family).plot()
            >>> plt.close(ax.figure)
        """
        return plot(self._lines, ax)

    def _summary(self, in_full: bool) -> Summary:
        return summary_of(self._lines)


def scorecard(family: object, *, lower_is_better: Names | None = None) -> Scorecard:
    """Turn a family's table into a report with a line for each test.

    Each line has the means, the effect, its interval, the adjusted p-value and the verdict.

    The verdicts and p-values are corrected for the whole family, even if only some of its rows
    are shown. The intervals are not corrected: each is at 1 - alpha by itself.

    Args:
        family: The table from `sequential_family`, with all its columns. It may have been
            filtered, sorted, or saved and read back, with pandas, Polars or Arrow.
        lower_is_better: The metrics for which a fall is good, such as errors or latency. If it is
            given, even as an empty list, verdicts say "better" or "worse".

    Returns:
        A `Scorecard`, which prints as text within 100 columns, or as HTML, and has `plot`.

    See Also:
        sequential_family: Make the table that this reads.
        Scorecard.plot: Draw the effects as a forest plot.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> sb.scorecard(sb.sequential_family(sb.example_data(), metrics, group="variant"))
        Scorecard: B against A
        1 discovery in 2 tests.
        ...
    """
    return Scorecard(with_aims(read_lines(family), lower_is_better))
