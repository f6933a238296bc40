"""Arms with an even win rate and unlike shapes, where a rank test's early stakes are not fair."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.everyday.routes import QUIET, by_every_route, says
from tests.helpers import assert_rate_at_most
from worlds.shapes import lognormal, normal, stars, two_values

pytestmark = QUIET
WORDS = "differ in shape"


def arms(rng, law, rows):
    arm = rng.integers(2, size=rows)
    return pd.DataFrame({"arm": arm, "y": law(rng, arm, np.zeros(rows))})


def results(law, rows, runs, **options):
    rng = np.random.default_rng(1)
    for _ in range(runs):
        yield sb.sequential_test(arms(rng, law, rows), "rank(y) ~ arm", horizon=rows, **options)


def test_a_verdict_that_rests_on_shape_is_doubted_by_every_route(tmp_path):
    rng = np.random.default_rng(2)
    tables = (arms(rng, two_values(), 400) for _ in range(100))
    table = next(
        each
        for each in tables
        if says(sb.sequential_test(each, "rank(y) ~ arm", horizon=400), WORDS)
    )
    result = by_every_route(table, "rank(y) ~ arm", horizon=400, file=tmp_path / "m.json")
    assert result.rejected
    assert result.in_doubt
    assert sb.sequential_family(table, "rank(y)", group="arm", horizon=400)["in_doubt"].item()


@pytest.mark.parametrize("gain", [-0.25, 0.25])
def test_a_clear_win_rate_is_not_doubted_for_its_shape(gain):
    for result in results(two_values(gain), 2000, 3):
        assert result.rejected
        assert not says(result, WORDS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "alternative"),
    [(60, "two-sided"), (400, "two-sided"), (400, "greater"), (400, "less"), (4000, "two-sided")],
)
def test_an_even_win_rate_is_seldom_rejected_in_silence(rows, alternative):
    found = results(two_values(), rows, 1000, alternative=alternative)
    assert_rate_at_most([each.rejected and not each.in_doubt for each in found], 0.075)


SOUND = {
    "no effect": (normal(), 400),
    "few rows": (normal(0.5), 60),
    "a shift": (lognormal(0.2), 400),
    "stars": (stars(0.2), 400),
}


@pytest.mark.slow
@pytest.mark.parametrize("world", SOUND)
def test_arms_of_one_shape_are_seldom_doubted(world):
    assert_rate_at_most([each.in_doubt for each in results(*SOUND[world], 2000)], 0.01)
