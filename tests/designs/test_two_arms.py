import itertools
from itertools import product

import attrs
import numpy as np
import pytest

import seqbet as sb
from seqbet.designs.blocks import Assignment
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import ArmBuilder
from seqbet.estimands.scores.bounded import BoundedScore
from tests.helpers import (
    ALTERNATIVES,
    assert_level,
    assert_mean_at_most,
    assert_rate_at_most,
    ever_misses,
    methods,
    runs_for,
    slow_but,
)
from worlds.experiments import experiment

N = 3000
TIME = np.arange(N) / N
NULLS = {
    "even": {},
    "90:10": {"share": 0.1},
    "1%": {"baseline": 0.01},
    "1% at 90:10": {"share": 0.1, "baseline": 0.01},
    "1% at 10:90": {"share": 0.9, "baseline": 0.01},
    "step": {"share": 0.1, "baseline": np.where(TIME < 0.4, 0.1, 0.6)},
    "trend": {"share": 0.2, "baseline": 0.05 + 0.8 * TIME},
    "cycle": {"baseline": 0.4 + 0.35 * np.sin(60 * TIME)},
    "ramp-up under drift": {"share": np.where(TIME < 0.5, 0.1, 0.5), "baseline": 0.1 + 0.6 * TIME},
    "mu of 0.2": {"share": 0.3, "baseline": 0.1 + 0.5 * TIME, "effect": 0.2},
    "mu of -0.05": {"share": 0.1, "baseline": 0.06, "effect": -0.05},
}


def sampler(**world):
    def sample(rng, n):
        return {**experiment(rng, n, **world), "p": np.broadcast_to(world.get("share", 0.5), n)}

    return sample


@pytest.mark.parametrize(
    ("null", "allocation"),
    slow_but(
        product(NULLS, ["p", None]),
        ("step", None),
        ("mu of 0.2", "p"),
    ),
)
def test_false_positives_and_coverage(null, allocation):
    sample, mu = sampler(**NULLS[null]), NULLS[null].get("effect", 0)
    options = {"x": "y ~ arm", "allocation": allocation}
    chosen = ["mixture", "ons", sb.Mixture(effect=0.02)]
    levels = {"alpha": [0.05, 0.3], "mu": mu, "threads": 1}
    assert_level(
        sb.simulate(sample, n=N, runs=runs_for(0.05), methods=chosen, rng=0, **levels, **options)
    )
    rng = np.random.default_rng(1)
    results = (sb.sequential_test(sample(rng, N), alpha=0.2, **options) for _ in range(80))
    assert_rate_at_most([ever_misses(result, mu, 4) for result in results], 0.2)


@pytest.mark.parametrize("alternative", slow_but(ALTERNATIVES, "two-sided"))
def test_every_method_keeps_its_level_on_two_arms(alternative):
    sample = sampler(share=0.2, baseline=np.linspace(0.1, 0.7, 400), effect=0.1)
    options = {"x": "y ~ arm", "mu": 0.1, "alternative": alternative, "alpha": [0.05, 0.3]}
    assert_level(
        sb.simulate(
            sample, n=400, runs=runs_for(0.05), methods=methods(alternative), rng=0, **options
        )
    )


def test_a_share_that_swings_with_the_baseline_is_valid_with_allocation():
    high = np.sin(np.arange(N) / 6) > 0
    sample = sampler(share=np.where(high, 0.7, 0.2), baseline=np.where(high, 0.7, 0.2))
    known, unknown = (
        sb.simulate(sample, n=N, runs=runs, x="y ~ arm", allocation=given, rng=0)
        for given, runs in (("p", runs_for(0.05)), (None, 100))
    )
    assert_level(known)
    assert unknown["rejected"].mean() > 0.9  # the documented limit, and proof that this can fail


@pytest.mark.parametrize("allocation", [0.3, None])
def test_expected_wealth_is_exactly_one_over_all_assignments(allocation):
    """The outcomes are fixed and trending, and treatment adds exactly mu to each."""
    untreated, expected = np.linspace(0, 0.75, 8) ** 2, 0.0
    options = {"control": 0, "treatment": 1, "mu": 0.25, "allocation": allocation}
    for arms in map(np.array, itertools.product([0, 1], repeat=8)):
        result = sb.sequential_test(
            {"y": untreated + 0.25 * arms, "arm": arms}, "y ~ arm", **options
        )
        expected += np.where(arms, 0.3, 0.7).prod() * result.e_value
    assert expected == pytest.approx(1, abs=1e-12)


def test_rounds_match_a_plain_reference():
    table = experiment(np.random.default_rng(0), 200, share=0.3)
    a, y = table["arm"], table["y"]
    rounds = ArmBuilder(BoundedScore(), Assignment()).build(Rows(y, treated=a), True)[1]
    first_bet, start = np.argmax(a != a[0]) + 1, 0
    while (end := start + max(8, int(4 * start**0.5))) <= len(y):
        for i in range(max(start, first_bet), end):
            p, c = a[i:end].mean(), y[:i].mean()
            room = max((1 - p) * c, p * (1 - c)), max((1 - p) * (1 - c), p * c)
            dealt = [each[i] for each in attrs.astuple(rounds) if isinstance(each, np.ndarray)]
            assert dealt == pytest.approx([(a[i] - p) * (y[i] - c), p * (1 - p), *room, end])
        start = end
    assert len(rounds.n) == start


@pytest.mark.parametrize(
    ("share", "allocation", "limit"), [(0.5, 0.5, 3700), (0.5, None, 4000), (0.1, None, 10_600)]
)
@pytest.mark.slow
def test_rows_to_rejection(share, allocation, limit):
    sample = sampler(share=share, effect=0.05)
    runs = sb.simulate(sample, n=60_000, runs=500, x="y ~ arm", allocation=allocation, rng=0)
    assert_mean_at_most(runs["stopping_time"].fillna(60_000), limit)


@pytest.mark.parametrize("allocation", ["p", None])
def test_the_estimate_is_not_fooled_by_a_ramp_up_under_drift(allocation):
    late = np.arange(100_000) >= 50_000
    sample = sampler(
        share=np.where(late, 0.5, 0.05), baseline=np.where(late, 0.6, 0.2), effect=0.03
    )
    result = sb.sequential_test(
        sample(np.random.default_rng(0), len(late)), "y ~ arm", allocation=allocation
    )
    assert result.arms["mean"].diff().iloc[1] > 0.2
    assert result.estimate == pytest.approx(0.03, abs=0.015)  # four standard errors


def test_non_inferiority():
    table = experiment(np.random.default_rng(0), 30_000)
    result = sb.sequential_test(table, "y ~ arm", mu=-0.04, alternative="greater")
    assert (result.direction, result.conf_high) == ("greater", 1)
    assert -0.04 < result.conf_low < 0
    assert "is above -0.04" in " ".join(str(result.summary()).split())


def test_rows_of_an_unfinished_block_wait():
    result = sb.sequential_test({"y": [0, 1] * 10, "arm": list("AB") * 10}, "y ~ arm")
    assert (result.n, result.path["n"].unique().tolist()) == (20, [8, 19])
    assert "the last 1 will count" in str(result.summary())


@pytest.mark.parametrize("allocation", [0.5, None])
@pytest.mark.parametrize("size", [0, 1, 500])
def test_a_young_experiment_has_no_evidence(size, allocation):
    table = {"y": np.arange(size) % 2, "arm": ["A"] * size}
    result = sb.sequential_test(table, "y ~ arm", control="A", treatment="B", allocation=allocation)
    assert (result.e_value, result.p_value, result.conf_low, result.conf_high) == (1, 1, -1, 1)
    assert result.arms["n"].tolist() == [size, 0]
    assert np.isnan(result.estimate)
    assert "no evidence yet" in str(result.summary())


def test_an_allocation_column_may_be_zero_but_not_wrong():
    share = np.repeat([0.0, 0.5], 1000)
    table = sampler(share=share, effect=0.3)(np.random.default_rng(0), 2000)
    result = sb.sequential_test(table, "y ~ arm", allocation="p")
    assert result.stopping_time > 1000
    with pytest.raises(ValueError, match="yet it is in the other arm"):
        sb.sequential_test(table, "y ~ arm", allocation="p", control=True)
