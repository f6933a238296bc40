"""The stakes of a bettor who aims to hold either a target or nothing at the horizon.

Let p be its wealth as a share of the target, and V the variance still to come. If the payoffs
were a Brownian motion, staking phi(Phi^-1(p)) / sqrt(V) would replicate a bet on its end point,
which is a z-test. The normal law only chooses the stake: each stake is legal and fixed before
its round, so the wealth is a nonnegative supermartingale whatever V is.

The next p never falls when p rises, or when the null moves against the side that is backed.
That is what lets a few nulls stand for all in an interval. Related: Koning and van Meer
(arXiv 2501.03982).
"""

import math

import numpy as np

from seqbet.methods.game import LEAST_LOSS, Periods, Rounds, Side, gain
from seqbet.methods.mixture.components import log_mean_exp
from seqbet.methods.mixture.normal_stakes import play_normal_periods, play_up_to_the_last
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel

# Saved monitors go on with the constants of this file, so they must not change.
MOST_AT_RISK = 0.999
STEEPEST = 3.5
# The threshold as a share of the horizon bettor's target. Less stops sooner, and has less power.
THRESHOLD_OVER_TARGET = 0.73
# A bettor with less stops, which keeps subnormal numbers, and their slowness, out of the loops.
BROKE = 1e-30


@formula
def bell(p: float) -> float:
    """phi(Phi^-1(p)) within 5% from p = 0.001 to 0.999: concave, with slopes up to STEEPEST."""
    q = p * (1.0 - p)
    tails = min(STEEPEST * q, 2.7 * q + 0.00087)
    middle = min(2.15 * q + 0.0057, min(1.66 * q + 0.025, 1.3 * q + 0.0715))
    return min(tails, middle) if p > BROKE else 0.0


@formula
def stake(p: float, pace: float, loss: float, win: float) -> float:
    """`pace` is 1 / sqrt(V). No payoff can take p to 0, or past 1."""
    return min(pace * bell(p), min(MOST_AT_RISK * p / loss, (1.0 - p) / win))


@kernel
def _play_both_sides(
    stakes: tuple[Floats, Floats, Floats, Floats],
    pace: Floats,
    m: float,
    p: Floats,
    out: tuple[Floats, ...],
) -> None:
    """Write each side's p after every round, and the net stake before it."""
    (payoff, weight, below, above), (ups, downs, net_stakes) = stakes, out
    up, down = p[0], p[1]
    for i in range(len(pace)):
        z = payoff[i] - weight[i] * m
        fall = max(below[i] + weight[i] * m, LEAST_LOSS)
        rise = max(above[i] - weight[i] * m, LEAST_LOSS)
        if pace[i] * STEEPEST * max(fall, rise) <= MOST_AT_RISK:  # no limit can bind
            on_up, on_down = pace[i] * bell(up), pace[i] * bell(down)
        else:
            on_up, on_down = stake(up, pace[i], fall, rise), stake(down, pace[i], rise, fall)
        up, down = up + on_up * z, down - on_down * z
        ups[i], downs[i], net_stakes[i] = up, down, on_up - on_down


@kernel
def _play_many_nulls(
    stakes: tuple[Floats, Floats, Floats, Floats],
    pace: Floats,
    side: float,
    nulls: Floats,
    p: Floats,
    peak: Floats,
) -> None:
    payoff, weight, largest_loss, reach = stakes
    farthest = 0.0
    for k in range(len(nulls)):
        farthest = max(farthest, abs(nulls[k]))
    for i in range(len(pace)):
        won, tilt, rate = side * payoff[i], side * weight[i], pace[i]
        widest = max(largest_loss[i], reach[i]) + weight[i] * farthest
        if rate * STEEPEST * widest <= MOST_AT_RISK:
            for k in range(len(nulls)):
                p[k] += rate * bell(p[k]) * (won - tilt * nulls[k])
                peak[k] = max(peak[k], p[k])
        else:
            for k in range(len(nulls)):
                shift = tilt * nulls[k]
                loss, win = (
                    max(largest_loss[i] + shift, LEAST_LOSS),
                    max(reach[i] - shift, LEAST_LOSS),
                )
                p[k] += stake(p[k], rate, loss, win) * (won - shift)
                peak[k] = max(peak[k], p[k])


@kernel
def _play_many_sloped_nulls(
    terms: tuple[Floats, Floats, Floats, Floats, Floats],
    pace: Floats,
    side: float,
    nulls: Floats,
    p: Floats,
    peak: Floats,
) -> None:
    """For a lift or a ratio, whose range does not move with the null."""
    payoff, up, down, largest_loss, reach = terms
    for i in range(len(pace)):
        loss, win = max(largest_loss[i], LEAST_LOSS), max(reach[i], LEAST_LOSS)
        won, over, under, rate = payoff[i], up[i], down[i], pace[i]
        for k in range(len(nulls)):
            z = side * (won - over * max(nulls[k], 0.0) - under * min(nulls[k], 0.0))
            p[k] += stake(p[k], rate, loss, win) * min(max(z, -loss), win)
            peak[k] = max(peak[k], p[k])


def play_rounds(rounds: Rounds, m: float, p: tuple[float, float]) -> Floats:
    """Rows for each side's p after every round, and for the net stake on it."""
    assert rounds.to_come is not None
    out = np.empty((3, len(rounds.n)))
    stakes = rounds.payoff, rounds.weight, rounds.below, rounds.above
    _play_both_sides(stakes, rounds.to_come.pace, m, np.array(p), tuple(out))
    return out


@formula
def period_fraction(p: float, pace: float, loss: float) -> float:
    """The share of the wealth that each unit of a period risks, with the bet frozen throughout.

    The bet sqrt(2 log(1/p) / V) is the constant one most likely to reach the target. The log of
    the next p is concave in that bet, so below 1 the next p rises with p.
    """
    if not BROKE < p < 1.0:
        return 0.0
    return min(math.sqrt(-2.0 * math.log(p)) * pace * loss, MOST_AT_RISK)


@kernel
def _play_periods(
    stakes: Side,
    units: Floats,
    pace: Floats,
    side: float,
    m: float,
    p: float,
    out: tuple[Floats, ...],
) -> None:
    (payoff, weight, largest_loss), (after, staked) = stakes, out
    for i in range(len(pace)):
        loss = max(largest_loss[i, 0] + side * m * weight[i, 0], LEAST_LOSS)
        fraction, growth = period_fraction(p, pace[i], loss), 0.0
        for k in range(units.shape[1] if fraction > 0.0 else 0):
            if units[i, k] > 0.0:
                won = gain(payoff[i, k], weight[i, k], largest_loss[i, k], side, m)
                growth += units[i, k] * math.log1p(fraction * won)
        staked[i] = p * fraction / loss
        p = after[i] = p * math.exp(min(max(growth, -600.0), 600.0)) if growth > -600.0 else 0.0


def play_periods(periods: Periods, side: float, m: float, p: float) -> Floats:
    """Rows for one side's p after every period, and for its stake on each unit."""
    if periods.normal:
        return play_normal_periods(periods, side, m, p, THRESHOLD_OVER_TARGET)
    first_stake = None
    if (opening := periods.opening) is not None and p > 0:
        assert opening.to_come is not None
        loss = opening.largest_loss_against(side, m)[:, 0]
        paces = opening.to_come.pace.tolist()
        fractions = np.array([period_fraction(p, *each) for each in zip(paces, loss, strict=True)])
        logs = (opening.units_on(side) * np.log1p(fractions[:, None] * opening.gains(side, m))).sum(
            axis=1
        )
        first_stake = p * float((fractions / loss).mean())
        p *= math.exp(min(float(log_mean_exp(logs)), 600.0))
    assert periods.to_come is not None
    _, staked = out = np.empty((2, len(periods.n)))
    _play_periods(
        periods.seen_from(side),
        periods.units_on(side),
        periods.to_come.pace,
        side,
        m,
        p,
        tuple(out),
    )
    if first_stake is not None:
        staked[0] = first_stake
    return out


def play_nulls(
    rounds: Rounds | Periods, side: float, nulls: Floats, p: Floats, peak: Floats
) -> None:
    """Play one side against each null, updating its `p` and `peak` in place."""
    if isinstance(rounds, Periods):
        if rounds.normal:
            rounds = play_up_to_the_last(rounds, side, nulls, p, peak)
        for k, m in enumerate(nulls.tolist() if len(rounds.n) else ()):
            periods, null = (rounds, m) if rounds.slopes is None else (rounds.against(m), 0.0)
            path = play_periods(periods, side, null, float(p[k]))[0]
            p[k], peak[k] = min(path[-1], 1.0), max(peak[k], path.max())
        return
    assert rounds.to_come is not None
    pace = rounds.to_come.pace[: np.count_nonzero(rounds.to_come.left)]
    if rounds.slopes is None:
        stakes = *rounds.seen_from(side), rounds.largest_loss(-side)
        _play_many_nulls(stakes, pace, side, nulls, p, peak)
    else:
        played = rounds.against(0.0)
        terms = rounds.payoff, *rounds.slopes, played.largest_loss(side), played.largest_loss(-side)
        _play_many_sloped_nulls(terms, pace, side, nulls, p, peak)
