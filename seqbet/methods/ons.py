"""The online Newton step on half the betting range (Chen and Wang, Algorithm 4)."""

from __future__ import annotations

import math

import attrs
import numpy as np

from seqbet.methods.barrier import loss_gradient
from seqbet.methods.contract import BetState, Trace, check_step, play, start
from seqbet.methods.game import Game, Rounds
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.validate import Number

STEP_SIZE = 2.0 / (2.0 - math.log(3.0))


@attrs.frozen
class ONS:
    """The method "ons". It has no settings."""


@attrs.frozen(kw_only=True)
class ONSState(BetState):
    """The state of the online Newton step after `t` rounds.

    Call it with no arguments to start a game. It is frozen, and each argument is also an attribute.

    Args:
        one_sided: Whether the null is that the mean of g is at least 0, and not exactly 0. Bets are
            then never negative.
        log_wealth: The natural logarithm of the wealth, which starts at 0.
        t: The number of rounds played.
        theta: The next bet. The first is 0, whether or not the game is one-sided.
        curvature: The paper's a, which is 1 plus the sum of the squared gradients.

    Attributes:
        wealth: The wealth so far; inf past 1e308, where `log_wealth` stays exact.

    See Also:
        ons_step: Play the next round.

    Example:
        >>> import seqbet as sb
        >>> state = sb.ONSState()
        >>> for g in [-0.5, -0.25, -0.5]:
        ...     state = sb.ons_step(state, g)
        >>> state.t, round(state.theta, 3), round(state.wealth, 3)
        (3, 0.5, 1.406)
    """

    curvature: float = 1.0


@formula
def _update(theta: float, curvature: float, g: float, one_sided: bool) -> tuple[float, float]:
    gradient = loss_gradient(theta, g)
    curvature += gradient * gradient
    theta -= STEP_SIZE * gradient / curvature
    return min(max(theta, 0.0 if one_sided else -0.5), 0.5), curvature


def ons_step(state: ONSState, g: Number) -> ONSState:
    """Settle the bet on `g`, and take a Newton step to the next one.

        b     =  g / (1 - theta * g)
        a     <- a + b^2
        theta <- theta - 2 / (2 - ln 3) * b / a,   kept in [-1/2, 1/2], or [0, 1/2] for one side

    The bet is fixed before `g` is seen and risks at most half the wealth, so under the null the
    wealth is a nonnegative supermartingale.

    Args:
        state: The state so far. It is not changed.
        g: The round, in [-1, 1].

    Returns:
        The next `ONSState`, with the new wealth and the next bet.

    See Also:
        ONSState: Start a game.
        sequential_test: Use this method on a table, with `method="ons"`.

    Example:
        >>> import seqbet as sb
        >>> sb.ons_step(sb.ONSState(), 0.75).theta
        -0.5

    Paper: Chen and Wang (arXiv 2502.07774), Algorithm 4.
    """
    g = check_step(state, ONSState, g)
    theta, curvature = _update(state.theta, state.curvature, g, state.one_sided)
    return state.settled(g, theta=theta, curvature=curvature)


@kernel
def _fill_bets(
    g: Floats, theta: float, curvature: float, one_sided: bool, out: Floats
) -> tuple[float, float]:
    for i in range(len(g)):
        out[i] = theta
        theta, curvature = _update(theta, curvature, g[i], one_sided)
    return theta, curvature


@start.register
def _start(method: ONS, game: Game) -> ONSState:
    return ONSState(one_sided=game.one_sided)


@play.register
def _play(state: ONSState, rounds: Rounds, game: Game, with_bets: bool) -> tuple[ONSState, Trace]:
    g = game.g(rounds)
    thetas = np.empty(len(g))
    theta, curvature = _fill_bets(g, state.theta, state.curvature, state.one_sided, thetas)
    return state.played(thetas, g, game, theta=theta, curvature=curvature)
