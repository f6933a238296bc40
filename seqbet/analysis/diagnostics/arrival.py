"""Pairs that are completed in an order which depends on their outcomes."""

import math
from collections.abc import Hashable, Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.reading.columns import Columns
from seqbet.reading.pairs import matched_arms
from seqbet.support.notes import Note, warning

TELLING_Z = 4.5


@attrs.frozen
class ArrivalByOutcome(Check):
    """`z` says how strongly the later row of a pair tends to be its higher one, or its lower."""

    z: float

    @classmethod
    def of(cls, columns: Columns, arms: tuple[Hashable, Hashable]) -> "ArrivalByOutcome":
        (control, treated), x = matched_arms(columns, arms), columns.rows.x
        later, higher = np.sign(treated - control), np.sign(np.nan_to_num(x[treated] - x[control]))
        if not len(later) or not later.std() or not higher.std():
            return cls(0.0)
        return cls(float(np.corrcoef(later, higher)[0, 1]) * math.sqrt(len(later)))

    def notes(self, facts: Facts) -> Iterator[Note]:
        if abs(self.z) > TELLING_Z:
            yield warning(
                "Which row of a pair comes first depends on their outcomes, as when requests are "
                "in the order in which they finished. The first pairs are then no fair sample. "
                "Pass order= with the time at which each began, or with the id, and leave out any "
                "that began after one that is still running."
            )
