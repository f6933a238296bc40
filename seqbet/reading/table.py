"""One view of every kind of table, and errors that point at a cell."""

import functools
import importlib.util
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from seqbet.support import validate
from seqbet.support.arrays import Bools, Ints

Series: TypeAlias = "pd.Series[Any]"
Index: TypeAlias = "pd.Index[Any]"

# Arrow and Polars columns as pandas ones, with their nulls, categories and time zones.


def from_arrow_backed(values: Series) -> Series:
    """Convert an Arrow-backed column, unless it is text, which Arrow factorizes quickest."""
    dtype = values.dtype
    if not isinstance(dtype, pd.ArrowDtype) or str(dtype.pyarrow_dtype).endswith("string"):
        return values
    import pyarrow

    column = pyarrow.array(values.array)
    return from_arrow(pyarrow.chunked_array(getattr(column, "chunks", [column]), column.type))


def from_arrow(column: Any, declared: bool = False) -> Series:
    """A dictionary is a list of categories only if it is ordered or `declared`.

    Any other is a way to store the values, usually in the order they came. Taking that order
    for the user's would let the first row choose the control.
    """
    import pyarrow

    kind = column.type
    if pyarrow.types.is_dictionary(kind):
        categorical = _categorical(column)
        if declared or kind.ordered:
            return pd.Series(categorical)
        codes = pyarrow.array(categorical.codes, mask=categorical.codes < 0)
        return from_arrow(pyarrow.chunked_array([_entries(column).take(codes)]))
    if pyarrow.types.is_integer(kind) and column.null_count:
        return _nullable(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    series: Series = _without_views(column).to_pandas(date_as_object=False)
    return series


def _without_views(values: Any) -> Any:
    """Cast string views to strings, since few of Arrow's functions take views."""
    import pyarrow

    if values.type != pyarrow.string_view():
        return values
    try:
        return values.cast(pyarrow.large_string())
    except NotImplementedError:  # before pyarrow 18
        return pyarrow.array(values.to_pylist(), pyarrow.large_string())


def _entries(column: Any) -> Any:
    """The entries of all the chunks' dictionaries, each once, without null or NaN."""
    import pyarrow.compute

    dictionaries = [chunk.dictionary for chunk in column.chunks]
    entries = _without_views(pyarrow.chunked_array(dictionaries, column.type.value_type)).unique()
    return entries.filter(pyarrow.compute.invert(entries.is_null(nan_is_null=True)))


def _categorical(column: Any) -> "pd.Categorical[Any]":
    """A dictionary as a categorical. Arrow's own conversion fails if an entry is null."""
    import pyarrow.compute

    entries, codes = _entries(column), [np.empty(0, dtype=np.int32)]
    for chunk in column.chunks:
        places = pyarrow.compute.index_in(_without_views(chunk.dictionary), entries)
        codes.append(places.take(chunk.indices).fill_null(-1).to_numpy())
    categories = pd.Index(entries.to_pandas(date_as_object=False))
    return pd.Categorical.from_codes(np.concatenate(codes), categories, column.type.ordered)


def _nullable(values: Any, missing: Any) -> Series:
    """Integers with nulls, as integers. Floats would round long ids and counts of nanoseconds."""
    return pd.Series(pd.arrays.IntegerArray(values, missing))


def from_polars(values: Any) -> Series:
    import polars

    if values.dtype == polars.Enum:
        codes = values.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        categories = pd.Index(values.dtype.categories.to_list())
        return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True))
    if values.dtype == polars.Categorical:
        values = values.cast(polars.String)  # unlike an Enum's, their order means nothing
    if str(values.dtype) in ("Int128", "UInt128"):  # neither numpy nor Arrow has them
        return pd.Series(values.to_list(), dtype=object)
    if values.dtype.is_integer() and values.null_count():
        return _nullable(values.fill_null(0).to_numpy(), values.is_null().to_numpy())
    has_arrow = importlib.util.find_spec("pyarrow") is not None
    series: Series = values.to_pandas() if has_arrow else pd.Series(values.to_numpy())
    if not has_arrow and (zone := getattr(values.dtype, "time_zone", None)):
        return pd.Series(pd.DatetimeIndex(series, tz="UTC").tz_convert(zone))
    return series


# Hints for tables laid out for people: titles, headers of two rows, and rows of totals.

TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|.* total|all|overall|sum", re.I)
SECOND_HEADER = (
    " The file may have a two-row header, whose second line was read as data. Read it again with "
    "pandas.read_csv(..., skiprows=[1]), or with header=1 if the second line has the names."
)


def misread_hint(names: Sequence[Hashable]) -> str:
    """What the header suggests went wrong when the file was read, if anything."""
    first = str(names[0]) if names else ""
    if first.casefold().startswith("sep="):
        return f" Its header is the line {first!r}. Read the file again with skiprows=1."
    if first.startswith("```"):
        return f" Its header is the code fence {first!r}. Remove the file's first and last lines."
    for separator in ";\t|":
        if len(names) == 1 and separator in first:
            return (
                f" Its only column is {first!r}, so the file was split on the wrong character. "
                f"Read it again with pandas.read_csv(..., sep={separator!r})."
            )
    unnamed = sum(str(name).startswith("Unnamed: ") for name in names)
    if unnamed and unnamed >= len(names) - 1 > 0 and not first.startswith("Unnamed: 0"):
        return (
            f" Its header reads {validate.listing(names, 3)}, so a title line may stand "
            "above the real one. Read the file again with skiprows."
        )
    return ""


def two_row_hint(names: Sequence[Hashable]) -> str:
    """The hint for a name that was not found under a header of two rows, if there is one."""
    if not names or not all(isinstance(name, tuple) for name in names):
        return ""
    return (
        f" It has a two-row header (a MultiIndex), so its names are {validate.listing(names)}. "
        "Give each column one name, as with table.columns = table.columns.get_level_values(-1), or "
        "pass whole tuples as names."
    )


# Tables that are queries: DuckDB relations and Polars lazy frames.

# DuckDB hands these to pandas as floats, which would round long ids.
WIDE_INTEGER = re.compile(r"U?HUGEINT|VARINT|BIGNUM|DECIMAL\((1[6-9]|[23]\d),0\)")


def _from_lazy_frame(frame: Any, names: list[Hashable]) -> object:
    # By position, since Polars takes some names for patterns.
    places = [*map(frame.collect_schema().names().index, names)]
    return frame.select(sys.modules["polars"].nth(places)).collect()


def _from_duckdb(relation: Any, names: list[Hashable]) -> pd.DataFrame:
    types = dict(zip(relation.columns, map(str, relation.types), strict=True))
    wide = [name for name in names if WIDE_INTEGER.fullmatch(types[name])]

    def selected(name: Hashable) -> str:
        # By position, since DuckDB ignores the case of names, even in quotes.
        place = relation.columns.index(name) + 1
        cast = "::VARCHAR" if name in wide or types[name] == "UUID" else ""
        return f"#{place}{cast} AS c{place}"

    table: pd.DataFrame = relation.project(", ".join(map(selected, names))).df()
    table.columns = pd.Index(names)
    for name in wide:
        whole = [None if pd.isna(text) else int(text) for text in table[name]]
        table[name] = pd.Series(whole, dtype=object)
    return table


@attrs.frozen(eq=False)
class Table:
    """Named columns of equal length, fetched only when they are needed.

    A lazy table has a `query`, and no rows until it is `narrowed`.
    """

    names: Sequence[Hashable]
    index: Index
    fetch: Callable[[Hashable], Series]
    query: Callable[[list[Hashable]], object] | None = None

    def narrowed(self, names: Iterable[Hashable], *, ordered: bool) -> "Table":
        """A table in memory with these columns. One query fetches them all, so they line up.

        `ordered` says that the test does not rest on the order in which the rows are stored.
        """
        if self.query is None:
            return self
        wanted = list(dict.fromkeys(map(self._require, names)))
        if not ordered:
            raise ValueError(
                "A DuckDB relation or a Polars lazy frame promises no row order, and the test "
                "needs the order of arrival. Pass order= with the time of arrival and an id to "
                "break ties, such as order=['time', 'user']."
            )
        return as_table(self.query(wanted))

    def find(self, name: Hashable) -> Hashable | None:
        """The table's own spelling of a name, which may differ in ways that do not show."""
        if name in self.names:
            return name
        alike = [other for other in self.names if _visible(other) == _visible(name)]
        if len(alike) == 1:
            return alike[0]
        return name if name in self.index.names else None

    def _require(self, name: Hashable) -> Hashable:
        found = self.find(name)
        if found is None:
            raise ValueError(self.explain_missing(name))
        if list(self.names).count(found) > 1:
            raise ValueError(f"The table has several columns called {name!r}. Rename all but one.")
        return found

    def column(self, name: Hashable, rows: Ints | None = None) -> "Column":
        found = self._require(name)
        if found in self.names:
            values = self.fetch(found)
        else:
            values = pd.Series(self.index.get_level_values(self.index.names.index(found)))
        column = Column(name, from_arrow_backed(values), self.index)
        return column if rows is None else column[rows]

    def explain_missing(self, name: Hashable) -> str:
        if str(name).startswith("Surv("):
            return "For the time to an event, call logrank_test or sequential_fit with the formula."
        names = validate.listing(self.names) or "none"
        has = f"{validate.suggestion(name, self.names)} It has {names}."
        hint = misread_hint(self.names) or two_row_hint(self.names)
        if not hint and _visible(name) in self._first_row():
            hint = has + SECOND_HEADER
        return f"The table has no column {name!r}.{hint or has}"

    def _first_row(self) -> list[Hashable]:
        """The first row's text, which may be the second line of a header."""
        names = [name for name, times in Counter(self.names).items() if times == 1]
        cells = [self.fetch(name).iloc[0] for name in names] if len(self.index) else []
        return [_visible(cell) for cell in cells if isinstance(cell, str)]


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

    def refuse(self, wrong: Bools, problem: str) -> None:
        """Raise the error about the first value that is `wrong`, if any is."""
        if wrong.any():
            raise self.error(wrong.argmax(), problem)

    def __getitem__(self, rows: Ints) -> "Column":
        positions = rows if self.rows is None else self.rows[rows]
        return Column(self.name, self.values.iloc[rows], self.index, positions)

    def stray_row_hint(self, i: int | np.integer[Any]) -> str:
        """Why the i-th value cannot be read, if it looks like a total or a second header."""
        text = str(self.values.iloc[int(i)])
        if TOTAL.fullmatch(text.strip(" :*")):
            return (
                " It looks like a row of totals, which would count every unit twice. Drop that row."
            )
        is_a_name = not re.search(r"^#|\d", text)  # unlike #DIV/0! or 'about 12'
        return (
            SECOND_HEADER if is_a_name and (i if self.rows is None else self.rows[i]) == 0 else ""
        )

    def row(self, i: int | np.integer[Any]) -> str:
        position = int(i if self.rows is None else self.rows[i])
        label = plain(self.index[position])
        named = f"row {label!r}" if isinstance(label, str) else f"row {label}"
        return named if self.index.is_unique else f"{named} (position {position})"

    def distinct(self) -> tuple[Ints, list[Any]]:
        """A code for each row, -1 where it is missing, and the value that each code stands for."""
        if len(self.values) == 1 and isinstance(value := self.values.iloc[0], str | np.integer):
            return np.zeros(1, dtype=np.int64), [plain(value)]  # a live monitor's single row
        try:
            codes, values = pd.factorize(self.values)
        except (TypeError, NotImplementedError):
            raise TypeError(
                f"Column {self.name!r} holds lists or other nested values. Give one value a row."
            ) from None
        return np.asarray(codes, dtype=np.int64), [plain(value) for value in values.tolist()]


def is_blank(values: Series) -> bool:
    """Whether there are rows, and none has a value. Their type is then an accident."""
    cells = values.dropna()
    return bool(len(values)) and all(isinstance(cell, str) and not cell.strip() for cell in cells)


def plain(value: Any) -> Any:
    """A numpy number as Python's own, so that it prints without its type."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _visible(name: Hashable) -> Hashable:
    if not isinstance(name, str):
        return name
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").split())


def as_table(data: object) -> Table:
    if isinstance(data, Table):
        return data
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
    duckdb, polars = sys.modules.get("duckdb"), sys.modules.get("polars")
    if duckdb is not None and isinstance(data, duckdb.DuckDBPyRelation):
        return _lazy(data.columns, functools.partial(_from_duckdb, data))
    if polars is not None and isinstance(data, polars.LazyFrame):
        return _lazy(data.collect_schema().names(), functools.partial(_from_lazy_frame, data))
    return _from_other_library(data)


def _lazy(names: list[Hashable], query: Callable[[list[Hashable]], object]) -> Table:
    def fetch(name: Hashable) -> Series:
        raise RuntimeError(f"Column {name!r} was read from a lazy table before it was narrowed.")

    return Table(names, pd.RangeIndex(0), fetch, query)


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
        if values.implementation is nw.Implementation.POLARS:
            return from_polars(values.to_native())
        if values.implementation is nw.Implementation.PYARROW:
            columns = (frame.to_native().schema.pandas_metadata or {}).get("columns", [])
            was = {each.get("field_name"): each["pandas_type"] for each in columns}
            return from_arrow(values.to_native(), declared=was.get(name) == "categorical")
        series: Series = values.to_pandas()
        return series

    return Table(frame.columns, pd.RangeIndex(len(frame)), fetch)
