"""What a method owes the engine, and the parts that methods share."""

import functools
import math
from typing import Any, Protocol

import attrs
import numpy as np

from seqbet.methods.game import Game, Periods, Rounds
from seqbet.support import validate
from seqbet.support.arrays import Floats
from seqbet.support.jit import kernel


class LogWealth(Protocol):
    """The log wealth after each round of a batch. Its ends may be cheaper than the whole."""

    def logs(self) -> Floats: ...
    def last_log(self) -> float: ...
    def highest_log(self) -> float: ...


@attrs.frozen(eq=False)
class Logs:
    """Log wealths that are already at hand."""

    values: Floats

    def logs(self) -> Floats:
        return self.values

    def last_log(self) -> float:
        return float(self.values[-1])

    def highest_log(self) -> float:
        return float(self.values.max())


@attrs.frozen(eq=False)
class Trace:
    """What happened in each round of a batch.

    `lead` is positive while "greater" is the side that is winning, and NaN if no side is. `bet` is
    positive when it backs "greater"; it may be None unless it was asked for.
    """

    wealth: LogWealth
    lead: Floats
    bet: Floats | None

    @functools.cached_property
    def log_wealth(self) -> Floats:
        return self.wealth.logs()


@functools.singledispatch
def start(method: object, game: Game) -> object:
    """The state in which `method` begins `game`."""
    raise TypeError(f"{method!r} is not a method.")


@functools.singledispatch
def play(state: object, rounds: Rounds | Periods, game: Game, with_bets: bool) -> tuple[Any, Trace]:
    """Fold `state` over one or more rounds. Where a stream is cut must not change the outcome."""
    raise TypeError(f"{state!r} is not the state of a method.")


def wealth_from_log(log_wealth: float) -> float:
    try:
        return math.exp(log_wealth)
    except OverflowError:
        return math.inf


def _one_sided(value: validate.Flag) -> bool:
    return validate.flag("one_sided", value)


@attrs.frozen(kw_only=True)
class StepState:
    """What the states of all pure steps have in common."""

    one_sided: bool = attrs.field(default=False, converter=_one_sided)
    log_wealth: float = 0.0
    t: int = 0

    @property
    def wealth(self) -> float:
        """The wealth so far; inf past 1e308, where `log_wealth` stays exact."""
        return wealth_from_log(self.log_wealth)


@attrs.frozen(kw_only=True)
class BetState(StepState):
    """The state of a method that holds one bet at a time."""

    theta: float = attrs.field(default=0.0)

    @theta.validator
    def _strictly_legal(self, _: object, theta: float) -> None:
        if not (abs(theta) < 1 and (theta >= 0 or not self.one_sided)):
            legal = "[0, 1)" if self.one_sided else "(-1, 1)"
            raise ValueError(f"theta must lie in {legal}, not {theta}.")


def check_step(
    state: object, expected: type, g: object, bounds: tuple[float, float] = (-1.0, 1.0)
) -> float:
    """Check the arguments of a pure step, and return g as a float."""
    if not isinstance(state, expected):
        raise TypeError(f"This step takes {expected.__name__}, not {type(state).__name__}.")
    number = validate.finite_number("g", g)
    if not bounds[0] <= number <= bounds[1]:
        raise ValueError(
            f"g must lie in [{bounds[0]:g}, {bounds[1]:g}], not {number}. "
            "Scale the outcomes by their bounds first."
        )
    return number


@kernel
def _fill_factors(thetas: Floats, g: Floats, side: float, factors: Floats, bets: Floats) -> None:
    for i in range(len(g)):
        factors[i] = 1.0 - thetas[i] * g[i]
        bets[i] = side * thetas[i] + 0.0  # adding zero turns -0.0 into 0.0


@kernel
def _accumulate(total: float, steps: Floats) -> None:
    for i in range(len(steps)):
        total += steps[i]
        steps[i] = total


def settle(log_wealth: float, thetas: Floats, g: Floats, game: Game) -> Trace:
    """Settle a run of bets. One vectorised logarithm costs far less than one inside the loop."""
    steps, bets = np.empty(len(g)), np.empty(len(g))
    _fill_factors(thetas, g, game.backed_side, steps, bets)
    with np.errstate(divide="ignore"):  # a user's bettor may stake everything and lose
        np.log(steps, out=steps)
    _accumulate(log_wealth, steps)
    # Wealth rises only in a round whose bet was on the right side, so the bet is the lead.
    return Trace(Logs(steps), lead=bets, bet=bets)
