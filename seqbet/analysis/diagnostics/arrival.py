"""Pairs whose rows come in an order that depends on their outcomes, or fail to come at all."""

import math
from collections.abc import Hashable, Iterator

import attrs
import numpy as np
import pandas as pd

from seqbet.analysis.diagnostics.check import Check
from seqbet.checks.missing import MISSING
from seqbet.designs.facts import Facts
from seqbet.reading.columns import Columns
from seqbet.reading.pairs import matched_arms
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, warning

TELLING_Z, UNLIKE_Z, FEWEST_SINGLES = 4.5, 3.5, 10


def _unlike(x: Floats, own: Ints, paired: Ints) -> float:
    """A rank test's z, between an arm's rows that found no partner and those that did.

    Rows before the first pair or after the last are left out: the other arm may be late or slow.
    """
    own = own[(own >= paired.min(initial=len(x))) & (own <= paired.max(initial=0))]
    if len(own) == len(paired):
        return 0.0
    own = own[~np.isnan(x[own])]
    single = ~np.isin(own, paired)
    if (fewest := min(single.sum(), (~single).sum())) < FEWEST_SINGLES:
        return 0.0
    ranks = pd.Series(x[own]).rank().to_numpy()
    # With ties, a few singles that share a rare value would pass for a large z.
    spread = max(ranks.std(), len(own) / 8)
    surplus = (ranks[single] - ranks.mean()).sum()
    return float(surplus / spread / math.sqrt(fewest * (1 - fewest / len(own))))


@attrs.frozen
class ArrivalByOutcome(Check):
    """`z` says how strongly the later row of a pair tends to be its higher one, or its lower.

    `singles` says how unlike the others the rows are whose partner never came.
    """

    z: float
    singles: float

    @classmethod
    def of(cls, columns: Columns, arms: tuple[Hashable, Hashable]) -> "ArrivalByOutcome":
        (control, treated), x = matched_arms(columns, arms), columns.rows.x
        singles = max(
            abs(_unlike(x, np.flatnonzero(columns.codes == columns.label_counts.code(arm)), paired))
            for arm, paired in zip(arms, (control, treated), strict=True)
        )
        later, higher = np.sign(treated - control), np.sign(np.nan_to_num(x[treated] - x[control]))
        if not len(later) or not later.std() or not higher.std():
            return cls(0.0, singles)
        return cls(float(np.corrcoef(later, higher)[0, 1]) * math.sqrt(len(later)), singles)

    def notes(self, facts: Facts) -> Iterator[Note]:
        if abs(self.z) > TELLING_Z:
            yield warning(
                "Which row of a pair comes first depends on their outcomes, as when requests are "
                "in the order in which they finished. The first pairs are then no fair sample. "
                "Pass order= with the time at which each began, or with the id, and leave out any "
                "that began after one that is still running."
            )
        if self.singles > UNLIKE_Z:
            text = (
                "The ids that lack a row for one arm have unusual outcomes in the other, so rows "
                "seem to be missing for a reason. Leaving those ids out can fake or hide an "
                "effect. Find out why the rows are missing, and fill them in."
            )
            yield Note(text, is_warning=True, kind=MISSING)
