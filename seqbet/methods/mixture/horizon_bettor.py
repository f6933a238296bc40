"""The default method when there is a horizon: a hedge on each side, beside the constant bets.

The constant bets keep a small share. They catch huge effects early, and play on past the horizon.
Each part is a nonnegative supermartingale under the null, and so is the sum.
"""

import math

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import DOWN, UP, Floats, Game, Ints, Periods, Rounds
from seqbet.methods.mixture.components import LaneSums
from seqbet.methods.mixture.grid import SIDE_SHARES
from seqbet.methods.mixture.horizon_stakes import THRESHOLD_OVER_TARGET, play_periods, play_rounds
from seqbet.support.jit import kernel

# A multiple of 2^-40, like the grid's weights, so that the parts add up to exactly 1.
CONSTANT_SHARE = 0.0703125


@attrs.frozen
class Hedged:
    """The constant bets' state, and each side's wealth as a share `p` of its `target`.

    The constant bets began with `share` of the wealth.
    """

    lanes: object
    target: float
    p: tuple[float, float]
    share: float = CONSTANT_SHARE
    log_wealth: float = 0.0


def hedge(lanes: object, game: Game, level: float) -> Hedged:
    """Aim at a wealth of 1 / level."""
    threshold = 1.0 / level
    # With its bet frozen through a period, a bettor does best to aim at the threshold itself.
    frozen = game.aggregated and not game.learnt
    target = threshold if frozen else threshold / THRESHOLD_OVER_TARGET
    up, down = SIDE_SHARES[game.alternative]
    stake = (1.0 - CONSTANT_SHARE - 2.0**-50) / target  # rounding must not lift the start above 1
    return Hedged(lanes, target, (up * stake, down * stake))


@kernel
def _add_hedge(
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


def _with_hedge(state: Hedged, constant: Trace, hedges: Floats) -> Trace:
    sums = constant.wealth
    if isinstance(sums, LaneSums):
        blocks, powers = sums.blocks.copy(), sums.powers.copy()
        _add_hedge(blocks, powers, sums.rounds.start, state.share, state.target, hedges)
        whole = LaneSums(blocks, powers, sums.rounds)
        return Trace(whole, whole.net, None)
    with np.errstate(divide="ignore"):
        hedged = np.log(state.target * (hedges[0] + hedges[1]))
    mine = constant.log_wealth + math.log(state.share)
    lead = np.where(mine > hedged, constant.lead, hedges[0] - hedges[1])
    return Trace(Logs(np.logaddexp(mine, hedged)), lead, None)


@play.register
def _play(
    state: Hedged, rounds: Rounds | Periods, game: Game, with_bets: bool
) -> tuple[Hedged, Trace]:
    lanes, constant = play(state.lanes, rounds, game, with_bets)
    if isinstance(rounds, Rounds):
        hedges, divisor = play_rounds(rounds, game.null, state.p), None
    else:
        up, down = (
            play_periods(rounds, side, game.null, p)
            for side, p in zip((UP, DOWN), state.p, strict=True)
        )
        hedges, divisor = np.array([up[0], down[0], up[1] - down[1]]), game.divisor(rounds)[:, 0]
    trace = _with_hedge(state, constant, hedges)
    if with_bets:
        assert constant.bet is not None
        divisor = game.divisor(rounds) if divisor is None else divisor
        before = np.append(state.log_wealth, trace.log_wealth[:-1])
        held = state.target * np.append(sum(state.p), (hedges[0] + hedges[1])[:-1])
        per_wealth = np.exp(-before.clip(-700.0, 700.0))
        staked = np.where(rounds.totals()[1] > 0, state.target * hedges[2] * divisor, 0.0)
        bet = (1.0 - held * per_wealth) * constant.bet + staked * per_wealth
        trace = Trace(Logs(trace.log_wealth), trace.lead, bet)
    p = float(hedges[0, -1]), float(hedges[1, -1])
    return attrs.evolve(state, lanes=lanes, p=p, log_wealth=trace.wealth.last_log()), trace
