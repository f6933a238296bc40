"""Where a result finds its path and its intervals, when it is asked for them."""

from typing import Any, Protocol, Self

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.engine.fold import CHUNK, Betting, Step, steps
from seqbet.engine.hedge_bounds import Hedge, within_hedges
from seqbet.engine.intervals import exact_intervals
from seqbet.engine.lane_sums import LaneMoments
from seqbet.engine.path import Path
from seqbet.engine.side_bounds import side_intervals
from seqbet.engine.sums import Sums
from seqbet.game import Floats, Ints
from seqbet.methods.bettor import Custom
from seqbet.methods.mixture.grid import default_grid
from seqbet.methods.mixture.horizon import CONSTANT_SHARE
from seqbet.reading.table import Index, plain
from seqbet.settings import Settings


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
    def sums(self) -> Sums | LaneMoments:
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


def spread_out(size: int, points: int) -> Ints:
    """Up to `points` evenly spaced positions in range(size), ending with the last."""
    points = min(points, size)
    return (np.arange(1, points + 1, dtype=np.int64) * size + points - 1) // max(points, 1) - 1


@attrs.frozen(eq=False)
class FullHistory:
    """Keeps the rows, and plays them again. That is cheaper than storing a path nobody reads."""

    settings: Settings
    beginning: Betting
    rows: Rows
    at: Index
    hedges: tuple[Hedge, Hedge] | None
    recorded: tuple[Path, ...] = ()
    thinned: bool = False

    @property
    def needs_bets(self) -> bool:
        # A user's bettor may be random, so its path cannot be found later by playing again.
        return isinstance(self.settings.method, Custom)

    @property
    def sums(self) -> Sums:
        betting, sums, game = self.beginning, Sums(), self.settings.game()
        for begin in range(0, len(self.rows), CHUNK):
            end = begin + CHUNK
            betting, rounds = betting.deal(self.rows[begin:end], end >= len(self.rows))
            sums = sums.after(rounds, slice(None), game)
        return sums

    def after(self, step: Step, stamps: Stamps) -> "FullHistory":
        if not self.needs_bets:
            return self
        return attrs.evolve(self, recorded=(*self.recorded, Path.of(step)))

    def ending_with(self, step: Step, stamps: Stamps) -> "FullHistory":
        return self

    def path(self) -> tuple[Path, Index]:
        played = steps(self.beginning, self.rows, last=True, with_bets=True)
        path = Path.join(self.recorded or [Path.of(step) for step in played])
        return path, self.at[path.row]

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        settings = self.settings
        rounds = self.beginning.deal(self.rows, True)[1]
        if not len(rounds.n):
            return rounds.n, self.at[:0], np.empty((0, 3))
        # A block's rounds share one n, and the interval at that n is the one after them all.
        n = np.unique(rounds.n[spread_out(len(rounds.n), points)])
        ends = np.searchsorted(rounds.n, n, side="right").astype(np.int64)
        game = settings.game()
        alpha = settings.alpha * (1.0 if self.hedges is None else CONSTANT_SHARE)
        invert = side_intervals if game.recentred else exact_intervals
        values = invert(rounds, ends, default_grid(game), game, alpha)
        if self.hedges is not None:
            values = within_hedges(values, self.hedges, rounds, ends)
        return n, self.at[rounds.last_row(ends - 1)], values
