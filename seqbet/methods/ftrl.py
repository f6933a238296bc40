"""Follow the regularised leader with a barrier (Chen and Wang, Algorithm 2)."""

from __future__ import annotations

import attrs
import numpy as np

from seqbet.methods.barrier import barrier_minimiser, learning_rate, loss_gradient
from seqbet.methods.contract import BetState, Trace, check_step, play, start
from seqbet.methods.game import Game, Rounds
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.validate import Number


@attrs.frozen
class FTRL:
    """FTRL with a barrier, as a `method`.

    Args:
        eta: The learning rate. The paper's experiments use 1; its regret bound asks for at most
            1/4. The false-positive guarantee holds for any value.

    See Also:
        ftrl_barrier_step: Play this method one round at a time.
        simulate: Compare it with other methods.

    Example:
        >>> import seqbet as sb
        >>> method = sb.FTRL(eta=0.25)
        >>> sb.sequential_test([1, 1, 0, 1, 1] * 20, mu=0.5, method=method).rejected
        True
    """

    eta: float = attrs.field(default=1.0, converter=learning_rate)


@attrs.frozen(kw_only=True)
class FTRLState(BetState):
    """The state of FTRL with a barrier after `t` rounds.

    Call it with no arguments to start a game. It is frozen, and each argument is also an attribute.

    Args:
        one_sided: Whether the null is that the mean of g is at least 0, and not exactly 0. Bets are
            then never negative.
        log_wealth: The natural logarithm of the wealth, which starts at 0.
        t: The number of rounds played.
        theta: The next bet. The first is 0, whether or not the game is one-sided.
        eta: The learning rate, as in `FTRL`.
        gradient_sum: The sum of the gradients so far, each g / (1 - theta * g).

    Attributes:
        wealth: The wealth so far; inf past 1e308, where `log_wealth` stays exact.

    See Also:
        ftrl_barrier_step: Play the next round.

    Example:
        >>> import seqbet as sb
        >>> state = sb.FTRLState()
        >>> for g in [-0.5, -0.25, -0.5]:
        ...     state = sb.ftrl_barrier_step(state, g)
        >>> state.t, round(state.theta, 3), round(state.wealth, 3)
        (3, 0.46, 1.233)
    """

    eta: float = attrs.field(default=1.0, converter=learning_rate)
    gradient_sum: float = 0.0


@formula
def _update(
    theta: float, gradient_sum: float, g: float, eta: float, one_sided: bool
) -> tuple[float, float]:
    gradient_sum += loss_gradient(theta, g)
    return barrier_minimiser(eta * gradient_sum, one_sided), gradient_sum


def ftrl_barrier_step(state: FTRLState, g: Number) -> FTRLState:
    """Settle the bet on `g`, and choose the next one.

        wealth <- wealth * (1 - theta * g)
        theta  <- argmin  eta * (sum of gradients) * theta + barrier(theta)

    The bet is fixed before `g` is seen and cannot lose everything, so under the null the wealth
    is a nonnegative supermartingale, and Ville's inequality applies.

    Args:
        state: The state so far. It is not changed.
        g: The round, in [-1, 1]. Its mean under the null is 0, or at least 0 if `one_sided`.

    Returns:
        The next `FTRLState`, with the new wealth and the next bet.

    See Also:
        FTRLState: Start a game.
        FTRL: Use this method on a table.

    Example:
        >>> import seqbet as sb
        >>> state = sb.ftrl_barrier_step(sb.FTRLState(), 0.75)
        >>> round(state.theta, 4), state.wealth, state.t
        (-0.3333, 1.0, 1)

    Paper: Chen and Wang (arXiv 2502.07774), Algorithm 2.
    """
    g = check_step(state, FTRLState, g)
    theta, gradient_sum = _update(state.theta, state.gradient_sum, g, state.eta, state.one_sided)
    return state.settled(g, theta=theta, gradient_sum=gradient_sum)


@kernel
def _fill_bets(
    g: Floats, theta: float, gradient_sum: float, eta: float, one_sided: bool, out: Floats
) -> tuple[float, float]:
    for i in range(len(g)):
        out[i] = theta
        theta, gradient_sum = _update(theta, gradient_sum, g[i], eta, one_sided)
    return theta, gradient_sum


@start.register
def _start(method: FTRL, game: Game) -> FTRLState:
    return FTRLState(eta=method.eta, one_sided=game.one_sided)


@play.register
def _play(state: FTRLState, rounds: Rounds, game: Game, with_bets: bool) -> tuple[FTRLState, Trace]:
    g = game.g(rounds)
    thetas = np.empty(len(g))
    theta, gradient_sum = _fill_bets(
        g, state.theta, state.gradient_sum, state.eta, state.one_sided, thetas
    )
    return state.played(thetas, g, game, theta=theta, gradient_sum=gradient_sum)
