"""What a design is given: usable rows as checked arrays, in arrival order."""

from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.support.arrays import Bools, Floats, Ints, constant


@attrs.frozen(eq=False)
class Rows:
    """Outcomes are scaled to [0, 1] if their range is known. Nothing but a covariate is missing.

    A covariate is an array of floats, or of integer codes if it is a category. Rows with equal
    `period` belong together, and rows with equal `rank` are tied in every column of `order`.

    With a horizon, `until` is how far off it is on its clock, and `longest_block` is the most
    rows that a block may have if it starts here, or 0 for no limit.
    """

    x: Floats
    y: Floats | None = None
    treated: Bools | None = None
    allocation: Floats | None = None
    covariates: tuple[Floats | Ints, ...] = ()
    count: Floats | None = None
    period: NDArray[Any] | None = None
    rank: NDArray[Any] | None = None
    until: Floats | None = None
    longest_block: Floats | None = None
    denominator: Floats | None = None
    variance: Floats | None = None

    @property
    def outcomes(self) -> list[Floats]:
        return [self.x] if self.y is None else [self.x, self.y]

    @property
    def values(self) -> Floats:
        """The outcomes or, for pairs, their differences."""
        return self.x if self.y is None else self.x - self.y

    @property
    def units(self) -> Floats:
        """How many each row stands for."""
        return constant(1.0, len(self)) if self.count is None else self.count

    @property
    def periods(self) -> NDArray[Any]:
        """With no order, all the rows are one."""
        return np.zeros(len(self), dtype=np.int64) if self.period is None else self.period

    @property
    def arms(self) -> Ints:
        """1 for a treated row, and 0 for any other."""
        return (constant(0.0, len(self)) if self.treated is None else self.treated).astype(np.int64)

    @property
    def spread(self) -> Floats:
        """The variance among an aggregated row's units; if it is not given, the most it can be."""
        return self.x * (1 - self.x) if self.variance is None else self.variance

    @property
    def squares(self) -> Floats:
        """The sum of squares among those units. A variance that is given is a sample's."""
        return self.spread * (self.units - (self.variance is not None))

    @property
    def given_variances(self) -> Floats:
        """Empty if the table has none."""
        return np.empty(0) if self.variance is None else self.variance

    def units_up_to(self, rows: Ints) -> Floats:
        return np.asarray(rows + 1.0 if self.count is None else np.cumsum(self.count)[rows])

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: slice | Ints | Bools) -> "Rows":
        def cut(column: NDArray[Any] | None) -> NDArray[Any] | None:
            return None if column is None else column[index]

        period = cut(self.period)
        return Rows(
            self.x[index],
            cut(self.y),
            cut(self.treated),
            cut(self.allocation),
            tuple(column[index] for column in self.covariates),
            cut(self.count),
            period,
            period if self.rank is self.period else cut(self.rank),
            cut(self.until),
            cut(self.longest_block),
            cut(self.denominator),
            cut(self.variance),
        )


# What is counted of the rows as they come, beside the bets on them.


@attrs.frozen
class ValuesSeen:
    """`rate`: every value fits a share of yeses. `negative`: a unit's value may be below 0.

    `labels` has each label that has no order, after the number that stands for it.
    """

    rate: bool = True
    negative: bool = False
    labels: tuple[tuple[float, Hashable], ...] = ()

    def __add__(self, other: "ValuesSeen") -> "ValuesSeen":
        labels = tuple((dict(other.labels) | dict(self.labels)).items())
        return ValuesSeen(self.rate and other.rate, self.negative or other.negative, labels)


@attrs.frozen
class ArmCounts:
    """Units used, the sum of their scaled outcomes, and units whose outcome was missing.

    For a ratio, `total` is the numerators' sum and `denominator` the denominators'.
    """

    n: int = 0
    total: float = 0.0
    dropped: int = 0
    denominator: float = 0.0

    def __add__(self, other: "ArmCounts") -> "ArmCounts":
        return ArmCounts(
            self.n + other.n,
            self.total + other.total,
            self.dropped + other.dropped,
            self.denominator + other.denominator,
        )


@attrs.frozen
class RowCounts:
    """`arms` is (control, treatment), or (x, y), or (x, nothing)."""

    arms: tuple[ArmCounts, ArmCounts] = (ArmCounts(), ArmCounts())
    n: int = 0
    dropped: int = 0
    unlabelled: int = 0
    other_arms: int = 0
    capped: int = 0
    remarks: tuple[str, ...] = ()
    values: ValuesSeen = ValuesSeen()

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(
            (self.arms[0] + other.arms[0], self.arms[1] + other.arms[1]),
            self.n + other.n,
            self.dropped + other.dropped,
            self.unlabelled + other.unlabelled,
            self.other_arms + other.other_arms,
            self.capped + other.capped,
            tuple(dict.fromkeys(self.remarks + other.remarks))[:10],
            self.values + other.values,
        )
