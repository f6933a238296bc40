"""Running totals that can be differenced, but whose old units seem to go on adding to them.

Differencing credits all of a period's gain to its new units. If old units made part of it, the new
ones look far better than all before them, period after period and in every arm.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.first_rows import FirstRows
from seqbet.designs.facts import Facts
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note, warning

RATIO, STANDARD_ERRORS = 1.5, 3.0
"""How far above the earlier units' mean a period must be to count as high."""
FEWEST_HIGH, SHARE_HIGH = 4, 2 / 3


def _keeps_growing(count: Floats, mean: Floats, spread: Floats) -> bool:
    """Whether, at any time, enough of an arm's periods had been high."""
    units = np.cumsum(count)[:-1]
    earlier = np.cumsum(count * mean)[:-1] / units
    error = np.sqrt(spread[1:] * (1 / count[1:] + 1 / units))
    above = mean[1:] - earlier > np.maximum((RATIO - 1) * earlier, STANDARD_ERRORS * error)
    high = np.cumsum(above & (earlier > 0))
    return bool((high >= np.maximum(FEWEST_HIGH, SHARE_HIGH * np.arange(1, len(count)))).any())


@attrs.frozen(eq=False)
class GrowingOutcomes(FirstRows):
    def notes(self, facts: Facts) -> Iterator[Note]:
        if self.arms and all(_keeps_growing(*arm) for arm in self.arms):
            yield warning(
                "The running means keep climbing, as they do when earlier units' outcomes grow "
                "after they are counted. If so, old units are bet on again and the guarantee is "
                "void. Build a row per period of first exposure, from units whose window has "
                "closed."
            )
