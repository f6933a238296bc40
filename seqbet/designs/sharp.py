"""Rounds for the sharp null, which says that the treatment changes no outcome at all.

Then only the arms are random, so a round may be shaped by its own outcome, and in a block by all
the block's outcomes. With d any number made from outcomes alone, (a - p) d has mean zero, and
takes one of two known values. So no stake is held back for a worst case that did not happen, which
is what costs a small sample its power. For a pair, it is the sign of d that is random.
`guard.py` has the rounds for weaker nulls.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Protocol, Self

import attrs
import numpy as np

from seqbet.designs.blocks import Assigned
from seqbet.designs.dealer import Scored
from seqbet.methods.game import Rounds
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

Moments = tuple[float, float]
WithMoments = Iterable[tuple[Floats, float, Moments]]
"""Each feature's values, the rows behind its moments, and those moments."""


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
    behind: float,
    moments: Moments,
    out: tuple[Floats, Floats],
) -> Moments:
    """Each row is set against the recent mean. So many rows are `behind` the square."""
    (mean, square), (payoff, bound) = moments, out
    for i in range(len(feature)):
        d = feature[i] - mean
        mean += d * (1.0 / MEMORY)
        square += (d * d - square) / min(behind + i + 1.0, MEMORY_OF_SQUARES)
        d /= math.sqrt(max(square, LEAST_SQUARE))
        payoff[i], bound[i] = _stakes(1.0 * treated[i], chance[i], d)
    return mean, square


@python_first
@kernel
def _fill_blocks(
    feature: Floats,
    treated: Bools,
    blocks: tuple[Ints, Floats],
    behind: float,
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
        mean, rate = total * per_row, (end - start) / min(behind + end, MEMORY_OF_SQUARES)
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
class Sharp:
    """Deals a game for each feature, in units of its spread. `moments` has its mean and square."""

    features: Features
    moments: tuple[Moments, ...] = ()
    n: int = 0
    treated: int = 0

    def deal_pairs(self, scored: Scored, plain: Rounds) -> tuple[Self, tuple[Rounds, ...]]:
        """`plain` has the same rows' rounds in the usual game."""
        assert scored.sharp is not None
        return self.in_pairs(scored.sharp, plain.n)

    def deal_arms(
        self, scored: Scored, rows: Assigned, plain: Rounds
    ) -> tuple[Self, tuple[Rounds, ...]]:
        assert scored.sharp is not None
        return self.between_arms(scored.sharp, rows)

    def in_pairs(self, scores: Floats, n: Ints) -> tuple[Self, tuple[Rounds, ...]]:
        first, second = (self.features.of(column) for column in scores.T)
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

    def between_arms(self, scores: Floats, rows: Assigned) -> tuple[Self, tuple[Rounds, ...]]:
        features = self.features.of(scores)
        earlier = self.moments or ((0.0, 1.0),) * len(features)
        # A feature that is seldom large needs many rows to show that its variance is not 1.
        behind = [self.n + 2.0 * each**2 for each in self.features.largest]
        deal = _row_by_row if rows.ends is None else self._in_blocks
        moments, parts = zip(*deal(rows, zip(features, behind, earlier, strict=True)), strict=True)
        treated = self.treated + int(np.count_nonzero(rows.treated))
        return attrs.evolve(self, moments=moments, n=self.n + len(scores), treated=treated), parts

    def _in_blocks(self, rows: Assigned, features: WithMoments) -> Iterator[tuple[Moments, Rounds]]:
        ends, size = rows.ends, len(rows.n)
        assert ends is not None
        treated = running(rows.treated.astype(np.float64), ends) if size else np.empty(0)
        share = (self.treated + treated + 1.0) / (self.n + ends + 2.0)
        blocks = ends, share * (1.0 - share)
        scratch = np.empty(size, dtype=np.int64), np.empty(size)
        usual = blocks[1].repeat(np.diff(ends, prepend=0))
        for feature, behind, (_, square) in features:
            payoff, bound, weight, more = np.empty((4, size))
            out = payoff, bound, weight, more
            square = _fill_blocks(feature, rows.treated, blocks, behind, square, scratch, out)
            yield (
                (0.0, square),
                Rounds(payoff, weight, bound, bound, rows.n, foreseen=(usual, more)),
            )


def _row_by_row(rows: Assigned, features: WithMoments) -> Iterator[tuple[Moments, Rounds]]:
    weight, size = rows.chance * (1.0 - rows.chance), len(rows.n)
    foreseen = weight, constant(0.0, size)
    for feature, behind, moments in features:
        payoff, bound = np.empty((2, size))
        moments = _fill_rows(feature, rows.treated, rows.chance, behind, moments, (payoff, bound))
        payoff[: rows.idle] = bound[: rows.idle] = 0.0
        yield moments, Rounds(payoff, weight, bound, bound, rows.n, foreseen=foreseen)
