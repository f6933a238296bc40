"""The columns of an aggregated table: counts, totals in place of means, and variances."""

import numpy as np
import pandas as pd

from seqbet.designs.rows import Rows
from seqbet.reading.numbers import read_numbers, rounding_slack
from seqbet.reading.table import Column
from seqbet.settings import Settings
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


# What a warehouse adds to a count: a total in place of a mean, and a variance.


def means_of_totals(column: Column, totals: Floats, count: Floats) -> Floats:
    from_nobody = (count == 0) & (np.abs(totals) > 0)
    column.refuse(from_nobody, ", which is a total over no units. Correct the row.")
    return np.asarray(np.divide(totals, count, out=np.full(len(count), np.nan), where=count > 0))


def read_variance(column: Column, scaled: Floats, count: Floats, settings: Settings) -> Floats:
    """Each row's variance, on the scale of its `scaled` mean, or 0 if it has under two units."""
    values = read_numbers(column, percents=False, thousands=True)[0]
    needed = (count > 1) & ~np.isnan(scaled)
    column.refuse(
        (values < 0) | (needed & ~(values < 1e280)),
        ". A variance is a finite number, 0 or more, and only a row of one unit may lack it.",
    )
    (low, high), (zero, one) = settings.bounds, settings.span
    variance = np.where(needed, values, 0.0)
    means = np.where(needed, zero + (one - zero) * scaled, 0)
    with np.errstate(invalid="ignore"):  # a mean on one bound, with no other bound
        most = np.nan_to_num((means - low) * (high - means), nan=0.0, posinf=np.inf)
    spread = variance * (count - 1) / np.maximum(count, 1)
    if len(over := np.flatnonzero(needed & (spread > most))):
        width = high - low if np.isfinite(high - low) else 0.0
        slack = rounding_slack(variance[over], 2) + width * rounding_slack(means[over], 2)
        if len(over := over[spread[over] > most[over] * (1 + 1e-6) + slack]):
            i = over[0]
            raise column.error(
                i,
                f", which bounds=({low:g}, {high:g}) rules out: with a mean of {means[i]:g} the "
                f"variance is at most {most[i] * count[i] / (count[i] - 1):g}. Check the bounds, "
                "and that the column holds the variance among the row's units, as VAR_SAMP gives. "
                "If it holds a standard deviation, square it.",
            )
    return np.asarray(variance / (one - zero) ** 2)


def totals_call(settings: Settings, total: object = None) -> str:
    """How to test a column of totals, for messages. It is the outcome unless another is named."""
    count = "users" if settings.count is None else settings.count
    arms = "" if settings.group is None else f" ~ {settings.group}"
    return f"{f'{total or settings.x} / {count}{arms}'!r} with count={count!r}"
