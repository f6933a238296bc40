import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.contests.tables import totals, visits
from worlds.experiments import chance_columns, thompson

LOGGED = chance_columns(3)


def log(means=(0.45, 0.3, 0.3), rows=4000, seed=0):
    return thompson(np.random.default_rng(seed), means, rows)


def best(table, **options):
    return sb.best_arm(table, "y ~ arm", **options).tidy()


def family(table, **options):
    return sb.sequential_family(table, ["y"], group="arm", control=0, rng=0, **options)


def test_a_gap_is_the_two_arm_test_at_a_share_of_alpha():
    table = visits((0.16, 0.03, 0.03), 20_000)
    test = sb.sequential_test(table, "y ~ arm", control="A", treatment="C", alpha=0.05 / 3)
    expected = test.tidy()[["estimate", "conf_low", "conf_high"]].iloc[0]
    assert list(best(table).iloc[2, -3:]) == pytest.approx(list(expected))
    assert list(best(table).iloc[0, -3:]) == [0, 0, 0]
    result = sb.best_arm(table, "y ~ arm")
    assert "95% interval" in str(result)
    assert "p-value" not in str(result)


@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
def test_gaps_agree_with_the_verdict():
    """A horizon names winners before the plain interval leaves out 0."""
    cut = 0
    for seed in range(15):
        arms = best(visits((0.38, 0.3, 0.3), 1500, seed), horizon=1500)
        assert (arms["gap_high"][arms["candidate"]] >= 0).all()
        if arms["candidate"].sum() == 1:
            assert (arms["gap_high"] <= 0).all()
            cut += (arms["gap_high"] == 0).sum() - 1
    assert cut


@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
def test_a_gap_shows_later_rows_that_speak_against_the_winner():
    table = pd.concat([visits((0.6, 0.2), 400), visits((0.2, 0.6), 6000)], ignore_index=True)
    arms = best(table)
    assert arms["candidate"][0]
    assert arms["gap_high"][1] > arms["gap_low"][1] > 0


def test_a_family_with_logged_chances_is_each_pair_with_its_own_chance():
    table = log()
    found = family(table, allocation=LOGGED)
    for arm in (1, 2):
        two = table[table["arm"].isin([0, arm])]
        two = two.assign(p=two[f"p_{arm}"] / (two["p_0"] + two[f"p_{arm}"]))
        expected = sb.sequential_test(two, "y ~ arm", allocation="p")
        assert found["e_value"][arm - 1] == pytest.approx(expected.e_value)


def test_two_arms_with_logged_chances_are_two_one_sided_tests():
    table = log((0.3, 0.36))
    found = sb.best_arm(table, "y ~ arm", allocation=chance_columns(2))
    played = table[: found._contest.looks[-1]]
    test = sb.sequential_test(played, "y ~ arm", allocation="p_1", alternative="greater")
    assert found.tidy()["p_value"][0] == pytest.approx(test.p_value)


def test_daily_totals_take_logged_chances():
    table = totals(visits()).assign(p=0.25)
    options = {"count": "users", "order": "day", "allocation": dict.fromkeys("ABCD", "p")}
    assert sb.best_arm(table, "y / users ~ arm", **options).winner == "A"


@pytest.mark.parametrize("call", [best, family])
@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
@pytest.mark.parametrize("options", [{"allocation": LOGGED}, {}])
def test_dask_gives_the_same_answer(call, options):
    table = log((0.3, 0.3, 0.3))
    both = (call(each, **options) for each in (table, dd.from_pandas(table, 3)))
    # A family on Dask keeps no rows, so its intervals are a little wider.
    pd.testing.assert_frame_equal(*(each.filter(regex="value|doubt|gap") for each in both))


@pytest.mark.parametrize("call", [best, family])
def test_a_bandit_without_its_chances_is_warned_of(call):
    table = log((0.3, 0.3, 0.3))
    with pytest.warns(sb.GuaranteeWarning, match=r"as a bandit's do.*allocation=\{\d: 'p_\d', "):
        assert call(table)["in_doubt"].all()
    assert not call(table, allocation=LOGGED)["in_doubt"].any()


@pytest.mark.parametrize("call", [best, family])
@pytest.mark.parametrize(
    ("change", "allocation", "message"),
    [
        ({}, {1: "p_1", 2: "p_2"}, "no column for the arm 0"),
        ({}, LOGGED | {2: "nowhere"}, "no column 'nowhere'"),
        ({}, LOGGED | {2: 0.3}, "mixes columns"),
        ({"p_1": -0.1}, LOGGED, "'p_1'.*from 0 to 1"),
        ({"p_1": 0.0}, LOGGED, "'p_1'.*yet that row is in arm 1"),
        ({"p_2": 0.9}, LOGGED, "sum of that row's chances above 1"),
        ({"p_2": np.nan}, LOGGED, "'p_2' has a missing value"),
    ],
)
def test_bad_chances_are_refused(call, change, allocation, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(log(rows=200).assign(**change), allocation=allocation)


@pytest.mark.parametrize("allocation", [0.5, "p_1", {0: 0.5, 1: 0.5}])
def test_best_arm_takes_only_a_column_for_each_arm(allocation):
    with pytest.raises(TypeError, match="give each arm the column"):
        best(log(rows=200), allocation=allocation)


def test_logged_chances_need_rows_in_order_of_arrival():
    with pytest.raises(ValueError, match="arrival order"):
        best(log(rows=600).sort_values("arm"), allocation=LOGGED)
