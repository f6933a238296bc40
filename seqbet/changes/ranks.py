"""Each value's rank among those so far in its stratum, itself included, with ties broken at random.

While nothing changes, these ranks are independent and uniform, exactly (Vovk's conformal p-values).
That holds for any way to order the values that depends only on which have been seen. So numbers are
kept in buckets of their leading bits, as in a `Tally`, and labels go from the commonest down.

A tie is broken by a hash of the seed and all the ranks so far. So a rerun agrees, and yet two
streams do not share their luck, as they would with one fixed list of draws.

A bucket that comes to hold much of the stream gets a table of its own, a zoom. A later value's rank
in that table then breaks the tie. It is as uniform as a draw, and says nothing of which buckets the
values fall in, so the ranks stay exact.
"""

import attrs
import numpy as np

from seqbet.changes.detector import EDGES
from seqbet.support.arrays import LARGEST_VALUE, Floats, Ints
from seqbet.support.jit import formula, kernel

MOST_BUCKETS = 255
SIZE, DROPPED, SEEN = range(3)
NO_KEY = 2**63 - 1
# A table's links: its first zoom, the next zoom of its parent, and the keys that it is for.
CHILD, SIBLING, FIRST_KEY, LAST_KEY = range(4)
# A bucket gets a zoom if it has more than one row in so many.
CROWDED, MOST_ZOOMS = 8, 256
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


@formula
def _count(keys: Ints, counts: Ints, facts: Ints, whole: int, by_count: bool) -> tuple[int, int]:
    """Add a value to a table. Return the values below its bucket, and those in it."""
    while True:
        key, place = whole >> facts[DROPPED], 0
        for step in (128, 64, 32, 16, 8, 4, 2, 1):
            place += step * (keys[place + step - 1] < key)
        if keys[place] == key:
            break
        _admit(keys, counts, facts, place, key)
    facts[SEEN] += 1
    counts[place] += 1
    below, tied = 0, counts[place]
    if by_count:
        for j in range(facts[SIZE]):
            below += counts[j] * (counts[j] + (j < place) > tied)
    else:
        for j in range(place):
            below += counts[j]
    return below, tied


@kernel
def _fill_ranks(
    rows: tuple[Floats, Ints, Ints],
    tables: tuple[Ints, Ints, Ints, Ints],
    strata: tuple[Ints, Floats],
    state: tuple[bool, int, int],
    edges: Floats,
    out: tuple[Ints, Floats],
) -> tuple[int, int, int]:
    """Return the next seed, the tables in use, and the first row whose stratum had two values."""
    (values, bits, codes), (keys, counts, facts, links), (bins, usual) = rows, tables, out
    (roots, sums), (by_count, seed, used) = strata, state
    luck, varied = np.int64(seed).view(np.uint64), len(values)
    for i in range(len(values)):
        s, t = codes[i], roots[codes[i]]
        whole = bits[i] ^ ((bits[i] >> 63) & NO_KEY)  # in the order of the values
        is_finite = abs(values[i]) <= LARGEST_VALUE
        usual[i] = sums[s] / facts[t, SEEN] if facts[t, SEEN] else values[i] * is_finite
        sums[s] += values[i] if is_finite else usual[i]
        below, tied = _count(keys[t], counts[t], facts[t], whole, by_count)
        if i < varied and facts[t, SIZE] > 1:
            varied = i
        luck = _scrambled(luck, below)
        start, width, seen = float(below), float(tied), facts[t, SEEN]
        while facts[t, DROPPED]:
            zoom = links[t, CHILD]
            while zoom and not links[zoom, FIRST_KEY] <= whole <= links[zoom, LAST_KEY]:
                zoom = links[zoom, SIBLING]
            if not zoom and tied * CROWDED > facts[t, SEEN] and used < len(links):
                first = whole >> facts[t, DROPPED] << facts[t, DROPPED]
                keys[used], counts[used], facts[used] = NO_KEY, 0, 0
                links[used, CHILD], links[used, SIBLING], links[t, CHILD] = 0, links[t, CHILD], used
                links[used, FIRST_KEY] = first
                links[used, LAST_KEY], used = first + ((1 << facts[t, DROPPED]) - 1), used + 1
            if not zoom:
                break
            t = zoom
            below, tied = _count(keys[t], counts[t], facts[t], whole, False)
            start, width = start + width * below / facts[t, SEEN], width * tied / facts[t, SEEN]
        draw = np.int64(luck >> np.uint64(11)) * 2.0**-53
        rank, own = (start + width * draw) / seen, 0
        for step in (64, 32, 16, 8, 4, 2, 1):
            own += step * (edges[own + step - 1] <= rank)
        bins[i] = own
    return int(np.uint64(luck).view(np.int64)), used, varied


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
    """`roots` has each stratum's table, and `sums` the sum of its values.

    The other arrays have a row for each table. `facts` has its buckets, dropped bits and rows.
    """

    seed: int
    keys: Ints = attrs.field(factory=lambda: _no_strata(MOST_BUCKETS + 1))
    counts: Ints = attrs.field(factory=lambda: _no_strata(MOST_BUCKETS + 1))
    facts: Ints = attrs.field(factory=lambda: _no_strata(3))
    sums: Floats = attrs.field(factory=lambda: np.empty(0))
    links: Ints | None = None
    roots: Ints | None = None

    def afresh(self) -> "RunningRanks":
        return RunningRanks(self.seed)

    def update(self, values: Floats, strata: Ints, by_count: bool) -> tuple["RunningRanks", Ranked]:
        known, size = len(self.keys), len(values)
        used = known + max(int(strata.max(initial=-1)) + 1 - len(self.sums), 0)
        roots = np.arange(known) if self.roots is None else self.roots
        had_varied = (self.facts[roots, SIZE] > 1).any()
        roots = np.append(roots, np.arange(known, used))
        room = min(used + size, len(roots) + MOST_ZOOMS)
        links = np.zeros((known, 4), dtype=np.int64) if self.links is None else self.links

        def with_room(old: Ints, fill: int) -> Ints:
            new = np.empty((room, old.shape[1]), dtype=np.int64)
            new[:known], new[known:used] = old, fill
            return new

        keys, counts, facts, links = tables = (
            with_room(self.keys, NO_KEY),
            with_room(self.counts, 0),
            with_room(self.facts, 0),
            with_room(links, 0),
        )
        sums = np.append(self.sums, np.zeros(used - known))
        values, out = values + 0.0, (np.empty(size, dtype=np.int64), np.empty(size))  # no -0.0
        rows, state = (values, values.view(np.int64), strata), (by_count, self.seed, used)
        with np.errstate(over="ignore"):  # the hash wraps around, also where numba is turned off
            seed, used, varied = _fill_ranks(rows, tables, (roots, sums), state, _EDGES, out)
        keys, counts, facts, links = (each[:used].copy() for each in tables)
        later = RunningRanks(seed, keys, counts, facts, sums, links, roots)
        return later, Ranked(*out, 0 if had_varied else varied)
