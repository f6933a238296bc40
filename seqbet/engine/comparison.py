"""A test of one hypothesis, after some rows. Whole tables, monitors and Dask all fold this."""

import functools
import math
from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.checks.check import Check
from seqbet.designs.betting import BettingState
from seqbet.designs.fold import steps
from seqbet.designs.rows import ArmCounts, RowCounts, Rows
from seqbet.designs.traffic import Arrivals
from seqbet.engine.history import History, RowLabels
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.registry import estimand_of
from seqbet.estimands.words import Words
from seqbet.methods import Mixture
from seqbet.reading.combinations import lacks_mu
from seqbet.reading.selection import UsableRows
from seqbet.reading.table import Index
from seqbet.settings import Settings
from seqbet.support.arrays import JUST_OFF_ZERO, Floats, Ints
from seqbet.support.notes import Note

# A thinned path keeps at least this many of the first periods, if they are of like size.
PERIODS_KEPT = 30

Arms = tuple[Hashable, Hashable]
"""The control's label and the treatment's."""


def estimand_played(settings: Settings) -> Estimand:
    """An interval's bets are scaled to the null. With none, mid-range favours neither end."""
    estimand = estimand_of(settings)
    if lacks_mu(settings) and math.isfinite(middle := sum(estimand.scale.limits) / 2):
        return estimand_of(attrs.evolve(settings, mu=middle))
    return estimand


@attrs.frozen(eq=False)
class Comparison:
    """`rows` counts the usable rows so far. An `at` is a row's `order`, or else its index label."""

    settings: Settings
    arms: Arms
    betting: BettingState
    history: History
    checks: tuple[Check, ...]
    counts: RowCounts = RowCounts()
    rows: int = 0
    last_at: Any = None
    stopped_at: Any = None
    first_at: Any = None
    arrivals: Arrivals = Arrivals()

    @functools.cached_property
    def estimand(self) -> Estimand:
        return estimand_played(self.settings)

    @functools.cached_property
    def words(self) -> Words:
        return self.estimand.words(self)

    def update(self, batch: UsableRows, *, last: bool) -> "Comparison":
        """Check and play a batch. `last` says that the table ends with it."""
        if not self.rows and self.settings.table_share is None:
            self.estimand.horizon.check_start(batch.at)
        checks = tuple(check.after_rows(batch, self.settings) for check in self.checks)
        checked = attrs.evolve(self, checks=checks, counts=self.counts + batch.counts)
        return checked.played(batch.rows, batch.at, last=last)

    def played(self, rows: Rows, at: Index, *, last: bool) -> "Comparison":
        row_labels = RowLabels(self.rows, at, self.last_at)
        betting, history, checks, latest = self.betting, self.history, self.checks, None
        for step in steps(betting, rows, last=last, with_bets=history.needs_bets(len(rows))):
            betting = step.after
            if step.traces:
                history, latest = history.update(step, row_labels), step
                checks = tuple(check.after_play(step) for check in checks)
        stopped_at = self.stopped_at
        if betting.stop is not None and self.betting.stop is None:
            stopped_at = row_labels.of(betting.stop.row)
        return attrs.evolve(
            self,
            betting=betting,
            history=history if latest is None else history.ending_with(latest, row_labels),
            checks=checks,
            rows=self.rows + len(rows),
            last_at=row_labels.of(self.rows + len(rows) - 1),
            stopped_at=stopped_at,
            first_at=row_labels.of(0) if len(rows) and not self.rows else self.first_at,
            arrivals=self.arrivals.update(rows) if at.dtype.kind == "M" else self.arrivals,
        )

    @functools.cached_property
    def findings(self) -> tuple[Note, ...]:
        """What the checks have to say."""
        return tuple(note for check in self.checks for note in check.notes(self))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.findings if note.is_warning)

    @functools.cached_property
    def average_period(self) -> int:
        """The units in an average period; 1 for a table of rows."""
        if not self.estimand.design.aggregated:
            return 1
        n = self.history.path()[0].n[: PERIODS_KEPT if self.history.thinned else None]
        return max(round(int(n[-1]) / len(n)), 1)

    @property
    def shares_bets_with_interval(self) -> bool:
        settings = self.settings
        return settings.method == Mixture() and settings.margin is None and not lacks_mu(settings)

    @property
    def above_threshold(self) -> bool:
        """Whether the interval must leave mu out."""
        betting = self.betting
        log_wealth = betting.log_peak if self.estimand.sequence.remembers else betting.log_wealth
        return log_wealth >= -math.log(self.settings.alpha)

    def labelled_arms(self) -> list[tuple[Hashable, ArmCounts, float]]:
        """Each arm or column, with its own statistic."""
        design, statistics = self.estimand.design, self.estimand.statistics(self)
        labels = self.arms if design.has_arms else (self.settings.outcome, self.settings.y)
        return list(zip(labels, self.counts.arms, statistics, strict=True))[: design.sides]

    @property
    def control_and_treatment(self) -> tuple[float, float]:
        """The statistic of each. One sample has no control."""
        return self.estimand.design.control_first(self.estimand.statistics(self))

    @functools.cached_property
    def estimate(self) -> float:
        return self.estimand.estimate(self)

    @functools.cached_property
    def interval(self) -> tuple[float, float]:
        if not self.estimand.has_interval:
            return math.nan, math.nan
        n, _, values = self.history.intervals(1)
        if not len(values):
            return self.estimand.scale.limits
        low, high = self.estimand.in_data_units(values, n, self)[0, 1:].tolist()
        if not self.shares_bets_with_interval:
            return low, high
        # The wealth against mu is known exactly. So the interval can agree with it exactly, even
        # where the root-finder's last digits or a monitor's bound would not.
        mu = self.settings.null
        if not self.above_threshold:
            return (mu, mu) if math.isnan(low) else (min(low, mu), max(high, mu))
        return self.without_mu(low, high)

    def without_mu(self, low: float, high: float) -> tuple[float, float]:
        """The part of an interval on the winning side of mu, once the wealth has ruled mu out."""
        mu, (e_process,) = self.settings.null, self.betting.e_processes
        if not low <= mu <= high:
            return low, high
        remembered = e_process.stop if self.estimand.sequence.remembers else None
        is_above = remembered.direction == "greater" if remembered else e_process.lead > 0
        return beyond(mu, low, high, is_above=is_above)


def beyond(mu: float, low: float, high: float, *, is_above: bool) -> tuple[float, float]:
    """The part of an interval that is strictly on one side of mu."""
    # The float next to 0 is 5e-324, which looks like a fault, and which many files turn into 0.
    step = math.ulp(mu) if mu else JUST_OFF_ZERO * min(1e6 * (high - low) or 1.0, 1.0)
    if is_above:
        return (low if low > mu else mu + step), (high if high > mu else mu + step)
    return (low if low < mu else mu - step), (high if high < mu else mu - step)


# The estimate and its interval over time.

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
