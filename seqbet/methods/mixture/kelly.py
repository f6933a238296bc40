"""The bettor behind `Mixture(effect=)`: the Kelly bet for a stated effect.

The best bet depends on the outcome's spread and skew as well as on the effect, and those are
learnt from past rounds. So the bet is still fixed before its round, and the wealth is still a
supermartingale under the null. The rest of the wealth stays with the grid, in case the stated
effect is wrong.
"""

import math

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import DOWN, UP, Game, Periods, Rounds
from seqbet.methods.mixture.components import log_mean_exp
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel

KELLY_SHARE = 0.8

Moments = tuple[float, float, float, float]


@attrs.frozen
class Aimed:
    """The grid's state, and beside it the Kelly bettor who started with `share` of the wealth.

    `moments` sums, over past rounds: 1, the expected gain, and the square and the cube of the
    gain's distance from that.
    """

    components: object
    effect: float
    share: float = KELLY_SHARE
    current_share: float = KELLY_SHARE
    log_wealth: float = 0.0
    moments: Moments = (0.0, 0.0, 0.0, 0.0)


def aim(components: object, effect: float, game: Game) -> Aimed:
    if game.one_sided and effect * game.backed_side < 0:
        raise ValueError(
            f"Mixture(effect={effect:g}) points away from alternative={game.alternative!r}. "
            "The effect is the expected estimate minus mu, with its sign."
        )
    if not game.lowest - 1e-12 <= game.null + effect / game.width <= game.highest + 1e-12:
        raise ValueError(
            f"Mixture(effect={effect:g}) is impossible: mu plus the effect is beyond what the "
            "bounds allow. The effect is the expected estimate minus mu, in the data's units."
        )
    return Aimed(components, effect / game.width)


@formula
def kelly_fraction(expected: float, best: float, moments: Moments) -> float:
    """The fraction to stake on a gain in [-1, best] whose mean is `expected`.

    It is the exact Kelly bet for the two-point law with the gain's first three moments. Those
    start from the most spread-out law, on the two ends. It counts for more rounds the more
    lopsided the range is, so that a rare extreme is allowed for before it has been seen.
    """
    count, expected_sum, squares, cubes = moments
    prior_count = 0.5 + 2.0 * (max(best, 1.0 / best) - 1.0)
    prior_variance = (1.0 + expected) * max(best - expected, 1e-9)
    count += prior_count
    mean = (expected_sum + prior_count * expected) / count
    squares += prior_count * prior_variance
    cubes += prior_count * prior_variance * (best - 1.0 - 2.0 * expected)
    spread = squares / count - mean * cubes / squares - mean * mean
    largest = 1.0 - 0.25 / count
    return mean / spread if mean < spread * largest else largest


@formula
def _with_gain(moments: Moments, gain: float, expected: float, units: float) -> Moments:
    (count, expected_sum, squares, cubes), miss = moments, gain - expected
    squares, cubes = squares + units * miss * miss, cubes + units * miss * miss * miss
    return count + units, expected_sum + units * expected, squares, cubes


@kernel
def _fill_round_fractions(
    gains: Floats, expected: Floats, best: Floats, moments: Moments, out: Floats
) -> Moments:
    for i in range(len(out)):
        if expected[i] > 0.0:
            out[i] = kelly_fraction(expected[i], best[i], moments)
            moments = _with_gain(moments, gains[i], expected[i], 1.0)
    return moments


@kernel
def _fill_period_fractions(
    gains: Floats, expected: Floats, best: Floats, forecast: Floats, out: Floats
) -> None:
    for i in range(len(out)):
        moments = (0.0, 0.0, 0.0, 0.0)
        for kind in range(gains.shape[1]):
            moments = _with_gain(moments, gains[i, kind], expected[i, 0], forecast[i, kind])
        if expected[i, 0] > 0.0:
            out[i] = kelly_fraction(expected[i, 0], best[i, 0], moments)


def _bet(state: Aimed, rounds: Rounds | Periods, game: Game) -> tuple[Floats, Floats, Moments]:
    """The Kelly bettor's log growth and bet in each round, and the moments after the last."""
    side = UP if state.effect > 0 else DOWN
    gains, loss = rounds.gains(side, game.null), rounds.largest_loss_against(side, game.null)
    expected = abs(state.effect) * rounds.weight / loss
    best = rounds.largest_loss_against(-side, game.null) / loss
    bet_per_fraction = side * game.divisor(rounds) / loss
    fractions = np.zeros(len(gains))
    if isinstance(rounds, Rounds):
        moments = _fill_round_fractions(gains, expected, best, state.moments, fractions)
        return np.log1p(fractions * gains), fractions * bet_per_fraction, moments

    _fill_period_fractions(gains, expected, best, rounds.forecast, fractions)
    growth = (rounds.units_on(side) * np.log1p(fractions[:, None] * gains)).sum(axis=1)
    bets = fractions * bet_per_fraction[:, 0]
    if rounds.opening is not None:
        version_growth, version_bets, _ = _bet(state, rounds.opening, game)
        growth[0], bets[0] = (
            log_mean_exp(version_growth),
            version_bets.mean(),
        )
    return growth, bets, state.moments


@play.register
def _play(
    state: Aimed, rounds: Rounds | Periods, game: Game, with_bets: bool
) -> tuple[Aimed, Trace]:
    components, grid = play(state.components, rounds, game, with_bets)
    growth, bets, moments = _bet(state, rounds, game)
    log_wealth = np.cumsum(np.concatenate([[state.log_wealth], growth]))

    grid_part = grid.log_wealth + math.log1p(-state.share)
    kelly_part = log_wealth[1:] + math.log(state.share)
    total = np.logaddexp(grid_part, kelly_part)
    total[(grid.log_wealth == 0) & (log_wealth[1:] == 0)] = 0.0
    lead = np.where(kelly_part > grid_part, state.effect, grid.lead)
    if grid.bet is not None and with_bets:
        shares = np.concatenate([[state.current_share], np.exp(kelly_part - total)[:-1]])
        bets = shares * bets + (1.0 - shares) * grid.bet
    after = attrs.evolve(
        state,
        components=components,
        log_wealth=float(log_wealth[-1]),
        moments=moments,
        current_share=math.exp(kelly_part[-1] - total[-1]),
    )
    return after, Trace(Logs(total), lead, bets if with_bets else None)
