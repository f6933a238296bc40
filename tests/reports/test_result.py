import pickle
import re

import attrs
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.engine.comparison import beyond
from seqbet.reports.result import GLOSSARY
from tests.helpers import assert_rate_at_most
from worlds.experiments import experiment
from worlds.summaries import aggregate

TABLE = sb.example_data()


def test_the_scalars_follow_from_the_path():
    result = sb.sequential_test(np.r_[np.ones(10), np.zeros(40)], mu=0.5, method="ons")
    path = result.path
    assert list(path) == ["n", "at", "bet", "log_wealth", "wealth", "p_value", "rejected"]
    first = (path["wealth"] >= 20).idxmax()
    assert (result.stopping_time, result.stopped_at) == (path["n"][first], path["at"][first])
    assert path["rejected"].tolist() == (path.index >= first).tolist()
    np.testing.assert_allclose(path["p_value"], 1 / path["wealth"].cummax().clip(lower=1))
    assert (result.e_value, result.p_value) == pytest.approx(
        tuple(path[["wealth", "p_value"]].iloc[-1])
    )


def test_direction_is_the_side_that_won_at_the_time():
    rates = np.repeat([0.8, 0.1], [150, 1500])
    result = sb.sequential_test(np.random.default_rng(0).random(1650) < rates, mu=0.5)
    assert (result.direction, result.estimate < 0.2) == ("greater", True)
    assert "changed sign" in result.notes[0]


def test_the_final_decision_rejects_with_chance_alpha_times_the_wealth():
    results = [sb.sequential_test([1, 1, 1, 1], mu=0.5, rng=seed) for seed in range(1500)]
    final, chance = (
        np.array([result.final_rejected for result in results]),
        0.05 * results[0].e_value,
    )
    assert 0.1 < chance < 1
    assert final.tolist() == [result.e_value >= result.nu / 0.05 for result in results]
    assert_rate_at_most(final, chance)
    assert_rate_at_most(~final, 1 - chance)


def test_nu_is_fresh_unless_seeded():
    def nu(rng):
        return sb.sequential_test([], mu=0.5, rng=rng).nu

    assert nu(None) != nu(None)
    assert nu(7) == nu(np.random.default_rng(7))


def test_tidy_has_the_same_columns_and_dtypes_for_everything():
    daily = aggregate(experiment(np.random.default_rng(0), 900), 300)
    results = [
        sb.sequential_test([], mu=0.5),
        sb.sequential_test(TABLE, "converted", "complained", method="co96"),
        sb.sequential_test(TABLE, "converted ~ variant", order="day", method=sb.FTRL(eta=0.25)),
        sb.sequential_test(daily, "y ~ arm", count="units", order="day"),
        sb.equivalence_test(TABLE, "complained ~ variant", margin=0.02),
        sb.monitor("converted ~ variant").update(TABLE).result(),
    ]
    for result in results:
        row = result.tidy()
        assert list(row.dtypes.astype(str).items()) == [
            (k, dtype) for k, (dtype, _) in GLOSSARY.items()
        ]
        assert row["log_e_value"].tolist() == [result.log_e_value]
    assert results[2].tidy()["method"][0] == "ftrl(eta=0.25)"


def test_a_result_is_frozen_and_can_be_pickled():
    result = sb.sequential_test(TABLE, "converted ~ variant")
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.rejected = False
    path = result.path
    path["wealth"] = 0
    assert result.path["wealth"].iloc[-1] == pytest.approx(result.e_value)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("points", [0, 2.5])
def test_points_must_be_a_count(points):
    with pytest.raises((TypeError, ValueError), match="points must"):
        sb.sequential_test([0.5], mu=0.5).intervals(points)


def notes(table, **options):
    return " ".join(sb.sequential_test(table, "y ~ arm", **options).notes)


def test_an_ordinary_table_gets_no_note():
    rng = np.random.default_rng(0)
    noted = []
    for share in (0.5, 0.02) * 150:
        table = pd.DataFrame(experiment(rng, 1000, share))
        table["y"] = table["y"].mask(rng.random(1000) < 0.05)
        result = sb.sequential_test(table, "y ~ arm", allocation=share, alpha=1e-6)
        noted.append(bool(result.notes))
    assert not any(noted)


def test_sample_ratio_mismatch():
    table = experiment(np.random.default_rng(0), 40_000, share=0.48)
    assert "Sample-ratio mismatch" in notes(table, allocation=0.5)
    assert "expects 50.0%" in notes({**table, "p": np.full(40_000, 0.5)}, allocation="p")
    assert "mismatch" in notes(aggregate(table, 5000), allocation=0.5, count="units", order="day")
    assert notes(table, allocation=0.48) == ""


def test_missingness_notes():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(experiment(rng, 5000))
    assert "fillna(0)" in notes(table.assign(y=table["y"].replace(0, np.nan)))
    lost = rng.random(5000) < np.where(table["arm"], 0.1, 0.04)
    assert "Missing outcomes differ by arm" in notes(table.assign(y=table["y"].mask(lost)))


def test_a_win_that_has_faded():
    early = np.arange(60_000) < 1000
    assert "faded" in notes(experiment(np.random.default_rng(0), len(early), effect=0.2 * early))


@pytest.mark.parametrize("method", ["ftrl", "oftrl"])
def test_a_broke_barrier_method_points_to_the_next_experiment_only(method):
    table = experiment(np.random.default_rng(0), 30_000, effect=0.05)
    (note,) = sb.sequential_test(table, "y ~ arm", method=method).notes
    assert "next experiment" in note
    assert "reject" not in note


def test_rows_sorted_by_outcome():
    expanded = np.repeat([0, 1], [700, 300])
    (note,) = sb.sequential_test(expanded, mu=0.3).notes
    assert "sorted by the outcome" in note
    assert "sorted" in notes({"y": np.r_[expanded, expanded[::-1]], "arm": np.repeat([0, 1], 1000)})
    assert sb.sequential_test([0, 0, 0, 1, 1], mu=0.3).notes == ()


def test_an_arm_column_passed_as_the_second_of_a_pair():
    table = {"gave": [0, 1], "control": [0, 1], "treatment": [1, 1]}
    assert "'gave ~ treatment'" in sb.sequential_test(table, "gave", "treatment").notes[0]
    assert sb.sequential_test(table, "control", "treatment").notes == ()


@pytest.mark.parametrize(
    "term", ["y", "rank(y)", "median(y)", "distribution(y)", "distribution(z)"]
)
def test_a_users_text_stays_text_in_all_of_the_html(term):
    rng, mark = np.random.default_rng(0), "<b>{}</b>".format
    rows = {
        mark("arm"): rng.choice([mark("a"), mark("b")], 300),
        mark("y"): rng.random(300),
        mark("z"): rng.choice([mark(1), mark(2)], 300),
    }
    outcome = re.sub(r"\b[yz]\b", lambda name: f"`{mark(name[0])}`", term)
    result = sb.sequential_test(rows, f"{outcome} ~ `{mark('arm')}`")
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;a" in result._repr_html_()


@pytest.mark.parametrize("scale", [1.0, 1e-90])
def test_an_interval_that_just_leaves_out_zero_ends_at_an_ordinary_number(scale):
    low, high = beyond(0.0, -scale, 2 * scale, is_above=True)
    assert 1e-13 * scale < low < 1e-5 * scale
    assert high == 2 * scale
    assert beyond(0.0, -2 * scale, scale, is_above=False) == (-high, -low)
