"""The single pass gives the interval of the many passes, or stands aside."""

import math

import numpy as np
import pytest

import seqbet as sb
from seqbet.methods.intervals import sequence
from tests.helpers import ALTERNATIVES
from worlds.experiments import experiment

N = 210_000
CASES = {
    "pairs": (lambda rng: {"x": rng.random(N), "y": rng.beta(2, 3, N)}, {}, True),
    "one sample": (lambda rng: rng.beta(2, 3, N), {"mu": 0.3}, True),
    "arms": (lambda rng: experiment(rng, N, 0.3, effect=0.01), {"x": "y ~ arm"}, True),
    "horizon": (lambda rng: experiment(rng, N), {"x": "y ~ arm", "horizon": 2 * N}, True),
    "rare": (lambda rng: rng.random(N) < 0.001, {"mu": 0.001}, False),
    "hardly any spread": (lambda rng: rng.uniform(0.5, 0.5001, N), {"mu": 0.5}, False),
    "all zeros": (lambda rng: np.zeros(N), {"mu": 0.5}, False),
}


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("name", CASES)
def test_the_series_changes_no_interval(name, alternative, monkeypatch):
    sample, options, suits = CASES[name]
    table, options = sample(np.random.default_rng(0)), {**options, "alternative": alternative}
    result = sb.sequential_test(table, **options)
    history, betting = result._report.comparison.history, result._report.comparison.betting
    quick = history.sequence.in_one_pass(history._chunks(), betting.n, betting.effect)
    assert (quick is not None) == suits
    found, ends = result.intervals(2), [result.conf_low, result.conf_high]
    assert found[["conf_low", "conf_high"]].iloc[-1].tolist() == ends
    monkeypatch.setattr(sequence, "LONG", math.inf)
    expected = sb.sequential_test(table, **options).intervals(2)
    np.testing.assert_allclose(found.to_numpy(float), expected.to_numpy(float), rtol=0, atol=1e-9)
