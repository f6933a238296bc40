"""Every kind of table, and how its columns get their roles."""

import importlib.util

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb
from tests.helpers import assert_same

TABLE = sb.example_data()
EXPECTED = sb.sequential_test(TABLE, "converted ~ variant", order="day")

KINDS = {
    "dict": lambda table: {name: list(table[name]) for name in table},
    "records": lambda table: table.to_dict("records"),
    "structured array": lambda table: table.to_records(index=False),
    "polars": pl.from_pandas,
    "polars categorical": lambda table: pl.from_pandas(table).cast({"variant": pl.Categorical}),
    "polars dates": lambda table: pl.from_pandas(table).cast({"day": pl.Date}),
    "arrow": pa.Table.from_pandas,
    "arrow batch": pa.RecordBatch.from_pandas,
    "nullable": lambda table: table.convert_dtypes(),
    "arrow-backed": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda table: table.astype("category"),
    "object": lambda table: table.astype(object),
    "duplicated index": lambda table: table.set_axis([7] * len(table)),
    "order in the index": lambda table: table.set_index(["day", "complained"]),
    "padded header": lambda table: table.rename(columns=lambda name: f"\ufeff {name} "),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_gives_the_same_result(kind):
    assert_same(
        sb.sequential_test(KINDS[kind](TABLE), "converted ~ variant", order="day"), EXPECTED
    )


def test_polars_needs_no_arrow(monkeypatch):
    table = pl.from_pandas(TABLE).with_columns(
        pl.col("variant").cast(pl.Enum(["B", "A"])),
        pl.col("day").dt.replace_time_zone("Asia/Tokyo"),
    )
    expected = sb.sequential_test(table, "converted ~ variant", order="day")
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "pyarrow" else find(name)
    )
    assert_same(sb.sequential_test(table, "converted ~ variant", order="day"), expected)
    assert expected.arms["label"].tolist() == ["B", "A"]


@pytest.mark.parametrize(
    "kind",
    [
        list,
        tuple,
        pd.Series,
        pl.Series,
        pa.array,
        lambda x: x[:, None],
        lambda x: {"a": pl.Series(x)},
    ],
)
def test_one_column_in_any_form(kind):
    x = np.random.default_rng(0).random(50)
    assert sb.sequential_test(kind(x), mu=0.2).e_value == sb.sequential_test(x, mu=0.2).e_value


def test_masked_values_are_missing():
    assert sb.sequential_test(np.ma.array([0.1, 5, 0.3], mask=[0, 1, 0]), mu=0.5).n == 2


@pytest.mark.parametrize(
    "index", [pd.Index([f"u{i}" for i in range(len(TABLE))]), pd.MultiIndex.from_frame(TABLE)]
)
def test_stopped_at_is_the_index_label(index):
    result = sb.sequential_test(TABLE.set_axis(index), "converted ~ variant")
    assert result.stopped_at == index[result.stopping_time - 1]
    assert result.path["at"][result.path["rejected"].idxmax()] == result.stopped_at


@pytest.mark.parametrize(
    ("outcome", "arm"), [("did convert", "test arm"), ("réussi", "bras"), ("a~b", "c ~ d")]
)
def test_awkward_names(outcome, arm):
    table = TABLE.rename(columns={"converted": outcome, "variant": arm})
    for call in (
        {"x": f"{outcome} ~ {arm}"},
        {"x": f"`{outcome}`~`{arm}`"},
        {"x": outcome, "group": arm},
    ):
        assert_same(sb.sequential_test(table, order="day", **call), EXPECTED)


def test_roles_from_the_tables_shape():
    pairs = np.random.default_rng(0).random((40, 2))
    assert sb.sequential_test(pairs).estimate == pytest.approx(
        pairs[:, 0].mean() - pairs[:, 1].mean()
    )
    assert sb.sequential_test({"y": [0, 0], "id": [1, 2], "x": [1, 1]}).estimate == 1
    assert_same(
        sb.sequential_test(TABLE.drop(columns="complained"), group="variant", order="day"), EXPECTED
    )


@pytest.mark.parametrize(
    ("data", "call", "message"),
    [
        ({"a": [0.2, 0.4], "b": [0, 1]}, {}, r"\(data, 'a', 'b'\).*\(data, 'a ~ b'\)"),
        ({"arm": ["A", "B"], "won": [0, 1]}, {}, r"\(data, 'won ~ arm'\)"),
        (TABLE, {}, "Name the column to test"),
        (TABLE, {"x": "convertd ~ variant"}, "Did you mean 'converted'"),
        (TABLE, {"x": "converted", "group": "Variant"}, "Did you mean 'variant'"),
        (TABLE, {"x": "converted ~ variant + day"}, "covariates="),
        (TABLE, {"x": "converted ~ variant", "group": "variant"}, "leave group= out"),
        (TABLE, {"y": "converted"}, "without x"),
        (TABLE, {"x": "converted", "method": "ons"}, "needs mu"),
        (TABLE, {"x": "variant ~ converted"}, "if the column names the arms"),
        (TABLE.set_axis(list("abcc"), axis=1), {"x": "c ~ b"}, "several columns called 'c'"),
        ({"arm;won": ["A;1"]}, {"x": "won ~ arm"}, "sep=';'"),
        ({"arm\twon": ["A\t1"]}, {"mu": 0.5}, r"sep='\\t'"),
        ({"Report": [1], "Unnamed: 1": [1]}, {"x": "won ~ arm"}, "skiprows"),
        ({"x": [1, 0], "y": [1]}, {}, "differ in length"),
        ({"x": pd.Series([1, 0]), "y": pd.Series([1, 0], index=[1, 0])}, {}, "different indexes"),
        (np.zeros((2, 2, 2)), {}, "one or two dimensions"),
    ],
)
def test_unclear_tables_are_refused(data, call, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(data, **call)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("file.csv", "read_csv"),
        (None, "not NoneType"),
        ({"x": 0.5}, "sequence of values"),
        ({"x": [[1], [0]]}, "nested"),
        (TABLE["day"], "datetime64"),
    ],
)
def test_things_that_are_no_table_of_numbers(data, message):
    with pytest.raises(TypeError, match=message):
        sb.sequential_test(data, mu=0.5)
