"""The default's rows to rejection. The benchmark measures the same with more runs."""

import numpy as np
import pytest
from scipy import stats

import seqbet as sb
from tests.helpers import FALSE_ALARM
from worlds.scenarios import SCENARIOS


@pytest.mark.slow
def test_rounds_are_a_small_multiple_of_the_oracles():
    means, errors = [], []
    for scenario in SCENARIOS.values():
        methods, n = ["mixture", sb.Mixture(effect=scenario.effect)], scenario.max_rounds
        runs = sb.simulate(
            scenario.sample, n=n, runs=400, methods=methods, rng=0, **scenario.options
        )
        times = runs["stopping_time"].fillna(n).to_numpy(dtype=float).reshape(-1, 2)
        means.append(np.log(times.mean(axis=0) / scenario.oracle))
        errors.append(stats.sem(times) / times.mean(axis=0))
    means, errors = np.array(means), stats.norm.isf(FALSE_ALARM) * np.array(errors)
    error_of_mean = np.sqrt((errors**2).sum(axis=0)) / len(errors)
    assert (means.mean(axis=0) - error_of_mean <= np.log([1.5, 1.25])).all()
    assert (means[:, 0] - errors[:, 0] <= np.log(1.85)).all()


@pytest.mark.slow
def test_a_tiny_effect_is_found_in_the_end():
    # The best bet is 0.0008, and an oracle would expect a log wealth of 12 from these rounds.
    block = np.r_[np.tile([0.0, 1.0], 624), 1.0]
    assert sb.sequential_test(np.tile(block, 32_000), mu=0.5, alternative="greater").rejected


@pytest.mark.parametrize("guess", [-0.1, 0.001, 0.45])
def test_a_wrong_effect_costs_at_most_a_factor_of_five(guess):
    x = np.random.default_rng(0).random(3000) < 0.55
    default, aimed = (sb.sequential_test(x, mu=0.5, method=sb.Mixture(e)) for e in (None, guess))
    assert aimed.log_e_value >= default.log_e_value - np.log(5) - 1e-9


@pytest.mark.parametrize(
    ("effect", "alternative", "message"),
    [(-0.1, "greater", "points away"), (5, "two-sided", "impossible")],
)
def test_an_effect_that_cannot_be_meant_is_refused(effect, alternative, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test([0.5], mu=0.5, alternative=alternative, method=sb.Mixture(effect))
