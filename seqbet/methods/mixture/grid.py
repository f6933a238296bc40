"""The mixture's fixed bets, and the share of the wealth that each starts with."""

import functools
import math

import attrs
import numpy as np

from seqbet.game import Alternative, Floats, Game

BETS_A_SIDE = 32  # a multiple of 16, which the compiled loops handle quickest
LARGEST, SMALLEST = 0.999, 1e-6
# When outcomes vary little within their bounds, the best bet is the largest that is legal.
SHARE_ON_LARGEST = 0.28
# The rest follows a bell over the log of the effect that each bet suits, in units of the largest
# standard deviation that the null allows. It is Student's t, for its longer tails.
TYPICAL_EFFECT, BELL_WIDTH, BELL_DEGREES = 0.16, 1.1, 12.0
# A little is spread over all bets alike, so that tiny effects are found in the end.
SHARE_SPREAD_EVENLY = 0.005


@attrs.frozen
class Grid:
    """Bets as fractions of the largest legal one: first those on "greater", then on "less".

    The weights sum to exactly 1. A side that the alternative does not back has zeros for both.
    """

    fractions: tuple[float, ...]
    weights: tuple[float, ...]

    def sides(self) -> Floats:
        """The fractions, with a row for each side."""
        return np.array(self.fractions).reshape(2, -1)

    def log_weights(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.weights)


def default_grid(game: Game) -> Grid:
    return grid_for(game.null - game.lowest, 1.0 - game.null, game.alternative)


@functools.lru_cache(maxsize=256)
def grid_for(room_below: float, room_above: float, alternative: Alternative) -> Grid:
    """The grid for a null that lies this far from the two ends of its range."""
    odds = max(room_below, 1e-6 * room_above) / max(room_above, 1e-6 * room_below)
    shares = {"two-sided": (0.5, 0.5), "greater": (1.0, 0.0), "less": (0.0, 1.0)}[alternative]
    fractions: list[float] = []
    weights: list[float] = []
    for share, side_odds in zip(shares, (odds, 1.0 / odds), strict=True):
        side_fractions, side_weights = _one_side(math.sqrt(side_odds))
        fractions += (side_fractions * (share > 0)).tolist()
        weights += (side_weights * share).tolist()
    return Grid(tuple(fractions), tuple(weights))


def _one_side(fraction_per_effect: float) -> tuple[Floats, Floats]:
    # Neighbours differ by a fifth at the top, where most weight is, and twofold at the bottom.
    rank = np.linspace(0.0, 1.0, BETS_A_SIDE)
    depth = 0.45 * rank + 0.55 * rank**2.5
    fractions = LARGEST * (SMALLEST * min(fraction_per_effect, 1.0)) ** depth

    z = np.log(fractions / (fraction_per_effect * TYPICAL_EFFECT)) / BELL_WIDTH
    bell = (1.0 + z * z / BELL_DEGREES) ** (-(BELL_DEGREES + 1.0) / 2.0) * np.gradient(depth)
    weights = (1.0 - SHARE_ON_LARGEST - SHARE_SPREAD_EVENLY) * bell / bell.sum()
    weights += SHARE_SPREAD_EVENLY / BETS_A_SIDE
    # Multiples of 2^-40 add up without rounding, so the wealth starts at exactly 1.
    weights = np.ceil(weights * 2.0**40) / 2.0**40
    weights[0] += 1.0 - weights.sum()
    return fractions, weights
