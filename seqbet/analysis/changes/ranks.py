"""Each value's rank among those so far in its stratum, itself included, with ties broken at random.

While nothing changes, these ranks are independent and uniform, exactly (Vovk's conformal p-values).
That holds for any way to order the values that depends only on which have been seen. So numbers are
kept in buckets of their leading bits, as in a `Tally`, and labels go from the commonest down.

A tie is broken by a hash of the seed and all the ranks so far. So a rerun agrees, and yet two
streams do not share their luck, as they would with one fixed list of draws.
"""

import attrs
import numpy as np

from seqbet.analysis.changes.bets import EDGES
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import formula, kernel

MOST_BUCKETS = 255
SIZE, DROPPED, SEEN = range(3)
NO_KEY = 2**63 - 1
_EDGES = np.concatenate([EDGES, np.full(128 - len(EDGES), np.inf)])


@formula
def _scrambled(state: np.uint64, word: int) -> np.uint64:
    """A step of Steele, Lea and Flood's SplitMix64."""
    z = state + np.uint64(0x9E3779B97F4A7C15) + np.uint64(word)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@formula
def _admit(keys: Ints, counts: Ints, facts: Ints, place: int, key: int) -> None:
    """Open a bucket, and drop bits until there are few enough."""
    for j in range(facts[SIZE], place, -1):
        keys[j], counts[j] = keys[j - 1], counts[j - 1]
    keys[place], counts[place] = key, 0
    facts[SIZE] += 1
    while facts[SIZE] > MOST_BUCKETS:
        size = 0
        for j in range(facts[SIZE]):
            key, count = keys[j] >> 1, counts[j]
            keys[j], counts[j] = NO_KEY, 0
            if size == 0 or keys[size - 1] != key:
                keys[size], size = key, size + 1
            counts[size - 1] += count
        facts[SIZE] = size
        facts[DROPPED] += 1


@kernel
def _fill_ranks(
    rows: tuple[Floats, Ints, Ints],
    state: tuple[Ints, Ints, Ints, Floats],
    by_count: bool,
    seed: int,
    edges: Floats,
    out: tuple[Ints, Floats],
) -> tuple[int, int]:
    """Give the next seed, and the first row whose stratum had more than one value."""
    (values, bits, strata), (keys, counts, facts, sums), (bins, usual) = rows, state, out
    luck, varied = np.uint64(seed), len(values)
    for i in range(len(values)):
        s, place = strata[i], 0
        whole = bits[i] ^ ((bits[i] >> 63) & NO_KEY)  # in the order of the values
        while True:
            key, place = whole >> facts[s, DROPPED], 0
            for step in (128, 64, 32, 16, 8, 4, 2, 1):
                place += step * (keys[s, place + step - 1] < key)
            if keys[s, place] == key:
                break
            _admit(keys[s], counts[s], facts[s], place, key)
        usual[i] = sums[s] / facts[s, SEEN] if facts[s, SEEN] else values[i]
        sums[s] += values[i]
        facts[s, SEEN] += 1
        counts[s, place] += 1
        below, tied = 0, counts[s, place]
        if by_count:
            for j in range(facts[s, SIZE]):
                below += counts[s, j] * (counts[s, j] + (j < place) > tied)
        else:
            for j in range(place):
                below += counts[s, j]
        luck = _scrambled(luck, below)
        draw = np.int64(luck >> np.uint64(11)) * 2.0**-53
        rank, own = (below + tied * draw) / facts[s, SEEN], 0
        for step in (64, 32, 16, 8, 4, 2, 1):
            own += step * (edges[own + step - 1] <= rank)
        bins[i] = own
        if i < varied and facts[s, SIZE] > 1:
            varied = i
    return int(np.int64(luck)), varied


@attrs.frozen(eq=False)
class Ranked:
    """For each row: the bin of its rank, and its stratum's mean before it.

    All the values of each stratum were the same before the row `varied`.
    """

    bins: Ints
    usual: Floats
    varied: int


def _no_strata(columns: int) -> Ints:
    return np.empty((0, columns), dtype=np.int64)


@attrs.frozen(eq=False)
class RunningRanks:
    """Arrays have a row for each stratum. `facts` has its buckets, dropped bits and rows."""

    seed: int
    keys: Ints = attrs.field(factory=lambda: _no_strata(MOST_BUCKETS + 1))
    counts: Ints = attrs.field(factory=lambda: _no_strata(MOST_BUCKETS + 1))
    facts: Ints = attrs.field(factory=lambda: _no_strata(3))
    sums: Floats = attrs.field(factory=lambda: np.empty(0))

    def afresh(self) -> "RunningRanks":
        return RunningRanks(self.seed)

    def after(self, values: Floats, strata: Ints, by_count: bool) -> tuple["RunningRanks", Ranked]:
        more = max(int(strata.max(initial=-1)) + 1 - len(self.sums), 0)
        keys, counts, facts = (
            np.vstack([old, np.full((more, old.shape[1]), fill)])
            for old, fill in ((self.keys, NO_KEY), (self.counts, 0), (self.facts, 0))
        )
        state = keys, counts, facts, np.append(self.sums, np.zeros(more))
        values, size = values + 0.0, len(values)  # which turns -0.0 into 0.0
        out = np.empty(size, dtype=np.int64), np.empty(size)
        rows = values, values.view(np.int64), strata
        seed, varied = _fill_ranks(rows, state, by_count, self.seed, _EDGES, out)
        had_varied = (self.facts[:, SIZE] > 1).any()
        return RunningRanks(seed, *state), Ranked(*out, 0 if had_varied else varied)
