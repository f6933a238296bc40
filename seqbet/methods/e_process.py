"""One method's wealth in one game: an e-process, which rejects on reaching 1/alpha."""

import math

import attrs
import numpy as np

from seqbet.methods.contract import Trace, play
from seqbet.methods.game import Direction, Game, Periods, Rounds


@attrs.frozen
class Stop:
    """The first round in which the wealth reached 1/alpha. `row` counts usable rows from 0."""

    n: int
    row: int
    direction: Direction | None


@attrs.frozen
class EProcess:
    """`state` is the method's. `lead` is positive while "greater" is ahead."""

    game: Game
    state: object
    log_wealth: float = 0.0
    log_peak: float = 0.0
    lead: float = 0.0
    stop: Stop | None = None

    def after(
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
