"""Outcomes with no known range, in two arms."""

import numpy as np
from scipy import stats


def pareto(rng, n):
    return rng.pareto(1.2, n)


def buyers(rng, n, share=0.05):
    return (rng.random(n) < share) * rng.lognormal(0, 1, n)


def arms(law, share=0.5):
    def sample(rng, n):
        y = law(rng, n)
        return {"arm": rng.random(n) < share, "y": y, "before": y * rng.lognormal(0, 1, n)}

    return sample


LAWS = {  # with the mean, the standard deviation and the rows
    "normal": (lambda rng, n: rng.normal(10, 3, n), 10, 3, 1000),
    "lognormal": (lambda rng, n: rng.lognormal(0, 1, n), 1.6487, 2.1612, 4000),
    "buyers": (buyers, 0.08244, 0.6022, 20_000),
    "counts": (lambda rng, n: 1.0 * rng.negative_binomial(1, 0.25, n), 3, 3.464, 3000),
}


def lifted(name):
    """Arms between which a t-test has 80% power."""
    law, mean, deviation, n = LAWS[name]
    lift, z = 0.0, stats.norm.isf(0.025) + stats.norm.isf(0.2)
    for _ in range(20):
        lift = z * deviation * np.sqrt(2 / n * (1 + (1 + lift) ** 2)) / mean

    def sample(rng, n):
        arm = rng.random(n) < 0.5
        return {"arm": arm, "y": law(rng, n) * (1 + lift * arm)}

    return sample, n
