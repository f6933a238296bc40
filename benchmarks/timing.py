"""Time rivals against each other in one run."""

import timeit
from collections.abc import Callable


def best_times(*calls: Callable[[], object], repeats: int = 9, turns: int = 3) -> list[float]:
    """Each call's least time in seconds, after a warm-up.

    The calls take turns, so that a slow spell hits all alike. A turn is several calls, because
    the threads that a rival's linear algebra leaves spinning slow down whatever comes next.
    """
    for call in calls:
        call()
    times = [
        [min(timeit.repeat(call, number=1, repeat=repeats)) for call in calls] for _ in range(turns)
    ]
    return [min(column) for column in zip(*times, strict=True)]


def header(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
