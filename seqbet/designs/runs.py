"""Tell labels in arrival order from labels that were sorted or switched in clumps.

The usual runs test takes a ramp-up for clumping. This one looks at the shorter of each two
neighbouring runs: at any chance of treatment p, both last more than k rows with probability
(p(1 - p))^k <= 4^-k. So 2^k / 1.5 has mean at most 1. Neighbouring pairs share a run, hence a
square root (Cauchy-Schwarz), and the score is the log of the best product over any stretch.
"""

import math

import attrs

from seqbet.game import Bools
from seqbet.jit import kernel

CLUMP_LEVEL = 1e-9
LISTED_LEVEL = 1e-4
# One switch scores at most LONGEST * ROW_SCORE, so no single jump in allocation is enough.
LONGEST = 40
ROW_SCORE, SWITCH_COST = math.log(2.0) / 2, math.log(1.5) / 2


@kernel
def _scan(
    treated: Bools, counts: tuple[int, int, int, int], score: float, peak: float
) -> tuple[int, int, int, int, float, float]:
    arm, runs, length, previous = counts
    for i in range(len(treated)):
        # Arithmetic, not branches: on random labels half of all branches would be mispredicted.
        switch = int(int(treated[i]) != arm)
        arm = int(treated[i])
        runs += switch
        previous += switch * (min(length, LONGEST + 1) - previous)
        length = length * (1 - switch) + 1
        earned = ROW_SCORE * ((1 - switch) * (length <= previous)) - SWITCH_COST * switch
        score = max(score + earned, 0.0)
        peak = max(peak, score)
    return arm, runs, length, previous, score, peak


@attrs.frozen
class Runs:
    """The runs of equal labels so far. `arm` is the current run's, or -1 before any."""

    n: int = 0
    arm: int = -1
    runs: int = 0
    length: int = 0
    previous: int = 0
    score: float = 0.0
    peak: float = 0.0

    def after(self, treated: Bools) -> "Runs":
        counts = self.arm, self.runs, self.length, self.previous
        return Runs(self.n + len(treated), *_scan(treated, counts, self.score, self.peak))

    @property
    def clumped(self) -> bool:
        stretches = max(self.runs - 1, 1) ** 2
        return self.peak >= math.log(stretches / CLUMP_LEVEL)

    @property
    def listed(self) -> bool:
        """Whether one arm follows the other, and a shuffle would rarely have left them so."""
        if self.runs != 2:
            return False
        first, second = self.n - self.length, self.length
        log_orders = math.lgamma(self.n + 1) - math.lgamma(first + 1) - math.lgamma(second + 1)
        return log_orders > math.log(2 / LISTED_LEVEL)
