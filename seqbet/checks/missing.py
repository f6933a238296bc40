"""That outcomes are missing, or arrive, for no reason that has to do with their size."""

import math
from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from seqbet.checks.check import ROWS_A_PIECE, Check, Imbalance, Pieces
from seqbet.designs.betting import Facts
from seqbet.designs.rows import RowCounts
from seqbet.reading.columns import Columns
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, warning

MISSING = "missing"


def _surplus_and_variance(sums: Floats) -> tuple[Floats, Floats]:
    """Given a piece's other counts, its treated units with no outcome are hypergeometric."""
    units, treated, missing, treated_missing = sums
    share = treated / np.maximum(units, 1)
    variance = missing * share * (1 - share) * (units - missing) / np.maximum(units - 1, 1)
    return np.where(variance > 0, treated_missing - share * missing, 0.0), variance


def _uneven(how: str, imbalance: Imbalance, rates: list[float], names: Sequence[Hashable]) -> Note:
    when = f"differ {how}" if imbalance.overall else f"differed {how} for a while; overall"
    text = (
        f"Missing outcomes {when}: {rates[0]:.1%} in {names[0]!r} and {rates[1]:.1%} in "
        f"{names[1]!r}. Leaving them out can fake or hide an effect. Find out why they are "
        "missing, and fill them in."
    )
    return Note(text, is_warning=True, kind=MISSING)


@attrs.frozen
class MissingByArm(Check):
    """Arms are compared piece by piece, so a ramp-up that meets an outage is no alarm."""

    pieces: Pieces = Pieces()
    imbalance: Imbalance = Imbalance()

    @classmethod
    def of_totals(cls, counts: RowCounts) -> "MissingByArm":
        """All the rows as one piece, for when no smaller piece holds both arms."""
        treated = counts.arms[1]
        totals = counts.n + counts.dropped, treated.n + treated.dropped
        sums = np.array([*totals, counts.dropped, treated.dropped], dtype=np.float64)[:, None]
        return cls(imbalance=Imbalance().update(*_surplus_and_variance(sums)))

    def after_rows(self, batch: UsableRows, settings: Settings) -> "MissingByArm":
        rows, pieces = batch.assigned, self.pieces
        if rows.count is None and not batch.counts.dropped and len(rows) > 3 * ROWS_A_PIECE:
            # Whole pieces in which nothing is missing show nothing, so skip the middle.
            middle = (len(rows) // ROWS_A_PIECE - 2) * ROWS_A_PIECE
            rows = rows[np.r_[:ROWS_A_PIECE, ROWS_A_PIECE + middle : len(rows)]]
        assert rows.treated is not None
        units, missing = rows.units, rows.units * np.isnan(rows.x)
        columns = units, units * rows.treated, missing, missing * rows.treated
        pieces, closed = pieces.update(rows, columns)
        return MissingByArm(pieces, self.imbalance.update(*_surplus_and_variance(closed)))

    def notes(self, facts: Facts) -> Iterator[Note]:
        counts = facts.counts
        if not counts.dropped:
            return
        check = MissingByArm.of_totals(counts) if facts.settings.listed else self
        imbalance = check.imbalance.update(*_surplus_and_variance(check.pieces.still_open(4)))
        if not (imbalance.alarm or imbalance.overall):
            return
        rates = [arm.dropped / (arm.n + arm.dropped) for arm in counts.arms]
        yield _uneven("by arm", imbalance, rates, facts.arms)


@attrs.frozen
class MissingByColumn(Check):
    """If a pair lacks one outcome, either column should be as likely to be the one.

    A column that starts late or has yet to catch up is no fault. So gaps count only from the first
    whole pair, and those of each column are `waiting` until the next.
    """

    started: bool = False
    waiting: tuple[float, ...] = (0.0, 0.0)
    imbalance: Imbalance = Imbalance()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "MissingByColumn":
        rows = batch.assigned
        if not batch.counts.dropped and not any(self.waiting):
            return self if self.started else attrs.evolve(self, started=bool(len(rows)))
        gaps = np.isnan(rows.outcomes)
        lone = rows.units * (gaps & ~gaps[::-1])
        if rows.count is not None:  # a table of counts may list its gaps anywhere
            return attrs.evolve(self, imbalance=self._after(lone))
        running = np.column_stack([self.waiting, lone]).cumsum(axis=1)
        ends = np.append(np.flatnonzero(~gaps.any(axis=0)) + 1, len(rows))
        runs = np.diff(running[:, ends], axis=1, prepend=0.0)
        imbalance = self._after(runs[:, int(not self.started) : -1])
        started = self.started or len(ends) > 1
        return MissingByColumn(started, tuple(runs[:, -1].tolist()), imbalance)

    def _after(self, lone: Floats) -> Imbalance:
        return self.imbalance.update((lone[0] - lone[1]) / 2, (lone[0] + lone[1]) / 4)

    def notes(self, facts: Facts) -> Iterator[Note]:
        counts, settings, imbalance = facts.counts, facts.settings, self.imbalance
        if counts.dropped and (imbalance.alarm or imbalance.overall):
            rates = [arm.dropped / (counts.n + counts.dropped) for arm in counts.arms]
            yield _uneven("within pairs", imbalance, rates, (settings.x, settings.y))


@attrs.frozen
class OnlyOnes(Check):
    """`so_far` says that no outcome has been anything but 1, and `second` the same of y."""

    so_far: bool = True
    second: bool = True

    def after_rows(self, batch: UsableRows, settings: Settings) -> "OnlyOnes":
        one, columns = settings.scaled(1.0), batch.rows.outcomes
        return OnlyOnes(
            *(
                before and bool((x[:100] == one).all() and (x == one).all())
                for before, x in zip((self.so_far, self.second), columns, strict=False)
            )
        )

    def notes(self, facts: Facts) -> Iterator[Note]:
        counts, x, y = facts.counts, facts.settings.x, facts.settings.y
        gaps = [counts.dropped] if y is None else [arm.dropped for arm in counts.arms]
        for name, only, missing in zip((x, y), (self.so_far, self.second), gaps, strict=False):
            if only and missing and counts.n:
                text = (
                    f"Every outcome in {name!r} is 1 or missing, as after a left join, and the "
                    f"{missing:,} missing were left out. If missing means 0, use fillna(0) first."
                )
                yield Note(text, is_warning=True, kind=MISSING)


# Pairs whose rows come in an order that depends on their outcomes, or fail to come at all.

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
    def of(
        cls, columns: Columns, arms: tuple[Hashable, Hashable], control: Ints, treated: Ints
    ) -> "ArrivalByOutcome":
        x = columns.rows.x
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
