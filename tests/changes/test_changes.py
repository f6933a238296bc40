import itertools
import json
import warnings

import dask.dataframe as dd
import duckdb
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import nile

import seqbet as sb
from tests.helpers import assert_rate_at_most
from tests.releases.streams import CHANGE, ROWS, WATCHES, requests
from tests.scenarios import DATA


def words(result):
    return " ".join(str(result.summary()).split())


def assert_same(result, expected):
    assert str(result) == str(expected)
    pd.testing.assert_frame_equal(result.tidy(), expected.tidy(), check_exact=True)
    pd.testing.assert_frame_equal(result.path, expected.path, check_exact=True)


@pytest.mark.parametrize("name", WATCHES)
def test_the_change_is_found_and_placed(name):
    result = sb.detect_change(requests(), **WATCHES[name])
    assert CHANGE < result.stopping_time < ROWS
    assert abs(result.changed_after - CHANGE) < 200
    assert (result.notes, result.n) == ((), ROWS)
    assert f"after {result.stopping_time:,} rows" in str(result).splitlines()[0]
    assert result.path["evidence"].max() >= 20
    assert "detected" in result._repr_html_()
    marks = [line.get_label() for line in result.plot().lines]
    assert {"alarm", "the change probably began"} <= set(marks)
    plt.close("all")


@pytest.mark.parametrize(
    ("name", "direction", "measure", "before", "after"),
    [
        ("a rate", "higher", "mean", 0.08, 0.25),
        ("a spread", "more spread", "standard deviation", 1, 2),
        ("labels", "higher", "share of 'timeout'", 0.05, 0.3),
        ("a limit", "higher", "mean", 0.08, 0.25),
        ("a limit in other units", "lower", "mean", 4, 3.5),
        ("two arms", "lower", "difference in the mean", 0, -0.25),
    ],
)
def test_it_says_what_changed(name, direction, measure, before, after):
    alarm = sb.detect_change(requests(), **WATCHES[name]).tidy().iloc[0]
    assert (alarm.direction, alarm.measure) == (direction, measure)
    gap = abs(after - before)
    assert alarm.before == pytest.approx(before, abs=gap / 4)
    assert alarm.after == pytest.approx(after, abs=gap * 0.75)


@pytest.mark.parametrize("name", WATCHES)
def test_cuts_and_saving_change_nothing(name, tmp_path):
    table, watch = requests(), sb.change_monitor(**WATCHES[name])
    whole = sb.detect_change(table, **WATCHES[name])
    alarm = whole.stopping_time
    cuts = sorted({0, 1, 2, 20, 33, 1500, alarm - 1, alarm, alarm + 1, ROWS})
    for start, end in itertools.pairwise(cuts):
        watch.save(tmp_path / "watch.json")
        watch = sb.ChangeMonitor.load(tmp_path / "watch.json").update(table[start:end])
        assert watch.result().detected == (end >= alarm)
    assert_same(watch.result(), whole)
    assert f"after {alarm:,} rows" in repr(watch)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", WATCHES)
def test_a_file_of_any_format_goes_on(name, version):
    watch = sb.ChangeMonitor.load(DATA / f"change_monitor_v{version}" / f"{name}.json")
    result, whole = (
        watch.update(requests()[CHANGE + 20 :]).result(),
        sb.detect_change(requests(), **WATCHES[name]),
    )
    pd.testing.assert_frame_equal(result.tidy(), whole.tidy())


@pytest.mark.parametrize(
    "convert", [pl.from_pandas, duckdb.from_df, lambda t: dd.from_pandas(t, 3)]
)
@pytest.mark.parametrize("name", ["a cycle", "labels", "two arms"])
def test_other_libraries_give_the_same_alarms(convert, name):
    table, options = requests(), WATCHES[name] | {"order": "at"}
    whole = sb.detect_change(table, **options)
    assert str(sb.detect_change(convert(table), **options)) == str(whole)
    watch = sb.change_monitor(**options).update(convert(table[:999])).update(convert(table[999:]))
    assert str(watch.result()) == str(whole)


def test_the_nile_changed_in_1898():
    result = sb.detect_change(nile.load_pandas().data, "volume", order="year")
    assert abs(result.changed_at - 1898) <= 4
    assert "The mean of volume fell from 1,09" in words(result)


@pytest.mark.parametrize("healthy", [1000, 100_000, 1_000_000])
@pytest.mark.parametrize("options", [{}, {"mu": 0.08, "alternative": "greater"}])
def test_a_long_healthy_stretch_does_not_hide_a_change(healthy, options):
    delays = []
    for seed in range(5):
        chance = np.repeat([0.08, 0.2], [healthy, 1500])
        errors = np.random.default_rng(seed).random(len(chance)) < chance
        alarms = sb.detect_change(errors, **options).tidy()["stopping_time"]
        delays.append(alarms[alarms > healthy].min() - healthy)
    assert np.median(delays) < 500


def test_one_call_lists_every_change_and_a_rerun_keeps_them():
    levels, lengths = [0, 1, -1, 0.5, 2], [700, 1500, 400, 2500, 900]
    values = np.random.default_rng(0).normal(np.repeat(levels, lengths)).round()
    result = sb.detect_change(
        values, alpha=1e-4
    )  # each of five stretches could raise a false alarm
    found = result.tidy()
    assert list(found["direction"]) == ["higher", "lower", "higher", "higher"]
    assert list(found["changed_after"]) == pytest.approx(np.cumsum(lengths)[:-1], abs=25)
    assert words(result).startswith("verdict: 4 changes detected")
    pd.testing.assert_frame_equal(sb.detect_change(values[:3000], alpha=1e-4).tidy(), found[:3])


def test_a_limit_that_stays_passed_is_one_change_until_it_has_been_kept_again():
    chance = np.repeat([0.05, 0.3, 0.05, 0.3], [2000, 3000, 4000, 500])
    errors = np.random.default_rng(0).random(len(chance)) < chance
    found = sb.detect_change(errors, mu=0.1, alternative="greater").tidy()
    assert list(found["changed_after"]) == pytest.approx([2000, 9000], abs=100)
    assert found["repeats"][0] > 20


def test_one_side_ignores_the_other():
    for x, right, wrong in ("error", "greater", "less"), ("bought ~ arm", "less", "greater"):
        assert sb.detect_change(requests(), x, alternative=right, alpha=1e-4).detected
        assert not sb.detect_change(requests(), x, alternative=wrong, alpha=1e-4).detected


def test_rng_changes_only_the_tie_breaks():
    paths = [sb.detect_change(requests(), "error", rng=seed).path for seed in (1, 1, 2)]
    assert paths[0].equals(paths[1])
    assert paths[0]["level"].equals(paths[2]["level"])
    assert not paths[0].equals(paths[2])


def test_rows_that_are_all_alike_never_raise_an_alarm():
    assert not any(sb.detect_change(np.ones(500), alpha=0.9, rng=s).detected for s in range(20))


TIME = np.arange(8000)
DEPENDENT = {
    "neighbours": lambda rng: lfilter([1], [1, -0.3], rng.normal(size=2000)),
    "a random walk": lambda rng: rng.normal(size=500).cumsum(),
    "errors in bursts": lambda rng: lfilter([1], [1, -0.7], rng.normal(size=8000)) > 2.5,
    "a short cycle": lambda rng: rng.normal(np.sin(TIME / 4)),
    "a slow cycle": lambda rng: rng.normal(np.sin(TIME / 300)),
    "a rate's cycle": lambda rng: rng.random(8000) < 0.2 + 0.1 * np.sin(TIME / 100),
}
SOUND = {
    "steady": lambda rng: rng.standard_cauchy(8000),
    "rare": lambda rng: rng.random(8000) < 0.002,
    "a vast step": lambda rng: rng.normal(100.0 * (TIME > 3333)),
    "a step in few rows": lambda rng: rng.normal(3.0 * (TIME[:100] > 40)),
    "a ramp": lambda rng: rng.normal(np.maximum(TIME - 3000, 0) / 2000),
    "six steps": lambda rng: rng.normal(
        rng.normal(0, 2, 7)[np.sort(rng.integers(8000, size=6)).searchsorted(TIME)]
    ),
}


@pytest.mark.parametrize("world", DEPENDENT)
def test_dependent_rows_are_warned_of(world):
    with pytest.warns(sb.GuaranteeWarning, match="strata=.*coarser rows"):
        result = sb.detect_change(DEPENDENT[world](np.random.default_rng(0)))
    assert "In doubt" in words(result)


def test_a_change_is_not_taken_for_dependence():
    with warnings.catch_warnings(action="ignore"):
        results = [
            sb.detect_change(draw(np.random.default_rng(run)))
            for draw in SOUND.values()
            for run in range(100)
        ]
    assert_rate_at_most([bool(result.notes) for result in results], 0.01)


def test_strata_mend_a_cycle():
    with pytest.warns(sb.GuaranteeWarning):
        assert sb.detect_change(requests()[:CHANGE], "latency").detected
    result = sb.detect_change(requests()[:CHANGE], "latency", strata="hour")
    assert (result.detected, result.notes) == (False, ())


def test_a_monitor_does_not_grow(tmp_path):
    watch, rng, sizes = sb.change_monitor(), np.random.default_rng(0), []
    for rows in 100_000, 900_000:
        watch = watch.update(rng.normal(size=rows))
        watch.save(tmp_path / "watch.json")
        sizes.append((tmp_path / "watch.json").stat().st_size)
    assert sizes[1] < 1.25 * sizes[0] < 100_000


def test_late_and_replayed_rows_are_refused_and_nothing_is_lost():
    table = requests().assign(day=lambda rows: rows["at"].dt.floor("D"))
    watch = sb.change_monitor("latency", order="day", strata="hour").update(table[:600])
    for again in table[:100], table[480:600]:
        with pytest.raises(ValueError, match="replayed"):
            watch.update(again)
    assert watch.update(table[600:]).result().n == ROWS


def test_a_file_that_is_not_a_change_monitors_is_refused(tmp_path):
    sb.monitor("x", mu=0.5).save(other := tmp_path / "other.json")
    sb.change_monitor().update([1, 2]).save(own := tmp_path / "own.json")
    with pytest.raises(ValueError, match="not a seqbet change monitor"):
        sb.ChangeMonitor.load(other)
    with pytest.raises(ValueError, match="not a seqbet monitor"):
        sb.Monitor.load(own)
    document = json.loads(own.read_text())
    for change, message in ({"version": 3}, "newer seqbet"), ({"sha256": ""}, "is damaged"):
        own.write_text(json.dumps(document | change))
        with pytest.raises(ValueError, match=message):
            sb.ChangeMonitor.load(own)


@pytest.mark.parametrize("rows", [0, 1, 3])
@pytest.mark.parametrize("name", WATCHES)
def test_a_tiny_stream_has_no_alarm(name, rows):
    result = sb.change_monitor(**WATCHES[name]).update(requests()[:rows]).result()
    assert (result.detected, result.n, len(result.path), len(result.tidy())) == (
        False,
        rows,
        rows,
        0,
    )
    assert "No change detected" in words(result)
    assert "No change detected" in result.plot().get_title()
    plt.close("all")


def test_missing_values_are_counted():
    table = requests().assign(error=lambda rows: rows["error"].where(rows.index % 4 > 0))
    assert "1,500 more left out as missing" in words(sb.detect_change(table, "error"))
    with pytest.raises(ValueError, match="nan_policy"):
        sb.detect_change(table, "error", nan_policy="raise")


def test_a_passed_horizon_is_pointed_out():
    assert "The horizon has passed" in words(sb.detect_change(np.zeros(200), horizon=100))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (None, {}, "Name the column to watch"),
        ("median(latency)", {}, "plain column"),
        ("error / bought", {}, "plain column"),
        ("latency", {"mu": 0.5}, "outside bounds"),
        ("latency", {"bounds": (0, 500)}, "only with mu"),
        ("error", {"mu": 0.1, "strata": "hour"}, "strata cannot be used"),
        ("error", {"strata": "at"}, "makes 6,000 strata"),
        ("error", {"strata": "gappy"}, "lacks its stratum"),
        ("error", {"horizon": "2027-01-01"}, "number of rows"),
        ("error", {"strat": "hour"}, "Did you mean 'strata'"),
        ("status", {"alternative": "greater"}, "neither rise nor fall"),
        ("id", {}, "may be an id"),
        ("infinite", {"mu": 100, "bounds": None}, "infinite"),
        ("bought ~ arm", {"order": "by_arm"}, "order of arrival"),
        ("bought ~ status", {}, "3 labels"),
    ],
)
def test_bad_input_is_refused(x, options, message):
    table = requests()
    table = table.assign(
        id="u" + table.index.astype(str),
        gappy=table["hour"].replace(3, np.nan),
        infinite=table["latency"].where(table.index != 9, np.inf),
        by_arm=1 * (table["arm"] == "new"),
    )
    with pytest.raises((ValueError, TypeError), match=message):
        sb.detect_change(table, x, **options)


def test_missing_values_do_not_settle_what_a_column_holds():
    watch = sb.change_monitor("y").update({"y": [None, None]}).update({"y": ["a", "b"]})
    assert str(watch.result()) == str(sb.detect_change({"y": [None, None, "a", "b"]}))


def test_rows_on_a_limit_are_not_part_of_the_change():
    result = sb.detect_change(np.repeat([0, 1], [1200, 5]), mu=0, alternative="greater")
    assert (result.changed_after, result.tidy()["after"][0]) == (1200, 1)


def test_several_changes_are_listed_by_their_dates():
    values = np.random.default_rng(0).normal(np.repeat([0, 5, 0], 100))
    result = sb.detect_change(pd.Series(values, pd.date_range("2027-01-01", periods=300)))
    assert f"{result.tidy()['stopped_at'][1]:%Y-%m-%d}" in str(result)
