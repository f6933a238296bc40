"""What a test of a term reports, against the fixed-sample statistics of the same rows."""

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
from tests.estimands.terms.tables import TERMS, arms, table
from tests.helpers import METHODS, assert_agrees_with_verdict, assert_same, ends, fed, methods
from worlds.tables import SCALE

ROWS = table(3000)
each_term = pytest.mark.parametrize("term", TERMS)


def result_of(term, rows=ROWS, **options):
    return sb.sequential_test(rows, f"{term} ~ arm", **options)


def text(result):
    return " ".join(str(result.summary()).split())


def test_estimands():
    found = [result_of(term, bounds=None) for term in ("latency", "latency / before", *TERMS)]
    names = ["mean", "ratio", "rank", "quantile", "distribution", "distribution"]
    assert [each.estimand for each in found] == names
    assert pd.concat(each.tidy() for each in found)["estimand"].tolist() == names
    assert found[3].tidy()["outcome"].item() == "quantile(latency, 0.9)"
    assert found[0].breakdown.columns.equals(found[2].breakdown.columns)
    assert found[0].breakdown.empty


def test_a_rank_is_cliffs_delta():
    result, (old, new) = result_of("rank(stars)"), (s.cat.codes for s in arms(ROWS, "stars"))
    wins = stats.mannwhitneyu(new, old).statistic / len(old) / len(new)
    assert result.arms["mean"].tolist() == pytest.approx([1 - wins, wins])
    assert result.estimate == pytest.approx(2 * wins - 1, abs=0.01)
    assert 0 < result.conf_low < result.estimate < result.conf_high < 0.3
    assert "stars tends to be higher in new than in old" in text(result)
    assert f"win rate of {(1 + result.estimate) / 2:.1%}" in text(result)
    assert " < ".join(SCALE) in text(result)
    backwards = ROWS.assign(stars=ROWS["stars"].cat.reorder_categories(SCALE[::-1]))
    assert result_of("rank(stars)", backwards).direction == "less"


def test_ranks_see_only_the_order_of_the_values():
    rows = ROWS[:1500]
    for term in "rank(latency)", "distribution(latency)":
        wild = result_of(term, rows.assign(latency=np.exp(rows["latency"] / 10)))
        assert wild.log_e_value == result_of(term, rows).log_e_value


@pytest.mark.parametrize("horizon", [None, 3000, 1000])
@pytest.mark.parametrize("relative", [False, True])
def test_a_quantile_is_in_the_datas_units(relative, horizon):
    result = result_of("quantile(latency, 0.9)", relative=relative, horizon=horizon)
    old, new = (each.quantile(0.9) for each in arms(ROWS, "latency"))
    assert result.estimate == pytest.approx(new / old - 1 if relative else new - old)
    truth = np.expm1(0.2) * (1 if relative else 100 * np.exp(0.5 * stats.norm.ppf(0.9)))
    assert 0 < result.conf_low < truth < result.conf_high < 2.5 * truth
    band = result.intervals()
    assert (band["conf_low"][band["n"] < result.stopping_time] <= 0).all()
    assert band.iloc[-1][["conf_low", "conf_high"]].tolist() == ends(result)


def test_a_null_is_a_shift_or_a_scale():
    is_new, plain = ROWS["arm"] == "new", result_of("median(latency)")
    shifted = ROWS.assign(latency=ROWS["latency"] + 64 * is_new)
    scaled = ROWS.assign(latency=ROWS["latency"] * (1 + is_new))
    for moved in (
        result_of("median(latency)", shifted, mu=64),
        result_of("quantile(latency, q=.5)", scaled, mu=1, relative=True),
    ):
        assert (moved.log_e_value, moved.guarantee) == (plain.log_e_value, "large sample")


@pytest.mark.parametrize(("term", "margin"), [("rank(latency)", 0.1), ("median(latency)", 10)])
def test_equivalence(term, margin):
    shown = [
        sb.equivalence_test(table(6000, effect=effect), f"{term} ~ arm", margin=margin).rejected
        for effect in (0, 1, -1)
    ]
    assert shown == [True, False, False]


@pytest.mark.parametrize("design", [{"y": "before"}, {"group": "arm"}])
@pytest.mark.parametrize("term", ["rank(latency)", "median(latency)"])
def test_pairs_and_listed_arms_keep_their_signs(term, design):
    rows = table(1000, share=0.6 if "group" in design else 1).sort_values("arm", kind="stable")
    result = sb.sequential_test(rows, term, **design, alternative="greater")
    assert (result.direction, result.conf_low > 0, result.estimate > 0) == ("greater", True, True)
    assert result.breakdown["difference"].iloc[-4:].sum() > 0.05
    assert not sb.sequential_test(rows, term, **design, alternative="less").rejected


def test_one_samples_interval_holds_the_targets_that_it_does_not_reject():
    def test(mu):
        return sb.sequential_test(ROWS[:500], "quantile(before, 0.9)", mu=mu)

    result = test(190)
    assert (result.guarantee, "valid at every look" in text(result)) == ("exact", True)
    assert result.estimate == pytest.approx(ROWS["before"][:500].quantile(0.9))
    assert ROWS["before"].isin(ends(result)).sum() == 2
    low, high = ends(result)
    outside = [test(mu).e_value >= 20 for mu in (low - 1e-9, low, high, high + 1e-9)]
    assert outside == [True, False, False, True]


@pytest.mark.parametrize("name", [name for name in METHODS if name not in ("aimed", "own")])
def test_every_method(name):
    for term in "rank(latency)", "median(latency)":
        result = result_of(term, table(600, effect=6), method=methods()[name])
        assert result.direction == "greater"
    below = sb.sequential_test(ROWS[:200], "median(latency)", mu=250, method=methods()[name])
    assert below.direction == "less"


@pytest.mark.parametrize("horizon", [None, 3000])
def test_two_medians_of_zero_are_not_called_different(horizon):
    buys = np.random.default_rng(1).random(3000) < np.where(ROWS["arm"] == "new", 0.4, 0.05)
    rows = ROWS.assign(spend=buys * ROWS["before"])
    result = result_of("median(spend)", rows, horizon=horizon)
    assert (result.rejected, result.estimate, ends(result)) == (False, 0, [0, 0])
    assert "tied at 0" in result.notes[0]
    assert result_of("quantile(spend, 0.8)", rows, horizon=horizon).direction == "greater"
    assert sb.equivalence_test(rows, "median(spend) ~ arm", margin=1).rejected


def test_too_few_rows_for_a_far_quantile():
    result = result_of("quantile(latency, 0.999)", ROWS[:500])
    assert "10,000 rows in each arm" in result.notes[0]
    assert (result.rejected, ends(result)) == (False, [-np.inf, np.inf])


def test_a_distribution_of_numbers():
    slow = (ROWS["arm"] == "new") & (np.random.default_rng(1).random(3000) < 0.05)
    rows = ROWS.assign(latency=ROWS["before"] * (1 + 9 * slow))
    result, parts = result_of("distribution(latency)", rows), arms(rows, "latency")
    assert result.estimate == pytest.approx(stats.ks_2samp(*parts).statistic)
    assert (result.rejected, result.direction, result.notes) == (True, None, ())
    assert np.isnan(ends(result)).all()
    assert "where: Compared with old, the values of new include more above" in text(result)
    shares = result.breakdown[["control", "treatment"]]
    pooled = shares @ [len(part) / 3000 for part in parts]
    assert pooled.tolist() == pytest.approx([0.01, 0.09, *[0.1] * 8, 0.09, 0.01], abs=0.005)
    assert shares.iloc[-1].tolist() == pytest.approx([0, 0.02], abs=0.002)


def test_a_distribution_of_labels():
    rows = ROWS.assign(plan=ROWS["plan"].where(ROWS["id"] != 2500, "late"))
    result, shares = result_of("distribution(plan)", rows), pd.crosstab(rows["plan"], rows["arm"])
    shares /= shares.sum()
    assert result.estimate == pytest.approx((shares["new"] - shares["old"]).abs().sum() / 2)
    found = result.breakdown.set_index("label").sort_index()[["treatment", "control"]]
    np.testing.assert_allclose(found, shares, atol=1e-12)
    assert "more of 'pro'" in text(result)
    assert result_of("distribution(stars)").breakdown["label"].tolist() == SCALE


def test_a_ramp_up_under_drift_makes_no_effect():
    rng, late = np.random.default_rng(0), np.arange(8000) >= 4000
    rows = {"arm": rng.random(8000) < np.where(late, 0.5, 0.1), "y": rng.normal(2.0 * late)}
    assert np.median(rows["y"][rows["arm"]]) - np.median(rows["y"][~rows["arm"]]) > 0.8
    median, whole = result_of("median(y)", rows), result_of("distribution(y)", rows)
    assert (abs(median.estimate) < 0.15, whole.estimate < 0.06) == (True, True)
    assert (median.rejected, whole.rejected) == (False, False)
    assert "weighted for a change in the split" in text(median)


LIBRARIES = {
    "polars": lambda rows: pl.from_pandas(rows).cast({"stars": pl.Enum(SCALE)}),
    "lazy polars": lambda rows: LIBRARIES["polars"](rows).lazy(),
    "arrow": pa.table,
    "dask": lambda rows: dd.from_pandas(rows, npartitions=3),
    "duckdb": duckdb.from_df,
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_gives_the_same_numbers(library):
    rows, terms = ROWS[:600], list(TERMS)
    family, expected = (
        sb.sequential_family(each, terms, group="arm", order="id")
        for each in (LIBRARIES[library](rows), rows)
    )
    assert family["log_e_value"].tolist() == expected["log_e_value"].tolist()
    for term, log_e_value in zip(terms, expected["log_e_value"], strict=True):
        assert result_of(term, LIBRARIES[library](rows), order="id").log_e_value == log_e_value


@each_term
def test_a_long_stream_has_the_whole_tables_numbers_in_a_file_that_stops_growing(term, tmp_path):
    rows, sizes, watch = table(240_000, effect=0.1), [], sb.monitor(f"{term} ~ arm")
    for part in rows[:40_000], rows[40_000:]:
        watch.update(part).save(file := tmp_path / "watch.json")
        watch = sb.Monitor.load(file)
        sizes.append(file.stat().st_size)
    assert sizes[1] < min(1.5 * sizes[0], 250_000)
    result, whole = watch.result(), result_of(term, rows)
    assert_same(result, whole)
    pd.testing.assert_frame_equal(result.breakdown, whole.breakdown)
    assert ends(result) == pytest.approx(ends(whole), abs=2e-4, nan_ok=True)


@each_term
@pytest.mark.parametrize("size", [0, 1, 9, 300])
def test_few_rows_and_equal_values_print_and_plot(term, size):
    rows = ROWS[:size] if size < 300 else ROWS[:size].assign(latency=7.0, plan="free")
    options = {"control": "old", "treatment": "new", "horizon": 400}
    whole = result_of(term, rows, **options)
    for result in whole, fed(sb.monitor(f"{term} ~ arm", **options), rows, []):
        assert "nan" not in text(result).split() + result._repr_html_().split()
        assert result.plot("distribution").get_legend() is not None
        assert len(result.intervals()) <= size
        if result.estimand != "distribution":
            assert_agrees_with_verdict(result)
        plt.close("all")


def test_plots():
    curves = result_of("quantile(latency, 0.9)").plot("distribution")
    old, new = (each.quantile(0.9) for each in arms(ROWS, "latency"))
    legend = [each.get_text() for each in curves.get_legend().get_texts()]
    assert legend == ["old", "new", f"0.9 quantile: {old:.4g} in old, {new:.4g} in new"]
    assert curves.lines[2].get_xydata() == pytest.approx(np.array([[old, 0.9], [new, 0.9]]))
    shaded = result_of("distribution(latency)").plot("distribution").patches
    assert [each.get_label().startswith("new has more above") for each in shaded] == [True]
    x, y = curves.lines[1].get_data()
    assert y[100] == pytest.approx((arms(ROWS, "latency")[1] <= x[100]).mean())
    result = result_of("rank(stars)")
    bars = result.plot("distribution")
    assert [label.get_text() for label in bars.get_yticklabels()] == SCALE
    widths = [bar.get_width() for bar in bars.containers[1]]
    assert widths == result.breakdown["treatment"].tolist()
    many = result_of("distribution(page)", ROWS.assign(page=(ROWS["id"] % 50).astype("category")))
    assert many.plot("distribution").get_yticklabels()[-1].get_text() == "31 others"
    plt.close("all")


def test_a_scorecard_of_terms_and_means():
    family = sb.sequential_family(ROWS, [*TERMS, "before"], group="arm", bounds=(0, 400), clip=True)
    assert family["discovery"].tolist() == [True] * 4 + [False]
    card = sb.scorecard(family)
    verdicts = [
        line.split()[-1] for line in str(card.summary()).splitlines() if line.startswith(TERMS)
    ]
    assert verdicts == ["higher", "higher", "differs", "differs"]
    assert "empty" not in str(card.summary())
    assert "Cliff's delta" in str(card.summary())
    assert len(card.plot().get_yticklabels()) == 5
    plt.close("all")
