"""Signs that outcomes are missing for a reason."""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.imbalance import Imbalance
from seqbet.analysis.diagnostics.pieces import ROWS_A_PIECE, Pieces
from seqbet.designs.counts import RowCounts
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note, warning


def _surplus_and_variance(sums: Floats) -> tuple[Floats, Floats]:
    """Given a piece's other counts, its treated units with no outcome are hypergeometric."""
    units, treated, missing, treated_missing = sums
    share = treated / np.maximum(units, 1)
    variance = missing * share * (1 - share) * (units - missing) / np.maximum(units - 1, 1)
    return np.where(variance > 0, treated_missing - share * missing, 0.0), variance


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
        when = "differ by arm" if imbalance.overall else "differed by arm for a while; overall"
        yield warning(
            f"Missing outcomes {when}: {rates[0]:.1%} in {facts.arms[0]!r} and "
            f"{rates[1]:.1%} in {facts.arms[1]!r}. Leaving them out can fake or hide an effect. "
            "Find out why they are missing, and fill them in."
        )


@attrs.frozen
class OnlyOnes(Check):
    """`so_far` says that no outcome has been anything but 1."""

    so_far: bool = True

    def after_rows(self, batch: UsableRows, settings: Settings) -> "OnlyOnes":
        x, one = batch.rows.x, settings.scaled(1.0)
        return OnlyOnes(self.so_far and bool((x[:100] == one).all() and (x == one).all()))

    def notes(self, facts: Facts) -> Iterator[Note]:
        counts = facts.counts
        if self.so_far and counts.dropped and counts.n:
            yield warning(
                f"Every outcome in {facts.settings.x!r} is 1 or missing, as after a left join, and "
                f"the {counts.dropped:,} missing were left out. If missing means 0, use fillna(0) "
                "first."
            )
