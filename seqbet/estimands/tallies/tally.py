"""How often each value has been seen.

Values that share their leading bits share a bucket, and a bit is dropped whenever there are too
many buckets. So a tally is exact for a discrete outcome. It depends only on which values were seen,
and not on their order, or on how they were cut into batches or arms.

Leading bits can lump much of the data together: a list price with its neighbours, or probabilities
near 1 when others are tiny. So `pins` are put between such values while they are still apart, and
no bucket grows across a pin.
"""

import functools
import math
from typing import Any

import attrs
import numpy as np

from seqbet.support.arrays import LARGEST_VALUE, Floats, Ints, constant
from seqbet.support.jit import kernel, python_first

MOST_BUCKETS = 2048
# A bucket that holds this many times what either neighbour does hides a common value.
SPIKE = 5.0
FEWEST_TIES = 3
# A value is pinned if it has this share of the rows, and a range if one bucket is about to have
# this.
COMMON, CROWDED = 0.02, 0.06
# A crowded range is pinned at these shares of all the rows, which lie closer in the tails.
_SHARES = 1 / (1 + np.exp(np.linspace(8, -8, MOST_BUCKETS // 2)))


@python_first
@kernel
def _merge(
    first_bits: Ints,
    second_bits: Ints,
    first: tuple[Floats, Floats, Floats],
    second: tuple[Floats, Floats, Floats],
    dropped: int,
    pins: Floats,
    out: Floats,
) -> int:
    """Each side has rising lows, highs and counts. Write the same to `out`, and say how many."""
    (low_a, high_a, count_a), (low_b, high_b, count_b) = first, second
    i = j = pin = size = 0
    while i < len(low_a) or j < len(low_b):
        if j == len(low_b) or (i < len(low_a) and low_a[i] <= low_b[j]):
            key, low = first_bits[i] >> dropped, low_a[i]
        else:
            key, low = second_bits[j] >> dropped, low_b[j]
        while pin < len(pins) and pins[pin] <= low:
            pin += 1
        high, count, end = low, 0.0, pins[pin] if pin < len(pins) else math.inf
        while i < len(low_a) and first_bits[i] >> dropped == key and low_a[i] < end:
            high, count, i = max(high, high_a[i]), count + count_a[i], i + 1
        while j < len(low_b) and second_bits[j] >> dropped == key and low_b[j] < end:
            high, count, j = max(high, high_b[j]), count + count_b[j], j + 1
        out[0, size], out[1, size], out[2, size], size = low, high, count, size + 1
    return size


@python_first
@kernel
def _fill_values(
    ranks: Floats, places: Ints, buckets: tuple[Floats, Floats, Floats, Floats], out: Floats
) -> None:
    """Draw a line through each bucket's ends. A weighted bucket may hold less than one row."""
    low, high, count, up_to = buckets
    for i in range(len(ranks)):
        own, rank = places[i], ranks[i] + 0.5
        half = 0.5 * min(count[own], 1.0)
        start, end = up_to[own] - count[own] + half, up_to[own] - half
        first, last = low[own], high[own]
        if rank < start and own > 0:
            start, end = up_to[own - 1] - 0.5 * min(count[own - 1], 1.0), start
            first, last = high[own - 1], first
        elif rank > end and own < len(low) - 1:
            start, end = end, up_to[own] + 0.5 * min(count[own + 1], 1.0)
            first, last = last, low[own + 1]
        if rank >= end or rank <= start:
            out[i] = last if rank >= end else first
        elif max(-first, last) > LARGEST_VALUE:  # any part of the way to infinity is infinite
            way = (rank - start) / (end - start)
            out[i] = first if way < 1e-9 or (first < -LARGEST_VALUE and way < 1 - 1e-9) else last
        else:
            out[i] = first + (last - first) * (rank - start) / (end - start)


@attrs.frozen(eq=False)
class Tally:
    """Each bucket's least value, its greatest, and its count. `dropped` counts the bits let go."""

    low: Floats = attrs.field(factory=lambda: np.empty(0))
    high: Floats = attrs.field(factory=lambda: np.empty(0))
    count: Floats = attrs.field(factory=lambda: np.empty(0))
    dropped: int = 0
    pins: Floats = attrs.field(factory=lambda: np.empty(0))

    def with_values(self, values: Floats) -> "Tally":
        values = values + 0.0  # which turns -0.0 into 0.0
        values.sort()
        return self + Tally(values, values, constant(1.0, len(values)))

    def __add__(self, other: "Tally") -> "Tally":
        if not len(other.low):
            return self
        tally = self._merged(other, max(self.dropped, other.dropped))
        return tally._within(MOST_BUCKETS)

    def _within(self, most: int) -> "Tally":
        """With the fewest bits dropped that leave so many buckets, and those that pins add."""
        if len(self.low) <= most:
            return self
        bits = self.low.view(np.uint64)
        # Neighbours stay apart until the highest bit in which they differ is dropped.
        dropped = int(np.partition(bits[1:] ^ bits[:-1], -most)[-most]).bit_length()
        return self._merged(Tally(), dropped) if dropped > self.dropped else self

    def _merged(self, other: "Tally", dropped: int) -> "Tally":
        out = np.empty((3, len(self.low) + len(other.low)))
        bits = self.low.view(np.int64), other.low.view(np.int64)
        buckets = (self.low, self.high, self.count), (other.low, other.high, other.count)
        pins = max(self.pins, other.pins, key=len)  # the later tally has all the earlier one's
        low, high, count = out[:, : _merge(*bits, *buckets, dropped, pins, out)].copy()
        return Tally(low, high, count, dropped, pins)

    def pins_needed(self) -> Floats:
        """Its own, and more wherever half as many buckets would hide something."""
        if len(self.low) <= MOST_BUCKETS // 2 or len(self.pins) >= MOST_BUCKETS:
            return self.pins
        count, beside = self.count, np.full(len(self.count) + 2, float(FEWEST_TIES))
        np.maximum(count, FEWEST_TIES, out=beside[1:-1])
        is_common = count > SPIKE * np.maximum(beside[:-2], beside[2:])
        is_common |= (count > COMMON * self.n) & (self.low == self.high)
        pins = [self.pins, self.low[is_common], np.nextafter(self.high[is_common], math.inf)]
        coarse = self._within(MOST_BUCKETS // 2)
        if (is_crowded := (coarse.count > CROWDED * self.n) & (coarse.low < coarse.high)).any():
            places = self.low[self.bucket_at(_SHARES * self.n)]
            pins.append(places[is_crowded[coarse.low.searchsorted(places, side="right") - 1]])
        return np.unique(np.concatenate(pins))

    def weighted(self, weight: float) -> "Tally":
        return attrs.evolve(self, count=self.count * weight) if weight else Tally(pins=self.pins)

    @functools.cached_property
    def up_to(self) -> Floats:
        """The count up to the end of each bucket."""
        return self.count.cumsum()

    @functools.cached_property
    def n(self) -> float:
        return float(self.up_to[-1]) if len(self.count) else 0.0

    def bucket_at(self, rank: Any) -> Any:
        """Ranks count from 0, and need not be whole. `rank` may be an array of them."""
        return np.minimum(self.up_to.searchsorted(rank + 0.5), len(self.low) - 1)

    def at_ranks(self, ranks: Floats) -> Floats:
        """A bucket's values are taken to be evenly spread."""
        out = np.empty(len(ranks))
        buckets = self.low, self.high, self.count, self.up_to
        _fill_values(ranks, self.bucket_at(ranks), buckets, out)
        return out

    def quantile(self, q: float) -> float:
        """As numpy, pandas and R define it by default."""
        return float(self.at_ranks(np.array([q * (self.n - 1)]))[0]) if self.n else math.nan

    def share_up_to(self, values: Any) -> Floats:
        if not self.n:
            return np.full(np.shape(values), math.nan)
        bucket = np.maximum(self.low.searchsorted(values, side="right") - 1, 0)
        low, high = self.low[bucket], self.high[bucket]
        inside = (low <= values) & (values < high)
        above = np.where(inside, (high - values) / np.where(inside, high - low, 1.0), values < low)
        return np.asarray((self.up_to[bucket] - above * self.count[bucket]) / self.n)

    def share_below(self, values: Any) -> Floats:
        return self.share_up_to(np.nextafter(values, -math.inf))

    def is_tied(self, bucket: int) -> bool:
        """Whether the bucket holds a value that comes up again and again."""
        count = self.count[bucket]
        if count < FEWEST_TIES or self.low[bucket] == self.high[bucket]:
            return bool(count >= FEWEST_TIES)
        neighbours = np.delete(self.count[max(bucket - 1, 0) : bucket + 2], min(bucket, 1))
        return bool(count > SPIKE * neighbours.max(initial=FEWEST_TIES))
