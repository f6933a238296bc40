"""Notes on a horizon that was probably meant as something else."""

import datetime
import numbers
from collections.abc import Iterator

from seqbet.analysis.comparison import Comparison
from seqbet.estimands.words import counted
from seqbet.reports.progress import share_done

# A horizon is taken for days once the rows are this many times it.
OVERRUN = 5
# Few experiments are planned to last more days than this.
MOST_DAYS = 120
# Dates written as 20270314, and seconds since 1970, are at least this.
DATE_AS_A_NUMBER = 19_000_000
# Rows that stop this near to the horizon lose next to nothing by it.
NEAR_ENOUGH = 0.95


def on_the_horizon(comparison: Comparison) -> Iterator[str]:
    settings = comparison.settings
    horizon, order = settings.horizon, settings.order
    if isinstance(horizon, int) and _is_in_days(comparison, horizon):
        dated = isinstance(comparison.last_at, datetime.date)
        yield (
            f"horizon={horizon} was read as {counted(horizon, comparison)}. If you meant a number "
            "of days or a last day, that costs most of the power. Give the last day as a date"
            f"{'' if dated else ', with a column of dates as order'}, or give the number of "
            f"{'rows' if settings.count is None else 'units'} that you planned to have by then."
        )
    undecided = comparison.betting.stop is None
    if settings.windowed and undecided and share_done(comparison) < NEAR_ENOUGH:
        yield (
            "This table has the columns of per_unit, so its rows stop one window before the logs "
            f"do. The horizon is read on column {order!r}: it should be the last exposure that "
            f"will count, a window before the last day of the logs. If {horizon} is that last day, "
            "keep the experiment running for one more window, until the rows reach it."
        )


def _is_in_days(comparison: Comparison, horizon: int) -> bool:
    """Whether the horizon is far from the rows' number, and fits a count of days or the order."""
    ends, n = (comparison.first_at, comparison.last_at), comparison.counts.n
    overrun = n >= OVERRUN * horizon
    if overrun and horizon <= MOST_DAYS:
        return True
    if comparison.settings.order is None or not all(isinstance(at, numbers.Real) for at in ends):
        return False
    first, last = map(float, ends)
    if first >= DATE_AS_A_NUMBER:
        return first <= horizon <= 1.01 * first and OVERRUN * n <= horizon
    return overrun and first <= horizon <= first + MOST_DAYS and last <= 2 * horizon
