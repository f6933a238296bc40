"""Laws whose ranks, quantiles or labels the treatment changes.

Each takes a generator, each unit's arm, and its time from -1 to 1, and gives its outcome.
"""

import numpy as np
from scipy import special, stats


def normal(shift=0.0, spread=1.0, about=0.5):
    """The treatment moves the values, and stretches them about one quantile."""

    def law(rng, arm, time):
        z = rng.standard_normal(len(arm)) - stats.norm.ppf(about)
        return time + np.where(arm, shift + spread * z, z)

    return law


def of(function, law):
    return lambda rng, arm, time: function(law(rng, arm, time))


def lognormal(shift=0.0, spread=1.0, about=0.5, sigma=1.0):
    return of(lambda z: np.exp(sigma * z), normal(shift, spread, about))


def cauchy(shift=0.0):
    return lambda rng, arm, time: time + shift * arm + rng.standard_cauchy(len(arm))


def stars(shift=0.0):
    return of(lambda z: np.clip(np.round(3.8 + 1.4 * z), 1, 5), normal(shift))


def spend(buyers):
    """Nine in ten of the control spend nothing."""

    def law(rng, arm, time):
        return (rng.random(len(arm)) < np.where(arm, buyers, 0.1)) * rng.lognormal(size=len(arm))

    return law


def slow_tail(share):
    def law(rng, arm, time):
        slowed = (arm > 0) & (rng.random(len(arm)) < share)
        return lognormal(sigma=0.5)(rng, arm, time) * np.where(slowed, 5, 1)

    return law


def two_values(gain=0.0):
    """The control is uniform. The treatment mostly wins by a little, or loses by a lot."""

    def law(rng, arm, time):
        treated = np.where(rng.random(len(arm)) < 2 / 3 + gain, 0.75, -1)
        return np.where(arm, treated, rng.random(len(arm)))

    return law


def list_price(shift=0.0, about=0.5):
    """A fifth pay the list price, which is one quantile of both arms. Other orders differ."""

    def law(rng, arm, time):
        others = 19.95 * np.exp(normal(0.3 + shift, about=about)(rng, arm, time) - 0.15)
        return np.where(rng.random(len(arm)) < 0.2, 19.95, others.round(2))

    return law


def treated_list_price(shift=0.0):
    """With no shift, both arms are the control of `list_price`."""
    return list_price(shift - 0.3)


def probabilities(shift=0.0):
    """A classifier's, of which nearly all lie within a thousandth of 0 or of 1."""
    return lambda rng, arm, time: special.expit(
        rng.choice([-12, 12], len(arm)) + 3 * normal(shift)(rng, arm, time)
    )


def labels(size, tilt=0.0, decay=1.0):
    """Every second label gains the share `tilt` of its chance. Drift moves rows to the first."""

    def law(rng, arm, time):
        chances = decay ** np.arange(size) * (1 + tilt * np.outer([0, 1], (-1) ** np.arange(size)))
        old, new = (rng.choice(size, len(arm), p=each / each.sum()) for each in chances)
        return np.where(rng.random(len(arm)) < time / 2, 0, np.where(arm, new, old))

    return law


def near_one(shift=0.0):
    return of(lambda z: special.expit(12 + 3 * z), normal(shift))


def of_arms(family):
    """The law for a `Field`, in which each arm has a shift of its own."""
    return lambda rng, shifts: {"y": family(shifts)(rng, np.ones(len(shifts)), 0)}


def two_modes(rng, shift):
    n = len(shift)
    return np.where(rng.random(n) < 0.5, -rng.exponential(8, n), rng.normal(5 + shift, 0.5))
