"""Numbers, however a spreadsheet wrote them. What has two readings is refused."""

import math
import re
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from seqbet.reading.table import Column, Series
from seqbet.support.arrays import Floats, Ints

MISSING_WORDS = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "<na>", "nan", "null", "none")
WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n"), 0.0),
    **dict.fromkeys(MISSING_WORDS, math.nan),
    **dict.fromkeys(("inf", "infinity"), math.inf),
    **dict.fromkeys(("-inf", "-infinity"), -math.inf),
}
# These are numbers only where numbers are expected. In a covariate they are labels, as of buckets.
INFINITIES = dict.fromkeys(("+inf", "+infinity", "∞", "+∞"), math.inf) | {"-∞": -math.inf}
# The minus sign, and the full-width forms of ASCII.
PLAIN_SIGNS = {0x2212: ord("-")} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
CURRENCY = re.compile("[$€£¥]")
THOUSANDS_GAP = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_NUMBER = r"[+-]?(?=[{0}]?\d)([1-9]\d{{0,2}}([{1}]\d{{3}})+|\d*)([{0}]\d*)?(e[+-]?\d+)?"
WITH_POINT, WITH_COMMA = re.compile(_NUMBER.format(".", ",")), re.compile(_NUMBER.format(",", "."))
MOST_HEADER_LINES = 3
MEND_CELL = (
    "Correct it. If it stands for a very large or small value, as a timeout does, write a number "
    "for it, since leaving those out would bias the test. Leave it empty only if it is unknown"
)
NUMERIC_OBJECTS = ("floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty")


def read_numbers(
    column: Column, *, percents: bool = True, thousands: bool = False, whole: bool = False
) -> tuple[Floats, tuple[str, ...]]:
    """The column as floats, NaN where missing, and remarks on how any text was read.

    `percents` allows 5% for 0.05. `thousands` says that values may be that large, and that it
    matters: 1.200 then has two readings. `whole` says that values are whole numbers.
    The array may be the user's own, so it must not be changed or kept.
    """
    values, kind = column.values, column.values.dtype.kind
    if kind in "mMc":
        raise TypeError(
            f"Column {column.name!r} holds {values.dtype} values. Convert it to real numbers."
        )
    if isinstance(values.dtype, np.dtype) and kind in "biuf":
        return values.to_numpy(dtype=np.float64), ()
    if is_numeric(values):
        return values.to_numpy(dtype=np.float64, na_value=np.nan), ()
    codes, distinct = column.distinct()
    numbers, remarks = _TextColumn(column, codes, distinct).read(percents, thousands, whole)
    return np.array([*numbers, math.nan])[codes], remarks


def is_numeric(values: Series) -> bool:
    return values.dtype.kind in "biuf" or (
        values.dtype == object and pd.api.types.infer_dtype(values) in NUMERIC_OBJECTS
    )


def read_cell(value: object) -> tuple[float | None, float | None]:
    """One cell with a point as its decimal mark, and with a comma; None where it is no number."""
    if not isinstance(value, str):
        return (float(value),) * 2 if isinstance(value, Real | Decimal) else (None, None)
    text = _plain_text(value)
    if text in WORDS:
        return WORDS[text], WORDS[text]
    digits, percent = _digits(text) or "", text.endswith("%")
    return (
        _number(digits, comma=False, percent=percent) if WITH_POINT.fullmatch(digits) else None,
        _number(digits, comma=True, percent=percent) if WITH_COMMA.fullmatch(digits) else None,
    )


def _number(digits: str, *, comma: bool, percent: bool) -> float:
    number = Decimal(
        digits.replace(".", "").replace(",", ".") if comma else digits.replace(",", "")
    )
    return float(number / 100 if percent else number)


def _plain_text(text: str) -> str:
    return text.translate(PLAIN_SIGNS).strip().casefold()


def _digits(text: str) -> str | None:
    text = THOUSANDS_GAP.sub("", CURRENCY.sub("", text.removesuffix("%")).strip())
    return text if WITH_POINT.fullmatch(text) or WITH_COMMA.fullmatch(text) else None


class _TextColumn:
    """A column's distinct values. `digits` has, by code, those that are numbers in writing."""

    def __init__(self, column: Column, codes: Ints, distinct: list[object]) -> None:
        self.column, self.codes = column, codes
        self.numbers = [math.nan] * len(distinct)
        self.digits: dict[int, str] = {}
        self.percents: set[int] = set()
        self.currencies: dict[str, int] = {}
        self.unread: list[int] = []
        for code, value in enumerate(distinct):
            if len(self.unread) > MOST_HEADER_LINES:
                break
            if isinstance(value, Real | Decimal):
                self.numbers[code] = float(value)
            elif isinstance(value, str):
                self._take(code, _plain_text(value))
            else:
                raise self._error(code, ", which is not a number. Convert the column to numbers.")
        if self.unread:
            raise self._not_a_number(self.unread[0], str(distinct[self.unread[0]]))

    def _take(self, code: int, text: str) -> None:
        if (number := WORDS.get(text, INFINITIES.get(text))) is not None:
            self.numbers[code] = number
            return
        if text.endswith("%"):
            self.percents.add(code)
        for sign in CURRENCY.findall(text):
            self.currencies.setdefault(sign, code)
        if (digits := _digits(text)) is not None:
            self.digits[code] = digits
        else:
            self.unread.append(code)

    def _not_a_number(self, code: int, text: str) -> ValueError:
        problem, rows = ", which is not a number, true/false or yes/no.", self.codes == code
        if text.strip().casefold() == str(self.column.name).casefold():
            return self._error(code, f"{problem} Remove the repeated header.")
        few = len(self.unread) <= min(MOST_HEADER_LINES, len(self.numbers) - 1)
        stray = few and np.count_nonzero(rows) == 1
        if stray and (hint := self.column.stray_row_hint(rows.argmax())):
            return self._error(code, f"{problem}{hint} Otherwise correct it.")
        arms = "; if the column names the arms, write 'outcome ~ arm'" if code == 0 else ""
        if self._holds_answers():
            name = self.column.name
            return self._error(
                code,
                f"{problem} To compare the shares of all its labels, write 'distribution({name})'. "
                f"To test answers on a scale, write 'rank({name})' of an ordered categorical; or "
                "map them to scores and pass bounds=(lowest, highest). To test the share of one "
                f"answer, make a true/false column for it{arms}.",
            )
        return self._error(code, f"{problem} {MEND_CELL}{arms}.")

    def _holds_answers(self) -> bool:
        """Whether the words are what was measured, and not slips among numbers."""
        dtype = self.column.values.dtype
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered and not self.digits:
            return True
        return int(np.isin(self.codes, self.unread).sum()) > max(len(self.codes) / 10, 2)

    def _error(self, code: int, problem: str) -> ValueError:
        return self.column.error(np.argmax(self.codes == code), problem)

    def read(
        self, percents: bool, thousands: bool, whole: bool
    ) -> tuple[list[float], tuple[str, ...]]:
        name, remarks = self.column.name, []
        if len(self.currencies) > 1:
            raise self._error(
                max(self.currencies.values()), ", among other currencies. Convert them all to one."
            )
        comma = self._has_decimal_commas(thousands, whole)
        if comma and not whole:
            remarks.append(
                f"Column {name!r} was read with commas as decimal marks. If that is wrong, "
                "convert it to numbers first."
            )
        for code, text in self.digits.items():
            self.numbers[code] = _number(text, comma=comma, percent=code in self.percents)
        if self.percents:
            self._check_percents(percents)
            remarks.append(
                f"Column {name!r} was read as percentages, so 5% is 0.05. Give mu on that scale."
            )
        return self.numbers, tuple(remarks)

    def _has_decimal_commas(self, thousands: bool, whole: bool) -> bool:
        not_point = [code for code, text in self.digits.items() if not WITH_POINT.fullmatch(text)]
        not_comma = [code for code, text in self.digits.items() if not WITH_COMMA.fullmatch(text)]
        if not_point and not_comma:
            raise self._error(
                not_point[0],
                ", with a decimal comma, while other rows have a decimal point. Use one style.",
            )
        if not_point or not_comma:
            return bool(not_point)
        # Every mark is followed by three digits, so it could stand for decimals or for thousands.
        for mark in ",." if thousands else ",":
            marked = [code for code, text in self.digits.items() if mark in text]
            if whole and any(not self.digits[code].endswith("000") for code in marked):
                return mark == "."
            if marked:
                raise self._error(
                    marked[0],
                    f", which is ambiguous: the {mark!r} could mark decimals or thousands. Read "
                    f"the file again with pandas.read_csv(..., decimal={mark!r}) or "
                    f"thousands={mark!r}, or convert the column to numbers.",
                )
        return False

    def _check_percents(self, allowed: bool) -> None:
        if not allowed:
            raise self._error(
                min(self.percents),
                ", which is ambiguous when bounds reach above 1: the percent sign could mean "
                "hundredths or be a unit. Convert the column to numbers on the scale of bounds.",
            )
        for code, number in enumerate(self.numbers):
            if code not in self.percents and abs(number) > 0:
                raise self._error(
                    code, ", while other rows have percent signs. Write them all the same way."
                )


SINGLE_PRECISION = 1.2e-7
# A value with fewer decimals than this is more likely round than rounded.
FEWEST_DECIMALS = 3
UNROUNDED = 10


def decimals_shown(
    values: Floats, relative: float = 1e-14, absolute: float = 0.0, most: int = UNROUNDED
) -> Ints:
    """The fewest decimals that give each value within these errors. `most` stands for any more."""
    decimals, slack = np.full(values.shape, most), relative * np.abs(values) + absolute
    for fewer in reversed(range(most)):
        decimals[np.abs(values - values.round(fewer)) <= slack] = fewer
    return decimals


def rounding_slack(values: Floats, fewest: Ints | int = FEWEST_DECIMALS) -> Floats:
    """How far each value may be from the truth, by the digits that it shows."""
    with np.errstate(over="ignore"):
        slack = np.abs(values) * np.where(values.astype(np.float32) == values, 1e-7, 1e-12)
    decimals = np.maximum(decimals_shown(values), fewest)
    return np.where(decimals < UNROUNDED, np.maximum(slack, 0.5 * 10.0**-decimals), slack)
