"""A hundred million rows of Parquet through Dask, beside Dask's own grouped mean."""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import duration, header, row

FILES, ROWS_A_FILE = 100, 1_000_000


def write_file(folder: str, number: int) -> None:
    rng = np.random.default_rng(number)
    table = {
        "variant": rng.choice(["control", "treatment"], ROWS_A_FILE),
        "converted": (rng.random(ROWS_A_FILE) < 0.05).astype(int),
    }
    pd.DataFrame(table).to_parquet(Path(folder) / f"part.{number:03}.parquet")


def measure(folder: str, task: str) -> tuple[float, float]:
    """The quicker of two runs in seconds, and the peak resident gigabytes of this process."""
    import dask.dataframe as dd

    import seqbet as sb

    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        table = dd.read_parquet(folder)
        if task == "seqbet":
            assert sb.sequential_test(table, "converted ~ variant").n == FILES * ROWS_A_FILE
        else:
            table.groupby("variant")["converted"].mean().compute()
        seconds.append(time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    return min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> None:
    # A fresh process for each task, forked from a small server, so that its peak memory is its own.
    context = multiprocessing.get_context("forkserver")
    with tempfile.TemporaryDirectory() as folder:
        with context.Pool() as pool:
            pool.starmap(write_file, [(folder, number) for number in range(FILES)])
        with context.Pool(1, maxtasksperchild=1) as pool:
            ours, theirs = (pool.apply(measure, (folder, task)) for task in ("seqbet", "mean"))
    header("100 million rows of Parquet", "", "seqbet", "Dask's grouped mean", "Ratio")
    ratio = ours[0] / theirs[0]
    row("Time", duration(ours[0]), duration(theirs[0]), f"{ratio:.2g}")
    row("Peak memory", f"{ours[1]:.2f} GB", f"{theirs[1]:.2f} GB", "")
