"""How finely numbers were written down."""

import numpy as np

from seqbet.support.arrays import Floats, Ints

SINGLE_PRECISION = 1.2e-7
# A value with fewer decimals than this is more likely round than rounded.
FEWEST_DECIMALS = 3
UNROUNDED = 10


def decimals_shown(
    values: Floats, relative: float = 1e-14, absolute: float = 0.0, most: int = UNROUNDED
) -> Ints:
    """The fewest decimals that give each value within these errors. `most` stands for any more."""
    decimals, slack = np.full(values.shape, most), relative * np.abs(values) + absolute
    for fewer in reversed(range(most)):
        decimals[np.abs(values - values.round(fewer)) <= slack] = fewer
    return decimals


def rounding_slack(values: Floats, fewest: Ints | int = FEWEST_DECIMALS) -> Floats:
    """How far each value may be from the truth, by the digits that it shows."""
    with np.errstate(over="ignore"):
        slack = np.abs(values) * np.where(values.astype(np.float32) == values, 1e-7, 1e-12)
    decimals = np.maximum(decimals_shown(values), fewest)
    return np.where(decimals < UNROUNDED, np.maximum(slack, 0.5 * 10.0**-decimals), slack)
