"""One log: its table, and the times of its rows."""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import pandas as pd

from seqbet.reading.order import Order, read_order
from seqbet.reading.table import Column, Series, Table, as_table
from seqbet.support import checks
from seqbet.support.arrays import Bools, Ints

ISO_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?"
ISO_ZONE = r"(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?)"


@attrs.frozen(eq=False)
class Log:
    """`name` is the argument's, for errors. `rows` are the positions in use, or None for all."""

    name: str
    table: Table
    rows: Ints | None = None

    @classmethod
    def open(cls, name: str, data: object, columns: Sequence[Hashable] | None = None) -> "Log":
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
        with checks.within(name):
            table = table.narrowed(columns or table.names, ordered=True)
        return cls(name, attrs.evolve(table, fetch=functools.partial(_fetch, name, table)))

    def column(self, name: Hashable) -> Column:
        with checks.within(self.name):
            column = self.table.column(name, self.rows)
        if column.values.dtype.kind == "S":  # pandas cannot sort numpy's own bytes
            return attrs.evolve(column, values=column.values.astype(object))
        return column

    def times(self, name: Hashable) -> Order:
        column = self.column(name)
        if isinstance(column.values.dtype, pd.CategoricalDtype):
            # A window is measured on the values, not on their ranks.
            column = attrs.evolve(column, values=column.values.cat.as_unordered())
        with checks.within(self.name):
            times = read_order(_with_iso_times(column))
            if (unknown := times.missing | np.isinf(times.keys)).any():
                raise column.error(
                    unknown.argmax(),
                    ", so the row cannot be placed in a window. Fill in its time, or drop it.",
                )
        return times

    def only(self, kept: Bools) -> "Log":
        """`kept` has an entry for each of the table's rows."""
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


def _with_iso_times(column: Column) -> Column:
    """A shortcut for the usual text, since `read_order` checks each distinct time in Python."""
    values = column.values
    if pd.api.types.infer_dtype(values) != "string" or values.isna().any():
        return column
    for pattern, zoned in ((ISO_TIME, False), (ISO_TIME + ISO_ZONE, True)):
        if values[:1].str.fullmatch(pattern).any() and values.str.fullmatch(pattern).all():
            times = pd.to_datetime(values, format="ISO8601", utc=zoned, errors="coerce")
            if times.notna().all():
                return attrs.evolve(column, values=times)
    return column
