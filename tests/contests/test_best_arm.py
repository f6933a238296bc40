import re
import warnings

import attrs
import dask.dataframe as dd
import duckdb
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb
from tests.contests.tables import totals, visits


def running(rows):
    daily = totals(rows)
    return daily.assign(**daily.groupby("arm")[["users", "y"]].cumsum())


def scores(means=(0.6, 0.55, 0.5, 0.4), prompts=600, seed=0):
    rng = np.random.default_rng(seed)
    y = np.array(means) + rng.normal(0, 0.1, (prompts, 1)) + rng.normal(0, 0.15, (prompts, 4))
    ids, arms = np.repeat(np.arange(prompts), 4), list("ABCD") * prompts
    return pd.DataFrame({"prompt": ids, "arm": arms, "y": y.clip(0, 1).ravel()})


def words(result):
    return " ".join(str(result.summary()).split())


def drops(result):
    return result.tidy().set_index("arm")["dropped_after"].dropna().to_dict()


DAILY = {"count": "users", "order": "day"}
KINDS = {
    "rows": (visits, "y", {}),
    "a horizon": (visits, "y", {"horizon": 6000}),
    "a date": (visits, "y", {"horizon": "2027-03-10", "order": ["day", "user"]}),
    "covariates": (visits, "y", {"covariates": "before", "unit": "user"}),
    "a margin": (visits, "y", {"margin": 0.01}),
    "no bounds": (visits, "spend", {"bounds": None}),
    "a ratio": (visits, "clicks / views", {"bounds": None}),
    "a median": (visits, "median(spend)", {}),
    "a quantile": (visits, "quantile(spend, 0.75)", {"horizon": 6000, "margin": 0.1}),
    "totals": (lambda: totals(visits()), "y / users", DAILY),
    "totals by a date": (lambda: totals(visits()), "y / users", DAILY | {"horizon": "2027-03-10"}),
    "running totals": (lambda: running(visits()), "y / users", DAILY | {"cumulative": True}),
    "summaries": (lambda: totals(visits()), "spend", DAILY | {"variance": "var", "bounds": None}),
    "pairs": (scores, "y", {"pair": "prompt"}),
    "pairs with a horizon": (scores, "y", {"pair": "prompt", "horizon": 600, "bounds": None}),
    "medians of pairs": (scores, "median(y)", {"pair": "prompt", "horizon": 600}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_and_the_worst_are_found(kind):
    make, outcome, options = KINDS[kind]
    best = sb.best_arm(make(), f"{outcome} ~ arm", **options)
    worst = sb.best_arm(make(), f"{outcome} ~ arm", lower_is_better=True, **options)
    assert (best.winner, worst.winner) == ("A", "D")
    assert words(best).startswith("verdict: A wins")
    assert "has the lowest" in words(worst)
    table = best.tidy()
    assert table["n"].sum() == best.n >= best.stopping_time
    assert table["estimate"].idxmax() == 0
    assert table["candidate"].equals(table["p_value"] > 0.05)
    assert table["candidate"].equals(table["dropped_after"].isna())
    for sign, arms in (1, table), (-1, worst.tidy()):
        assert (sign * arms[["gap", "gap_low", "gap_high"]] <= options.get("margin", 0)).all(
            axis=None
        )
        assert arms["gap"].between(arms["gap_low"], arms["gap_high"]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_longer_table_keeps_every_drop(kind):
    make, outcome, options = KINDS[kind]
    table = make()
    final = sb.best_arm(table, f"{outcome} ~ arm", **options)
    for tenths in (1, 3, 6):
        early = sb.best_arm(table[: len(table) * tenths // 10], f"{outcome} ~ arm", **options)
        assert drops(early) == {arm: n for arm, n in drops(final).items() if n <= early.n}


@pytest.mark.parametrize("options", [{}, {"horizon": 3000}])
def test_two_arms_are_two_one_sided_tests(options):
    table = visits((0.3, 0.33), 3000)
    expected = [
        sb.sequential_test(table, "y ~ arm", alternative=side, **options).p_value
        for side in ("greater", "less")
    ]
    assert list(sb.best_arm(table, "y ~ arm", **options).tidy()["p_value"]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "convert",
    [pl.from_pandas, pa.Table.from_pandas, duckdb.from_df, lambda rows: dd.from_pandas(rows, 3)],
)
@pytest.mark.parametrize("kind", ["a date", "pairs"])
def test_every_library_gives_the_same_answer(convert, kind):
    make, _, options = KINDS[kind]
    tables, options = (make(), convert(make())), {"order": ["prompt", "arm"]} | options
    pd.testing.assert_frame_equal(*(sb.best_arm(t, "y ~ arm", **options).tidy() for t in tables))


@pytest.mark.parametrize("kind", ["rows", "a horizon", "a date", "totals", "no bounds"])
def test_stopping_dropped_arms_every_morning_undoes_nothing_and_raises_no_warning(kind):
    _, outcome, options = KINDS[kind]
    for seed in range(3):
        table, so_far = visits((0.4, 0.35, 0.25, 0.1), seed=seed), {}
        for day in table["day"].unique():
            seen = table[table["day"] <= day]
            seen = totals(seen) if "count" in options else seen
            with warnings.catch_warnings(action="error"):
                result = sb.best_arm(seen, f"{outcome} ~ arm", **options)
            assert so_far.items() <= drops(result).items()
            so_far = drops(result)
            table = table[(table["day"] <= day) | table["arm"].isin(result.candidates)]
        assert {"C", "D"} <= so_far.keys()
        assert len(table) < 5000


def test_a_margin_ends_a_tie():
    table = visits((0.3, 0.3, 0.1), 9000)
    assert sb.best_arm(table, "y ~ arm").winner is None
    result = sb.best_arm(table, "y ~ arm", margin=0.08)
    assert sorted(result.candidates) == ["A", "B"]
    assert result.winner == result.candidates[0]
    assert "or is within 0.08 of it" in words(result)
    assert "a winner is more than 0.08 behind" in words(result)


def test_a_late_arm_is_judged_only_on_its_own_days():
    """Rates double just as it joins, so over all rows it seems the best."""
    early, late = visits((0.2, 0.2), 3000), visits((0.5, 0.5, 0.4), 6000, seed=1)
    result = sb.best_arm(pd.concat([early, late], ignore_index=True), "y ~ arm")
    assert result.tidy().set_index("arm")["estimate"].idxmax() == "C"
    assert "C" in drops(result)
    assert "'C' joined after 3,00" in result.notes[0]


def test_a_late_arm_undoes_no_drop():
    early, late = visits((0.4, 0.4, 0.2), 1500), visits((0.4, 0.4, 0.2, 0.6), 4000, seed=1)
    table = pd.concat([early, late[late["arm"] != "C"]], ignore_index=True)
    result = sb.best_arm(table, "y ~ arm")
    assert drops(result)["C"] == drops(sb.best_arm(early, "y ~ arm"))["C"]
    assert result.winner == "D"


@pytest.mark.parametrize("late_rate", [0.2, 0.45])
def test_a_late_arm_does_not_stall_bets_that_aim_at_a_horizon(late_rate):
    """Bets that kept their first aim would ease off short of the new bar, and seldom end it."""
    winners = []
    for seed in range(20):
        early = visits((0.38, 0.33), 600, seed)
        late = visits((0.38, 0.33, late_rate), 6000, 100 + seed)
        with warnings.catch_warnings(action="ignore"):  # a winner may come before the late arm
            winners.append(sb.best_arm(pd.concat([early, late]), "y ~ arm", horizon=6600).winner)
    assert winners.count("C" if late_rate > 0.38 else "A") >= 12


def test_an_arm_that_comes_after_the_winner_is_warned_of():
    table = pd.concat([visits((0.5, 0.2), 1000), visits((0.5, 0.2, 0.9), 600)], ignore_index=True)
    with pytest.warns(sb.GuaranteeWarning, match="'C' came after the winner"):
        result = sb.best_arm(table, "y ~ arm")
    assert result.winner == "A"
    assert "not compared" in words(result)


@pytest.mark.parametrize("kind", ["rows", "totals"])
def test_an_arm_that_vanishes_is_warned_of_and_stays_a_candidate(kind):
    table, (_, outcome, options) = visits((0.4, 0.3, 0.4)), KINDS[kind]
    table = table[(table["arm"] != "C") | (table["user"] < 600)]
    with pytest.warns(sb.GuaranteeWarning, match="'C' has had none of the last"):
        result = sb.best_arm(totals(table) if options else table, f"{outcome} ~ arm", **options)
    assert (result.winner, sorted(result.candidates)) == (None, ["A", "C"])


def test_outcomes_that_are_missing_in_one_arm_are_warned_of():
    table = visits()
    table.loc[(table["arm"] == "C") & (table["user"] % 2 == 0), "y"] = np.nan
    with pytest.warns(sb.GuaranteeWarning, match="'A' and 'C'"):
        result = sb.best_arm(table, "y ~ arm")
    assert f"{table['y'].isna().sum()} more left out as missing" in words(result)


def test_an_arm_with_no_outcome_is_warned_of():
    table = visits()
    with pytest.warns(sb.GuaranteeWarning) as caught:
        result = sb.best_arm(table.assign(y=table["y"].where(table["arm"] != "B")), "y ~ arm")
    assert any("'B' has no row with an outcome" in str(each.message) for each in caught)
    assert result.tidy()["n"][1] == 0


def test_arms_that_are_listed_one_after_another_are_paired_by_place():
    result = sb.best_arm(visits().sort_values("arm", kind="stable"), "y ~ arm", horizon=6000)
    assert result.winner == "A"
    assert "lists one arm after another" in result.notes[0]


def test_missing_prompts_are_counted():
    table = scores((0.5, 0.5, 0.5, 0.5))
    table = table[(table["arm"] != "B") | (table["prompt"] % 10 > 0)]
    assert "'B' lacks 60." in sb.best_arm(table, "y ~ arm", pair="prompt").notes[0]


def test_a_dropped_model_needs_no_more_prompts():
    table = scores()
    whole = sb.best_arm(table, "y ~ arm", pair="prompt")
    saved = table[(table["arm"] != "D") | (table.index < drops(whole)["D"])]
    result = sb.best_arm(saved, "y ~ arm", pair="prompt")
    assert (result.winner, result.notes) == ("A", ())
    assert result.stopping_time < whole.stopping_time


def test_models_may_be_stacked_one_after_another():
    tables = scores(), scores().sort_values("arm", kind="stable")
    assert [sb.best_arm(each, "y ~ arm", pair="prompt").winner for each in tables] == ["A", "A"]


@pytest.mark.parametrize("rows", [2, 5, 30])
@pytest.mark.parametrize("options", [{}, {"horizon": 100}, {"margin": 0.1}, {"pair": "user"}])
def test_a_tiny_table_has_no_winner(rows, options):
    table = pd.DataFrame({"arm": ["a", "b", "c"] * 10, "y": 0.5, "user": np.arange(30) // 3})
    result = sb.best_arm(table[:rows], "y ~ arm", **options)
    assert (result.winner, result.stopping_time, result.n) == (None, None, rows)
    assert "can drop: None so far." in words(result)
    assert "No winner yet" in result.plot().get_title()
    plt.close("all")


def test_the_printout_leads_with_who_is_left_and_who_can_go():
    result = sb.best_arm(visits((0.4, 0.4, 0.2), 2000), "y ~ arm", horizon=8000)
    start = r"verdict: No winner yet\. Still in the running: [AB] and [AB]\. can drop: C\. "
    assert re.match(start, words(result))
    assert "25% of the way" in words(result)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.winner = "A"


def test_labels_are_escaped_in_html():
    html = sb.best_arm(visits().replace({"arm": {"A": "<i>"}}), "y ~ arm")._repr_html_()
    assert "&lt;i&gt; wins" in html
    assert "<i>" not in html


def test_the_plot_marks_each_drop():
    result = sb.best_arm(visits(), "y ~ arm")
    marks = [
        line.get_xydata()[0]
        for line in result.plot(kind="evidence").lines
        if line.get_marker() == "X"
    ]
    assert sorted(x for x, _ in marks) == sorted(drops(result).values())
    assert all(y >= 20 - 1e-9 for _, y in marks)
    plt.close("all")


@pytest.mark.parametrize(
    ("change", "x", "options", "message"),
    [
        ({"arm": "A"}, "y ~ arm", {}, "only one arm"),
        ({"arm": np.arange(6000) % 51}, "y ~ arm", {}, "51 labels.*at most 50"),
        ({}, "y ~ user", {}, "If it holds ids"),
        ({}, "y", {}, "needs the column of arms"),
        ({}, "rank(y) ~ arm", {}, "rank"),
        ({}, "distribution(y) ~ arm", {}, "distribution"),
        ({}, "spend ~ arm", {}, "bounds"),
        ({}, "y ~ arm", {"margin": -1}, "margin"),
        ({}, "y ~ arm", {"pair": "day"}, "one row for each id and arm"),
        ({}, "y ~ arm", {"unit": "day"}, "pass pair='day'"),
    ],
)
def test_bad_input_is_refused(change, x, options, message):
    with pytest.raises(ValueError, match=message):
        sb.best_arm(visits().assign(**change), x, **options)


def test_a_stray_label_that_blocks_a_winner_is_pointed_out():
    table = visits()
    table.loc[3, "arm"] = "qa"
    with pytest.warns(sb.GuaranteeWarning, match="'qa' has had none.*stray label"):
        assert sb.best_arm(table, "y ~ arm").winner is None
