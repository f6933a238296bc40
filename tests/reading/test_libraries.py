"""pandas, Polars, Arrow and DuckDB give one result, and queries are run once."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqbet as sb
from tests.helpers import assert_same

TABLE = sb.example_data().assign(user=lambda table: table.index, shop=lambda table: table.index % 2)
SHUFFLED = TABLE.sample(frac=1, random_state=0)
ORDER = ["day", "user"]
LAZY = {
    "duckdb": duckdb.from_df,
    "polars": lambda table: pl.from_pandas(table).lazy(),
}


def rechunked(column, cut):
    """Two chunks, the second with its dictionary reversed and its nulls as an entry."""
    column = column.combine_chunks()
    entries = [*column.dictionary.to_pylist()[::-1], None]
    indices = pa.array([entries.index(each) for each in column[cut:].to_pylist()], pa.int8())
    dictionary = pa.array(entries, column.type.value_type)
    tail = pa.DictionaryArray.from_arrays(indices, dictionary, ordered=column.type.ordered)
    return pa.chunked_array([column[:cut], tail])


@settings(max_examples=25, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    labels=st.permutations(["standard", "express"]),
    arms=st.sampled_from(["text", "ordered", "numbers"]),
    time=st.sampled_from(["date", None, "UTC", "America/New_York", "Asia/Kolkata"]),
    outcome=st.sampled_from([pa.bool_(), pa.int8(), pa.float32(), pa.decimal128(5, 2)]),
    nulls=st.sampled_from([0, 0.2]),
    cut=st.integers(1, 199),
)
def test_libraries_agree(seed, labels, arms, time, outcome, nulls, cut):
    rng, n = np.random.default_rng(seed), 200
    treated = rng.integers(0, 2, n)
    y = (rng.random(n) < 0.1 + 0.8 * treated).astype(float)
    no_arm, no_y, no_size = rng.random((3, n)) < nulls
    # Hours through the night on which New York's clocks go back.
    steps = pd.to_timedelta(rng.integers(0, 8, n), "D" if time == "date" else "h")
    day = (pd.Timestamp("2026-11-01") + steps).as_unit("us")
    day = day if time in ("date", None) else day.tz_localize("UTC").tz_convert(time)
    user = pd.array(2**60 + rng.permutation(n), dtype="Int64")
    user[0] = pd.NA
    arm = pd.Series(pd.Categorical.from_codes(np.where(no_arm, -1, treated), labels, ordered=True))
    arm = {"ordered": arm, "text": arm.astype(object), "numbers": arm.cat.codes.mask(no_arm)}[arms]
    size = np.where(no_size, np.nan, rng.integers(0, 9, n))
    table = pd.DataFrame({"day": day, "user": user, "arm": arm, "size": size})
    table["y"] = np.where(no_y, np.nan, y)

    arrow = pa.Table.from_pandas(table).replace_schema_metadata()
    columns = {name: arrow[name] for name in arrow.column_names}
    columns["y"] = columns["y"].cast(outcome)
    if time == "date":
        columns["day"] = columns["day"].cast(pa.date32())
    polars = pl.from_arrow(pa.table(columns))
    if arms == "ordered":
        polars = polars.with_columns(pl.col("arm").cast(pl.String).cast(pl.Enum(labels)))
    else:
        coded = columns["arm"].dictionary_encode().combine_chunks()
        coded = pa.DictionaryArray.from_arrays(coded.indices.cast(pa.int8()), coded.dictionary)
        columns["arm"] = pa.chunked_array([coded])
    chunked = pa.table({**columns, "arm": rechunked(columns["arm"], cut)})

    def run(data):
        return sb.sequential_test(data, "y ~ arm", order=ORDER, covariates="size")

    expected = run(table)
    assert expected.n == (~no_arm & ~no_y).sum()
    arrow_backed = chunked.to_pandas(types_mapper=pd.ArrowDtype)
    for data in (table.convert_dtypes(), arrow, chunked, arrow_backed, polars, polars.lazy()):
        result = run(data)
        assert_same(result, expected)
        assert str(result.stopped_at) == str(expected.stopped_at)


def test_a_pandas_categorical_keeps_its_order_in_arrow():
    table = TABLE.assign(variant=pd.Categorical(TABLE["variant"], ["B", "A"]))
    result = sb.sequential_test(pa.Table.from_pandas(table), "converted ~ variant")
    assert_same(result, sb.sequential_test(TABLE, "converted ~ variant", control="B"))


@pytest.mark.parametrize("library", LAZY)
def test_queries_in_every_entry_point(library):
    lazy, call = LAZY[library], {"x": "converted ~ variant", "order": ORDER}
    for test in (sb.sequential_test, lambda data, **c: sb.equivalence_test(data, margin=0.2, **c)):
        assert_same(test(lazy(SHUFFLED), **call), test(TABLE, **call))

    watch = sb.monitor(**call).update(lazy(SHUFFLED).limit(0))
    for _, rows in SHUFFLED.groupby(SHUFFLED["day"].dt.day // 7 + SHUFFLED["day"].dt.month * 9):
        watch = watch.update(lazy(rows))
    assert watch.result().p_value == sb.sequential_test(TABLE, **call).p_value

    def family(data):
        metrics = ["converted", "complained"]
        return sb.sequential_family(data, metrics, group="variant", by="shop", order=ORDER, rng=0)

    pd.testing.assert_frame_equal(family(lazy(SHUFFLED)), family(TABLE))

    def simulated(kind):
        def sample(rng, n):
            return kind(pd.DataFrame({"t": rng.permutation(n), "y": rng.random(n)}))

        return sb.simulate(sample, n=100, x="y", mu=0.3, order="t", runs=8, rng=0, threads=1)

    pd.testing.assert_frame_equal(simulated(lazy), simulated(pd.DataFrame))


@pytest.mark.parametrize("library", LAZY)
def test_a_query_needs_order_unless_it_is_one_period(library):
    with pytest.raises(ValueError, match=r"promises no row order.*order="):
        sb.sequential_test(LAZY[library](TABLE), "converted ~ variant")
    with pytest.raises(ValueError, match="promises no row order"):
        sb.sequential_family(LAZY[library](TABLE), "converted", group="variant")
    with pytest.raises(ValueError, match="Did you mean 'day'"):
        sb.sequential_test(LAZY[library](TABLE), "converted ~ variant", order="dya")
    totals = pd.DataFrame({'the "arm"': ["A", "B"], "^a.b$": [0.3, 0.35], "n": [5000, 5000]})
    call = {"x": "^a.b$", "group": 'the "arm"', "count": "n"}
    assert_same(
        sb.sequential_test(LAZY[library](totals), **call), sb.sequential_test(totals, **call)
    )


@pytest.mark.parametrize("library", LAZY)
def test_a_querys_shape_gives_the_roles(library):
    pairs = pd.DataFrame({"t": [2, 1], "new": [0.9, 0.7], "old": [0.2, 0.4]})
    assert sb.sequential_test(LAZY[library](pairs), order="t").estimate == pytest.approx(0.5)


def test_only_named_columns_are_computed_and_they_line_up():
    relation = duckdb.sql(
        "select t, coin::int as a, coin::int as b, error('unused') as c "
        "from (select range as t, random() < 0.5 as coin from range(500))"
    )
    frame = pl.LazyFrame({"t": range(500), "text": ["x"] * 500})
    frame = frame.with_columns(a=pl.col("t").shuffle() % 2, c=pl.col("text").cast(pl.Int64))
    for query in (relation, frame.with_columns(b=pl.col("a"))):
        result = sb.sequential_test(query, "a", "b", order="t")
        assert result.e_value == sb.sequential_test({"x": [1] * 500, "y": [1] * 500}).e_value


def test_duckdb_types():
    relation = duckdb.sql(
        "select 2::hugeint * 2305843009213693952 + range as id, uuid() as tie, "
        "date '2026-03-01' as day, (range % 2 * 0.25)::decimal(4, 2) as y, "
        "(case range % 2 when 0 then 'z' else 'a' end)::enum('z', 'a') as arm from range(20)"
    )
    result = sb.sequential_test(relation, "y ~ arm", order=["day", "id", "tie"], unit="id")
    assert result.arms[["label", "n", "mean"]].to_numpy().tolist() == [
        ["z", 10, 0],
        ["a", 10, 0.25],
    ]


def test_duckdb_names_that_differ_in_case():
    rows = duckdb.sql('SELECT range AS t, 0 AS y, 1 AS "Y" FROM range(50)')
    found = [sb.sequential_test(rows, name, mu=0.5, order="t").estimate for name in "yY"]
    assert found == [0, 1]


def test_ordered_days_take_a_date_horizon():
    table = sb.example_data().reset_index(names="user")
    call = {"x": "converted ~ variant", "order": ["day", "user"], "horizon": "2026-03-20"}
    days = table.assign(day=pd.Categorical(table["day"].astype(str), ordered=True))
    for data in (days, duckdb.from_df(days), pl.from_arrow(pa.table(days))):
        assert_same(sb.sequential_test(data, **call), sb.sequential_test(table, **call))
