"""A test's arguments, checked once and carried as one frozen record."""

import datetime
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import attrs
import numpy as np

from seqbet import checks
from seqbet.designs.rows import DesignName
from seqbet.game import Alternative, Game
from seqbet.methods import Method, MethodRecord, Mixture, as_record, name_of

Name: TypeAlias = str | int
"""A column's name."""
AlternativeName: TypeAlias = Literal["two-sided", "two.sided", "greater", "less"]
NanPolicy: TypeAlias = Literal["omit", "raise"]
Horizon: TypeAlias = float | str | datetime.date | np.datetime64
"""A number of rows, or a date or time."""
Bounds: TypeAlias = tuple[float, float] | None
Guarantee: TypeAlias = Literal["exact", "exact if nothing changes", "large sample"]
Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None

MOST_ORDER_COLUMNS = 16


class TableOptions(TypedDict, total=False):
    """The arguments of `sequential_test` that say how to read a table."""

    control: Hashable | None
    covariates: Name | Sequence[Name] | None
    clip: bool
    order: Name | Sequence[Name] | None
    unit: Name | None
    count: Name | None
    nan_policy: NanPolicy
    cumulative: bool
    horizon: Horizon | None


class DesignOptions(TableOptions, total=False):
    """Those, and the ones that say what is compared."""

    group: Name | None
    treatment: Hashable | None
    allocation: float | str | None
    mu: float | None
    bounds: Bounds
    relative: bool
    variance: Name | None


class Options(DesignOptions, total=False):
    """All the keyword arguments of `sequential_test` but `rng`."""

    alternative: AlternativeName
    method: Method
    alpha: float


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

    def check_together(self) -> None:
        """Check the arguments against each other, once the columns' roles are known."""
        self._check_design()
        self._check_outcome()
        self._check_summaries()
        self._check_null()
        self._check_horizon()
        if self.count is None:
            return
        if not isinstance(self.method, Mixture):
            raise ValueError(
                f"method={name_of(self.method)!r} has no guarantee with count: it changes its "
                "bet after every unit, and a period does not say in what order its units came. "
                "Use the default method, or pass a row per unit."
            )
        if self.covariates or self.unit is not None:
            raise ValueError(
                f"{'covariates' if self.covariates else 'unit'} cannot be used with count, since "
                "an aggregated row stands for many units. Leave it out, or pass a row per unit."
            )

    def _check_outcome(self) -> None:
        if self.is_ratio and self.y is not None:
            raise ValueError(
                f"The ratio {self.outcome!r} cannot be paired with y={self.y!r}. Test it as one "
                "sample, or between arms."
            )
        if self.denominator is not None and self.denominator in (self.x, self.group, self.order):
            raise ValueError(
                f"Column {self.denominator!r} is the denominator, and cannot have a second role."
            )
        if self.relative and self.design != "two arms":
            raise ValueError(
                "relative=True needs two arms, as the lift is over the control. Name the arm "
                "column, with 'outcome ~ group' or group=."
            )
        if self.relative and (-math.inf < self.bounds[0] < 0 or self.bounds[1] <= 0):
            raise ValueError(
                f"relative=True needs outcomes that are never negative, but bounds={self.bounds} "
                "allows them. Test the difference instead."
            )

    def _check_summaries(self) -> None:
        for name, given in (
            ("variance", self.variance is not None),
            ("cumulative", self.cumulative),
        ):
            if given and self.count is None:
                raise ValueError(
                    f"{name} describes rows that stand for many units, so it needs count=, the "
                    "column that says how many."
                )
        if self.count is None:
            return
        if self.is_ratio:
            raise ValueError(
                f"With count, the only denominator allowed is the count itself, {self.count!r}: "
                f"a row does not show how {self.x!r} and {self.denominator!r} vary together. Pass "
                "a row per unit."
            )
        if self.learnt and self.variance is None:
            raise ValueError(
                "With count and no known range, a row's mean alone cannot be tested. Pass "
                "variance=, the column of variances among each row's units; or finite bounds."
            )
        if self.variance is not None and self.y is not None:
            raise ValueError(
                "variance cannot be used with pairs. Summarise each pair's difference, and test "
                "that as one sample with mu=0."
            )
        if self.variance is not None and self.variance in (
            self.x,
            self.count,
            self.group,
            self.order,
        ):
            raise ValueError(
                f"Column {self.variance!r} is the variance, and cannot have a second role."
            )
        if self.clip and (self.is_total or self.cumulative or self.variance is not None):
            raise ValueError(
                "clip=True cannot be used with totals, variance or cumulative: a summary cannot be "
                "capped. Cap each unit's outcome before you add them up."
            )
        if self.cumulative and self.order is None:
            raise ValueError("cumulative=True needs order=, the column that names each period.")

    def _check_horizon(self) -> None:
        if self.horizon is not None and self.method != Mixture():
            raise ValueError(
                f"horizon works only with the default method, not method={name_of(self.method)!r}: "
                "it is the bettor that aims at the horizon. Leave one of them out."
            )
        if isinstance(self.horizon, datetime.date) and self.order is None:
            raise ValueError(
                f"horizon={str(self.horizon)!r} is a date, so it needs order=, the column that "
                "says when each row came. Or give the horizon as a number of rows."
            )

    def _check_design(self) -> None:
        if self.group is not None and self.y is not None:
            raise ValueError(
                f"Give y={self.y!r} for paired columns or group={self.group!r} for two arms, "
                "not both."
            )
        for name in ("control", "treatment", "allocation", "covariates"):
            if self.group is None and getattr(self, name) not in (None, ()):
                raise ValueError(
                    f"{name} applies only to two arms. Name the arm column too, with "
                    "'outcome ~ group' or group=."
                )
        for column in self.covariates:
            if column in (self.x, self.denominator, self.group):
                raise ValueError(
                    f"{column!r} cannot be a covariate: it is the outcome or the arm. Covariates "
                    "must be known before a unit is assigned, or the guarantee is void."
                )
        if self.x in (self.group, self.count, self.order, self.allocation):
            raise ValueError(f"Column {self.x!r} is the outcome, and cannot have a second role.")
        for column in self.tiebreak:
            if column in (self.x, self.y, self.denominator) or (
                column == self.group and self.count is None
            ):
                raise ValueError(
                    f"{column!r} cannot break ties in order: rows sorted by the outcome or the arm "
                    "have no guarantee. Use a column that is unrelated to both, such as an id."
                )

    def _check_null(self) -> None:
        if self.mu is None and self.design == "one sample":
            raise ValueError(
                f"A test of one sample needs mu, the mean of {self.x!r} under the null, such as "
                "mu=0.5. To compare, name a second column, or the arms with 'outcome ~ group'."
            )
        low, high = self.effect_range
        margin = self.margin or 0.0
        slack = 1e-12 * margin  # mu - margin may round to just past a bound that it lies on
        if not (low - slack <= self.null - margin and self.null + margin <= high + slack):
            what = f"mu={self.null:g}" + (f" give or take margin={margin:g}" if margin else "")
            if self.relative:
                raise ValueError(
                    f"{what} goes below -1. With relative=True these are lifts over the control, "
                    "so 0.02 is 2%."
                )
            raise ValueError(
                f"{what} lies outside [{low:g}, {high:g}], which is all that "
                f"bounds={self.bounds} allows. Give it in the data's units, and set bounds to "
                "the outcome's range."
            )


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


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from None
