"""What a monitor remembers of the past: a thinned path, and running sums for intervals."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.analysis.fold import Step, growth_marks
from seqbet.analysis.history import Stamps, spread_out
from seqbet.engine.fold import Path
from seqbet.intervals.sequence import ConfidenceSequence, RunningSums
from seqbet.intervals.sums import Sums
from seqbet.methods.game import Game, Periods, Rounds
from seqbet.methods.intervals.horizon_bounds import NullGrid, error_and_progress, narrowed
from seqbet.methods.mixture.grid import Grid, default_grid
from seqbet.reading.table import Index
from seqbet.support.arrays import Floats, Ints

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
    """Serves as a result's history. `marked` is the n of the last round kept on schedule.

    The kept rounds are those on schedule, the one at which the test rejected, and the latest, which
    is replaced by the next if it is `provisional`. With a horizon, the grid has only `share` of the
    wealth, and `null_grids` play the horizon bettors for the interval.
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

    @classmethod
    def of(cls, sequence: ConfidenceSequence) -> "ThinnedHistory":
        game, null_grids = sequence.game, tuple(NullGrid(s, s.lowest) for s in sequence.sides)
        history = cls(game, default_grid(game), sequence.alpha, sums=sequence.empty_sums())
        return attrs.evolve(history, null_grids=null_grids, share=sequence.share)

    @property
    def thinned(self) -> bool:
        return True

    @property
    def needs_bets(self) -> bool:
        return False

    def after(self, step: Step, stamps: Stamps) -> "ThinnedHistory":
        """Take in a step with at least one round."""
        rounds = step.rounds
        marks = growth_marks(rounds.n, self.marked, PATH_GROWTH)
        history = self._with_sums(step, stamps)
        if marks:
            history = attrs.evolve(history, marked=int(rounds.n[marks[-1]]))
        if (stop := step.after.stop) is not None and step.before.stop is None:
            step = step.with_bets()
            marks.append(int(Path.of(step).rejected(self.alpha).argmax()))
            sums = self.sums.after(rounds, slice(marks[-1] + 1), self.game)
            history = attrs.evolve(history, stop=Checkpoint(stop.n, None, sums))
        return history._keeping(step, sorted(set(marks)), stamps) if marks else history

    def ending_with(self, step: Step, stamps: Stamps) -> "ThinnedHistory":
        """Make sure that the path ends with this step's last round."""
        if self.at and (self.kept.n[-1], self.kept.log_wealth[-1]) == (
            step.after.n,
            step.after.log_wealth,
        ):
            return self
        return attrs.evolve(self._keeping(step, [-1], stamps), provisional=True)

    def _keeping(self, step: Step, rounds: list[int], stamps: Stamps) -> "ThinnedHistory":
        new = Path.of(step.with_bets())[np.array(rounds)]
        old = slice(-1 if self.provisional else None)
        at = (*self.at[old], *map(stamps.of, new.row.tolist()))
        return attrs.evolve(self, kept=Path.join([self.kept[old], new]), at=at, provisional=False)

    def _with_sums(self, step: Step, stamps: Stamps) -> "ThinnedHistory":
        rounds, sums, checkpoints, done = step.rounds, self.sums, self.checkpoints, 0
        null_grids = self.null_grids
        for mark in self._checkpoint_marks(rounds):
            sums = sums.after(rounds, slice(done, mark + 1), self.game)
            null_grids = _climbed(null_grids, rounds, done, mark + 1, sums)
            at, bounds = stamps.of(int(rounds.last_row(mark))), _bounds(null_grids)
            checkpoints += (Checkpoint(int(rounds.n[mark]), at, sums, bounds),)
            done = mark + 1
        sums = sums.after(rounds, slice(done, None), self.game)
        null_grids = tuple(each.after(rounds.part(done, len(rounds.n))) for each in null_grids)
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
        game = self.opening, self.grid, self.game, self.alpha * self.share
        values = np.reshape([time.sums.interval(*game) for time in times], (-1, 3))
        if self.null_grids and times:
            low, high = np.transpose([time.bounds for time in times])
            values = narrowed(values, low, -high)
        n = np.array([time.n for time in times], dtype=np.int64)
        return n, _as_index(tuple(time.at for time in times)), values

    def interval_at_stop(self) -> Floats | None:
        game = self.opening, self.grid, self.game, self.alpha * self.share
        return None if self.stop is None else np.array(self.stop.sums.interval(*game))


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
    played = [(each if each.unit else each.laid_out(*layout)).after(part) for each in null_grids]
    over = rounds.to_come.left[end - 1] == 0
    return tuple(each.retired() if over else each.laid_out(*layout) for each in played)


def _as_index(values: tuple[Any, ...]) -> Index:
    index: Index = pd.Index(list(values), tupleize_cols=False)
    return index
