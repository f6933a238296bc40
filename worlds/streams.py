"""Streams that may change.

A law takes a generator and, for each row, whether the change has come. It gives the columns.
"""

import numpy as np
import pandas as pd
from scipy import special

from worlds.laws import lognormal
from worlds.outcomes import timeouts


def rate(before, after):
    return lambda rng, late: {"y": 1.0 * (rng.random(len(late)) < np.where(late, after, before))}


def normal(shift=0.0, spread=1.0):
    return lambda rng, late: {"y": rng.normal(shift * late, np.where(late, spread, 1))}


def counts(rng, late):
    return {"y": rng.negative_binomial(1, np.where(late, 0.33, 0.4))}


def cauchy(rng, late):
    return {"y": 0.5 * late + rng.standard_cauchy(len(late))}


def buyers(rng, late):
    bought = rng.random(len(late)) < np.where(late, 0.1, 0.05)
    return {"y": 20 * bought * rng.lognormal(-0.5, 1, len(late))}


def skewed(rng, late):
    return {"y": np.where(late, 1.3, 1) * lognormal(1)(rng, len(late))}


def labels(rng, late):
    usual = rng.choice(6, len(late), p=[0.35, 0.25, 0.15, 0.15, 0.09, 0.01])
    return {"y": pd.Categorical(np.where(late & (rng.random(len(late)) < 0.1), 2, usual))}


def by_hour(law):
    """Ten rows an hour, which the hour raises or lowers by up to half."""

    def cycling(rng, late):
        hour = np.arange(len(late)) // 10 % 24
        return {"hour": hour, "y": law(rng, late, 1 + 0.5 * np.sin(hour * np.pi / 12))}

    return cycling


def harmed(share, law):
    """Both arms follow a cycle, and the treatment begins to lose a third."""

    def arms(rng, late):
        arm = 1 * (rng.random(len(late)) < share)
        level = (1 + 0.5 * np.sin(np.arange(len(late)) / 200)) * (1 - late * arm / 3)
        return {"arm": arm, "y": law(rng, level)}

    return arms


def conversions(rng, level):
    return 1.0 * (rng.random(len(level)) < 0.4 * level)


def probabilities(rng, late):
    """A classifier that is sure of most rows, and then a little less sure of its positives."""
    sure_not, sure = rng.normal(-15, 6, len(late)), rng.normal(np.where(late, 7.6, 8), 0.5)
    return {"y": special.expit(np.where(rng.random(len(late)) < 0.5, sure_not, sure))}


def list_price(rng, late):
    """Three in five orders are at one price, and the others become dearer."""
    others = rng.lognormal(3 + 0.3 * late, 0.8).round(2)
    return {"y": np.where(rng.random(len(late)) < 0.6, 19.95, others)}


def timing_out(rng, late):
    return timeouts(0.01).draw(rng, np.where(late, timeouts(0.025).mean, timeouts(0.01).mean))


def latency(rng, late):
    return {"y": rng.lognormal(4.6, 0.8, len(late)) * np.where(late, 1.2, 1)}
