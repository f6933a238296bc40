"""What is remembered of the past: running sums at a few hundred rows.

These rows, the marks, lie evenly over the whole stream, for its plot, and ever closer together
towards its end, to place a change. Once dropped, a mark is never wanted again, so the marks do not
depend on how the stream was cut into batches.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from seqbet.reading.table import Index
from seqbet.support.arrays import Floats, Ints, highest_up_to

MOST_STRETCHES = 256
# So many marks lie 1 row apart, so many 2 rows apart, and so on.
AT_EACH_SPACING = 64

SumsAt = Callable[[Floats, Ints], Floats]
"""From the sums before a batch, those after each of these numbers of its rows."""


def _evenly(n: int) -> Ints:
    width = 1 << max((n - 1) // MOST_STRETCHES, 0).bit_length()
    return np.append(np.arange(0, n, width), n)


def _recently(n: int) -> Ints:
    shifts = np.arange(max(n // AT_EACH_SPACING, 1).bit_length())[:, None]
    marks: Ints = ((n >> shifts) - np.arange(AT_EACH_SPACING)) << shifts
    return marks.ravel().clip(0)


@attrs.frozen(eq=False)
class Stretch:
    """The number of rows between two marks, and their sums."""

    rows: int
    sums: Floats

    def mean(self, column: int) -> float:
        return float(self.sums[column] / self.rows) if self.rows else math.nan


@attrs.frozen(eq=False)
class Checkpoints:
    """After `n` rows: the last one's label, the `sums` so far, and the evidence's latest `peak`."""

    n: Ints = attrs.field(factory=lambda: np.zeros(1, dtype=np.int64))
    at: tuple[Any, ...] = (None,)
    sums: Floats = attrs.field(factory=lambda: np.zeros((1, 0)))
    peak: Floats = attrs.field(factory=lambda: np.zeros(1))

    @property
    def rows(self) -> int:
        return int(self.n[-1])

    def update(
        self, at: Index, sums_at: SumsAt, n: Ints, evidence: Floats, pinned: int
    ) -> "Checkpoints":
        """`evidence` is that after `n` rows. The mark after `pinned` rows is kept."""
        rows = self.rows + len(at)
        wanted = np.unique(np.concatenate([_evenly(rows), _recently(rows), [pinned]]))
        old, new = wanted[wanted <= self.rows], wanted[wanted > self.rows] - self.rows
        kept, later = self.n.searchsorted(old), sums_at(self.sums[-1], new)
        sums, peak = np.zeros((len(wanted), later.shape[1])), self._peaks(wanted)
        sums[: len(old), : self.sums.shape[1]], sums[len(old) :] = self.sums[kept], later
        peak = np.maximum(peak, highest_up_to(evidence, n.searchsorted(wanted, "right")))
        return Checkpoints(wanted, (*self._labels(kept), *at[new - 1].tolist()), sums, peak)

    def _peaks(self, n: Ints) -> Floats:
        return highest_up_to(self.peak, self.n.searchsorted(n, "right")).clip(0.0)

    def _labels(self, places: Ints) -> tuple[Any, ...]:
        return tuple(self.at[i] for i in places.tolist())

    def evenly(self) -> "Checkpoints":
        places = self.n.searchsorted(n := _evenly(self.rows))
        return Checkpoints(n, self._labels(places), self.sums[places], self._peaks(n))

    def between(self, start: int, end: int) -> Stretch:
        return Stretch(int(self.n[end] - self.n[start]), self.sums[end] - self.sums[start])

    def nearest(self, n: int, first: int) -> int:
        """Which mark is nearest to `n` rows, from that at `first` up to the last but one."""
        start = int(self.n.searchsorted(first))
        return start + int(np.abs(self.n[start:-1] - n).argmin())


def running(*columns: Floats) -> SumsAt:
    """Each sum is taken row by row from the stream's start, so it has the same bits however cut."""

    def sums_at(before: Floats, ends: Ints) -> Floats:
        starts = before if len(before) else np.zeros(len(columns))
        pairs = zip(starts, columns, strict=True)
        return np.column_stack([np.append(start, column).cumsum()[ends] for start, column in pairs])

    return sums_at
