"""Cap each outcome to a range that is learnt from earlier rows.

The range reaches twice as far from the recent mean as the second most extreme value on that side.
A lone value far beyond that is not even counted as the most extreme. So one wild value moves
nothing, while a long tail widens the range until capping dies out. The
range does not depend on a row's arm, so if the treatment changes nothing, the arm is independent
of the capped outcome too.
"""

import math

import attrs
import numpy as np

from seqbet.designs.dealer import Scored
from seqbet.designs.two_arms import PREDICTION_MEMORY
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel

REACH = 2.0
# A horizon bettor's stakes are large, so the range is what limits them, and a shorter one has more
# power. At 1.7, lognormals of equal means with sigmas 1 and 1.5 were told apart in over 8% of runs.
REACH_WITH_A_HORIZON = 1.9
# A value this many times as far out as the second most extreme is wild.
WILD = 8.0
# These first rows only set the range.
OPENING_ROWS = 6


Columns = tuple[Floats, ...]
"""The first six of a `Scored`."""
State = tuple[float, ...]
Podium = tuple[float, ...]
"""The three greatest values, in rising order."""


@formula
def _with(x: float, podium: Podium) -> Podium:
    third, second, first = podium
    return max(third, min(second, x)), max(second, min(first, x)), max(first, x)


@formula
def _far(podium: Podium, level: float) -> float:
    """How far above the level the second greatest value lies, not counting a lone wild one."""
    third, second, first = podium
    return max((third if first - level > WILD * (second - level) else second) - level, 0.0)


@formula
def _held(distance: float, far: float, reach: float) -> float:
    """A distance from the level, capped. A wild one is capped harder, to keep its noise out."""
    return far if distance > WILD * far else min(distance, reach * far)


@kernel
def _fill_capped(
    raw: Floats, limits: tuple[float, float, float, float], state: State, out: Columns
) -> State:
    (floor, ceiling, reach, memory), (values, levels, lows, highs, scales, excess) = limits, out
    (n, level, squares), bottom, top = state[:3], state[3:6], state[6:]
    for i in range(len(raw)):
        down, up = _far(bottom, -level), _far(top, level)
        low, high = max(level - reach * down, floor), min(level + reach * up, ceiling)
        x = value = raw[i]
        if x > high:
            value = level + _held(x - level, up, reach)
        elif x < low:
            value = level - _held(level - x, down, reach)
        # One more value as far out as the second most extreme, so that the spread is not 0 while
        # every value beyond the range is still being capped.
        scale = (
            math.sqrt((squares + max(down, up) ** 2) / n)
            if top[1] + bottom[1] > 0.0 and up + down > 0.0
            else 0.0
        )
        values[i], levels[i], lows[i], highs[i] = value, level, low, high
        scales[i], excess[i] = scale, x - value
        top, bottom = _with(x, top), _with(-x, bottom)
        n += 1.0
        squares += (value - level) ** 2
        level += (value - level) * (1.0 / min(n, memory))
    return (n, level, squares, *bottom, *top)


@attrs.frozen
class LearntRange:
    """The range stays within `floor` and `ceiling`, and always holds those that are `anchored`.

    `state` has the count, the recent mean, the sum of squares, and the `Podium` of the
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
        next_most = _far(top, 0.0)
        x, limit = raw[i], reach * next_most if n >= opening else 0.0
        value = math.copysign(_held(abs(x), next_most, reach), x) if limit > 0.0 else 0.0
        played = max(n - opening, 0.0) + 1.0
        scale = math.sqrt((squares + next_most * next_most) / played) if limit > 0.0 else 0.0
        values[i], levels[i], lows[i], highs[i] = value, 0.0, -limit, limit
        scales[i], excess[i] = scale, x - value if n >= opening else 0.0
        n, squares = n + 1.0, squares + value * value
        top = _with(abs(x), top)
    return (n, squares, *top)


@attrs.frozen
class SymmetricRange:
    """A range with 0 in the middle. A value that is as likely as its negative stays so when capped.

    `state` has the count, the sum of squares, and the `Podium` of the values' sizes.
    """

    reach: float = REACH
    opening_rows: int = OPENING_ROWS
    state: tuple[float, ...] = (0.0,) * 5

    def cap(self, raw: Floats) -> tuple["SymmetricRange", Scored]:
        out = np.empty((6, len(raw)))
        state = _fill_symmetric(raw, self.reach, float(self.opening_rows), self.state, tuple(out))
        return attrs.evolve(self, state=state), Scored(*out)
