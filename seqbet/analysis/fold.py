"""Fold a state over a batch of rows. A whole table is the case of one batch."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.designs.horizons.countdown import Countdown
from seqbet.designs.rows import Design, Rows
from seqbet.methods.contract import Trace, play
from seqbet.methods.game import Direction, Game, Ints, Periods, Rounds, total

# Rows are played this many at a time, so that every working array stays in the processor's cache.
CHUNK = 32_768


@attrs.frozen
class Stop:
    """The first round in which the wealth reached 1/alpha. `row` counts usable rows from 0."""

    n: int
    row: int
    direction: Direction | None


@attrs.frozen
class EProcess:
    """One method's account in one game. `lead` is positive while "greater" is ahead."""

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
            direction: Direction = "greater" if trace.lead[first] > 0 else "less"
            stop = Stop(int(rounds.n[first]), int(rounds.last_row(first)), direction)
        log_wealth, lead = trace.wealth.last_log(), float(trace.lead[-1])
        return EProcess(self.game, state, log_wealth, log_peak, lead, stop), trace


def first_crossing(trace: Trace, alpha: float) -> int:
    """The first round whose wealth is at least 1/alpha, given that there is one."""
    return int(np.argmax(trace.log_wealth >= -math.log(alpha)))


@attrs.frozen
class Betting:
    """All that the engine carries from one batch to the next.

    A test has one e-process. An equivalence test has two, and is only as strong as the weaker.
    `n` counts the rows played, and `payoff` over `weight`, or over one of the `slopes`, is the
    estimate.
    """

    design: Design
    e_processes: tuple[EProcess, ...]
    alpha: float
    n: int = 0
    payoff: float = 0.0
    weight: float = 0.0
    countdown: Countdown | None = None
    slopes: tuple[float, float] | None = None

    @property
    def effect(self) -> float:
        """The estimate, on the game's scale. It is NaN while nothing has been staked."""
        return self.e_processes[0].game.estimate(self.payoff, self.slopes or (self.weight,) * 2)

    def with_totals(self, rounds: Rounds | Periods) -> "Betting":
        (payoff, weight), slopes = rounds.totals(), self.slopes
        if rounds.slopes is not None:
            (up, down), earlier = rounds.total_slopes(), slopes or (0.0, 0.0)
            slopes = earlier[0] + total(up), earlier[1] + total(down)
        payoffs, weights = self.payoff + total(payoff), self.weight + total(weight)
        return attrs.evolve(
            self, n=int(rounds.n[-1]), payoff=payoffs, weight=weights, slopes=slopes
        )

    def deal(self, rows: Rows, last: bool) -> tuple["Betting", Rounds | Periods]:
        """The rounds that these rows complete, not yet played."""
        if self.countdown is None:
            design, rounds = self.design.deal(rows, last)
            return attrs.evolve(self, design=design), rounds
        countdown, design, rounds = self.countdown.deal(self.design, rows, last)
        return attrs.evolve(self, design=design, countdown=countdown), rounds

    @property
    def log_wealth(self) -> float:
        return min(e_process.log_wealth for e_process in self.e_processes)

    @property
    def log_peak(self) -> float:
        return min(e_process.log_peak for e_process in self.e_processes)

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


@attrs.frozen(eq=False)
class Step:
    """One chunk of play: the rounds, a trace per e-process (none if no rounds), and the outcome."""

    rows: slice
    before: Betting
    rounds: Rounds | Periods
    traces: tuple[Trace, ...]
    after: Betting

    def with_bets(self) -> "Step":
        """The same step, played again if its traces lack their bets."""
        if all(trace.bet is not None for trace in self.traces):
            return self
        e_processes, alpha = self.before.e_processes, self.before.alpha
        traces = tuple(e_process.after(self.rounds, alpha, True)[1] for e_process in e_processes)
        return attrs.evolve(self, traces=traces)


def steps(betting: Betting, rows: Rows, *, last: bool, with_bets: bool = False) -> Iterator[Step]:
    """Play the rows, and yield at least one step. `last` says that the table ends here."""
    for begin in range(0, max(len(rows), 1), CHUNK):
        end = begin + CHUNK
        after, rounds = betting.deal(rows[begin:end], last and end >= len(rows))
        traces: tuple[Trace, ...] = ()
        if len(rounds.n):
            played = [each.after(rounds, betting.alpha, with_bets) for each in betting.e_processes]
            traces = tuple(trace for _, trace in played)
            e_processes = tuple(e_process for e_process, _ in played)
            after = attrs.evolve(after, e_processes=e_processes).with_totals(rounds)
        yield Step(slice(begin, end), betting, rounds, traces, after)
        betting = after


def fold(betting: Betting, rows: Rows, *, last: bool) -> Betting:
    for step in steps(betting, rows, last=last):
        betting = step.after
    return betting


def growth_marks(n: Ints, last_kept: int, growth: float) -> list[int]:
    """Rounds at which n has grown by the factor `growth`; of those that share an n, the last."""
    marks = []
    while (due := max(math.ceil(last_kept * growth), last_kept + 1)) <= n[-1]:
        last_kept = int(n[np.searchsorted(n, due)])
        marks.append(int(np.searchsorted(n, last_kept, side="right")) - 1)
    return marks
