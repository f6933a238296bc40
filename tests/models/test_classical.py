"""The classical tests' answers, against SciPy's and on tables as textbooks store them."""

import pickle

import dask.dataframe as dd
import duckdb
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import seqbet as sb
from tests.models.tables import assert_same_start, daily, trial

TABLE = trial(120, effect=0.4).assign(z=lambda t: t.x + np.random.default_rng(1).normal(0, 6, 120))
ARMS, SHOPS = ([rows.y for _, rows in TABLE.groupby(by)] for by in ("arm", "shop"))
CROSS, SHARES = pd.crosstab(TABLE.won, TABLE.shop), [0.4, 0.3, 0.3]
SLEEP = {
    "old": [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
    "new": [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
}
# Each call's function, columns and options, and the fixed test of the same rows.
CALLS = {
    "welch": (sb.t_test, ["y ~ arm"], {}, stats.ttest_ind(*ARMS, equal_var=False)),
    "one sample": (sb.t_test, ["y"], {"mu": 0.1}, stats.ttest_1samp(TABLE.y, 0.1)),
    "paired": (sb.t_test, ["y", "x"], {}, stats.ttest_rel(TABLE.y, TABLE.x)),
    "anova": (sb.anova_test, ["y ~ shop"], {}, stats.f_oneway(*SHOPS)),
    "kruskal": (sb.anova_test, ["rank(y) ~ shop"], {}, stats.kruskal(*SHOPS)),
    "levene": (sb.anova_test, ["spread(y) ~ shop"], {}, stats.levene(*SHOPS)),
    "pearson": (sb.cor_test, ["y", "z"], {}, stats.pearsonr(TABLE.y, TABLE.z)),
    "spearman": (sb.cor_test, ["y ~ z"], {"method": "spearman"}, stats.spearmanr(TABLE.y, TABLE.z)),
    "table": (sb.chisq_test, ["won ~ shop"], {}, stats.chi2_contingency(CROSS)),
    "fit": (
        sb.chisq_test,
        ["shop"],
        {"p": SHARES},
        stats.chisquare(CROSS.sum(), 120 * np.array(SHARES)),
    ),
}
ESTIMATES = {
    "welch": ARMS[1].mean() - ARMS[0].mean(),
    "one sample": TABLE.y.mean(),
    "paired": (TABLE.y - TABLE.x).mean(),
    "pearson": CALLS["pearson"][3].statistic,
    "spearman": CALLS["spearman"][3].statistic,
    "table": stats.contingency.association(CROSS),
}
LIBRARIES = {
    "dict": lambda table: table.to_dict("list"),
    "nullable": pd.DataFrame.convert_dtypes,
    "arrow": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "lazy": lambda table: pl.from_pandas(table).lazy(),
    "duckdb": duckdb.from_df,
    "dask": lambda table: dd.from_pandas(table.reset_index(drop=True), 3),
}
WITH_INTERVALS = ["welch", "one sample", "paired", "pearson", "spearman"]
each_call = pytest.mark.parametrize("name", CALLS)


def run(name, table=TABLE, **more):
    test, columns, options, _ = CALLS[name]
    return test(table, *columns, **options | more)


def text_of(result):
    return " ".join(str(result).split())


def assert_same_answer(result, expected):
    for field in "n", "estimate", "p_value":
        assert getattr(result, field) == pytest.approx(getattr(expected, field), rel=1e-6)


@each_call
@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")  # sorted rows are not independent
def test_estimates_and_statistics_are_scipys_in_any_order(name):
    for table in TABLE, TABLE[::-1], TABLE.sort_values(["shop", "arm", "y"]):
        result = run(name, table)
        if name in ESTIMATES:
            assert result.estimate == pytest.approx(ESTIMATES[name])
        if name not in WITH_INTERVALS:
            assert f"= {CALLS[name][3].statistic:,.5g} on" in text_of(result)


@each_call
def test_p_value_at_the_horizon_is_near_the_fixed_tests(name):
    """An earlier look can make it smaller. A table of counts has no such look."""
    fixed, once = CALLS[name][3].pvalue, run(name, TABLE.assign(k=1), count="k", horizon=120)
    assert once.p_value == pytest.approx(fixed, rel=0.25)
    assert run(name, horizon=120).p_value < 1.25 * fixed


@each_call
@pytest.mark.parametrize("horizon", [None, 120])
def test_a_later_row_changes_no_earlier_look(name, horizon):
    assert_same_start(run(name, horizon=horizon), run(name, TABLE[:70], horizon=horizon))


@pytest.mark.parametrize("name", WITH_INTERVALS)
def test_verdict_p_value_and_interval_agree(name):
    first = run(name, horizon=120)
    for end, outwards in (first.conf_low, -0.003), (first.conf_high, 0.003):
        for step in outwards, -outwards:
            result = run(name, horizon=120, mu=end + step)
            assert result.rejected == (result.p_value <= 0.05) == (step == outwards)


@each_call
def test_frequencies_stand_for_their_rows(name):
    counts = TABLE.assign(k=TABLE.user % 3)
    rows = counts.loc[counts.index.repeat(counts.k)]
    by = {"welch": "arm", "one sample": "y", "paired": "gap", "pearson": "y", "spearman": "y"}
    listed = rows.assign(gap=rows.y - rows.x).sort_values(by.get(name, "shop"))
    assert_same_answer(run(name, counts, count="k", horizon=120), run(name, listed, horizon=120))


@pytest.mark.parametrize("library", LIBRARIES)
def test_libraries_agree(library):
    table = TABLE.assign(y=TABLE.y.mask(TABLE.user == 7))[["user", "y", "z", "arm", "shop", "won"]]
    other = LIBRARIES[library](table.sample(frac=1, random_state=0))
    for name in "welch", "kruskal", "pearson", "table":
        assert_same_answer(run(name, other, order="user"), run(name, table))


def test_students_sleep_data_wide_and_long():
    wide = sb.t_test(SLEEP, "new", "old", horizon=10)
    assert wide.direction == "greater"
    assert wide.estimate == pytest.approx(1.58)
    long = pd.DataFrame(SLEEP).reset_index(names="id").melt("id", var_name="drug")
    long = long.assign(ward=long.id // 5, bed=long.id % 5)
    for pair in "id", ["ward", "bed"], ("ward", "bed"):
        result = sb.t_test(long, "value ~ drug", pair=pair, control="old", horizon=10)
        assert_same_answer(result, wide)
    assert not sb.t_test(long, "value ~ drug", control="old", horizon=20).rejected
    lone = sb.t_test(long[1:], "value ~ drug", pair="id", control="old")
    assert lone.arms[["n", "dropped"]].to_numpy().tolist() == [[9, 0], [9, 1]]


@pytest.mark.parametrize("arms", [np.repeat(["a", "b"], 12), np.tile(["a", "b"], 12)])
@pytest.mark.parametrize("test", [sb.t_test, sb.anova_test])
def test_groups_that_lie_far_apart(test, arms):
    y = np.random.default_rng(0).normal(100 * (arms == "b"))
    assert test({"y": y, "arm": arms}, "y ~ arm").p_value < 1e-6


def test_bioequivalence():
    rng = np.random.default_rng(0)
    logs = rng.normal(5, 1, 24) + rng.normal(0, 0.15, (2, 24))
    table = {"auc": np.exp(logs).ravel(), "form": np.repeat(["R", "T"], 24), "id": [*range(24)] * 2}
    for margin, is_shown in (0.223, True), (0.03, False):
        result = sb.t_test(table, "log(auc) ~ form", pair="id", margin=margin, horizon=24)
        assert result.rejected == is_shown == (max(-result.conf_low, result.conf_high) < margin)
        assert result.estimate == pytest.approx(np.diff(logs, axis=0).mean())


def test_a_wide_table_has_a_group_in_each_column():
    wide = dict(zip("uvw", SHOPS, strict=True))
    result = sb.anova_test(wide)
    assert result.estimate == pytest.approx(run("anova").estimate)
    assert result.arms.dropped.sum() == 0
    gappy = sb.anova_test({"a": [1, None, 3, 4], "b": [2, 5, 3]})
    assert gappy.arms.dropped.tolist() == [1, 0]


def test_counts_as_they_are_stored():
    cells = TABLE[["won", "shop"]].value_counts()
    expected = sb.chisq_test(cells.reset_index(), "won ~ shop", count="count", horizon=120)
    for counts in CROSS, CROSS.to_numpy(), CROSS.to_numpy().tolist(), cells:
        assert_same_answer(sb.chisq_test(counts, horizon=120), expected)
    shares, totals = dict(zip("uvw", SHARES, strict=True)), CROSS.sum()
    for counts in TABLE.shop.value_counts(), totals.to_dict(), totals.tolist():
        result = sb.chisq_test(counts, p=shares)
        assert f"= {CALLS['fit'][3].statistic:,.5g} on" in text_of(result)
    assert sb.chisq_test(TABLE.groupby("day").size()).n == 120


@pytest.mark.parametrize(("name", "by"), [("welch", "arm"), ("anova", "shop")])
def test_missing_values_are_counted_by_arm(name, by):
    table = TABLE.assign(y=TABLE.y.mask(TABLE.user % 10 == 0))
    result = run(name, table)
    assert result.arms.dropped.tolist() == table.y.isna().groupby(table[by]).sum().tolist()
    assert "12 more left out" in text_of(result)
    with pytest.raises(ValueError, match="nan_policy"):
        run(name, table, nan_policy="raise")


def test_other_groups_are_said_to_be_left_out():
    result = sb.t_test(TABLE, "y ~ shop", control="w", treatment="u")
    assert result.estimate == pytest.approx(SHOPS[0].mean() - SHOPS[2].mean())
    assert f"leaves out {len(SHOPS[1])} rows" in text_of(result)


def test_only_a_small_undecided_table_is_told_of_horizons():
    assert "horizon=" in text_of(run("anova"))
    for result in run("anova", horizon=200), run("anova", trial(400)), sb.cor_test(TABLE, "y ~ x"):
        assert "horizon=" not in text_of(result)


@pytest.mark.parametrize("name", ["welch", "paired", "kruskal", "pearson", "table"])
def test_a_result_can_be_stored_and_drawn(name):
    result = run(name, horizon=120)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy.summary()) == str(result.summary())
    assert copy.tidy().p_value[0] == result.p_value == pytest.approx(copy.path.p_value.iloc[-1])
    plt.close(copy.plot().figure)
    if name in WITH_INTERVALS:
        assert copy.intervals().conf_low.iloc[-1] == pytest.approx(result.conf_low)
        plt.close(copy.plot("interval").figure)


@pytest.mark.parametrize("name", ["welch", "anova", "table"])
def test_html_escapes_labels(name):
    html = run(
        name, TABLE.replace({"A": "<script>", "w": "<script>", "v": "<script>v"})
    )._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


@pytest.mark.parametrize("name", ["welch", "anova", "table"])
def test_warnings_point_at_the_callers_line(name):
    table = TABLE.assign(y=TABLE.y.mask((TABLE.shop == "u") & (TABLE.user > 10)))
    table = table.assign(
        arm=np.where(table.shop == "u", "A", "B"), won=table.won.astype(float).mask(table.y.isna())
    )
    with pytest.warns(sb.GuaranteeWarning) as caught:
        run(name, table)
    assert {each.filename for each in caught} == {__file__}


def test_two_wandering_series_put_a_correlation_in_doubt():
    steps = np.random.default_rng(0).normal(size=(300, 2))
    assert not sb.cor_test(steps).in_doubt
    with pytest.warns(sb.GuaranteeWarning, match="close in time") as caught:
        sb.cor_test(steps.cumsum(axis=0))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("scale", [["never", "seldom", "often", "always"], [4, 3, 2, 1]])
@pytest.mark.parametrize("library", [pd.DataFrame, pa.Table.from_pandas])
def test_ordered_labels_are_ranked_in_their_declared_order(scale, library):
    codes = pd.qcut(TABLE.y, 4, labels=False).mask(TABLE.user == 3, -1)
    table = library(TABLE.assign(answer=pd.Categorical.from_codes(codes, scale, ordered=True)))
    scores = TABLE.assign(answer=codes.mask(codes < 0))
    for test, columns, options in [
        (sb.anova_test, "rank(answer) ~ shop", {}),
        (sb.cor_test, "answer ~ x", {"method": "spearman"}),
    ]:
        ours, expected = (test(each, columns, **options) for each in (table, scores))
        assert (ours.n, ours.estimate, ours.p_value) == (119, expected.estimate, expected.p_value)


def test_labels_with_no_order_are_told_how_to_get_one():
    with pytest.raises(ValueError, match="ordered=True"):
        sb.anova_test(TABLE, "rank(shop) ~ arm")


def test_groups_may_be_written_as_in_r():
    ours, expected = (sb.anova_test(TABLE, f"y ~ {each}") for each in ("factor(day)", "day"))
    assert ours.estimate == expected.estimate


@pytest.mark.parametrize("test", [sb.t_test, sb.anova_test, sb.chisq_test])
def test_totals_are_not_taken_for_frequencies(test):
    days, options = daily(trial(effect=0).assign(day=np.arange(400) // 50)), {"order": "day"}
    with pytest.raises(ValueError, match="is a total over"):
        test(days, "wins / users ~ arm", count="users", **options)
    with pytest.warns(sb.GuaranteeWarning) as caught:
        test(days, "wins ~ arm", count="users", **options)
    assert any("look like totals" in str(each.message) for each in caught)
