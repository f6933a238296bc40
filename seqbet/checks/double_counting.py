"""That no unit is counted twice, as it is in running totals and in rows that add up others.

Counts that never fall may also be growing traffic. So the table is read two ways, as it stands
and in differences, and the same model is fitted to each: noise that shrinks with the count, around
a level that may drift. Running totals are too smooth for their counts, in their means and in their
split. The Bayes factor between the readings decides, and needs to be less if the counts go
1, 2, 3, 4, as the running totals of steady traffic do.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.checks.check import Check, Pieces
from seqbet.checks.summaries import POWERS_OF_TEN, FirstRows, by_side, decimals_so_far, extended
from seqbet.designs.betting import Facts
from seqbet.reading.numbers import SINGLE_PRECISION
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import formula, kernel
from seqbet.support.notes import Note, warning

FEWEST_PERIODS, MOST_PERIODS, FEWEST_UNITS = 4, 64, 30
DECISIVE = 6.0
"""The log Bayes factor that is enough whatever the counts' shape, and is never taken back."""
MOST_AGAINST = 4.0
"""How far the means can count against the split. Outcomes may grow after a unit is counted."""

# The noise's variance, as a share of the largest that the mean allows. Only a rate's is known.
_SCALES = 3.0 ** -np.arange(12.0)[:, None]
_ANY_SCALE = np.log(np.append(0.5, np.full(11, 0.5 / 11)))
# The level is steady, or jumps about, or wanders. Sizes are in units of a period's noise.
_SIZES = 10.0 ** np.arange(-1.0, 5.0)
_JUMPS = np.concatenate([[0.0], _SIZES, 0 * _SIZES])
_WANDERS = np.concatenate([[0.0], 0 * _SIZES, _SIZES])
BASELINE_DRIFTS, CONTRAST_DRIFTS = 0.7, 0.1
"""Prior chances. A contrast is the arms' difference, or their split."""


def _fit(values: Floats, variances: Floats, unit: float, drifts: float) -> Floats:
    """The log likelihood after each period but the first, for each scale, by a Kalman filter."""
    noise = variances[:, None, None] + unit * _JUMPS
    level, uncertainty = np.full(noise[0].shape, values[0]), noise[0]
    errors, spreads = np.empty((2, *noise[1:].shape))
    for t in range(1, len(values)):
        uncertainty = uncertainty + unit * _WANDERS
        errors[t - 1], spreads[t - 1] = values[t] - level, uncertainty + noise[t]
        gain = uncertainty / spreads[t - 1]
        level, uncertainty = level + gain * errors[t - 1], gain * noise[t]
    spreads = spreads * _SCALES
    logs = -0.5 * np.cumsum(np.log(spreads) + errors**2 / spreads, axis=0)
    prior = np.append(1 - drifts, np.full(2 * len(_SIZES), drifts / (2 * len(_SIZES))))
    return np.asarray(np.logaddexp.reduce(logs + np.log(prior), axis=2))


def _over_scales(fits: Floats, known: bool) -> Floats:
    return fits[:, 0] if known else np.logaddexp.reduce(fits + _ANY_SCALE, axis=1)


def _fit_means(means: Floats, counts: Floats, spread: float, typical: Floats) -> Floats:
    """Arrays have a row for each side. Two sides are fitted as their baseline and difference."""
    units = counts.sum(axis=0)
    baseline = (means * counts).sum(axis=0) / units
    fits = _fit(baseline, spread / units, spread / typical.sum(), BASELINE_DRIFTS)
    if len(means) == 1:
        return fits
    variances, unit = spread * (1 / counts).sum(axis=0), spread * (1 / typical).sum()
    return fits + _fit(means[1] - means[0], variances, unit, CONTRAST_DRIFTS)


def _whole(sums: Floats) -> bool:
    slack = np.minimum(2 * SINGLE_PRECISION * sums + 1e-9, 0.02)
    return bool((np.abs(sums - np.rint(sums)) <= slack).all())


def _split_evidence(counts: Floats, new: Floats) -> Floats | float:
    units, new_units = counts.sum(axis=0), new.sum(axis=0)
    share = counts[1, -1] / units[-1]
    if np.abs(counts[1] - share * units).max() <= 1.5:  # fixed by design
        return 0.0
    spread = share * (1 - share)
    unit = spread / units.mean()
    running = _fit(new[1] / new_units, spread / new_units, unit, CONTRAST_DRIFTS)
    separate = _fit(counts[1] / units, spread / units, unit, CONTRAST_DRIFTS)
    stretch = np.cumsum(np.log(units / new_units)[1:])
    return np.asarray(running[:, 0] + stretch - _over_scales(separate, known=False))


def _evidence(counts: Floats, means: Floats, variance: float | None) -> Floats:
    """The log Bayes factor for running totals, after each period but the first."""
    sums, new = counts * means, np.diff(counts, prepend=0)
    evidence = np.zeros(counts.shape[1] - 1)
    if len(counts) == 2:
        evidence += _split_evidence(counts, new)
    if not np.ptp(means, axis=1).all():  # with no noise there is nothing to compare
        return evidence
    mean, typical = sums.sum() / counts.sum(), counts.mean(axis=1)
    spread, rates = max(mean * (1 - mean), 1e-12), _whole(sums)
    if variance:
        spread, rates = variance, True
    separate = _over_scales(_fit_means(means, counts, spread, typical), rates)
    differences = _fit_means(np.diff(sums, prepend=0) / new, new, spread, typical)
    stretch = np.cumsum(np.log(counts / new).sum(axis=0)[1:])  # the differences' Jacobian
    running = _over_scales(differences, rates) + stretch
    # Perhaps only the counts were added up. Then a rate is a whole number of the new units.
    rates_of_new = variance is None and _whole(new * means)
    if rates_of_new and not _whole(sums):
        return evidence + 2 * DECISIVE
    if rates_of_new or not rates:
        only_counts = _over_scales(_fit_means(means, new, spread, typical), rates)
        if rates_of_new and not np.ptp(new, axis=1).any():  # by chance, one time in counts / new
            only_counts = only_counts + stretch
        running = np.logaddexp(running, only_counts - 2.0)
    return np.asarray(evidence + np.maximum(running - separate, -MOST_AGAINST))


def _enough(units: Floats, arms: int) -> float:
    """The evidence needed at the table's end. The fewer the periods, the more their shape says."""
    new = np.diff(units[:FEWEST_PERIODS])
    if new[-1] > 2.5 * new[0]:  # a launch
        return DECISIVE
    # One sample has no contrast to go by, so its shape must say more.
    by_shape = min(-2.0 + 0.7 * (len(units) - FEWEST_PERIODS), 1.5) + (arms - 1)
    return float(np.interp(np.median(new) / units[0], [0.5, 0.75], [DECISIVE, by_shape]))


def _look_cumulative(counts: Floats, means: Floats, variance: float | None) -> bool:
    new = np.diff(counts, prepend=0)
    moved = np.abs(np.diff(means, prepend=0)) > 1e-12
    # A quiet period repeats the one before it, and is passed over.
    impossible = ((new < 0) | ((new == 0) & moved)).any(axis=0)
    kept = (new > 0).all(axis=0) & ~np.logical_or.accumulate(impossible)
    counts, means = counts[:, kept], means[:, kept]
    units = counts.sum(axis=0)
    if len(units) < FEWEST_PERIODS or units[-1] < FEWEST_UNITS:
        return False
    evidence = _evidence(counts, means, variance)[FEWEST_PERIODS - 2 :]
    at_the_end = not impossible.any() and evidence[-1] >= _enough(units, len(counts))
    return bool(at_the_end or evidence.max() >= DECISIVE)


@attrs.frozen(eq=False)
class RunningTotals(Check):
    """`arms` has each arm's first periods: rows of counts, summed outcomes and summed spreads.

    With no `order`, each row is taken as a period. For pairs the outcome is the first of the two.
    """

    pieces: Pieces = Pieces()
    arms: tuple[Floats, ...] = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "RunningTotals":
        rows = batch.rows
        if self.arms and all(arm.shape[1] == MOST_PERIODS for arm in self.arms):
            return self
        summed = np.array([rows.units, rows.units * rows.x, rows.units * rows.spread])
        members = [rows.units > 0] if rows.treated is None else [~rows.treated, rows.treated]
        if settings.order is None:
            arms = [summed[:, member] for member in members]
            return RunningTotals(self.pieces, extended(self.arms, arms, MOST_PERIODS))
        columns = [column * member for member in members for column in summed]
        pieces, closed = self.pieces.update(rows, columns)
        return RunningTotals(pieces, self._with_periods(closed))

    def _with_periods(self, sums: Floats) -> tuple[Floats, ...]:
        in_every_arm = sums[:, (sums[::3] > 0).all(axis=0)]
        return extended(self.arms, np.split(in_every_arm, len(sums) // 3), MOST_PERIODS)

    def notes(self, facts: Facts) -> Iterator[Note]:
        if not self.arms:
            return
        arms = self._with_periods(self.pieces.still_open(3 * len(self.arms)))
        periods = min(arm.shape[1] for arm in arms)
        if periods < FEWEST_PERIODS:
            return
        counts, sums, spreads = np.stack([arm[:, :periods] for arm in arms], axis=1)
        variance = None if facts.settings.variance is None else spreads.sum() / counts.sum()
        if _look_cumulative(counts, sums / counts, variance):
            yield warning(
                "The counts look like running totals. If they are, units are counted many times "
                "and the guarantee is void. Pass cumulative=True, so that each period has only "
                "its own units."
            )


# Running totals that can be differenced, but whose old units seem to go on adding to them.
# Differencing credits all of a period's gain to its new units. If old units made part of it, the
# new ones look far better than all before them, period after period and in every arm.

RATIO, STANDARD_ERRORS = 1.5, 3.0
"""How far above the earlier units' mean a period must be to count as high."""
FEWEST_HIGH, SHARE_HIGH = 4, 2 / 3


def _keeps_growing(count: Floats, mean: Floats, spread: Floats) -> bool:
    """Whether, at any time, enough of an arm's periods had been high."""
    units = np.cumsum(count)[:-1]
    earlier = np.cumsum(count * mean)[:-1] / units
    error = np.sqrt(spread[1:] * (1 / count[1:] + 1 / units))
    above = mean[1:] - earlier > np.maximum((RATIO - 1) * earlier, STANDARD_ERRORS * error)
    high = np.cumsum(above & (earlier > 0))
    return bool((high >= np.maximum(FEWEST_HIGH, SHARE_HIGH * np.arange(1, len(count)))).any())


@attrs.frozen(eq=False)
class GrowingOutcomes(FirstRows):
    def notes(self, facts: Facts) -> Iterator[Note]:
        if self.arms and all(_keeps_growing(*arm) for arm in self.arms):
            yield warning(
                "The running means keep climbing, as they do when earlier units' outcomes grow "
                "after they are counted. If so, old units are bet on again and the guarantee is "
                "void. Build a row per period of first exposure, from units whose window has "
                "closed."
            )


# A row that adds up other rows, so that their units are counted twice. Wherever a total stands
# among its parts, once they have all arrived it is the largest row and holds half of the units and
# half of the outcomes. That is looked for after every row, in the row's arm so far and in its arm
# within its period. A match counts for as much as it is unlikely.

LEVEL = 1e-3
LEVEL_AT_THE_END = 0.15
"""For the means alone, when the counts of every arm add up over the whole table."""
FEWEST_IN_A_TOTAL = 20
MISMATCH = 3.0
"""The evidence lost when the counts add up and the means do not."""
TABLE, PERIOD = range(2)
ROWS, UNITS, OUTCOMES, LARGEST, LARGEST_MEAN, MATCH = range(6)
EVIDENCE, LOOKS, LAST_TOTAL = range(3)


@formula
def _surprise(units: float, mean: float, others: float, step: float, spread: float) -> float:
    """Minus the log chance that independent outcomes agree this well, or -1 if they disagree."""
    own = units * mean
    gap, slack = abs(own - others), 2 * SINGLE_PRECISION * abs(own) + 1e-9
    whole = abs(own - np.rint(own)) <= slack and abs(others - np.rint(others)) <= slack
    if gap > slack + units * step * (0.5 if whole else 1.0):
        return -1.0
    window = max(2 * gap, 1.0 if whole else min(units * step, 1.0), slack)
    return math.log(max(math.sqrt(4 * math.pi * units * spread) / window, 1.0))


@kernel
def _scan(
    sides: Ints,
    counts: Floats,
    means: Floats,
    opens: Bools,
    variances: Floats,
    shown: Ints,
    width: float,
    groups: Floats,
    scores: Floats,
) -> float:
    """The count of the first row that is found to be a total, or 0."""
    for i in range(len(means)):
        if opens[i]:
            if groups[PERIOD, 0, MATCH] == 0 and groups[PERIOD, 1, MATCH] == 0:
                scores[PERIOD, EVIDENCE] = min(scores[PERIOD, EVIDENCE], 0.0)
            scores[PERIOD, LOOKS] += 1
            groups[PERIOD] = 0.0
        for scope in range(2):
            group, score = groups[scope, sides[i]], scores[scope]
            group[ROWS] += 1
            group[UNITS] += counts[i]
            group[OUTCOMES] += counts[i] * means[i]
            group[MATCH] = 0.0
            if counts[i] > group[LARGEST]:
                group[LARGEST], group[LARGEST_MEAN] = counts[i], means[i]
            units, mean = group[LARGEST], group[LARGEST_MEAN]
            if group[ROWS] < 3 or units < FEWEST_IN_A_TOTAL or 2 * units != group[UNITS]:
                continue
            step = 1.0 / (POWERS_OF_TEN[shown[i]] * width)
            spread = variances[i] if len(variances) else max(mean * (1.0 - mean), 0.0)
            surprise = _surprise(units, mean, group[OUTCOMES] - units * mean, step, spread)
            if surprise < 0:
                score[EVIDENCE] = min(score[EVIDENCE], 0.0) - MISMATCH
                continue
            group[MATCH] = surprise
            score[EVIDENCE] += surprise
            # Round or repeated counts may add up by design. Others need luck, as Poisson counts do.
            if units != score[LAST_TOTAL] and (units % 10 != 0 or group[ROWS] > 3):
                score[EVIDENCE] += 0.5 * math.log(units)
            score[LAST_TOTAL] = units
            if score[EVIDENCE] >= math.log((1 + score[LOOKS]) / LEVEL):
                return float(units)
    return 0.0


@attrs.frozen(eq=False)
class TotalRows(Check):
    """`groups` has sums by scope and side, and `scores` the evidence by scope.

    `key` is the newest period. `alarm` is the count of a row found to be a total, and never clears.
    """

    groups: Floats = attrs.field(factory=lambda: np.zeros((2, 2, MATCH + 1)))
    scores: Floats = attrs.field(factory=lambda: np.zeros((2, LAST_TOTAL + 1)))
    key: float | None = None
    decimals: int = 0
    alarm: float = 0.0

    def after_rows(self, batch: UsableRows, settings: Settings) -> "TotalRows":
        rows, key = batch.rows, self.key
        if self.alarm or not len(rows):
            return self
        opens = np.zeros((len(rows), len(rows.outcomes)), dtype=bool)
        if settings.order is not None and rows.period is not None:
            opens[0, 0] = key is not None and rows.period[0].item() != key
            opens[1:, 0], key = rows.period[1:] != rows.period[:-1], rows.period[-1].item()
        (low, high), groups, scores = settings.span, self.groups.copy(), self.scores.copy()
        sides, counts, means = by_side(rows)
        shown = decimals_so_far(means, settings.span, self.decimals)
        columns = sides, counts, means, opens.ravel(), rows.given_variances, shown
        alarm = _scan(*columns, high - low, groups, scores)
        return TotalRows(groups, scores, key, int(shown[-1]), alarm)

    def notes(self, facts: Facts) -> Iterator[Note]:
        sides = self.groups[TABLE, : 1 if facts.settings.design == "one sample" else 2]
        evidence = min(sides[:, MATCH].sum(), self.scores[TABLE, EVIDENCE])
        at_the_end = sides[:, MATCH].all() and evidence >= -math.log(LEVEL_AT_THE_END)
        if self.alarm or at_the_end:
            yield warning(
                f"The row with a count of {self.alarm or sides[0, LARGEST]:,.0f} looks like a "
                "total: its count is the sum of other rows' counts, and its mean is their mean. "
                "That counts their units twice. Remove any total and subtotal rows."
            )
