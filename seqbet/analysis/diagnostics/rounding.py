"""Means rounded too coarsely for their counts.

Rounding to a step adds an error of variance step^2 / 12 to each row. If a row's noise is smaller
than the step, rows also round the same way, and that bias does not average out. Its size is the
first term of the sawtooth's Fourier series, step / pi * exp(-2 pi^2 variance / step^2).
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.printed_means import (
    POWERS_OF_TEN,
    UNROUNDED,
    by_side,
    decimals_so_far,
)
from seqbet.designs.facts import Facts
from seqbet.reading.aggregates import totals_call
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import formula, kernel
from seqbet.support.notes import Note, warning

MATERIAL = 0.3
"""The squared error from rounding that matters, as a share of the pooled estimate's variance."""
SETTLED_AFTER = 8
"""Fewer means than this may all end in 0 by chance, so they leave no lasting alarm."""
UNITS, SQUARED_UNITS, VARIANCE, BIAS = range(4)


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
    decimals: int,
    whole: bool,
    alarm: int,
) -> tuple[int, bool, int]:
    for i in range(len(means)):
        decimals = shown[i]
        if decimals == UNROUNDED or alarm < UNROUNDED:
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
            alarm = decimals
    return decimals, whole, alarm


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
        if self.decimals == UNROUNDED or self.alarm < UNROUNDED:
            return self
        (low, high), sums = settings.span, self.sums.copy()
        sides, counts, means = by_side(batch.rows)
        shown = decimals_so_far(means, settings.span, self.decimals)
        state = self.seen, self.decimals, self.whole, self.alarm
        found = _scan(
            sides, counts, means, batch.rows.given_variances, shown, low, high - low, sums, *state
        )
        return Rounding(sums, self.seen + len(means), *found)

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
