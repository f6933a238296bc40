"""A whole contest: its layout, who was dropped when, and what the checks make of its table."""

import functools
import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.checks.dependence import IF_ALIKE, OUTCOME_SWINGS, SPLIT_SWINGS, STEPS, Dependence
from seqbet.checks.missing import MISSING
from seqbet.checks.order import SHORTEST_LISTED, RunsCheck
from seqbet.checks.split import IF_BY_DESIGN
from seqbet.contests.elimination import NEVER, EliminationState, elimination_of
from seqbet.contests.entrants import Entrants
from seqbet.contests.layouts import ArmLayout, ByIds, ByPeriods, ByRows, Listed
from seqbet.designs.horizon import design_of
from seqbet.engine.comparison import Comparison
from seqbet.engine.whole_table import compare_whole
from seqbet.estimands.registry import estimand_of
from seqbet.reading.combinations import check_listed
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, fitted, warning


@attrs.frozen(eq=False)
class Contest:
    """`looks` counts the table's rows at each look, up to the one that named a winner."""

    layout: ArmLayout
    estimates: Floats
    looks: Ints
    elimination: EliminationState
    lower_is_better: bool

    @property
    def entrants(self) -> Entrants:
        return self.layout.entrants

    @property
    def settings(self) -> Settings:
        return self.entrants.settings

    @property
    def end(self) -> int:
        """How many rows count: all of them, or those up to the naming of a winner."""
        return len(self.entrants.usable) if self.elimination.winner is None else int(self.looks[-1])

    @property
    def n(self) -> Ints:
        """The units at each look."""
        return self.entrants.units_before[self.looks]

    def dropped_after(self, arm: int) -> int | None:
        look = self.elimination.dropped_at[arm]
        return None if look == NEVER else int(self.n[look])

    @functools.cached_property
    def ranking(self) -> list[int]:
        """The winner, the other candidates from the best estimate down, and the rest."""
        elimination, sign = self.elimination, 1.0 if self.lower_is_better else -1.0
        candidates = elimination.candidates
        worse = np.nan_to_num(sign * self.estimates, nan=math.inf)
        return sorted(
            range(len(worse)),
            key=lambda arm: (arm != elimination.winner, arm not in candidates, worse[arm]),
        )

    @functools.cached_property
    def closest(self) -> Comparison:
        """The ordinary test of the first two arms, which all the checks are run on."""
        return self._against_leader(self.ranking[1])

    def _against_leader(self, arm: int) -> Comparison:
        leader, look = self.ranking[0], self.elimination.dropped_at[arm]
        end = self.end if look == NEVER else int(self.looks[look])
        return self._compared(arm, leader, end, self.settings.alpha)

    def _compared(self, control: int, treatment: int, end: int, alpha: float) -> Comparison:
        start, end = self.layout.stretch(control, treatment, end)
        columns = self.entrants.two_arms(control, treatment, min(start, end), end)
        arms = self.entrants.labels[control], self.entrants.labels[treatment]
        settings = attrs.evolve(self.settings, alpha=alpha, horizon=None, margin=None)
        settings = attrs.evolve(settings, control=arms[0], treatment=arms[1])
        return compare_whole(columns, settings, arms)

    @functools.cached_property
    def gaps(self) -> Floats:
        """A row for each arm: its estimate minus the leader's, and the ends of an interval."""
        return np.array([self._gap(arm) for arm in range(len(self.estimates))]) + 0.0

    def _gap(self, arm: int) -> Floats:
        """The data choose the leader, so every pair has a part of alpha and a fixed control.

        To widen an interval costs nothing. To cut it at a winner is wrong only if the winner is.
        """
        leader, elimination = self.ranking[0], self.elimination
        if arm == leader:
            return np.zeros(3)
        alpha, rows = self.settings.alpha / len(self.layout.pairs), len(self.entrants.usable)
        test = self._compared(min(arm, leader), max(arm, leader), rows, alpha)
        if not all(counts.n for counts in test.counts.arms):
            return np.full(3, np.nan)
        better = -1.0 if self.lower_is_better else 1.0
        ahead, *ends = np.array([test.estimate, *test.interval]) * better * np.sign(arm - leader)
        low, high = np.sort(ends)
        if arm in elimination.candidates:
            low, high = min(low, 0.0), max(high, 0.0)
        most = self.settings.margin or 0.0
        # If later rows speak against the winner, the interval must show it.
        if elimination.winner is not None and elimination.entered[arm] and max(ahead, low) <= most:
            high = min(high, most)
        return np.append(better * ahead, np.sort([better * low, better * high]))

    @functools.cached_property
    def findings(self) -> tuple[Note, ...]:
        """The warnings come first."""
        found = list(self._on_pairwise_tests())
        if not any(note.kind == OUTCOME_SWINGS for note in found):
            found += self._on_blocks()
        found += self._on_absent_arms()
        found += self.layout.notes(self.elimination, self.looks, self.end)
        found += map(Note, self.entrants.columns.remarks)
        return tuple(sorted(dict.fromkeys(found), key=lambda note: not note.is_warning))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.findings if note.is_warning)

    def _on_pairwise_tests(self) -> Iterator[Note]:
        """Most faults run through a whole table, and to check each pair would add false alarms.

        Missing outcomes are the exception, as they often belong to one arm.
        """
        checked = [(self.closest, [n for n in self.closest.findings if n.kind != SPLIT_SWINGS])]
        if not (self.entrants.columns.complete and self.layout.is_complete):
            for other in map(self._against_leader, self.ranking[2:]):
                checked.append((other, [note for note in other.findings if note.kind == MISSING]))
        for comparison, notes in checked:
            arm, leader = comparison.arms
            for note in notes:
                text = fitted(note.text.replace(IF_BY_DESIGN, ""), "best_arm")
                yield attrs.evolve(note, text=f"Between {leader!r} and {arm!r}: {text}")

    def _on_blocks(self) -> Iterator[Note]:
        """Each arm has its own good topics, so each is checked against the leader.

        If a dropped arm is ahead over the whole table, no drift or step excuses the blocks: the
        same arm was not the best throughout.
        """
        (leader, *others), labels = self.ranking, self.entrants.labels
        for arm in others:
            is_dropped = self.elimination.dropped_at[arm] != NEVER
            if not (is_dropped or self.layout.is_paired):
                continue
            with np.errstate(invalid="ignore"):
                gaps = self.layout.gaps(leader, arm)
            gaps = gaps[np.isfinite(gaps)] * (-1.0 if self.lower_is_better else 1.0)
            is_ahead = is_dropped and gaps.sum() > 0
            if (is_ahead or self.layout.is_paired) and (
                Dependence().update(gaps).has_blocks(0 if is_ahead else STEPS)
            ):
                yield warning(
                    f"The gap between {labels[leader]!r} and {labels[arm]!r} changes from one "
                    "block of rows to another, as when a table is stored topic by topic. The arm "
                    "that is best overall can then be dropped in a block that suits it badly. The "
                    f"rows of a block are alike. {IF_ALIKE}"
                )
                return

    def _on_absent_arms(self) -> Iterator[Note]:
        for arm, label in enumerate(self.entrants.labels):
            if not len(self.entrants.by_arm[arm]):
                yield warning(f"Arm {label!r} has no row with an outcome, so it was not compared.")
            elif self.elimination.winner is not None and not self.elimination.entered[arm]:
                yield warning(
                    f"Arm {label!r} came after the winner was named, so it was not compared. To "
                    "try it against the winner, start a new test from the day that it came."
                )


def _layout_of(entrants: Entrants) -> ArmLayout:
    settings, arm, ids = entrants.settings, entrants.arm, entrants.columns.ids
    if ids is not None:
        return ByIds(entrants, ids[entrants.usable])
    if design_of(settings).aggregated:
        return ByPeriods.of(entrants)
    sizes = [len(rows) for rows in entrants.by_arm if len(rows)]
    runs = 1 + np.count_nonzero(arm[1:] != arm[:-1])
    if runs == len(sizes) > 1 and min(sizes) >= SHORTEST_LISTED:
        RunsCheck().update(arm != arm[0]).check(settings)
        check_listed(settings)
        return Listed(entrants, np.arange(len(arm)) - entrants.first_rows[arm])
    for first, second in itertools.pairwise(range(len(entrants.labels))):
        own = entrants.of_both(first, second, 0, len(arm))
        runs_check = RunsCheck().update(
            arm[own] == second, entrants.logged_chance(first, second, own)
        )
        # One arm may have ended before the other began.
        runs_check.check(attrs.evolve(settings, allocation=None))
    return ByRows.of(entrants)


def hold_contest(entrants: Entrants, lower_is_better: bool) -> Contest:
    estimand = estimand_of(entrants.settings)
    estimates = [
        estimand.statistic_of(entrants.rows[own]) if len(own) else math.nan
        for own in entrants.by_arm
    ]
    layout = _layout_of(entrants)
    tests = layout.pairwise_tests()
    tests = tests.reversed() if lower_is_better else tests
    elimination = elimination_of(tests, layout.merged, layout.steers, entrants.settings.alpha)
    looks = tests.looks[: len(elimination.log_evidence)]
    return Contest(layout, np.array(estimates), looks, elimination, lower_is_better)
