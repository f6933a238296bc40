"""When the default method first rejects, without the wealth after every round.

Adding up the components after each round is most of the engine's work, and a plan needs none of
those sums but the first to reach 1/alpha. So the components move eight rounds at a step, with a
bound on the wealth in between. Only a block whose bound reaches 1/alpha is played again, round by
round.

The rounds are the design's own. The products are rounded in another order than the engine's, so
a wealth too close to 1/alpha to call is left to the engine.
"""

import math

import numpy as np

from seqbet.methods.game import Game, Rounds, gain
from seqbet.methods.mixture.grid import default_grid
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, vector_kernel

BLOCK = 64
TOO_CLOSE = 1e-8
# A component this poor never matters again. Holding it here keeps slow subnormal numbers out.
POOREST = 1e-100


class TooCloseToCallError(Exception):
    """Rounding could decide whether the wealth reached 1/alpha."""


@formula
def _two_rounds(fraction: float, a: float, b: float) -> float:
    """(1 + fraction * a)(1 + fraction * b), with a + b and a * b shared by all the components."""
    return 1.0 + fraction * ((a + b) + fraction * (a * b))


@vector_kernel
def _play_until(
    stakes: tuple[Floats, Floats, Floats, Floats],
    m: float,
    fractions: Floats,
    components: Floats,
    goal: float,
) -> int:
    """Update `components` up to the first round whose wealth reaches `goal`; -1 if none."""
    payoff, weight, below, above = stakes
    size = components.shape[1]
    gains, before, peaks = np.zeros((2, BLOCK)), np.empty((2, size)), np.empty(size)
    for start in range(0, len(payoff), BLOCK):
        length = min(BLOCK, len(payoff) - start)
        for i in range(length):
            row = np.uint64(start + i)  # unsigned, or a check for negative indexes stays in
            gains[0, i] = gain(payoff[row], weight[row], below[row], 1.0, m)
            gains[1, i] = gain(payoff[row], weight[row], above[row], -1.0, m)
        for i in range(length, BLOCK):
            gains[0, i] = gains[1, i] = 0.0
        most = 0.0
        for side in range(2):
            if fractions[side, 0] == 0.0:
                continue
            for k in range(size):
                before[side, k], peaks[k] = components[side, k], 0.0
            rise = 0.0
            for step in range(BLOCK // 8):
                i = 8 * step
                a, b = gains[side, i], gains[side, i + 1]
                c, d = gains[side, i + 2], gains[side, i + 3]
                e, f = gains[side, i + 4], gains[side, i + 5]
                g, h = gains[side, i + 6], gains[side, i + 7]
                won = max(a, 0.0) + max(b, 0.0) + max(c, 0.0) + max(d, 0.0)
                rise = max(rise, won + max(e, 0.0) + max(f, 0.0) + max(g, 0.0) + max(h, 0.0))
                for k in range(size):
                    on = fractions[side, k]
                    peaks[k] = max(peaks[k], components[side, k])
                    early = _two_rounds(on, a, b) * _two_rounds(on, c, d)
                    components[side, k] *= early * _two_rounds(on, e, f) * _two_rounds(on, g, h)
            for k in range(size):
                # Within a step, a component grows most if the wins come first and are all alike.
                most += peaks[k] * (1.0 + fractions[side, k] * rise / 8) ** 8
                components[side, k] = max(components[side, k], POOREST)
        if most < goal:
            continue
        for i in range(length):
            total = 0.0
            for side in range(2):
                if fractions[side, 0] > 0.0:
                    for k in range(size):
                        before[side, k] *= 1.0 + fractions[side, k] * gains[side, i]
                        total += before[side, k]
            if total >= goal:
                for side in range(2):
                    for k in range(size if fractions[side, 0] > 0.0 else 0):
                        components[side, k] = before[side, k]
                return start + i
    return -1


class Components:
    """The wealth of each constant bet in one run of a bounded game, changed in place."""

    def __init__(self, game: Game, alpha: float) -> None:
        grid = default_grid(game)
        self.null, self.goal, self.fractions = game.null, 1.0 / alpha, grid.sides()
        self.wealths = np.array(grid.weights).reshape(self.fractions.shape)

    @property
    def log_wealth(self) -> float:
        return math.log(self.wealths.sum())

    def stopping_time(self, rounds: Rounds) -> int | None:
        """Play the next rounds, up to the first that rejects if there is one."""
        stakes = rounds.payoff, rounds.weight, rounds.below, rounds.above
        nearly = self.goal * (1 - TOO_CLOSE)
        first = _play_until(stakes, self.null, self.fractions, self.wealths, nearly)
        if first < 0:
            return None
        if not self.wealths.sum() > self.goal * (1 + TOO_CLOSE):
            raise TooCloseToCallError
        return int(rounds.n[first])
