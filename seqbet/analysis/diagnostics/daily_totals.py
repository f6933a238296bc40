"""A ratio whose rows look like totals of many units, and not like one unit each."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.early_totals import MEAN, with_first_rows
from seqbet.checks.clusters import unshared_scatter
from seqbet.designs.facts import Facts
from seqbet.designs.rows import Rows
from seqbet.reading.labels import words_of
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note

MOST_ROWS, LEAST_DENOMINATOR = 1000, 50.0
_OF_TIME = re.compile(r"(second|sec|minute|min|hour|day|night|week|month|year)s|time|duration")


@attrs.frozen(eq=False)
class DailyTotals(Check):
    """`small` counts the rows whose denominator is too small, or not whole, to be a day's units.

    `rows` has the first of the others, as they would be read with `count`.
    """

    small: int = 0
    rows: Floats = attrs.field(factory=lambda: np.empty((5, 0)))

    def after_rows(self, batch: UsableRows, settings: Settings) -> "DailyTotals":
        b = batch.rows.denominator
        assert b is not None
        if self.small > MOST_ROWS or len(b) > MOST_ROWS:
            return DailyTotals(MOST_ROWS + 1)
        is_large = (b >= LEAST_DENOMINATOR) & (b == np.rint(b))
        large, units = batch.rows[is_large], b[is_large]
        totals = Rows(large.x / units, treated=large.treated, count=units)
        return DailyTotals(self.small + len(b) - len(large), with_first_rows(self.rows, totals))

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings, n = facts.settings, facts.counts.n
        if 0 < n <= MOST_ROWS and self.small <= n / 10 and not self._are_units(settings):
            yield Note(
                f"Each of these {n:,} rows counts as one unit, which is right if a row is a user, "
                "a patient or a site. If instead a row adds up many people, and "
                f"{settings.denominator!r} counts each of them once, pass "
                f"count={settings.denominator!r} too: that has far more power."
            )

    def _are_units(self, settings: Settings) -> bool:
        """Whether the denominator is a length of time, or the rows vary as `count` forbids."""
        if any(map(_OF_TIME.fullmatch, words_of(str(settings.denominator).lower()))):
            return True
        rates, arms = self.rows[MEAN], 1 if settings.group is None else 2
        are_rates = len(rates) > 0 and bool(((rates >= 0) & (rates <= 1)).all())
        return are_rates and unshared_scatter(self.rows, arms, cautious=True) > 0
