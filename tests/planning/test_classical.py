"""Classical tests in `simulate`, and plans for a t-test."""

import warnings

import numpy as np
import pytest

import seqbet as sb


def arms(effect, share=0.5):
    def draw(rng, n):
        arm = (rng.random(n) < share).astype(int)
        return {"arm": arm, "y": rng.normal(10 + effect * arm, 2)}

    return draw


def one(mean):
    return lambda rng, n: {"y": rng.normal(mean, 2, n)}


def test_each_row_is_the_tests_own_verdict():
    results = []

    def model(table, **options):
        results.append(sb.sequential_fit(table, "y ~ arm", **options)["arm"])
        return results[-1]

    call = {"n": 60, "runs": 12, "horizon": 60, "alpha": [0.01, 0.2], "rng": 0}
    runs = sb.simulate(arms(1.2), test=model, **call)
    assert runs["alpha"].tolist() == [each.alpha for each in results]
    assert runs["stopping_time"].fillna(0).tolist() == [r.stopping_time or 0 for r in results]
    assert 0 < runs["rejected"].mean() < 1
    again = sb.simulate(arms(1.2), test=sb.t_test, x="y ~ arm", threads=2, **call)
    assert again.equals(runs.assign(method="t_test"))


def test_doubts_are_not_repeated_for_each_run():
    def doubtful(table, **options):
        warnings.warn("In doubt.", sb.GuaranteeWarning, stacklevel=1)
        return sb.cor_test(table, **options)

    with warnings.catch_warnings(action="error"):
        assert len(sb.simulate(arms(1), n=30, runs=2, test=doubtful, method="spearman")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": sb.sequential_fit}, "choose a term"),
        ({"test": sb.t_test, "methods": "ons"}, "leave out"),
    ],
)
def test_a_wrong_test(options, message):
    with pytest.raises(TypeError, match=message):
        sb.simulate(arms(1), n=30, runs=2, x="y ~ arm", **options)


MARGIN = {"mu": -1, "alternative": "greater"}


@pytest.mark.parametrize(
    ("planned", "sample", "call"),
    [
        ({"effect": 1.5}, arms(1.5), {"x": "y ~ arm"}),
        ({"effect": -2, "mu": 10}, one(8), {"mu": 10}),
        pytest.param({"effect": 1, "design": "paired"}, one(1), {}, marks=pytest.mark.slow),
        pytest.param(
            {"effect": 0, "design": "two arms", "allocation": 0.2, **MARGIN},
            arms(0, 0.2),
            {"x": "y ~ arm", **MARGIN},
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.parametrize("size", ["n_horizon", pytest.param("n_power", marks=pytest.mark.slow)])
def test_a_t_test_has_the_planned_power(planned, sample, call, size):
    n, runs = int(sb.plan(baseline=10, sd=2, bounds=None, rng=0, **planned)[size][0]), 400
    horizon = n if size == "n_horizon" else None
    found = sb.simulate(sample, n=n, runs=runs, test=sb.t_test, horizon=horizon, rng=1, **call)
    # Sizes are whole, and one more row adds up to 0.7 / n of power.
    noise = 3 * np.sqrt(0.16 / runs + 0.16 / 3000)
    assert 0.8 - noise < found["rejected"].mean() < 0.8 + noise + 0.7 / n


def test_a_plan_of_millions_is_a_little_above_the_fixed_size():
    (row,) = sb.plan(baseline=0, effect=0.001, sd=1, bounds=None, runs=500, rng=0).itertuples()
    assert row.n_fixed == pytest.approx(4 * 2.8016**2 / 0.001**2, rel=1e-3)
    assert row.n_fixed < row.n_horizon < 1.15 * row.n_fixed < row.n_power
