"""Common values, crowded ranges, round-off and infinity, wherever only order matters."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.everyday.routes import QUIET, by_every_route, says, watched_by_every_route
from tests.helpers import assert_rate_at_most, slow_but
from worlds.experiments import prices
from worlds.shapes import two_modes

LIST_PRICES = [
    (4.99, 0.3, 0.5, 0),
    (1299.0, 0.1, 0.9, 0),
    (0.07, 0.3, 0.25, 0),
    (49.5, 0.5, 0.5, 5000),
]


@pytest.mark.parametrize(("price", "share", "q", "start"), LIST_PRICES)
def test_equal_quantiles_on_a_list_price_have_no_gap(price, share, q, start, tmp_path):
    table = prices(np.random.default_rng(1), 14_000, price, share, q, start)
    result = by_every_route(table, f"quantile(y, {q}) ~ arm", file=tmp_path / "m.json")
    assert result.estimate == pytest.approx(0, abs=price * 1e-3 * bool(start))
    assert not result.rejected


@pytest.mark.slow
@pytest.mark.parametrize(("price", "share", "q", "start"), LIST_PRICES)
def test_equal_quantiles_on_a_list_price_keep_the_level(price, share, q, start):
    rng = np.random.default_rng(2)
    tables = (prices(rng, 30_000, price, share, q, start) for _ in range(150))
    rejected = [sb.sequential_test(t, f"quantile(y, {q}) ~ arm").rejected for t in tables]
    assert_rate_at_most(rejected, 0.075)


def test_paired_medians_on_a_list_price_have_no_gap(tmp_path):
    rng = np.random.default_rng(3)
    table = prices(rng, 20_000, 7.49, 0.3, 0.5)
    old, new = (table["y"][table["arm"] == arm].to_numpy()[:9000] for arm in (0, 1))
    pairs = pd.DataFrame({"old": old, "new": new})
    result = by_every_route(pairs, "median(new)", "old", file=tmp_path / "m.json")
    assert (result.estimate, result.rejected) == (0, False)


# Each keeps the order of its argument, and squeezes the values above 0 into a sliver.
SQUEEZES = {
    "near 250": lambda z: np.where(z > 0, 250 + z * 1e-5, np.exp(z)),
    "below -3": lambda z: np.where(z > 0, -3 + z * 1e-7, -3 - np.expm1(-z)),
    "tiny": lambda z: np.where(z > 0, z * 1e-40, -np.expm1(-z)),
    "timestamps": lambda z: np.where(z > 0, 1.7e9 + z, 1e6 * np.exp(z)),
}


@pytest.mark.parametrize("squeeze", SQUEEZES)
@pytest.mark.parametrize("term", slow_but(["rank", "distribution"], "rank"))
def test_a_squeeze_changes_no_estimate(squeeze, term, tmp_path):
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"arm": rng.integers(2, size=12_000)})
    table["y"] = two_modes(rng, 0.3 * table["arm"].to_numpy())
    plain = sb.sequential_test(table, f"{term}(y) ~ arm")
    table["y"] = SQUEEZES[squeeze](table["y"])
    squeezed = by_every_route(table, f"{term}(y) ~ arm", file=tmp_path / "m.json")
    assert squeezed.estimate == pytest.approx(plain.estimate, abs=0.005)
    assert squeezed.log_e_value == pytest.approx(plain.log_e_value, rel=0.1)


@pytest.mark.parametrize("squeeze", SQUEEZES)
def test_a_watch_sees_a_change_within_a_sliver(squeeze, tmp_path):
    values = two_modes(np.random.default_rng(5), np.repeat([0, 1.5], [3000, 600]))
    table = pd.DataFrame({"y": SQUEEZES[squeeze](values)})
    change = watched_by_every_route(table, "y", tmp_path / "w.json", horizon=3600)
    assert 3000 < change.stopping_time < 3300


@pytest.mark.slow
@QUIET
@pytest.mark.parametrize("squeeze", SQUEEZES)
def test_a_sliver_raises_no_false_alarms(squeeze):
    rng = np.random.default_rng(6)
    streams = (SQUEEZES[squeeze](two_modes(rng, np.zeros(3000))) for _ in range(600))
    assert_rate_at_most([sb.detect_change(y, horizon=3000).detected for y in streams], 0.05)


ROUND_OFF = {
    "summed": lambda cents: np.array([sum([0.1] * k) for k in range(60)])[cents],
    "there and back": lambda cents: cents / 10 * 1.1 / 1.1,
    "single": lambda cents: (cents / 10).astype("float32").astype(float),
}


@pytest.mark.parametrize("copy", ROUND_OFF)
@pytest.mark.parametrize("term", ["rank", "distribution", "median"])
def test_round_off_in_one_arm_changes_nothing(copy, term):
    rng = np.random.default_rng(7)
    cents, arm = rng.integers(1, 60, 1500), rng.integers(2, size=1500)
    exact, copied = (
        sb.sequential_test({"arm": arm, "y": y}, f"{term}(y) ~ arm")
        for y in (cents / 10, np.where(arm, ROUND_OFF[copy](cents), cents / 10))
    )
    assert (copied.log_e_value, copied.estimate) == (exact.log_e_value, exact.estimate)


@pytest.mark.parametrize("copy", ROUND_OFF)
def test_round_off_is_no_change(copy):
    cents = np.random.default_rng(8).integers(1, 8, 3000)
    assert not sb.detect_change(np.r_[cents[:1500] / 10, ROUND_OFF[copy](cents[1500:])]).detected


def with_infinities(share):
    rng = np.random.default_rng(9)
    table = pd.DataFrame({"arm": rng.integers(2, size=900), "old": rng.normal(size=900)})
    table["y"] = rng.normal(0.3 * table["arm"])
    table.loc[rng.random(900) < share * (1 + table["arm"]), "y"] = np.inf
    table.loc[rng.random(900) < 0.03, ["y", "old"]] = -np.inf
    return table


def assert_shows_no_stand_in(*shown):
    for each in shown:
        text = str(each) + getattr(each, "_repr_html_", str)()
        assert "e+14" not in text
        assert "000,000,000" not in text


@pytest.mark.parametrize("term", ["rank(y)", "distribution(y)", "median(y)", "quantile(y, 0.8)"])
@pytest.mark.parametrize("paired", [False, True])
def test_infinity_is_like_any_value_beyond_the_others(term, paired, tmp_path):
    table, names = with_infinities(0.03), (term, "old") if paired else (f"{term} ~ arm",)
    result = by_every_route(table, *names, file=tmp_path / "m.json")
    finite = sb.sequential_test(table.clip(-99, 99), *names)
    assert result.estimate == pytest.approx(finite.estimate)
    if term != "quantile(y, 0.8)":  # among the first rows, that quantile is itself infinite
        assert result.log_e_value == pytest.approx(finite.log_e_value)
    assert says(result, "infinite values")
    assert_shows_no_stand_in(result, result.breakdown, result.intervals(), result.arms)


@QUIET
@pytest.mark.parametrize("share", slow_but([0.03, 0.35, 1.0], 0.35))
@pytest.mark.parametrize("term", slow_but(["rank(y)", "distribution(y)", "median(y)"], "median(y)"))
def test_infinite_values_can_be_printed_and_drawn(term, share):
    table = with_infinities(share)
    result = sb.sequential_test(table, f"{term} ~ arm")
    card = sb.scorecard(sb.sequential_family(table, term, group="arm"))
    assert_shows_no_stand_in(result, card, result.breakdown, result.intervals(), result.arms)
    kinds = ["wealth", "distribution"] + ["interval"] * (term != "distribution(y)")
    for ax in card.plot(), *map(result.plot, kinds):
        assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 1e100
    plt.close("all")


def test_the_arm_with_the_most_failed_requests_is_not_the_quickest():
    rng = np.random.default_rng(10)
    table = pd.DataFrame({"arm": rng.choice(list("abc"), 3000), "ms": rng.lognormal(4, 0.4, 3000)})
    table.loc[(table["arm"] != "b") & (rng.random(3000) < 0.3), "ms"] = np.inf
    best = sb.best_arm(table, "quantile(ms, 0.8) ~ arm", lower_is_better=True)
    assert best.winner == "b"
    assert_shows_no_stand_in(best, best.tidy())


@pytest.mark.parametrize("sign", [1, -1])
def test_a_watch_sees_failures_begin(sign, tmp_path):
    rng = np.random.default_rng(11)
    failed = rng.random(2400) < np.repeat([0.01, 0.3], [2000, 400])
    table = pd.DataFrame({"y": sign * np.where(failed, np.inf, rng.lognormal(4, 0.4, 2400))})
    change = watched_by_every_route(table, "y", tmp_path / "w.json")
    assert 2000 < change.stopping_time < 2300
    assert_shows_no_stand_in(change, change.tidy())
    assert np.abs(change.plot().get_ylim()).max() < 1e100
    plt.close("all")


def test_a_mean_refuses_infinity_and_names_a_term_that_takes_it():
    with pytest.raises(ValueError, match=r"rank\(y\)"):
        sb.sequential_test(with_infinities(0.03), "y ~ arm", bounds=None)
