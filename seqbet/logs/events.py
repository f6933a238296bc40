"""Count and sum each unit's events in a window. Memory is linear: no pairs of rows are made."""

from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real

import attrs
import numpy as np

from seqbet import checks
from seqbet.game import Floats, Ints
from seqbet.logs.ids import Units
from seqbet.logs.timeline import Times
from seqbet.reading.numbers import read_numbers
from seqbet.reading.table import Column


def total_names(values: Sequence[Hashable], *, before: bool) -> list[Hashable]:
    """What `Events.totals` returns for the window, and then for the one before."""
    names = ["events", "converted", *values]
    return [*names, *(f"{name}_before" for name in names if before)]


@attrs.frozen(eq=False)
class Events:
    units: Units
    times: Times
    values: Sequence[Column]

    def totals(self, wanted: Ints, start: Times, end: Times) -> list[Ints | Floats]:
        """For each of the `wanted` units, in its own [start, end)."""
        # Any other unit has an empty window, as does the last entry, for events with no id.
        size = len(self.units.ids) + 1
        starts, ends = np.zeros((2, size), dtype=start.dtype)
        starts[wanted], ends[wanted] = start, end
        unit = self.units.events
        rows = np.flatnonzero((starts[unit] <= self.times) & (self.times < ends[unit]))
        unit = unit[rows]
        counts = np.bincount(unit, minlength=size)[wanted]
        sums = [np.bincount(unit, _amounts(column, rows), size)[wanted] for column in self.values]
        # With no rows, bincount gives integers.
        return [counts, np.minimum(counts, 1), *(np.asarray(each, np.float64) for each in sums)]


def _amounts(column: Column, rows: Ints) -> Floats:
    """Only the events that count need a value."""
    values = column.values.iloc[rows]
    column = Column(
        column.name, values, column.index, rows if column.rows is None else column.rows[rows]
    )
    with checks.within("events"):
        if values.dtype.kind not in "biuf":
            _check_numbers(column)
            column = attrs.evolve(column, values=values.astype(object))
        amounts = read_numbers(column)[0]
        if not (known := np.isfinite(amounts)).all():
            raise column.error(
                known.argmin(),
                ", so its unit's sum is unknown. If such events are worth nothing, fill the "
                "column with 0. Otherwise correct them, or drop them.",
            )
    return amounts


def _check_numbers(column: Column) -> None:
    """Text is refused: how to read "1,200" would depend on the rows that have come so far."""
    for i, (value, missing) in enumerate(zip(column.values, column.values.isna(), strict=True)):
        if not (missing or isinstance(value, Decimal | Real | np.bool_)):
            raise column.error(
                i,
                ", which is not a number and cannot be summed. Convert the column to numbers, as "
                "with pandas.to_numeric.",
            )
