"""The estimate and its interval over time."""

import math
from typing import Any

import numpy as np
import pandas as pd

from seqbet.engine.comparison import Comparison, beyond
from seqbet.support.arrays import Floats, Ints

COLUMNS = ["estimate", "conf_low", "conf_high"]


def as_column(at: "pd.Index[Any]") -> "pd.Series[Any]":
    if isinstance(at, pd.RangeIndex):  # to_series would fill an array, and then copy it
        return pd.Series(np.arange(at.start, at.stop, at.step), copy=False)
    return at.to_flat_index().to_series(index=pd.RangeIndex(len(at)))


def evenly_spaced(comparison: Comparison, points: int) -> pd.DataFrame:
    n, at, scaled = comparison.history.intervals(points)
    values, stop = _in_data_units(scaled, n, comparison), comparison.betting.stop
    if comparison.estimand.sequence.remembers and stop and comparison.shares_bets_with_interval:
        # The horizon bettor and the constant bets can reach the threshold together before either
        # does.
        for row in np.flatnonzero(n >= stop.n):
            values[row, 1:] = comparison.without_mu(*values[row, 1:])
    if comparison.shares_bets_with_interval:  # it leaves mu out only once the wealth has
        early, mu = n < (stop.n if stop else math.inf), comparison.settings.null
        values[early, 1:] = np.column_stack(
            [np.minimum(values[early, 1], mu), np.maximum(values[early, 2], mu)]
        )
    if len(values):
        values[-1, 1:] = comparison.interval
        if not math.isnan(values[-1, 0]):  # the estimate may count rows that were not bet on
            values[-1, 0] = comparison.estimate
    return pd.DataFrame({"n": n, "at": as_column(at), **dict(zip(COLUMNS, values.T, strict=True))})


def hides_the_rejection(table: pd.DataFrame, comparison: Comparison) -> bool:
    """Whether no row leaves out mu on the side that won."""
    stop, mu = comparison.betting.stop, comparison.settings.null
    if stop is None or stop.direction is None:
        return False
    shown = table["conf_low"] > mu if stop.direction == "greater" else table["conf_high"] < mu
    return not shown.any()


def with_the_stop(table: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    """Add a row for the round in which the wealth crossed, which may lie inside a block."""
    stop, mu = comparison.betting.stop, comparison.settings.null
    if stop is None or (scaled := comparison.history.interval_at_stop()) is None:
        return table
    estimate, low, high = _in_data_units(scaled[None], np.array([stop.n]), comparison)[0]
    if comparison.shares_bets_with_interval:  # the wealth against mu is known exactly
        low, high = beyond(mu, low, high, is_above=stop.direction == "greater")
    place = int(table["n"].searchsorted(stop.n))
    row = table.iloc[[place]].assign(n=stop.n, estimate=estimate, conf_low=low, conf_high=high)
    row["at"] = pd.Series([comparison.stopped_at], row.index, dtype=table["at"].dtype)
    return pd.concat([table[:place], row, table[place:]], ignore_index=True)


def _in_data_units(scaled: Floats, n: Ints, comparison: Comparison) -> Floats:
    estimand = comparison.estimand
    return estimand.in_data_units(scaled, n, comparison).clip(*estimand.scale.limits)
