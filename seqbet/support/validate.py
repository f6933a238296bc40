"""Checks of single arguments, with errors that give the name, the value and the constraint."""

import contextlib
import datetime
import difflib
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

# What the checks below let through, for public signatures.
Whole: TypeAlias = int | np.integer[Any]
Number: TypeAlias = float | Whole | np.floating[Any] | Decimal | Fraction
Flag: TypeAlias = bool | np.bool_
Range: TypeAlias = Sequence[Number] | np.ndarray[Any, Any]
Names: TypeAlias = Hashable | Iterable[Hashable]
"""One column's name, or several in a list, an array or an Index."""

# A smaller one could round to 0 once it is shared among many tests.
LEAST_PROBABILITY = 1e-300
# The cells that cannot be read are often the extreme ones, such as "timeout" or ">1000".
ON_DROPPING = "Drop the row only if that has nothing to do with how large its outcome is."


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value}.")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}.")
    return number


def probability(name: str, value: object) -> float:
    number = finite_number(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {number:g}.")
    if number < LEAST_PROBABILITY:
        raise ValueError(f"{name} must be at least {LEAST_PROBABILITY:g}, not {number:g}.")
    return number


def whole_number(name: str, value: object, *, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def rows_or_date(name: str, value: object) -> int | datetime.date:
    """A `date` stands for a whole day, and a `datetime` for a moment."""
    expected = f"{name} must be a number of rows, 1 or more, or a date such as '2027-01-31'"
    if isinstance(value, np.datetime64) and not np.isnat(value):
        by_day = np.datetime_data(value.dtype)[0] == "D"
        value = (value if by_day else value.astype("datetime64[us]")).item()
    if isinstance(value, str):
        for kind in (datetime.date, datetime.datetime):
            with contextlib.suppress(ValueError):
                if "-" in value:  # "20270131" could as well be a number
                    return kind.fromisoformat(value.strip())
        raise ValueError(f"{expected}, not {value!r}.")
    if isinstance(value, datetime.date) and value == value:  # NaT equals nothing
        return value
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        raise TypeError(f"{expected}, not {value!r}.")
    if not 1 <= (int(value) if isinstance(value, Integral) else float(value)) <= 2**53:
        raise ValueError(f"{expected}, not {value}.")
    return math.ceil(float(value))


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_or_more(name: str, value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    values = list(value) if several else [value]
    if not values:
        raise ValueError(f"{name} is empty. Give one value or several.")
    return values


def number_range(name: str, value: object, *, infinite: bool = False) -> tuple[float, float]:
    """`infinite` allows either end to be."""
    ends = list(value) if isinstance(value, tuple | list | np.ndarray) else []
    if len(ends) != 2:
        raise TypeError(f"{name} must be a pair (lowest, highest), not {value!r}.")
    if infinite and any(end is None for end in ends):
        raise TypeError(f"For an end of {name} that is not known, write math.inf or -math.inf.")
    low, high = (
        float(end)
        if infinite and end in (-math.inf, math.inf)
        else finite_number(f"Each end of {name}", end)
        for end in ends
    )
    overflows = math.isfinite(low) and math.isfinite(high) and math.isinf(high - low)
    if not low < high or overflows:
        raise ValueError(
            f"{name} must have the lower end first, and finite ends a finite range; not {value!r}."
        )
    return low, high


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"Unknown {name} {value!r}.{suggestion(value, choices)} Choose from {listing(choices)}."
        )


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Say in which part of a larger job a ValueError arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from None


def suggestion(value: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to a misspelt value, if any is near."""
    by_spelling = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).casefold(), by_spelling, n=1)
    return f" Did you mean {by_spelling[nearest[0]]!r}?" if nearest else ""


def listing(values: Iterable[object], most: int = 12) -> str:
    shown = [repr(value) for value in values]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


# Random generators from what a user passes as `rng`.

Seed: TypeAlias = (
    Whole
    | Sequence[Whole]
    | np.ndarray[Any, Any]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from None


def draw_nu(rng: Seed) -> float:
    """The uniform draw of the randomized decision. It is never 0, which would always reject."""
    return max(float(generator(rng).random()), 2.0**-53)


def generators(rng: Seed) -> Callable[[int], np.random.Generator]:
    """A generator for each run, which depends on the run's number and not on its thread."""
    entropy = generator(rng).integers(2**63, size=2).tolist()
    return lambda run: np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[run]))
