"""Columns of ids. Each `unit` must have one row, and each `pair` one row an arm."""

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
                f"every unit got both by design, pass pair={column.name!r} in place of unit.",
            )
    first = np.argmax(ids == ids[repeats.argmax()])
    raise column.error(
        repeats.argmax(),
        f" and in {column.row(first)} (repeated ids: {int(repeats.sum()):,}). Several rows for "
        "one unit inflate false positives. Aggregate to a row per unit first; seqbet.per_unit "
        "does that for logs of exposures and events.",
    )


def read_ids(column: Column) -> Ints:
    """A code for each row's id, or -1 if it has none."""
    ids, values = column.distinct()
    blank = [isinstance(value, str) and not value.strip() for value in values]
    return np.where(np.append(blank, True)[ids], -1, ids)


def pair_ids(column: Column, parts: list[Ints], codes: Ints) -> Ints:
    """One code for the `parts` of each row's id, of which `column` has the last.

    `codes` are the rows' arms.
    """
    ids = parts[0]
    for part in parts[1:]:
        joined = pd.factorize(ids * (part.max(initial=0) + 2) + part)[0]
        ids = np.where((ids < 0) | (part < 0), -1, joined)
    cells = np.where((ids < 0) | (codes < 0), -1, ids * (codes.max(initial=0) + 1) + codes)
    repeats = pd.Series(cells).duplicated().to_numpy() & (cells >= 0)
    if repeats.any():
        first = np.argmax(cells == cells[repeats.argmax()])
        raise column.error(
            repeats.argmax(),
            f" and in {column.row(first)}, which are in the same arm (such repeats: "
            f"{int(repeats.sum()):,}). A pair needs one row for each id and arm. If these are "
            "repeated tries at one id, average them first. If they are different items, list every "
            f"column of their id, as in pair=['task', {column.name!r}]. Drop only true copies.",
        )
    return ids
