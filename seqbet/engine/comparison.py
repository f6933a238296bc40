"""A test of one hypothesis, after some rows. Whole tables, monitors and Dask all fold this."""

import functools
import math
from collections.abc import Hashable
from typing import Any

import attrs

from seqbet.analysis.arrivals import Arrivals
from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.fold import steps
from seqbet.analysis.history import History, Stamps
from seqbet.designs.betting import Betting
from seqbet.designs.counts import ArmCounts, RowCounts
from seqbet.designs.rows import Rows
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.registry import estimand_of
from seqbet.estimands.words import Words
from seqbet.methods import Mixture
from seqbet.reading.selection import UsableRows
from seqbet.reading.table import Index
from seqbet.settings import Settings
from seqbet.support.arrays import JUST_OFF_ZERO
from seqbet.support.notes import Note

# A thinned path keeps at least this many of the first periods, if they are of like size.
PERIODS_KEPT = 30

Arms = tuple[Hashable, Hashable]
"""The control's label and the treatment's."""


@attrs.frozen(eq=False)
class Comparison:
    """`rows` counts the usable rows so far, and `first_at` and `last_at` are their ends' `at`."""

    settings: Settings
    arms: Arms
    betting: Betting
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
        return estimand_of(self.settings)

    @functools.cached_property
    def words(self) -> Words:
        return self.estimand.words(self)

    def after(self, batch: UsableRows, *, last: bool) -> "Comparison":
        """Check and play a batch. `last` says that the table ends with it."""
        if not self.rows and self.settings.table_share is None:
            self.estimand.horizon.check_start(batch.at)
        checks = tuple(check.after_rows(batch, self.settings) for check in self.checks)
        checked = attrs.evolve(self, checks=checks, counts=self.counts + batch.counts)
        return checked.played(batch.rows, batch.at, last=last)

    def played(self, rows: Rows, at: Index, *, last: bool) -> "Comparison":
        stamps = Stamps(self.rows, at, self.last_at)
        betting, history, checks, latest = self.betting, self.history, self.checks, None
        for step in steps(betting, rows, last=last, with_bets=history.needs_bets):
            betting = step.after
            if step.traces:
                history, latest = history.after(step, stamps), step
                checks = tuple(check.after_play(step) for check in checks)
        stopped_at = self.stopped_at
        if betting.stop is not None and self.betting.stop is None:
            stopped_at = stamps.of(betting.stop.row)
        return attrs.evolve(
            self,
            betting=betting,
            history=history if latest is None else history.ending_with(latest, stamps),
            checks=checks,
            rows=self.rows + len(rows),
            last_at=stamps.of(self.rows + len(rows) - 1),
            stopped_at=stopped_at,
            first_at=stamps.of(0) if len(rows) and not self.rows else self.first_at,
            arrivals=self.arrivals.after(rows) if at.dtype.kind == "M" else self.arrivals,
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
        """The units in one; 1 for a table of rows."""
        if not self.estimand.design.aggregated:
            return 1
        n = self.history.path()[0].n[: PERIODS_KEPT if self.history.thinned else None]
        return max(round(int(n[-1]) / len(n)), 1)

    @property
    def shares_bets_with_interval(self) -> bool:
        return self.settings.method == Mixture() and self.settings.margin is None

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
        """Their own statistics. One sample has no control."""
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

    @property
    def margins(self) -> tuple[float, float]:
        """The ends of an equivalence test's margin; for any other test, mu twice."""
        mu, margin = self.settings.null, self.settings.margin or 0.0
        return mu - margin, mu + margin

    @property
    def has_turned(self) -> bool:
        """Whether there is a verdict, and the estimate lies where the verdict says it does not."""
        stop, (low, high) = self.betting.stop, self.margins
        if stop is None:
            return False
        below, above = self.estimate <= low, self.estimate >= high
        outside = low < high and (below or above)
        return {"greater": below, "less": above, None: outside}[stop.direction]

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
