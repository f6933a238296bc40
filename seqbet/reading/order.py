"""Arrival order, from numbers, dates, ordered categories, or dates written as text."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.reading.dates import read_dates
from seqbet.reading.numbers import MISSING_WORDS, read_numbers
from seqbet.reading.table import Column, Index, Series, plain
from seqbet.support.arrays import Bools, Ints
from seqbet.support.validate import ON_DROPPING

PART_OF_A_DATE = re.compile(r"[0-3]\d\.[0-3]\d|[01]?\d\.(19|20)\d\d")

Place: TypeAlias = tuple[Any, ...]
"""A row's key in the first column of `order`, and then something for each later column."""


@attrs.frozen(eq=False)
class Order:
    """`at` is for people and `keys` for sorting. Keys compare only if their `kind` is the same."""

    at: Index
    keys: NDArray[Any]
    missing: Bools
    kind: str

    def arrival(self) -> Ints | None:
        """The stable sort, with missing values last; None if the rows are already in order."""
        if self.missing.any():
            return np.lexsort((self.keys, self.missing))
        in_order = bool((self.keys[1:] >= self.keys[:-1]).all())
        return None if in_order else np.argsort(self.keys, kind="stable")


def read_tiebreak(column: Column) -> Index:
    """A later column of `order`. Only its values count, since categories vary between rebuilds."""
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    return _as_index(values.infer_objects() if values.dtype == object else values)


def _as_index(values: Series) -> Index:
    """pandas has no index of float16."""
    return pd.Index(values.astype(np.float32) if values.dtype == np.float16 else values, copy=True)


def break_ties(order: Order, tiebreak: Sequence[Index]) -> tuple[Ints, Ints]:
    """The stable sort by all the columns, with missing values last, and each sorted row's rank."""
    keys: list[NDArray[Any]] = [order.missing, order.keys]
    for values in tiebreak:
        try:
            codes, distinct = pd.factorize(values, sort=True)
        except (TypeError, NotImplementedError):
            raise TypeError(
                f"Column {values.name!r} cannot break ties in order, as its values cannot be "
                "sorted. Convert it to numbers or to text."
            ) from None
        keys.append(np.where(codes < 0, len(distinct), codes))
    arrival = np.lexsort(keys[::-1])
    untied = np.zeros(len(arrival), dtype=bool)
    for key in keys:
        ordered = key[arrival]
        untied[1:] |= ordered[1:] != ordered[:-1]
    return arrival, np.cumsum(untied)


def place_of(key: float, tiebreak: Sequence[Any]) -> Place:
    """As `break_ties` sorts them: numbers and times, then text, then what is missing."""

    def sortable(value: Any) -> tuple[int, Any]:
        return (2, 0) if pd.isna(value) else (int(isinstance(value, str)), plain(value))

    return key, *map(sortable, tiebreak)


def read_order(column: Column) -> Order:
    try:
        return _read_order(column)
    except (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
        raise ValueError(
            f"Column {column.name!r} has a time that cannot be one of arrival: dates must lie in "
            "the years 1678 to 2261. If it stands for 'unknown', as 9999-12-31 often does, "
            f"correct it. {ON_DROPPING}"
        ) from None


def read_times(column: Column) -> Order:
    """For a date horizon, ordered categories that spell dates are read as those dates."""
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        with contextlib.suppress(ValueError):
            return read_order(attrs.evolve(column, values=values.cat.as_unordered()))
    return read_order(column)


def _read_order(column: Column) -> Order:
    values, dtype = column.values, column.values.dtype
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        codes = values.cat.codes.to_numpy(dtype=np.int64)
        at = pd.Index(values, copy=True)
        return Order(at, codes, codes < 0, f"the categories {list(dtype.categories)}")
    if dtype.kind in "biufmM" or isinstance(dtype, pd.PeriodDtype):
        return _from_index(_as_index(values))
    codes, distinct = column.distinct()
    zoned = [value for value in distinct if isinstance(value, datetime.datetime) and value.tzinfo]
    if zoned and pd.api.types.is_object_dtype(dtype):
        # Python holds the two passes through a repeated hour equal, but their offsets differ.
        codes, distinct = attrs.evolve(column, values=values.map(_with_offset)).distinct()
    text = [value.strip() if isinstance(value, str) else value for value in distinct]
    blank = [isinstance(value, str) and value.casefold() in MISSING_WORDS for value in text]
    present = [value for value, is_blank in zip(text, blank, strict=True) if not is_blank]
    codes = np.append(np.where(blank, -1, np.cumsum(np.logical_not(blank)) - 1), -1)[codes]
    parsed = _parse(present, column, codes.astype(np.int64))
    if zoned and isinstance(parsed, pd.DatetimeIndex):
        parsed = parsed.tz_convert(min(zoned).tzinfo)
    return _from_index(pd.Index(pd.Series(parsed).reindex(codes)))


def _with_offset(value: Any) -> Any:
    is_time = isinstance(value, datetime.datetime) and not pd.isna(value)
    return value.isoformat() if is_time else value


def _from_index(at: Index) -> Order:
    missing = np.asarray(at.isna())
    if isinstance(at, pd.PeriodIndex):
        at = at.to_timestamp()
    if at.dtype.kind in "mM":
        times = pd.DatetimeIndex(at) if at.dtype.kind == "M" else pd.TimedeltaIndex(at)
        zoned = getattr(times, "tz", None) is not None
        kind = "durations" if at.dtype.kind == "m" else "dates with a zone" if zoned else "dates"
        keys = times.as_unit("ns").to_numpy(dtype=f"{at.dtype.kind}8[ns]").view(np.int64)
        return Order(times, keys, missing, kind)
    # Integers stay integers: nanosecond counts do not fit in a float.
    present: NDArray[Any] = at[~missing].to_numpy()
    whole = at.dtype.kind in "bi" or (at.dtype.kind == "u" and not (present >= 2**63).any())
    keys = np.zeros(len(at), dtype=np.int64 if whole else np.float64)
    keys[~missing] = present
    return Order(at, keys, missing, "numbers")


def _parse(values: list[Any], column: Column, codes: Ints) -> Index:
    def error(i: int, problem: str) -> ValueError:
        return column.error(np.argmax(codes == i), problem)

    if not values:
        return pd.Index([], dtype=np.float64)
    if all(isinstance(value, datetime.date | np.datetime64) for value in values):
        return read_dates([pd.Timestamp(value).isoformat() for value in values], error)
    if all(isinstance(value, datetime.timedelta | pd.Period) for value in values):
        return pd.Index(pd.Series(values))
    if all(re.fullmatch(r"[+-]?\d{1,18}", str(value)) for value in values):
        return pd.Index([int(value) for value in values], dtype="Int64")
    if all(PART_OF_A_DATE.fullmatch(str(value)) and isinstance(value, str) for value in values):
        raise error(0, ", which could be a number or part of a date. Convert the column to either.")
    try:
        return pd.Index(
            read_numbers(attrs.evolve(column, values=pd.Series(values, dtype=object)))[0]
        )
    except ValueError:
        texts = [str(value) for value in values]
    words = [i for i, text in enumerate(texts) if not re.search(r"\d", text)]
    if 0 < len(words) < len(texts):
        hint = column.stray_row_hint(np.argmax(codes == words[0])) or f" Correct it. {ON_DROPPING}"
        raise error(words[0], f", which is neither a number nor a full date.{hint}")
    return read_dates(texts, error)
