"""That there is one effect to speak of, over time and at every chance of treatment.

An equivalence test's two sides may cross at different times. So an effect that lay above the margin
and then below it passes both, although it was never inside. This compares the rows before and after
each of a few moments, by a z-test that is strict enough for all of them together.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.checks.tails import SumsOverTime, middle_null
from seqbet.designs.betting import Facts
from seqbet.estimands.registry import estimand_of
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats
from seqbet.support.jit import kernel, python_first
from seqbet.support.notes import Note, warning

CHANGE_Z = 4.5


@attrs.frozen
class SteadyEffect(SumsOverTime):
    growth: ClassVar[float] = 1.2

    def notes(self, facts: Facts) -> Iterator[Note]:
        if facts.betting.stop is None:
            return
        sums = np.array([*self.earlier, self.latest])
        moment, end = np.triu_indices(len(sums), 1)
        parts = np.array([sums[moment], sums[end] - sums[moment]])
        _, z, weight, squares = parts[:, (parts[:, :, 2] > 0).all(axis=0)].transpose(2, 0, 1)
        effects = middle_null(facts.betting) + z / weight
        # A short part with no rare event yet has no spread of its own, so it borrows the whole's.
        spread = np.maximum(squares / weight, squares.sum(axis=0) / weight.sum(axis=0))
        changed = (effects[0] - effects[1]) ** 2 > CHANGE_Z**2 * (spread / weight).sum(axis=0)
        low, high = (e_process.game.null for e_process in facts.betting.e_processes)
        if (changed & ((effects <= low) | (effects >= high)).any(axis=0)).any():
            yield warning(
                "The effect has changed over time, and for part of the experiment it lay outside "
                "the margin. Equivalence assumes one steady effect: here it may only have averaged "
                "out. Look at the estimate period by period before you act."
            )


# An effect that differs with the logged chance of treatment.
#
# The test weighs a row whose chance is p by p (1 - p). So it is about the average effect only if
# the effect is the same at every chance. This puts rows of like weight in bins, and compares the
# mean of the bins' effects by the test's weights with their mean by rows, as Hausman's test would.
#
# Within a bin, treated rows count 1 - p and the others p. The arms then have the same mix of
# chances, so a baseline that moves with the chance is no alarm.

BINS, FEWEST_UNITS = 16, 10
# About as mild as it can be, if under 1% of sound tables are to pass it.
TELLING_Z = 2.7
# The sums of an arm in a bin: its units, and their weights, squared weights, and weighted moments.
UNITS, WEIGHTS, SQUARED_WEIGHTS, OUTCOMES, SQUARES = range(5)


@python_first
@kernel
def _add(
    treated: Bools, chances: Floats, x: Floats, counts: Floats, squares: Floats, sums: Floats
) -> None:
    """`counts` and `squares` are empty if each row is one unit."""
    for i in range(len(x)):
        p, arm = chances[i], int(treated[i])
        if not (0.0 < p < 1.0 and abs(x[i]) < 1e100):
            continue
        # Chances of 0.4, 0.3, 0.2, 0.1 and 0.05 go in bins 1, 2, 3, 6 and 10.
        k = int(min(5.0 * abs(p - 0.5) / math.sqrt(p * (1.0 - p)), BINS - 1.0))
        weight = abs(arm - p)
        units, within = (counts[i], squares[i]) if len(counts) else (1.0, 0.0)
        sums[UNITS, arm, k] += units
        sums[WEIGHTS, arm, k] += weight * units
        sums[SQUARED_WEIGHTS, arm, k] += weight * weight * units
        sums[OUTCOMES, arm, k] += weight * units * x[i]
        sums[SQUARES, arm, k] += weight * (units * x[i] * x[i] + within)


@attrs.frozen(eq=False)
class EffectByChance(Check):
    """`sums` are by kind, arm and bin. Outcomes are taken about the first, the `origin`."""

    sums: Floats = attrs.field(factory=lambda: np.zeros((5, 2, BINS)))
    origin: float | None = None

    def after_rows(self, batch: UsableRows, settings: Settings) -> "EffectByChance":
        rows, sums, origin = batch.rows, self.sums.copy(), self.origin
        if not len(rows):
            return self
        if origin is None:
            origin = float(rows.x[0]) if abs(rows.x[0]) < 1e100 else 0.0
        none = np.empty(0)
        counts, squares = (none, none) if rows.count is None else (rows.units, rows.squares.clip(0))
        assert rows.treated is not None
        assert rows.allocation is not None
        _add(rows.treated, rows.allocation, rows.x - origin, counts, squares, sums)
        return EffectByChance(sums, origin)

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings = facts.settings
        if estimand_of(settings).has_interval and self._differs(settings):
            yield warning(
                f"The effect differs with the chance of treatment in {settings.allocation!r}. The "
                "test gives most weight to rows at even chances, so its verdict and interval are "
                "not about the average effect over all rows, which may even have the other sign. "
                "Test the rows at each chance, or in each band of chances, as separate segments."
            )

    def _differs(self, settings: Settings) -> bool:
        sums = self.sums[:, :, (self.sums[UNITS] >= FEWEST_UNITS).all(axis=0)]
        if sums.shape[2] < 2:
            return False
        weights = sums[WEIGHTS]
        means = sums[OUTCOMES] / weights
        spreads = sums[SQUARES] / weights - means**2
        # An arm that happens to lack a rare value shows too little variance, so it borrows some.
        spreads = np.maximum(spreads.max(axis=0), np.average(spreads, weights=weights))
        variances = spreads * sums[SQUARED_WEIGHTS] / weights**2
        units = sums[UNITS].sum(axis=0)
        contrast = weights.sum(axis=0) / weights.sum() - units / units.sum()

        def differ(effects: Floats, variances: Floats) -> bool:
            return bool((contrast @ effects) ** 2 > TELLING_Z**2 * (contrast**2 @ variances) > 0)

        as_gaps = differ(means[1] - means[0], variances.sum(axis=0))
        levels = means + (self.origin or 0.0)
        is_a_gap = settings.term is None and not (settings.relative or settings.is_ratio)
        if is_a_gap or not (levels > 0).all():
            return as_gaps
        # A steady lift, or a steady shift in rank, gives a wider gap where the baseline is higher.
        # Each bin's baseline is fitted to both arms, as if the lift were steady.
        control, treated = levels @ weights.sum(axis=0)
        lift = treated / control
        baselines = (sums[UNITS] * levels).sum(axis=0) / (sums[UNITS, 0] + lift * sums[UNITS, 1])
        excess, variance = levels[1] - lift * levels[0], variances[1] + lift**2 * variances[0]
        as_lifts = differ(excess / baselines, variance / baselines**2)
        return as_lifts and (as_gaps or settings.relative)
