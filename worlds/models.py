"""Tables for regressions. Each is `draw(rng, effect, n)`, where `effect` is a coefficient."""

import numpy as np
from scipy.special import expit, logit, ndtr


def normal(rng, n):
    return rng.normal(size=n)


def lognormal(sigma):
    """With a mean of 0."""
    return lambda rng, n: rng.lognormal(0, sigma, n) - np.exp(sigma**2 / 2)


def rare(chance, size=1.0):
    return lambda rng, n: size * ((rng.random(n) < chance) - chance)


def timeouts(rng, n):
    return normal(rng, n) + rare(0.01, 300)(rng, n)


def _arms(rng, n, share=0.5):
    """So many treated rows, in random order."""
    return rng.permutation(np.arange(n) < round(share * n)).astype(np.int64)


def arms(rng, effect, n, noise=normal, share=0.5, spread=1.0, treated=None):
    """Treated rows have `spread` times the noise, or their own."""
    arm = _arms(rng, n, share)
    errors = np.where(arm, spread * (treated or noise)(rng, n), noise(rng, n))
    return {"arm": arm, "y": effect * arm + errors}


def one_sample(rng, effect, n, noise=normal):
    return {"y": effect + noise(rng, n)}


def alternating(rng, effect, n):
    return {"arm": np.arange(n) % 2, "y": effect * (np.arange(n) % 2) + normal(rng, n)}


def covariates(rng, effect, n, size=1, correlation=0.95):
    table, z = arms(rng, effect, n), rng.normal(size=(size, n))
    table["y"] += z.sum(axis=0) * correlation / np.sqrt(size * (1 - correlation**2))
    return table | {f"z{i}": each for i, each in enumerate(z)}


def confounded(rng, effect, n):
    z = normal(rng, n)
    arm = 1 * (rng.random(n) < expit(1.5 * z))
    return {"arm": arm, "z0": z, "y": effect * arm + z + normal(rng, n)}


def slope(rng, effect, n, law=normal, fanning=False):
    x = law(rng, n)
    return {"x": x, "y": effect * x + normal(rng, n) * (np.abs(x) if fanning else 1)}


def trend(rng, effect, n):
    return slope(rng, effect, n, lambda rng, n: np.arange(n) / n)


def ramp_up(rng, effect, n, drift=0.0):
    time = np.arange(n) / n
    arm = 1 * (rng.random(n) < np.where(time < 0.5, 0.1, 0.5))
    return {"arm": arm, "y": effect * arm + drift * time + normal(rng, n)}


def segment(rng, effect, n, share=0.03):
    table, few = arms(rng, 0.2, n), _arms(rng, n, share)
    return table | {"few": few, "y": table["y"] + few * (0.5 + effect * table["arm"])}


def lone_level(rng, effect, n):
    site = np.where(np.arange(n) == 7, 2, rng.integers(2, size=n))
    return arms(rng, effect, n) | {"site": site}


def groups(rng, effect, n, sizes=(1, 1, 1), spreads=None, noise=normal):
    """The last group is the one that moves."""
    ends = np.cumsum(sizes) * n / sum(sizes)
    group = rng.permutation(ends.searchsorted(np.arange(n), side="right"))
    errors = noise(rng, n) * np.array(spreads or [1] * len(sizes))[group]
    return {"group": group, "y": effect * (group == len(sizes) - 1) + errors}


def logistic(rng, effect, n, rate=0.3, share=0.5, size=0, weighted=False):
    arm, z = _arms(rng, n, share), rng.normal(size=(size, n))
    y = rng.random(n) < expit(logit(rate) + effect * arm + 0.2 * z.sum(axis=0))
    table = {"arm": arm, "y": 1.0 * y} | {f"z{i}": each for i, each in enumerate(z)}
    return table | ({"w": rng.choice([1.0, 10.0], n, p=[0.8, 0.2])} if weighted else {})


def counts(rng, effect, n, mean=1.0, shape=1.0, share=0.5):
    """Poisson's law, for a rate that varies between units by a gamma law of this `shape`."""
    arm, years = _arms(rng, n, share), rng.uniform(0.5, 1.5, n)
    rate = mean * np.exp(effect * arm) * rng.gamma(shape, 1 / shape, n)
    return {"arm": arm, "years": years, "y": rng.poisson(rate * years)}


def clusters(rng, effect, n, sizes=(20,), within=False, rate=None):
    """`n` clusters, a fifth of whose variance is shared. With a `rate`, outcomes are yes or no."""
    school = np.arange(n).repeat(rng.choice(sizes, n))
    arm = _arms(rng, len(school)) if within else _arms(rng, n)[school]
    y = np.sqrt(0.2) * normal(rng, n)[school] + np.sqrt(0.8) * normal(rng, len(school))
    if rate is None:
        return {"school": school, "arm": arm, "y": y + effect * arm}
    return {"school": school, "arm": arm, "y": 1.0 * (ndtr(y) < expit(logit(rate) + effect * arm))}


def daily_totals(rng, effect, n, days=14, wobble=0.0):
    """About `n` users, and a few more. The effect varies from day to day by `wobble`."""
    day, arm = np.arange(days).repeat(2), np.tile([0, 1], days)
    users = rng.poisson(1.02 * n / (2 * days), 2 * days)
    shifts = (effect + wobble * normal(rng, days)[day]) * arm
    orders = rng.binomial(users, expit(logit(0.1) + shifts))
    return {"day": day, "arm": arm, "users": users, "orders": orders}


def rate_looks(rng, effect, n):
    """A 2% rate at 90:10, at 28 looks, with the larger of the pooled error and Welch's."""
    units = np.arange(1, 29) * n // 28
    sizes = np.array([units - units // 10, units // 10])
    hits = rng.binomial(np.diff(sizes, prepend=0), [[0.02], [0.02 + effect]]).cumsum(axis=1)
    rates, pooled = hits / sizes, hits.sum(axis=0) / units
    variances = pooled * (1 - pooled) * (1 / sizes).sum(0), (rates * (1 - rates) / sizes).sum(0)
    return {"estimate": rates[1] - rates[0], "error": np.sqrt(np.maximum(*variances)), "n": units}


def returning_users(rng, effect, n):
    """Users join over 28 days and spend on every later day. `n` counts their days."""
    users = round(n / 14.5)
    is_in = np.arange(28) >= np.arange(users)[:, None] * 28 // users
    arm = np.arange(users) % 2
    totals = ((effect * arm[:, None] + rng.normal(size=is_in.shape)) * is_in).cumsum(axis=1)
    days = is_in.cumsum(axis=1)
    means, variances = [], []
    for own, exposed in ((totals[arm == k], days[arm == k]) for k in (0, 1)):
        means.append(own.sum(axis=0) / exposed.sum(axis=0))
        variances.append(((own - means[-1] * exposed) ** 2).sum(axis=0) / exposed.sum(axis=0) ** 2)
    return {"estimate": means[1] - means[0], "error": np.sqrt(sum(variances)), "n": days.sum(0)}


def stars(rng, n):
    """Five tied values, with a mean of 0."""
    return rng.choice(5, n, p=[0.05, 0.1, 0.15, 0.3, 0.4]) - 2.9


def pairs(rng, effect, n, noise=normal):
    shared = 3 * normal(rng, n)
    return {"new": shared + effect + noise(rng, n), "old": shared + noise(rng, n)}


def spreads(rng, effect, n, noise=normal):
    """Three groups with unlike means. The last has 1 + `effect` times the others' spread."""
    group = rng.permutation(np.arange(n) % 3)
    return {"group": group, "y": group + noise(rng, n) * (1 + effect * (group == 2))}


def related(rng, effect, n, shape=np.asarray, fanning=False):
    """Two columns, which before they are given their `shape` have a correlation of `effect`."""
    x, noise = rng.normal(size=(2, n))
    y = effect * x + np.sqrt(1 - effect**2) * noise * (x if fanning else 1)
    return {"x": shape(x), "y": shape(y)}


def labels(rng, effect, n, shares=(0.5, 0.3, 0.2), sizes=(1, 1, 1)):
    """In the last group, a share `effect` of the units move to the second label."""
    group = rng.choice(len(sizes), n, p=np.divide(sizes, sum(sizes)))
    moves = (group == len(sizes) - 1) & (rng.random(n) < effect)
    return {"group": group, "label": np.where(moves, 1, rng.choice(len(shares), n, p=shares))}


def trial(
    rng, effect, n, share=0.5, shape=1.0, entering=1.0, censoring=0.0, daily=False, size=0, arms=2
):
    """A trial that is cut when it has just passed `n` events, of 2.5 times as many units.

    Times are Weibull's, of this `shape`, and `effect` is the last arm's log hazard ratio. Units
    enter over `entering` times the typical time of 100 days. `censoring` adds units, and makes
    them leave at that rate in 100 days.
    """
    units = round(2.5 * n * (1 + censoring))
    arm = _arms(rng, units, share) if arms == 2 else rng.integers(arms, size=units)
    z, entry = rng.normal(size=(size, units)), rng.uniform(0, 100 * entering, units)
    hazard = np.exp(effect * (arm == arms - 1) + 0.3 * z.sum(axis=0))
    time = 100 * (rng.exponential(size=units) / hazard) ** (1 / shape)
    leaves = 100 * rng.exponential(size=units) / (censoring or 1e-12)
    if daily:
        entry, time = np.floor(entry / 10), np.ceil(time / 10)
    now = np.sort((entry + time)[time <= leaves])[:n][-1]
    event, is_in = (entry + time <= now) & (time <= leaves), entry <= now
    time = np.where(event, time, np.minimum(leaves, now - entry))
    table = {"arm": arm, "entry": entry, "time": time, "event": event}
    table |= {f"z{i}": each for i, each in enumerate(z)}
    return {name: values[is_in] for name, values in table.items()}
