"""Measure the calibration table's rows, and write docs/calibration.md."""

import argparse
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor, as_completed

from tqdm import tqdm

from calibration import limits, page, store
from calibration.measure import LOOK_EVERY, RUNS, measure
from calibration.rows import ROWS, SECTIONS


def _parser():
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    add = parser.add_argument
    add("pattern", nargs="?", default="", help="measure only rows whose names match this regex")
    add("--missing", action="store_true", help="measure only rows with fewer stored runs than RUNS")
    add("--runs", type=_positive, default=RUNS, help="runs a row (default: %(default)s)")
    add("--full", action="store_true", help="measure coverage in every run, even once it is clear")
    add("--trial", action="store_true", help="print the results, and save nothing")
    add("--processes", type=_positive, help="by default, one for each core")
    return parser


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _job(name, runs, look_every):
    return measure(ROWS[name], runs, look_every)


def _measured(names, processes, *settings):
    """Each row's counts, as it finishes."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        jobs = [pool.submit(_job, name, *settings) for name in names]
        for job in tqdm(as_completed(jobs), "Calibrating", len(jobs), unit="row", smoothing=0):
            yield job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def main(arguments=None, results_path=store.RESULTS, page_path=page.PAGE):
    parser = _parser()
    options = parser.parse_args(arguments)
    names = [name for name in ROWS if re.search(options.pattern, name)]
    if not names:
        parser.error(f"no row matches {options.pattern!r}; one is named {next(iter(ROWS))!r}")
    results = store.load(results_path)
    if options.missing:
        names = [name for name in names if name not in results or results[name].runs < options.runs]
    # Forget first, so that after an interruption --missing finds what is left.
    results = {name: counts for name, counts in results.items() if name not in names}
    look_every = None if options.full else LOOK_EVERY
    for counts in _measured(names, options.processes, options.runs, look_every):
        results[counts.name] = counts
        if not options.trial:
            store.save(results_path, ROWS.values(), results)
    if options.trial:
        print(page.section("Trial", [ROWS[name] for name in names], results))
        return
    page_path.write_text(page.render(SECTIONS, results), encoding="utf-8")
    for name in names:
        if (faults := limits.faults(ROWS[name], results)) and not ROWS[name].hopeless:
            print(f"Outside its limit ({', '.join(faults)}): {name}")
