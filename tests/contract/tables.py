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
        }
    )
