"""Anytime-valid intervals: every effect m against which the mixture's wealth is below 1/alpha.

The wealth against the true effect is a supermartingale, so with chance 1 - alpha the truth is
never left out. The grid is frozen and each bet is a fraction of the largest legal one, which
makes the wealth log-convex in m, and so the set an interval.

One value of m costs a pass over the rounds. To make few passes, work in s, the log-odds of m
within its range. There every component's log wealth is analytic in the strip |Im s| < pi, whatever
the data. So it is computed only at multiples of SPACING, for all points in time at once, and a
polynomial through six of those fills in between, with an error in s of about 1e-10.
"""

import functools
import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from seqbet.methods.game import DOWN, LEAST_LOSS, UP, Game, Periods, Rounds, Side, Stakes
from seqbet.methods.mixture.components import opening_growth, period_growth, round_growth
from seqbet.methods.mixture.grid import Grid
from seqbet.support.arrays import Floats, Ints, running
from seqbet.support.jit import vector_kernel


def root_between(f: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Where f crosses 0, given that f(a) and f(b) lie on either side of it.

    Chandrupatla's method: inverse quadratic interpolation where that is safe, and else bisection.
    """
    fa, fb, share = f(a), f(b), 0.5
    tolerance = max(tolerance, math.ulp(max(abs(a), abs(b))))  # or the bracket could never close
    while fa != 0 and abs(b - a) > 2 * tolerance:
        least = tolerance / abs(b - a)
        x = a + min(max(share, least), 1 - least) * (b - a)
        fx = f(x)
        # a is the newest point, b the bracket's other end, and c the point that was let go.
        b, fb, c, fc = (b, fb, a, fa) if (fx < 0) == (fa < 0) else (a, fa, b, fb)
        a, fa, share = x, fx, 0.5
        along, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if rise * rise < along and (1 - rise) * (1 - rise) < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return a if abs(fa) <= abs(fb) else b


SPACING = 1 / 16
# Within 3e-9 of an end of the range, the interval is taken to reach that end.
EDGE = 315
# This turns values at the six NODES into the coefficients of the polynomial through them.
NODES, DEGREES = range(-2, 4), np.arange(6)
TO_COEFFICIENTS = np.linalg.inv(np.vander(NODES, increasing=True))

Growth = Callable[[float], Floats]
"""Each component's log growth, as a function of the position s / SPACING."""
Excess = Callable[[float], float]
"""The log of alpha times the wealth, at a position. It is negative inside the interval."""


def effect_at(position: float, game: Game) -> float:
    return game.lowest + (1.0 - game.lowest) / (1.0 + math.exp(-position * SPACING))


def _position_of(effect: float, game: Game) -> float:
    odds = max(effect - game.lowest, 1e-12) / max(1.0 - effect, 1e-12)
    return min(max(math.log(odds) / SPACING, -EDGE), EDGE)


def excess_over_threshold(
    growth: Growth, opening: Periods | None, grid: Grid, game: Game, alpha: float
) -> Excess:
    fractions, log_weights = grid.sides(), grid.log_weights()

    def excess(position: float) -> float:
        components = growth(position)
        if opening is not None:
            components = components + opening_growth(opening, fractions, effect_at(position, game))
        return float(np.logaddexp.reduce(components + log_weights)) + math.log(alpha)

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


def exact_intervals(
    rounds: Rounds | Periods, ends: Ints, grid: Grid, game: Game, alpha: float
) -> Floats:
    """The estimate and the interval's two ends after each rising count of rounds in `ends`."""
    payoff, weight = (running(each, ends) for each in rounds.totals())
    opening = rounds.opening if isinstance(rounds, Periods) else None
    grow: Callable[..., Floats] = period_growth if isinstance(rounds, Periods) else round_growth
    fractions, nodes = grid.sides(), dict[int, Floats]()

    def node(position: int, point: int) -> Floats:
        # Later points come first, so one pass over the rounds serves all that are still to come.
        if position not in nodes:
            nodes[position] = grow(rounds, fractions, effect_at(position, game), ends[: point + 1])
        return np.asarray(nodes[position][point])

    @functools.cache
    def polynomial(cell: int, point: int) -> Floats:
        return np.asarray(TO_COEFFICIENTS @ [node(cell + i, point) for i in NODES])

    def interpolated(point: int, position: float) -> Floats:
        cell = math.floor(position)
        if position == cell:
            return node(cell, point)
        return np.asarray((position - cell) ** DEGREES @ polynomial(cell, point))

    out = np.tile([math.nan, game.lowest, 1.0], (len(ends), 1))
    for point in reversed(np.flatnonzero(weight > 0).tolist()):
        estimate = payoff[point] / weight[point]
        growth = functools.partial(interpolated, point)
        excess = excess_over_threshold(growth, opening, grid, game, alpha)
        out[point] = estimate, *invert(excess, game, estimate)
    return out


# The same interval from a single pass, which is mostly enough on a long table.
#
# Let r be a round's gain against the estimate, q its weight over its largest loss there, and d the
# distance from there toward a side. A component that risks the fraction f then grows by
#
#     ln(1 + f r + (1 - f) q d) - ln(1 + q d).
#
# On a long table only small f and d matter, so a few terms of each logarithm's series are enough,
# and those need only the sums of r^a q^b. What is left out is bounded, which shows when they were
# not enough.

# The series is worth trying from this many rows. It stands if its log wealth is this close.
LONG, CLOSE = 200_000, 1e-5
DEGREE, PIECE = 6, 256
# The series is used for components that no round can cost more than this share.
SMALL_LOSS = 0.25

POWERS = np.arange(DEGREE + 1)
_TOTAL = POWERS[:, None] + POWERS
BINOMIALS = np.array([[math.comb(a + b, a) for b in POWERS] for a in POWERS])
COEFFICIENTS = BINOMIALS * -((-1.0) ** _TOTAL) / _TOTAL.clip(1) * (_TOTAL > 0) * (_TOTAL <= DEGREE)
HIGHEST = BINOMIALS * (_TOTAL == DEGREE)


@vector_kernel
def _add_up(stakes: Side, side: float, m: float, sums: Floats) -> tuple[float, float]:
    """Add r^a q^b to `sums`, and return the largest |r| and the largest q."""
    payoff, weight, largest_loss = stakes
    r, q, largest = np.ones((DEGREE + 1, PIECE)), np.ones((DEGREE + 1, PIECE)), np.zeros((2, PIECE))
    for start in range(0, len(payoff), PIECE):
        size = min(PIECE, len(payoff) - start)
        for i in range(size):
            row = np.uint64(start + i)  # unsigned, or a check for negative indexes stays in
            per_loss = 1.0 / max(largest_loss[row] + side * weight[row] * m, LEAST_LOSS)
            r[1, i] = side * (payoff[row] - weight[row] * m) * per_loss
            q[1, i] = weight[row] * per_loss
        varies = 0
        for i in range(size):
            varies += q[1, i] != q[1, 0]
            largest[0, i] = max(largest[0, i], abs(r[1, i]))
            largest[1, i] = max(largest[1, i], q[1, i])
        for i in range(size):
            r_power, q_power = r[1, i], q[1, i]
            for a in range(2, DEGREE + 1):
                r_power, q_power = r_power * r[1, i], q_power * q[1, i]
                r[a, i], q[a, i] = r_power, q_power
        for a in range(DEGREE + 1):
            total = 0.0
            for b in range(DEGREE + 1 - a):
                if varies or b == 0:
                    total = 0.0
                    for i in range(size):
                        total += r[a, i] * q[b, i]
                else:  # as for one sample and for pairs
                    total *= q[1, 0]
                sums[a, b] += total
    return largest[0].max(), largest[1].max()


@attrs.define(eq=False)
class _SideSeries:
    """One side's sums of r^a q^b. Add every round before asking for any growth."""

    fractions: Floats
    sums: Floats = attrs.Factory(lambda: np.zeros(_TOTAL.shape))
    largest_r: float = 0.0
    largest_q: float = 0.0

    def add(self, stakes: Stakes, side: float, estimate: float) -> None:
        if self.fractions[0] > 0:
            r, q = _add_up(stakes.seen_from(side), side, estimate, self.sums)
            self.largest_r, self.largest_q = max(r, self.largest_r), max(q, self.largest_q)

    @functools.cached_property
    def _polynomials(self) -> Floats:
        """In d, for each component: the first logarithm's series, and the sum of its last power.

        A component that risks nothing comes last, and gives the second logarithm.
        """
        f = np.append(self.fractions, 0.0)[:, None]
        return np.asarray(
            f**POWERS @ (np.array([COEFFICIENTS, HIGHEST]) * self.sums) * (1 - f) ** POWERS
        )

    def growth(self, d: float) -> tuple[Floats, Floats]:
        """Each component's log growth, and the most by which that can be wrong."""
        f, shift = self.fractions, abs(d) * self.largest_q
        logs, highest = self._polynomials @ d**POWERS
        tails = np.abs(highest) / ((DEGREE + 1) * (1 - SMALL_LOSS))
        growth = logs[:-1] - logs[-1]
        errors = tails[:-1] * (f * self.largest_r + shift) + tails[-1] * shift
        errors[f + shift > SMALL_LOSS] = math.inf
        if not f[0] or np.isinf(errors).all():
            return growth, errors
        # Growth is concave in f, and 0 at 0. So bolder components lie below the line from there
        # through any component, and the component that gives the lowest line stands in for them.
        slopes = (growth + errors) / f
        bolder = f > f[slopes.argmin()]
        return np.where(bolder, slopes.min() * f, growth), np.where(bolder, math.inf, errors)


def _error(components: Floats, log_weights: Floats) -> float:
    """The most by which the mixture's log wealth can be wrong."""
    growth, errors = components
    unknown = np.isinf(errors)  # such a component is only known to be at most its `growth`
    if unknown.reshape(2, -1).all(axis=1).any():
        return math.inf
    most, least = growth + np.where(unknown, 0.0, errors), growth - errors
    return float(np.logaddexp.reduce(most + log_weights) - np.logaddexp.reduce(least + log_weights))


def interval_by_series(
    chunks: Iterable[Stakes], estimate: float, grid: Grid, game: Game, alpha: float
) -> tuple[float, float] | None:
    """None if the series is not close enough. The log wealth is convex, so its roots settle it."""
    up, down = map(_SideSeries, grid.sides())
    for stakes in chunks:
        up.add(stakes, UP, estimate)
        down.add(stakes, DOWN, estimate)

    def components(m: float) -> Floats:
        return np.concatenate([up.growth(m - estimate), down.growth(estimate - m)], axis=1)

    def close(m: float) -> bool:
        return game.lowest < m < 1.0 and _error(components(m), grid.log_weights()) <= CLOSE

    if not close(estimate):
        return None
    excess = excess_over_threshold(
        lambda s: components(effect_at(s, game))[0], None, grid, game, alpha
    )
    low, high = invert(excess, game, estimate)
    ends = {"two-sided": (low, high), "greater": (low,), "less": (high,)}[game.alternative]
    return (low, high) if all(map(close, ends)) else None
