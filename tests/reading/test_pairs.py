"""A long table with `pair` gives the numbers of its wide twin."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import seqbet as sb
from tests.helpers import assert_starts, ends, verdict


def wide(rows=500):
    rng = np.random.default_rng(0)
    y = rng.normal([0.5, 0.53, 0.5], 0.1, (rows, 3)) + rng.normal(0, 0.1, (rows, 1))
    return pd.DataFrame(y.clip(0, 1), columns=["old", "new", "other"]).assign(prompt=range(rows))


def long(*arms):
    return wide().melt("prompt", list(arms or ("old", "new")), "model", "score")


def assert_same_numbers(result, expected):
    """`stopped_at` is an index label, which the two tables do not share."""
    assert verdict(result) | {"stopped_at": None} == verdict(expected) | {"stopped_at": None}
    assert (result.estimate, ends(result)) == (expected.estimate, ends(expected))


@pytest.mark.parametrize("by_prompt", [False, True])
@pytest.mark.parametrize(
    ("term", "options"),
    [
        ("{}", {}),
        ("{}", {"horizon": 500, "alternative": "greater"}),
        ("{}", {"bounds": None, "mu": 0.01}),
        ("{}", {"bounds": (0.3, 0.7), "clip": True}),
        ("rank({})", {}),
        ("median({})", {"horizon": 500}),
    ],
)
def test_a_single_test(term, options, by_prompt):
    table = long().sort_values("prompt", kind="stable") if by_prompt else long()
    result = sb.sequential_test(table, f"{term.format('score')} ~ model", pair="prompt", **options)
    assert_same_numbers(result, sb.sequential_test(wide(), term.format("new"), "old", **options))
    assert "new" in str(result.summary())


def test_labels_as_outcomes():
    table, side_by_side = long(), wide()[["old", "new"]].gt(0.5).replace({True: "a", False: "b"})
    table["score"] = np.where(table["score"] > 0.5, "a", "b")
    result = sb.sequential_test(table, "distribution(score) ~ model", pair="prompt")
    expected = sb.sequential_test(side_by_side, "distribution(new)", "old")
    assert result.log_e_value == pytest.approx(expected.log_e_value)


def test_equivalence():
    result = sb.equivalence_test(long("old", "other"), "score ~ model", pair="prompt", margin=0.05)
    assert_same_numbers(result, sb.equivalence_test(wide(), "other", "old", margin=0.05))
    assert result.rejected


@pytest.mark.parametrize("by_prompt", [False, True])
@pytest.mark.parametrize("options", [{}, {"horizon": 500}])
def test_a_family(options, by_prompt):
    table = long("old", "new", "other")
    table = table.sort_values("prompt", kind="stable") if by_prompt else table
    family = sb.sequential_family(table, "score", group="model", pair="prompt", **options)
    expected = sb.sequential_family(wide(), ["new", "other"], y="old", **options)
    columns = ["n", "estimate", "conf_low", "conf_high", "p_adjusted", "discovery", "notes"]
    pd.testing.assert_frame_equal(family[columns], expected[columns])
    assert "each arm against old, in pairs" in str(sb.scorecard(family))
    assert f"{wide()['new'].mean():.3f}" in str(sb.scorecard(family))


@pytest.mark.parametrize("convert", [pl.from_pandas, lambda rows: dd.from_pandas(rows, 3)])
def test_other_libraries(convert):
    tables = convert(long()), long()
    assert_same_numbers(*(sb.sequential_test(t, "score ~ model", pair="prompt") for t in tables))
    families = (sb.sequential_family(t, "score", group="model", pair="prompt") for t in tables)
    assert len({family["log_e_value"][0] for family in families}) == 1


def test_a_partner_that_comes_days_later_only_extends_the_path():
    table = long().assign(day=np.random.default_rng(1).integers(6, size=1000))
    options = {"pair": "prompt", "order": ["day", "prompt"]}
    paths = [
        sb.sequential_test(table[table["day"] <= day], "score ~ model", **options).path
        for day in range(6)
    ]
    assert 0 < len(paths[0]) < len(paths[-1]) == 500
    for path in paths:
        assert_starts(paths[-1], path)


def test_rows_that_are_left_out_are_counted():
    table = long("old", "new", "other").drop([0, 1, 502])
    result = sb.sequential_test(
        table, "score ~ model", pair="prompt", control="old", treatment="new"
    )
    assert result.n == 497
    assert "1 only for old, and 2 only for new" in " ".join(result.notes)
    assert "500" in str(result.summary()).partition("data:")[2]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ("score", {}, "name its arm column"),
        ("score ~ model", {"pair": "model"}, "must be a column of ids"),
        ("score ~ model", {"pair": "half"}, "in the same arm"),
        ("score ~ model", {"pair": "blank"}, "the id of its pair"),
        ("score / half ~ model", {}, "cannot be used with pair"),
        ("score ~ model", {"allocation": 0.5}, "allocation cannot be used with pair"),
        ("score ~ model", {"pair": None, "unit": "prompt"}, "pass pair='prompt'"),
    ],
)
def test_bad_input_is_refused(x, options, message):
    table = long()
    table = table.assign(half=table["prompt"] // 2, blank=table["prompt"].replace(3, np.nan))
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(table, x, **{"pair": "prompt", "nan_policy": "raise"} | options)


def test_a_monitor_says_why_it_cannot_pair():
    with pytest.raises(TypeError, match="whole history of ids"):
        sb.monitor("score ~ model", pair="prompt")
