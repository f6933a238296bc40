"""How a detector shares a total of 1 among its rounds.

`after` gives each of the next rounds' stakes, and the sum of those that are then still to come.
"""

import attrs
import numpy as np

from seqbet.support.arrays import Floats


@attrs.frozen
class EvenStakes:
    """They add up to 1 over so many `rows`, and go on at the same size after that."""

    rows: int

    def after(self, played: int, size: int) -> tuple[Floats, Floats]:
        rounds = np.arange(played + 1.0, played + size + 1.0)
        return np.full(size, 1 / self.rows), np.maximum(1 - rounds / self.rows, 0.0)


@attrs.frozen
class FadingStakes:
    """They add up to 1 over all time. After t rounds, 1 / (1 + log(1 + t / `scale`)) is left."""

    scale: float = 100.0

    def after(self, played: int, size: int) -> tuple[Floats, Floats]:
        rounds = np.arange(played + 1.0, played + size + 1.0)
        left = 1 / (1 + np.log1p(rounds / self.scale))
        # A difference of neighbours would lose its digits. The slope at a round's end is less.
        return left * left / (rounds + self.scale), left
