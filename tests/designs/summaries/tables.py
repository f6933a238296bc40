"""One log of users, the tables that a warehouse makes of it, and the calls that test them."""

import pandas as pd
import pytest

from tests.helpers import verdict
from worlds.summaries import so_far
from worlds.tables import TOP

LAST_DAY = "2027-01-08"
METRICS = ["bought", "spend"]
DAILY = {"count": "users", "order": "day"}
BOUNDED = {**DAILY, "x": "spend ~ arm", "variance": "spend_var", "bounds": (0, TOP)}
UNBOUNDED = {**BOUNDED, "bounds": None}
CALLS = {
    "rate": {**DAILY, "x": "bought ~ arm"},
    "bounded": BOUNDED,
    "unbounded": UNBOUNDED,
    "bounded lift": {**BOUNDED, "relative": True},
    "unbounded lift": {**UNBOUNDED, "relative": True},
    "bounded, to a size": {**BOUNDED, "horizon": 8000},
    "unbounded, to a date": {**UNBOUNDED, "horizon": LAST_DAY},
    "one bounded": {**BOUNDED, "x": "spend", "mu": 3.5},
    "one unbounded": {**UNBOUNDED, "x": "spend", "mu": 3.5},
    "one bounded, to a date": {**BOUNDED, "x": "spend", "mu": 3.5, "horizon": LAST_DAY},
    "one unbounded, to a size": {**UNBOUNDED, "x": "spend", "mu": 3.5, "horizon": 8000},
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
each_route = pytest.mark.parametrize("call", [BOUNDED, UNBOUNDED], ids=["bounded", "unbounded"])


def summarised(log, by=("arm",)):
    """A row per day and group, with each metric's mean, total and variance."""
    parts = {"": "mean", "_total": "sum", "_var": "var"}
    columns = {name + end: (name, how) for name in METRICS for end, how in parts.items()}
    groups = log.groupby(["day", *by], dropna=False)
    return groups.agg(users=("spend", "size"), **columns).reset_index()


def running(log, by=("arm",)):
    """Each day's rows summarise all the users so far."""
    return summarised(so_far(log), by)


def table_for(call, log, build=summarised):
    return build(log, ["arm"] if "~" in call["x"] else [])


def as_totals(call):
    name, tilde, arm = call["x"].partition(" ~")
    return {**call, "x": f"{name}_total / users{tilde}{arm}"}


def assert_close(result, expected, rel=1e-6):
    """The same result, up to rounding."""
    inexact = ["log_e_value", "p_value", "estimate", "conf_low", "conf_high"]
    found, wanted = (
        verdict(each) | {name: getattr(each, name) for name in inexact}
        for each in (result, expected)
    )
    assert [found.pop(name) for name in inexact] == pytest.approx(
        [wanted.pop(name) for name in inexact], rel=rel, abs=rel, nan_ok=True
    )
    assert found == wanted
    arms = (each.arms.drop(columns="label") for each in (result, expected))
    pd.testing.assert_frame_equal(*arms, rtol=rel)
