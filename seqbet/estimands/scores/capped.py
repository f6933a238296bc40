"""Outcomes with no known range, scored within one that is learnt from earlier rows."""

from typing import Self

import attrs
import numpy as np

from seqbet.designs.dealer import Scored
from seqbet.designs.rows import Rows
from seqbet.estimands.scores.bounded import Regression, with_covariates
from seqbet.estimands.scores.learnt_range import LearntRange, SymmetricRange
from seqbet.estimands.scores.unbounded import OpenRange

# A spread among pairs' differences that is this small beside their values is rounding.
ROUNDING = 1e-14


@attrs.frozen(eq=False)
class Capped:
    """Each value is capped to the range, which keeps a test of no change exact."""

    range: LearntRange | SymmetricRange
    regression: Regression | None = None
    relative: bool = False

    def after(self, rows: Rows) -> tuple[Self, Scored]:
        learnt, scored = self.range.cap(rows.values)
        regression, scored = with_covariates(self.regression, rows, scored)
        if self.relative and rows.treated is not None:
            scored = scored.as_lift(rows.treated)
        return attrs.evolve(self, range=learnt, regression=regression), scored


@attrs.frozen(eq=False)
class Uncapped:
    """The values as they are, for a large-sample test. The range only limits the stakes."""

    range: OpenRange
    regression: Regression | None = None

    def after(self, rows: Rows) -> tuple["Uncapped", Scored]:
        rounding = None if rows.y is None else ROUNDING * np.abs(rows.x)
        learnt, scored = self.range.cap(rows.values, rows.treated, rounding)
        regression, scored = with_covariates(self.regression, rows, scored)
        return Uncapped(learnt, regression), scored
