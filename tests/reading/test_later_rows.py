"""No later row changes how an earlier one is read, unless a note says that it may have."""

import datetime
import itertools
import zoneinfo

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.helpers import assert_same, assert_starts, slow_but, verdict
from tests.reading.growing import LAST_DAY, ROUTES, ROWS, messy_table, through_csv

pytestmark = pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
CALL = {"group": "arm", "order": ["at", "id"], "covariates": "before", "horizon": LAST_DAY}
LOOKS = (150, 300, 450, ROWS)


def says(notes, words):
    return any(words in note for note in notes)


def seeds(quick, slow):
    return slow_but([range(quick), range(quick, slow)], range(quick))


@pytest.mark.parametrize("route", slow_but(ROUTES, "text", "csv", "duckdb"))
@pytest.mark.parametrize("batch", seeds(2, 40))
def test_a_growing_table_only_extends_the_path(route, batch):
    compared = 0
    for seed in batch:
        table = messy_table(np.random.default_rng([seed, len(route)]))
        results = [sb.sequential_test(ROUTES[route](table[:n]), "y", **CALL) for n in LOOKS]
        for earlier, later in itertools.pairwise(results):
            if not says(later.notes, "makes it text"):
                assert_starts(later.path, earlier.path)
                compared += 1
    assert compared >= 1.5 * len(batch)


@pytest.mark.parametrize("route", slow_but(ROUTES, "csv"))
@pytest.mark.parametrize("batch", seeds(2, 20))
def test_a_growing_family_keeps_its_evidence(route, batch):
    compared = 0
    for seed in batch:
        table = messy_table(np.random.default_rng(seed))
        looks = [
            sb.sequential_family(ROUTES[route](table[:n]), "y", by="city", **CALL) for n in LOOKS
        ]
        for earlier, later in itertools.pairwise(looks):
            if not later["notes"].str.contains("makes it text|added tests").any():
                assert len(later) == len(earlier)
                assert (later["p_adjusted"] <= earlier["p_adjusted"]).all()
                stopped = earlier["rejected"]
                assert later["stopping_time"][stopped].equals(earlier["stopping_time"][stopped])
                compared += 1
    assert compared >= 1.5 * len(batch)


@pytest.mark.parametrize("batch", seeds(2, 60))
def test_cuts_change_nothing(batch, tmp_path):
    call = CALL | {"order": "at"}
    for seed in batch:
        rng = np.random.default_rng(seed)
        table, watch = messy_table(rng), sb.monitor("y", **call)
        cuts = [0, *sorted(rng.choice(np.arange(16, ROWS, 2), 4, replace=False)), ROWS]
        for start, end in itertools.pairwise(cuts):
            watch.update(through_csv(table[start:end])).save(tmp_path / "saved.json")
            watch = sb.Monitor.load(tmp_path / "saved.json")
        whole = verdict(sb.sequential_test(through_csv(table), "y", **call))
        parts = dd.from_pandas(table, npartitions=4)
        assert verdict(watch.result()) == whole
        assert verdict(sb.sequential_test(parts, "y", **call)) == whole


@pytest.mark.parametrize("covariates", [None, "before"])
def test_a_family_on_dask_reads_as_the_whole_table_does(covariates):
    table = messy_table(np.random.default_rng(1))
    table.loc[:150, "city"] = "1"
    call = CALL | {"order": "at", "covariates": covariates, "by": "city"}
    whole, parts = (
        sb.sequential_family(each, "y", **call)[["log_e_value", "n", "p_adjusted"]]
        for each in (table, dd.from_pandas(table, npartitions=5))
    )
    pd.testing.assert_frame_equal(parts, whole, check_exact=True)


def rows(n=400, **columns):
    rng = np.random.default_rng(0)
    level, arm = rng.integers(3, size=n), rng.integers(2, size=n)
    y = rng.random(n) < 0.1 + 0.3 * level + 0.2 * arm
    return pd.DataFrame({"arm": arm, "y": y, "level": level, **columns})


def adjusted(table, values):
    return sb.sequential_test(table.assign(c=values), "y ~ arm", covariates="c")


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["0,5", "1,250", "1.200"], [0.5, 1.25, 1200]),
        (["0.5", "1,250", "1.200"], [0.5, 1250, 1.2]),
        (["7", "1,250", "n/a"], [7, 1250, np.nan]),
        (["5%", "$3", "yes"], [0.05, 3, 1]),
    ],
)
def test_covariates_as_text(texts, numbers):
    table = rows()
    assert_same(*(adjusted(table, np.take(each, table["level"])) for each in (texts, numbers)))


def test_a_late_word_among_numbers_is_missing_and_an_early_one_makes_a_category():
    table = rows()
    text = table["level"].astype(str)
    late, early = (text.mask(table.index == row, "3+") for row in (16, 15))
    assert_same(adjusted(table, late), adjusted(table, table["level"].mask(table.index == 16)))
    assert says(adjusted(table, late).notes, "such as '3+' count as missing")
    assert_same(adjusted(table, early), adjusted(table, early.astype("category")))
    assert not adjusted(table, early).notes


@pytest.mark.parametrize("spell", [pd.Timestamp, str])
def test_a_word_that_makes_labels_of_dates_gets_a_note(spell):
    table = rows()
    days = pd.Series([spell(f"2027-01-0{1 + level}") for level in table["level"]], dtype=object)
    assert not adjusted(table, days).notes
    assert says(adjusted(table, days.mask(table.index == 399, "unknown")).notes, "hold times")


def test_an_early_word_that_makes_labels_of_measurements_gets_a_note():
    table = rows()
    spend, zips = (pd.Series(np.arange(400) * step).astype(str) for step in (0.37, 37))
    assert says(adjusted(table, spend.mask(table.index == 3, "about 1")).notes, "'about 1' makes")
    assert not adjusted(table, zips.mask(table.index == 3, "SW1")).notes


@pytest.mark.parametrize("runs", slow_but([20, 400], 20))
def test_sound_tables_get_no_note_on_how_they_were_read(runs):
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        n = rng.integers(40, 600)
        ids = rng.permutation(n) * 7919
        spend = rng.lognormal(3, 1, n).round(2)
        covariates = [
            np.where(rng.random(n) < 0.1, "-", spend.astype(str)),
            rng.choice(["0", "1", "2", "3+"], n),
            rng.choice(["none", "basic", "gold"], n, p=[0.7, 0.2, 0.1]),
            rng.choice(["F", "M"], n),
            rng.choice(["2027-01-01", "2027-02-01"], n),
        ]
        spelt = [ids, [f"u{i}" for i in ids], [f"{i:08x}" for i in ids], ids + 2**60][seed % 4]
        table = through_csv(rows(n, day=np.arange(n) // 50, id=spelt, c=covariates[seed % 5]))
        notes = sb.sequential_test(table, "y ~ arm", order=["day", "id"], covariates="c").notes
        assert not says(notes, "Column 'id'")
        # A "3+" that is absent from the first 16 rows does count as missing.
        assert not says(notes, "Covariate 'c'") or says(notes, "'3+' count as missing")


def test_an_error_cell_in_the_first_row_makes_no_category():
    table = rows()
    broken = table["level"].astype(str).mask(table.index == 0, "#DIV/0!")
    assert_same(adjusted(table, broken), adjusted(table, table["level"].mask(table.index == 0)))


@pytest.mark.parametrize("first", ["1", "none"])
def test_a_monitor_says_when_its_first_batch_was_too_short_to_tell(first):
    table = rows(c=[first] * 5 + ["gold", "2"] * 100, n=205)
    watch = sb.monitor("y ~ arm", covariates="c").update(table[:5]).update(table[5:])
    assert says(watch.result().notes, "whole table can differ")


def test_the_earliest_row_gives_the_zone():
    zones = [zoneinfo.ZoneInfo(name) for name in ("Asia/Tokyo", "Europe/Oslo")]
    times = [datetime.datetime(2027, 1, 1 + i, tzinfo=zones[i % 2]) for i in range(20)][::-1]
    for column in (times, [time.isoformat() for time in times]):
        table = {"x": [1] * 20, "t": pd.Series(column, dtype=object)}
        stop = sb.sequential_test(table, mu=0.2, order="t").stopped_at
        assert stop.utcoffset() == datetime.timedelta(hours=9)


def test_ids_that_a_word_turns_to_text_get_a_note():
    table = rows(day=np.arange(400) // 50, id=np.arange(400).astype(str))

    def notes(ids):
        return sb.sequential_test(table.assign(id=ids), "y ~ arm", order=["day", "id"]).notes

    assert says(notes(table["id"].replace("399", "guest")), "'guest' makes it text")
    for ids in (table["id"], "u" + table["id"], [f"{i:04x}" for i in range(400)]):
        assert not says(notes(ids), "makes it text")


@pytest.mark.parametrize("order", ["id", ["day", "id"]])
def test_long_ids_that_a_blank_row_rounds_get_a_note(order):
    table = rows(day=np.arange(400) // 50, id=2**60 + np.arange(400)).astype({"id": object})
    clean, blank = (through_csv(each) for each in (table, table.reindex(range(401))))
    assert not says(sb.sequential_test(clean, "y ~ arm", order=order).notes, "too long")
    assert says(sb.sequential_test(blank, "y ~ arm", order=order).notes, "too long to be exact")
