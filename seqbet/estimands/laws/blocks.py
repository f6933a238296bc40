"""What blocks change in a forecast: rows that wait, weight that is lost, and verdicts that lag."""

import math

import attrs
import numpy as np

from seqbet.analysis.fold import Betting, fold
from seqbet.designs.rows import Design, Rows
from seqbet.designs.two_arms import Blocks, TwoArms
from seqbet.estimands.scores.capped import UnboundedArms
from seqbet.estimands.scores.residuals import RatioArms


def two_arms(design: Design) -> TwoArms | None:
    """The part of a design that would deal rows in blocks, if it has one."""
    arms = design.arms if isinstance(design, UnboundedArms | RatioArms) else design
    return arms if isinstance(arms, TwoArms) else None


def _size(design: TwoArms, played: float) -> int:
    return max(design.blocks.shortest, int(design.blocks.growth * math.sqrt(played)))


def idle_share(design: TwoArms, played: float) -> float:
    """A block of b rows has the weight of b - (1/2 + 1/3 + ... + 1/b) rows."""
    size = _size(design, played)
    return (math.log(size) + np.euler_gamma - 1.0) / size


def end_of_block(design: TwoArms, rows: float, left: int) -> float:
    """The new rows that complete the block of the `rows`-th new one. A horizon ends a block."""
    size, waiting = _size(design, design.played), len(design.treated)
    if len(design.longest) and design.longest[0] > 0:
        size = min(size, math.ceil(design.longest[0]))
    end = max(size - waiting, 1)
    while end < rows < math.inf:
        later = end + _size(design, design.played + waiting + end)
        end = min(later, left) if end < left else later
    return max(end, rows)


def with_waiting_rows(betting: Betting) -> Betting:
    """Play an unfinished block as if it ended here."""
    design: Design
    arms = two_arms(betting.design)
    if arms is None or not len(arms.treated):
        return betting
    design = arms = attrs.evolve(arms, blocks=Blocks(len(arms.treated), 0.0), regression=None)
    if isinstance(betting.design, UnboundedArms | RatioArms):
        design = attrs.evolve(betting.design, arms=arms, regression=None)
    none = np.empty(0)
    no_rows = Rows(none, treated=none > 0, until=none, denominator=none)
    played = fold(attrs.evolve(betting, design=design), no_rows, last=False)
    return attrs.evolve(betting, e_processes=played.e_processes)
