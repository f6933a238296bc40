"""What the checks that read only the start of an aggregated table have in common."""

from typing import Self

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats

MOST_ROWS = 32


@attrs.frozen(eq=False)
class FirstRows(Check):
    """`arms` has each arm's first rows: their counts, scaled means and spreads."""

    arms: tuple[Floats, ...] = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        rows = batch.rows
        if self.arms and all(arm.shape[1] == MOST_ROWS for arm in self.arms):
            return self
        columns = np.array([rows.count, rows.x, rows.spread])
        treated = rows.treated
        arms = [columns] if treated is None else [columns[:, ~treated], columns[:, treated]]
        if self.arms:
            arms = [np.hstack(parts) for parts in zip(self.arms, arms, strict=True)]
        return attrs.evolve(self, arms=tuple(arm[:, :MOST_ROWS].copy() for arm in arms))
