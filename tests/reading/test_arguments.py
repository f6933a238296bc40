import math

import numpy as np
import pytest

import seqbet as sb

TABLE = sb.example_data()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "ftlr"}, ValueError, "Did you mean 'ftrl'"),
        ({"method": sb.FTRL}, TypeError, r"FTRL\(\)"),
        ({"method": sb.FTRLState()}, TypeError, "method must be one of"),
        ({"alternative": "two_sided"}, ValueError, "Did you mean 'two-sided'"),
        *(({"alpha": alpha}, ValueError, "alpha must") for alpha in (0, 1, 5, math.nan)),
        ({"alpha": "0.05"}, TypeError, "alpha must be a number"),
        ({"mu": 1.5}, ValueError, r"mu=1.5 lies outside \[-1, 1\]"),
        ({"mu": math.nan}, ValueError, "mu must be a finite"),
        ({"bounds": (1, 0)}, ValueError, "lower end first"),
        ({"bounds": (0, math.nan)}, ValueError, "finite"),
        ({"bounds": (-1e308, 1e308)}, ValueError, "finite range"),
        ({"bounds": 5}, TypeError, "a pair"),
        ({"clip": "no"}, TypeError, "True or False"),
        ({"nan_policy": "propagate"}, ValueError, "Unknown nan_policy"),
        ({"allocation": 50}, ValueError, "between 0 and 1"),
        ({"allocation": [0.5, 0.5]}, TypeError, "a number or a column"),
        ({"covariates": "converted"}, ValueError, "cannot be a covariate"),
        ({"covariates": ["variant"]}, ValueError, "cannot be a covariate"),
        ({"order": "converted"}, ValueError, "second role"),
        ({"order": "variant"}, ValueError, "neither a number nor a full date"),
        ({"y": "complained"}, ValueError, "not both"),
        ({"y": TABLE["complained"]}, TypeError, "single name"),
        ({"rng": -1}, ValueError, "rng must be"),
        ({"rng": "seed"}, TypeError, "rng must be"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        sb.sequential_test(TABLE, "converted ~ variant", **options)


@pytest.mark.parametrize("options", [{"control": 0}, {"allocation": 0.5}, {"covariates": "day"}])
def test_two_arm_options_need_two_arms(options):
    with pytest.raises(ValueError, match="only to two arms"):
        sb.sequential_test(TABLE, "converted", mu=0.3, **options)


def test_mu_outside_the_bounds_of_one_sample():
    with pytest.raises(ValueError, match=r"mu=0.5 lies outside \[1, 2\]"):
        sb.sequential_test([1.5], mu=0.5, bounds=(1, 2))


def test_other_spellings():
    result = sb.sequential_test([0.5], mu=0.5, method="ftrl_barrier", alternative="two.sided")
    assert (result.method, result.alternative) == ("ftrl", "two-sided")


def test_a_misspelt_option_of_a_call_on_top():
    with pytest.raises(TypeError, match="Did you mean 'bounds'"):
        sb.monitor("x", mu=0.5, bound=(0, 2))


def test_clip_needs_a_bound_to_cap_at():
    table = {"spend": [3.0, -1.0, 40.0, 2.0], "rate": [0.0, 2.0, 1.0, 0.0]}
    for bounds in (None, (-np.inf, np.inf)):
        with pytest.raises(ValueError, match="there are none"):
            sb.sequential_test(table, "spend", mu=1, bounds=bounds, clip=True)
        with pytest.raises(ValueError, match="there are none"):
            sb.sequential_family(table, "spend", mu=1, bounds=bounds, clip=True)
    floored = sb.sequential_test(table, "spend", mu=1, bounds=(0, np.inf), clip=True)
    assert floored.estimate == 11.25
    family = sb.sequential_family(table, list(table), mu=0.5, bounds={"spend": None}, clip=True)
    assert family["estimate"].tolist() == [11, 0.5]


def test_errors_name_what_was_probably_meant():
    with pytest.raises(TypeError, match=r"write math\.inf"):
        sb.sequential_test([1.0], mu=1, bounds=(0, None))
    with pytest.raises(ValueError, match="add design='two arms'"):
        sb.plan(baseline=0.3, effect=0, mu=-0.05, alternative="greater")
