"""`decide`: its rule, its levels, its words and its errors."""

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb

RULE = {"group": "arm", "guardrails": {"errored": 0.05}, "lower_is_better": "errored"}


def visits(n=4000, seed=0, **effects):
    """Each treatment has a gain in conversion and a rise in errors."""
    rng = np.random.default_rng(seed)
    effects = {"control": (0, 0), **effects}
    arm = rng.integers(len(effects), size=n)
    gain, harm = np.array(list(effects.values()))[arm].T
    return pd.DataFrame(
        {
            "arm": np.array(list(effects))[arm],
            "day": pd.Timestamp("2027-01-01") + pd.to_timedelta(np.arange(n) * 10 // n, "D"),
            "converted": rng.random(n) < 0.3 + gain,
            "errored": rng.random(n) < 0.05 + harm,
        }
    )


def decide(table, goals="converted", **options):
    return sb.decide(table, goals, **RULE | options)


def said(decision):
    return " ".join(str(decision).split())


@pytest.mark.parametrize(
    ("effects", "action", "statuses", "reason"),
    [
        ((0.15, 0), "ship", ["better", "safe"], "Ship B: it is better on converted, and within"),
        ((0.15, 0.15), "abort", ["better", "breached"], "Abort: B is past the margin on errored."),
        ((-0.15, 0), "abort", ["worse", "safe"], "Abort: B is worse on converted."),
        ((0, 0), "continue", ["undecided", "safe"], "Continue: B has not been shown to be better"),
        (
            (0.15, 0.05),
            "continue",
            ["better", "undecided"],
            "Continue: B has not been shown to be within the margin on errored.",
        ),
    ],
)
def test_the_action_and_its_reason(effects, action, statuses, reason):
    decision = decide(visits(B=effects))
    assert (decision.action, decision.tidy()["status"].tolist()) == (action, statuses)
    assert decision.winner == ("B" if action == "ship" else None)
    assert said(decision).startswith(f"decision: {reason}")
    assert "was not checked" in said(decision)
    assert "assumes" in decision.summary()._repr_html_()


@pytest.mark.parametrize("horizon", [None, 4000])
def test_each_end_is_that_of_a_single_test_at_its_own_level(horizon):
    """Two goals and a guardrail, which is also a goal."""
    table, shared = visits(B=(0.05, 0.01)), {"allocation": 0.5, "horizon": horizon}
    found = decide(table, ["converted", "errored"], **shared).tidy()

    def single(metric, alternative, share, mu=0):
        options = {"alternative": alternative, "alpha": 0.05 / share, "mu": mu, "group": "arm"}
        return sb.sequential_family(table, metric, **options, **shared).iloc[0]

    lows = single("converted", "greater", 2), single("errored", "greater", 3)
    highs = single("converted", "less", 3), single("errored", "less", 2)
    lows += (single("errored", "greater", 3, 0.05),)
    highs += (single("errored", "less", 1, 0.05),)
    assert found["role"].tolist() == ["goal", "goal", "guardrail"]
    assert found["conf_low"].tolist() == pytest.approx([each["conf_low"] for each in lows])
    assert found["conf_high"].tolist() == pytest.approx([each["conf_high"] for each in highs])


def test_treatments_share_every_level():
    table = visits(B=(0.05, 0), C=(0, 0))
    both, alone = decide(table).tidy(), decide(table, treatment="B", alpha=0.025).tidy()
    ends = ["conf_low", "conf_high"]
    np.testing.assert_allclose(both[both["treatment"] == "B"][ends], alone[ends])


def test_the_best_of_those_that_pass_ships():
    table = visits(10_000, B=(0.12, 0), C=(0.25, 0), D=(0.4, 0.2))
    decision = decide(table)
    assert decision.winner == "C"
    assert "dropped: D is past the margin on errored." in said(decision)
    lost = table.assign(converted=~table["converted"])
    assert decide(lost, lower_is_better=["converted", "errored"]).winner == "C"
    assert decide(table.iloc[:1200], treatment=["B", "D"]).action == "continue"


def test_a_ship_that_later_rows_overturn_says_so():
    early, late = visits(B=(0.15, 0)), visits(seed=1, B=(0.15, 0.3))
    assert decide(early).action == "ship"
    decision = decide(pd.concat([early, late], ignore_index=True))
    assert decision.action == "abort"
    assert "overturns" in said(decision)
    assert "overturns" not in said(decide(late))


def test_the_interval_stays_with_a_status_whose_evidence_has_faded():
    table = pd.concat([visits(2000, B=(0.12, 0)), visits(seed=1, B=(-0.04, 0))], ignore_index=True)
    decision = decide(table)
    goal = decision.tidy().iloc[0]
    assert (goal["status"], goal["conf_low"]) == ("better", 0)
    assert "For converted: The status rests on earlier rows" in said(decision)


def test_missing_outcomes_are_counted():
    table = visits(1000, B=(0, 0))
    table["errored"] = table["errored"].astype(float).mask(table.index % 10 == 0)
    assert decide(table).notes == ("For errored: 900 used; 100 more left out as missing.",)


def test_nothing_ships_in_doubt():
    table = visits(B=(0.2, 0))
    assert "This fits the allocation." in said(decide(table, allocation=0.5))
    with pytest.warns(sb.GuaranteeWarning, match="Sample-ratio") as caught:
        decision = decide(table, allocation=0.45)
    assert caught[0].filename == __file__
    assert decision.tidy()["status"].tolist() == ["better", "safe"]
    assert (decision.action, decision.winner, decision.in_doubt) == ("continue", None, True)
    assert "does not fit the allocation" in said(decision)
    assert "ship" not in said(decision).lower()


def test_an_arm_that_was_switched_off_does_not_hold_up_the_winner():
    table = pd.concat([visits(1500, B=(0.15, 0), C=(0, 0.3)), visits(seed=1, B=(0.15, 0))])
    decision = decide(table.reset_index(drop=True), allocation=0.5)
    assert (decision.winner, decision.in_doubt) == ("B", False)
    assert any("Sample-ratio" in note for note in decision.notes)


@pytest.mark.parametrize("horizon", [3000, "2027-01-10"])
def test_it_is_inconclusive_once_the_whole_table_reaches_the_horizon(horizon):
    table = visits(3000, B=(0, 0), C=(0, 0))
    assert decide(table.iloc[:2700], order="day", horizon=horizon).action == "continue"
    assert decide(table, order="day", horizon=horizon).action == "inconclusive"


def test_totals_pairs_and_dask():
    table = visits(B=(0.15, 0))
    daily = table.assign(n=1).groupby(["day", "arm"], as_index=False).sum()
    totals = {"guardrails": {"errored / n": 0.05}, "lower_is_better": "errored / n"}
    assert decide(daily, "converted / n", count="n", order="day", **totals).action == "ship"
    assert decide(table.assign(id=table.groupby("arm").cumcount()), pair="id").action == "ship"
    pd.testing.assert_frame_equal(
        decide(dd.from_pandas(table, npartitions=2)).tidy()[["status", "estimate"]],
        decide(table).tidy()[["status", "estimate"]],
    )


def test_lifts_quantiles_and_covariates():
    table, rng = visits(B=(0, 0)), np.random.default_rng(1)
    treated, before = table["arm"] == "B", rng.exponential(10, len(table))
    table["before"], table["spend"] = before, (before + rng.exponential(10, len(table)))
    table["spend"] *= 1 + 0.3 * treated
    table["latency"] = rng.gamma(4, 25, len(table)) + 100 * treated
    slow = "quantile(latency, 0.95)"
    decision = decide(
        table,
        "spend",
        guardrails={"spend": 0.02, slow: 10},
        lower_is_better=slow,
        bounds={"spend": None},
        relative={"spend": True},
        covariates={"spend": "before"},
    )
    assert decision.tidy()["status"].tolist() == ["better", "safe", "breached"]
    assert "-2% safe" in said(decision)
    assert "+10 breached" in said(decision)


def test_the_plot_marks_the_margin_on_the_harmful_side():
    ax = decide(visits(B=(0.1, 0))).plot()
    (margin,) = (each for each in ax.collections if each.get_gid() == "margin")
    assert margin.get_segments()[0][0, 0] == 0.05 < ax.get_xlim()[1]
    assert ax.get_title().startswith("Ship B")
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"guardrails": {"errored": 0}}, ValueError, "margin of 'errored' must be above 0"),
        ({"guardrails": {"errored": -0.1}}, ValueError, "lower_is_better says which way"),
        ({"guardrails": {"errored": 5}}, ValueError, "guardrail 'errored'.*data's units"),
        ({"guardrails": ["errored"]}, TypeError, "must be a dict"),
        ({"goals": "convertd"}, ValueError, "Did you mean 'converted'"),
        ({"goals": []}, ValueError, "goals is empty"),
        ({"goals": "distribution(converted)"}, ValueError, "no better or worse side"),
        ({"lower_is_better": "errors"}, ValueError, "Did you mean 'errored'"),
        ({"mu": 0.1}, TypeError, "no argument 'mu'"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        decide(visits(100, B=(0, 0)), **options)


def test_the_daily_routine_seldom_ships_a_treatment_on_its_margin():
    """Stop at the first look that does not say "continue"."""

    def routine(table):
        looks = (decide(table.iloc[:n], horizon=1200, allocation=0.5) for n in (400, 800, 1200))
        return next(each.action for each in looks if each.action != "continue")

    runs = 30
    actions = [routine(visits(1200, seed, B=(0.3, 0.05))) for seed in range(runs)]
    assert max(map(actions.count, ("ship", "abort"))) <= stats.binom.isf(1e-3, runs, 0.05)
    good = [routine(visits(1200, seed, B=(0.3, -0.02))) for seed in range(5)]
    assert good == ["ship"] * 5
