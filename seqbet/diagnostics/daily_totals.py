"""A ratio whose rows look like totals of many units, and not like one unit each."""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.diagnostics.check import Check, Facts, Note
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings

MOST_ROWS, LEAST_DENOMINATOR = 1000, 50.0


@attrs.frozen
class DailyTotals(Check):
    """`small` counts the rows whose denominator is too small, or not whole, to be a day's units."""

    small: int = 0

    def after_rows(self, batch: UsableRows, settings: Settings) -> "DailyTotals":
        b = batch.rows.denominator
        assert b is not None
        if self.small > MOST_ROWS or len(b) > MOST_ROWS:
            return DailyTotals(MOST_ROWS + 1)
        return DailyTotals(self.small + int(((b < LEAST_DENOMINATOR) | (b != np.rint(b))).sum()))

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings, n = facts.settings, facts.counts.n
        if 0 < n <= MOST_ROWS and self.small <= n / 10:
            yield Note(
                f"Each of these {n:,} rows counts as one unit, which suits users or clusters. If "
                f"they are totals, such as days, and {settings.denominator!r} counts independent "
                f"units, pass count={settings.denominator!r} too: that has far more power."
            )
