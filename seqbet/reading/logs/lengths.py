"""Durations, as nanoseconds. pandas finds a length in almost any text, so the form is checked."""

import contextlib
import datetime
import re
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd

SECOND = 10**9
DAY = 86_400 * SECOND

_AMOUNT = r"(?:\d+\.?\d*|\.\d+)"
# pandas would read "7" as nanoseconds, "1,5D" and "1 5D" as 15 days, and "1MS" as a millisecond.
PLAIN = re.compile(
    rf"[+-]?\s*(?:{_AMOUNT}\s*(?!MS)[A-Za-zµ]+[\s,]*)*(?:\+?\d+:\d\d:\d\d(?:\.\d+)?)?"
)
_PART = r"(?:(\d+(?:[.,]\d+)?){})?".format
ISO = re.compile(
    f"P{_PART('W')}{_PART('D')}(?:T{_PART('H')}{_PART('M')}{_PART('S')})?", re.IGNORECASE
)
ISO_UNITS = 7 * DAY, DAY, 3600 * SECOND, 60 * SECOND, SECOND
CALENDAR = re.compile(r"^(?i:P[^T]*[YM])|\d\s*(?:M[SE]?|(?i:y|yrs?|years?|mos?|months?))\b")


def nanoseconds(argument: str, value: str | datetime.timedelta | np.timedelta64) -> int:
    if isinstance(value, str):
        text = value.strip()
        if (iso := ISO.fullmatch(text)) and iso.lastindex:
            amounts = (Fraction(each.replace(",", ".")) for each in iso.groups("0"))
            return round(sum(n * unit for n, unit in zip(amounts, ISO_UNITS, strict=True)))
        clear, by_calendar = bool(PLAIN.fullmatch(text)), bool(CALENDAR.search(text))
    else:
        unit = np.datetime_data(value.dtype)[0] if isinstance(value, np.timedelta64) else None
        clear, by_calendar = unit != "generic", unit in ("Y", "M")
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # versions of pandas differ on "7d" and "12H"
        if clear and not pd.isna(length := pd.Timedelta(value)):
            return length.as_unit("ns").value
    why = " Months and years vary in length, so give days, as in '30D'." if by_calendar else ""
    raise ValueError(
        f"{argument} must be a fixed length with a unit, such as '7D', '12h' or '30min', and "
        f"under 292 years, not {value!r}.{why}"
    )
