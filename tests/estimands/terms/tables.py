"""One table with an outcome for every term."""

import numpy as np
import pandas as pd

SCALE = ["awful", "bad", "fair", "good", "great"]
TERMS = "rank(stars)", "quantile(latency, 0.9)", "distribution(latency)", "distribution(plan)"


def table(n, seed=0, effect=1.0, share=0.5):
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


def arms(rows, column):
    return [rows[column][rows["arm"] == arm] for arm in ("old", "new")]
