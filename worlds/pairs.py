"""Tables with two values or more for each unit."""

import numpy as np
import pandas as pd
from scipy import stats


def normal_pairs(rng, n):
    old = rng.normal(size=n)
    return {"old": old, "new": old + rng.normal(0.1, 1, n)}


def alike_pairs(rng, n):
    old = rng.normal(size=n)
    return {"old": old, "new": old + rng.normal(0.02, 0.2, n)}


def binary_pairs(rng, n):
    cell = rng.choice(4, n, p=[0.4, 0.08, 0.12, 0.4])
    return {"old": cell % 2, "new": cell // 2}


def mostly_faster(rng, effect, rows):
    """With no effect both are exactly Exp(1): most get 10% faster, and a tenth wait longer."""
    old = rng.exponential(size=rows)
    new = 0.9 * old + (rng.random(rows) < 0.1) * rng.exponential(size=rows)
    return {"old": old, "new": new * (1 + effect)}


def one_of_each_pair(rng, effect):
    pairs, arm = mostly_faster(rng, effect, 500), rng.integers(2, size=500)
    y = np.where(arm, pairs["new"], pairs["old"])
    return {"arm": arm, "y": y, "before": stats.expon.cdf(pairs["old"])}


def rotated(rng, effect):
    """A third of the units move on to the next of four labels, and `effect` go to the first."""
    old = rng.integers(4, size=500)
    new = np.where(rng.random(500) < effect, 0, (old + (rng.random(500) < 1 / 3)) % 4)
    return pd.DataFrame({"old": old, "new": new}, dtype="category")


def by_topic(rng, effect, models):
    """Each model has its good topics. Over the whole file, the first leads by `effect`."""
    skill = rng.normal(0, 0.12, (20, models))
    chance = rng.uniform(0.4, 0.7, (20, 1)) + skill - skill.mean(axis=0)
    chance[:, 0] += effect
    right = rng.random((3000, models)) < np.repeat(chance, 150, axis=0)
    prompt, model = np.indices(right.shape).reshape(2, -1)
    return pd.DataFrame({"prompt": prompt, "arm": model, "y": 1.0 * right.ravel()})


def scores(n=800):
    rng = np.random.default_rng(1)
    skills = {"base": 0, "large": 0.9, "tuned": 0.1, "small": -0.6}
    ease = rng.standard_normal(n)
    return pd.DataFrame({k: ease + rng.standard_normal(n) + v > 0 for k, v in skills.items()})


def wrapped_round(rng, n, step=0.15):
    """Both columns are uniform, though `new` is the higher in most pairs."""
    old = rng.random(n)
    return pd.DataFrame({"old": old, "new": (old + step) % 1})


def cycled(rng, n):
    """Both columns have even shares of four labels, and each label moves on to the next."""
    old = rng.integers(4, size=n)
    return pd.DataFrame({"old": old, "new": (old + 1) % 4}).map("abcd".__getitem__)


def wrapped_by_arm(rng, n):
    table = wrapped_round(rng, n).assign(arm=rng.integers(2, size=n))
    return table.assign(y=table["new"].where(table["arm"] == 1, table["old"]))


def two_models(rng, n=2400, topics=16, spread=0.0):
    """Two models on the same prompts. `spread` is how far the new one's skill varies by topic."""
    skill = np.repeat(spread * rng.permutation(np.linspace(-1, 1, topics)), n // topics)
    hard = rng.normal(size=n)
    old, new = (1.0 * (rng.normal(lead, 1, n) > hard) for lead in (0, skill))
    return pd.DataFrame({"old": old, "new": new})


def right_or_wrong(rng, n):
    """Rates of 0.7 and 0.76, which disagree on a fifth of the pairs."""
    u = rng.random(n)
    return {"x": u < 0.76, "y": (u > 0.13) & (u < 0.83)}


def scored_twice(rng, n):
    old = rng.uniform(30, 70, n)
    return {"x": old + rng.uniform(-20, 20, n), "y": old}
