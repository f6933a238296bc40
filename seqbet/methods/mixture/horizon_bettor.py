"""The default method with a horizon: a bettor that aims at it on each side, and constant bets.

The constant bets keep a small share. They catch huge effects early, and play on past the horizon.
Each part is a nonnegative supermartingale under the null, and so is the sum.
"""

import math

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import DOWN, UP, Game, Periods, Rounds
from seqbet.methods.mixture.components import ComponentSums
from seqbet.methods.mixture.grid import SIDE_SHARES
from seqbet.methods.mixture.horizon_stakes import THRESHOLD_OVER_TARGET, play_periods, play_rounds
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import kernel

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


@kernel
def _add_sides(
    blocks: Floats, powers: Ints, first: int, share: float, target: float, p: Floats
) -> None:
    """Turn the constant bets' sums into the whole wealth's, in place."""
    size = blocks.shape[2]
    for block in range(len(powers)):
        power = max(powers[block], 0)
        mine = share * 2.0 ** float(max(powers[block] - power, -1000))
        theirs = target * 2.0 ** float(max(-power, -1000))
        powers[block] = power
        for j in range(max(first - block * size, 0), min(first + p.shape[1] - block * size, size)):
            i = block * size + j - first
            blocks[0, block, j] = mine * blocks[0, block, j] + theirs * (p[0, i] + p[1, i])
            blocks[1, block, j] = mine * blocks[1, block, j] + theirs * (p[0, i] - p[1, i])


def _with_sides(state: HorizonBettor, constant: Trace, sides: Floats) -> Trace:
    sums = constant.wealth
    if isinstance(sums, ComponentSums):
        blocks, powers = sums.blocks.copy(), sums.powers.copy()
        _add_sides(blocks, powers, sums.rounds.start, state.share, state.target, sides)
        whole = ComponentSums(blocks, powers, sums.rounds)
        return Trace(whole, whole.net, None)
    with np.errstate(divide="ignore"):
        on_sides = np.log(state.target * (sides[0] + sides[1]))
    mine = constant.log_wealth + math.log(state.share)
    lead = np.where(mine > on_sides, constant.lead, sides[0] - sides[1])
    return Trace(Logs(np.logaddexp(mine, on_sides)), lead, None)


def whole_bet(constant_bet: Floats, log_wealth: Floats, held: Floats, staked: Floats) -> Floats:
    """As a share of all the wealth before each round, of which the aimed bettors `held` a part."""
    per_wealth = np.exp(-log_wealth.clip(-700.0, 700.0))
    return np.asarray((1.0 - held * per_wealth) * constant_bet + staked * per_wealth)


@play.register
def _play(
    state: HorizonBettor, rounds: Rounds | Periods, game: Game, with_bets: bool
) -> tuple[HorizonBettor, Trace]:
    components, constant = play(state.components, rounds, game, with_bets)
    if isinstance(rounds, Rounds):
        sides, divisor = play_rounds(rounds, game.null, state.p), None
    else:
        up, down = (
            play_periods(rounds, side, game.null, p)
            for side, p in zip((UP, DOWN), state.p, strict=True)
        )
        sides, divisor = np.array([up[0], down[0], up[1] - down[1]]), game.divisor(rounds)[:, 0]
    trace = _with_sides(state, constant, sides)
    if with_bets:
        assert constant.bet is not None
        divisor = game.divisor(rounds) if divisor is None else divisor
        before = np.append(state.log_wealth, trace.log_wealth[:-1])
        held = state.target * np.append(sum(state.p), (sides[0] + sides[1])[:-1])
        staked = np.where(rounds.totals()[1] > 0, state.target * sides[2] * divisor, 0.0)
        bet = whole_bet(constant.bet, before, held, staked)
        trace = Trace(Logs(trace.log_wealth), trace.lead, bet)
    p = float(sides[0, -1]), float(sides[1, -1])
    return attrs.evolve(
        state, components=components, p=p, log_wealth=trace.wealth.last_log()
    ), trace
