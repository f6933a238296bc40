"""What the checks on aggregated tables share: the table's start, and how far its means scatter."""

import math
from collections.abc import Callable, Iterable
from typing import Self

import attrs
import numpy as np

from seqbet.checks.check import Check, Pieces
from seqbet.designs.rows import Rows
from seqbet.reading.numbers import SINGLE_PRECISION, decimals_shown
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints

MOST_ROWS = 32


@attrs.frozen(eq=False)
class FirstRows(Check):
    """`arms` has each arm's first rows: their counts, scaled means and spreads."""

    arms: tuple[Floats, ...] = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        rows = batch.rows
        if self.arms and all(arm.shape[1] == MOST_ROWS for arm in self.arms):
            return self
        columns = np.array([rows.count, rows.x, rows.spread])
        treated = rows.treated
        arms = [columns] if treated is None else [columns[:, ~treated], columns[:, treated]]
        if self.arms:
            arms = [np.hstack(parts) for parts in zip(self.arms, arms, strict=True)]
        return attrs.evolve(self, arms=tuple(arm[:, :MOST_ROWS].copy() for arm in arms))


UNROUNDED = 7
"""This many decimals stand for any more."""
POWERS_OF_TEN = 10.0 ** np.arange(UNROUNDED + 1)


def by_side(rows: Rows) -> tuple[Ints, Floats, Floats]:
    """Each mean's side (its arm, or its place in a pair), count and value. A pair gives two."""
    sides = rows.arms if rows.y is None else np.tile(np.arange(2, dtype=np.int64), len(rows))
    return sides, np.repeat(rows.units, len(rows.outcomes)), np.column_stack(rows.outcomes).ravel()


def decimals_so_far(means: Floats, span: tuple[float, float], earlier: int) -> Ints:
    """The most decimals that any scaled mean up to each has needed, in the data's units."""
    values = span[0] + (span[1] - span[0]) * means
    decimals = decimals_shown(values, SINGLE_PRECISION, 1e-12 * abs(span[0]), UNROUNDED)
    return np.maximum.accumulate(decimals.clip(earlier))


# How far means scatter, beside how far they would if their units were independent. Each mean counts
# by its units, as it does in the test. So the ratio is the factor by which the test understates its
# variance, and a tiny row with one rare event cannot sway it.

FAR = 2.0
# Odds against independent units. Chance gives such odds about a tenth as often as they suggest.
SURE, LIKELY = math.log(200.0), math.log(50.0)
# A pattern accounts for the scatter if it leaves less than this share.
LEFT_BY_DRIFT, LEFT_BY_PARTNERS = 0.5, 0.25
WEEK_AND_DAY = (7, 24)


@attrs.frozen
class Scatter:
    """`ratio` is about a chi-square over its `freedom`, if the units are independent."""

    ratio: float = 0.0
    freedom: float = 0.0

    def log_odds(self, factor: float) -> float:
        """The log likelihood ratio for variances that are `factor` times those stated."""
        return self.freedom / 2 * (self.ratio * (1 - 1 / factor) - math.log(factor))

    @property
    def misfit(self) -> float:
        """The same for the factor that fits best."""
        return self.log_odds(self.ratio) if self.ratio > 0 else 0.0

    @property
    def is_far(self) -> bool:
        return self.ratio > FAR and self.misfit > SURE

    def accounts_for(self, whole: "Scatter", share: float = LEFT_BY_PARTNERS) -> bool:
        """Whether this, which a pattern has left of the `whole`, is noise or a small part of it."""
        noise = (self.ratio < FAR or self.misfit < LIKELY) and self.ratio < whole.ratio / FAR
        return self.freedom > 0 and (noise or self.ratio < share * whole.ratio)


@attrs.frozen(eq=False)
class Means:
    """Each has its units, its sampling variance, and a group whose means should all agree."""

    values: Floats
    units: Floats
    variances: Floats
    groups: Ints

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: slice | Ints | Bools) -> "Means":
        return Means(*(column[index] for column in attrs.astuple(self, recurse=False)))

    def __sub__(self, other: "Means") -> "Means":
        units = self.units * other.units / (self.units + other.units)
        variances = self.variances + other.variances
        return Means(self.values - other.values, units, variances, self.groups)

    def in_group(self, column: Floats) -> Floats:
        """Each one's group's sum."""
        return np.asarray(np.bincount(self.groups, column)[self.groups], dtype=np.float64)

    def scatter(self) -> Scatter:
        if len(self) < 2:
            return Scatter()
        share = self.units / self.in_group(self.units)
        gaps = self.values - self.in_group(share * self.values)
        of_centre = self.in_group(share**2 * self.variances)
        expected = self.units**2 * (self.variances * (1 - 2 * share) + of_centre)
        if not (total := expected.sum()) > 0:
            return Scatter()
        most = len(self) - np.count_nonzero(np.bincount(self.groups))
        # Unequal means have fewer degrees of freedom (Satterthwaite), and centring takes its share.
        freedom = max(most / len(self) / np.square(expected / total).sum(), 1.0)
        return Scatter(float(np.square(self.units * gaps).sum() / total), float(freedom))

    def steps(self, lag: int = 1) -> Scatter:
        """The scatter of changes along a series."""
        return (self[lag:] - self[:-lag]).scatter()

    def is_erratic(self, cycles: Iterable[int] = WEEK_AND_DAY) -> bool:
        """Whether a series scatters too far, in a way that is neither a drift nor a cycle."""
        whole = self.scatter()
        if not whole.is_far or self.steps().accounts_for(whole, LEFT_BY_DRIFT):
            return False
        lags = (lag for lag in cycles if 2 * lag <= len(self))
        return not any(self.steps(lag).accounts_for(whole) for lag in lags)


# The start of an aggregated table, by row and by period, for the checks that read its scatter.

ROWS_AN_ARM, MOST_PERIODS = 400, 128
PERIOD, ARM, COUNT, MEAN, SQUARES = range(5)
# A period has four sums for each arm: units, outcomes, squares within rows, and squared means.
SUMS = 8


def _columns(rows: Rows) -> Floats:
    """A pair is its difference, with the variance that the test allows it: the most it can have."""
    mean, squares = rows.values, rows.squares
    if rows.y is not None:
        squares = rows.units * (1 - np.abs(1 - rows.x - rows.y) - mean**2)
    return np.array([rows.periods, rows.arms, rows.units, mean, squares], dtype=np.float64)


def with_first_rows(kept: Floats, rows: Rows) -> Floats:
    """Add to each arm's first rows, which stay in the table's order."""
    arm = rows.arms
    room = ROWS_AN_ARM - np.bincount(kept[ARM].astype(np.int64), minlength=2)
    index = np.concatenate([np.flatnonzero(arm == each)[: room[each]] for each in (0, 1)])
    return np.hstack([kept, _columns(rows[np.sort(index)])]) if len(index) else kept


@attrs.frozen(eq=False)
class FirstPeriods:
    pieces: Pieces = Pieces()
    closed: Floats = attrs.field(factory=lambda: np.empty((SUMS, 0)))

    def update(self, rows: Rows) -> "FirstPeriods":
        if self.closed.shape[1] == MOST_PERIODS or not len(rows):
            return self
        starts = np.flatnonzero(np.diff(rows.periods))
        rows = rows[: starts[MOST_PERIODS] + 1] if len(starts) > MOST_PERIODS else rows
        _, arm, count, mean, squares = _columns(rows)
        sums = count, count * mean, squares, count * mean**2
        pieces, closed = self.pieces.update(rows, [s * a for s in sums for a in (1 - arm, arm)])
        closed = np.hstack([self.closed, closed])[:, :MOST_PERIODS]
        return FirstPeriods(pieces if closed.shape[1] < MOST_PERIODS else Pieces(), closed)

    def effects(
        self, arms: int, reread: Callable[[Floats, Floats], Floats] = lambda variance, _: variance
    ) -> tuple[Means, Floats]:
        """What each period estimates, and its level. `reread` maps a variance and its count."""
        sums = np.hstack([self.closed, self.pieces.still_open(SUMS)]).reshape(4, 2, -1)[:, :arms]
        count, total, within, raw = sums[:, :, (sums[0] > 0).all(axis=0)]
        mean, free = total / count, np.maximum(count - 1, 1.0)
        own = reread(within / free, count) + np.maximum(raw - total * mean, 0.0) / free
        level = total.sum(axis=0) / count.sum(axis=0)
        # Units that happen to lack a rare value show too little variance, so they borrow some.
        usual = (own * free).sum() / max((count - 1).sum(), 1.0)
        shared = (own * free + count * (mean - level) ** 2 * (count < 2)).sum(axis=0)
        shared = shared / np.maximum(count.sum(axis=0) - 1, 1.0)
        variance = np.maximum(own, np.maximum(usual, shared))
        group = np.zeros(len(level), dtype=np.int64)
        each = [Means(mean[k], count[k], variance[k] / count[k], group) for k in range(arms)]
        return each[0] if arms == 1 else each[1] - each[0], level
