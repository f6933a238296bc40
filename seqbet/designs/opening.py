"""The first rounds of a test that rests on having seen the outcome's tails.

If one request in a hundred times out, the first hundred may show no timeout. Bets that are sized
for those rows alone are unfair, and can win before the first timeout comes. So the rounds of the
first fifth of the horizon wait, as a block's do, and are then played together. Any round whose
range the others show to be far too narrow is first given room for them.

No row is lost, and where nothing surprising came the bets are the same. The ranges look ahead
within the opening, so this is only for tests that need a large sample anyway.
"""

import math
from typing import Any, TypeVar

import attrs
import numpy as np

from seqbet.methods.game import Periods, Rounds, ToCome
from seqbet.support.arrays import Floats

# Saved monitors go on with the constants of this file, so they must not change.
SHARE = 0.2
# A monitor keeps the rounds that wait, so there is a limit. A period waits as a whole, and its
# limit is lower, so that a day of ordinary traffic does not wait for the next.
MOST_ROWS, MOST_UNITS = 10_000, 2000
# A range is far too narrow if the opening needs one this many times as wide.
TOO_NARROW = 2.0

Built = TypeVar("Built", bound=Rounds | Periods)


def _joined(first: Any, second: Any) -> Any:
    """Two stretches of rounds, or the same field of each, end to end."""
    if isinstance(first, np.ndarray):
        return np.concatenate([first, second])
    if isinstance(first, tuple):
        return tuple(map(_joined, first, second))
    if not isinstance(first, Rounds | Periods | ToCome):
        return first
    names = attrs.fields_dict(type(first))
    fields = {name: _joined(getattr(first, name), getattr(second, name)) for name in names}
    return attrs.evolve(first, **fields)


def _with_last_variance(rounds: Built, narrow: Any) -> Built:
    if rounds.to_come is None:
        return rounds
    left, variance = rounds.to_come.left, rounds.to_come.variance
    variance = np.where(narrow, np.maximum(variance, variance[-1]), variance)
    return attrs.evolve(rounds, to_come=ToCome(left, variance))


def _widened_rounds(rounds: Rounds) -> Rounds:
    assert rounds.scale is not None
    live, slope = rounds.scale > 0, rounds.slope(rounds.payoff.sum())
    effect = rounds.payoff.sum() / slope.sum() if slope.sum() > 0 else 0.0
    span = np.ptp((rounds.payoff - effect * slope)[live]) if live.any() else 0.0
    narrow = live & (span > TOO_NARROW * (rounds.below + rounds.above))
    below, above = rounds.below + span * narrow, rounds.above + span * narrow
    scale = np.where(narrow, np.maximum(rounds.scale, rounds.scale[-1]), rounds.scale)
    return _with_last_variance(attrs.evolve(rounds, below=below, above=above, scale=scale), narrow)


def _widened_periods(periods: Periods) -> Periods:
    """Their kinds of unit come in twos, on either side of a mean, and are moved apart."""
    needed = periods.below[-1, 0] / periods.below[:, :1]
    narrow = (needed > TOO_NARROW) & periods.weight.any(axis=1, keepdims=True)
    factor: Floats = np.where(narrow, needed, 1.0)
    middle = (periods.payoff[:, ::2] + periods.payoff[:, 1::2]).repeat(2, axis=1) / 2
    payoff = np.where(narrow, middle + factor * (periods.payoff - middle), periods.payoff)
    below, above = periods.below * factor, periods.above * factor
    wider = attrs.evolve(periods, payoff=payoff, below=below, above=above)
    return _with_last_variance(wider, narrow[:, 0])


def _as_one_block(rounds: Any) -> Any:
    n = np.full(len(rounds.n), rounds.n[-1])
    if isinstance(rounds, Rounds):
        return attrs.evolve(_widened_rounds(rounds), n=n)
    return attrs.evolve(_widened_periods(rounds), n=n, row=np.full(len(n), rounds.row[-1]))


@attrs.frozen(eq=False)
class Opening:
    """It ends after `most` rows or units, or at a fifth of any horizon if that comes sooner.

    The rounds from the first that stakes anything are `held`.
    """

    most: int
    rows_a_round: int = 1
    held: Rounds | Periods | None = None
    is_over: bool = False

    def left(self, rounds: int, to_come: float) -> int:
        """How many more rounds it lasts, after so many and with so many still to come."""
        end = min(SHARE * (rounds + to_come), self.most / self.rows_a_round)
        return max(math.ceil(end) - rounds, 0)

    def update(self, rounds: Rounds | Periods) -> tuple["Opening", Rounds | Periods]:
        """The rounds that can be played now, beginning with those that have waited."""
        if self.is_over or not (len(rounds.n) or self.held):
            return self, rounds
        if self.held is not None:
            rounds = _joined(self.held, rounds) if len(rounds.n) else self.held
        n, size = rounds.n, len(rounds.n)
        due = n >= self.most
        if rounds.to_come is not None:
            left = rounds.to_come.left - (rounds.sizes if isinstance(rounds, Periods) else 1.0)
            due |= n >= SHARE * (n + self.rows_a_round * left)
        staked = np.flatnonzero(rounds.totals()[1])
        start = int(n.searchsorted(n[staked[0]])) if len(staked) else size
        if not due.any():
            # Joining makes a copy, which lets go of the batch.
            held = _joined(rounds.part(start, size), rounds.part(0, 0)) if start < size else None
            return attrs.evolve(self, held=held), rounds.part(0, start)
        end = int(n.searchsorted(n[due.argmax()], side="right"))
        if start < end:
            block = _as_one_block(rounds.part(start, end))
            rounds = _joined(_joined(rounds.part(0, start), block), rounds.part(end, size))
        return attrs.evolve(self, held=None, is_over=True), rounds
