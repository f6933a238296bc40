import numpy as np
import pandas as pd

DAYS = 10


def visits(rates=(0.4, 0.3, 0.3, 0.2), rows=6000, seed=0):
    rng = np.random.default_rng(seed)
    arm = rng.integers(len(rates), size=rows)
    chance, views = np.array(rates)[arm], 1 + rng.poisson(2, rows)
    return pd.DataFrame(
        {
            "day": pd.Timestamp("2027-03-01")
            + pd.to_timedelta(np.arange(rows) * DAYS // rows, "D"),
            "user": np.arange(rows),
            "arm": np.array(list("ABCDEFGHIJKL"))[arm],
            "y": 1.0 * (rng.random(rows) < chance),
            "views": views,
            "clicks": rng.binomial(views, chance),
            "spend": chance * rng.lognormal(3, 0.8, rows),
            "before": rng.normal(size=rows),
        }
    )


def totals(rows):
    sums = {"users": ("y", "size"), "y": ("y", "sum")}
    spend = {"spend": ("spend", "mean"), "var": ("spend", "var")}
    return rows.groupby(["day", "arm"], as_index=False).agg(**sums, **spend)
