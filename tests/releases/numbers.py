"""A public call's outcome, as a flat list of numbers and text."""

import itertools

import numpy as np
import pandas as pd

import seqbet as sb

TIDY = [
    *("estimate", "conf_low", "conf_high", "p_value", "e_value", "log_e_value", "rejected"),
    *("direction", "stopping_time", "stopped_at", "final_rejected", "nu", "n", "design"),
    *("outcome", "control", "treatment", "method", "alternative", "mu", "margin", "alpha"),
    *("bound_low", "bound_high"),
]
FAMILY = ["metric", *TIDY, "p_adjusted", "discovery"]
PLAN = ["effect", "n_median", "n_mean", "n_power", "n_fixed"]


def cells(frame):
    """A table's values, row by row, as numbers or text."""

    def cell(value):
        if pd.isna(value):
            return None
        return float(value) if isinstance(value, int | float | np.number | np.bool_) else str(value)

    return [cell(value) for value in frame.astype(object).to_numpy().ravel()]


def numbers(result):
    path = result.path
    sampled = path.iloc[np.linspace(0, len(path) - 1, 3).astype(int)] if len(path) else path
    parts = result.tidy()[TIDY], result.arms, sampled, result.intervals(2)
    return [len(path), *itertools.chain.from_iterable(map(cells, parts))]


def one_call(data, call=sb.sequential_test, **options):
    return numbers(call(data(), rng=1, **options))


def monitored(data, **options):
    rows, watch = data(), sb.monitor(rng=1, **options)
    for batch in (rows[:1], rows[1:333], rows[333:]):
        watch = watch.update(batch)
    return numbers(watch.result())
