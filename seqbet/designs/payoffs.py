"""A score maps each row to a value, and a builder turns those values into rounds."""

import math
import operator
from typing import Any, Protocol, Self

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.methods.game import Periods, Rounds
from seqbet.support.arrays import Bools, Floats
from seqbet.support.jit import kernel, python_first


@attrs.frozen(eq=False)
class Scored:
    """Each row's `value`, and a predictable guess of it. A pair's value is a difference.

    Values lie in [0, 1], or in [-1, 1] for pairs, unless they have a learnt range from `low` to
    `high`. Nothing is then staked while their `spread` is 0, and `excess` is what capping took off.

    A lift or a ratio moves each value by an amount of its own: by `up` for each unit of a null
    above 0, and by `down` for one below, less `pooled` times the chance of treatment. `usual` is a
    forecast of that amount.

    `lift_up` and `lift_down` are the moves that a lift would have, if they are not the values' own.

    `sharp` is a score for `randomization.py`, with a column for each of a pair's values.
    """

    value: Floats
    prediction: Floats
    low: Floats | None = None
    high: Floats | None = None
    spread: Floats | None = None
    excess: Floats | None = None
    usual: Floats | None = None
    up: Floats | None = None
    down: Floats | None = None
    pooled: Floats | None = None
    sharp: Floats | None = None
    lift_up: Floats | None = None
    lift_down: Floats | None = None

    @property
    def range(self) -> tuple[Floats, Floats, Floats]:
        """`low`, `high` and `spread`, of values whose range is learnt."""
        assert self.low is not None
        assert self.high is not None
        assert self.spread is not None
        return self.low, self.high, self.spread

    def __getitem__(self, index: slice) -> "Scored":
        columns: list[Any] = [each if each is None else each[index] for each in _columns(self)]
        return Scored(*columns)

    def concat(self, earlier: "Scored | None") -> "Scored":
        """These rows behind the earlier ones, or a copy of them if there are none."""
        pairs = zip(_columns(earlier or self[:0]), _columns(self), strict=True)
        columns: list[Any] = [b if b is None else np.concatenate([a, b]) for a, b in pairs]
        return Scored(*columns)

    def as_lift(self, treated: Bools) -> "Scored":
        up, down = lift_moves(treated, self.value)
        return attrs.evolve(self, usual=self.prediction, up=up, down=down)

    def sloped(self, rounds: Rounds, leverage: Floats, chance: Floats | float = 0.0) -> Rounds:
        """The rounds with their slopes. `leverage` is how far a payoff moves with its value."""
        if self.up is None or self.down is None or self.usual is None:
            return rounds
        up, down = self.up, self.down
        if self.pooled is not None:
            up, down = up - chance * self.pooled, down - chance * self.pooled
        slopes = up * leverage, down * leverage
        return attrs.evolve(rounds, weight=rounds.weight * self.usual, slopes=slopes)


_columns = operator.attrgetter(*attrs.fields_dict(Scored))


def lift_moves(treated: Bools, y: Floats) -> tuple[Floats, Floats]:
    """How far each outcome falls for each unit of a null m, above 0 and below it, for a lift L.

    Shrinking the treated outcomes by the share m = L / (1 + L), or the control's by -m = -L, gives
    both arms the same mean, under any drift. The shrunken outcomes stay in [0, 1], so the usual
    payoff on them has mean zero and the usual range.
    """
    up = y * treated
    return up, up - y


class Score(Protocol):
    """A frozen record that scores rows. A row's own arm must not move its value or prediction."""

    def update(self, rows: Rows) -> tuple[Self, Scored]: ...


class PayoffBuilder(Protocol):
    """A frozen record that turns rows into rounds, and remembers what it needs between batches."""

    def build(self, rows: Rows, last: bool) -> tuple[Self, Rounds | Periods]:
        """The rounds that these rows complete. If `last`, an open period counts as complete."""
        ...


@attrs.frozen
class Capping:
    """How many values were capped, and the payoff that was lost so. `squares` sums payoff^2.

    Stakes are in a `unit` that the first range sets. The weights are too, so an effect stays in
    the data's units.
    """

    unit: float = 0.0
    values: int = 0
    excess: float = 0.0
    squares: float = 0.0

    def per_value(self, spread: Floats) -> tuple["Capping", Floats]:
        """What turns each value into stakes: 0 while there is no range."""
        capping = self
        if not self.unit and spread.any():
            capping = attrs.evolve(self, unit=float(spread[np.argmax(spread > 0)]))
        return capping, np.where(spread > 0, capping.per_unit, 0.0)

    @property
    def per_unit(self) -> float:
        return 1.0 / (self.unit or 1.0)

    def update(self, excess: Floats, leverage: Floats, z: Floats) -> "Capping":
        return Capping(
            self.unit,
            self.values + int(np.count_nonzero(excess)),
            self.excess + float(np.einsum("i,i", excess, leverage)),
            self.squares + float(np.einsum("i,i", z, z)),  # np.dot would wake BLAS's threads
        )


@python_first
@kernel
def _add_moves(
    rounds: tuple[Bools, Floats, Floats], up: Floats, down: Floats, own: bool, sums: Floats
) -> None:
    """Add to `LiftSlopes.sums`. If `own`, `up` and `down` are both the outcomes, not moves."""
    treated, chance, weight = rounds
    rising, falling, treated_units, control_units = sums
    for i in range(len(weight)):
        a = 1.0 if treated[i] else 0.0
        leverage = a - chance[i] if weight[i] > 0.0 else 0.0
        rising += leverage * up[i] * (a if own else 1.0)
        falling += leverage * down[i] * (a - 1.0 if own else 1.0)
        treated_units += leverage * a
        control_units += leverage * (a - 1.0)
    sums[0], sums[1], sums[2], sums[3] = rising, falling, treated_units, control_units


@attrs.frozen
class LiftSlopes:
    """What would turn a difference's payoffs into a lift, had one been asked for.

    `sums` has the slopes of a lift above 0 and of one below it, and then the same for outcomes that
    are all 1. They weigh the rounds as the difference does, so a drift moves neither estimate.
    """

    sums: tuple[float, ...] = (0.0,) * 4

    def with_rows(self, scored: Scored, rounds: tuple[Bools, Floats, Floats]) -> "LiftSlopes":
        """`rounds` has each one's arm, chance and weight."""
        sums, up, down = np.array(self.sums), scored.lift_up, scored.lift_down
        if up is None or down is None:
            _add_moves(rounds, scored.value, scored.value, True, sums)
        else:
            _add_moves(rounds, up, down, False, sums)
        return LiftSlopes(tuple(sums.tolist()))

    def with_periods(self, weights: Floats, means: Floats) -> "LiftSlopes":
        """`means` has a column for the control, and one for the treatment."""
        added = np.column_stack([weights * means[:, 1], weights * means[:, 0], weights, weights])
        return LiftSlopes(tuple(np.vstack([self.sums, added]).cumsum(axis=0)[-1].tolist()))

    def lift(self, payoff: float, floor: float) -> float:
        """`floor` is how far above 0 the scaled outcomes begin."""
        side = int(payoff <= 0)
        slope = self.sums[side] + floor * self.sums[2 + side]
        control = slope - max(payoff, 0.0)
        return max(payoff / control, -1.0) if control > 0 else math.nan


@attrs.frozen(eq=False)
class Together:
    """Builds the same rows in several games. The first stands for them all."""

    builders: tuple[PayoffBuilder, ...]

    def build(self, rows: Rows, last: bool) -> tuple["Together", Rounds]:
        builders, parts = zip(
            *(builder.build(rows, last) for builder in self.builders), strict=True
        )
        return Together(builders), attrs.evolve(parts[0], parts=parts)
