"""Values that differ only by round-off, such as 3 / 10 and 3 * 0.1, are ties.

Each value is tidied by itself, and each pair by itself and alike in both columns. So rows that
were independent or exchangeable still are, and no later row can change an earlier one. The
tolerance is relative, so tiny values stay distinct, and no whole number is ever moved.
"""

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.support.arrays import Bools, Floats

# Values are compared to this many digits. Large ones keep their decimals, up to the most digits.
DIGITS, DECIMALS, MOST_DIGITS = 13, 9, 15
SMALLEST, LARGEST = 1e-290, 2.0**30
# Probabilities crowd against 1, so there only the last few bits count as round-off.
NEAR_ONE, LAST_BITS = 1e-9, 1e-15
# Above this, a float32 is too coarse to be told from an exact amount such as 100,000.25.
LARGEST_SINGLE = 2.0**16
SINGLE_ERROR = 2.0**-23
# Every whole number up to 10 divides this, so its fractions include the means of a few marks.
PARTS = 2520.0


def _scales() -> Floats:
    """By a float's sign and exponent bits, the power of ten that makes its kept digits whole."""
    with np.errstate(over="ignore"):
        tops = 2.0 ** (np.arange(4096) % 2048 - 1022.0)
    whole_digits = np.floor(np.log10(tops)) + 1
    decimals = np.maximum(DIGITS - whole_digits, np.minimum(DECIMALS, MOST_DIGITS - whole_digits))
    kept = (tops > SMALLEST) & (tops <= LARGEST)
    return np.array([float(f"1e{each:.0f}") for each in np.where(kept, decimals, 0)]) / np.where(
        kept, 1.0, np.nan
    )


_SCALES = _scales()


def _scale(values: Floats) -> Floats:
    """NaN for a value that is left as it is."""
    return _SCALES.take(values.view(np.uint64) >> np.uint64(52))


def _is_single(values: Floats) -> Bools:
    """Whether a float32 holds the value exactly, as one in 500 million others does by chance."""
    return np.asarray(values.view(np.int64) & (2**29 - 1) == 0)


def _meant(singles: Floats) -> Floats:
    """The short decimal or simple fraction that each float32 stands for, or else itself."""
    scale, size = _scale(singles), np.abs(singles)
    four, six, fraction = (
        np.rint(singles * each) / each
        for each in (scale / 10.0 ** (DIGITS - 4), scale / 10.0 ** (DIGITS - 6), PARTS)
    )
    fits = [
        (np.abs(four - singles) <= SINGLE_ERROR * size) & (four != 1),
        six.astype(np.float32) == singles,
        (fraction.astype(np.float32) == singles) & (size < 100),
    ]
    return np.select(fits, [four, six, fraction], singles)


def without_round_off(values: Floats) -> Floats:
    """For when only order matters: every value is rounded. Infinity and NaN pass through."""
    values = values + 0.0  # which turns -0.0 into 0.0
    if (singles := np.flatnonzero(_is_single(values) & (values != np.rint(values)))).size:
        singles = singles[np.abs(values[singles]) < LARGEST_SINGLE]
        values[singles] = _meant(values[singles])
    scale = _scale(values)
    rounded = np.rint(values * scale) / scale
    np.copyto(rounded, values, where=np.isnan(scale))
    np.copyto(rounded, values, where=(values > 1 - NEAR_ONE) & (values < 1 - LAST_BITS))
    return rounded


def as_written(values: Floats) -> Floats:
    """For when values are reported too: only those next to a short decimal are moved to it."""
    rounded, scale = without_round_off(values), _scale(values) / 1e4
    return np.where(np.rint(rounded * scale) / scale == rounded, rounded, values)


def tolerance(values: Floats) -> Floats:
    """How far from each value another may be by round-off alone."""
    half_step = np.nan_to_num(0.5 / _scale(values))
    return np.where((values > 1 - NEAR_ONE) & (values <= 1), LAST_BITS, half_step)


def _is_copy(single: Floats, double: Floats) -> Bools:
    """A round number such as 0.5 is a float32 too, but is no sign of a copy."""
    is_long = single.view(np.int64) & (2**41 - 1) != 0
    is_long &= (single != np.rint(single)) & (np.abs(single) < LARGEST_SINGLE)
    return np.asarray(is_long & (double.astype(np.float32) == single))


def tidied(rows: Rows, *, reported: bool = False) -> Rows:
    """A pair's values are also compared directly, since rounding may fall between them."""
    tidy = as_written if reported else without_round_off
    if rows.y is None:
        return attrs.evolve(rows, x=tidy(rows.x))
    x, y = rows.x, rows.y
    with np.errstate(over="ignore", invalid="ignore"):
        same = (np.abs(x - y) <= tolerance(np.minimum(x, y))) | _is_copy(x, y) | _is_copy(y, x)
    x, y = tidy(x), tidy(y)
    least = np.minimum(x, y)
    return attrs.evolve(rows, x=np.where(same, least, x), y=np.where(same, least, y))
