"""Run independent jobs on every core. The compiled loops release the interpreter's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from seqbet import checks
from seqbet.settings import Seed, generator

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

SECONDS_BEFORE_BAR = 2.0
# Enough that one slow job does not leave the other threads idle.
QUEUED_PER_THREAD = 128


def map_on_threads(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None, bar: str | None
) -> list[Outcome]:
    """The outcomes, in the jobs' order. A long run shows a progress bar titled `bar`, if given."""
    from tqdm import tqdm

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    size = (cores or 1) if threads is None else checks.whole_number("threads", threads)
    pool = ThreadPoolExecutor(size)

    def outcomes() -> Iterator[Outcome]:
        queued: deque[Future[Outcome]] = deque()
        for job in jobs:
            if len(queued) == QUEUED_PER_THREAD * size:
                yield queued.popleft().result()
            queued.append(pool.submit(work, job))
        yield from (future.result() for future in queued)

    try:
        return list(
            tqdm(
                outcomes(),
                desc=bar,
                total=len(jobs),
                disable=bar is None,
                delay=SECONDS_BEFORE_BAR,
                leave=False,
                mininterval=0.5,
            )
        )
    finally:
        pool.shutdown(cancel_futures=True)


def generators(rng: Seed) -> Callable[[int], np.random.Generator]:
    """A generator for each run, which depends on the run's number and not on its thread."""
    entropy = generator(rng).integers(2**63, size=2).tolist()
    return lambda run: np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[run]))
