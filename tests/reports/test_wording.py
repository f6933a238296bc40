"""What a printout volunteers, and when it keeps quiet."""

import warnings

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.reports.calls import field
from tests.scenarios import DATA

TABLE, CALL = sb.example_data(), "converted ~ variant"
STOP = sb.sequential_test(TABLE, CALL).stopping_time
DAILY = TABLE.groupby(["day", "variant"], as_index=False).agg(
    converted=("converted", "mean"), n=("converted", "size"), var=("converted", "var")
)
TOTALS = {"variant": ["A", "B"], "converted": [0.3, 0.4], "n": [1000, 1000]}


def prose(thing):
    return " ".join(str(thing.summary()).split())


@pytest.mark.parametrize(
    ("make", "early"),
    [
        (lambda: sb.sequential_test(TABLE[:STOP], CALL), True),
        (lambda: sb.monitor(CALL).update(TABLE[: STOP + 300]).result(), True),
        (lambda: sb.sequential_test(TABLE[:4000], CALL, horizon=6000), True),
        (lambda: sb.sequential_test(TABLE[:4000], CALL, horizon=4000), False),
        (lambda: sb.sequential_test(TABLE, CALL), False),
        (lambda: sb.sequential_test(TOTALS, CALL, count="n"), False),
        (lambda: sb.equivalence_test(TABLE[:3000], "complained ~ variant", margin=0.03), False),
    ],
)
def test_only_an_estimate_at_an_early_stop_is_called_too_large(make, early):
    result = make()
    assert result.rejected
    assert ("too large" in field(result, "caution")) == early


def test_only_arms_are_said_to_be_randomised():
    assert "randomised" in field(sb.sequential_test(TABLE, CALL), "assumes")
    assert "randomised" in prose(
        sb.scorecard(sb.sequential_family(TABLE, "converted", group="variant"))
    )
    assert "randomised" not in prose(sb.sequential_test(TABLE, "converted", "complained"))


def heights(n, shift=0.0, mean=170.0):
    rng = np.random.default_rng(0)
    arm = rng.permutation(np.arange(n) % 2)
    y, before = rng.normal(mean, 7, (2, n))
    return pd.DataFrame({"arm": arm, "y": y + shift * arm, "before": before})


@pytest.mark.parametrize(
    ("n", "options", "few"),
    [
        (40, {}, True),
        (400, {}, False),
        (40, {"horizon": 40}, False),
        (40, {"bounds": (0, 250)}, False),
    ],
)
def test_a_small_table_is_told_what_to_do_next_time(n, options, few):
    table, options = heights(n), {"bounds": None, **options}
    results = [
        sb.sequential_test(table, "y ~ arm", **options),
        sb.sequential_test(table, "y", "before", **options),
        sb.scorecard(sb.sequential_family(table, "y", group="arm", **options)),
    ]
    for result in results:
        assert ("next experiment, choose horizon=" in field(result, "caution")) == few


@pytest.mark.parametrize("bounds", [None, (-50, 250)])
@pytest.mark.parametrize("negative", [False, True])
def test_no_lift_is_offered_for_an_outcome_that_goes_negative(bounds, negative, tmp_path):
    table = heights(600, 3)
    table.loc[200, "y"] = -1.0 if negative else 0.0
    sb.monitor("y ~ arm", bounds=bounds).update(table[:300]).save(tmp_path / "watch.json")
    for result in (
        sb.sequential_test(table, "y ~ arm", bounds=bounds),
        sb.sequential_test(dd.from_pandas(table, 4), "y ~ arm", bounds=bounds),
        sb.Monitor.load(tmp_path / "watch.json").update(table[300:]).result(),
    ):
        assert ("lift" in field(result, "estimate")) != negative


@pytest.mark.parametrize(("bounds", "offered"), [(None, False), ((0, np.inf), True)])
def test_means_get_a_lift_only_if_the_bounds_rule_out_negative_values(bounds, offered):
    result = sb.sequential_test(DAILY, CALL, count="n", variance="var", order="day", bounds=bounds)
    assert ("lift" in field(result, "estimate")) == offered


def test_an_estimate_gives_its_true_reasons_for_differing_from_the_means():
    table = heights(300).sort_values("arm", kind="stable")
    pairs = field(sb.sequential_test(table, "y", "before", bounds=None), "estimate")
    plain = (table["y"] - table["before"]).mean()
    assert f"without the first few rows; the plain means differ by {plain:+.4g}" in pairs
    for rows, bounds in (300, None), (275, None), (275, (100, 250)):
        text = field(sb.sequential_test(table[:rows], "y ~ arm", bounds=bounds), "estimate")
        assert ("paired rows only" in text, "first few rows" in text) == (rows < 300, not bounds)


def test_the_control_is_said_to_have_only_zeros_only_if_it_has():
    arm = np.random.default_rng(0).integers(0, 2, 400)
    y = arm * 1.0
    assert "only zeros" in prose(sb.sequential_test({"y": y, "arm": arm}, "y ~ arm", relative=True))
    table = {"y": 20.0 + np.arange(400) % 7, "orders": 1 - arm, "arm": arm}
    with warnings.catch_warnings(action="ignore", category=sb.GuaranteeWarning):
        result = sb.sequential_test(table, "y / orders ~ arm", bounds=None, relative=True)
    assert "only zeros" not in prose(result)


def scores(table):
    """Outcomes in [0, 1] that are no rate."""
    return table.assign(converted=0.4 + 0.3 * table["converted"] + np.pi / 100)


CLICKS = TABLE.assign(converted=2 * TABLE["converted"], views=3 + TABLE.index % 4)
BY_DAY = {"count": "n", "order": "day"}
RATES = {
    "rows": (TABLE, "converted", {}, True),
    "scores": (scores(TABLE), "converted", {}, False),
    "one half": (
        TABLE.assign(converted=np.where(TABLE.index == 2500, 0.5, TABLE["converted"])),
        "converted",
        {},
        False,
    ),
    "daily": (DAILY, "converted", BY_DAY, True),
    "rounded": (DAILY.round({"converted": 4}), "converted", BY_DAY, True),
    "single precision": (DAILY.astype({"converted": "float32"}), "converted", BY_DAY, True),
    "variances": (DAILY, "converted", {**BY_DAY, "variance": "var"}, True),
    "daily scores": (scores(DAILY), "converted", BY_DAY, False),
    "rounded scores": (scores(DAILY).round({"converted": 4}), "converted", BY_DAY, False),
    "small variances": (DAILY.assign(var=0.01), "converted", {**BY_DAY, "variance": "var"}, False),
    "clicks": (CLICKS, "converted / views", {}, True),
    "cost": (scores(CLICKS), "converted / views", {}, False),
}


@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
@pytest.mark.parametrize("name", RATES)
def test_only_rates_are_in_percent(name):
    table, metric, options, is_rate = RATES[name]
    watch = sb.monitor(metric, group="variant", **options)
    for batch in table[: len(table) // 2], table[len(table) // 2 :]:
        watch = watch.update(batch)
    ax = watch.result().plot("interval")
    assert ("percentage points" in ax.get_ylabel()) == is_rate
    plt.close(ax.figure)
    card = sb.scorecard(sb.sequential_family(table, metric, group="variant", **options))
    assert (" pp " in str(card)) == is_rate


def test_a_monitor_prints_its_verdict():
    watch = sb.monitor(CALL)
    assert "after 0 rows. No evidence yet." in repr(watch)
    for batch in TABLE[:1], TABLE[1:500], TABLE[500:]:
        watch = watch.update(batch)
        assert field(watch.result(), "verdict") in repr(watch)
    assert "Rejected" in repr(watch)


@pytest.mark.filterwarnings("error")
def test_a_monitor_prints_its_doubt_and_does_not_warn():
    assert "The guarantee is in doubt." in repr(sb.monitor(CALL, allocation=0.4).update(TABLE))


@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
def test_a_monitor_that_did_not_keep_its_stop_prints_and_plots():
    watches = map(sb.Monitor.load, sorted((DATA / "monitor_v1").glob("*.json")))
    watch = next(each for each in watches if each.result().rejected)
    assert "Rejected" in repr(watch)
    ax = watch.result().plot("interval")
    assert any(line.get_label().startswith("verdict") for line in ax.get_lines())
    plt.close(ax.figure)
