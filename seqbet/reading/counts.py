"""The `count` column of an aggregated table, and outcomes that are totals over it."""

import numpy as np
import pandas as pd

from seqbet.designs.rows import Rows
from seqbet.reading.table import Column
from seqbet.support.arrays import Bools, Floats, Ints

NEARLY_ALL = 0.9
MANY_UNITS = 10


def checked_counts(column: Column, values: Floats) -> Floats:
    """The values as counts, with 0 where they are missing."""
    counts = np.where(np.isnan(values), 0.0, values)
    wrong = (counts < 0) | (counts > 2.0**53) | (counts != np.rint(counts))
    if not wrong.any():
        return counts
    problem = ". count must be a whole number of units, 0 or more; not a weight."
    odd = counts[wrong]
    if ((odd > 1) & (odd < 1000)).all() and np.allclose(odd, odd.round(3), rtol=1e-7):
        problem += (
            " If the point marks thousands, read the file again with "
            "pandas.read_csv(..., thousands='.', decimal=',')."
        )
    raise column.error(wrong.argmax(), problem)


def are_totals(
    values: Floats, outside: Bools, bounds: tuple[float, float], rows: Rows, codes: Ints | None
) -> bool:
    """Whether outcomes, some of them outside the bounds, are plainly sums over their rows' units.

    A tally, with a row for each value and the number of units that had it, may well be capped.
    Most of its units are inside the bounds, and its rows outside them are a thin tail.
    """
    if rows.count is None:
        return False
    low, high = bounds
    used = ~np.isnan(values) & (rows.count > 0)
    if codes is not None:
        used &= codes >= 0
    values, outside, count = values[used], outside[used], rows.count[used]
    if not (count[outside] >= MANY_UNITS).any():
        return False
    if not min(low, 0) <= values.sum() / count.sum() <= max(high, 0):
        return False
    if count[outside].sum() > NEARLY_ALL * count.sum():
        return True
    # Totals of a rare event are often 0 or 1, and so inside the bounds of a rate.
    whole = high <= 1 and (values == np.rint(values)).all()
    if not whole or count[outside].mean() < NEARLY_ALL * count[~outside].mean():
        return False
    keys = [np.zeros(len(values)) if key is None else key[used] for key in (codes, rows.period)]
    cells = pd.DataFrame(dict(enumerate(keys)))
    is_tally = cells.duplicated().any() and not cells.assign(value=values).duplicated().any()
    return not is_tally
