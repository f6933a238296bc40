"""Aggregated rows whose units are not independent: a patient's days, or a shop's customers.

Rows may have different true means. Segments do no harm, as each is in both arms and every period,
so that a period's pooled units are still a random sample. Nor does a drift. The guarantee fails
when a row has a mean of its own that nothing on the other side cancels. So this looks for scatter
that remains between the periods' effects, or between rows and their likeliest partners.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from seqbet.checks.check import Check, Pieces
from seqbet.designs.betting import Facts
from seqbet.designs.rows import Rows
from seqbet.reading.labels import words_of
from seqbet.reading.numbers import decimals_shown
from seqbet.reading.pointers import for_weights
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.notes import Note, warning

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


# One sample's true mean often has a weekly cycle, which takes two weeks to show.
FEWEST_PERIODS = {1: 14, 2: 6}
FEWEST_ROWS, MOST_SEGMENTS, SPLITS = 10, 64, 200
FEWEST_RESPONDENTS = 30
_WEIGHT = re.compile(r"[ps]?(weights?|wgt|wt)")


def _as_means(rows: Floats, cells: Ints) -> Means:
    """Each row, with the variance that its cell's pooled units have."""
    count, mean = rows[COUNT], rows[MEAN]
    means = Means(mean, count, np.zeros(len(mean)), cells)
    units = means.in_group(count)
    between = count * (mean - means.in_group(count * mean) / units) ** 2
    pooled = means.in_group(rows[SQUARES] + between) / np.maximum(units - 1, 1.0)
    return attrs.evolve(means, variances=pooled / count)


def _partners(means: Means, key: Floats) -> Scatter:
    """The scatter of differences between the k-th rows, by `key`, of cells 2j and 2j + 1."""
    order = np.lexsort((key, means.groups))
    cells, sizes = means.groups[order], np.bincount(means.groups, minlength=means.groups.max() + 2)
    place = np.arange(len(order)) - np.searchsorted(cells, cells)
    first = np.flatnonzero((cells % 2 == 0) & (place < sizes[cells + 1]))
    return (means[order[first + sizes[cells[first]]]] - means[order[first]]).scatter()


def _neighbours(means: Means, side: int) -> Scatter:
    """The same for rows that follow each other, if most of them pair off so."""
    cells = means.groups
    first = np.flatnonzero((cells[:-1] % 2 == side) & (cells[1:] == cells[:-1] ^ 1))
    return (means[first + 1] - means[first]).scatter() if len(first) > len(means) / 3 else Scatter()


def _sizes_match(rows: Floats) -> bool:
    """Whether the arms' counts differ only by noise, and less than random splits of them do.

    A segment is large in both arms or in neither, wherever its rows stand in the table.
    """
    arms = [rows[COUNT, rows[ARM] == arm] for arm in (0, 1)]
    rows_an_arm = max(map(len, arms))
    if min(map(len, arms)) < 2:
        return False
    # A small segment may have no row in one arm. Roots give all counts about the same noise.
    roots = np.concatenate([np.pad(n / n.sum(), (0, rows_an_arm - len(n))) for n in arms]) ** 0.5
    others = np.random.default_rng(0).permuted(np.tile(roots, (SPLITS, 1)), axis=1)
    splits = np.sort(np.vstack([roots, others]).reshape(SPLITS + 1, 2, -1))
    splits /= np.linalg.norm(splits, axis=2, keepdims=True)
    gaps = np.square(splits[:, 0] - splits[:, 1]).sum(axis=1)
    noise = rows_an_arm / 4 * sum(1 / n.sum() for n in arms)
    gap, usual = gaps[0], np.median(gaps)
    # A few rows have few splits, so the margin may count in place of the rank.
    stands_out = gap < usual / 20 or (gap < usual / FAR and np.mean(gaps < gap * 0.999) < 0.02)
    return bool(stands_out and gap < 3 * noise)


def unshared_scatter(rows: Floats, arms: int, *, cautious: bool) -> float:
    """The rows' scatter within periods, if it is far and no partners share it; otherwise 0."""
    period = np.unique(rows[PERIOD], return_inverse=True)[1]
    # One sample's rows find their partners in the next period.
    means = _as_means(rows, period if arms == 1 else 2 * period + rows[ARM].astype(np.int64))
    whole = means.scatter()
    if not whole.is_far or _has_partners(means, whole, cautious) or _sizes_match(rows):
        return 0.0
    return whole.ratio


def _has_partners(means: Means, whole: Scatter, cautious: bool) -> bool:
    sizes = np.bincount(means.groups)
    if len(sizes) == 1:  # segments that come round day after day are a cycle
        return not means.is_erratic(range(2, min(len(means) // 3, MOST_SEGMENTS) + 1))
    patterns = [_partners(means, key) for key in (np.zeros(len(means)), -means.units)]
    patterns += [_neighbours(means, side) for side in (0, 1)]
    if any(left.accounts_for(whole) for left in patterns):
        return True
    sides = sizes[: len(sizes) // 2 * 2].reshape(-1, 2)
    if sizes.max() > MOST_SEGMENTS or (sides[:, 0] != sides[:, 1]).any():
        return False
    # Equally many rows may be segments in any order. But sorting makes any two samples look alike,
    # so where a verdict rests on it, they must be far more alike than that.
    left = _partners(means, means.values)
    closely = bool(left.ratio * sizes.max() < whole.ratio / FAR)
    return closely or (not cautious and left.accounts_for(whole, 0.0))


def _is_frequency_table(rows: Floats, settings: Settings) -> bool:
    """Whether each row seems to hold one value and how many units had it."""
    if settings.clip or not rows[SQUARES].any():
        return True
    if settings.is_summary:
        return False
    zero, one = settings.span
    values = (zero * (settings.y is None) + (one - zero) * rows[MEAN]).round(9)
    decimals = decimals_shown(values).max()
    distinct = len(np.unique(rows[[PERIOD, ARM, MEAN]], axis=1).T) == len(values)
    return bool(decimals == 0 or (decimals <= 2 and distinct))


def _signs_of_weights(rows: Floats) -> tuple[bool, bool]:
    """Whether the counts are very likely survey weights, and whether they at least may be.

    True counts vary by chance, so they take many values. And in a frequency table by segments, a
    value whose counts are large has a row in every segment, so all such have equally many rows.
    """
    counts, cells = rows[COUNT], np.unique(rows[[PERIOD, ARM]], axis=1).shape[1]
    if len(counts) < 5 * cells or not np.ptp(rows[MEAN]):
        return False, False
    if len(np.unique(counts)) < min(len(counts) / 10, np.median(counts) ** 0.5):
        return True, True
    _, value, repeats = np.unique(rows[MEAN], return_inverse=True, return_counts=True)
    typical = np.array([np.median(counts[value == each]) for each in range(len(repeats))])
    common = repeats[(typical >= max(np.median(counts) * 0.7, 2)) & (repeats >= 3)]
    if len(common) < 2 or common.max() < 5 * cells:
        return False, False
    gap = common.max() - common.min()
    return bool(gap > 4 * (common.max() + common.min()) ** 0.5), bool(gap > cells)


@attrs.frozen(eq=False)
class Clusters(Check):
    """It reads the table's start, since what a row stands for does not change."""

    rows: Floats = attrs.field(factory=lambda: np.empty((5, 0)))
    periods: FirstPeriods = FirstPeriods()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "Clusters":
        return Clusters(with_first_rows(self.rows, batch.rows), self.periods.update(batch.rows))

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings = facts.settings
        arms = 1 if settings.group is None else 2
        effects, level = self.periods.effects(arms)
        weights = list(self._on_weights(settings, arms))
        yield from weights
        if any(note.is_warning for note in weights):
            return
        if _periods_vary(effects, level, arms) or self._rows_vary(facts, effects, arms):
            proviso = "" if settings.variance is None else f" with variance {settings.variance!r}"
            yield warning(
                f"The rows vary far more than they would if {settings.count!r} counted independent "
                f"units{proviso}. Perhaps it counts the views or days of fewer people, or a row's "
                "units share a shock. That makes false positives common and the interval too "
                "narrow. Pass a row for each person or site that was randomised, and leave out "
                "count. If the units are independent, pass the day as order= and add up each "
                "day's segments. A true mean or effect that jumps about looks the same. "
                "Survey weights are not counts either."
            )

    def _on_weights(self, settings: Settings, arms: int) -> Iterator[Note]:
        """Rows that hold one value each look like frequencies, but may be weighted respondents."""
        rows = self.rows
        is_named = any(map(_WEIGHT.fullmatch, words_of(str(settings.count).lower())))
        fits = could_fit = False
        if rows.shape[1] >= FEWEST_RESPONDENTS and _is_frequency_table(rows, settings):
            fits, could_fit = _signs_of_weights(rows)
        if (could_fit and unshared_scatter(rows, arms, cautious=True)) or is_named:
            text = (
                f"Column {settings.count!r} may hold survey weights, and not counts. Each row was "
                "read as that many independent units, so with weights false positives are common "
                "and the interval is far too narrow. If a row is one respondent, leave out count, "
                "and test the ratio of weight times outcome to weight, as in 'weighted / weight'."
                f"{for_weights(settings)}"
            )
            yield Note(text, is_warning=fits)

    def _rows_vary(self, facts: Facts, effects: Means, arms: int) -> bool:
        rows, settings = self.rows, facts.settings
        for arm in range(arms):  # leave out the period that was cut short, unless it is the first
            periods = self.rows[PERIOD, self.rows[ARM] == arm]
            if len(periods) == ROWS_AN_ARM:
                rows = rows[:, (rows[PERIOD] < periods[-1]) | (rows[PERIOD] == periods[0])]
        periods = len(np.unique(rows[PERIOD]))
        could_be_segments = settings.order is not None and (
            rows.shape[1] <= MOST_SEGMENTS * arms * periods
        )
        # Of one sample's first period, nothing can show whether its rows will come round again.
        if rows.shape[1] < FEWEST_ROWS or (could_be_segments and arms == periods == 1):
            return False
        rejected = facts.betting.stop is not None
        factor = unshared_scatter(rows, arms, cautious=rejected)
        if not factor or _is_frequency_table(rows, settings):
            return False
        # Do the periods scatter as their rows foretell? Until a verdict, later ones may settle it.
        odds = (effects.steps() if arms == 1 else effects.scatter()).log_odds(factor)
        if not could_be_segments:
            return odds > -LIKELY / 2
        return odds >= (0.0 if rejected else LIKELY)


def _periods_vary(effects: Means, level: Floats, arms: int) -> bool:
    if len(effects) < FEWEST_PERIODS[arms] or not effects.is_erratic():
        return False
    if arms == 1 or not (scale := effects.units @ level**2):
        return True
    # A steady lift makes the difference follow the baseline.
    lift = effects.units @ (level * effects.values) / scale
    return attrs.evolve(effects, values=effects.values - lift * level).is_erratic()


# A ratio whose rows look like totals of many units, and not like one unit each.

MOST_ROWS, LEAST_DENOMINATOR = 1000, 50.0
_OF_TIME = re.compile(r"(second|sec|minute|min|hour|day|night|week|month|year)s|time|duration")


@attrs.frozen(eq=False)
class DailyTotals(Check):
    """`small` counts the rows whose denominator is too small, or not whole, to be a day's units.

    `rows` has the first of the others, as they would be read with `count`.
    """

    small: int = 0
    rows: Floats = attrs.field(factory=lambda: np.empty((5, 0)))

    def after_rows(self, batch: UsableRows, settings: Settings) -> "DailyTotals":
        b = batch.rows.denominator
        assert b is not None
        if self.small > MOST_ROWS or len(b) > MOST_ROWS:
            return DailyTotals(MOST_ROWS + 1)
        is_large = (b >= LEAST_DENOMINATOR) & (b == np.rint(b))
        large, units = batch.rows[is_large], b[is_large]
        totals = Rows(large.x / units, treated=large.treated, count=units)
        return DailyTotals(self.small + len(b) - len(large), with_first_rows(self.rows, totals))

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings, n = facts.settings, facts.counts.n
        if 0 < n <= MOST_ROWS and self.small <= n / 10 and not self._are_units(settings):
            yield Note(
                f"Each of these {n:,} rows counts as one unit, which is right if a row is a user, "
                "a patient or a site. If instead a row adds up many people, and "
                f"{settings.denominator!r} counts each of them once, pass "
                f"count={settings.denominator!r} too: that has far more power."
            )

    def _are_units(self, settings: Settings) -> bool:
        """Whether the denominator is a length of time, or the rows vary as `count` forbids."""
        if any(map(_OF_TIME.fullmatch, words_of(str(settings.denominator).lower()))):
            return True
        rates, arms = self.rows[MEAN], 1 if settings.group is None else 2
        are_rates = len(rates) > 0 and bool(((rates >= 0) & (rates <= 1)).all())
        return are_rates and unshared_scatter(self.rows, arms, cautious=True) > 0
