"""A law for the rounds to come: the few ways that one can turn out, and the chance of each."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from seqbet.designs.periods import most_discordant
from seqbet.methods.game import DOWN, Periods, Rounds, Stakes
from seqbet.methods.intervals.sequence import RunningSums
from seqbet.support.arrays import Floats


@attrs.frozen(eq=False)
class TypicalRound(Stakes):
    """An entry for each way that a round, or a period's unit, can turn out, with its chance.

    `worst` and `normal` are as in `Periods`, with chances in the place of counts.
    """

    chances: Floats
    worst: tuple[Floats, Floats] | None = attrs.field(default=None, kw_only=True)
    normal: bool = attrs.field(default=False, kw_only=True)

    def z(self, m: float) -> Floats:
        return self.payoff - m * self.slope(m)

    def variance(self, m: float) -> float:
        return float(self.chances @ (self.z(m) - self.chances @ self.z(m)) ** 2)

    def loss(self, side: float, m: float) -> float:
        return float(self.largest_loss_against(side, m)[0])

    def handicap(self, side: float) -> Floats:
        """How much more of each kind a bet on `side` meets in its worst case than by chance."""
        if self.worst is None:
            return np.zeros(len(self.chances))
        return self.worst[int(side == DOWN)] - self.chances

    def played_as(self, period: Periods) -> "TypicalRound":
        """With the worst cases that stand in for the units of this one period."""

        def both(theirs: Floats, mine: Floats) -> Floats:
            return np.append(theirs[0], mine)

        assert period.worst is not None
        never, size = np.zeros(period.payoff.shape), period.sizes[0]
        slopes = None
        if self.slopes is not None:
            slopes = both(period.slope(1), self.slope(1)), both(period.slope(-1), self.slope(-1))
        up, down = (both(each / size, 0 * self.chances) for each in period.worst)
        return TypicalRound(
            both(period.payoff, self.payoff),
            both(period.weight, self.weight),
            both(period.below, self.below),
            both(period.above, self.above),
            both(never, self.chances),
            slopes=slopes,
            worst=(up, down),
        )

    def counts(self, rng: np.random.Generator, size: int, runs: int) -> Floats:
        """For each run, how many of `size` rounds turn out each way."""
        return rng.multinomial(size, self.chances, runs).astype(np.float64)

    def rounds(self, rng: np.random.Generator, played: int, size: int) -> Rounds:
        draws, kinds = rng.random(size), np.zeros(size, dtype=np.uint8)
        for edge in np.cumsum(self.chances[:-1]):
            kinds += draws >= edge
        index = kinds.astype(np.intp)
        return Rounds(
            self.payoff.take(index),
            self.weight.take(index),
            np.full(size, self.below[0]),
            np.full(size, self.above[0]),
            np.arange(played + 1, played + size + 1, dtype=np.int64),
            scale=None if self.scale is None else np.full(size, self.scale[0]),
            slopes=self.slopes and (self.slopes[0].take(index), self.slopes[1].take(index)),
        )


@attrs.frozen(eq=False)
class PairedPeriod(TypicalRound):
    """Two independent rates, which a period plays as if as many pairs as possible disagreed."""

    rates: tuple[float, float]

    @classmethod
    def of(cls, x: float, y: float) -> "PairedPeriod":
        ones, payoff = np.ones(3), np.array([-1.0, 0.0, 1.0])
        return cls(payoff, ones, ones, ones, most_discordant(x, y, 1.0), (x, y))

    def counts(self, rng: np.random.Generator, size: int, runs: int) -> Floats:
        x, y = (rng.binomial(size, rate, runs).astype(np.float64) for rate in self.rates)
        return most_discordant(x, y, size).T


Law: TypeAlias = Callable[[float], TypicalRound]
"""The rounds to come, given the true effect in the data's units."""


@attrs.frozen(eq=False)
class Course:
    """How a test has run, for its law: `played` rounds, in periods of so many, with so many `left`.

    A share `idle` of rounds is lost to blocks. `sums` is a call, since it may replay the rows.
    """

    played: int
    period: int
    left: int
    idle: float
    sums: Callable[[], RunningSums]
