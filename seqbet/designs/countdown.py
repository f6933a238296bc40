"""Tell each round how much is still to come: the units left, and the variance of one.

Both are known before the round, so a bet may use them. Neither depends on the null.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol, Self

import attrs
import numpy as np

from seqbet.designs.payoffs import PayoffBuilder
from seqbet.designs.rows import Rows
from seqbet.designs.traffic import (
    DAY,
    FEW,
    Days,
    daily_units,
    day_length,
    days_at,
    is_uneven,
    least_left,
    uneven_tick,
)
from seqbet.methods.game import Periods, Rounds, ToCome
from seqbet.support.arrays import Floats, constant
from seqbet.support.jit import formula, kernel

# The first day's size is unknown, so it is taken to be this multiple of its rows so far, and more.
FIRST_DAY_MULTIPLE, FIRST_DAY_ROWS = 2.0, 100.0
# However many rows a day has had, at least this share of an ordinary day's may follow.
LEAST_OF_A_DAY = 0.1
# A member's first guess of its share of the table counts for this many rows.
GUESS_ROWS = 20.0

State = tuple[float, float, float, float, float, Days]
"""The fields of a `DateClock`."""


class Clock(Protocol):
    """Gives the units left at each row or period, counting that one in; 0 past the horizon.

    A wrong answer costs power and never validity.
    """

    def for_rows(self, until: Floats | None, size: int) -> tuple[Self, Floats]: ...
    def for_periods(self, until: Floats | None, sizes: Floats) -> tuple[Self, Floats]: ...

    def longest_blocks(self, until: Floats | None, left: Floats) -> Floats:
        """How long a block that starts at each of the next rows may be, to end by the horizon."""
        ...


def _cautious_blocks(left: Floats) -> Floats:
    """The end is only estimated, so close in on it in ever smaller blocks."""
    return np.where(left > 0, np.maximum(left / 3, 8.0), 0.0)


@attrs.frozen
class RowClock:
    """A horizon in the test's own units, of which `left` remain."""

    left: float

    def for_rows(self, until: Floats | None, size: int) -> tuple["RowClock", Floats]:
        left = np.arange(self.left, self.left - size, -1.0)
        if self.left < size:
            left = np.maximum(left, 0.0)
        return RowClock(max(self.left - size, 0.0)), left

    def for_periods(self, until: Floats | None, sizes: Floats) -> tuple["RowClock", Floats]:
        left = np.maximum(self.left - np.cumsum(np.append(0.0, sizes)), 0.0)
        return RowClock(float(left[-1])), np.where(left[:-1] > 0, np.maximum(left[:-1], sizes), 0.0)

    def longest_blocks(self, until: Floats | None, left: Floats) -> Floats:
        return left


@attrs.frozen
class ShareClock:
    """A horizon in the units of a family's whole table, of which this test has had `n`.

    `until` is how many of the table's units remain. The test expects its share so far of them.
    """

    horizon: float
    first_guess: float
    n: float = 0.0

    def for_rows(self, until: Floats | None, size: int) -> tuple["ShareClock", Floats]:
        return self.for_periods(until, np.ones(size))

    def for_periods(self, until: Floats | None, sizes: Floats) -> tuple["ShareClock", Floats]:
        assert until is not None
        n = self.n + np.cumsum(np.append(0.0, sizes))
        share = (n[:-1] + self.first_guess * GUESS_ROWS) / (self.horizon - until + GUESS_ROWS)
        left = np.where(until > 0, np.maximum(share * until, sizes), 0.0)
        return attrs.evolve(self, n=float(n[-1])), left

    def longest_blocks(self, until: Floats | None, left: Floats) -> Floats:
        return np.where(left == until, left, _cautious_blocks(left))


@formula
def _tick_after(tick: float, first: float, latest: float, until: float) -> float:
    if until >= latest:
        return tick
    return latest - until if latest == first else min(tick, latest - until)


@formula
def _rest_of_tick(a_tick: float, now: float) -> float:
    return max(a_tick - now, LEAST_OF_A_DAY * a_tick, 1.0)


@kernel
def _fill_rows_left(until: Floats, state: State, out: Floats) -> State:
    first, latest, tick, n, earlier, days = state
    for i in range(len(until)):
        # A row's own time is not used for its bet.
        now, share_left = n - earlier, latest / max(first, 1.0)
        if latest < 0.0:
            out[i] = 0.0
        elif is_uneven(days, first, tick, n):
            step = uneven_tick(days, tick, n)
            today, later = daily_units(days, n, False, share_left)
            part = min(step / day_length(first), 1.0)
            left = later * part * math.floor(latest / step) + _rest_of_tick(today * part, now)
            out[i] = max(left, least_left(days, share_left))
        else:
            a_tick = FIRST_DAY_MULTIPLE * now + FIRST_DAY_ROWS
            if latest < first:
                a_tick = earlier * tick / (first - latest)
            out[i] = a_tick * math.floor(latest / tick) + _rest_of_tick(a_tick, now)
            if latest < first and a_tick * (first / tick + 1.0) < FEW:
                out[i] = max(out[i], least_left(days, share_left))
        tick = _tick_after(tick, first, latest, until[i])
        days = days_at(days, first, latest, until[i], n, True)
        earlier = n if until[i] < latest else earlier
        latest, n = until[i], n + 1.0
    return first, latest, tick, n, earlier, days


@kernel
def _fill_units_left(until: Floats, sizes: Floats, state: State, out: Floats) -> State:
    first, latest, tick, n, earlier, days = state
    for i in range(len(until)):
        tick = _tick_after(tick, first, latest, until[i])
        days = days_at(days, first, latest, until[i], n, False)
        latest, n = until[i], n + sizes[i]
        a_tick, share_left = n * tick / (first - latest + tick), latest / max(first, 1.0)
        later, wary = a_tick * math.floor(latest / tick), a_tick * (first / tick + 1.0) < FEW
        if latest >= 0.0 and is_uneven(days, first, tick, n):
            step = uneven_tick(days, tick, n)
            part = min(step / day_length(first), 1.0)
            a_day = daily_units(days, n, part > 0.95, share_left)[1]
            later, wary = a_day * part * math.floor(latest / step), True
        if wary and later > 0.0:
            later = max(later, least_left(days, share_left))
        out[i] = sizes[i] + later if latest >= 0.0 else 0.0
    return first, latest, tick, n, earlier, days


@attrs.frozen
class DateClock:
    """A horizon in time, which units are expected to reach at their mean rate while that holds.

    `until` is in seconds; `first` and `latest` are two such values. `tick` is the shortest gap
    between two times, so a day for bare dates. Of `n` units, `earlier` came before the latest time.
    `days` has the fields of `Days`, which take over when the traffic is uneven.
    """

    first: float = math.nan
    latest: float = math.nan
    tick: float = DAY
    n: float = 0.0
    earlier: float = 0.0
    days: tuple[Any, ...] = ()

    def for_rows(self, until: Floats | None, size: int) -> tuple["DateClock", Floats]:
        return self._advance(_fill_rows_left, until, np.empty(size))

    def for_periods(self, until: Floats | None, sizes: Floats) -> tuple["DateClock", Floats]:
        return self._advance(_fill_units_left, until, np.empty(len(sizes)), sizes)

    def _advance(
        self, fill: Callable[..., State], until: Floats | None, left: Floats, *sizes: Floats
    ) -> tuple["DateClock", Floats]:
        if until is None or not len(left):
            return self, left
        now = self if self.n else DateClock(float(until[0]), float(until[0]))
        state = now.first, now.latest, now.tick, now.n, now.earlier, now._days
        state = fill(until, *sizes, state, left)
        return DateClock(*state[:-1], tuple(state[-1])), left

    @property
    def leans_high(self) -> bool:
        """Whether more units are expected, to be safe, than the mean rate would bring."""
        elapsed = self.first - self.latest
        rate = self.earlier / elapsed if self.earlier else self.n / (elapsed + self.tick)
        return self._uneven or rate * (self.first + self.tick) < FEW

    @property
    def days_left(self) -> float:
        """After the latest time, or after the whole of the latest date."""
        return math.floor(self.latest / self._step) * self._step / DAY

    @property
    def share_done(self) -> float:
        """Of the time from the first row to the horizon."""
        if not self.n:
            return 0.0
        ticks_done = (self.first - self.latest) / self._step + 1
        return ticks_done / (ticks_done + math.floor(self.latest / self._step))

    @property
    def _uneven(self) -> bool:
        return is_uneven(self._days, self.first, self.tick, self.n)

    @property
    def _step(self) -> float:
        return uneven_tick(self._days, self.tick, self.n) if self._uneven else self.tick

    @property
    def _days(self) -> Days:
        """An older saved monitor kept no days, so they are taken to have been even."""
        if self.days:
            return Days(*self.days)
        elapsed = self.first - self.latest
        closed = elapsed / max(self.tick, day_length(self.first))
        if closed < 0.95:
            return Days(self.first)
        before = self.earlier or self.n * elapsed / (elapsed + self.tick)
        return Days(self.latest, closed, before, before / closed)

    def longest_blocks(self, until: Floats | None, left: Floats) -> Floats:
        return _cautious_blocks(left)


# The variance starts from this many rounds at the largest payoff. So a rare extreme is allowed
# for before it has been seen, which keeps the first stakes from being reckless.
PRIOR_ROUNDS = 1.0
# Near the horizon, the limits on a stake cut it short. Understating the variance makes up for that.
UNDERSTATED = 0.9
# Once settled, the variance is renewed only every so many rounds, as it hardly moves.
SETTLED, RENEWAL = 1024, 32
# A date may come inside a block, whose known variance then says too little.
LEAST_OF_USUAL = 1e-3

Sums = tuple[float, ...]


@kernel
def _fill_variances(
    payoff: Floats, weight: Floats, below: Floats, above: Floats, t: int, sums: Sums, out: Floats
) -> Sums:
    """`sums` has those of p, w, p^2, p w and w^2 over earlier rounds, and then the variance."""
    p, w, pp, pw, ww, variance = sums
    for i in range(len(out)):
        if t + i < SETTLED or (t + i) % RENEWAL == 0:
            effect = p / w if w > 0.0 else 0.0
            squares = max(pp - effect * (2.0 * pw - effect * ww), 0.0)
            largest = max(below[i], above[i])
            variance = (squares + PRIOR_ROUNDS * largest * largest) / (t + i + PRIOR_ROUNDS)
            variance *= UNDERSTATED
        out[i] = variance
        p, w = p + payoff[i], w + weight[i]
        pp, pw, ww = pp + payoff[i] ** 2, pw + payoff[i] * weight[i], ww + weight[i] ** 2
    return p, w, pp, pw, ww, variance


def _period_variances(periods: Periods, first_guess: float) -> Floats:
    """One unit's variance, if the period turns out as forecast."""
    units = periods.forecast.sum(axis=1)
    mean = (periods.forecast * periods.payoff).sum(axis=1) / np.maximum(units, 1.0)
    squares = (periods.forecast * (periods.payoff - mean[:, None]) ** 2).sum(axis=1)
    largest = np.maximum(periods.below, periods.above).max(axis=1)
    variance = (squares + PRIOR_ROUNDS * largest**2) / (units + PRIOR_ROUNDS)
    return np.where(units > 0, variance, first_guess)


def _opening_with_to_come(opening: Periods, left: float) -> Periods:
    """The first period is played once for each of several guesses at its variance.

    The less of the horizon it takes, the nearer each guess is moved to the largest.
    """
    own = _period_variances(opening, 0.0)
    caution = (1.0 - opening.sizes[0] / left) ** 2 if left else 1.0
    variance = own + caution * (own.max() - own)
    return attrs.evolve(opening, to_come=ToCome(np.full(len(own), left), variance))


@attrs.frozen(eq=False)
class Countdown:
    """`first_guess` is the variance for a period with no forecast, and `t` counts rounds.

    If it `centres`, the variance is taken about the estimate, and otherwise about an effect of 0.

    `waiting` has the units left at each row of an unfinished block, or the open period's `until`.
    `left` is how many units are expected after the latest row, or None before any, and
    `variance` is the latest round's. `in_time` counts the rows that came before the horizon.
    """

    clock: Clock
    first_guess: float
    aggregated: bool = False
    centres: bool = True
    t: int = 0
    sums: Sums = (0.0,) * 6
    waiting: Floats = attrs.field(factory=lambda: np.empty(0))
    rows: int = 0
    left: float | None = None
    variance: float = 1.0
    part_sums: tuple[Sums, ...] = ()
    in_time: int = 0

    def build(
        self, builder: PayoffBuilder, rows: Rows, last: bool
    ) -> tuple["Countdown", PayoffBuilder, Rounds | Periods]:
        """Let `builder` turn these rows into rounds, and tell each round what is to come."""
        if self.aggregated:
            builder, periods = builder.build(rows, last)
            assert isinstance(periods, Periods)
            countdown, periods = self._periods_with_to_come(rows, periods)
            return countdown, builder, periods
        clock, left = self.clock.for_rows(rows.until, len(rows))
        longest = self.clock.longest_blocks(rows.until, left)
        builder, rounds = builder.build(attrs.evolve(rows, longest_block=longest), last)
        assert isinstance(rounds, Rounds)
        size, queue = len(rounds.n), np.append(self.waiting, left) if len(self.waiting) else left
        earlier = self.part_sums or [(0.0,) * 6] * len(rounds.parts)
        parts = [
            self._with_to_come(*each, queue) for each in zip(rounds.parts, earlier, strict=True)
        ]
        rounds, sums = self._with_to_come(rounds, self.sums, queue)
        countdown = attrs.evolve(
            self,
            clock=clock,
            t=self.t + size,
            in_time=self.in_time + int(np.count_nonzero(left)),
            sums=sums,
            part_sums=tuple(sums for _, sums in parts),
            waiting=queue[size:].copy(),
            left=max(float(left[-1]) - 1.0, 0.0) if len(left) else self.left,
            variance=sums[-1] if size else self.variance,
        )
        return countdown, builder, attrs.evolve(rounds, parts=tuple(part for part, _ in parts))

    def _with_to_come(self, rounds: Rounds, sums: Sums, left: Floats) -> tuple[Rounds, Sums]:
        size, below, above = len(rounds.n), rounds.below, rounds.above
        if rounds.foreseen is not None:
            usual, more = rounds.foreseen
            variance = UNDERSTATED * (usual + more / np.maximum(left[:size], 1.0))
            to_come = ToCome(left[:size], np.maximum(variance, LEAST_OF_USUAL * usual))
            return attrs.evolve(rounds, to_come=to_come), sums
        if rounds.scale is not None:  # a learnt range reaches well past the values that set it
            below = above = (below + above) / 4
        slope, variance = rounds.slope(1.0) if self.centres else constant(0.0, size), np.empty(size)
        sums = _fill_variances(rounds.payoff, slope, below, above, self.t, sums, variance)
        return attrs.evolve(rounds, to_come=ToCome(left[:size], variance)), sums

    def _periods_with_to_come(self, rows: Rows, periods: Periods) -> tuple["Countdown", Periods]:
        until = np.concatenate([self.waiting, np.empty(0) if rows.until is None else rows.until])
        at_ends = until[periods.row - self.rows + len(self.waiting)] if len(until) else None
        sizes = periods.sizes
        clock, left = self.clock.for_periods(np.empty(0) if not len(sizes) else at_ends, sizes)

        to_come = ToCome(left, _period_variances(periods, self.first_guess))
        if (opening := periods.opening) is not None:
            periods = attrs.evolve(periods, opening=_opening_with_to_come(opening, left[0]))
        return attrs.evolve(
            self,
            clock=clock,
            t=self.t + len(sizes),
            waiting=until[-1:],
            rows=self.rows + len(rows),
            left=max(float(left[-1] - sizes[-1]), 0.0) if len(left) else self.left,
            variance=float(to_come.variance[-1]) if len(left) else self.variance,
        ), attrs.evolve(periods, to_come=to_come)
