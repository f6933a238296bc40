"""The `unit` column: each unit must have one row."""

import numpy as np
import pandas as pd

from seqbet.reading.table import Column
from seqbet.support.arrays import Ints


def check_units(column: Column, codes: Ints | None) -> None:
    """Raise if an id is repeated. `codes` are the rows' arms, if there are any."""
    ids = column.distinct()[0]
    if codes is not None:
        ids = np.where(codes < 0, -1, ids)
    repeats = pd.Series(ids).duplicated().to_numpy() & (ids >= 0)
    if not repeats.any():
        return
    if codes is not None:
        in_this_arm = pd.DataFrame({"id": ids, "arm": codes}).duplicated().to_numpy()
        if (crossed := repeats & ~in_this_arm).any():
            first = np.argmax(ids == ids[crossed.argmax()])
            raise column.error(
                crossed.argmax(),
                f" and in {column.row(first)}, which are in different arms. A unit that is in "
                "both arms was not properly randomised. Mend the assignment or the join; if "
                "every unit got both by design, put the outcomes side by side and test pairs.",
            )
    first = np.argmax(ids == ids[repeats.argmax()])
    raise column.error(
        repeats.argmax(),
        f" and in {column.row(first)} (repeated ids: {int(repeats.sum()):,}). Several rows for "
        "one unit inflate false positives. Aggregate to a row per unit first; seqbet.per_unit "
        "does that for logs of exposures and events.",
    )
