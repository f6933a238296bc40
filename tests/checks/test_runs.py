"""Tables whose labels are not in arrival order."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.checks.order import RunsCheck
from tests.helpers import assert_level
from worlds.experiments import experiment


def listed(rng, n):
    return pd.DataFrame(experiment(rng, n, share=0.4)).sort_values("arm", kind="stable")


@pytest.mark.parametrize("control_first", [True, False])
def test_arms_listed_one_after_the_other_are_paired(control_first):
    rng = np.random.default_rng(0)
    a, b = rng.beta(2, 4, 500), rng.beta(3, 4, 420)
    parts = [pd.DataFrame({"arm": "A", "y": a}), pd.DataFrame({"arm": "B", "y": b})]
    result = sb.sequential_test(pd.concat(parts if control_first else parts[::-1]), "y ~ arm")
    pairs = sb.sequential_test({"x": b, "y": a[:420]})
    assert (result.log_e_value, result.conf_low) == (pairs.log_e_value, pairs.conf_low)
    assert (result.stopping_time, result.stopped_at) == (2 * pairs.stopping_time, pairs.stopped_at)
    (note,) = result.notes
    assert all(words in note for words in ("no drift", "80 rows have no partner", "order="))


def test_listed_arms_keep_the_level():
    assert_level(sb.simulate(listed, n=600, runs=400, x="y ~ arm", alpha=[0.05, 0.3], rng=0))


def test_order_restores_a_listed_table():
    table = listed(np.random.default_rng(0), 600).reset_index(names="t")
    result = sb.sequential_test(table, "y ~ arm", order="t")
    assert result.log_e_value == sb.sequential_test(table.sort_values("t"), "y ~ arm").log_e_value
    assert result.notes == ()


@pytest.mark.parametrize("options", [{"allocation": 0.4}, {"covariates": "t"}])
def test_listed_arms_cannot_have_what_needs_arrival_order(options):
    table = listed(np.random.default_rng(0), 100).reset_index(names="t")
    with pytest.raises(ValueError, match="lists one arm and then the other"):
        sb.sequential_test(table, "y ~ arm", **options)


@pytest.mark.parametrize(
    ("day", "days", "share"), [(10, 60, 0.5), (128, 2, 0.5), (5000, 3, 0.1), (60, 40, 0.1)]
)
def test_a_table_sorted_by_day_and_arm_is_refused(day, days, share):
    table = pd.DataFrame(experiment(np.random.default_rng(0), day * days, share=share))
    table = table.assign(day=table.index // day).sort_values(["day", "arm"])
    with pytest.raises(ValueError, match=r"clumps.*finer order=.*count="):
        sb.sequential_test(table, "y ~ arm", order="day")


def test_switchbacks_and_late_clumps_are_noticed():
    shuffled = np.random.default_rng(0).random(1_000_000) < 0.5
    assert RunsCheck().update(np.repeat([False, True, False], 64)).clumped
    assert RunsCheck().update(np.r_[shuffled, np.repeat([False, True] * 4, 100)]).clumped


@pytest.mark.parametrize(
    "shares",
    [
        [0.5],
        [0.01],
        [0.1, 0.5],
        [0.001, 0.999],
        [0, 0.01, 0.05, 0.5, 0.9, 1],
        np.linspace(0, 1, 500),
        [0.1, 0.5] * 20,
    ],
)
def test_no_ramp_up_looks_like_clumps(shares):
    rng = np.random.default_rng(0)
    for size in (1000,) * 100 + (200_000,) * 5:
        chances = np.repeat(shares, size // len(shares))
        assert not RunsCheck().update(rng.random(len(chances)) < chances).clumped


def test_a_few_rows_that_happen_to_be_sorted_are_not_a_listing():
    assert not RunsCheck().update(np.repeat([False, True], [5, 3])).listed
    assert RunsCheck().update(np.repeat([False, True], 10)).listed


def test_the_first_rows_after_a_launch_are_not_a_listing():
    assert not RunsCheck().update(np.repeat([False, True], [3000, 4])).listed


@pytest.mark.parametrize(("low", "length"), [(0.1, 24), (0.02, 200), (0.001, 3000)])
def test_a_known_allocation_may_swing_but_sorting_is_still_noticed(low, length):
    chances = np.tile(np.repeat([low, 1 - low], length), 40)
    treated = np.random.default_rng(0).random(len(chances)) < chances
    assert RunsCheck().update(treated).clumped
    assert not RunsCheck().update(treated, chances).clumped
    assert RunsCheck().update(treated, np.full(len(chances), low)).clumped
