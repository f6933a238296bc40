"""Scores that only monitors saved in format 2 still play. New tests use `residuals.py`."""

import attrs
import numpy as np

from seqbet.designs.payoffs import Scored, lift_moves
from seqbet.designs.rows import Rows
from seqbet.estimands.scores.unbounded import LearntRange, WinsorizedScore
from seqbet.support.arrays import Floats, quotient


@attrs.frozen(eq=False)
class OffCentre(WinsorizedScore):
    """Pairs' differences, capped alike on both sides of `centre`."""

    centre: float = 0.0

    def update(self, rows: Rows) -> tuple["OffCentre", Scored]:
        learnt, scored = self.range.cap(rows.values - self.centre)
        (low, high, spread), centre = scored.range, self.centre
        value, level = scored.value + centre, scored.prediction + centre
        moved = Scored(value, level, low + centre, high + centre, spread, scored.excess)
        return attrs.evolve(self, range=learnt), moved


@attrs.frozen(eq=False)
class RetiredRatio(WinsorizedScore):
    """The capped residual a - r * b, with r `fixed`, or else the ratio of the recent means.

    If the treatment changes nothing, that is exact for any r. If it changes the denominators, the
    estimate and its interval are off. A huge b shrinks, with its a.
    """

    fixed: float | None = None
    numerators: LearntRange = LearntRange()
    denominators: LearntRange = LearntRange(floor=0.0, anchored=True)

    def update(self, rows: Rows) -> tuple["RetiredRatio", Scored]:
        assert rows.denominator is not None
        a, b = rows.x, rows.denominator
        (numerators, top), (denominators, bottom) = self.numerators.cap(a), self.denominators.cap(b)
        begun, usual = bottom.range[2] > 0, bottom.prediction
        kept = np.divide(bottom.value, b, out=begun * 1.0, where=b > 0)
        r = quotient(top.prediction, usual) if self.fixed is None else np.full(len(a), self.fixed)
        whole = np.where(begun, a - r * b, 0.0)
        plain = WinsorizedScore(self.range, self.regression)
        plain, scored = plain.update(attrs.evolve(rows, x=whole * kept))
        assert scored.excess is not None
        scored = attrs.evolve(scored, excess=scored.excess + whole * (1 - kept))
        later = RetiredRatio(
            plain.range, plain.regression, self.relative, self.fixed, numerators, denominators
        )
        return later, self.with_moves(scored, rows.treated, bottom.value, r, usual)

    def with_moves(
        self, scored: Scored, treated: np.ndarray | None, b: Floats, r: Floats, usual: Floats
    ) -> Scored:
        if treated is None:  # the range must hold a - m * b both at the null and at the truth
            (low, high, spread), level = scored.range, scored.prediction
            low, high = low - np.maximum(level, 0.0), high - np.minimum(level, 0.0)
            value, level = scored.value + r * b, level + r * b
            return Scored(value, level, low, high, spread, scored.excess, usual, b, b)
        if not self.relative:  # for a difference m, the arms' ratios are r + (1 - p) m and r - p m
            return attrs.evolve(scored, usual=usual, up=treated * b, down=treated * b, pooled=b)
        # Shrinking one arm's numerators shrinks the pooled ratio by that arm's share.
        up, down = lift_moves(treated, r * b + scored.value)
        return attrs.evolve(scored, usual=r * usual, up=up, down=down + r * b, pooled=r * b)
