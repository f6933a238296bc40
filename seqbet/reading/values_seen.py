"""What kind of values an outcome has had, which decides how its numbers are best shown."""

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.methods.game import Floats
from seqbet.settings import Settings

FIRST_ROWS = 1000
# A mean may have been stored in single precision, or rounded to any of these decimals.
PRECISION, DECIMALS = 1.2e-7, np.arange(8)
# Zeros and ones have a variance of mean * (1 - mean). This share of it allows for rounding.
LEAST_VARIANCE = 0.8


@attrs.frozen
class ValuesSeen:
    """`rate`: every value fits a share of yeses. `negative`: a unit's value may be below 0."""

    rate: bool = True
    negative: bool = False

    @classmethod
    def of(cls, rows: Rows, settings: Settings) -> "ValuesSeen":
        rate = settings.bounds == (0, 1) and _is_rate(rows[:FIRST_ROWS]) and _is_rate(rows)
        # Means hide their units' signs, so there only the bounds can rule a negative value out.
        negative = settings.bounds[0] < 0 and (
            rows.count is not None
            or any(each.min(initial=np.inf) < settings.scaled(0.0) for each in rows.outcomes)
        )
        return cls(rate, negative)

    def __add__(self, other: "ValuesSeen") -> "ValuesSeen":
        return ValuesSeen(self.rate and other.rate, self.negative or other.negative)


def _is_rate(rows: Rows) -> bool:
    if rows.denominator is not None:
        return not ((rows.x % 1).any() or (rows.denominator % 1).any())
    if rows.count is None:
        return not any(((each > 0) & (each < 1)).any() for each in rows.outcomes)
    if (rows.spread < LEAST_VARIANCE * rows.x * (1 - rows.x)).any():
        return False
    return all(_are_shares(means, rows.count) for means in rows.outcomes)


def _are_shares(means: Floats, count: Floats) -> bool:
    """Whether each mean is a whole number over its count, to the decimals that it was given."""
    unsure = np.ones(len(means), dtype=bool)
    error = np.abs(means - np.rint(means * count) / count)
    for decimals in DECIMALS.tolist():
        rounded = np.abs(means - means.round(decimals)) <= PRECISION
        unsure &= ~(rounded & (error <= 0.5 * 10.0**-decimals + PRECISION))
    return not unsure.any()
