"""A period that seems to mix two splits, and that carries the evidence.

If the split changes within a period while the baseline moves, the pooled arms differ with no
effect. Such a period's split is unlike both its neighbours'. So is every split of a gradual ramp,
which is sound. Hence the period must also show an effect that the other periods contradict, and
that the periods with a steady split do not show.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.pieces import Pieces
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.notes import Note, warning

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
        return self._after(*self.pieces.after(rows, columns))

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
                "changed, or leave it out."
            )
