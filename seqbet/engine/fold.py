"""The wealth, round by round."""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from seqbet.analysis.fold import Step
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import kernel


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
