"""Outcomes with no known range, scored within one that is learnt from earlier rows."""

import math
from typing import Self

import attrs
import numpy as np

from seqbet.designs.payoffs import Scored
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import PREDICTION_MEMORY
from seqbet.estimands.scores.bounded import Regression, with_covariates
from seqbet.support.arrays import Bools, Floats, constant
from seqbet.support.jit import formula, kernel

# Cap each outcome to a range that is learnt from earlier rows. The range reaches twice as far from
# the recent mean as the second most extreme value on that side. A lone value far beyond that is not
# even counted as the most extreme. So one wild value moves nothing, while a long tail widens the
# range until capping dies out. The range does not depend on a row's arm, so if the treatment
# changes nothing, the arm is independent of the capped outcome too.

REACH = 2.0
# A horizon bettor's stakes are large, so the range is what limits them, and a shorter one has more
# power. At 1.7, lognormals of equal means with sigmas 1 and 1.5 were told apart in over 8% of runs.
REACH_WITH_A_HORIZON = 1.9
# A value this many times as far out as the second most extreme is wild.
WILD = 8.0
# These first rows only set the range.
OPENING_ROWS = 6


Columns = tuple[Floats, ...]
"""The first six columns of a `Scored`."""
State = tuple[float, ...]
TopThree = tuple[float, ...]
"""The three greatest values, in rising order."""


@formula
def _add_to_top(x: float, top: TopThree) -> TopThree:
    third, second, first = top
    return max(third, min(second, x)), max(second, min(first, x)), max(first, x)


@formula
def _second_farthest(top: TopThree, level: float) -> float:
    """How far above the level the second greatest value lies, not counting a lone wild one."""
    third, second, first = top
    return max((third if first - level > WILD * (second - level) else second) - level, 0.0)


@formula
def _capped_distance(distance: float, far: float, reach: float) -> float:
    """A distance from the level, capped. A wild one is capped harder, to keep its noise out."""
    return far if distance > WILD * far else min(distance, reach * far)


@kernel
def _fill_capped(
    raw: Floats, limits: tuple[float, float, float, float], state: State, out: Columns
) -> State:
    (floor, ceiling, reach, memory), (values, levels, lows, highs, scales, excess) = limits, out
    (n, level, squares), bottom, top = state[:3], state[3:6], state[6:]
    for i in range(len(raw)):
        down, up = _second_farthest(bottom, -level), _second_farthest(top, level)
        low, high = max(level - reach * down, floor), min(level + reach * up, ceiling)
        x = value = raw[i]
        if x > high:
            value = level + _capped_distance(x - level, up, reach)
        elif x < low:
            value = level - _capped_distance(level - x, down, reach)
        # One more value as far out as the second most extreme, so that the spread is not 0 while
        # every value beyond the range is still being capped.
        scale = (
            math.sqrt((squares + max(down, up) ** 2) / n)
            if top[1] + bottom[1] > 0.0 and up + down > 0.0
            else 0.0
        )
        values[i], levels[i], lows[i], highs[i] = value, level, low, high
        scales[i], excess[i] = scale, x - value
        top, bottom = _add_to_top(x, top), _add_to_top(-x, bottom)
        n += 1.0
        squares += (value - level) ** 2
        level += (value - level) * (1.0 / min(n, memory))
    return (n, level, squares, *bottom, *top)


@attrs.frozen
class LearntRange:
    """The range stays within `floor` and `ceiling`, and always holds those that are `anchored`.

    `state` has the count, the recent mean, the sum of squares, and the `TopThree` of the
    values' negatives and of the values. Until it begins, the `opening` values wait.
    """

    floor: float = -math.inf
    ceiling: float = math.inf
    anchored: bool = False
    reach: float = REACH
    memory: float = PREDICTION_MEMORY
    opening_rows: int = OPENING_ROWS
    opening: tuple[float, ...] = ()
    state: tuple[float, ...] = ()

    def cap(self, raw: Floats) -> tuple["LearntRange", Scored]:
        out, waits = np.empty((6, len(raw))), self.opening_rows - len(self.opening)
        out[:, :waits] = 0.0
        learnt = self._opened(raw[:waits]) if waits else self
        if len(raw) > waits:
            limits, values = (self.floor, self.ceiling, self.reach, self.memory), raw[waits:]
            state, played = tuple(map(float, learnt.state)), tuple(out[:, waits:])
            state = _fill_capped(np.ascontiguousarray(values), limits, state, played)
            learnt = attrs.evolve(learnt, state=state)
        return learnt, Scored(*out)

    @property
    def level(self) -> float:
        return self.state[1]

    @property
    def never_negative(self) -> bool:
        return self.state[5] <= 0

    def _opened(self, raw: Floats) -> "LearntRange":
        opening = (*self.opening, *raw.tolist())
        if len(opening) < self.opening_rows:
            return attrs.evolve(self, opening=opening)
        values = np.sort(opening)
        tamed = values.clip(values[1], values[-2])
        level = float(np.median(tamed) + (tamed - np.median(tamed)).mean())
        state: tuple[float, ...] = len(values), level, float(((tamed - level) ** 2).sum())
        for way, end in ((-1, self.floor), (1, self.ceiling)):
            anchor = self.anchored and math.isfinite(end)
            state += (way * end,) * 3 if anchor else tuple(np.sort(way * values)[-3:].tolist())
        return attrs.evolve(self, opening=opening, state=state)


@kernel
def _fill_symmetric(raw: Floats, reach: float, opening: float, state: State, out: Columns) -> State:
    values, levels, lows, highs, scales, excess = out
    (n, squares), top = state[:2], state[2:]
    for i in range(len(raw)):
        next_most = _second_farthest(top, 0.0)
        x, limit = raw[i], reach * next_most if n >= opening else 0.0
        value = math.copysign(_capped_distance(abs(x), next_most, reach), x) if limit > 0.0 else 0.0
        played = max(n - opening, 0.0) + 1.0
        scale = math.sqrt((squares + next_most * next_most) / played) if limit > 0.0 else 0.0
        values[i], levels[i], lows[i], highs[i] = value, 0.0, -limit, limit
        scales[i], excess[i] = scale, x - value if n >= opening else 0.0
        n, squares = n + 1.0, squares + value * value
        top = _add_to_top(abs(x), top)
    return (n, squares, *top)


@attrs.frozen
class SymmetricRange:
    """A range with 0 in the middle. A value that is as likely as its negative stays so when capped.

    `state` has the count, the sum of squares, and the `TopThree` of the values' sizes.
    """

    reach: float = REACH
    opening_rows: int = OPENING_ROWS
    state: tuple[float, ...] = (0.0,) * 5

    def cap(self, raw: Floats) -> tuple["SymmetricRange", Scored]:
        out = np.empty((6, len(raw)))
        state = _fill_symmetric(raw, self.reach, float(self.opening_rows), self.state, tuple(out))
        return attrs.evolve(self, state=state), Scored(*out)


# A range for large-sample tests, which limits the stakes and caps no value.
#
# A bet on plain values is fair unless one of them would cost more than the bettor has. So stakes
# are sized for a range that reaches past the most extreme value so far, and the farther the longer
# the tail looks. A value beyond even that counts in full for every bet that can afford it, and
# takes the stake of those that cannot. Only that shortfall is approximate, and it fades as the rows
# grow.
#
# Nothing is staked until a few values lie on each side of the mean, as there is no tail to judge.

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


# A spread among pairs' differences that is this small beside their values is rounding.
ROUNDING = 1e-14


@attrs.frozen(eq=False)
class WinsorizedScore:
    """Each value is capped to the range, which keeps a test of no change exact."""

    range: LearntRange | SymmetricRange
    regression: Regression | None = None
    relative: bool = False

    def update(self, rows: Rows) -> tuple[Self, Scored]:
        learnt, scored = self.range.cap(rows.values)
        regression, scored = with_covariates(self.regression, rows, scored)
        if self.relative and rows.treated is not None:
            scored = scored.as_lift(rows.treated)
        return attrs.evolve(self, range=learnt, regression=regression), scored


@attrs.frozen(eq=False)
class UncappedScore:
    """The values as they are, for a large-sample test. The range only limits the stakes."""

    range: OpenRange
    regression: Regression | None = None

    def update(self, rows: Rows) -> tuple["UncappedScore", Scored]:
        rounding = None if rows.y is None else ROUNDING * np.abs(rows.x)
        learnt, scored = self.range.cap(rows.values, rows.treated, rounding)
        regression, scored = with_covariates(self.regression, rows, scored)
        return UncappedScore(learnt, regression), scored
