"""A user's own bettor."""

import copy
from numbers import Real
from typing import Protocol, runtime_checkable

import attrs
import numpy as np

from seqbet.methods.contract import Trace, play, settle, start
from seqbet.methods.game import Game, Rounds


@runtime_checkable
class Bettor(Protocol):
    """A betting rule of your own, to pass as `method`.

    In each round seqbet reads `theta`, checks it, multiplies the wealth by 1 - theta * g, and
    only then calls `update(g)`. So any rule gives a valid test, unless it gets at the data in
    some other way. The object that you pass is copied and never changed.

    See Also:
        simulate: Compare your rule with the built-in methods.
        Method: See what else `method` accepts.

    Example:
        >>> import seqbet as sb
        >>> class Steady:
        ...     theta = 0.5
        ...     def update(self, g):
        ...         return self
        >>> method = Steady()
        >>> sb.sequential_test([1, 1, 0, 1, 1] * 20, mu=0.5, method=method).rejected
        True
    """

    @property
    def theta(self) -> float:
        """The next bet: in [-1, 1], or in [0, 1] in a one-sided test."""
        ...

    def update(self, g: float, /) -> "Bettor":
        """Return the bettor for the next round, having seen this round's g.

        Args:
            g: The round that has just been settled, in [-1, 1]. A negative `g` pays a positive
                `theta`.

        Returns:
            The bettor whose `theta` is the next bet. It may be this one.
        """
        ...


@attrs.frozen(eq=False)
class Custom:
    """The method that plays a user's bettor."""

    bettor: Bettor


@attrs.frozen
class CustomState:
    bettor: Bettor
    log_wealth: float = 0.0
    t: int = 0


@start.register
def _start(method: Custom, game: Game) -> CustomState:
    return CustomState(method.bettor)


@play.register
def _play(
    state: CustomState, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[CustomState, Trace]:
    # A bettor that learns in place would otherwise have seen the future when a test is re-run.
    bettor = copy.deepcopy(state.bettor)
    name = type(bettor).__name__
    lowest = 0 if game.one_sided else -1
    g = game.g(rounds)
    thetas = np.empty(len(g))
    for i, outcome in enumerate(g.tolist()):
        theta: object = bettor.theta
        if not (isinstance(theta, Real) and lowest <= float(theta) <= 1):
            raise ValueError(
                f"{name} bet {theta!r} in round {state.t + i + 1}. In a {game.alternative!r} "
                f"test, theta must be a number in [{lowest}, 1]."
            )
        thetas[i] = theta
        bettor = bettor.update(outcome)
        if bettor is None:
            raise TypeError(f"{name}.update returned None. It must return the next bettor.")
    trace = settle(state.log_wealth, thetas, g, game)
    return CustomState(bettor, trace.wealth.last_log(), state.t + len(g)), trace
