"""Which arms are compared, and which rows are used."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.reading.labels import read_arms
from seqbet.reading.table import as_table
from tests.helpers import assert_same

THREE = pd.DataFrame({"arm": list("ABCABCAB"), "y": [0, 1, 9, 1, 1, None, 0, 1], "id": range(8)})


@pytest.mark.parametrize(
    ("labels", "control"),
    [
        (["active", "Placebo"], "Placebo"),
        (["new_page", "old_page"], "old_page"),
        (["challenger", "ctrl"], "ctrl"),
        (["after", "before"], "before"),
        (["anti-control", "control"], "control"),
        ([True, False], False),
        ([-1, 0], 0),
        (["10", "9"], "9"),
        (["gate_40", "gate_30"], "gate_30"),
        (pd.Categorical(["a", "z"], ["unused", "z", "a"]), "z"),
        (pd.Categorical(["a", "control"]), "control"),
    ],
)
def test_default_control(labels, control):
    assert sb.sequential_test({"arm": labels, "y": [0, 1]}, "y ~ arm").arms["label"][0] == control


def test_swapping_the_arms_mirrors_the_result():
    table = sb.example_data()
    usual, swapped = (
        sb.sequential_test(table, "converted ~ variant", treatment=arm) for arm in "BA"
    )
    assert (usual.direction, swapped.direction) == ("greater", "less")
    assert (swapped.estimate, swapped.conf_low) == pytest.approx(
        (-usual.estimate, -usual.conf_high)
    )
    assert swapped.log_e_value == pytest.approx(usual.log_e_value)


def test_other_arms_are_set_aside_unchecked():
    result = sb.sequential_test(THREE, "y ~ arm", control="A", treatment="B", nan_policy="raise")
    assert_same(result, sb.sequential_test(THREE[THREE["arm"] != "C"], "y ~ arm"))
    assert "2 more set aside in other arms" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("ABC", {}, r"3 labels: 'A' \(3 rows\), 'B' \(3 rows\), 'C' \(2 rows\)"),
        ("ABC", {"control": "A"}, "Choose two"),
        ("AB", {"control": "A", "treatment": "BB"}, "Did you mean 'B'"),
        ("AB", {"control": "Z"}, "control='Z' is not a label"),
        ("AB", {"control": "A", "treatment": "a"}, "same label"),
        ("A", {}, "only one label"),
    ],
)
def test_unclear_arms(rows, options, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(THREE[THREE["arm"].isin(list(rows))], "y ~ arm", clip=True, **options)


def test_ids_are_refused_as_arms_unless_two_are_named():
    column = as_table({"id": [f"u{i}" for i in range(6000)]}).column("id")
    with pytest.raises(ValueError, match="'id' has 6,000 labels, so it may hold ids"):
        read_arms(column, named=False)
    assert len(read_arms(column, named=True)[1].labels) == 6000


def test_missing_outcomes_are_counted_by_arm_or_column():
    table = pd.DataFrame({"arm": list("ABAB"), "x": [None, 1, None, 0], "y": [0, None, 1, 1]})
    assert sb.sequential_test(table, "x ~ arm").arms["dropped"].tolist() == [2, 0]
    paired = sb.sequential_test(table, "x", "y")
    assert (paired.n, paired.arms["dropped"].tolist()) == (1, [2, 1])
    with pytest.raises(ValueError, match="'y' has a missing value in row 1, and nan_policy"):
        sb.sequential_test(table, "y ~ arm", nan_policy="raise")
    with pytest.raises(ValueError, match="'arm' has a missing value in row 2"):
        sb.sequential_test(table.assign(arm=["A", "B", None, "B"]), "y ~ arm", nan_policy="raise")


def test_unit_ids():
    table = pd.DataFrame({"arm": list("ABAB"), "y": [0, 1, 1, 0]})
    assert sb.sequential_test(table.assign(id=[1, 2, None, None]), "y ~ arm", unit="id").n == 4
    with pytest.raises(ValueError, match=r"'u' in row 2 and in row 0.*inflate false positives"):
        sb.sequential_test(table.assign(id=list("uvuw")), "y ~ arm", unit="id")
    with pytest.raises(ValueError, match=r"'u' in row 3 and in row 0.*different arms"):
        sb.sequential_test(table.assign(id=list("uvwu")), "y ~ arm", unit="id")


def test_an_error_points_at_the_original_row_after_sorting():
    table = pd.DataFrame({"x": [0.5, 0.5, 7], "t": [3, 2, 1]}, index=["a", "b", "a"])
    with pytest.raises(
        ValueError, match=r"'x' has 7.0 in row 'a' \(position 2\).*earlier data.*count="
    ):
        sb.sequential_test(table, mu=0.5, order="t")


def test_clip_caps_and_says_so():
    result = sb.sequential_test([-3, 0.5, 8, np.nan], mu=0.5, clip=True)
    assert result.estimate == 0.5
    assert result.notes[0].startswith("2 values were capped")
    assert "mean of the capped outcome" in result.notes[0]
    assert sb.sequential_test([np.inf], mu=0.5, clip=True).estimate == 1
    with pytest.raises(ValueError, match="infinite"):
        sb.sequential_test([np.inf], mu=0.5)


def test_an_id_column_is_refused_as_arms():
    table = {"user": np.arange(6000), "y": np.arange(6000) % 2}
    for call in (
        lambda: sb.sequential_test(table, "y ~ user"),
        lambda: sb.monitor("y ~ user").update(table),
    ):
        with pytest.raises(ValueError, match="may hold ids"):
            call()
