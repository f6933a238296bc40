"""A test's arguments, checked once and carried as one frozen record."""

import datetime
import math
from collections.abc import Hashable, Mapping
from typing import Literal, TypeAlias

import attrs

from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.game import Alternative

DesignName: TypeAlias = Literal["one sample", "paired", "two arms"]
NanPolicy: TypeAlias = Literal["omit", "raise"]


class SeveralColumns(tuple[Hashable, ...]):
    """The columns that make up one id. A plain tuple may be a single column's name."""

    def __repr__(self) -> str:
        return repr(list(self))

    def __str__(self) -> str:
        return " and ".join(map(str, self))


class ChanceColumns(str):
    """An `allocation` with a column for each arm. It is text, as every logged allocation is."""

    by_arm: Mapping[Hashable, str]

    def __repr__(self) -> str:
        return repr(self.by_arm)


@attrs.frozen(kw_only=True)
class Settings:
    """`margin` is set only for an equivalence test.

    Of the columns given as `order`, the first is `order` here and the rest are `tiebreak`.
    In a family, `tests` is its size, and `table_share` a first guess of this test's share of rows.
    `windowed` says that a date is the horizon of a table from `per_unit`, and `listed` that the
    table has all of one arm before the other. `term` is the function that a formula applies to the
    outcome, if any, and `term_arguments` are that function's numbers. If it reads labels and
    not numbers, `levels` has their declared order, or is empty if they have none. `pair` is the
    column of ids, or `SeveralColumns`, by which a long table has yet to be paired.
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
    listed: bool = False
    term: str | None = None
    term_arguments: tuple[float, ...] = ()
    levels: tuple[Hashable, ...] | None = None
    pair: Hashable = None

    @property
    def design(self) -> DesignName:
        if self.group is not None:
            return "two arms"
        return "one sample" if self.y is None else "paired"

    @property
    def columns(self) -> list[Hashable]:
        """Every column that the test reads."""
        logged = [self.allocation] if isinstance(self.allocation, str) else []
        if isinstance(self.allocation, ChanceColumns):
            logged = list(self.allocation.by_arm.values())
        names = self.x, self.denominator, self.y, self.group, self.order, self.unit, self.count
        more = self.variance, *logged, *self.pair_columns, *self.tiebreak, *self.covariates
        return [name for name in (*names, *more) if name is not None]

    @property
    def pair_columns(self) -> tuple[Hashable, ...]:
        if isinstance(self.pair, SeveralColumns):
            return tuple(self.pair)
        return () if self.pair is None else (self.pair,)

    def side_by_side(self, treatment: Hashable, control: Hashable) -> "Settings":
        """The settings for the wide table that has a column for each of these arms."""
        x, y = (
            label if isinstance(label, str) else f"{self.group}={label}"
            for label in (treatment, control)
        )
        return attrs.evolve(self, x=x, y=y, group=None, control=None, treatment=None, pair=None)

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

    def in_term(self, outcome: object) -> str:
        """An outcome as a formula has it."""
        inside = ", ".join(map(str, (outcome, *self.term_arguments)))
        return inside if self.term is None else f"{self.term}({inside})"

    @property
    def unbounded(self) -> bool:
        """Whether no finite range holds the values that are tested."""
        return self.is_ratio or math.isinf(self.bounds[1] - self.bounds[0])

    @property
    def span(self) -> tuple[float, float]:
        """The outcomes that are scaled to 0 and to 1. A lift shrinks outcomes towards 0."""
        if self.unbounded:
            return 0.0, 1.0
        return (0.0, self.bounds[1]) if self.relative else self.bounds

    def scaled(self, outcome: float) -> float:
        low, high = self.span
        return (outcome - low) / (high - low)
