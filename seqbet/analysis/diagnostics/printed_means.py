"""An aggregated table's means as they were written down, for the checks that read their digits."""

import numpy as np

from seqbet.designs.rows import Rows
from seqbet.reading.decimals import SINGLE_PRECISION, decimals_shown
from seqbet.support.arrays import Floats, Ints

UNROUNDED = 7
"""This many decimals stand for any more."""
POWERS_OF_TEN = 10.0 ** np.arange(UNROUNDED + 1)


def by_side(rows: Rows) -> tuple[Ints, Floats, Floats]:
    """Each mean's side (its arm, or its place in a pair), count and value. A pair gives two."""
    sides = rows.arms if rows.y is None else np.tile(np.arange(2, dtype=np.int64), len(rows))
    return sides, np.repeat(rows.units, len(rows.outcomes)), np.column_stack(rows.outcomes).ravel()


def decimals_so_far(means: Floats, span: tuple[float, float], earlier: int) -> Ints:
    """The most decimals that any scaled mean up to each has needed, in the data's units."""
    values = span[0] + (span[1] - span[0]) * means
    decimals = decimals_shown(values, SINGLE_PRECISION, 1e-12 * abs(span[0]), UNROUNDED)
    return np.maximum.accumulate(decimals.clip(earlier))
