"""Whether a count has ever strayed too far from its expectation, overall or for a while.

For a count of independent events with that surplus and variance, Bernstein's inequality makes
exp(bet * surplus - (e^|bet| - 1 - |bet|) * variance) a supermartingale. That holds for rare
events too, where a normal approximation would not. Averaged over a few bets of either sign, it
tests the whole table. Restarted whenever it falls below 1, it finds a stretch within it.
"""

import math

import attrs
import numpy as np

from seqbet.support.arrays import Floats
from seqbet.support.jit import kernel

WHOLE_TABLE_LEVEL, STRETCH_LEVEL = 1e-3, 1e-4
_SIZES = 2.0 ** -np.arange(-1.0, 13.0)
BETS = np.concatenate([_SIZES, -_SIZES])
COSTS = np.expm1(np.abs(BETS)) - np.abs(BETS)


@kernel
def _scan(
    surplus: Floats, variance: Floats, bets: Floats, costs: Floats, looks: int, logs: Floats
) -> bool:
    """`logs` has each bet's log wealth since the start, and since its last restart."""
    alarm, enough = False, math.log(1.0 / WHOLE_TABLE_LEVEL)
    for i in range(len(surplus)):
        best_overall = best_stretch = 0.0
        for k in range(len(bets)):
            step = bets[k] * surplus[i] - costs[k] * variance[i]
            logs[0, k] += step
            logs[1, k] = max(logs[1, k] + step, 0.0)
            best_overall = max(best_overall, logs[0, k])
            best_stretch = max(best_stretch, logs[1, k])
        if best_stretch > enough and not alarm:
            wealth = 0.0
            for k in range(len(bets) if best_overall > enough else 0):
                wealth += math.exp(min(logs[0, k], 100.0)) / len(bets)
            stretches = len(bets) * (looks + i + 1.0)
            alarm = wealth * WHOLE_TABLE_LEVEL >= 1.0
            alarm |= best_stretch >= math.log(stretches / STRETCH_LEVEL)
    return alarm


@attrs.frozen
class Imbalance:
    """`stretches` has each bet's log wealth since its last restart. An `alarm` never clears."""

    surplus: float = 0.0
    variance: float = 0.0
    looks: int = 0
    stretches: tuple[float, ...] = (0.0,) * len(BETS)
    alarm: bool = False

    def after(self, surplus: Floats, variance: Floats) -> "Imbalance":
        """Look once after each of these pieces."""
        telling = (variance > 0) | (surplus != 0)
        surplus, variance = surplus[telling], variance[telling]
        if not len(surplus):
            return self
        logs = np.array([BETS * self.surplus - COSTS * self.variance, self.stretches])
        alarm = _scan(surplus, variance, BETS, COSTS, self.looks, logs)
        totals = self.surplus + float(surplus.sum()), self.variance + float(variance.sum())
        looks = self.looks + len(surplus)
        return Imbalance(*totals, looks, tuple(logs[1].tolist()), self.alarm or alarm)

    @property
    def overall(self) -> bool:
        """Whether the totals alone are out of balance now."""
        logs = np.minimum(BETS * self.surplus - COSTS * self.variance, 100.0)
        return bool(np.exp(logs.clip(-100.0)).mean() * WHOLE_TABLE_LEVEL >= 1)
