"""A scorecard's forest plot."""

import itertools
import math
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import seqbet as sb
from tests.families.cards import AWKWARD, MAKERS, family, many

pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing from")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def plot(table, ax=None):
    return sb.scorecard(table).plot(ax)


def part(ax, gid):
    (found,) = ax.findobj(lambda artist: artist.get_gid() == gid)
    return found


def bars(ax):
    return np.array(part(ax, "intervals").get_segments())[:, :, 0]


def marks(ax, shape):
    return sorted((y, x) for m in ax.lines if m.get_marker() == shape for x, y in m.get_xydata())


@pytest.mark.parametrize("name", MAKERS)
def test_all_text_is_inside_the_figure_and_none_overlaps(name):
    ax = plot(family(name))
    ax.figure.draw_without_rendering()
    texts = [ax.title, ax.xaxis.label, *ax.texts, *ax.get_xticklabels(), *ax.get_yticklabels()]
    boxes, whole = [each.get_window_extent() for each in texts], ax.figure.bbox.padded(1)
    assert all(whole.contains(*box.p0) and whole.contains(*box.p1) for box in boxes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert ax.get_title().startswith("Scorecard: ")
    assert "not corrected" in ax.get_xlabel()


def test_one_scale_is_in_the_datas_units():
    table = family("paired")
    ax = plot(table)
    assert bars(ax) == pytest.approx(table[["conf_low", "conf_high"]].to_numpy())
    assert [x for _, x in marks(ax, "o")] == table["estimate"].tolist()
    assert [label.get_text() for label in ax.get_yticklabels()] == table["metric"].tolist()
    assert list(part(ax, "null").get_xdata()) == [0, 0]
    assert dict(zip(ax.get_xticks(), ax.get_xticklabels(), strict=True))[0.2].get_text() == "+20 pp"
    filled = [m.get_ydata() for m in ax.lines if m.get_marker() == "o" and m.get_mfc() == m.get_c()]
    assert np.concatenate(filled).tolist() == ax.get_yticks()[table["discovery"]].tolist()


def test_different_scales_each_fill_the_plot_and_agree_with_their_ticks():
    table = family("mixed")
    ax = plot(table)
    assert np.diff(bars(ax)).min() > 0.2 * np.diff(ax.get_xlim())
    ticks = {text.get_text(): text.get_position()[0] for text in ax.texts}
    nulls = [text.get_text() for text in ax.texts if text.get_position()[0] == 0]
    assert nulls == ["0", "+2 pp", "0", "0", "0"]
    latency = table.query("metric == 'latency'")
    assert 100 * bars(ax)[latency.index] / ticks["+100"] == pytest.approx(
        latency[["conf_low", "conf_high"]].to_numpy()
    )
    assert sum("IN DOUBT" in text.get_text() for text in ax.texts) == 1


def test_ends_beyond_the_scale_are_arrows():
    table = family("paired").assign(bound_low=-math.inf, bound_high=math.inf)
    table.loc[0, "conf_high"], table.loc[1, "conf_low"] = math.inf, -50
    table.loc[2, ["conf_low", "conf_high"]] = math.nan
    ax = plot(table)
    (left, right), rows = ax.get_xlim(), ax.get_yticks()
    assert (marks(ax, ">"), marks(ax, "<")) == ([(rows[0], right)], [(rows[1], left)])
    assert (left > -1, len(bars(ax)), len(marks(ax, "o"))) == (True, 2, 3)
    assert "empty" in ax.texts[2].get_text()


@pytest.mark.parametrize("values", [[], [7.0], [7.0] * 300, [0.0] * 300])
@pytest.mark.parametrize("mu", [0, 7, {"a": 7, "b": 1e-30}])
@pytest.mark.filterwarnings("error:Attempting to set identical")
def test_tables_with_nothing_to_scale_by(values, mu):
    table = sb.sequential_family({"a": values, "b": values}, ["a", "b"], mu=mu, bounds=None)
    left, right = plot(table).get_xlim()
    assert -math.inf < left < right < math.inf


def test_no_rows():
    assert "no tests to show" in plot(family("paired")[:0]).get_title()


def test_users_text_is_not_mathematics():
    ax = plot(family("paired").assign(metric=[AWKWARD[2], "b", "c"], paired_with=AWKWARD[2]))
    ax.figure.draw_without_rendering()  # it would fail to parse
    assert ax.get_yticklabels()[0].get_text() == AWKWARD[2]
    assert AWKWARD[2] in ax.get_title()


def test_hundreds_of_rows_each_have_room():
    ax = plot(many(20))
    assert len(marks(ax, "o")) == 200
    assert ax.figure.get_figheight() > 0.2 * 200
    with pytest.raises(ValueError, match=r"3,000 tests would be too tall.*Plot some at a time"):
        plot(many(300))


def test_given_axes():
    ax, other = plt.subplots(2)[1]
    ax.set_title("Mine")
    assert plot(family("paired"), ax) is ax
    assert ax.get_title() == "Mine"
    assert len(plt.get_fignums()) == 1
    with pytest.warns(UserWarning, match="too short for 50 tests") as caught:
        plot(many(5), other)
    assert caught[0].filename == __file__
    with pytest.raises(TypeError, match="not a Figure"):
        plot(family("paired"), ax.figure)


def test_only_the_plot_needs_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    card = sb.scorecard(family("paired"))
    assert "large" in str(card)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        card.plot()
