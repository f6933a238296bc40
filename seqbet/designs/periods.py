"""Aggregated tables: a round per period, played with the bet frozen.

Only a row's mean is known, so its units are treated as if each sat on a bound. The log of a
bet's factor is concave in the outcome, so that can only lower the wealth.

For two arms, p is the period's own share of treated units. If each arm's mean is constant within
the period, the units' factors have a product whose expectation is at most 1, by the inequality
of arithmetic and geometric means. That fails if anything is learnt or looked at inside a period.
"""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from seqbet.designs.design import Design, Looks
from seqbet.designs.payoffs import LiftSlopes, PayoffBuilder, Score
from seqbet.designs.randomization import RandomizationScores
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import PREDICTION_MEMORY, arm_stakes, lift_slopes
from seqbet.methods.game import Periods
from seqbet.settings import DesignName
from seqbet.support.arrays import Floats, Ints, quotient
from seqbet.support.jit import kernel


@attrs.frozen(eq=False)
class OpenPeriod:
    """Adds `rows` up by period. The newest, `key`, is open until another begins or rows end."""

    rows: int = 0
    key: float = 0
    allocation: float | None = None
    sums: Floats | None = None

    def update(
        self, rows: Rows, last: bool, shape: tuple[int, ...], add: Callable[[Ints, Floats], None]
    ) -> tuple["OpenPeriod", Floats, Ints]:
        """The sums and the last row of each period that these rows close.

        `add` is given each row's period, and the periods' sums, each of this `shape`. It must add
        in the order of the rows, so that cuts change nothing.
        """
        keys, row = rows.periods, self.rows + np.arange(len(rows), dtype=np.int64)
        if self.sums is not None:
            keys, row = np.append(self.key, keys), np.append(self.rows - 1, row)
        ends = np.append(keys[1:] != keys[:-1], True)[: len(keys)]
        sums = np.zeros((int(ends.sum()), *shape))
        if self.sums is not None:
            sums[0] = self.sums
        if len(rows):
            add((np.cumsum(ends) - ends)[-len(rows) :], sums)
        closed = len(sums) if last else max(len(sums) - 1, 0)
        still_open = sums[-1].copy() if closed < len(sums) else None
        key = keys[-1].item() if len(keys) else 0
        later = OpenPeriod(self.rows + len(rows), key, self._allocation_after(rows), still_open)
        return later, sums[:closed], row[ends][:closed]

    def _allocation_after(self, rows: Rows) -> float | None:
        """A chance of treatment that changes within a period is refused."""
        if rows.allocation is None or not len(rows):
            return self.allocation
        chances, period = rows.allocation, rows.periods
        if self.allocation is not None:
            chances, period = np.append(self.allocation, chances), np.append(self.key, period)
        changes = (period[1:] == period[:-1]) & (chances[1:] != chances[:-1])
        if changes.any():
            before, after = chances[changes.argmax() :][:2]
            raise ValueError(
                f"allocation goes from {before:g} to {after:g} within one period. A period's rows "
                "are pooled, so a baseline that moves with the split would look like an effect. "
                "Pass an order= fine enough for each period to have one allocation."
            )
        return float(chances[-1])


def predictions(
    totals: Floats, sizes: Floats | Ints, n: Ints, level: float, memory: float
) -> tuple[float, Floats]:
    """The recent mean after these periods, and before each. `n` counts the units up to each."""
    before = np.empty(len(n))
    rates = np.minimum(sizes / np.minimum(n, memory), 1.0)
    return _fill_predictions(totals / sizes, rates, level, before), before


@kernel
def _fill_predictions(means: Floats, rates: Floats, level: float, out: Floats) -> float:
    for i in range(len(out)):
        out[i] = level
        level = min((1.0 - rates[i]) * level + rates[i] * means[i], 1.0)
    return level


# The payoff of each kind of unit, and how far a payoff can fall.
PAYOFFS = {"one sample": ([0.0, 1.0], 0.0), "paired": ([-1.0, 0.0, 1.0], 1.0)}


def most_discordant(x: Floats | float, y: Floats | float, size: float) -> Floats:
    """Losses, ties and wins, with two totals of `size` units paired so that the most disagree."""
    losses, wins = np.minimum(size - x, y), np.minimum(x, size - y)
    return np.array([losses, np.maximum(size - losses - wins, 0), wins], dtype=np.float64)


def _units(rows: Rows) -> Floats:
    """Split each row's units into kinds, a column for each."""
    x = rows.x
    if rows.treated is not None:
        control, treated = ~rows.treated, rows.treated
        shares = [control * (1 - x), control * x, treated * (1 - x), treated * x]
    elif rows.y is not None:
        shares = list(most_discordant(x, rows.y, 1.0))
    else:
        shares = [1 - x, x]
    return np.column_stack(shares) * rows.units[:, None]


def _two_arm_periods(units: Floats, c: Floats, n: Ints, row: Ints, relative: bool) -> Periods:
    """Kinds are (arm, outcome) in binary, and `c` is each period's prediction."""
    treated, y, c = np.arange(4) >= 2, np.arange(4.0) % 2, c[:, None]
    arms = (units[:, ::2] + units[:, 1::2]).repeat(2, axis=1)
    p = arms[:, 2:3] / (arms[:, :1] + arms[:, 2:3])
    payoff, weight, below, above = arm_stakes(treated, p, y, c)
    periods = Periods(payoff, weight, below, above, units, arms * np.where(y, c, 1 - c), n, row)
    if not relative:
        return periods
    return attrs.evolve(
        periods, weight=weight * c, slopes=lift_slopes(treated, y * (weight > 0), p)
    )


@attrs.frozen(eq=False)
class TotalsBuilder:
    """`past_units` adds up the closed periods, which had `n` units.

    The first period of two arms has no earlier prediction, so it is played once for each of
    `opening_predictions` predictions.
    """

    kinds: DesignName
    relative: bool = False
    memory: float = PREDICTION_MEMORY
    opening_predictions: int = 32
    level: float = 0.5
    n: int = 0
    past_units: Floats | None = None
    open: OpenPeriod = OpenPeriod()
    lifts: LiftSlopes | None = None

    def build(self, rows: Rows, last: bool) -> tuple["TotalsBuilder", Periods]:
        kinds = _units(rows)

        def add(which: Ints, sums: Floats) -> None:
            for total, kind in zip(sums.T, kinds.T, strict=True):  # far quicker than all at once
                np.add.at(total, which, kind)

        still_open, units, row = self.open.update(rows, last, kinds.shape[1:], add)
        n = self.n + np.cumsum(np.rint(units.sum(axis=1)).astype(np.int64))
        start = np.zeros(units.shape[1]) if self.past_units is None else self.past_units
        past, level = np.cumsum(np.vstack([start, units]), axis=0), self.level
        if self.kinds == "two arms":
            level, periods = self._two_arms(units, n, row)
        else:
            (payoffs, fall), ones = PAYOFFS[self.kinds], np.ones(units.shape)
            periods = Periods(ones * payoffs, ones, fall * ones, ones, units, past[:-1], n, row)
        played = int(n[-1]) if len(n) else self.n
        later = attrs.evolve(
            self, level=level, n=played, past_units=past[-1].copy(), open=still_open
        )
        if self.lifts is not None:
            means = quotient(units[:, 1::2], units[:, ::2] + units[:, 1::2])
            later = attrs.evolve(later, lifts=self.lifts.with_periods(periods.totals()[1], means))
        return later, periods

    def _two_arms(self, units: Floats, n: Ints, row: Ints) -> tuple[float, Periods]:
        totals, sizes = units[:, 1] + units[:, 3], np.diff(n, prepend=self.n)
        level, prediction = predictions(totals, sizes, n, self.level, self.memory)
        periods = _two_arm_periods(units, prediction, n, row, self.relative)
        if self.n or not len(units):
            return level, periods
        # Evenly spaced in arcsine, where a prediction that is off costs the same at every rate.
        size = self.opening_predictions
        tried = np.sin((np.arange(size) + 0.5) * np.pi / (2 * size)) ** 2
        first = np.zeros(size, dtype=np.int64)
        opening = _two_arm_periods(units[first], tried, n[first], row[first], self.relative)
        later = np.vstack([np.zeros(4), units[1:]])
        return level, attrs.evolve(periods, units=later, opening=opening)


@attrs.frozen
class Totals(Design):
    """No score applies, since a period shows only its units' mean."""

    aggregated = True

    def builder(self, score: Score, sharp: RandomizationScores | None = None) -> PayoffBuilder:
        return TotalsBuilder(self.settings.design, self.settings.relative)

    @property
    def looks(self) -> Looks:
        """A bet that uses its period's counts must wait until the period is over."""
        if not self.has_arms and self.settings.horizon is None:
            return "any time"
        return "once" if self.settings.order is None else "period ends"

    @property
    def checks(self) -> dict[str, bool]:
        settings, running = self.settings, self.settings.cumulative
        by_period = self.has_arms and settings.order is not None
        return super().checks | {
            "running totals": not running,
            "rounding": not running and not settings.is_total,
            "growing outcomes": running,
            "total rows": True,
            "mixed period": by_period and settings.allocation is None,
            # Differences of running means magnify their rounding, which would pass for scatter.
            "clusters": settings.is_total or not running,
        }

    def on_the_table(self) -> Iterator[str]:
        if self.settings.cumulative:
            yield "read from running totals"
