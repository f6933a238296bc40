"""Tables as `read_csv` leaves them: the clean table's result, or a message naming the cause."""

import io

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.helpers import assert_same, verdict

CLEAN = sb.example_data().assign(score=lambda table: (table["converted"] + table.index % 4) / 4)


def run(table, outcome="converted", **options):
    return sb.sequential_test(table, f"{outcome} ~ variant", **{"order": "day", **options})


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.mark.parametrize(
    "words", [("FALSE", "true"), ("no", "Yes "), ("N", "y"), (" 0", "1.0 "), ("0%", "100 %")]
)
def test_binary_outcomes_as_text(words):
    assert_same(run(CLEAN.assign(converted=np.array(words)[CLEAN["converted"]])), run(CLEAN))


@pytest.mark.parametrize(
    ("spell", "note"),
    [
        (lambda v: f"{v}".replace(".", ","), "decimal marks"),
        (lambda v: f"{v:.0%}", "percentages"),
        (lambda v: f"${v}", None),
    ],
)
def test_numbers_as_text(spell, note):
    result = run(through_csv(CLEAN.assign(score=CLEAN["score"].map(spell))), "score")
    assert_same(result, run(CLEAN, "score"))
    assert [note in sentence for sentence in result.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1,234.5", "7"], [1234.5, 7]),
        (["1.234,5", "0,125"], [1234.5, 0.125]),
        (["1\u202f234,5", "\u22122"], [1234.5, -2]),
        (["\uff11\uff0e\uff15"], [1.5]),
        (["1.234", "1.5e-3", 4, "N/A", ""], [1.234, 0.0015, 4]),
    ],
)
def test_number_styles(texts, numbers):
    assert sb.sequential_test(texts, mu=0, bounds=(-5, 2000)).estimate == pytest.approx(
        np.mean(numbers)
    )


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1,234", "5"], "'1,234' in row 0.*decimals or thousands"),
        (["0,5", "0.25"], "decimal comma, while other rows"),
        (["5%", "0.05"], "'0.05' in row 1.*percent signs"),
        (["$1", "€1"], "currencies"),
        (["1", "maybe"], "'maybe' in row 1.*not a number"),
        (["1", "x"], "repeated header"),
        (["1", "inf"], "infinite"),
    ],
)
def test_ambiguous_numbers(texts, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(texts, mu=0.5)


def test_percent_signs_with_wide_bounds_are_ambiguous():
    with pytest.raises(ValueError, match="hundredths or be a unit"):
        sb.sequential_test(["50%"], mu=40, bounds=(0, 100))


def test_labels_that_differ_in_case_or_spaces_are_merged_with_a_note():
    messy = CLEAN["variant"].where(CLEAN.index % 7 > 0, " " + CLEAN["variant"].str.lower())
    result = run(CLEAN.assign(variant=messy))
    assert_same(result, run(CLEAN))
    assert "differ only in case or spaces" in result.notes[0]
    with pytest.raises(ValueError, match="differ only in case"):
        run(CLEAN.assign(variant=CLEAN["variant"].replace("B", "a")))


def test_empty_rows_are_counted_and_change_nothing():
    gappy = through_csv(CLEAN.reindex(np.arange(0, len(CLEAN) + 1, 0.5)))
    result = run(gappy.assign(p=gappy["score"] * 0 + 0.5), allocation="p")
    assert_same(result, run(CLEAN, allocation=0.5))
    assert "6,002 more left out" in " ".join(str(result).split())


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%m/%d/%y %I:%M %p",
        "%B %d, %Y",
        "%d-%b-%y",
        " %Y-%m-%dT%H:%M:%S ",
    ],
)
def test_dates_as_text_sort_as_dates(style):
    dated = CLEAN.assign(day=CLEAN["day"] - pd.Timedelta(days=70))  # across a new year
    newest_first = dated.sort_values("day", ascending=False, kind="stable")
    assert_same(run(newest_first.assign(day=newest_first["day"].dt.strftime(style))), run(dated))


@pytest.mark.parametrize(
    "order",
    [
        ["10", "9", "2"],
        ["2,5", "2,25", "-1"],
        [2**62 + 2, 2**62 + 1, 2**62],
        pd.array([3, 2, 1], dtype="UInt8"),
        pd.Categorical(["late", "mid", "soon"], ["soon", "mid", "late"], ordered=True),
        pd.period_range("2026-01", periods=3, freq="M")[::-1],
        pd.to_timedelta([3, 2, 1], unit="h"),
        ["2026-03-29T03:10+02:00", "2026-03-29T01:50+01:00", "2026-03-29T05:00+09:00"],
        ["2026-11", "2026-02", "2025-12"],
    ],
)
def test_other_kinds_of_order(order):
    x = [0.9, 0.6, 0.1]
    result = sb.sequential_test({"x": x, "t": order}, mu=0.5, order="t", method="ftrl")
    assert verdict(result) == verdict(sb.sequential_test(x[::-1], mu=0.5, method="ftrl"))


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["01/02/2026", "03/02/2026"], "2026-01-02 or 2026-02-01"),
        (["13/01/2026", "01/13/2026"], "not a date when read like the other rows"),
        (["2026-01-05", "2026-13-01"], "'2026-13-01' in row 1"),
        (["week 9", "week 10"], "never sorted alphabetically"),
        (["31.03", "01.04"], "part of a date"),
        (["Jan 5", "Dec 6"], "nor a full date"),
        (["2026-01-01 10:00Z", "2026-01-01 11:00"], "no time zone"),
        (["2026-01-01", None], "missing value in row 1.*place in the order"),
        ([1.0, np.nan], "place in the order"),
    ],
)
def test_unclear_order(order, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test({"x": [0, 1], "t": order}, mu=0.5, order="t")


def test_a_point_before_three_digits_is_ambiguous_if_the_bounds_allow_thousands():
    with pytest.raises(ValueError, match=r"'1.200' in row 0.*decimals or thousands"):
        sb.sequential_test(["1.200", "950"], mu=1000, bounds=(0, 5000))
    assert sb.sequential_test(["1.200", "2"], mu=1, bounds=(0, 5)).estimate == 1.6


@pytest.mark.parametrize("mark", ",.")
def test_a_mark_in_a_count_stands_for_thousands(mark):
    result = sb.sequential_test({"x": [0.5, 0.5], "n": [f"1{mark}650", "20"]}, mu=0.5, count="n")
    assert (result.n, result.notes) == (1670, ())
