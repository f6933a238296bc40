"""A tally for each arm or column, and the schedule on which a score learns from them.

If the split between the arms changes while the outcome drifts, the arms' plain tallies differ
although the treatment does nothing. So a change in the split ends an era, and eras are weighted to
count alike in both arms. A table with a steady split has one era, and its tallies are plain.
"""

import functools
from collections.abc import Iterator

import attrs

from seqbet.designs.rows import Rows
from seqbet.estimands.tallies.tally import Tally
from seqbet.support.arrays import Bools
from seqbet.support.jit import kernel, python_first

# The split is looked at every so many rows, and has changed if it is this many errors off.
SPLIT_EVERY, SPLIT_Z = 64, 5.0

Pair = tuple[Tally, Tally]


def next_renewal(n: int) -> int:
    """After a quarter more rows at first, and a tenth more on long tables."""
    return n + max(4, min(n // 4, 250), n // 10)


@python_first
@kernel
def _first_change(
    treated: Bools, first: int, settled: tuple[float, float], so_far: tuple[float, float]
) -> int:
    old, in_treatment, start = settled[0] + settled[1], so_far[1], 0
    for end in range(first, len(treated) + 1, SPLIT_EVERY):
        in_treatment, start = in_treatment + treated[start:end].sum(), end
        rows = so_far[0] + so_far[1] + end
        share = in_treatment / rows
        variance = share * (1.0 - share) * old * (rows - old) / rows
        gap = settled[1] - share * old
        if gap * gap > SPLIT_Z * SPLIT_Z * (variance + 1.0):
            return end
    return 0


@attrs.frozen(eq=False)
class Eras:
    """Those that have ended: each arm's weighted tally, and its sum of squared weights."""

    sides: Pair = (Tally(), Tally())
    squares: tuple[float, float] = (0.0, 0.0)
    pooled: Tally = Tally()

    def with_era(self, era: Pair) -> "Eras":
        """A row weighs as much as the other arm's share, as it does in the test's own rounds."""
        control, treatment = era
        rows = max(control.n + treatment.n, 1.0)
        first, second = treatment.n / rows, control.n / rows
        return Eras(
            (self.sides[0] + control.weighted(first), self.sides[1] + treatment.weighted(second)),
            (self.squares[0] + control.n * first**2, self.squares[1] + treatment.n * second**2),
            self.pooled + control + treatment,
        )


@attrs.frozen(eq=False)
class Sides:
    """In the order of the counts: (control, treatment), or (x, y), or (x, nothing).

    A score is renewed once `n` rows are `due`. `settled` has this era's rows in each arm at the
    last renewal.
    """

    due: int
    n: int = 0
    current: Pair = (Tally(), Tally())
    settled: tuple[float, float] = (0.0, 0.0)
    ended: Eras | None = None

    @property
    def pooled(self) -> Tally:
        """Every value once. It does not depend on which arm had which."""
        both = self.current[0] + self.current[1]
        return both if self.ended is None else both + self.ended.pooled

    @functools.cached_property
    def balanced(self) -> Pair:
        """Each with the `n` of a plain sample that would be as precise."""
        if self.ended is None:
            return self.current
        eras = self.ended.with_era(self.current)
        first, second = (
            tally.weighted(tally.n / squares if squares else 0.0)
            for tally, squares in zip(eras.sides, eras.squares, strict=True)
        )
        return first, second

    def walk(self, rows: Rows) -> Iterator[tuple[slice, "Sides", bool]]:
        """Pieces of the batch, the sides after each, and whether a renewal is then due."""
        sides, start = self, 0
        while start < len(rows):
            piece = slice(start, min(start + sides.due - sides.n, len(rows)))
            sides, start = sides._after(rows, piece), piece.stop
            if renewed := sides.n == sides.due:
                sides = sides._renewed()
            yield piece, sides, renewed

    def _renewed(self) -> "Sides":
        first, second = self.current
        if len(pins := self.pooled.pins_needed()) > len(first.pins):
            first, second = attrs.evolve(first, pins=pins), attrs.evolve(second, pins=pins)
        return Sides(next_renewal(self.n), self.n, (first, second), (first.n, second.n), self.ended)

    def _after(self, rows: Rows, piece: slice) -> "Sides":
        if rows.treated is None or (change := self._change_of_split(rows.treated[piece])) is None:
            return self._with(rows, piece)
        before = self._with(rows, slice(piece.start, piece.start + change))
        ended, empty = (self.ended or Eras()).with_era(before.current), self.current[0].weighted(0)
        fresh = Sides(self.due, before.n, (empty, empty), ended=ended)
        return fresh._with(rows, slice(piece.start + change, piece.stop))

    def _with(self, rows: Rows, piece: slice) -> "Sides":
        x, (first, second) = rows.x[piece], self.current
        if rows.treated is not None:
            treated = rows.treated[piece]
            first, second = (
                first.with_values(x.compress(~treated)),
                second.with_values(x.compress(treated)),
            )
        else:
            first = first.with_values(x)
            second = second if rows.y is None else second.with_values(rows.y[piece])
        return Sides(self.due, self.n + len(x), (first, second), self.settled, self.ended)

    def _change_of_split(self, treated: Bools) -> int | None:
        """After how many of these rows the split since the last renewal is clearly another."""
        first = SPLIT_EVERY - self.n % SPLIT_EVERY
        if not any(self.settled) or first > len(treated):
            return None
        so_far = self.current[0].n, self.current[1].n
        return _first_change(treated, first, self.settled, so_far) or None
