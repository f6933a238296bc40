"""Bounds so much wider than the data that they cost most of the power.

A bet may risk no more than the wealth on the worst outcome that the bounds allow. To find an
effect of three standard errors, it must be about 3 / sqrt(sum of squared payoffs). When that is
well past the largest legal bet, the bounds are what holds the test back.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.notes import Note

# The best bet is then at least 1.5 times the largest legal one.
LEAST_SQUARED_GAINS = 4.0
FEWEST_ROWS, NARROW = 100, 0.3


@attrs.frozen
class WideBounds(Check):
    """The outcomes' extremes, sum and sum of squares, for as long as they stay narrow."""

    least: float = np.inf
    most: float = -np.inf
    total: float = 0.0
    squares: float = 0.0

    def after_rows(self, batch: UsableRows, settings: Settings) -> "WideBounds":
        check = self
        for part in slice(1000), slice(1000, None):  # the first rows nearly always settle it
            if check.most - check.least <= NARROW and len(rows := batch.rows[part]):
                y = rows.values / len(rows.outcomes)
                extremes = min(check.least, float(y.min())), max(check.most, float(y.max()))
                sums = check.total + float(y.sum()), check.squares + float((y * y).sum())
                check = WideBounds(*extremes, *sums)
        return check

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings, betting = facts.settings, facts.betting
        n = facts.counts.n // (2 if facts.settings.listed else 1)
        if n < FEWEST_ROWS or betting.stop is not None or not 0 < self.most - self.least <= NARROW:
            return
        mean = self.total / n
        squares, loss = self.squares - n * mean**2, max(mean, 1 - mean)
        if settings.design == "paired" or facts.settings.listed:
            loss = 0.5
        elif settings.design == "two arms":
            share = facts.counts.arms[1].n / n
            squares, loss = squares * share * (1 - share), loss * max(share, 1 - share)
        elif settings.alternative != "two-sided":
            loss = mean if settings.alternative == "greater" else 1 - mean
        if squares < LEAST_SQUARED_GAINS * loss**2:
            low, high = settings.bounds
            yield Note(
                f"bounds=({low:g}, {high:g}) is far wider than the data, and that costs most of "
                "the test's power. For the next experiment, pass bounds=None to learn the range, "
                "or tighter bounds with clip=True, which tests the mean of the capped values."
            )
