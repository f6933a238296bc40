"""The state of a test: its rounds, the e-processes that play them, and what is known of it."""

import math
from collections.abc import Hashable
from typing import Any, Protocol

import attrs

from seqbet.designs.countdown import Countdown
from seqbet.designs.opening import Opening
from seqbet.designs.payoffs import PayoffBuilder
from seqbet.designs.rows import RowCounts, Rows
from seqbet.methods.contract import EProcess, Stop
from seqbet.methods.game import Periods, Rounds
from seqbet.settings import Settings
from seqbet.support.arrays import total


@attrs.frozen
class BettingState:
    """All that is carried from one batch to the next.

    A test has one e-process. An equivalence test has two, and is only as strong as the weaker.
    `n` counts the rows played, and `payoff` over `weight`, or over one of the `slopes`, is the
    estimate. If there is an `opening`, the first rounds wait in it.
    """

    builder: PayoffBuilder
    e_processes: tuple[EProcess, ...]
    alpha: float
    n: int = 0
    payoff: float = 0.0
    weight: float = 0.0
    countdown: Countdown | None = None
    slopes: tuple[float, float] | None = None
    opening: Opening | None = None

    @property
    def built(self) -> int:
        """The rows that have been played, or that wait only for the opening to end."""
        held = self.opening.held if self.opening else None
        return self.n if held is None else int(held.n[-1])

    @property
    def effect(self) -> float:
        """The estimate, on the game's scale. It is NaN while nothing has been staked."""
        return self.e_processes[0].game.estimate(self.payoff, self.slopes or (self.weight,) * 2)

    def with_totals(self, rounds: Rounds | Periods) -> "BettingState":
        (payoff, weight), slopes = rounds.totals(), self.slopes
        if rounds.slopes is not None:
            (up, down), earlier = rounds.total_slopes(), slopes or (0.0, 0.0)
            slopes = earlier[0] + total(up), earlier[1] + total(down)
        payoffs, weights = self.payoff + total(payoff), self.weight + total(weight)
        return attrs.evolve(
            self, n=int(rounds.n[-1]), payoff=payoffs, weight=weights, slopes=slopes
        )

    def build(self, rows: Rows, last: bool) -> tuple["BettingState", Rounds | Periods]:
        """The rounds that these rows complete, not yet played."""
        if self.countdown is None:
            builder, rounds = self.builder.build(rows, last)
            return attrs.evolve(self, builder=builder), rounds
        countdown, builder, rounds = self.countdown.build(self.builder, rows, last)
        opening, rounds = self.opening.update(rounds) if self.opening else (None, rounds)
        return attrs.evolve(self, builder=builder, countdown=countdown, opening=opening), rounds

    @property
    def log_wealth(self) -> float:
        return min(e_process.log_wealth for e_process in self.e_processes)

    @property
    def log_peak(self) -> float:
        return min(e_process.log_peak for e_process in self.e_processes)

    @property
    def p_value(self) -> float:
        return math.exp(-self.log_peak)

    def wins_draw(self, nu: float, alpha: float) -> bool:
        """Whether the wealth is at least nu / alpha."""
        return self.log_wealth >= math.log(nu) - math.log(alpha)

    @property
    def stop(self) -> Stop | None:
        stops = [e_process.stop for e_process in self.e_processes if e_process.stop is not None]
        if len(stops) < len(self.e_processes):
            return None
        latest = max(stops, key=lambda stop: stop.n)
        return latest if len(stops) == 1 else attrs.evolve(latest, direction=None)


class Facts(Protocol):
    """`arms` has the control's label and the treatment's. The last two are values of `order`."""

    @property
    def settings(self) -> Settings: ...
    @property
    def arms(self) -> tuple[Hashable, Hashable]: ...
    @property
    def counts(self) -> RowCounts: ...
    @property
    def betting(self) -> BettingState: ...
    @property
    def interval(self) -> tuple[float, float]: ...
    @property
    def first_at(self) -> Any: ...
    @property
    def last_at(self) -> Any: ...
