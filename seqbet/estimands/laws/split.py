"""How units fall into two arms, and the typical round that their outcomes then make."""

import attrs
import numpy as np

from seqbet.designs.two_arms import arm_stakes, lift_slopes
from seqbet.estimands.laws.typical_round import TypicalRound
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
