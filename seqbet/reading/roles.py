"""Work out which column plays which role, from a formula or from the table's shape."""

import contextlib
import datetime
import math
import re
from collections.abc import Callable, Hashable

import attrs
import numpy as np

from seqbet.estimands.registry import ON_LABELS, TERMS
from seqbet.reading.arguments import id_columns, ordered_by
from seqbet.reading.combinations import check_together, lacks_mu
from seqbet.reading.levels import levels_of
from seqbet.reading.numbers import read_cell, read_numbers
from seqbet.reading.pointers import pointer
from seqbet.reading.table import Column, Table, misread_hint
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats

# A formula's term: a function of a column, such as rank(y), that says what is compared.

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
    """The settings for a term such as "rank(y)". Its column is read with no bounds."""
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
    """Settle whether a term reads numbers or labels, from its column's type alone."""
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


def window_columns(table: Table, settings: Settings) -> list[str]:
    """The columns that show a table to come from `per_unit`. That matters for a date horizon."""
    marks = ["events", "converted"]
    dated = isinstance(settings.horizon, datetime.date) and settings.count is None
    return marks if dated and all(name in table.names for name in marks) else []


def resolve_window(table: Table, settings: Settings) -> Settings:
    return attrs.evolve(settings, windowed=True) if window_columns(table, settings) else settings


# As many as the points of a long scale of answers.
MOST_CROSSTAB_ROWS = 7
COUNTED = re.compile(r"success|failure|conversions|converted|visitors|users|trials", re.I)
ON_COUNTS = (
    "Give each cell a row, with its arm, its outcome and its count, as "
    "table.stack().reset_index(name='units') does for a crosstab. Then test 'outcome ~ arm' with "
    "count='units', or 'successes / units ~ arm' if a row has an arm's totals."
)


def resolve_roles(table: Table, settings: Settings) -> Settings:
    """The settings with `x`, `y` and `group` filled in, and checked against each other."""
    settings, x = resolve_order(table, settings), settings.x
    if x is None and settings.y is not None:
        raise ValueError(f"y={settings.y!r} was given without x. Name both columns of the pair.")
    if x is None:
        settings = _from_shape(table, settings)
    elif isinstance(x, str) and "~" in x and table.find(x) is None:
        if settings.group is not None:
            raise ValueError(f"The formula {x!r} names the arm column, so leave group= out.")
        _refuse_a_model(table, settings, x)
        outcome, group = _split(x, "~", table, _is_outcome)
        settings = attrs.evolve(settings, x=outcome, group=group)
    settings = resolve_outcome(table, settings)
    if table.find(settings.x) is None:
        raise ValueError(table.explain_missing(settings.x))
    check_together(settings)
    return resolve_window(table, settings)


def _refuse_a_model(table: Table, settings: Settings, formula: str) -> None:
    """Raise if the right side is an expression of the table's columns, and not one of them."""
    readings = _readings(formula, "~")
    if any(_is_column(table, right) for _, right in readings):
        return
    outcome, terms = readings[0][0], formula.partition("~")[2].strip()
    names = ("".join(found) for found in re.findall(r"`([^`]*)`|([\w.]+)", terms))
    if not re.search(r"[+*:(]", terms) or not any(_is_column(table, name) for name in names):
        return
    asked = attrs.evolve(settings, x=outcome)
    # A model has no random effects, and the nearest thing to one is a cluster.
    if mixed := re.search(r"\+\s*\(\s*1\s*\|\s*`?([^`)]+?)`?\s*\)", terms):
        fixed = terms.replace(mixed[0], "").strip()
        model = pointer("For clusters", asked, fixed, cluster=mixed[1], horizon=None)
    else:
        model = pointer("To test each term", asked, terms)
    raise ValueError(
        f"The table has no column {terms!r}, and this formula takes one column a side. To adjust "
        f"a randomised arm, pass others as covariates=.{model * _is_column(table, outcome)}"
    )


def in_memory(table: Table, settings: Settings) -> Table:
    """The table itself or, if it is lazy, the columns of it that the test reads."""
    if table.query is None:
        return table
    settings = resolve_order(table, settings)
    if settings.x is None and settings.group is None and len(_free(table, settings)) == 2:
        # Only the values can say whether these two are a pair.
        return table.narrowed([*table.names, *settings.columns], ordered=is_ordered(settings))
    settings = resolve_roles(table, settings)
    names = [*settings.columns, *window_columns(table, settings)]
    return table.narrowed(names, ordered=is_ordered(settings))


def is_ordered(settings: Settings) -> bool:
    """Whether the rows may be stored in any order. Without `order`, counts are one period."""
    return settings.order is not None or settings.count is not None


def resolve_order(table: Table, settings: Settings) -> Settings:
    """A tuple given as `order` or `pair` lists columns, unless it is one column's name."""
    if isinstance(settings.pair, tuple) and table.find(settings.pair) is None:
        settings = attrs.evolve(settings, pair=id_columns(settings.pair))
    if isinstance(settings.order, tuple) and table.find(settings.order) is None:
        return ordered_by(settings, settings.order)
    return settings


def resolve_outcome(table: Table, settings: Settings) -> Settings:
    """Take an outcome "a / b" or "term(a)" apart, unless a column really has that name."""
    x = settings.x
    if not isinstance(x, str) or table.find(x) is not None:
        return settings
    is_ratio = any(all(_is_column(table, name) for name in pair) for pair in _readings(x, "/"))
    if is_call(table, x) and not is_ratio:
        return with_levels(table, with_term(settings, x))
    if "/" not in x:
        return settings
    top, bottom = _split(x, "/", table, _is_column)
    return attrs.evolve(settings, x=top, denominator=bottom)


def presumed_roles(settings: Settings) -> Settings:
    """The roles that the arguments suggest, before there is a table to say."""
    x, alone = settings.x, settings.y is None and settings.group is None
    if x is None:
        paired = alone and settings.mu is None
        return attrs.evolve(settings, x="x", y="y" if paired else settings.y)
    if isinstance(x, str) and "~" in x and alone:
        outcome, group = _readings(x, "~")[0]
        settings = attrs.evolve(settings, x=outcome, group=group)
    if not is_term(str(settings.x)):
        return settings
    as_term = with_term(settings, str(settings.x))
    try:
        check_together(as_term)
    except ValueError:
        # SQL names columns so, and only the first batch can say whether this is one.
        with contextlib.suppress(ValueError):
            check_together(settings)
            if not lacks_mu(settings):
                return settings
    return as_term


def _readings(text: str, mark: str) -> list[tuple[str, str]]:
    """Every way to split the text at the mark, since a name may itself hold one."""
    return [
        (text[:i].strip().strip("`"), text[i + 1 :].strip().strip("`"))
        for i, character in enumerate(text)
        if character == mark
    ]


def _is_column(table: Table, name: str) -> bool:
    return table.find(name) is not None


def _is_outcome(table: Table, name: str) -> bool:
    """A column, or what can only be meant as a ratio or a term."""
    return _is_column(table, name) or "/" in name or is_call(table, name)


def _split(
    text: str, mark: str, table: Table, suits_left: Callable[[Table, str], bool]
) -> tuple[str, str]:
    readings = _readings(text, mark)
    if sum(all(_is_column(table, name) for name in pair) for pair in readings):
        suits_left = _is_column
    missing = [
        [left] * (not suits_left(table, left)) + [right] * (not _is_column(table, right))
        for left, right in readings
    ]
    if missing.count([]) == 1:
        return readings[missing.index([])]
    if [] in missing:
        raise ValueError(
            f"The formula {text!r} can be split in several ways. Name the outcome as x and "
            "the arm column with group=, or rename the columns."
        )
    name = min(missing, key=len)[0]
    hint = " A formula has one column a side; pass others as covariates=." if "+" in name else ""
    raise ValueError(table.explain_missing(name) + hint)


def _free(table: Table, settings: Settings) -> list[Hashable]:
    taken = [table.find(name) for name in settings.columns]
    return [name for name in table.names if name not in taken]


def _from_shape(table: Table, settings: Settings) -> Settings:
    free = _free(table, settings)
    if hint := misread_hint(table.names):
        raise ValueError("The table has no column to test." + hint)
    if len(free) == 1:
        return attrs.evolve(settings, x=free[0])
    if settings.group is None and "x" in free and "y" in free:
        return attrs.evolve(settings, x="x", y="y")
    if settings.group is not None or len(free) != 2:
        raise ValueError(
            f"Name the column to test; the table has {validate.listing(table.names) or 'none'}. "
            "Write sequential_test(data, 'outcome ~ group') for two arms, (data, 'new', 'old') "
            "for pairs, or (data, 'outcome', mu=...) for one sample."
        )
    first, second = free
    values = {name: _numbers_or_none(table.column(name)) for name in free}
    readings = [(first, second), (second, first)]
    for outcome, label in readings:
        if values[label] is None:
            raise ValueError(
                f"Column {label!r} does not hold numbers. If it names the arms, call "
                f"{_two_arm_call(outcome, label)}."
            )
    if as_arms := [pair for pair in readings if _only_zero_or_one(values[pair[1]])]:
        raise ValueError(
            f"Column {as_arms[0][1]!r} holds only 0 and 1, so it could be an outcome or an arm. "
            f"For pairs call sequential_test(data, {first!r}, {second!r}); for two arms call "
            f"{' or '.join(_two_arm_call(*pair) for pair in as_arms)}."
        )
    if _is_crosstab(table, np.array([values[first], values[second]]), free, settings):
        raise ValueError(
            f"Columns {first!r} and {second!r} look like a table of counts, and not like pairs of "
            f"outcomes. {ON_COUNTS} If they are pairs, name both columns."
        )
    return attrs.evolve(settings, x=first, y=second)


def _is_crosstab(table: Table, cells: Floats, names: list[Hashable], settings: Settings) -> bool:
    """A few rows of whole numbers, which have labels for an index or answers for a header."""
    index, most = table.index, 1.0 if settings.unbounded else max(settings.bounds[1], 1.0)
    if not 2 <= len(index) <= MOST_CROSSTAB_ROWS or settings.count is not None:
        return False
    labelled = index.name is not None or index.dtype.kind not in "iufmM"
    answers = any(read_cell(name)[0] in (0, 1) or COUNTED.search(str(name)) for name in names)
    counts = (cells >= 0).all() and (cells == np.rint(cells)).all() and cells.max() > most
    return bool(counts and (labelled or (answers and len(index) == 2)))


def _two_arm_call(outcome: Hashable, group: Hashable) -> str:
    if isinstance(outcome, str) and isinstance(group, str):
        return f"sequential_test(data, {f'{outcome} ~ {group}'!r})"
    return f"sequential_test(data, {outcome!r}, group={group!r})"


def _numbers_or_none(column: Column) -> Floats | None:
    try:
        return read_numbers(column)[0]
    except (TypeError, ValueError):
        return None


def _only_zero_or_one(values: Floats | None) -> bool:
    if values is None:
        return False
    binary = (values == 0) | (values == 1)
    return bool(binary.any() and (binary | np.isnan(values)).all())
