"""The one interface to a confidence sequence: intervals that hold the effect at all times."""

import math
from collections.abc import Iterable
from typing import TypeAlias

import attrs
import numpy as np

from seqbet.intervals.series import LONG, interval_by_series
from seqbet.intervals.sums import NoSums, Sums
from seqbet.methods.game import UP, Game, Periods, Rounds
from seqbet.methods.intervals.horizon_bounds import HorizonSide, within_horizon_bounds
from seqbet.methods.intervals.inversion import exact_intervals
from seqbet.methods.intervals.sequence import side_intervals
from seqbet.methods.intervals.sums import ComponentMoments
from seqbet.methods.mixture.grid import Grid, default_grid
from seqbet.methods.mixture.horizon_bettor import CONSTANT_SHARE
from seqbet.support.arrays import Floats, Ints

RunningSums: TypeAlias = Sums | ComponentMoments | NoSums


@attrs.frozen
class ConfidenceSequence:
    """An interval is a row of (estimate, low, high), on the game's scale. This class gives none.

    With a horizon, the bettors on its two `sides` narrow the interval of the constant bets.
    It `keeps_rounds` if they cost more to deal again than to hold.
    """

    game: Game
    alpha: float
    sides: tuple[HorizonSide, ...] = ()
    keeps_rounds: bool = False

    @property
    def remembers(self) -> bool:
        """Whether an effect that was once ruled out stays out."""
        return bool(self.sides)

    @property
    def share(self) -> float:
        """Of the wealth, that the constant bets began with."""
        return CONSTANT_SHARE if self.sides else 1.0

    @property
    def _bets(self) -> tuple[Grid, Game, float]:
        return default_grid(self.game), self.game, self.alpha * self.share

    def after(self, rounds: Rounds | Periods, ends: Ints, last: Floats | None = None) -> Floats:
        """An interval after each rising count of rounds. `last` is one from `in_one_pass`."""
        values = np.empty((0, 3)) if last is None else last
        if len(earlier := ends[: len(ends) - len(values)]):
            values = np.vstack([self._of_constant_bets(rounds, earlier), values])
        return within_horizon_bounds(values, self.sides, rounds, ends) if self.sides else values

    def _is_long(self, n: int) -> bool:
        return n >= LONG and not self.game.aggregated

    def _of_constant_bets(self, rounds: Rounds | Periods, ends: Ints) -> Floats:
        return np.full((len(ends), 3), math.nan)

    def in_one_pass(self, chunks: Iterable[Rounds | Periods], n: int, m: float) -> Floats | None:
        """The constant bets' interval after `n` rows that estimate `m`, if there is a quick way."""
        return None

    def at_the_end(self, chunks: Iterable[Rounds | Periods], n: int, m: float) -> Floats | None:
        """The same, when no other interval is wanted."""
        return self.in_one_pass(chunks, n, m)

    def empty_sums(self) -> RunningSums:
        """What stands in for the rounds when they are not kept."""
        return NoSums()


@attrs.frozen
class LinearSequence(ConfidenceSequence):
    """For a game whose payoffs and limits are straight lines in the null."""

    def _of_constant_bets(self, rounds: Rounds | Periods, ends: Ints) -> Floats:
        return exact_intervals(rounds, ends, *self._bets)

    def in_one_pass(self, chunks: Iterable[Rounds | Periods], n: int, m: float) -> Floats | None:
        if not self._is_long(n):
            return None
        ends = interval_by_series(chunks, m, *self._bets)
        return None if ends is None else np.array([[m, *ends]])

    def empty_sums(self) -> Sums:
        return Sums()


@attrs.frozen
class RecentredSequence(ConfidenceSequence):
    """For a game that is played against each null in turn."""

    def _of_constant_bets(self, rounds: Rounds | Periods, ends: Ints) -> Floats:
        return side_intervals([(rounds, ends)], *self._bets)

    def at_the_end(self, chunks: Iterable[Rounds | Periods], n: int, m: float) -> Floats | None:
        """Chunk by chunk, the rounds need no working arrays as long as the table."""
        if not self._is_long(n):
            return None
        pieces = [(_slim(rounds), np.array([len(rounds.n)])) for rounds in chunks if len(rounds.n)]
        return side_intervals(pieces, *self._bets)

    def empty_sums(self) -> ComponentMoments:
        return ComponentMoments.of(default_grid(self.game), self.game)


def _slim(rounds: Rounds | Periods) -> Rounds | Periods:
    """Copies let go of the block that the dealer cut these from, and one `n` will do for all."""
    payoff, weight, below, above = map(np.copy, (*rounds.seen_from(UP), rounds.above))
    n = np.broadcast_to(rounds.n[-1].item(), len(rounds.n))
    return attrs.evolve(rounds, payoff=payoff, weight=weight, below=below, above=above, n=n)
