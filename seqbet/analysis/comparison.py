"""A test of one hypothesis, after some rows. Whole tables, monitors and Dask all fold this."""

import functools
import math
from collections.abc import Hashable
from typing import Any

import attrs

from seqbet.analysis.arrivals import Arrivals
from seqbet.analysis.diagnostics.check import Check, Note
from seqbet.analysis.fold import Betting, steps
from seqbet.analysis.history import History, Stamps
from seqbet.designs.horizons.by_date import check_not_before
from seqbet.designs.row_by_row import RowByRow
from seqbet.designs.rows import Design, Rows
from seqbet.estimands.scores.capped import UnboundedRows
from seqbet.estimands.scores.open_range import OpenRange
from seqbet.estimands.scores.residuals import Learning
from seqbet.methods import Mixture
from seqbet.methods.game import Floats
from seqbet.reading.selection import ArmCounts, RowCounts, UsableRows
from seqbet.reading.table import Index
from seqbet.settings import Settings

# A thinned path keeps at least this many of the first periods, if they are of like size.
PERIODS_KEPT = 30

Arms = tuple[Hashable, Hashable]
"""The control's label and the treatment's."""


def is_listed(design: Design) -> bool:
    return isinstance(design, RowByRow | UnboundedRows) and design.rows_per_round == 2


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

    def after(self, batch: UsableRows, *, last: bool) -> "Comparison":
        """Check and play a batch. `last` says that the table ends with it."""
        if not self.rows and self.settings.table_share is None:
            check_not_before(self.settings, batch.at[:1])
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

    @property
    def listed(self) -> bool:
        """Whether two arms were listed one after the other, and so paired up."""
        return is_listed(self.betting.design)

    @property
    def capped_to_learnt_range(self) -> int:
        design = self.betting.design
        return design.capping.values if isinstance(design, Learning) else 0

    @property
    def has_open_range(self) -> bool:
        design = self.betting.design
        return isinstance(design, Learning) and isinstance(design.range, OpenRange)

    @property
    def unplayed(self) -> int:
        """Rows in an unfinished block or, if `listed`, rows with no partner."""
        return self.counts.n - self.betting.n

    @functools.cached_property
    def average_period(self) -> int:
        """The units in one; 1 for a table of rows."""
        if self.settings.count is None:
            return 1
        n = self.history.path()[0].n[: PERIODS_KEPT if self.history.thinned else None]
        return max(round(int(n[-1]) / len(n)), 1)

    @property
    def shares_bets_with_interval(self) -> bool:
        return self.settings.method == Mixture() and self.settings.margin is None

    @property
    def above_threshold(self) -> bool:
        """Whether the interval must leave mu out. With a horizon, it remembers the peak."""
        betting = self.betting
        log_wealth = betting.log_wealth if self.settings.horizon is None else betting.log_peak
        return log_wealth >= -math.log(self.settings.alpha)

    def labelled_arms(self) -> list[tuple[Hashable, ArmCounts]]:
        settings = self.settings
        labels = self.arms if settings.design == "two arms" else (settings.outcome, settings.y)
        arms = list(zip(labels, self.counts.arms, strict=True))
        return arms[:1] if settings.design == "one sample" else arms

    def mean(self, arm: ArmCounts) -> float:
        low, high = self.settings.span
        if self.settings.is_ratio:
            return arm.total / arm.denominator if arm.denominator else math.nan
        if not arm.n:
            return math.nan
        mean = low + (high - low) * arm.total / arm.n
        # Scaling and summing leave a mean of zero a little off, which would make a vast lift.
        return 0.0 if abs(mean) < abs(low) * (8 + arm.n / 4) * math.ulp(1.0) else mean

    @property
    def estimate(self) -> float:
        settings, betting = self.settings, self.betting
        first, second = (self.mean(arm) for arm in self.counts.arms)
        capped = settings.learnt and betting.weight and not self.has_open_range
        if settings.design == "one sample" and not capped:
            return first
        if settings.design == "paired" and self.has_open_range:
            return first - second
        if settings.relative and first == 0 and second > 0 and betting.weight:
            return math.inf
        if not math.isnan(betting.effect):
            return float(settings.in_data_units(betting.effect))
        if settings.relative:  # nothing played yet
            return second / first - 1 if first > 0 else math.nan
        return first - second if settings.design == "paired" else second - first

    @functools.cached_property
    def interval(self) -> tuple[float, float]:
        values = self.history.intervals(1)[2]
        return self.interval_given(values[0]) if len(values) else self.settings.effect_range

    def interval_given(self, last: Floats) -> tuple[float, float]:
        """The interval after the last round, from the history's row for it."""
        settings = self.settings
        low, high = settings.in_data_units(last[1:]).tolist()
        if not self.shares_bets_with_interval:
            return low, high
        # The wealth against mu is known exactly. So the interval can agree with it exactly, even
        # where the root-finder's last digits or a monitor's bound would not.
        mu = settings.null
        if not self.above_threshold:
            return (mu, mu) if math.isnan(low) else (min(low, mu), max(high, mu))
        return self.without_mu(low, high)

    def without_mu(self, low: float, high: float) -> tuple[float, float]:
        """The part of an interval on the winning side of mu, once the wealth has ruled mu out."""
        mu, (e_process,) = self.settings.null, self.betting.e_processes
        if not low <= mu <= high:
            return low, high
        remembered = e_process.stop if self.settings.horizon is not None else None
        if remembered.direction == "greater" if remembered else e_process.lead > 0:
            return math.nextafter(mu, math.inf), max(high, math.nextafter(mu, math.inf))
        return min(low, math.nextafter(mu, -math.inf)), math.nextafter(mu, -math.inf)
