"""Logs in DuckDB, and the SQL that the page on large tables runs on them."""

import re
from pathlib import Path

import duckdb

PAGE = Path(__file__).parents[3] / "docs" / "large_tables.md"
QUERY = re.search(r"```sql\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]


def connect(exposures, orders):
    connection = duckdb.connect(config={"threads": 1})
    connection.from_df(exposures).create("exposures")
    in_cents = "user_id, ts, amount::DECIMAL(10, 2) AS amount"
    connection.from_df(orders).select(in_cents).create("orders")
    return connection
