"""Valid input at the edges. Any numpy warning fails a test."""

import math

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.helpers import ALTERNATIVES, METHODS, methods

PLAIN = [name for name in METHODS if name != "aimed"]


def run(data, name, alternative="two-sided", **options):
    method = methods(alternative)[name]
    result = sb.sequential_test(data, method=method, alternative=alternative, **options)
    assert result.tidy()["p_value"].between(0, 1).all()
    assert not result.path["log_wealth"].isna().any()
    assert not result.intervals(3)[["conf_low", "conf_high"]].isna().any().any()
    assert "nan" not in str(result)
    return result


@pytest.mark.parametrize("name", METHODS)
def test_no_rows_and_one_row(name):
    empty = run([], name, mu=0.5)
    assert (empty.n, empty.e_value, empty.p_value, empty.conf_low, empty.conf_high) == (
        0,
        1,
        1,
        0,
        1,
    )
    assert (len(empty.path), len(empty.intervals()), empty.stopping_time) == (0, 0, None)
    one = run([0.7], name, mu=0.5)
    assert (one.n, one.estimate, one.rejected, len(one.path)) == (1, 0.7, False, 1)
    assert run([np.nan, None], name, mu=0.5).arms["dropped"].tolist() == [2]


@pytest.mark.parametrize("name", METHODS)
def test_constants(name):
    at_null = run(np.full(200, 0.3), name, mu=0.3)
    assert at_null.p_value == 1
    assert at_null.conf_low < 0.3 < at_null.conf_high
    assert run(np.full(200, 0.6), name, mu=0.3).direction == "greater"


@pytest.mark.parametrize("name", METHODS)
def test_wealth_past_the_largest_float(name):
    result = run({"x": np.ones(3000, dtype=bool), "y": np.zeros(3000, dtype=bool)}, name)
    assert (result.e_value, result.p_value, result.estimate) == (math.inf, 0, 1)
    assert 1000 < result.log_e_value < 3000 * math.log(2)
    assert "inf" not in str(result)


@pytest.mark.parametrize("name", ["mixture", "aimed", "ons", "co96", "oj23"])
def test_a_long_null_followed_by_an_effect(name):
    rng = np.random.default_rng(0)
    x = np.r_[rng.random(200_000) < 0.5, rng.random(20_000) < 0.9]
    assert 200_000 < run(x, name, mu=0.5).stopping_time < 210_000


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("mu", [0, 1])
def test_mu_on_a_bound(name, alternative, mu):
    true_null = run(np.full(100, mu), name, alternative, mu=mu)
    assert true_null.p_value == 1
    assert true_null.conf_low <= mu <= true_null.conf_high
    away = "less" if mu else "greater"
    false_null = run(np.r_[np.full(50, mu), np.full(50, 0.5)], name, alternative, mu=mu)
    assert false_null.direction == (away if alternative in ("two-sided", away) else None)


def test_one_event_refutes_a_rate_of_zero():
    result = sb.sequential_test([0] * 100_000 + [1], mu=0)
    assert (result.stopping_time, result.conf_low > 0) == (100_001, True)


@pytest.mark.parametrize(
    "dtype", ["boolean", "Int8", "Float32", "uint8", "bool[pyarrow]", object, "category"]
)
def test_dtypes(dtype):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(300) < 0.3, "y": rng.random(300) < 0.6})
    expected = sb.sequential_test(table.astype(float), rng=0)
    assert sb.sequential_test(table.astype(dtype), rng=0) == expected
    assert expected.direction == "less"


def test_a_tiny_alpha_and_vast_bounds():
    result = sb.sequential_test(np.full(3000, 1e300), mu=0, bounds=(-1e300, 1e300), alpha=1e-300)
    assert result.rejected
    assert 0 < result.conf_low < result.conf_high == 1e300


def test_billions_of_units_on_a_bound():
    none, every = (sb.sequential_test({"x": [x], "n": [2e10]}, count="n", mu=0.5) for x in (0, 1))
    assert 0 == none.conf_low < none.conf_high < 1e-8
    assert 1 - 1e-8 < every.conf_low < every.conf_high == 1
