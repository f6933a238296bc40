"""`per_unit` against its definition, through an analyst's daily routine."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import seqbet as sb
from tests.helpers import assert_rate_at_most

NAMES = {"unit": "user", "time": "at"}
USERS, TIMES = st.integers(0, 11), st.integers(0, 8)
EXPOSURES = st.lists(st.tuples(USERS, TIMES, st.sampled_from(["a", "b", None])), max_size=30)
EVENTS = st.lists(st.tuples(USERS, TIMES, st.floats(0, 100)), max_size=40)


def frames(exposures, events, ids=int):
    seen = pd.DataFrame(exposures, columns=["user", "at", "page"])
    done = pd.DataFrame(events, columns=["user", "at", "spend"])
    return [log.astype({"user": ids, "at": int}) for log in (seen, done)]


@given(EXPOSURES, EVENTS, st.sampled_from([1, 2.5, 3]), st.sampled_from([None, 5, 5.5, 20]))
def test_it_agrees_with_the_definition(exposures, events, window, now):
    options = {"window": window, "before": window, "now": now, "values": "spend"}
    table = sb.per_unit(*frames(exposures, events), **NAMES, **options)

    def totals(user, start, end):
        spent = [spend for who, at, spend in events if who == user and start <= at < end]
        return len(spent), int(bool(spent)), pytest.approx(sum(spent))

    now = now or max((row[1] for row in exposures + events), default=0)
    first = {}
    for user, at, page in sorted(exposures, key=lambda row: (row[1], row[0], row[2] or "none")):
        first.setdefault(user, (at, page or "none"))
    assert list(table.fillna({"page": "none"}).itertuples(index=False, name=None)) == [
        (user, at, page, *totals(user, at, at + window), *totals(user, at - window, at))
        for user, (at, page) in first.items()
        if at + window <= now
    ]


@given(EXPOSURES, EVENTS, TIMES, st.sampled_from([int, str, "category"]), st.integers(0, 99))
def test_todays_table_begins_with_yesterdays(exposures, events, night, ids, seed):
    def rebuilt(logs, **options):
        shuffled = [log.sample(frac=1, random_state=rng) for log in logs]
        table = sb.per_unit(*shuffled, **NAMES, window=2, before=2, values="spend", **options)
        return table.astype({"user": object, "page": object}).fillna({"page": "none"})

    rng, logs = np.random.default_rng(seed), frames(exposures, events, ids)
    yesterday = rebuilt([log[log["at"] <= night] for log in logs])
    pd.testing.assert_frame_equal(rebuilt(logs).iloc[: len(yesterday)], yesterday, rtol=1e-12)
    known = rebuilt([log[log["at"] <= night] for log in logs], now=night)
    pd.testing.assert_frame_equal(rebuilt(logs, now=night), known, rtol=1e-12)


@pytest.mark.parametrize("pair", [([1], [2]), (1, "a"), ({"k": 1}, {"k": 2}), (None, True)])
def test_tied_exposures_resolve_alike_whatever_they_hold(pair):
    kept = [
        sb.per_unit(
            {"user": [1, 1], "at": [0, 0], "extra": pd.Series(extra, dtype=object)},
            {"user": [1], "at": [5]},
            **NAMES,
            window=1,
        )["extra"].tolist()
        for extra in (pair, pair[::-1])
    ]
    assert kept[0] == kept[1]


def sooner_in_one_arm(rng, n=1500):
    """30% convert in each arm: within a day in one, and after five or six in the other."""
    seen = {
        "user": np.arange(n),
        "at": np.sort(rng.uniform(0, 14, n)),
        "arm": rng.integers(2, size=n),
    }
    at = seen["at"] + rng.random(n) + 5.5 * (1 - seen["arm"])
    buyers = np.flatnonzero((rng.random(n) < 0.3) & (at <= 14))
    return seen, {"user": buyers, "at": at[buyers]}


def test_an_arm_that_only_converts_sooner_wins_with_open_windows():
    wins = []
    for seen, done in map(sooner_in_one_arm, map(np.random.default_rng, range(60))):
        table = {**seen, "converted": np.isin(seen["user"], done["user"])}
        wins.append(sb.sequential_test(table, "converted ~ arm").rejected)
    assert np.mean(wins) > 0.5


@pytest.mark.parametrize(("lag", "runs"), [(0, 300), pytest.param(3, 1000, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:The log of events all but stops")
def test_it_does_not_win_with_closed_ones(lag, runs):
    wins = []
    for seen, done in map(sooner_in_one_arm, map(np.random.default_rng, range(runs))):
        loaded = {name: values[done["at"] <= 14 - lag] for name, values in done.items()}
        table = sb.per_unit(seen, loaded, **NAMES, window=7)
        # A test covers every earlier look, since those tables are the start of its own.
        wins.append(sb.sequential_test(table, "converted ~ arm").rejected)
    assert_rate_at_most(wins, 0.05)
    assert stats.binom.cdf(sum(wins), runs, 0.1) < 0.01  # so a true 10% would fail


def test_memory_is_linear_in_one_units_rows():
    def peak(n):
        log = pd.DataFrame({"user": 1, "at": np.arange(n) // (n // 4)})
        tracemalloc.start()
        try:
            table = sb.per_unit(log, log.assign(x=1.0), **NAMES, window=2, before=1, values="x")
            assert table["x"].tolist() == [n // 2]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(4)  # imports
    assert all(peak(n) < 100_000 + 300 * n for n in (2000, 8000))
