"""`per_unit` beside the merge and groupby that an analyst would write."""

from functools import partial

import numpy as np
import pandas as pd

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row
from worlds.logs import UNITS, large_logs

WINDOW = pd.Timedelta("7D")


def plain(exposures: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """It checks nothing, and leaves ties as they fall."""
    now = max(exposures["at"].max(), events["at"].max())
    first = exposures.sort_values("at").drop_duplicates("user")
    first = first[first["at"] + WINDOW <= now]
    joined = events.merge(first[["user", "at"]], on="user", suffixes=("", "_first"))
    inside = joined[
        (joined["at"] >= joined["at_first"]) & (joined["at"] < joined["at_first"] + WINDOW)
    ]
    totals = inside.groupby("user", sort=False)["spend"].agg(events="size", spend="sum")
    table = first.join(totals, on="user").fillna({"events": 0, "spend": 0})
    return table.assign(converted=table["events"] > 0)


def main() -> None:
    header("Five million events", "Ids", "`per_unit`", "pandas", "Ratio")
    numbers = pd.Index(np.random.default_rng(0).choice(10**9, UNITS, replace=False))
    options = {"unit": "user", "time": "at", "window": WINDOW, "values": "spend", "group": "arm"}
    for name, ids in (("Integers", numbers), ("Text", "user-" + numbers.astype(str))):
        tables = large_logs(ids)
        calls = partial(sb.per_unit, *tables, **options), partial(plain, *tables)
        results = (call().set_index("user").sort_index()[["events", "spend"]] for call in calls)
        pd.testing.assert_frame_equal(*results, check_dtype=False)
        ours, theirs = best_times(*calls, repeats=1)
        row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}")
