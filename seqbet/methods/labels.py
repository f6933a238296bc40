"""Bet on a row's arm, given its label.

If the treatment changes nothing, the label says nothing about the arm, so any stake that is made
from the label and from earlier rows is fair. Each label has an excess of treated rows so far, and
the bettors back those excesses to go on. For a pair, they bet on which column has which label.

A `wary` bettor fixes a stake on every label before it sees the pair. It wins the stake on the first
column's label, and pays that on the second's, which is fair if the columns have one distribution.
"""

import math

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import Game, Rounds
from seqbet.methods.mixture.horizon_bettor import MOST_AT_RISK as MOST_AIMED
from seqbet.methods.mixture.horizon_bettor import normal_pdf_at_quantile, stake
from seqbet.support.arrays import Floats, Ints, constant
from seqbet.support.jit import formula, kernel, python_first

MOST_LABELS = 200
# Each bettor shrinks the excesses as if by this much information that showed none, and begins with
# this share of the wealth. The first suits vast effects, and the last suits tiny ones.
PRIORS = (0.5, 3.0, 15.0, 75.0, 500.0, 5000.0)
PRIOR_SHARES = (0.1875, 0.21875, 0.25, 0.1875, 0.109375, 0.046875)
MOST_AT_RISK = 0.9
# A bettor with less of the wealth is dropped, which keeps slow subnormal numbers out of the loop.
POOREST = 1e-250
# In the chi-square statistic, this much is added to a label's information, in case it is rare.
RARE = 0.25
# Near the horizon, the limits on a stake cut it short. Understating the variance makes up for that.
UNDERSTATED = 0.9

Sums = tuple[float, float, float, float]


@attrs.frozen(eq=False)
class LabelledRounds(Rounds):
    """`codes` has a column of labels, or two for pairs. A payoff is the arm less its chance."""

    codes: Ints


@formula
def _within(own: float, other: float, most: float) -> float:
    """The difference of two labels' stakes. Each is limited alone, so no pair favours either."""
    return min(max(own, -most / 2), most / 2) - min(max(other, -most / 2), most / 2)


@python_first
@kernel
def _play_rows(
    codes: Ints,
    stakes: tuple[Floats, Floats, Floats, Floats, Floats],
    table: Floats,
    shares: Floats,
    state: tuple[Sums, float, int],
    wary: bool,
    out: Floats,
) -> tuple[Sums, float]:
    """Write the growth of the priors' wealth in each round, and the horizon bettor's p after it.

    That bettor plays the martingale part of the chi-square statistic, whose variance still to come
    is known from the statistic, its degrees of freedom, and the rows left.
    """
    (payoff, weight, below, above, left), (sums, p, t) = stakes, state
    (excess, information, squares, labels), paired = sums, codes.shape[1] == 2
    for i in range(len(codes)):
        own, other, z = codes[i, 0], codes[i, -1], payoff[i]
        out[0, i], out[1, i] = 1.0, p
        if weight[i] == 0.0 or (paired and own == other):
            continue
        usual = excess / (information + RARE)
        ahead, behind = table[0, own] - usual * table[1, own], table[0, other] * paired
        # In a pair, one label's excess is partly the other's shortfall over again.
        growth, apart = 0.0, 1.0 - 1.0 / max(labels, 2.0) if paired else 1.0
        for k in range(len(shares)):
            on, off = ahead / (table[1, own] + PRIORS[k]), behind / (table[1, other] + PRIORS[k])
            bet = _within(on * apart, off * apart, MOST_AT_RISK) if wary else (on - off) * apart
            shares[k] *= 1.0 + z * min(max(bet, -MOST_AT_RISK / above[i]), MOST_AT_RISK / below[i])
            growth += shares[k]
        for k in range(len(shares)):
            shares[k] = shares[k] / growth if shares[k] > POOREST else 0.0
        on, off = 2.0 * ahead / (table[1, own] + RARE), 2.0 * behind / (table[1, other] + RARE)
        d = on - off
        if left[i] > 0.0 and d != 0.0:
            more, freedom = left[i] / (t + i), max(labels - 1.0, 0.5)
            size = (freedom + 1.0) / max(freedom, 1.0) if paired else 1.0
            statistic = max(squares - usual * excess, 0.0) / size
            variance = UNDERSTATED * (size * size) * more * (4.0 * statistic + 2.0 * freedom * more)
            inv_sd_remaining = 1.0 / math.sqrt(variance)
            if wary:
                rate = inv_sd_remaining * normal_pdf_at_quantile(p)
                p += _within(rate * on, rate * off, min(MOST_AIMED * p, 1.0 - p))
            else:
                loss, win = (below[i], above[i]) if d > 0.0 else (above[i], below[i])
                p += stake(p, inv_sd_remaining, abs(d) * loss, abs(d) * win) * d * z
        out[0, i], out[1, i] = growth, p
        for column in range(codes.shape[1]):
            label, moved = codes[i, column], -z if column else z
            squares -= table[0, label] * table[0, label] / (table[1, label] + RARE)
            labels -= table[1, label] / (table[1, label] + RARE)
            table[0, label], table[1, label] = table[0, label] + moved, table[1, label] + weight[i]
            squares += table[0, label] * table[0, label] / (table[1, label] + RARE)
            labels += table[1, label] / (table[1, label] + RARE)
            excess, information = excess + moved, information + weight[i]
    return (excess, information, squares, labels), p


@attrs.frozen(eq=False)
class LabelBettor:
    """`table` has each label's excess and information, and `shares` the priors' wealths.

    Together those have `log_wealth`. A bettor who aims at a horizon holds `p` of its `target`.
    """

    log_wealth: float = 0.0
    target: float = 0.0
    p: float = 0.0
    table: Floats = attrs.field(factory=lambda: np.zeros((2, MOST_LABELS)))
    shares: tuple[float, ...] = PRIOR_SHARES
    sums: Sums = (0.0, 0.0, 0.0, 0.0)
    t: int = 0
    wary: bool = False


@play.register
def _play(
    state: LabelBettor, rounds: LabelledRounds, game: Game, with_bets: bool
) -> tuple[LabelBettor, Trace]:
    size, table, shares = len(rounds.n), state.table.copy(), np.array(state.shares)
    left = constant(0.0, size) if rounds.to_come is None else rounds.to_come.left
    stakes = rounds.payoff, rounds.weight, rounds.below, rounds.above, left
    growth, aimed = out = np.empty((2, size))
    before = state.sums, state.p, state.t
    sums, p = _play_rows(rounds.codes, stakes, table, shares, before, state.wary, out)
    priors = np.append(state.log_wealth, np.log(growth)).cumsum()[1:]
    with np.errstate(divide="ignore"):
        logs = np.logaddexp(priors, np.log(state.target * aimed)) if state.target else priors
    held, t = tuple(shares.tolist()), state.t + size
    later = LabelBettor(float(priors[-1]), state.target, p, table, held, sums, t, state.wary)
    no_side = np.full(size, np.nan)
    return later, Trace(Logs(logs), no_side, no_side)
