from itertools import product

import numpy as np
import pytest

import seqbet as sb
from tests.contract.tables import DESIGNS, table
from tests.helpers import METHODS, assert_rate_at_most, methods, slow_but
from worlds.experiments import experiment, with_covariate
from worlds.summaries import aggregate

N = 800
WORLDS = {
    "one sample": (lambda rng, shift: rng.random(N) < 0.3 + shift, {"mu": 0.3}),
    "paired": (lambda rng, shift: {"x": rng.random(N) < 0.3 + shift, "y": rng.beta(3, 7, N)}, {}),
    "blocks": (
        lambda rng, shift: experiment(rng, N, 0.3, np.linspace(0.3, 0.6, N), shift),
        {"x": "y ~ arm"},
    ),
    "allocation": (
        lambda rng, shift: experiment(rng, N, effect=shift),
        {"x": "y ~ arm", "allocation": 0.5},
    ),
    "periods": (
        lambda rng, shift: aggregate(experiment(rng, N, effect=shift), 100),
        {"x": "y ~ arm", "count": "units", "order": "day"},
    ),
    "listed": (
        lambda rng, shift: experiment(rng, N, share=np.arange(N) >= N / 2, effect=shift),
        {"x": "y ~ arm"},
    ),
}


@pytest.mark.parametrize(
    ("world", "effect"),
    slow_but(
        product(WORLDS, [None, 0.2]),
        ("one sample", 0.2),
        *((world, None) for world in WORLDS if world != "one sample"),
    ),
)
def test_the_level_holds_on_either_margin_and_there_is_power_between(world, effect):
    method = sb.Mixture(effect=effect) if effect else "mixture"
    (sample, options), rng = WORLDS[world], np.random.default_rng(0)
    options = {**options, "margin": 0.2, "alpha": 0.2, "method": method, "rng": rng}
    for shift in (-0.2, 0.2):
        results = [sb.equivalence_test(sample(rng, shift), **options) for _ in range(250)]
        assert_rate_at_most([result.final_rejected for result in results], 0.2)
    assert_rate_at_most(
        [not sb.equivalence_test(sample(rng, 0), **options).rejected for _ in range(50)], 0.1
    )


def test_the_level_holds_with_covariates():
    rng, options = np.random.default_rng(0), {"margin": 0.08, "alpha": 0.2, "covariates": "before"}
    tables = (with_covariate(rng, N, effect) for effect in (-0.08, 0.08) * 100)
    assert_rate_at_most(
        [sb.equivalence_test(t, "y ~ arm", rng=rng, **options).final_rejected for t in tables], 0.2
    )


@pytest.mark.parametrize(
    ("design", "name"),
    [*((d, "mixture") for d in DESIGNS), *(("paired", n) for n in METHODS if n != "aimed")],
)
def test_it_is_two_one_sided_tests(design, name):
    rows, options = (
        table(0, 2000, effect=0),
        {**DESIGNS[design], "method": methods("greater")[name]},
    )
    result = sb.equivalence_test(rows, margin=0.19, **options)
    lower, upper = (
        sb.sequential_test(rows, **{**options, "mu": result.mu + shift, "alternative": side})
        for shift, side in ((-0.19, "greater"), (0.19, "less"))
    )
    assert (
        result.rejected == (lower.rejected and upper.rejected) == result.path["rejected"].iloc[-1]
    )
    assert result.stopping_time == (
        max(lower.stopping_time, upper.stopping_time) if result.rejected else None
    )
    assert result.p_value == max(lower.p_value, upper.p_value)
    assert (result.e_value, result.direction) == (min(lower.e_value, upper.e_value), None)
    assert result.path["p_value"].equals(np.maximum(lower.path["p_value"], upper.path["p_value"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": 0}, "margin must be above 0"),
        ({"margin": np.nan}, "finite"),
        ({"margin": 0.2}, "give or take margin=0.2 lies outside"),
        ({"margin": 0.05, "alternative": "less"}, "Unexpected argument 'alternative'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.equivalence_test([0.1], mu=0.1, **options)
