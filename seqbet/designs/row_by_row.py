"""One sample and paired columns: every row is a round.

Under the null, x - m (or x - y - m) has mean zero given the earlier rows. Nothing else is
assumed: the law of the outcome may change from row to row.
"""

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.methods.game import Rounds, constant


@attrs.frozen
class RowByRow:
    """`rows_per_round` is 2 when each pair was made from a row of each of two arms."""

    rows_per_round: int = 1
    n: int = 0

    def deal(self, rows: Rows, last: bool) -> tuple["RowByRow", Rounds]:
        step = self.rows_per_round
        end = self.n + step * len(rows)
        n = np.arange(self.n + step, end + 1, step, dtype=np.int64)
        ones = constant(1.0, len(rows))
        if rows.y is None:
            rounds = Rounds(rows.x, ones, constant(0.0, len(rows)), ones, n)
        else:
            rounds = Rounds(rows.x - rows.y, ones, ones, ones, n)
        return RowByRow(step, end), rounds
