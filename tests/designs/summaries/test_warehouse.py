"""The docs' SQL, from raw logs to a verdict."""

import pandas as pd
import pytest

import seqbet as sb
from tests.designs.summaries.tables import DAILY, assert_close
from tests.designs.summaries.warehouse import QUERY, connect
from worlds.logs import three_weeks

pytestmark = pytest.mark.filterwarnings("error")
EXPOSURES, ORDERS = three_weeks()
CALLS = [
    {"x": "buyers / users ~ arm", **DAILY},
    {"x": "revenue / users ~ arm", "variance": "revenue_var", "bounds": None, **DAILY},
]


def queried_on(today):
    """From the logs as they stand at noon."""
    now = pd.Timestamp(today) + pd.Timedelta(hours=12)
    with connect(*(log[log["ts"] < now] for log in (EXPOSURES, ORDERS))) as connection:
        return connection.sql(QUERY, params={"today": today}).df()


def test_the_sql_agrees_with_per_unit():
    users = sb.per_unit(
        EXPOSURES, ORDERS, unit="user_id", time="ts", window="7D", values="amount", now="2027-01-22"
    )
    # per_unit closes windows one by one, and the query by whole days.
    users = users[users["ts"] < "2027-01-15"].assign(day=lambda rows: rows["ts"].dt.floor("D"))
    expected = users.groupby(["day", "arm"], as_index=False).agg(
        users=("user_id", "size"),
        buyers=("converted", "sum"),
        revenue=("amount", "sum"),
        revenue_var=("amount", "var"),
    )
    daily = queried_on("2027-01-22").sort_values(["day", "arm"], ignore_index=True)
    pd.testing.assert_frame_equal(daily, expected, check_dtype=False, rtol=1e-9)
    for call, outcome in zip(CALLS, ["converted", "amount"], strict=True):
        result = sb.sequential_test(daily, **call)
        assert_close(result, sb.sequential_test(expected, **call))
        by_row = sb.sequential_test(users, f"{outcome} ~ arm", bounds=call.get("bounds", (0, 1)))
        assert (result.rejected, result.n) == (by_row.rejected, by_row.n) == (True, len(users))
        assert by_row.conf_low < result.estimate < by_row.conf_high


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("America/New_York", "2027-03-14"),
        ("America/New_York", "2027-11-07"),
        ("Europe/Berlin", "2027-03-28"),
        ("Europe/Berlin", "2027-10-31"),
    ],
)
def test_the_sql_agrees_with_per_unit_each_morning_across_a_clock_change(zone, change):
    shift = pd.Timestamp(change) - pd.Timestamp("2027-01-12")
    both = [
        log.assign(ts=(log["ts"] + shift).dt.tz_localize("UTC").dt.tz_convert(zone))
        for log in three_weeks(n=6000)
    ]
    options = {"unit": "user_id", "time": "ts", "window": "7D", "values": "amount"}
    users = sb.per_unit(*both, **options)
    users["day"] = users["ts"].dt.tz_localize(None).dt.floor("D")
    expected = users.groupby(["day", "arm"], as_index=False).agg(
        users=("user_id", "size"), buyers=("converted", "sum"), revenue=("amount", "sum")
    )
    day_ends = (expected["day"] + pd.Timedelta("1D")).dt.tz_localize(zone)
    with connect(*both) as connection:
        connection.execute(f"SET TimeZone = '{zone}'")
        for today in pd.date_range(change, periods=10):
            daily = connection.sql(QUERY, params={"today": str(today.date())}).df()
            closed = expected[day_ends + pd.Timedelta("7D") <= today.tz_localize(zone)]
            daily = daily.sort_values(["day", "arm"], ignore_index=True)[expected.columns]
            pd.testing.assert_frame_equal(daily, closed, check_dtype=False, rtol=1e-9)


def test_each_mornings_table_begins_with_the_last():
    earlier, later = queried_on("2027-01-12"), queried_on("2027-01-22")
    for call in CALLS:
        paths = [sb.sequential_test(table, **call).path for table in (later, earlier)]
        assert [len(path) for path in paths] == [14, 4]
        # The warehouse adds up in any order, which moves a variance's last bits.
        pd.testing.assert_frame_equal(paths[0][:4], paths[1], rtol=1e-9)
