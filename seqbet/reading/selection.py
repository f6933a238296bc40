"""Keep the usable rows of the compared arms, and count them and what was left out."""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.counts import ArmCounts, RowCounts
from seqbet.designs.registry import horizon_of
from seqbet.designs.rows import Rows
from seqbet.reading.columns import Columns
from seqbet.reading.order import Place, place_of
from seqbet.reading.table import Index
from seqbet.reading.values_seen import values_seen
from seqbet.settings import Settings
from seqbet.support.arrays import FEW_VALUES, Bools, Floats, total
from seqbet.support.jit import vector_kernel


@attrs.frozen(eq=False)
class UsableRows:
    """`assigned` has the compared arms' rows before those with no outcome were left out."""

    rows: Rows
    at: Index
    counts: RowCounts
    assigned: Rows
    tiebreak: tuple[Index, ...] = ()

    def place(self, row: int) -> Place:
        """Where a row stands in `order`, in a form that compares across batches."""
        assert self.rows.period is not None
        return place_of(self.rows.period[row].item(), [each[row] for each in self.tiebreak])


@vector_kernel
def _sum_by_arm(values: Floats, treated: Bools) -> tuple[float, float]:
    control_sum = treated_sum = 0.0
    for i in range(len(values)):
        control_sum += 0.0 if treated[i] else values[i]
        treated_sum += values[i] if treated[i] else 0.0
    return control_sum, treated_sum


def _units(rows: Rows, where: Bools | None = None) -> int:
    if rows.count is None:
        return len(rows) if where is None else int(np.count_nonzero(where))
    return int((rows.count if where is None else rows.count[where]).sum())


def select(columns: Columns, settings: Settings, arms: tuple[Hashable, Hashable]) -> UsableRows:
    """`arms` are the control's and the treatment's labels. They matter only for two arms."""
    rows, at, capped, unlabelled = columns.rows, columns.at, columns.capped, 0
    kept = np.ones(len(rows), dtype=bool)
    if columns.codes is not None:
        control, treated = (columns.codes == _code(columns, label) for label in arms)
        rows, kept = attrs.evolve(rows, treated=treated), control | treated
        unlabelled = _units(rows, columns.codes < 0)
    _check_possible(rows, kept, settings.allocation, at)
    everything, in_arms, tiebreak = rows, kept.copy(), columns.tiebreak

    dropped, all_dropped = [0, 0], 0
    if not columns.complete:
        gaps = [np.isnan(values) & kept for values in rows.outcomes]
        missing = gaps[0] | gaps[-1]
        if rows.treated is not None:
            gaps = [missing & ~rows.treated, missing & rows.treated]
        dropped, all_dropped = [_units(rows, gap) for gap in gaps], _units(rows, missing)
        kept &= ~missing
    if rows.count is not None:
        kept &= rows.count > 0
    all_capped = 0 if capped is None else int(capped[kept].sum())
    if not kept.all():
        positions = np.flatnonzero(kept)
        rows, at = rows[positions], at[positions]
        tiebreak = tuple(each[positions] for each in tiebreak)
    rows = horizon_of(settings).timed(rows, at)
    assigned = everything[np.flatnonzero(in_arms)] if all_dropped else rows

    by_arm = [ArmCounts(*arm, lost) for arm, lost in zip(_arm_totals(rows), dropped, strict=False)]
    if rows.denominator is not None:
        sums = _arm_totals(attrs.evolve(rows, x=rows.denominator))
        by_arm = [
            attrs.evolve(arm, denominator=b) for arm, (_, b) in zip(by_arm, sums, strict=True)
        ]
    counts = RowCounts(
        (by_arm[0], by_arm[1] if len(by_arm) > 1 else ArmCounts()),
        _units(rows),
        all_dropped,
        unlabelled,
        _rows_of_other_arms(columns, arms),
        all_capped,
        columns.remarks,
        values_seen(rows, settings, columns.outcome_labels),
    )
    return UsableRows(rows, at, counts, assigned, tiebreak)


def _code(columns: Columns, label: Hashable) -> int:
    code = None if label is None else columns.label_counts.code(label)
    return -2 if code is None else code


def _rows_of_other_arms(columns: Columns, arms: tuple[Hashable, Hashable]) -> int:
    compared = [_code(columns, label) for label in arms]
    return sum(
        rows for code, rows in enumerate(columns.label_counts.counts) if code not in compared
    )


def _arm_totals(rows: Rows) -> list[tuple[int, float]]:
    outcomes = rows.outcomes
    if rows.count is not None:
        outcomes = [values * rows.count for values in outcomes]
    if rows.treated is None:
        return [(_units(rows), total(values)) for values in outcomes]
    treated = _units(rows, rows.treated)
    if len(rows) <= FEW_VALUES:
        sums = total(outcomes[0].compress(~rows.treated)), total(outcomes[0].compress(rows.treated))
    else:
        sums = _sum_by_arm(outcomes[0], rows.treated)
    return [(_units(rows) - treated, sums[0]), (treated, sums[1])]


def _check_possible(rows: Rows, in_arms: Bools, name: object, at: Index) -> None:
    if rows.allocation is None or rows.treated is None:
        return
    if (impossible := in_arms & (np.abs(rows.treated - rows.allocation) == 1)).any():
        i = int(impossible.argmax())
        raise ValueError(
            f"Column {name!r} gives the row at {at[i]} a chance of treatment of "
            f"{rows.allocation[i]:g}, yet it is in the other arm. Check the column, and which "
            "label is the treatment."
        )
