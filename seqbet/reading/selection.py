"""Keep the usable rows of the compared arms, and count them and what was left out."""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.horizon import horizon_of
from seqbet.designs.rows import ArmCounts, RowCounts, Rows, ValuesSeen
from seqbet.reading.columns import Columns
from seqbet.reading.labels import LabelCounts
from seqbet.reading.levels import Labels
from seqbet.reading.numbers import SINGLE_PRECISION, decimals_shown
from seqbet.reading.order import Place, place_of
from seqbet.reading.table import Index
from seqbet.settings import Settings
from seqbet.support.arrays import FEW_VALUES, Bools, Floats, Ints, total
from seqbet.support.jit import vector_kernel

# What kind of values an outcome has had, which decides how its numbers are best shown.

FIRST_ROWS = 1000
# Zeros and ones have a variance of mean * (1 - mean). This share of it allows for rounding.
LEAST_VARIANCE = 0.8


def values_seen(rows: Rows, settings: Settings, labels: Labels) -> ValuesSeen:
    rate = settings.bounds == (0, 1) and _is_rate(rows[:FIRST_ROWS]) and _is_rate(rows)
    # Means hide their units' signs, so there only the bounds can rule a negative value out.
    negative = settings.bounds[0] < 0 and (
        rows.count is not None
        or any(each.min(initial=np.inf) < settings.scaled(0.0) for each in rows.outcomes)
    )
    return ValuesSeen(rate, negative, labels)


def _is_rate(rows: Rows) -> bool:
    if rows.denominator is not None:
        return not ((rows.x % 1).any() or (rows.denominator % 1).any())
    if rows.count is None:
        return not any(((each > 0) & (each < 1)).any() for each in rows.outcomes)
    if (rows.spread < LEAST_VARIANCE * rows.x * (1 - rows.x)).any():
        return False
    return all(_are_shares(means, rows.count) for means in rows.outcomes)


def _are_shares(means: Floats, count: Floats) -> bool:
    """Whether each mean is a whole number over its count, to the decimals that it was given."""
    decimals = decimals_shown(means, 0.0, SINGLE_PRECISION, most=7)
    error = np.abs(means - np.rint(means * count) / count)
    return bool((error <= 0.5 * 10.0**-decimals + SINGLE_PRECISION).all())


@attrs.frozen(eq=False)
class UsableRows:
    """The `rows` to bet on. `assigned` also has the compared arms' rows with no outcome."""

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
    """Keep the usable rows. With two arms, `arms` are the control's label and the treatment's."""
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
    counts = columns.label_counts.counts
    return sum(rows for code, rows in enumerate(counts) if code not in compared)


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


# Pair the rows of a long table by their id. A pair takes its place when its second row arrives. So
# a partner that comes days later adds to the end of the path, and moves nothing that was already
# played.


def matched(ids: Ints, first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Of two arms' rows, those that share an id, in the order in which the pairs were completed."""
    first, second = first[ids[first] >= 0], second[ids[second] >= 0]
    row_of = np.full(max(ids[first].max(initial=0), ids[second].max(initial=0)) + 1, -1)
    row_of[ids[first]] = first
    partner = row_of[ids[second]]
    first, second = partner[partner >= 0], second[partner >= 0]
    arrival = np.argsort(np.maximum(first, second), kind="stable")
    return first[arrival], second[arrival]


def _rows_of(columns: Columns, arms: tuple[Hashable, Hashable]) -> list[Ints]:
    return [np.flatnonzero(columns.codes == columns.label_counts.code(arm)) for arm in arms]


def matched_arms(columns: Columns, arms: tuple[Hashable, Hashable]) -> tuple[Ints, Ints]:
    assert columns.ids is not None
    return matched(columns.ids, *_rows_of(columns, arms))


def widened(
    columns: Columns,
    settings: Settings,
    arms: tuple[Hashable, Hashable],
    control: Ints,
    treated: Ints,
) -> tuple[Columns, Settings, RowCounts]:
    """The wide table of two arms, its settings, and an account of the rows that are not in it."""
    assert columns.codes is not None
    own = _rows_of(columns, arms)
    wide = settings.side_by_side(*arms[::-1])
    singles = [
        f"{len(rows) - len(control):,} only for {name}"
        for rows, name in zip(own, (wide.y, wide.x), strict=True)
        if len(rows) > len(control)
    ]
    remark = (
        f"Some ids in column {settings.pair!r} have one row: {', and '.join(singles)}. They will "
        "count once their partner arrives. If a row is missing because of how it would have "
        "scored, the pairs that remain can mislead."
    )
    left_out = RowCounts(
        unlabelled=int(np.count_nonzero(columns.codes < 0)),
        other_arms=_rows_of_other_arms(columns, arms),
        remarks=(remark,) if singles else (),
    )
    pairs, x, capped = columns[np.maximum(treated, control)], columns.rows.x, columns.capped
    pairs = attrs.evolve(
        pairs,
        rows=attrs.evolve(pairs.rows, x=x[treated], y=x[control]),
        codes=None,
        label_counts=LabelCounts(),
        capped=None if capped is None else capped[treated] + capped[control],
        ids=None,
    )
    return pairs, wide, left_out
