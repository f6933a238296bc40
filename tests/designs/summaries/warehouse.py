"""Raw logs in DuckDB, and the SQL that the page on large tables runs on them."""

import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

PAGE = Path(__file__).parents[3] / "docs" / "large_tables.md"
QUERY = re.search(r"```sql\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]


def logs(n=30_000, lift=0.25):
    """Three weeks of exposures. Some users come back, and some order too early or too late."""
    rng = np.random.default_rng(0)

    def hours(low, high, size):
        return pd.to_timedelta(rng.integers(low * 24, high * 24, size), "h")

    seen = pd.Timestamp("2027-01-01") + hours(0, 21, n)
    first = pd.DataFrame({"user_id": range(n), "at": seen, "arm": rng.choice(["old", "new"], n)})
    again = first[::3].assign(at=lambda rows: rows["at"] + hours(0, 5, len(rows)))
    orders = first.loc[first.index.repeat(rng.poisson(0.3 + 0.3 * lift * (first["arm"] == "new")))]
    orders = orders.drop(columns="arm").assign(
        at=orders["at"] + hours(-1, 10, len(orders)),
        amount=rng.lognormal(3, 0.8, len(orders)).round(2),
    )
    tables = pd.concat([first, again]).sample(frac=1, random_state=0), orders
    return [table.rename(columns={"at": "ts"}).reset_index(drop=True) for table in tables]


def connect(exposures, orders):
    connection = duckdb.connect(config={"threads": 1})
    connection.from_df(exposures).create("exposures")
    in_cents = "user_id, ts, amount::DECIMAL(10, 2) AS amount"
    connection.from_df(orders).select(in_cents).create("orders")
    return connection
