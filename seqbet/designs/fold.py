"""Fold a state over a batch of rows. A whole table is the case of one batch."""

import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from seqbet.designs.betting import BettingState
from seqbet.designs.rows import Rows
from seqbet.methods.contract import Trace
from seqbet.methods.game import Periods, Rounds
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import kernel

# Rows are played this many at a time, so that every working array stays in the processor's cache.
CHUNK = 32_768


@attrs.frozen(eq=False)
class Step:
    """One chunk of play: the rounds, a trace per e-process (none if no rounds), and the outcome."""

    rows: slice
    before: BettingState
    rounds: Rounds | Periods
    traces: tuple[Trace, ...]
    after: BettingState

    def with_bets(self) -> "Step":
        """The same step, played again if its traces lack their bets."""
        if all(trace.bet is not None for trace in self.traces):
            return self
        e_processes, alpha = self.before.e_processes, self.before.alpha
        traces = tuple(e_process.update(self.rounds, alpha, True)[1] for e_process in e_processes)
        return attrs.evolve(self, traces=traces)


def steps(
    betting: BettingState, rows: Rows, *, last: bool, with_bets: bool = False
) -> Iterator[Step]:
    """Play the rows, and yield at least one step. `last` says that the table ends here."""
    for begin in range(0, max(len(rows), 1), CHUNK):
        end = begin + CHUNK
        after, rounds = betting.build(rows[begin:end], last and end >= len(rows))
        traces: tuple[Trace, ...] = ()
        if len(rounds.n):
            played = [each.update(rounds, betting.alpha, with_bets) for each in betting.e_processes]
            traces = tuple(trace for _, trace in played)
            e_processes = tuple(e_process for e_process, _ in played)
            after = attrs.evolve(after, e_processes=e_processes).with_totals(rounds)
        yield Step(slice(begin, end), betting, rounds, traces, after)
        betting = after


def fold(betting: BettingState, rows: Rows, *, last: bool) -> BettingState:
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


# The wealth, round by round.


@kernel
def _fill_peaks(values: Floats, peak: float, out: Floats) -> None:
    for i in range(len(values)):
        peak = out[i] = max(peak, values[i])


@attrs.frozen(eq=False)
class Path:
    """`row` is each round's last row, and `log_peak` the highest log wealth so far, at least 0."""

    n: Ints
    row: Ints
    bet: Floats
    log_wealth: Floats
    log_peak: Floats

    @classmethod
    def empty(cls) -> "Path":
        ints, floats = np.empty(0, dtype=np.int64), np.empty(0)
        return cls(ints, ints, floats, floats, floats)

    @classmethod
    def of(cls, step: Step) -> "Path":
        """The path of a step that was played with its bets. The weaker e-process shows."""
        path = cls.empty()
        for e_process, trace in zip(step.before.e_processes, step.traces, strict=False):
            assert trace.bet is not None
            bet, log_wealth = trace.bet, trace.log_wealth
            log_peak = np.empty(len(log_wealth))
            _fill_peaks(log_wealth, e_process.log_peak, log_peak)
            if len(path.n):
                bet = np.where(log_wealth < path.log_wealth, bet, path.bet)
                log_wealth = np.minimum(log_wealth, path.log_wealth)
                log_peak = np.minimum(log_peak, path.log_peak)
            path = cls(step.rounds.n, step.rounds.last_row(slice(None)), bet, log_wealth, log_peak)
        return path

    @classmethod
    def join(cls, parts: Sequence["Path"]) -> "Path":
        columns = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    @classmethod
    def streamed(cls, parts: Iterable["Path"], most: int) -> "Path":
        """As `join`, for at most this many rounds, without holding all the parts at once."""
        columns, end = [*np.empty((2, most), dtype=np.int64), *np.empty((3, most))], 0
        for part in parts:
            for whole, piece in zip(columns, attrs.astuple(part, recurse=False), strict=True):
                whole[end : end + len(piece)] = piece
            end += len(part.n)
        return cls(*(column[:end] for column in columns))

    def p_values(self) -> Floats:
        """One over the peak, which seldom moves, so it is worked out only where it does."""
        moves = np.append(True, self.log_peak[1:] != self.log_peak[:-1])
        starts = np.flatnonzero(moves[: len(self.n)])
        with np.errstate(under="ignore"):
            return np.exp(-self.log_peak[starts]).repeat(np.diff(starts, append=len(self.n)))

    def rejected(self, alpha: float) -> Bools:
        """Whether the wealth had reached 1/alpha by each round."""
        return self.log_peak >= -math.log(alpha)

    def __getitem__(self, index: Ints | Bools | slice) -> "Path":
        return Path(*(column[index] for column in attrs.astuple(self, recurse=False)))
