"""Notes on a horizon that was probably meant as something else."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from worlds.arrivals import SHAPES, daily_rows, visits

ROWS = pd.DataFrame(visits(np.random.default_rng(0), [100] * 14, effect=0.0)).assign(
    user=np.arange(1400),
    number=lambda rows: rows["day"].dt.day,
    of_year=lambda rows: rows["number"] + 200,
    digits=lambda rows: rows["number"] + 20270300,
)


def says(words, result):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("order", "horizon"),
    [("number", 14), ("day", 14), ("at", 28), (None, 14), ("of_year", 214), ("digits", 20270314)],
)
def test_a_horizon_in_days_is_pointed_out(order, horizon):
    options = {"x": "y ~ arm", "order": order, "horizon": horizon}
    assert says("a last day", sb.sequential_test(ROWS, **options))
    assert says("a last day", sb.monitor(**options).update(ROWS[:700]).update(ROWS[700:]).result())


def test_a_horizon_in_days_is_pointed_out_for_daily_totals():
    days = visits(np.random.default_rng(0), [100] * 5, form="totals")
    result = sb.sequential_test(days, "y ~ arm", order="day", count="units", horizon=14)
    assert says("a last day", result)


@pytest.mark.parametrize("order", [None, "number", "of_year", "digits", "day", "at", "user"])
def test_a_horizon_in_rows_gets_no_note_up_to_four_times_past_it(order):
    for horizon, size in (14, 56), (100, 400), (214, 850), (350, 1400), (1400, 100), (10**6, 1400):
        result = sb.sequential_test(ROWS[:size], "y ~ arm", order=order, horizon=horizon)
        assert not says("a last day", result)


def test_the_window_of_per_unit_is_pointed_out_until_the_rows_reach_the_horizon():
    bought = ROWS.loc[ROWS["y"] > 0, ["user", "at"]]
    logs = {"unit": "user", "time": "at", "window": "7D", "group": "arm", "now": "2027-03-15"}
    users = sb.per_unit(ROWS[["user", "at", "arm"]], bought, **logs)
    options = {"x": "converted ~ arm", "order": "at", "horizon": "2027-03-14"}
    assert says("window", sb.sequential_test(users, **options))
    assert says("window", sb.monitor(**options).update(users).result())
    family = sb.sequential_family(users, "converted", group="arm", order="at", horizon="2027-03-14")
    assert "window" in str(family["notes"][0])
    for horizon in "2027-03-07", 1400:
        assert not says("window", sb.sequential_test(users, **options | {"horizon": horizon}))
    assert not says("window", sb.sequential_test(users.drop(columns="events"), **options))


def horizon_line(result):
    return " ".join(str(result).split()).split("horizon: ")[1]


def test_listed_arms_of_unequal_size_reach_their_horizon():
    rows = {"arm": ["new"] * 41 + ["old"] * 43, "y": np.arange(84) % 2}
    result = sb.sequential_test(rows, "y ~ arm", horizon=84)
    assert horizon_line(result).startswith("84 rows, which has been reached")


def test_a_long_test_has_not_arrived_two_days_early():
    rows = visits(np.random.default_rng(0), [3] * 363, effect=0.0)
    result = sb.sequential_test(rows, "y ~ arm", order="day", horizon="2028-02-28")
    assert horizon_line(result).startswith("2028-02-28; 99% of the way")


def test_a_gap_after_early_rows_is_not_taken_for_the_rule():
    per_day = daily_rows(SHAPES["Five rows ten days early"])[:11]
    rows = visits(np.random.default_rng(0), per_day, effect=0.0)
    result = sb.sequential_test(rows, "y ~ arm", order="day", horizon="2027-03-24")
    assert horizon_line(result).startswith("2027-03-24; 46% of the way")
