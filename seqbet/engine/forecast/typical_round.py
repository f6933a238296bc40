"""A law for the rounds to come, fitted to running sums so that it needs no rows.

An outcome takes two values, a share `spread` of the way from its mean to the two ends of its
range. That is exact for a rate, where `spread` is 1, and has the right variance otherwise.
"""

import math

import attrs
import numpy as np

from seqbet.designs.covariates import Regression
from seqbet.designs.rows import DesignName
from seqbet.designs.two_arms import unit_stakes
from seqbet.engine.sums import Sums
from seqbet.game import DOWN, UP, Floats, Rounds, Stakes


@attrs.frozen(eq=False)
class TypicalRound(Stakes):
    """An entry for each way that a round, or a period's unit, can turn out, with its chance."""

    chances: Floats

    def z(self, m: float) -> Floats:
        return self.payoff - self.weight * m

    def variance(self, m: float) -> float:
        return float(self.chances @ (self.z(m) - self.chances @ self.z(m)) ** 2)

    def loss(self, side: float, m: float) -> float:
        return float(self.largest_loss(side, m)[0])

    def counts(self, rng: np.random.Generator, size: int, runs: int) -> Floats:
        """For each run, how many of `size` rounds turn out each way."""
        return rng.multinomial(size, self.chances, runs).astype(np.float64)

    def rounds(self, rng: np.random.Generator, played: int, size: int) -> Rounds:
        draws, kinds = rng.random(size), np.zeros(size, dtype=np.uint8)
        for edge in np.cumsum(self.chances[:-1]):
            kinds += draws >= edge
        index = kinds.astype(np.intp)
        rooms = np.full(size, self.below[0]), np.full(size, self.above[0])
        n = np.arange(played + 1, played + size + 1, dtype=np.int64)
        return Rounds(self.payoff.take(index), self.weight.take(index), *rooms, n)


@attrs.frozen(eq=False)
class PairedPeriod(TypicalRound):
    """Two independent rates, which a period plays as if as many pairs as possible disagreed."""

    rates: tuple[float, float]

    def counts(self, rng: np.random.Generator, size: int, runs: int) -> Floats:
        x, y = (rng.binomial(size, rate, runs).astype(np.float64) for rate in self.rates)
        return _most_discordant(x, y, size).T


def _most_discordant(x: Floats | float, y: Floats | float, size: float) -> Floats:
    losses, wins = np.minimum(size - x, y), np.minimum(x, size - y)
    return np.array([losses, np.maximum(size - losses - wins, 0), wins], dtype=np.float64)


def _residual_variance(regression: Regression) -> float:
    """Of a new outcome about the latest fit, by Akaike's final prediction error."""
    n, size = regression.n, len(regression.slopes) + 1
    terms = np.append(-regression.slopes, 1.0)
    products = np.tril(regression.products) + np.tril(regression.products, -1).T
    with np.errstate(all="ignore"):  # a covariate may be too large to square
        squares = float(terms @ products @ terms)
    return squares / n * (n + size) / (n - size) if n > size and squares >= 0 else math.inf


@attrs.frozen
class Population:
    """What is taken to stay as it has been, whatever the effect.

    `control` is the control's mean, and `share` the chance of treatment. A share `idle` of the
    rounds is lost to not knowing that chance. `rooms` widens each side's room, as covariates do.
    """

    design: DesignName
    aggregated: bool
    control: float
    share: float = 0.5
    idle: float = 0.0
    spread: float = 1.0
    rooms: tuple[float, float] = (1.0, 1.0)

    def fitted(self, sums: Sums, regression: Regression | None) -> "Population":
        """With the spread and the rooms that these rounds had."""
        estimate, middle = sums.payoff / sums.weight, 0.5 if self.design == "one sample" else 0.0
        _, _, q, rr, rq, qq = sums.up.totals
        d, rooms = estimate - middle, (sums.weight / q, sums.weight / sums.down.totals[2])
        seen = (rr - 2.0 * d * rq + d * d * qq) * rooms[0] ** 2 / sums.weight
        if regression is not None:  # the early rounds had a poorer fit than those to come
            seen = min(seen, _residual_variance(regression))
        estimate = min(max(estimate, 2.0 * middle - 1.0), 1.0)
        laws = [attrs.evolve(self, spread=each, idle=0.0).round(estimate) for each in (0.0, 1.0)]
        least, most = (law.variance(estimate) / law.weight[0] for law in laws)
        squared = (seen - least) / (most - least) if most - least > 1e-12 else 1.0
        up, down = (
            max(room / laws[1].loss(side, middle), 1.0)
            for side, room in zip((UP, DOWN), rooms, strict=True)
        )
        return attrs.evolve(self, spread=math.sqrt(min(max(squared, 0.0), 1.0)), rooms=(up, down))

    def round(self, effect: float) -> TypicalRound:
        """The control keeps its mean, unless that would put the treatment's out of bounds."""
        control = min(max(self.control, -effect, 0.0), 1.0 - effect, 1.0)
        treatment = min(max(control + effect, 0.0), 1.0)
        if self.design == "two arms":
            return self._two_arms(control, treatment)
        if self.design == "paired" and self.aggregated:
            ones, chances = np.ones(3), _most_discordant(treatment, control, 1.0)
            payoff = np.array([-1.0, 0.0, 1.0])
            return PairedPeriod(payoff, ones, ones, ones, chances, (treatment, control))
        ones, lowest = np.ones(2), 0.0 if self.design == "one sample" else -1.0
        payoff, chances = self._two_values(effect, lowest)
        return TypicalRound(payoff, ones, -lowest * ones, ones, chances)

    def _two_values(self, mean: float, lowest: float = 0.0) -> tuple[Floats, Floats]:
        high = (mean - lowest) / (1.0 - lowest)
        return mean + self.spread * (np.array([lowest, 1.0]) - mean), np.array([1.0 - high, high])

    def _two_arms(self, control: float, treatment: float) -> TypicalRound:
        p = self.share
        guess, kinds = control + p * (treatment - control), []
        for arm, mean, share in ((0.0, control, 1.0 - p), (1.0, treatment, p)):
            for y, chance in zip(*self._two_values(mean), strict=True):
                kinds.append((*unit_stakes(arm, y, p, guess), chance * share * (1.0 - self.idle)))
        kinds.append((0.0, 0.0, *kinds[0][2:4], self.idle))
        payoff, weight, below, above, chances = np.array(kinds).T.copy()
        return TypicalRound(payoff, weight, below * self.rooms[0], above * self.rooms[1], chances)
