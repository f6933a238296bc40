"""A test's arguments, checked once and carried as one frozen record."""

import datetime
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import attrs
import numpy as np

from seqbet.designs.rows import DesignName
from seqbet.methods import Method, MethodRecord, Mixture, as_record
from seqbet.methods.game import Alternative, Game
from seqbet.support import checks
from seqbet.support.checks import Flag, Names, Number, Range, Whole

Name: TypeAlias = Hashable
"""A column's name."""
AlternativeName: TypeAlias = Literal["two-sided", "two.sided", "greater", "less"]
NanPolicy: TypeAlias = Literal["omit", "raise"]
Horizon: TypeAlias = Number | str | datetime.date | np.datetime64
"""A number of rows, or a date or time."""
Bounds: TypeAlias = Range | None
Guarantee: TypeAlias = Literal["exact", "exact if nothing changes", "large sample"]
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

MOST_ORDER_COLUMNS = 16


class TableOptions(TypedDict, total=False):
    """The arguments of `sequential_test` that say how to read a table."""

    control: Hashable | None
    covariates: Names | None
    clip: Flag
    order: Names | None
    unit: Name | None
    count: Name | None
    nan_policy: NanPolicy
    cumulative: Flag
    horizon: Horizon | None


class DesignOptions(TableOptions, total=False):
    """Those, and the ones that say what is compared."""

    group: Name | None
    treatment: Hashable | None
    allocation: Number | str | None
    mu: Number | None
    bounds: Bounds
    relative: Flag
    variance: Name | None


class Options(DesignOptions, total=False):
    """All the keyword arguments of `sequential_test` but `rng`."""

    alternative: AlternativeName
    method: Method
    alpha: Number


def _covariates(value: Any) -> tuple[Hashable, ...]:
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(dict.fromkeys(value)) if several else (value,)


def _allocation(value: Any) -> float | str | None:
    if isinstance(value, str) or value is None:
        return value
    if not isinstance(value, Real):
        raise TypeError(f"allocation must be a number or a column's name, not {value!r}.")
    return checks.probability("allocation (the chance of treatment)", value)


def _bounds(value: Any) -> tuple[float, float]:
    if value is None:
        return -math.inf, math.inf
    return checks.number_range("bounds", value, infinite=True)


def _alternative(value: Any) -> Alternative:
    name: Alternative = "two-sided" if value == "two.sided" else value
    checks.one_of("alternative", name, get_args(Alternative))
    return name


@attrs.frozen(kw_only=True)
class Settings:
    """Build it with `Settings.of`. `margin` is set only for an equivalence test.

    Of the columns given as `order`, the first is `order` here and the rest are `tiebreak`.
    In a family, `tests` is its size, and `table_share` a first guess of this test's share of rows.
    `windowed` says that a date is the horizon of a table from `per_unit`.
    """

    x: Hashable = None
    y: Hashable = None
    group: Hashable = None
    control: Hashable = None
    treatment: Hashable = None
    allocation: float | str | None = None
    covariates: tuple[Hashable, ...] = ()
    mu: float | None = None
    alternative: Alternative = "two-sided"
    bounds: tuple[float, float] = (0.0, 1.0)
    clip: bool = False
    method: MethodRecord = Mixture()
    alpha: float = 0.05
    order: Hashable = None
    tiebreak: tuple[Hashable, ...] = ()
    unit: Hashable = None
    count: Hashable = None
    nan_policy: NanPolicy = "omit"
    margin: float | None = None
    horizon: int | datetime.date | None = None
    denominator: Hashable = None
    relative: bool = False
    variance: Hashable = None
    cumulative: bool = False
    tests: int = 1
    table_share: float | None = None
    windowed: bool = False

    @classmethod
    def of(
        cls, x: object, y: object, options: Mapping[str, Any], allowed: Iterable[str] | None = None
    ) -> "Settings":
        """Check each argument by itself. `allowed` narrows the options that the caller takes."""
        known = list(Options.__annotations__ if allowed is None else allowed)
        for name in options.keys() - known:
            raise TypeError(f"Unexpected argument {name!r}.{checks.suggestion(name, known)}")
        given = {**options, "x": x, "y": y}
        order = given.pop("order", None)
        checked = {name: _CHECKS.get(name, _one_name)(name, given[name]) for name in given}
        if checked.get("clip") and checked.get("bounds") == (-math.inf, math.inf):
            raise ValueError(
                "clip=True caps values at the bounds, but there are none. Leave it out, as a "
                "learnt range does its own capping; or pass bounds=(lowest, highest)."
            )
        # A tuple may be one column's name, which only the table can say.
        return cls(**checked).ordered_by([order] if isinstance(order, Hashable) else order)

    def ordered_by(self, columns: object) -> "Settings":
        names = checks.one_or_more("order", columns)
        if len(names) > MOST_ORDER_COLUMNS:
            raise TypeError(
                f"order must be a column's name or a list of a few names, not {len(names):,} "
                "values. Put the values in the table, and name their column."
            )
        first, *later = (_one_name("Each entry of order", name) for name in names)
        if later and None in (first, *later):
            raise TypeError(f"order must list columns' names, not None: {columns!r}.")
        return attrs.evolve(self, order=first, tiebreak=tuple(later))

    @property
    def design(self) -> DesignName:
        if self.group is not None:
            return "two arms"
        return "one sample" if self.y is None else "paired"

    @property
    def columns(self) -> list[Hashable]:
        """Every column that the test reads."""
        allocation = self.allocation if isinstance(self.allocation, str) else None
        names = self.x, self.denominator, self.y, self.group, self.order, self.unit, self.count
        return [
            name
            for name in (*names, self.variance, allocation, *self.tiebreak, *self.covariates)
            if name is not None
        ]

    @property
    def looks_at_period_ends(self) -> bool:
        """Whether a period's bet uses its counts, so that it must be over before it is tested."""
        return self.count is not None and (self.design == "two arms" or self.horizon is not None)

    @property
    def null(self) -> float:
        """`mu`, with its default."""
        return 0.0 if self.mu is None else self.mu

    @property
    def is_ratio(self) -> bool:
        return self.denominator is not None and not self.is_total

    @property
    def is_total(self) -> bool:
        """Whether the outcome column adds up the row's units."""
        return self.denominator is not None and self.denominator == self.count

    @property
    def is_summary(self) -> bool:
        """Whether rows are totals, running totals or have variances, and so cannot be capped."""
        return self.is_total or self.cumulative or self.variance is not None

    @property
    def outcome(self) -> Hashable:
        """The outcome's name, with its denominator if it has one."""
        return self.x if self.denominator is None else f"{self.x} / {self.denominator}"

    @property
    def learnt(self) -> bool:
        """Whether the range that is bet on is learnt from earlier rows."""
        return self.is_ratio or math.isinf(self.bounds[1] - self.bounds[0])

    @property
    def guarantee(self) -> Guarantee:
        if not self.learnt:
            return "exact"
        if self.count is not None:
            return "large sample"
        if self.design != "one sample":
            tests_no_change = self.null == 0 and self.margin is None
            return "exact if nothing changes" if tests_no_change else "large sample"
        # Capping the far side only moves the mean away from the alternative.
        near = {"greater": self.bounds[0], "less": self.bounds[1]}.get(self.alternative, math.inf)
        return "exact" if math.isfinite(near) and not self.is_ratio else "large sample"

    @property
    def span(self) -> tuple[float, float]:
        """The outcomes that are scaled to 0 and to 1. A lift shrinks outcomes towards 0."""
        if self.learnt:
            return 0.0, 1.0
        return (0.0, self.bounds[1]) if self.relative else self.bounds

    @property
    def effect_range(self) -> tuple[float, float]:
        low, high = self.bounds
        if self.relative:
            return -1.0, math.inf
        return self.bounds if self.design == "one sample" else (low - high, high - low)

    def game(self, offset: float = 0.0, alternative: Alternative | None = None) -> Game:
        """The game against `mu`, or against a null `offset` from it."""
        low, high = self.span
        limits = self.effect_range if self.learnt and not self.relative else None
        game = Game(
            0.0,
            alternative or self.alternative,
            self.design != "one sample",
            self.count is not None,
            1.0 if self.relative else high - low,
            self.learnt,
            self.relative,
            limits,
        )
        null = self.on_game_scale(self.null + offset)
        return attrs.evolve(game, null=min(max(null, game.lowest), game.highest))

    def scaled(self, outcome: float) -> float:
        low, high = self.span
        return (outcome - low) / (high - low)

    def on_game_scale(self, effect: float) -> float:
        if self.relative:
            return effect / (1.0 + max(effect, 0.0))
        low, high = self.span
        return self.scaled(effect) if self.design == "one sample" else effect / (high - low)

    def in_data_units(self, effect: Any) -> Any:
        """Undo the scaling of an effect, or of an array of them, keeping the range's ends exact."""
        if self.relative:
            with np.errstate(divide="ignore"):
                return effect / (1.0 - np.maximum(effect, 0.0))
        low, high = self.span
        if self.design == "one sample" and not self.learnt:
            return low * (1.0 - effect) + high * effect
        return effect * (high - low)


def _one_name(name: str, value: Any) -> Hashable:
    if not isinstance(value, Hashable):
        raise TypeError(
            f"{name} must be a single name, not a {type(value).__name__}. To test arrays, put "
            "them in a table, as in sequential_test({'x': first, 'y': second})."
        )
    return value.item() if isinstance(value, np.generic) else value


def _nan_policy(name: str, value: Any) -> Any:
    checks.one_of(name, value, get_args(NanPolicy))
    return value


_CHECKS: dict[str, Any] = {
    "allocation": lambda _, value: _allocation(value),
    "covariates": lambda _, value: _covariates(value),
    "mu": lambda name, value: None if value is None else checks.finite_number(name, value),
    "alternative": lambda _, value: _alternative(value),
    "bounds": lambda name, value: _bounds(value),
    "relative": checks.flag,
    "cumulative": checks.flag,
    "clip": checks.flag,
    "method": lambda _, value: as_record(value),
    "alpha": checks.probability,
    "nan_policy": _nan_policy,
    "margin": checks.positive_number,
    "horizon": lambda name, value: None if value is None else checks.rows_or_date(name, value),
}


def draw_nu(rng: Seed) -> float:
    """The uniform draw of the randomized decision. It is never 0, which would always reject."""
    return max(float(generator(rng).random()), 2.0**-53)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from None
