"""Optimistic FTRL with a barrier (Chen and Wang, Algorithm 3)."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

import attrs
import numpy as np

from seqbet.methods.barrier import STEEPEST, barrier_minimiser, learning_rate, loss_gradient
from seqbet.methods.contract import BetState, Trace, check_step, play, start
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
def _implicit_minimiser(a: float, eta: float, g: float, one_sided: bool, guess: float) -> float:
    """The theta that minimises a * theta - eta * ln(1 - theta * g) + R(theta).

    Its slope only rises, so Newton's steps are kept inside a bracket, or else it is halved.
    """
    floor = 0.0 if one_sided else -1.0
    low, high = floor + 1.0 / STEEPEST, 1.0 - 1.0 / STEEPEST
    theta = min(max(guess, low), high)
    for _ in range(200):
        hint, up, down = loss_gradient(theta, g), 1.0 / (1.0 - theta), 1.0 / (theta - floor)
        slope = a + eta * hint + up - down
        low, high = (theta, high) if slope < 0.0 else (low, theta)
        step = slope / (eta * hint * hint + up * up + down * down)
        if abs(step) * max(up, down) < 1e-9 or theta - step == theta:
            return min(max(theta - step, low), high)
        if high - low < 1e-15:
            break
        theta = theta - step if low < theta - step < high else (low + high) / 2
    return theta


@formula
def _update(
    state: tuple[float, ...], g: float, eta: float, rule: int, one_sided: bool
) -> tuple[float, float, float]:
    """The next theta, gradient sum and last gradient. `rule` is the hint's place in HINTS."""
    theta, gradient_sum, last_gradient = state
    gradient = loss_gradient(theta, g)
    gradient_sum += gradient
    if rule == IMPLICIT:
        theta = _implicit_minimiser(eta * gradient_sum, eta, g, one_sided, theta)
    else:
        hint = last_gradient if rule == LAGGED else gradient
        theta = barrier_minimiser(eta * (gradient_sum + hint), one_sided)
    return theta, gradient_sum, gradient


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
    before, rule = (state.theta, state.gradient_sum, state.last_gradient), HINTS.index(state.hint)
    theta, gradient_sum, gradient = _update(before, g, state.eta, rule, state.one_sided)
    if hint is not None:
        optimistic_sum = gradient_sum + validate.finite_number("hint", hint)
        theta = barrier_minimiser(state.eta * optimistic_sum, state.one_sided)
    return state.settled(g, theta=theta, gradient_sum=gradient_sum, last_gradient=gradient)


@kernel
def _fill_bets(
    g: Floats, state: tuple[float, ...], eta: float, rule: int, one_sided: bool, out: Floats
) -> tuple[float, ...]:
    for i in range(len(g)):
        out[i] = state[0]
        state = _update(state, g[i], eta, rule, one_sided)
    return state


@start.register
def _start(method: OFTRL, game: Game) -> OFTRLState:
    return OFTRLState(eta=method.eta, hint=method.hint, one_sided=game.one_sided)


@play.register
def _play(
    state: OFTRLState, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[OFTRLState, Trace]:
    g = game.g(rounds)
    thetas = np.empty(len(g))
    before, rule = (state.theta, state.gradient_sum, state.last_gradient), HINTS.index(state.hint)
    theta, total, last = _fill_bets(g, before, state.eta, rule, state.one_sided, thetas)
    return state.played(thetas, g, game, theta=theta, gradient_sum=total, last_gradient=last)
