"""The checks on a row per unit: each fires, everywhere alike, and rarely for nothing."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.checks.helpers import warned, warnings_everywhere
from tests.helpers import assert_rate_at_most, slow_but
from worlds.experiments import experiment
from worlds.summaries import aggregate


def broken_hour(n=40_000):
    share = np.full(n, 0.5)
    share[9000:9400], share[9400:9800] = 0.2, 0.8
    return experiment(np.random.default_rng(0), n, share=share)


def test_a_split_that_broke_for_a_while_stays_reported(tmp_path):
    found = warnings_everywhere(broken_hour(), "y ~ arm", tmp_path, allocation=0.5)
    assert "for part of the experiment the split was off" in found
    hourly = aggregate(broken_hour(), 200)
    options = {"allocation": 0.5, "count": "units", "order": "day"}
    assert "Sample-ratio mismatch" in warnings_everywhere(hourly, "y ~ arm", tmp_path, **options)


def test_outcomes_lost_from_one_arm_and_then_the_other(tmp_path):
    table = pd.DataFrame(experiment(np.random.default_rng(0), 20_000))
    row = table.index
    lost = ((row // 300 == 20) & table["arm"]) | ((row // 300 == 40) & ~table["arm"])
    found = warnings_everywhere(table.assign(y=table["y"].mask(lost)), "y ~ arm", tmp_path)
    assert "differed by arm for a while" in found


def test_an_outage_during_a_ramp_up_is_no_alarm():
    rng, early = np.random.default_rng(0), np.arange(20_000) < 5000
    table = experiment(rng, 20_000, share=np.where(early, 0.1, 0.5))
    table["y"][rng.random(20_000) < 0.3 * early] = np.nan
    assert warned(sb.sequential_test, table, "y ~ arm") == []


@pytest.mark.parametrize("order", ["day", None])
@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize(
    ("rows_a_day", "days", "rate"), [(200, 20, 0.1), (40, 50, 0.3), (40_000, 3, 0.05), (20, 9, 0)]
)
def test_rows_sorted_within_each_day(rows_a_day, days, rate, ascending, order, tmp_path):
    draws = np.random.default_rng(0).random(rows_a_day * days)
    table = pd.DataFrame({"day": np.arange(len(draws)) // rows_a_day})
    table["y"] = draws < rate if rate else draws
    table = table.sort_values(["day", "y"], ascending=[True, ascending], ignore_index=True)
    assert "sorted by the outcome" in warnings_everywhere(table, "y", tmp_path, mu=0.1, order=order)


def test_pairs_sorted_by_their_second_column():
    table = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["x", "y"])
    assert warned(sb.sequential_test, table) == []
    assert "sorted" in warned(sb.sequential_test, table.sort_values("y"))[0]


def test_equivalence_from_an_effect_that_changed():
    def doubts(early, late):
        effect = np.repeat([early, late], [14_000, 42_000])
        table = pd.DataFrame(experiment(np.random.default_rng(0), 56_000, effect=effect))
        found = warned(sb.equivalence_test, table, "y ~ arm", margin=0.02)
        assert (
            warned(sb.equivalence_test, dd.from_pandas(table, 5), "y ~ arm", margin=0.02) == found
        )
        options = {"count": "units", "order": "day", "margin": 0.02}
        assert warned(sb.equivalence_test, aggregate(table, 2000), "y ~ arm", **options) == found
        return "".join(found)

    assert "changed over time" in doubts(0.04, -0.04)
    assert doubts(0.0, 0.0) == ""


def sound(rng, n=4000):
    """A drifting baseline, a declared ramp-up, growing traffic, some gaps, and maybe an effect."""
    time = np.arange(n) / n
    chance = np.where(time < 0.25, 0.1, 0.5)
    baseline = rng.choice([0.02, 0.3]) * (1 + 0.5 * np.sin(9 * time))
    table = experiment(rng, n, chance, baseline, effect=rng.choice([0, 0.04]))
    table["y"][rng.random(n) < 0.02] = np.nan
    table |= {"p": chance, "day": (14 * np.sqrt(time)).astype(int), "user": rng.permutation(n)}
    z = np.where(rng.random(n) < 0.02, np.nan, baseline + 0.1 * rng.random(n))
    return table | {"z": z, "at": np.arange(n)}


SOUND_CALLS = {
    "one sample": {"x": "y", "mu": 0.3, "order": ["day", "user"]},
    "paired": {"x": "y", "y": "z", "order": "at"},
    "blocks": {"x": "y ~ arm", "order": "at"},
    "declared ramp-up": {"x": "z ~ arm", "allocation": "p", "order": ["day", "user"]},
    "equivalence": {"x": "y ~ arm", "allocation": "p", "margin": 0.08},
}


@pytest.mark.parametrize("name", slow_but(SOUND_CALLS, "paired"))
def test_warnings_are_rare_on_sound_tables(name):
    options, rng = SOUND_CALLS[name], np.random.default_rng(0)
    call = sb.equivalence_test if "margin" in options else sb.sequential_test
    # The check on logged chances has false alarms of its own, so it takes more runs to judge.
    runs = 2000 if "allocation" in options else 300
    assert_rate_at_most([bool(warned(call, sound(rng), **options)) for _ in range(runs)], 0.005)


def test_a_doubt_leads_the_printout_and_takes_the_promise_out():
    with pytest.warns(sb.GuaranteeWarning) as caught:
        result = sb.sequential_test(broken_hour(), "y ~ arm", allocation=0.5)
    assert [(str(each.message), each.filename) for each in caught] == [(result.notes[0], __file__)]
    for text in (" ".join(str(result).split()), result._repr_html_()):
        assert text.index("Sample-ratio") < text.index("Not rejected")
        assert "valid at every look" not in text


def test_a_family_warns_once_and_a_simulation_never():
    table = {**broken_hour(), "z": broken_hour()["y"]}
    (text,) = warned(sb.sequential_family, table, ["y", "z"], group="arm", allocation=0.5)
    assert "2 of 2 tests" in text
    options = {"x": "y ~ arm", "allocation": 0.5, "n": 1, "runs": 2}
    assert warned(sb.simulate, lambda *_: table, **options) == []


def test_an_absent_arm_is_named_by_its_role():
    table = {"arm": ["A"] * 1000, "y": np.arange(1000) % 2}
    assert (
        "in the treatment" in sb.monitor("y ~ arm", allocation=0.5).update(table).result().notes[0]
    )


def test_a_mean_of_zero_stays_zero():
    table = experiment(np.random.default_rng(0), 200_000, baseline=0.0, effect=0.03)
    result = sb.sequential_test({**table, "y": table["y"] * 7.3}, "y ~ arm", bounds=(-50, 500))
    assert (result.arms["mean"][0], "lift" in str(result)) == (0, False)
