"""What the exact route rests on: summaries never leave more wealth than the units could."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqbet.designs.fold import fold
from seqbet.designs.rows import Rows
from seqbet.estimands.registry import estimand_of
from seqbet.methods.game import DOWN, UP
from seqbet.methods.mixture import horizon_bettor as horizon_stakes
from seqbet.methods.mixture.components import fill_binned_growth
from seqbet.reading.arguments import read_arguments
from worlds.summaries import SUMMARY, summarise

VALUES = np.array([0.0, 0.3, 1.0])
# Two laws with a mean of 0.3 and different shapes.
STEADY, SPIKY = np.array([0.07, 0.9, 0.03]), np.array([0.63, 0.1, 0.27])


def start(**options):
    settings = read_arguments("y", None, {**SUMMARY, "alpha": 0.3, **options})
    return estimand_of(settings).begin()


def as_rows(day, y, treated=None):
    table = summarise(np.asarray(day), np.asarray(y), treated)
    return Rows(
        table["y"],
        treated=table.get("arm"),
        count=1.0 * table["units"],
        period=table["day"],
        variance=table["var"],
    )


def expected_wealth(day, treated, laws, **options):
    betting, chances, logs = start(**options), [], []
    for picks in itertools.product(range(3), repeat=len(day)):
        chances.append(np.prod([law[pick] for law, pick in zip(laws, picks, strict=True)]))
        logs.append(fold(betting, as_rows(day, VALUES[list(picks)], treated), last=True).log_wealth)
    assert sum(chances) == pytest.approx(1)
    assert max(logs) > 0.01  # so the bettor did bet
    return np.exp(logs) @ chances


@pytest.mark.parametrize("horizon", [None, 5])
def test_one_samples_expected_wealth_is_at_most_one(horizon):
    laws = [SPIKY] * 2 + [STEADY] * 3
    assert expected_wealth([0, 0, 1, 1, 1], None, laws, mu=0.3, horizon=horizon) <= 1 + 1e-12


@pytest.mark.parametrize("horizon", [None, 5])
@pytest.mark.parametrize("day", [[0] * 5, [0, 0, 1, 1, 1]])
def test_the_expected_wealth_of_arms_of_different_shapes_is_at_most_one(day, horizon):
    treated = np.array([True, False, False, True, False])
    laws = [SPIKY if each else STEADY for each in treated]
    assert expected_wealth(day, treated, laws, group="arm", horizon=horizon) <= 1 + 1e-12


@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=12),
    st.floats(0.01, 0.99),
    st.floats(0, 0.999),
    st.sampled_from([UP, DOWN]),
)
def test_the_stand_ins_are_never_better_for_a_bet_than_the_units(units, mu, fraction, side):
    y = np.array(units)
    periods = start(mu=mu).build(as_rows(np.zeros(len(y), int), y), True)[1]
    stand_ins = periods.units_on(side) * np.log1p(fraction * periods.gains(side, mu))
    real = np.log1p(fraction * side * (y - mu) / (mu if side == UP else 1 - mu))
    assert stand_ins.sum() <= real.sum() + 1e-6


def test_binned_growth_is_the_sum_of_logarithms():
    rng = np.random.default_rng(0)
    gains, units = rng.lognormal(0, 3, (500, 4)) - 1, rng.random((500, 4))
    fractions, ends, out = np.geomspace(1e-6, 0.999, 9), np.array([1, 70, 500]), np.empty((3, 9))
    fill_binned_growth(gains, units, fractions, ends, np.zeros(9), out)
    plain = (units[..., None] * np.log1p(gains[..., None] * fractions)).sum(axis=1).cumsum(axis=0)
    np.testing.assert_allclose(out, plain[ends - 1], rtol=1e-9)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("side", [UP, DOWN])
def test_many_nulls_at_once_fare_as_each_would_alone(side, relative):
    rng = np.random.default_rng(0)
    rows = as_rows(np.arange(1200) // 100, rng.gamma(3, 1, 1200), rng.random(1200) < 0.5)
    betting = start(group="arm", bounds=None, relative=relative, horizon=1000)
    nulls = np.linspace(-0.3, 0.3, 13)
    for periods in betting.build(rows[:12], True)[1], betting.build(rows, True)[1]:
        p, peak = np.full(13, 0.02), np.full(13, 0.02)
        horizon_stakes.play_nulls(periods, side, nulls, p, peak)
        alone = np.array(
            [horizon_stakes.play_periods(periods.against(m), side, 0, 0.02)[0] for m in nulls]
        )
        np.testing.assert_allclose(p, alone[:, -1], rtol=1e-7, atol=1e-20)
        np.testing.assert_allclose(peak, alone.max(axis=1, initial=0.02), rtol=1e-7)
