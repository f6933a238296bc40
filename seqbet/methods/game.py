"""The one bounded game that every design builds and every method plays.

Outcomes are scaled to [0, 1]. If the true effect is m, a round's

    z = payoff - weight * m

has mean zero given the past, and lies between -(below + weight * m) and above - weight * m.
Those two ends are known before the round, so they fix the largest legal bet on each side.

Two kinds of game go beyond that. With a learnt range, outcomes keep their own scale. For a lift or
a ratio, what multiplies m depends on the outcome, and z lies between -below and above for every
m. Both are played `against` their null, which turns them into the game above with m = 0.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self, TypeAlias

import attrs
import numpy as np

from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import formula, kernel, python_first, vector_kernel

Side: TypeAlias = tuple[Floats, Floats, Floats]
"""Payoff, weight, and the largest loss of a bet on one side."""
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Direction: TypeAlias = Literal["greater", "less"]

UP, DOWN = 1.0, -1.0

# With the null on a bound, nothing can be lost on one side, and the largest bet is infinite.
# Pretending that this much can be lost only shrinks the bet, and keeps the wealth a number.
LEAST_LOSS = 2.0**-30
LEAST_LOSS_IN_SCALES = 2.0**-7
# Periods that are taken as normal can lose this many standard deviations a unit.
NORMAL_LOSS = 4.0


@formula
def gain(payoff: float, weight: float, largest_loss: float, side: float, m: float) -> float:
    """What the largest legal bet on `side` wins per unit of wealth: never less than -1."""
    return max(
        side * (payoff - weight * m) / max(largest_loss + side * weight * m, LEAST_LOSS), -1.0
    )


@python_first
@kernel
def _fill_gains(
    payoff: Floats, weight: Floats, largest_loss: Floats, side: float, m: float, out: Floats
) -> None:
    for i in range(len(out)):
        out[i] = gain(payoff[i], weight[i], largest_loss[i], side, m)


@vector_kernel
def _fill_inverse_sd(left: Floats, variance: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 1.0 / np.sqrt(left[i] * variance[i]) if left[i] * variance[i] > 0.0 else 0.0


@kernel
def _with_least_loss(below: Floats, above: Floats, scale: Floats) -> tuple[Floats, Floats]:
    lower, upper = np.empty(len(scale)), np.empty(len(scale))
    for i in range(len(scale)):
        least = max(max(below[i], above[i], 1.0) * LEAST_LOSS, LEAST_LOSS_IN_SCALES * scale[i])
        lower[i], upper[i] = max(below[i], least), max(above[i], least)
    return lower, upper


@attrs.frozen(eq=False)
class ToCome:
    """Known before each round: the units `left` until the horizon, and the `variance` of one."""

    left: Floats
    variance: Floats

    @functools.cached_property
    def inv_sd_remaining(self) -> Floats:
        """1 over the standard deviation still to come; 0 past the horizon."""
        out = np.empty(len(self.left))
        _fill_inverse_sd(self.left, self.variance, out)
        return out


@attrs.frozen(eq=False)
class Stakes:
    """What is at stake in each round; see the module's docstring.

    With a learnt range, `scale` is the outcome's spread before the round. For a lift or a ratio,
    `slopes` multiply an m above 0 and an m below it, and `weight` is only their forecast.
    """

    payoff: Floats
    weight: Floats
    below: Floats
    above: Floats
    to_come: ToCome | None = attrs.field(default=None, kw_only=True)
    scale: Floats | None = attrs.field(default=None, kw_only=True)
    slopes: tuple[Floats, Floats] | None = attrs.field(default=None, kw_only=True)

    def slope(self, m: float) -> Floats:
        """What multiplies m in z."""
        return self.weight if self.slopes is None else self.slopes[int(m <= 0)]

    def against(self, m: float) -> Self:
        """The stakes whose null is 0 when these have the null m."""
        payoff, below, above = self.payoff, self.below, self.above
        if m and self.slopes is None:
            shift = m * self.weight
            payoff, below, above = payoff - shift, below + shift, above - shift
        if self.scale is not None:
            # A null beyond the learnt range would leave nothing to lose, and no limit to a bet.
            below, above = _with_least_loss(below, above, self.scale)
        if m and self.slopes is not None:
            payoff = (payoff - m * self.slope(m)).clip(-below, above)
        return attrs.evolve(self, payoff=payoff, below=below, above=above, slopes=None)

    def reach(self, side: float) -> Floats | None:
        """With a learnt range, the largest loss on `side`, in units of `scale`."""
        if self.scale is None:
            return None
        return self.largest_loss(side) / np.maximum(self.scale, LEAST_LOSS)

    def part(self, start: int, end: int) -> Self:
        """The rounds from `start` up to `end`."""

        def cut(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(cut, value))
            if isinstance(value, ToCome):
                return ToCome(cut(value.left), cut(value.variance))
            if isinstance(value, Rounds):
                return value.part(start, end)
            if isinstance(value, Periods):  # an opening goes with the first round
                return None if start else value
            return value[start:end] if isinstance(value, np.ndarray) else value

        fields = attrs.asdict(self, recurse=False)
        return attrs.evolve(self, **{name: cut(value) for name, value in fields.items()})

    def largest_loss(self, side: float) -> Floats:
        return self.below if side == UP else self.above

    def seen_from(self, side: float) -> Side:
        return self.payoff, self.weight, self.largest_loss(side)

    def largest_loss_against(self, side: float, m: float) -> Floats:
        """The most that z can go against a bet on `side`."""
        return np.maximum(self.largest_loss(side) + side * m * self.weight, LEAST_LOSS)

    def gains(self, side: float, m: float, out: Floats | None = None) -> Floats:
        out = np.empty(self.payoff.shape) if out is None else out
        payoff, weight, largest_loss = (each.ravel() for each in self.seen_from(side))
        _fill_gains(payoff, weight, largest_loss, side, m, out.ravel())
        return out


@attrs.frozen(eq=False)
class Rounds(Stakes):
    """Rounds played one at a time. `n` counts the rows needed to play each.

    If the rows are built in other games too, `parts` has the same rounds in each of them.
    `foreseen` has the variance of a usual round, and what the next few are known to add to that.
    """

    n: Ints
    parts: tuple["Rounds", ...] = attrs.field(default=(), kw_only=True)
    foreseen: tuple[Floats, Floats] | None = attrs.field(default=None, kw_only=True)

    @classmethod
    def joined(cls, pieces: Sequence["Rounds"]) -> "Rounds":
        """Concatenate the pieces, which must have a known range and no slopes."""
        columns = zip(*((r.payoff, r.weight, r.below, r.above, r.n) for r in pieces), strict=True)
        payoff, weight, below, above, n = map(np.concatenate, columns)
        ahead = [(r.to_come.left, r.to_come.variance) for r in pieces if r.to_come is not None]
        to_come = ToCome(*map(np.concatenate, zip(*ahead, strict=True))) if ahead else None
        return cls(payoff, weight, below, above, n, to_come=to_come)

    def last_row(self, index: Ints | int | slice) -> Ints:
        """Where in the stream of usable rows each chosen round ends."""
        return self.n[index] - 1

    def totals(self) -> tuple[Floats, Floats]:
        """Each round's part in the estimate's numerator and denominator."""
        return self.payoff, self.weight

    def total_slopes(self) -> tuple[Floats, Floats]:
        """The estimate's denominator, as in `totals`, for an effect above 0 and one below it."""
        return self.slope(1.0), self.slope(-1.0)

    def squares(self, m: float) -> Floats:
        """Each round's z, squared."""
        return (self.payoff - m * self.slope(m)) ** 2


@attrs.frozen(eq=False)
class Periods(Stakes):
    """Rounds of many units each, with the bet frozen through the period.

    Arrays have a row per period and a column per kind of unit. `units` counts each kind, and
    `forecast` holds counts known beforehand, from which a bet may learn. `opening`, if present,
    stands in for the first period, with a row per version of it: their wealths are averaged.

    If the kinds only stand for a mean and a variance, a bet on each side meets the counts that are
    `worst` for it, unless the period's sum is taken as `normal`.
    """

    units: Floats
    forecast: Floats
    n: Ints
    row: Ints
    opening: "Periods | None" = None
    worst: tuple[Floats, Floats] | None = None
    normal: bool = False

    def units_on(self, side: float) -> Floats:
        return self.units if self.worst is None else self.worst[int(side == DOWN)]

    def last_row(self, index: Ints | int | slice) -> Ints:
        return self.row[index]

    @property
    def sizes(self) -> Floats:
        """Each period's units."""
        sizes: Floats = np.rint(self.units.sum(axis=1))
        if self.opening is not None:
            sizes[0] = self.opening.sizes[0]
        return sizes

    def totals(self) -> tuple[Floats, Floats]:
        return self._summed(lambda kinds: kinds.payoff), self._summed(lambda kinds: kinds.weight)

    def total_slopes(self) -> tuple[Floats, Floats]:
        return self._summed(lambda each: each.slope(1)), self._summed(lambda each: each.slope(-1))

    def squares(self, m: float) -> Floats:
        return self._summed(lambda kinds: (kinds.payoff - m * kinds.slope(m)) ** 2, np.min)

    def _summed(
        self, value: Callable[["Periods"], Floats], over_versions: Callable[[Floats], Any] = np.mean
    ) -> Floats:
        sums: Floats = (self.units * value(self)).sum(axis=1)
        if self.opening is not None:
            sums[0] = over_versions(self.opening._summed(value))
        return sums

    def against(self, m: float) -> "Periods":
        return attrs.evolve(
            Stakes.against(self, m), opening=self.opening and self.opening.against(m)
        )


@attrs.frozen
class Game:
    """A null hypothesis, on the scale where outcomes lie in [0, 1].

    The effect is a mean in [0, 1] or, if `difference`, a difference of means in [-1, 1].
    `width` is one scaled unit in the data's units.

    If the range is `learnt`, nothing is scaled, and the effect lies within `limits`. If `relative`,
    it is the share by which the larger arm must shrink to match the other, in [-1, 1].
    """

    null: float
    alternative: Alternative
    difference: bool
    aggregated: bool = False
    width: float = 1.0
    learnt: bool = False
    relative: bool = False
    limits: tuple[float, float] | None = None

    @property
    def lowest(self) -> float:
        return self.limits[0] if self.limits else -1.0 if self.difference else 0.0

    @property
    def highest(self) -> float:
        return self.limits[1] if self.limits else 1.0

    @property
    def recentred(self) -> bool:
        """Whether rounds must be turned `against` the null before they are played."""
        return self.learnt or self.relative

    @property
    def played(self) -> "Game":
        """The game as a method sees it."""
        if not self.recentred:
            return self
        limits = self.lowest - self.null, self.highest - self.null
        return attrs.evolve(self, null=0.0, limits=limits)

    @property
    def backed_sides(self) -> tuple[float, ...]:
        return (self.backed_side,) if self.one_sided else (UP, DOWN)

    def estimate(self, payoff: float, slopes: tuple[float, float]) -> float:
        """The m at which the rounds' z add up to 0."""
        slope = slopes[int(payoff <= 0)]
        return min(max(payoff / slope, self.lowest), self.highest) if slope > 0 else math.nan

    @property
    def one_sided(self) -> bool:
        return self.alternative != "two-sided"

    @property
    def backed_side(self) -> float:
        """The side that a positive theta backs, with the paper's signs."""
        if self.one_sided:
            return UP if self.alternative == "greater" else DOWN
        return DOWN if self.difference else UP

    def divisor(self, stakes: Stakes) -> Floats:
        """What brings z into [-1, 1]. It does not depend on how the round turns out."""
        return np.maximum(stakes.below, stakes.above) + stakes.weight * self.shift

    def g(self, rounds: Rounds) -> Floats:
        """The paper's g: a bet theta multiplies the wealth by 1 - theta * g."""
        g = np.empty(len(rounds.n))
        stakes = rounds.payoff, rounds.weight, rounds.below, rounds.above
        _fill_g(*stakes, self.null, self.shift, -self.backed_side, g)
        return g

    @property
    def shift(self) -> float:
        # For one sample, x - m is within [-1, 1] as it is.
        return abs(self.null) if self.difference else 0.0


@kernel
def _fill_g(
    payoff: Floats,
    weight: Floats,
    below: Floats,
    above: Floats,
    m: float,
    shift: float,
    sign: float,
    out: Floats,
) -> None:
    for i in range(len(out)):
        g = sign * (payoff[i] - weight[i] * m) / (max(below[i], above[i]) + weight[i] * shift)
        out[i] = min(max(g, -1.0), 1.0)
