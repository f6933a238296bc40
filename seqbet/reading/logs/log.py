"""One log: its table, and the times of its rows."""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import pandas as pd

from seqbet.reading.logs.usual_times import with_usual_times
from seqbet.reading.order import Order, read_order
from seqbet.reading.table import Column, Series, Table, as_table
from seqbet.support import validate
from seqbet.support.arrays import Bools, Ints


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
