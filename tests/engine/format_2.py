"""The calls saved in formats 2 and 3, and the simulated rows that they were given."""

import numpy as np
import pandas as pd

import seqbet as sb
from tests.scenarios import DATA

FOLDER = DATA / "monitor_v2"
ARMS = {"x": "bought ~ arm", "order": ["at", "user"]}
SPEND = {**ARMS, "x": "spend ~ arm", "bounds": None}
DAILY = {"x": "spend ~ arm", "count": "users", "order": "at", "bounds": (0, 50)}
SUMMARY = {**DAILY, "variance": "spend_var"}
CALLS = {
    "covariates": {**ARMS, "covariates": "before", "method": sb.Mixture(0.2)},
    "row_horizon": {**ARMS, "allocation": 0.5, "horizon": 500},
    "date_horizon": {**SPEND, "relative": True, "horizon": "2027-01-12"},
    "ratio": {**SPEND, "x": "bought / visits ~ arm"},
    "unbounded_pairs": {"x": "spend", "y": "before", "bounds": None},
    "ftrl": {"x": "bought", "mu": 0.3, "method": "ftrl"},
    "oftrl": {"x": "bought", "mu": 0.3, "method": "oftrl"},
    "ons": {"x": "bought", "mu": 0.3, "method": "ons"},
    "newton_barrier": {"x": "bought", "mu": 0.3, "method": "newton_barrier"},
    "totals": {**DAILY, "x": "buyers / users ~ arm", "bounds": (0, 1), "horizon": 600},
    "variance": SUMMARY,
    "large_sample": {**SUMMARY, "bounds": None, "horizon": 600},
    "cumulative": {**SUMMARY, "cumulative": True},
    "one_unbounded": {"x": "spend", "mu": 3, "bounds": None},
    "one_ratio": {"x": "bought / visits", "mu": 0.1, "horizon": 600},
    "shifted_arms": {**SPEND, "mu": 0.5, "covariates": "before"},
    "shifted_pairs": {"x": "spend", "y": "before", "mu": 0.5, "bounds": None},
    "ratio_lift": {**SPEND, "x": "spend / bought ~ arm", "relative": True},
}
# These came with format 3.
TERMS = {
    "rank": {**ARMS, "x": "rank(stars) ~ arm", "horizon": 600},
    "rank_of_pairs": {"x": "rank(spend)", "y": "before"},
    "quantile": {**ARMS, "x": "quantile(spend, 0.8) ~ ramped", "covariates": "before"},
    "one_quantile": {"x": "median(before)", "mu": 1.5, "horizon": 600},
    "distribution": {**ARMS, "x": "distribution(spend) ~ arm", "allocation": 0.5},
    "labels": {**ARMS, "x": "distribution(page) ~ arm", "horizon": 600},
}
# Release 0.2.0 was wrong on these, and its monitors go on as they began.
RETIRED = "one_unbounded", "one_ratio", "shifted_arms", "shifted_pairs", "ratio_lift"


def batches(name):
    """The rows before the file was saved, and those after it."""
    rows, options = pd.read_csv(FOLDER / "rows.csv", parse_dates=["at"]), (CALLS | TERMS)[name]
    rows = rows.assign(
        stars=pd.cut(rows["spend"], [-1, 0, 8, 99], labels=["low", "fair", "high"]),
        page="page " + (rows["visits"] + rows["bought"]).astype(str),
        ramped=np.where((rows["user"] % 32 == 0) | rows["user"].between(175, 300), "B", "A"),
    )
    if options.get("cumulative"):
        rows = pd.concat(rows[rows["at"] <= day].assign(at=day) for day in rows["at"].unique())
    if "count" in options:
        sums = {"users": ("user", "size"), "buyers": ("bought", "sum")}
        spend = {"spend": ("spend", "mean"), "spend_var": ("spend", "var")}
        rows = rows.groupby(["at", "arm"], as_index=False).agg(**sums, **spend)
    early = rows["at"] <= "2027-01-05"
    return rows[early], rows[~early]


def numbers(watch, later):
    names = (
        "log_e_value",
        "p_value",
        "stopping_time",
        "n",
        "estimate",
        "conf_low",
        "conf_high",
        "nu",
    )
    results = watch.result(), watch.update(later).result()
    return [getattr(result, name) for result in results for name in names]
