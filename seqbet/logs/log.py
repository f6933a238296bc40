"""One log: its rows' times, each unit's first exposure, and its events in a window."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.logs.ids import Units
from seqbet.logs.timeline import Times
from seqbet.reading.labels import read_labels
from seqbet.reading.numbers import read_numbers
from seqbet.reading.order import Order, ranks_of, read_dates, read_order, read_tiebreak
from seqbet.reading.table import Column, Series, Table, as_table, plain
from seqbet.support import validate
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.validate import ON_DROPPING

# Shortcuts for times in the usual kinds of text, since `read_order` checks each one in Python.
# Anything in doubt is left as it is, for `read_order` to read or to refuse.

ISO_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?"
ISO_ZONE = r"(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?)"
YEAR_LAST = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})"
CLOCKS = {
    "%H:%M:%S": r"[0-9]{1,2}:[0-9]{2}:[0-5][0-9]",
    "%H:%M": r"[0-9]{1,2}:[0-9]{2}",
    "%I:%M:%S %p": r"[0-9]{1,2}:[0-9]{2}:[0-5][0-9] [AP]M",
    "%I:%M %p": r"[0-9]{1,2}:[0-9]{2} [AP]M",
}


def with_usual_times(column: Column) -> Column:
    values = column.values
    if pd.api.types.infer_dtype(values) != "string" or values.isna().any():
        return column
    times = _iso(values)
    times = _year_last(values) if times is None else times
    return column if times is None or times.isna().any() else attrs.evolve(column, values=times)


def _all_match(values: Series, pattern: str) -> bool:
    return bool(values[:1].str.fullmatch(pattern).any() and values.str.fullmatch(pattern).all())


def _iso(values: Series) -> Series | None:
    if _all_match(values, f"{ISO_TIME} (?:UTC|GMT)"):
        return pd.to_datetime(values.str[:-4], format="ISO8601", utc=True, errors="coerce")
    for pattern, zoned in ((ISO_TIME, False), (ISO_TIME + ISO_ZONE, True)):
        if _all_match(values, pattern):
            return pd.to_datetime(values, format="ISO8601", utc=zoned, errors="coerce")
    return None


def _year_last(values: Series) -> Series | None:
    """Read times such as 31/01/2027 10:00. Each distinct day and time of day is read once."""
    layouts = (name for name, clock in CLOCKS.items() if _all_match(values, f"{YEAR_LAST} {clock}"))
    if (layout := next(layouts, None)) is None:
        return None
    day_codes, days = pd.factorize(values.str.replace(" .*", "", regex=True))
    clock_codes, clocks = pd.factorize(values.str.replace("^[^ ]* ", "", regex=True))
    try:
        dates = pd.DatetimeIndex(read_dates(list(days), lambda _, problem: ValueError(problem)))
    except ValueError:
        return None
    on_one_day = pd.to_datetime(clocks, format=layout, errors="coerce")
    since_midnight = on_one_day - on_one_day.normalize()
    return pd.Series(dates[day_codes] + since_midnight[clock_codes], values.index)


@attrs.frozen(eq=False)
class Log:
    """The table in the argument `name`. `rows` are the positions in use, or None for all."""

    name: str
    table: Table
    rows: Ints | None = None

    @classmethod
    def open(cls, name: str, data: object, columns: Sequence[Hashable] | None = None) -> Log:
        """A query is run for the `columns`, or for all if there are none."""
        if type(data).__module__.startswith("dask"):
            raise TypeError(
                f"{name} is a Dask table, and per_unit works in memory. Select the columns that "
                "you need, and call .compute()."
            )
        try:
            table = as_table(data)
        except TypeError as error:
            raise TypeError(f"In {name}: {error}") from None
        with validate.within(name):
            table = table.narrowed(columns or table.names, ordered=True)
        return cls(name, attrs.evolve(table, fetch=functools.partial(_fetch, name, table)))

    def column(self, name: Hashable) -> Column:
        with validate.within(self.name):
            column = self.table.column(name, self.rows)
        if column.values.dtype.kind == "S":  # pandas cannot sort numpy's own bytes
            return attrs.evolve(column, values=column.values.astype(object))
        return column

    def times(self, name: Hashable) -> Order:
        column = self.column(name)
        if isinstance(column.values.dtype, pd.CategoricalDtype):
            # A window is measured on the values, not on their ranks.
            column = attrs.evolve(column, values=column.values.cat.as_unordered())
        with validate.within(self.name):
            times = read_order(with_usual_times(column))
            problem = f", so the row cannot be placed in a window. Fill in its time. {ON_DROPPING}"
            column.refuse(times.missing | np.isinf(times.keys), problem)
        return times

    def only(self, kept: Bools) -> Log:
        """The log with only the `kept` rows, which are marked in the whole table."""
        return attrs.evolve(self, rows=None if kept.all() else np.flatnonzero(kept))


def _fetch(log: str, table: Table, name: Hashable) -> Series:
    try:
        return table.fetch(name)
    except MemoryError:
        raise
    except Exception as error:  # each library has its own, and none names the column
        raise TypeError(
            f"In {log}: Column {name!r} has a type that pandas cannot hold ({error}). Cast it to "
            "text or numbers, or drop it."
        ) from error


# Each unit's first exposure, chosen and sorted by value, so that the log's order is irrelevant.


def columns_of(log: Log) -> list[Hashable]:
    """Named levels of the index count as columns."""
    names = list(log.table.names)
    return [name for name in log.table.index.names if name not in (None, *names)] + names


def check_one_arm(arms: Column, ids: Column, units: Units) -> None:
    """Refuse a unit seen in two arms. Labels are read as a test reads them."""
    codes = read_labels(arms)[0]
    rows = np.flatnonzero(codes >= 0)
    arm, unit = codes[rows], units.exposures[rows]
    some_arm = np.empty(len(units.ids), dtype=np.int64)
    some_arm[unit] = arm
    if not (crossed := arm != some_arm[unit]).any():
        return
    own = np.flatnonzero(unit == unit[crossed.argmax()])
    one, other = rows[own[0]], rows[own[np.argmax(arm[own] != arm[own[0]])]]
    labels = " and ".join(f"{plain(arms.values.iloc[i])!r} in {arms.row(i)}" for i in (one, other))
    raise ValueError(
        f"Unit {plain(ids.values.iloc[one])!r} is in two arms of column {arms.name!r}: "
        f"{labels} (such units: {len(np.unique(unit[crossed])):,}). It was not "
        "properly randomised. Mend the assignment, or leave out group= to keep each unit in "
        "the arm that it saw first."
    )


def first_exposures(log: Log, units: Units, times: Times) -> Ints:
    """A row for each unit. Among rows at the same time, the least by their columns in turn."""
    earliest = np.full(len(units.ids), times.max(initial=0), dtype=times.dtype)
    np.minimum.at(earliest, units.exposures, times)
    rows = np.flatnonzero(times == earliest[units.exposures])
    unit = units.exposures[rows]
    is_tied = np.bincount(unit)[unit] > 1
    if not is_tied.any():
        return rows
    tied, unit = rows[is_tied], unit[is_tied]
    among = Log(log.name, log.table, tied if log.rows is None else log.rows[tied])
    ranks = [_ranks(among.column(name)) for name in columns_of(log)]
    by_value = np.lexsort([*reversed(ranks), unit])
    leaders = by_value[np.diff(unit[by_value], prepend=-1) != 0]
    return np.concatenate([rows[~is_tied], tied[leaders]])


def _ranks(column: Column) -> Ints:
    """Rank values of any mix of types, in an order that other rows cannot change."""
    values = read_tiebreak(column)
    if values.dtype == object and pd.api.types.infer_dtype(values).startswith(("mixed", "unknown")):
        keys = [_sortable(value) for value in values]
        rank = {key: i for i, key in enumerate(sorted(set(keys)))}
        return np.array([rank[key] for key in keys])
    return ranks_of(values)


def _sortable(value: Any) -> tuple[int, Any]:
    """A sort key: numbers, then text, then lists by how they print, then missing values."""
    if pd.isna(value) is True:
        return 3, 0
    if isinstance(value, Real | Decimal | str):
        return int(isinstance(value, str)), value
    return 2, repr(value.tolist() if isinstance(value, np.ndarray) else value)


def in_arrival_order(rows: Ints, units: Units, times: Times) -> Ints:
    """Sort rows by time and then id. Text is slow to sort, so only tied ids are sorted."""
    rows = rows[np.argsort(times[rows])]
    at = times[rows]
    same = np.flatnonzero(at[1:] == at[:-1])
    tied = np.zeros(len(rows), dtype=bool)
    tied[same] = tied[same + 1] = True
    by_id = rows[tied][units.ids.take(units.exposures[rows[tied]]).argsort()]
    rows[tied] = by_id[np.argsort(times[by_id], kind="stable")]
    return rows


def exposure_columns(log: Log, rows: Ints) -> dict[Hashable, Series]:
    """Every column, with the type it came with where that can be had."""
    table, rows = log.table, rows if log.rows is None else log.rows[rows]
    columns = {}
    for name in columns_of(log):
        values = table.fetch(name) if name in table.names else table.column(name).values
        try:
            taken = values.iloc[rows]
        except NotImplementedError:  # Arrow cannot pick rows from views or runs
            taken = table.column(name, rows).values
        columns[name] = taken.reset_index(drop=True)
    return columns


# Count and sum each unit's events in a window. Memory is linear: no pairs of rows are made.

# Text that is plainly a number, and text that a person would take for one.
PLAIN_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*", re.IGNORECASE)
WRITTEN_NUMBER = re.compile(r"[\s$€£¥+-]*\.?\d[\d\s.,']*(e[+-]?\d+)?[\s$€£¥%]*", re.IGNORECASE)


MOST_KINDS = 100
Totals = list[tuple[Hashable, Ints | Floats]]


@attrs.frozen(eq=False)
class Kinds:
    """Each event's place among the sorted `names`, or -1 if its kind is missing or blank."""

    column: Column
    codes: Ints
    names: list[str]

    @classmethod
    def read(cls, column: Column) -> Kinds:
        values = column.values
        try:
            codes, seen = pd.factorize(values)
        except (TypeError, NotImplementedError):
            raise TypeError(f"In events: Column {column.name!r} must hold plain labels.") from None
        spelt = [_spelling(label) for label in seen]
        declared = getattr(values.dtype, "categories", ())
        names = sorted({*spelt, *map(_spelling, declared)} - {""})
        if len(names) > MOST_KINDS:
            raise ValueError(
                f"Column {column.name!r} of events has {len(names):,} kinds, past the limit of "
                f"{MOST_KINDS}, as each gets columns of its own. Give the rest one label."
            )
        return cls(
            column, np.append(pd.Index(names).get_indexer(pd.Index(spelt)), -1)[codes], names
        )

    def split(self, rows: Ints) -> Iterator[tuple[str, Bools]]:
        """Each kind's name and events. Only the events in `rows` need a kind."""
        with validate.within("events"):
            problem = ", so the event has no column to count in. Give it a kind, such as 'other'."
            self.column[rows].refuse(self.codes[rows] < 0, problem)
        return ((name, self.codes == code) for code, name in enumerate(self.names))


def _spelling(label: object) -> str:
    """One missing code makes floats of the rest, which must not rename their columns."""
    label = plain(label)
    return str(int(label) if isinstance(label, float) and label.is_integer() else label).strip()


@attrs.frozen(eq=False)
class Events:
    units: Units
    times: Times
    values: Sequence[Column]
    kinds: Kinds | None = None

    def rows_within(self, wanted: Ints, start: Times, end: Times) -> Ints:
        """The events of the `wanted` units, each in its own [start, end)."""
        # Any other unit has an empty window, as does the last entry, for events with no id.
        starts, ends = np.zeros((2, len(self.units.ids) + 1), dtype=start.dtype)
        starts[wanted], ends[wanted] = start, end
        unit = self.units.events
        return np.flatnonzero((starts[unit] <= self.times) & (self.times < ends[unit]))

    def totals(self, wanted: Ints, start: Times, end: Times) -> Totals:
        rows = self.rows_within(wanted, start, end)
        if self.kinds is None:
            return self._totals_of(rows, wanted, self.values)
        totals: Totals = []
        filled = [(column, column.values.notna().to_numpy()) for column in self.values]
        for kind, own in self.kinds.split(rows):
            # A view has no price. To leave its sum out is truer than to call it 0.
            valued = [column for column, has in filled if has[own].any() or not own.any()]
            found = self._totals_of(rows[own[rows]], wanted, valued)
            totals += [(f"{name}_{kind}", total) for name, total in found]
        return totals

    def _totals_of(self, rows: Ints, wanted: Ints, values: Sequence[Column]) -> Totals:
        unit, size = self.units.events[rows], len(self.units.ids)
        counts = np.bincount(unit, minlength=size)[wanted]
        totals: Totals = [("events", counts), ("converted", np.minimum(counts, 1))]
        for column in values:
            sums = np.bincount(unit, _amounts(column, rows), size)[wanted]
            totals.append((column.name, sums.astype(np.float64)))  # integers, if there are no rows
        return totals


def _amounts(whole: Column, rows: Ints) -> Floats:
    """The values of these events, which must be finite. Other events need no value."""
    column = whole[rows]
    with validate.within("events"):
        if column.values.dtype.kind not in "biuf":
            _check_numbers(column, whole)
            column = attrs.evolve(column, values=column.values.astype(object))
        amounts = read_numbers(column)[0]
        column.refuse(
            ~np.isfinite(amounts),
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
    numbers = Decimal | Real | np.bool_
    return {i: cell for i, (cell, missing) in cells if not (missing or isinstance(cell, numbers))}
