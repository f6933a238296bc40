"""Outcomes with no known range, and ratios: the usual rounds, dealt on capped values.

Nothing is staked while there is no range. Stakes are in a `unit` that the first range sets, and
since the weights are too, an effect stays in the data's units.
"""

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import Assigned, TwoArms, lift_slopes
from seqbet.estimands.scores.learnt_range import Capped, LearntRange, SymmetricRange
from seqbet.estimands.scores.open_range import OpenRange
from seqbet.estimands.scores.regression import Regression
from seqbet.estimands.scores.retired import Ratio
from seqbet.methods.game import Bools, Floats, Rounds, constant
from seqbet.support.jit import kernel, vector_kernel

# A spread among pairs' differences that is this small beside their values is rounding.
ROUNDING = 1e-14


@vector_kernel
def _sum_of_products(first: Floats, second: Floats) -> float:
    result = 0.0
    for i in range(len(first)):
        result += first[i] * second[i]
    return result


@attrs.frozen
class Capping:
    """How many values were capped, and the payoff that was lost so. `squares` sums payoff^2."""

    unit: float = 0.0
    values: int = 0
    excess: float = 0.0
    squares: float = 0.0

    def in_a_unit(self, scale: Floats) -> "Capping":
        if self.unit or not scale.any():
            return self
        return attrs.evolve(self, unit=float(scale[np.argmax(scale > 0)]))

    @property
    def per_unit(self) -> float:
        return 1.0 / (self.unit or 1.0)

    def after(self, excess: Floats, leverage: Floats, z: Floats) -> "Capping":
        return Capping(
            self.unit,
            self.values + int(np.count_nonzero(excess)),
            self.excess + _sum_of_products(excess, leverage),
            self.squares + _sum_of_products(z, z),
        )


@kernel
def _fill_single(
    capped: tuple[Floats, Floats, Floats, Floats], centre: float, per_unit: float, out: Floats
) -> None:
    values, low, high, scale = capped
    for i in range(len(values)):
        live = per_unit if scale[i] > 0.0 else 0.0
        out[0, i], out[1, i], out[4, i] = (centre + values[i]) * live, live, scale[i] * live
        out[2, i], out[3, i] = -(centre + low[i]) * live, (centre + high[i]) * live


@attrs.frozen
class UnboundedRows:
    """One sample or pairs. Values are measured from `centre`, or a ratio's from its `fixed` r."""

    range: LearntRange | SymmetricRange | OpenRange
    centre: float = 0.0
    ratio: Ratio | None = None
    rows_per_round: int = 1
    n: int = 0
    capping: Capping = Capping()

    def deal(self, rows: Rows, last: bool) -> tuple["UnboundedRows", Rounds]:
        ratio, raw = self.ratio, rows.x if rows.y is None else rows.x - rows.y
        if ratio is not None:
            assert rows.denominator is not None
            ratio, residuals = ratio.residuals(rows.x, rows.denominator)
            raw = residuals.values
        learnt: LearntRange | SymmetricRange | OpenRange
        if isinstance(self.range, OpenRange) and rows.y is not None:
            learnt, capped = self.range.cap(raw, rounding=ROUNDING * np.abs(rows.x))
        else:
            learnt, capped = self.range.cap(raw - self.centre if self.centre else raw)
        capping, out = self.capping.in_a_unit(capped.scale), np.empty((5, len(rows)))
        ends = capped.values, capped.low, capped.high, capped.scale
        _fill_single(ends, self.centre, capping.per_unit, out)
        step, excess = self.rows_per_round, capped.excess
        n = np.arange(self.n + step, self.n + step * len(rows) + 1, step, dtype=np.int64)
        rounds = Rounds(out[0], out[1], out[2], out[3], n, scale=out[4])
        if ratio is not None:
            # The range must hold a - m * b both at the null and at the truth.
            live, slope = out[1], residuals.b * out[1]
            rounds = attrs.evolve(
                rounds,
                payoff=out[0] + residuals.r * slope,
                weight=residuals.usual * live,
                below=out[2] + np.maximum(capped.level, 0.0) * live,
                above=out[3] - np.minimum(capped.level, 0.0) * live,
                slopes=(slope, slope),
            )
            excess = excess + residuals.excess
        centred = (capped.values - capped.level) * out[1]
        capping = capping.after(excess, constant(1.0, len(rows)), centred)
        played = self.n + step * len(rows)
        return attrs.evolve(self, range=learnt, ratio=ratio, n=played, capping=capping), rounds


# The rows of `UnboundedArms.waiting`. The last three are only for a ratio.
VALUE, PREDICTION, LOW, HIGH, SCALE, EXCESS, DENOMINATOR, RATIO, USUAL = range(9)


@kernel
def _fill_arms(treated: Bools, chance: Floats, rows: Floats, per_unit: float, out: Floats) -> None:
    for i in range(len(chance)):
        p, c, low, high = chance[i], rows[PREDICTION, i], rows[LOW, i], rows[HIGH, i]
        live = per_unit if rows[SCALE, i] > 0.0 else 0.0
        leverage = (1.0 if treated[i] else 0.0) - p
        out[0, i], out[1, i] = leverage * (rows[VALUE, i] - c) * live, p * (1.0 - p) * live
        out[2, i] = max((1.0 - p) * (c - low), p * (high - c)) * live
        out[3, i] = max((1.0 - p) * (high - c), p * (c - low)) * live
        out[4, i], out[5, i] = rows[SCALE, i] * live, leverage


def arm_rounds(assigned: Assigned, columns: Floats, capping: Capping) -> tuple[Capping, Rounds]:
    size = len(assigned.n)
    capping, out = capping.in_a_unit(columns[SCALE, :size]), np.empty((6, size))
    _fill_arms(assigned.treated, assigned.chance, columns, capping.per_unit, out)
    out[:2, : assigned.idle] = 0.0
    payoff, weight, below, above, scale, leverage = out
    rounds = Rounds(payoff, weight, below, above, assigned.n, scale=scale)
    return capping.after(columns[EXCESS, :size], leverage, payoff), rounds


@attrs.frozen(eq=False)
class UnboundedArms:
    """Two arms. `arms` says what each row's chance of treatment is, and which rows must wait."""

    arms: TwoArms
    range: LearntRange | OpenRange
    ratio: Ratio | None = None
    regression: Regression | None = None
    relative: bool = False
    waiting: Floats = attrs.field(factory=lambda: np.empty((0, 0)))
    capping: Capping = Capping()

    def deal(self, rows: Rows, last: bool) -> tuple["UnboundedArms", Rounds]:
        design, columns = self._capped(rows)
        if self.waiting.size:
            columns = np.concatenate([self.waiting, columns], axis=1)
        arms, assigned = self.arms.assign(rows)
        size = len(assigned.n)
        capping, rounds = arm_rounds(assigned, columns, self.capping)
        if self.relative or self.ratio is not None:
            rounds = self._with_slopes(rounds, assigned.treated, assigned.chance, columns[:, :size])
        waiting = columns[:, size:].copy()
        return attrs.evolve(design, arms=arms, waiting=waiting, capping=capping), rounds

    def _capped(self, rows: Rows) -> tuple["UnboundedArms", Floats]:
        ratio, raw, of_ratio = self.ratio, rows.x, []
        if ratio is not None:
            assert rows.denominator is not None
            ratio, residuals = ratio.residuals(rows.x, rows.denominator)
            raw, of_ratio = residuals.values, [residuals.b, residuals.r, residuals.usual]
        learnt, capped = self.range.cap(raw, rows.treated)
        regression, prediction = self._guess(rows, capped)
        excess = capped.excess if ratio is None else capped.excess + residuals.excess
        columns = np.array(
            [capped.values, prediction, capped.low, capped.high, capped.scale, excess, *of_ratio]
        )
        return attrs.evolve(self, range=learnt, ratio=ratio, regression=regression), columns

    def _guess(self, rows: Rows, capped: Capped) -> tuple[Regression | None, Floats]:
        if self.regression is None:
            return None, capped.level
        surprise = capped.values - capped.level
        regression, adjustment = self.regression.adjust(rows.covariates, surprise, np.inf)
        return regression, np.clip(capped.level + adjustment, capped.low, capped.high)

    def _with_slopes(self, rounds: Rounds, treated: Bools, p: Floats, rows: Floats) -> Rounds:
        live = np.divide(rounds.weight, p * (1 - p), out=np.zeros(len(p)), where=rounds.weight > 0)
        if self.ratio is None:
            usual, slopes = rows[PREDICTION], lift_slopes(treated, rows[VALUE] * live, p)
        elif not self.relative:
            # For a difference m, the arms' ratios are r + (1 - p) m and r - p m.
            usual, slopes = rows[USUAL], ((treated - p) ** 2 * rows[DENOMINATOR] * live,) * 2
        else:
            # Shrinking one arm's numerators shrinks the pooled ratio by that arm's share.
            expected = rows[RATIO] * rows[DENOMINATOR] * live
            up, down = lift_slopes(treated, expected + rows[VALUE] * live, p)
            usual, moved = rows[RATIO] * rows[USUAL], (treated - p) * expected
            slopes = up - p * moved, down + (1 - p) * moved
        return attrs.evolve(rounds, weight=rounds.weight * usual, slopes=slopes)
