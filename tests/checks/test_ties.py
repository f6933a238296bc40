"""The morning routine: the table is rebuilt, with each day's rows in a new order."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import seqbet as sb
from tests.checks.calls import mornings
from tests.checks.helpers import warned, warnings_everywhere
from tests.helpers import assert_rate_at_most, assert_same, runs_for
from worlds.experiments import experiment


def days(rng, n, a_day, **truth):
    table = pd.DataFrame(experiment(rng, n, **truth))
    return table.assign(day=np.arange(n) // a_day, user=[f"u{i}" for i in rng.permutation(n)])


@pytest.mark.slow
def test_rebuilt_tables_rarely_reject_without_a_warning():
    rng = np.random.default_rng(0)
    ever, silent = np.array([mornings(rng) for _ in range(runs_for(0.05))]).T
    assert ever.mean() > 0.1
    assert_rate_at_most(silent, 0.05)


def test_a_crossing_that_does_not_last_the_day(tmp_path):
    effect = np.repeat([0, 0.25, -0.25, 0], [1000, 500, 500, 1000])
    table = days(np.random.default_rng(0), 3000, 1000, effect=effect)
    assert "order=['day', 'user_id']" in warnings_everywhere(
        table, "y ~ arm", tmp_path, order="day"
    )
    by_half_day = table.assign(day=table.index // 500)
    assert warnings_everywhere(by_half_day, "y ~ arm", tmp_path, order="day") == ""
    assert warned(sb.sequential_test, table.reset_index(), "y ~ arm", order=["day", "index"]) == []


def test_a_clear_effect_on_the_first_day_is_not_in_doubt():
    table = days(np.random.default_rng(0), 1000, 1000, effect=0.3)
    assert warned(sb.sequential_test, table, "y ~ arm", order="day") == []


@pytest.mark.parametrize("order", [["day", "user"], ("day", "user")])
def test_later_columns_give_every_rebuild_the_same_result(order):
    table = days(np.random.default_rng(0), 3000, 500, effect=0.1)
    in_order = table.sort_values(["day", "user"])
    expected = sb.sequential_test(in_order, "y ~ arm", order="day")
    shuffled = table.sample(frac=1, random_state=1)
    for rebuilt in (
        shuffled,
        shuffled.astype({"user": pd.CategoricalDtype(shuffled["user"])}),
        pl.from_pandas(shuffled),
        dd.from_pandas(in_order.reset_index(drop=True), 4),
    ):
        assert_same(sb.sequential_test(rebuilt, "y ~ arm", order=order), expected)
    family = sb.sequential_family(shuffled, "y", group="arm", order=order)
    assert family["p_value"][0] == expected.p_value
    watch = sb.monitor("y ~ arm", order=order)
    for _, rows in shuffled.groupby("day"):
        watch = watch.update(rows)
    assert_same(watch.result(), expected)


def test_a_monitor_refuses_rows_that_later_columns_put_earlier(tmp_path):
    table = days(np.random.default_rng(0), 200, 200)
    sb.monitor("y ~ arm", order=["day", "user"]).update(table[:100]).save(tmp_path / "watch.json")
    with pytest.raises(ValueError, match="later columns of order"):
        sb.Monitor.load(tmp_path / "watch.json").update(table[100:])


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["day", "y"], "cannot break ties"),
        (["day", "arm"], "cannot break ties"),
        (["day", "usr"], "Did you mean 'user'"),
        ([], "order is empty"),
        (np.arange(200), "Put the values in the table"),
    ],
)
def test_an_order_that_cannot_serve(order, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.sequential_test(days(np.random.default_rng(0), 200, 50), "y ~ arm", order=order)
