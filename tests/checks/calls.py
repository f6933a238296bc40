"""The calls that suit the tables of clusters and variances, and a test that is run each morning."""

import numpy as np

import seqbet as sb
from worlds.experiments import experiment

TOTALS = {"x": "k / n ~ arm", "count": "n"}
ONE = {"x": "k / n", "count": "n", "mu": 0.1}
SUMMARY = {"x": "y ~ arm", "count": "n", "variance": "v", "bounds": None}
BY_DAY = {"order": "day"}


def control_only(table):
    return {name: values[table["arm"] == 0] for name, values in table.items()}


def mornings(rng, a_day=300, count=14, **options):
    """Whether a true null is ever rejected, and whether ever without a warning."""
    table = experiment(rng, a_day * count, baseline=0.1) | {
        "day": np.arange(a_day * count) // a_day
    }
    ever = False
    for today in range(1, count + 1):
        shuffled = rng.permutation(a_day * today)
        rebuilt = {name: values[shuffled] for name, values in table.items()}
        result = sb.sequential_test(rebuilt, "y ~ arm", order="day", **options)
        ever |= result.rejected
        if result.rejected and "warning:" not in str(result):
            return True, True
    return ever, False
