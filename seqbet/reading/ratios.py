"""The two columns of a ratio, such as "clicks / views"."""

import numpy as np

from seqbet.reading.numbers import Expect, read_numbers
from seqbet.reading.table import Column
from seqbet.support.arrays import LARGEST_VALUE, Floats


def read_denominator(column: Column) -> tuple[Floats, tuple[str, ...]]:
    values, remarks = read_numbers(column, Expect(percents=False, thousands=True))
    if (wrong := (values < 0) | np.isinf(values)).any():
        raise column.error(
            wrong.argmax(),
            ". A ratio's denominator must be finite, and 0 or more. Correct the row.",
        )
    if (vast := values > LARGEST_VALUE).any():
        raise column.error(vast.argmax(), ", which is too large to be squared. Change its units.")
    return values.copy(), remarks
