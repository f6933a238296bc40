from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import seqbet as sb
from seqbet.methods.intervals.horizon_bounds import HorizonSide, NullGrid
from seqbet.methods.mixture.grid import grid_for
from tests.helpers import ALTERNATIVES, assert_rate_at_most, ever_misses, slow_but
from worlds.experiments import experiment
from worlds.summaries import aggregate

SAMPLES = {
    "coin": (lambda rng, n: rng.random(n) < 0.5, 0.5),
    "rare": (lambda rng, n: rng.random(n) < 0.005, 0.005),
    "near the top": (lambda rng, n: rng.random(n) < 0.99, 0.99),
    "skewed": (lambda rng, n: rng.beta(0.2, 3.8, n), 0.05),
    "narrow": (lambda rng, n: rng.beta(7000, 3000, n), 0.7),
    "pairs": (lambda rng, n: {"x": rng.random(n) < 0.1, "y": rng.beta(6, 14, n)}, -0.2),
}


@pytest.mark.parametrize(
    ("name", "alternative"),
    slow_but(
        product(SAMPLES, ALTERNATIVES),
        ("rare", "less"),
        ("near the top", "greater"),
        ("pairs", "two-sided"),
    ),
)
def test_intervals_cover_at_all_times_at_once(name, alternative):
    (sample, truth), rng = SAMPLES[name], np.random.default_rng(0)
    options = {"mu": 0.3, "alpha": 0.2, "alternative": alternative}
    results = (sb.sequential_test(sample(rng, 400), **options) for _ in range(200))
    assert_rate_at_most([ever_misses(result, truth, 5) for result in results], 0.2)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "pairs"])
def test_the_wealth_at_each_end_is_the_threshold(name, alternative):
    x = SAMPLES[name][0](np.random.default_rng(0), 20_000) * 1.0
    grid = grid_for(0.3, 0.7, alternative)
    up, down = grid.sides()
    table = sb.sequential_test(x, mu=0.3, alternative=alternative).intervals(4)
    ends = {"greater": ["conf_low"], "less": ["conf_high"]}.get(
        alternative, ["conf_low", "conf_high"]
    )
    for n, *values in table[["n", *ends]].itertuples(index=False):
        for m in values:
            components = np.log1p(np.outer(x[:n] - m, np.r_[up / m, -down / (1 - m)])).sum(axis=0)
            assert special.logsumexp(components + grid.log_weights()) == pytest.approx(
                np.log(20), abs=1e-4
            )


@given(st.integers(0, 2**32), st.integers(1, 400), st.floats(0, 0.5), st.sampled_from(ALTERNATIVES))
def test_the_interval_excludes_mu_just_when_the_wealth_is_enough(seed, n, mu, alternative):
    rng = np.random.default_rng(seed)
    arms, labels = experiment(rng, n, share=0.3, effect=0.2), {"control": False, "treatment": True}
    for data, options in (
        (arms["y"], {}),
        ({"x": rng.random(n), "y": arms["y"]}, {}),
        (arms, {"x": "y ~ arm", **labels}),
        (aggregate(arms, 50), {"x": "y ~ arm", "count": "units", "order": "day", **labels}),
    ):
        result = sb.sequential_test(data, mu=mu, alternative=alternative, **options)
        assert (result.conf_low <= mu <= result.conf_high) == (result.e_value < 20)
        # The raw root agrees too, so the final adjustment at mu is hiding nothing.
        other = sb.sequential_test(
            data,
            mu=mu,
            alternative=alternative,
            method=sb.Mixture(0.1 if alternative != "less" else -1e-13),
            **options,
        )
        assert other.conf_low == pytest.approx(result.conf_low, abs=1e-8, nan_ok=True)
        assert other.conf_high == pytest.approx(result.conf_high, abs=1e-8, nan_ok=True)


def test_intervals_over_time_are_those_of_the_prefixes():
    table = experiment(np.random.default_rng(0), 3000, effect=0.1)
    over_time = sb.sequential_test(table, "y ~ arm").intervals(6)
    assert list(over_time) == ["n", "at", "estimate", "conf_low", "conf_high"]
    for n, at, *values in over_time.itertuples(index=False):
        prefix = sb.sequential_test({name: v[:n] for name, v in table.items()}, "y ~ arm")
        assert [at, *values] == pytest.approx(
            [n - 1, prefix.estimate, prefix.conf_low, prefix.conf_high]
        )


def test_a_one_sided_interval_ends_on_the_bound():
    x = np.linspace(2, 5, 50)
    assert sb.sequential_test(x, mu=3, bounds=(1.1, 7.3), alternative="greater").conf_high == 7.3
    assert sb.sequential_test(x, mu=3, bounds=(1.1, 7.3), alternative="less").conf_low == 1.1


def test_an_effect_that_changes_can_empty_the_interval():
    late = np.arange(40_000) >= 20_000
    share = np.where(late, 0.9, 0.1)
    table = experiment(
        np.random.default_rng(0),
        len(late),
        share,
        np.where(late, 0.1, 0.1),
        np.where(late, -0.1, 0.6),
    )
    table["y"] = 1 - table["y"]
    result = sb.sequential_test({**table, "p": share}, "y ~ arm", allocation="p")
    assert np.isnan([result.conf_low, result.conf_high]).all()
    assert "interval is empty" in result.notes[0]
    assert "interval:    empty" in str(result)


@pytest.mark.parametrize("options", [{"relative": True}, {"mu": 0.01, "alternative": "greater"}])
def test_a_long_table_has_the_same_interval_chunk_by_chunk(options, monkeypatch):
    rng = np.random.default_rng(0)
    table = {"arm": rng.integers(2, size=250_000), "y": rng.lognormal(size=250_000)}

    def interval():
        result = sb.sequential_test(table, "y ~ arm", bounds=None, **options)
        return result.conf_low, result.conf_high

    by_chunks = interval()
    monkeypatch.setattr("seqbet.methods.intervals.sequence.LONG", 10**9)
    assert by_chunks == pytest.approx(interval(), rel=1e-9)


def test_a_monitors_nulls_can_lie_any_number_of_errors_from_the_tests():
    side = HorizonSide(sign=1.0, p=0.5, enough=2.0, null=0.0, lowest=-1.0, highest=1.0)
    nulls = NullGrid(side, -1.0).laid_out(estimate=0.5, error=1e-25, done=0.5).nulls
    assert nulls.dtype == np.float64
    assert nulls[0] == pytest.approx(0.5)
