"""What a monitor remembers of the past: a thinned path, and running sums for intervals."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.engine.fold import Step, growth_marks
from seqbet.engine.path import Path
from seqbet.engine.sums import Sums
from seqbet.game import Floats, Game, Ints, Periods
from seqbet.history import Stamps, spread_out
from seqbet.methods.mixture.grid import Grid
from seqbet.reading.table import Index

# A round is kept each time the rows have grown by this factor, so the history grows with log n.
PATH_GROWTH, CHECKPOINT_GROWTH = 1.03, 1.3


@attrs.frozen
class Checkpoint:
    n: int
    at: Any
    sums: Sums


@attrs.frozen(eq=False)
class ThinnedHistory:
    """Serves as a result's history. `marked` is the n of the last round kept on schedule.

    The kept rounds are those on schedule, the one at which the test rejected, and the latest, which
    is replaced by the next if it is `provisional`.
    """

    game: Game
    grid: Grid
    alpha: float
    kept: Path = attrs.field(factory=Path.empty)
    at: tuple[Any, ...] = ()
    marked: int = 0
    provisional: bool = False
    sums: Sums = Sums()
    checkpoints: tuple[Checkpoint, ...] = ()
    opening: Periods | None = None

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
        if step.after.stop is not None and step.before.stop is None:
            step = step.with_bets()
            marks.append(int(Path.of(step).rejected(self.alpha).argmax()))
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
        for mark in growth_marks(
            rounds.n, checkpoints[-1].n if checkpoints else 0, CHECKPOINT_GROWTH
        ):
            sums, done = sums.after(rounds, slice(done, mark + 1), self.game), mark + 1
            at = stamps.of(int(rounds.last_row(mark)))
            checkpoints += (Checkpoint(int(rounds.n[mark]), at, sums),)
        sums = sums.after(rounds, slice(done, None), self.game)
        opening = self.opening or (rounds.opening if isinstance(rounds, Periods) else None)
        return attrs.evolve(self, sums=sums, checkpoints=checkpoints, opening=opening)

    def path(self) -> tuple[Path, Index]:
        return self.kept[np.arange(len(self.at))], _as_index(self.at)

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        times = list(self.checkpoints)
        if times and times[-1].n < self.kept.n[-1]:
            times.append(Checkpoint(int(self.kept.n[-1]), self.at[-1], self.sums))
        times = [times[i] for i in spread_out(len(times), points)]
        values = [t.sums.interval(self.opening, self.grid, self.game, self.alpha) for t in times]
        n = np.array([time.n for time in times], dtype=np.int64)
        return n, _as_index(tuple(time.at for time in times)), np.reshape(values, (-1, 3))


def _as_index(values: tuple[Any, ...]) -> Index:
    index: Index = pd.Index(list(values), tupleize_cols=False)
    return index
