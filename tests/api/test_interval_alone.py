"""One sample with no mu gets its estimate and interval, and no test."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import seqbet as sb

rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "won": rng.random(900) < 0.1,
        "stars": 1 + rng.binomial(4, 0.7, 900),
        "time": rng.lognormal(4, 0.5, 900),
        "views": 1 + rng.poisson(3, 900),
    }
)
CALLS = [
    ("won", {}),
    ("won", {"alternative": "less"}),
    ("won", {"horizon": 900}),
    ("stars", {"bounds": (1, 5)}),
    ("time", {"bounds": None}),
    ("median(time)", {}),
    ("quantile(time, 0.9)", {}),
    ("won / views", {}),
]


@pytest.mark.parametrize(("x", "options"), CALLS)
def test_the_intervals_are_those_of_a_test(x, options):
    alone = sb.sequential_test(ROWS, x, rng=0, **options)
    # With bounds, the bets are scaled to mu, and the stand-in is the middle of the range.
    mu = {"won": 0.5, "stars": 3}.get(x, alone.estimate)
    tested = sb.sequential_test(ROWS, x, mu=mu, **options)
    numbers = ["estimate", "conf_low", "conf_high", "n"]
    pd.testing.assert_frame_equal(alone.tidy()[numbers], tested.tidy()[numbers])
    pd.testing.assert_frame_equal(alone.intervals(3), tested.intervals(3))
    assert (alone.rejected, alone.final_rejected, alone.notes) == (False, False, ())
    assert (alone.direction, alone.stopping_time, alone.stopped_at) == (None, None, None)
    assert all(map(math.isnan, (alone.mu, alone.p_value, alone.e_value, alone.log_e_value)))
    for text in str(alone), str(alone.summary()):
        assert text.startswith("interval:")
        assert "Pass mu= to test a value" in text
        assert "'outcome ~ group'" in text
        assert not any(word in text for word in ("nan", "verdict", "null", "wealth", "draw"))


def test_a_monitor_gives_it_too_and_can_be_saved(tmp_path):
    sb.monitor("stars", bounds=(1, 5)).update(ROWS[:400]).save(tmp_path / "watch.json")
    watch = sb.Monitor.load(tmp_path / "watch.json").update(ROWS[400:])
    alone, whole = watch.result(), sb.sequential_test(ROWS, "stars", bounds=(1, 5))
    assert not alone.rejected
    assert alone.conf_low <= whole.conf_low < whole.conf_high <= alone.conf_high
    assert alone.conf_high - alone.conf_low < 1.5 * (whole.conf_high - whole.conf_low)
    assert "The mean of stars, after 900" in repr(watch)


@pytest.mark.parametrize("rows", [1, 900])
def test_the_plot_has_no_null(rows):
    ax = sb.sequential_test(ROWS[:rows], "stars", bounds=(1, 5)).plot("interval")
    assert len(ax.lines) == 1
    plt.close(ax.figure)


def test_what_needs_a_null_says_so():
    alone = sb.sequential_test(ROWS, "won")
    for call in alone.plot, alone.outlook, lambda: alone.path:
        with pytest.raises(ValueError, match=r"No value was tested.*Pass mu="):
            call()
    for call in (
        lambda: sb.equivalence_test(ROWS, "won", margin=0.1),
        lambda: sb.sequential_test(ROWS, "won", method="ons"),
        lambda: sb.sequential_family(ROWS, ["won"]),
        lambda: sb.simulate(lambda rng, n: rng.random(n), n=10, runs=2),
    ):
        with pytest.raises(ValueError, match="needs mu"):
            call()


@pytest.mark.parametrize("rate", [0.02, 0.7])
def test_it_holds_the_truth_at_every_look(rate):
    runs, draws = 200, np.random.default_rng(1)
    tables = (sb.sequential_test(draws.random(500) < rate).intervals(25) for _ in range(runs))
    missed = sum(((t["conf_low"] > rate) | (t["conf_high"] < rate)).any() for t in tables)
    assert missed / runs <= 0.05 + 3 * math.sqrt(0.05 * 0.95 / runs)
