"""Tests with no regression behind them are warned of ramp-ups and dependence too."""

import numpy as np
import pytest
from statsmodels.datasets import stackloss

import seqbet as sb
from tests.helpers import assert_rate_at_most

CALLS = {
    "anova": lambda table: sb.anova_test(table, "y ~ arm"),
    "chi-square": lambda table: sb.chisq_test(table, "high ~ arm"),
    "log-rank": lambda table: sb.logrank_test(table, "Surv(time, ended) ~ arm", entry="entry"),
}


def arrivals(rng, ramp, drift, n=900):
    entry = np.arange(n) / n
    arm = np.where(
        rng.random(n) < np.where(entry < 0.5, 0.35 + ramp, 0.35), 0, rng.integers(1, 3, n)
    )
    y, time = rng.normal(drift * entry), rng.exponential(np.exp(-drift * entry))
    table = {"entry": entry, "arm": arm, "y": y, "high": y > 0.5}
    return table | {"time": np.minimum(time, 1.5 - entry), "ended": time < 1.5 - entry}


@pytest.mark.parametrize("call", CALLS)
def test_a_ramp_up_that_meets_a_drift(call):
    result = CALLS[call](arrivals(np.random.default_rng(0), ramp=0.5, drift=1.5))
    assert result.in_doubt
    assert "both move with time" in result.notes[0]


def test_repeated_units_in_an_anova():
    rng = np.random.default_rng(0)
    arm, own = rng.integers(3, size=60).repeat(8), rng.normal(size=60).repeat(8)
    assert "depend on each other" in CALLS["anova"]({"arm": arm, "y": rng.normal(own)}).notes[0]


def test_a_short_table_that_is_nearly_sorted_is_judged_once():
    result = sb.cor_test(stackloss.load().data, "STACKLOSS", "AIRFLOW", horizon=21)
    assert result.path["n"].tolist() == [21]


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("ramp", "drift"), [(0, 0), (0.5, 0), (0, 1.5)])
def test_either_alone_is_seldom_warned_of(call, ramp, drift):
    rng = np.random.default_rng(1)
    warned = [CALLS[call](arrivals(rng, ramp, drift, 400)).in_doubt for _ in range(600)]
    assert_rate_at_most(warned, 0.01)
