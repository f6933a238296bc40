"""Where a result finds its path and its intervals, when it is asked for them."""

from typing import Protocol

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.engine.fold import Progress, steps
from seqbet.engine.intervals import exact_intervals
from seqbet.engine.path import Path
from seqbet.game import Floats, Ints
from seqbet.methods.grid import default_grid
from seqbet.reading.table import Index
from seqbet.settings import Settings


class History(Protocol):
    @property
    def thinned(self) -> bool:
        """Whether the rows are gone, so that the path has gaps and intervals are a little wide."""
        ...

    def outcomes(self) -> list[Floats]:
        """Each outcome column in the order played, if it is kept and has a row for each unit."""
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
    beginning: Progress
    rows: Rows
    at: Index
    recorded_path: Path | None = None
    thinned: bool = False

    def outcomes(self) -> list[Floats]:
        rows = self.rows
        return [each for each in (rows.x, rows.y) if each is not None and rows.count is None]

    def path(self) -> tuple[Path, Index]:
        path = self.recorded_path
        if path is None:
            played = steps(self.beginning, self.rows, last=True, with_bets=True)
            path = Path.join([Path.of(step) for step in played])
        return path, self.at[path.row]

    def intervals(self, points: int) -> tuple[Ints, Index, Floats]:
        settings = self.settings
        rounds = self.beginning.design.deal(self.rows, True)[1]
        if not len(rounds.n):
            return rounds.n, self.at[:0], np.empty((0, 3))
        # A block's rounds share one n, and the interval at that n is the one after them all.
        n = np.unique(rounds.n[spread_out(len(rounds.n), points)])
        ends = np.searchsorted(rounds.n, n, side="right").astype(np.int64)
        game = settings.game()
        values = exact_intervals(rounds, ends, default_grid(game), game, settings.alpha)
        return n, self.at[rounds.last_row(ends - 1)], values
