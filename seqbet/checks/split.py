"""A covariate that predicts the arm, as none can when arms are drawn at random.

Rows are compared only within short blocks, so a covariate may drift while the split ramps up.
A row's chance p is its `allocation`, or else the treated share of the block's remaining rows.
For any score s that does not use the block's arms, d = s (a - p) has mean zero given the past.
Then the sum of d is sub-Gaussian with variance sum(d^2 + 2 E d^2) / 3, whatever the split
(Delyon's inequality), and a normal mixture bounds it at every look at once.

Each covariate has two scores. One is a number's rank in its block, which no tail can upset. The
other is how much the row's bin leant to the treatment in earlier blocks. A bin is a category, a
third of the ranks, or the missing values.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.estimands.scores.bounded import CATEGORY_CODES
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.jit import kernel
from seqbet.support.notes import Note, warning

BALANCE_LEVEL = 0.004
"""The chance of an alarm, over all covariates and all looks."""
BLOCK, MISSING = 16, CATEGORY_CODES
# The mixture's precision, and the variance that a bin's lean is shrunk by.
PRECISION, SHRINKAGE = 10.0, 10.0
IF_BY_DESIGN = " If the chance of treatment varied by design, pass it as an allocation column."


@kernel
def _surprises(treated: Floats, chances: Floats, surprise: Floats, variance: Floats) -> None:
    """Each row's a - p and p (1 - p). A chance that is not known is NaN."""
    for start in range(0, len(treated), BLOCK):
        left = 0.0
        for i in range(start, start + BLOCK):
            left += treated[i]
        for i in range(start, start + BLOCK):
            p = left / (start + BLOCK - i) if math.isnan(chances[i]) else chances[i]
            surprise[i], variance[i] = treated[i] - p, p * (1.0 - p)
            left -= treated[i]


@kernel
def _scan_covariate(
    values: Floats, is_number: bool, surprises: Floats, bins: Floats, sums: Floats, limit: float
) -> bool:
    """`sums` has each score's sum of d and its variance, and `bins` has the same for each bin."""
    alarm, scores, which = False, np.zeros((2, BLOCK)), np.empty(BLOCK, dtype=np.int64)
    for start in range(0, len(values), BLOCK):
        block, usual_lean, share = values[start : start + BLOCK], 0.0, 0.0
        for i in range(BLOCK):
            value, rank = block[i], 0
            if is_number:
                for j in range(BLOCK):
                    rank += int(value > block[j]) - int(value < block[j])
                scores[0, i] = rank / BLOCK
                which[i] = MISSING if math.isnan(value) else 3 * (rank + BLOCK) // (2 * BLOCK)
            else:
                which[i] = int(value) if 0 <= value < MISSING else MISSING
            scores[1, i] = bins[0, which[i]] / (bins[1, which[i]] + SHRINKAGE)
            usual_lean += scores[1, i] / BLOCK
            share += surprises[0, start + i] / BLOCK
        for i in range(BLOCK):
            scores[1, i] -= usual_lean
            bins[0, which[i]] += surprises[0, start + i] - share
            bins[1, which[i]] += surprises[1, start + i]
        for k in range(2):
            total, variance = sums[k, 0], sums[k, 1]
            for i in range(BLOCK):
                d = scores[k, i] * surprises[0, start + i]
                total += d
                variance += (d * d + 2.0 * scores[k, i] ** 2 * surprises[1, start + i]) / 3.0
            sums[k, 0], sums[k, 1] = total, variance
            z_squared = total * total / (variance + PRECISION)
            if z_squared > limit and z_squared > limit + math.log1p(variance / PRECISION):
                alarm = True
    return alarm


@attrs.frozen(eq=False)
class CovariateBalance(Check):
    """`waiting` has the arms, chances and covariates of an unfinished block. Alarms never clear."""

    waiting: Floats
    bins: Floats
    sums: Floats
    alarms: tuple[bool, ...]

    @classmethod
    def of(cls, size: int) -> "CovariateBalance":
        bins, sums = np.zeros((size, 2, MISSING + 1)), np.zeros((size, 2, 2))
        return cls(np.empty((size + 2, 0)), bins, sums, (False,) * size)

    def after_rows(self, batch: UsableRows, settings: Settings) -> "CovariateBalance":
        rows = batch.rows
        if not len(rows):
            return self
        if not self.alarms:
            return CovariateBalance.of(len(rows.covariates)).after_rows(batch, settings)
        chances = np.full(len(rows), np.nan) if rows.allocation is None else rows.allocation
        new = [np.ascontiguousarray(c, float) for c in (rows.treated, chances, *rows.covariates)]
        columns = [
            np.append(earlier, column) if len(earlier) else column
            for earlier, column in zip(self.waiting, new, strict=True)
        ]
        end = len(columns[0]) // BLOCK * BLOCK
        surprises, bins, sums = np.empty((2, end)), self.bins.copy(), self.sums.copy()
        _surprises(columns[0][:end], columns[1][:end], *surprises)
        limit = 2 * math.log(2 * len(self.alarms) / BALANCE_LEVEL)
        alarms = tuple(
            _scan_covariate(
                columns[2 + k][:end], given.dtype.kind == "f", surprises, bins[k], sums[k], limit
            )
            or self.alarms[k]
            for k, given in enumerate(rows.covariates)
        )
        return CovariateBalance(np.array([each[end:] for each in columns]), bins, sums, alarms)

    def notes(self, facts: Facts) -> Iterator[Note]:
        pairs = zip(facts.settings.covariates, self.alarms, strict=False)
        if names := [repr(name) for name, alarm in pairs if alarm]:
            yield warning(
                f"The arm can be predicted from {', '.join(names)}, so the arms do not look "
                "randomised. Covariates here only reduce noise: they do not adjust for differences "
                "between groups, and the estimate is then neither the raw gap nor the gap at equal "
                f"covariates.{IF_BY_DESIGN} If the treatment can affect a covariate, leave that "
                "one out. For the raw gap between groups that were not randomised, leave them all "
                "out."
            )
