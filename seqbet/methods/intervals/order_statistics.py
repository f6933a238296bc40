"""Intervals for quantiles, from the ranks between which a sample's quantile must lie.

If v is the q-quantile, each row lies above it with chance at most 1 - q. The constant bets' wealth
against v depends only on how many rows did, and rises with that count. So the values that it rules
out are those below one order statistic; and likewise above. That is exact at every look.
"""

import bisect
import functools
import math
from collections.abc import Iterable
from statistics import NormalDist

import attrs
import numpy as np

from seqbet.methods.game import Alternative, Periods, Rounds
from seqbet.methods.intervals.sequence import ConfidenceSequence
from seqbet.methods.mixture.grid import SIDE_SHARES, grid_for
from seqbet.methods.mixture.horizon_bettor import CONSTANT_SHARE, PATIENT_THRESHOLD_OVER_TARGET
from seqbet.support.arrays import Floats

Ends = tuple[float, float, float]
"""An estimate, and the two ends of its interval."""


@attrs.frozen
class OrderSequence(ConfidenceSequence):
    """Stands for intervals that are read from the values, so that no round is played again."""

    is_planned: bool = False

    @property
    def remembers(self) -> bool:
        return self.is_planned

    def in_one_pass(self, chunks: Iterable[Rounds | Periods], n: int, m: float) -> Floats | None:
        return np.full((1, 3), math.nan) if n else None


@functools.lru_cache(maxsize=1024)
def _telling_count(n: int, share: float, level: float) -> int:
    """The fewest of n rows that show their chance to be above `share`; n + 1 if none do."""
    grid = grid_for(share, 1.0 - share, "greater")
    fractions = grid.sides()[0]
    start = grid.log_weights()[: len(fractions)] + n * np.log1p(-fractions)
    step = np.log1p(fractions * (1.0 - share) / share) - np.log1p(-fractions)
    return bisect.bisect_left(
        range(n + 1), -math.log(level), key=lambda k: np.logaddexp.reduce(start + k * step)
    )


def _telling_count_by_a_horizon(n: float, share: float, level: float, done: float) -> float:
    """The same for the horizon's bettor, were the count normal but for its skew.

    Past the horizon, the boundary is that of time run backwards, so the interval keeps its width.
    """
    normal, done = NormalDist(), min(done, 1.0 / done)
    aim = -normal.inv_cdf(level * (1.0 - CONSTANT_SHARE) * PATIENT_THRESHOLD_OVER_TARGET)
    z = (aim + normal.inv_cdf(PATIENT_THRESHOLD_OVER_TARGET) * math.sqrt(1.0 - done)) / math.sqrt(
        done
    )
    skew = (z * z - 1.0) * (1.0 - 2.0 * share) / 6.0
    count = n * share + z * math.sqrt(n * share * (1.0 - share)) + skew
    return max(count, n * share) + 0.5


def outer_ranks(
    n: float, q: float, alpha: float, alternative: Alternative, done: float | None
) -> tuple[float, float]:
    """The ranks, from 0, of an interval's ends. One that is outside the sample means no limit.

    `done` is the share of the way to a horizon, if there is one.
    """
    counts = []
    for share, side in zip((1.0 - q, q), SIDE_SHARES[alternative], strict=True):
        count = math.inf
        if level := alpha * side:
            count = _telling_count(round(n), share, level * (CONSTANT_SHARE if done else 1.0))
        if level and done:
            count = min(count, _telling_count_by_a_horizon(n, share, level, done))
        counts.append(count)
    return n - counts[0], counts[1] - 1.0


def difference(control: Ends, treatment: Ends, correlation: float) -> Ends:
    """Zou and Donner's method: each end adds the two distances that move it, as errors add."""

    def together(first: float, second: float) -> float:
        if math.isinf(first + second):
            return math.inf
        return math.sqrt(max(first**2 + second**2 - 2.0 * correlation * first * second, 0.0))

    (old, old_low, old_high), (new, new_low, new_high) = control, treatment
    if not math.isfinite(gap := new - old):
        low, high = new_low - old_high, new_high - old_low
        return gap, -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
    return (
        gap,
        gap - together(new - new_low, old_high - old),
        gap + together(new_high - new, old - old_low),
    )


def lift(control: Ends, treatment: Ends, correlation: float) -> Ends:
    """The same on a log scale, for values that are never negative."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        old, new = np.log(np.maximum([control, treatment], 0.0))
        logs = new[0] - old[0], new[1] - old[2], new[2] - old[1]
        if math.isfinite(logs[0]):
            logs = difference(tuple(old), tuple(new), correlation)
        estimate, low, high = np.expm1(logs).tolist()
    return estimate, -1.0 if math.isnan(low) else low, math.inf if math.isnan(high) else high
