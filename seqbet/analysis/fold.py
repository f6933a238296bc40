"""Fold a state over a batch of rows. A whole table is the case of one batch."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.designs.betting import Betting
from seqbet.designs.rows import Rows
from seqbet.methods.contract import Trace
from seqbet.methods.game import Periods, Rounds
from seqbet.support.arrays import Ints

# Rows are played this many at a time, so that every working array stays in the processor's cache.
CHUNK = 32_768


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
