"""Numbers that stand for dates: digits such as 20270331, or counts since 1970."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from seqbet.reading.logs.lengths import DAY, SECOND
from seqbet.reading.order import Order

FIRST_YEAR, LAST_YEAR = 1900, 2099
# Counts that end before this year are too small to tell from other numbers.
FIRST_COUNTED_YEAR = 1990
BY_DAY = "yyyymmdd"
LAYOUTS = BY_DAY, "yyyymmddHH", "yyyymmddHHMM", "yyyymmddHHMMSS"
# Of a run of other numbers, under a third could be read as dates.
MOSTLY = 0.9
FEWEST_CODES = 8
PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_EPOCHS = [(year - 1970) * 365 * 86_400 for year in (FIRST_COUNTED_YEAR, LAST_YEAR + 1)]
RANGES = {
    **{f"{unit} since 1970": [end * n for end in _EPOCHS] for unit, n in PER_SECOND.items()},
    BY_DAY: [FIRST_YEAR * 10**4, (LAST_YEAR + 1) * 10**4],
}


def layout_of(logs: Collection[Order]) -> str | None:
    """How the logs' numbers spell dates, if nearly all do. One bad row does not undo that."""
    if not logs:
        return None
    sample = np.concatenate([log.keys[:: max(len(log.keys) // 1000, 1)] for log in logs])
    shares = {layout: np.mean(_spelt(sample, layout).notna()) for layout in LAYOUTS}
    return next((layout for layout, share in shares.items() if share >= MOSTLY), None)


def as_dates(source: str, times: Order, layout: str) -> Order:
    codes, distinct = pd.factorize(times.keys)
    dates = _spelt(distinct, layout)
    if dates.hasnans:
        raise ValueError(
            f"The times are dates written as {layout}, but {source} has "
            f"{distinct[dates.isna().argmax()]}, which is no such date. Correct it, or convert "
            "the times with pandas.to_datetime."
        )
    dates = dates[codes]
    return Order(dates, dates.to_numpy().view(np.int64), times.missing, "dates")


def _spelt(numbers: np.ndarray, layout: str) -> pd.DatetimeIndex:
    """NaT where a number is no date."""
    year = numbers // 10 ** (len(layout) - 4)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (numbers % 1 == 0)
    digits = np.where(valid, numbers, 0).astype(np.int64) * 10 ** (14 - len(layout))
    month, day, hour, minute, second = (digits // 100**i % 100 for i in range(4, -1, -1))
    months = (np.where(valid, digits // 10**10 - 1970, 0) * 12 + month - 1).astype("M8[M]")
    since = (day - 1) * DAY + (3600 * hour + 60 * minute + second) * SECOND
    dates = months.astype("M8[ns]") + since.astype("m8[ns]")
    valid &= (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == months)
    valid &= (hour < 24) & (minute < 60) & (second < 60)
    return pd.DatetimeIndex(np.where(valid, dates, np.datetime64("NaT", "ns")))


def unread_layout(exposures: np.ndarray, events: np.ndarray) -> str | None:
    """A spelling of dates that is too unsure to be read, if all the times have it and they jump."""
    first = exposures[0] if len(exposures) else 0
    if not (10**5 <= first < 10**8 or 10**16 <= first < 10**17):  # no form has other lengths
        return None
    codes = pd.unique(np.concatenate([exposures, events]))

    def within(numbers: np.ndarray, low: int, high: int) -> bool:
        return bool(((numbers >= low) & (numbers <= high) & (numbers % 1 == 0)).all())

    def has_parts(size: int, most: int, low: int = FIRST_YEAR, high: int = LAST_YEAR) -> bool:
        head, tail = np.divmod(codes, size)
        return within(head, low, high) and within(tail, 1, most) and np.ptp(head) > 0

    # Many other numbers end in 01 to 53, so that form needs more of them.
    forms = {
        "yyyymm": has_parts(100, 12),
        "yyyyww or yymmdd": len(codes) >= FEWEST_CODES and has_parts(100, 53, 1000, 9999),
        "yyyyddd": has_parts(1000, 366),
        "ddmmyyyy or mmddyyyy": has_parts(10**4, LAST_YEAR, 101, 3112)
        and within(codes % 10**4, FIRST_COUNTED_YEAR, LAST_YEAR),
        "yyyymmddHHMMSS with milliseconds": not _spelt(codes // 1000, LAYOUTS[-1]).hasnans,
    }
    found = (form for form, fits in forms.items() if fits)
    return next(found, None) if len(codes) >= FEWEST_CODES // 2 else None


def unit_of(time: float) -> str | None:
    return next((unit for unit, (low, high) in RANGES.items() if low <= time < high), None)


def check_one_unit(sources: dict[str, Order]) -> None:
    """Refuse times that all look like recent dates, but on different scales."""
    ends = [
        (unit_of(end), end, source)
        for source, times in sources.items()
        for end in (times.keys.min().item(), times.keys.max().item())
    ]
    units = {unit: f"{source} has {end}, like {unit}" for unit, end, source in reversed(ends)}
    if None in units or len(units) < 2:
        return
    edges = np.sort(np.array([*RANGES.values()], dtype=float), axis=None)
    if all((edges.searchsorted(times.keys, "right") % 2).all() for times in sources.values()):
        raise ValueError(
            f"The times seem to be in different units: {', and '.join(reversed(units.values()))}. "
            "Convert them to dates, as with pandas.to_datetime(..., unit='ms')."
        )
