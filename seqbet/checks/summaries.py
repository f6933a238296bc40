"""That an aggregated table's means and variances are what they are said to be.

A rate gives it away, since its mean fixes its variance. Otherwise the periods' effects must
scatter as the mistaken reading says and not as the stated one does, by a likelihood ratio. The
column's name moves the odds that this takes.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.checks.clusters import LIKELY, FirstPeriods
from seqbet.designs.betting import Facts
from seqbet.designs.rows import Rows
from seqbet.reading.aggregates import totals_call
from seqbet.reading.numbers import SINGLE_PRECISION, decimals_shown, rounding_slack
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import formula, kernel
from seqbet.support.notes import Note, warning

MOST_ROWS = 32


def extended(kept: Sequence[Floats], new: Sequence[Floats], most: int) -> tuple[Floats, ...]:
    """Each arm's first columns, of those that were kept, if any, and the new ones."""
    arms = [np.hstack(parts) for parts in zip(kept, new, strict=True)] if kept else new
    return tuple(arm[:, :most].copy() for arm in arms)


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
        return attrs.evolve(self, arms=extended(self.arms, arms, MOST_ROWS))


ODDS, ODDS_IF_NAMED = 2000.0, 0.1
# Readings closer than this factor cannot be told from an effect that varies a little.
LEAST_FACTOR = 3.0
# One sample's scatter may be a drift or a cycle, which takes a while to show.
FEWEST_PERIODS = {1: 14, 2: 4}
_OF_VARIANCES = re.compile(r"var|sq|pow|2$")


@attrs.frozen
class Mistake:
    """`to_variance` takes the column's values and the counts."""

    what: str
    names: str
    to_variance: Callable[[Floats, Floats], Floats]

    def is_named(self, column: object) -> bool:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", str(column)).lower()
        return bool(re.search(rf"\b({self.names})\b", words)) and not _OF_VARIANCES.search(words)


_SD, _SE = r"sd|std(?! err)|st ?dev|stddev|sigma|deviation", r"se|sem|std ?err(or)?|standard error"
MISTAKES = (
    Mistake("a standard deviation", _SD, lambda value, _: value**2),
    Mistake("a standard error", _SE, lambda value, count: count * value**2),
    Mistake("the variance of the mean", r"(?!)", lambda value, count: count * value),
)


@attrs.frozen(eq=False)
class WrongVariance(FirstRows):
    periods: FirstPeriods = FirstPeriods()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "WrongVariance":
        check = FirstRows.after_rows(self, batch, settings)
        return attrs.evolve(check, periods=self.periods.update(batch.rows))

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings = facts.settings
        if not self.arms:
            return
        (zero, one), kept = settings.span, 1 if settings.cumulative else None
        # Only the first of running rows is as it was written: the rest have been differenced.
        count, mean, value = np.hstack([arm[:, :kept] for arm in self.arms])
        rows = np.array([count, zero + (one - zero) * mean, (one - zero) ** 2 * value])
        rows = rows[:, (count > 1) & (value > 0) & (rows[2] < 1e100)]
        if not rows.size:
            return
        found = [each for each in MISTAKES if _fits_a_rate(each, *rows)]
        sign = "read so, it gives the variance of a rate with each row's mean"
        if not found:
            found = [each for each in MISTAKES if self._log_odds(each, settings) > 0]
            sign = "the periods' means scatter as if it did"
            named = [each for each in found if each.is_named(settings.variance)]
            if named:
                found, sign = named, "its name says so, and the data do not say otherwise"
        if not found:
            return
        too_small = bool(found[0].to_variance(rows[2], rows[0]).sum() > rows[2].sum())
        harm = "makes false positives common" if too_small else "costs power"
        held = " or ".join(each.what for each in found)
        yield Note(
            f"Column {settings.variance!r} seems to hold {held}: "
            f"{sign}. That {harm}. Pass the variance among the row's units, as VAR_SAMP gives: the "
            "square of a standard deviation, or the count times the square of a standard error.",
            is_warning=too_small,
        )

    def _log_odds(self, mistake: Mistake, settings: Settings) -> float:
        """How far the evidence for a mistake is past what it takes."""
        arms, unit = len(self.arms), (settings.span[1] - settings.span[0]) ** 2
        effects = self.periods.effects(arms)[0]
        reread = self.periods.effects(arms, lambda v, n: mistake.to_variance(v * unit, n) / unit)[0]
        # One sample's steps are free of a slow drift, and two arms' effects are free of any.
        stated, other = (e.steps() if arms == 1 else e.scatter() for e in (effects, reread))
        factor = stated.ratio / other.ratio if stated.ratio and other.ratio else 1.0
        if mistake.is_named(settings.variance):
            return stated.log_odds(factor) - math.log(ODDS_IF_NAMED)
        telling = (
            len(effects) >= FEWEST_PERIODS[arms]
            and other.misfit < LIKELY
            and (factor < 1 / LEAST_FACTOR or (factor > LEAST_FACTOR and effects.is_erratic()))
        )
        return stated.log_odds(factor) - math.log(ODDS) if telling else -math.inf


def _fits_a_rate(mistake: Mistake, count: Floats, mean: Floats, value: Floats) -> bool:
    """Whether the reading gives every row a rate's variance, as a share or in percent."""
    slack = np.minimum(rounding_slack(value, 2), 0.02 * value) + 1e-3 * value
    least, most = (mistake.to_variance(value + way * slack, count) for way in (-1, 1))
    return len(np.unique(mean)) > 1 and any(
        ((least * (count - 1) / count <= variance) & (variance <= most)).all()
        for variance in (mean * (1 - mean), mean * (100 - mean))
    )


# Totals passed as means, where no bound is there to catch them. From row to row a total of n units
# moves by about sqrt(n) of one unit's standard deviations, or more if n moves too. A mean seldom
# moves by even one, and the total over n does not either.

FEWEST_UNITS, FEWEST_JUMPS = 30, 2
JUMP = 3.0
"""In standard deviations of one unit."""


@attrs.frozen(eq=False)
class SummedMeans(FirstRows):
    def notes(self, facts: Facts) -> Iterator[Note]:
        (zero, one), steps, jumps = facts.settings.span, 0, 0
        for arm in self.arms:
            count, scaled, spread = arm[:, (arm[0] >= FEWEST_UNITS) & (arm[2] > 0)]
            value, sd = scaled + zero / (one - zero), np.sqrt(np.maximum(spread[1:], spread[:-1]))
            steps += len(sd)
            as_means, as_totals = np.abs(np.diff([value, value / count])) / sd
            jumps += np.sum((as_means > JUMP) & (as_totals < 1))
        if jumps >= max(FEWEST_JUMPS, steps / 2):
            yield warning(
                f"Column {facts.settings.x!r} moves from row to row far more than its variance "
                "allows a mean to, as totals do. With count the outcome must be a mean, or the "
                f"result is wrong. For totals, write {totals_call(facts.settings)}."
            )


# Means rounded too coarsely for their counts. Rounding to a step adds an error of variance step^2 /
# 12 to each row. If a row's noise is smaller than the step, rows also round the same way, and that
# bias does not average out. Its size is the first term of the sawtooth's Fourier series, step / pi
# * exp(-2 pi^2 variance / step^2).

MATERIAL = 0.3
"""The squared error from rounding that matters, as a share of the pooled estimate's variance."""
SETTLED_AFTER = 8
"""Fewer means than this may all end in 0 by chance, so they leave no lasting alarm."""
UNITS, SQUARED_UNITS, VARIANCE, BIAS = range(4)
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


@formula
def _matters(sums: Floats, decimals: int, width: float) -> bool:
    step, error, variance = 1.0 / (POWERS_OF_TEN[decimals] * width), 0.0, 0.0
    for side in range(2):
        if sums[side, UNITS] > 0:
            scatter = sums[side, SQUARED_UNITS] * step**2 / 12
            error += (scatter + sums[side, BIAS + decimals] ** 2) / sums[side, UNITS] ** 2
            variance += sums[side, VARIANCE] / sums[side, UNITS] ** 2
    return error > MATERIAL * variance


@kernel
def _scan(
    sides: Ints,
    counts: Floats,
    means: Floats,
    variances: Floats,
    shown: Ints,
    low: float,
    width: float,
    sums: Floats,
    seen: int,
    whole: bool,
) -> tuple[bool, int]:
    for i in range(len(means)):
        decimals = shown[i]
        if decimals == UNROUNDED:
            break
        side, n, scale = sides[i], counts[i], POWERS_OF_TEN[decimals]
        mean = (np.rint((low + width * means[i]) * scale) / scale - low) / width
        whole = whole and abs(mean * n - np.rint(mean * n)) <= 1e-9 + 1e-14 * n
        # A mean that is printed on a bound may be off it.
        spread = max(mean * (1.0 - mean), min(0.25 / (scale * width), 0.25))
        if len(variances) and variances[i] > 0:  # one unit's row shows no noise, but has some
            spread = variances[i]
            # Whole means always give whole totals, which says nothing if the units vary.
            whole = whole and (decimals > 0 or seen + i + 1 < SETTLED_AFTER)
        sums[side, UNITS] += n
        sums[side, SQUARED_UNITS] += n * n
        sums[side, VARIANCE] += n * spread
        for finer in range(decimals, UNROUNDED):  # a later row may show more decimals
            step = 1.0 / (POWERS_OF_TEN[finer] * width)
            blur = 2 * math.pi**2 * spread / (n * step**2)
            if blur > 30:
                break
            sums[side, BIAS + finer] += n * step / math.pi * math.exp(-blur)
        if seen + i + 1 >= SETTLED_AFTER and not whole and _matters(sums, decimals, width):
            return whole, decimals
    return whole, UNROUNDED


@attrs.frozen(eq=False)
class Rounding(Check):
    """`whole` says that each rate times its count is a whole number, as exact rates give.

    `sums` has a row for each side, with a bias for each number of decimals. `alarm` holds the
    decimals at which rounding came to matter, and never clears.
    """

    sums: Floats = attrs.field(factory=lambda: np.zeros((2, BIAS + UNROUNDED)))
    seen: int = 0
    decimals: int = 0
    whole: bool = True
    alarm: int = UNROUNDED

    def after_rows(self, batch: UsableRows, settings: Settings) -> "Rounding":
        if self.decimals == UNROUNDED or self.alarm < UNROUNDED or not len(batch.rows):
            return self
        (low, high), sums = settings.span, self.sums.copy()
        sides, counts, means = by_side(batch.rows)
        shown = decimals_so_far(means, settings.span, self.decimals)
        columns = sides, counts, means, batch.rows.given_variances, shown
        whole, alarm = _scan(*columns, low, high - low, sums, self.seen, self.whole)
        return Rounding(sums, self.seen + len(means), int(shown[-1]), whole, alarm)

    def notes(self, facts: Facts) -> Iterator[Note]:
        (low, high), decimals = facts.settings.span, min(self.alarm, self.decimals)
        if decimals == UNROUNDED or self.whole:
            return
        if self.alarm < UNROUNDED or _matters(self.sums, decimals, high - low):
            yield warning(
                f"The means look rounded to the nearest {10.0**-decimals:.{decimals}f}, which is "
                "too coarse for counts this large: the rounding can fake or hide an effect. Pass "
                f"them unrounded, or pass totals, as in {totals_call(facts.settings, 'total')}."
            )
