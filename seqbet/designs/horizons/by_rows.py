"""A horizon that is a number of rows, pairs or units."""

import datetime
import math
import numbers
from collections.abc import Iterator
from typing import Any

import attrs

from seqbet.designs.countdown import Clock, RowClock, ShareClock
from seqbet.designs.facts import Facts
from seqbet.designs.horizons.horizon import Axis
from seqbet.designs.horizons.planned import Planned
from seqbet.designs.rows import Rows
from seqbet.support.arrays import Ints

# A horizon is taken for days once the rows are this many times it.
OVERRUN = 5
# Few experiments are planned to last more days than this.
MOST_DAYS = 120
# Dates written as 20270314, and seconds since 1970, are at least this.
DATE_AS_A_NUMBER = 19_000_000


@attrs.frozen
class RowHorizon(Planned):
    end: int
    counts_rows = True

    @property
    def name(self) -> str:
        return self.design.counted(self.end)

    def clock(self) -> Clock:
        share, rows_a_round = self.design.settings.table_share, self.design.rows_a_round
        if rows_a_round > 1:
            return RowClock(math.ceil(self.end * (share or 1) / rows_a_round))
        return RowClock(self.end) if share is None else ShareClock(self.end, share)

    def placed(self, rows: Rows, units_before: Ints) -> Rows:
        return attrs.evolve(rows, until=self.end - units_before.astype(float))

    def part(self, skipped: int = 0, shared_by: int = 1) -> int:
        return max(math.ceil((self.end - skipped) / shared_by), 1)

    def share_done(self, facts: Facts) -> float:
        return facts.counts.n / self.end

    def came_in_time(self, n: int, at: Any, period: int) -> bool:
        return n <= self.end + period / 2

    def marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        yield self.name, *axis.at_row(self.end)

    def notes(self, facts: Facts) -> Iterator[str]:
        if self._is_in_days(facts):
            dated = isinstance(facts.last_at, datetime.date)
            yield (
                f"horizon={self.end} was read as {self.name}. If you meant a number of days or a "
                "last day, that costs most of the power. Give the last day as a date"
                f"{'' if dated else ', with a column of dates as order'}, or give the number of "
                f"{'units' if self.design.aggregated else 'rows'} that you planned to have by then."
            )

    def _is_in_days(self, facts: Facts) -> bool:
        """Whether it is far from the rows' number, and fits a count of days or the order."""
        ends, n, horizon = (facts.first_at, facts.last_at), facts.counts.n, self.end
        overrun = n >= OVERRUN * horizon
        if overrun and horizon <= MOST_DAYS:
            return True
        if facts.settings.order is None or not all(isinstance(at, numbers.Real) for at in ends):
            return False
        first, last = map(float, ends)
        if first >= DATE_AS_A_NUMBER:
            return first <= horizon <= 1.01 * first and OVERRUN * n <= horizon
        return overrun and first <= horizon <= first + MOST_DAYS and last <= 2 * horizon
