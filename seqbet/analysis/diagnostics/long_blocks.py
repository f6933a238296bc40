"""Rows that are alike in long blocks, as the prompts of a benchmark are topic by topic.

Each row then says little about the next, and there is no cycle to find. What shows is that the sums
of long stretches scatter far more than the noise from row to row explains. A drift and a few steps
do that too, and are no fault, so the scatter must remain once they have been fitted.
"""

from collections.abc import Iterator

import numpy as np

from seqbet.support.arrays import Floats

FEWEST_STRETCHES, SCALES = 8, (1, 2, 4, 8, 16)
# The scatter must be so many times the noise, and so many standard errors above it. Less is asked
# of what a fit leaves, since a fit also takes away some of the noise.
FAR, TELLING_Z, LEFT_Z = 1.4, 3.2, 2.5
# Two stretches that lie so many standard errors apart have a step between them.
JUMP, REFITS = 6.0, 3


def has_long_blocks(sums: Floats, noise: float, steps: int) -> bool:
    """`sums` are of equal stretches, and would have the variance `noise` if rows were independent.

    With no `steps`, the mean should not move at all, and no drift is allowed either.
    """
    if len(sums) < FEWEST_STRETCHES or not 0 < noise < np.inf:
        return False
    scores = (sums - sums.mean()) / np.sqrt(noise)
    if not _scatters(scores, TELLING_Z):
        return False
    return not steps or all(_scatters(left, LEFT_Z, 2) for left in _residuals(scores, steps))


def _scatters(scores: Floats, z: float, fitted: int = 0) -> bool:
    """Whether the scores' variance is far above 1, alone or added up with their neighbours."""
    running = np.append(0.0, scores.cumsum())
    for scale in SCALES:
        if (free := len(scores) // scale - 1) < FEWEST_STRETCHES - 1:
            break
        sums = running[scale:] - running[:-scale]
        ratio = float(sums @ sums) / (len(sums) * scale) * (free + 1) / (free - fitted)
        variance = 2 / (9 * (free - fitted))
        # The cube root of a chi-square is nearly normal (Wilson and Hilferty).
        if ratio > FAR and ratio ** (1 / 3) > 1 - variance + z * variance**0.5:
            return True
    return False


def _residuals(scores: Floats, steps: int) -> Iterator[Floats]:
    """What is left by a smooth curve, and by a straight line with steps."""
    time, lag = np.linspace(-1.0, 1.0, len(scores)), max(len(scores) // 16, 1)
    yield scores - np.polyval(np.polyfit(time, scores, 3), time)
    slope = np.median(scores[lag:] - scores[:-lag]) / (time[lag] - time[0])
    # A stretch that holds a large step lies between two levels, and must not use up two cuts.
    snapped = scores.copy()
    for i in np.flatnonzero(np.abs(scores[2:] - scores[:-2]) > JUMP) + 1:
        snapped[i] = min(snapped[i - 1], scores[i + 1], key=lambda near: abs(near - scores[i]))
    for _ in range(REFITS):
        cuts = _best_cuts(snapped - slope * time, steps)
        part = cuts.searchsorted(np.arange(len(scores)), side="right")
        # A step seldom falls between two stretches, so those beside it belong to neither part.
        kept = ~np.isin(np.arange(len(scores)), np.r_[cuts - 1, cuts])
        terms = np.column_stack([time, part[:, None] == np.arange(steps + 1)])
        fit = np.linalg.lstsq(terms[kept], scores[kept], rcond=None)[0]
        yield (scores - terms @ fit) * kept
        slope = fit[0]


def _best_cuts(scores: Floats, steps: int) -> Floats:
    """Where so many steps fit best, by least squares and dynamic programming."""
    running, place = np.append(0.0, scores.cumsum()), np.arange(len(scores) + 1)
    lengths = place - place[:, None]
    gains = (running - running[:, None]) ** 2 / np.maximum(lengths, 1)
    gains[lengths < 1] = -np.inf
    best, starts = gains[0], []
    for _ in range(steps):
        totals = best[:, None] + gains
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    cuts = [len(scores)]
    for start in reversed(starts):
        cuts.append(start[cuts[-1]])
    return np.array(cuts[:0:-1])
