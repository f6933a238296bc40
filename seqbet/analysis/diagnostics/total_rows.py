"""A row that adds up other rows, so that their units are counted twice.

Wherever a total stands among its parts, once they have all arrived it is the largest row and
holds half of the units and half of the outcomes. That is looked for after every row, in the
row's arm so far and in its arm within its period. A match counts for as much as it is unlikely.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.printed_means import POWERS_OF_TEN, by_side, decimals_so_far
from seqbet.designs.facts import Facts
from seqbet.reading.decimals import SINGLE_PRECISION
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import formula, kernel
from seqbet.support.notes import Note, warning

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
    decimals: int,
) -> tuple[int, float]:
    for i in range(len(means)):
        decimals = shown[i]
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
            step = 1.0 / (POWERS_OF_TEN[decimals] * width)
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
                return decimals, units
    return decimals, 0.0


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
        found = _scan(*columns, high - low, groups, scores, self.decimals)
        return TotalRows(groups, scores, key, *found)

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
