"""Shortcuts for times in the usual kinds of text, since `read_order` checks each one in Python.

Anything in doubt is left as it is, for `read_order` to read or to refuse.
"""

from __future__ import annotations

import attrs
import pandas as pd

from seqbet.reading.dates import read_dates
from seqbet.reading.table import Column, Series

ISO_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?"
ISO_ZONE = r"(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?)"
YEAR_LAST = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})"
CLOCKS = {
    "%H:%M:%S": r"[0-9]{1,2}:[0-9]{2}:[0-5][0-9]",
    "%H:%M": r"[0-9]{1,2}:[0-9]{2}",
    "%I:%M:%S %p": r"[0-9]{1,2}:[0-9]{2}:[0-5][0-9] [AP]M",
    "%I:%M %p": r"[0-9]{1,2}:[0-9]{2} [AP]M",
}


def with_usual_times(column: Column) -> Column:
    values = column.values
    if pd.api.types.infer_dtype(values) != "string" or values.isna().any():
        return column
    times = _iso(values)
    times = _year_last(values) if times is None else times
    return column if times is None or times.isna().any() else attrs.evolve(column, values=times)


def _all_match(values: Series, pattern: str) -> bool:
    return bool(values[:1].str.fullmatch(pattern).any() and values.str.fullmatch(pattern).all())


def _iso(values: Series) -> Series | None:
    if _all_match(values, f"{ISO_TIME} (?:UTC|GMT)"):
        return pd.to_datetime(values.str[:-4], format="ISO8601", utc=True, errors="coerce")
    for pattern, zoned in ((ISO_TIME, False), (ISO_TIME + ISO_ZONE, True)):
        if _all_match(values, pattern):
            return pd.to_datetime(values, format="ISO8601", utc=zoned, errors="coerce")
    return None


def _year_last(values: Series) -> Series | None:
    """Days and times of day recur, so each is read once. The days get the usual care."""
    layouts = (name for name, clock in CLOCKS.items() if _all_match(values, f"{YEAR_LAST} {clock}"))
    if (layout := next(layouts, None)) is None:
        return None
    day_codes, days = pd.factorize(values.str.replace(" .*", "", regex=True))
    clock_codes, clocks = pd.factorize(values.str.replace("^[^ ]* ", "", regex=True))
    try:
        dates = pd.DatetimeIndex(read_dates(list(days), lambda _, problem: ValueError(problem)))
    except ValueError:
        return None
    on_one_day = pd.to_datetime(clocks, format=layout, errors="coerce")
    since_midnight = on_one_day - on_one_day.normalize()
    return pd.Series(dates[day_codes] + since_midnight[clock_codes], values.index)
