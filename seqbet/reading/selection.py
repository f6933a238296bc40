"""Keep the usable rows of the compared arms, and tally them and what was left out."""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.game import Bools, Floats, total
from seqbet.jit import vector_kernel
from seqbet.reading.columns import Columns
from seqbet.reading.table import Index
from seqbet.settings import Settings


@attrs.frozen
class ArmTally:
    """Units used, the sum of their scaled outcomes, and units whose outcome was missing."""

    n: int = 0
    total: float = 0.0
    dropped: int = 0

    def __add__(self, other: "ArmTally") -> "ArmTally":
        return ArmTally(self.n + other.n, self.total + other.total, self.dropped + other.dropped)


@attrs.frozen
class Tally:
    """`arms` is (control, treatment), or (x, y), or (x, nothing).

    `surplus` is how many more units were treated than `allocation` expects, and
    `surplus_variance` its variance. `only_ones` says that no outcome is anything but 1.
    """

    arms: tuple[ArmTally, ArmTally] = (ArmTally(), ArmTally())
    n: int = 0
    dropped: int = 0
    unlabelled: int = 0
    other_arms: int = 0
    capped: int = 0
    only_ones: bool = True
    surplus: float = 0.0
    surplus_variance: float = 0.0
    remarks: tuple[str, ...] = ()

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            (self.arms[0] + other.arms[0], self.arms[1] + other.arms[1]),
            self.n + other.n,
            self.dropped + other.dropped,
            self.unlabelled + other.unlabelled,
            self.other_arms + other.other_arms,
            self.capped + other.capped,
            self.only_ones and other.only_ones,
            self.surplus + other.surplus,
            self.surplus_variance + other.surplus_variance,
            tuple(dict.fromkeys(self.remarks + other.remarks))[:10],
        )


@attrs.frozen(eq=False)
class Selection:
    rows: Rows
    at: Index
    tally: Tally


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


def select(columns: Columns, settings: Settings, arms: tuple[Hashable, Hashable]) -> Selection:
    """`arms` are the control's and the treatment's labels. They matter only for two arms."""
    rows, at, capped, unlabelled = columns.rows, columns.at, columns.capped, 0
    kept = np.ones(len(rows), dtype=bool)
    if columns.codes is not None:
        control, treated = (columns.codes == _code(columns, label) for label in arms)
        rows, kept = attrs.evolve(rows, treated=treated), control | treated
        unlabelled = _units(rows, columns.codes < 0)
    surplus = _surplus(rows, kept, settings.allocation, at)

    dropped, all_dropped = [0, 0], 0
    if not columns.complete:
        gaps = [np.isnan(values) & kept for values in (rows.x, rows.y) if values is not None]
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

    tallies = [ArmTally(*arm, lost) for arm, lost in zip(_arm_totals(rows), dropped, strict=False)]
    low, high = settings.bounds
    one = (1 - low) / (high - low)
    tally = Tally(
        (tallies[0], tallies[1] if len(tallies) > 1 else ArmTally()),
        _units(rows),
        all_dropped,
        unlabelled,
        _rows_of_other_arms(columns, arms),
        all_capped,
        bool((rows.x[:100] == one).all() and (rows.x == one).all()),
        *surplus,
        columns.remarks,
    )
    return Selection(rows, at, tally)


def _code(columns: Columns, label: Hashable) -> int:
    code = None if label is None else columns.census.code(label)
    return -2 if code is None else code


def _rows_of_other_arms(columns: Columns, arms: tuple[Hashable, Hashable]) -> int:
    compared = [_code(columns, label) for label in arms]
    return sum(rows for code, rows in enumerate(columns.census.counts) if code not in compared)


def _arm_totals(rows: Rows) -> list[tuple[int, float]]:
    outcomes = [values for values in (rows.x, rows.y) if values is not None]
    if rows.count is not None:
        outcomes = [values * rows.count for values in outcomes]
    if rows.treated is None:
        return [(_units(rows), total(values)) for values in outcomes]
    treated = _units(rows, rows.treated)
    sums = _sum_by_arm(outcomes[0], rows.treated)
    return [(_units(rows) - treated, sums[0]), (treated, sums[1])]


def _surplus(
    rows: Rows, assigned: Bools, allocation: float | str | None, at: Index
) -> tuple[float, float]:
    if allocation is None or rows.treated is None:
        return 0.0, 0.0
    if not isinstance(allocation, str):
        units = _units(rows, assigned)
        return _units(rows, rows.treated) - allocation * units, allocation * (
            1 - allocation
        ) * units
    assert rows.allocation is not None
    known = assigned & ~np.isnan(rows.allocation)
    chance = np.where(known, rows.allocation, 0.0)
    surplus: Floats = (rows.treated & known) - chance
    if (impossible := np.abs(surplus) == 1).any():
        i = int(impossible.argmax())
        raise ValueError(
            f"Column {allocation!r} gives the row at {at[i]} a chance of treatment of "
            f"{chance[i]:g}, yet it is in the other arm. Check the column, and which label is "
            "the treatment."
        )
    weights = np.ones(len(rows)) if rows.count is None else rows.count
    return float((weights * surplus).sum()), float((weights * chance * (1 - chance)).sum())
