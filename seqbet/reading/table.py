"""One view of every kind of table, and errors that point at a cell."""

import importlib.util
import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from seqbet import checks
from seqbet.game import Ints
from seqbet.reading.short_text import code_short_text

Series: TypeAlias = "pd.Series[Any]"
Index: TypeAlias = "pd.Index[Any]"


@attrs.frozen(eq=False)
class Table:
    """Named columns of equal length, fetched only when they are needed."""

    names: Sequence[Hashable]
    index: Index
    fetch: Callable[[Hashable], Series]

    def find(self, name: Hashable) -> Hashable | None:
        """The table's own spelling of a name, which may differ in ways that do not show."""
        if name in self.names:
            return name
        alike = [other for other in self.names if _visible(other) == _visible(name)]
        if len(alike) == 1:
            return alike[0]
        return name if name in self.index.names else None

    def column(self, name: Hashable, rows: Ints | None = None) -> "Column":
        found = self.find(name)
        if found is None:
            raise ValueError(self.explain_missing(name))
        if list(self.names).count(found) > 1:
            raise ValueError(f"The table has several columns called {name!r}. Rename all but one.")
        if found in self.names:
            values = self.fetch(found)
        else:
            values = pd.Series(self.index.get_level_values(self.index.names.index(found)))
        return Column(name, values if rows is None else values.iloc[rows], self.index, rows)

    def explain_missing(self, name: Hashable) -> str:
        names = checks.listing(self.names) or "none"
        has = f"{checks.suggestion(name, self.names)} It has {names}."
        return f"The table has no column {name!r}.{self.misread_hint() or has}"

    def misread_hint(self) -> str:
        """What the header suggests went wrong when the file was read, if anything."""
        first = str(self.names[0]) if self.names else ""
        if first.casefold().startswith("sep="):
            return f" Its header is the line {first!r}. Read the file again with skiprows=1."
        for separator in ";\t|":
            if len(self.names) == 1 and separator in first:
                return (
                    f" Its only column is {first!r}, so the file was split on the wrong character. "
                    f"Read it again with pandas.read_csv(..., sep={separator!r})."
                )
        unnamed = sum(str(name).startswith("Unnamed: ") for name in self.names)
        if unnamed and unnamed >= len(self.names) - 1 > 0 and not first.startswith("Unnamed: 0"):
            return (
                f" Its header reads {checks.listing(self.names, 3)}, so a title line may stand "
                "above the real one. Read the file again with skiprows."
            )
        return ""


@attrs.frozen(eq=False)
class Column:
    """A column's values at `rows`, which are positions in the table, or None for all of them."""

    name: Hashable
    values: Series
    index: Index
    rows: Ints | None = None

    def error(self, i: int | np.integer[Any], problem: str) -> ValueError:
        """An error about the i-th value. `problem` goes on from the sentence that locates it."""
        value = plain(self.values.iloc[int(i)])
        shown = "a missing value" if pd.isna(value) is True else repr(value)
        return ValueError(f"Column {self.name!r} has {shown} in {self.row(i)}{problem}")

    def row(self, i: int | np.integer[Any]) -> str:
        position = int(i if self.rows is None else self.rows[i])
        label = plain(self.index[position])
        named = f"row {label!r}" if isinstance(label, str) else f"row {label}"
        return named if self.index.is_unique else f"{named} (position {position})"

    def distinct(self) -> tuple[Ints, list[Any]]:
        """A code for each row, -1 where it is missing, and the value that each code stands for."""
        if (coded := code_short_text(self.values)) is not None:
            return coded
        try:
            codes, values = pd.factorize(self.values)
        except (TypeError, NotImplementedError):
            raise TypeError(
                f"Column {self.name!r} holds lists or other nested values. Give one value a row."
            ) from None
        return np.asarray(codes, dtype=np.int64), [plain(value) for value in values.tolist()]


def plain(value: Any) -> Any:
    """A numpy number as Python's own, so that it prints without its type."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _visible(name: Hashable) -> Hashable:
    if not isinstance(name, str):
        return name
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").split())


def as_table(data: object) -> Table:
    if isinstance(data, pd.DataFrame):
        return Table(list(data.columns), data.index, data.__getitem__)
    if isinstance(data, pd.Series):
        return _from_columns({"x" if data.name is None else data.name: data})
    if isinstance(data, Mapping):
        return _from_columns(data)
    if isinstance(
        data, np.ndarray | list | tuple | range | pd.Index | pd.api.extensions.ExtensionArray
    ):
        return _from_sequence(data)
    return _from_other_library(data)


def _from_sequence(data: Any) -> Table:
    if isinstance(data, np.ndarray):
        if data.ndim not in (1, 2):
            raise ValueError(f"data must have one or two dimensions, not shape {data.shape}.")
        has_columns = data.ndim == 2 or data.dtype.names is not None
    else:
        has_columns = len(data) > 0 and isinstance(data[0], Mapping | list | tuple | np.ndarray)
    return as_table(pd.DataFrame(data)) if has_columns else _from_columns({"x": data})


def _from_columns(data: Mapping[Any, Any]) -> Table:
    columns = {name: _as_series(name, values) for name, values in data.items()}
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(
            f"The columns differ in length: {lengths}. For two separate samples, stack them "
            "into an outcome column and an arm column, and test 'outcome ~ arm'."
        )
    indexes = [values.index for values in data.values() if isinstance(values, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise ValueError(
            "The Series have different indexes, so it is unclear which rows belong together. "
            "Join them into a DataFrame, or pass .to_numpy() of each to pair them by position."
        )
    index = indexes[0] if indexes else pd.RangeIndex(max(lengths.values(), default=0))
    return Table(list(columns), index, columns.__getitem__)


def _as_series(name: Hashable, values: Any) -> Series:
    if isinstance(values, pd.Series):
        return values
    if not pd.api.types.is_list_like(values, allow_sets=False) or getattr(values, "ndim", 1) != 1:
        raise TypeError(f"Column {name!r} must be a sequence of values, not {values!r:.60}.")
    if type(values).__module__.partition(".")[0] in ("polars", "pyarrow"):
        table = _from_other_library(values)
        return table.fetch(table.names[0])
    return pd.Series(values, copy=False)


def _from_other_library(data: Any) -> Table:
    import narwhals as nw

    lazy = "data is a lazy table. Call .collect() or .compute() on it first."
    if type(data).__module__.startswith("dask"):
        raise TypeError(lazy)
    if type(data).__module__.startswith("pyarrow"):
        import pyarrow

        if isinstance(data, pyarrow.Array):
            data = pyarrow.chunked_array([data])
        elif isinstance(data, pyarrow.RecordBatch):
            data = pyarrow.Table.from_batches([data])
    frame = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(frame, nw.Series):
        frame = frame.alias(frame.name or "x").to_frame()
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(lazy)
    if not isinstance(frame, nw.DataFrame):
        mend = " Read the file first, with pandas.read_csv." if isinstance(data, str) else ""
        raise TypeError(
            "data must be a DataFrame, a Series, an array, a list or a dict of columns, "
            f"not {type(data).__name__}.{mend}"
        )

    def fetch(name: Hashable) -> Series:
        values = frame.get_column(str(name))
        is_polars = values.implementation is nw.Implementation.POLARS
        if is_polars and values.dtype == nw.Categorical:
            values = values.cast(nw.String)  # unlike an Enum's, their order means nothing
        if is_polars and importlib.util.find_spec("pyarrow") is None:
            return _polars_without_arrow(values.to_native())
        series: Series = values.to_pandas()
        return series

    return Table(frame.columns, pd.RangeIndex(len(frame)), fetch)


def _polars_without_arrow(values: Any) -> Series:
    series: Series = pd.Series(values.to_numpy())
    if (categories := getattr(values.dtype, "categories", None)) is not None:
        return series.astype(pd.CategoricalDtype(list(categories), ordered=True))
    if zone := getattr(values.dtype, "time_zone", None):
        return pd.Series(pd.DatetimeIndex(series, tz="UTC").tz_convert(zone))
    return series
