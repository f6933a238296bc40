"""What blocks change in a forecast: rows that wait, weight that is lost, and verdicts that lag."""

import math

import attrs
import numpy as np

from seqbet.designs.two_arms import TwoArms, unit_stakes
from seqbet.engine.fold import Betting
from seqbet.game import Rounds, ToCome


def _size(design: TwoArms, played: float) -> int:
    return max(design.blocks.shortest, int(design.blocks.growth * math.sqrt(played)))


def idle_share(design: TwoArms, played: float) -> float:
    """A block of b rows has the weight of b - (1/2 + 1/3 + ... + 1/b) rows."""
    size = _size(design, played)
    return (math.log(size) + np.euler_gamma - 1.0) / size


def end_of_block(design: TwoArms, rows: float, left: int) -> float:
    """The new rows that complete the block of the `rows`-th new one. A horizon ends a block."""
    size, waiting = _size(design, design.played), len(design.y)
    if len(design.longest) and design.longest[0] > 0:
        size = min(size, math.ceil(design.longest[0]))
    end = max(size - waiting, 1)
    while end < rows < math.inf:
        later = end + _size(design, design.played + waiting + end)
        end = min(later, left) if end < left else later
    return max(end, rows)


def with_waiting_rows(betting: Betting, design: TwoArms, share: float) -> Betting:
    """Play an unfinished block as if its chance of treatment were known."""
    if not (size := len(design.y)):
        return betting
    rows = zip(design.treated.tolist(), design.y.tolist(), design.guess.tolist(), strict=True)
    stakes = np.array([unit_stakes(float(a), y, share, c) for a, y, c in rows]).T.copy()
    to_come = None
    if (countdown := betting.countdown) is not None:
        to_come = ToCome(countdown.waiting, np.full(size, countdown.variance))
    n = np.full(size, design.played + size, dtype=np.int64)
    rounds = Rounds(stakes[0], stakes[1], stakes[2], stakes[3], n, to_come=to_come)
    played = (each.after(rounds, betting.alpha, False)[0] for each in betting.bankrolls)
    return attrs.evolve(betting, bankrolls=tuple(played))
