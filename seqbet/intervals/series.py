"""The interval of `inversion.py` from a single pass, which is mostly enough on a long table.

Let r be a round's gain against the estimate, q its weight over its largest loss there, and d the
distance from there toward a side. A component that risks the fraction f then grows by

    ln(1 + f r + (1 - f) q d) - ln(1 + q d).

On a long table only small f and d matter, so a few terms of each logarithm's series are enough,
and those need only the sums of r^a q^b. What is left out is bounded, which shows when they were
not enough.
"""

import functools
import math
from collections.abc import Iterable

import attrs
import numpy as np

from seqbet.methods.game import DOWN, LEAST_LOSS, UP, Game, Side, Stakes
from seqbet.methods.intervals.inversion import effect_at, excess_over_threshold, invert
from seqbet.methods.mixture.grid import Grid
from seqbet.support.arrays import Floats
from seqbet.support.jit import vector_kernel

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


@attrs.frozen(eq=False)
class _SideSeries:
    fractions: Floats
    sums: Floats = attrs.field(factory=lambda: np.zeros(_TOTAL.shape))
    largest_r: float = 0.0
    largest_q: float = 0.0

    def after(self, stakes: Stakes, side: float, estimate: float) -> "_SideSeries":
        if not self.fractions[0] > 0:
            return self
        sums = self.sums.copy()
        r, q = _add_up(stakes.seen_from(side), side, estimate, sums)
        return _SideSeries(self.fractions, sums, max(r, self.largest_r), max(q, self.largest_q))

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
        up, down = up.after(stakes, UP, estimate), down.after(stakes, DOWN, estimate)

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
