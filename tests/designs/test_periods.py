import itertools
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import seqbet as sb
from tests.helpers import (
    assert_level,
    assert_mean_at_most,
    assert_rate_at_most,
    assert_starts,
    ever_misses,
    runs_for,
    slow_but,
    verdict,
)
from worlds.experiments import experiment
from worlds.summaries import aggregate

DAILY = {"x": "y ~ arm", "order": "day", "count": "units"}
DAY = np.arange(20)
NULLS = {
    "even": (0.5, 0.3, 0.0),
    "1% at 90:10": (0.1, 0.01, 0.0),
    "cycle": (0.5, 0.4 + 0.3 * np.sin(DAY), 0.0),
    "ramp-up under drift": (np.where(DAY < 10, 0.05, 0.5), 0.1 + 0.03 * DAY, 0.0),
    "mu of 0.1": (0.3, 0.1 + 0.03 * DAY, 0.1),
}


def daily(rng, size, share, baseline, effect):
    treated = rng.binomial(size, share, len(DAY))
    units = np.r_[size - treated, treated]
    rates = np.r_[np.broadcast_to(baseline, len(DAY)), np.broadcast_to(baseline + effect, len(DAY))]
    y = rng.binomial(units, rates) / np.maximum(units, 1)
    return {"day": np.r_[DAY, DAY], "arm": np.repeat([0, 1], len(DAY)), "y": y, "units": units}


@pytest.mark.parametrize(
    ("null", "size"),
    slow_but(product(NULLS, [30, 5000]), ("ramp-up under drift", 5000)),
)
def test_false_positives_and_coverage(null, size):
    mu = NULLS[null][2]

    def sample(rng, n):
        return daily(rng, n, *NULLS[null])

    options = {"methods": ["mixture", sb.Mixture(effect=0.01)], "alpha": [0.05, 0.3], "threads": 1}
    assert_level(sb.simulate(sample, n=size, runs=runs_for(0.05), mu=mu, rng=0, **options, **DAILY))
    rng = np.random.default_rng(1)
    results = (sb.sequential_test(sample(rng, size), alpha=0.2, **DAILY) for _ in range(50))
    assert_rate_at_most([ever_misses(result, mu, 3) for result in results], 0.2)


@pytest.mark.parametrize("method", ["mixture", sb.Mixture(effect=0.2)])
@pytest.mark.parametrize("mu", [0, 0.2])
def test_expected_wealth_of_two_rows_of_totals_is_at_most_one(mu, method):
    units, options = [9, 4], {"count": "units", "mu": mu, "method": method}
    outcomes = np.array(list(itertools.product(range(10), range(5))))
    tables = ({"arm": [0, 1], "y": hits / units, "units": units} for hits in outcomes)
    wealth = [sb.sequential_test(table, "y ~ arm", **options).e_value for table in tables]
    for rate in (0.01, 0.2, 0.5, 0.79):
        assert stats.binom.pmf(outcomes, units, [rate, rate + mu]).prod(axis=1) @ wealth <= 1


def test_two_rows_of_totals():
    totals = {"arm": ["A", "B"], "rate": [0.30, 0.35], "units": [5000, 4000]}
    result = sb.sequential_test(totals, "rate ~ arm", count="units")
    assert (result.stopping_time, result.direction, len(result.path)) == (9000, "greater", 1)
    assert result.estimate == pytest.approx(0.05)
    assert 0 < result.conf_low < 0.05 < result.conf_high
    assert result.notes == ()
    assert "allows one look" in str(result.summary())


@pytest.mark.slow
def test_daily_totals_need_few_more_units_than_rows_do():
    rng, day, excess = np.random.default_rng(0), 500, []
    for _ in range(300):
        table = experiment(rng, 20_000, effect=0.05)
        rows = sb.sequential_test(table, "y ~ arm", allocation=0.5).stopping_time or 20_000
        units = sb.sequential_test(aggregate(table, day), **DAILY).stopping_time or 20_000
        excess.append(units - 1.35 * np.ceil(rows / day) * day)
    assert_mean_at_most(excess, 0)


@given(st.integers(0, 2**32), st.integers(0, 20), st.sampled_from([None, 0.05]))
def test_whole_periods_give_the_start_of_the_path(seed, days, effect):
    table = pd.DataFrame(daily(np.random.default_rng(seed), 12, 0.2, 0.3, 0.1))
    options = {"control": 0, "treatment": 1, "method": sb.Mixture(effect), **DAILY}
    whole = sb.sequential_test(table, **options).path
    assert_starts(whole, sb.sequential_test(table[table["day"] < days], **options).path)
    assert whole["at"].tolist() == DAY.tolist()


def test_rows_of_one_period_are_pooled():
    table = pd.DataFrame(experiment(np.random.default_rng(0), 4000, effect=0.1))
    by_value = table.assign(day=table.index // 500).value_counts().rename("units").reset_index()
    expected = verdict(sb.sequential_test(aggregate(table, 500), **DAILY))
    assert verdict(sb.sequential_test(by_value, **DAILY)) == pytest.approx(expected)


@pytest.mark.parametrize("y", [None, "y"])
def test_counted_binary_rows_equal_the_rows_and_means_only_lose(y):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(900) < 0.5, "y": rng.random(900) < 0.3})
    rows = sb.sequential_test(table, "x", y, mu=0.1)
    counted = sb.sequential_test(table.value_counts().reset_index(), "x", y, mu=0.1, count="count")
    for member in ("log_e_value", "estimate", "conf_low", "conf_high", "n"):
        assert getattr(counted, member) == pytest.approx(getattr(rows, member))
    means = table.mean().to_frame().T.assign(count=900)
    assert (
        sb.sequential_test(means, "x", y, mu=0.1, count="count").log_e_value
        <= rows.log_e_value + 1e-9
    )


def test_a_row_of_no_units_may_have_no_mean():
    table = {
        "day": [1, 1, 2, 2],
        "arm": [0, 1, 0, 1],
        "y": [0.2, np.nan, 0.2, 0.5],
        "units": [50, 0, 90, 90],
    }
    result = sb.sequential_test(table, nan_policy="raise", **DAILY)
    assert (result.arms["n"].tolist(), result.arms["dropped"].sum()) == ([140, 90], 0)
    assert result.path["wealth"][0] == 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"method": "ftrl"}, "no guarantee with count"),
        ({}, {"covariates": "day"}, "covariates cannot be used with count"),
        ({}, {"unit": "day"}, "unit cannot be used with count"),
        ({"y": [30, 35]}, {}, "write 'y / units ~ arm' with count='units'"),
        ({"units": [1.5, 2]}, {}, "whole number of units"),
        ({"units": [-1, 2]}, {}, "whole number of units"),
        ({"units": [np.inf, 2]}, {}, "whole number of units"),
        ({"units": [None, 2]}, {}, "lacks how many units"),
    ],
)
def test_refusals(change, options, message):
    table = {"day": [1, 1], "arm": [0, 1], "y": [0.3, 0.35], "units": [100, 100]} | change
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(table, **DAILY, **options)


def test_an_allocation_that_changes_within_a_period_is_refused():
    table = pd.DataFrame(
        {
            "day": [1, 1, 2, 2],
            "arm": [0, 1] * 2,
            "y": 0.3,
            "units": [90, 10, 50, 50],
            "p": [0.1, 0.1, 0.5, 0.5],
        }
    )
    assert sb.sequential_test(table, allocation="p", **DAILY).n == 200
    with pytest.raises(ValueError, match=r"from 0.1 to 0.5 within one period"):
        sb.sequential_test(table, "y ~ arm", count="units", allocation="p")
    watch = sb.monitor(allocation="p", **DAILY).update(table[:2])
    with pytest.raises(ValueError, match="within one period"):
        watch.update(table[2:].assign(day=1))
