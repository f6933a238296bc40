"""Ranks, quantiles and distributions, printed, beside SciPy's Mann-Whitney test."""

import functools
import tempfile
from pathlib import Path

from scipy import stats

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row
from worlds.tables import page_loads

TERMS = "rank(latency)", "quantile(latency, 0.95)", "distribution(latency)", "distribution(page)"


def printed(rows, term):
    return str(sb.sequential_test(rows, f"{term} ~ arm"))


def saved_size(rows, term):
    with tempfile.TemporaryDirectory() as folder:
        sb.monitor(f"{term} ~ arm").update(rows).save(file := Path(folder) / "watch.json")
        return f"{file.stat().st_size / 1000:.0f} kB"


def main():
    rows = page_loads(1_000_000)
    tenth = rows[:100_000]
    arms = [rows["latency"][rows["arm"] == arm].to_numpy() for arm in (0, 1)]
    rival = functools.partial(stats.mannwhitneyu, *arms)
    columns = "Time", "Over `mannwhitneyu`", "Over a tenth of the rows", "Saved at 100,000 rows"
    header("A million rows of two arms, printed", "Term", *columns, "At a million")
    for term in TERMS:
        calls = (functools.partial(printed, each, term) for each in (rows, tenth))
        own, short, theirs = best_times(*calls, rival, repeats=3, turns=2)
        sizes = (saved_size(each, term) for each in (tenth, rows))
        row(f"`{term}`", duration(own), f"{own / theirs:.2f}", f"{own / short:.1f}", *sizes)
