"""The logs that `per_unit` reads, and those that it refuses."""

import datetime
import uuid
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb


def days(*numbers):
    return pd.Series(pd.Timestamp("2027-01-13") + pd.to_timedelta(numbers, unit="D"))


SEEN = pd.DataFrame({"user": [2, 1, 3, 1], "at": days(1, 0, 2, 3), "arm": ["b", "a", "b", "a"]})
DONE = pd.DataFrame(
    {"user": [1, 2, 2, 1, 3], "at": days(7, 1, 7, -1, 8), "spend": [1, 2, 4, 8, 16]}
)


def run(seen=SEEN, done=DONE, **options):
    defaults = {"unit": "user", "time": "at", "window": "7D", "values": "spend", "group": "arm"}
    return sb.per_unit(seen, done, **defaults | options)


def assert_usual(table):
    assert table[["arm", "events", "converted", "spend"]].to_numpy().tolist() == [
        ["a", 0, 0, 0],
        ["b", 2, 1, 6],
    ]


LIBRARIES = {
    "pandas": lambda log: log,
    "indexed": lambda log: log.set_index(["user", "at"]),
    "nullable": lambda log: log.convert_dtypes(),
    "arrow-backed": lambda log: log.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda log: log.astype(pd.CategoricalDtype(ordered=True)),
    "objects": lambda log: log.astype(object),
    "dict": lambda log: {name: log[name].tolist() for name in log},
    "polars": pl.from_pandas,
    "lazy": lambda log: pl.from_pandas(log).lazy(),
    "arrow": pa.Table.from_pandas,
    "duckdb": lambda log: duckdb.from_df(log),
}


@pytest.mark.parametrize("ids", [int, str])
@pytest.mark.parametrize("library", LIBRARIES)
def test_libraries(library, ids):
    convert = LIBRARIES[library]
    seen, done = SEEN.astype({"user": ids}), DONE.astype({"user": ids})
    assert_usual(run(convert(seen), done))
    assert_usual(run(seen, convert(done)))
    assert_usual(run(convert(seen), convert(done)))
    assert run(convert(seen[:0]), convert(done[:0])).columns.equals(run().columns)


@pytest.mark.parametrize(
    "write",
    [
        lambda at: at.dt.strftime("%d/%m/%Y"),
        lambda at: at.dt.strftime("%Y-%m-%dT%H:%M:%S.%f"),
        lambda at: at.dt.strftime("%Y-%m-%d %H:%M:%S").convert_dtypes(dtype_backend="pyarrow"),
        lambda at: at.dt.date,
        lambda at: at.dt.as_unit("s"),
        lambda at: at.dt.to_period("D"),
    ],
)
def test_times(write):
    assert_usual(run(SEEN.assign(at=write(SEEN["at"]))))
    assert_usual(run(done=DONE.assign(at=write(DONE["at"]))))


def zoned(log, zone):
    return log.assign(at=log["at"].dt.tz_localize("UTC").dt.tz_convert(zone))


def test_zones():
    logs = zoned(SEEN, "Asia/Tokyo"), zoned(DONE, "America/New_York")
    assert_usual(run(*logs, now="2027-01-21 01:00+01:00"))
    assert len(run(*logs, now="2027-01-21 00:59+01:00")) == 1
    assert_usual(run(logs[0].astype({"at": str}), logs[1]))


@pytest.mark.parametrize(
    "options",
    [
        *({"window": each} for each in ("7d", "168h", "7 days", datetime.timedelta(7))),
        {"window": np.timedelta64(1, "W")},
        *({"now": each} for each in ("2027-01-21", datetime.date(2027, 1, 21))),
        {"now": np.datetime64("2027-01-21")},
    ],
)
def test_spellings(options):
    assert_usual(run(**options))


def test_long_integer_times_are_exact():
    start, names = 2**62, {"unit": "user", "time": "at"}
    done = {"user": [1, 1, 1], "at": [start - 1, start + 1, start + 2]}
    table = sb.per_unit({"user": [1], "at": [start]}, done, **names, window=2.0, before=2**63 - 1)
    assert table[["events", "events_before"]].to_numpy().tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("base", "first", "second"),
    [
        (0, "int8", "uint64"),
        (0, "int64", "float32"),
        (0, "category", "float64"),
        (2**62, "int64", "uint64"),
        (2**62, "category", "Int64"),
        (2**63 - 3, "uint64", object),
    ],
)
def test_ids_match_by_value(base, first, second):
    def with_ids(log, dtype):
        return log.assign(user=pd.Series([base + user for user in log["user"]], dtype=dtype))

    table = run(with_ids(SEEN, first), with_ids(DONE, second))
    assert_usual(table)
    assert table["user"].tolist() == [base + 1, base + 2]


@pytest.mark.parametrize("make", [Decimal, lambda i: uuid.UUID(int=i), lambda i: bytes([i])])
def test_other_ids(make):
    assert_usual(run(*(log.assign(user=log["user"].map(make)) for log in (SEEN, DONE))))


def arrow_backed(values):
    return lambda log: log.assign(user=pd.arrays.ArrowExtensionArray(values(log["user"])))


def cast_in_duckdb(to):
    return lambda log: duckdb.from_df(log).project(f"* REPLACE (user::VARCHAR::{to} AS user)")


ID_TYPES = {
    "BLOB": cast_in_duckdb("BLOB"),
    "VARINT": cast_in_duckdb("VARINT"),
    "string_view": arrow_backed(lambda ids: pa.array([*map(str, ids)], pa.string_view())),
    "binary_view": arrow_backed(lambda ids: pa.array([*map(bytes, ids)], pa.binary_view())),
    "numpy bytes": lambda log: {**log, "user": log["user"].to_numpy().astype("S")},
}
if hasattr(pl, "Int128"):
    ID_TYPES["Int128"] = lambda log: pl.from_pandas(log).cast({"user": pl.Int128})


@pytest.mark.parametrize("name", ID_TYPES)
def test_unusual_id_types(name):
    assert_usual(run(*map(ID_TYPES[name], (pd.concat([SEEN, SEEN]), DONE))))


def test_blobs_match_bytes():
    done = DONE.assign(user=[str(user).encode() for user in DONE["user"]])
    assert_usual(run(ID_TYPES["BLOB"](SEEN), done))


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="needs a later Polars")
def test_a_column_that_pandas_cannot_hold_is_named():
    seen = pl.from_pandas(SEEN).with_columns(tags=pl.Series([[1]] * 4, dtype=pl.List(pl.Int128)))
    with pytest.raises(TypeError, match="In exposures: Column 'tags' has a type"):
        run(seen)


@pytest.mark.parametrize(
    ("spend", "message"),
    [
        (["1", "2.5", "#DIV/0!", "8", "9"], "'#DIV/0!' in row 2, which is not a number"),
        (["1", "$2.50", "4", "#REF!", "9"], "'#REF!' in row 3, which is not a number"),
        (["1", "2.5", "1,200", "8", "9"], "'1,200' in row 2, which is text"),
        (["1", "2.5", "4", "8", "9"], "'2.5' in row 1, which is text"),
    ],
)
def test_the_cell_that_made_text_of_a_column_is_blamed(spend, message):
    with pytest.raises(ValueError, match=message):
        run(done=DONE.assign(spend=spend))


def test_decimal_values():
    assert_usual(run(done=DONE.assign(spend=[1, Decimal("2.5"), 3.5, 8, 16])))


def test_rows_that_count_for_no_one_need_no_value():
    others = pd.DataFrame({"user": [None, 9, 1], "at": days(2, 2, 7), "spend": np.nan})
    assert_usual(run(done=pd.concat([DONE, others])))


def test_rows_after_now_raise_nothing():
    later = pd.DataFrame({"user": [1, None], "at": days(9, 9), "arm": "b"})
    assert_usual(run(pd.concat([SEEN, later]), now="2027-01-21"))


@pytest.mark.parametrize("label", [" A", None])
def test_a_spelling_or_a_missing_label_is_no_second_arm(label):
    assert_usual(run(SEEN.assign(arm=["b", "a", "b", label])))


def test_columns_keep_their_types_and_inputs_their_values():
    types = ["Int8", "category", "float32", "int64[pyarrow]", object]
    seen = SEEN.assign(**{str(each): pd.Series([1, 2, 3, 4], dtype=each) for each in types})
    logs, options = (seen.copy(), DONE.assign(items=True)), {"before": "1D"}
    table = run(*logs, values=["spend", "items"], **options)
    assert table.dtypes[seen.columns].equals(seen.dtypes)
    assert table.iloc[0, len(seen.columns) :].to_dict() == {
        **dict.fromkeys(["events", "converted", "spend", "items"], 0),
        "events_before": 1,
        "converted_before": 1,
        "spend_before": 8,
        "items_before": 1,
    }
    table.iloc[0] = table.iloc[1]
    pd.testing.assert_frame_equal(logs[0], seen)
    pd.testing.assert_frame_equal(logs[1], DONE.assign(items=True))


def test_empty_logs():
    untyped = pd.DataFrame(columns=DONE.columns)
    for logs in (SEEN[:0], DONE), (SEEN[:0], untyped), (SEEN, untyped):
        pd.testing.assert_frame_equal(run(*logs, before="1D"), run(before="1D")[:0])
    assert run(SEEN, untyped, now="2028-01-01")["spend"].tolist() == [0, 0, 0]


def spoilt(log, name, value):
    return log.assign(**{name: [log[name][0], value, *log[name][2:]]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"done": DONE.astype({"user": str})}, "numbers in exposures, such as 2, and text"),
        ({"done": DONE.astype({"user": str}).astype("category")}, "different types"),
        ({"done": spoilt(DONE, "user", "2")}, "In events: .*different types: numbers and text"),
        ({"done": spoilt(DONE.astype({"user": str}), "user", "#N/A")}, "such as '#N/A'"),
        ({"done": DONE.assign(user=[(1, [2])] * 5)}, "'user' holds nested values"),
        ({"done": spoilt(DONE, "user", 2.0**53)}, "stored as floats"),
        ({"seen": spoilt(SEEN, "user", None)}, "In exposures: .*missing value in row 1"),
        ({"seen": SEEN.assign(user=""), "done": DONE[:0]}, "needs an id"),
        (
            {"seen": spoilt(SEEN, "arm", "b")},
            "Unit 1 is in two arms.*'b' in row 1 and 'a' in row 3",
        ),
        ({"seen": spoilt(SEEN, "at", None)}, "In exposures: .*'at' has a missing value in row 1"),
        ({"done": spoilt(DONE, "at", None)}, "In events: .*'at' has a missing value in row 1"),
        ({"done": zoned(DONE, "UTC")}, "zone in column 'at' of events, but none in .* exposures"),
        ({"now": "2027-01-21 00:00Z"}, "zone in now="),
        ({"seen": zoned(SEEN, "UTC"), "done": DONE[:0], "now": "2027-01-21"}, "none in now="),
        ({"done": DONE.assign(at="2027-02-30 00:00:00")}, "row 0, which is not a date"),
        ({"now": 5}, "cannot be compared"),
        *(({"now": each}, "now must be one time") for each in (pd.NaT, "soon", "01/02/2027")),
        ({"window": 7}, "window=7 has no unit"),
        ({"before": 7}, "before=7 has no unit"),
        *(({"window": each}, "with a unit") for each in ("7", "1,5D", "1M", "NaT")),
        *(({"window": each}, "above 0") for each in ("0D", "-1D")),
        ({"seen": SEEN.assign(at=1), "done": DONE.assign(at=2)}, "as a number in their unit"),
        *(({"done": spoilt(DONE, "spend", each)}, "row 1, so its") for each in (None, np.inf)),
        ({"done": spoilt(DONE, "spend", "free")}, "'free' in row 1, which is not a number"),
        ({"values": "spent"}, "In events: .*Did you mean 'spend'"),
        ({"group": "variant"}, "In exposures: .*no column 'variant'"),
        ({"seen": SEEN.assign(converted=0)}, "drop 'converted' in exposures"),
        ({"seen": SEEN.assign(spend_before=0), "before": "1D"}, "drop 'spend_before' in exposures"),
        ({"values": ["spend", "spend"]}, "drop 'spend' in values"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_wrong_types():
    with pytest.raises(TypeError, match=r"events is a Dask table.*\.compute\(\)"):
        run(done=dd.from_pandas(DONE, npartitions=2))
    with pytest.raises(TypeError, match="window must be a duration"):
        run(window=None)
    with pytest.raises(TypeError, match="unit must be the name of one column"):
        run(unit=["user", "arm"])
