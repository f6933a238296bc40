"""Add rows up in pieces that do not depend on where the batches are cut."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.designs.rows import Rows
from seqbet.support.arrays import Floats

ROWS_A_PIECE = 64


@attrs.frozen
class Pieces:
    """A piece is a period if the rows have a `count`, and otherwise a fixed number of rows.

    The newest piece stays open, as `open_sums`, until a later one begins. `key` is its period.
    """

    rows: int = 0
    key: float = 0
    open_sums: tuple[float, ...] = ()

    def after(self, rows: Rows, columns: Sequence[NDArray[Any]]) -> tuple["Pieces", Floats]:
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
        """The open piece, in the form that `after` gives."""
        return np.array(self.open_sums, dtype=np.float64).reshape(columns, -1)
