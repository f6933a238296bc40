"""The errors for a horizon that cannot serve, and the printout's line on one that can."""

import datetime

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.contract.tables import table
from tests.helpers import assert_same

ROWS = table(0, 600, effect=0.0)
ZONED = ROWS.assign(day=ROWS["day"].dt.tz_localize("Asia/Tokyo"))
ENTRY_POINTS = {
    "test": lambda rows, **options: sb.sequential_test(rows, "y ~ arm", **options),
    "equivalence": lambda rows, **options: sb.equivalence_test(
        rows, "y ~ arm", margin=0.1, **options
    ),
    "family": lambda rows, **options: sb.sequential_family(rows, "y", group="arm", **options),
    "monitor": lambda rows, **options: sb.monitor("y ~ arm", **options).update(rows),
    "dask": lambda rows, **options: ENTRY_POINTS["test"](dd.from_pandas(rows, 2), **options),
    "dask family": lambda rows, **options: ENTRY_POINTS["family"](
        dd.from_pandas(rows, 2), **options
    ),
    "simulate": lambda rows, **options: sb.simulate(
        lambda rng, n: rows, n=1, runs=1, x="y ~ arm", **options
    ),
}
each_entry_point = pytest.mark.parametrize("call", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
NONSENSE = [0, -5, np.nan, np.inf, 10**400, True, np.True_, "soon", "500", "2026-02-30", [500]]
NONSENSE += [pd.NaT, np.datetime64("NaT"), pd.NA, datetime.timedelta(7), np.timedelta64(7, "D")]


@each_entry_point
def test_neither_rows_nor_a_date(call):
    for horizon in NONSENSE:
        with pytest.raises((TypeError, ValueError), match="horizon must be a number of") as error:
            call(ROWS, order="day", horizon=horizon)
        assert "None" not in str(error.value)


@each_entry_point
@pytest.mark.parametrize(
    ("rows", "order", "horizon", "message"),
    [
        (ROWS, None, "2026-01-08", "needs order="),
        (ROWS.assign(day=ROWS["day"].dt.day), "day", "2026-01-08", "does not hold dates"),
        (ROWS, "day", "2025-12-31", "before the first row"),
        (ZONED, "day", "2025-12-31T14:59+00:00", "before the first row"),
        (ROWS, "day", "2026-01-08T12:00+01:00", "has a time zone"),
    ],
)
def test_a_date_that_does_not_fit_the_table(call, rows, order, horizon, message):
    with pytest.raises(ValueError, match=message):
        call(rows, order=order, horizon=horizon)


def test_other_methods_take_no_horizon():
    with pytest.raises(ValueError, match="only with the default method"):
        sb.sequential_test(ROWS, "y ~ arm", horizon=600, method="ons")
    with pytest.raises(ValueError, match="only with the default method"):
        ENTRY_POINTS["simulate"](ROWS, horizon=600, methods=["mixture", "ons"])


def test_spellings_of_one_horizon():
    def run(horizon, rows=ROWS):
        return sb.sequential_test(rows, "y ~ arm", order="day", horizon=horizon)

    for horizon in 500.0, np.int32(500), 499.2:
        assert_same(run(horizon), run(500))
    for horizon in datetime.date(2026, 1, 8), np.datetime64("2026-01-08"):
        assert_same(run(horizon), run("2026-01-08"))
    assert_same(run("2026-01-08T03:00+00:00", ZONED), run("2026-01-08 12:00", ZONED))
    in_days = ROWS.assign(day=ROWS["day"].dt.date)
    for rows in ZONED, in_days, in_days.astype({"day": str}):
        assert run("2026-01-08", rows).e_value == run("2026-01-08").e_value
    assert run("2026-01-07").e_value != run("2026-01-08").e_value
    assert run("9999-12-31").n == run(500).n


def printed(rows, horizon):
    result = sb.sequential_test(rows, "y", mu=0.5, order="day", horizon=horizon)
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("size", "horizon", "line"),
    [
        (100, 1000, "1,000 rows; 10% of the way there."),
        (900, 1000, "1,000 rows; 90% of the way there. A verdict by then has become unlikely"),
        (999, 1000, "1,000 rows; 99% of the way there."),
        (1000, 1000, "1,000 rows, which has been reached. That is the planned end"),
        (1001, 1000, "1,000 rows, which has passed. That is the planned end"),
        (100, "2026-01-10", "2026-01-10; 10% of the way there."),
        (900, "2026-01-10", "90% of the way there. A verdict by then has become unlikely"),
        (1000, "2026-01-10", "2026-01-10, which the rows have reached. Once all"),
        (1001, "2026-01-10", "2026-01-10, which has passed. That is the planned end"),
    ],
)
def test_the_printout_says_how_far_along_the_test_is(size, horizon, line):
    row = np.arange(size)
    rows = {"y": row % 2, "day": np.datetime64("2026-01-01", "s") + row // 100 * 86_400}
    assert line in printed(rows, horizon)
    assert ("unlikely" in printed(rows, horizon)) == (size in (900, 999))
    rejected = printed({**rows, "y": row % 10 > 0}, horizon)
    assert "unlikely" not in rejected
    assert "no verdict" not in rejected
