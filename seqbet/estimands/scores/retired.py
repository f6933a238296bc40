"""A ratio of sums, as monitors saved in format 2 play it. New tests use `ratios.py`.

With r the ratio over earlier rows, the outcome is a - r * b. If the treatment changes nothing, that
is exact for any r. If it changes the denominators, the estimate and its interval are off.
"""

import attrs
import numpy as np

from seqbet.estimands.scores.learnt_range import Capped, LearntRange
from seqbet.methods.game import Floats


@attrs.frozen(eq=False)
class Residuals:
    """`values` is a - r * b, and `usual` the recent mean of b. A huge b shrinks, with its a."""

    values: Floats
    a: Floats
    b: Floats
    r: Floats
    usual: Floats
    excess: Floats


@attrs.frozen
class Ratio:
    """`fixed` is the r to use throughout, if it is not to be learnt."""

    fixed: float | None = None
    numerators: LearntRange = LearntRange()
    denominators: LearntRange = LearntRange(floor=0.0, anchored=True)

    def residuals(self, a: Floats, b: Floats) -> tuple["Ratio", Residuals]:
        denominators, bottom = self.denominators.cap(b)
        kept = np.divide(bottom.values, b, out=(bottom.scale > 0) * 1.0, where=b > 0)
        numerators, top = self.numerators.cap(a)
        r = _ratio(top, bottom) if self.fixed is None else np.full(len(a), self.fixed)
        whole = np.where(bottom.scale > 0, a - r * b, 0.0)
        found = whole * kept, a * kept, bottom.values, r, bottom.level, whole * (1 - kept)
        return Ratio(self.fixed, numerators, denominators), Residuals(*found)


def _ratio(top: Capped, bottom: Capped) -> Floats:
    r: Floats = np.divide(
        top.level, bottom.level, out=np.zeros(len(top.level)), where=bottom.level > 0
    )
    return r
