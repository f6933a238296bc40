"""`per_unit` with a column of kinds."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb

SEEN = pd.DataFrame({"user": range(6), "at": 5})
DONE = pd.DataFrame(
    {
        "user": [0, 0, 1, 2, 2, 3, 4],
        "at": [5, 6, 6, 3, 7, 4, 20],
        "event": ["view", "buy", "view", "buy", "buy", "view", "refund"],
        "spend": [np.nan, 5, np.nan, 7, 9, np.nan, -5],
    }
)
OPTIONS = {"unit": "user", "time": "at", "window": 4, "before": 4, "now": 10, "values": "spend"}


def by_kind(done, seen=SEEN):
    return sb.per_unit(seen, done, kind="event", **OPTIONS)


def test_each_kind_has_the_totals_of_its_own_log():
    table = by_kind(DONE)
    alone = sb.per_unit(SEEN, DONE[DONE["event"] == "buy"], **OPTIONS)
    for name in ("events", "converted", "spend"):
        assert table[f"{name}_buy"].equals(alone[name])
        assert table[f"{name}_buy_before"].equals(alone[f"{name}_before"])
    assert table["converted_view"].tolist() == [1, 1, 0, 0, 0, 0]
    assert not {"converted", "spend_view", "events_refund"} & set(table)
    pd.testing.assert_frame_equal(by_kind(DONE[::-1]), table)


def test_a_categorical_has_columns_for_kinds_still_to_come():
    table = by_kind(DONE.astype({"event": "category"}))
    assert (table[["converted_refund", "spend_refund"]] == 0).all(axis=None)
    pd.testing.assert_frame_equal(table[by_kind(DONE).columns], by_kind(DONE))


def test_an_event_that_does_not_count_needs_no_kind_and_renames_nothing():
    done = DONE.assign(event=[1, 2, 1, 2, 2, 1, None], at=[5, 6, 6, 3, 7, 4, 10])
    assert by_kind(done)["spend_2"].tolist() == [5, 0, 9, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"event": [None, *"bbbbbb"]}, "Give it a kind"),
        ({"event": [" ", *"bbbbbb"]}, "Give it a kind"),
        ({"event": ["b_before", *"bbbbbb"], "spend": 1}, "called 'events_b_before'"),
        ({"event": "buy"}, "sum is unknown"),
        ({"event": [[1]] * 7}, "'event'"),
        ({"event": pd.Categorical(range(7), range(101))}, "101 kinds"),
    ],
)
def test_bad_kinds_are_refused(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        by_kind(DONE.assign(**changes))


def test_a_column_of_exposures_is_not_overwritten():
    with pytest.raises(ValueError, match="'events_buy' in exposures"):
        by_kind(DONE, SEEN.assign(events_buy=1))
