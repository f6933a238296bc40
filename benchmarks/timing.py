"""Time rivals against each other in one run."""

import statistics
import time
from collections.abc import Callable


def medians(*calls: Callable[[], object], repeats: int = 9) -> list[float]:
    """Each call's median seconds, after a warm-up. They take turns, so noise hits all alike."""
    seconds: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats + 1):
        for call, record in zip(calls, seconds, strict=True):
            start = time.perf_counter()
            call()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in seconds]


def header(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def against(value: float, limit: float, *, at_least: bool = False) -> str:
    """A target, with whether it was met."""
    met = value >= limit if at_least else value <= limit
    return f"{'≥' if at_least else '≤'} {limit:,g}{'' if met else ' **missed**'}"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
