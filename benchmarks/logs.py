"""`per_unit` beside the merge and groupby that an analyst would write."""

from functools import partial

import numpy as np
import pandas as pd

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row

UNITS, EXPOSURES, EVENTS = 500_000, 1_000_000, 5_000_000
WINDOW = pd.Timedelta("7D")


def logs(ids: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Four weeks, to the second, in no order."""
    rng = np.random.default_rng(0)

    def log(who):
        seconds = rng.integers(28 * 86_400, size=len(who)).astype("m8[s]")
        return pd.DataFrame({"user": ids[who], "at": np.datetime64("2027-01-04", "us") + seconds})

    seen = rng.integers(UNITS, size=EXPOSURES)
    exposures = log(seen).assign(arm=np.where(seen % 2, "new", "old"))
    return exposures, log(rng.integers(UNITS, size=EVENTS)).assign(spend=rng.lognormal(size=EVENTS))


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
        tables = logs(ids)
        calls = partial(sb.per_unit, *tables, **options), partial(plain, *tables)
        results = (call().set_index("user").sort_index()[["events", "spend"]] for call in calls)
        pd.testing.assert_frame_equal(*results, check_dtype=False)
        ours, theirs = best_times(*calls, repeats=1)
        row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}")
