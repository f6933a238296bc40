"""Both logs' times, `now` and the windows' lengths, on one scale."""

import contextlib
import datetime
import math
import re
import warnings
from collections.abc import Collection, Hashable
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.reading.order import Order, read_order
from seqbet.reading.table import as_table
from seqbet.support import validate
from seqbet.support.arrays import Bools

# Durations, as nanoseconds. pandas finds a length in almost any text, so the form is checked.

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


# Numbers that stand for dates: digits such as 20270331, or counts since 1970.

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
    shares = {layout: np.mean(_digits_as_dates(sample, layout).notna()) for layout in LAYOUTS}
    return next((layout for layout, share in shares.items() if share >= MOSTLY), None)


def as_dates(source: str, times: Order, layout: str) -> Order:
    codes, distinct = pd.factorize(times.keys)
    dates = _digits_as_dates(distinct, layout)
    if dates.hasnans:
        raise ValueError(
            f"The times are dates written as {layout}, but {source} has "
            f"{distinct[dates.isna().argmax()]}, which is no such date. Correct it, or convert "
            "the times with pandas.to_datetime."
        )
    dates = dates[codes]
    return Order(dates, dates.to_numpy().view(np.int64), times.missing, "dates")


def _digits_as_dates(numbers: np.ndarray, layout: str) -> pd.DatetimeIndex:
    """The dates that the numbers spell in this layout, with NaT where one is no date."""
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
        "yyyymmddHHMMSS with milliseconds": not _digits_as_dates(
            codes // 1000, LAYOUTS[-1]
        ).hasnans,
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


Duration: TypeAlias = str | datetime.timedelta | np.timedelta64 | validate.Number
Moment: TypeAlias = Duration | datetime.date | np.datetime64 | pd.Period
Times: TypeAlias = NDArray[Any]

LIMITS = np.iinfo(np.int64)


@attrs.frozen(eq=False)
class Timeline:
    """Times are whole numbers, which are exact, unless a log's own are floats.

    Dates and durations count nanoseconds, from 1970 in UTC if they have a zone.
    """

    exposures: Times
    events: Times
    now: float
    window: float
    before: float | None
    kind: str | None

    def show(self, time: float) -> str:
        if self.kind == "numbers":
            return str(time)
        if self.kind == "durations":
            return str(pd.Timedelta(time))
        return str(pd.Timestamp(time, tz=None if self.kind == "dates" else "UTC").floor("s"))

    @property
    def _whole(self) -> bool:
        return self.exposures.dtype.kind == "i"

    def has_happened(self, times: Times) -> Bools:
        return times <= (math.floor(self.now) if self._whole else self.now)

    def has_closed(self, exposed: Times) -> Bools:
        if self._whole:
            return exposed <= math.floor(Fraction(self.now) - Fraction(self.window))
        return self.window_end(exposed) <= self.now

    def window_end(self, exposed: Times) -> Times:
        return exposed + (math.ceil(self.window) if self._whole else self.window)

    def before_start(self, exposed: Times) -> Times:
        assert self.before is not None
        if not self._whole:
            return exposed - self.before
        length = math.floor(self.before)
        start: Times = np.maximum(exposed, LIMITS.min + length) - length  # without wrapping round
        return start


def read_timeline(
    name: Hashable, exposures: Order, events: Order, now: object, window: object, before: object
) -> Timeline:
    logs = [f"column {name!r} of {log}" for log in ("exposures", "events")]
    sources = dict(zip(logs, (exposures, events), strict=True))
    moment = None if now is None else f"now={now!r}"
    sources |= {moment: _read_now(now)} if moment else {}
    # An empty column's type is an accident of how it was made.
    filled = [log for log in logs if len(sources[log].keys)]
    numeric = {
        at: each for at, each in sources.items() if each.kind == "numbers" and each.keys.size
    }
    if layout := layout_of([numeric[log] for log in filled if log in numeric]):
        sources |= {source: as_dates(source, times, layout) for source, times in numeric.items()}
    else:
        check_one_unit(numeric)
    kind = _shared_kind({source: times for source, times in sources.items() if len(times.keys)})
    in_days = layout == BY_DAY and all(log in numeric for log in filled)
    present = {log: sources[log] for log in filled}
    scale = np.result_type(np.int64, *(times.keys for times in present.values()))
    for source, times in present.items():
        if times.keys.dtype != scale and np.abs(times.keys).max() > 2**53:
            raise ValueError(
                f"The times in {source} are integers too long for a float, and the other log's "
                "are floats. Convert both to integers, or to dates."
            )
    latest = [sources[source].keys.max().item() for source in ([moment] if moment else filled)]
    return Timeline(
        sources[logs[0]].keys.astype(scale, copy=False),
        sources[logs[1]].keys.astype(scale, copy=False),
        max(latest, default=0),
        _read_length("window", window, kind, name, in_days),
        None if before is None else _read_length("before", before, kind, name, in_days),
        kind,
    )


def _read_now(now: object) -> Order:
    with contextlib.suppress(TypeError, ValueError):
        if pd.api.types.is_scalar(now) and not isinstance(now, bool | np.bool_):
            moment = read_order(as_table({"now": [now]}).column("now"))
            if not moment.missing[0] and np.isfinite(moment.keys[0]):
                return moment
    raise ValueError(
        "now must be one time, such as '2027-01-31 06:00', or a finite number if the times are "
        f"numbers, not {now!r:.60}."
    )


def _shared_kind(sources: dict[str, Order]) -> str | None:
    kinds = {times.kind: source for source, times in reversed(sources.items())}
    if len(kinds) <= 1:
        return next(iter(kinds), None)
    if kinds.keys() == {"dates", "dates with a zone"}:
        raise ValueError(
            f"There is a time zone in {kinds['dates with a zone']}, but none in {kinds['dates']}. "
            "Give all the times a zone, as with tz_localize, or none of them."
        )
    found = ", and ".join(f"{source} holds {kind}" for kind, source in reversed(kinds.items()))
    raise ValueError(f"The times cannot be compared: {found}. Convert them to one kind.")


def _read_length(
    argument: str, value: object, kind: str | None, column: Hashable, in_days: bool
) -> float:
    """A window's length on the times' scale. With `in_days`, a bare number counts days."""
    length: float
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        length = nanoseconds(argument, value)
        if kind == "numbers":
            raise ValueError(
                f"{argument}={value!r} is a duration, but column {column!r} holds numbers. Give "
                f"{argument} as a number in their unit, or convert them with pandas.to_datetime."
            )
    elif isinstance(value, Real | Decimal):
        length = validate.finite_number(argument, value)
        length = int(value) if isinstance(value, Integral) else length
        if in_days:
            length = round(Fraction(length) * DAY)
        elif kind not in (None, "numbers"):
            raise ValueError(
                f"{argument}={value} has no unit, and column {column!r} holds {kind}. Give a "
                "duration, such as '7D' or '12h'."
            )
    else:
        raise TypeError(f"{argument} must be a duration such as '7D', or a number, not {value!r}.")
    if length <= 0:
        raise ValueError(f"{argument} must be above 0, not {value!r}.")
    if length > LIMITS.max:
        raise ValueError(f"{argument}={value!r} is too long. Give a shorter one.")
    return length
