"""Aggregated tables, and what the checks say of them."""

import numpy as np
import pandas as pd

import seqbet as sb

TWO_ARMS = {"x": "y ~ arm", "count": "n", "order": "day"}
ONE_SAMPLE = {"x": "y", "mu": 0.1, "count": "n", "order": "day"}


def daily(rng, traffic, share=0.5, rate=0.1, effect=0.0):
    """A row for each day and arm. Every argument may have a value for each day."""
    n = rng.poisson(np.column_stack([traffic * (1 - share), traffic * share]))
    rates = np.reshape(rate, (-1, 1)) + np.reshape(effect, (-1, 1)) * [0, 1]
    table = {"day": np.arange(n.size) // 2, "arm": ["A", "B"] * len(n), "n": n.ravel()}
    return pd.DataFrame({**table, "y": (rng.binomial(n, rates) / np.maximum(n, 1)).ravel()})


def drifting(rng, days):
    return 0.1 + 0.02 * np.sin(0.9 * np.arange(days) + 6 * rng.random())


def cumulated(table):
    totals = table.assign(y=table.y * table.n).groupby("arm")[["n", "y"]].cumsum()
    return table.assign(n=totals.n, y=totals.y / totals.n)


def with_totals(table, by, **labels):
    sums = table.assign(y=table.y * table.n).groupby(by, as_index=False)[["n", "y"]].sum()
    return pd.concat([table, sums.assign(y=sums.y / sums.n, **labels)], ignore_index=True)


def mid_day_ramp(rng):
    """The split goes from 10% to 50% at noon on the third day, and afternoons convert better."""
    share = np.repeat([0.1, 0.5], [5, 7])
    halves = daily(rng, np.full(12, 100_000), share, np.tile([0.04, 0.06], 6))
    return with_totals(halves.assign(day=halves.day // 2), ["day", "arm"]).iloc[len(halves) :]


def notes(table, design=TWO_ARMS, **options):
    if design is ONE_SAMPLE:
        table = table[table.arm == "A"]
    return " ".join(sb.sequential_test(table, **{**design, **options}).notes)
