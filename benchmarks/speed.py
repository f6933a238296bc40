"""Speed and memory on tables in memory, as ratios to statsmodels and ville."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import ville
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import ttest_ind

import seqbet as sb
from benchmarks.processes import fresh_python
from benchmarks.timing import best_times, duration, header, row

MILLION = 1_000_000
Call = Callable[[], object]


def pairs(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame({"x": rng.random(n), "y": rng.random(n)})


def two_arms(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    variant = rng.choice(["control", "treatment"], n)
    return pd.DataFrame({"variant": variant, "converted": (rng.random(n) < 0.3).astype(int)})


def split_and_ttest(table: pd.DataFrame) -> object:
    arms = (table.loc[table["variant"] == arm, "converted"] for arm in ("control", "treatment"))
    return ttest_ind(*arms)


def compare(task: str, rival: str, ours: Call, theirs: Call, repeats: int = 9) -> None:
    mine, other = best_times(ours, theirs, repeats=repeats)
    row(task, duration(mine), rival, duration(other), f"{mine / other:.2g}")


def beside_peers() -> None:
    header("Time beside other tools", "Task", "seqbet", "Rival", "Its time", "Ratio")
    table = pairs(MILLION)
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    ttest = partial(ttest_ind, x, y)
    for method in ("mixture", "ftrl", "oftrl", "ons"):
        ours = partial(sb.sequential_test, table, method=method)
        compare(f"A million pairs, `{method}`", "`ttest_ind`", ours, ttest)
    newton, ftrl = (
        partial(sb.sequential_test, table, method=m) for m in ("newton_barrier", "ftrl")
    )
    compare("A million pairs, `newton_barrier`", "`ftrl`", newton, ftrl)
    default = partial(sb.sequential_test, table)
    compare("A million pairs, printed", "`ttest_ind`", lambda: str(default()), ttest)
    aimed = partial(default, horizon=MILLION)
    compare("A million pairs, with `horizon`", "the default", aimed, default)
    printed = lambda: str(aimed()), lambda: str(default())
    compare("The same, printed", "the default, printed", *printed, repeats=3)

    arms = two_arms(MILLION)
    ours = partial(sb.sequential_test, arms, "converted ~ variant")
    theirs = partial(split_and_ttest, arms)
    compare("A million rows, text labels", "split, `ttest_ind`", ours, theirs)
    spend = arms.assign(spend=np.random.default_rng(1).lognormal(size=MILLION))
    test = partial(sb.sequential_test, spend, "spend ~ variant")
    learnt, bounded = partial(test, bounds=None), partial(test, bounds=(0, 1000))
    compare("A million rows, `bounds=None`", "known bounds", learnt, bounded)

    one_sample = partial(sb.sequential_test, x, mu=0.5)
    rival = "`ville.BettingTest`", lambda: ville.BettingTest(0.5).fit(x).p_values_
    compare("A million values", rival[0], one_sample, rival[1])
    compare("A million values, with `path`", rival[0], lambda: one_sample().path, rival[1])
    compare(
        "`intervals()` on 10,000 values",
        "`ville.BettingCS`",
        lambda: sb.sequential_test(x[:10_000], mu=0.5).intervals(),
        lambda: ville.BettingCS().fit(x[:10_000]),
    )
    first_test = "import seqbet; result = seqbet.sequential_test([0.2, 0.9, 0.7], mu=0.5)"
    rival = "import `weightstats`", fresh_python("import statsmodels.stats.weightstats")
    compare("Import and a first test", rival[0], fresh_python(first_test), rival[1], repeats=3)
    compare(
        "The same, printed",
        rival[0],
        fresh_python(first_test + "; print(result)"),
        rival[1],
        repeats=3,
    )
    family()


def family() -> None:
    rng = np.random.default_rng(0)
    metrics = [f"metric_{i}" for i in range(20)]
    table = pd.DataFrame({name: (rng.random(MILLION) < 0.3).astype(int) for name in metrics})
    table["arm"] = rng.choice(["control", "B", "C", "D"], MILLION)
    table["segment"] = rng.choice([f"segment_{i}" for i in range(10)], MILLION)

    def loop() -> object:
        rows = [
            sb.sequential_test(part, metric, group="arm", control="control", treatment=arm).tidy()
            for _, part in table.groupby("segment")
            for metric in metrics
            for arm in "BCD"
        ]
        return multipletests(pd.concat(rows)["p_value"], method="holm")

    ours = partial(sb.sequential_family, table, metrics, group="arm", by="segment")
    compare(
        "A family of 600 tests, a million rows", "a loop of single calls", ours, loop, repeats=1
    )


def scaling() -> None:
    header("Growth with ten times the rows", "Method", "Rows", "Time", "Ratio")
    sizes = dict.fromkeys(("mixture", "ftrl", "oftrl", "ons"), 10 * MILLION)
    for method, most in (sizes | {"co96": 100_000, "oj23": 100_000}).items():
        counts = most // 100, most // 10, most
        calls = [partial(sb.sequential_test, pairs(n), method=method) for n in counts]
        times = best_times(*calls, repeats=2)
        worst = max(times[1] / times[0], times[2] / times[1])
        steps = " → ".join(f"{n:,}" for n in counts), " → ".join(map(duration, times))
        row(f"`{method}`", *steps, f"{worst:.1f}")


def memory() -> None:
    header("Peak memory beyond the table, a million rows", "Task", "Bytes a row")
    table, arms = pairs(MILLION), two_arms(MILLION)
    tasks: dict[str, Call] = {
        "Pairs": lambda: sb.sequential_test(table),
        "Pairs, `ftrl`": lambda: sb.sequential_test(table, method="ftrl"),
        "Pairs, with the interval": lambda: sb.sequential_test(table).conf_low,
        "Pairs, with `path`": lambda: sb.sequential_test(table).path,
        "Two arms": lambda: sb.sequential_test(arms, "converted ~ variant"),
        "Two arms, with the interval": lambda: (
            sb.sequential_test(arms, "converted ~ variant").conf_low
        ),
    }
    for task, call in tasks.items():
        call()
        tracemalloc.start()
        call()
        per_row = tracemalloc.get_traced_memory()[1] / MILLION
        tracemalloc.stop()
        row(task, f"{per_row:.0f}")


def waiting_times() -> None:
    import matplotlib.pyplot as plt

    def draw(kind: str) -> None:
        result.plot(kind).figure.canvas.draw()
        plt.close("all")

    header("Calls with no rival", "Task", "Time")
    demo = (
        "import os, seqbet as sb\n"
        "print(sb.sequential_test(sb.example_data(), 'converted ~ variant'), flush=True)\n"
        "os._exit(0)"  # the wait is over once it has printed
    )
    (cold,) = best_times(fresh_python(demo, empty_cache=True), repeats=1)
    row("A first printed result, with nothing compiled", duration(cold))
    result = sb.sequential_test(pairs(10 * MILLION))
    for kind in ("wealth", "interval"):
        row(
            f'`plot("{kind}")`, ten million rounds',
            duration(*best_times(partial(draw, kind), repeats=1, turns=1)),
        )


def main() -> None:
    beside_peers()
    scaling()
    memory()
    waiting_times()
