"""Outcomes that depend on their neighbours, and splits that swing faster than blocks can follow."""

import math
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.checks.dependence import Dependence
from seqbet.checks.order import IF_CLUSTERS, or_daily_totals
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note

# A fault that matters shows by then, and a long table is not slowed.
FIRST_ROWS = 50_000
# A ramp-up, or an effect that changes, takes about this many steps.
STEPS = 3
SPLIT_SWINGS, OUTCOME_SWINGS = "split swings", "outcome swings"
IF_ALIKE = (
    "If they share a user, a site or a day, and you ask about others like those, test one row for "
    "each, with its mean. If the table is complete, and you ask only about its own rows, as with a "
    "fixed benchmark, shuffle it once."
)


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
        betting = facts.betting
        # A verdict that later rows took back is itself a sign, so fewer steps are excused then.
        fell_back = betting.stop is not None and betting.log_wealth < -math.log(betting.alpha)
        if self.dependence.swings(STEPS) or self.dependence.has_blocks(1 if fell_back else STEPS):
            text = (
                "Neighbouring rows are more alike than chance allows, as when a table is stored "
                "topic by topic. A run of high or low values can then reject a null that holds in "
                f"the long run. {IF_ALIKE}"
            )
            yield Note(text, is_warning=True, kind=OUTCOME_SWINGS)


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
                "chance of treatment as allocation=."
                f"{or_daily_totals(facts.settings)} {IF_CLUSTERS}"
            )
            yield Note(text, is_warning=True, kind=SPLIT_SWINGS)
