"""What a method owes the engine, and the parts that methods share."""

import functools
import math
from typing import Any, Protocol, Self

import attrs
import numpy as np

from seqbet.methods.game import Alternative, Direction, Game, Periods, Rounds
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

    def settled(self, g: float, **learnt: Any) -> Self:
        """The state after the bet is settled on `g`, with what the method has `learnt`."""
        log_wealth = self.log_wealth + math.log(1.0 - self.theta * g)
        return attrs.evolve(self, log_wealth=log_wealth, t=self.t + 1, **learnt)

    def played(self, thetas: Floats, g: Floats, game: Game, **learnt: Any) -> tuple[Self, Trace]:
        """The same for a run of bets, and their trace."""
        trace = settle(self.log_wealth, thetas, g, game)
        log_wealth = trace.wealth.last_log()
        return attrs.evolve(self, log_wealth=log_wealth, t=self.t + len(g), **learnt), trace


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


@attrs.frozen
class Stop:
    """The first round in which the wealth reached 1/alpha. `row` counts usable rows from 0."""

    n: int
    row: int
    direction: Direction | None


@attrs.frozen
class EProcess:
    """One method's wealth in one game, which rejects on reaching 1/alpha.

    `state` is the method's. `lead` is positive while "greater" is ahead.
    """

    game: Game
    state: object
    log_wealth: float = 0.0
    log_peak: float = 0.0
    lead: float = 0.0
    stop: Stop | None = None

    def update(
        self, rounds: Rounds | Periods, alpha: float, with_bets: bool
    ) -> tuple["EProcess", Trace]:
        game = self.game
        rounds = rounds.against(game.null) if game.recentred else rounds
        state, trace = play(self.state, rounds, game.played, with_bets)
        log_peak = max(self.log_peak, trace.wealth.highest_log())
        stop = self.stop
        if stop is None and log_peak >= -math.log(alpha):
            first = first_crossing(trace, alpha)
            lead = trace.lead[first]
            direction: Direction | None = "greater" if lead > 0 else "less" if lead <= 0 else None
            stop = Stop(int(rounds.n[first]), int(rounds.last_row(first)), direction)
        log_wealth, lead = trace.wealth.last_log(), float(trace.lead[-1])
        return EProcess(self.game, state, log_wealth, log_peak, lead, stop), trace


def first_crossing(trace: Trace, alpha: float) -> int:
    """The first round whose wealth is at least 1/alpha, given that there is one."""
    return int(np.argmax(trace.log_wealth >= -math.log(alpha)))


# Play other games on the same rows. A sum of e-processes is one too.


@attrs.frozen
class OnPart:
    """A bettor's state in one of the rounds' `parts`, where it backs this `alternative`."""

    part: int
    alternative: Alternative
    state: object


@play.register
def _play_part(bettor: OnPart, rounds: Rounds, game: Game, with_bets: bool) -> tuple[OnPart, Trace]:
    game = attrs.evolve(game, alternative=bettor.alternative)
    state, trace = play(bettor.state, rounds.parts[bettor.part], game, with_bets)
    return OnPart(bettor.part, bettor.alternative, state), trace


@attrs.frozen
class Opposed:
    """A bettor on each side, with half of the wealth. `share` is what "greater" has of it now."""

    greater: object
    less: object
    share: float = 0.5


@play.register
def _play_both(
    state: Opposed, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[Opposed, Trace]:
    greater, up = play(state.greater, rounds, game, with_bets)
    less, down = play(state.less, rounds, game, with_bets)
    both = np.logaddexp(up.log_wealth, down.log_wealth)
    with np.errstate(invalid="ignore"):  # a user's bettor may lose everything on both sides
        shares = np.append(state.share, np.nan_to_num(np.exp(up.log_wealth - both), nan=0.5))
    bet = None
    if up.bet is not None and down.bet is not None:
        bet = shares[:-1] * up.bet + (1.0 - shares[:-1]) * down.bet
    trace = Trace(Logs(both - np.log(2.0)), shares[1:] - 0.5, bet)
    return Opposed(greater, less, float(shares[-1])), trace
