"""Where a result finds its path and its intervals, when it is asked for them.

A history takes in each step that has a round with `update`, and a batch's last such step again with
`ending_with`. Its intervals are rows of (estimate, low, high), on the game's scale.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.betting import BettingState
from seqbet.designs.fold import CHUNK, Path, Step, growth_marks, steps
from seqbet.designs.rows import Rows
from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.bettor import Custom
from seqbet.methods.game import Game, Periods, Rounds
from seqbet.methods.intervals.horizon_bounds import NullGrid, error_and_progress, narrowed
from seqbet.methods.intervals.sequence import ConfidenceSequence, RunningSums
from seqbet.methods.intervals.sums import Sums
from seqbet.methods.mixture.grid import Grid, default_grid
from seqbet.reading.table import Index, plain
from seqbet.support.arrays import Floats, Ints
from seqbet.support.threads import streamed_from_threads


@attrs.frozen(eq=False)
class RowLabels:
    """The `at` of a batch's rows. A period closed by this batch may end just before it."""

    first_row: int
    at: Index
    before: Any

    def of(self, row: int) -> Any:
        return self.before if row < self.first_row else plain(self.at[row - self.first_row])


def spread_out(size: int, points: int) -> Ints:
    """Up to `points` evenly spaced positions in range(size), ending with the last."""
    points = min(points, size)
    return (np.arange(1, points + 1, dtype=np.int64) * size + points - 1) // max(points, 1) - 1


@attrs.frozen(eq=False)
class FullHistory:
    """Keeps the rows, and plays them again. That is cheaper than storing a path nobody reads.

    `bookmarks` has each chunk's rows and the state before them, so that threads can share the work.
    The rounds are `built` only once, and kept, if they are few or the sequence asks for it.
    """

    method: MethodRecord
    sequence: ConfidenceSequence
    beginning: BettingState
    rows: Rows
    at: Index
    recorded: tuple[Path, ...] = ()
    played: BettingState | None = None
    bookmarks: tuple[tuple[slice, BettingState], ...] = ()
    built: tuple[Rounds | Periods, ...] = ()
    thinned: ClassVar[bool] = False

    def needs_bets(self, rows: int) -> bool:
        """A user's bettor may be random, so its path cannot be found later by playing again."""
        return isinstance(self.method, Custom)

    def _chunks(self) -> Iterator[Rounds | Periods]:
        if self.built:
            yield from self.built
            return
        betting = self.beginning
        for begin in range(0, len(self.rows), CHUNK):
            end = begin + CHUNK
            betting, rounds = betting.build(self.rows[begin:end], end >= len(self.rows))
            yield rounds

    def _rounds(self) -> Rounds | Periods:
        if len(self.built) > 1:
            return Rounds.joined([each for each in self.built if isinstance(each, Rounds)])
        return self.built[0] if self.built else self.beginning.build(self.rows, True)[1]

    @property
    def sums(self) -> RunningSums:
        sums = self.sequence.empty_sums()
        for rounds in self._chunks():
            sums = sums.update(rounds, slice(None), self.sequence.game)
        return sums

    def update(self, step: Step, row_labels: RowLabels) -> "FullHistory":
        built, recorded, bookmarks = self.built, self.recorded, self.bookmarks
        if self.sequence.keeps_rounds and isinstance(step.rounds, Rounds):
            built += (attrs.evolve(step.rounds, parts=()),)
        elif len(self.rows) <= CHUNK:
            built = (step.rounds,)
        if isinstance(self.method, Custom):
            recorded += (Path.of(step),)
        elif isinstance(self.method, Mixture):  # some other states grow with the rows
            bookmarks += ((step.rows, step.before),)
        return attrs.evolve(self, built=built, recorded=recorded, bookmarks=bookmarks)

    def ending_with(self, step: Step, row_labels: RowLabels) -> "FullHistory":
        return attrs.evolve(self, played=step.after)

    def _path_from(self, bookmark: tuple[slice, BettingState]) -> Path:
        chunk, before = bookmark
        (step,) = steps(before, self.rows[chunk], last=chunk.stop >= len(self.rows), with_bets=True)
        return Path.of(step)

    def _replayed(self) -> Iterator[Path]:
        if len(self.bookmarks) > 1:
            return streamed_from_threads(self._path_from, self.bookmarks)
        return map(Path.of, steps(self.beginning, self.rows, last=True, with_bets=True))

    def path(self) -> tuple[Path, Index]:
        """The path, and the `at` of each of its rounds."""
        path = Path.streamed(self.recorded or self._replayed(), len(self.rows))
        # Rows only rise, so with this sum each round is its own row, and `at` need not be copied.
        size = len(self.at)
        is_each_row = len(path.row) == size and path.row.sum() == size * (size - 1) // 2
        return path, self.at if is_each_row else self.at[path.row]

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        """`n`, `at` and the interval at so many points, of which the last is the last round."""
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
        return n, self.at[rounds.last_row(ends - 1)], sequence.intervals(rounds, ends, last)

    def interval_at_stop(self) -> Floats:
        """The interval after the round in which the test rejected."""
        end = self.path()[0].rejected(self.beginning.alpha).argmax() + 1
        rounds = self._rounds()
        return self.sequence.intervals(rounds, np.array([end], dtype=np.int64)).ravel()


# What a monitor remembers of the past: a thinned path, and running sums for intervals.

# A round is kept each time the rows have grown by this factor, so the history grows with log n.
PATH_GROWTH, CHECKPOINT_GROWTH = 1.03, 1.3


@attrs.frozen
class Checkpoint:
    """With a horizon, `bounds` are those of the grids of nulls."""

    n: int
    at: Any
    sums: RunningSums
    bounds: tuple[float, ...] = ()


@attrs.frozen(eq=False)
class ThinnedHistory:
    """The rows are gone, so the path has gaps and the intervals are a little wide.

    The kept rounds are those on schedule, last at n = `marked`; the one at which the test rejected;
    and the latest, which the next replaces if it is `provisional`. With a horizon, the grid has
    only `share` of the wealth, and `null_grids` play the horizon bettors for the interval.
    """

    game: Game
    grid: Grid
    alpha: float
    kept: Path = attrs.field(factory=Path.empty)
    at: tuple[Any, ...] = ()
    marked: int = 0
    provisional: bool = False
    sums: RunningSums = Sums()
    checkpoints: tuple[Checkpoint, ...] = ()
    opening: Periods | None = None
    null_grids: tuple[NullGrid, ...] = ()
    share: float = 1.0
    stop: Checkpoint | None = None
    thinned: ClassVar[bool] = True

    @classmethod
    def of(cls, sequence: ConfidenceSequence) -> "ThinnedHistory":
        game, null_grids = sequence.game, tuple(NullGrid(s, s.lowest) for s in sequence.sides)
        history = cls(game, default_grid(game), sequence.alpha, sums=sequence.empty_sums())
        return attrs.evolve(history, null_grids=null_grids, share=sequence.share)

    def needs_bets(self, rows: int) -> bool:
        """A batch's last round is kept with its bet, so a single step would be played twice."""
        return rows <= CHUNK

    def update(self, step: Step, row_labels: RowLabels) -> "ThinnedHistory":
        rounds = step.rounds
        marks = growth_marks(rounds.n, self.marked, PATH_GROWTH)
        history = self._with_sums(step, row_labels)
        if marks:
            history = attrs.evolve(history, marked=int(rounds.n[marks[-1]]))
        if (stop := step.after.stop) is not None and step.before.stop is None:
            step = step.with_bets()
            marks.append(int(Path.of(step).rejected(self.alpha).argmax()))
            sums = self.sums.update(rounds, slice(marks[-1] + 1), self.game)
            history = attrs.evolve(history, stop=Checkpoint(stop.n, None, sums))
        return history._keeping(step, sorted(set(marks)), row_labels) if marks else history

    def ending_with(self, step: Step, row_labels: RowLabels) -> "ThinnedHistory":
        """Make sure that the path ends with this step's last round."""
        after = step.after
        if self.at and (self.kept.n[-1], self.kept.log_wealth[-1]) == (after.n, after.log_wealth):
            return self
        return attrs.evolve(self._keeping(step, [-1], row_labels), provisional=True)

    def _keeping(self, step: Step, rounds: list[int], row_labels: RowLabels) -> "ThinnedHistory":
        new = Path.of(step.with_bets())[np.array(rounds)]
        old = slice(-1 if self.provisional else None)
        at = (*self.at[old], *map(row_labels.of, new.row.tolist()))
        return attrs.evolve(self, kept=Path.join([self.kept[old], new]), at=at, provisional=False)

    def _with_sums(self, step: Step, row_labels: RowLabels) -> "ThinnedHistory":
        rounds, sums, checkpoints, done = step.rounds, self.sums, self.checkpoints, 0
        null_grids = self.null_grids
        for mark in self._checkpoint_marks(rounds):
            sums = sums.update(rounds, slice(done, mark + 1), self.game)
            null_grids = _climbed(null_grids, rounds, done, mark + 1, sums)
            at, bounds = row_labels.of(int(rounds.last_row(mark))), _bounds(null_grids)
            checkpoints += (Checkpoint(int(rounds.n[mark]), at, sums, bounds),)
            done = mark + 1
        sums = sums.update(rounds, slice(done, None), self.game)
        null_grids = tuple(each.update(rounds.part(done, len(rounds.n))) for each in null_grids)
        opening = self.opening or (rounds.opening if isinstance(rounds, Periods) else None)
        opening = opening and attrs.evolve(opening, to_come=None)
        return attrs.evolve(
            self, sums=sums, checkpoints=checkpoints, opening=opening, null_grids=null_grids
        )

    def _checkpoint_marks(self, rounds: Rounds | Periods) -> list[int]:
        if self.checkpoints or not self.null_grids:
            marked = self.checkpoints[-1].n if self.checkpoints else 0
            return growth_marks(rounds.n, marked, CHECKPOINT_GROWTH)
        # Grids of nulls are first laid out at a checkpoint, so one must come with the first stake.
        staked = np.flatnonzero(rounds.totals()[1])
        if not len(staked):
            return []
        first = int(staked[0])
        return [first + mark for mark in growth_marks(rounds.n[first:], 0, CHECKPOINT_GROWTH)]

    def path(self) -> tuple[Path, Index]:
        return self.kept[np.arange(len(self.at))], _as_index(self.at)

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        times = list(self.checkpoints)
        if times and times[-1].n < self.kept.n[-1]:
            latest = self.at[-1], self.sums, _bounds(self.null_grids)
            times.append(Checkpoint(int(self.kept.n[-1]), *latest))
        times = [times[i] for i in spread_out(len(times), points)]
        values = np.reshape([self._interval(time) for time in times], (-1, 3))
        if self.null_grids and times:
            low, high = np.transpose([time.bounds for time in times])
            values = narrowed(values, low, -high)
        n = np.array([time.n for time in times], dtype=np.int64)
        return n, _as_index(tuple(time.at for time in times)), values

    def interval_at_stop(self) -> Floats | None:
        return None if self.stop is None else self._interval(self.stop)

    def _interval(self, time: Checkpoint) -> Floats:
        alpha = self.alpha * self.share
        return np.array(time.sums.interval(self.opening, self.grid, self.game, alpha))


History: TypeAlias = FullHistory | ThinnedHistory


def _bounds(null_grids: tuple[NullGrid, ...]) -> tuple[float, ...]:
    return tuple(null_grid.bound for null_grid in null_grids)


def _climbed(
    null_grids: tuple[NullGrid, ...],
    rounds: Rounds | Periods,
    start: int,
    end: int,
    sums: RunningSums,
) -> tuple[NullGrid, ...]:
    """Play rounds that end at a checkpoint, and lay the nulls out afresh from its `sums`."""
    if rounds.to_come is None or not null_grids:
        return null_grids
    part = rounds.part(start, end)
    index, weight = np.array([end - 1]), np.array([sums.weight])
    error, done = (float(each[0]) for each in error_and_progress(rounds, index, weight))
    layout = sums.payoff / sums.weight, error, done
    played = [(each if each.unit else each.laid_out(*layout)).update(part) for each in null_grids]
    over = rounds.to_come.left[end - 1] == 0
    return tuple(each.retired() if over else each.laid_out(*layout) for each in played)


def _as_index(values: tuple[Any, ...]) -> Index:
    index: Index = pd.Index(list(values), tupleize_cols=False)
    return index
