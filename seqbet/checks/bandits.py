"""Shares of the traffic that move as a bandit's do, in a table whose chances were not given.

A ramp-up starts uneven and goes one way, or takes a step or two. A bandit starts even, soon leaves
that, and keeps moving; or it goes back and forth.
"""

import math
from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.checks.dependence import FIRST_ROWS
from seqbet.designs.betting import Facts
from seqbet.support.arrays import Bools, Ints
from seqbet.support.notes import Note, warning

# A change of share needs this log likelihood ratio, or more with many arms, and so
# many rows on either side.
CHANGE, SHORTEST = 8.5, 10
FEWEST_CHANGES, FEWEST_TURNS = 3, 2
# A bandit's first change comes within this part of the way to its last.
SOON = 0.07


def _log_likelihood(in_arm: Bools) -> float:
    counts = np.array([ones := np.count_nonzero(in_arm), len(in_arm) - ones])
    return float(counts @ np.log(counts.clip(1) / len(in_arm)))


def _cuts(in_arm: Bools, bar: float) -> list[int]:
    """The rows at which the share changes, by binary segmentation."""
    if (size := len(in_arm)) <= 2 * SHORTEST:
        return []
    before, ones = np.arange(SHORTEST, size - SHORTEST, dtype=np.float64), in_arm.cumsum()
    surplus = ones[SHORTEST - 1 : -SHORTEST - 1] - before * (ones[-1] / size)
    cut = SHORTEST + int((surplus**2 / (before * (size - before))).argmax())
    left, right = in_arm[:cut], in_arm[cut:]
    if _log_likelihood(left) + _log_likelihood(right) - _log_likelihood(in_arm) < bar:
        return []
    return [*_cuts(left, bar), cut, *(cut + later for later in _cuts(right, bar))]


def _moves_like_a_bandit(arms: Ints, arm: int, busiest: int, bar: float) -> bool:
    """Two arms are read only while both have traffic, so that joining and leaving are no change."""
    own = np.flatnonzero(arms == arm)
    rows = np.flatnonzero(((arms == arm) | (arms == busiest))[: own[-1] + 1])
    rows = rows[rows.searchsorted(max(own[0], (arms == busiest).argmax())) :]
    if len(cuts := _cuts(in_arm := arms[rows] == arm, bar)) < FEWEST_CHANGES:
        return False
    shares = np.array([part.mean() for part in np.split(in_arm, cuts)])
    turns = np.count_nonzero(np.diff(np.sign(np.diff(shares))))
    left_even_soon = abs(shares[0] - 0.5) < 0.2 and rows[cuts[0]] < SOON * rows[cuts[-1]]
    return bool(turns >= FEWEST_TURNS or left_even_soon)


@attrs.frozen
class BanditShares(Check):
    """It reads all the arms of a table at once, so its finding is made before any test is."""

    found: tuple[Note, ...] = ()

    @classmethod
    def of(cls, arms: Ints, labels: Sequence[Hashable]) -> "BanditShares":
        """`arms` point into `labels`, or are -1."""
        arms = arms[:FIRST_ROWS]
        sizes = np.bincount(arms[arms >= 0], minlength=1)
        others = [arm for arm in np.flatnonzero(sizes).tolist() if arm != sizes.argmax()]
        bar = CHANGE + math.log(len(others) or 1)
        if not any(_moves_like_a_bandit(arms, arm, int(sizes.argmax()), bar) for arm in others):
            return cls()
        named = ", ".join(f"{label!r}: {f'p_{label}'!r}" for label in labels[:3])
        text = (
            "The arms' shares of the traffic keep moving, as a bandit's do. Without the chances "
            "that it used, the test is not exact. Pass the column of each arm's "
            f"logged chance, as in allocation={{{named}{', ...' * (len(labels) > 3)}}}."
        )
        return cls((warning(text),))

    def notes(self, facts: Facts) -> Iterator[Note]:
        return iter(self.found)
