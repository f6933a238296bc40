"""Each value's mid-rank among the values of earlier rows, pooled over the arms, from 0 to 1.

The arms' mean ranks differ by half of Cliff's delta, whatever mix of the arms the earlier rows
were. No rank depends on any row's arm.
"""

import math

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.payoffs import PayoffBuilder, Scored
from seqbet.designs.rows import Rows
from seqbet.estimands.scores.bounded import BoundedScore, Regression
from seqbet.estimands.tallies.arms import ArmSketches
from seqbet.estimands.tallies.round_off import tidied
from seqbet.estimands.tallies.tally import Tally
from seqbet.methods.labels import MOST_LABELS, LabelledRounds
from seqbet.support.arrays import Floats, Ints, constant
from seqbet.support.jit import kernel, python_first

# So many rows are ranked among all those before them. Later ones are looked up in a table.
FIRST_ROWS = 128
# The table has about this many cells. A value that fills one is never mixed with others.
CELLS = 256
# Ranks have a mean of one half unless the outcome drifts, so the prediction moves slowly.
MEMORY = 200


@python_first
@kernel
def _look_up(values: Floats, edges: Floats, ranks: Floats, places: Ints, out: Floats) -> None:
    """A binary search. All the values take each step together, so that none waits for another."""
    size = len(edges)
    while size > 1:
        half = size >> 1
        for i in range(len(values)):
            places[i] += half * (edges[np.uint64(places[i] + half)] <= values[i])
        size -= half
    for i in range(len(values)):
        out[i] = ranks[np.uint64(places[i])]


@python_first
@kernel
def _fill_table(low: Floats, high: Floats, count: Floats, n: float, out: Floats) -> int:
    """Each cell has an edge at its least value and one just past its greatest. Say how many."""
    size, seen, start, cell = 1, 0.0, 0.0, -1
    for i in range(len(low)):
        if int(seen * CELLS / n) > cell or count[i] * CELLS >= n:
            out[0, size], size, start, cell = low[i], size + 2, seen, int(seen * CELLS / n)
        seen += count[i]
        out[0, size - 1] = high[i]
        out[1, size - 2], out[1, size - 1] = (start + seen) / (2.0 * n), seen / n
    return size


def _table(pooled: Tally) -> Floats:
    """A row of rising edges, and a row with the rank of any value from each edge to the next."""
    table = np.full((2, 4 * CELLS + 3), math.inf)
    size = _fill_table(pooled.low, pooled.high, pooled.count, pooled.n, table)
    table[:, 0] = -math.inf, 0.0
    table[0, 2:size:2] = np.nextafter(table[0, 2:size:2], math.inf)
    return table[:, :size].copy()


def _among_earlier_rows(values: Floats, everything: Floats) -> Floats:
    """Both have a row for each outcome column, and `everything` ends with the `values`."""
    columns, rows = everything.shape
    earlier = np.arange(rows - values.shape[1], rows)
    signs = np.sign(values[:, None, :, None] - everything[None, :, None, :])
    net = (signs * (np.arange(rows) < earlier[:, None])).sum(axis=(1, 3))
    return np.asarray(0.5 + net / np.maximum(2 * columns * earlier, 1))


@attrs.frozen(eq=False)
class Ranks:
    """`first` has the first rows' values, until there is a `table`.

    `own_order` says whether a pair's `sharp` scores may lean on which of its two values is higher,
    which is fair only if the columns can be swapped.
    """

    plain: BoundedScore
    sides: ArmSketches = ArmSketches(FIRST_ROWS)
    first: Floats | None = None
    table: Floats | None = None
    own_order: bool = True

    @classmethod
    def of(cls, regression: Regression | None) -> "Ranks":
        return cls(BoundedScore(regression, memory=MEMORY, n=MEMORY))

    def update(self, rows: Rows) -> tuple["Ranks", Scored]:
        later, ranks = self._ranked(rows := tidied(rows))
        # Among few values a rank is a poor guess at the final one, so it is drawn to the middle.
        earlier = len(ranks) * np.arange(self.sides.n, later.sides.n, dtype=np.float64)
        sharp = 0.5 + (ranks - 0.5) * (earlier / (earlier + 2.0))
        if rows.y is not None:
            # A pair's values often share a gap or a cell, and then only their own order tells.
            step = np.maximum(1 / (earlier + 2), (ranks[0] == ranks[1]) / (2 * CELLS))
            own = np.sign(rows.x - rows.y) * step / 2 * self.own_order
            pairs = np.column_stack([sharp[0] + own, sharp[1] - own])
            return later, Scored(ranks[0] - ranks[1], constant(0.0, len(rows)), sharp=pairs)
        plain, scored = self.plain.update(attrs.evolve(rows, x=ranks[0]))
        if plain.regression is not None:
            sharp += 0.5 - scored.prediction
        return attrs.evolve(later, plain=plain), attrs.evolve(scored, sharp=sharp[0])

    def _ranked(self, rows: Rows) -> tuple["Ranks", Floats]:
        values = np.array(rows.outcomes)
        ranks, sides, first, table = np.empty(values.shape), self.sides, self.first, self.table
        for piece, after, renewed in self.sides.walk(rows):
            if table is None:
                first = np.hstack([values[:, :0] if first is None else first, values[:, piece]])
                ranks[:, piece] = _among_earlier_rows(values[:, piece], first)
            else:
                for column, out in zip(values, ranks, strict=True):
                    places = np.zeros(piece.stop - piece.start, dtype=np.int64)
                    _look_up(column[piece], table[0], table[1], places, out[piece])
            if renewed:
                first, table = None, _table(after.pooled)
            sides = after
        return attrs.evolve(self, sides=sides, first=first, table=table), ranks


# Labels have no order to score, so their rounds carry the labels themselves.


def coded(seen: tuple[float, ...], values: Floats) -> tuple[tuple[float, ...], Ints]:
    """The labels seen once these values have come too, and each value's place among them."""
    codes, now_seen = pd.factorize(np.append(seen, values))
    return tuple(now_seen.tolist()), codes[len(seen) :].astype(np.int64)


@attrs.frozen
class ArmOnly:
    """Scores every row 1, so that a payoff is the arm less its chance."""

    def update(self, rows: Rows) -> tuple["ArmOnly", Scored]:
        return self, Scored(constant(1.0, len(rows)), constant(0.0, len(rows)))


@attrs.frozen(eq=False)
class LabelBuilder:
    """A label's code is its place among those `seen`. An unfinished block's are `waiting`."""

    builder: PayoffBuilder
    sides: ArmSketches = ArmSketches(FIRST_ROWS)
    seen: tuple[float, ...] = ()
    waiting: Ints | None = None

    def build(self, rows: Rows, last: bool) -> tuple["LabelBuilder", LabelledRounds]:
        seen, places = coded(self.seen, np.column_stack(rows.outcomes))
        if len(seen) > MOST_LABELS:
            raise ValueError(
                f"The outcome now has {len(seen):,} labels, and distribution() takes up to "
                f"{MOST_LABELS}. Merge the rare ones, and start again."
            )
        codes: Ints = places.reshape(len(rows), len(rows.outcomes))
        codes = codes if self.waiting is None else np.concatenate([self.waiting, codes])
        sides = [self.sides, *(after for _, after, _ in self.sides.walk(rows))][-1]
        builder, plain = self.builder.build(rows, last)
        size = len(plain.n)
        rounds = LabelledRounds(
            plain.payoff, plain.weight, plain.below, plain.above, plain.n, codes[:size]
        )
        return LabelBuilder(builder, sides, seen, codes[size:].copy()), rounds
