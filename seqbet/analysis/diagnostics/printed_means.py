"""An aggregated table's means as they were written down, for the checks that read their digits."""

import numpy as np

from seqbet.designs.rows import Rows
from seqbet.methods.game import Floats, Ints
from seqbet.support.jit import formula

UNROUNDED = 7
"""This many decimals stand for any more."""
SINGLE_PRECISION = 1.2e-7
POWERS_OF_TEN = 10.0 ** np.arange(UNROUNDED + 1)


def by_side(rows: Rows) -> tuple[Ints, Floats, Floats]:
    """Each mean's side (its arm, or its place in a pair), count and value. A pair gives two."""
    assert rows.count is not None
    count = np.repeat(rows.count, len(rows.outcomes))
    if rows.y is not None:
        sides = np.tile(np.arange(2, dtype=np.int64), len(rows))
    else:
        sides = (np.zeros(len(rows)) if rows.treated is None else rows.treated).astype(np.int64)
    return sides, count, np.column_stack(rows.outcomes).ravel()


def given_variances(rows: Rows) -> Floats:
    """Empty if the table has none."""
    return np.empty(0) if rows.variance is None else rows.variance


@formula
def decimals_of(mean: float, low: float, width: float, least: int) -> int:
    """The decimals that a scaled mean needs in the data's units, or `least` if that is more."""
    for decimals in range(least, UNROUNDED):
        digits = (low + width * mean) * POWERS_OF_TEN[decimals]
        if abs(digits - np.rint(digits)) <= SINGLE_PRECISION * abs(digits) + 1e-9 * (low != 0.0):
            return decimals
    return UNROUNDED
