"""The start of an aggregated table, by row and by period, for the checks that read its scatter."""

from collections.abc import Callable

import attrs
import numpy as np

from seqbet.analysis.diagnostics.pieces import Pieces
from seqbet.checks.aggregates import Means
from seqbet.designs.rows import Rows
from seqbet.support.arrays import Floats

ROWS_AN_ARM, MOST_PERIODS = 400, 128
PERIOD, ARM, COUNT, MEAN, SQUARES = range(5)
# A period has four sums for each arm: units, outcomes, squares within rows, and squared means.
SUMS = 8


def _columns(rows: Rows) -> Floats:
    """A pair is its difference, with the variance that the test allows it: the most it can have."""
    mean, squares = rows.values, rows.squares
    if rows.y is not None:
        squares = rows.units * (1 - np.abs(1 - rows.x - rows.y) - mean**2)
    return np.array([rows.periods, rows.arms, rows.units, mean, squares], dtype=np.float64)


def with_first_rows(kept: Floats, rows: Rows) -> Floats:
    """Add to each arm's first rows, which stay in the table's order."""
    arm = rows.arms
    room = ROWS_AN_ARM - np.bincount(kept[ARM].astype(np.int64), minlength=2)
    index = np.concatenate([np.flatnonzero(arm == each)[: room[each]] for each in (0, 1)])
    return np.hstack([kept, _columns(rows[np.sort(index)])]) if len(index) else kept


@attrs.frozen(eq=False)
class FirstPeriods:
    pieces: Pieces = Pieces()
    closed: Floats = attrs.field(factory=lambda: np.empty((SUMS, 0)))

    def after(self, rows: Rows) -> "FirstPeriods":
        if self.closed.shape[1] == MOST_PERIODS or not len(rows):
            return self
        starts = np.flatnonzero(np.diff(rows.periods))
        rows = rows[: starts[MOST_PERIODS] + 1] if len(starts) > MOST_PERIODS else rows
        _, arm, count, mean, squares = _columns(rows)
        sums = count, count * mean, squares, count * mean**2
        pieces, closed = self.pieces.after(rows, [s * a for s in sums for a in (1 - arm, arm)])
        closed = np.hstack([self.closed, closed])[:, :MOST_PERIODS]
        return FirstPeriods(pieces if closed.shape[1] < MOST_PERIODS else Pieces(), closed)

    def effects(
        self, arms: int, reread: Callable[[Floats, Floats], Floats] = lambda variance, _: variance
    ) -> tuple[Means, Floats]:
        """What each period estimates, and its level. `reread` maps a variance and its count."""
        sums = np.hstack([self.closed, self.pieces.still_open(SUMS)]).reshape(4, 2, -1)[:, :arms]
        count, total, within, raw = sums[:, :, (sums[0] > 0).all(axis=0)]
        mean, free = total / count, np.maximum(count - 1, 1.0)
        own = reread(within / free, count) + np.maximum(raw - total * mean, 0.0) / free
        level = total.sum(axis=0) / count.sum(axis=0)
        # Units that happen to lack a rare value show too little variance, so they borrow some.
        usual = (own * free).sum() / max((count - 1).sum(), 1.0)
        shared = (own * free + count * (mean - level) ** 2 * (count < 2)).sum(axis=0)
        shared = shared / np.maximum(count.sum(axis=0) - 1, 1.0)
        variance = np.maximum(own, np.maximum(usual, shared))
        group = np.zeros(len(level), dtype=np.int64)
        each = [Means(mean[k], count[k], variance[k] / count[k], group) for k in range(arms)]
        return each[0] if arms == 1 else each[1] - each[0], level
