"""Rounds for the sharp null, which says that the treatment changes no outcome at all.

Then only the arms are random, so a round may be shaped by its own outcome, and in a block by all
the block's outcomes. With d any number made from outcomes alone, (a - p) d has mean zero, and
takes one of two known values. So no stake is held back for a worst case that did not happen, which
is what costs a small sample its power. For a pair, it is the sign of d that is random.
The second half of this file has the rounds for weaker nulls.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Protocol, Self

import attrs
import numpy as np

from seqbet.designs.blocks import Assigned
from seqbet.designs.payoffs import Scored
from seqbet.methods.game import Rounds
from seqbet.methods.mixture.feature_bets import ChargedRounds
from seqbet.support.arrays import Bools, Floats, Ints, constant, running
from seqbet.support.jit import formula, kernel, python_first

# A feature's mean follows about this many rows, and its square this many.
MEMORY, MEMORY_OF_SQUARES = 200.0, 5000.0
# A pair's square follows only the latest rows: one in so many of those so far.
FORGETTING = 3.0
# In blocks up to this size, the most telling rows are played first. Small steps then come last,
# where a bettor who aims at a horizon needs them.
LONGEST_SORTED = 256
# That order makes the test lean on the arms having one spread, unless they are near this even.
EVEN_ENOUGH = 1 / 3 * 2 / 3
# A feature that has not varied is not blown up from its rounding errors.
LEAST_SQUARE = 1e-6

Parts = tuple[Rounds, ...]
"""The rounds of each feature's game."""
Moments = tuple[float, float]
WithMoments = Iterable[tuple[Floats, float, Moments]]
"""Each feature's values, the rows that its moments rest on, and those moments."""


class Features(Protocol):
    """Functions of a score. Each has mean 0 and variance 1 if the score is uniform on [0, 1].

    `largest` has about the greatest size of each, and `widths` a bound on its range.
    """

    @property
    def largest(self) -> tuple[float, ...]: ...
    @property
    def widths(self) -> tuple[float, ...]: ...
    def of(self, scores: Floats) -> list[Floats]: ...


@python_first
@kernel
def _standardise(d: Floats, n: int, square: float) -> float:
    """Divide by the recent spread, in place. Pairs may be so alike that none can be assumed.

    The first differences are the coarsest, so they are soon forgotten.
    """
    for i in range(len(d)):
        square += (d[i] * d[i] - square) / min(1.0 + (n + i) / FORGETTING, MEMORY_OF_SQUARES)
        d[i] = d[i] / math.sqrt(square) if square > 0.0 else 0.0
    return square


@formula
def _stakes(arm: float, p: float, d: float) -> tuple[float, float]:
    """The payoff, and a bound on it.

    The bound is the same for d as for -d, or an arm with more of both would seem to be winning.
    """
    return (arm - p) * d, max(p, 1.0 - p) * abs(d)


@python_first
@kernel
def _fill_rows(
    feature: Floats,
    treated: Bools,
    chance: Floats,
    seen: float,
    moments: Moments,
    out: tuple[Floats, Floats],
) -> Moments:
    """Centre each row on the recent mean. The recent variance already rests on `seen` rows."""
    (mean, square), (payoff, bound) = moments, out
    for i in range(len(feature)):
        d = feature[i] - mean
        mean += d * (1.0 / MEMORY)
        square += (d * d - square) / min(seen + i + 1.0, MEMORY_OF_SQUARES)
        d /= math.sqrt(max(square, LEAST_SQUARE))
        payoff[i], bound[i] = _stakes(1.0 * treated[i], chance[i], d)
    return mean, square


@python_first
@kernel
def _fill_blocks(
    feature: Floats,
    treated: Bools,
    blocks: tuple[Ints, Floats],
    seen: float,
    square: float,
    scratch: tuple[Ints, Floats],
    out: tuple[Floats, Floats, Floats, Floats],
) -> float:
    """Each row is set against the mean of those that the block has still to reveal.

    The payoffs then add up to the block's own rank sum, so that none of it is lost to centring.
    `blocks` has their ends, and the usual variance of a row's arm.
    """
    (ends, usual), (payoff, bound, weight, more), (order, arms), start = blocks, out, scratch, 0
    for block in range(len(ends)):
        end, total, squares, left = ends[block], 0.0, 0.0, 0.0
        for i in range(np.uint64(start), np.uint64(end)):
            own, order[i] = feature[i], i
            total, squares, left = total + own, squares + own * own, left + treated[i]
        per_row = 1.0 / (end - start)
        mean, rate = total * per_row, (end - start) / min(seen + end, MEMORY_OF_SQUARES)
        square += (squares * per_row - mean * mean - square) * min(rate, 1.0)
        unit = 1.0 / math.sqrt(max(square, LEAST_SQUARE))
        variance = usual[block]
        is_sorted = end - start <= LONGEST_SORTED and variance >= EVEN_ENOUGH
        for new in range(start, end if is_sorted else start):
            k = new
            while k > start and abs(feature[order[k - 1]] - mean) < abs(feature[new] - mean):
                order[k], k = order[k - 1], k - 1
            order[k] = new
        for j in range(np.uint64(start), np.uint64(end)):
            row = np.uint64(order[j])
            own, arms[j] = feature[row], 1.0 * treated[row]
            payoff[j], bound[j], weight[j], more[j] = own, total, left, squares
            total, squares, left = total - own, squares - own * own, left - arms[j]
        # The running sums are in place now, so this loop can be vectorised.
        for j in range(np.uint64(start), np.uint64(end)):
            rows = float(end) - float(j)
            p, per_other = weight[j] / rows, unit / max(rows - 1.0, 1.0)
            spread = more[j] * rows - bound[j] * bound[j]
            d = (payoff[j] * rows - bound[j]) * per_other
            payoff[j], bound[j] = _stakes(arms[j], p, d)
            weight[j] = p * (1.0 - p)
            more[j] = weight[j] * spread * per_other * unit - variance * rows
        start = end
    return square


@attrs.frozen
class RandomizationScores:
    """Builds a game for each feature, in units of its spread. `moments` has its mean and square."""

    features: Features
    moments: tuple[Moments, ...] = ()
    n: int = 0
    treated: int = 0

    def build_pairs(self, scored: Scored, plain: Rounds) -> tuple[Self, Parts]:
        """`plain` has the same rows' rounds in the usual game."""
        assert scored.sharp is not None
        first, second = (self.features.of(column) for column in scored.sharp.T)
        n = plain.n
        differences = [x - y for x, y in zip(first, second, strict=True)]
        earlier = self.moments or ((0.0, 0.0),) * len(first)
        moments = tuple(
            (0.0, _standardise(d, self.n, square))
            for d, (_, square) in zip(differences, earlier, strict=True)
        )
        ones, none = constant(1.0, len(n)), constant(0.0, len(n))
        return attrs.evolve(self, moments=moments, n=self.n + len(n)), tuple(
            Rounds(d, ones, abs(d), abs(d), n, foreseen=(ones, none)) for d in differences
        )

    def build_arms(self, scored: Scored, rows: Assigned, plain: Rounds) -> tuple[Self, Parts]:
        assert scored.sharp is not None
        features = self.features.of(scored.sharp)
        earlier = self.moments or ((0.0, 1.0),) * len(features)
        # A feature that is seldom large needs many rows to show that its variance is not 1.
        seen = [self.n + 2.0 * each**2 for each in self.features.largest]
        build = _row_by_row if rows.ends is None else self._in_blocks
        moments, parts = zip(*build(rows, zip(features, seen, earlier, strict=True)), strict=True)
        treated = self.treated + int(np.count_nonzero(rows.treated))
        return attrs.evolve(self, moments=moments, n=self.n + len(rows.n), treated=treated), parts

    def _in_blocks(self, rows: Assigned, features: WithMoments) -> Iterator[tuple[Moments, Rounds]]:
        ends, size = rows.ends, len(rows.n)
        assert ends is not None
        treated = running(rows.treated.astype(np.float64), ends) if size else np.empty(0)
        share = (self.treated + treated + 1.0) / (self.n + ends + 2.0)
        blocks = ends, share * (1.0 - share)
        scratch = np.empty(size, dtype=np.int64), np.empty(size)
        usual = blocks[1].repeat(np.diff(ends, prepend=0))
        for feature, seen, (_, square) in features:
            payoff, bound, weight, more = np.empty((4, size))
            out = payoff, bound, weight, more
            square = _fill_blocks(feature, rows.treated, blocks, seen, square, scratch, out)
            rounds = Rounds(payoff, weight, bound, bound, rows.n, foreseen=(usual, more))
            yield (0.0, square), rounds


def _row_by_row(rows: Assigned, features: WithMoments) -> Iterator[tuple[Moments, Rounds]]:
    weight, size = rows.chance * (1.0 - rows.chance), len(rows.n)
    foreseen = weight, constant(0.0, size)
    for feature, seen, moments in features:
        payoff, bound = np.empty((2, size))
        moments = _fill_rows(feature, rows.treated, rows.chance, seen, moments, (payoff, bound))
        payoff[: rows.idle] = bound[: rows.idle] = 0.0
        yield moments, Rounds(payoff, weight, bound, bound, rows.n, foreseen=foreseen)


# Rounds that stay fair when the sharp null is false, but the null that is printed is true.
#
# The rounds above size each stake by the row's own outcome. That favours a side that often
# wins a little over one that seldom wins a lot, although neither is ahead. A *wary* round is sized
# by the worst that any outcome could do, so it is fair whenever its payoff has a mean of zero.
#
# Every choice here is made from earlier rows, and a charge only takes wealth away. So the tests
# stay exact under the sharp null.

# Saved monitors go on with the constants of this file, so they must not change.
# The sides differ in shape if a contrast's squared z passes this, and that of their location.
CLEAR = 10.0
# A difference is let pass if it adds under this share to the variance, and is itself this small.
HARMLESS_SHARE, HARMLESS_GAP = 0.1, 0.008
# The charges add up to this many times the part of the standard error that the rounds do not show.
CHARGED_ERRORS = 2.5
# The shapes are compared again once the rows have grown by one in so many.
RENEWAL = 64
# With a horizon of up to so many pairs, a stake may be this many times what the worst case allows.
FEW_PAIRS, LEVERAGE = 10, 2.0


@formula
def legendre(rank: Any) -> tuple[Any, Any, Any, Any]:
    """Location, spread, skew and two modes. Each has variance 1 if the rank is uniform."""
    x = 2.0 * rank - 1.0
    square = x * x
    return (
        math.sqrt(3.0) * x,
        math.sqrt(5.0) * (1.5 * square - 0.5),
        math.sqrt(7.0) * x * (2.5 * square - 1.5),
        (13.125 * square - 11.25) * square + 1.125,
    )


@formula
def _contrasts(table: Floats, weights: float) -> tuple[float, float, float]:
    """The squared z of the location, the greatest of any shape, and the shapes' squared gap."""
    gap = shape = 0.0
    for k in range(1, 4):
        excess, variance = table[0, k] * table[0, k], table[1, k] + LEAST_SQUARE
        shape = max(shape, excess / variance)
        gap += max(excess - variance, 0.0) / ((4.0 * k + 2.0) * (2.0 * k + 5.0))
    location = table[0, 0] * table[0, 0] / (table[1, 0] + LEAST_SQUARE)
    return location, shape, gap / (weights * weights)


@python_first
@kernel
def _fill_spreads(
    payoff: Floats, weight: Floats, seen: float, means: tuple[float, float], out: Floats
) -> tuple[float, float]:
    """Before each round, the root of the recent mean of payoff^2 over that of the weight."""
    square, usual = means
    for i in range(len(out)):
        out[i] = math.sqrt(max(square / usual, LEAST_SQUARE))
        if weight[i] > 0.0:
            rate = 1.0 / min((seen + i) / FORGETTING, MEMORY_OF_SQUARES)
            square += (payoff[i] * payoff[i] - square) * rate
            usual += (weight[i] - usual) * rate
    return square, usual


@python_first
@kernel
def _fill_charges(
    ranks: tuple[Floats, Floats],
    rounds: tuple[Floats, Floats, Floats, Ints],
    paired: bool,
    table: Floats,
    state: tuple[int, int, int, float, float, float],
    out: Floats,
) -> tuple[int, int, int, float, float, float]:
    """Write each round's charge for a unit of weight: 0 unless the sides differ in shape.

    `table` has each contrast's sum, its variance, and its feature's recent mean. The charge is
    renewed only between blocks, whose rounds share an `n`.
    """
    (first, second), (lever, payoff, weight, n) = ranks, rounds
    t, due, block, weights, squares, charge = state
    for i in range(len(out)):
        if n[i] != block and t >= due and weights > 0.0:
            location, shape, gap = _contrasts(table, weights)
            hidden, charge = 4.0 * gap * weights * weights / t, 0.0
            matters = hidden > HARMLESS_SHARE * squares or gap > HARMLESS_GAP
            if shape > max(CLEAR, location) and matters:
                errors = math.sqrt(squares + hidden) - math.sqrt(squares)
                charge = CHARGED_ERRORS * errors / (2.0 * weights)
            due = t + t // RENEWAL
        out[i], block, t = charge, n[i], t + 1
        weights, squares = weights + weight[i], squares + payoff[i] * payoff[i]
        own = legendre(first[i])
        other = legendre(second[i]) if paired else own
        rate = 1.0 / min(t + 1.0, MEMORY)
        for k in range(4):
            d = own[k] - (other[k] if paired else table[2, k])
            table[0, k] += lever[i] * d
            table[1, k] += weight[i] * d * d
            table[2, k] += rate * d
    return t, due, block, weights, squares, charge


@attrs.frozen
class MarginalScores(RandomizationScores):
    """Wary rounds for pairs. If the columns have one distribution, each feature has one mean.

    So the test is exact for that null, however the two values of a pair hang together.
    """

    def build_pairs(self, scored: Scored, plain: Rounds) -> tuple[Self, Parts]:
        assert scored.sharp is not None
        first, second = (self.features.of(column) for column in scored.sharp.T)
        earlier, size = self.moments or ((2.0, 1.0),) * len(first), len(plain.n)
        foreseen, moments, parts = (constant(1.0, size), constant(0.0, size)), [], []
        for x, y, width, means in zip(first, second, self.features.widths, earlier, strict=True):
            # A feature that is seldom large needs many rows to show its variance.
            d, seen, spread = x - y, self.n + width * width, np.empty(size)
            moments.append(_fill_spreads(d, plain.weight, seen, means, spread))
            bound = width / spread
            parts.append(Rounds(d / spread, plain.weight, bound, bound, plain.n, foreseen=foreseen))
        return attrs.evolve(self, moments=tuple(moments), n=self.n + size), tuple(parts)


@attrs.frozen(eq=False)
class GuardedScores(RandomizationScores):
    """The rounds of a rank test, whose null is an even win rate.

    They are wary once the sides have clearly differed in shape, or throughout if `always_wary`.

    Ranks among earlier rows then have an error that every later round shares. Let D be the gap
    between the sides' distribution functions, and w a round's weight. That error adds up to
    4 w^2 E[D^2] to each round's variance, and no round shows it. So each round has a charge, and
    the charges add up to what a z-test would add to its threshold.

    A few pairs cannot pay for the worst case and still tell anything. So up to a short `horizon`,
    the stakes are larger, and a pair's own order counts.
    """

    always_wary: bool = False
    horizon: int = 0
    table: Floats = attrs.field(factory=lambda: np.zeros((3, 4)))
    sums: tuple[int, int, int, float, float, float] = (0, 0, 0, 0.0, 0.0, 0.0)
    means: tuple[float, float] = (1 / 32, 1 / 4)

    def build_pairs(self, scored: Scored, plain: Rounds) -> tuple[Self, Parts]:
        assert scored.sharp is not None
        (first, second), wary = np.ascontiguousarray(scored.sharp.T), plain
        if self.sums[0] < self.horizon:
            leeway = min(FEW_PAIRS / self.horizon, 1.0) ** 2 * (plain.n <= self.horizon)
            payoff = plain.payoff + leeway * (first - second - plain.payoff)
            bound = np.maximum(abs(payoff), 1.0 / (1.0 + leeway * (LEVERAGE - 1.0)))
            wary = Rounds(payoff, plain.weight, bound, bound, plain.n)
        later, sharp = (self, ()) if self.always_wary else super().build_pairs(scored, plain)
        return later._guarded((first, second), None, wary, plain.weight, sharp)

    def build_arms(self, scored: Scored, rows: Assigned, plain: Rounds) -> tuple[Self, Parts]:
        later, sharp = super().build_arms(scored, rows, plain)
        assert sharp[0].foreseen is not None
        usual, lever = sharp[0].foreseen[0], rows.treated - rows.chance
        lever[: rows.idle] = 0.0
        ranks = scored.value, scored.value
        return later._guarded(ranks, lever, plain, usual, () if self.always_wary else sharp)

    @property
    def unlikeness(self) -> float:
        """The greatest z of a difference in shape so far, or 0 if the location's is greater."""
        location, shape, _ = _contrasts(self.table, self.sums[3])
        return math.sqrt(shape) if shape > location else 0.0

    @property
    def error(self) -> float:
        """The standard error of the plain payoffs' sum, whatever the sides' shapes."""
        t, _, _, weights, squares, _ = self.sums
        return math.sqrt(squares + 4.0 * _contrasts(self.table, weights)[2] * weights**2 / t)

    def _guarded(
        self,
        ranks: tuple[Floats, Floats],
        lever: Floats | None,
        plain: Rounds,
        usual: Floats,
        sharp: Parts,
    ) -> tuple[Self, Parts]:
        """`lever` is a row's arm less its chance. Pairs have none."""
        size, table = len(plain.n), self.table.copy()
        payoff, weight, (charge, spread) = plain.payoff, plain.weight, np.empty((2, size))
        rounds = weight if lever is None else lever, payoff, weight, plain.n
        sums = _fill_charges(ranks, rounds, lever is None, table, self.sums, charge)
        means = _fill_spreads(payoff, weight, self.sums[0] + 2 * FORGETTING, self.means, spread)
        later, differs = attrs.evolve(self, table=table, sums=sums, means=means), charge > 0
        if sharp and not differs.any():
            return later, sharp
        charge *= weight / spread
        bound = np.maximum(plain.below, plain.above) / spread + charge
        payoff, more = payoff / spread, constant(0.0, size)
        if sharp:
            assert sharp[0].foreseen is not None
            payoff = np.where(differs, payoff, sharp[0].payoff)
            bound = np.where(differs, bound, sharp[0].below)
            more = np.where(differs, more, sharp[0].foreseen[1])
        part = ChargedRounds(payoff, weight, bound, bound, plain.n, charge, foreseen=(usual, more))
        return later, (part,)
