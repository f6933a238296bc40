"""Ordinary outcomes. Each can be drawn with any mean, so a world knows its truth exactly."""

from collections.abc import Callable

import attrs
import numpy as np

from worlds import laws

TIMEOUT = 30_000


@attrs.frozen
class Outcome:
    """A family of laws.

    Attributes:
        mean: The control's mean, or its ratio of sums.
        draw: Takes a generator and each unit's mean. Returns `y`, and for a ratio its
            denominator `k`, with E[y] = mean * E[k].
        bounds: The range that an analyst would know, if any.
        swing: How far drift and covariates move the mean, as a share of it.
    """

    name: str
    mean: float
    draw: Callable
    bounds: tuple[float, float] | None = None
    swing: float = 0.3


def _coins(rng, chances):
    if not ((chances >= 0) & (chances <= 1)).all():
        raise ArithmeticError("The world asks for a mean that this outcome cannot have.")
    return (rng.random(len(chances)) < chances).astype(float)


def rate(chance):
    return Outcome(f"rate {100 * chance:g}%", chance, lambda rng, m: {"y": _coins(rng, m)}, (0, 1))


def normal(sd=1.0):
    name = "normal" if sd == 1 else f"normal, {sd:g} times the spread"
    return Outcome(name, 10, lambda rng, m: {"y": m + sd * rng.standard_normal(len(m))})


def lognormal(sigma):
    def draw(rng, means):
        return {"y": means * laws.lognormal(sigma)(rng, len(means))}

    return Outcome(f"lognormal {sigma:g}", 10, draw)


def buyers(share):
    """Revenue per visitor. The mean moves with the share who buy."""

    def draw(rng, means):
        y = _coins(rng, share * means / 2)
        y[y > 0] = 2 / share * laws.lognormal(1)(rng, np.count_nonzero(y))
        return {"y": y}

    return Outcome(f"{100 * share:g}% buyers", 2, draw)


def counts(dispersion=0.3):
    def draw(rng, means):
        return {"y": rng.poisson(rng.gamma(dispersion, means / dispersion)).astype(float)}

    return Outcome("counts" if dispersion == 0.3 else "less dispersed counts", 2, draw)


def one_price(price=19.99):
    def draw(rng, means):
        return {"y": price * _coins(rng, means / price)}

    return Outcome(f"one price of {price:g}", 2, draw, (0, 40))


def stars(polarised=False):
    """Mostly fours and fives, with a bump at one; or only ones and fives."""

    def draw(rng, means):
        low, high = (1, 5) if polarised else (1.75, 4.75)
        happy = _coins(rng, (means - low) / (high - low)) > 0
        if polarised:
            return {"y": np.where(happy, 5.0, 1.0)}
        pick = rng.integers(4, size=len(means))
        return {"y": np.where(happy, np.take([4.0, 5, 5, 5], pick), np.take([1.0, 1, 2, 3], pick))}

    return Outcome("only 1 or 5 stars" if polarised else "five stars", 3.6, draw, (1, 5), 0.08)


def jackpot():
    """One unit in 100,000 holds half of the mean."""

    def draw(rng, means):
        won = _coins(rng, np.full(len(means), 1e-5))
        return {"y": means / 2 * (laws.lognormal(0.5)(rng, len(means)) + 1e5 * won)}

    return Outcome("a jackpot", 10, draw)


def timeouts(share):
    """Latencies near 150, of which some time out. The mean moves with the share that do."""
    usual = np.exp(5.125)

    def draw(rng, means):
        late = _coins(rng, (means - usual) / (TIMEOUT - usual))
        return {"y": np.where(late, TIMEOUT, rng.lognormal(5, 0.5, len(means)))}

    name = f"{100 * share:g}% timeouts" if share else "timeouts only when treated"
    return Outcome(name, usual + share * (TIMEOUT - usual), draw, swing=0)


def per_request(outcome):
    """A ratio, in which all of a unit's requests have the same outcome."""

    def draw(rng, means):
        k = 1.0 + rng.poisson(1, len(means))
        return {"y": k * outcome.draw(rng, means)["y"], "k": k}

    return attrs.evolve(outcome, draw=draw)


def click_rate(chance, views=1.0):
    """Clicks per view. Users differ in how much they view, and in how readily they click."""

    def draw(rng, means):
        k = rng.negative_binomial(1, 1 / (1 + 5 * views), len(means))
        keenness = rng.uniform(0.5, 1.5, len(means))
        return {"y": rng.binomial(k, means * keenness).astype(float), "k": k.astype(float)}

    return Outcome(f"{100 * chance:g}% clicks per view", chance, draw, (0, 1))


def order_value(orders=1.0, sigma=0.5):
    """Revenue per order, where most users order nothing."""

    def draw(rng, means):
        k = rng.poisson(0.4 * orders, len(means)).astype(float)
        return {"y": k * means * laws.lognormal(sigma)(rng, len(means)), "k": k}

    return Outcome("order value" if sigma == 0.5 else f"order value, lognormal {sigma:g}", 20, draw)


def fixed_order_value(orders=1.0):
    """Revenue per order where all cost the same, so that the only spread is rounding error."""

    def draw(rng, means):
        k = rng.poisson(0.4 * orders, len(means)).astype(float)
        return {"y": (k * means).round(8), "k": k}

    return Outcome("orders at one price", 19.99, draw, (0, 40))


def clicks_on_a_few_views(rng, means):
    views = 1 + rng.poisson(3, len(means))
    return {"y": rng.binomial(views, means), "views": views}
