"""Aggregated tables: a round per period, played with the bet frozen.

Only a row's mean is known, so its units are treated as if each sat on a bound. The log of a
bet's factor is concave in the outcome, so that can only lower the wealth.

For two arms, p is the period's own share of treated units. If each arm's mean is constant within
the period, the units' factors have a product whose expectation is at most 1, by the inequality
of arithmetic and geometric means. That fails if anything is learnt or looked at inside a period.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.designs.rows import DesignName, Rows
from seqbet.designs.two_arms import PREDICTION_MEMORY, lift_slopes, unit_stakes
from seqbet.methods.game import Floats, Ints, Periods
from seqbet.support.jit import kernel

# The payoff of each kind of unit, and how far a payoff can fall.
PAYOFFS = {"one sample": ([0.0, 1.0], 0.0), "paired": ([-1.0, 0.0, 1.0], 1.0)}


def periods_of(rows: Rows) -> NDArray[Any]:
    return np.zeros(len(rows), dtype=np.int64) if rows.period is None else rows.period


def most_discordant(x: Floats | float, y: Floats | float, size: float) -> Floats:
    """Losses, ties and wins, with two totals of `size` units paired so that the most disagree."""
    losses, wins = np.minimum(size - x, y), np.minimum(x, size - y)
    return np.array([losses, np.maximum(size - losses - wins, 0), wins], dtype=np.float64)


def _units(rows: Rows) -> Floats:
    """Split each row's units into kinds, a column for each."""
    assert rows.count is not None
    x = rows.x
    if rows.treated is not None:
        control, treated = ~rows.treated, rows.treated
        shares = [control * (1 - x), control * x, treated * (1 - x), treated * x]
    elif rows.y is not None:
        shares = list(most_discordant(x, rows.y, 1.0))
    else:
        shares = [1 - x, x]
    return np.column_stack(shares) * rows.count[:, None]


@kernel
def fill_predictions(means: Floats, rates: Floats, level: float, out: Floats) -> float:
    for i in range(len(out)):
        out[i] = level
        level = min((1.0 - rates[i]) * level + rates[i] * means[i], 1.0)
    return level


@kernel
def _fill_two_arms(units: Floats, prediction: Floats, out: Floats) -> None:
    """Write payoff, weight, below, above and forecast. Kinds are (arm, outcome) in binary."""
    for i in range(len(prediction)):
        control, treated, c = units[i, 0] + units[i, 1], units[i, 2] + units[i, 3], prediction[i]
        for kind in range(4):
            a, y = float(kind // 2), float(kind % 2)
            stakes = unit_stakes(a, y, treated / (control + treated), c)
            out[0, i, kind], out[1, i, kind], out[2, i, kind], out[3, i, kind] = stakes
            out[4, i, kind] = (treated if a else control) * (c if y else 1.0 - c)


def _two_arm_periods(
    units: Floats, prediction: Floats, n: Ints, row: Ints, relative: bool
) -> Periods:
    out = np.empty((5, *units.shape))
    _fill_two_arms(units, prediction, out)
    periods = Periods(out[0], out[1], out[2], out[3], units, out[4], n, row)
    if not relative:
        return periods
    p = (units[:, 2:].sum(axis=1) / units.sum(axis=1))[:, None]
    slopes = lift_slopes(
        np.arange(4) >= 2, np.where(periods.weight > 0, [0.0, 1.0, 0.0, 1.0], 0.0), p
    )
    return attrs.evolve(periods, weight=periods.weight * prediction[:, None], slopes=slopes)


def checked_allocation(
    rows: Rows, open_period: float, open_allocation: float | None
) -> float | None:
    """The latest chance of treatment. One that changes within a period is refused."""
    if rows.allocation is None or not len(rows):
        return open_allocation
    chances, period = rows.allocation, periods_of(rows)
    if open_allocation is not None:
        chances, period = (
            np.append(open_allocation, chances),
            np.append(open_period, period),
        )
    changes = (period[1:] == period[:-1]) & (chances[1:] != chances[:-1])
    if changes.any():
        before, after = chances[changes.argmax() :][:2]
        raise ValueError(
            f"allocation goes from {before:g} to {after:g} within one period. A period's rows "
            "are pooled, so a baseline that moves with the split would look like an effect. "
            "Pass an order= fine enough for each period to have one allocation."
        )
    return float(chances[-1])


@attrs.frozen(eq=False)
class Aggregated:
    """The newest period stays open, as `open_units`, until a later one begins or the table ends.

    `past_units` adds up the closed periods. The first period of two arms has no earlier prediction,
    so it is played once for each of `opening_predictions` predictions.
    """

    kinds: DesignName
    memory: float = PREDICTION_MEMORY
    opening_predictions: int = 32
    level: float = 0.5
    rows: int = 0
    n: int = 0
    past_units: Floats | None = None
    open_units: Floats | None = None
    open_period: float = 0
    open_allocation: float | None = None
    relative: bool = False

    def deal(self, rows: Rows, last: bool) -> tuple["Aggregated", Periods]:
        allocation = checked_allocation(rows, self.open_period, self.open_allocation)
        units, period, row = self._by_period(rows)
        closed = len(units) if last else max(len(units) - 1, 0)
        still_open = units[-1].copy() if closed < len(units) else None
        units, row = units[:closed], row[:closed]
        n = self.n + np.cumsum(np.rint(units.sum(axis=1)).astype(np.int64))
        start = np.zeros(units.shape[1]) if self.past_units is None else self.past_units
        past = np.cumsum(np.vstack([start, units]), axis=0)

        level = self.level
        if self.kinds == "two arms":
            level, periods = self._two_arms(units, n, row)
        else:
            payoffs, fall = PAYOFFS[self.kinds]
            ones = np.ones(units.shape)
            periods = Periods(ones * payoffs, ones, fall * ones, ones, units, past[:-1], n, row)
        return attrs.evolve(
            self,
            level=level,
            rows=self.rows + len(rows),
            n=int(n[-1]) if closed else self.n,
            past_units=past[-1].copy(),
            open_units=still_open,
            open_allocation=allocation,
            open_period=period[-1].item() if len(period) else 0,
        ), periods

    def _by_period(self, rows: Rows) -> tuple[Floats, NDArray[Any], Ints]:
        """Each period's units, key and last row, starting with the period that was left open."""
        units, period = _units(rows), periods_of(rows)
        row = self.rows + np.arange(len(rows), dtype=np.int64)
        if self.open_units is not None:
            units = np.vstack([self.open_units, units])
            period = np.append(self.open_period, period)
            row = np.append(self.rows - 1, row)
        if not len(units):
            return units, period, row
        ends = np.append(period[1:] != period[:-1], True)
        which = np.cumsum(ends) - ends
        # bincount adds in row order, so a period cut across batches gets the same totals.
        totals = np.column_stack([np.bincount(which, weights=kind) for kind in units.T])
        return np.asarray(totals, dtype=np.float64), period[ends], row[ends]

    def _two_arms(self, units: Floats, n: Ints, row: Ints) -> tuple[float, Periods]:
        prediction = np.empty(len(units))
        sizes = np.diff(n, prepend=self.n)
        rates = np.minimum(sizes / np.minimum(n, self.memory), 1.0)
        level = fill_predictions((units[:, 1] + units[:, 3]) / sizes, rates, self.level, prediction)
        periods = _two_arm_periods(units, prediction, n, row, self.relative)
        if self.n or not len(units):
            return level, periods
        # Evenly spaced in arcsine, where a prediction that is off costs the same at every rate.
        size = self.opening_predictions
        predictions = np.sin((np.arange(size) + 0.5) * np.pi / (2 * size)) ** 2
        first = np.zeros(size, dtype=np.int64)
        opening = _two_arm_periods(units[first], predictions, n[first], row[first], self.relative)
        later = np.vstack([np.zeros(4), units[1:]])
        return level, attrs.evolve(periods, units=later, opening=opening)
