"""The mixture's fixed bets, and the share of the wealth that each starts with."""

import functools
import math

import attrs
import numpy as np

from seqbet.methods.game import NORMAL_LOSS, Alternative, Game
from seqbet.support.arrays import Floats

BETS_A_SIDE = 32  # a multiple of 16, which the compiled loops handle quickest
LARGEST, SMALLEST = 0.999, 1e-6
# When outcomes vary little within their bounds, the best bet is the largest that is legal.
SHARE_ON_LARGEST = 0.28
# The rest follows a bell over the log of the effect that each bet suits, in units of the largest
# standard deviation that the null allows. It is Student's t, for its longer tails.
TYPICAL_EFFECT, BELL_WIDTH, BELL_DEGREES = 0.16, 1.1, 12.0
# A little is spread over all bets alike, so that tiny effects are found in the end.
SHARE_SPREAD_EVENLY = 0.005
SIDE_SHARES = {"two-sided": (0.5, 0.5), "greater": (1.0, 0.0), "less": (0.0, 1.0)}
# With no known range, each bet suits an effect in standard deviations, between these two.
EFFECT_RANGE, SCALED_BETS_A_SIDE = (1.0, 0.0005), 16
TYPICAL_UNBOUNDED_EFFECT = 0.08
# Tables too large to leave a warehouse have smaller effects, and of more varied sizes.
WAREHOUSE_EFFECT_RANGE, WAREHOUSE_EFFECT, WAREHOUSE_WIDTH = (0.24, 0.0002), 0.015, 2.0
# A round of the sharp null shows its own range, so a small sample can afford far larger bets.
SHARP_EFFECT_RANGE, SHARP_EFFECT, SHARP_WIDTH = (2.5, 0.001), 0.3, 1.4


@attrs.frozen
class Grid:
    """Bets as fractions of the largest legal one: first those on "greater", then on "less".

    With no known range they are instead bets for each standard deviation of the outcome.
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
    if game.learnt:
        grid = grid_for_normal_periods if game.aggregated else grid_in_standard_deviations
        return grid(game.alternative)
    if game.relative:
        return grid_for(1.0, 1.0, game.alternative)
    return grid_for(game.null - game.lowest, 1.0 - game.null, game.alternative)


@functools.lru_cache(maxsize=256)
def grid_for(below: float, above: float, alternative: Alternative) -> Grid:
    """The grid for a null that lies this far from the two ends of its range."""
    odds = max(below, 1e-6 * above) / max(above, 1e-6 * below)
    fractions: list[float] = []
    weights: list[float] = []
    for share, side_odds in zip(SIDE_SHARES[alternative], (odds, 1.0 / odds), strict=True):
        side_fractions, side_weights = _one_side(math.sqrt(side_odds))
        fractions += (side_fractions * (share > 0)).tolist()
        weights += (side_weights * share).tolist()
    return Grid(tuple(fractions), tuple(weights))


@functools.lru_cache(maxsize=3)
def grid_in_standard_deviations(alternative: Alternative) -> Grid:
    effects = np.geomspace(*EFFECT_RANGE, SCALED_BETS_A_SIDE)
    return _under_a_bell(
        effects, np.log(effects / TYPICAL_UNBOUNDED_EFFECT) / BELL_WIDTH, alternative
    )


@functools.lru_cache(maxsize=3)
def grid_for_normal_periods(alternative: Alternative) -> Grid:
    effects = np.geomspace(*WAREHOUSE_EFFECT_RANGE, SCALED_BETS_A_SIDE)
    return _under_a_bell(
        NORMAL_LOSS * effects, np.log(effects / WAREHOUSE_EFFECT) / WAREHOUSE_WIDTH, alternative
    )


@functools.lru_cache(maxsize=3)
def grid_for_a_sharp_null(alternative: Alternative) -> Grid:
    effects = np.geomspace(*SHARP_EFFECT_RANGE, SCALED_BETS_A_SIDE)
    return _under_a_bell(effects, np.log(effects / SHARP_EFFECT) / SHARP_WIDTH, alternative)


def _under_a_bell(bets: Floats, z: Floats, alternative: Alternative) -> Grid:
    bell = _bell(z)
    weights = _adding_up((1.0 - SHARE_SPREAD_EVENLY) * bell / bell.sum())
    shares = np.array(SIDE_SHARES[alternative])[:, None]
    sides = bets * (shares > 0), weights * shares
    return Grid(*(tuple(each.ravel().tolist()) for each in sides))


def _bell(z: Floats) -> Floats:
    return (1.0 + z * z / BELL_DEGREES) ** (-(BELL_DEGREES + 1.0) / 2.0)


def _adding_up(weights: Floats) -> Floats:
    """Spread a little over all the bets, and give the largest whatever is left."""
    weights = weights + SHARE_SPREAD_EVENLY / len(weights)
    # Multiples of 2^-40 add up without rounding, so the wealth starts at exactly 1.
    weights = np.ceil(weights * 2.0**40) / 2.0**40
    weights[0] += 1.0 - weights.sum()
    return weights


def _one_side(fraction_per_effect: float) -> tuple[Floats, Floats]:
    # Neighbours differ by a fifth at the top, where most weight is, and twofold at the bottom.
    rank = np.linspace(0.0, 1.0, BETS_A_SIDE)
    depth = 0.45 * rank + 0.55 * rank**2.5
    fractions = LARGEST * (SMALLEST * min(fraction_per_effect, 1.0)) ** depth

    z = np.log(fractions / (fraction_per_effect * TYPICAL_EFFECT)) / BELL_WIDTH
    bell = _bell(z) * np.gradient(depth)
    return fractions, _adding_up((1.0 - SHARE_ON_LARGEST - SHARE_SPREAD_EVENLY) * bell / bell.sum())
