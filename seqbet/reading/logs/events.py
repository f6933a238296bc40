"""Count and sum each unit's events in a window. Memory is linear: no pairs of rows are made."""

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np

from seqbet.logs.ids import Units
from seqbet.logs.timeline import Times
from seqbet.reading.numbers import read_numbers
from seqbet.reading.table import Column
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints

# Text that is plainly a number, and text that a person would take for one.
PLAIN_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*", re.IGNORECASE)
WRITTEN_NUMBER = re.compile(r"[\s$€£¥+-]*\.?\d[\d\s.,']*(e[+-]?\d+)?[\s$€£¥%]*", re.IGNORECASE)


def total_names(values: Sequence[Hashable], *, before: bool) -> list[Hashable]:
    """What `Events.totals` returns for the window, and then for the one before."""
    names = ["events", "converted", *values]
    return [*names, *(f"{name}_before" for name in names if before)]


@attrs.frozen(eq=False)
class Events:
    units: Units
    times: Times
    values: Sequence[Column]

    def rows_within(self, wanted: Ints, start: Times, end: Times) -> Ints:
        """The events of the `wanted` units, each in its own [start, end)."""
        # Any other unit has an empty window, as does the last entry, for events with no id.
        starts, ends = np.zeros((2, len(self.units.ids) + 1), dtype=start.dtype)
        starts[wanted], ends[wanted] = start, end
        unit = self.units.events
        return np.flatnonzero((starts[unit] <= self.times) & (self.times < ends[unit]))

    def totals(self, wanted: Ints, start: Times, end: Times) -> list[Ints | Floats]:
        rows = self.rows_within(wanted, start, end)
        unit, size = self.units.events[rows], len(self.units.ids)
        counts = np.bincount(unit, minlength=size)[wanted]
        sums = [np.bincount(unit, _amounts(column, rows), size)[wanted] for column in self.values]
        # With no rows, bincount gives integers.
        return [counts, np.minimum(counts, 1), *(np.asarray(each, np.float64) for each in sums)]


def _amounts(whole: Column, rows: Ints) -> Floats:
    """Only the events that count need a value."""
    values = whole.values.iloc[rows]
    column = Column(
        whole.name, values, whole.index, rows if whole.rows is None else whole.rows[rows]
    )
    with validate.within("events"):
        if values.dtype.kind not in "biuf":
            _check_numbers(column, whole)
            column = attrs.evolve(column, values=values.astype(object))
        amounts = read_numbers(column)[0]
        if not (known := np.isfinite(amounts)).all():
            raise column.error(
                known.argmin(),
                ", so its unit's sum is unknown. If such events are worth nothing, fill the "
                "column with 0. Otherwise correct them: to drop them would count them as 0.",
            )
    return amounts


def _check_numbers(counted: Column, whole: Column) -> None:
    """Text is refused: how to read "1,200" would depend on the rows that have come so far.

    One bad cell makes text of a whole column, even in a row that does not count. It gets the blame.
    """
    if not (own := _non_numbers(counted)):
        return
    mend = "Convert the column to numbers, as with pandas.to_numeric, and let none become missing."
    suspects = (counted, own), (whole, _non_numbers(whole))
    for column, cells in suspects:
        for i, value in cells.items():
            if not (isinstance(value, str) and WRITTEN_NUMBER.fullmatch(value)):
                problem = ", which is not a number and cannot be summed. Correct it."
                raise column.error(i, f"{problem} {mend}")
    fancy = (
        (column, i)
        for column, cells in suspects
        for i, value in cells.items()
        if not PLAIN_NUMBER.fullmatch(value)
    )
    column, i = next(fancy, (counted, min(own)))
    raise column.error(i, f", which is text, and text is not summed. {mend}")


def _non_numbers(column: Column) -> dict[int, Any]:
    cells = enumerate(zip(column.values, column.values.isna(), strict=True))
    return {
        i: value
        for i, (value, missing) in cells
        if not (missing or isinstance(value, Decimal | Real | np.bool_))
    }
