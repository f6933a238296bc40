"""The one interface to a confidence sequence: intervals that hold the effect at all times."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from seqbet.methods.game import DOWN, UP, Game, Periods, Rounds
from seqbet.methods.intervals.horizon_bounds import HorizonSide, within_horizon_bounds
from seqbet.methods.intervals.inversion import LONG, exact_intervals, interval_by_series
from seqbet.methods.intervals.sums import ComponentMoments, NoSums, Sums
from seqbet.methods.mixture.components import opening_growth, period_growth, round_growth
from seqbet.methods.mixture.grid import Grid, default_grid
from seqbet.methods.mixture.horizon_bettor import CONSTANT_SHARE
from seqbet.support.arrays import Floats, Ints, running

# Intervals for games that are played against each null in turn: lifts, and learnt ranges.
#
# A side's wealth falls as the null moves towards it, so a null that one side rules out takes all
# those behind it along. Each component's log wealth is nearly straight in the null, so a few nulls
# are played, and lines are drawn between them. For a lift it is concave on either side of 0, where
# a null is always played, so the lines lie below it and the interval is valid.
#
# As in `horizon_bounds.py`, a null is signed by its side.

# In standard errors: where a bound usually lies, and how close the nulls around it must be.
USUAL_DISTANCE, CLOSE_ENOUGH, TOO_FAR = 3.0, 1.0, 1e7

Piece = tuple[Rounds | Periods, Ints]
"""Some of the rounds, and how many of them had been played at each point in time."""


def crossing(before: Floats, after: Floats, threshold: float) -> float:
    """How far along the line between two nulls' log wealths their sum falls to the threshold."""
    share, slopes = 0.0, after - before
    for _ in range(50):  # Newton's steps never overshoot, since the sum's log is convex
        logs = before + share * slopes
        weights = np.exp(logs - logs.max())
        excess = logs.max() + math.log(weights.sum()) - threshold
        slope = float(weights @ slopes / weights.sum())
        if excess < 1e-10 or slope >= 0:
            break
        share -= excess / slope
    return min(share, 1.0)


class _Side:
    """One side's components against the nulls tried so far, at each point in time."""

    def __init__(self, pieces: Sequence[Piece], grid: Grid, side: float, alpha: float) -> None:
        self.pieces, self.side, self.threshold = pieces, side, -math.log(alpha)
        self.row = int(side == DOWN)
        self.fractions = grid.sides() * (np.arange(2) == self.row)[:, None]
        self.log_weights = grid.log_weights().reshape(2, -1)[self.row]
        self.tried: dict[float, Floats] = {}

    def components(self, null: float, point: int) -> Floats:
        """Ask for later points before earlier ones."""
        if null not in self.tried:
            parts = [self._growth(rounds, ends[: point + 1], null) for rounds, ends in self.pieces]
            growth = np.sum(parts, axis=0).reshape(point + 1, 2, -1)
            self.tried[null] = growth[:, self.row] + self.log_weights
        components: Floats = self.tried[null][point]
        return components

    def _growth(self, rounds: Rounds | Periods, ends: Ints, null: float) -> Floats:
        played = rounds.part(0, ends[-1]).against(self.side * null)
        if isinstance(played, Rounds):
            return round_growth(played, self.fractions, 0.0, ends)
        opening = played.opening
        first = None if opening is None else opening_growth(opening, self.fractions, 0.0)
        return period_growth(played, self.fractions, 0.0, ends, first)

    def rules_out(self, null: float, point: int) -> bool:
        return bool(np.logaddexp.reduce(self.components(null, point)) >= self.threshold)

    def bound(
        self, point: int, estimate: float, error: float, limits: tuple[float, float]
    ) -> float:
        verdicts = {null: self.rules_out(null, point) for null in self.tried}
        safe = min((null for null, gone in verdicts.items() if not gone), default=math.inf)
        out = max(
            (null for null, gone in verdicts.items() if gone and null < safe), default=-math.inf
        )
        trial, stride = self.side * estimate - (USUAL_DISTANCE - 0.5) * error, 0.99 * error
        while safe - out > CLOSE_ENOUGH * error or out < 0 < safe:
            if safe <= limits[0] or stride > TOO_FAR * error:
                return limits[0]
            if out >= limits[1]:
                return limits[1]
            if safe - out <= CLOSE_ENOUGH * error:
                trial = 0.0
            elif not out < trial < safe:
                inward = safe - stride if trial >= safe else out + stride
                trial = inward if 2 * stride < safe - out else (out + safe) / 2
                stride *= 2
            trial = min(max(trial, limits[0]), limits[1])
            out, safe = (trial, safe) if self.rules_out(trial, point) else (out, trial)
        share = crossing(self.components(out, point), self.components(safe, point), self.threshold)
        return out + share * (safe - out)


def side_intervals(pieces: Sequence[Piece], grid: Grid, game: Game, alpha: float) -> Floats:
    """The estimate and the interval's two ends at each point in time."""
    sums = [
        [running(each, ends) for each in (*rounds.totals(), *rounds.total_slopes())]
        for rounds, ends in pieces
    ]
    payoff, weight, up, down = np.sum(sums, axis=0)
    slope = np.where(payoff > 0, up, down)
    estimates = np.divide(payoff, slope, out=np.zeros(len(payoff)), where=slope > 0)
    estimates = estimates.clip(game.lowest, game.highest)
    squares = [running(rounds.squares(float(estimates[-1])), ends) for rounds, ends in pieces]
    spread = np.sqrt(np.sum(squares, axis=0))
    sides = {side: _Side(pieces, grid, side, alpha) for side in game.backed_sides}
    limits = {UP: (game.lowest, game.highest), DOWN: (-game.highest, -game.lowest)}
    out = np.tile([math.nan, game.lowest, game.highest], (len(payoff), 1))
    for point in reversed(np.flatnonzero((weight > 0) & (spread > 0)).tolist()):
        estimate, error = estimates[point], spread[point] / max(slope[point], weight[point] / 2)
        error = max(error, 1e-9 * abs(estimate))
        out[point, 0] = estimate
        for side, components in sides.items():
            out[point, 1 + components.row] = side * components.bound(
                point, estimate, error, limits[side]
            )
    out[out[:, 1] > out[:, 2], 1:] = math.nan
    return out


RunningSums: TypeAlias = Sums | ComponentMoments | NoSums


@attrs.frozen
class ConfidenceSequence:
    """An interval is a row of (estimate, low, high), on the game's scale. This class gives none.

    With a horizon, the bettors on its two `sides` narrow the interval of the constant bets.
    With `keeps_rounds`, a result holds on to the rounds, since building them again is slow.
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
        """The share of the wealth that the constant bets began with."""
        return CONSTANT_SHARE if self.sides else 1.0

    @property
    def _bets(self) -> tuple[Grid, Game, float]:
        return default_grid(self.game), self.game, self.alpha * self.share

    def intervals(self, rounds: Rounds | Periods, ends: Ints, last: Floats | None = None) -> Floats:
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
    """The same rounds in less memory: copies free the builder's larger arrays, and share one n."""
    payoff, weight, below, above = map(np.copy, (*rounds.seen_from(UP), rounds.above))
    n = np.broadcast_to(rounds.n[-1].item(), len(rounds.n))
    return attrs.evolve(rounds, payoff=payoff, weight=weight, below=below, above=above, n=n)
