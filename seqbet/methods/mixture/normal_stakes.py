"""The horizon bettor on periods whose sums are taken as normal.

Its wealth p can then move as the chance of the end point itself does, so nothing is lost to a
frozen bet. With S and V a period's sum and variance, and L the variance left after it,

    Phi^-1(p)  <-  (Phi^-1(p) * sqrt(V + L) + S) / sqrt(L)

which keeps the expected p as it was, whatever L is.
"""

import math
from statistics import NormalDist

import numpy as np

from seqbet.methods.game import Periods
from seqbet.support.arrays import Floats
from seqbet.support.jit import kernel

# Saved monitors go on with the constants of this file, so they must not change.
# A period is the last if what is left after it is at most this share of it.
NEGLIGIBLE = 0.1
# Outside this range the bettor has won or lost, and stops.
LEAST, MOST = 1e-30, 1 - 1e-12
NORMAL = NormalDist()


def _variance_left(periods: Periods) -> Floats:
    assert periods.to_come is not None
    sizes = periods.sizes
    left = periods.to_come.left - sizes
    return np.where(left <= NEGLIGIBLE * sizes, 0.0, left) * periods.to_come.variance


def play_normal_periods(
    periods: Periods, side: float, m: float, p: float, threshold: float
) -> Floats:
    """Rows for p after every period, and the stake. The last period aims only at `threshold`."""
    assert periods.to_come is not None
    payoff, weight = periods.totals()
    after, staked = out = np.zeros((2, len(periods.n)))
    live = np.where(periods.to_come.left > 0, periods.squares(m), 0.0)
    rounds = side * (payoff - m * weight), live, _variance_left(periods)
    for i, (z, variance, later) in enumerate(np.transpose(rounds).tolist()):
        aim = 1.0 if later else threshold * (1 + 1e-9)
        if variance > 0 and LEAST < p < aim * MOST:
            score, spread = NORMAL.inv_cdf(p / aim), math.sqrt(variance + later)
            staked[i] = aim * NORMAL.pdf(score) / spread
            ahead = score * spread + z
            p = _chance(ahead / math.sqrt(later)) if later else aim * (ahead > 0)
        after[i] = p
    return out


def _chance(score: float) -> float:
    """Phi, which `NormalDist` rounds to 0 far sooner."""
    return math.erfc(-score / math.sqrt(2)) / 2


@kernel
def _move_scores(
    sums: tuple[Floats, ...],
    later: Floats,
    side: float,
    m: float,
    score: float,
    stops: tuple[float, float],
) -> tuple[float, float]:
    """The last score and the highest. `sums` has z's two terms in m, then its square's three."""
    highest, (payoff, slope, squares, cross, slopes) = score, sums
    for i in range(len(later)):
        variance = squares[i] - m * (2.0 * cross[i] - m * slopes[i])
        if variance > 0.0 and stops[0] < score < stops[1]:
            z = side * (payoff[i] - m * slope[i])
            score = score * math.sqrt(1.0 + variance / later[i]) + z / math.sqrt(later[i])
            highest = max(highest, score)
    return score, highest


def play_up_to_the_last(
    periods: Periods, side: float, nulls: Floats, p: Floats, peak: Floats
) -> Periods:
    """Play one side against each null, in place. Returns the periods from the horizon's last on."""
    later = _variance_left(periods)
    end = int(np.append(later > 0, False).argmin())
    early, stops = periods.part(0, end), (NORMAL.inv_cdf(LEAST), NORMAL.inv_cdf(MOST))
    for sign, chosen in ((1.0, nulls > 0), (-1.0, nulls <= 0)):
        if len(playing := np.flatnonzero(chosen & (p > LEAST) & (p < MOST))):
            z, slope = early.units * early.payoff, early.slope(sign)
            terms = z, early.units * slope, z * early.payoff, z * slope, early.units * slope**2
            sums = tuple(np.einsum("ij->i", each) for each in terms)
            for k in playing.tolist():
                start = NORMAL.inv_cdf(p[k])
                score, highest = _move_scores(sums, later[:end], side, nulls[k], start, stops)
                p[k], peak[k] = _chance(score), max(peak[k], _chance(highest))
    assert periods.to_come is not None
    return periods.part(end, max(end, int(np.count_nonzero(periods.to_come.left))))
