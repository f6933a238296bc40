"""Add rows up by period. The newest stays open until a later one begins, or the table ends."""

from collections.abc import Callable

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import kernel


@attrs.frozen(eq=False)
class OpenPeriod:
    """After this many `rows`, the newest period has this `key`, `allocation` and `sums`."""

    rows: int = 0
    key: float = 0
    allocation: float | None = None
    sums: Floats | None = None

    def after(
        self, rows: Rows, last: bool, shape: tuple[int, ...], add: Callable[[Ints, Floats], None]
    ) -> tuple["OpenPeriod", Floats, Ints]:
        """The sums and the last row of each period that these rows close.

        `add` is given each row's period, and the periods' sums, each of this `shape`. It must add
        in the order of the rows, so that cuts change nothing.
        """
        keys, row = rows.periods, self.rows + np.arange(len(rows), dtype=np.int64)
        if self.sums is not None:
            keys, row = np.append(self.key, keys), np.append(self.rows - 1, row)
        ends = np.append(keys[1:] != keys[:-1], True)[: len(keys)]
        sums = np.zeros((int(ends.sum()), *shape))
        if self.sums is not None:
            sums[0] = self.sums
        if len(rows):
            add((np.cumsum(ends) - ends)[-len(rows) :], sums)
        closed = len(sums) if last else max(len(sums) - 1, 0)
        still_open = sums[-1].copy() if closed < len(sums) else None
        key = keys[-1].item() if len(keys) else 0
        later = OpenPeriod(self.rows + len(rows), key, self._allocation_after(rows), still_open)
        return later, sums[:closed], row[ends][:closed]

    def _allocation_after(self, rows: Rows) -> float | None:
        """A chance of treatment that changes within a period is refused."""
        if rows.allocation is None or not len(rows):
            return self.allocation
        chances, period = rows.allocation, rows.periods
        if self.allocation is not None:
            chances, period = np.append(self.allocation, chances), np.append(self.key, period)
        changes = (period[1:] == period[:-1]) & (chances[1:] != chances[:-1])
        if changes.any():
            before, after = chances[changes.argmax() :][:2]
            raise ValueError(
                f"allocation goes from {before:g} to {after:g} within one period. A period's rows "
                "are pooled, so a baseline that moves with the split would look like an effect. "
                "Pass an order= fine enough for each period to have one allocation."
            )
        return float(chances[-1])


def predictions(
    totals: Floats, sizes: Floats | Ints, n: Ints, level: float, memory: float
) -> tuple[float, Floats]:
    """The recent mean after these periods, and before each. `n` counts the units up to each."""
    before = np.empty(len(n))
    rates = np.minimum(sizes / np.minimum(n, memory), 1.0)
    return _fill_predictions(totals / sizes, rates, level, before), before


@kernel
def _fill_predictions(means: Floats, rates: Floats, level: float, out: Floats) -> float:
    for i in range(len(out)):
        out[i] = level
        level = min((1.0 - rates[i]) * level + rates[i] * means[i], 1.0)
    return level
