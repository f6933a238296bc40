"""Outcomes that are labels. Each is read as a number that no other row can change."""

import hashlib
import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from seqbet.methods.labels import MOST_LABELS
from seqbet.reading.labels import is_crowded, key_of, read_labels, tidy_label, words_of
from seqbet.reading.numbers import is_numeric, read_cell, read_numbers
from seqbet.reading.table import Column, is_blank, plain
from seqbet.support import validate
from seqbet.support.arrays import Floats

Labels = tuple[tuple[float, Hashable], ...]

# So many rows of a few labels hardly ever all differ.
SURELY_IDS = 80
FEWEST_IDS, IDS_LOOKED_AT = 20, 1000
DASK_PLACEHOLDER = "__UNKNOWN_CATEGORIES__"
ON_IDS = "Name the column of what was measured. Ids belong in unit=."

# Coercing would blank "1,200" and keep "900", and so drop the largest values.
TO_NUMBERS = (
    "Convert it with pd.to_numeric, once any signs and separators are out of the text, as "
    "pandas.read_csv(..., thousands=',') takes them out. Check that no value has become missing."
)


def _savable(label: object) -> Hashable:
    label = plain(label)
    return tidy_label(label) if isinstance(label, str | int | float) else str(label)


def levels_of(column: Column, *, takes_text: bool) -> tuple[Hashable, ...] | None:
    """An ordered categorical's labels; nothing for labels with no order; None for numbers."""
    values = column.values
    if isinstance(dtype := values.dtype, pd.CategoricalDtype):
        if dtype.ordered and DASK_PLACEHOLDER in dtype.categories:
            raise ValueError(
                f"Dask does not know the categories of column {column.name!r}, so their order is "
                "unknown. Give it a pd.CategoricalDtype that lists them."
            )
        if dtype.ordered and len(dtype.categories):
            return tuple(map(_savable, dtype.categories))
        return None if is_blank(values) else ()
    if not takes_text or dtype.kind in "iufmMc" or is_blank(values):
        return None
    kind = pd.api.types.infer_dtype(values) if dtype.kind in "bO" else "number"
    return None if is_numeric(values) and kind not in ("boolean", "empty") else ()


def read_levels(
    column: Column, levels: tuple[Hashable, ...]
) -> tuple[Floats, Labels, tuple[str, ...]]:
    """The rows' numbers, the labels that they stand for if `levels` does not say, and remarks."""
    if not levels and is_crowded(column.values):
        _check_few(column, column.values.map(key_of).nunique())
    codes, found = read_labels(column)
    labels = [_savable(label) for label in found.labels]
    if levels:
        return np.array([*_places(column, labels, levels), math.nan])[codes], (), found.remarks
    seen = [label for label, count in zip(labels, found.counts, strict=True) if count]
    _check_few(column, len(seen))
    numbers = np.array([*map(number_for, labels), math.nan])
    names = tuple((number_for(label), label) for label in seen)
    return numbers[codes], names, found.remarks + _on_numerals(column, seen)


def number_for(label: Hashable) -> float:
    key = key_of(label)
    text = repr(int(key) if isinstance(key, bool) else key)
    digest = hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=6).digest()
    return float(int.from_bytes(digest) + 2)  # never 1, which a check takes for a yes


def _places(column: Column, labels: list[Hashable], levels: tuple[Hashable, ...]) -> list[float]:
    places = {key_of(level): float(place) for place, level in enumerate(levels)}
    found = [places.get(key_of(label), math.nan) for label in labels]
    declared = getattr(column.values.dtype, "ordered", False)
    if any(map(math.isnan, found)) or (declared and found != sorted(found)):
        raise ValueError(
            f"Column {column.name!r} has the labels {validate.listing(labels)}, but the scale is "
            f"{validate.listing(levels)}. Give every column and batch one pd.CategoricalDtype, "
            "which lists the whole scale in order."
        )
    return found


def _check_few(column: Column, labels: int) -> None:
    rows = int(column.values.count())
    all_differ = labels == rows >= (FEWEST_IDS if _is_named_id(column) else SURELY_IDS)
    if labels <= MOST_LABELS and not all_differ:
        return
    start = column.values.dropna().iloc[:FEWEST_IDS]
    if sum(map(is_numeral, start)) > len(start) / 2:
        read_numbers(column)  # which points to the cell that made it text, if that is a mistake
        raise ValueError(
            f"Column {column.name!r} holds numbers as text, which would be read as {labels:,} "
            f"labels. {TO_NUMBERS} If they are ids, name the column of what was measured."
        )
    raise ValueError(
        f"Column {column.name!r} has {labels:,} labels in {rows:,} rows, and may be an id. "
        f"Up to {MOST_LABELS} labels that recur can be compared. {ON_IDS} If the labels were "
        "measured, merge the rare ones."
    )


def is_numeral(label: object) -> bool:
    return (
        isinstance(label, str) and any(map(str.isdigit, label)) and read_cell(label) != (None, None)
    )


def _on_numerals(column: Column, labels: list[Hashable]) -> tuple[str, ...]:
    if sum(map(is_numeral, labels)) <= max(len(labels) / 2, 2):
        return ()
    return (
        f"Column {column.name!r} holds numbers as text, which were read as labels with no order. "
        f"If they are measurements, that loses power. {TO_NUMBERS}",
    )


def _is_named_id(column: Column) -> bool:
    return bool({"id", "ids", "uid", "uuid", "userid"}.intersection(words_of(column.name)))


def refuse_numbered_rows(column: Column, values: Floats) -> None:
    """Refuse whole numbers that count the rows, or that are called ids and never recur."""
    start = values[:IDS_LOOKED_AT]
    if len(start) < FEWEST_IDS or (start != np.rint(start)).any():
        return
    counts_rows = column.values.dtype.kind in "iu" and (np.diff(np.sort(start)) == 1).all()
    if counts_rows or (_is_named_id(column) and len(np.unique(start)) == len(start)):
        raise ValueError(
            f"Column {column.name!r} has a whole number of its own in every row, so it looks like "
            f"an id. {ON_IDS}"
        )
