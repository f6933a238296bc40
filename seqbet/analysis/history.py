"""Where a result finds its path and its intervals, when it is asked for them."""

from collections.abc import Iterator
from typing import Any, Protocol, Self

import attrs
import numpy as np

from seqbet.analysis.fold import CHUNK, Step, steps
from seqbet.designs.betting import Betting
from seqbet.designs.rows import Rows
from seqbet.engine.fold import Path
from seqbet.intervals.sequence import ConfidenceSequence, RunningSums
from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.bettor import Custom
from seqbet.methods.game import Periods, Rounds
from seqbet.reading.table import Index, plain
from seqbet.support.arrays import Floats, Ints
from seqbet.support.threads import streamed_from_threads


@attrs.frozen(eq=False)
class Stamps:
    """The `at` of a batch's rows. A period closed by this batch may end just before it."""

    first_row: int
    at: Index
    before: Any

    def of(self, row: int) -> Any:
        return self.before if row < self.first_row else plain(self.at[row - self.first_row])


class History(Protocol):
    @property
    def thinned(self) -> bool:
        """Whether the rows are gone, so that the path has gaps and intervals are a little wide."""
        ...

    @property
    def needs_bets(self) -> bool:
        """Whether every step must be played with its bets."""
        ...

    @property
    def sums(self) -> RunningSums:
        """The running sums of the rounds so far."""
        ...

    def after(self, step: Step, stamps: Stamps) -> Self:
        """Take in a step with at least one round."""
        ...

    def ending_with(self, step: Step, stamps: Stamps) -> Self:
        """Take note that this step, already taken in, is its batch's last."""
        ...

    def path(self) -> tuple[Path, Index]:
        """The path, and the `at` of each of its rounds."""
        ...

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        """`n`, `at`, and rows of scaled (estimate, low, high), ending with the last round."""
        ...

    def interval_at_stop(self) -> Floats | None:
        """One such row, for the round in which the test rejected; None if it was not kept."""
        ...


def spread_out(size: int, points: int) -> Ints:
    """Up to `points` evenly spaced positions in range(size), ending with the last."""
    points = min(points, size)
    return (np.arange(1, points + 1, dtype=np.int64) * size + points - 1) // max(points, 1) - 1


@attrs.frozen(eq=False)
class FullHistory:
    """Keeps the rows, and plays them again. That is cheaper than storing a path nobody reads.

    `bookmarks` has each chunk's rows and the state before them, so that threads can share the work.
    If the sequence asks for it, the rounds are `dealt` only once, and kept.
    """

    method: MethodRecord
    sequence: ConfidenceSequence
    beginning: Betting
    rows: Rows
    at: Index
    recorded: tuple[Path, ...] = ()
    thinned: bool = False
    played: Betting | None = None
    bookmarks: tuple[tuple[slice, Betting], ...] = ()
    dealt: tuple[Rounds, ...] = ()

    @property
    def needs_bets(self) -> bool:
        # A user's bettor may be random, so its path cannot be found later by playing again.
        return isinstance(self.method, Custom)

    def _chunks(self) -> Iterator[Rounds | Periods]:
        if self.dealt:
            yield from self.dealt
            return
        betting = self.beginning
        for begin in range(0, len(self.rows), CHUNK):
            end = begin + CHUNK
            betting, rounds = betting.deal(self.rows[begin:end], end >= len(self.rows))
            yield rounds

    def _rounds(self) -> Rounds | Periods:
        return Rounds.joined(self.dealt) if self.dealt else self.beginning.deal(self.rows, True)[1]

    @property
    def sums(self) -> RunningSums:
        sums = self.sequence.empty_sums()
        for rounds in self._chunks():
            sums = sums.after(rounds, slice(None), self.sequence.game)
        return sums

    def after(self, step: Step, stamps: Stamps) -> "FullHistory":
        history = self
        if self.sequence.keeps_rounds and isinstance(step.rounds, Rounds):
            history = attrs.evolve(self, dealt=(*self.dealt, attrs.evolve(step.rounds, parts=())))
        if self.needs_bets:
            return attrs.evolve(history, recorded=(*self.recorded, Path.of(step)))
        if isinstance(self.method, Mixture):  # some other states grow with the rows
            return attrs.evolve(history, bookmarks=(*self.bookmarks, (step.rows, step.before)))
        return history

    def ending_with(self, step: Step, stamps: Stamps) -> "FullHistory":
        return attrs.evolve(self, played=step.after)

    def _path_from(self, bookmark: tuple[slice, Betting]) -> Path:
        chunk, before = bookmark
        (step,) = steps(before, self.rows[chunk], last=chunk.stop >= len(self.rows), with_bets=True)
        return Path.of(step)

    def _replayed(self) -> Iterator[Path]:
        if len(self.bookmarks) > 1:
            return streamed_from_threads(self._path_from, self.bookmarks)
        return map(Path.of, steps(self.beginning, self.rows, last=True, with_bets=True))

    def path(self) -> tuple[Path, Index]:
        path = Path.streamed(self.recorded or self._replayed(), len(self.rows))
        # Rows only rise, so with this sum each round is its own row, and `at` need not be copied.
        size = len(self.at)
        is_each_row = len(path.row) == size and path.row.sum() == size * (size - 1) // 2
        return path, self.at if is_each_row else self.at[path.row]

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        played, sequence = self.played or self.beginning, self.sequence
        is_alone = points == 1 and not sequence.sides
        quickly = sequence.at_the_end if is_alone else sequence.in_one_pass
        last = quickly(self._chunks(), played.n, played.effect)
        if last is not None and is_alone:
            n = np.array([played.n], dtype=np.int64)
            return n, self.at[n - 1], last
        rounds = self._rounds()
        if not len(rounds.n):
            return rounds.n, self.at[:0], np.empty((0, 3))
        # A block's rounds share one n, and the interval at that n is the one after them all.
        n = np.unique(rounds.n[spread_out(len(rounds.n), points)])
        ends = np.searchsorted(rounds.n, n, side="right").astype(np.int64)
        return n, self.at[rounds.last_row(ends - 1)], sequence.after(rounds, ends, last)

    def interval_at_stop(self) -> Floats:
        end = self.path()[0].rejected(self.beginning.alpha).argmax() + 1
        rounds = self._rounds()
        return self.sequence.after(rounds, np.array([end], dtype=np.int64)).ravel()
