"""Two arms, row by row.

With a = 1 for treatment, p its chance, and c any prediction of the outcome y made without this
row's arm or outcome, (a - p)(y - c) has mean p(1 - p) times the effect. That holds whatever the
baseline does, because it rests only on the arm being drawn at random.

When p is not given, rows are cut into blocks on a fixed schedule, fitted to any horizon.
Given a block's count of treated rows, and a steady chance within it, p is exactly
(treated rows left) / (rows left).
"""

import math

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.estimands.scores.regression import Regression
from seqbet.methods.game import Bools, Floats, Ints, Rounds, constant
from seqbet.support.jit import brief_kernel, formula, kernel, python_first

# The prediction follows the mean of about this many recent rows. That tracks a drifting baseline,
# and adds under 0.1% to the variance when there is no drift.
PREDICTION_MEMORY = 1000.0
# Each block wastes a few rows. So before a horizon, blocks grow as if this many times the rows had
# been played, but never past the size that they would have at the horizon.
HEAD_START = 9.0


@formula
def unit_stakes(a: float, y: float, p: float, c: float) -> tuple[float, float, float, float]:
    """One unit's payoff and weight, and how far the payoff can fall and rise."""
    below = max((1.0 - p) * c, p * (1.0 - c))
    above = max((1.0 - p) * (1.0 - c), p * c)
    return (a - p) * (y - c), p * (1.0 - p), below, above


def lift_slopes(treated: Bools, y: Floats, p: Floats) -> tuple[Floats, Floats]:
    """What multiplies m, above 0 and below it, when the effect is a lift L.

    Shrinking the treated outcomes by the share m = L / (1 + L), or the control's by -m = -L, gives
    both arms the same mean, under any drift. The shrunken outcomes stay in [0, 1], so the usual
    payoff on them has mean zero and the usual range.
    """
    return np.where(treated, (1.0 - p) * y, 0.0), np.where(treated, 0.0, p * y)


@python_first
@kernel
def _fill_predictions(
    y: Floats, adjustment: Floats, level: float, n: int, memory: float, out: Floats
) -> float:
    for i in range(len(y)):
        out[i] = min(max(level + adjustment[i], 0.0), 1.0)
        rate = 1.0 / min(n + i + 1.0, memory)
        level = (1.0 - rate) * level + rate * (y[i] - adjustment[i])
    return level


@python_first
@brief_kernel
def _fill_ends(
    shortest: int, growth: float, played: int, available: int, longest: Floats, out: Ints
) -> int:
    end = 0
    for block in range(len(out)):
        rows, limit = played + end, longest[end] if end < len(longest) else 0.0
        size = max(shortest, int(growth * math.sqrt(min(HEAD_START * rows, rows + limit))))
        end += min(size, math.ceil(limit)) if limit > 0.0 else size
        if end > available:
            return block
        out[block] = end
    return len(out)


@python_first
@kernel
def _fill_blocks(treated: Bools, n: int, ends: Ints, chance: Floats, needed: Ints) -> None:
    start = 0
    for end in ends:
        block, block_chance, block_needed = treated[start:end], chance[start:end], needed[start:end]
        left = 0
        for i in range(len(block)):
            left += block[i]
        for i in range(len(block)):
            block_chance[i] = left / (len(block) - i)
            block_needed[i] = n + end
            left -= block[i]
        start = end


@python_first
@kernel
def _fill_stakes(
    treated: Bools, y: Floats, chance: Floats, prediction: Floats, out: Floats
) -> None:
    payoff, weight, below, above = out[0], out[1], out[2], out[3]
    for i in range(len(chance)):
        a = 1.0 if treated[i] else 0.0
        payoff[i], weight[i], below[i], above[i] = unit_stakes(a, y[i], chance[i], prediction[i])


@attrs.frozen
class Blocks:
    """After s rows, the next block has max(shortest, growth * sqrt(s)) rows."""

    shortest: int = 8
    growth: float = 4.0

    def ends(self, played: int, available: int, longest: Floats) -> Ints:
        """Where each complete block ends, counted from the first row not yet played."""
        ends = np.empty(available if len(longest) else available // self.shortest, dtype=np.int64)
        return ends[: _fill_ends(self.shortest, self.growth, played, available, longest, ends)]


@attrs.frozen(eq=False)
class Assigned:
    """Each row's arm, its chance, and the rows needed to play it. `idle` rows stake nothing."""

    treated: Bools
    chance: Floats
    n: Ints
    idle: int


@attrs.frozen(eq=False)
class TwoArms:
    """`allocation` is the chance of treatment if it is known and constant.

    The rows of an unfinished block wait in `y`, `prediction` and `treated`; and in `longest`, if
    there is a horizon.
    """

    allocation: float | None = None
    regression: Regression | None = None
    blocks: Blocks = Blocks()
    memory: float = PREDICTION_MEMORY
    level: float = 0.5
    played: int = 0
    first_arm: bool | None = None
    both_arms_played: bool = False
    y: Floats = attrs.field(factory=lambda: np.empty(0))
    prediction: Floats = attrs.field(factory=lambda: np.empty(0))
    treated: Bools = attrs.field(factory=lambda: np.empty(0, dtype=bool))
    longest: Floats = attrs.field(factory=lambda: np.empty(0))
    relative: bool = False

    def deal(self, rows: Rows, last: bool) -> tuple["TwoArms", Rounds]:
        design, prediction = self._guess(rows)
        y = rows.x
        if len(self.y):
            y, prediction = (
                np.concatenate([self.y, y]),
                np.concatenate([self.prediction, prediction]),
            )
        design, assigned = design.assign(rows)
        size = len(assigned.n)
        stakes = np.empty((4, size))
        _fill_stakes(assigned.treated, y, assigned.chance, prediction, stakes)
        stakes[:2, : assigned.idle] = 0.0
        rounds = Rounds(stakes[0], stakes[1], stakes[2], stakes[3], assigned.n)
        if self.relative:
            staked = np.where(rounds.weight > 0, y[:size], 0.0)
            slopes = lift_slopes(assigned.treated, staked, assigned.chance)
            rounds = attrs.evolve(rounds, weight=rounds.weight * prediction[:size], slopes=slopes)
        return attrs.evolve(design, y=y[size:].copy(), prediction=prediction[size:].copy()), rounds

    def assign(self, rows: Rows) -> tuple["TwoArms", Assigned]:
        """The rows that can be played now, beginning with those that have waited."""
        assert rows.treated is not None
        treated, longest = rows.treated, self.longest
        if len(self.treated):
            treated = np.concatenate([self.treated, treated])
        if rows.longest_block is not None:
            longest = np.concatenate([longest, rows.longest_block])
        chance, n = self._chances(rows, treated, longest)
        size = len(n)
        design, idle = self._warm_up(treated[:size])
        design = attrs.evolve(
            design,
            played=self.played + size,
            treated=treated[size:].copy(),
            longest=longest[size:].copy(),
        )
        return design, Assigned(treated[:size], chance, n, idle)

    def _guess(self, rows: Rows) -> tuple["TwoArms", Floats]:
        regression, adjustment = self.regression, constant(0.0, len(rows))
        if regression is not None:
            regression, adjustment = regression.adjust(rows.covariates, rows.x)
        prediction = np.empty(len(rows))
        seen = self.played + len(self.y)
        level = _fill_predictions(rows.x, adjustment, self.level, seen, self.memory, prediction)
        return attrs.evolve(self, regression=regression, level=level), prediction

    def _chances(self, rows: Rows, treated: Bools, longest: Floats) -> tuple[Floats, Ints]:
        """The chance of treatment, and the rows needed, for each row that can be played."""
        known = rows.allocation if self.allocation is None else np.full(len(rows), self.allocation)
        if known is not None:
            return known, np.arange(self.played + 1, self.played + len(rows) + 1, dtype=np.int64)
        ends = self.blocks.ends(self.played, len(treated), longest)
        size = ends[-1] if len(ends) else 0
        chance, n = np.empty(size), np.empty(size, dtype=np.int64)
        _fill_blocks(treated, self.played, ends, chance, n)
        return chance, n

    def _warm_up(self, treated: Bools) -> tuple["TwoArms", int]:
        """Count the rounds in which nothing is staked, since both arms have yet to be seen.

        So one arm alone gives no evidence, and the blind first prediction of 1/2, which can be far
        off when the bounds are wide, is never bet on.
        """
        if self.both_arms_played or not len(treated):
            return self, 0
        first_arm = bool(treated[0]) if self.first_arm is None else self.first_arm
        other = treated != first_arm
        design = attrs.evolve(self, first_arm=first_arm, both_arms_played=bool(other.any()))
        return design, int(other.argmax()) + 1 if design.both_arms_played else len(treated)
