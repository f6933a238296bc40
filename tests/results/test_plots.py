import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.dates import ConciseDateFormatter

import seqbet as sb

TABLE = sb.example_data()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_wealth_shows_the_path_the_threshold_and_the_stop():
    result = sb.sequential_test(TABLE, "converted ~ variant", allocation=0.5, alpha=0.01)
    ax = result.plot()
    wealth, threshold, stop = ax.get_lines()
    assert ax.get_yscale() == "log"
    np.testing.assert_allclose(wealth.get_xydata(), result.path[["n", "wealth"]])
    assert threshold.get_ydata()[0] == 100
    assert (stop.get_xdata()[0], stop.get_ydata()[0] >= 100) == (result.stopping_time, True)


def test_the_interval_plot_ends_on_the_result():
    result, ax = sb.sequential_test(TABLE, "converted ~ variant"), plt.subplots()[1]
    assert result.plot("interval", ax=ax) is ax
    assert ax.get_lines()[0].get_ydata()[-1] == pytest.approx(result.estimate)
    band = ax.collections[0].get_paths()[0].vertices
    last = band[band[:, 0] == band[:, 0].max(), 1]
    assert (last.min(), last.max()) == pytest.approx((result.conf_low, result.conf_high))


@pytest.mark.parametrize("kind", ["wealth", "interval"])
@pytest.mark.parametrize(
    "days", [TABLE["day"].astype(str), TABLE["day"].dt.tz_localize("Asia/Tokyo")]
)
def test_dates_get_a_date_axis(kind, days):
    ax = sb.sequential_test(TABLE.assign(day=days), "converted ~ variant", order="day").plot(kind)
    assert isinstance(ax.xaxis.get_major_formatter(), ConciseDateFormatter)
    assert str(ax.get_lines()[0].get_xdata()[-1]).startswith("2026-03-20")


def test_a_long_path_is_thinned_but_keeps_its_peak():
    result = sb.sequential_test(np.random.default_rng(0).random(300_000), mu=0.5)
    wealth = result.plot().get_lines()[0].get_ydata()
    assert len(wealth) < 7000
    assert (wealth.min(), wealth.max()) == tuple(result.path["wealth"].agg(["min", "max"]))


@pytest.mark.parametrize("kind", ["wealth", "interval"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: sb.sequential_test([], mu=0.5),
        lambda: sb.sequential_test({r"$\x$": [0.3]}, mu=0.5),
        lambda: sb.sequential_test(np.ones(5000), mu=0.1, alternative="greater"),
        lambda: sb.sequential_test(np.tile([0, 1], 5000), mu=0.5, method="oftrl"),
        lambda: sb.equivalence_test(TABLE, "complained ~ variant", margin=0.02),
        lambda: sb.monitor("converted ~ variant", order="day").update(TABLE).result(),
    ],
)
def test_unusual_results_can_be_drawn(make, kind):
    ax = make().plot(kind)
    ax.figure.canvas.draw()
    assert np.isfinite(ax.get_ylim()).all()


def test_errors(monkeypatch):
    result = sb.sequential_test([0.5], mu=0.5)
    with pytest.raises(ValueError, match="Did you mean 'interval'"):
        result.plot("intervals")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot()


def test_an_equivalence_test_stops_on_or_above_the_threshold():
    ax = sb.equivalence_test(TABLE, "complained ~ variant", margin=0.02).plot()
    assert ax.get_lines()[2].get_ydata()[0] >= 20
