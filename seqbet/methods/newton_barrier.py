"""A barrier method that keeps the losses' curvature, so that its bets settle.

It is not in Chen and Wang's paper, and no regret bound is claimed for it.
"""

from __future__ import annotations

import attrs
import numpy as np

from seqbet.methods.barrier import INSIDE, learning_rate, loss_gradient
from seqbet.methods.contract import BetState, Trace, check_step, play, start
from seqbet.methods.game import Game, Rounds
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.validate import Number

# After a Newton step of this share of the way to the edge, the error is about its square.
SMALL_STEP = 1e-6
# At worst a step halves or doubles the way to the edge, so this is enough to go from edge to edge.
MOST_STEPS = 100


@attrs.frozen
class NewtonBarrier:
    """The barrier method whose bets settle, as a `method`. It is not in the paper.

    Args:
        eta: One over the barrier's weight. Less keeps the early bets nearer the middle of their
            range. The false-positive guarantee holds for any value.

    See Also:
        newton_barrier_step: Play this method one round at a time.
        simulate: Compare it with other methods.

    Example:
        >>> import seqbet as sb
        >>> method = sb.NewtonBarrier(eta=0.5)
        >>> sb.sequential_test([1, 1, 0, 1, 1] * 20, mu=0.5, method=method).rejected
        True
    """

    eta: float = attrs.field(default=1.0, converter=learning_rate)


@attrs.frozen(kw_only=True)
class NewtonBarrierState(BetState):
    """The state of the barrier method whose bets settle after `t` rounds.

    Call it with no arguments to start a game. It is frozen, and each argument is also an attribute.

    Args:
        one_sided: Whether the null is that the mean of g is at least 0, and not exactly 0. Bets are
            then never negative.
        log_wealth: The natural logarithm of the wealth, which starts at 0.
        t: The number of rounds played.
        theta: The next bet. The first is 0, whether or not the game is one-sided.
        eta: One over the barrier's weight, as in `NewtonBarrier`.
        slope: A in the formulas of `newton_barrier_step`.
        curvature: H in those formulas, the sum of the squared gradients.

    Attributes:
        wealth: The wealth so far; inf past 1e308, where `log_wealth` stays exact.

    See Also:
        newton_barrier_step: Play the next round.

    Example:
        >>> import seqbet as sb
        >>> state = sb.NewtonBarrierState()
        >>> for g in [-0.5, -0.25, -0.5]:
        ...     state = sb.newton_barrier_step(state, g)
        >>> state.t, round(state.theta, 3), round(state.wealth, 3)
        (3, 0.423, 1.211)
    """

    eta: float = attrs.field(default=1.0, converter=learning_rate)
    slope: float = 0.0
    curvature: float = 0.0


@formula
def _minimiser(a: float, h: float, weight: float, u: float) -> float:
    """The minimiser of a * u + h * u^2 / 2 - weight * ln(1 - u^2), by Newton's steps from `u`."""
    for _ in range(MOST_STEPS):
        before, room = u, (1.0 - u) * (1.0 + u)
        gradient = (a + h * u) * room + 2.0 * weight * u
        u -= gradient * room / (h * room * room + 2.0 * weight * (1.0 + u * u))
        if abs(u - before) <= SMALL_STEP * room:
            break
        u = min(max(u, (before - 1.0) / 2.0, -INSIDE), (before + 1.0) / 2.0, INSIDE)
        if u == before:
            break
    return u


@formula
def _update(
    theta: float, slope: float, curvature: float, g: float, eta: float, one_sided: bool
) -> tuple[float, float, float]:
    d = loss_gradient(theta, g)
    slope, curvature = slope + d - d * d * theta, curvature + d * d
    weight = 1.0 / max(eta, 1e-300)
    if not one_sided:
        return _minimiser(slope, curvature, weight, theta), slope, curvature
    # With theta = (1 + u) / 2, the one-sided barrier is the two-sided one plus a constant.
    u = max(2.0 * theta - 1.0, -INSIDE)
    u = _minimiser(slope / 2.0 + curvature / 4.0, curvature / 4.0, weight, u)
    return (1.0 + u) / 2.0, slope, curvature


def newton_barrier_step(state: NewtonBarrierState, g: Number) -> NewtonBarrierState:
    """Settle the bet on `g`, and choose the next from every past loss's quadratic approximation.

        d     =  g / (1 - theta * g)
        A     <- A + d - d^2 * theta
        H     <- H + d^2
        theta <- argmin  A * theta + H * theta^2 / 2 + barrier(theta) / eta

    H grows, so the steps shrink, as in ONS; and FTRL's barrier lets the bet come near the edge of
    its range. The bet is fixed before `g` is seen and cannot lose everything, so under the null
    the wealth is a nonnegative supermartingale, and Ville's inequality applies.

    Args:
        state: The state so far. It is not changed.
        g: The round, in [-1, 1]. Its mean under the null is 0, or at least 0 if `one_sided`.

    Returns:
        The next `NewtonBarrierState`, with the new wealth and the next bet.

    See Also:
        NewtonBarrierState: Start a game.
        NewtonBarrier: Use this method on a table.

    Example:
        >>> import seqbet as sb
        >>> state = sb.newton_barrier_step(sb.NewtonBarrierState(), 0.75)
        >>> round(state.theta, 4), state.wealth, state.t
        (-0.2751, 1.0, 1)

    Paper: None. It is not in Chen and Wang (arXiv 2502.07774), and has no proved regret bound.
    """
    g = check_step(state, NewtonBarrierState, g)
    theta, slope, curvature = _update(
        state.theta, state.slope, state.curvature, g, state.eta, state.one_sided
    )
    return state.settled(g, theta=theta, slope=slope, curvature=curvature)


@kernel
def _fill_bets(
    g: Floats, state: tuple[float, float, float], eta: float, one_sided: bool, out: Floats
) -> tuple[float, float, float]:
    theta, slope, curvature = state
    for i in range(len(g)):
        out[i] = theta
        theta, slope, curvature = _update(theta, slope, curvature, g[i], eta, one_sided)
    return theta, slope, curvature


@start.register
def _start(method: NewtonBarrier, game: Game) -> NewtonBarrierState:
    return NewtonBarrierState(eta=method.eta, one_sided=game.one_sided)


@play.register
def _play(
    state: NewtonBarrierState, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[NewtonBarrierState, Trace]:
    g = game.g(rounds)
    thetas = np.empty(len(g))
    theta, slope, curvature = _fill_bets(
        g, (state.theta, state.slope, state.curvature), state.eta, state.one_sided, thetas
    )
    return state.played(thetas, g, game, theta=theta, slope=slope, curvature=curvature)
