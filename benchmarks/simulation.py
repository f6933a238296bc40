"""The time of a `plan`, and `simulate` by default beside `threads=1`."""

from functools import partial

import seqbet as sb
from benchmarks.processes import fresh_python
from benchmarks.timing import best_times, duration, header, row

PLAN = """
import time, seqbet as sb
sb.plan(baseline=0.3, effect=0.1, runs=50, rng=0, progress=False)
began = time.perf_counter()
sb.plan(baseline=0.05, effect=0.005, rng=0, progress=False)
print(time.perf_counter() - began)
"""


def in_numpy(rng, n):
    return rng.random(n)


def in_python(rng, n):
    return [rng.random() for _ in range(n)]


class Steady:
    theta = 0.01

    def update(self, g):
        return self


def plan() -> None:
    header("Planning", "Task", "Time")
    run = fresh_python(PLAN)
    row("5% against 5.5%", duration(min(float(run()) for _ in range(2))))


def simulate() -> None:
    header("Simulating", "Task", "By default", "`threads=1`", "Ratio")
    for note, sample, method, n, runs in (
        ("", in_numpy, "mixture", 100, 2000),
        ("", in_numpy, "mixture", 3000, 1000),
        ("", in_numpy, "mixture", 200_000, 200),
        (", drawn in Python", in_python, "mixture", 3000, 300),
        (", with a bettor in Python", in_numpy, Steady(), 3000, 200),
    ):
        options = {"n": n, "runs": runs, "methods": method, "mu": 0.5, "rng": 0, "progress": False}
        run = partial(sb.simulate, sample, **options)
        ours, alone = best_times(run, partial(run, threads=1), repeats=1, turns=5)
        task, ratio = f"{runs:,} runs of {n:,} rows{note}", ours / alone
        row(task, duration(ours), duration(alone), f"{ratio:.2f}")


def main() -> None:
    plan()
    simulate()
