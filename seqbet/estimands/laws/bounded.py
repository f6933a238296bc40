"""The outcomes to come when their bounds are known, fitted to running sums so as to need no rows.

An outcome takes two values, a share `spread` of the way from its mean to the two ends of its
range. That is exact for a rate, where `spread` is 1, and has the right variance otherwise.
"""

import math

import attrs
import numpy as np

from seqbet.designs.periods import OpenPeriod
from seqbet.designs.rows import Rows
from seqbet.designs.summaries import COUNT, MEAN, SQUARES, SummariesBuilder
from seqbet.designs.two_arms import arm_stakes, lift_slopes
from seqbet.estimands.laws.typical_round import PairedPeriod, TypicalRound
from seqbet.methods.game import DOWN, UP, Periods
from seqbet.methods.intervals.sums import ComponentMoments, Sums
from seqbet.settings import DesignName
from seqbet.support.arrays import Floats

TwoValues = tuple[Floats, Floats]
"""An outcome's low and high value, and their chances."""


@attrs.frozen
class Split:
    """`share` is the chance of treatment. A share `idle` of rounds is lost to not knowing it.

    If `relative`, the effect is a lift.
    """

    share: float = 0.5
    idle: float = 0.0
    relative: bool = False

    def pooled(self, control: float, treatment: float) -> float:
        return control + self.share * (treatment - control)

    def round(
        self, control: TwoValues, treatment: TwoValues, prediction: float, low: float, high: float
    ) -> TypicalRound:
        """For outcomes within [low, high]. The last kind is an idle round."""
        p, treated = self.share, np.array([False, False, True, True, False])
        y = np.concatenate([control[0], treatment[0], [prediction]])
        live = np.array([1.0, 1.0, 1.0, 1.0, 0.0])
        payoff, weight, below, above = arm_stakes(treated, p, y, prediction, low, high)
        chances = np.append(control[1] * (1.0 - p), treatment[1] * p) * (1.0 - self.idle)
        typical = TypicalRound(payoff, live * weight, below, above, np.append(chances, self.idle))
        if not self.relative:
            return typical
        slopes = lift_slopes(treated, y * live, np.full(5, p))
        return attrs.evolve(typical, weight=typical.weight * prediction, slopes=slopes)


LARGEST_LIFT = 1e6


@attrs.frozen
class Bounded:
    """What is taken to stay as it has been, whatever the effect. Outcomes are scaled to [0, 1].

    `control` is the control's mean. `losses` widens each side's largest loss, as covariates do.
    `period` is the units in one, if the table is aggregated, and `summaries` its design if it has
    variances.
    """

    design: DesignName
    control: float
    split: Split = Split()
    period: int | None = None
    summaries: SummariesBuilder | None = None
    spread: float = 1.0
    losses: tuple[float, float] = (1.0, 1.0)

    def fitted(self, sums: Sums | ComponentMoments, at_most: float) -> "Bounded":
        """With the spread and the losses that these rounds had, and a variance of `at_most`."""
        middle = 0.5 if self.design == "one sample" else 0.0
        if isinstance(sums, Sums):
            m, seen, losses = _seen(sums, middle)
            effect = m = min(max(m, 2.0 * middle - 1.0), 1.0)
        else:
            m, seen, losses = _seen_of_lift(sums)
            effect = m / max(1.0 - max(m, 0.0), 1.0 / LARGEST_LIFT)
            at_most /= self.control
        steady = attrs.evolve(self, split=attrs.evolve(self.split, idle=0.0))
        laws = [attrs.evolve(steady, spread=each).round(effect) for each in (0.0, 1.0)]
        least, most = (law.variance(m) / max(law.weight[0], 1e-300) for law in laws)
        squared = (min(seen, at_most) - least) / (most - least) if most - least > 1e-12 else 1.0
        up, down = (
            max(largest_loss / laws[1].loss(side, middle), 1.0)
            for side, largest_loss in zip((UP, DOWN), losses, strict=True)
        )
        return attrs.evolve(self, spread=math.sqrt(min(max(squared, 0.0), 1.0)), losses=(up, down))

    def summarised(self, design: SummariesBuilder) -> "Bounded":
        """With the spread that the units of these periods had."""
        assert design.past is not None
        totals = design.past[MEAN]
        most = float(totals @ (1.0 - totals / np.maximum(design.past[COUNT], 1.0)))
        squared = design.past[SQUARES].sum() / most if most > 0 else 1.0
        return attrs.evolve(self, summaries=design, spread=math.sqrt(min(squared, 1.0)))

    def round(self, effect: float) -> TypicalRound:
        """`effect` is a lift, or else scaled."""
        means = control, treatment = self._means(effect)
        if self.design == "paired" and self.period:
            return PairedPeriod.of(treatment, control)
        if self.design == "two arms":
            arms = self._two_values(control), self._two_values(treatment)
            typical = self.split.round(*arms, self.split.pooled(*means), 0.0, 1.0)
            below, above = typical.below * self.losses[0], typical.above * self.losses[1]
            typical = attrs.evolve(typical, below=below, above=above)
        else:
            ones, lowest = np.ones(2), 0.0 if self.design == "one sample" else -1.0
            payoff, chances = self._two_values(effect, lowest)
            typical = TypicalRound(payoff, ones, -lowest * ones, ones, chances)
        if self.summaries is None:
            return typical
        return typical.played_as(self._period(means if self.design == "two arms" else (effect,)))

    def _means(self, effect: float) -> tuple[float, float]:
        """The control keeps its mean, unless that would put the treatment's out of bounds."""
        if self.split.relative:
            times = 1.0 + min(effect, LARGEST_LIFT)
            control = min(self.control, 1.0 / max(times, 1.0))
            return control, min(control * times, 1.0)
        control = min(max(self.control, -effect, 0.0), 1.0 - effect, 1.0)
        return control, min(max(control + effect, 0.0), 1.0)

    def _two_values(self, mean: float, lowest: float = 0.0) -> TwoValues:
        high = (mean - lowest) / (1.0 - lowest)
        return mean + self.spread * (np.array([lowest, 1.0]) - mean), np.array([1.0 - high, high])

    def _period(self, means: tuple[float, ...]) -> Periods:
        """What the design would make of a period in which the arms had just these means."""
        assert self.summaries is not None
        assert self.period is not None
        x, shares, treated = np.array(means), np.ones(1), None
        if len(x) == 2:
            shares, treated = np.array([1.0 - self.split.share, self.split.share]), np.arange(2) > 0
        count = np.maximum(shares * self.period, 2.0)
        variance = self.spread**2 * x * (1.0 - x) * count / (count - 1.0)
        builder = attrs.evolve(self.summaries, open=OpenPeriod(), level=float(shares @ x))
        return builder.build(Rows(x, treated=treated, count=count, variance=variance), True)[1]


def _seen(sums: Sums, middle: float) -> tuple[float, float, tuple[float, float]]:
    """The estimate, the variance of z about it per unit of weight, and each side's largest loss."""
    _, _, q, rr, rq, qq = sums.up.totals
    estimate = sums.payoff / sums.weight
    d, losses = estimate - middle, (sums.weight / q, sums.weight / sums.down.totals[2])
    return estimate, (rr - 2.0 * d * rq + d * d * qq) * losses[0] ** 2 / sums.weight, losses


def _seen_of_lift(sums: ComponentMoments) -> tuple[float, float, tuple[float, float]]:
    """As `_seen`, from each side's largest bet. A side that is not backed shows none."""
    slope, both = sums.slopes[int(sums.payoff <= 0)], sum(sums.slopes)
    m = min(max(sums.payoff / slope, -1.0), 1.0) if slope > 0 else 0.0
    bets, totals = sums.fractions[:, 0], sums.sums[:, :, 0]
    staked = totals[:, 1] + totals[:, 2]
    losses = np.divide(bets * both, staked, out=np.zeros(2), where=staked > 0)
    side = int(bets.argmax())
    zz, zu, zd, uu, dd = totals[side, 3:]
    squares = zz - 2.0 * m * zu + m * m * uu if m > 0 else zz - 2.0 * m * zd + m * m * dd
    return m, squares * (losses[side] / bets[side]) ** 2 / sums.weight, (losses[0], losses[1])
