"""Each row's chance of treatment.

When it is not given, rows are cut into blocks on a fixed schedule, fitted to any horizon. Given a
block's count of treated rows, and a steady chance within it, that chance is exactly
(treated rows left) / (rows left).
"""

import math

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import brief_kernel, kernel, python_first

# Each block wastes a few rows. So before a horizon, blocks grow as if this many times the rows had
# been played, but never past the size that they would have at the horizon.
HEAD_START = 9.0
NO_LIMIT = 2**62
# Up to this many rows, what blocks and first rows add to an estimate's noise outweighs a drift.
SMALL = 250
# The split before some row differs from the split after it by this many standard errors in about
# one steady table in a thousand.
UNSTEADY = 3.9


@python_first
@brief_kernel
def _fill_ends(
    sizes: tuple[int, int], growth: float, played: int, available: int, longest: Floats, out: Ints
) -> int:
    (shortest, most), end = sizes, 0
    for block in range(len(out)):
        rows, limit = played + end, longest[end] if end < len(longest) else 0.0
        size = max(shortest, int(growth * math.sqrt(min(HEAD_START * rows, rows + limit))))
        size = min(size, most)
        end += min(size, math.ceil(limit)) if limit > 0.0 else size
        if end > available:
            return block
        out[block] = end
    return len(out)


@python_first
@kernel
def _fill_blocks(treated: Bools, n: int, ends: Ints, chance: Floats, needed: Ints) -> None:
    start = 0
    for end in ends:
        block, block_chance, block_needed = treated[start:end], chance[start:end], needed[start:end]
        left = 0
        for i in range(len(block)):
            left += block[i]
        for i in range(len(block)):
            block_chance[i] = left / (len(block) - i)
            block_needed[i] = n + end
            left -= block[i]
        start = end


def chances_within(treated: Bools, ends: Ints) -> Floats:
    """Each row's chance, in blocks that the caller has chosen. The last ends with the rows."""
    chance = np.empty(len(treated))
    _fill_blocks(treated, 0, ends, chance, np.empty(len(treated), dtype=np.int64))
    return chance


@attrs.frozen
class Blocks:
    """After s rows, the next block has max(shortest, growth * sqrt(s)) rows, up to `most`."""

    shortest: int = 8
    growth: float = 4.0
    most: int = NO_LIMIT

    def size(self, played: float) -> int:
        return min(max(self.shortest, int(self.growth * math.sqrt(played))), self.most)

    def ends(self, played: int, available: int, longest: Floats) -> Ints:
        """Where each complete block ends, counted from the first row not yet played."""
        ends = np.empty(available if len(longest) else available // self.shortest, dtype=np.int64)
        sizes = self.shortest, self.most
        return ends[: _fill_ends(sizes, self.growth, played, available, longest, ends)]


@attrs.frozen(eq=False)
class Assigned:
    """Each row's arm, its chance, and the rows needed to play it. `idle` rows stake nothing.

    If the chances come from blocks, `ends` says where each ends.
    """

    treated: Bools
    chance: Floats
    n: Ints
    idle: int
    ends: Ints | None


@attrs.frozen(eq=False)
class Assignment:
    """`allocation` is the chance of treatment if it is known and constant.

    The arms of an unfinished block wait in `treated`; and with a horizon, their limits in
    `longest`. While the table is small and no logged chance has changed, `first_rows` has two
    lines: every row's arm, and its logged chance.
    """

    allocation: float | None = None
    blocks: Blocks = Blocks()
    played: int = 0
    first_arm: bool | None = None
    both_arms_played: bool = False
    treated: Bools = attrs.field(factory=lambda: np.empty(0, dtype=bool))
    longest: Floats = attrs.field(factory=lambda: np.empty(0))
    first_rows: Floats | None = attrs.field(factory=lambda: np.empty((2, 0)))

    @property
    def is_small_and_steady(self) -> bool:
        if self.first_rows is None:
            return False
        arms, size = self.first_rows[0], self.first_rows.shape[1]
        if size < 2 or self.allocation is not None or self.first_rows[1].any():
            return True
        before, share = np.arange(1, size), arms.mean()
        variance = share * (1 - share) * before * (size - before) / (size - 1)
        return bool((np.cumsum(arms - share)[:-1] ** 2 <= UNSTEADY**2 * variance).all())

    def _with_first_rows(self, rows: Rows) -> Floats | None:
        if self.first_rows is None or self.first_rows.shape[1] + len(rows) > SMALL:
            return None
        logged = np.zeros(len(rows)) if rows.allocation is None else rows.allocation
        first_rows = np.hstack([self.first_rows, [rows.arms, logged]])
        return first_rows if (first_rows[1] == first_rows[1, :1]).all() else None

    def update(self, rows: Rows) -> tuple["Assignment", Assigned]:
        """The rows that can be played now, beginning with those that have waited."""
        assert rows.treated is not None
        treated, longest = rows.treated, self.longest
        if len(self.treated):
            treated = np.concatenate([self.treated, treated])
        if rows.longest_block is not None:
            longest = np.concatenate([longest, rows.longest_block])
        chance, n, ends = self._chances(rows, treated, longest)
        size = len(n)
        first_arm, both_played, idle = self._warm_up(treated[:size])
        waiting = treated[size:].copy(), longest[size:].copy()
        played, first_rows = self.played + size, self._with_first_rows(rows)
        later = Assignment(
            self.allocation, self.blocks, played, first_arm, both_played, *waiting, first_rows
        )
        return later, Assigned(treated[:size], chance, n, idle, ends)

    def _chances(
        self, rows: Rows, treated: Bools, longest: Floats
    ) -> tuple[Floats, Ints, Ints | None]:
        """For each row that can be played, its chance and the rows needed; and any blocks' ends."""
        known = rows.allocation if self.allocation is None else np.full(len(rows), self.allocation)
        if known is not None:
            n = np.arange(self.played + 1, self.played + len(rows) + 1, dtype=np.int64)
            return known, n, None
        ends = self.blocks.ends(self.played, len(treated), longest)
        size = ends[-1] if len(ends) else 0
        chance, n = np.empty(size), np.empty(size, dtype=np.int64)
        _fill_blocks(treated, self.played, ends, chance, n)
        return chance, n, ends

    def _warm_up(self, treated: Bools) -> tuple[bool | None, bool, int]:
        """The first arm, whether both have been seen, and the rounds that stake nothing until then.

        So one arm alone gives no evidence, and the blind first prediction of 1/2, which can be far
        off when the bounds are wide, is never bet on.
        """
        if self.both_arms_played or not len(treated):
            return self.first_arm, self.both_arms_played, 0
        first_arm = bool(treated[0]) if self.first_arm is None else self.first_arm
        other = treated != first_arm
        both = bool(other.any())
        return first_arm, both, int(other.argmax()) + 1 if both else len(treated)

    def idle_share(self, played: float) -> float:
        """A block of b rows has the weight of b - (1/2 + 1/3 + ... + 1/b) rows."""
        size = self.blocks.size(played)
        return (math.log(size) + np.euler_gamma - 1.0) / size

    def end_of_block(self, rows: float, left: int) -> float:
        """The new rows that complete the block of the `rows`-th new one. A horizon ends a block."""
        size, waiting = self.blocks.size(self.played), len(self.treated)
        if len(self.longest) and self.longest[0] > 0:
            size = min(size, math.ceil(self.longest[0]))
        end = max(size - waiting, 1)
        while end < rows < math.inf:
            later = end + self.blocks.size(self.played + waiting + end)
            end = min(later, left) if end < left else later
        return max(end, rows)
