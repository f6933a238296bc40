"""Totals, narrow floats, spreadsheet dates and stray rows."""

import datetime
import io
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb
from tests.helpers import assert_same

TABLE = sb.example_data()
NIGHT = pd.date_range("2026-11-01", periods=240, freq="min", tz=ZoneInfo("America/New_York"))
Y = (np.random.default_rng(0).random(240) < 0.6).astype(int)


def in_order(times):
    return sb.sequential_test({"y": Y, "t": times}, "y", mu=0.45, order="t")


@pytest.mark.parametrize(
    ("totals", "options"),
    [
        ([500, 750, 480, 700], {}),
        ([0, 1, 3, 1], {"order": "day"}),
        ([1, 2, 1, 0], {}),
        ([9000.5, 12000, 8000, 11000], {"bounds": (0, 200)}),
    ],
)
def test_totals_are_not_capped(totals, options):
    table = {"day": [1, 1, 2, 2], "arm": list("ABAB"), "n": [5000] * 4, "y": totals}
    with pytest.raises(ValueError, match=r"look like totals.*write 'y / n ~ arm' with count='n'"):
        sb.sequential_test(table, "y ~ arm", count="n", clip=True, **options)
    with pytest.raises(ValueError, match="look like totals"):
        sb.sequential_family(table, "y", group="arm", count="n", clip=True, **options)


@pytest.mark.parametrize(
    ("values", "counts", "high"),
    [
        ([0, 1, 2, 3], [5000, 500, 50, 5], 1),
        ([0, 1, 2, 3], [500, 600, 900, 700], 1),
        ([0.9, 0.95, 1.02, 0.97], [500] * 4, 1),
        ([20, 30, 120, 40], [500] * 4, 100),
    ],
)
def test_tallies_and_means_are_still_capped(values, counts, high):
    call = {"x": "y", "mu": 0.5, "count": "n", "bounds": (0, high)}
    assert_same(
        sb.sequential_test({"y": values, "n": counts}, clip=True, **call),
        sb.sequential_test({"y": np.minimum(values, high), "n": counts}, **call),
    )


@pytest.mark.parametrize(
    "store",
    [
        lambda y: y.astype("float32"),
        lambda y: y.astype("float16"),
        lambda y: pd.array(y, dtype="Float32"),
        lambda y: pd.array(y, dtype="float32[pyarrow]"),
        lambda y: pd.Categorical(y.astype("float32")),
        lambda y: pa.array(y.astype("float32")),
        lambda y: pl.Series(y.astype("float32")),
    ],
)
def test_narrow_floats_on_the_bounds(store):
    call = {"mu": 0, "bounds": (-0.3, 0.3)}
    assert float(np.float32(0.3)) > 0.3 < float(np.float16(0.3))
    y = np.where(Y, 0.3, -0.3)
    assert_same(sb.sequential_test({"x": store(y)}, **call), sb.sequential_test(y, **call))
    with pytest.raises(ValueError, match="outside bounds"):
        sb.sequential_test({"x": store(y * 1.002)}, **call)


@pytest.mark.parametrize("dtype", ["float32", "float16"])
def test_narrow_floats_as_allocation_and_order(dtype):
    table = TABLE.assign(p=0.5, t=(TABLE.index // 100).astype(float))
    call = {"x": "converted ~ variant", "allocation": "p", "order": "t"}
    narrow = table.astype({"p": dtype, "t": dtype})
    assert_same(sb.sequential_test(narrow, **call), sb.sequential_test(table, **call))


@pytest.mark.parametrize(
    "style",
    [
        "%a %b %d %Y %H:%M:%S GMT%z",
        "%a %b %d %Y %H:%M:%S GMT%z (Eastern Time)",
        "%Y-%m-%d %H:%M UTC%z",
        "%b %d, %Y %I:%M %p GMT%z",
        "%a %b %d %H:%M:%S %z %Y",
    ],
)
def test_offsets_in_text(style):
    assert in_order(NIGHT).rejected
    assert_same(in_order(NIGHT.strftime(style)), in_order(NIGHT))


def test_the_repeated_hour():
    result = in_order(pd.Series(list(NIGHT.to_pydatetime()), dtype=object))
    assert_same(result, in_order(NIGHT))
    assert str(result.stopped_at) == str(in_order(NIGHT).stopped_at)


@pytest.mark.parametrize("convert", [datetime.datetime, datetime.date, "{}-{:02}-{:02}".format])
@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%y"])
def test_half_converted_dates(convert, style):
    days = pd.date_range("2026-03-01", periods=240, freq="2h").floor("D")

    def column(fields):
        cells = [convert(2026, *fields(d)) if d.day <= 12 else d.strftime(style) for d in days]
        return pd.Series(cells, dtype=object)

    assert_same(in_order(column(lambda d: (d.month, d.day))), in_order(days))
    with pytest.raises(ValueError, match="swapped their day and month"):
        in_order(column(lambda d: (d.day, d.month)))


@pytest.mark.parametrize("far", ["9999-12-31", "0001-01-01"])
def test_far_dates(far):
    dates = np.full(len(TABLE), "2020-01-01", "M8[us]")
    dates[5], dates[6] = far, "NaT"
    seconds = (dates - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    table, formula = TABLE.assign(d=dates, s=seconds), "converted ~ variant"
    as_dates, as_seconds = (sb.sequential_test(table, formula, covariates=name) for name in "ds")
    assert as_dates.log_e_value == pytest.approx(as_seconds.log_e_value)
    with pytest.raises(ValueError, match=r"'d'.*1678 to 2261"):
        sb.sequential_test(table, formula, order="d")


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        ("a,a,b,b\nday,arm,n,y\n1,A,9,1", {"header": [0, 1]}, "two-row header"),
        ("a,,b,\nday,arm,n,y\n1,A,9,1", {}, "two-row header"),
        ("day,arm,n,y\ndate,label,users,rate\n2026-03-01,A,9,1", {}, "two-row header"),
        ("day,arm,n,y\n,,,(share)\n1,A,9,1", {}, "two-row header"),
        ("day,arm,n,y\n2026-03-01,A,9,1\nTotal,B,9,1", {}, "'Total'.*Drop that row"),
        ("day,arm,n,y\n1,A,9,1\nGrand total:,B,9,1", {}, "Drop that row"),
        ("day,arm,n,y\n1,A,1.216,1\n1,B,950,1", {}, "thousands='.'"),
    ],
)
def test_messages_name_the_cause(text, reading, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(
            pd.read_csv(io.StringIO(text), **reading), "y ~ arm", count="n", order="day"
        )


def test_tuples_are_names():
    table = pd.concat({"raw": TABLE}, axis=1)
    x, group, order = (("raw", name) for name in ("converted", "variant", "day"))
    assert_same(
        sb.sequential_test(table, x, group=group, order=order),
        sb.sequential_test(TABLE, "converted ~ variant", order="day"),
    )


@pytest.mark.parametrize(
    "style", ["%b %d %Y %H:%M %Z", "%Y-%m-%d %H:%M:%S %z %Z", "%a %b %d %H:%M:%S %Z %Y"]
)
def test_zone_names(style):
    assert_same(in_order(NIGHT.strftime(style)), in_order(NIGHT))


@pytest.mark.parametrize("name", ["CST", "IST", "BST", "MSK"])
def test_a_zone_name_is_never_dropped(name):
    with pytest.raises(ValueError, match="Write offsets"):
        in_order(NIGHT.strftime(f"%Y-%m-%d %I:%M %p {name}"))


@pytest.mark.parametrize("store", [list, lambda x: pd.Categorical(x, ordered=True)])
def test_answers_in_words_are_not_called_slips(store):
    with pytest.raises(ValueError, match="map them to scores and pass bounds"):
        sb.sequential_test({"x": store(["agree", "no", "neutral"] * 9)}, mu=0.5)


@pytest.mark.parametrize(
    "time", ["10:00 EST Feb 1 2027", "2027-02-01 10:00 EST-5", "2027-02-01 10:00 Europe/Oslo"]
)
def test_a_zone_that_cannot_be_read_is_never_dropped(time):
    with pytest.raises(ValueError, match="zone cannot be read"):
        sb.sequential_test({"x": [1], "t": [time]}, mu=0.5, order="t")


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("Feb 1 2027 10:00 p.m. PST", "2027-02-01 22:00-08:00"),
        ("SAT 2 OCT 2027 10:00", "2027-10-02 10:00"),
        ("02/Oct/2027 10:00", "2027-10-02 10:00"),
    ],
)
def test_names_of_days_and_months_are_no_zones(time, expected):
    result = sb.sequential_test({"x": [1] * 30, "t": [time] * 30}, mu=0.2, order="t")
    assert result.stopped_at == pd.Timestamp(expected)


def test_a_code_fence_is_named():
    with pytest.raises(ValueError, match="code fence"):
        sb.sequential_test({"```csv": ["y", "1"]}, "y", mu=0.5)


@pytest.mark.parametrize("padding", ["\x00", "\u200b", "\ufeff"])
def test_invisible_padding_makes_no_new_label(padding):
    result = sb.sequential_test({"y": [0, 1, 1], "arm": ["a", "b", "b" + padding]}, "y ~ arm")
    assert result.arms["n"].tolist() == [1, 2]
