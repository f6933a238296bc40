"""The constant bets that a detector spreads its stakes over.

A bet on a rank is a density on (0, 1) that is constant between the `EDGES`. It multiplies the
wealth by its value at the rank, and so by 1 on average while ranks are uniform.
"""

import functools
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import expit, logit, ndtri

from seqbet.analysis.changes.detector import Bets
from seqbet.methods.game import Alternative
from seqbet.support.arrays import Floats

HIGHER, LOWER, WIDER, NARROWER, MIXED = "higher", "lower", "more spread", "less spread", "shares"

_FAR = 5.7 + 0.7 * np.arange(1, 6)
_LOG_ODDS = np.concatenate([-_FAR[::-1], 0.15 * np.arange(-38, 39), _FAR])
EDGES: Floats = expit(_LOG_ODDS)
_ENDS = np.concatenate([[0.0], EDGES, [1.0]])
_WIDTHS, _MIDDLES = np.diff(_ENDS), (_ENDS[1:] + _ENDS[:-1]) / 2
_NORMAL_SCORES, _PLACES = ndtri(_MIDDLES), logit(_MIDDLES)

Bet = tuple[str, Floats]
"""Its kind, and its density up to a constant."""


def _shifts(*sizes: float) -> Iterator[Bet]:
    """In standard deviations of a normal outcome."""
    for size in sizes:
        yield HIGHER, np.exp(size * _NORMAL_SCORES)
        yield LOWER, np.exp(-size * _NORMAL_SCORES)


def _spreads(*ratios: float) -> Iterator[Bet]:
    for ratio in ratios:
        yield WIDER if ratio > 1 else NARROWER, np.exp((1 - ratio**-2) * _NORMAL_SCORES**2 / 2)


def _every(step: float, low: float, high: float) -> Floats:
    """Places among the ranks, as log odds."""
    return np.arange(low, high + step / 2, step)


def _steps(places: Iterable[float], *odds: float) -> Iterator[Bet]:
    """The odds of passing a place grow, or shrink, by a factor. That is how a rate changes."""
    for place in places:
        for factor in odds:
            yield HIGHER, np.where(place < _PLACES, factor, 1.0)
            yield LOWER, np.where(place < _PLACES, 1.0, factor)


def _windows(width: float, *odds: float) -> Iterator[Bet]:
    """A label that is neither the commonest nor the rarest lies between two places."""
    for start in _every(0.3, -1.2, 2.4):
        for factor in odds:
            yield MIXED, np.where((start < _PLACES) & (start + width > _PLACES), factor, 1.0)


def _weighed(alternative: Alternative, *groups: tuple[float, Iterable[Bet]]) -> Bets:
    """The bets of a group share its weight."""
    side = {"two-sided": None, "greater": HIGHER, "less": LOWER}[alternative]
    lists = [(weight, [bet for bet in bets if side in (None, bet[0])]) for weight, bets in groups]
    shares = np.array([weight / len(bets) for weight, bets in lists for _ in bets])
    kinds, densities = zip(*(bet for _, bets in lists for bet in bets), strict=True)
    table = np.column_stack(densities)
    return Bets(shares / shares.sum(), kinds, table / (_WIDTHS @ table))


@functools.cache
def on_numbers(alternative: Alternative) -> Bets:
    tails = np.array([1.8, 3, 4.2, 5.4, 7.1])
    return _weighed(
        alternative,
        (0.06, _shifts(0.04, 0.08)),
        (0.5, _shifts(0.125, 0.18, 0.25, 0.35, 0.5)),
        (0.16, _shifts(0.7, 1, 1.4, 2, 3)),  # a small share costs a large change only a few rows
        (0.16, _spreads(0.3, 0.55, 0.75, 0.9, 1.1, 1.25, 1.5, 2, 3)),
        (0.12, _steps([*-tails, *tails], 2, 6)),
    )


@functools.cache
def on_rates(alternative: Alternative, lows: tuple[int, ...], rows: int) -> Bets:
    """Most of a stake goes where the rate probably is, if one of `lows` in `rows` were low."""
    likelihood = sum(EDGES**low * (1 - EDGES) ** (rows - low) for low in lows)
    # Rates far from 1/2 are taken to be rarer, but not so rare as a uniform prior would have it.
    chances = likelihood * np.gradient(_LOG_ODDS) * (EDGES * (1 - EDGES)) ** 0.3
    likely = np.flatnonzero(chances > 0.04 * chances.max())
    weights = 0.8 * chances[likely] / chances[likely].sum()
    places = zip(weights, _LOG_ODDS[likely], strict=True)
    return _weighed(
        alternative,
        *((weight, _steps([place], 1.65, 3)) for weight, place in places),
        (0.07, _steps(_LOG_ODDS[likely[1::3]], 1.22)),
        (0.03, _steps(_LOG_ODDS[likely[1::6]], 12)),
        (0.04, _steps(_every(0.9, -5.4, 5.4), 2)),
        (0.06, _shifts(0.1, 0.25, 0.7, 2)),
    )


@functools.cache
def on_labels() -> Bets:
    return _weighed(
        "two-sided",
        (0.5, _steps(_every(0.3, -2.4, 5.1), 1.7)),
        (0.15, _steps(_every(0.9, -1.8, 7.2), 1.2, 6)),
        (0.05, _steps([3.6, 4.2, 4.8, 5.4, 6.4, 7.8, 9.2], 40)),
        (0.3, [*_windows(0.6, 0.5, 1.8), *_windows(1.2, 0.6, 1.6)]),
    )


@functools.cache
def on_means(alternative: Alternative) -> Bets:
    """Each stakes a part of the largest legal bet. A rare event's rate needs the smallest."""
    parts = 0.9 * 2 ** -(np.arange(32) / 2)
    shares = 1 / (8 + np.arange(32))
    sides = {"two-sided": (HIGHER, LOWER), "greater": (HIGHER,), "less": (LOWER,)}[alternative]
    table = np.kron([[side == each for each in sides] for side in (HIGHER, LOWER)], parts)
    kinds = tuple(side for side in sides for _ in parts)
    return Bets(np.tile(shares / shares.sum() / len(sides), len(sides)), kinds, table.astype(float))
