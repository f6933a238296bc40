"""Tell each round how much is still to come: the units left, and the variance of one.

Both are known before the round, so a bet may use them. Neither depends on the null.
"""

import attrs
import numpy as np

from seqbet.designs.countdown import Clock
from seqbet.designs.dealer import Dealer
from seqbet.designs.rows import Rows
from seqbet.methods.game import Periods, Rounds, ToCome
from seqbet.support.arrays import Floats, constant
from seqbet.support.jit import kernel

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


def _told_opening(opening: Periods, left: float) -> Periods:
    """The less of the horizon the first period takes, the less is risked on a version's guess."""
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

    def deal(
        self, dealer: Dealer, rows: Rows, last: bool
    ) -> tuple["Countdown", Dealer, Rounds | Periods]:
        """Let `dealer` deal these rows, and add what is to come to its rounds."""
        if self.aggregated:
            dealer, periods = dealer.deal(rows, last)
            assert isinstance(periods, Periods)
            countdown, periods = self._after_periods(rows, periods)
            return countdown, dealer, periods
        clock, left = self.clock.for_rows(rows.until, len(rows))
        longest = self.clock.longest_blocks(rows.until, left)
        dealer, rounds = dealer.deal(attrs.evolve(rows, longest_block=longest), last)
        assert isinstance(rounds, Rounds)
        size, queue = len(rounds.n), np.append(self.waiting, left) if len(self.waiting) else left
        earlier = self.part_sums or [(0.0,) * 6] * len(rounds.parts)
        parts = [self._told(*each, queue) for each in zip(rounds.parts, earlier, strict=True)]
        rounds, sums = self._told(rounds, self.sums, queue)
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
        return countdown, dealer, attrs.evolve(rounds, parts=tuple(part for part, _ in parts))

    def _told(self, rounds: Rounds, sums: Sums, left: Floats) -> tuple[Rounds, Sums]:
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

    def _after_periods(self, rows: Rows, periods: Periods) -> tuple["Countdown", Periods]:
        until = np.concatenate([self.waiting, np.empty(0) if rows.until is None else rows.until])
        at_ends = until[periods.row - self.rows + len(self.waiting)] if len(until) else None
        sizes = periods.sizes
        clock, left = self.clock.for_periods(np.empty(0) if not len(sizes) else at_ends, sizes)

        to_come = ToCome(left, _period_variances(periods, self.first_guess))
        if (opening := periods.opening) is not None:
            periods = attrs.evolve(periods, opening=_told_opening(opening, left[0]))
        return attrs.evolve(
            self,
            clock=clock,
            t=self.t + len(sizes),
            waiting=until[-1:],
            rows=self.rows + len(rows),
            left=max(float(left[-1] - sizes[-1]), 0.0) if len(left) else self.left,
            variance=float(to_come.variance[-1]) if len(left) else self.variance,
        ), attrs.evolve(periods, to_come=to_come)
