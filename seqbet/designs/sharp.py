"""Rounds for the sharp null, which says that the treatment changes no outcome at all.

Then only the arms are random, so a round may be shaped by its own outcome, and in a block by all
the block's outcomes. With d any number made from outcomes alone, (a - p) d has mean zero, and
takes one of two known values. So no stake is held back for a worst case that did not happen, which
is what costs a small sample its power. For a pair, it is the sign of d that is random.
"""

import math
from typing import Protocol

import attrs
import numpy as np

from seqbet.designs.blocks import Assigned
from seqbet.methods.game import Rounds
from seqbet.support.arrays import Bools, Floats, Ints, constant
from seqbet.support.jit import formula, kernel, python_first

# A feature's mean follows about this many rows, and its square this many.
MEMORY, MEMORY_OF_SQUARES = 200.0, 5000.0
FORGETTING = 3.0
# In blocks up to this size, the most telling rows are played first. Small steps then come last,
# where a bettor who aims at a horizon needs them.
LONGEST_SORTED = 256
# That order makes the test lean on the arms having one spread, unless they are near this even.
LEAST_SHARE_TO_SORT = 1 / 3


class Features(Protocol):
    """Functions of a score. Each has mean 0 and variance 1 if the score is uniform on [0, 1]."""

    @property
    def largest(self) -> tuple[float, ...]: ...
    def of(self, scores: Floats) -> list[Floats]: ...


@python_first
@kernel
def _centre(
    feature: Floats, rows: float, moments: tuple[float, float], out: Floats
) -> tuple[float, float]:
    """Write each feature less its recent mean, and its spread. `rows` stand behind the square."""
    mean, square = moments
    for i in range(len(feature)):
        d = feature[i] - mean
        mean += d / MEMORY
        square += (d * d - square) / min(rows + i + 1.0, MEMORY_OF_SQUARES)
        out[0, i], out[1, i] = d, math.sqrt(square)
    return mean, square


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
def _stakes(treated: bool, p: float, d: float) -> tuple[float, float]:
    """The payoff, and a bound on it.

    The bound is the same for d as for -d, or an arm with more of both would seem to be winning.
    """
    return (1.0 - p if treated else -p) * d, max(p, 1.0 - p) * abs(d)


@python_first
@kernel
def _fill_rows(d: Floats, treated: Bools, chance: Floats, out: Floats) -> None:
    for i in range(len(d)):
        out[0, i], out[1, i] = _stakes(treated[i], chance[i], d[i])


@python_first
@kernel
def _fill_blocks(
    feature: Floats, treated: Bools, ends: Ints, sort: Bools, order: Ints, out: Floats
) -> None:
    """Each row is set against the mean of those that the block has still to reveal.

    The payoffs then add up to the block's own rank sum, so that none of it is lost to centring.
    Rows of `out`: payoff, its bound, weight, and the squares still to come in the block.
    """
    start = 0
    for end in ends:
        total, squares, left = 0.0, 0.0, 0
        for i in range(start, end):
            total, squares, left = total + feature[i], squares + feature[i] ** 2, left + treated[i]
        mean = total / (end - start)
        for i in range(start, end):
            j, size = i, abs(feature[i] - mean)
            while sort[start] and j > start:
                if abs(feature[order[j - 1]] - mean) >= size:
                    break
                order[j], j = order[j - 1], j - 1
            order[j] = i
        for j in range(start, end):
            own, is_treated, rows = feature[order[j]], treated[order[j]], end - j
            p, out[3, j] = left / rows, max(squares - total * total / rows, 0.0)
            total, squares, left = total - own, squares - own * own, left - is_treated
            d = own - total / (rows - 1) if rows > 1 else 0.0
            out[0, j], out[1, j] = _stakes(is_treated, p, d)
            out[2, j] = p * (1.0 - p)
        start = end


@attrs.frozen
class Sharp:
    """Deals a game for each feature. `moments` has each one's recent mean and mean square."""

    features: Features
    moments: tuple[tuple[float, float], ...] = ()
    n: int = 0
    treated: int = 0

    def in_pairs(self, scores: Floats, n: Ints) -> tuple["Sharp", tuple[Rounds, ...]]:
        first, second = (self.features.of(column) for column in scores.T)
        differences = [x - y for x, y in zip(first, second, strict=True)]
        earlier = self.moments or ((0.0, 0.0),) * len(first)
        moments = tuple(
            (0.0, _standardise(d, self.n, square))
            for d, (_, square) in zip(differences, earlier, strict=True)
        )
        ones, none = constant(1.0, len(n)), constant(0.0, len(n))
        return attrs.evolve(self, moments=moments, n=self.n + len(n)), tuple(
            Rounds(d, ones, abs(d), abs(d), n, scale=ones, foreseen=(ones, none))
            for d in differences
        )

    def between_arms(self, scores: Floats, rows: Assigned) -> tuple["Sharp", tuple[Rounds, ...]]:
        features = self.features.of(scores)
        centred = [np.empty((2, len(scores))) for _ in features]
        earlier = self.moments or ((0.0, 1.0),) * len(features)
        # A feature that is seldom large needs many rows to show that its variance is not 1.
        behind = [self.n + 2 * each**2 for each in self.features.largest]
        moments = tuple(map(_centre, features, behind, earlier, centred))
        treated = self.treated + int(np.count_nonzero(rows.treated))
        later = Sharp(self.features, moments, self.n + len(scores), treated)
        if rows.ends is None:
            return later, tuple(_row_by_row(d, spread, rows) for d, spread in centred)
        last = (rows.ends - 1).repeat(np.diff(rows.ends, prepend=0))
        share = (self.treated + rows.treated.cumsum()[last] + 1) / (self.n + last + 3)
        unit = share * (1 - share)
        in_block = last + 1.0 - np.arange(len(last))
        return later, tuple(
            _in_blocks(feature, spread[last], rows, unit, in_block)
            for feature, (_, spread) in zip(features, centred, strict=True)
        )


def _row_by_row(d: Floats, spread: Floats, rows: Assigned) -> Rounds:
    payoff, bound = out = np.empty((2, len(d)))
    _fill_rows(d, rows.treated, rows.chance, out)
    weight = rows.chance * (1.0 - rows.chance)
    foreseen = weight * spread**2, constant(0.0, len(d))
    payoff[: rows.idle] = weight[: rows.idle] = 0.0
    return Rounds(payoff, weight, bound, bound, rows.n, scale=spread, foreseen=foreseen)


def _in_blocks(
    feature: Floats, spread: Floats, rows: Assigned, unit: Floats, in_block: Floats
) -> Rounds:
    """`unit` is the variance of a row's arm, and `in_block` counts the rows left in each block."""
    assert rows.ends is not None
    payoff, bound, weight, squares = out = np.empty((4, len(feature)))
    sort = (in_block <= LONGEST_SORTED) & (unit >= LEAST_SHARE_TO_SORT * (1 - LEAST_SHARE_TO_SORT))
    _fill_blocks(feature, rows.treated, rows.ends, sort, np.empty(len(sort), dtype=np.int64), out)
    usual = unit * spread**2
    foreseen = usual, weight * squares * in_block / np.maximum(in_block - 1, 1) - usual * in_block
    return Rounds(payoff, weight, bound, bound, rows.n, scale=spread, foreseen=foreseen)
