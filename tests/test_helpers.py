"""The Monte Carlo assertions can tell a rate from twice that rate."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import FALSE_PASS, assert_mean_at_most, assert_rate_at_most, runs_for


def chance_of_passing(runs, limit, rate):
    for seen in range(runs + 1):
        try:
            assert_rate_at_most(np.arange(runs) < seen, limit)
        except AssertionError:
            return stats.binom.cdf(seen - 1, runs, rate)
    return 1.0


@pytest.mark.parametrize("limit", [0.01, 0.05, 0.2])
def test_twice_the_limit_seldom_passes_and_with_enough_runs_the_limit_does(limit):
    for runs in 5, 60, 300, runs_for(limit):
        assert chance_of_passing(runs, limit, 2 * limit) <= FALSE_PASS
    assert chance_of_passing(runs_for(limit), limit, limit) > 0.999


def test_a_noisy_mean_is_refused():
    with pytest.raises(AssertionError, match="cannot tell"):
        assert_mean_at_most([0, 0, 0, 4], 1)
    assert_mean_at_most([0, 0, 0, 4] * 20, 1)
