"""The arms' sizes against the `allocation` that was declared."""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.pieces import Pieces
from seqbet.checks.check import Imbalance
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.notes import Note, warning


@attrs.frozen
class SampleRatioCheck(Check):
    """The surplus is how many more units were treated than `allocation` expects."""

    pieces: Pieces = Pieces()
    imbalance: Imbalance = Imbalance()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "SampleRatioCheck":
        rows = batch.assigned
        assert rows.treated is not None
        if rows.allocation is None:
            assert isinstance(settings.allocation, float)
            chance = np.full(len(rows), settings.allocation)
        else:  # a row with no chance has no outcome either, and shows nothing
            chance = np.where(np.isnan(rows.allocation), rows.treated, rows.allocation)
        columns = rows.units * (rows.treated - chance), rows.units * (chance * (1 - chance))
        pieces, closed = self.pieces.after(rows, columns)
        return SampleRatioCheck(pieces, self.imbalance.after(*closed))

    def notes(self, facts: Facts) -> Iterator[Note]:
        imbalance = self.imbalance.after(*self.pieces.still_open(2))
        if not (imbalance.alarm or imbalance.overall):
            return
        counts, label = facts.counts, facts.arms[1]
        assigned = counts.n + counts.dropped
        share = (counts.arms[1].n + counts.arms[1].dropped) / assigned
        arm = "the treatment" if label is None else repr(label)
        found = (
            f"{share:.1%} of units are in {arm}, where allocation expects "
            f"{share - imbalance.surplus / assigned:.1%}"
        )
        if not imbalance.overall:
            found = f"for part of the experiment the split was off, though overall {found}"
        yield warning(
            f"Sample-ratio mismatch: {found}. The guarantee rests on allocation, so find the "
            "cause in assignment or logging before you trust this result."
        )
