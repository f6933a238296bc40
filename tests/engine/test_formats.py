"""Files in every format open, and go on to the numbers that their release gave."""

import itertools
import json
import re

import attrs
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
import seqbet.changes.api
from seqbet.engine.saved.records import BY_NAME
from tests.engine import format_2, format_4
from tests.scenarios import DATA

RECORDS = list(BY_NAME.values())
# These files stand for what users have saved, so they are never written again.
VERSION_1 = DATA / "monitor_v1"
EXPECTED = pd.read_csv(VERSION_1 / "expected.csv", index_col="file")


@pytest.mark.parametrize("name", EXPECTED.index)
def test_version_1_files_open_and_play_on(name):
    watch = sb.Monitor.load(VERSION_1 / name)
    later = watch.update(pd.read_csv(VERSION_1 / "later_rows.csv", parse_dates=["day"])).result()
    found = (
        watch.result().log_e_value,
        later.log_e_value,
        later.stopping_time,
        later.conf_low,
        later.nu,
    )
    assert found == pytest.approx(tuple(EXPECTED.loc[name]), rel=1e-7)


@pytest.mark.parametrize("name", EXPECTED.index)
def test_a_version_1_file_saved_again_loses_nothing(name, tmp_path):
    watch = sb.Monitor.load(VERSION_1 / name)
    later = pd.read_csv(VERSION_1 / "later_rows.csv", parse_dates=["day"])
    watch.save(file := tmp_path / name)
    assert str(sb.Monitor.load(file).update(later).result()) == str(watch.update(later).result())
    assert json.loads(file.read_text())["version"] == 4


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_the_schema_saves_every_attribute(record):
    assert sorted(record.attributes.values()) == sorted(attrs.fields_dict(record.cls))


@pytest.mark.parametrize(
    ("version", "name"),
    [*itertools.product([2, 3], format_2.CALLS), *itertools.product([3], format_2.TERMS)],
)
def test_later_files_open_and_play_on(version, name):
    folder = DATA / f"monitor_v{version}"
    watch = sb.Monitor.load(folder / f"{name}.json")
    expected = json.loads((folder / "expected.json").read_text())[name]
    found = format_2.numbers(watch, format_2.batches(name)[1])
    if found[4] != pytest.approx(expected[4]):  # a small table's estimate is now its own
        means = watch.result().arms["mean"].tolist()
        own = means[0], abs(means[-1] - means[0]), abs(means[-1] / means[0] - 1)
        assert abs(found[4]) in map(pytest.approx, own)
        expected[4] = found[4]
    np.testing.assert_allclose(np.array(found, float), np.array(expected, float), 1e-7, 1e-11)


@pytest.mark.parametrize("name", format_4.CALLS)
def test_version_4_files_open_and_play_on(name):
    watch = sb.Monitor.load(format_4.FOLDER / f"{name}.json")
    expected = json.loads((format_4.FOLDER / "expected" / f"{name}.json").read_text())
    found = format_2.numbers(watch, format_4.batches(name)[1])
    np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-7)


@pytest.mark.parametrize("name", format_2.CALLS)
def test_a_monitor_whose_method_was_wrong_says_so_and_can_be_saved_again(name, tmp_path):
    watch, later = sb.Monitor.load(format_2.FOLDER / f"{name}.json"), format_2.batches(name)[1]
    watch.save(file := tmp_path / "again.json")
    result = sb.Monitor.load(file).update(later).result()
    assert str(result) == str(watch.update(later).result())
    assert sum("begun by seqbet 0.2" in note for note in result.notes) == (name in format_2.RETIRED)


def test_a_version_2_monitor_with_no_rows_begins_afresh():
    rows = pd.concat(format_2.batches("one_unbounded"))
    watch = sb.Monitor.load(format_2.FOLDER / "no_rows.json")
    fresh = sb.monitor(**format_2.CALLS["one_unbounded"], rng=0)
    assert str(watch.update(rows).result()) == str(fresh.update(rows).result())


def test_every_record_that_a_call_can_save_is_in_a_file():
    texts = (
        file.read_text() for file in [*DATA.glob("monitor_v[2-9]/*.json"), *DATA.glob("change_*/*")]
    )
    saved = {name for text in texts for name in re.findall('"type":"(.*?)"', text)}
    assert {record.name for record in RECORDS} - saved == set()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("split_swings", {"x": "converted ~ variant"}),
        ("outcome_swings", {"x": "converted", "mu": 0.3}),
    ],
)
def test_a_file_with_a_check_on_swings_goes_on(name, options):
    rows, watch = sb.example_data(), sb.Monitor.load(DATA / "monitor_v3" / f"{name}.json")
    whole = sb.sequential_test(rows, **options)
    assert watch.update(rows[500:]).result().log_e_value == pytest.approx(whole.log_e_value)
