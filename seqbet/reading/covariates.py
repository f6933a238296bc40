"""Covariate columns: numbers and times as floats, and anything else as a category's code."""

import zlib

import numpy as np
import pandas as pd

from seqbet.designs.covariates import CATEGORY_CODES
from seqbet.game import Floats, Ints
from seqbet.reading.labels import key_of
from seqbet.reading.numbers import read_numbers
from seqbet.reading.table import Column


def read_covariate(column: Column) -> Floats | Ints:
    values = column.values
    if values.dtype.kind in "mM":
        return _seconds(column)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        try:
            numbers = read_numbers(column)[0]
        except ValueError:
            pass  # text that is not numbers is a category
        else:
            if (infinite := np.isinf(numbers)).any():
                raise column.error(
                    infinite.argmax(), ". Make an unknown covariate missing instead."
                )
            return numbers.copy()
    codes, labels = column.distinct()
    hashed = [zlib.crc32(str(key_of(label)).encode()) % CATEGORY_CODES for label in labels]
    return np.array([*hashed, -1], dtype=np.int64)[codes]


def _seconds(column: Column) -> Floats:
    """Since 1970. Nanoseconds are counted in floats, which also reach dates like 9999-12-31."""
    values = column.values
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(None)
    times = values.to_numpy()
    tick = np.timedelta64(1, np.datetime_data(times.dtype)[0]) / np.timedelta64(1, "ns")  # type: ignore[call-overload]
    return np.where(np.isnat(times), np.nan, times.view(np.int64) * tick / 1e9)
