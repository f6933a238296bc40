"""Running totals, coarse rounding, total rows, and a ramp-up within a period."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.checks.period_tables import ONE_SAMPLE, TWO_ARMS, notes
from tests.helpers import assert_rate_at_most
from worlds.summaries import cumulated, daily_rates, drifting, mid_day_ramp, with_totals

RUNNING, ROUNDED, TOTAL, MIXED = "running totals", "look rounded", "like a total", "either side"
DAYS = np.arange(14)
FLAT = np.full(14, 2000)
FAULTS = {
    RUNNING: lambda rng: cumulated(daily_rates(rng, FLAT)),
    ROUNDED: lambda rng: daily_rates(rng, 10 * FLAT, rate=0.053).round(2),
    TOTAL: lambda rng: with_totals(daily_rates(rng, FLAT), "arm", day=14),
    MIXED: mid_day_ramp,
}
both_designs = pytest.mark.parametrize("design", [ONE_SAMPLE, TWO_ARMS], ids=["one", "two"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def found(text):
    return [fault for fault in FAULTS if fault in text]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_wherever_the_table_is_cut(fault, rng, tmp_path):
    table = FAULTS[fault](rng)
    with pytest.warns(sb.GuaranteeWarning, match=fault):
        assert found(expected := notes(table)) == [fault]
    watch = sb.monitor(**TWO_ARMS)
    for start in range(0, len(table), 3):
        watch.update(table.iloc[start : start + 3]).save(tmp_path / "watch.json")
        watch = sb.Monitor.load(tmp_path / "watch.json")
    (note,) = (note for note in watch.result().notes if found(note))
    assert note in expected
    assert note in notes(pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=4))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_percents_of_single_precision(fault, rng):
    table = FAULTS[fault](rng)
    assert found(notes(table.assign(y=(100 * table.y).astype("f4")), bounds=(0, 100))) == [fault]


@pytest.mark.parametrize("fault", FAULTS)
def test_sound_periods_do_not_clear_a_fault(fault, rng):
    later = daily_rates(rng, FLAT).assign(day=lambda table: table.day + 20)
    assert fault in notes(pd.concat([FAULTS[fault](rng), later]))


@pytest.mark.parametrize("fault", [RUNNING, ROUNDED, TOTAL])
def test_a_fault_with_no_order_and_in_pairs(fault, rng):
    table = FAULTS[fault](rng)
    assert fault in notes(table, order=None)
    assert fault in notes(table.sort_values(["arm", "day"]), order=None)
    a, b = (table[table.arm == arm].reset_index() for arm in "AB")
    assert fault in notes(a.assign(z=1 - a.y), x="y", y="z")
    assert fault in notes(b, x="y", mu=0.1)


SOUND = {
    "slow growth": lambda rng: daily_rates(rng, 2000 * 1.05**DAYS, rate=drifting(rng, 14)),
    "fast growth": lambda rng: daily_rates(rng, 2000 * 1.3 ** DAYS[:6], rate=drifting(rng, 6)),
    "linear growth": lambda rng: daily_rates(rng, 2000 + 800 * DAYS, rate=drifting(rng, 14)),
    "four decimals": lambda rng: daily_rates(rng, 10 * FLAT).round(4),
    "few units": lambda rng: daily_rates(rng, np.full(300, 6)).query("n > 0").round(2),
    "daily ramp": lambda rng: daily_rates(
        rng, 20 * FLAT, 0.05 + DAYS / 30, drifting(rng, 14), 0.01
    ),
}


@both_designs
@pytest.mark.parametrize("kind", SOUND)
def test_sound_tables_are_rarely_doubted(kind, design, rng):
    assert not any(found(notes(SOUND[kind](rng), design)) for _ in range(30))


@both_designs
@pytest.mark.parametrize("days", [4, 7])
def test_running_totals_from_four_periods_on(days, design, rng):
    tables = (cumulated(daily_rates(rng, FLAT[:days])) for _ in range(50))
    assert_rate_at_most([RUNNING not in notes(table, design) for table in tables], 0.05)


def test_running_totals_of_other_shapes(rng):
    assert RUNNING in notes(cumulated(daily_rates(rng, FLAT * (DAYS != 2))))
    assert RUNNING in notes(cumulated(daily_rates(rng, FLAT)).query("day > 6"))
    assert RUNNING in notes(cumulated(daily_rates(rng, FLAT / (1 + DAYS), rate=drifting(rng, 14))))
    assert RUNNING in notes(cumulated(daily_rates(rng, FLAT)), bounds=(0, 50))
    segments = [cumulated(daily_rates(rng, FLAT, rate=rate)) for rate in (0.05, 0.2)]
    assert RUNNING in notes(pd.concat(segments))


@both_designs
def test_only_the_counts_are_running_totals(design, rng):
    table = daily_rates(rng, FLAT[:10])
    assert RUNNING in notes(table.assign(n=table.groupby("arm").n.cumsum()), design)


def test_rounding_whose_bias_adds_up(rng):
    """Each row's error is small beside its noise, but they all lean the same way."""
    table = daily_rates(rng, np.full(40_000, 3400), rate=0.053).round(2)
    assert ROUNDED not in notes(table[:28], ONE_SAMPLE)
    assert ROUNDED in notes(table, ONE_SAMPLE)


def test_round_rates_that_are_exact():
    assert not found(notes({"day": [0, 0], "arm": ["A", "B"], "n": [10**5] * 2, "y": [0.1, 0.12]}))


def test_totals_in_any_place(rng):
    table = daily_rates(rng, FLAT)
    assert TOTAL in notes(with_totals(table, "arm", day=-1).round(4))
    segments = pd.concat([table, daily_rates(rng, FLAT, rate=0.2)])
    subtotals = with_totals(segments, ["day", "arm"])
    assert not found(notes(segments))
    assert TOTAL in notes(subtotals)
    assert TOTAL in notes(subtotals[::-1], ONE_SAMPLE)
    assert TOTAL in notes(pd.concat([segments, subtotals.tail(2)]))


@pytest.mark.parametrize(("last", "total"), [(0.13, True), (0.135, False)])
def test_counts_that_add_up_need_means_that_do(last, total):
    table = {"n": [500, 500, 1000], "y": [0.12, 0.14, last]}
    assert (TOTAL in notes(table, x="y", mu=0.1, order=None)) == total


def test_a_ramp_up_between_periods_is_sound(rng):
    share = np.array([0.1, 0.1, 0.3, 0.5, 0.5, 0.5])
    tables = (daily_rates(rng, np.full(6, 10**5), share, drifting(rng, 6), 0.01) for _ in range(30))
    assert not any(MIXED in notes(table) for table in tables)


def test_a_declared_split_is_not_doubted(rng):
    table = mid_day_ramp(rng)
    table["chance"] = np.repeat([0.1, 0.1, 0.3, 0.5, 0.5, 0.5], 2)
    assert MIXED not in notes(table, allocation="chance")
