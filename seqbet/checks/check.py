"""What a check on the data is, and the running sums and the balance test that checks share."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.designs.betting import Facts
from seqbet.designs.fold import Step
from seqbet.designs.rows import Rows
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.jit import kernel
from seqbet.support.notes import Note


class Check:
    """A frozen record that returns its successor. Where the batches are cut must not matter."""

    __slots__ = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        """Take in a batch before it is played. Raise if it cannot be tested at all."""
        return self

    def after_play(self, step: Step) -> Self:
        """Take in a step with at least one round."""
        return self

    def notes(self, facts: Facts) -> Iterator[Note]:
        """What there is to say if the table ends here."""
        return iter(())


# Add rows up in pieces that do not depend on where the batches are cut.

ROWS_A_PIECE = 64


@attrs.frozen
class Pieces:
    """A piece is a period if the rows have a `count`, and otherwise a fixed number of rows.

    The newest piece stays open, as `open_sums`, until a later one begins. `key` is its period.
    """

    rows: int = 0
    key: float = 0
    open_sums: tuple[float, ...] = ()

    def update(self, rows: Rows, columns: Sequence[NDArray[Any]]) -> tuple["Pieces", Floats]:
        """The pieces that these rows close, with a row for each column and its sums along it."""
        if not len(rows):
            return self, np.empty((len(columns), 0))
        if rows.count is None:
            starts = np.arange(-self.rows % ROWS_A_PIECE, len(rows), ROWS_A_PIECE)
        elif rows.period is None:
            starts = np.arange(0)
        else:
            starts = np.flatnonzero(rows.period != np.append(self.key, rows.period[:-1]))
        goes_on = not len(starts) or starts[0] > 0
        starts = np.append(0, starts) if goes_on else starts
        sums = np.array([np.add.reduceat(each, starts, dtype=np.float64) for each in columns])
        if self.open_sums and goes_on:
            sums[:, 0] += self.open_sums
        elif self.open_sums:
            sums = np.column_stack([self.open_sums, sums])
        key = 0 if rows.period is None else rows.period[-1].item()
        return Pieces(self.rows + len(rows), key, tuple(sums[:, -1].tolist())), sums[:, :-1]

    def still_open(self, columns: int) -> Floats:
        """The open piece, in the form that `update` gives."""
        return np.array(self.open_sums, dtype=np.float64).reshape(columns, -1)


# Whether a count has ever strayed too far from its expectation, overall or for a while. For a count
# of independent events with that surplus and variance, Bernstein's inequality makes exp(bet *
# surplus - (e^|bet| - 1 - |bet|) * variance) a supermartingale. That holds for rare events too,
# where a normal approximation would not. Averaged over a few bets of either sign, it tests the
# whole table. Restarted whenever it falls below 1, it finds a stretch within it.

WHOLE_TABLE_LEVEL, STRETCH_LEVEL = 1e-3, 1e-4
_SIZES = 2.0 ** -np.arange(-1.0, 13.0)
BETS = np.concatenate([_SIZES, -_SIZES])
COSTS = np.expm1(np.abs(BETS)) - np.abs(BETS)


@kernel
def _scan(
    surplus: Floats, variance: Floats, bets: Floats, costs: Floats, looks: int, logs: Floats
) -> bool:
    """`logs` has each bet's log wealth since the start, and since its last restart."""
    alarm, enough = False, math.log(1.0 / WHOLE_TABLE_LEVEL)
    for i in range(len(surplus)):
        best_overall = best_stretch = 0.0
        for k in range(len(bets)):
            step = bets[k] * surplus[i] - costs[k] * variance[i]
            logs[0, k] += step
            logs[1, k] = max(logs[1, k] + step, 0.0)
            best_overall = max(best_overall, logs[0, k])
            best_stretch = max(best_stretch, logs[1, k])
        if best_stretch > enough and not alarm:
            wealth = 0.0
            for k in range(len(bets) if best_overall > enough else 0):
                wealth += math.exp(min(logs[0, k], 100.0)) / len(bets)
            stretches = len(bets) * (looks + i + 1.0)
            alarm = wealth * WHOLE_TABLE_LEVEL >= 1.0
            alarm |= best_stretch >= math.log(stretches / STRETCH_LEVEL)
    return alarm


@attrs.frozen
class Imbalance:
    """`stretches` has each bet's log wealth since its last restart. An `alarm` never clears."""

    surplus: float = 0.0
    variance: float = 0.0
    looks: int = 0
    stretches: tuple[float, ...] = (0.0,) * len(BETS)
    alarm: bool = False

    def update(self, surplus: Floats, variance: Floats) -> "Imbalance":
        """Look once after each of these pieces."""
        telling = (variance > 0) | (surplus != 0)
        surplus, variance = surplus[telling], variance[telling]
        if not len(surplus):
            return self
        logs = np.array([BETS * self.surplus - COSTS * self.variance, self.stretches])
        alarm = _scan(surplus, variance, BETS, COSTS, self.looks, logs)
        totals = self.surplus + float(surplus.sum()), self.variance + float(variance.sum())
        looks = self.looks + len(surplus)
        return Imbalance(*totals, looks, tuple(logs[1].tolist()), self.alarm or alarm)

    @property
    def overall(self) -> bool:
        """Whether the totals alone are out of balance now."""
        logs = np.minimum(BETS * self.surplus - COSTS * self.variance, 100.0)
        return bool(np.exp(logs.clip(-100.0)).mean() * WHOLE_TABLE_LEVEL >= 1)
