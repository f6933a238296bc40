import attrs
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import seqbet as sb
from tests.contract.tables import DESIGNS, table
from tests.helpers import (
    assert_rate_at_most,
    assert_same,
    ever_misses,
    fed,
    slow_but,
)
from worlds.experiments import experiment
from worlds.summaries import aggregate


@pytest.mark.parametrize("design", slow_but(DESIGNS, "one sample", "covariates", "periods"))
def test_a_row_at_a_time_with_a_look_after_each(design):
    rows, watch = table(0, 150), sb.monitor(**DESIGNS[design])
    for i in range(len(rows)):
        watch = watch.update(rows.iloc[[i]])
        assert 0 < watch.result().p_value <= 1
    assert_same(watch.result(), sb.sequential_test(rows, **DESIGNS[design]))


@pytest.mark.parametrize("design", slow_but(DESIGNS, "paired", "blocks", "periods"))
def test_long_batches_keep_a_thinned_copy_of_the_path(design):
    rows = table(0, 80_000, effect=0.04)
    result = fed(sb.monitor(**DESIGNS[design]), rows, [777, 45_001])
    whole = sb.sequential_test(rows, **DESIGNS[design])
    assert_same(result, whole)
    assert len(result.path) < 350
    assert len(result.path.merge(whole.path.drop(columns="bet").drop_duplicates())) == len(
        result.path
    )
    assert result.path["log_wealth"].iloc[-1] == whole.log_e_value
    assert result.path.query("rejected")["n"].iloc[0] == whole.stopping_time
    assert result.intervals()["conf_low"].iloc[-1] == result.conf_low


@pytest.mark.parametrize("n", [10_000, 300_000])
@pytest.mark.parametrize(
    ("share", "options"),
    [
        (0.5, {"x": "y", "mu": 0.05}),
        (0.5, {"x": "y", "mu": 0.5}),
        (0.5, {"x": "y", "y": "other"}),
        (0.5, {"x": "y ~ arm", "allocation": 0.5}),
        (0.1, {"x": "y ~ arm"}),
        (0.5, {"x": "y ~ arm", "count": "units", "order": "day"}),
    ],
)
def test_the_interval_is_little_wider_than_the_exact_one(share, options, n):
    rng = np.random.default_rng(0)
    rows = {**experiment(rng, n, share, 0.05, 0.005), "other": rng.random(n) < 0.05}
    rows = aggregate(rows, n // 10) if "count" in options else rows
    bound, exact = sb.monitor(**options).update(rows).result(), sb.sequential_test(rows, **options)
    assert (
        1 - 1e-6 <= (bound.conf_high - bound.conf_low) / (exact.conf_high - exact.conf_low) <= 1.25
    )
    assert (bound.conf_low <= bound.mu <= bound.conf_high) == (bound.e_value < 20)


def test_the_interval_covers():
    rng, start = np.random.default_rng(0), sb.monitor("y ~ arm", alpha=0.3)
    tables = (experiment(rng, 1500, 0.2, np.linspace(0.05, 0.4, 1500), 0.2) for _ in range(150))
    assert_rate_at_most([ever_misses(start.update(rows).result(), 0.2, 5) for rows in tables], 0.3)


@pytest.mark.parametrize("design", DESIGNS)
def test_before_any_row_there_is_no_evidence(design):
    watch = sb.monitor(**DESIGNS[design]).update([]).update(pd.DataFrame())
    assert (watch.result().e_value, watch.result().n, len(watch.result().intervals())) == (1, 0, 0)
    assert "no evidence yet" in str(watch.result())


def test_roles_come_from_the_first_batch():
    assert sb.monitor(mu=0.5).update({"score": [0.2]}).update({"score": [0.4]}).result().n == 2
    assert sb.monitor().update(pl.DataFrame({"a": [0.9], "b": [0.4]})).result().estimate == 0.5


def test_a_monitor_is_frozen_and_a_bad_batch_loses_nothing():
    rows = table(0, 400)
    watch = sb.monitor("y ~ arm", order="day", rng=0).update(rows[:200])
    before = watch.result()
    for bad in (
        rows[200:].assign(y=7),
        rows[200:].assign(arm="third"),
        rows[200:].drop(columns="y"),
    ):
        with pytest.raises(ValueError, match=r"outside bounds|3 labels|no column"):
            watch.update(bad)
    assert_same(watch.update(rows[200:]).result(), sb.sequential_test(rows, "y ~ arm", order="day"))
    assert watch.result() == before
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        watch._nu = 0


@pytest.mark.parametrize("options", [{}, {"count": "units"}])
def test_late_and_replayed_batches_are_refused(options):
    rows = table(0, 2400).dropna().query("units > 0")
    days = [part for _, part in rows.groupby("day")]
    watch = sb.monitor("y ~ arm", order="day", **options).update(days[0]).update(days[1])
    overlapping = pd.concat(days[1:3], ignore_index=True)
    for bad in (days[0], days[1], days[1].reset_index(drop=True), overlapping):
        with pytest.raises(ValueError, match="replayed"):
            watch.update(bad)
    one_more = watch.update(days[2][:1])
    with pytest.raises(ValueError, match="replayed"):
        one_more.update(days[2][:1])
    with pytest.raises(ValueError, match="holds numbers here, but held dates"):
        watch.update(days[2].assign(day=5))


def test_equal_rows_are_new_if_an_id_tells_them_apart():
    watch = sb.monitor("y", mu=0.5, order="day")
    for user in range(3):
        watch = watch.update(
            {"day": [1] * 300, "y": [0] * 300, "user": np.arange(300) + 300 * user}
        )
    assert watch.result().n == 900


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "co96"}, "whole history"),
        ({"method": "oj23"}, "whole history"),
        ({"unit": "id"}, "whole history"),
        ({"count": "units"}, "needs order"),
        ({"count": "units", "order": "day", "method": "ons"}, "no guarantee"),
    ],
)
def test_what_cannot_be_monitored_is_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        sb.monitor("y ~ arm", **options)


def test_sorted_labels_are_refused_across_batches():
    watch = sb.monitor("y ~ arm").update({"y": [0] * 50, "arm": ["A"] * 50})
    with pytest.raises(ValueError, match="whole history"):
        watch.update({"y": [0] * 50, "arm": ["B"] * 50})
    with pytest.raises(ValueError, match="clumps"):
        watch.update({"y": [0] * 100, "arm": ["B"] * 50 + ["A"] * 50})


def test_a_misspelt_label_gets_a_note_and_then_an_error():
    rows = table(0, 1000)
    watch = sb.monitor("y ~ arm", control="old", treatment="nw").update(rows[:20])
    assert "Did you mean 'new'" in watch.result().notes[0]
    with pytest.raises(ValueError, match="Did you mean 'new'"):
        watch.update(rows[20:])


@given(st.lists(st.integers(0, 10), min_size=4, max_size=4), st.sampled_from([10, 1000, 10**6]))
@example([3, 8, 7, 8], 1000)
def test_the_interval_holds_the_exact_one_when_the_effect_changes(tenths, units):
    rows = {
        "y": np.divide(tenths, 10),
        "arm": list("ABAB"),
        "day": [1, 1, 2, 2],
        "units": [units] * 4,
    }
    exact = sb.sequential_test(rows, **DESIGNS["periods"])
    bound = sb.monitor(**DESIGNS["periods"]).update(rows).result()
    if not np.isnan(exact.conf_low):
        assert bound.conf_low - 1e-8 <= exact.conf_low <= exact.conf_high <= bound.conf_high + 1e-8


def test_rounding_does_not_exclude_the_mean_of_constants():
    result = sb.monitor(mu=0.5).update(np.full(300_000, 1e-5)).result()
    assert result.conf_low < 1e-5 < result.conf_high


def test_a_table_in_place_of_the_names():
    with pytest.raises(TypeError, match=r"\.update\(batch\)"):
        sb.monitor(table(0, 5), "y ~ arm")
