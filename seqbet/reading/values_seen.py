"""What kind of values an outcome has had, which decides how its numbers are best shown."""

import numpy as np

from seqbet.designs.counts import ValuesSeen
from seqbet.designs.rows import Rows
from seqbet.reading.decimals import SINGLE_PRECISION, decimals_shown
from seqbet.reading.levels import Labels
from seqbet.settings import Settings
from seqbet.support.arrays import Floats

FIRST_ROWS = 1000
# Zeros and ones have a variance of mean * (1 - mean). This share of it allows for rounding.
LEAST_VARIANCE = 0.8


def values_seen(rows: Rows, settings: Settings, labels: Labels) -> ValuesSeen:
    rate = settings.bounds == (0, 1) and _is_rate(rows[:FIRST_ROWS]) and _is_rate(rows)
    # Means hide their units' signs, so there only the bounds can rule a negative value out.
    negative = settings.bounds[0] < 0 and (
        rows.count is not None
        or any(each.min(initial=np.inf) < settings.scaled(0.0) for each in rows.outcomes)
    )
    return ValuesSeen(rate, negative, labels)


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
    decimals = decimals_shown(means, 0.0, SINGLE_PRECISION, most=7)
    error = np.abs(means - np.rint(means * count) / count)
    return bool((error <= 0.5 * 10.0**-decimals + SINGLE_PRECISION).all())
