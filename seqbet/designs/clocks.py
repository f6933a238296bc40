"""How many units are still to come before the horizon.

A clock is asked about rows, or about periods with their sizes. It answers for each, counting that
one in, and with 0 once the horizon has passed. A wrong answer costs power and never validity.
"""

import math
from typing import Protocol, Self

import attrs
import numpy as np

from seqbet.game import Floats
from seqbet.jit import formula, kernel

DAY = 86_400.0
# The first day's size is unknown, so it is taken to be this multiple of its rows so far, and more.
FIRST_DAY_MULTIPLE, FIRST_DAY_ROWS = 2.0, 100.0
# However many rows a day has had, at least this share of an ordinary day's may follow.
LEAST_OF_A_DAY = 0.1
# A member's first guess of its share of the table counts for this many rows.
GUESS_ROWS = 20.0


class Clock(Protocol):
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


@kernel
def _fill_rows_left(until: Floats, state: Floats, out: Floats) -> None:
    first, latest, tick, n, earlier = state[0], state[1], state[2], state[3], state[4]
    for i in range(len(until)):
        # A row's own time is not used for its bet.
        now = n - earlier
        a_tick = FIRST_DAY_MULTIPLE * now + FIRST_DAY_ROWS
        if latest < first:
            a_tick = earlier * tick / (first - latest)
        rest = max(a_tick - now, LEAST_OF_A_DAY * a_tick, 1.0)
        out[i] = a_tick * math.floor(latest / tick) + rest if latest >= 0.0 else 0.0
        tick = _tick_after(tick, first, latest, until[i])
        earlier = n if until[i] < latest else earlier
        latest, n = until[i], n + 1.0
    state[1], state[2], state[3], state[4] = latest, tick, n, earlier


@kernel
def _fill_units_left(until: Floats, sizes: Floats, state: Floats, out: Floats) -> None:
    first, latest, tick, n = state[0], state[1], state[2], state[3]
    for i in range(len(until)):
        tick = _tick_after(tick, first, latest, until[i])
        latest, n = until[i], n + sizes[i]
        a_tick = n * tick / (first - latest + tick)
        out[i] = sizes[i] + a_tick * math.floor(latest / tick) if latest >= 0.0 else 0.0
    state[1], state[2], state[3] = latest, tick, n


@attrs.frozen
class DateClock:
    """A horizon in time, which units are expected to reach at their rate so far.

    `until` is in seconds; `first` and `latest` are two such values. `tick` is the shortest gap
    between two times, so a day for bare dates. Of `n` units, `earlier` came before the latest time.
    """

    first: float = math.nan
    latest: float = math.nan
    tick: float = DAY
    n: float = 0.0
    earlier: float = 0.0

    def for_rows(self, until: Floats | None, size: int) -> tuple["DateClock", Floats]:
        left = np.empty(size)
        if until is None or not size:
            return self, left
        state = self._state(until)
        _fill_rows_left(until, state, left)
        return DateClock(*state.tolist()), left

    def for_periods(self, until: Floats | None, sizes: Floats) -> tuple["DateClock", Floats]:
        left = np.empty(len(sizes))
        if until is None or not len(sizes):
            return self, left
        state = self._state(until)
        _fill_units_left(until, sizes, state, left)
        return DateClock(*state.tolist()), left

    def _state(self, until: Floats) -> Floats:
        begun = self if self.n else DateClock(float(until[0]), float(until[0]))
        return np.array(attrs.astuple(begun), dtype=np.float64)

    def longest_blocks(self, until: Floats | None, left: Floats) -> Floats:
        return _cautious_blocks(left)
