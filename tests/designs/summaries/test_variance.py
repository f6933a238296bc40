"""A table with a count, a mean and a variance, as an analyst would pass it."""

import math

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb
from tests.designs.summaries.tables import (
    BOUNDED,
    CALLS,
    DAILY,
    LAST_DAY,
    METRICS,
    UNBOUNDED,
    assert_close,
    each_call,
    each_route,
    summarised,
    table_for,
)
from tests.helpers import assert_same
from worlds.tables import TOP, users

pytestmark = pytest.mark.filterwarnings("error")
LOG = users()
TABLE = summarised(LOG)


def edited(row, **values):
    table = TABLE.copy()
    table.loc[row, list(values)] = list(values.values())
    return table


@each_call
def test_a_plain_effect_is_found_and_measured(call):
    result = sb.sequential_test(table_for(call, LOG), **call)
    values = LOG[call["x"].split()[0]]
    new, old = values.groupby(LOG["arm"]).mean()
    seen = values.mean() if "mu" in call else new / old - 1 if "relative" in call else new - old
    assert (result.rejected, result.n) == (True, len(LOG))
    assert result.estimate == pytest.approx(seen, rel=0.01)
    assert result.mu < result.conf_low < seen < result.conf_high
    assert result.stopping_time in LOG.groupby("day").size().cumsum().tolist()
    assert result.guarantee == ("exact" if call.get("bounds", True) else "large sample")
    assert ("needs a large sample" in str(result.summary())) == (result.guarantee == "large sample")


def test_the_variance_makes_wide_bounds_cheap():
    table = summarised(users(n=100_000, lift=0.1))
    wide = {**BOUNDED, "bounds": (0, 10 * TOP)}
    assert sb.sequential_test(table, **wide).rejected
    assert not sb.sequential_test(table, **wide | {"variance": None}).rejected


@each_route
@pytest.mark.parametrize(("relative", "margin"), [(False, 0.8), (True, 0.25)])
def test_equivalence_is_shown_only_for_equal_arms(call, relative, margin):
    options = {**call, "relative": relative, "margin": margin}
    assert sb.equivalence_test(summarised(users(lift=0)), **options).rejected
    assert not sb.equivalence_test(TABLE, **options).rejected


@each_route
@pytest.mark.parametrize("horizon", [8000, LAST_DAY])
def test_a_horizon_narrows_the_last_interval(call, horizon):
    aimed, plain = (sb.sequential_test(TABLE, **call, horizon=each) for each in (horizon, None))
    assert aimed.conf_high - aimed.conf_low < 0.9 * (plain.conf_high - plain.conf_low)


@each_route
@pytest.mark.parametrize("finer", ["cities", "users"])
def test_finer_rows_are_pooled_into_their_period(call, finer):
    """A row of one unit has no variance, as VAR_SAMP gives NULL."""
    table = summarised(LOG, ["arm", "city"])
    if finer == "users":
        table = LOG.assign(users=1, spend_var=None)
    result = sb.sequential_test(table, **call, nan_policy="raise")
    assert_close(result, sb.sequential_test(TABLE, **call))


@each_route
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_nothing(call, unit):
    table = TABLE.assign(spend=TABLE["spend"] * unit, spend_var=TABLE["spend_var"] * unit**2)
    bounds = call["bounds"] and (0, TOP * unit)
    result = sb.sequential_test(table, **call | {"bounds": bounds}, relative=True)
    expected = sb.sequential_test(TABLE, **call, relative=True)
    for name in ("log_e_value", "estimate", "conf_low", "conf_high"):
        assert getattr(result, name) == pytest.approx(getattr(expected, name), rel=1e-4)


@each_route
@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_a_row_of_no_units_is_no_row(call, filler):
    result = sb.sequential_test(edited(5, users=0, spend=filler, spend_var=filler), **call)
    assert_same(result, sb.sequential_test(TABLE.drop(5), **call))


@each_route
@pytest.mark.parametrize("day", [0, 3])
def test_a_day_with_one_arm_moves_no_wealth(call, day):
    result = sb.sequential_test(TABLE.drop(2 * day), **call)
    wealth = [1.0, *result.path["wealth"]]
    assert wealth[day + 1] == pytest.approx(wealth[day])
    assert (result.rejected, result.n) == (True, len(LOG) - TABLE["users"][2 * day])


@each_route
@pytest.mark.parametrize("value", [0.0, 3.0])
def test_outcomes_that_never_vary_are_no_evidence(call, value):
    result = sb.sequential_test(TABLE.assign(spend=value, spend_var=0.0), **call)
    assert result.p_value == pytest.approx(1.0)
    assert result.conf_low < 0 < result.conf_high


def test_with_bounds_a_difference_that_never_varies_is_found():
    table = TABLE.assign(spend=3.0 + (TABLE["arm"] == "new"), spend_var=0.0)
    result = sb.sequential_test(table, **BOUNDED)
    assert 0.8 < result.conf_low < 1 < result.conf_high < 1.2


@each_route
@pytest.mark.parametrize("variance", [-1e-3, np.nan, math.inf])
def test_an_impossible_variance_raises_and_names_its_row(call, variance):
    with pytest.raises(ValueError, match=r"'spend_var' has .* in row 5\. A variance is a finite"):
        sb.sequential_test(edited(5, spend_var=variance), **call)


@pytest.mark.parametrize("bounds", [(0, TOP), (0, math.inf)])
def test_a_variance_that_the_bounds_rule_out_raises(bounds):
    table = edited(5, spend=0.0) if math.isinf(bounds[1]) else edited(5, spend_var=400.0)
    with pytest.raises(ValueError, match=r"row 5, which bounds=\(0, \w+\) rules out.*VAR_SAMP"):
        sb.sequential_test(table, **BOUNDED | {"bounds": bounds})


@pytest.mark.parametrize("decimals", [2, 4, 20])
def test_a_rates_variance_is_the_most_allowed_and_passes_when_rounded(decimals):
    table = TABLE.round({"bought_var": decimals})
    assert sb.sequential_test(table, **CALLS["rate"], variance="bought_var").rejected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": None}, "variance describes rows .* needs count="),
        ({"x": "spend", "y": "bought"}, "cannot be used with pairs. Summarise each pair's diff"),
        ({"variance": None, "bounds": None}, "Pass variance="),
        ({"variance": "users"}, "is the variance, and cannot have a second role"),
        ({"variance": "spend_vr"}, "Did you mean 'spend_var'"),
        ({"clip": True}, "a summary cannot be capped"),
        ({"method": "ons"}, "no guarantee with count"),
    ],
)
def test_a_call_that_cannot_work_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(TABLE, **BOUNDED | options)


@pytest.mark.parametrize("x", ["spend ~ arm", "spend_total / users ~ arm"])
@pytest.mark.parametrize("library", ["duckdb", "arrow", "polars", "objects", "arrow-backed"])
def test_decimal_columns_are_read(library, x):
    table = edited(5, users=1, spend=2.5, spend_total=2.5, spend_var=np.nan)
    names = ["spend", "spend_total", "spend_var"]
    casts = ", ".join(f"{name}::DECIMAL(38, 12) AS {name}" for name in names)
    relation = duckdb.from_df(table).select(f"day, arm, users::HUGEINT AS users, {casts}")
    arrow = pa.table(relation.arrow())
    data = {
        "duckdb": relation,
        "arrow": arrow,
        "polars": pl.from_arrow(arrow),
        "objects": arrow.to_pandas(),
        "arrow-backed": arrow.to_pandas(types_mapper=pd.ArrowDtype),
    }[library]
    result = sb.sequential_test(data, **UNBOUNDED | {"x": x})
    assert_close(result, sb.sequential_test(table, **UNBOUNDED))


@each_route
@pytest.mark.parametrize("horizon", [None, 8000])
def test_simulate_agrees_with_the_test(call, horizon):
    options = {**call, "horizon": horizon}
    runs = sb.simulate(lambda rng, n: TABLE, n=1, runs=2, rng=0, **options)
    assert set(runs["stopping_time"]) == {sb.sequential_test(TABLE, **options).stopping_time}


def test_a_familys_members_are_the_single_tests():
    table = summarised(users(n=20_000, arms=("old", "new", "newer")), ["arm", "city"])
    spend = "spend_total / users"
    own = {"bounds": None, "variance": "spend_var", "relative": True}
    by_metric = {name: {spend: value} for name, value in own.items()}
    family = sb.sequential_family(
        table, ["bought", spend], group="arm", by="city", **DAILY, **by_metric
    )
    assert len(family) == 8
    for row in family.itertuples():
        single = sb.sequential_test(
            table[table["city"] == row.city],
            f"{row.metric} ~ arm",
            control="old",
            treatment=row.treatment,
            **DAILY,
            **(own if row.metric == spend else {}),
        )
        for name in ("log_e_value", "estimate", "conf_low", "n", "guarantee"):
            assert getattr(row, name) == getattr(single, name)


def test_metrics_cannot_share_a_variance():
    options = {"group": "arm", "bounds": None, "variance": "spend_var", **DAILY}
    assert sb.sequential_family(TABLE, "spend", **options)["discovery"].all()
    with pytest.raises(ValueError, match="Each metric has its own variance, so name them in a"):
        sb.sequential_family(TABLE, METRICS, **options)
