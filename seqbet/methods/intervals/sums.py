"""Intervals from running sums, for when the rows are not kept.

It inverts a lower bound on the mixture's wealth, so it contains the exact interval. Write r(m)
for a round's gain on one side, r for its value at the middle of the effect's range, d for the
distance of m from there toward that side, and q = weight / (largest loss at the middle). Then

    r(m) = (r - q d) / (1 + q d) = (1 + r) / (1 + q d) - 1.

Fan's inequality gives ln(1 + f r(m)) >= f r(m) + (f + ln(1 - f)) r(m)^2. The sum of r(m) is
bounded below by Jensen's inequality, and the sum of its square above with the extreme q. Both
bounds are exact for one sample and for pairs, where q is constant.
"""

import functools
import math

import attrs
import numpy as np

from seqbet.methods.game import DOWN, LEAST_LOSS, UP, Direction, Game, Periods, Rounds, gain
from seqbet.methods.intervals.inversion import (
    effect_at,
    excess_over_threshold,
    invert,
    root_between,
)
from seqbet.methods.mixture.components import component_fraction, opening_growth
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

    def update(self, rounds: Rounds | Periods, part: slice, side: float, game: Game) -> "SideSums":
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

    def update(self, rounds: Rounds | Periods, part: slice, game: Game) -> "Sums":
        payoff, weight = (total(each[part]) for each in rounds.totals())
        sides = self.up.update(rounds, part, UP, game), self.down.update(rounds, part, DOWN, game)
        return Sums(*sides, self.payoff + payoff, self.weight + weight)

    def interval(
        self, opening: Periods | None, grid: Grid, game: Game, alpha: float
    ) -> tuple[float, float, float]:
        """The estimate and the interval's two ends, on the game's scale."""
        if self.weight == 0:
            return math.nan, game.lowest, 1.0
        estimate = self.payoff / self.weight

        def end(row: int, sums: SideSums, side: float, alternative: Direction) -> float:
            if side not in game.backed_sides:
                return (game.lowest, 1.0)[row]
            fractions = grid.sides()[row]

            def growth(position: float) -> Floats:
                both = np.full((2, len(fractions)), -np.inf)  # the other side is left out
                d = side * (effect_at(position, game) - _middle(game))
                both[row] = sums.growth(fractions, d)
                return both.ravel()

            excess = excess_over_threshold(growth, opening, grid, game, alpha)
            return invert(excess, attrs.evolve(game, alternative=alternative), estimate)[row]

        # The bound need not be convex, but each side's true wealth is monotone. So wherever one
        # side's bound reaches the threshold, every effect beyond that point is excluded too.
        low, high = end(0, self.up, UP, "greater"), end(1, self.down, DOWN, "less")
        return (estimate, low, high) if low <= high else (estimate, math.nan, math.nan)


@attrs.frozen
class NoSums:
    """For a test that has no interval."""

    payoff = weight = 0.0

    def update(self, *_: object) -> "NoSums":
        return self

    def interval(self, *_: object) -> tuple[float, float, float]:
        return math.nan, math.nan, math.nan


# An interval from running sums, for lifts and learnt ranges when the rows are not kept. A
# component's factor is 1 + x, with x straight in the null on either side of 0. So the sums of x and
# x^2 are known against every null, from eight sums a component. For a lift on known bounds, Fan's
# inequality makes them a lower bound on the wealth, as above. With a learnt range the
# interval is approximate anyway, and ln(1 + x) is taken as x - x^2 / 2.

# The eight sums, of a payoff z and its slopes u and d, above and below 0.
Z, U, D, ZZ, ZU, ZD, UU, DD = range(8)


@vector_kernel
def _add_up_components(
    terms: tuple[Floats, Floats, Floats, Floats],
    largest_loss: Floats,
    reach: Floats | None,
    fractions: Floats,
    sums: Floats,
) -> None:
    """The first three sums are weighted by the bet, and the others by its square."""
    payoff, up, down, units = terms
    for i in range(len(payoff)):
        loss, count = largest_loss[i], units[i]
        z, u, d = payoff[i] / loss, up[i] / loss, down[i] / loss
        for k in range(len(fractions)):
            f = fractions[k] if reach is None else component_fraction(fractions[k], reach[i])
            once = count * f
            twice = once * f
            sums[Z, k] += once * z
            sums[U, k] += once * u
            sums[D, k] += once * d
            sums[ZZ, k] += twice * (z * z)
            sums[ZU, k] += twice * (z * u)
            sums[ZD, k] += twice * (z * d)
            sums[UU, k] += twice * (u * u)
            sums[DD, k] += twice * (d * d)


@attrs.frozen(eq=False)
class ComponentMoments:
    """`sums` is by side, sum and component, and is taken about the null `centre`.

    `payoff`, `weight` and the two `slopes` are the totals behind the estimate.
    """

    fractions: Floats
    centre: float
    sums: Floats
    payoff: float = 0.0
    weight: float = 0.0
    slopes: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, grid: Grid, game: Game) -> "ComponentMoments":
        # A lift's slope changes at 0, so its sums must be taken there.
        centre, fractions = 0.0 if game.relative else game.null, grid.sides()
        return cls(fractions, centre, np.zeros((2, 8, fractions.shape[1])))

    def update(self, rounds: Rounds | Periods, part: slice, game: Game) -> "ComponentMoments":
        start, end, _ = part.indices(len(rounds.n))
        if start >= end:
            return self
        rounds, sums = rounds.part(start, end), self.sums.copy()
        played, (up, down) = rounds.against(self.centre), rounds.slopes or (rounds.weight,) * 2
        units = rounds.units if isinstance(rounds, Periods) else constant(1.0, end - start)
        terms = played.payoff.ravel(), up.ravel(), down.ravel(), units.ravel()
        for row, side in enumerate((UP, DOWN)):
            largest_loss = np.maximum(played.largest_loss(side).ravel(), LEAST_LOSS)
            _add_up_components(
                terms, largest_loss, played.reach(side), self.fractions[row], sums[row]
            )
        payoff, weight, *slopes = (
            float(each.sum()) for each in (*rounds.totals(), *rounds.total_slopes())
        )
        both = self.slopes[0] + slopes[0], self.slopes[1] + slopes[1]
        totals = self.payoff + payoff, self.weight + weight, both
        return ComponentMoments(self.fractions, self.centre, sums, *totals)

    def estimate(self, game: Game) -> float:
        return game.estimate(self.payoff, self.slopes)

    def _growth(self, side: float, m: float, game: Game) -> Floats:
        row, d = int(side == DOWN), m - self.centre
        z, u, dn, zz, zu, zd, uu, dd = self.sums[row]
        slope, cross, square = (u, zu, uu) if d > 0 else (dn, zd, dd)
        f = self.fractions[row]
        cost = -0.5 if game.learnt else (f + np.log1p(-f)) / np.maximum(f * f, 1e-300)
        growth: Floats = side * (z - d * slope) + cost * (zz - 2 * d * cross + d * d * square)
        return growth

    def interval(
        self, opening: Periods | None, grid: Grid, game: Game, alpha: float
    ) -> tuple[float, float, float]:
        """The estimate and the interval's two ends, on the game's scale."""
        estimate, ends = self.estimate(game), [game.lowest, game.highest]
        if self.weight == 0 or math.isnan(estimate):
            return math.nan, ends[0], ends[1]
        log_weights = grid.log_weights().reshape(2, -1)

        def excess(m: float, side: float) -> float:
            row = int(side == DOWN)
            logs = self._growth(side, m, game) + log_weights[row]
            if opening is not None:
                logs += opening_growth(opening.against(m), self.fractions, 0.0).reshape(2, -1)[row]
            return float(np.logaddexp.reduce(logs)) + math.log(alpha)

        for side in game.backed_sides:
            # The bound is concave, and falls again far from the estimate. But the wealth is
            # monotone, so the first null that is ruled out takes all beyond it along.
            limit, inside = ends[int(side == DOWN)], estimate
            outside, stride = inside, self._stride(side, game)
            for _ in range(80):
                if excess(outside, side) >= 0 or outside == limit:
                    break
                inside, stride = outside, 1.5 * stride
                outside = side * max(side * outside - stride, side * limit)
            if excess(outside, side) >= 0:
                own = functools.partial(excess, side=side)
                ends[int(side == DOWN)] = float(root_between(own, inside, outside, 1e-9 * stride))
        return estimate, ends[0], ends[1]

    def _stride(self, side: float, game: Game) -> float:
        """About half a standard error."""
        _, up, down, squares = self.sums[int(side == DOWN), :4, -1]
        if not game.learnt or up + down <= 0:
            return 1e-4
        return max(math.sqrt(squares) / float(up + down), 1e-9 * abs(self.estimate(game)), 1e-300)
