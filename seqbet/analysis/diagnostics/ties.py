"""A verdict that rests on the order of rows that `order` leaves tied.

A table that is rebuilt brings tied rows in a new order each time, and each order is a fresh
chance to cross the threshold. The wealth at the end of a group of tied rows hardly depends on
their order. So a verdict is in doubt unless the wealth was over the threshold at such an end.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.fold import Step
from seqbet.designs.facts import Facts
from seqbet.reading.order import Place
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools
from seqbet.support.notes import Note, warning


@attrs.frozen(eq=False)
class Ties(Check):
    """`untied` says, of each row not yet played, that it is not tied with the one before.

    `confirmed` holds the e-processes that have been over the threshold between two groups.
    """

    last_place: Place = ()
    untied: Bools = attrs.field(factory=lambda: np.empty(0, dtype=bool))
    confirmed: tuple[int, ...] = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "Ties":
        rank = batch.rows.rank
        if rank is None:  # listed arms, which are paired up whatever their order
            return Ties(confirmed=(0, 1))
        if not len(rank):
            return self
        untied = np.append(batch.place(0) != self.last_place, rank[1:] != rank[:-1])
        return Ties(batch.place(-1), np.append(self.untied, untied), self.confirmed)

    def after_play(self, step: Step) -> "Ties":
        size, threshold = len(step.rounds.n), -math.log(step.after.alpha)
        untied, confirmed = self.untied[:size], self.confirmed
        for i, (before, trace) in enumerate(zip(step.before.e_processes, step.traces, strict=True)):
            if i not in confirmed and step.after.e_processes[i].stop is not None:
                logs = np.append(before.log_wealth, trace.log_wealth[:-1])
                confirmed += (i,) if (logs[untied] >= threshold).any() else ()
        return Ties(self.last_place, self.untied[size:], confirmed)

    def notes(self, facts: Facts) -> Iterator[Note]:
        betting, settings = facts.betting, facts.settings
        threshold = -math.log(betting.alpha)
        if betting.stop is not None and any(
            i not in self.confirmed and e_process.log_wealth < threshold
            for i, e_process in enumerate(betting.e_processes)
        ):
            names = [settings.order, *settings.tiebreak]
            yield warning(
                f"The verdict rests on the order of rows with the same {settings.order!r}: the "
                "wealth crossed the threshold among them, and fell back before they ended. If the "
                "table is rebuilt between looks, as SQL and group_by do, each rebuild is a fresh "
                "chance of a false positive. Give every row a fixed place, with a finer time or an "
                f"id: order=[{', '.join(map(repr, names))}, 'user_id']."
            )
