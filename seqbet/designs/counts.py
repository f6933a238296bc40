"""What is counted of the rows as they come, beside the bets on them."""

from collections.abc import Hashable

import attrs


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
