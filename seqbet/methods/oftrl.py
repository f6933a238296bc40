"""Optimistic FTRL with a barrier (Chen and Wang, Algorithm 3)."""

from __future__ import annotations

import math
from typing import Literal, TypeAlias, get_args

import attrs
import numpy as np

from seqbet.methods.barrier import (
    barrier_minimiser,
    implicit_minimiser,
    learning_rate,
    loss_gradient,
)
from seqbet.methods.contract import BetState, Trace, check_step, play, settle, start
from seqbet.methods.game import Game, Rounds
from seqbet.support import validate
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.validate import Number

Hint: TypeAlias = Literal["last", "lagged", "implicit"]
HINTS = get_args(Hint)
LAGGED, IMPLICIT = HINTS.index("lagged"), HINTS.index("implicit")


def _known_hint(_: object, __: object, hint: object) -> None:
    validate.one_of("hint", hint, HINTS)


@attrs.frozen
class OFTRL:
    """Optimistic FTRL with a barrier, as a `method`.

    Args:
        eta: The learning rate, as in `FTRL`.
        hint: The guess of the next gradient. "last" is the latest gradient, as the paper prints
            it. "lagged" is the one before, as the paper's published code has it. "implicit" is
            the gradient that the latest round would have at the new bet. Unlike theirs, its error
            has a bounded local norm.

    See Also:
        oftrl_step: Play this method one round at a time.
        simulate: Compare it with other methods.

    Example:
        >>> import seqbet as sb
        >>> method = sb.OFTRL(hint="implicit")
        >>> sb.sequential_test([1, 1, 0, 1, 1] * 20, mu=0.5, method=method).rejected
        True
    """

    eta: float = attrs.field(default=1.0, converter=learning_rate)
    hint: Hint = attrs.field(default="last", validator=_known_hint)


@attrs.frozen(kw_only=True)
class OFTRLState(BetState):
    """The state of optimistic FTRL after `t` rounds.

    Call it with no arguments to start a game. It is frozen, and each argument is also an attribute.

    Args:
        one_sided: Whether the null is that the mean of g is at least 0, and not exactly 0. Bets are
            then never negative.
        log_wealth: The natural logarithm of the wealth, which starts at 0.
        t: The number of rounds played.
        theta: The next bet. The first is 0, whether or not the game is one-sided.
        eta: The learning rate, as in `FTRL`.
        hint: The rule that guesses the next gradient, as in `OFTRL`.
        gradient_sum: The sum of the gradients so far, each g / (1 - theta * g).
        last_gradient: The gradient of the latest round.

    Attributes:
        wealth: The wealth so far; inf past 1e308, where `log_wealth` stays exact.

    See Also:
        oftrl_step: Play the next round.

    Example:
        >>> import seqbet as sb
        >>> state = sb.OFTRLState()
        >>> for g in [-0.5, -0.25, -0.5]:
        ...     state = sb.oftrl_step(state, g)
        >>> state.t, round(state.theta, 3), round(state.wealth, 3)
        (3, 0.547, 1.324)
    """

    eta: float = attrs.field(default=1.0, converter=learning_rate)
    hint: Hint = attrs.field(default="last", validator=_known_hint)
    gradient_sum: float = 0.0
    last_gradient: float = 0.0


@formula
def _next_bet(
    theta: float,
    gradient_sum: float,
    latest: tuple[float, float, float],
    eta: float,
    rule: int,
    one_sided: bool,
) -> float:
    """`latest` has the round, its gradient, and the gradient before."""
    g, gradient, earlier_gradient = latest
    if rule == IMPLICIT:
        return implicit_minimiser(eta * gradient_sum, eta, g, one_sided, theta)
    hint = earlier_gradient if rule == LAGGED else gradient
    return barrier_minimiser(eta * (gradient_sum + hint), one_sided)


def oftrl_step(state: OFTRLState, g: Number, hint: Number | None = None) -> OFTRLState:
    """Settle the bet on `g`, and choose the next one with a guess of the next gradient.

        wealth <- wealth * (1 - theta * g)
        theta  <- argmin  eta * (sum of gradients + hint) * theta + barrier(theta)

    The barrier keeps the bet legal whatever the hint, so the wealth is a nonnegative
    supermartingale under the null as long as the hint uses nothing from the next round.

    Args:
        state: The state so far. It is not changed.
        g: The round, in [-1, 1].
        hint: A guess of the next round's gradient, g / (1 - theta * g). By default the state's
            rule supplies it.

    Returns:
        The next `OFTRLState`, with the new wealth and the next bet.

    See Also:
        OFTRLState: Start a game.
        OFTRL: Use this method on a table.

    Example:
        >>> import seqbet as sb
        >>> round(sb.oftrl_step(sb.OFTRLState(), 0.375).theta, 4)
        -0.3333

    Paper: Chen and Wang (arXiv 2502.07774), Algorithm 3.
    """
    g = check_step(state, OFTRLState, g)
    gradient = loss_gradient(state.theta, g)
    gradient_sum = state.gradient_sum + gradient
    if hint is None:
        latest = g, gradient, state.last_gradient
        rule = HINTS.index(state.hint)
        theta = _next_bet(state.theta, gradient_sum, latest, state.eta, rule, state.one_sided)
    else:
        optimistic_sum = gradient_sum + validate.finite_number("hint", hint)
        theta = barrier_minimiser(state.eta * optimistic_sum, state.one_sided)
    return attrs.evolve(
        state,
        theta=theta,
        gradient_sum=gradient_sum,
        last_gradient=gradient,
        log_wealth=state.log_wealth + math.log(1.0 - state.theta * g),
        t=state.t + 1,
    )


@kernel
def _fill_bets(
    g: Floats,
    carried: tuple[float, float, float],
    eta: float,
    rule: int,
    one_sided: bool,
    out: Floats,
) -> tuple[float, float, float]:
    theta, gradient_sum, last_gradient = carried
    for i in range(len(g)):
        out[i] = theta
        gradient = loss_gradient(theta, g[i])
        gradient_sum += gradient
        latest = g[i], gradient, last_gradient
        theta = _next_bet(theta, gradient_sum, latest, eta, rule, one_sided)
        last_gradient = gradient
    return theta, gradient_sum, last_gradient


@start.register
def _start(method: OFTRL, game: Game) -> OFTRLState:
    return OFTRLState(eta=method.eta, hint=method.hint, one_sided=game.one_sided)


@play.register
def _play(
    state: OFTRLState, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[OFTRLState, Trace]:
    g = game.g(rounds)
    thetas = np.empty(len(g))
    carried = state.theta, state.gradient_sum, state.last_gradient
    theta, gradient_sum, last_gradient = _fill_bets(
        g, carried, state.eta, HINTS.index(state.hint), state.one_sided, thetas
    )
    trace = settle(state.log_wealth, thetas, g, game)
    return attrs.evolve(
        state,
        theta=theta,
        gradient_sum=gradient_sum,
        last_gradient=last_gradient,
        log_wealth=trace.wealth.last_log(),
        t=state.t + len(g),
    ), trace
