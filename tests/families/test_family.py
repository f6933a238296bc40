from itertools import product

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import seqbet as sb
from seqbet.families.table import LAST_COLUMNS
from seqbet.reports.result import GLOSSARY
from tests.contract.tables import table
from tests.helpers import assert_mean_at_most, assert_rate_at_most, slow_but

ROWS = table(0, 6000, effect=0.1)
METRICS = ["y", "before"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order": "day", "allocation": 0.5, "covariates": "units"},
        {"count": "units", "order": "day"},
    ],
)
def test_each_row_is_a_single_call(options):
    family = sb.sequential_family(ROWS, METRICS, group="three", by="city", **options)
    tidy = [name for name in GLOSSARY if name not in ("treatment", "in_doubt")]
    corrected = ["p_adjusted", "discovery"]
    assert list(family) == ["metric", "treatment", "city", *tidy, *corrected, *LAST_COLUMNS]
    assert family["metric"].tolist() == ["y"] * 6 + ["before"] * 6
    same = [name for name in GLOSSARY if name not in ("nu", "final_rejected")]
    for i, row in family.iterrows():
        rows, arms = (
            ROWS[ROWS["city"] == row["city"]],
            {"control": "old", "treatment": row["treatment"]},
        )
        single = sb.sequential_test(rows, row["metric"], group="three", **arms, **options)
        found = family.loc[[i], same].reset_index(drop=True)
        pd.testing.assert_frame_equal(found, single.tidy()[same])
        assert [row["control_mean"], row["treatment_mean"]] == single.arms["mean"].tolist()
    found, adjusted, *_ = multipletests(family["p_value"], method="holm")
    assert (family["discovery"].tolist(), family["p_adjusted"].tolist()) == (
        list(found),
        list(adjusted),
    )


def test_ebh_uses_the_current_wealth_and_can_withdraw():
    rows = {
        "faded": np.r_[np.ones(30), np.tile([0, 1], 2000)],
        "real": np.tile([1, 1, 0, 1, 0], 806),
    }
    holm, ebh = (
        sb.sequential_family(rows, list(rows), mu=0.5, correction=c) for c in ("holm", "ebh")
    )
    assert (holm["discovery"].tolist(), ebh["discovery"].tolist()) == ([True, True], [False, True])
    assert ebh["p_adjusted"][1] == pytest.approx(2 / ebh["e_value"][1])


def correlated(rng, n, effect):
    """Three metrics that share a cause, and two treatments. Only metric c can move, in arm 2."""
    arm, cause = rng.integers(3, size=n), rng.standard_normal(n)
    metrics = {name: cause + 0.5 * rng.standard_normal(n) > 0.5 for name in "abc"}
    metrics["c"] |= (arm == 2) & (rng.random(n) < effect)
    return pd.DataFrame({"arm": arm, **metrics})


@pytest.mark.parametrize(
    ("correction", "effect"), slow_but(product(["holm", "ebh"], [0, 0.15]), ("holm", 0))
)
def test_error_rates_when_stopping_at_the_first_discovery(correction, effect):
    rng, alpha, any_false, false_share = np.random.default_rng(0), 0.3, [], []
    # Holm's discoveries stand for good, so if all are false the last look shows any look's.
    looks = (1200,) if correction == "holm" and not effect else (150, 500, 1200)
    for _ in range(70):
        rows = correlated(rng, 1200, effect)
        for n in looks:
            family = sb.sequential_family(
                rows[:n], list("abc"), group="arm", correction=correction, alpha=alpha
            )
            if family["discovery"].any():
                break
        true_null = ~((family["metric"] == "c") & (family["treatment"] == 2) & (effect > 0))
        false = (family["discovery"] & true_null).sum()
        any_false.append(false > 0)
        false_share.append(false / max(family["discovery"].sum(), 1))
    if correction == "holm":
        assert_rate_at_most(any_false, alpha)
    else:
        assert_mean_at_most(false_share, alpha)


def test_empty_and_unlabelled_segments_are_rows_that_count():
    city = pd.Categorical(ROWS["city"].mask(ROWS.index % 9 == 0), ["Pune", "Oslo", "Lima", "Nuuk"])
    family = sb.sequential_family(ROWS.assign(city=city), "y", group="arm", by="city")
    assert family["city"][:4].tolist() == ["Pune", "Oslo", "Lima", "Nuuk"]
    assert family["n"].sum() == ROWS["y"].count()
    assert family.loc[3, ["n", "e_value", "p_adjusted", "discovery"]].tolist() == [0, 1, 1, False]
    assert family["p_adjusted"].min() == pytest.approx(5 * family["p_value"].min())


def test_several_by_columns_give_every_combination():
    rows = ROWS.assign(north=ROWS["city"] == "Oslo")
    family = sb.sequential_family(rows, "y", group="arm", by=["north", "city"])
    assert (family["n"] > 0).tolist() == [True, False, True, False, True, False]


def test_settings_by_metric_and_by_treatment():
    family = sb.sequential_family(
        ROWS,
        ["y", "units"],
        group="three",
        treatment=["other"],
        allocation={"other": 0.3 / 0.65},
        bounds={"units": (0, 5)},
        mu={"units": -0.5},
        alternative={"units": "greater"},
    )
    shown = family[["treatment", "bound_high", "mu", "alternative", "notes"]].to_numpy().tolist()
    assert shown == [["other", 1, 0, "two-sided", ""], ["other", 5, -0.5, "greater", ""]]


def test_a_young_family():
    options = {"group": "arm", "control": "old", "treatment": ["new", "newer"]}
    assert sb.sequential_family(ROWS[:0], METRICS, **options)["p_adjusted"].tolist() == [1] * 4
    assert sb.sequential_family(ROWS[:0], METRICS, by="city", **options).empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correction": "bh"}, "Unknown correction"),
        ({"metrics": []}, "metrics is empty"),
        ({"metrics": ["y", "y"]}, "twice"),
        ({"metrics": ["y", "units"]}, "'units' has .* outside bounds"),
        ({"bounds": {"befor": (0, 1)}}, "Did you mean 'before'"),
        ({"control": "olde"}, "Did you mean 'old'"),
        ({"control": "old", "treatment": ["new", "NEW"]}, "repeat a label"),
        ({"allocation": {"newer": 0.5}}, "no entry for the treatment 'new'"),
        ({"by": "arm"}, "metric or the arm"),
        ({"by": "method"}, "its own column"),
        ({"by": ["before", "day", "city"], "metrics": "y"}, "more than the limit"),
        ({"group": None}, "needs mu"),
        ({"group": "p"}, "no two arms"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_family(ROWS, **{"metrics": METRICS, "group": "arm", **options})


def test_capped_values_are_counted_in_their_own_segment():
    rows = {"spend": [9, 0.5, 0.2, 7, 0.1, 0.3], "city": list("babbaa")}
    family = sb.sequential_family(rows, "spend", by="city", mu=0.5, clip=True)
    assert family["estimate"].tolist() == pytest.approx([0.3, 2.2 / 3])
    assert ["capped" in notes for notes in family["notes"]] == [False, True]
