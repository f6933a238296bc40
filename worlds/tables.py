"""Tables with a column of every kind, so that one table serves many calls."""

import numpy as np
import pandas as pd

DAYS = 8
TOP = 50


def users(seed=0, n=8000, lift=0.4, arms=("old", "new")):
    """The control's mean spend is 3.6, and every other arm's is higher by `lift`."""
    rng = np.random.default_rng(seed)
    arm = rng.choice(arms, n)
    bought = rng.random(n) < 0.3 * (1 + lift * (arm != arms[0]))
    days = pd.to_timedelta(np.sort(rng.integers(DAYS, size=n)), "D")
    return pd.DataFrame(
        {
            "day": pd.Timestamp("2027-01-01") + days,
            "arm": arm,
            "city": rng.choice(["Lima", "Oslo"], n),
            "bought": bought.astype(int),
            "spend": bought * (TOP * rng.beta(1.2, 3.8, n)).round(2),
        }
    )


def every_column(seed, n, effect=0.5):
    rng = np.random.default_rng(seed)
    treated, before = rng.random(n) < 0.5, rng.random(n)
    y = (rng.random(n) < 0.1 + 0.3 * before + effect * treated) * rng.choice([0.7, 1.0], n)
    arm = np.where(treated, "new", "old")
    return pd.DataFrame(
        {
            "day": pd.Timestamp("2026-01-01")
            + pd.to_timedelta(np.sort(rng.integers(12, size=n)), "D"),
            "arm": arm,
            "three": np.where(rng.random(n) < 0.3, "other", arm),
            "y": np.where(rng.random(n) < 0.05, np.nan, y),
            "before": before,
            "city": rng.choice(["Oslo", "Lima", "Pune"], n),
            "p": 0.5,
            "units": rng.integers(0, 6, n),
            "spend": y * rng.lognormal(1, 0.7, n),
            "views": (views := 1.0 * rng.poisson(5, n)),
            "clicks": 1.0 * rng.binomial(views.astype(int), 0.2 + 0.2 * effect * treated),
            "plan": np.where(y > 0, rng.choice(["pro", "Oslo", None], n), "free"),
        }
    )


def unbounded_columns(seed, n, lift=0.3):
    rng = np.random.default_rng(seed)
    treated, habit, views = rng.random(n) < 0.5, rng.lognormal(0, 0.5, n), rng.poisson(5, n)
    factor = 1 + lift * treated
    return pd.DataFrame(
        {
            "arm": np.where(treated, "B", "A"),
            "spend": habit * rng.lognormal(0, 0.7, n) * factor,
            "before": habit * rng.lognormal(0, 0.7, n),
            "views": 1.0 * views,
            "clicks": 1.0 * rng.binomial(views, 0.2 * factor),
            "bought": 1.0 * (rng.random(n) < 0.3 * factor),
        }
    )


SCALE = ["awful", "bad", "fair", "good", "great"]


def term_columns(n, seed=0, effect=1.0, share=0.5):
    rng = np.random.default_rng(seed)
    new = rng.random(n) < share
    stars = np.clip(rng.normal(2.3 + 0.3 * effect * new, 1.2), 0, 4).round().astype(int)
    plans = rng.choice(["free", "basic", "pro", "team"], n)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "arm": np.where(new, "new", "old"),
            "latency": 100 * rng.lognormal(0.2 * effect * new, 0.5),
            "before": 100 * rng.lognormal(0, 0.5, n),
            "stars": pd.Categorical.from_codes(stars, SCALE, ordered=True),
            "plan": np.where(new & (rng.random(n) < 0.15 * effect), "pro", plans),
        }
    )


def shop(n=6000):
    rng = np.random.default_rng(0)
    arm = rng.choice(["control", "short", "express"], n)
    bought = rng.random(n) < 0.2 + 0.1 * (arm == "short") + 0.055 * (arm == "express")
    return pd.DataFrame(
        {
            "arm": arm,
            "city": pd.Categorical(rng.choice(["Oslo", "Lima"], n), ["Oslo", "Lima", "Nuuk"]),
            "tier": rng.choice([1, 2, np.nan], n),
            "bought": bought,
            "errored": rng.random(n) < 0.02 + 0.03 * (arm == "express"),
            "revenue": bought * rng.lognormal(3, 0.5, n),
            "latency": rng.gamma(9, 150, n) - 90 * (arm == "express"),
            "rated": np.where(
                rng.random(n) < 0.1 + 0.4 * (arm == "express"), np.nan, rng.random(n)
            ),
        }
    )


N = 3000
EARLY = np.arange(N) < N // 5
EFFECTS = {
    "none": np.zeros(N),
    "steady": np.full(N, 0.06),
    "fading": np.where(EARLY, 0.17, 0.0),
    "reversing": np.where(EARLY, 0.2, -0.07),
    "plunging": np.where(EARLY, 0.2, -0.2),
    "late": np.where(np.arange(N) < N // 2, 0.0, 0.25),
}


def changing_effect(rng, effect):
    """`y` differs by arm, and `new` from `old` and from 0.3, by the effect."""
    arm, draws = rng.integers(0, 2, N), rng.random((3, N))
    table = pd.DataFrame({"arm": arm, "day": np.arange(N) // 150})
    table["y"], table["new"] = draws[0] < 0.3 + arm * effect, draws[1] < 0.3 + effect
    table["old"] = draws[2] < 0.3
    table["spend"] = table["y"] * rng.gamma(9, 1, N)
    return table


def page_loads(rows):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "arm": rng.integers(2, size=rows),
            "latency": rng.lognormal(5, 1, rows),
            "page": pd.Categorical(rng.integers(20, size=rows)),
        }
    )
