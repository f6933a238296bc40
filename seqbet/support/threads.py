"""Run independent jobs on every core. The compiled loops release the interpreter's lock."""

import functools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any, TypeVar

import numpy as np

from seqbet.support import validate

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

SECONDS_BEFORE_BAR = 2.0
# Enough that one slow job does not leave the other threads idle.
QUEUED_PER_THREAD = 128
# Short jobs spend a fair part of their time in Python, so more threads would only queue.
MOST_FOR_SHORT_JOBS = 4


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return found or 1


def checked_threads(threads: object) -> int | None:
    return None if threads is None else validate.whole_number("threads", threads)


def map_on_threads(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None, bar: str | None
) -> list[Outcome]:
    """The outcomes, in the jobs' order. A long run shows a progress bar titled `bar`, if given."""
    _keep_freed_memory()
    style: dict[str, Any] = {"delay": SECONDS_BEFORE_BAR, "leave": False, "mininterval": 0.5}
    with closing(_outcomes(work, iter(jobs), threads or cores())) as outcomes:
        return list(outcomes if bar is None else _bar()(outcomes, bar, len(jobs), **style))


@functools.cache
def _bar() -> Any:
    """tqdm's own class makes a lock for processes, which fixes the program's start method."""
    from tqdm import std

    lock = vars(std)["TqdmDefaultWriteLock"].th_lock
    return type("Bar", (std.tqdm,), {"_lock": lock, "monitor_interval": 0})


def streamed_from_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> Iterator[Outcome]:
    """As `map_on_threads`, for short jobs whose outcomes are too large to hold all at once."""
    return _outcomes(work, iter(jobs), min(cores(), MOST_FOR_SHORT_JOBS), queued_per_thread=2)


def _keep_freed_memory() -> None:
    """Stop glibc from returning each job's arrays to the system, which can double a job's time.

    It keeps up to twice the largest block that it has freed. This one is never touched.
    """
    np.empty(2**24, dtype=np.uint8)


def _outcomes(
    work: Callable[[Job], Outcome],
    jobs: Iterator[Job],
    size: int,
    queued_per_thread: int = QUEUED_PER_THREAD,
) -> Generator[Outcome, None, None]:
    if size == 1:
        for job in jobs:
            yield work(job)
        return
    pool = ThreadPoolExecutor(size)
    queued: deque[Future[Outcome]] = deque()
    try:
        for job in jobs:
            if len(queued) == queued_per_thread * size:
                yield queued.popleft().result()
            queued.append(pool.submit(work, job))
        yield from (future.result() for future in queued)
    finally:
        pool.shutdown(cancel_futures=True)
