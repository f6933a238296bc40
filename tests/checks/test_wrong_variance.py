"""A standard deviation or a standard error passed as the variance."""

import numpy as np
import pytest

import seqbet as sb
from tests.checks.calls import BY_DAY, SUMMARY, control_only
from tests.checks.helpers import assert_rare, noted, warned, warnings_everywhere
from worlds.laws import EVERYDAY
from worlds.summaries import cumulated, summaries

DAILY = SUMMARY | BY_DAY
WORDS = {"sd": "a standard deviation", "se": "a standard error", "se2": "the variance of the mean"}


def table_of(outcome, holds, days=28):
    return summaries(np.random.default_rng(0), EVERYDAY[outcome], days, holds=holds)


@pytest.mark.parametrize("holds", ["sd", "se"])
def test_the_scatter_shows_it_everywhere(holds, tmp_path):
    options, table = dict(DAILY), table_of("buyers", holds)
    assert WORDS[holds] in warnings_everywhere(table, options.pop("x"), tmp_path, **options)


def test_the_scatter_shows_it_in_one_sample_and_within_bounds():
    table = table_of("normal", "sd")
    assert noted(WORDS["sd"], control_only(table), **DAILY | {"x": "y", "mu": 100})
    assert noted(WORDS["sd"], table, **DAILY | {"bounds": (-50, 300)})


def test_a_variance_that_is_too_large_is_no_doubt():
    table = table_of("narrow", "sd")
    assert noted("costs power", table, **DAILY)
    assert warned(sb.sequential_test, table, **DAILY) == []


@pytest.mark.parametrize("holds", WORDS)
def test_one_period_of_a_rate_shows_it(holds):
    assert noted(WORDS[holds], table_of("rate", holds, days=1), **DAILY)


def test_a_rate_that_is_rounded_running_or_in_percent():
    table = table_of("rate", "sd", days=2)
    percent = table | {"y": (100 * table["y"]).round(2), "v": (100 * table["v"]).round(2)}
    assert noted(WORDS["sd"], percent, **DAILY | {"bounds": (0, 100)})
    so_far = cumulated(table_of("rate", "variance", days=2))
    assert noted(WORDS["sd"], so_far.assign(v=so_far.v**0.5), **DAILY, cumulative=True)
    assert not noted("seems to hold", so_far, **DAILY, cumulative=True)


@pytest.mark.parametrize(
    ("name", "holds"),
    [("revenue_sd", "sd"), ("STDDEV_SAMP(y)", "sd"), ("spendStd", "sd"), ("std_err", "se")],
)
def test_a_name_is_enough_until_the_data_say_otherwise(name, holds):
    short, sound = table_of("normal", holds, days=1), table_of("normal", "variance")
    assert noted(WORDS[holds], short | {name: short["v"]}, **DAILY | {"variance": name})
    assert not noted("seems to hold", sound | {name: sound["v"]}, **DAILY | {"variance": name})


@pytest.mark.parametrize("name", ["sd_squared", "sd2", "var_se", "used", "sessions"])
def test_other_names_say_nothing(name):
    table = table_of("normal", "variance", days=1)
    assert not noted("seems to hold", table | {name: table["v"]}, **DAILY | {"variance": name})


@pytest.mark.slow
@pytest.mark.parametrize("outcome", EVERYDAY)
def test_true_variances_are_rarely_doubted(outcome):
    def is_warned(rng):
        days, share = rng.choice([4, 7, 14, 28]), rng.choice([0.1, 0.5])
        table = summaries(
            rng, EVERYDAY[outcome], days, share=share, drift=0.2 * (outcome != "rate")
        )
        notes = " ".join(sb.sequential_test(table, **DAILY).notes)
        return "seems to hold" in notes or "vary far more" in notes

    assert_rare(is_warned)
