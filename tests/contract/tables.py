"""One table, and the arguments that test it under every design."""

import numpy as np
import pandas as pd

DESIGNS = {
    "one sample": {"x": "y", "mu": 0.2},
    "paired": {"x": "y", "y": "before", "mu": -0.1, "order": "day"},
    "blocks": {"x": "y ~ arm", "order": "day"},
    "known allocation": {"x": "y ~ arm", "allocation": 0.5, "mu": 0.1, "treatment": "new"},
    "allocation column": {"x": "y ~ arm", "allocation": "p"},
    "covariates": {"x": "y ~ arm", "covariates": ["before", "city"]},
    "two of three arms": {"x": "y ~ three", "control": "old", "treatment": "new"},
    "periods": {"x": "y ~ arm", "count": "units", "order": "day"},
    "one-sample periods": {"x": "y", "mu": 0.2, "count": "units", "order": "day"},
    "paired periods": {"x": "y", "y": "before", "count": "units", "order": "day"},
    "one period": {"x": "y", "mu": 0.2, "count": "units"},
}


def table(seed, n, effect=0.5):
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


def summarised(rows, outcome, by):
    """A row for each day and group, with the outcome's mean, total and variance."""
    groups = rows.dropna(subset=outcome).groupby(["day", *by])[outcome]
    columns = {outcome: "mean", "total": "sum", "var": "var", "units": "size"}
    return groups.agg(**columns).reset_index()


def running(rows, outcome, by):
    so_far = [rows[rows["day"] <= day].assign(day=day) for day in rows["day"].unique()]
    return summarised(pd.concat(so_far), outcome, by)
