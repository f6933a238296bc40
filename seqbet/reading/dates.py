"""Dates written as text. Day and month are never guessed."""

import datetime
import re
import warnings
from collections.abc import Callable

import pandas as pd

from seqbet.reading.table import Index

THREE_NUMBERS = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[ T,]+(\d.*))?")
MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
# A year must be written out, or pandas would supply one.
YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)|^\d{1,2}[- ][a-z]+[- ]\d\d(?![\d:])", re.I)
_HALF_DAY = r"\s*[AaPp]\.?[Mm]\.?"
_TIME = rf"(?::\d\d(?:[.,]\d+)?(?:{_HALF_DAY})?|\d{_HALF_DAY})(?: \d{{4}})?"
_OFFSET = r"[+-]\d\d(?::?\d\d)?"
TIME = re.compile(rf"\d(?::\d\d)+(?:[.,]\d+)?(?:{_HALF_DAY})?|\d{_HALF_DAY}(?![A-Za-z])")
ZONE = re.compile(rf"{_TIME}\s*([Zz]|UTC|GMT|{_OFFSET})(?=$|[ ,])")
ZONE_NAME = re.compile(
    rf"(?P<time>{_TIME})\s*(?P<offset>{_OFFSET})?\s*"
    r"\(?(?![AP]M\b)(?P<name>[A-Z]{2,5})\)?(?=( \d{4})?$)"
)
# A zone in any other place or spelling, as in "10:00 EST Feb 1", "EST-5" or "Europe/Oslo".
OTHER_ZONE = re.compile(
    r"(?<![A-Za-z])(?!AT|SAT|OCT|SEPT|ST|GMT)[A-Z]{1,4}T(?![A-Za-z])|[a-z]/[A-Z][a-z]| Time\b"
    r"|(?i:GMT|UTC|Z)\s*[+\u2212-]"
)
# Hours ahead of UTC. Names in wide use for several zones, as CST, IST and BST are, are left out.
ZONE_HOURS = (
    {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
    | {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
    | {"AKST": -9, "AKDT": -8, "HST": -10, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9}
    | {"AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
)
# As JavaScript prints it: GMT-0400 (Eastern Daylight Time).
NAMED_OFFSET = re.compile(
    r"\s*(?<![a-z/])\(?(?:GMT|UTC) ?([+\u2212-]) ?(\d\d?)(?::?(\d\d))?\)?(?: \(.*\))?(?=$|[ ,])",
    re.I,
)

Complaint = Callable[[int, str], ValueError]
"""Makes the error for the i-th text."""


def read_dates(texts: list[str], error: Complaint) -> Index:
    texts = list(map(_with_bare_offset, texts))
    return _to_dates(_without_zone_names(_unambiguous(texts, error), error), error)


def _without_zone_names(texts: list[str], error: Complaint) -> list[str]:
    """Offsets in their place. pandas drops a name, refuses it, or takes it for the computer's."""
    texts = texts.copy()
    for i, text in enumerate(texts):
        if found := ZONE_NAME.search(text):
            if not found["offset"] and found["name"] not in ZONE_HOURS:
                raise error(
                    i,
                    ", whose zone's name is unknown, or means different things in different "
                    "places. Write offsets, such as -05:00.",
                )
            offset = found["offset"] or f"{ZONE_HOURS[found['name']]:+03}:00"
            texts[i] = f"{text[: found.end('time')]} {offset}{text[found.end() :]}"
        elif OTHER_ZONE.search(text):
            raise error(
                i, ", whose zone cannot be read. Write an offset after the time, such as -05:00."
            )
    return texts


def _with_bare_offset(text: str) -> str:
    """Put straight after the time. pandas would read GMT-0400 as POSIX does, four hours ahead."""
    if not (found := NAMED_OFFSET.search(text)):
        return text
    rest = (text[: found.start()] + text[found.end() :]).strip()
    offset = f" {'+' if found[1] == '+' else '-'}{found[2]:0>2}:{found[3] or '00'}"
    time = TIME.search(rest)
    return rest[: time.end()] + offset + rest[time.end() :] if time else text


def _unambiguous(texts: list[str], error: Complaint) -> list[str]:
    """The dates, with those made of three numbers rewritten year first."""
    numeric = {i: found for i, text in enumerate(texts) if (found := THREE_NUMBERS.fullmatch(text))}
    for i, text in enumerate(texts):
        named_month = MONTH_NAME.search(text) and YEAR.search(text)
        if not (i in numeric or named_month or re.fullmatch(r"\d{4}-\d\d", text)):
            raise error(
                i,
                ", which is neither a number nor a full date, and text is never sorted "
                "alphabetically. Convert the column with pandas.to_datetime, or to an ordered "
                "categorical.",
            )
    days = {found.groups()[:3]: i for i, found in reversed(numeric.items())}
    readings = [{day: _as_date(day, layout) for day in days} for layout in ("dmy", "mdy", "ymd")]
    complete = [reading for reading in readings if None not in reading.values()]
    mend = "Convert the column with pandas.to_datetime(..., format=...)."
    if not complete:
        closest = min(readings, key=lambda reading: list(reading.values()).count(None))
        first = min(days[day] for day, date in closest.items() if date is None)
        raise error(first, f", which is not a date when read like the other rows. {mend}")
    for day, i in sorted(days.items(), key=lambda item: item[1]):
        if len(dates := sorted({str(reading[day]) for reading in complete})) > 1:
            raise error(
                i,
                f", which is ambiguous: it could be {' or '.join(dates)}, and no row settles the "
                f"order of day and month. {mend}",
            )
    if (swapped := _swapped({day: date for day, date in complete[0].items() if date})) is not None:
        raise error(
            days[swapped],
            ", among dates written another way. A spreadsheet seems to have converted those with "
            "a day up to 12, and swapped their day and month. Export the column again as text, "
            "and convert it with pandas.to_datetime(..., format=...).",
        )
    return [
        f"{complete[0][numeric[i].groups()[:3]]} {numeric[i][4] or ''}".strip()
        if i in numeric
        else text
        for i, text in enumerate(texts)
    ]


def _swapped(dates: dict[tuple[str, ...], datetime.date]) -> tuple[str, ...] | None:
    """One of the year-first dates, if all lie closer to the others with day and month swapped."""
    converted = {day: date for day, date in dates.items() if len(day[0]) == 4}
    left = [date for day, date in dates.items() if day not in converted]
    if not left or any(date.day > 12 for date in converted.values()):
        return None
    mended = left + [date.replace(month=date.day, day=date.month) for date in converted.values()]
    if max(mended) - min(mended) >= max(dates.values()) - min(dates.values()):
        return None
    return next(day for day, date in converted.items() if date.day != date.month)


def _as_date(fields: tuple[str, ...], layout: str) -> datetime.date | None:
    parts = dict(zip("ymd" if len(fields[0]) == 4 else layout, fields, strict=True))
    year = {2: "%y", 4: "%Y"}.get(len(parts["y"]), "invalid")
    try:
        text = f"{parts['y']} {parts['m']} {parts['d']}"
        return datetime.datetime.strptime(text, f"{year} %m %d").date()
    except ValueError:
        return None


def _to_dates(texts: list[str], error: Complaint) -> Index:
    """Times with several offsets are all given the earliest one's, which no later row changes."""
    zones = [ZONE.search(text) for text in texts]
    if any(zones) and not all(zones):
        raise error(zones.index(None), ", with no time zone, while other rows have one. Add it.")
    utc = len({zone[1] for zone in zones if zone}) > 1
    dates = pd.to_datetime(texts, format="ISO8601", utc=utc, errors="coerce")
    if dates.isna().any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what pandas cannot read is refused just below
            dates = pd.to_datetime(texts, format="mixed", utc=utc, errors="coerce")
    if dates.isna().any():
        raise error(
            int(dates.isna().argmax()),
            ", which cannot be read as a date. Convert the column with pandas.to_datetime.",
        )
    return dates.tz_convert(pd.Timestamp(texts[dates.argmin()]).tz) if utc else dates
