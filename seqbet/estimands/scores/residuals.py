"""A ratio of sums, a over b, as an outcome with a value in every row.

One sample plays a - m * b, whose mean is 0 if the ratio is m.

Two arms play the residual a - r * b, with r the pooled ratio of earlier rows. That does not depend
on a row's arm, so the test is exact if the treatment changes nothing. If it changes the
denominators, an error in r looks like an effect, in proportion to the residuals' pooled sum. So r
is steered to keep that sum near 0, which also lets it follow a drift.

Against another null, one arm's numerators are first moved to where that null would make the arms
alike. The residual is linear in the numerators, so the null's slope is the residual of that move.
A mean's lift is the case in which every b is 1.
"""

from typing import Any

import attrs
import numpy as np

from seqbet.designs.payoffs import Scored, lift_moves
from seqbet.designs.rows import Rows
from seqbet.estimands.scores.bounded import Regression, with_covariates
from seqbet.estimands.scores.unbounded import WILD, OpenRange, SymmetricRange
from seqbet.support.arrays import Floats, constant, quotient
from seqbet.support.jit import kernel

# Saved monitors go on with the constants of this file, so they must not change.
# r follows about this many rows with a denominator, and pays their sum back in half as many.
# That adds about 1% to the variance.
MEMORY = 200.0
# Residuals this small beside the numerators are rounding, even in single precision.
ROUNDING = 1e-6
# One sample's range holds the payoff against every null within this many standard errors.
PLAUSIBLE = 3.0
# Two arms' range holds this multiple of the gap between an arm's ratio and the pooled one.
SLACK = 1.5
# A test of no change is exact, so its range need allow little for a tail that is one arm's.
CAUTION_IF_EXACT = 0.8


@kernel
def _fill_residuals(a: Floats, b: Floats, state: Floats, out: Floats) -> None:
    """`state` has the recent sums of a and of b, and the sum of all the residuals."""
    top, bottom, owed = state[0], state[1], state[2]
    for i in range(len(out)):
        out[i] = 0.0
        if bottom > 0.0:
            out[i] = a[i] - b[i] * (top / bottom + owed / (bottom / 2.0 + b[i]))
        kept = 1.0 - 1.0 / MEMORY if b[i] > 0.0 else 1.0
        top, bottom, owed = kept * top + a[i], kept * bottom + b[i], owed + out[i]
    state[0], state[1], state[2] = top, bottom, owed


def _residuals(series: tuple[Floats, ...], b: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The later states, and a row of residuals for each series of numerators."""
    states, residuals = states.copy(), np.empty((len(series), len(b)))
    for a, state, out in zip(series, states, residuals, strict=True):
        _fill_residuals(a, b, state, out)
    return states, residuals


@attrs.frozen(eq=False)
class RatioTotals:
    """The number of rows, the sums of a and b, and the largest size of each.

    Each is a number, or an array with an entry for each row. `negative` says whether any a was.
    """

    n: Any = 0.0
    a: Any = 0.0
    b: Any = 0.0
    largest_a: Any = 0.0
    largest_b: Any = 0.0
    negative: bool = False

    def update(self, counted: Floats, a: Floats, b: Floats) -> tuple["RatioTotals", "RatioTotals"]:
        """The totals after all the rows, and before each. Only rows with `counted` 1 are added."""
        running = (
            np.cumsum(np.append(self.n, counted)),
            np.cumsum(np.append(self.a, a * counted)),
            np.cumsum(np.append(self.b, b * counted)),
            np.maximum.accumulate(np.append(self.largest_a, np.abs(a) * counted)),
            np.maximum.accumulate(np.append(self.largest_b, b * counted)),
        )
        after: list[Any] = [each[-1] for each in running]
        before: list[Any] = [each[:-1] for each in running]
        after.append(self.negative or bool((a < 0).any()))
        return RatioTotals(*after), RatioTotals(*before)

    @property
    def ratio(self) -> Floats:
        return quotient(self.a, self.b)


@attrs.frozen(eq=False)
class OneRatio:
    """One sample. The range is that of the residuals from the ratio so far."""

    range: OpenRange = OpenRange()
    totals: tuple[RatioTotals] = (RatioTotals(),)
    regression = None

    def update(self, rows: Rows) -> tuple["OneRatio", Scored]:
        a, b = rows.x, rows.denominator
        assert b is not None
        totals, earlier = self.totals[0].update(constant(1.0, len(rows)), a, b)
        expected = earlier.ratio * b
        residuals = np.where(earlier.b > 0, a - expected, 0.0)
        learnt, scored = self.range.cap(residuals, None, ROUNDING * earlier.largest_a)
        low, high, spread = scored.range
        error = quotient(spread * np.sqrt(earlier.n), earlier.b)
        slack = PLAUSIBLE * error * np.maximum(earlier.largest_b, b)
        low, high = np.minimum(low, 0.0) - slack, np.maximum(high, 0.0) + slack
        usual = quotient(earlier.b, earlier.n)
        return OneRatio(learnt, (totals,)), Scored(
            a, expected, low, high, spread, None, usual, b, b
        )


@attrs.frozen
class WildRows:
    """Shrinks a row whose a or b is wild beside all earlier ones, keeping the row's own ratio."""

    numerators: SymmetricRange = SymmetricRange(WILD)
    denominators: SymmetricRange = SymmetricRange(WILD)

    def kept(self, a: Floats, b: Floats) -> tuple["WildRows", Floats, Floats]:
        """Whether there is yet a measure of what is wild, and the share of each row to keep."""
        (numerators, top), (denominators, bottom) = self.numerators.cap(a), self.denominators.cap(b)
        lost = quotient(np.abs(a - top.value), np.abs(a)), quotient(b - bottom.value, b)
        counted = ((top.range[2] > 0) & (bottom.range[2] > 0)).astype(np.float64)
        return WildRows(numerators, denominators), counted, counted * (1.0 - np.maximum(*lost))


@attrs.frozen(eq=False)
class TwoRatios:
    """Two arms. `residuals` has a state for the numerators, and for the move behind each slope.

    `totals` are the control's and the treatment's. `lifts` has the state for a lift's move, in a
    test of a difference.
    """

    range: OpenRange
    wild: WildRows | None = None
    regression: Regression | None = None
    relative: bool = False
    residuals: Floats = attrs.field(factory=lambda: np.zeros((3, 3)))
    totals: tuple[RatioTotals, RatioTotals] = (RatioTotals(), RatioTotals())
    lifts: Floats | None = attrs.field(factory=lambda: np.zeros((1, 3)))

    def update(self, rows: Rows) -> tuple["TwoRatios", Scored]:
        assert rows.treated is not None
        ones, treated, wild = constant(1.0, len(rows)), rows.treated, self.wild
        whole_b = ones if rows.denominator is None else rows.denominator
        counted = kept = ones
        if wild is not None:
            wild, counted, kept = wild.kept(rows.x, whole_b)
        a, b = rows.x * kept, whole_b * kept
        moves = lift_moves(treated, a) if self.relative else (b * treated, b * treated)
        states, (values, up, down) = _residuals((a, *moves), b, self.residuals)

        (control, first), (treatment, second) = (
            totals.update(counted * arm, a, b)
            for totals, arm in zip(self.totals, (~treated, treated), strict=True)
        )
        rounding = ROUNDING * np.maximum(first.largest_a, second.largest_a)
        learnt, known = self.range.cap(values, treated, rounding)
        low, high, spread = known.range
        # An arm has no ratio until it has had a denominator.
        spread = np.where((first.b > 0) & (second.b > 0), spread, 0.0)
        # The range must hold each arm's residuals from its own ratio too.
        largest_b = np.maximum(np.maximum(first.largest_b, second.largest_b), b)
        larger_share = quotient(np.maximum(first.b, second.b), first.b + second.b)
        slack = SLACK * np.abs(second.ratio - first.ratio) * larger_share * largest_b
        low, high = -np.hypot(low, slack), np.hypot(high, slack)
        usual = first.a + second.a if self.relative else first.b + second.b
        usual, excess = quotient(usual, first.n + second.n), None
        if wild is not None:
            pooled = quotient(first.a + second.a, first.b + second.b)
            excess = (rows.x - pooled * whole_b) * (counted - kept)
        scored = Scored(
            values, constant(0.0, len(rows)), low, high, spread, excess, usual, up, down
        )
        regression, scored = with_covariates(self.regression, rows, scored)
        if (lifts := self.lifts) is not None and not self.relative:
            lifts, (lift_up,) = _residuals((a * treated,), b, lifts)
            scored = attrs.evolve(scored, lift_up=lift_up, lift_down=lift_up - values)
        totals = control, treatment
        return TwoRatios(learnt, wild, regression, self.relative, states, totals, lifts), scored
