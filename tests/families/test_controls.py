"""Which label a family takes as its control, and which labels it refuses."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.families import members
from seqbet.reading import labels


def rows(arms, n=240):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"arm": rng.choice(arms, n), "y": rng.random(n) < 0.3})


def family(table, **options):
    return sb.sequential_family(table, "y", group="arm", rng=0, **options)


def on_dask(table):
    return dd.from_pandas(table, npartitions=3)


@pytest.mark.parametrize(
    ("arms", "control", "noted"),
    [
        (["A", "B"], "A", False),
        (["blue", "control", "red"], "control", False),
        ([-1, 0, 1], 0, False),
        (["A", "B", "C"], "A", True),
        (["blue", "control", "holdout"], "control", True),
        (["baseline", "blue", "control"], "control", True),
        (["blue", "holdout", "old"], "holdout", True),
        (["blue", "control_group", "holdout"], "holdout", True),
        (["baseline", "control"], "baseline", True),
        (["treated", "untreated"], "treated", True),
        (["all", "none", "some"], "all", True),
        (["(not set)", "x"], "x", False),
        *(([stray, "x", "y"], "x", True) for stray in ("(not set)", "Unknown", "NULL", "n/a", "-")),
        *(([label, "x", "y"], "x", True) for label in ("$multiple", "__multiple__", "Multiple")),
        (["multiple", "single"], "multiple", False),
    ],
)
def test_default_control(arms, control, noted):
    found = family(rows(arms))
    assert set(found["control"]) == {control}
    assert set(found["treatment"]) == set(arms) - {control}
    assert set(found["notes"].str.contains("control=")) == {noted}
    assert not family(rows(arms), control=control)["notes"].str.contains("control=").any()


def test_an_unused_category_is_a_treatment_with_no_rows():
    table = rows(["b", "c"]).astype({"arm": pd.CategoricalDtype(["a", "b", "c"])})
    for found in (family(table), family(on_dask(table))):
        assert found[["control", "treatment"]].to_numpy().tolist() == [["b", "a"], ["b", "c"]]
        assert found["notes"].str.contains("'b' was guessed").all()
    assert set(family(table[:0])["control"]) == {"a"}


def test_a_stray_label_is_not_the_control_for_want_of_another():
    with pytest.raises(ValueError, match="control="):
        family(rows(["(not set)", "x", "y"]), treatment=["x", "y"])


@pytest.mark.parametrize("name", ["Total", "All", "Grand Total", "(all)", "TOTAL:"])
def test_a_total_row_is_refused(name):
    table = pd.DataFrame({"arm": ["x", "y", name], "n": [900, 1100, 2000], "y": [0.1, 0.13, 0.12]})
    for source in (table, on_dask(table)):
        with pytest.raises(ValueError, match="is the total of the other labels") as refusal:
            family(source, count="n")
        assert repr(name) in str(refusal.value)
    assert len(family(table, count="n", control="x", treatment="y")) == 1


def test_a_copy_of_every_row_is_a_total():
    table = rows(["x", "y"])
    with pytest.raises(ValueError, match="'All' is the total"):
        family(pd.concat([table, table.assign(arm="All")]))


@pytest.mark.parametrize(("units", "rate"), [(1000, 0.11), (2001, 0.11), (2000, 0.15)])
def test_a_real_arm_may_be_called_all(units, rate):
    table = {"arm": ["all", "few", "some"], "n": [units, 1000, 1000], "y": [rate, 0.1, 0.12]}
    assert family(table, count="n")["treatment"].tolist() == ["few", "some"]


@pytest.mark.parametrize("source", [pd.DataFrame, on_dask])
def test_ids_are_refused_before_their_labels_are_read(source, monkeypatch):
    monkeypatch.delattr(members, "read_labels")
    with pytest.raises(ValueError, match="'arm' has 3,000 labels in 3,000 rows"):
        family(source(rows(["x"], 3000).assign(arm=[f"u{i}" for i in range(3000)])))
    with pytest.raises(ValueError, match="'id' has 120,000 labels, more than the limit"):
        family(source(rows([0, 1], 120_000).assign(id=range(120_000))), by="id")


def test_the_work_on_labels_is_linear(monkeypatch):
    calls, key_of_text = [], labels._key_of_text
    monkeypatch.setattr(labels, "_key_of_text", lambda text: calls.append(1) or key_of_text(text))

    def work(size):
        calls.clear()
        family(rows([f"v{i}" for i in range(size)], 20 * size), correction="ebh")
        return len(calls)

    assert work(80) < 4.5 * work(20)


def test_unlabelled_rows_do_not_join_an_arm():
    table = rows(["a", "b", "c", None])
    sizes = table["arm"].value_counts()
    assert family(table)["n"].tolist() == [sizes["a"] + sizes["b"], sizes["a"] + sizes["c"]]
