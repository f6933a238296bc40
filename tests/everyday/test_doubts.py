"""Tables that put the guarantee in doubt, and sound ones that look a little like them."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.everyday.routes import QUIET, by_every_route, says
from tests.helpers import assert_rate_at_most
from worlds.experiments import by_stratum, logged_chances
from worlds.pairs import two_models

pytestmark = QUIET


def stacked(pairs):
    long = pairs.rename_axis("id").reset_index().melt("id", var_name="model", value_name="ok")
    return long.sort_values("id", kind="stable")


def faulty_pairs(fault):
    rng = np.random.default_rng(1)
    table = two_models(rng, spread=1.2 * (fault == "topic by topic"))
    if fault == "Missing outcomes":
        table.loc[(table["old"] == 1) & (rng.random(len(table)) < 0.2), "old"] = np.nan
    elif fault == "1 or missing":
        table["new"] = table["new"].replace(0, np.nan)
    elif fault == "sorted by":
        table = table.iloc[np.argsort(table["new"] - table["old"], kind="stable")]
    return table.reset_index(drop=True)


@pytest.mark.parametrize(
    "fault", ["topic by topic", "Missing outcomes", "1 or missing", "sorted by"]
)
def test_faulty_pairs_are_doubted_in_every_call(fault, tmp_path):
    table = faulty_pairs(fault)
    for result in (
        by_every_route(table, "new", "old", file=tmp_path / "m.json"),
        sb.equivalence_test(table, "new", "old", margin=0.05),
        sb.sequential_test(stacked(table), "ok ~ model", pair="id"),
        sb.best_arm(stacked(table), "ok ~ model", pair="id"),
    ):
        assert says(result, fault)
        assert result.in_doubt
        assert result.tidy()["in_doubt"].all()
    family = sb.sequential_family(table, "new", y="old")
    assert family["in_doubt"].item()
    assert sb.scorecard(family).in_doubt


def test_sound_pairs_are_doubted_in_none():
    table = two_models(np.random.default_rng(2))
    family = sb.sequential_family(table, "new", y="old")
    assert not family["in_doubt"].item()
    assert not sb.scorecard(family).in_doubt
    assert not sb.sequential_test(table, "new", "old").in_doubt
    assert not sb.best_arm(stacked(table), "ok ~ model", pair="id").in_doubt
    assert not sb.detect_change(table, "new").in_doubt


def test_a_watch_on_dependent_rows_is_in_doubt():
    change = sb.detect_change(np.random.default_rng(3).normal(size=2000).cumsum())
    assert change.in_doubt
    assert change.tidy()["in_doubt"].all()


def test_ids_that_lack_a_row_for_a_reason_are_doubted():
    rng = np.random.default_rng(4)
    table = two_models(rng)
    table.loc[(table["old"] == 0) & (rng.random(len(table)) < 0.2), "new"] = np.nan
    long = stacked(table).dropna()
    assert says(sb.sequential_test(long, "ok ~ model", pair="id"), "for a reason")
    assert says(sb.best_arm(long, "ok ~ model", pair="id"), "for a reason")
    assert sb.sequential_family(long, "ok", group="model", pair="id")["in_doubt"].item()


@pytest.mark.parametrize(("effects", "differs"), [((0.15, 0, -0.15), True), ((0.1,) * 3, False)])
def test_an_effect_that_follows_the_chance_is_doubted(effects, differs, tmp_path):
    table = logged_chances(np.random.default_rng(5), 9000, effects)
    result = by_every_route(table, "y ~ arm", allocation="p", file=tmp_path / "m.json")
    assert says(result, "differs with the chance") == differs
    assert (
        sb.sequential_family(table, "y", group="arm", allocation="p")["in_doubt"].item() == differs
    )


def test_survey_weights_are_not_taken_for_counts_in_silence():
    rng = np.random.default_rng(6)
    table = {"y": 1 * (rng.random(900) < 0.4), "people": rng.choice([150, 420, 900], 900)}
    assert says(sb.sequential_test(table, "y", mu=0.4, count="people"), "survey weights")


def with_gaps(rng):
    table = two_models(rng, 800)
    return table.mask(rng.random(table.shape) < 0.1)


def tallied(rng):
    """True counts of each answer in each of forty towns."""
    people = rng.poisson(np.outer(rng.lognormal(4, 1, 40), [0.7, 0.3])).ravel()
    return pd.DataFrame({"y": [0, 1] * 40, "people": people}).query("people > 0")


def skewed(rng, sigma):
    y = rng.lognormal(-(sigma**2) / 2, sigma, 2000)
    return sb.sequential_test(y, mu=rng.choice([1, 1.3]), bounds=None)


SOUND = {
    "mild tail": lambda rng: skewed(rng, 0.5),
    "long tail": lambda rng: skewed(rng, 1.5),
    "pairs": lambda rng: sb.sequential_test(two_models(rng), "new", "old"),
    "best of pairs": lambda rng: sb.best_arm(
        stacked(two_models(rng, 800)), "ok ~ model", pair="id"
    ),
    "blank cells": lambda rng: sb.sequential_test(with_gaps(rng), "new", "old"),
    "absent rows": lambda rng: sb.sequential_test(
        stacked(with_gaps(rng)).dropna(), "ok ~ model", pair="id"
    ),
    "chances": lambda rng: sb.sequential_test(
        logged_chances(rng, 3000, [0.1] * 3), "y ~ arm", allocation="p"
    ),
    "true counts": lambda rng: sb.sequential_test(tallied(rng), "y", mu=0.3, count="people"),
    "limit": lambda rng: sb.detect_change(rng.lognormal(0, 1, 2000), mu=1.3, bounds=None),
}


@pytest.mark.slow
@pytest.mark.parametrize("world", SOUND)
def test_sound_tables_are_seldom_doubted(world):
    rng = np.random.default_rng(7)
    assert_rate_at_most([SOUND[world](rng).in_doubt for _ in range(1000)], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_a_sound_watch_seldom_says_that_it_was_blind(rate):
    rng = np.random.default_rng(8)
    changes = (sb.detect_change(rng.random(1000) < rate, alternative="less") for _ in range(1000))
    assert_rate_at_most([bool(change.notes) for change in changes], 0.01)


def ramp_up(rng, lift, rows=2000):
    """The chance climbs from 5% to 50% while the baseline climbs too. The lift is steady."""
    p = np.repeat([0.05, 0.1, 0.25, 0.5], rows // 4)
    arm = 1 * (rng.random(rows) < p)
    rate = np.linspace(0.2, 0.4, rows) * (1 + lift * arm)
    return {"p": p, "arm": arm, "y": 1 * (rng.random(rows) < rate)}


@pytest.mark.slow
@pytest.mark.parametrize(("x", "lift"), [("y ~ arm", 0), ("rank(y) ~ arm", 0.3)])
def test_a_sound_ramp_up_is_seldom_doubted_for_its_chances(x, lift):
    rng = np.random.default_rng(9)
    results = (sb.sequential_test(ramp_up(rng, lift), x, allocation="p") for _ in range(3000))
    assert_rate_at_most([says(result, "differs with the chance") for result in results], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("x", ["y ~ arm", "rank(y) ~ arm"])
def test_effects_that_cancel_over_the_chances_are_seldom_found_in_silence(x):
    rng = np.random.default_rng(10)
    tables = (by_stratum(rng, 0) for _ in range(1000))
    results = (sb.sequential_test(each, x, allocation="chance", horizon=10_000) for each in tables)
    assert_rate_at_most([result.rejected and not result.in_doubt for result in results], 0.075)
