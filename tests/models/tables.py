"""A simulated trial with a column for every role, and ways to compare fits."""

from types import SimpleNamespace

import numpy as np
import pandas as pd


def trial(n=400, effect=0.5, seed=0):
    rng = np.random.default_rng(seed)
    arm, x, years = rng.choice(["A", "B"], n), rng.normal(size=n), rng.uniform(0.5, 2, n)
    y = x + effect * (arm == "B") + rng.normal(size=n)
    claims = rng.poisson(years * np.exp(effect * (arm == "B")))
    table = pd.DataFrame({"user": np.arange(n), "arm": arm, "x": x, "y": y, "won": y > 0})
    shop = rng.choice(["u", "v", "w"], n)
    return table.assign(
        shop=shop, years=years, claims=claims, day=table.user // 20, school=table.user // 8
    )


def daily(table):
    totals = {"wins": ("won", "sum"), "claims": ("claims", "sum"), "users": ("won", "size")}
    return table.groupby(["day", "arm"], as_index=False).agg(**totals)


def mean_of(rows):
    return SimpleNamespace(params=rows.y.mean(), bse=rows.y.sem())


def assert_same_fit(fit, expected):
    for table in "tidy", "anova":
        pair = (getattr(each, table)().drop(columns="stopped_at") for each in (fit, expected))
        pd.testing.assert_frame_equal(*pair)


def assert_same_start(longer, shorter):
    """Every look of the shorter result is the longer one's too."""
    before = shorter.path[["n", "log_wealth", "p_value"]]
    assert len(before) >= 3
    np.testing.assert_allclose(longer.path[before.columns][: len(before)], before, atol=1e-4)
