"""Signs that outcomes are missing for a reason."""

from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.pieces import ROWS_A_PIECE, Pieces
from seqbet.checks.check import Imbalance
from seqbet.designs.counts import RowCounts
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note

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
        return cls(imbalance=Imbalance().after(*_surplus_and_variance(sums)))

    def after_rows(self, batch: UsableRows, settings: Settings) -> "MissingByArm":
        rows, pieces = batch.assigned, self.pieces
        if rows.count is None and not batch.counts.dropped and len(rows) > 3 * ROWS_A_PIECE:
            # Whole pieces in which nothing is missing show nothing, so skip the middle.
            middle = (len(rows) // ROWS_A_PIECE - 2) * ROWS_A_PIECE
            rows = rows[np.r_[:ROWS_A_PIECE, ROWS_A_PIECE + middle : len(rows)]]
        assert rows.treated is not None
        units, missing = rows.units, rows.units * np.isnan(rows.x)
        columns = units, units * rows.treated, missing, missing * rows.treated
        pieces, closed = pieces.after(rows, columns)
        return MissingByArm(pieces, self.imbalance.after(*_surplus_and_variance(closed)))

    def notes(self, facts: Facts) -> Iterator[Note]:
        counts = facts.counts
        if not counts.dropped:
            return
        check = MissingByArm.of_totals(counts) if facts.settings.listed else self
        imbalance = check.imbalance.after(*_surplus_and_variance(check.pieces.still_open(4)))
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
        return self.imbalance.after((lone[0] - lone[1]) / 2, (lone[0] + lone[1]) / 4)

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
