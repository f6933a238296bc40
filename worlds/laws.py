"""Laws of plain values. Each is called as `law(rng, n)`."""

import math


def normal(mean, sd):
    return lambda rng, n: rng.normal(mean, sd, n)


def lognormal(sigma, log_mean=None):
    """Its mean is 1, unless the mean of its logarithm is given."""
    log_mean = -(sigma**2) / 2 if log_mean is None else log_mean
    return lambda rng, n: rng.lognormal(log_mean, sigma, n)


def spending(share, log_mean=0):
    """Revenue per visitor, of whom `share` buy."""
    return lambda rng, n: (rng.random(n) < share) * rng.lognormal(log_mean, 1, n)


def buyers(share):
    """`spending` with a mean of 1."""
    return lambda rng, n: spending(share, -0.5)(rng, n) / share


def pareto(rng, n):
    return rng.pareto(1.2, n)


# Each law, with its mean and its variance.
MOMENTS = {
    "normal": (normal(10, 3), 10, 9),
    "lognormal": (lognormal(1, 0), math.e**0.5, math.e**2 - math.e),
    "5% buyers": (spending(0.05), 0.05 * math.e**0.5, 0.05 * math.e**2 - 0.05**2 * math.e),
    "counts": (lambda rng, n: 1.0 * rng.negative_binomial(1, 0.25, n), 3, 12),
}
EVERYDAY = {
    "normal": normal(100, 20),
    "lognormal": lognormal(1.5, 0),
    "buyers": spending(0.05, 3),
    "rare buyers": spending(0.005, 1),
    "narrow": normal(1, 0.1),
    "counts": lambda rng, n: rng.poisson(0.5, n),
    "rate": lambda rng, n: rng.random(n) < 0.1,
}
