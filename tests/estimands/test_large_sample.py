"""Large-sample tests and ratios: plain values, waiting, and denominators that move.

Their levels and coverage in unfriendly worlds are rows of the calibration table.
"""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.estimands.cases import CALLS, SPEND, table
from tests.helpers import assert_rate_at_most

ORDERS = {"x": "revenue / orders ~ arm", "bounds": None}


def shoppers(seed, n, orders, value, sigma=0.5):
    """Each arm has its own mean number of `orders`, and its own mean order `value`."""
    rng = np.random.default_rng(seed)
    arm = rng.integers(2, size=n)
    count = rng.poisson(np.take(orders, arm))
    price = np.take(value, arm) * rng.lognormal(-(sigma**2) / 2, sigma, n)
    return pd.DataFrame({"arm": arm, "orders": count, "revenue": (count * price).round(2)})


def waits(result):
    silent = result.p_value == 1 and np.isinf([result.conf_low, result.conf_high]).all()
    return silent and "waiting" in result.notes[0]


def test_one_sample_and_pairs_estimate_the_plain_mean():
    rows = table(0, 500)
    rows.loc[300, "spend"] = 60.0
    one = sb.sequential_test(rows, **CALLS["one sample"])
    pairs = sb.sequential_test(rows, **CALLS["pairs"], mu=0.1)
    ratio = sb.sequential_test(rows, **CALLS["one ratio"])
    assert one.estimate == pytest.approx(rows["spend"].mean())
    assert pairs.estimate == pytest.approx((rows["spend"] - rows["before"]).mean())
    assert ratio.estimate == pytest.approx(rows["clicks"].sum() / rows["views"].sum())
    for result in one, pairs, ratio:
        assert "capped" not in str(result).split("note")[0]
        assert result.intervals()["estimate"].iloc[-1] == result.estimate


def test_it_waits_for_four_values_on_each_side():
    spend = np.zeros(2000)
    spend[[100, 400, 900, 1500]] = 20, 35, 10, 15
    assert waits(sb.sequential_test(spend[:1500], mu=5, bounds=None))
    path = sb.sequential_test(spend, mu=5, bounds=None).path
    assert path.loc[path["bet"] != 0, "n"].min() == 1502


def test_differences_that_vary_only_by_rounding_are_no_evidence():
    x = np.random.default_rng(0).lognormal(0, 1, 3000)
    assert waits(sb.sequential_test({"x": x + 0.1, "y": x}, mu=0.1, bounds=None))


def test_a_wild_value_is_pointed_out():
    rows = table(0, 1000)
    assert not sb.equivalence_test(rows, **SPEND, margin=1).notes
    rows.loc[500, "spend"] = 1e4
    result = sb.equivalence_test(rows[400:], **SPEND, margin=0.3)
    assert not result.rejected
    assert "far beyond all the others" in " ".join(result.notes)


@pytest.mark.parametrize("times", [0.5, 2, 3])
@pytest.mark.parametrize(("relative", "truth"), [(False, 4), (True, 0.2)])
def test_a_ratios_estimate_is_right_when_the_denominator_moves(times, relative, truth):
    rows = shoppers(0, 100_000, (0.4, 0.4 * times), (20, 24))
    result = sb.sequential_test(rows, **ORDERS, relative=relative)
    assert result.conf_low < truth < result.conf_high < result.conf_low + truth / 2


def test_a_ratio_outside_the_margin_is_not_called_equivalent():
    rows = shoppers(0, 40_000, (0.4, 1.2), (20, 24))
    assert not sb.equivalence_test(rows, **ORDERS, margin=3.5).rejected
    assert sb.equivalence_test(rows, **ORDERS, margin=5.5).rejected


@pytest.mark.parametrize("single", [False, True])
def test_one_price_is_no_difference_however_the_orders_move(single):
    rows = shoppers(0, 8000, (0.4, 0.8), (19.99, 19.99), sigma=0)
    rows = rows.astype({"revenue": "float32"}) if single else rows
    assert waits(sb.sequential_test(rows, **ORDERS))
    dearer = shoppers(0, 2000, (0.4, 0.8), (19.99, 20.49), sigma=0)
    assert sb.sequential_test(dearer, **ORDERS).direction == "greater"


def test_an_arm_with_no_denominator_has_no_ratio():
    rows = shoppers(0, 2000, (0.4, 0.4), (20, 20))
    rows.loc[rows["arm"] == 1, "orders"] = 0
    result = sb.sequential_test(rows, **ORDERS)
    assert waits(result)
    assert np.isnan(result.estimate)
    assert "'orders' is 0 in every row in arm 1" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mixture", "ftrl", "oftrl", "ons", "newton_barrier"])
@pytest.mark.parametrize(("share", "sigma"), [(1, 1.5), (0.05, 1), (0.005, 1)])
def test_every_method_keeps_its_level_on_the_side_that_skew_favours(method, share, sigma):
    def sample(rng, n):
        return {"y": (rng.random(n) < share) * rng.lognormal(-(sigma**2) / 2, sigma, n) / share}

    options = {"x": "y", "mu": 1, "bounds": None, "alternative": "less", "methods": [method]}
    runs = sb.simulate(sample, n=5000, runs=1000, rng=0, progress=False, **options)
    assert_rate_at_most(runs["rejected"], 0.075)
