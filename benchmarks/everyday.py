"""Calls that are made often, or on awkward input, each beside its nearest rival."""

import itertools
import tracemalloc
from functools import partial, reduce

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.stats.weightstats import ttest_ind

import seqbet as sb
from benchmarks.speed import MILLION, two_arms
from benchmarks.timing import best_times, duration, header, row

FORMULA, UPDATES = "converted ~ variant", 300


def compare(task, rival, ours, theirs, times=1, repeats=1):
    own, other = best_times(ours, theirs, repeats=repeats)
    row(task, duration(own / times), rival, f"{own / times / other:.2g}")


def small_tables():
    rows = two_arms(40_000)
    rows["variant"] = (rows["variant"] == "treatment").astype(int)
    tables = [rows[start : start + 1000] for start in range(0, len(rows), 1000)]
    single_rows, others = [rows[i : i + 1] for i in range(UPDATES)], itertools.cycle(tables)
    rival = "A split and `ttest_ind` of 1,000 rows"

    def split_and_ttest():
        table = next(others)
        return ttest_ind(*(table.loc[table["variant"] == arm, "converted"] for arm in (0, 1)))

    def printed():
        return str(sb.sequential_test(next(others), FORMULA))

    # With no allocation, most rows only wait for their block. With one, each is bet on at once.
    for allocation, case in (0.5, "with `allocation`"), (None, "with no `allocation`"):
        watch = sb.monitor(FORMULA, allocation=allocation).update(rows[-5000:])
        stream = partial(reduce, sb.Monitor.update, single_rows, watch)
        compare(
            f"A monitor's update of one row, {case}", rival, stream, split_and_ttest, UPDATES, 9
        )
    compare("1,000 rows of two numeric arms, printed", rival, printed, split_and_ttest, repeats=30)


def interval_plot():
    test = partial(sb.sequential_test, two_arms(MILLION), FORMULA, horizon=MILLION)

    def plotted():
        test().plot("interval")
        plt.close("all")

    task = "A million rows with a horizon, and the interval plot"
    compare(task, "The same, printed", plotted, lambda: str(test()))


def text_times():
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(28 * 86_400, size=MILLION)).astype("m8[s]")
    times, users = (
        pd.Series(np.datetime64("2027-01-04") + seconds),
        rng.integers(10**5, size=MILLION),
    )

    def call(layout):
        log = pd.DataFrame({"user": users, "at": times.dt.strftime(layout)})
        return partial(sb.per_unit, log[::5], log, unit="user", time="at", window="7D")

    rival = call("%Y-%m-%dT%H:%M:%SZ")
    for layout in "%Y-%m-%d %H:%M:%S UTC", "%m/%d/%Y %I:%M:%S %p":
        task = f"`per_unit` on a million times like `{times[0]:{layout}}`"
        compare(task, "Times that end in `Z`", call(layout), rival)


def large_plan():
    plans = (partial(sb.plan, baseline=0.05, effect=size, progress=False) for size in (0.001, 0.01))
    compare("`plan(baseline=0.05, effect=0.001)`", "`effect=0.01`", *plans)


def memory(rows=10 * MILLION):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": rng.integers(2, size=rows), "spend": rng.lognormal(size=rows)})
    test = partial(sb.sequential_test, x="spend ~ arm", bounds=None, relative=True)
    str(test(table[:300_000]))
    tracemalloc.start()
    str(test(table))
    peak = tracemalloc.get_traced_memory()[1] / rows
    tracemalloc.stop()
    print(f"\nA printed lift with `bounds=None`, ten million rows: {peak:.0f} bytes a row at most.")


def main():
    header("Everyday calls", "Task", "Time", "Rival", "Ratio")
    small_tables()
    interval_plot()
    text_times()
    large_plan()
    memory()
