"""A rank test of a few pairs has a stronger null, and says so."""

import numpy as np
import pytest

import seqbet as sb
from tests.helpers import assert_rate_at_most

SLEEP = {
    "new": [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
    "old": [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2],
}


def printed(horizon):
    result = sb.sequential_test(SLEEP, "rank(new)", "old", horizon=horizon)
    return result, " ".join(str(result.summary()).split())


def test_ten_clear_pairs_reject_the_null_that_is_printed():
    result, text = printed(10)
    assert result.rejected
    assert "swapping new and old changes nothing" in text
    assert "higher than old within a pair" in text


def test_a_longer_horizon_has_the_null_of_an_even_win_rate():
    assert "new does not tend to be higher or lower than old" in printed(16)[1]


@pytest.mark.slow
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("step", [0.12, 0.18])
def test_the_shortest_such_horizon_keeps_the_level(alternative, step):
    olds = np.random.default_rng(0).random((600, 16))
    tables = ({"old": old, "new": (old + step) % 1} for old in olds)
    options = {"horizon": 16, "alternative": alternative}
    results = (sb.sequential_test(table, "rank(new)", "old", **options) for table in tables)
    assert_rate_at_most([result.rejected for result in results], 0.075)
