"""A range for large-sample tests, which limits the stakes and caps no value.

A bet on plain values is fair unless one of them would cost more than the bettor has. So stakes are
sized for a range that reaches past the most extreme value so far, and the farther the longer the
tail looks. A value beyond even that counts in full for every bet that can afford it, and takes the
stake of those that cannot. Only that shortfall is approximate, and it fades as the rows grow.

Nothing is staked until a few values lie on each side of the mean, as there is no tail to judge.
"""

import math

import attrs
import numpy as np

from seqbet.designs.dealer import Scored
from seqbet.designs.two_arms import PREDICTION_MEMORY
from seqbet.estimands.scores.learnt_range import WILD
from seqbet.support.arrays import Bools, Floats, constant
from seqbet.support.jit import formula, kernel

# Saved monitors go on with the constants of this file, so they must not change. They keep a
# one-sided test of a lognormal with sigma 1.5 under 7.5% at alpha 0.05, from 40 rows up.
# A tail is the most extreme quarter of the values on its side, within these limits.
FEWEST_IN_A_TAIL, MOST_IN_A_TAIL = 4, 16
TAIL_REACH, EXTREME_REACH = 0.2, 1.25
STEEPNESS, STEEPNESS_WHEN_FEW = 2.25, 18.0
# Between two arms, a tail counts as one sample's does when two thirds of it are one of two equal
# arms', and for more beyond that, since the other arm's tail is then unseen as well.
CAUTION_BETWEEN_ARMS, MOST_UNSHARED = 3.0, 1.4


@formula
def _remember(x: float, lean: float, greatest: Floats, leans: Floats) -> None:
    """Put x in its place among values in rising order, and let the least go."""
    i = 0
    while i + 1 < len(greatest) and greatest[i + 1] < x:
        greatest[i], leans[i] = greatest[i + 1], leans[i + 1]
        i += 1
    greatest[i], leans[i] = x, lean


@formula
def _tail(
    values: Floats, leans: Floats, least: float, caution: float
) -> tuple[float, float, float]:
    """The mean of a tail of rising values, how many times as far to reach, and how unshared it is.

    The fan is about exp of Hill's estimate of a tail's weight: 1 for a hard limit, as a rate has.
    A tail that two arms share needs no allowance, since what is unseen of it cancels between them.
    """
    mean = values.sum() / len(values)
    fan = (mean - least) / (values[0] - least)
    unshared = min(caution * abs(leans.sum()) / np.abs(leans).sum(), MOST_UNSHARED)
    steepness = STEEPNESS + STEEPNESS_WHEN_FEW / len(values)
    return mean, (1.0 + TAIL_REACH * unshared) * fan ** (unshared * steepness), unshared


@kernel
def _fill_ranges(
    rows: tuple[Floats, Floats, Floats],
    caution: float,
    extremes: Floats,
    leans: Floats,
    moments: tuple[float, ...],
    out: tuple[Floats, Floats, Floats, Floats],
) -> tuple[float, ...]:
    """Side 0 is the lower one, which is handled as the upper side of the values' negatives."""
    (raw, treated, rounding), (lows, highs, levels, scales) = rows, out
    n, level, squares, above, in_treatment = moments
    # The tails seldom change, and a power is slow.
    sizes, tails, reach = np.zeros(2, np.int64), np.zeros((2, 3)), np.zeros(2)
    for i in range(len(raw)):
        for side in range(2):
            centre, beyond = (level, above) if side else (-level, n - above)
            size = min(max(int(beyond / 4), FEWEST_IN_A_TAIL), MOST_IN_A_TAIL)
            while size >= FEWEST_IN_A_TAIL and extremes[side, -size] - centre <= rounding[i]:
                size -= 1
            reach[side] = 0.0
            if size >= FEWEST_IN_A_TAIL:
                if size != sizes[side]:
                    least = -extremes[1 - side, -1]
                    tail = _tail(extremes[side, -size:], leans[side, -size:], least, caution)
                    sizes[side], (tails[side, 0], tails[side, 1], tails[side, 2]) = size, tail
                farthest = EXTREME_REACH * tails[side, 2] * (extremes[side, -1] - centre)
                reach[side] = max((tails[side, 0] - centre) * tails[side, 1], farthest)
        distance, down, up, scale = raw[i] - level, 0.0, 0.0, 0.0
        if reach[0] > 0.0 and reach[1] > 0.0:
            down, up, scale = reach[0], reach[1], math.sqrt(squares / (n - 1.0))
            if not -down <= distance <= up:  # on both sides, so that no one value wins the test
                down, up = max(down, abs(distance)), max(up, abs(distance))
        lows[i], highs[i], levels[i], scales[i] = level - down, level + up, level, scale
        for side in range(2):
            if (value := raw[i] if side else -raw[i]) > extremes[side, 0]:
                lean = treated[i] - (in_treatment + 1.0) / (n + 2.0)
                _remember(value, lean, extremes[side], leans[side])
                sizes[0] = sizes[1] = 0
        n, above, in_treatment = n + 1.0, above + (distance > 0.0 < n), in_treatment + treated[i]
        step = distance / min(n, PREDICTION_MEMORY)
        level, squares = level + step, squares + distance * (distance - step)
    return n, level, squares, above, in_treatment


@attrs.frozen(eq=False)
class OpenRange:
    """`extremes` has the greatest of the values' negatives, and of the values.

    `leans` has each one's arm, less the share of treated rows. `moments` has the count, the recent
    mean, the sum of squares, the count above the mean, and the count treated.
    """

    caution: float = 1.0
    extremes: Floats = attrs.field(factory=lambda: np.full((2, MOST_IN_A_TAIL), -math.inf))
    leans: Floats = attrs.field(factory=lambda: np.zeros((2, MOST_IN_A_TAIL)))
    moments: tuple[float, ...] = (0.0,) * 5

    def cap(
        self, raw: Floats, treated: Bools | None = None, rounding: Floats | None = None
    ) -> tuple["OpenRange", Scored]:
        """A spread within `rounding` counts as none. A row's own arm never moves its range."""
        extremes, leans, none = self.extremes.copy(), self.leans.copy(), constant(0.0, len(raw))
        rows = (
            np.require(raw, requirements=["C", "W"]),
            none if treated is None else treated.astype(np.float64),
            none if rounding is None else rounding,
        )
        low, high, level, scale = np.empty((4, len(raw)))
        out = low, high, level, scale
        moments = _fill_ranges(rows, self.caution, extremes, leans, self.moments, out)
        later = OpenRange(self.caution, extremes, leans, moments)
        return later, Scored(raw, level, low, high, scale)

    @property
    def level(self) -> float:
        return self.moments[1]

    @property
    def never_negative(self) -> bool:
        return bool(self.extremes[0, -1] <= 0)

    @property
    def has_varied(self) -> bool:
        """Whether most of the greatest values differ, and most of the least."""
        seen = (side[np.isfinite(side)] for side in self.extremes)
        return all(len(np.unique(side.astype(np.float32))) > len(side) / 2 for side in seen)

    @property
    def has_a_wild_value(self) -> bool:
        """Whether one value lies far beyond every other, on either side of the mean."""
        distances = np.sort((self.extremes[:, -2:] + np.array([[self.level], [-self.level]])).flat)
        return bool(distances[-1] > WILD * distances[-2] > 0)
