"""Tables that get messier as they grow, and the ways in which they reach a test."""

import io

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

ROWS = 600
LAST_DAY = "2027-03-17"


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _times(rng):
    """Two rows an hour, across a clock change. Their first day settles which part is the day."""
    at = pd.date_range("2027-03-13", periods=ROWS // 2, freq="h", tz="America/Los_Angeles")
    styles = ["%Y-%m-%d %H:%M%z", "%b %d %Y %H:%M %Z", "%d/%m/%Y %H:%M %z", "%m/%d/%Y %H:%M"]
    return at.repeat(2).strftime(_pick(rng, styles)).tolist()


def _covariate(rng, level, late):
    early, strays = _pick(
        rng,
        [
            (["5.1", "5.2", "5.3"], ["5.3.1", "beta"]),
            (["1", "2", "3"], [None, "2.5", "#DIV/0!"]),
            (["0,5", "1,5", "2,5"], ["1.5", "?"]),
            (["1.250", "2.250", "3.250"], ["0,5"]),
            (["12", "800", "1,250"], ["1,250,000", "5%"]),
            (["web", "2", "3.5"], ["7", None]),
            (["no", "yes", "yes"], ["maybe"]),
            ([None, "none", None], ["gold", "silver"]),
        ],
    )
    cells = np.array(early, dtype=object)[level]
    cells[late] = [_pick(rng, strays) for _ in late]
    return cells


def messy_table(rng):
    """Every cell is text. Odd cells come only after row 200."""

    def late(size):
        return rng.choice(np.arange(200, ROWS), size, replace=False)

    level, arm = rng.integers(3, size=ROWS), rng.integers(2, size=ROWS)
    labels = _pick(rng, [["a", "b"], ["0", "1"], ["0.5", "1.5"]])
    table = pd.DataFrame(
        {
            "at": _times(rng),
            "id": np.arange(1, ROWS + 1).astype(str),
            "arm": np.take(labels, arm),
            "y": (rng.random(ROWS) < 0.1 + 0.25 * level + 0.2 * arm).astype(int).astype(str),
            "before": _covariate(rng, level, late(5)),
            "city": rng.choice(["1", "2"], ROWS),
        },
        dtype=object,
    )
    table.loc[late(3), "y"] = ["n/a", "TRUE", None]
    table.loc[late(2), "arm"] = None
    if rng.random() < 0.3:
        table.loc[late(2), "arm"] = labels[0].upper() + " "
    if rng.random() < 0.3:
        table.loc[late(1), "id"] = "guest"
    if rng.random() < 0.3:
        table.loc[late(1), "city"] = _pick(rng, ["Oslo", None])
    if rng.random() < 0.5:
        table.loc[late(1)] = None
    return table


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


def _arrow(table):
    return pa.Table.from_pandas(through_csv(table), preserve_index=False)


ROUTES = {
    "text": lambda table: table,
    "csv": through_csv,
    "arrow": _arrow,
    "polars": lambda table: pl.read_csv(
        io.StringIO(table.to_csv(index=False)), infer_schema_length=None
    ),
    "duckdb": lambda table: duckdb.from_arrow(_arrow(table)),
}
