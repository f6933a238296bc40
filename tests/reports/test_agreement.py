"""The verdict, estimate, interval, notes and plot tell one story, however the effect moves."""

import collections
import math
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.reports.calls import CALLS, field
from worlds.tables import EFFECTS, N, changing_effect

pytestmark = pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")


def facts_and_words(result):
    """Each way in which the numbers can seem to disagree: whether they do, and is that said."""
    estimate, low, high, mu = result.estimate, result.conf_low, result.conf_high, result.mu
    verdict, notes = field(result, "verdict"), " ".join(result.notes)
    margin = result.tidy()["margin"][0]
    if result.alternative == "equivalence":
        borne_out, settled = abs(estimate - mu) < margin, mu - margin < low < high < mu + margin
        ruled_out = not result.rejected and (low >= mu + margin or high <= mu - margin)
        yield "ruled out", ruled_out, "interval lies outside" in verdict
    elif result.rejected:
        side = 1 if result.direction == "greater" else -1
        borne_out, settled = (
            side * (estimate - mu) > 0,
            min(side * (low - mu), side * (high - mu)) > 0,
        )
    else:
        borne_out, settled = False, low > mu or high < mu
    turned = result.rejected and not borne_out
    yield "turned", turned, " was " in verdict and " is " not in verdict
    if field(result, "warning"):  # evidence that is in doubt is not interpreted
        return
    yield "empty", math.isnan(low), "interval is empty" in notes
    yield "outside", estimate < low or estimate > high, "lies outside the interval" in notes
    yield (
        "premature",
        settled and not result.rejected,
        bool(re.search("although .* (no|not) ", notes)) and not result.rejected,
    )
    weak = result.rejected and not settled and not math.isnan(low)
    yield (
        "unsupported",
        turned or weak,
        bool(re.search("since|past the margin|test rejected", notes)),
    )


def band_shows_the_verdict(result):
    band = result.intervals()
    above, below = band["conf_low"] > result.mu, band["conf_high"] < result.mu
    before = band["n"] < (result.stopping_time or math.inf)
    shown = {"greater": above.any(), "less": below.any(), None: True}[result.direction]
    return shown and not (above | below)[before].any() and band["n"].is_monotonic_increasing


@pytest.mark.parametrize("horizon", [None, N])
@pytest.mark.parametrize("runs", [1, pytest.param(12, marks=pytest.mark.slow)])
def test_whatever_seems_to_disagree_is_said_and_nothing_else(runs, horizon):
    rng, seen = np.random.default_rng(0), collections.Counter()
    for world in list(EFFECTS) * runs:
        for name, call in CALLS.items():
            result = call(changing_effect(rng, EFFECTS[world]), horizon=horizon)
            for kind, fact, said in facts_and_words(result):
                assert fact == said, (world, name, kind, str(result))
                seen[kind] += fact
            if (
                world in ("fading", "reversing")
                and result.method == "mixture"
                and "equi" not in name
            ):
                assert band_shows_the_verdict(result), (world, name)
    assert min(seen["turned"], seen["unsupported"], seen["outside"] if horizon else 5) >= 5, seen


@pytest.mark.parametrize("horizon", [None, N])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_scorecard_claims_only_the_side_that_its_estimate_is_on(alternative, horizon):
    rng = np.random.default_rng(1)
    arm, effects = rng.integers(0, 2, N), list(EFFECTS.values()) * 3
    metrics = {f"m{i}": rng.random(N) < 0.3 + 1.3 * arm * each for i, each in enumerate(effects)}
    options = {"group": "arm", "alternative": alternative, "horizon": horizon}
    family = sb.sequential_family({**metrics, "arm": arm}, list(metrics), **options)
    lines = [re.split("  +", each) for each in str(sb.scorecard(family)).splitlines()[4:22]]
    for cells, test in zip(lines, family.itertuples(), strict=True):
        verdict, marked = cells[6], len(cells) > 7
        claimed = {"higher": test.estimate > 0, "lower": test.estimate < 0}
        assert claimed.get(verdict, marked or verdict == "undecided"), cells
        if not test.conf_low <= test.estimate <= test.conf_high:
            assert marked, cells
    turned = "differs" if alternative == "two-sided" else "was higher"
    assert {"higher", "undecided", turned} <= {cells[6] for cells in lines}


def test_another_methods_interval_may_run_ahead_of_its_verdict():
    result = sb.sequential_test(np.tile([1, 1, 1, 0], 50), mu=0.5, method=sb.FTRL(eta=1e-3))
    assert (result.rejected, result.conf_low > 0.5) == (False, True)
    assert "leaves out 0.5 although there is no verdict" in result.notes[0]


# The wealth crosses at once, and has fallen back long before the first of 100 even steps.
BRIEF = {"y": np.r_[np.ones(12), np.zeros(12), np.tile([0, 1], 6000)]}


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("watched", [False, True])
def test_a_brief_crossing_gets_a_row_and_shows_in_the_plot(watched, zone):
    times = pd.date_range("2026-03-01", periods=len(BRIEF["y"]), freq="min", tz=zone)
    table, options = {**BRIEF, "at": times}, {"mu": 0.5, "order": "at"}
    result = sb.sequential_test(table, "y", **options)
    if watched:
        result = sb.monitor("y", **options).update(table).result()
    band = result.intervals()
    assert band["at"].dtype == result.intervals(3)["at"].dtype
    assert (band["at"] == times[band["n"] - 1]).all()
    assert (band["conf_low"] > 0.5).any()
    ax = result.plot("interval")
    (stop,) = (line for line in ax.get_lines() if line.get_label().startswith("verdict"))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert y[x == ax.convert_xunits(stop.get_xdata()[0])].min() > 0.5
    (bar,) = (line for line in ax.get_lines() if line.get_marker() == "_")
    assert 0.5 < bar.get_ydata()[0] < ax.get_ylim()[1]
    plt.close(ax.figure)


def test_an_estimate_that_equals_mu_is_not_said_to_have_crossed_it():
    result = sb.sequential_test(BRIEF, mu=0.5)
    assert "has come back to 0.5 since" in field(result, "verdict")


def test_a_band_that_ends_early_is_said_to_be_empty():
    result = CALLS["two arms"](
        changing_effect(np.random.default_rng(0), EFFECTS["plunging"]), horizon=N
    )
    ax = result.plot("interval")
    assert math.isnan(result.conf_low)
    assert ax.collections[0].get_label().endswith("now empty")
    plt.close(ax.figure)


def test_a_steady_effect_with_a_horizon_rarely_gets_a_note():
    rng, size, runs, noted = np.random.default_rng(0), 400, 600, 0
    for effect in np.resize([0, 0.06, 0.13], runs):
        arm = rng.integers(0, 2, size)
        table = {"arm": arm, "y": rng.random(size) < 0.3 + effect * arm}
        noted += bool(sb.sequential_test(table, "y ~ arm", horizon=size).notes)
    assert noted < 0.01 * runs


def test_the_stops_row_is_the_interval_of_the_rows_up_to_it():
    result = sb.sequential_test(BRIEF, mu=0.5)
    then, band = sb.sequential_test(BRIEF["y"][: result.stopping_time], mu=0.5), result.intervals()
    expected = [then.n, then.n - 1, then.estimate, then.conf_low, then.conf_high]
    assert band.iloc[0].tolist() == pytest.approx(expected)
    pd.testing.assert_frame_equal(band[1:].reset_index(drop=True), result.intervals(100))


def test_a_band_that_shows_the_rejection_gains_no_row():
    result = sb.sequential_test(sb.example_data(), "converted ~ variant")
    pd.testing.assert_frame_equal(result.intervals(), result.intervals(100))


@pytest.mark.parametrize("kind", ["wealth", "interval"])
def test_a_plots_title_says_that_the_estimate_has_turned(kind):
    table = changing_effect(np.random.default_rng(0), EFFECTS["plunging"])
    ax = CALLS["one sample"](table).plot(kind)
    assert "crossed 0.3 since" in " ".join(ax.get_title().split())
    plt.close(ax.figure)
