"""`plan` beside the release's, and `simulate` by default beside `threads=1`."""

from functools import partial

import seqbet as sb
from benchmarks.release import python_of_release, python_of_today
from benchmarks.timing import against, best_times, duration, header, row

PLAN = """
import time, seqbet as sb
sb.plan(baseline=0.3, effect=0.1, runs=50, rng=0, progress=False)
began = time.perf_counter()
table = sb.plan(baseline=0.05, effect=0.005, rng=0, progress=False)
print(time.perf_counter() - began, *table.iloc[0, :5])
"""
# Where one thread is quicker the default uses it too, so the two times differ only by noise.
NOISE = 1.05


def in_numpy(rng, n):
    return rng.random(n)


def in_python(rng, n):
    return [rng.random() for _ in range(n)]


class Steady:
    theta = 0.01

    def update(self, g):
        return self


def plan() -> None:
    header("Planning", "Task", "Today", "Release 0.1.0", "Ratio", "Target")
    calls = python_of_today(PLAN), python_of_release(PLAN)
    turns = [[call().split() for call in calls] for _ in range(2)]
    assert all(today[1:] == release[1:] for today, release in turns)
    ours, theirs = (min(float(words[0]) for words in each) for each in zip(*turns, strict=True))
    ratio = ours / theirs
    row("5% against 5.5%", duration(ours), duration(theirs), f"{ratio:.2f}", against(ratio, 0.5))


def simulate() -> None:
    header("Simulating", "Task", "By default", "`threads=1`", "Ratio", "Target, within noise")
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
        row(task, duration(ours), duration(alone), f"{ratio:.2f}", against(ratio, NOISE))


def main() -> None:
    plan()
    simulate()
