"""Values that differ only by round-off, such as 3 / 10 and 3 * 0.1, are ties.

Each value is tidied by itself, and each pair by itself and alike in both columns. So rows that
were independent or exchangeable still are, and no later row can change an earlier one. The
tolerance is relative, so tiny values stay distinct, and no whole number is ever moved.
"""

import functools

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import kernel, python_first

# Values are compared to this many digits. Large ones keep their decimals, up to the most digits.
DIGITS, DECIMALS, MOST_DIGITS = 13, 9, 15
SMALLEST, LARGEST = 1e-290, 2.0**30
# Probabilities crowd against 1, so there only the last few bits count as round-off.
NEAR_ONE, LAST_BITS = 1e-9, 1e-15
# A difference that should be 0, such as 3 * 0.1 - 0.3, has a size in this range and at most five
# bits. A tiny value that is meant has many more.
LEAST_RESIDUE, MOST_RESIDUE, LATER_BITS = 2.0**-62, 2.0**-48, 2**48 - 1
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
    powers = [float(f"1e{each:.0f}") for each in np.where(kept, decimals, 0)]
    return np.where(kept, powers, np.nan)


_SCALES = _scales()


def _scale(values: Floats) -> Floats:
    """NaN for a value that is left as it is."""
    return _SCALES.take((values.view(np.int64) >> 52) & 4095)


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


@python_first
@kernel
def _fill_rounded(values: Floats, bits: Ints, scales: Floats, only_short: bool, out: Floats) -> int:
    """Return how many values have a fraction, and may have been stored as a float32."""
    singles = 0
    for i in range(len(values)):
        value, scale = values[i] + 0.0, scales[(bits[i] >> 52) & 4095]  # -0.0 becomes 0.0
        if LEAST_RESIDUE <= abs(value) <= MOST_RESIDUE and bits[i] & LATER_BITS == 0:
            value = 0.0
        whole = np.rint(value * scale)
        is_kept = scale != scale or 1 - NEAR_ONE < value < 1 - LAST_BITS
        is_kept = is_kept or (only_short and np.rint(whole * 1e-4) * 1e4 != whole)
        out[i] = value if is_kept else whole / scale
        singles += 1 if bits[i] & (2**29 - 1) == 0 and value != np.rint(value) else 0
    return singles


def without_round_off(values: Floats, *, reported: bool = False) -> Floats:
    """If the values will be `reported`, only those next to a short decimal are moved to it."""
    values, out = np.ascontiguousarray(values), np.empty(len(values))
    if _fill_rounded(values, values.view(np.int64), _SCALES, reported, out):
        values, is_single = values.copy(), values.view(np.int64) & (2**29 - 1) == 0
        is_single &= out != 0
        is_single &= (values != np.rint(values)) & (np.abs(values) < LARGEST_SINGLE)
        values[is_single] = _meant(values[is_single])
        _fill_rounded(values, values.view(np.int64), _SCALES, reported, out)
    return out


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
    tidy = functools.partial(without_round_off, reported=reported)
    if rows.y is None:
        return attrs.evolve(rows, x=tidy(rows.x))
    x, y = np.ascontiguousarray(rows.x), np.ascontiguousarray(rows.y)
    with np.errstate(over="ignore", invalid="ignore"):
        same = (np.abs(x - y) <= tolerance(np.minimum(x, y))) | _is_copy(x, y) | _is_copy(y, x)
    x, y = tidy(x), tidy(y)
    least = np.minimum(x, y)
    return attrs.evolve(rows, x=np.where(same, least, x), y=np.where(same, least, y))
