import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import ConciseDateFormatter, date2num, num2date
from matplotlib.figure import Figure

import seqbet as sb

TABLE = sb.example_data()
CALL = "converted ~ variant"
each_kind = pytest.mark.parametrize("kind", ["wealth", "interval"])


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


@each_kind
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


@each_kind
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
    with pytest.raises(TypeError, match="one matplotlib Axes, not a ndarray"):
        result.plot(ax=plt.subplots(2)[1])
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot()


def test_an_equivalence_test_stops_on_or_above_the_threshold():
    ax = sb.equivalence_test(TABLE, "complained ~ variant", margin=0.02).plot()
    assert ax.get_lines()[2].get_ydata()[0] >= 20


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def ticks(axis):
    """The positions and labels of those in view."""
    low, high = axis.get_view_interval()
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(places)
    return [(x, label) for x, label in zip(places, labels, strict=True) if low <= x <= high]


def line(ax, start):
    (found,) = (each for each in ax.get_lines() if each.get_label().startswith(start))
    return found


@each_kind
@pytest.mark.parametrize(
    ("options", "title"),
    [
        ({"x": CALL}, "converted: B against A\nNot rejected at alpha = 0.05, after 300 rows"),
        ({"x": "converted", "y": "complained"}, "converted against complained, in pairs\nRejected"),
        ({"x": "converted", "mu": 0.9}, "converted\nRejected"),
    ],
)
def test_the_title_names_the_metric_the_arms_and_the_verdict(kind, options, title):
    assert sb.sequential_test(TABLE[:300], **options).plot(kind).get_title().startswith(title)


def test_a_doubt_is_in_the_title():
    with pytest.warns(sb.GuaranteeWarning):
        result = sb.sequential_test(TABLE, CALL, allocation=0.4)
    assert "the guarantee is in doubt" in result.plot().get_title()


@pytest.mark.parametrize(
    ("options", "percent"),
    [
        ({}, True),
        ({"relative": True}, True),
        ({"relative": True, "bounds": None}, True),
        ({"bounds": (0, 2)}, False),
        ({"bounds": None}, False),
    ],
)
def test_rates_and_lifts_are_in_percent(options, percent):
    ax = sb.sequential_test(TABLE, CALL, **options).plot("interval")
    for y, label in ticks(ax.yaxis):
        assert label.endswith("%") == percent
        shown = float(label.rstrip("%").replace("\N{MINUS SIGN}", "-"))
        assert shown == pytest.approx(y * (100 if percent else 1))
    assert ("percentage points" in ax.get_ylabel()) == (not options)


@pytest.mark.parametrize("zone", [None, "Pacific/Auckland", "America/Los_Angeles"])
@pytest.mark.parametrize(
    ("start", "step"),
    [
        ("2026-03-01", "18h"),  # ends on the 30th, so that the axis reaches April
        ("2026-01-20", "D"),
        ("2026-12-29", "4h"),
        ("2026-12-31 20:00", "10min"),
        ("2026-10-31 22:00", "10min"),  # Los Angeles repeats an hour
        ("2026-08-15", "7D"),
    ],
)
def test_each_tick_reads_as_its_own_local_time(start, step, zone):
    times = pd.date_range(start, periods=40, freq=step, tz=zone)
    result = sb.sequential_test({"y": np.arange(40) % 2, "at": times}, "y", mu=0.5, order="at")
    with plt.rc_context({"timezone": "Asia/Kolkata"}):
        ax = result.plot()
        labelled = ticks(ax.xaxis)
    assert len(labelled) >= 3
    assert (np.diff(ax.get_lines()[0].get_xdata()) > np.timedelta64(0)).all()
    context = None
    for x, label in labelled:
        own, *below = label.split("\n")
        context = below[0] if below else context
        assert pd.Timestamp(f"{own} {context}") == num2date(x, zone or "UTC").replace(tzinfo=None)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("inches", [2.5, 6, 14])
def test_any_span_gets_a_few_ticks(inches):
    ax = Figure(figsize=(inches, 3)).subplots()
    for seconds in np.geomspace(10, 1e9, 25):
        times = pd.Timestamp("2026-01-25 03:00") + pd.to_timedelta([0, int(seconds)], "s")
        ax.clear()
        sb.sequential_test({"y": [0, 1], "at": times}, "y", mu=0.5, order="at").plot(ax=ax)
        assert 1 <= len(ticks(ax.xaxis)) <= 12


DAILY = TABLE.groupby(["day", "variant"])["converted"].agg(converted="mean", n="size").reset_index()


@each_kind
@pytest.mark.parametrize(
    ("rows", "options", "place"),
    [
        (TABLE[:600], {"horizon": 6000}, 6000),
        (TABLE[:600], {"horizon": 400}, 400),
        (TABLE[:0], {"horizon": 400}, 400),
        (TABLE[:600], {"horizon": "2026-03-31", "order": "day"}, "2026-04-01"),
        (TABLE[:200], {"horizon": "2026-03-10", "order": "day"}, "2026-03-11"),
        (TABLE[:600], {"horizon": "2026-03-05 12:00", "order": "day"}, "2026-03-05 12:00"),
        (TABLE[:900], {"horizon": 450, "order": "day"}, "2026-03-02 12:00"),
        (TABLE[:600], {"horizon": 3000, "order": "day"}, "2026-03-11"),  # at 300 rows a day
        (DAILY, {"horizon": "2026-03-20", "order": "day", "count": "n"}, "2026-03-20"),
        (DAILY, {"horizon": 9000, "order": "day", "count": "n"}, "2026-03-30"),
    ],
)
def test_the_horizon_is_in_view(kind, rows, options, place):
    ax = sb.sequential_test(rows, CALL, **options).plot(kind)
    x = ax.convert_xunits(line(ax, "horizon").get_xdata()[0])
    expected = place if isinstance(place, int) else date2num(pd.Timestamp(place))
    assert x == pytest.approx(expected, abs=1e-3)
    assert ax.get_xlim()[0] < x < ax.get_xlim()[1]


@pytest.mark.parametrize(
    ("horizon", "order"),
    [(10**15, None), (10**15, "day"), ("2027-12-31", "day"), ("9999-12-31", "day")],
)
def test_a_distant_horizon_is_named_and_leaves_the_scale_alone(horizon, order):
    ax = sb.sequential_test(TABLE[:900], CALL, horizon=horizon, order=order).plot()
    assert legend(ax)[-1].endswith("(off the chart)")
    assert np.ptp(ax.get_xlim()) < (1100 if order is None else 4)


def test_the_verdict_is_marked_on_the_day_that_the_printout_names():
    options = {"order": "day", "horizon": 6000}
    watch = sb.monitor(CALL, **options).update(TABLE)
    for result in sb.sequential_test(TABLE, CALL, **options), watch.result():
        (x,) = line(result.plot(), "verdict").get_xdata()
        assert pd.Timestamp(x).normalize() == result.stopped_at


@pytest.mark.parametrize(
    ("rows", "options", "arrow"),
    [(np.ones(5000), {"mu": 0.1}, "^"), ([0, 1] * 5000, {"mu": 0.5, "method": "oftrl"}, "v")],
)
def test_extreme_wealth_does_not_swamp_the_climb_to_the_threshold(rows, options, arrow):
    result = sb.sequential_test(rows, **options)
    ax = result.plot()
    bottom, top = ax.get_ylim()
    assert abs(result.log_e_value) > 700
    assert 1e-6 < bottom < 1 < 20 < top < 1e7
    assert arrow in [each.get_marker() for each in ax.get_lines()]
    assert f"= {legend(ax)[0].removeprefix('wealth, now ')}," in str(result)


@pytest.mark.parametrize("options", [{}, {"relative": True}, {"relative": True, "bounds": None}])
def test_early_rows_do_not_swamp_the_interval(options):
    result = sb.sequential_test(TABLE, "complained ~ variant", **options)
    bottom, top = result.plot("interval").get_ylim()
    assert bottom < result.conf_low < result.conf_high < top
    assert result.conf_high - result.conf_low > (top - bottom) / 4


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (TABLE, {"x": CALL, "bounds": None, "alternative": "greater"}),
        (TABLE, {"x": CALL, "bounds": None, "alternative": "less"}),
        (TABLE[:60], {"x": "complained ~ variant", "relative": True}),
        (DAILY[:2], {"x": CALL, "count": "n", "relative": True, "alternative": "greater"}),
    ],
)
def test_an_open_interval_fills_the_plot_to_its_edge(rows, options):
    result = sb.sequential_test(rows, **options)
    ax = result.plot("interval")
    band, (bottom, top) = ax.collections[0].get_paths()[-1].vertices, ax.get_ylim()
    last = band[band[:, 0] == result.intervals()["n"].iloc[-1], 1]
    assert np.isinf([result.conf_low, result.conf_high]).any()
    assert np.isfinite(band).all()
    assert (last.min() < bottom, last.max() > top) == (
        result.conf_low == -np.inf,
        result.conf_high == np.inf,
    )


@each_kind
@pytest.mark.parametrize("parse_math", [True, False])
def test_users_text_is_drawn_as_written(kind, parse_math):
    metric, order, arms = r"$\x_$", r"_$\d$", {"A": "_$5", "B": r"\$6 $^$"}
    table = {metric: TABLE["converted"], order: TABLE["day"], "arm": TABLE["variant"].map(arms)}
    result = sb.sequential_test(table, metric, group="arm", control="_$5", order=order)
    with plt.rc_context({"text.parse_math": parse_math, "svg.fonttype": "none"}):
        result.plot(kind).figure.savefig(drawn := io.StringIO(), format="svg")
    assert r">$\x_$: \$6 $^$ against _$5<" in drawn.getvalue()
    assert f">{order}<" in drawn.getvalue()


@each_kind
def test_a_users_axes_keep_what_they_have(kind):
    ax, other = Figure().subplots(2)
    ax.plot([1, 2], [1, 2], label="mine")
    ax.set(xlabel="across", ylabel="up", xlim=(5, 50), ylim=(0.5, 3))
    ax.set_title("My title", loc="left")
    sb.sequential_test(TABLE, CALL, horizon=9000).plot(kind, ax)
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("", "across", "up")
    assert (ax.get_xlim(), ax.get_ylim(), legend(ax)[0]) == ((5, 50), (0.5, 3), "mine")
    assert (ax.spines["top"].get_visible(), other.has_data(), plt.get_fignums()) == (
        True,
        False,
        [],
    )


def test_a_second_plot_on_the_same_axes_keeps_the_first_in_view():
    first = sb.sequential_test(TABLE, CALL)
    ax = sb.sequential_test(TABLE, "complained ~ variant").plot("interval", first.plot("interval"))
    assert first.conf_high < ax.get_ylim()[1] < 0.5
