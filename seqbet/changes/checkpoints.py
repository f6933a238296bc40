"""What is remembered of the past: running sums at a few hundred rows.

Marks lie evenly over the whole stream, for its plot, and ever closer together towards its end, to
place a change. A mark that is wanted now was wanted ever since its row, so cuts change nothing.
"""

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
        kept, later = self._only(old), sums_at(self.sums[-1], new)
        sums, peak = np.zeros((len(wanted), later.shape[1])), np.zeros(len(wanted))
        sums[: len(old), : kept.sums.shape[1]], sums[len(old) :] = kept.sums, later
        np.maximum.at(peak, wanted.searchsorted(self.n), self.peak)
        peak = np.maximum(peak, highest_up_to(evidence, n.searchsorted(wanted, "right")))
        return Checkpoints(wanted, (*kept.at, *at[new - 1].tolist()), sums, peak)

    def _only(self, n: Ints) -> "Checkpoints":
        places = self.n.searchsorted(n)
        peak = highest_up_to(self.peak, places + 1)
        return Checkpoints(n, tuple(self.at[i] for i in places.tolist()), self.sums[places], peak)

    def evenly(self) -> "Checkpoints":
        return self._only(_evenly(self.rows))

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
