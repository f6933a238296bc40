"""Unit ids, matched between two logs by value and never through floats."""

from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.reading.table import Column, Index, Series
from seqbet.support import validate
from seqbet.support.arrays import Ints


@attrs.frozen(eq=False)
class Units:
    """Each row's unit, as a position in `ids`. An event with no id has -1."""

    exposures: Ints
    events: Ints
    ids: Index


@attrs.frozen(eq=False)
class _Ids:
    """A column's ids: `values`, or if there are `picks`, those of them, with -1 for none."""

    values: Series
    kind: str | None
    picks: Ints | None

    def spread(self, codes: Ints) -> Ints:
        """From a code for each of `values` to one for each row."""
        return codes if self.picks is None else np.append(codes, -1)[self.picks]


def match_units(exposures: Column, events: Column) -> Units:
    with validate.within("exposures"):
        exposed = _read_ids(exposures)
    with validate.within("events"):
        active = _read_ids(events)
    if exposed.kind and active.kind and exposed.kind != active.kind:
        raise ValueError(
            f"The ids in column {exposures.name!r} are of different types, so none would match: "
            f"{exposed.kind} in exposures, such as {_example(exposed)!r}, and {active.kind} in "
            f"events, such as {_example(active)!r}. Convert one log's ids to the other's type."
        )
    codes, ids = pd.factorize(_stacked(exposed.values, active.values))
    cut = len(exposed.values)
    units = Units(exposed.spread(codes[:cut]), active.spread(codes[cut:]), ids)
    nameless = units.exposures < 0
    if exposed.kind == "text":
        nameless |= np.isin(units.exposures, np.flatnonzero(ids == ""))
    with validate.within("exposures"):
        exposures.refuse(nameless, ", but every exposure needs an id. Fill it in, or drop the row.")
    return units


def _example(ids: _Ids) -> object:
    """An id to show in an error: if possible, the cell that made text of a column of numbers."""
    values = ids.values
    if ids.kind == "text" and not (numeric := values.astype(str).str.isdecimal()).all():
        values = values[~numeric]
    return values.iloc[:1].tolist()[0]


def _stacked(first: Series, second: Series) -> Series:
    if not len(first) or not len(second):
        return first if len(first) else second
    if first.dtype != second.dtype:  # pandas would take int64 and uint64 to floats
        first, second = first.astype(object), second.astype(object)
    return pd.concat([first, second], ignore_index=True)


def _read_ids(column: Column) -> _Ids:
    values, picks = column.values, None
    if isinstance(values.dtype, pd.CategoricalDtype):
        picks, used = pd.factorize(values)
        values = pd.Series(values.cat.categories.take(pd.Categorical(used).codes))
    elif (missing := values.isna().to_numpy()).any():
        values, picks = values[~missing], np.where(missing, -1, np.cumsum(~missing) - 1)
    if not len(values):
        return _Ids(values, None, picks)
    kind = _kind(values, column)
    if kind == "bytes":  # DuckDB's are bytearrays, which cannot be hashed
        values = pd.Series([bytes(each) for each in values], dtype=object)
    return _Ids(_exact(values, column) if kind == "numbers" else values, kind, picks)


def _kind(values: Series, column: Column) -> str:
    if values.dtype.kind in "iuf":
        return "numbers"
    if pd.api.types.infer_dtype(values) == "string":
        return "text"
    types = set(map(type, values)) if values.dtype == object else {type(values.iloc[0])}
    nested = any(issubclass(each, list | dict | set | np.ndarray) for each in types)
    if nested or (tuple in types and not pd.api.types.is_hashable(tuple(values))):
        raise ValueError(f"Column {column.name!r} holds nested values. Give one id a row.")
    kinds = sorted({_kind_of(each) for each in types})
    if len(kinds) > 1:
        raise ValueError(
            f"Column {column.name!r} has ids of different types: {' and '.join(kinds)}. Convert "
            "them all to one, as with read_csv(..., dtype=...)."
        )
    return kinds[0]


def _kind_of(cls: type) -> str:
    if issubclass(cls, bool | np.bool_):
        return "true/false"
    if issubclass(cls, Real | Decimal):
        return "numbers"
    if issubclass(cls, bytes | bytearray | memoryview):
        return "bytes"
    return "text" if issubclass(cls, str) else cls.__name__


def _exact(values: Series, column: Column) -> Series:
    """Numeric ids in a type that compares exactly: int64, the quickest, if it holds them all."""
    numbers = values.to_numpy()
    if numbers.dtype == object:
        floats = [each for each in numbers if isinstance(each, float | np.floating)]
        _check_not_rounded(np.array(floats), column)
        exact = [int(each) if _is_whole(each) else each for each in numbers]
        fits = all(isinstance(each, int) and abs(each) < 2**63 for each in exact)
        return pd.Series(exact, dtype=np.int64 if fits else object)
    if numbers.dtype.kind == "f":
        _check_not_rounded(numbers, column)
        fits = bool((numbers == np.floor(numbers)).all())
    else:
        fits = int(numbers.max()) < 2**63
    return pd.Series(numbers.astype(np.int64, copy=False) if fits else numbers, copy=False)


def _is_whole(number: Any) -> bool:
    return isinstance(number, Integral) or number == int(number)


def _check_not_rounded(floats: "np.ndarray[Any, Any]", column: Column) -> None:
    largest = float(np.abs(floats).max(initial=0))
    if largest >= 2 ** (np.finfo(floats.dtype).nmant + 1):
        raise ValueError(
            f"Column {column.name!r} has ids as long as {largest:.0f} stored as floats, which "
            "round them, so different units may have merged. Read the log again with the ids as "
            "text or as 'Int64'."
        )
