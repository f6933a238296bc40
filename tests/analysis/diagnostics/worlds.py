"""Tables for the checks on covariates, clusters and variances, with the call that suits each."""

import numpy as np
import pandas as pd

import seqbet as sb
from tests.scenarios import experiment

TOTALS = {"x": "k / n ~ arm", "count": "n"}
ONE = {"x": "k / n", "count": "n", "mu": 0.1}
SUMMARY = {"x": "y ~ arm", "count": "n", "variance": "v", "bounds": None}
BY_DAY = {"order": "day"}


def patients(rng, rows=600, shape=0.3, days=1, alternate=False, rate=0.02):
    """A row for each, with a rate of their own. The smaller `shape` is, the more those vary."""
    n = rng.integers(200, 400, rows)
    arm = np.arange(rows) % 2 if alternate else rng.permutation(rows) < rng.binomial(rows, 0.5)
    k = rng.binomial(n, rng.gamma(shape, rate / shape, rows).clip(0, 1))
    return {"day": np.arange(rows) * days // rows, "arm": arm.astype(int), "n": n, "k": k}


def views(rng, days=28, users=500, each=30):
    """A row for each day and arm. Users have many views each, and click at rates of their own."""
    row = np.repeat(np.arange(2 * days), rng.poisson(users, 2 * days))
    n = rng.geometric(1 / each, len(row))
    k = rng.binomial(n, rng.beta(0.5, 4.5, len(row)))
    day, arm = np.divmod(np.arange(2 * days), 2)
    return {"day": day, "arm": arm, "n": np.bincount(row, n), "k": np.bincount(row, k)}


def cells(rng, sizes, rates, share=0.5, lift=0.0, shuffled=False):
    """Independent units, in a row for each day, segment and arm. Arguments vary by both."""
    sizes, rates, share, lift = np.broadcast_arrays(*np.atleast_2d(sizes, rates, share, lift))
    n = rng.poisson(np.stack([sizes * (1 - share), sizes * share], axis=-1))
    k = rng.binomial(n, np.stack([rates, rates * (1 + lift)], axis=-1))
    day, _, arm = np.indices(n.shape).reshape(3, -1)
    rows = np.flatnonzero(n)
    rows = rng.permutation(rows) if shuffled else rows
    return {"day": day[rows], "arm": arm[rows], "n": n.ravel()[rows], "k": k.ravel()[rows]}


def summaries(rng, draw, days=14, size=400, share=0.5, drift=0.0, holds="variance"):
    """A row for each day and arm, with what the column `v` `holds`."""
    n = rng.poisson(np.tile([size * (1 - share), size * share], days)) + 2
    day = np.arange(2 * days) // 2
    y = draw(rng, n.sum()) * np.repeat(1 + drift * np.sin(0.9 * day), n)
    row = np.repeat(np.arange(2 * days), n)
    mean = np.bincount(row, y) / n
    variance = np.bincount(row, (y - mean[row]) ** 2) / (n - 1)
    v = {
        "variance": variance,
        "sd": variance**0.5,
        "se": (variance / n) ** 0.5,
        "se2": variance / n,
    }
    return {"day": day, "arm": np.arange(2 * days) % 2, "n": n, "y": mean, "v": v[holds]}


OUTCOMES = {
    "normal": lambda rng, n: rng.normal(100, 20, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "buyers": lambda rng, n: (rng.random(n) < 0.05) * rng.lognormal(3, 1, n),
    "rare buyers": lambda rng, n: (rng.random(n) < 0.005) * rng.lognormal(1, 1, n),
    "narrow": lambda rng, n: rng.normal(1, 0.1, n),
    "counts": lambda rng, n: rng.poisson(0.5, n),
    "rate": lambda rng, n: rng.random(n) < 0.1,
}


def with_covariates(rng, chance, **covariates):
    n = len(next(iter(covariates.values())))
    return {"arm": rng.random(n) < chance, "y": rng.random(n) < 0.3, **covariates}


def control_only(table):
    return {name: values[table["arm"] == 0] for name, values in table.items()}


def running(table):
    """The running form of a table of `summaries` that holds variances."""
    table = pd.DataFrame(table)
    raw = table.assign(y=table.n * table.y, v=(table.n - 1) * table.v + table.n * table.y**2)
    n, total, squares = raw.groupby("arm")[["n", "y", "v"]].cumsum().to_numpy().T
    return table.assign(n=n, y=total / n, v=(squares - total**2 / n) / (n - 1))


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
