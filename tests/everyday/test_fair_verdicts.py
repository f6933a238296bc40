"""Verdicts under the null that is printed, when more than that null's simplest case is true."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.everyday.routes import QUIET, by_every_route, says
from tests.helpers import assert_rate_at_most, slow_but
from worlds.experiments import even_win_rate, with_timeouts
from worlds.pairs import cycled, wrapped_by_arm, wrapped_round

pytestmark = QUIET


PAIRS = [
    ("rank", wrapped_round),
    ("distribution", wrapped_round),
    ("median", wrapped_round),
    ("distribution", cycled),
]


@pytest.mark.parametrize(("term", "draw"), PAIRS)
def test_columns_with_one_distribution_do_not_differ(term, draw, tmp_path):
    table = draw(np.random.default_rng(1), 2000)
    assert not by_every_route(table, f"{term}(new)", "old", file=tmp_path / "m.json").rejected


@pytest.mark.slow
@pytest.mark.parametrize(("term", "draw"), PAIRS)
@pytest.mark.parametrize(("n", "horizon"), [(30, 30), (600, 600), (600, None)])
def test_columns_with_one_distribution_keep_the_level(term, draw, n, horizon):
    rng = np.random.default_rng(2)
    tables = (draw(rng, n) for _ in range(400))
    results = (sb.sequential_test(t, f"{term}(new)", "old", horizon=horizon) for t in tables)
    assert_rate_at_most([result.rejected for result in results], 0.075)


def test_nor_do_they_differ_in_a_family_or_a_long_table():
    table = wrapped_round(np.random.default_rng(3), 2000)
    long = table.rename_axis("id").melt(var_name="arm", value_name="y", ignore_index=False)
    metrics = ["rank(y)", "distribution(y)"]
    family = sb.sequential_family(long.reset_index(), metrics, group="arm", pair="id")
    assert not family["rejected"].any()


ARMS = [(even_win_rate, None), (wrapped_by_arm, "old")]


@pytest.mark.parametrize(("draw", "covariates"), slow_but(ARMS, ARMS[0]))
@pytest.mark.parametrize(
    ("n", "horizon"), slow_but([(100, 100), (1000, 1000), (1000, None)], (1000, None))
)
def test_an_even_win_rate_keeps_the_level(draw, covariates, n, horizon):
    rng, options = np.random.default_rng(5), {"covariates": covariates, "horizon": horizon}
    results = (sb.sequential_test(draw(rng, n), "rank(y) ~ arm", **options) for _ in range(400))
    assert_rate_at_most([result.rejected for result in results], 0.075)


TRUE_NULLS = {
    "mean": lambda t, **more: sb.sequential_test(t, "y", mu=150, **more),
    "ratio": lambda t, **more: sb.sequential_test(t, "y / calls", mu=75, **more),
    "pairs": lambda t, **more: sb.sequential_test(t, "y", "old", mu=100, **more),
    "arms": lambda t, **more: sb.sequential_test(t, "mixed ~ arm", mu=100, **more),
    "margin": lambda t, **more: sb.equivalence_test(t, "mixed ~ arm", margin=100, **more),
}


@pytest.mark.slow
@pytest.mark.parametrize("call", TRUE_NULLS)
@pytest.mark.parametrize("horizon", [None, 4000])
def test_rare_timeouts_seldom_mislead_in_silence(call, horizon):
    rng = np.random.default_rng(6)
    results = (
        TRUE_NULLS[call](with_timeouts(rng, 4000), bounds=None, horizon=horizon) for _ in range(300)
    )
    assert_rate_at_most([r.rejected and (bool(horizon) or not r.in_doubt) for r in results], 0.075)


def late_timeouts():
    table = with_timeouts(np.random.default_rng(7), 4000)
    table.loc[:400, ["y", "mixed"]] = table.loc[:400, ["y", "mixed"]].clip(upper=130)
    return table


@pytest.mark.parametrize("call", TRUE_NULLS)
def test_a_verdict_from_before_the_first_timeout_waits_or_is_doubted(call):
    hasty, planned = (
        TRUE_NULLS[call](late_timeouts(), bounds=None, horizon=h) for h in (None, 4000)
    )
    assert hasty.rejected
    assert hasty.in_doubt
    assert not planned.rejected or planned.stopping_time >= 4000 / 5


@pytest.mark.parametrize("horizon", [None, 4000])
def test_the_wait_and_the_doubt_are_the_same_by_every_route(horizon, tmp_path):
    options = {"mu": 150, "bounds": None, "horizon": horizon}
    result = by_every_route(late_timeouts(), "y", file=tmp_path / "m.json", **options)
    family = sb.sequential_family(late_timeouts(), "y", **options)
    assert result.in_doubt == family["in_doubt"].item() == (horizon is None)


def test_a_test_says_that_it_waits_for_a_fifth_of_its_horizon():
    result = sb.sequential_test(late_timeouts()[:300], "y", mu=500, bounds=None, horizon=4000)
    assert not result.rejected
    assert says(result, "a fifth of the horizon")


@pytest.mark.parametrize("options", [{}, {"allocation": 0.5}, {"relative": True}, {"horizon": 40}])
def test_a_small_tables_estimate_is_its_own(options, tmp_path):
    rng = np.random.default_rng(8)
    table = pd.DataFrame({"arm": rng.integers(2, size=37), "y": rng.random(37)})
    old, new = table.groupby("arm")["y"].mean()
    result = by_every_route(table, "y ~ arm", file=tmp_path / "m.json", **options)
    assert result.estimate == pytest.approx(new / old - 1 if "relative" in options else new - old)
