"""Totals and running totals give the result of the table of each period's means."""

import warnings

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.checks.helpers import warned, warnings_everywhere
from tests.designs.summaries.tables import (
    BOUNDED,
    CALLS,
    DAILY,
    UNBOUNDED,
    as_totals,
    assert_close,
    each_call,
    each_route,
    running,
    summarised,
    table_for,
)
from tests.helpers import assert_rate_at_most, assert_same, assert_starts
from worlds.tables import users

pytestmark = pytest.mark.filterwarnings("error")
LOG = users()
TABLE, RUNNING = summarised(LOG), running(LOG)
RATE = CALLS["rate"]
THE_CALL = "'{} / users ~ arm' with count='users'"


@each_call
def test_every_form_of_the_table_gives_one_result(call):
    daily, so_far = table_for(call, LOG), table_for(call, LOG, running)
    expected = sb.sequential_test(daily, **call)
    assert_close(sb.sequential_test(daily, **as_totals(call)), expected)
    shuffled = so_far.sample(frac=1, random_state=0)
    for form in (call, as_totals(call)):
        assert_close(sb.sequential_test(shuffled, **form, cumulative=True), expected)


@pytest.mark.parametrize("call", [RATE, BOUNDED, UNBOUNDED], ids=["rate", "bounded", "unbounded"])
@pytest.mark.parametrize("seed", range(2))
def test_days_of_no_one_or_two_units_are_differenced(call, seed):
    log = users(seed, n=24)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "An arm .* too small")
        result = sb.sequential_test(running(log), **call, cumulative=True)
        assert_close(result, sb.sequential_test(summarised(log), **call), rel=1e-4)


def test_pairs_are_differenced():
    log = LOG.assign(spend=LOG["spend"] / 50)
    options = {"x": "bought", "y": "spend", **DAILY}
    result = sb.sequential_test(running(log, []), **options, cumulative=True)
    assert_close(result, sb.sequential_test(summarised(log, []), **options))


@each_route
@pytest.mark.parametrize("gap", ["repeated", "absent", 0, np.nan])
def test_a_quiet_day_may_be_repeated_absent_or_blank(call, gap):
    log = LOG[(LOG["day"] != "2027-01-04") | (LOG["arm"] == "old")]
    table = running(log)
    quiet = (table["day"] == "2027-01-04") & (table["arm"] == "new")
    if gap == "absent":
        table = table[~quiet]
    elif gap != "repeated":
        table.loc[quiet, ["users", "spend", "spend_var"]] = gap
    result = sb.sequential_test(table, **call, cumulative=True)
    assert_close(result, sb.sequential_test(summarised(log), **call))


def test_rows_with_no_arm_are_counted_and_not_checked():
    strays = RUNNING[RUNNING["arm"] == "new"].assign(arm=None, users=[5, 9, 4, 9, 9, 9, 9, 12])
    result = sb.sequential_test(pd.concat([RUNNING, strays]), **RATE, cumulative=True)
    daily = pd.concat([TABLE, strays[:1].assign(users=12)])
    words = " ".join(str(result.summary()).split()).replace("; read from running totals", "")
    assert words == " ".join(str(sb.sequential_test(daily, **RATE).summary()).split())


@each_route
def test_a_table_rebuilt_each_morning_keeps_its_path(call):
    options = {**as_totals(call), "cumulative": True, "horizon": 8000}
    last = sb.sequential_test(RUNNING, **options).path
    for seed, day in enumerate(LOG["day"].unique()[::3]):
        table = running(LOG[LOG["day"] <= day]).sample(frac=1, random_state=seed)
        path = sb.sequential_test(table.sort_values("arm", kind="stable"), **options).path
        assert_starts(last, path)


@each_route
def test_equivalence_and_simulate_difference_too(call):
    result = sb.equivalence_test(RUNNING, **call, margin=3, cumulative=True)
    assert_close(result, sb.equivalence_test(TABLE, **call, margin=3))
    runs = sb.simulate(lambda rng, n: RUNNING, n=1, runs=1, **call, cumulative=True)
    assert runs["stopping_time"].item() == sb.sequential_test(TABLE, **call).stopping_time


@each_route
@pytest.mark.parametrize("stored", ["cents", "float32", "whole totals"])
def test_mild_rounding_is_no_revision(call, stored):
    """The last day has one new unit, whose own variance must come out as 0."""
    log = LOG[: (LOG["day"] < "2027-01-08").sum() + 1].copy()
    log.loc[len(log) - 1, "spend"] = 20.444
    table = running(log).set_index(["day", "arm", "users"])
    table = table.astype(np.float32) if stored == "float32" else table.round(2)
    expected = sb.sequential_test(summarised(log), **call)
    forms = [call, as_totals(call)]
    if stored == "whole totals":
        table, forms = table.round({"spend_total": 0}), forms[1:]
    for form in forms:
        result = sb.sequential_test(table.reset_index(), **form, cumulative=True)
        assert result.log_e_value == pytest.approx(expected.log_e_value, rel=0.05)


@pytest.mark.parametrize(
    ("call", "decimals", "n"), [(RATE, 2, 100_000), (RATE, 1, 8000), (UNBOUNDED, 0, 8000)]
)
def test_coarse_rounding_shows_the_totals_call(call, decimals, n):
    log, name = users(n=n), call["x"].split()[0]
    with pytest.raises(ValueError, match="rounded too coarsely.*" + THE_CALL.format("total")):
        sb.sequential_test(running(log).round({name: decimals}), **call, cumulative=True)
    with pytest.warns(sb.GuaranteeWarning, match="look rounded.*" + THE_CALL.format("total")):
        sb.sequential_test(summarised(log).round({name: min(decimals, 1)}), **call)


@pytest.mark.parametrize(
    ("call", "column", "factor", "sign"),
    [
        (RATE, "users", 0.5, "the count falls"),
        (RATE, "bought", 0.5, "the total moves by more than the new units could have added"),
        (RATE, "bought", 1.8, "the total moves by more than the new units could have added"),
        (BOUNDED, "spend", 0.6, "the total moves by more than the new units could have added"),
        (BOUNDED, "spend_var", 2.0, "no outcomes of the new units could have moved the variance"),
        (UNBOUNDED, "spend_var", 0.5, "no outcomes of the new units could have moved the variance"),
    ],
)
def test_a_revision_raises_names_the_period_and_explains(call, column, factor, sign):
    table = RUNNING.astype({"users": float})
    table.loc[8, column] = table.loc[8, column] * factor
    table = table.round({"users": 0})
    message = f"At day 2027-01-05 of arm 'new', .*{sign}.* revised .* no guarantee.* has closed"
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(table, **call, cumulative=True)
    watch = sb.monitor(**call, cumulative=True).update(table[:8])
    with pytest.raises(ValueError, match=message):
        watch.update(table[8:])
    assert_same(
        watch.update(RUNNING[8:]).result(), sb.sequential_test(RUNNING, **call, cumulative=True)
    )


def test_one_late_conversion_on_a_quiet_day_is_a_revision():
    table = {"day": [1, 2], "users": [300_007] * 2, "orders": [9001, 9002]}
    with pytest.raises(ValueError, match="At day 2, the running totals cannot be differenced"):
        sb.sequential_test(table, "orders / users", mu=0.1, **DAILY, cumulative=True)


def test_outcomes_that_grow_are_doubted_where_they_can_be_differenced(tmp_path):
    """Each user goes on spending for as long as the test runs."""
    days = LOG["day"].unique()
    so_far = [LOG[LOG["day"] <= day] for day in days]
    grown = [
        log.assign(spend=log["spend"] * (1 + (day - log["day"]).dt.days), day=day)
        for log, day in zip(so_far, days, strict=True)
    ]
    doubts = warnings_everywhere(
        summarised(pd.concat(grown)), folder=tmp_path, **UNBOUNDED, cumulative=True
    )
    assert "earlier units' outcomes grow" in doubts


def test_totals_passed_as_means_are_doubted_where_no_bound_catches_them(tmp_path):
    doubts = warnings_everywhere(TABLE, folder=tmp_path, **UNBOUNDED | {"x": "spend_total ~ arm"})
    assert THE_CALL.format("spend_total") in doubts


@pytest.mark.slow
def test_sound_tables_that_drift_are_seldom_doubted():
    def doubted(seed):
        log = users(seed, n=4000, lift=0)
        level = np.random.default_rng(seed).lognormal(0, 0.3, 9)
        log["spend"] *= level[log["day"].dt.day]
        doubts = warned(sb.sequential_test, running(log), **UNBOUNDED, cumulative=True)
        doubts += warned(sb.sequential_test, summarised(log), **UNBOUNDED)
        return any("keep climbing" in each or "as totals do" in each for each in doubts)

    assert_rate_at_most([doubted(seed) for seed in range(300)], 0.01)


@pytest.mark.parametrize("call", [RATE, as_totals(RATE), BOUNDED, UNBOUNDED])
def test_running_totals_passed_as_periods_point_to_cumulative(call):
    with pytest.warns(sb.GuaranteeWarning, match="look like running totals.*cumulative=True"):
        sb.sequential_test(RUNNING, **call)


@pytest.mark.parametrize("options", [DAILY, {**DAILY, "clip": True}, {}])
def test_totals_passed_as_rates_show_the_call(options):
    with pytest.raises(ValueError, match=THE_CALL.format("bought_total")):
        sb.sequential_test(TABLE, "bought_total ~ arm", **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.assign(users=0), {}, "a total over no units"),
        (TABLE, {"x": "spend_total / users ~ arm"}, "ratio to 'users' is outside bounds"),
        (TABLE, {"x": "spend_total / users ~ arm", "clip": True}, "a summary cannot be capped"),
        (TABLE, {"x": "spend_total / bought_total ~ arm"}, "only denominator allowed is the count"),
        (TABLE, {"x": "bought_total / users", "y": "spend_total"}, "row 0, outside.*divide each"),
        (TABLE, {"cumulative": True}, "the count falls.*leave out cumulative"),
        (RUNNING, {"cumulative": True, "order": None}, "needs order="),
        (RUNNING, {"cumulative": True, "count": None}, "needs count="),
        (running(LOG, ["arm", "city"]), {"cumulative": True}, "sequential_family with by="),
        (RUNNING.assign(bought_total=np.nan), {"cumulative": True}, "running mean is missing"),
    ],
)
def test_a_call_that_cannot_work_says_why(table, options, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(table, **as_totals(RATE) | options)
