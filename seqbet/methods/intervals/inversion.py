"""Anytime-valid intervals: every effect m against which the mixture's wealth is below 1/alpha.

The wealth against the true effect is a supermartingale, so with chance 1 - alpha the truth is
never left out. The grid is frozen and each bet is a fraction of the largest legal one, which
makes the wealth log-convex in m, and so the set an interval.

One value of m costs a pass over the rounds. To make few passes, work in s, the log-odds of m
within its range. There every component's log wealth is analytic in the strip |Im s| < pi, whatever
the data. So it is computed only at multiples of SPACING, for all points in time at once, and a
polynomial through six of those fills in between, with an error in s of about 1e-10.
"""

import math
from collections.abc import Callable

import numpy as np

from seqbet.intervals.roots import root_between
from seqbet.methods.game import Game, Periods, Rounds
from seqbet.methods.mixture.components import opening_growth, period_growth, round_growth
from seqbet.methods.mixture.grid import Grid
from seqbet.support.arrays import Floats, Ints, running
from seqbet.support.jit import brief_kernel, python_first

SPACING = 1 / 16
# Within 3e-9 of an end of the range, the interval is taken to reach that end.
EDGE = 315

Growth = Callable[[float], Floats]
"""Each component's log growth, as a function of the position s / SPACING."""
Excess = Callable[[float], float]
"""The log of alpha times the wealth, at a position. It is negative inside the interval."""


def effect_at(position: float, game: Game) -> float:
    return game.lowest + (1.0 - game.lowest) / (1.0 + math.exp(-position * SPACING))


def _position_of(effect: float, game: Game) -> float:
    odds = max(effect - game.lowest, 1e-12) / max(1.0 - effect, 1e-12)
    return min(max(math.log(odds) / SPACING, -EDGE), EDGE)


@python_first
@brief_kernel
def _log_total(growth: Floats, log_weights: Floats) -> float:
    top = -math.inf
    for k in range(len(growth)):
        top = max(top, growth[k] + log_weights[k])
    total = 0.0
    for k in range(len(growth)):
        total += math.exp(growth[k] + log_weights[k] - top)
    return top + math.log(total)


@python_first
@brief_kernel
def _interpolate(nodes: Floats, offset: float, out: Floats) -> None:
    """Lagrange's polynomial through rows that stand at 0, 1, 2, ..."""
    for i in range(len(nodes)):
        basis = 1.0
        for j in range(len(nodes)):
            if j != i:
                basis *= (offset - j) / (i - j)
        for k in range(len(out)):
            out[k] += basis * nodes[i, k]


def excess_over_threshold(
    growth: Growth, opening: Periods | None, grid: Grid, game: Game, alpha: float
) -> Excess:
    fractions, log_weights = grid.sides(), grid.log_weights()

    def excess(position: float) -> float:
        components = growth(position)
        if opening is not None:
            components = components + opening_growth(opening, fractions, effect_at(position, game))
        return _log_total(components, log_weights) + math.log(alpha)

    return excess


def invert(excess: Excess, game: Game, estimate: float) -> tuple[float, float]:
    """The interval on the game's scale, or two NaNs if it is empty."""
    guess = _position_of(estimate, game)
    inside = _point_inside(excess, guess, game)
    if inside is None and abs(guess) == EDGE:  # all of it lies in the sliver beyond the edge
        return (game.lowest, effect_at(guess, game)) if guess < 0 else (effect_at(guess, game), 1.0)
    if inside is None:
        return math.nan, math.nan
    low = None if game.alternative == "less" else _boundary(excess, inside, -1)
    high = None if game.alternative == "greater" else _boundary(excess, inside, 1)
    return (
        game.lowest if low is None else effect_at(low, game),
        1.0 if high is None else effect_at(high, game),
    )


def _point_inside(excess: Excess, guess: float, game: Game) -> float | None:
    for position in (round(guess), guess):
        if excess(position) < 0:
            return position
    if game.one_sided:  # the wealth falls all the way to one end
        best = EDGE * game.backed_side
    else:
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(
            excess, bounds=(-EDGE, EDGE), method="bounded", options={"xatol": 1e-7}
        ).x
    return float(best) if excess(best) < 0 else None


def _boundary(excess: Excess, inside: float, way: int) -> float | None:
    """Where `excess` reaches 0 going this way, trying whole positions first as they are cheap."""
    outside = math.floor(inside) + 1 if way > 0 else math.ceil(inside) - 1
    stride = 1
    while abs(outside) > EDGE or excess(outside) < 0:
        if abs(outside) >= EDGE and outside * way > 0:
            return None
        inside, outside = outside, min(max(outside + way * stride, -EDGE), EDGE)
        stride *= 2
    while abs(outside - inside) > 1:
        middle = round((inside + outside) / 2)
        if excess(middle) < 0:
            inside = middle
        else:
            outside = middle
    return root_between(excess, inside, outside, 1e-11)


class _Lattice:
    """Growth at whole positions, for each of `ends`. Ask for later ends before earlier."""

    def __init__(self, rounds: Rounds | Periods, ends: Ints, grid: Grid, game: Game) -> None:
        self.rounds, self.ends, self.fractions, self.game = rounds, ends, grid.sides(), game
        self.nodes: dict[int, Floats] = {}

    def node(self, position: int, point: int) -> Floats:
        if position not in self.nodes:
            arguments = self.fractions, effect_at(position, self.game), self.ends[: point + 1]
            if isinstance(self.rounds, Rounds):
                self.nodes[position] = round_growth(self.rounds, *arguments)
            else:
                self.nodes[position] = period_growth(self.rounds, *arguments)
        components: Floats = self.nodes[position][point]
        return components

    def growth(self, point: int) -> Growth:
        stencils: dict[int, Floats] = {}

        def at(position: float) -> Floats:
            cell = math.floor(position)
            if position == cell:
                return self.node(cell, point)
            if cell not in stencils:
                stencils[cell] = np.array([self.node(cell + i, point) for i in range(-2, 4)])
            components = np.zeros(self.fractions.size)
            _interpolate(stencils[cell], position - cell + 2, components)
            return components

        return at


def exact_intervals(
    rounds: Rounds | Periods, ends: Ints, grid: Grid, game: Game, alpha: float
) -> Floats:
    """The estimate and the interval's two ends after each rising count of rounds in `ends`."""
    payoff, weight = (running(each, ends) for each in rounds.totals())
    opening = rounds.opening if isinstance(rounds, Periods) else None
    lattice = _Lattice(rounds, ends, grid, game)
    out = np.tile([math.nan, game.lowest, 1.0], (len(ends), 1))
    for point in reversed(np.flatnonzero(weight > 0).tolist()):
        estimate = payoff[point] / weight[point]
        excess = excess_over_threshold(lattice.growth(point), opening, grid, game, alpha)
        out[point] = estimate, *invert(excess, game, estimate)
    return out
