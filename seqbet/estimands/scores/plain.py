"""Outcomes with known bounds, scored as they are."""

import attrs
import numpy as np

from seqbet.designs.dealer import Scored
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import PREDICTION_MEMORY
from seqbet.estimands.scores.bounded import Regression
from seqbet.support.arrays import Floats, constant
from seqbet.support.jit import kernel, python_first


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


@attrs.frozen(eq=False)
class Plain:
    """Between arms, the prediction is the recent mean `level` of `n` rows, and the regression's."""

    regression: Regression | None = None
    relative: bool = False
    memory: float = PREDICTION_MEMORY
    level: float = 0.5
    n: int = 0

    def after(self, rows: Rows) -> tuple["Plain", Scored]:
        regression, adjustment = self.regression, constant(0.0, len(rows))
        if rows.treated is None:
            return self, Scored(rows.values, adjustment)
        if regression is not None:
            regression, adjustment = regression.adjust(rows.covariates, rows.x)
        scored = Scored(rows.x, np.empty(len(rows)))
        level = _fill_predictions(
            rows.x, adjustment, self.level, self.n, self.memory, scored.prediction
        )
        later = Plain(regression, self.relative, self.memory, level, self.n + len(rows))
        return later, scored.as_lift(rows.treated) if self.relative else scored
