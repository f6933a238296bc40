import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb


def rows(arms):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"arm": rng.choice(arms, 60), "y": rng.random(60) < 0.3})


@pytest.mark.parametrize(
    ("taken", "likelier"),
    [
        ("treated", "untreated"),
        ("candidate", "current"),
        ("blue", "default"),
        ("v10", "v9"),
        ("10% off", "5% off"),
        ("baseline", "control"),
        ("Mens E-Mail", "No E-Mail"),
        ("with", "without"),
        ("newPage", "oldPage"),
        ("(not set)", "A"),
    ],
)
def test_a_doubtful_control_stands_with_a_note(taken, likelier):
    table = rows([taken, likelier])
    result = sb.sequential_test(table, "y ~ arm")
    assert result.arms["label"][0] == taken
    assert f"control={likelier!r}" in result.notes[0]
    for named in ({"control": taken}, {"treatment": likelier}):
        assert not sb.sequential_test(table, "y ~ arm", **named).notes


@pytest.mark.parametrize(
    "arms",
    [
        ("A", "B"),
        (0, 1),
        (-2, -1),
        (False, True),
        ("control", "treatment"),
        ("control", "no_ads"),
        ("gate_30", "gate_40"),
        ("Variant A", "Variant B"),
        ("old", "new"),
        ("no", "yes"),
        ("off", "on"),
        ("blue", "red"),
    ],
)
def test_ordinary_labels_get_no_note(arms):
    assert not sb.sequential_test(rows(arms), "y ~ arm").notes


def test_the_note_is_the_same_everywhere(tmp_path):
    table = rows(["treated", "untreated"])
    sb.monitor("y ~ arm").update(table[:1]).save(tmp_path / "watch.json")
    watched = sb.Monitor.load(tmp_path / "watch.json").update(table[1:]).result()
    on_dask = sb.sequential_test(dd.from_pandas(table, npartitions=3), "y ~ arm")
    (note,) = sb.sequential_test(table, "y ~ arm").notes
    assert list(watched.notes) == list(on_dask.notes) == [note]
    assert sb.sequential_family(table, "y", group="arm")["notes"].item() == note


@pytest.mark.parametrize(
    ("batches", "control"),
    [
        ([pd.Categorical(["B"]), pd.Categorical(["A", "B"])], "A"),
        ([pd.Categorical(["B"]), pd.Categorical(["A"])], "A"),
        ([pd.Categorical(["B"]), ["A", "B"]], "A"),
        ([pd.Categorical(["A"]), pd.Categorical(["A", "B"], ["B", "A"])], "B"),
        ([pd.Categorical(["A"], ["B", "A"]), pd.Categorical(["A", "B"])], "B"),
    ],
)
def test_a_first_batch_of_one_category_does_not_choose(batches, control):
    watch = sb.monitor("y ~ arm")
    for arms in batches:
        watch = watch.update({"arm": arms, "y": [0] * len(arms)})
    assert watch.result().arms["label"][0] == control
