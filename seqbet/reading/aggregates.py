"""What a warehouse adds to a count: a total in place of a mean, and a variance."""

import numpy as np

from seqbet.reading.decimals import rounding_slack
from seqbet.reading.numbers import Expect, read_numbers
from seqbet.reading.table import Column
from seqbet.settings import Settings
from seqbet.support.arrays import Floats


def means_of_totals(column: Column, totals: Floats, count: Floats) -> Floats:
    if (from_nobody := (count == 0) & (np.abs(totals) > 0)).any():
        raise column.error(
            from_nobody.argmax(), ", which is a total over no units. Correct the row."
        )
    return np.asarray(np.divide(totals, count, out=np.full(len(count), np.nan), where=count > 0))


def read_variance(column: Column, scaled: Floats, count: Floats, settings: Settings) -> Floats:
    """On the scale of the `scaled` means, and 0 where there is no need of one."""
    values = read_numbers(column, Expect(percents=False, thousands=True))[0]
    needed = (count > 1) & ~np.isnan(scaled)
    if (wrong := (values < 0) | (needed & ~(values < 1e280))).any():
        raise column.error(
            wrong.argmax(),
            ". A variance is a finite number, 0 or more, and only a row of one unit may lack it.",
        )
    (low, high), (zero, one) = settings.bounds, settings.span
    variance, means = (
        np.where(needed, values, 0.0),
        np.where(needed, zero + (one - zero) * scaled, 0),
    )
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
