"""An interval from running sums, for when the rows are not kept.

It inverts a lower bound on the mixture's wealth, so it contains the exact interval. Write r(m)
for a round's gain on one side, r for its value at the middle of the effect's range, d for the
distance of m from there toward that side, and q = weight / (largest loss at the middle). Then

    r(m) = (r - q d) / (1 + q d) = (1 + r) / (1 + q d) - 1.

Fan's inequality gives ln(1 + f r(m)) >= f r(m) + (f + ln(1 - f)) r(m)^2. The sum of r(m) is
bounded below by Jensen's inequality, and the sum of its square above with the extreme q. Both
bounds are exact for one sample and for pairs, where q is constant.
"""

import math

import attrs
import numpy as np

from seqbet.methods.game import DOWN, UP, Direction, Game, Periods, Rounds, gain
from seqbet.methods.intervals.inversion import Growth, effect_at, excess_over_threshold, invert
from seqbet.methods.mixture.grid import Grid
from seqbet.support.arrays import Floats, constant, total
from seqbet.support.jit import vector_kernel


@vector_kernel
def _add_up(
    payoff: Floats,
    weight: Floats,
    largest_loss: Floats,
    units: Floats,
    side: float,
    m: float,
    q_out: Floats,
) -> tuple[float, float, float, float, float, float]:
    n = r_sum = q_sum = rr = rq = qq = 0.0
    for i in range(len(payoff)):
        r = gain(payoff[i], weight[i], largest_loss[i], side, m)
        q = q_out[i] = weight[i] / max(largest_loss[i] + side * weight[i] * m, 1e-300)
        count = units[i] if q > 0.0 else 0.0
        n += count
        r_sum += count * r
        q_sum += count * q
        rr += count * r * r
        rq += count * r * q
        qq += count * q * q
    return n, r_sum, q_sum, rr, rq, qq


def _middle(game: Game) -> float:
    return (game.lowest + 1.0) / 2


@attrs.frozen
class SideSums:
    """The sums of 1, r, q, r^2, r q and q^2 on one side, and the largest q and the least."""

    totals: tuple[float, ...] = (0.0,) * 6
    least_q: float = math.inf
    largest_q: float = 0.0

    def after(self, rounds: Rounds | Periods, part: slice, side: float, game: Game) -> "SideSums":
        payoff, weight, largest_loss = (each[part].ravel() for each in rounds.seen_from(side))
        q = np.empty(len(payoff))
        units = rounds.units[part].ravel() if isinstance(rounds, Periods) else constant(1.0, len(q))
        added = _add_up(payoff, weight, largest_loss, units, side, _middle(game), q)
        totals = tuple(old + new for old, new in zip(self.totals, added, strict=True))
        least, largest = float(q.min(initial=self.least_q)), float(q.max(initial=self.largest_q))
        return SideSums(totals, least, largest)

    def growth(self, fractions: Floats, d: float) -> Floats:
        n, r, q, rr, rq, qq = self.totals
        if n == 0:
            return np.zeros(len(fractions))
        mass, pull = n + r, (q + rq) * d
        gains = (mass * r - n * pull) / (mass + pull) if mass + pull > 0 else -n
        shrink = min(1.0 + self.least_q * d, 1.0 + self.largest_q * d)
        # The last term covers rounding in a difference that can cancel to nothing.
        squares = (rr - 2.0 * d * rq + d * d * qq + 1e-11 * rr) / shrink**2
        return fractions * gains + (fractions + np.log1p(-fractions)) * squares


@attrs.frozen
class Sums:
    """What an interval needs of the rounds so far. An opening period is not included."""

    up: SideSums = SideSums()
    down: SideSums = SideSums()
    payoff: float = 0.0
    weight: float = 0.0

    def after(self, rounds: Rounds | Periods, part: slice, game: Game) -> "Sums":
        payoff, weight = (total(each[part]) for each in rounds.totals())
        sides = self.up.after(rounds, part, UP, game), self.down.after(rounds, part, DOWN, game)
        return Sums(*sides, self.payoff + payoff, self.weight + weight)

    def interval(
        self, opening: Periods | None, grid: Grid, game: Game, alpha: float
    ) -> tuple[float, float, float]:
        """The estimate and the interval's two ends, on the game's scale."""
        if self.weight == 0:
            return math.nan, game.lowest, 1.0
        estimate, (up, down) = self.payoff / self.weight, grid.sides()
        left_out = np.full(len(up), -np.inf)

        def growth_up(position: float) -> Floats:
            d = effect_at(position, game) - _middle(game)
            return np.concatenate([self.up.growth(up, d), left_out])

        def growth_down(position: float) -> Floats:
            d = _middle(game) - effect_at(position, game)
            return np.concatenate([left_out, self.down.growth(down, d)])

        def one_side(growth: Growth, alternative: Direction) -> tuple[float, float]:
            if game.alternative not in (alternative, "two-sided"):
                return game.lowest, 1.0
            excess = excess_over_threshold(growth, opening, grid, game, alpha)
            return invert(excess, attrs.evolve(game, alternative=alternative), estimate)

        # The bound need not be convex, but each side's true wealth is monotone. So wherever one
        # side's bound reaches the threshold, every effect beyond that point is excluded too.
        low, high = one_side(growth_up, "greater")[0], one_side(growth_down, "less")[1]
        return (estimate, low, high) if low <= high else (estimate, math.nan, math.nan)


@attrs.frozen
class NoSums:
    """For a test that has no interval."""

    payoff = weight = 0.0

    def after(self, *_: object) -> "NoSums":
        return self

    def interval(self, *_: object) -> tuple[float, float, float]:
        return math.nan, math.nan, math.nan
