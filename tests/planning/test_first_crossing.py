import numpy as np
import pytest

from seqbet.planning import stopping_times as first_crossing
from seqbet.planning.stopping_times import Experiments
from seqbet.planning.truth import AssumedTruth
from seqbet.reading.arguments import read_arguments
from seqbet.support.validate import generators

ARMS = {"group": "arm"}
TRUTHS = {
    "unknown split": (None, ARMS, 0.05, 0.01, None),
    "known split, margin": (None, {**ARMS, "allocation": 0.1, "mu": 0.05}, 0.3, 0, None),
    "often the wrong side": (None, {**ARMS, "alpha": 0.6}, 0.5, 0.02, None),
    "rare, one side": (None, {"mu": 0.002, "alternative": "greater"}, 0.002, 0.002, None),
    "null on a bound": (None, {"mu": 0}, 0, 0.001, None),
    "no noise": (None, {**ARMS, "alpha": 1e-30}, 0, 1, None),
    "pairs": ("other", {"bounds": (-5, 5), "alternative": "less"}, 1, -0.1, 1.5),
}


def experiments(case, size):
    y, options, *truth = TRUTHS[case]
    return Experiments(
        AssumedTruth.of(read_arguments("x", y, options), *truth), size, 5, generators(0)
    )


@pytest.mark.parametrize("size", [7, 20_001])
@pytest.mark.parametrize("case", TRUTHS)
def test_the_components_stop_where_the_engine_does(case, size):
    runs = experiments(case, size)
    times = [runs.by_the_engine(run) for run in range(25)]
    assert [runs.by_the_components(run) for run in range(25)] == times
    assert size == 7 or np.isfinite(times).all()


def test_a_wealth_too_close_to_call_goes_to_the_engine(monkeypatch):
    runs = experiments("unknown split", 20_001)
    monkeypatch.setattr(first_crossing, "TOO_CLOSE", 0.5)
    with pytest.raises(first_crossing.TooCloseToCallError):
        runs.by_the_components(0)
    assert runs.stopping_time(0) == runs.by_the_engine(0)


@pytest.mark.parametrize("case", ["unknown split", "pairs"])
def test_the_rows_do_not_depend_on_the_pieces(case):
    truth = experiments(case, 1).truth
    whole, pieces = (
        np.concatenate([rows.x for rows in truth.draw(np.random.default_rng(0), 1000, piece)])
        for piece in (1000, 300)
    )
    np.testing.assert_array_equal(pieces, whole)
