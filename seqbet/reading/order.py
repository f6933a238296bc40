"""Arrival order, from numbers, dates, ordered categories, or dates written as text."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.reading.numbers import MISSING_WORDS, read_numbers
from seqbet.reading.table import Column, Index, Series, plain
from seqbet.support.arrays import Bools, Ints
from seqbet.support.validate import ON_DROPPING

# Dates written as text. Day and month are never guessed.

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

ErrorAt = Callable[[int, str], ValueError]
"""Makes the error for the i-th text."""


def read_dates(texts: list[str], error: ErrorAt) -> Index:
    texts = list(map(_with_bare_offset, texts))
    return _to_dates(_without_zone_names(_unambiguous(texts, error), error), error)


def _without_zone_names(texts: list[str], error: ErrorAt) -> list[str]:
    """Replace zone names with offsets, since pandas drops, refuses or misreads names."""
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
    """Write GMT-0400 as -04:00, straight after the time. pandas reads it as four hours ahead."""
    if not (found := NAMED_OFFSET.search(text)):
        return text
    rest = (text[: found.start()] + text[found.end() :]).strip()
    offset = f" {'+' if found[1] == '+' else '-'}{found[2]:0>2}:{found[3] or '00'}"
    time = TIME.search(rest)
    return rest[: time.end()] + offset + rest[time.end() :] if time else text


def _unambiguous(texts: list[str], error: ErrorAt) -> list[str]:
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


def _to_dates(texts: list[str], error: ErrorAt) -> Index:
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


PART_OF_A_DATE = re.compile(r"[0-3]\d\.[0-3]\d|[01]?\d\.(19|20)\d\d")

Place: TypeAlias = tuple[Any, ...]
"""A row's key in the first column of `order`, and then something for each later column."""


@attrs.frozen(eq=False)
class Order:
    """`at` is for people and `keys` for sorting. Keys compare only if their `kind` is the same."""

    at: Index
    keys: NDArray[Any]
    missing: Bools
    kind: str

    def arrival(self) -> Ints | None:
        """The stable sort, with missing values last; None if the rows are already in order."""
        if self.missing.any():
            return np.lexsort((self.keys, self.missing))
        in_order = bool((self.keys[1:] >= self.keys[:-1]).all())
        return None if in_order else np.argsort(self.keys, kind="stable")


def read_tiebreak(column: Column) -> Index:
    """A later column of `order`. Only its values count, since categories vary between rebuilds."""
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    return _as_index(values.infer_objects() if values.dtype == object else values)


def _as_index(values: Series) -> Index:
    """Copy the values to an index. float16 is widened, since pandas has no index of it."""
    return pd.Index(values.astype(np.float32) if values.dtype == np.float16 else values, copy=True)


def ranks_of(values: Index) -> Ints:
    """Each value's place among the distinct values, with missing ones last."""
    try:
        codes, distinct = pd.factorize(values, sort=True)
    except (TypeError, NotImplementedError):
        raise TypeError(
            f"Column {values.name!r} cannot break ties in order, as its values cannot be "
            "sorted. Convert it to numbers or to text."
        ) from None
    return np.where(codes < 0, len(distinct), codes)


def break_ties(order: Order, tiebreak: Sequence[Index]) -> tuple[Ints, Ints]:
    """The stable sort by all the columns, with missing values last, and each sorted row's rank."""
    keys: list[NDArray[Any]] = [order.missing, order.keys, *map(ranks_of, tiebreak)]
    arrival = np.lexsort(keys[::-1])
    untied = np.zeros(len(arrival), dtype=bool)
    for key in keys:
        ordered = key[arrival]
        untied[1:] |= ordered[1:] != ordered[:-1]
    return arrival, np.cumsum(untied)


def place_of(key: float, tiebreak: Sequence[Any]) -> Place:
    """A row's sort key, as in `break_ties`: numbers and times, then text, then missing values."""

    def sortable(value: Any) -> tuple[int, Any]:
        return (2, 0) if pd.isna(value) else (int(isinstance(value, str)), plain(value))

    return key, *map(sortable, tiebreak)


def read_order(column: Column) -> Order:
    try:
        return _read_order(column)
    except (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
        raise ValueError(
            f"Column {column.name!r} has a time that cannot be one of arrival: dates must lie in "
            "the years 1678 to 2261. If it stands for 'unknown', as 9999-12-31 often does, "
            f"correct it. {ON_DROPPING}"
        ) from None


def read_times(column: Column) -> Order:
    """For a date horizon, ordered categories that spell dates are read as those dates."""
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        with contextlib.suppress(ValueError):
            return read_order(attrs.evolve(column, values=values.cat.as_unordered()))
    return read_order(column)


def _read_order(column: Column) -> Order:
    values, dtype = column.values, column.values.dtype
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        codes = values.cat.codes.to_numpy(dtype=np.int64)
        at = pd.Index(values, copy=True)
        return Order(at, codes, codes < 0, f"the categories {list(dtype.categories)}")
    if dtype.kind in "biufmM" or isinstance(dtype, pd.PeriodDtype):
        return _from_index(_as_index(values))
    codes, distinct = column.distinct()
    zoned = [value for value in distinct if isinstance(value, datetime.datetime) and value.tzinfo]
    if zoned and pd.api.types.is_object_dtype(dtype):
        # Python holds the two passes through a repeated hour equal, but their offsets differ.
        codes, distinct = attrs.evolve(column, values=values.map(_with_offset)).distinct()
    text = [value.strip() if isinstance(value, str) else value for value in distinct]
    blank = [isinstance(value, str) and value.casefold() in MISSING_WORDS for value in text]
    present = [value for value, is_blank in zip(text, blank, strict=True) if not is_blank]
    codes = np.append(np.where(blank, -1, np.cumsum(np.logical_not(blank)) - 1), -1)[codes]
    parsed = _parse(present, column, codes.astype(np.int64))
    if zoned and isinstance(parsed, pd.DatetimeIndex):
        parsed = parsed.tz_convert(min(zoned).tzinfo)
    return _from_index(pd.Index(pd.Series(parsed).reindex(codes)))


def _with_offset(value: Any) -> Any:
    is_time = isinstance(value, datetime.datetime) and not pd.isna(value)
    return value.isoformat() if is_time else value


def _from_index(at: Index) -> Order:
    missing = np.asarray(at.isna())
    if isinstance(at, pd.PeriodIndex):
        at = at.to_timestamp()
    if at.dtype.kind in "mM":
        times = pd.DatetimeIndex(at) if at.dtype.kind == "M" else pd.TimedeltaIndex(at)
        zoned = getattr(times, "tz", None) is not None
        kind = "durations" if at.dtype.kind == "m" else "dates with a zone" if zoned else "dates"
        keys = times.as_unit("ns").to_numpy(dtype=f"{at.dtype.kind}8[ns]").view(np.int64)
        return Order(times, keys, missing, kind)
    # Integers stay integers: nanosecond counts do not fit in a float.
    present: NDArray[Any] = at[~missing].to_numpy()
    whole = at.dtype.kind in "bi" or (at.dtype.kind == "u" and not (present >= 2**63).any())
    keys = np.zeros(len(at), dtype=np.int64 if whole else np.float64)
    keys[~missing] = present
    return Order(at, keys, missing, "numbers")


def _parse(values: list[Any], column: Column, codes: Ints) -> Index:
    def error(i: int, problem: str) -> ValueError:
        return column.error(np.argmax(codes == i), problem)

    if not values:
        return pd.Index([], dtype=np.float64)
    if all(isinstance(value, datetime.date | np.datetime64) for value in values):
        return read_dates([pd.Timestamp(value).isoformat() for value in values], error)
    if all(isinstance(value, datetime.timedelta | pd.Period) for value in values):
        return pd.Index(pd.Series(values))
    if all(re.fullmatch(r"[+-]?\d{1,18}", str(value)) for value in values):
        return pd.Index([int(value) for value in values], dtype="Int64")
    if all(PART_OF_A_DATE.fullmatch(str(value)) and isinstance(value, str) for value in values):
        raise error(0, ", which could be a number or part of a date. Convert the column to either.")
    try:
        cells = attrs.evolve(column, values=pd.Series(values, dtype=object))
        return pd.Index(read_numbers(cells)[0])
    except ValueError:
        texts = [str(value) for value in values]
    words = [i for i, text in enumerate(texts) if not re.search(r"\d", text)]
    if 0 < len(words) < len(texts):
        hint = column.stray_row_hint(np.argmax(codes == words[0])) or f" Correct it. {ON_DROPPING}"
        raise error(words[0], f", which is neither a number nor a full date.{hint}")
    return read_dates(texts, error)


# Notes on columns of `order` that a later row has retyped before the table reached the test. One
# blank cell makes pandas read whole numbers as floats, and one word makes it read them as text.
# Earlier rows may then sort otherwise than they did, and nothing in the table says how they did.

NUMERAL = re.compile(r"\s*[+-]?\d+(\.\d*)?\s*")
EXACT_FLOATS = 2.0**53


def on_retyping(name: Hashable, values: Index, tied: Bools | None) -> Iterator[str]:
    """Notes on sorted `values`. `tied` marks neighbours that earlier columns left tied."""
    if values.dtype.kind == "f" and values.hasnans:
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        merged = (numbers[1:] == numbers[:-1]) & (np.abs(numbers[1:]) > EXACT_FLOATS)
        if (merged if tied is None else merged & tied).any():
            yield (
                f"Column {name!r} holds floats too long to be exact, as happens to whole numbers "
                "when one is missing. Rows that it once put in order may now be tied. Read it "
                "with dtype='Int64'."
            )
    elif tied is not None and (word := _word_after_numerals(values, tied)) is not None:
        yield (
            f"Column {name!r} begins with numbers, but {word!r} makes it text, in which '10' comes "
            "before '9'. If it was read as numbers at earlier looks, tied rows have changed "
            "places since. Give it one type at every look, as with dtype=str."
        )


def _word_after_numerals(values: Index, tied: Bools) -> str | None:
    """The first other text, if the rows up to it are numerals that text sorts otherwise."""
    if values.dtype.kind in "biufmM" or not tied.any() or not _mostly_numerals(values):
        return None
    cells = values.to_numpy(dtype=object, na_value=np.nan)
    numbers = pd.to_numeric(cells, errors="coerce").astype(np.float64)
    words = np.isnan(numbers) & pd.notna(cells)
    if not words.any():
        return None
    first = int(words.argmax())
    group = np.cumsum(~tied)
    early = group <= (group[first - 1] if first else 0)
    return str(values[first]) if (tied & early & (numbers[1:] < numbers[:-1])).any() else None


def _mostly_numerals(values: Index) -> bool:
    """Whether the text is mostly numerals. Only the first rows are read, to save time."""
    start = [isinstance(value, str) and bool(NUMERAL.fullmatch(value)) for value in values[:50]]
    return sum(start) > 0.75 * len(start)
