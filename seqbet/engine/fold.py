"""Fold a state over a batch of rows. A whole table is the case of one batch."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.designs.rows import Design, Rows
from seqbet.game import Direction, Game, Periods, Rounds, total
from seqbet.methods.contract import Trace, play

# Rows are played this many at a time, so that every working array stays in the processor's cache.
CHUNK = 32_768


@attrs.frozen
class Stop:
    """The first round in which the wealth reached 1/alpha. `row` counts usable rows from 0."""

    n: int
    row: int
    direction: Direction | None


@attrs.frozen
class Ledger:
    """One method's account in one game. `lead` is positive while "greater" is ahead."""

    game: Game
    state: object
    log_wealth: float = 0.0
    log_peak: float = 0.0
    lead: float = 0.0
    stop: Stop | None = None

    def after(
        self, rounds: Rounds | Periods, alpha: float, with_bets: bool
    ) -> tuple["Ledger", Trace]:
        state, trace = play(self.state, rounds, self.game, with_bets)
        log_peak = max(self.log_peak, trace.wealth.highest_log())
        stop = self.stop
        if stop is None and log_peak >= -math.log(alpha):
            first = first_crossing(trace, alpha)
            direction: Direction = "greater" if trace.lead[first] > 0 else "less"
            stop = Stop(int(rounds.n[first]), int(rounds.last_row(first)), direction)
        log_wealth, lead = trace.wealth.last_log(), float(trace.lead[-1])
        return Ledger(self.game, state, log_wealth, log_peak, lead, stop), trace


def first_crossing(trace: Trace, alpha: float) -> int:
    """The first round whose wealth is at least 1/alpha, given that there is one."""
    return int(np.argmax(trace.log_wealth >= -math.log(alpha)))


@attrs.frozen
class Progress:
    """All that the engine carries from one batch to the next.

    A test has one ledger. An equivalence test has two, and is only as strong as the weaker.
    `n` counts the rows played, and `payoff` over `weight` is the estimate.
    """

    design: Design
    ledgers: tuple[Ledger, ...]
    alpha: float
    n: int = 0
    payoff: float = 0.0
    weight: float = 0.0

    @property
    def log_wealth(self) -> float:
        return min(ledger.log_wealth for ledger in self.ledgers)

    @property
    def log_peak(self) -> float:
        return min(ledger.log_peak for ledger in self.ledgers)

    def wins_draw(self, nu: float, alpha: float) -> bool:
        """Whether the wealth is at least nu / alpha."""
        return self.log_wealth >= math.log(nu) - math.log(alpha)

    @property
    def stop(self) -> Stop | None:
        stops = [ledger.stop for ledger in self.ledgers if ledger.stop is not None]
        if len(stops) < len(self.ledgers):
            return None
        latest = max(stops, key=lambda stop: stop.n)
        return latest if len(stops) == 1 else attrs.evolve(latest, direction=None)


@attrs.frozen(eq=False)
class Step:
    """One chunk of play: the rounds, a trace per ledger (none if no rounds), and the outcome."""

    before: Progress
    rounds: Rounds | Periods
    traces: tuple[Trace, ...]
    after: Progress

    def with_bets(self) -> "Step":
        """The same step, played again if its traces lack their bets."""
        if all(trace.bet is not None for trace in self.traces):
            return self
        ledgers, alpha = self.before.ledgers, self.before.alpha
        traces = tuple(ledger.after(self.rounds, alpha, True)[1] for ledger in ledgers)
        return attrs.evolve(self, traces=traces)


def steps(progress: Progress, rows: Rows, *, last: bool, with_bets: bool = False) -> Iterator[Step]:
    """Play the rows, and yield at least one step. `last` says that the table ends here."""
    for begin in range(0, max(len(rows), 1), CHUNK):
        end = begin + CHUNK
        design, rounds = progress.design.deal(rows[begin:end], last and end >= len(rows))
        after = attrs.evolve(progress, design=design)
        traces: tuple[Trace, ...] = ()
        if len(rounds.n):
            played = [each.after(rounds, progress.alpha, with_bets) for each in progress.ledgers]
            traces = tuple(trace for _, trace in played)
            payoff, weight = rounds.totals()
            after = Progress(
                design,
                tuple(ledger for ledger, _ in played),
                progress.alpha,
                int(rounds.n[-1]),
                progress.payoff + total(payoff),
                progress.weight + total(weight),
            )
        yield Step(progress, rounds, traces, after)
        progress = after


def fold(progress: Progress, rows: Rows, *, last: bool) -> Progress:
    for step in steps(progress, rows, last=last):
        progress = step.after
    return progress
