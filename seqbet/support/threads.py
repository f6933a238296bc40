"""Run independent jobs on every core. The compiled loops release the interpreter's lock."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from time import perf_counter
from typing import TypeVar

import numpy as np

from seqbet.support import checks

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

SECONDS_BEFORE_BAR = 2.0
# Enough that one slow job does not leave the other threads idle.
QUEUED_PER_THREAD = 128
# Short jobs spend a fair part of their time in Python, so more threads would only queue.
MOST_FOR_SHORT_JOBS = 4
# One thread and many are each timed for about this long, and many must win by this factor.
TRIAL_SECONDS, WORTH_THREADS = 0.02, 1.1
# A trial is held only if it is at most this share of the work that is left, or if the jobs are
# so long that going without threads could cost seconds.
TRIAL_SHARE = 1 / 16


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return found or 1


def checked_threads(threads: object) -> int | None:
    return None if threads is None else checks.whole_number("threads", threads)


def map_on_threads(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None, bar: str | None
) -> list[Outcome]:
    """The outcomes, in the jobs' order. A long run shows a progress bar titled `bar`, if given."""
    size = checked_threads(threads) or cores()
    return _collect(_outcomes(work, iter(jobs), size), len(jobs), bar)


def streamed_from_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> Iterator[Outcome]:
    """As `map_on_threads`, for short jobs whose outcomes are too large to hold all at once."""
    return _outcomes(work, iter(jobs), min(cores(), MOST_FOR_SHORT_JOBS), queued_per_thread=2)


def map_the_quicker_way(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None, bar: str | None
) -> list[Outcome]:
    """As `map_on_threads`, for jobs that are alike. By default, threads are used if they help.

    Jobs that mostly hold the interpreter's lock are slower on threads, as they queue for it. Only
    a trial can tell, since a job may be a user's code.
    """
    _keep_freed_memory()
    if threads is not None or cores() == 1:
        return map_on_threads(work, jobs, threads, bar)
    return _collect(_outcomes_by_trial(work, jobs, cores()), len(jobs), bar)


def _keep_freed_memory() -> None:
    """Stop glibc from returning each job's arrays to the system, which can double a job's time.

    It keeps up to twice the largest block that it has freed. This one is never touched.
    """
    np.empty(2**24, dtype=np.uint8)


def _outcomes_by_trial(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], size: int
) -> Generator[Outcome, None, None]:
    waiting, left = iter(jobs), len(jobs)

    def play(count: int, threads: int) -> Generator[Outcome, None, float]:
        """Yield the next outcomes, and return the seconds that each took."""
        nonlocal left
        count, began = min(count, left), perf_counter()
        left -= count
        yield from _outcomes(work, islice(waiting, count), threads if count > 1 else 1)
        return (perf_counter() - began) / max(count, 1)

    yield from play(1, 1)  # it pays for imports and compiling
    stretch = round(1 / TRIAL_SHARE)
    while left:
        # The first job only says how many to time.
        first = yield from play(1, 1)
        count = max(round(TRIAL_SECONDS / max(first, 1e-6)), 1)
        alone = yield from play(count, 1)
        count, helps = max(round(TRIAL_SECONDS / max(alone, 1e-6)), 2 * size), False
        if count <= TRIAL_SHARE * left or min(first, alone) >= TRIAL_SECONDS:
            helps = alone > WORTH_THREADS * (yield from play(count, size))
        # Trials are noisy and a machine's load changes, so they are repeated, ever more rarely.
        yield from play(stretch * count, size if helps else 1)
        stretch *= 4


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


def _collect(
    outcomes: Generator[Outcome, None, None], total: int, bar: str | None
) -> list[Outcome]:
    from tqdm import tqdm

    with closing(outcomes):
        return list(
            tqdm(
                outcomes,
                desc=bar,
                total=total,
                disable=bar is None,
                delay=SECONDS_BEFORE_BAR,
                leave=False,
                mininterval=0.5,
            )
        )
