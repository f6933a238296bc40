"""Arms whose rows are matched: by an id, or by their place in a table that lists arm after arm.

One id's rows can reach two duels at different times, so the mean of their wealths is no wealth.
Each test's highest wealth is read by itself instead, and Bonferroni's inequality adds the risks.
"""

import datetime
import functools
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from seqbet.analysis.contest.duel import Duels, floored, held_at, play
from seqbet.analysis.contest.format import Format
from seqbet.analysis.history import spread_out
from seqbet.contests.elimination import Standings
from seqbet.designs.registry import horizon_of
from seqbet.designs.rows import Rows
from seqbet.reading.pairs import matched
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note

# Beside the looks at which something is decided, a plot gets this many.
PLOTTED = 200


@attrs.frozen(eq=False)
class Matched(Format):
    """`ids` has a code for each usable row."""

    ids: Ints
    is_randomised: ClassVar[bool] = False
    is_paired: ClassVar[bool] = True

    @property
    def horizon(self) -> int | datetime.date | None:
        """That of a duel."""
        return self.entrants.settings.horizon

    def duels(self) -> Duels:
        settings, arms = self.entrants.settings, len(self.entrants.labels)
        records = self.for_each_pair(self._records)
        threshold = math.log(arms - 1) - math.log(settings.alpha)
        decisive = [rows[column >= threshold][:1] for rows, peaks in records for column in peaks.T]
        plotted = spread_out(len(self.entrants.usable), PLOTTED)
        arrivals = self.entrants.first_rows[self.entrants.first_rows > 0] - 1
        looks = np.unique(np.concatenate([plotted, arrivals, *decisive])) + 1
        held = self.tabulated([held_at(looks, *record) for record in records])
        return Duels(looks, np.full(arms, -1), held, held)

    def _records(self, control: int, treatment: int) -> tuple[Ints, Floats]:
        """The rows at which one of a duel's tests reached a new height, and their peaks there."""
        entrants = self.entrants
        old, new = matched(self.ids, entrants.by_arm[control], entrants.by_arm[treatment])
        completed, x, until = np.maximum(old, new), entrants.rows.x, entrants.rows.until
        rows = Rows(x[new], x[old], until=None if until is None else until[completed])
        settings = entrants.settings.side_by_side(treatment, control)
        settings = attrs.evolve(settings, tests=len(entrants.labels) - 1, horizon=self.horizon)
        last_rows, log_wealth = play(settings, rows)
        peaks = np.maximum.accumulate(floored(log_wealth).clip(0.0))
        rose = np.diff(peaks, axis=0, prepend=0.0).any(axis=1)
        return completed[last_rows[rose]], peaks[rose]

    def gaps(self, first: int, second: int) -> Floats:
        by_arm, x = self.entrants.by_arm, self.entrants.rows.x
        old, new = matched(self.ids, by_arm[first], by_arm[second])
        return x[new] - x[old]

    def merged(self, log_stakes: Floats) -> Floats:
        return np.asarray(log_stakes.max(axis=-1))


@attrs.frozen(eq=False)
class ByIds(Matched):
    unit: ClassVar[str] = "id"

    @functools.cached_property
    def units_done(self) -> int:
        return len(np.unique(self.ids))

    @property
    def is_complete(self) -> bool:
        return len(self.ids) == self.units_done * len(self.entrants.labels)

    def notes(self, standings: Standings, looks: Ints, end: int) -> Iterator[Note]:
        entrants = self.entrants
        lacking = {
            arm: self._lacking(arm, arm in standings.candidates)
            for arm in range(len(entrants.labels))
        }
        counts = [f"{entrants.labels[arm]!r} lacks {n:,}" for arm, n in lacking.items() if n]
        if counts:
            yield Note(
                f"Of the {self.units_done:,} ids in column {entrants.settings.pair!r}, "
                f"{', '.join(counts)}. Two arms are compared on the ids that both have. If a score "
                "is missing because of what it would have been, that can mislead."
            )
        yield from self._on_late_arms(standings, looks)

    def _lacking(self, arm: int, is_candidate: bool) -> int:
        """A dropped arm needs no ids that first came after its own last row."""
        own = self.entrants.by_arm[arm]
        wanted = self.ids if is_candidate or not len(own) else self.ids[: own[-1] + 1]
        return int(np.count_nonzero(np.bincount(wanted))) - len(own)

    def _on_late_arms(self, standings: Standings, looks: Ints) -> Iterator[Note]:
        """With no order, arms that come one after another may only have been stacked so."""
        entrants, arms = self.entrants, len(self.entrants.labels)
        for before, arm in enumerate(np.argsort(entrants.first_rows)):
            evidence = standings.log_evidence[looks <= entrants.first_rows[arm]]
            if before < 2 or not len(evidence):
                continue
            then = evidence[-1, standings.candidates] + math.log((arms - 1) / (before - 1))
            if (then >= -math.log(entrants.settings.alpha)).any():
                yield Note(
                    f"Arm {entrants.labels[arm]!r} came after the first {before}. Each arm more "
                    "raises the bar for all, so an arm that was dropped before it came is back in "
                    "the running. If you stopped that arm, score it again.",
                    is_warning=entrants.settings.order is not None,
                )
                return


@attrs.frozen(eq=False)
class Listed(Matched):
    is_randomised: ClassVar[bool] = True

    @property
    def horizon(self) -> int | datetime.date | None:
        return horizon_of(self.entrants.settings).part(shared_by=len(self.entrants.labels))

    def notes(self, standings: Standings, looks: Ints, end: int) -> Iterator[Note]:
        yield Note(
            "The table lists one arm after another, so the first rows of each were paired, then "
            "the second, and so on. That needs each arm's rows to be a random sample, with no "
            "drift. If the rows have a time, pass it as order=; if they share ids, pass pair=. "
            "If arms were given to whole clusters, first reduce the table to one row for each."
        )
