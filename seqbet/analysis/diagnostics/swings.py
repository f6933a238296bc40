"""Outcomes that depend on their neighbours, and splits that swing faster than blocks can follow."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.dependence import Dependence
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note, warning

# A fault that matters shows by then, and a long table is not slowed.
FIRST_ROWS = 50_000
# A ramp-up, or an effect that changes, takes about this many steps.
STEPS = 3
SPLIT_SWINGS = "split swings"


@attrs.frozen(eq=False)
class Swings(Check):
    dependence: Dependence = Dependence()

    def with_values(self, values: Floats) -> Self:
        if not (wanted := FIRST_ROWS - self.dependence.n):
            return self
        later = self.dependence.after(np.array(values[:wanted], dtype=np.float64))
        return attrs.evolve(self, dependence=later)


@attrs.frozen(eq=False)
class OutcomeSwings(Swings):
    """For one sample and pairs, whose null is about each row given the earlier ones."""

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        return self.with_values(batch.rows[:FIRST_ROWS].values)

    def notes(self, facts: Facts) -> Iterator[Note]:
        if self.dependence.swings(STEPS):
            yield warning(
                "Neighbouring rows are more alike than chance allows. A run of high or low values "
                "can then reject a null that holds in the long run. Use coarser rows, such as one "
                "for each user or day. If the table is complete, and you ask about its rows as a "
                "whole, shuffle it once."
            )


@attrs.frozen(eq=False)
class SplitSwings(Swings):
    """For two arms whose split is read from blocks."""

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        return self.with_values(batch.rows[:FIRST_ROWS].arms.astype(np.float64))

    def notes(self, facts: Facts) -> Iterator[Note]:
        if self.dependence.swings(STEPS):
            text = (
                "The split between the arms swings up and down. If the outcome moves with it, as "
                "between weekdays and weekends, that can pass for an effect. Pass each row's "
                "chance of treatment as allocation=, or pass a row per day and arm, with count=."
            )
            yield Note(text, is_warning=True, kind=SPLIT_SWINGS)
