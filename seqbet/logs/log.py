"""Each unit's first exposure, chosen and sorted by value, so that the log's order is irrelevant."""

from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from seqbet.logs.ids import Units
from seqbet.logs.timeline import Times
from seqbet.reading.labels import key_of
from seqbet.reading.logs.log import Log
from seqbet.reading.order import read_tiebreak
from seqbet.reading.table import Column, plain
from seqbet.support.arrays import Ints


def columns_of(log: Log) -> list[Hashable]:
    """Named levels of the index count as columns."""
    names = list(log.table.names)
    return [name for name in log.table.index.names if name not in (None, *names)] + names


def check_one_arm(arms: Column, ids: Column, units: Units) -> None:
    """Labels are told apart as a test tells them apart, and a missing one is no arm."""
    spellings, labels = arms.distinct()
    keys: dict[Hashable, int] = {"": -1}
    codes = np.array([*(keys.setdefault(key_of(label), len(keys)) for label in labels), -1])
    rows = np.flatnonzero(codes[spellings] >= 0)
    arm, unit = codes[spellings[rows]], units.exposures[rows]
    some_arm = np.empty(len(units.ids), dtype=np.int64)
    some_arm[unit] = arm
    if not (crossed := arm != some_arm[unit]).any():
        return
    own = np.flatnonzero(unit == unit[crossed.argmax()])
    one, other = rows[own[0]], rows[own[np.argmax(arm[own] != arm[own[0]])]]
    raise ValueError(
        f"Unit {plain(ids.values.iloc[one])!r} is in two arms of column {arms.name!r}: "
        f"{labels[spellings[one]]!r} in {arms.row(one)} and {labels[spellings[other]]!r} in "
        f"{arms.row(other)} (such units: {len(np.unique(unit[crossed])):,}). It was not "
        "properly randomised. Mend the assignment, or leave out group= to keep each unit in "
        "the arm that it saw first."
    )


def first_exposures(log: Log, units: Units, times: Times) -> Ints:
    """A row for each unit. Among rows at the same time, the least by their columns in turn."""
    earliest = np.full(len(units.ids), times.max(initial=0), dtype=times.dtype)
    np.minimum.at(earliest, units.exposures, times)
    rows = np.flatnonzero(times == earliest[units.exposures])
    unit = units.exposures[rows]
    is_tied = np.bincount(unit)[unit] > 1
    if not is_tied.any():
        return rows
    tied, unit = rows[is_tied], unit[is_tied]
    among = Log(log.name, log.table, tied if log.rows is None else log.rows[tied])
    ranks = [_ranks(among.column(name)) for name in columns_of(log)]
    by_value = np.lexsort([*reversed(ranks), unit])
    leaders = by_value[np.diff(unit[by_value], prepend=-1) != 0]
    return np.concatenate([rows[~is_tied], tied[leaders]])


def _ranks(column: Column) -> Ints:
    """Missing values come last. Two values rank alike whatever else the column holds."""
    values = read_tiebreak(column)
    if values.dtype == object and pd.api.types.infer_dtype(values).startswith(("mixed", "unknown")):
        keys = [_sortable(value) for value in values]
        rank = {key: i for i, key in enumerate(sorted(set(keys)))}
        return np.array([rank[key] for key in keys])
    codes, distinct = pd.factorize(values, sort=True)
    return np.where(codes < 0, len(distinct), codes)


def _sortable(value: Any) -> tuple[int, Any]:
    """Numbers, then text, then lists and the like by how they print."""
    if pd.isna(value) is True:
        return 3, 0
    if isinstance(value, Real | Decimal | str):
        return int(isinstance(value, str)), value
    return 2, repr(value.tolist() if isinstance(value, np.ndarray) else value)


def in_arrival_order(rows: Ints, units: Units, times: Times) -> Ints:
    """By time and then id. Text is slow to sort, so only the ids that break a tie are sorted."""
    rows = rows[np.argsort(times[rows])]
    at = times[rows]
    same = np.flatnonzero(at[1:] == at[:-1])
    tied = np.zeros(len(rows), dtype=bool)
    tied[same] = tied[same + 1] = True
    by_id = rows[tied][units.ids.take(units.exposures[rows[tied]]).argsort()]
    rows[tied] = by_id[np.argsort(times[by_id], kind="stable")]
    return rows


def rows_as_frame(log: Log, rows: Ints) -> pd.DataFrame:
    """Every column, with the type it came with where that can be had."""
    table, rows = log.table, rows if log.rows is None else log.rows[rows]
    columns = {}
    for name in columns_of(log):
        values = table.fetch(name) if name in table.names else table.column(name).values
        try:
            taken = values.iloc[rows]
        except NotImplementedError:  # Arrow cannot pick rows from views or runs
            taken = table.column(name, rows).values
        columns[name] = taken.reset_index(drop=True)
    return pd.DataFrame(columns, copy=False)
