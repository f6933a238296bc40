"""The scorecard of a family."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from seqbet.reports.scorecard.forest import plot
from seqbet.reports.scorecard.lines import read_lines
from seqbet.reports.scorecard.page import as_html
from seqbet.reports.scorecard.sheet import Sheet, sheet_of
from seqbet.reports.scorecard.text import as_text
from seqbet.reports.scorecard.verdicts import with_aims
from seqbet.support.checks import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(repr=False)
class Scorecard:
    """A family's tests, ready to hand on. Make one with `scorecard`; print it, or plot it."""

    # Two are equal if they read the same. Their numbers may be NaN, which equals nothing.
    _sheet: Sheet = attrs.field(eq=as_text)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each effect with its interval, as a forest plot. Needs matplotlib.

        Metrics that no one scale suits are drawn one under another, each on its own. Without
        `ax`, the figure is as tall as its lines need; with it, a title that you set is kept.
        """
        return plot(self._sheet, ax)

    def __repr__(self) -> str:
        return as_text(self._sheet)

    def _repr_html_(self) -> str:
        return as_html(self._sheet)


def scorecard(family: object, *, lower_is_better: Names | None = None) -> Scorecard:
    """A line for each test of a family: means, effect, interval, adjusted p-value and verdict.

    The verdicts and p-values are corrected for the whole family, even if only some of its rows
    are shown. The intervals are not corrected: each is at 1 - alpha by itself.

    Args:
        family: The table from `sequential_family`, with all its columns. It may have been
            filtered, sorted, or saved and read back, with pandas, Polars or Arrow.
        lower_is_better: The metrics for which a fall is good, such as errors or latency. If it is
            given, even as an empty list, verdicts say "better" or "worse".

    Returns:
        A record that prints as text within 100 columns, or as HTML, and has `plot`.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> sb.scorecard(sb.sequential_family(sb.example_data(), metrics, group="variant"))
        Scorecard: B against A
        1 discovery in 2 tests.
        ...
    """
    return Scorecard(sheet_of(with_aims(read_lines(family), lower_is_better)))
