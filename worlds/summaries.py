"""Tables with a row for each period or cluster, as a warehouse would return them."""

import numpy as np
import pandas as pd


def summarise(day, y, treated=None):
    """A row for each day, and arm if there are two."""
    cell = 2 * day + (0 if treated is None else treated)
    units = np.bincount(cell)
    mean = np.bincount(cell, y) / np.maximum(units, 1)
    variance = np.bincount(cell, (y - mean[cell]) ** 2) / np.maximum(units - 1, 1)
    seen = np.flatnonzero(units)
    table = {"day": seen // 2, "y": mean[seen], "units": units[seen], "var": variance[seen]}
    return table if treated is None else {**table, "arm": seen % 2 == 1}


def daily_summaries(control, treatment=None, *, share=0.5, days=10, drift=0.0, effect=0.0):
    """With no `treatment`, one sample. With `drift`, each day has its own scale."""

    def sample(rng, n):
        day = np.arange(n) * days // n
        if treatment is None:
            return summarise(day, control(rng, n) + effect)
        treated, y = rng.random(n) < share, np.empty(n)
        y[treated], y[~treated] = treatment(rng, treated.sum()), control(rng, n - treated.sum())
        return summarise(day, y * (1 - drift * np.sin(day) ** 2) + effect * treated, treated)

    return sample


SUMMARY = {"count": "units", "variance": "var", "order": "day"}


def aggregate(table, day):
    """A row per arm, with no variance, for each `day` consecutive rows."""
    y, arm = np.asarray(table["y"]), np.asarray(table["arm"])
    days = summarise(np.arange(len(y)) // day, y, arm)
    return {name: days[name] for name in ("day", "arm", "y", "units")}


def so_far(rows):
    """Each day has a copy of every row until then, so that its summary is a running one."""
    return pd.concat(rows[rows["day"] <= day].assign(day=day) for day in rows["day"].unique())


def cumulated(table):
    """The running form of a table of `n` units with the mean `y`, and perhaps the variance `v`."""
    table = pd.DataFrame(table)
    squares = (table.n - 1) * table.get("v", 0) + table.n * table.y**2
    sums = table.assign(y=table.n * table.y, v=squares).groupby("arm")[["n", "y", "v"]].cumsum()
    running = table.assign(n=sums.n, y=sums.y / sums.n)
    return (
        running.assign(v=(sums.v - sums.y**2 / sums.n) / (sums.n - 1)) if "v" in table else running
    )


def daily_rates(rng, traffic, share=0.5, rate=0.1, effect=0.0):
    """A row for each day and arm. Every argument may have a value for each day."""
    n = rng.poisson(np.column_stack([traffic * (1 - share), traffic * share]))
    rates = np.reshape(rate, (-1, 1)) + np.reshape(effect, (-1, 1)) * [0, 1]
    table = {"day": np.arange(n.size) // 2, "arm": ["A", "B"] * len(n), "n": n.ravel()}
    return pd.DataFrame({**table, "y": (rng.binomial(n, rates) / np.maximum(n, 1)).ravel()})


def drifting(rng, days):
    return 0.1 + 0.02 * np.sin(0.9 * np.arange(days) + 6 * rng.random())


def with_totals(table, by, **labels):
    sums = table.assign(y=table.y * table.n).groupby(by, as_index=False)[["n", "y"]].sum()
    return pd.concat([table, sums.assign(y=sums.y / sums.n, **labels)], ignore_index=True)


def mid_day_ramp(rng):
    """The split goes from 10% to 50% at noon on the third day, and afternoons convert better."""
    share = np.repeat([0.1, 0.5], [5, 7])
    halves = daily_rates(rng, np.full(12, 100_000), share, np.tile([0.04, 0.06], 6))
    return with_totals(halves.assign(day=halves.day // 2), ["day", "arm"]).iloc[len(halves) :]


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
