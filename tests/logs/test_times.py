"""Times and lengths that could be misread."""

import warnings

import numpy as np
import pandas as pd
import pytest

import seqbet as sb

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
START = pd.Timestamp("2027-12-20")
SEEN = pd.DataFrame(
    {"u": range(300), "at": START + pd.to_timedelta(RNG.integers(0, 480, 300), "h")}
)
DONE = SEEN.assign(at=SEEN["at"] + pd.to_timedelta(RNG.integers(1, 200, 300), "h"))


def run(seen, done, **options):
    return sb.per_unit(seen, done, **{"unit": "u", "time": "at", "window": "7D"} | options)


def said(seen, done, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(seen, done, **options)
    return " ".join(str(each.message) for each in caught)


def spelt(log, layout="%Y%m%d", dtype="int64"):
    return log.assign(at=log["at"].dt.strftime(layout).astype(dtype))


def counted(log, unit):
    return log.assign(at=(log["at"] - pd.Timestamp(0)) // pd.Timedelta(1, unit))


def by_day(log):
    return log.assign(at=log["at"].dt.floor("D"))


def assert_same(table, expected):
    assert expected["events"].sum() > 100
    pd.testing.assert_frame_equal(table.drop(columns="at"), expected.drop(columns="at"))


@pytest.mark.parametrize("dtype", ["int32", float, str, "category"])
@pytest.mark.parametrize(("length", "now"), [(7, 20280112), ("7D", "2028-01-12")])
def test_yyyymmdd_is_a_date(length, now, dtype):
    logs = spelt(SEEN, dtype=dtype), spelt(DONE, dtype=dtype)
    table = run(*logs, window=length, before=length, now=now)
    assert_same(table, run(by_day(SEEN), by_day(DONE), before="7D", now="2028-01-12"))
    assert table["at"].dtype == logs[0]["at"].dtype


def test_yyyymmdd_beside_real_dates():
    assert_same(run(by_day(SEEN), spelt(DONE)), run(by_day(SEEN), by_day(DONE)))


@pytest.mark.parametrize("layout", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_digits_with_a_time_of_day(layout):
    logs = spelt(SEEN, layout), spelt(DONE, layout)
    assert_same(run(*logs), run(SEEN, DONE))
    with pytest.raises(ValueError, match="has no unit"):
        run(*logs, window=7)


@pytest.mark.parametrize("bad", [0, 20280230, 20271301, 99991231])
def test_one_bad_date_does_not_make_numbers_of_the_rest(bad):
    done = pd.concat([spelt(DONE), pd.DataFrame({"u": [1], "at": [bad]})])
    with pytest.raises(ValueError, match=f"of events has {bad}, which is no such date"):
        run(spelt(SEEN), done, window=7)


@pytest.mark.parametrize("start", [20270101, 2027010100, 202701, 1_800_000_000])
def test_other_numbers_stay_numbers(start):
    def hours(log, start):
        return log.assign(at=start + (log["at"] - START) // pd.Timedelta("1h"))

    assert_same(run(hours(SEEN, start), hours(DONE, start), window=168), run(SEEN, DONE))


def test_yyyymmdd_long_ago():
    logs = [spelt(log) for log in (SEEN, DONE)]
    long_ago = (log.assign(at=log["at"] - 60 * 10**4) for log in logs)
    assert_same(run(*long_ago, window=7), run(*logs, window=7))


@pytest.mark.parametrize(
    ("layout", "name"),
    {
        "%y%m%d": "yymmdd",
        "%Y%j": "yyyyddd",
        "%d%m%Y": "ddmmyyyy",
        "%m%d%Y": "mmddyyyy",
        "%Y%m%d%H%M%S500": "with milliseconds",
    }.items(),
)
def test_other_dates_in_digits_are_pointed_out(layout, name):
    logs = spelt(SEEN, layout), spelt(DONE, layout)
    assert name in said(*logs, window=7, now=9 * 10**16)


def test_months_in_digits_are_pointed_out():
    log = {"u": range(4), "at": [202711, 202712, 202801, 202802]}
    with pytest.warns(sb.GuaranteeWarning, match="look like yyyymm,"):
        run(log, log, window=2)


@pytest.mark.parametrize("units", [("s", "ms"), ("ms", "s"), ("D", "h")])
def test_times_since_the_launch_in_different_units_are_pointed_out(units):
    steps = [pd.Timedelta(1, unit) for unit in units]
    seen = SEEN.assign(at=(SEEN["at"] - START) / steps[0])
    done = DONE.assign(at=(DONE["at"] - START) / steps[1])
    assert "in the same unit" in said(seen, done, window=pd.Timedelta("7D") / steps[0])


@pytest.mark.parametrize(
    ("seen", "done", "now", "message"),
    [
        (counted(SEEN, "s"), counted(DONE, "ms"), None, "like seconds.* events .* milliseconds"),
        (counted(SEEN, "ns"), counted(DONE, "us"), None, "like nanoseconds.* microseconds"),
        (counted(SEEN, "ms"), counted(DONE, "ms"), 1_900_000_000, "now=.* like seconds"),
        (counted(SEEN, "s"), spelt(DONE), None, "events .* like yyyymmdd"),
        (counted(SEEN, "s"), pd.concat([counted(DONE, "s"), counted(DONE, "ms")]), None, "milli"),
    ],
)
def test_different_units_are_refused(seen, done, now, message):
    with pytest.raises(ValueError, match=f"different units: .*{message}"):
        run(seen, done, window=7 * 86_400, now=now)


def test_logs_that_do_not_overlap_are_pointed_out():
    in_1970 = DONE.assign(at=pd.to_datetime(counted(DONE, "s")["at"]))
    with pytest.warns(UserWarning, match="do not overlap.* events from 1970"):
        run(SEEN, in_1970)
    with pytest.warns(UserWarning, match="do not overlap"):
        run(counted(SEEN, "D"), counted(DONE, "h"), window=7, now=30_000)


@pytest.mark.parametrize(("unit", "window"), [("s", 7), ("ms", 7 * 86_400)])
def test_a_window_in_the_wrong_unit_is_pointed_out(unit, window):
    logs = counted(SEEN, unit), counted(DONE, unit)
    with pytest.warns(UserWarning, match="the window lasts .* seconds"):
        run(*logs, window=window)
    assert_same(run(*logs, window=pd.Timedelta("7D") // pd.Timedelta(1, unit)), run(SEEN, DONE))


@pytest.mark.parametrize(
    ("window", "minutes"),
    {"P0.5D": 720, "PT1.5H": 90, "PT1,5H": 90, "p1w": 10_080, "P1DT1M": 1441, "PT120S": 2}.items(),
)
def test_iso_durations(window, minutes):
    done = pd.DataFrame({"u": 1, "at": pd.date_range(START, periods=11_000, freq="min")})
    assert run(done[:1], done, window=window)["events"].tolist() == [minutes]


@pytest.mark.parametrize("argument", ["window", "before"])
def test_unclear_lengths_are_refused(argument):
    for length in "P1M", "P1Y2D", "1MS", "2 months", np.timedelta64(1, "M"):
        with pytest.raises(ValueError, match="Months and years vary"):
            run(SEEN, DONE, **{argument: length})
    for length in "1 2D", "1-2D", "1/2D", "7D12", "7D-1h", "1e3s", "P", "PT", "P1H", "":
        with pytest.raises(ValueError, match=f"{argument} must be a fixed length"):
            run(SEEN, DONE, **{argument: length})
