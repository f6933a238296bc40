import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import seqbet as sb
from tests.helpers import assert_rate_at_most, fed

DAY = np.repeat(np.arange(56), 100)
WEEKEND = DAY % 7 >= 5


def weekly(rng, arms=2):
    """At weekends the rate falls, and the first arm gets most of the traffic."""
    arm = rng.integers(arms, size=len(DAY)) * ~(WEEKEND & (rng.random(len(DAY)) < 0.6))
    return pd.DataFrame({"arm": arm, "y": rng.random(len(DAY)) < np.where(WEEKEND, 0.2, 0.35)})


def storms(rng):
    return pd.DataFrame({"y": lfilter([1], [1, -0.6], rng.normal(size=2000))})


def is_warned(result, words):
    return any(words in note for note in result.notes)


def test_a_split_that_swings_is_warned_of():
    tables = [weekly(np.random.default_rng(run)) for run in range(50)]
    warned = [is_warned(sb.sequential_test(t, "y ~ arm"), "swings up and down") for t in tables]
    assert np.mean(warned) > 0.8
    known = tables[0].assign(chance=np.where(WEEKEND, 0.2, 0.5))
    assert sb.sequential_test(known, "y ~ arm", allocation="chance").notes == ()


def test_best_arm_warns_of_it_too():
    results = [sb.best_arm(weekly(np.random.default_rng(run), 3), "y ~ arm") for run in range(50)]
    assert np.mean([is_warned(result, "swing up and down") for result in results]) > 0.8


@pytest.mark.parametrize("x", ["y", "median(y)"])
def test_neighbours_that_are_alike_are_warned_of_however_they_are_cut(x, tmp_path):
    table, options = storms(np.random.default_rng(0)), {"bounds": None} if x == "y" else {}
    with pytest.warns(sb.GuaranteeWarning, match="Neighbouring rows"):
        sb.sequential_test(table, x, mu=0, **options)
    result = fed(sb.monitor(x, mu=0, **options), table, [1, 77, 900], tmp_path / "watch.json")
    assert is_warned(result, "Neighbouring rows")


def test_sound_tables_are_rarely_warned_of():
    def results(rng):
        time = np.arange(size := rng.choice([100, 1000, 5000])) / size
        y = rng.random(size) < rng.choice([0.01, 0.3]) * (0.7 + 0.6 * time)
        ramp = rng.random(size) < np.select(
            [time < 0.2, time < 0.4, time < 0.6], [0.05, 0.1, 0.25], 0.5
        )
        in_fours = rng.permuted(np.tile([0, 0, 1, 1], (size // 4, 1)), axis=1).ravel()
        for arm in ramp, in_fours:
            yield sb.sequential_test({"y": y, "arm": arm}, "y ~ arm", control=0, treatment=1)
        yield sb.sequential_test(y, mu=0.5)
        yield sb.sequential_test(rng.lognormal(0, 2, size), mu=5, bounds=None)

    found = [result for run in range(200) for result in results(np.random.default_rng(run))]
    assert_rate_at_most(
        [is_warned(r, "swings") or is_warned(r, "Neighbouring") for r in found], 0.01
    )


def test_pairs_in_the_order_of_their_outcomes_are_warned_of():
    rng, new = np.random.default_rng(0), np.tile([0, 1], 1000)
    latency = np.where(new, rng.exponential(10, 2000), rng.gamma(10, 1, 2000))
    table = pd.DataFrame({"id": np.arange(2000) // 2, "arm": new, "y": latency})
    table["finished"], options = table["id"] / 20 + latency, {"pair": "id", "bounds": (0, 200)}
    for call in sb.sequential_test, sb.best_arm:
        with pytest.warns(sb.GuaranteeWarning, match="in which they finished"):
            call(table, "y ~ arm", order="finished", **options)
        shuffled = call(table.sample(frac=1, random_state=0), "y ~ arm", **options)
        assert not is_warned(shuffled, "in which they finished")
