from itertools import product

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.estimands.scores.bounded import Regression
from tests.helpers import (
    assert_level,
    assert_mean_at_most,
    assert_rate_at_most,
    ever_misses,
    runs_for,
    slow_but,
)
from worlds.experiments import with_covariate

NOISE = [f"noise_{i}" for i in range(8)]


def sample(rng, n, effect=0.0):
    table = with_covariate(rng, n, effect)
    return table | {name: rng.standard_cauchy(n) for name in NOISE}


@pytest.mark.parametrize(
    ("kind", "allocation"),
    slow_but(product(["useful", "useless"], [0.5, None]), ("useful", None)),
)
def test_false_positives_and_coverage(kind, allocation):
    covariates = ["before"] if kind == "useful" else NOISE
    options = {"x": "y ~ arm", "covariates": covariates, "allocation": allocation}
    assert_level(
        sb.simulate(
            sample, n=500, runs=runs_for(0.05), alpha=[0.05, 0.3], rng=0, threads=1, **options
        )
    )
    rng = np.random.default_rng(1)
    results = (sb.sequential_test(sample(rng, 500, 0.1), alpha=0.2, **options) for _ in range(80))
    assert_rate_at_most([ever_misses(result, 0.1, 4) for result in results], 0.2)


@pytest.mark.slow
def test_a_correlation_of_seven_tenths_saves_a_third_of_the_rows():
    def times(covariates):
        options = {"x": "y ~ arm", "covariates": covariates, "rng": 0}
        runs = sb.simulate(
            lambda rng, n: with_covariate(rng, n, 0.05), n=20_000, runs=runs_for(0.05), **options
        )
        return runs["stopping_time"].fillna(20_000)

    assert_mean_at_most(times("before") - 0.65 * times(None), 0)


def width(table, covariates):
    result = sb.sequential_test(table, "y ~ arm", covariates=covariates)
    return result.conf_high - result.conf_low


@pytest.mark.parametrize(
    "spell",
    [
        lambda before: before.map({True: "returning", False: "new"}),
        lambda before: before.astype(int).astype("category"),
        lambda before: before * 1e12 + 1e15,
        lambda before: before.astype("Float64").mask(before.index % 10 == 0),
        lambda before: pd.Timestamp("2026-01-01") + pd.to_timedelta(before * 1, unit="D"),
    ],
    ids=["text", "category", "huge", "missing", "date"],
)
def test_any_kind_of_covariate_helps_and_drops_no_row(spell):
    table = pd.DataFrame(with_covariate(np.random.default_rng(0), 20_000))
    table["spelt"] = spell(table["before"])
    assert width(table, "spelt") < 0.82 * width(table, None)
    assert sb.sequential_test(table, "y ~ arm", covariates="spelt").n == 20_000


def test_useless_and_degenerate_covariates_cost_little():
    table = pd.DataFrame(sample(np.random.default_rng(0), 20_000))
    table = table.assign(one=1, twin=table[NOISE[0]], nothing=np.nan, vast=table[NOISE[1]] * 1e290)
    table["id"] = [f"user {i}" for i in range(len(table))]
    assert width(table, [*NOISE, "one", "twin", "nothing", "vast", "id"]) < 1.03 * width(
        table, None
    )


def test_a_guess_ignores_its_own_outcome_and_later_ones():
    rng = np.random.default_rng(0)
    covariates, y = (rng.random(200), rng.integers(3, size=200)), rng.random(200)
    guesses = Regression.of(2).adjust(covariates, y)[1]
    for row in range(len(y)):
        changed = Regression.of(2).adjust(covariates, np.r_[y[:row], 1 - y[row:]])[1]
        assert (changed[: row + 1] == guesses[: row + 1]).all()


def test_slopes_approach_least_squares():
    rng = np.random.default_rng(0)
    first = rng.random(50_000)
    second = first + 10 * rng.random(50_000)
    fitted = Regression.of(2).adjust((first, second), 0.3 * first + 0.05 * second)[0]
    np.testing.assert_allclose(fitted.slopes, [0.3, 0.05], rtol=1e-3)


@pytest.mark.parametrize(("formula", "options"), [("y ~ a", {"bounds": None}), ("rank(y) ~ a", {})])
def test_a_tiny_table_has_its_own_estimate_in_any_order(formula, options):
    y, z = np.random.default_rng(0).lognormal(size=(2, 30))
    table = pd.DataFrame({"a": np.arange(30) % 2, "y": y, "z": z})
    own = sb.sequential_test(table, formula, **options).estimate
    for seed in range(5):
        shuffled = table.sample(frac=1, random_state=seed)
        result = sb.sequential_test(shuffled, formula, covariates="z", **options)
        assert result.estimate == pytest.approx(own)
