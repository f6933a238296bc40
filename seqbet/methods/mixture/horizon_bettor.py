"""The default method with a horizon: a bettor that aims at it on each side, and constant bets.

The constant bets keep a small share. They catch huge effects early, and play on past the horizon.
Each part is a nonnegative supermartingale under the null, and so is the sum.
"""

import math
from statistics import NormalDist

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import DOWN, LEAST_LOSS, UP, Game, Periods, Rounds, Side, gain
from seqbet.methods.mixture.components import ScaledWealth, log_mean_exp
from seqbet.methods.mixture.grid import SIDE_SHARES
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel

# The stakes of a bettor who aims to hold either a target or nothing at the horizon.
#
# Let p be its wealth as a share of the target, and V the variance still to come. If the payoffs
# were a Brownian motion, staking phi(Phi^-1(p)) / sqrt(V) would replicate a bet on its end point,
# which is a z-test. The normal law only chooses the stake: each stake is legal and fixed before its
# round, so the wealth is a nonnegative supermartingale whatever V is.
#
# The next p never falls when p rises, or when the null moves against the side that is backed. That
# is what lets a few nulls stand for all in an interval. Related: Koning and van Meer (arXiv
# 2501.03982).

# Saved monitors go on with the constants of this file, so they must not change.
MOST_AT_RISK = 0.999
STEEPEST = 3.5
# The threshold as a share of the horizon bettor's target. Less stops sooner, and has less power.
THRESHOLD_OVER_TARGET = 0.73
# A bettor with less stops, which keeps subnormal numbers, and their slowness, out of the loops.
BROKE = 1e-30


@formula
def normal_pdf_at_quantile(p: float) -> float:
    """phi(Phi^-1(p)) within 5% from p = 0.001 to 0.999: concave, with slopes up to STEEPEST."""
    q = p * (1.0 - p)
    tails = min(STEEPEST * q, 2.7 * q + 0.00087)
    middle = min(2.15 * q + 0.0057, min(1.66 * q + 0.025, 1.3 * q + 0.0715))
    return min(tails, middle) if p > BROKE else 0.0


@formula
def stake(p: float, inv_sd_remaining: float, loss: float, win: float) -> float:
    """`inv_sd_remaining` is 1 / sqrt(V). No payoff can take p to 0, or past 1."""
    most = min(MOST_AT_RISK * p / loss, (1.0 - p) / win)
    return min(inv_sd_remaining * normal_pdf_at_quantile(p), most)


@kernel
def _play_both_sides(
    stakes: tuple[Floats, Floats, Floats, Floats],
    inv_sd_remaining: Floats,
    m: float,
    p: Floats,
    out: tuple[Floats, ...],
) -> None:
    """Write each side's p after every round, and the net stake before it."""
    (payoff, weight, below, above), (ups, downs, net_stakes) = stakes, out
    up, down = p[0], p[1]
    for i in range(len(inv_sd_remaining)):
        z, rate = payoff[i] - weight[i] * m, inv_sd_remaining[i]
        fall = max(below[i] + weight[i] * m, LEAST_LOSS)
        rise = max(above[i] - weight[i] * m, LEAST_LOSS)
        if rate * STEEPEST * max(fall, rise) <= MOST_AT_RISK:  # no limit can bind
            on_up, on_down = rate * normal_pdf_at_quantile(up), rate * normal_pdf_at_quantile(down)
        else:
            on_up, on_down = stake(up, rate, fall, rise), stake(down, rate, rise, fall)
        up, down = up + on_up * z, down - on_down * z
        ups[i], downs[i], net_stakes[i] = up, down, on_up - on_down


@kernel
def _play_many_nulls(
    stakes: tuple[Floats, Floats, Floats, Floats],
    inv_sd_remaining: Floats,
    side: float,
    nulls: Floats,
    p: Floats,
    peak: Floats,
) -> None:
    payoff, weight, largest_loss, reach = stakes
    farthest = 0.0
    for k in range(len(nulls)):
        farthest = max(farthest, abs(nulls[k]))
    for i in range(len(inv_sd_remaining)):
        won, tilt, rate = side * payoff[i], side * weight[i], inv_sd_remaining[i]
        widest = max(largest_loss[i], reach[i]) + weight[i] * farthest
        if rate * STEEPEST * widest <= MOST_AT_RISK:
            for k in range(len(nulls)):
                p[k] += rate * normal_pdf_at_quantile(p[k]) * (won - tilt * nulls[k])
                peak[k] = max(peak[k], p[k])
        else:
            for k in range(len(nulls)):
                shift = tilt * nulls[k]
                loss = max(largest_loss[i] + shift, LEAST_LOSS)
                win = max(reach[i] - shift, LEAST_LOSS)
                p[k] += stake(p[k], rate, loss, win) * (won - shift)
                peak[k] = max(peak[k], p[k])


@kernel
def _play_many_sloped_nulls(
    terms: tuple[Floats, Floats, Floats, Floats, Floats],
    inv_sd_remaining: Floats,
    side: float,
    nulls: Floats,
    p: Floats,
    peak: Floats,
) -> None:
    """For a lift or a ratio, whose range does not move with the null."""
    payoff, up, down, largest_loss, reach = terms
    for i in range(len(inv_sd_remaining)):
        loss, win = max(largest_loss[i], LEAST_LOSS), max(reach[i], LEAST_LOSS)
        won, over, under, rate = payoff[i], up[i], down[i], inv_sd_remaining[i]
        for k in range(len(nulls)):
            z = side * (won - over * max(nulls[k], 0.0) - under * min(nulls[k], 0.0))
            p[k] += stake(p[k], rate, loss, win) * min(max(z, -loss), win)
            peak[k] = max(peak[k], p[k])


def play_rounds(rounds: Rounds, m: float, p: tuple[float, float]) -> Floats:
    """Return three arrays: each side's p after every round, and the net stake on that round."""
    assert rounds.to_come is not None
    out = np.empty((3, len(rounds.n)))
    stakes = rounds.payoff, rounds.weight, rounds.below, rounds.above
    _play_both_sides(stakes, rounds.to_come.inv_sd_remaining, m, np.array(p), tuple(out))
    return out


@formula
def period_fraction(p: float, inv_sd_remaining: float, loss: float) -> float:
    """The share of the wealth that each unit of a period risks, with the bet frozen throughout.

    The bet sqrt(2 log(1/p) / V) is the constant one most likely to reach the target. The log of
    the next p is concave in that bet, so below 1 the next p rises with p.
    """
    if not BROKE < p < 1.0:
        return 0.0
    return min(math.sqrt(-2.0 * math.log(p)) * inv_sd_remaining * loss, MOST_AT_RISK)


@kernel
def _play_periods(
    stakes: Side,
    units: Floats,
    inv_sd_remaining: Floats,
    side: float,
    m: float,
    p: float,
    out: tuple[Floats, ...],
) -> None:
    (payoff, weight, largest_loss), (after, staked) = stakes, out
    for i in range(len(inv_sd_remaining)):
        loss = max(largest_loss[i, 0] + side * m * weight[i, 0], LEAST_LOSS)
        fraction, growth = period_fraction(p, inv_sd_remaining[i], loss), 0.0
        for k in range(units.shape[1] if fraction > 0.0 else 0):
            if units[i, k] > 0.0:
                won = gain(payoff[i, k], weight[i, k], largest_loss[i, k], side, m)
                growth += units[i, k] * math.log1p(fraction * won)
        staked[i] = p * fraction / loss
        p = after[i] = p * math.exp(min(max(growth, -600.0), 600.0)) if growth > -600.0 else 0.0


# The horizon bettor on periods whose sums are taken as normal.
#
# Its wealth p can then move as the chance of the end point itself does, so nothing is lost to a
# frozen bet. With S and V a period's sum and variance, and L the variance left after it,
#
#     Phi^-1(p)  <-  (Phi^-1(p) * sqrt(V + L) + S) / sqrt(L)
#
# which keeps the expected p as it was, whatever L is.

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
    """Return two arrays: p after each period, and the stake on it.

    In the last period the bettor aims only at `threshold`, a share of its target.
    """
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
    """Move `score`, which is Phi^-1(p), through the periods. Return its last and highest values.

    `sums` has each period's sums of payoff, slope, payoff^2, payoff * slope and slope^2.
    """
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


def play_periods(periods: Periods, side: float, m: float, p: float) -> Floats:
    """Return two arrays: one side's p after every period, and its stake on each unit."""
    if periods.normal:
        return play_normal_periods(periods, side, m, p, THRESHOLD_OVER_TARGET)
    first_stake = None
    if (opening := periods.opening) is not None and p > 0:
        assert opening.to_come is not None
        loss = opening.largest_loss_against(side, m)[:, 0]
        rates = opening.to_come.inv_sd_remaining.tolist()
        fractions = np.array([period_fraction(p, *each) for each in zip(rates, loss, strict=True)])
        per_unit = np.log1p(fractions[:, None] * opening.gains(side, m))
        logs = (opening.units_on(side) * per_unit).sum(axis=1)
        first_stake = p * float((fractions / loss).mean())
        p *= math.exp(min(float(log_mean_exp(logs)), 600.0))
    assert periods.to_come is not None
    _, staked = out = np.empty((2, len(periods.n)))
    stakes, units = periods.seen_from(side), periods.units_on(side)
    _play_periods(stakes, units, periods.to_come.inv_sd_remaining, side, m, p, tuple(out))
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
    inv_sd_remaining = rounds.to_come.inv_sd_remaining[: np.count_nonzero(rounds.to_come.left)]
    if rounds.slopes is None:
        stakes = *rounds.seen_from(side), rounds.largest_loss(-side)
        _play_many_nulls(stakes, inv_sd_remaining, side, nulls, p, peak)
    else:
        played = rounds.against(0.0)
        terms = rounds.payoff, *rounds.slopes, played.largest_loss(side), played.largest_loss(-side)
        _play_many_sloped_nulls(terms, inv_sd_remaining, side, nulls, p, peak)


# A multiple of 2^-40, like the grid's weights, so that the parts add up to exactly 1.
CONSTANT_SHARE = 0.0703125
# A game that loses power elsewhere makes up for it by aiming nearer to the threshold, which stops a
# little later. Its bettor's level is multiplied by `PATIENT`.
PATIENT_THRESHOLD_OVER_TARGET = 0.85
PATIENT = PATIENT_THRESHOLD_OVER_TARGET / THRESHOLD_OVER_TARGET


@attrs.frozen
class HorizonBettor:
    """The constant bets' state, and each side's wealth as a share `p` of its `target`.

    The constant bets began with `share` of the wealth.
    """

    components: object
    target: float
    p: tuple[float, float]
    share: float = CONSTANT_SHARE
    log_wealth: float = 0.0


def aim_at_horizon(components: object, game: Game, level: float) -> HorizonBettor:
    """Aim at a wealth of 1 / level."""
    threshold = 1.0 / level
    # With its bet frozen through a period, a bettor does best to aim at the threshold itself.
    frozen = game.aggregated and not game.learnt
    target = threshold if frozen else threshold / THRESHOLD_OVER_TARGET
    up, down = SIDE_SHARES[game.alternative]
    stake = (1.0 - CONSTANT_SHARE - 2.0**-50) / target  # rounding must not lift the start above 1
    return HorizonBettor(components, target, (up * stake, down * stake))


def _with_sides(state: HorizonBettor, constant: Trace, sides: Floats) -> Trace:
    if isinstance(constant.wealth, ScaledWealth):
        whole = constant.wealth.with_sides(state.share, state.target, sides)
        return Trace(whole, whole.net, None)
    with np.errstate(divide="ignore"):
        on_sides = np.log(state.target * (sides[0] + sides[1]))
    mine = constant.log_wealth + math.log(state.share)
    lead = np.where(mine > on_sides, constant.lead, sides[0] - sides[1])
    return Trace(Logs(np.logaddexp(mine, on_sides)), lead, None)


def whole_bet(constant_bet: Floats, log_wealth: Floats, held: Floats, staked: Floats) -> Floats:
    """The net bet per unit of wealth, when the horizon's bettors `held` and `staked` so much."""
    per_wealth = np.exp(-log_wealth.clip(-700.0, 700.0))
    return np.asarray((1.0 - held * per_wealth) * constant_bet + staked * per_wealth)


@play.register
def _play(
    state: HorizonBettor, rounds: Rounds | Periods, game: Game, with_bets: bool
) -> tuple[HorizonBettor, Trace]:
    components, constant = play(state.components, rounds, game, with_bets)
    if isinstance(rounds, Rounds):
        sides = play_rounds(rounds, game.null, state.p)
    else:
        up = play_periods(rounds, UP, game.null, state.p[0])
        down = play_periods(rounds, DOWN, game.null, state.p[1])
        sides = np.array([up[0], down[0], up[1] - down[1]])
    trace = _with_sides(state, constant, sides)
    if with_bets:
        assert constant.bet is not None
        divisor = game.divisor(rounds).reshape(len(rounds.n), -1)[:, 0]  # a period's kinds agree
        before = np.append(state.log_wealth, trace.log_wealth[:-1])
        held = state.target * np.append(sum(state.p), (sides[0] + sides[1])[:-1])
        staked = np.where(rounds.totals()[1] > 0, state.target * sides[2] * divisor, 0.0)
        bet = whole_bet(constant.bet, before, held, staked)
        trace = Trace(Logs(trace.log_wealth), trace.lead, bet)
    p, log_wealth = (float(sides[0, -1]), float(sides[1, -1])), trace.wealth.last_log()
    return attrs.evolve(state, components=components, p=p, log_wealth=log_wealth), trace
