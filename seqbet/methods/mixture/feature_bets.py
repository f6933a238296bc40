"""Constant bets on several features of the same rows, and a horizon's bettor on each.

Each of the rounds' `parts` is a fair game, in standard deviations of its feature, and says how much
it can pay either way. Every bet is legal and fixed before the arm is shown, so each wealth is a
nonnegative supermartingale, and so is their sum.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from seqbet.methods.contract import Trace, play
from seqbet.methods.game import Alternative, Game, Rounds
from seqbet.methods.mixture.components import BLOCK, ScaledWealth
from seqbet.methods.mixture.grid import grid_for_a_sharp_null
from seqbet.methods.mixture.horizon_bettor import HorizonBettor, play_rounds, whole_bet
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import vector_kernel

MOST_AT_RISK = 0.9
# After each block of rounds the wealths are rescaled, and those under this share of their sum are
# dropped, which keeps slow subnormal numbers out of the loop.
POOREST = 1e-250


@attrs.frozen(eq=False)
class ChargedRounds(Rounds):
    """A bet on either side pays the `charge` for each unit staked. The bounds allow for it."""

    charge: Floats


@vector_kernel
def _play_rounds(
    stakes: tuple[Floats, Floats, Floats],
    bets: Floats,
    wealths: tuple[Floats, Floats],
    t: int,
    power: int,
    out: tuple[Floats, Floats, Ints],
    staked: Floats | None,
) -> int:
    """Fill a `ScaledWealth`'s arrays, and return the next power. `staked` is for one feature."""
    (payoffs, bounds, charges), (ups, downs), (total, lead, powers) = stakes, wealths, out
    for i in range(payoffs.shape[1]):
        if staked is not None:
            net = held = 0.0
            for k in range(len(bets)):
                net += (ups[0, k] - downs[0, k]) * min(bets[k] * bounds[0, i], MOST_AT_RISK)
                held += ups[0, k] + downs[0, k]
            staked[i] = net / held
        up, down, charge = 0.0, 0.0, charges[i]
        for part in range(len(payoffs)):
            z, most = payoffs[part, i], MOST_AT_RISK / bounds[part, i]
            for k in range(len(bets)):
                bet = bets[k] if bets[k] < most else most
                rise = ups[part, k] * (1.0 + bet * (z - charge))
                fall = downs[part, k] * (1.0 - bet * (z + charge))
                ups[part, k], downs[part, k], up, down = rise, fall, up + rise, down + fall
        total[i], lead[i], powers[((t - 1) % BLOCK + i) // BLOCK] = up + down, up - down, power
        if (t + i) % BLOCK == 0:
            shift = math.frexp(up + down)[1]
            factor, power = math.ldexp(1.0, -shift), power + shift
            for part in range(len(payoffs)):
                for k in range(len(bets)):
                    ups[part, k] *= factor * (ups[part, k] > POOREST)
                    downs[part, k] *= factor * (downs[part, k] > POOREST)
    return power


@attrs.frozen(eq=False)
class FeatureBets:
    """The constant bets' `wealths` times 2^`power`, by side, feature and bet.

    With a horizon, each feature's bettor also holds its two `aimed` shares of the `target`.
    """

    bets: Floats
    wealths: Floats
    target: float = 0.0
    aimed: tuple[tuple[float, float], ...] = ()
    power: int = 0
    t: int = 0
    log_wealth: float = 0.0

    @classmethod
    def of(cls, shares: Sequence[float], alternative: Alternative, aim: object) -> "FeatureBets":
        """Each feature gets its share of the wealth. `aim` is the horizon's bettor, if any."""
        grid = grid_for_a_sharp_null(alternative)
        bets = grid.sides().max(axis=0)
        wealths = np.reshape(grid.weights, (2, 1, -1)) * np.c_[list(shares)]
        if not isinstance(aim, HorizonBettor):
            return cls(bets, wealths)
        aimed = tuple((share * aim.p[0], share * aim.p[1]) for share in shares)
        return cls(bets, wealths * aim.share, aim.target, aimed)


def _aimed_paths(rounds: Rounds, p: tuple[float, float]) -> Floats:
    """As `play_rounds`, with any charge taken from each side's own payoff."""
    if not isinstance(rounds, ChargedRounds) or not rounds.charge.any():
        return play_rounds(rounds, 0.0, p)
    up = play_rounds(attrs.evolve(rounds, payoff=rounds.payoff - rounds.charge), 0.0, (p[0], 0.0))
    down = play_rounds(attrs.evolve(rounds, payoff=rounds.payoff + rounds.charge), 0.0, (0.0, p[1]))
    return up + down


@play.register
def _play(
    state: FeatureBets, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[FeatureBets, Trace]:
    parts, size, wealths = rounds.parts, len(rounds.n), state.wealths.copy()
    has_sides = len(parts) == 1
    charges = parts[0].charge if isinstance(parts[0], ChargedRounds) else np.zeros(size)
    payoffs, bounds = [part.payoff for part in parts], [part.below for part in parts]
    stakes = np.array(payoffs), np.array(bounds), charges
    first = (state.t - 1) % BLOCK  # round 0 ends a block
    out = np.empty(size), np.empty(size), np.empty(math.ceil((first + size) / BLOCK), np.int64)
    bet = np.empty(size) if with_bets and has_sides else None
    sides = wealths[0], wealths[1]
    power = _play_rounds(stakes, state.bets, sides, state.t, state.power, out, bet)
    wealth, aimed = ScaledWealth(*out, first), state.aimed
    if aimed:
        paths = [_aimed_paths(part, p) for part, p in zip(parts, aimed, strict=True)]
        held = state.target * sum(paths, np.zeros((3, size)))
        wealth = wealth.with_sides(1.0, 1.0, held)
        if bet is not None:
            before = np.append(state.log_wealth, wealth.logs()[:-1])
            on_sides = np.append(state.target * sum(aimed[0]), (held[0] + held[1])[:-1])
            bet = whole_bet(bet, before, on_sides, held[2] * parts[0].below)
        aimed = tuple((float(path[0, -1]), float(path[1, -1])) for path in paths)
    later = FeatureBets(
        state.bets, wealths, state.target, aimed, power, state.t + size, wealth.last_log()
    )
    if has_sides:
        return later, Trace(wealth, wealth.net, bet)
    no_side = np.full(size, math.nan)
    return later, Trace(wealth, no_side, no_side)
