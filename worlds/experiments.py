"""Experiments with a row for each unit, in two arms or more."""

import math
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
from scipy import optimize, stats

from worlds.laws import MOMENTS, buyers, lognormal

DAYS = 5
# A t-test has 80% power when the effect is this many standard errors.
DISTANCE = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)


def experiment(rng, n, share=0.5, baseline=0.3, effect=0.0):
    """Two arms with a 0/1 outcome. `share` and `baseline` may have a value for each row."""
    treated = rng.random(n) < share
    return {"arm": treated, "y": (rng.random(n) < baseline + effect * treated).astype(float)}


def with_covariate(rng, n, effect=0.0):
    """A 30% rate, with the same measure from before: their correlation is 0.7."""
    before = rng.random(n) < 0.3
    table = experiment(rng, n, baseline=0.09 + 0.7 * before, effect=effect)
    return {**table, "before": before}


def with_covariates(rng, chance, **covariates):
    n = len(next(iter(covariates.values())))
    return {"arm": rng.random(n) < chance, "y": rng.random(n) < 0.3, **covariates}


def arms(law, share=0.5):
    def sample(rng, n):
        y = law(rng, n)
        return {"arm": rng.random(n) < share, "y": y, "before": y * rng.lognormal(0, 1, n)}

    return sample


def lift_for_power(name, n):
    """The lift of a law in `MOMENTS` that a t-test of `n` rows finds 80% of the time."""
    _, mean, variance = MOMENTS[name]

    def surplus(lift):
        return lift * mean - DISTANCE * math.sqrt(2 * variance * (1 + (1 + lift) ** 2) / n)

    return optimize.brentq(surplus, 0, 10)


def lifted(name, n):
    """Arms between which a t-test of `n` rows has 80% power."""
    law, lift = MOMENTS[name][0], lift_for_power(name, n)

    def sample(rng, n):
        arm = rng.random(n) < 0.5
        return {"arm": arm, "y": law(rng, n) * (1 + lift * arm)}

    return sample


METRICS = list("abc")


def assigned(draw, arms=2):
    """Each row's arm is drawn with equal chances, and `draw(rng, arm)` gives the outcomes."""

    def table(rng, n):
        arm = rng.integers(arms, size=n)
        return {"arm": arm, "y": draw(rng, arm)}

    return table


def normal_arms(*means):
    return assigned(lambda rng, arm: rng.normal(np.take(means, arm)), len(means))


def converting(*shares):
    return assigned(lambda rng, arm: rng.random(len(arm)) < np.take(shares, arm), len(shares))


def lognormal_arms(factor):
    return assigned(lambda rng, arm: rng.lognormal(size=len(arm)) * factor**arm)


def three_labels(rng, arm):
    draws = (rng.choice(3, len(arm), p=p) for p in ([0.5, 0.3, 0.2], [0.42, 0.33, 0.25]))
    return pd.Categorical(np.choose(arm, list(draws)))


def counts_in_days(rng, n):
    arm, days = rng.integers(2, size=n), rng.integers(1, 8, size=n)
    return {"arm": arm, "days": days, "y": rng.poisson(0.5 * days * 1.12**arm)}


def normal_with_covariate(rng, n):
    arm, before = rng.integers(2, size=n), rng.normal(size=n)
    return {"arm": arm, "before": before, "y": 0.6 * before + rng.normal(0.1 * arm, 0.8)}


def three_metrics(rng, n):
    arm = rng.integers(2, size=n)
    return {"arm": arm} | {
        name: rng.random(n) < 0.3 + 0.08 * arm * (name == "a") for name in METRICS
    }


def by_stratum(rng, effect):
    """Rows at even chances gain 5 points more than `effect`, and those at 10% gain 5 fewer."""
    even = rng.random(10_000) < 0.5
    chance = np.where(even, 0.5, 0.1)
    arm = 1 * (rng.random(10_000) < chance)
    y = rng.random(10_000) < 0.3 + arm * (effect + np.where(even, 0.05, -0.05))
    return {"chance": chance, "arm": arm, "y": 1.0 * y}


@attrs.frozen
class Field:
    """With `drift`, all arms move by 60% of their level. A `late` best arm misses a day."""

    name: str
    law: Callable
    means: tuple
    rows: int
    drift: bool = False
    shares: tuple | None = None
    late: bool = False

    def __str__(self):
        parts = [self.name, f"{len(self.means)} arms", f"{self.rows:,} rows"]
        parts += ["uneven"] * bool(self.shares) + ["drift"] * self.drift
        return ", ".join(parts + ["the best joins late"] * self.late)

    def table(self, rng, means, paired=False):
        arms, place = len(means), np.arange(self.rows)
        arm = place % arms if paired else rng.choice(arms, self.rows, p=self.shares)
        day = place * DAYS // self.rows
        if self.late:
            arm = np.where(day == 0, rng.integers(1, arms, self.rows), arm)
        time = rng.random(self.rows)[place // arms] if paired else place / self.rows
        mean = np.array(means)[arm] + self.drift * 0.6 * min(means) * (time - 0.5)
        return pd.DataFrame({"day": day, "id": place // arms, "arm": arm, **self.law(rng, mean)})


def thompson(rng, means, rows, drift=False, batch=50, floor=0.0):
    """A bandit's log of a rate. The chances are renewed after each batch, from 200 posterior draws.

    With `drift`, all arms rise by 60% of their level. No chance is below the `floor`.
    """
    arms, place = len(means), np.arange(rows)
    rates = np.add.outer(drift * 0.6 * min(means) * (place / rows - 0.5), means)
    outcomes, seen = rng.random((rows, 1)) < rates, np.ones((2, arms))
    arm, chances = np.empty(rows, dtype=int), np.empty((rows, arms))
    for own in np.split(place, place[batch::batch]):
        wins = np.bincount(rng.beta(*seen, (200, arms)).argmax(axis=1), minlength=arms)
        chances[own] = floor + (1 - arms * floor) * wins / 200
        arm[own] = rng.choice(arms, len(own), p=chances[own[0]])
        np.add.at(seen, (1 - outcomes[own, arm[own]], arm[own]), 1)
    table = {"day": place * DAYS // rows, "arm": arm, "y": 1.0 * outcomes[place, arm]}
    return pd.DataFrame(table | dict(zip(chance_columns(arms).values(), chances.T, strict=True)))


def chance_columns(arms):
    return {arm: f"p_{arm}" for arm in range(arms)}


@attrs.frozen
class Bandit(Field):
    floor: float = 0.0

    def __str__(self):
        return f"{Field.__str__(self)}, Thompson sampling" + " with a floor" * bool(self.floor)

    def table(self, rng, means, paired=False):
        return thompson(rng, means, self.rows, self.drift, floor=self.floor)


def even_win_rate(rng, n):
    """The treatment is at the 60th percentile of the control five times in six, or else lowest."""
    arm = rng.integers(2, size=n)
    treated = np.where(rng.random(n) < 5 / 6, 0.6, -1)
    return pd.DataFrame({"arm": arm, "y": np.where(arm, treated, rng.random(n))})


def with_timeouts(rng, n):
    """The mean of `y` is 150, and that of `mixed` is 100 higher in arm 1."""
    arm, usual = rng.integers(2, size=n), rng.gamma(5, 10, n)
    y = np.where(rng.random(n) < 0.01, 10_050, usual)
    table = {"arm": arm, "y": y, "mixed": np.where(arm, y, usual), "calls": rng.integers(1, 4, n)}
    return pd.DataFrame(table).assign(old=rng.gamma(5, 10, n))


def logged_chances(rng, n, effects):
    """Three levels of chance, each with its own baseline and effect."""
    level = rng.integers(3, size=n)
    chance = np.array([0.5, 0.8, 0.95])[level]
    arm = 1 * (rng.random(n) < chance)
    rate = 0.3 + 0.1 * level + arm * np.array(effects)[level]
    return pd.DataFrame({"p": chance, "arm": arm, "y": 1 * (rng.random(n) < rate)})


def longer_tail(rng, n=2000):
    """Equal means, of which the treatment's lies more in its tail."""
    arm = rng.random(n) < 0.5
    return {"arm": arm, "y": lognormal(np.where(arm, 1.5, 0.5))(rng, n)}


def fewer_and_larger(rng, n=10_000):
    arm = rng.random(n) < 0.5
    share = np.where(arm, 0.005, 0.05)
    return {"arm": arm, "y": buyers(share)(rng, n)}


def prices(rng, n, price, share, q, start=0):
    """From row `start`, a `share` of orders are at a price that is the q-quantile of both arms."""
    arm, room = rng.integers(2, size=n), share / 4
    is_low = rng.random(n) < q + np.where(arm, room, -room) * (np.arange(n) >= start) * min(
        q, 1 - q
    )
    others = price * np.exp(np.where(is_low, -1, 1) * np.abs(rng.normal(size=n)))
    at_price = (rng.random(n) < share) & (np.arange(n) >= start)
    return pd.DataFrame({"arm": arm, "y": np.where(at_price, price, others)})


def clicks_and_views(more=0.0, lift=0.0):
    def sample(rng, n):
        arm = rng.random(n) < 0.5
        b = rng.poisson(rng.gamma(2, 2.5, n) * (1 + more * arm))
        return {
            "arm": arm,
            "b": 1.0 * b,
            "a": 1.0 * rng.binomial(b, rng.beta(2, 18, n)) * (1 + lift * arm),
        }

    return sample


def clusters(rng, n):
    size = np.ceil(rng.lognormal(2, 1, n))
    total = rng.normal(size * rng.normal(5 + np.log(size), 1), np.sqrt(size))
    return {"arm": rng.random(n) < 0.5, "a": total, "b": size}


def scored_arms(rng, n):
    return {"arm": rng.random(n) < 0.25, "y": rng.uniform(10, 50, n)}
