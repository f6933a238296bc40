"""A method's state as a set of constant bets, for the methods that can be seen that way."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from seqbet.estimands.laws.typical_round import TypicalRound
from seqbet.methods.game import DOWN, UP, Game
from seqbet.methods.hindsight import HindsightState, co96_regret, oj23_regret
from seqbet.methods.mixture.components import component_fraction
from seqbet.methods.mixture.constant_bets import PeriodComponents, RoundComponents
from seqbet.methods.mixture.grid import LARGEST, Grid
from seqbet.methods.mixture.horizon_bettor import HorizonBettor
from seqbet.methods.mixture.kelly import Aimed, kelly_fraction
from seqbet.support.arrays import Floats

HINDSIGHT_BETS = np.geomspace(1e-5, LARGEST, 64)
HISTORY_BINS = 4096


@attrs.frozen(eq=False)
class Components:
    """Each one's log wealth and bet per unit of z. Their wealths and a `horizon_bettor`'s add up.

    With `regret`, only the best component counts, less its regret after so many more rounds.
    """

    log_wealths: Floats
    bets: Floats
    horizon_bettor: HorizonBettor | None = None
    regret: Callable[[int], Floats] | None = None


@functools.singledispatch
def as_components(state: object, game: Game, typical: TypicalRound) -> Components | None:
    """None for a method that has to be played round by round."""
    return None


def _on_grid(log_wealths: Floats, grid: Grid, game: Game, typical: TypicalRound) -> Components:
    per_z = np.array([[side / typical.loss(side, game.null)] for side in (UP, DOWN)])
    fractions = grid.sides()
    for row, side in enumerate((UP, DOWN)):
        if (reach := typical.reach(side)) is not None:
            fractions[row] = [component_fraction(theta, reach[0]) for theta in fractions[row]]
    used = np.array(grid.weights) > 0
    return Components(log_wealths[used], (fractions * per_z).ravel()[used])


@as_components.register
def _round_components(state: RoundComponents, game: Game, typical: TypicalRound) -> Components:
    return _on_grid(state.log_wealths, state.grid, game, typical)


@as_components.register
def _period_components(state: PeriodComponents, game: Game, typical: TypicalRound) -> Components:
    return _on_grid(np.array(state.log_wealths), state.grid, game, typical)


@as_components.register
def _horizon_bettor(state: HorizonBettor, game: Game, typical: TypicalRound) -> Components:
    components = as_components(state.components, game, typical)
    assert components is not None
    return Components(components.log_wealths + math.log(state.share), components.bets, state)


@as_components.register
def _aimed(state: Aimed, game: Game, typical: TypicalRound) -> Components:
    """The Kelly bettor is one more component, at the bet that it would settle on."""
    components, side = (
        as_components(state.components, game, typical),
        UP if state.effect > 0 else DOWN,
    )
    assert components is not None
    loss, many = typical.loss(side, game.null), 1e9
    expected = abs(state.effect) * float(typical.chances @ typical.weight) / loss
    miss = side * typical.z(game.null) / loss - expected
    squares, cubes = (many * float(typical.chances @ miss**power) for power in (2, 3))
    best = typical.loss(-side, game.null) / loss
    fraction = kelly_fraction(expected, best, (many, many * expected, squares, cubes))
    return Components(
        np.append(
            components.log_wealths + math.log1p(-state.share),
            state.log_wealth + math.log(state.share),
        ),
        np.append(components.bets, side * fraction / loss),
    )


@as_components.register
def _hindsight(state: HindsightState, game: Game, typical: TypicalRound) -> Components:
    side, g = game.backed_side, state.history
    if game.one_sided:
        thetas = shares = HINDSIGHT_BETS
        divisor = typical.loss(side, game.null)
    else:
        thetas = np.concatenate([HINDSIGHT_BETS, -HINDSIGHT_BETS])
        shares, divisor = (1.0 + thetas) / 2, float(game.divisor(typical)[0])
    counts, totals = (np.histogram(g, HISTORY_BINS, weights=each)[0] for each in (None, g))
    log_wealths = counts @ np.log1p(-np.outer(totals / np.maximum(counts, 1), thetas))

    def regret(more: int) -> Floats:
        t = len(g) + more
        if not state.tight_regret:
            return np.full(len(thetas), co96_regret(t))
        return np.array([oj23_regret(t, share) for share in shares.tolist()])

    return Components(log_wealths, side * thetas / divisor, regret=regret)
