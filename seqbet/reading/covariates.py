"""Covariate columns: numbers and times as floats, and anything else as a category's code.

The first rows settle which a column is, so that no later row changes how they are read.
"""

import datetime
import itertools
import re
import zlib
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from seqbet.estimands.scores.bounded import CATEGORY_CODES
from seqbet.reading.labels import key_of, tidy_label
from seqbet.reading.numbers import is_numeric, read_cell, read_numbers
from seqbet.reading.table import Column
from seqbet.support.arrays import Floats, Ints

# The regression predicts nothing for this many rows, so until then the kind may still change.
OPENING = 16
# A spreadsheet's, such as #DIV/0!, which is no sign of labels.
ERROR_CELL = re.compile(r"#[A-Z/0]+[!?]")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# This many different fractions are measurements, and not labels.
MANY_FRACTIONS = 50


@attrs.frozen
class CovariateKind:
    """What a column's `rows` so far have settled, with None for what they have not.

    `has_commas` is about decimal marks, and `stray` is the first text that came among numbers.
    `has_text` says that some cell was text, if only a word for a missing value, such as "none".
    """

    rows: int = 0
    is_category: bool | None = None
    has_commas: bool | None = None
    stray: str | None = None
    has_text: bool = False


@attrs.frozen(eq=False)
class Covariate:
    """A column's `values`, and the `kind` that they leave for later rows."""

    column: Column
    values: Floats | Ints
    kind: CovariateKind
    remarks: tuple[str, ...] = ()

    def following(self, earlier: CovariateKind) -> "Covariate":
        """The column as it is read after earlier rows."""
        if earlier.is_category and self.kind.is_category and self.values[0] >= 0:
            return attrs.evolve(self, remarks=())
        return read_covariate(self.column, earlier) if earlier.rows else self


def read_covariate(column: Column, earlier: CovariateKind | None = None) -> Covariate:
    earlier, dtype = earlier or CovariateKind(), column.values.dtype
    kind = attrs.evolve(earlier, rows=earlier.rows + len(column.values))
    if earlier.is_category or (
        earlier.is_category is None and isinstance(dtype, pd.CategoricalDtype)
    ):
        return _category(column, kind)
    if dtype.kind in "mM":
        return _numbers(column, _seconds(column), kind)
    if dtype.kind == "c" or is_numeric(column.values):
        numbers = read_numbers(column)[0].copy()
        if kind.has_commas is None and (numbers > np.floor(numbers)).any():
            kind = attrs.evolve(kind, has_commas=False)
        return _numbers(column, numbers, kind)
    return _from_text(column, kind, max(OPENING - earlier.rows, 0))


def _from_text(column: Column, kind: CovariateKind, opening: int) -> Covariate:
    """Read text as numbers, or as labels if a word comes in the first `opening` rows."""
    codes, distinct = column.distinct()

    def is_label(code: int) -> bool:
        is_word = code >= 0 and read_cell(distinct[code]) == (None, None)
        return is_word and not ERROR_CELL.fullmatch(str(distinct[code]))

    if any(map(is_label, codes[:opening].tolist())):
        category = _category(column, kind)
        return attrs.evolve(category, remarks=(*category.remarks, *_on_slips(column, distinct)))
    kind = attrs.evolve(kind, has_text=kind.has_text or bool(distinct))
    cells = [*map(read_cell, distinct), (np.nan, np.nan)]
    point, comma = np.array(cells, dtype=np.float64)[codes].T
    words = np.array([cell == (None, None) for cell in cells])[codes]
    present = ~(np.isnan(point) & np.isnan(comma))
    if kind.is_category is None:
        for row in np.flatnonzero(words & ~np.logical_or.accumulate(present)).tolist():
            if is_label(codes[row]):
                return _category(column, attrs.evolve(kind, has_text=False), start=row)

    only_comma = np.isnan(point) & ~np.isnan(comma)
    if kind.has_commas is None and (marked := np.flatnonzero(present & (point != comma))).size:
        # The first cell with a mark says how to read one such as "1,234", which has two readings.
        has_commas = only_comma[marked[0]] or only_comma[:opening].any()
        kind = attrs.evolve(kind, has_commas=bool(has_commas))
    numbers = np.where(~np.isnan(comma) if kind.has_commas else only_comma, comma, point)
    if not words.any():
        return _numbers(column, numbers, kind)
    kind = attrs.evolve(kind, stray=kind.stray or str(distinct[codes[words.argmax()]]))
    remark = (
        f"Covariate {column.name!r} is read as numbers, so values such as {kind.stray!r} "
        "count as missing. If it holds labels, make it a categorical."
    )
    return attrs.evolve(_numbers(column, numbers, kind), remarks=(remark,))


def _on_slips(column: Column, labels: list[object]) -> Iterator[str]:
    """A note if a few words seem to have made labels of what are times or measurements."""

    def is_time(label: object) -> bool:
        return isinstance(label, datetime.date | datetime.timedelta) or bool(
            ISO_DATE.match(str(label))
        )

    def is_fraction(label: object) -> bool:
        return any(number is not None and number % 1 > 0 for number in read_cell(label))

    if is_time(labels[0]):
        what, slips = "times", (label for label in labels if not is_time(label))
    elif sum(map(is_fraction, labels[: 2 * MANY_FRACTIONS])) >= MANY_FRACTIONS:
        what, slips = "numbers", (label for label in labels if read_cell(label) == (None, None))
    else:
        return
    for slip in itertools.islice(slips, 1):
        yield (
            f"Covariate {column.name!r} seems to hold {what}, but {slip!r} makes it a column of "
            "labels. That predicts less, and looks without that row can differ. Make such cells "
            f"missing and convert the column to {what}, or make it a categorical."
        )


def _numbers(column: Column, numbers: Floats, kind: CovariateKind) -> Covariate:
    column.refuse(np.isinf(numbers), ". Make an unknown covariate missing instead.")
    settled = kind if np.isnan(numbers).all() else attrs.evolve(kind, is_category=False)
    return Covariate(column, numbers, settled)


def _category(column: Column, kind: CovariateKind, start: int = 0) -> Covariate:
    """Hash the labels to codes. Rows before `start` were read as missing, and stay so."""
    codes, labels = column.distinct()
    if column.values.dtype.kind in "bf":  # as they would be among text
        labels = [tidy_label(float(label)) for label in labels]
    hashed = [zlib.crc32(str(key_of(label)).encode()) % CATEGORY_CODES for label in labels]
    values = np.array([*hashed, -1], dtype=np.int64)[codes]
    values[:start] = -1
    remark = (
        f"Covariate {column.name!r} was read as numbers in its first few rows, and as labels "
        "since, so a test of the whole table can differ. Make it a categorical from the start."
    )
    was_numbers = kind.is_category is False or (kind.has_text and not kind.is_category)
    remarks = (remark,) if was_numbers else ()
    return Covariate(column, values, attrs.evolve(kind, is_category=True), remarks)


def _seconds(column: Column) -> Floats:
    """Times as seconds since 1970. They are counted in floats, which reach 9999-12-31."""
    values = column.values
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(None)
    times = values.to_numpy()
    tick = np.timedelta64(1, np.datetime_data(times.dtype)[0]) / np.timedelta64(1, "ns")  # type: ignore[call-overload]
    return np.where(np.isnat(times), np.nan, times.view(np.int64) * tick / 1e9)
