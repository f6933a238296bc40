"""What every method must pass. A new method needs only an entry in `helpers.methods`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqbet as sb
from tests.helpers import (
    ALTERNATIVES,
    METHODS,
    STREAMING,
    assert_level,
    assert_starts,
    methods,
    runs_for,
    slow_but,
)

unit = st.one_of(st.sampled_from([0.0, 1.0, 0.5]), st.floats(0, 1))
streams = st.lists(st.tuples(unit, unit), min_size=1, max_size=80).map(np.array)
every_method = pytest.mark.parametrize("name", METHODS)
every_alternative = pytest.mark.parametrize("alternative", ALTERNATIVES)

NULLS = {
    "fair coin": (lambda rng, n: rng.random(n) < 0.5, 0.5),
    "rare": (lambda rng, n: rng.random(n) < 0.01, 0.01),
    "near the top": (lambda rng, n: rng.random(n) < 0.98, 0.98),
    "skewed": (lambda rng, n: rng.beta(0.2, 3.8, n), 0.05),
    "unlike pairs": (lambda rng, n: {"x": rng.random(n) < 0.1, "y": rng.beta(2, 18, n)}, 0.0),
    "shifted pairs": (lambda rng, n: {"x": rng.random(n) < 0.9, "y": rng.random(n) < 0.2}, 0.7),
}


@pytest.mark.parametrize(
    ("null", "alternative"),
    slow_but(
        itertools.product(NULLS, ALTERNATIVES),
        ("rare", "less"),
        ("skewed", "greater"),
        ("shifted pairs", "two-sided"),
    ),
)
def test_false_positives_stay_within_alpha(null, alternative):
    sample, mu = NULLS[null]
    options = {"mu": mu, "alternative": alternative, "methods": methods(alternative)}
    runs = sb.simulate(
        sample, n=300, runs=runs_for(0.05), alpha=[0.05, 0.3], rng=0, threads=1, **options
    )
    assert_level(runs)


@every_method
@pytest.mark.parametrize(
    ("mu", "alternative"),
    slow_but(
        itertools.product([0.01, 0.4, 0.95], ALTERNATIVES),
        (0.01, "greater"),
        (0.4, "two-sided"),
        (0.95, "less"),
    ),
)
def test_expected_wealth_is_at_most_one_on_every_binary_stream(name, alternative, mu):
    streams = np.array(list(itertools.product([0.0, 1.0], repeat=6)))
    chances = np.where(streams == 1, mu, 1 - mu).prod(axis=1)
    options = {"mu": mu, "alternative": alternative, "method": methods(alternative)[name]}
    wealth = [sb.sequential_test(x, **options).path["wealth"] for x in streams]
    expected = chances @ np.array(wealth)
    assert (expected <= 1 + 1e-12).all()
    if name not in ("co96", "oj23"):  # those are lower bounds; a real bettor's game is fair
        np.testing.assert_allclose(expected, 1, atol=1e-12)


@every_method
@every_alternative
def test_a_clear_effect_is_found_on_its_own_side_only(name, alternative):
    rng = np.random.default_rng(0)
    for direction, (a, b) in {"greater": (18, 2), "less": (2, 18)}.items():
        x, y = rng.beta(a, b, 300), rng.beta(b, a, 300)
        options = {"alternative": alternative, "method": methods(alternative)[name]}
        for result in (
            sb.sequential_test(x, mu=0.5, **options),
            sb.sequential_test({"x": x, "y": y}, **options),
        ):
            assert result.direction == (
                direction if alternative in (direction, "two-sided") else None
            )


@every_method
@given(streams, st.integers(0, 80), st.sampled_from(ALTERNATIVES), st.booleans())
def test_a_prefix_gives_the_start_of_the_path(name, pairs, cut, alternative, paired):
    table = pd.DataFrame(pairs, columns=["x", "y"])
    options = {"y": "y" if paired else None, "mu": 0.2, "alternative": alternative}
    whole, start = (
        sb.sequential_test(rows, "x", method=methods(alternative)[name], **options).path
        for rows in (table, table[:cut])
    )
    assert_starts(whole, start)


@pytest.mark.parametrize("name", STREAMING)
@given(streams, st.sampled_from(ALTERNATIVES), st.floats(0.02, 0.98))
def test_bets_are_legal_and_explain_the_wealth(name, pairs, alternative, mu):
    x = pairs[:, 0]
    options = {"mu": mu, "alternative": alternative, "method": methods(alternative)[name]}
    path = sb.sequential_test(x, **options).path
    bets = path["bet"].to_numpy()
    assert (bets < (1 / mu if alternative != "less" else 1e-15)).all()
    assert (bets > (-1 / (1 - mu) if alternative != "greater" else -1e-15)).all()
    np.testing.assert_allclose(np.log1p(bets * (x - mu)).cumsum(), path["log_wealth"], atol=1e-7)


@pytest.mark.parametrize("name", slow_but(METHODS, "mixture", "aimed", "ftrl", "oj23", "own"))
@given(
    st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16)), min_size=1, max_size=40),
    st.integers(-1000, 1000),
    st.sampled_from([0.125, 3.0, 100.0]),
    st.booleans(),
)
def test_a_change_of_units_changes_nothing(name, sixteenths, low, width, paired):
    def run(low, width):
        table = pd.DataFrame(low + width * np.array(sixteenths) / 16, columns=["x", "y"])
        return sb.sequential_test(
            table,
            "x",
            "y" if paired else None,
            mu=width / 4 + (0 if paired else low),
            bounds=(low, low + width),
            method=methods(effect=width / 8)[name],
        )

    plain, rescaled = run(0, 1), run(low, width)
    pd.testing.assert_frame_equal(rescaled.path, plain.path)
    for member in ("estimate", "conf_low", "conf_high"):
        expected = width * getattr(plain, member) + (0 if paired else low)
        assert getattr(rescaled, member) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", slow_but(METHODS, "mixture", "oj23", "own"))
@given(streams)
def test_inputs_are_neither_changed_nor_held(name, pairs):
    table = pd.DataFrame({"x": 3 * pairs[:, 0], "y": pairs[:, 1], "t": -np.arange(len(pairs))})
    before = table.copy(deep=True)
    options = {"clip": True, "order": "t", "method": methods()[name], "rng": 0}
    expected = sb.sequential_test(before, "x", "y", **options)
    result = sb.sequential_test(table, "x", "y", **options)
    pd.testing.assert_frame_equal(table, before)
    table.iloc[:, :] = 0
    pd.testing.assert_frame_equal(result.path, expected.path)
    pd.testing.assert_frame_equal(result.tidy(), expected.tidy())
