"""A formula's term: a function of a column, such as rank(y), that says what is compared."""

import math
import re

import attrs

from seqbet.estimands.registry import ON_LABELS, TERMS
from seqbet.reading.levels import levels_of
from seqbet.reading.table import Table
from seqbet.settings import Settings

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
CALL = re.compile(
    rf"\s*(?P<name>[\w.]+)\s*\((?P<column>.+?)(?P<numbers>(,\s*(\w+\s*=\s*)?{NUMBER}\s*)*)\)\s*"
)
PERCENTILE = re.compile(r"(?:p|q|pct|percentile)_?(\d\d)\.?(\d*)")


def _column(call: re.Match[str]) -> str:
    return call["column"].strip().strip("`")


def _numbers(call: re.Match[str]) -> tuple[float, ...]:
    return tuple(float(each.rpartition("=")[2]) for each in call["numbers"].split(",")[1:])


def is_term(text: str) -> bool:
    return (call := CALL.fullmatch(text)) is not None and call["name"] in TERMS


def is_call(table: Table, text: str) -> bool:
    """Whether the text is a term, or some other function of one of the table's columns."""
    call = CALL.fullmatch(text)
    return call is not None and (call["name"] in TERMS or table.find(_column(call)) is not None)


def with_term(settings: Settings, text: str) -> Settings:
    """A term's score needs no bounds, so its column is read without them."""
    call = CALL.fullmatch(text)
    assert call is not None
    if call["name"] not in TERMS:
        raise ValueError(f"{call['name']}() is not a term that a formula knows. {_mend(call)}")
    return attrs.evolve(
        settings,
        x=_column(call),
        term=call["name"],
        term_arguments=_numbers(call),
        bounds=(-math.inf, math.inf),
    )


def with_levels(table: Table, settings: Settings) -> Settings:
    """Whether a term reads numbers or labels depends on its column's type alone."""
    if table.find(settings.x) is None:
        mend = " A term takes one column, so make one first." * any(
            mark in str(settings.x) for mark in "/*+("
        )
        column, comma, _ = str(settings.x).rpartition(",")
        if comma and table.find(column.strip()) is not None:
            mend = f" Only a number may follow the column, as in 'quantile({column}, 0.95)'."
        raise ValueError(table.explain_missing(settings.x) + mend)
    if table.query is not None:  # its columns are read later, and then it is asked again
        return settings
    levels = levels_of(table.column(settings.x), takes_text=settings.term in ON_LABELS)
    return attrs.evolve(settings, levels=levels)


def _mend(call: re.Match[str]) -> str:
    name, column, numbers = call["name"].casefold(), _column(call), _numbers(call)
    if digits := PERCENTILE.fullmatch(name):
        return f"Write 'quantile({column}, 0.{''.join(digits.groups()).rstrip('0') or 0})'."
    if name in ("percentile", "quantile") and numbers:
        return f"Write 'quantile({column}, {numbers[0] / (100 if numbers[0] >= 1 else 1):g})'."
    if name in ("mean", "avg", "average"):
        return f"A bare column is its mean, so write {column!r}."
    return (
        f"Write 'rank({column})', 'median({column})', 'quantile({column}, 0.95)' or "
        f"'distribution({column})'; or {column!r} for its mean. For any other function, make a "
        "column of it first."
    )
