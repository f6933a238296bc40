"""What a scorecard says, as text and as HTML, and which tables it reads."""

import html.parser
import io
import math
import re
import unicodedata

import attrs
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqbet as sb
from seqbet.families.table import GIVE_WAY
from tests.families.cards import AWKWARD, MAKERS, SNAPSHOT, family, many, printouts
from worlds.pairs import scores
from worlds.tables import shop


def text(table):
    return str(sb.scorecard(table).summary())


def prose(table):
    return " ".join(text(table).split())


def line(**changes):
    """The cells of one test's line, after changes to its row."""
    return re.split(r"  +", text(family("two arms")[:1].assign(**changes)).splitlines()[4])


def widest(table):
    def cells(character):
        if unicodedata.category(character) in ("Mn", "Me", "Cf"):
            return 0
        return 1 + (unicodedata.east_asian_width(character) in "WF")

    return max(sum(map(cells, each)) for each in text(table).splitlines())


def test_snapshots():
    assert printouts() == SNAPSHOT.read_text(encoding="utf-8")


def test_it_is_a_frozen_record_that_leaves_the_table_alone():
    table = family("segments")
    card = sb.scorecard(table)
    pd.testing.assert_frame_equal(table, family("segments"))
    assert isinstance(card, sb.Scorecard)
    assert card == sb.scorecard(table) != sb.scorecard(table[1:])
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        card._lines = None


LABELS = st.text(max_size=130) | st.sampled_from(AWKWARD)


@settings(max_examples=25)
@given(st.lists(LABELS, min_size=5, max_size=5), st.lists(st.floats(), min_size=5, max_size=5))
def test_any_labels_and_numbers_fit_in_100_columns(labels, numbers):
    table = family("mixed").assign(store=labels[0], segmented_by='["store"]', control=labels[1])
    table.loc[::3, ["metric", "treatment", "notes"]] = labels[2:]
    table.loc[::2, ["control_mean", "treatment_mean", "estimate", "conf_low", "conf_high"]] = (
        numbers
    )
    table.loc[::4, "mu"] = -1.23456789012e-200
    assert widest(table) <= 100
    assert "\x1b" not in text(table)


def test_long_labels_are_whole():
    squeezed = "".join(text(family("awkward")).split())
    for label in AWKWARD:
        assert "".join(label.replace("\n", r"\n").replace("\x1b", r"\x1b").split()) in squeezed
    assert widest(family("awkward")) == 100


@pytest.mark.parametrize(
    ("changes", "cell"),
    [
        ({"conf_low": math.nan, "conf_high": math.nan}, "empty"),
        ({"conf_low": 1e-6}, "+0.0001 to +14.3"),
        ({"conf_low": 5e-324}, "0 to +14.3"),
        ({"relative": True, "conf_high": math.inf}, "+3.8% to +inf"),
        ({"alternative": "greater", "conf_high": 1.0}, "at least +3.8"),
        ({"control_mean": 2.5e-5}, "0.00250%"),
        ({"p_adjusted": 0.05004, "discovery": False}, "0.05004"),
        ({"p_adjusted": 0.04999}, "0.050"),
        ({"p_adjusted": 2e-7, "alpha": 1e-6}, "2.0e-07"),
        ({"direction": "less"}, "differs"),
        ({"metric": " padded"}, '" padded"'),
        ({"metric": pd.Timestamp("2026-03-01")}, "2026-03-01"),
    ],
)
def test_cells(changes, cell):
    assert cell in line(**changes)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"discovery": False}, "leaves out the null, but it is not corrected: among 2 tests"),
        ({"discovery": False, "conf_low": -0.1}, "Taken alone this test has rejected"),
        ({"discovery": False, "rejected": False}, "not from this method's"),
        ({"conf_low": -0.1, "e_value": 2.0}, "has since faded"),
        ({"conf_low": -0.1}, "comes from the default mixture's bets"),
        ({"direction": "less"}, "no longer on the side that first won"),
    ],
)
def test_an_interval_that_disagrees_with_the_verdict_is_explained(changes, why):
    assert line(**changes)[-1] == "a"
    assert why in prose(family("two arms")[:1].assign(**changes))


def test_the_intervals_are_not_corrected_as_it_says():
    single, row = sb.sequential_test(scores(), "large", "base"), family("paired").iloc[0]
    assert (row["conf_low"], row["conf_high"]) == (single.conf_low, single.conf_high)
    assert "intervals: Not corrected: each is at 95%" in prose(family("paired"))


def test_a_shared_doubt_is_said_once_and_marked_on_every_line():
    table = sb.sequential_family(shop(), ["bought", "errored"], group="arm", allocation=0.3)
    (doubt, *_), said = table["doubts"], prose(table)
    assert said.count(doubt) == 1
    assert said.count("DOUBT") == 4
    assert f"doubt 1: {doubt}" in said


def test_a_note_on_every_line_is_said_once_without_marks():
    said = text(family("paired").assign(notes="The same for all."))
    assert said.count("The same for all.") == 1
    assert "note:        The same for all." in said
    assert "see" not in said.splitlines()[3]


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv()), **options)


TRIPS = {
    "csv": through_csv,
    "parquet": lambda table: pd.read_parquet(io.BytesIO(table.to_parquet())),
    "polars csv": lambda table: pl.read_csv(table.to_csv(index=False).encode()),
    "arrow": pa.Table.from_pandas,
    "nullable": lambda table: through_csv(table, dtype_backend="numpy_nullable"),
    "shuffled columns": lambda table: table[sorted(table)].assign(mine=1),
    "indexed": lambda table: table.set_index(list(table)[:3]),
}


@pytest.mark.parametrize("trip", TRIPS)
def test_it_reads_the_same_after_a_trip(trip):
    for name in MAKERS:
        assert text(TRIPS[trip](family(name))) == text(family(name))


def test_a_label_that_looks_missing_can_come_back_from_csv():
    table = family("mixed").replace({"treatment": {"short": "NA"}})
    assert text(through_csv(table, keep_default_na=False)) == text(table)


def test_filtered_and_sorted_rows_keep_their_order_and_their_family():
    table = family("mixed").query("discovery").sort_values("estimate")
    lines = text(table).splitlines()
    assert lines[1] == "4 discoveries in the 4 tests shown, of a family of 10."
    assert [each.split()[0] for each in lines[4:8]] == ["latency", "errored", "bought", "revenue"]
    assert "Corrected for 10 tests" in prose(table)
    assert "no tests to show" in text(table[:0]) == text(through_csv(table[:0]))
    assert "no tests to show" in sb.scorecard(table[:0])._repr_html_()


def test_segments_may_take_the_names_of_the_last_columns():
    rows = shop(300)
    expected = prose(sb.sequential_family(rows, "bought", group="arm", by="city"))
    for name in GIVE_WAY:
        table = sb.sequential_family(
            rows.rename(columns={"city": name}), "bought", group="arm", by=name
        )
        assert table[name][:3].tolist() == ["Oslo", "Lima", "Nuuk"]
        assert prose(table) == expected.replace("city", name)


def test_columns_named_by_numbers():
    rows = np.column_stack([scores(), np.arange(800) % 2])
    table = sb.sequential_family(rows, [1, 2], y=0, by=4)
    assert text(through_csv(table)) == text(table)
    assert text(table).splitlines()[3].split()[:2] == ["metric", "4"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: shop(), "lacks 'metric'.* call sequential_family first"),
        (lambda t: sb.sequential_test([0.1], mu=0.5), "not a SequentialResult"),
        (lambda t: sb.sequential_test([0.1], mu=0.5).tidy(), "lacks 'metric'"),
        (lambda t: "family.csv", "read a file into a DataFrame"),
        (lambda t: None, "not a NoneType"),
        (lambda t: t.iloc[0], r"iloc\[\[0\]\]"),
        (lambda t: dd.from_pandas(t), "into memory"),
        (lambda t: pl.from_pandas(t).lazy(), "into memory"),
        (lambda t: t.drop(columns="doubts"), "lacks 'doubts'"),
        (lambda t: t.drop(columns="city"), "lacks 'city'"),
        (lambda t: t.assign(estimate="5%"), "'estimate' holds '5%'"),
        (lambda t: t.assign(discovery="yes"), "'discovery' holds 'yes'"),
        (lambda t: t.assign(p_adjusted=np.nan), "'p_adjusted' holds a missing value"),
        (lambda t: t.assign(p_adjusted=1.5), "'p_adjusted' holds 1.5"),
        (lambda t: t.assign(mu=math.inf), "'mu' holds inf"),
        (lambda t: t.assign(segmented_by="city"), "'segmented_by' was changed"),
        (lambda t: pd.concat([t, t]), "mixes several families.*36 rows for 18 tests"),
        (lambda t: pd.concat([t[:1], t[1:2].assign(alpha=0.2)]), "differ in 'alpha'"),
        (lambda t: pd.concat([t, family("paired")]), "mixes several families"),
    ],
)
def test_a_wrong_input_gets_a_clear_error(spoil, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.scorecard(spoil(family("segments")))


class Page(html.parser.HTMLParser):
    def __init__(self, table):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(sb.scorecard(table).summary()._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("name", ["mixed", "segments", "paired", "extremes"])
def test_html_says_what_the_text_says(name):
    words = " ".join(Page(family(name)).texts).replace(":", "").split()
    assert words == text(family(name)).replace(":", "").split()


def test_users_text_stays_text_in_html():
    hostile = r"<img src=x> \(a\) $b$ &amp;"
    page = Page(family("awkward").assign(control=hostile, notes=hostile, doubts=f"<i>{hostile}"))
    plain = Page(family("mixed"))
    assert page.tags == plain.tags | {"span"}
    assert "".join(page.texts).count(hostile) == 3
    assert AWKWARD[2] in "".join(page.texts)
    assert {each for each in page.texts if "$" in each or "\\" in each} == {"$", "\\"}


def test_hundreds_of_rows_are_all_there_under_repeated_headers():
    table = many(60)
    table["notes"] = [f"Note number {i}." for i in range(600)]
    for said in (text(table), " ".join(Page(table).texts)):
        assert (said.count("store "), said.count("adj. p")) == (600 + 15, 15)
        assert (said.count("DOUBT 1"), said.count("Missing outcomes differ")) == (60, 1)
        assert said.count("Note number") == 600
    marks = re.findall(r"^note (\w+): +Note number", text(table), re.M)
    assert len(set(marks)) == 600
    assert widest(table) <= 100


@pytest.mark.parametrize("correction", ["holm", "ebh"])
def test_totals_promise_only_the_looks_that_they_allow(correction):
    totals = {"arm": ["A", "B"], "y": [0.3, 0.4], "n": [900, 900], "day": [1, 1]}
    options = {"group": "arm", "count": "n", "correction": correction}
    once = prose(through_csv(sb.sequential_family(totals, "y", **options)))
    assert "allows one look" in once
    assert not re.search("all looks|ever making|you stop|early stop", once)
    assert "at a period's end" in prose(sb.sequential_family(totals, "y", order="day", **options))


def test_a_table_from_before_the_last_columns_is_read():
    table = family("two arms")
    assert text(table.drop(columns=["is_rate", "looks"])) == text(table)
    assert " pp" not in text(family("extremes").drop(columns=["is_rate", "looks"]))


def test_an_empty_segment_is_shown_as_the_rest_of_its_metric_is():
    table = sb.sequential_family(shop(300).fillna({"rated": 0.5}), "rated", group="arm", by="city")
    assert "no data" in text(table)
    assert "percentage points" not in prose(table)


@pytest.mark.parametrize(
    ("lower_is_better", "expected"),
    [(None, "higher"), ([], "better"), (["complained"], "better"), ("converted", "worse")],
)
def test_verdicts_say_better_or_worse_once_the_aims_are_given(lower_is_better, expected):
    family = sb.sequential_family(sb.example_data(), ["converted", "complained"], group="variant")
    card = sb.scorecard(family, lower_is_better=lower_is_better)
    (line,) = (line for line in str(card).splitlines() if line.startswith("converted"))
    assert expected in line.split()
    assert expected in card._repr_html_()


def test_an_aim_must_name_a_metric():
    family = sb.sequential_family(sb.example_data(), ["converted", "complained"], group="variant")
    with pytest.raises(ValueError, match="complained"):
        sb.scorecard(family, lower_is_better=["complaint"])
    with pytest.raises(TypeError, match="by name"):
        sb.scorecard(family, lower_is_better=True)


def _errors(rates, n=40_000):
    rng = np.random.default_rng(0)
    arm = rng.integers(2, size=n)
    return {"arm": arm, "errored": rng.random(n) < np.take(rates, arm)}


@pytest.mark.parametrize(
    ("rates", "alternative", "is_far"),
    [
        ((0.02, 0.06), "less", True),
        ((0.06, 0.02), "greater", True),
        ((0.02, 0.025), "less", False),
        ((0.06, 0.02), "less", False),
    ],
)
def test_an_estimate_far_on_the_other_side_is_pointed_out(rates, alternative, is_far):
    options = {"group": "arm", "mu": 0.005, "alternative": alternative}
    card = sb.scorecard(sb.sequential_family(_errors(rates), "errored", **options))
    for shown in card, sb.sequential_test(_errors(rates), "errored", **options):
        assert ("far on the other side" in " ".join(str(shown).split())) == is_far


def test_a_card_counts_the_capped_values_that_the_single_test_counts():
    rng = np.random.default_rng(2)
    rows = {"arm": rng.integers(2, size=5000), "spend": rng.lognormal(3, 2, 5000)}
    options = {"group": "arm", "bounds": None, "relative": True}
    family = sb.sequential_family(rows, "spend", **options)
    said = f"{family['capped'].item()} values were capped"
    assert said in " ".join(str(sb.sequential_test(rows, "spend", **options).summary()).split())
    card = " ".join(str(sb.scorecard(family)).split())
    assert said in card
    assert "the plain means give" in card
    assert said not in str(sb.scorecard(family.drop(columns=["capped", "in_doubt"])))


@pytest.mark.parametrize(
    ("values", "in_doubt"), [([0, 1] * 200, False), ([0] * 200 + [1] * 200, True)]
)
def test_a_program_can_see_a_doubt_in_every_form_of_a_result(values, in_doubt):
    rows = {"y": values if in_doubt else np.random.default_rng(0).permutation(values)}
    result, family = sb.sequential_test(rows, mu=0.5), sb.sequential_family(rows, "y", mu=0.5)
    seen = result.in_doubt, result.tidy()["in_doubt"].item(), family["in_doubt"].item()
    assert {*seen, sb.scorecard(family).in_doubt} == {in_doubt}
