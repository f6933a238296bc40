"""Families whose metrics are each paired with one column."""

import inspect

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb
from seqbet.reports.result import GLOSSARY
from tests.helpers import assert_mean_at_most, assert_rate_at_most

MODELS = ["good", "same"]


def prompts(n=900):
    rng = np.random.default_rng(0)
    ease = rng.random(n)
    scores = {
        name: np.where(rng.random(n) < 0.05, np.nan, (ease + rng.random(n)) / 2.5 + gain)
        for name, gain in {"base": 0, "good": 0.15, "same": 0}.items()
    }
    days = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(n) // 60, "D")
    others = {"topic": rng.choice(["code", "maths"], n), "units": rng.integers(1, 6, n)}
    return pd.DataFrame({"id": np.arange(n), "day": days, **others, **scores})


ROWS = prompts()
OPTIONS = [
    {},
    {"bounds": None},
    {"bounds": {"good": (-1, 3)}, "mu": {"same": -0.05}, "alternative": {"same": "greater"}},
    {"bounds": (0, 0.6), "clip": True},
    {"order": ["day", "id"], "unit": "id", "method": "ons"},
    {"count": "units", "order": "day"},
]


def assert_is_single(row, single):
    same = [name for name in GLOSSARY if name not in ("nu", "final_rejected")]
    pd.testing.assert_frame_equal(row[same].reset_index(drop=True), single.tidy()[same])
    means = row[["treatment_mean", "control_mean"]].to_numpy().ravel()
    assert means.tolist() == single.arms["mean"].tolist()


@pytest.mark.parametrize("options", OPTIONS)
def test_each_row_is_a_single_paired_call(options):
    table = ROWS.sample(frac=1, random_state=0)
    family = sb.sequential_family(table, MODELS, y="base", by="topic", **options)
    assert family["paired_with"].tolist() == ["base"] * 4
    for i, row in family.iterrows():
        metric, rows = row["metric"], table[table["topic"] == row["topic"]]
        own = {k: v.get(metric) if isinstance(v, dict) else v for k, v in options.items()}
        own = {k: v for k, v in own.items() if v is not None or options[k] is None}
        assert_is_single(family.loc[[i]], sb.sequential_test(rows, metric, "base", **own))


def test_running_totals_in_pairs():
    daily = ROWS.dropna().groupby("day").agg(n=("id", "size"), a=("good", "sum"), b=("base", "sum"))
    running = daily.cumsum().reset_index().eval("a = a / n").eval("b = b / n")
    options = {"count": "n", "order": "day", "cumulative": True}
    single = sb.sequential_test(running, "a", "b", **options)
    assert_is_single(sb.sequential_family(running, "a", y="b", **options), single)
    assert single.rejected


@pytest.mark.parametrize("options", [{"horizon": 900}, {"horizon": "2026-01-15", "order": "day"}])
def test_a_horizon_aims_at_the_corrected_level(options):
    rows = ROWS.dropna()
    family = sb.sequential_family(rows, MODELS, y="base", **options)
    singles = [sb.sequential_test(rows, each, "base", alpha=0.025, **options) for each in MODELS]
    assert family["discovery"].tolist() == [each.rejected for each in singles] == [True, False]
    assert family["p_value"].tolist() == pytest.approx([each.p_value for each in singles], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"bounds": None}, {"horizon": 1000}, {"count": "units"}])
def test_dask_gives_the_same_tests(options):
    options = {"y": "base", "by": "topic", "order": "day", **options}
    whole = sb.sequential_family(ROWS, MODELS, **options)
    parts = sb.sequential_family(dd.from_pandas(ROWS, npartitions=4), MODELS, **options)
    same = ["metric", "topic", "n", "log_e_value", "p_adjusted", "control_mean", "treatment_mean"]
    pd.testing.assert_frame_equal(parts[same], whole[same], rtol=1e-12)


@pytest.mark.parametrize(
    "convert",
    [pl.from_pandas, lambda t: pl.from_pandas(t).lazy(), pa.Table.from_pandas, duckdb.from_df],
)
def test_other_libraries(convert):
    options = {"y": "base", "by": "topic", "order": "id", "rng": 0}
    found, expected = (sb.sequential_family(t, MODELS, **options) for t in (convert(ROWS), ROWS))
    pd.testing.assert_frame_equal(found, expected)


def test_a_column_called_zero_can_be_y():
    family = sb.sequential_family(ROWS[["base", *MODELS]].to_numpy(), [1, 2], y=0)
    assert family["discovery"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "topic"}, "not both"),
        ({"y": "good"}, "also a metric"),
        ({"y": "good "}, "also a metric"),
        ({"y": "bass"}, "Did you mean 'base'"),
        ({"y": ["base"]}, "y must be a single name"),
        ({"y": "units"}, "'units' has .* outside bounds"),
        ({"by": "base"}, "cannot also be by"),
        ({"order": "base"}, "cannot also be by, order"),
        ({"order": ["day", "base"]}, "cannot break ties"),
        ({"metrics": "good / units"}, "cannot be paired"),
        ({"relative": True}, "needs two arms"),
        ({"variance": "id", "count": "units"}, "cannot be used with pairs"),
        ({"control": "base"}, "only to two arms"),
        ({"covariates": "units"}, "only to two arms"),
        ({"treatment": "good"}, "only to arms"),
        ({"allocation": 0.5}, "only to arms"),
        ({"nan_policy": "raise"}, "nan_policy is 'raise'"),
    ],
)
def test_what_does_not_combine_says_why(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.sequential_family(ROWS, **{"metrics": MODELS, "y": "base", **options})


def test_help_shows_the_types_by_name():
    signature = str(inspect.signature(sb.sequential_family))
    assert "ByName[Method]" in signature
    assert "collections.abc" not in signature


def equal_models(rng, n, models):
    """All are as good as the baseline, whose luck on a prompt enters every test at once."""
    ease = rng.beta(2, 2, n)
    return pd.DataFrame(rng.random((n, 1 + models)) < ease[:, None])


@pytest.mark.slow
def test_holm_holds_the_error_rate_that_uncorrected_tests_exceed():
    rng, alpha = np.random.default_rng(0), 0.25
    # Holm's discoveries stand for good, so the last look shows whether any look had one.
    families = [
        sb.sequential_family(equal_models(rng, 600, 10), range(1, 11), y=0, alpha=alpha)
        for _ in range(100)
    ]
    assert_rate_at_most([family["discovery"].any() for family in families], alpha)
    with pytest.raises(AssertionError, match="significantly above"):
        assert_rate_at_most([family["rejected"].any() for family in families], alpha)


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["holm", "ebh"])
@pytest.mark.parametrize("options", [{}, {"horizon": 600}, {"bounds": None}])
def test_error_rates_with_a_better_model_and_a_stop_at_the_first_error(correction, options):
    rng, alpha, any_false, false_share = np.random.default_rng(1), 0.1, [], []
    for _ in range(400):
        rows = equal_models(rng, 600, 6)
        rows[6] |= rng.random(600) < 0.4
        for n in (600,) if correction == "holm" else (200, 400, 600):
            found = sb.sequential_family(
                rows[:n], range(1, 7), y=0, alpha=alpha, correction=correction, **options
            )["discovery"]
            if false := found[:5].sum():
                break
        any_false.append(false > 0)
        false_share.append(false / max(found.sum(), 1))
    if correction == "holm":
        assert_rate_at_most(any_false, alpha)
    else:
        assert_mean_at_most(false_share, alpha)
