"""Totals passed as means, where no bound is there to catch them.

From row to row a total of n units moves by about sqrt(n) of one unit's standard deviations, or
more if n moves too. A mean seldom moves by even one, and the total over n does not either.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.first_rows import FirstRows
from seqbet.designs.facts import Facts
from seqbet.reading.aggregates import totals_call
from seqbet.support.notes import Note, warning

FEWEST_UNITS, FEWEST_JUMPS = 30, 2
JUMP = 3.0
"""In standard deviations of one unit."""


@attrs.frozen(eq=False)
class SummedMeans(FirstRows):
    def notes(self, facts: Facts) -> Iterator[Note]:
        (zero, one), steps, jumps = facts.settings.span, 0, 0
        for arm in self.arms:
            count, scaled, spread = arm[:, (arm[0] >= FEWEST_UNITS) & (arm[2] > 0)]
            value, sd = scaled + zero / (one - zero), np.sqrt(np.maximum(spread[1:], spread[:-1]))
            steps += len(sd)
            as_means, as_totals = np.abs(np.diff([value, value / count])) / sd
            jumps += np.sum((as_means > JUMP) & (as_totals < 1))
        if jumps >= max(FEWEST_JUMPS, steps / 2):
            yield warning(
                f"Column {facts.settings.x!r} moves from row to row far more than its variance "
                "allows a mean to, as totals do. With count the outcome must be a mean, or the "
                f"result is wrong. For totals, write {totals_call(facts.settings)}."
            )
