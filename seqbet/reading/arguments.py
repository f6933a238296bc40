"""A call's arguments, each checked by itself. `combinations.py` checks them together."""

import datetime
import functools
import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import attrs
import numpy as np

from seqbet.methods import Method, as_record
from seqbet.methods.game import Alternative
from seqbet.settings import ChanceColumns, NanPolicy, Settings, SeveralColumns
from seqbet.support import validate
from seqbet.support.validate import Flag, Names, Number, Range

Name: TypeAlias = Hashable
"""A column's name."""
AlternativeName: TypeAlias = Literal["two-sided", "two.sided", "greater", "less"]
Horizon: TypeAlias = Number | str | datetime.date | np.datetime64
"""A number of rows, or a date or time."""
Bounds: TypeAlias = Range | None

MOST_KEY_COLUMNS = 16
# A row costs the square of their number, and a fit the cube. A category is one, with any labels.
MOST_COVARIATES = 1000


class TableOptions(TypedDict, total=False):
    """The arguments of `sequential_test` that say how to read a table, for any metric."""

    control: Hashable | None
    clip: Flag
    order: Names | None
    unit: Name | None
    count: Name | None
    nan_policy: NanPolicy
    cumulative: Flag
    horizon: Horizon | None


class DesignOptions(TableOptions, total=False):
    """The table options, and the arguments that say what is compared."""

    group: Name | None
    covariates: Names | None
    treatment: Hashable | None
    allocation: Number | str | None
    mu: Number | None
    bounds: Bounds
    relative: Flag
    variance: Name | None


class Options(DesignOptions, total=False):
    """All the keyword arguments of `sequential_test` but `pair` and `rng`."""

    alternative: AlternativeName
    method: Method
    alpha: Number


def read_arguments(
    x: object, y: object, options: Mapping[str, Any], allowed: Iterable[str] | None = None
) -> Settings:
    """Check each argument, and gather them. `allowed` lists the options that the call takes."""
    known = list(Options.__annotations__ if allowed is None else allowed)
    for name in options.keys() - known:
        if name == "pair" and (allowed is None or "methods" in known):
            raise TypeError(
                "pair needs the whole history of ids, which is not kept here. Put each pair's "
                "outcomes side by side and name both columns, or call sequential_test."
            )
        hint = validate.suggestion(name, known)
        if name in ("cluster", "weights", "family", "exposure"):
            hint = " It is an argument of sequential_fit."
        raise TypeError(f"Unexpected argument {name!r}.{hint}")
    given = {**options, "x": x, "y": y}
    order = given.pop("order", None)
    checked = {name: _CHECKS.get(name, _one_name)(name, given[name]) for name in given}
    if checked.get("clip") and checked.get("bounds") == (-math.inf, math.inf):
        raise ValueError(
            "clip=True caps values at the bounds, but there are none. Leave it out, as a "
            "learnt range does its own capping; or pass bounds=(lowest, highest)."
        )
    # A tuple may be one column's name, which only the table can say.
    return ordered_by(Settings(**checked), [order] if isinstance(order, Hashable) else order)


def ordered_by(settings: Settings, columns: object) -> Settings:
    first, *later = _few_names("order", columns)
    return attrs.evolve(settings, order=first, tiebreak=tuple(later))


def id_columns(columns: object) -> Hashable:
    names = list(dict.fromkeys(_few_names("pair", columns)))
    return names[0] if len(names) == 1 else SeveralColumns(names)


def _few_names(argument: str, columns: object) -> list[Hashable]:
    given = validate.one_or_more(argument, columns)
    if len(given) > MOST_KEY_COLUMNS:
        raise TypeError(
            f"{argument} must be a column's name or a list of a few names, not {len(given):,} "
            "values. Put the values in the table, and name their column."
        )
    names = [_one_name(f"Each entry of {argument}", name) for name in given]
    if len(names) > 1 and None in names:
        raise TypeError(f"{argument} must list columns' names, not None: {columns!r}.")
    return names


def _covariates(name: str, value: Any) -> tuple[Hashable, ...]:
    if value is None:
        return ()
    if isinstance(value, Mapping):
        raise TypeError(
            "covariates must be a column's name or a list of names. Only sequential_family takes "
            "a dict, by metric."
        )
    several = isinstance(value, Iterable) and not isinstance(value, str)
    given = value if several else [value]
    names = tuple(dict.fromkeys(_one_name(f"Each entry of {name}", each) for each in given))
    if len(names) > MOST_COVARIATES:
        raise ValueError(
            f"covariates names {len(names):,} columns, and the limit is {MOST_COVARIATES:,}. Pass "
            "a category as one column, and not as dummies; or fit a model on earlier data, and "
            "pass its prediction."
        )
    return names


def logged_allocation(value: object) -> str | None:
    """The `allocation` of many arms, if it names a column or a column for each arm."""
    if not (isinstance(value, Mapping) and any(isinstance(each, str) for each in value.values())):
        return value if isinstance(value, str) else None
    if not all(isinstance(each, str) for each in value.values()):
        raise TypeError(f"allocation mixes columns with other values: {value!r}. Use one kind.")
    columns = ChanceColumns(dict(value))
    columns.by_arm = dict(value)
    return columns


def _allocation(name: str, value: Any) -> float | str | None:
    if isinstance(value, str) or value is None:
        return value
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number or a column's name, not {value!r}.")
    return validate.probability(f"{name} (the chance of treatment)", value)


def _bounds(name: str, value: Any) -> tuple[float, float]:
    ends = (-math.inf, math.inf) if value is None else value
    return validate.number_range(name, ends, infinite=True)


def _choice(choices: Any, name: str, value: Any) -> Any:
    value = "two-sided" if name == "alternative" and value == "two.sided" else value
    validate.one_of(name, value, get_args(choices))
    return value


def _one_name(name: str, value: Any) -> Hashable:
    if not isinstance(value, Hashable):
        raise TypeError(
            f"{name} must be a single name, not a {type(value).__name__}. To test arrays, put "
            "them in a table, as in sequential_test({'x': first, 'y': second})."
        )
    return value.item() if isinstance(value, np.generic) else value


_CHECKS: dict[str, Any] = {
    "allocation": _allocation,
    "covariates": _covariates,
    "pair": lambda name, value: (
        _one_name(name, value) if isinstance(value, str | tuple) else id_columns(value)
    ),
    "mu": lambda name, value: None if value is None else validate.finite_number(name, value),
    "alternative": functools.partial(_choice, Alternative),
    "bounds": _bounds,
    "relative": validate.flag,
    "cumulative": validate.flag,
    "clip": validate.flag,
    "method": lambda _, value: as_record(value),
    "alpha": validate.probability,
    "nan_policy": functools.partial(_choice, NanPolicy),
    "margin": validate.positive_number,
    "horizon": lambda name, value: None if value is None else validate.rows_or_date(name, value),
}
