"""Arrow and Polars columns as pandas ones, with their nulls, categories and time zones."""

import importlib.util
from typing import Any

import numpy as np
import pandas as pd


def from_arrow_backed(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Text stays in Arrow, where it is quickest to code."""
    dtype = values.dtype
    if not isinstance(dtype, pd.ArrowDtype) or str(dtype.pyarrow_dtype).endswith("string"):
        return values
    import pyarrow

    column = pyarrow.array(values.array)
    return from_arrow(pyarrow.chunked_array(getattr(column, "chunks", [column]), column.type))


def pandas_categoricals(schema: Any) -> list[str]:
    """The columns of an Arrow table that were categoricals in pandas."""
    columns = (schema.pandas_metadata or {}).get("columns", [])
    return [each.get("field_name") for each in columns if each["pandas_type"] == "categorical"]


def from_arrow(column: Any, declared: bool = False) -> "pd.Series[Any]":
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
    series: pd.Series[Any] = _without_views(column).to_pandas(date_as_object=False)
    return series


def _without_views(values: Any) -> Any:
    """Few of Arrow's functions take string views."""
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
    """Arrow's own conversion fails on a null among a dictionary's entries."""
    import pyarrow.compute

    entries, codes = _entries(column), [np.empty(0, dtype=np.int32)]
    for chunk in column.chunks:
        places = pyarrow.compute.index_in(_without_views(chunk.dictionary), entries)
        codes.append(places.take(chunk.indices).fill_null(-1).to_numpy())
    categories = pd.Index(entries.to_pandas(date_as_object=False))
    return pd.Categorical.from_codes(np.concatenate(codes), categories, column.type.ordered)


def _nullable(values: Any, missing: Any) -> "pd.Series[Any]":
    """Floats would round long ids and counts of nanoseconds."""
    return pd.Series(pd.arrays.IntegerArray(values, missing))


def from_polars(values: Any) -> "pd.Series[Any]":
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
    series: pd.Series[Any] = values.to_pandas() if has_arrow else pd.Series(values.to_numpy())
    if not has_arrow and (zone := getattr(values.dtype, "time_zone", None)):
        return pd.Series(pd.DatetimeIndex(series, tz="UTC").tz_convert(zone))
    return series
