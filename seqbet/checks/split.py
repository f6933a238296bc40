"""That arms were drawn at random, with the chance that was declared or is assumed."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.checks.check import Check, Imbalance, Pieces
from seqbet.designs.betting import Facts
from seqbet.estimands.scores.bounded import CATEGORY_CODES
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.notes import Note, warning


@attrs.frozen
class SampleRatioCheck(Check):
    """The surplus is how many more units were treated than `allocation` expects."""

    pieces: Pieces = Pieces()
    imbalance: Imbalance = Imbalance()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "SampleRatioCheck":
        rows = batch.assigned
        assert rows.treated is not None
        if rows.allocation is None:
            assert isinstance(settings.allocation, float)
            chance = np.full(len(rows), settings.allocation)
        else:  # a row with no chance has no outcome either, and shows nothing
            chance = np.where(np.isnan(rows.allocation), rows.treated, rows.allocation)
        columns = rows.units * (rows.treated - chance), rows.units * (chance * (1 - chance))
        pieces, closed = self.pieces.update(rows, columns)
        return SampleRatioCheck(pieces, self.imbalance.update(*closed))

    def notes(self, facts: Facts) -> Iterator[Note]:
        imbalance = self.imbalance.update(*self.pieces.still_open(2))
        if not (imbalance.alarm or imbalance.overall):
            return
        counts, label = facts.counts, facts.arms[1]
        assigned = counts.n + counts.dropped
        share = (counts.arms[1].n + counts.arms[1].dropped) / assigned
        arm = "the treatment" if label is None else repr(label)
        found = (
            f"{share:.1%} of units are in {arm}, where allocation expects "
            f"{share - imbalance.surplus / assigned:.1%}"
        )
        if not imbalance.overall:
            found = f"for part of the experiment the split was off, though overall {found}"
        yield warning(
            f"Sample-ratio mismatch: {found}. The guarantee rests on allocation, so find the "
            "cause in assignment or logging before you trust this result."
        )


# A period that seems to mix two splits, and that carries the evidence. If the split changes within
# a period while the baseline moves, the pooled arms differ with no effect. Such a period's split is
# unlike both its neighbours'. So is every split of a gradual ramp, which is sound. Hence the period
# must also show an effect that the other periods contradict, and that the periods with a steady
# split do not show.

SPLITS_DIFFER, SHOWS_EFFECT, STANDS_OUT = 4.0, 3.0, 2.5
"""In standard errors."""
LEVEL = 1e-3
# Rows of the state. Each has units, treated units, a weight, and the weighted effect.
BEFORE, MIDDLE, SUSPECT, ALL, ODD = range(5)
UNITS, TREATED, WEIGHT, EFFECT = range(4)


@formula
def _splits_differ(units: float, treated: float, other_units: float, other_treated: float) -> bool:
    if units == 0 or other_units == 0:
        return False
    share = (treated + other_treated) / (units + other_units)
    variance = share * (1 - share) * (1 / units + 1 / other_units)
    return (treated / units - other_treated / other_units) ** 2 > SPLITS_DIFFER**2 * variance


@formula
def _z(weight: float, effect: float) -> float:
    return effect / math.sqrt(weight) if weight > 0 else 0.0


@formula
def _excess(weight: float, effect: float, other_weight: float, other_effect: float) -> float:
    """By how many standard errors an effect goes beyond another, in its own direction."""
    if min(weight, other_weight) <= 1e-9 * max(weight, other_weight):
        return 0.0
    gap = effect / weight - other_effect / other_weight
    return math.copysign(1.0, effect) * gap / math.sqrt(1 / weight + 1 / other_weight)


@formula
def _carries_evidence(state: Floats, odd_periods: int) -> bool:
    weight, effect = state[SUSPECT, WEIGHT], state[SUSPECT, EFFECT]
    if abs(_z(weight, effect)) < SHOWS_EFFECT:
        return False
    side = math.copysign(1.0, effect)
    steady = _z(state[ALL, WEIGHT] - state[ODD, WEIGHT], state[ALL, EFFECT] - state[ODD, EFFECT])
    excess = _excess(weight, effect, state[ALL, WEIGHT] - weight, state[ALL, EFFECT] - effect)
    chance = math.erfc(excess / math.sqrt(2))
    return side * steady < SHOWS_EFFECT and chance * odd_periods < LEVEL


@kernel
def _scan_periods(sums: Floats, state: Floats, odd_periods: int) -> tuple[int, bool]:
    for i in range(sums.shape[1]):
        units, treated, outcomes, treated_outcomes = sums[0, i], sums[1, i], sums[2, i], sums[3, i]
        mean = (outcomes + 0.5) / (units + 1)
        spread = mean * (1 - mean) if len(sums) == 4 else sums[4, i] / units
        spread = spread if spread > 0 else math.inf
        weight = treated * (1 - treated / units) / spread
        effect = (treated_outcomes - outcomes * treated / units) / spread
        own = state[MIDDLE, UNITS], state[MIDDLE, TREATED]
        if _splits_differ(own[0], own[1], units, treated) and _splits_differ(
            own[0], own[1], state[BEFORE, UNITS], state[BEFORE, TREATED]
        ):
            odd_periods += 1
            shown = state[MIDDLE, WEIGHT], state[MIDDLE, EFFECT]
            around = state[BEFORE, WEIGHT] + weight, state[BEFORE, EFFECT] + effect
            strongest = abs(_z(*shown)) > abs(_z(state[SUSPECT, WEIGHT], state[SUSPECT, EFFECT]))
            # An effect that fades is strong in the neighbours too.
            strongest &= around[0] == 0 or _excess(*shown, *around) > STANDS_OUT
            for column in range(EFFECT + 1):
                state[ODD, column] += state[MIDDLE, column]
                state[SUSPECT, column] = state[MIDDLE if strongest else SUSPECT, column]
        for column, value in enumerate((units, treated, weight, effect)):
            state[BEFORE, column], state[MIDDLE, column] = state[MIDDLE, column], value
            state[ALL, column] += value
        if odd_periods and _carries_evidence(state, odd_periods):
            return odd_periods, True
    return odd_periods, False


@attrs.frozen(eq=False)
class MixedPeriod(Check):
    """A period is odd if its split is unlike both its neighbours'. An `alarm` never clears.

    `state` has the last two periods, the odd one with the most evidence, and two totals.
    """

    pieces: Pieces = Pieces()
    state: Floats = attrs.field(factory=lambda: np.zeros((ODD + 1, EFFECT + 1)))
    odd_periods: int = 0
    alarm: bool = False

    def after_rows(self, batch: UsableRows, settings: Settings) -> "MixedPeriod":
        rows = batch.rows
        assert rows.treated is not None
        treated = rows.units * rows.treated
        columns = [rows.units, treated, rows.units * rows.x, treated * rows.x]
        columns += [] if rows.variance is None else [rows.units * rows.variance]
        return self._after(*self.pieces.update(rows, columns))

    def _after(self, pieces: Pieces, closed: Floats) -> "MixedPeriod":
        if self.alarm:
            return self
        state = self.state.copy()
        found = _scan_periods(np.ascontiguousarray(closed), state, self.odd_periods)
        return MixedPeriod(pieces, state, *found)

    def notes(self, facts: Facts) -> Iterator[Note]:
        check = self._after(self.pieces, self.pieces.still_open(len(self.pieces.open_sums) or 4))
        if check.alarm:
            units, treated = check.state[SUSPECT, :WEIGHT]
            yield warning(
                f"The evidence rests on a period with {treated / units:.1%} of its {units:,.0f} "
                "units treated, unlike the periods on either side. If the split changed within "
                "it, a moving baseline looks like an effect. Cut that period where the split "
                "changed, or pass the rows themselves."
            )


# A covariate that predicts the arm, as none can when arms are drawn at random.
#
# Rows are compared only within short blocks, so a covariate may drift while the split ramps up. A
# row's chance p is its `allocation`, or else the treated share of the block's remaining rows. For
# any score s that does not use the block's arms, d = s (a - p) has mean zero given the past. Then
# the sum of d is sub-Gaussian with variance sum(d^2 + 2 E d^2) / 3, whatever the split (Delyon's
# inequality), and a normal mixture bounds it at every look at once.
#
# Each covariate has two scores. One is a number's rank in its block, which no tail can upset. The
# other is how much the row's bin leant to the treatment in earlier blocks. A bin is a category, a
# third of the ranks, or the missing values.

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
