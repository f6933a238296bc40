"""Dask tables: read the partitions in parallel, and pass a small state through them in order."""

import functools
import itertools
import sys
import uuid
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from seqbet.reading.table import Table, as_table, is_blank
from seqbet.support import validate

Carried = TypeVar("Carried")
Read = TypeVar("Read")


def is_dask(data: object) -> bool:
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame | module.Series)


def as_frame(data: Any) -> Any:
    return data if data.ndim == 2 else data.to_frame("x" if data.name is None else data.name)


def _only(frame: Any, names: Iterable[Hashable]) -> Any:
    empty = as_table(frame._meta)
    used = {empty.find(empty.column(name).name) for name in names}
    return frame[[name for name in frame.columns if name in used]]


def collected(frame: Any, names: Iterable[Hashable]) -> Any:
    """The named columns in memory, for a call that needs all the rows at once."""
    return _only(frame, names).compute()


def first_rows(frame: Any) -> Table:
    """The header, for a look at what the columns hold.

    A column of objects or text may hold numbers. If it is asked for, it comes from the first
    partition in which it has any value.
    """

    @functools.cache
    def fetch(name: Hashable) -> Any:
        empty = frame._meta[name]
        if empty.dtype.kind not in "OU" or empty.dtype.name == "category":
            return empty
        partitions = (partition.compute()[name] for partition in frame[[name]].partitions)
        return next((part for part in partitions if len(part) and not is_blank(part)), empty)

    return Table(list(frame.columns), frame._meta.index, fetch)


def first_whole_rows(frame: Any) -> Table:
    """The first partition that has a value in every column, or else the first."""
    partitions = (partition.compute() for partition in frame.partitions)
    first = next(partitions)
    whole = (rows for rows in itertools.chain([first], partitions) if rows.count().all())
    return as_table(next(whole, first))


def fold_partitions(
    frame: Any,
    names: Iterable[Hashable],
    read: Callable[[Table], Read],
    advance: Callable[[Carried, Read], Carried],
    carried: Carried,
) -> Carried:
    """Fold `advance` over what `read` makes of each partition's named columns.

    Every task is pure, so a scheduler can run it again when a worker is lost.
    """
    from dask.dataframe import DataFrame
    from dask.delayed import Delayed
    from dask.task_spec import DataNode, Task, TaskRef

    needed: DataFrame = _only(frame, names).optimize()
    graph: dict[Any, Any] = dict(needed.__dask_graph__())
    token, ahead = uuid.uuid4().hex, 2 * _threads()
    states = [(f"seqbet-play-{token}", i) for i in range(needed.npartitions + 1)]
    graph[states[0]] = DataNode(states[0], carried)
    for i, key in enumerate(needed.__dask_keys__()):
        # Reading is often faster than playing, and would fill the memory with partitions that
        # wait. So each is loaded inside a task that first waits for an earlier one to be played.
        partition = graph[key] if isinstance(graph[key], Task) else TaskRef(key)
        gate = [TaskRef(states[i - ahead])] if i > ahead else []
        reading = (f"seqbet-read-{token}", i)
        graph[reading] = Task(reading, _in_partition, i, _read, read, partition, *gate)
        inputs = TaskRef(states[i]), TaskRef(reading)
        graph[states[i + 1]] = Task(states[i + 1], _in_partition, i, advance, *inputs)
    final: Carried = Delayed(states[-1], graph).compute()
    return final


def _threads() -> int:
    from dask.system import CPU_COUNT

    try:
        return max(sum(sys.modules["distributed"].get_client().nthreads().values()), 1)
    except (KeyError, ValueError):  # there is no client
        return int(CPU_COUNT)


def _in_partition(number: int, step: Callable[..., Read], *inputs: object) -> Read:
    with validate.within(f"partition {number}"):
        return step(*inputs)


def _read(read: Callable[[Table], Read], partition: object, *_: object) -> Read:
    """Any further input is a task that this one only waits for."""
    return read(as_table(partition))
