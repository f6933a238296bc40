"""A tally for each arm or column, and the schedule on which a score learns from them.

If the split between the arms changes while the outcome drifts, the arms' plain tallies differ
although the treatment does nothing. So a change in the split ends an era, and eras are weighted to
count alike in both arms. A table with a steady split has one era, and its tallies are plain.
"""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.estimands.tallies.tally import Tally
from seqbet.support.arrays import Bools, Floats, as_given
from seqbet.support.jit import kernel, python_first

# The split is looked at every so many rows, and has changed if it is this many errors off.
SPLIT_EVERY, SPLIT_Z = 64, 5.0

Pair = tuple[Tally, Tally]
Names = tuple[tuple[float, Hashable], ...]
"""Each value, and the label that it stands for."""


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
class ArmSketches:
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

    @functools.cached_property
    def _breakdowns(self) -> dict[Hashable, "Breakdown"]:
        return {}

    def breakdown(self, control_first: bool, names: Names | None, is_ordered: bool) -> "Breakdown":
        """It is built once, since a printout asks for it many times."""
        if (key := (control_first, names, is_ordered)) not in self._breakdowns:
            control, treatment = self.balanced if control_first else self.balanced[::-1]
            labels = None if names is None else dict(names)
            self._breakdowns[key] = Breakdown(control, treatment, labels, is_ordered)
        return self._breakdowns[key]

    def walk(self, rows: Rows) -> Iterator[tuple[slice, "ArmSketches", bool]]:
        """Pieces of the batch, the sides after each, and whether a renewal is then due."""
        sides, start = self, 0
        while start < len(rows):
            piece = slice(start, min(start + sides.due - sides.n, len(rows)))
            sides, start = sides._update(rows, piece), piece.stop
            if renewed := sides.n == sides.due:
                sides = sides._renewed()
            yield piece, sides, renewed

    def _renewed(self) -> "ArmSketches":
        first, second = self.current
        if len(pins := self.pooled.pins_needed()) > len(first.pins):
            first, second = attrs.evolve(first, pins=pins), attrs.evolve(second, pins=pins)
        return ArmSketches(
            next_renewal(self.n), self.n, (first, second), (first.n, second.n), self.ended
        )

    def _update(self, rows: Rows, piece: slice) -> "ArmSketches":
        if rows.treated is None or (change := self._change_of_split(rows.treated[piece])) is None:
            return self._with_rows(rows, piece)
        before = self._with_rows(rows, slice(piece.start, piece.start + change))
        ended, empty = (self.ended or Eras()).with_era(before.current), self.current[0].weighted(0)
        fresh = ArmSketches(self.due, before.n, (empty, empty), ended=ended)
        return fresh._with_rows(rows, slice(piece.start + change, piece.stop))

    def _with_rows(self, rows: Rows, piece: slice) -> "ArmSketches":
        x, (first, second) = rows.x[piece], self.current
        if rows.treated is not None:
            treated = rows.treated[piece]
            first = first.with_values(x.compress(~treated))
            second = second.with_values(x.compress(treated))
        else:
            first = first.with_values(x)
            second = second if rows.y is None else second.with_values(rows.y[piece])
        return ArmSketches(self.due, self.n + len(x), (first, second), self.settled, self.ended)

    def _change_of_split(self, treated: Bools) -> int | None:
        """After how many of these rows the split since the last renewal is clearly another."""
        first = SPLIT_EVERY - self.n % SPLIT_EVERY
        if not any(self.settled) or first > len(treated):
            return None
        so_far = self.current[0].n, self.current[1].n
        return _first_change(treated, first, self.settled, so_far) or None


# Two tallies side by side: each one's share of every label, or of every range of values.

# Ranges end at these shares of the pooled values: every tenth, and both far tails.
CUTS = (0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)


@attrs.frozen
class Contrast:
    """A label or a `span` of values, and each side's share of it."""

    name: Hashable
    control: float
    treatment: float
    span: tuple[float, float] = (-math.inf, math.inf)


@attrs.frozen(eq=False)
class Breakdown:
    """One sample has an empty `control`. If the values stand for labels, `names` has those."""

    control: Tally
    treatment: Tally
    names: Mapping[float, Hashable] | None = None
    is_ordered: bool = True

    @functools.cached_property
    def pooled(self) -> Tally:
        return self.control + self.treatment

    @functools.cached_property
    def by_value(self) -> bool:
        """Whether every value has a line of its own."""
        return self.names is not None or len(self.pooled.low) <= len(CUTS) + 1

    @functools.cached_property
    def _ends(self) -> Floats:
        pooled = self.pooled
        if self.by_value:
            return pooled.high
        buckets = pooled.bucket_at(np.array([*CUTS, 1.0]) * (pooled.n - 1))
        return np.unique(pooled.high[buckets])

    def shares_up_to(self, values: Floats) -> Floats:
        """A row for the control, and one for the treatment."""
        return np.array([side.share_up_to(values) for side in (self.control, self.treatment)])

    @functools.cached_property
    def _shares(self) -> Floats:
        return np.diff(self.shares_up_to(self._ends), prepend=0.0)

    @functools.cached_property
    def _end_texts(self) -> list[str]:
        """With the fewest digits that tell them apart."""
        for digits in range(6 if self.by_value else 3, 18):
            rounded = (float(f"{end:.{digits}g}") for end in as_given(self._ends))
            texts = [f"{end:,}".removesuffix(".0") for end in rounded]
            if len(set(texts)) == len(texts):
                break
        return texts

    def _contrast(self, start: int, stop: int) -> Contrast:
        """Of the lines from `start` up to `stop`."""
        old, new = self._shares[:, start:stop].sum(axis=1).tolist()
        if self.names is not None:
            return Contrast(self.names[self._ends[start]], old, new)
        texts = self._end_texts
        ends = [-math.inf, *self._ends[:-1].tolist(), math.inf]
        span = ends[start], ends[stop]
        if self.by_value and stop == start + 1:
            return Contrast(texts[start], old, new, span)
        low, high = texts[start - (not self.by_value)], texts[stop - 1]
        name = f"{low} to {high}"
        if not start:
            name = f"up to {high}"
        elif stop == len(texts):
            name = f"above {texts[start - 1]}"
        return Contrast(name, old, new, span)

    @functools.cached_property
    def lines(self) -> list[Contrast]:
        """In the values' order; labels that have none come by their size."""
        lines = [self._contrast(i, i + 1) for i in range(len(self._ends))]
        if self.is_ordered:
            return lines
        return sorted(
            lines, key=lambda each: (-np.nansum([each.control, each.treatment]), str(each.name))
        )

    def clearest(self) -> list[Contrast]:
        """Where the treatment has more, and where it has less, by the most standard errors."""
        size = len(self._ends)
        if size < 2 or not self.control.n or not self.treatment.n:
            return []
        spans = [(i, i + 1) for i in range(size)]
        if self.names is None:
            spans = list(itertools.combinations(range(size + 1), 2))
            spans.remove((0, size))
        running = np.pad(self._shares.cumsum(axis=1), ((0, 0), (1, 0)))
        starts, stops = np.transpose(spans)
        old, new = running[:, stops] - running[:, starts]
        both = np.average([old, new], axis=0, weights=[self.control.n, self.treatment.n])
        z = ((new - old) / np.sqrt(np.maximum(both * (1.0 - both), 1e-300))).round(9)
        found = sorted({int(z.argmax()), int(z.argmin())}, key=lambda i: (-abs(z[i]), -z[i]))
        if len(found) == 2 and math.isclose(both[found].sum(), 1.0):  # one is the other's remainder
            found = [max(found, key=lambda i: spans[i])]
        return [self._contrast(*spans[i]) for i in found if z[i]]

    @functools.cached_property
    def largest_gap(self) -> Contrast:
        """The value at which the distribution functions are furthest apart, as its `name`."""
        if not self.control.n or not self.treatment.n:
            return Contrast(math.nan, math.nan, math.nan)
        values = np.sort(np.append(self.control.high, self.treatment.high))
        old, new = self.shares_up_to(values)
        widest = np.abs(new - old).argmax()
        return Contrast(float(as_given(values[widest])), float(old[widest]), float(new[widest]))

    @functools.cached_property
    def win_rate(self) -> float:
        """The chance that a treated value is above a control's, with ties as halves."""
        new, old = self.treatment, self.control
        if not old.n or not new.n:
            return math.nan
        beaten = (old.share_below(new.low) + old.share_up_to(new.high)) / 2
        return float(beaten @ new.count / new.n)
