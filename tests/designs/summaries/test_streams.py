"""Summaries in monitors and in families."""

import dask.dataframe as dd
import pandas as pd
import pytest

import seqbet as sb
from tests.designs.summaries.tables import (
    DAILY,
    LAST_DAY,
    as_totals,
    each_call,
    each_route,
    running,
    summarised,
    table_for,
)
from tests.helpers import fed, slow_but
from worlds.tables import users

pytestmark = pytest.mark.filterwarnings("error")
LOG = users()
SPEND = "spend_total / users"
FAMILY = {
    "metrics": ["bought_total / users", SPEND],
    "group": "arm",
    "by": "city",
    "bounds": {SPEND: None},
    "variance": {SPEND: "spend_var"},
    "rng": 0,
    **DAILY,
}


def forms(call):
    """Two rows for each day and arm, so that cuts fall inside periods; and running totals."""
    cities = table_for(call, LOG, lambda log, by: summarised(log, [*by, "city"]))
    return (cities, call), (table_for(call, LOG, running), {**as_totals(call), "cumulative": True})


@each_call
def test_a_monitor_finds_the_effect_with_no_warning(call):
    for table, options in forms(call):
        result = fed(sb.monitor(**options), table, [1, 4, 7])
        assert result.mu < result.conf_low < result.estimate < result.conf_high


@each_route
def test_a_monitor_refuses_a_day_twice(call):
    for table, options in forms(call):
        watch = sb.monitor(**options).update(table)
        with pytest.raises(ValueError, match=r"replayed|already a row for this period"):
            watch.update(table[table["day"] == LAST_DAY])


@pytest.mark.parametrize("horizon", slow_but([None, 20_000, LAST_DAY], 20_000))
def test_a_family_differences_each_arm_and_segment(horizon):
    log = users(n=20_000, arms=("old", "new") if horizon else ("old", "new", "newer"))
    log = log[(log["day"] != "2027-01-04") | (log["city"] == "Oslo")]
    daily, so_far = summarised(log, ["arm", "city"]), running(log, ["arm", "city"])
    # As a window function gives it: no row where there was no new unit.
    so_far = so_far.merge(daily[["day", "arm", "city"]])
    expected = sb.sequential_family(daily, **FAMILY, horizon=horizon)
    assert expected["discovery"].all()
    shuffled = so_far.sample(frac=1, random_state=0)
    found = sb.sequential_family(shuffled, **FAMILY, horizon=horizon, cumulative=True)
    assert found["interaction_call"].isna().all()  # no model takes running totals
    expected = expected.assign(interaction_call=found["interaction_call"])
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)
    parted = dd.from_pandas(so_far, npartitions=4)
    found = sb.sequential_family(parted, **FAMILY, horizon=horizon, cumulative=True)
    exact = expected.columns.drop(["conf_low", "conf_high", "notes"])
    pd.testing.assert_frame_equal(found[exact], expected[exact], rtol=1e-5)


def test_a_family_names_the_segment_that_was_revised():
    table = running(LOG, ["arm", "city"])
    table.loc[13, "bought_total"] = 0
    with pytest.raises(ValueError, match=r"(?s)(?=.*'Oslo')(?=.*At day 2027-01-04 of arm 'new')"):
        sb.sequential_family(table, **FAMILY, cumulative=True)
