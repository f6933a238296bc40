"""The one bounded game that every design deals and every method plays.

Outcomes are scaled to [0, 1]. If the true effect is m, a round's

    z = payoff - weight * m

has mean zero given the past, and lies between -(below + weight * m) and above - weight * m.
Those two ends are known before the round, so they fix the largest legal bet on each side.
"""

from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.jit import formula, kernel

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Direction: TypeAlias = Literal["greater", "less"]

UP, DOWN = 1.0, -1.0

# With the null on a bound, nothing can be lost on one side, and the largest bet is infinite.
# Pretending that this much can be lost only shrinks the bet, and keeps the wealth a number.
LEAST_LOSS = 2.0**-30


@formula
def gain(payoff: float, weight: float, room: float, side: float, m: float) -> float:
    """What the largest legal bet on `side` wins per unit of wealth: never less than -1."""
    return max(side * (payoff - weight * m) / max(room + side * weight * m, LEAST_LOSS), -1.0)


@kernel
def _fill_gains(
    payoff: Floats, weight: Floats, room: Floats, side: float, m: float, out: Floats
) -> None:
    for i in range(len(out)):
        out[i] = gain(payoff[i], weight[i], room[i], side, m)


@attrs.frozen(eq=False)
class Stakes:
    """What is at stake in each round; see the module's docstring."""

    payoff: Floats
    weight: Floats
    below: Floats
    above: Floats

    def room(self, side: float) -> Floats:
        return self.below if side == UP else self.above

    def largest_loss(self, side: float, m: float) -> Floats:
        """The most that z can go against a bet on `side`."""
        return np.maximum(self.room(side) + side * m * self.weight, LEAST_LOSS)

    def gains(self, side: float, m: float) -> Floats:
        out = np.empty(self.payoff.shape)
        flat = self.payoff.ravel(), self.weight.ravel(), self.room(side).ravel()
        _fill_gains(*flat, side, m, out.ravel())
        return out


@attrs.frozen(eq=False)
class Rounds(Stakes):
    """Rounds played one at a time. `n` counts the rows needed to play each."""

    n: Ints

    def last_row(self, index: Ints | int | slice) -> Ints:
        """Where in the stream of usable rows each chosen round ends."""
        return self.n[index] - 1

    def totals(self) -> tuple[Floats, Floats]:
        """Each round's part in the estimate's numerator and denominator."""
        return self.payoff, self.weight


@attrs.frozen(eq=False)
class Periods(Stakes):
    """Rounds of many units each, with the bet frozen through the period.

    Arrays have a row per period and a column per kind of unit. `units` counts each kind, and
    `forecast` holds counts known beforehand, from which a bet may learn. `opening`, if present,
    stands in for the first period, with a row per version of it: their wealths are averaged.
    """

    units: Floats
    forecast: Floats
    n: Ints
    row: Ints
    opening: "Periods | None" = None

    def last_row(self, index: Ints | int | slice) -> Ints:
        return self.row[index]

    def totals(self) -> tuple[Floats, Floats]:
        payoff = (self.units * self.payoff).sum(axis=1)
        weight = (self.units * self.weight).sum(axis=1)
        if self.opening is not None:
            payoff[0], weight[0] = (total.mean() for total in self.opening.totals())
        return payoff, weight


@attrs.frozen
class Game:
    """A null hypothesis, on the scale where outcomes lie in [0, 1].

    The effect is a mean in [0, 1] or, if `difference`, a difference of means in [-1, 1].
    `width` is one scaled unit in the data's units.
    """

    null: float
    alternative: Alternative
    difference: bool
    aggregated: bool = False
    width: float = 1.0

    @property
    def lowest(self) -> float:
        return -1.0 if self.difference else 0.0

    @property
    def one_sided(self) -> bool:
        return self.alternative != "two-sided"

    @property
    def backed_side(self) -> float:
        """The side that a positive theta backs, with the paper's signs."""
        if self.one_sided:
            return UP if self.alternative == "greater" else DOWN
        return DOWN if self.difference else UP

    def divisor(self, stakes: Stakes) -> Floats | float:
        """What brings z into [-1, 1]. It does not depend on how the round turns out."""
        if not self.difference:
            return 1.0
        return np.maximum(stakes.below, stakes.above) + stakes.weight * abs(self.null)

    def g(self, rounds: Rounds) -> Floats:
        """The paper's g: a bet theta multiplies the wealth by 1 - theta * g."""
        g = rounds.payoff - rounds.weight * self.null
        g /= -self.backed_side * self.divisor(rounds)
        return np.clip(g, -1.0, 1.0, out=g)
