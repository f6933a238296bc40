"""The outcomes to come when they have no known range, from what their design has learnt.

An outcome takes two values, with the variance seen so far, and as lopsided as the learnt range.
A ratio is an outcome of its own: every denominator is taken to be the usual one.
"""

import math

import attrs
import numpy as np

from seqbet.designs.summaries import COUNT, MEAN, SQUARES, SummariesBuilder
from seqbet.estimands.laws.bounded import Split, TwoValues
from seqbet.estimands.laws.typical_round import TypicalRound
from seqbet.estimands.scores.residuals import OneRatio, TwoRatios
from seqbet.estimands.scores.retired import OffCentre, RetiredRatio
from seqbet.estimands.scores.unbounded import (
    REACH,
    LearntRange,
    OpenRange,
    SymmetricRange,
    UncappedScore,
    WinsorizedScore,
)
from seqbet.methods.game import NORMAL_LOSS
from seqbet.support.arrays import Floats

# An effect this many times the size of all else stands for any larger one, up to infinity.
VAST = 1000.0
LEAST_SHARE = 1e-6

Learnt = WinsorizedScore | UncappedScore | OneRatio | TwoRatios
"""The scores that learn their range from the rows."""


@attrs.frozen
class Unbounded:
    """What is taken to stay as it has been, whatever the effect, in the data's units.

    `mean` and `variance` are those within the arms together, and `residual` is the variance that
    covariates leave. The range reaches `down` and `up` from the mean. An outcome that is
    `never_negative` has a variance in proportion to its mean, as spend does when more people buy.
    Stakes are `per_unit` times the outcome.
    """

    mean: float
    variance: float
    per_unit: float
    never_negative: bool
    down: float = 1.0
    up: float = 1.0
    residual: float = math.inf
    normal: bool = False
    split: Split | None = None
    control: float = 0.0

    @classmethod
    def of_summaries(cls, design: SummariesBuilder) -> "Unbounded":
        assert design.past is not None
        past = design.past.sum(axis=1)
        floored = design.lowest >= 0 and (design.relative or design.large_from is not None)
        mean, variance = past[MEAN] / past[COUNT], past[SQUARES] / past[COUNT]
        return cls(mean, variance, 1.0 / design.unit, floored, normal=True)

    @classmethod
    def of_rows(
        cls, score: Learnt, per_unit: float, means: tuple[float, float], residual: float
    ) -> "Unbounded":
        """`means` are the plain ones of the outcome, and of a ratio's denominator."""
        learnt = score.range
        _, now = learnt.cap(np.full(1, learnt.level if isinstance(learnt, OpenRange) else 0.0))
        low, high, scale, level = (float(each[0]) for each in (*now.range, now.prediction))
        mean, variance, usual, floored = means[0], scale**2, 1.0, False
        if isinstance(score, RetiredRatio):
            learnt, usual = score.numerators, _tamed(means[1], score.denominators)
        if isinstance(score, OneRatio | TwoRatios):
            n, a, b = np.sum([(each.n, each.a, each.b) for each in score.totals], axis=0).tolist()
            mean, usual, floored = a / n, b / n, not any(each.negative for each in score.totals)
        elif isinstance(learnt, SymmetricRange):
            off_centre = abs(mean - (score.centre if isinstance(score, OffCentre) else 0.0))
            variance = max(variance - min(off_centre, scale) ** 2, LEAST_SHARE * variance)
        else:
            floored = learnt.never_negative
            mean = _tamed(mean, learnt) if isinstance(learnt, LearntRange) else mean
        down, up = (max(each, LEAST_SHARE * scale) / usual for each in (level - low, high - level))
        variance, residual = variance / usual**2, residual / usual**2
        return cls(mean / usual, variance, per_unit * usual, floored, down, up, residual)

    def widened(self, played: int, later: int) -> "Unbounded":
        """With the range after `later` rows, as it is near a horizon that it limits bets most.

        An extreme goes on growing as the power of the rows that took it from one standard
        deviation to where it is, which is at most their square root.
        """

        def grown(distance: float) -> float:
            extreme = max(distance / (REACH * math.sqrt(self.variance)), 1.0)
            power = min(math.log(extreme) / math.log(max(played, 2)), 0.5)
            return distance * math.pow(later / played, power)

        return attrs.evolve(self, down=grown(self.down), up=grown(self.up))

    def between(self, split: Split, estimate: float) -> "Unbounded":
        """For two arms, whose effect so far is `estimate`."""
        p, gap = split.share, estimate
        control = self.mean - p * gap
        if split.relative:
            # With nothing in the control so far, the arms together are the only guide to its mean.
            control = self.mean / (1.0 + p * estimate) if math.isfinite(estimate) else self.mean
            gap = (self.mean - control) / p
        within = self.variance - (0.0 if self.normal else p * (1.0 - p) * gap**2)
        variance = max(within, LEAST_SHARE * self.variance)
        return attrs.evolve(self, split=split, control=control, variance=variance)

    def vast(self, null: float) -> float:
        """An effect that does what an infinite one would, against a null of this size."""
        if self.split is not None and self.split.relative:
            return VAST * (1.0 + null)
        return VAST * (math.sqrt(self.variance) + abs(self.mean) + null)

    def round(self, effect: float) -> TypicalRound:
        if (split := self.split) is None:
            (y, chances), ones = self._two_values(effect), np.ones(2)
            (low, high), variance = self._ends(effect, y), self._variance(effect)
            typical = TypicalRound(y, ones, -low * ones, high * ones, chances)
        else:
            gap = self.control * effect if split.relative else effect
            means = self.control, self.control + gap
            control, treatment = map(self._two_values, means)
            prediction = split.pooled(*means)
            ends = self._ends(prediction, np.append(control[0], treatment[0]))
            typical = split.round(control, treatment, prediction, *ends)
            variance = split.pooled(*map(self._variance, means))
            variance += 0.0 if self.normal else split.share * (1.0 - split.share) * gap**2
        return self._in_stakes(typical, math.sqrt(variance))

    def _times(self, mean: float) -> float:
        """The variance at this mean, over the variance so far."""
        return max(mean / self.mean, LEAST_SHARE) if self.never_negative and self.mean > 0 else 1.0

    def _variance(self, mean: float) -> float:
        return self.variance * self._times(mean)

    def _two_values(self, mean: float) -> TwoValues:
        sd = math.sqrt(min(self.variance, self.residual) * self._times(mean))
        odds, chances = math.sqrt(self.down / self.up), np.array([self.up, self.down])
        return mean + sd * np.array([-odds, 1.0 / odds]), chances / chances.sum()

    def _ends(self, mean: float, values: Floats) -> tuple[float, float]:
        return min(mean - self.down, values.min()), max(mean + self.up, values.max())

    def _in_stakes(self, typical: TypicalRound, sd: float) -> TypicalRound:
        unit, spread = self.per_unit, np.full(len(typical.chances), sd * self.per_unit)
        payoff, weight, chances = typical.payoff * unit, typical.weight * unit, typical.chances
        slopes = typical.slopes and (typical.slopes[0] * unit, typical.slopes[1] * unit)
        if self.normal:
            largest_loss, slopes = NORMAL_LOSS * spread, slopes or (weight, weight)
            return TypicalRound(
                payoff, weight, largest_loss, largest_loss, chances, slopes=slopes, normal=True
            )
        losses = typical.below * unit, typical.above * unit
        return TypicalRound(payoff, weight, *losses, chances, slopes=slopes, scale=spread)


def _tamed(mean: float, learnt: LearntRange) -> float:
    """A plain mean is steadier than the recent capped one, unless a wild value has moved it."""
    _, now = learnt.cap(np.zeros(1))
    slack = 3.0 * float(now.range[2][0]) / math.sqrt(min(learnt.state[0], learnt.memory))
    level = float(now.prediction[0])
    return mean if abs(mean - level) <= slack else level
