"""Skewed outcomes with a mean of 1, and the daily summaries that a warehouse makes of them."""

import numpy as np


def lognormal(sigma):
    return lambda rng, n: rng.lognormal(-(sigma**2) / 2, sigma, n)


def buyers(share):
    return lambda rng, n: (rng.random(n) < share) * lognormal(1)(rng, n) / share


def summarise(day, y, treated=None):
    """A row for each day, and arm if there are two."""
    cell = 2 * day + (0 if treated is None else treated)
    units = np.bincount(cell)
    mean = np.bincount(cell, y) / np.maximum(units, 1)
    variance = np.bincount(cell, (y - mean[cell]) ** 2) / np.maximum(units - 1, 1)
    seen = np.flatnonzero(units)
    table = {"day": seen // 2, "y": mean[seen], "units": units[seen], "var": variance[seen]}
    return table if treated is None else {**table, "arm": seen % 2 == 1}


def daily(control, treatment=None, *, share=0.5, days=10, drift=0.0, effect=0.0):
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
