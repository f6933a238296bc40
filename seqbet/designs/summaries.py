"""Periods that come with a variance: a count, a mean and a spread for each arm.

With known bounds, each arm's units are taken to lie on the two values that have that mean and
variance and are worst for the bet: one on the bound where it loses most. No real outcomes can
leave less wealth, since the log of a bet's factor has a third derivative of one sign (Markov and
Krein). So the guarantee of `periods.py` carries over exactly. Two arms' first period has no
prediction, so its units are paired at random, which needs none. By Jensen's inequality, the wealth
averaged over all pairings is at least that of independent draws from the two arms.

With no bounds, the units are taken to lie one standard deviation either side of their mean. A
bet's log factor is then about theta * S - theta^2 * V / 2, which is fair if the period's sum S is
normal with variance V. That needs a large sample.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.designs.payoffs import LiftSlopes, Score
from seqbet.designs.periods import OpenPeriod, Totals, predictions
from seqbet.designs.randomization import RandomizationScores
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import PREDICTION_MEMORY, arm_stakes, lift_slopes
from seqbet.methods.game import NORMAL_LOSS, Periods
from seqbet.support.arrays import Bools, Floats, Ints, quotient
from seqbet.support.jit import kernel

COUNT, MEAN, SQUARES = range(3)
# The first period has no spread to go by, so a horizon's bettor tries these shares of the widest.
OPENING_SPREADS = np.array([1.0, 0.25, 0.06])
# A period's variance counts as at least this share of its arm's so far.
LEAST_OF_USUAL = 0.8
# An arm is large enough from this many units, and from this many over its squared variation.
LEAST_UNITS, LEAST_EFFECTIVE = 50, 1000.0
# Much of the skew cancels between two arms whose variances are within this factor.
ALIKE, LEAST_EFFECTIVE_IF_ALIKE = 2.0, 100.0


@kernel
def _pool(arm: Ints, rows: tuple[Floats, Floats, Floats], which: Ints, cells: Floats) -> None:
    """Merge each row into its period and arm, in row order so that cuts change nothing."""
    count, mean, variance = rows
    for i in range(len(arm)):
        k, a = which[i], arm[i]
        before, step = cells[k, COUNT, a], mean[i] - cells[k, MEAN, a]
        n = cells[k, COUNT, a] = before + count[i]
        cells[k, MEAN, a] += step * (count[i] / n)
        cells[k, SQUARES, a] += (count[i] - 1.0) * variance[i] + step * step * before * count[i] / n


def _by_kind(*values: Floats) -> Floats:
    """From an array by period and arm for each kind, to a column for each arm and kind."""
    stacked = np.stack(np.broadcast_arrays(*values), axis=-1)
    return stacked.reshape(len(stacked), stacked.shape[1] * stacked.shape[2])


def _extreme_laws(cells: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """For each end of the range: that end, the law's other value, and the other's chance."""
    count, mean = cells[COUNT], cells[MEAN].clip(0.0, 1.0)
    variance = np.minimum(quotient(cells[SQUARES], count), mean * (1 - mean))
    laws = []
    for way, largest_loss in ((-1, mean), (1, 1 - mean)):
        # One unit cannot lie farther out than would use up all the squares (Samuelson).
        far = np.minimum(largest_loss, np.sqrt(variance * np.maximum(count - 1, 1.0)))
        near = quotient(variance, far)
        laws.append((mean + way * far, mean - way * near, quotient(far, far + near)))
    return laws


def _treated(kinds: int) -> Bools:
    return np.arange(kinds) >= kinds // 2


@attrs.frozen(eq=False)
class SummariesBuilder:
    """`past` has each arm's count, sum, and squares within periods, over the closed periods.

    `lowest` is what no outcome is below, as far as is known.
    `large_from` is the n at which every arm was first large enough for its spread.
    """

    arms: int
    bounded: bool
    relative: bool = False
    lowest: float = 0.0
    memory: float = PREDICTION_MEMORY
    level: float = 0.5
    unit: float = 0.0
    n: int = 0
    large_from: int | None = None
    past: Floats | None = None
    open: OpenPeriod = OpenPeriod()
    lifts: LiftSlopes | None = None

    def build(self, rows: Rows, last: bool) -> tuple["SummariesBuilder", Periods]:
        def add(which: Ints, sums: Floats) -> None:
            _pool(rows.arms, (rows.units, rows.x, rows.spread), which, sums)

        still_open, sums, row = self.open.update(rows, last, (3, self.arms), add)
        cells = np.ascontiguousarray(sums.swapaxes(0, 1))
        n = self.n + np.cumsum(np.rint(cells[COUNT].sum(axis=1)).astype(np.int64))
        start = np.zeros((3, self.arms)) if self.past is None else self.past
        added = np.array([cells[COUNT], cells[COUNT] * cells[MEAN], cells[SQUARES]])
        past = np.concatenate([start[:, None], added], axis=1).cumsum(axis=1)
        build = self._within_bounds if self.bounded else self._as_normal
        later, periods = build(cells, past, n, row)
        if self.lifts is not None:
            weights = periods.totals()[1] * (later.unit or 1.0)
            later = attrs.evolve(later, lifts=self.lifts.with_periods(weights, cells[MEAN]))
        played = int(n[-1]) if len(n) else self.n
        return attrs.evolve(later, n=played, past=past[:, -1].copy(), open=still_open), periods

    def _stakes(self, y: Floats, count: Floats, prediction: Floats) -> tuple[Floats, Floats]:
        """Each kind's payoff, weight, below and above; and the period's share of treated units."""
        if self.arms == 1:
            return np.array(np.broadcast_arrays(y, 1.0, 0.0, 1.0)), np.ones((len(y), 1))
        p = count[:, 1:] / count.sum(axis=1, keepdims=True)
        return arm_stakes(_treated(y.shape[1]), p, y, prediction), p

    def _lifted(self, periods: Periods, y: Floats, p: Floats, prediction: Floats) -> Periods:
        if not self.relative:
            return periods
        live = quotient(periods.weight, p * (1 - p))
        slopes = lift_slopes(_treated(y.shape[1]), y * live, p)
        return attrs.evolve(periods, weight=periods.weight * prediction, slopes=slopes)

    def _within_bounds(
        self, cells: Floats, past: Floats, n: Ints, row: Ints
    ) -> tuple["SummariesBuilder", Periods]:
        totals, sizes = (cells[COUNT] * cells[MEAN]).sum(axis=1), cells[COUNT].sum(axis=1)
        level, prediction = predictions(totals, sizes, n, self.level, self.memory)
        earlier = past[:, :-1].sum(axis=2)
        periods = self._worst_cases(cells, prediction, earlier, n, row)
        if self.arms == 2 and len(n) and not self.n:
            opening = self._paired_at_random(cells[:, :1], n[:1], row[:1])
            assert periods.worst is not None
            for units in (periods.units, *periods.worst):
                units[0] = 0.0
            periods = attrs.evolve(periods, opening=opening)
        return attrs.evolve(self, level=level), periods

    def _worst_cases(
        self, cells: Floats, prediction: Floats, earlier: Floats, n: Ints, row: Ints
    ) -> Periods:
        """Stand six kinds of unit in for each arm's own.

        Two are the worst case for a bet on high outcomes, two are that for a bet on low ones, and
        two carry the forecast that chooses the bet.
        """
        count, c = cells[COUNT], prediction[:, None]
        (floor, high, on_high), (ceiling, low, on_low) = _extreme_laws(cells)
        on_high, on_low = count * on_high, count * on_low
        seen, spread = earlier[COUNT, :, None], quotient(earlier[SQUARES], earlier[COUNT])[:, None]
        wide = np.where(spread > 0, np.sqrt(np.minimum(quotient(spread, c * (1 - c)), 1.0)), 1.0)
        none = np.zeros(count.shape)
        y = _by_kind(floor, high, ceiling, low, c - wide * c, c + wide * (1 - c)).clip(0.0, 1.0)
        rising = _by_kind(count - on_high, on_high, none, none, none, none).clip(0.0)
        falling = _by_kind(none, none, count - on_low, on_low, none, none).clip(0.0)
        if self.arms == 2:
            seen = np.where(seen > 0, seen * count / count.sum(axis=1, keepdims=True), count)
        forecast = _by_kind(none, none, none, none, seen * (1 - c), seen * c)

        (payoff, weight, below, above), p = self._stakes(y, count, c)
        gains = _treated(y.shape[1]) | (self.arms == 1)
        worst = np.where(gains, rising, falling), np.where(gains, falling, rising)
        units = (rising + falling) / 2
        periods = Periods(payoff, weight, below, above, units, forecast, n, row, worst=worst)
        return self._lifted(periods, y, p, c)

    def _paired_at_random(self, cells: Floats, n: Ints, row: Ints) -> Periods:
        """The first period, as eleven kinds of pair of a treated unit and a control.

        Kinds 0 to 3 cross the arms' worst cases for a bet on a rise, and 4 to 7 for one on a fall.
        Kinds 8 and 9 carry the forecast, and 10 stakes nothing: it makes up the count of units.
        """
        rising, falling = (
            (np.array([end[0], other[0]]), np.array([1 - chance[0], chance[0]]))
            for end, other, chance in _extreme_laws(cells)
        )
        units, pairs = float(cells[COUNT].sum()), float(cells[COUNT].min())
        treated, control, worst = np.zeros(11), np.zeros(11), np.zeros((2, 11))
        for side, (first, second) in enumerate([(rising, falling), (falling, rising)]):
            kinds = slice(4 * side, 4 * side + 4)
            treated[kinds], control[kinds] = first[0][:, 1].repeat(2), np.tile(second[0][:, 0], 2)
            worst[side, kinds] = pairs * np.outer(first[1][:, 1], second[1][:, 0]).ravel()
        worst[:, -1] = units - pairs
        each = np.ones((len(OPENING_SPREADS), 1))
        weight = each * np.append(np.full(10, 0.5 if pairs else 0.0), 0.0)
        payoff, forecast = weight * (treated - control), np.zeros(weight.shape)
        payoff[:, 8:10], forecast[:, 8:10] = np.outer(OPENING_SPREADS, [-0.25, 0.25]), units / 2
        loss, units_of_kind = np.full(weight.shape, 0.5), each * worst.mean(axis=0)
        n, row = n.repeat(len(each)), row.repeat(len(each))
        cases = each * worst[0], each * worst[1]
        opening = Periods(payoff, weight, loss, loss, units_of_kind, forecast, n, row, worst=cases)
        if not self.relative:
            return opening
        return attrs.evolve(opening, weight=weight / 2, slopes=(weight * treated, weight * control))

    def _as_normal(
        self, cells: Floats, past: Floats, n: Ints, row: Ints
    ) -> tuple["SummariesBuilder", Periods]:
        """Put half of each arm's units one standard deviation either side of its mean.

        Two more kinds of unit carry the forecast that chooses the bet.
        """
        count, mean, so_far = cells[COUNT], cells[MEAN], past[:, 1:].sum(axis=2, keepdims=True)
        sizes = count.sum(axis=1, keepdims=True)
        usual = np.sqrt(quotient(so_far[SQUARES], so_far[COUNT]))
        variance = np.where(count > 1, quotient(cells[SQUARES], count - 1), usual**2)
        # Units that have missed their long tail show a low mean and a low variance together. So the
        # variance may not fall far below the arm's own so far, nor below what the arms would share
        # if nothing changed.
        arms_own = quotient(past[SQUARES, 1:], past[COUNT, 1:])
        variance = np.maximum(variance, LEAST_OF_USUAL * arms_own)
        shared, own = (
            (each * variance).sum(axis=1, keepdims=True) / sizes for each in (count, count[:, ::-1])
        )
        sd = np.sqrt(variance + np.maximum(shared - own, 0.0))
        c, none = (count * mean).sum(axis=1, keepdims=True) / sizes, np.zeros(count.shape)
        y = _by_kind(mean - sd, mean + sd, c - usual, c + usual)
        seen = so_far[COUNT] * count / sizes / 2
        units = _by_kind(count / 2, count / 2, none, none)
        forecast = _by_kind(none, none, seen, seen)

        unit = self.unit or float(usual[usual > 0][:1].sum())
        live = (usual > 0) / (unit or 1.0)
        (payoff, weight, _, _), p = self._stakes(y, count, c)
        loss = np.maximum(NORMAL_LOSS * usual, 2 * sd.max(axis=1, keepdims=True)) * live
        loss = np.where(loss > 0, loss, 1.0) * np.ones(y.shape)
        payoff, weight = payoff * live, weight * live
        slopes = weight, weight
        periods = Periods(
            payoff, weight, loss, loss, units, forecast, n, row, normal=True, slopes=slopes
        )
        later = attrs.evolve(self._with_large_from(cells, past[:, 1:], n), unit=unit)
        return later, self._lifted(periods, y, p, c)

    def _with_large_from(self, cells: Floats, so_far: Floats, n: Ints) -> "SummariesBuilder":
        """Note when every arm is first large enough to be taken as normal.

        An outcome with a floor is at least as skewed as its spread over its mean suggests.
        """
        floored = np.logical_and.accumulate((cells[MEAN] >= self.lowest).all(axis=1))[:, None]
        count = so_far[COUNT]
        floor = self.lowest if math.isfinite(self.lowest) else 0.0
        height = quotient(so_far[MEAN], count) - floor
        variance = quotient(so_far[SQUARES], count)
        alike = (self.arms == 2) & (variance.max(axis=1) <= ALIKE * variance.min(axis=1))
        least = np.where(alike, LEAST_EFFECTIVE_IF_ALIKE, LEAST_EFFECTIVE)[:, None]
        steady = count * height**2 >= least * variance
        steady = (steady & (height > 0)) | ~floored | math.isinf(self.lowest)
        large = np.flatnonzero((steady & (count >= LEAST_UNITS)).all(axis=1))
        return attrs.evolve(
            self,
            lowest=self.lowest if floored.all() else -math.inf,
            large_from=self.large_from or (int(n[large[0]]) if len(large) else None),
        )


@attrs.frozen
class Summaries(Totals):
    def builder(self, score: Score, sharp: RandomizationScores | None = None) -> SummariesBuilder:
        settings, floor = self.settings, self.settings.bounds[0]
        lowest = floor if math.isfinite(floor) else 0.0
        return SummariesBuilder(self.sides, not settings.unbounded, settings.relative, lowest)

    @property
    def checks(self) -> dict[str, bool]:
        return super().checks | {"summed means": not self.settings.is_total, "wrong variance": True}

    def on_the_table(self) -> Iterator[str]:
        yield from super().on_the_table()
        yield f"variances from {self.settings.variance}"
