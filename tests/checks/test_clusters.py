"""Aggregated rows whose units are not independent, and sound rows that only look so."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.checks.calls import BY_DAY, ONE, TOTALS, control_only
from tests.checks.helpers import assert_rare, noted, warnings_everywhere
from tests.helpers import runs_for
from worlds.summaries import cells, patients, views

VARY = "vary far more"
DAILY, ONE_DAILY = TOTALS | BY_DAY, ONE | BY_DAY
DAY = np.arange(21)[:, None]
WAVE = 1 + 0.2 * np.sin(0.9 * DAY)


def with_rates(rng, **options):
    table = patients(rng, 1000, **options)
    rate = table["k"] / table["n"]
    return table | {"y": rate, "z": rng.permutation(rate), "v": rate * (1 - rate)}


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ({}, {"x": "k / n ~ arm"}),
        ({"alternate": True}, {"x": "y ~ arm"}),
        ({"days": 10}, {"x": "y ~ arm", "variance": "v", "bounds": None, **BY_DAY}),
        ({"days": 500, "alternate": True}, {"x": "k / n ~ arm", **BY_DAY}),
        ({}, {"x": "k / n", "mu": 0.02}),
        ({"days": 1000}, {"x": "y", "mu": 0.02, **BY_DAY}),
        ({}, {"x": "y", "y": "z"}),
    ],
)
def test_patients_are_noticed_everywhere(layout, options, tmp_path):
    table, options = with_rates(np.random.default_rng(0), **layout), dict(options)
    assert VARY in warnings_everywhere(table, options.pop("x"), tmp_path, count="n", **options)


def test_a_family_says_so():
    table = patients(np.random.default_rng(0))
    assert VARY in sb.sequential_family(table, "k / n", group="arm", count="n")["notes"].item()


@pytest.mark.parametrize("cumulative", [False, True])
def test_views_counted_as_units_are_noticed_everywhere(cumulative, tmp_path):
    table = pd.DataFrame(views(np.random.default_rng(0)))
    if cumulative:
        table[["n", "k"]] = table.groupby("arm")[["n", "k"]].cumsum()
    options = {"count": "n", "order": "day", "cumulative": cumulative}
    assert VARY in warnings_everywhere(table, "k / n ~ arm", tmp_path, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "days", "alternate"),
    [(600, 1, False), (40, 1, True), (600, 10, False), (200, 5, True)],
)
def test_patients_rarely_give_a_false_positive_in_silence(rows, days, alternate):
    def silently_rejects(rng):
        table = patients(rng, rows, days=days, alternate=alternate)
        result = sb.sequential_test(table, **(DAILY if days > 1 else TOTALS))
        return result.rejected and VARY not in " ".join(result.notes)

    assert_rare(silently_rejects, 0.05, runs_for(0.05))


def segments(rng, many=6, size=2000, wave=WAVE, **options):
    sizes, rates = size * rng.lognormal(0, 1, many), rng.uniform(0.02, 0.3, many)
    return cells(rng, sizes, rates * wave, **options)


SOUND = {
    "segments": (lambda rng: segments(rng, wave=1, lift=0.1), TOTALS),
    "shuffled segments": (lambda rng: segments(rng, wave=1, shuffled=True), TOTALS),
    "many shuffled segments": (
        lambda rng: segments(rng, 200, 200, wave=1, lift=0.2, share=0.2, shuffled=True),
        TOTALS,
    ),
    "days and segments with no order": (lambda rng: segments(rng, lift=0.1), TOTALS),
    "days and shuffled segments": (lambda rng: segments(rng, lift=0.1, shuffled=True), DAILY),
    "sparse segments": (lambda rng: segments(rng, 30, 20, share=0.1, shuffled=True), DAILY),
    "a lift on a jumpy baseline": (
        lambda rng: cells(rng, 2e5, rng.uniform(0.05, 0.15, DAY.shape), 0.05 + DAY / 50, 0.1),
        DAILY,
    ),
    "novelty": (lambda rng: cells(rng, 1e5, 0.1, lift=0.3 * np.exp(-DAY / 3)), DAILY),
    "rare at 90:10": (lambda rng: cells(rng, 200, 0.002 * WAVE, 0.1), DAILY),
    "one sample's segments": (lambda rng: control_only(segments(rng)), ONE_DAILY),
    "one sample's weekends": (
        lambda rng: control_only(cells(rng, 20_000, 0.1 + 0.03 * (DAY % 7 > 4))),
        ONE_DAILY,
    ),
}


def is_warned(kind, rng):
    draw, options = SOUND[kind]
    return noted(VARY, draw(rng), **options)


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_table_is_not_doubted(kind):
    assert not is_warned(kind, np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOUND)
def test_sound_tables_are_rarely_doubted(kind):
    assert_rare(lambda rng: is_warned(kind, rng))


@pytest.mark.parametrize("decimals", [0, 2])
def test_a_tally_is_sound(decimals):
    rng = np.random.default_rng(0)
    spend = ((rng.random(9000) < 0.02) * rng.uniform(0, 100, 9000)).round(decimals)
    spend[::2] = 100
    rows = pd.DataFrame({"arm": rng.integers(0, 2, 9000), "y": spend})
    tally = rows.value_counts().reset_index(name="n").sample(frac=1, random_state=0)
    assert not noted(VARY, tally, x="y ~ arm", count="n", bounds=(0, 100))
    assert not noted(VARY, tally[tally.arm == 0], x="y", mu=50, count="n", bounds=(0, 100))


def test_only_totals_are_pointed_to_count():
    rng, tip = np.random.default_rng(0), "pass count="
    days = cells(rng, 2000, 0.1 * WAVE)
    assert noted(tip, days, x="k / n ~ arm")
    assert noted(tip, control_only(days), x="k / n", mu=0.1)
    assert not noted(tip, days | {"patient_days": days["n"]}, x="k / patient_days ~ arm")
    assert not noted(tip, patients(rng), x="k / n ~ arm")
    assert not noted(tip, patients(rng, days=600), x="k / n ~ arm", order="day")
    assert not noted(tip, patients(rng), x="k / n", mu=0.02)
