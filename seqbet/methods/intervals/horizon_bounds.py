"""The effects that a horizon bettor has ruled out.

Against the true effect the horizon bettor's wealth reaches 1/alpha with chance at most alpha. On
the side "greater" that wealth falls as the null rises, so a null that is ruled out takes all lower
ones with it, and the other side mirrors this. Whichever nulls are tried, and however they are
chosen, the bound is therefore valid: trying more only tightens it.

Here a null is signed by its side, as side * m, so that lower ones are always ruled out first.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from seqbet.methods.game import DOWN, UP, Game, Periods, Rounds
from seqbet.methods.mixture.horizon_bettor import HorizonBettor, play_nulls
from seqbet.support.arrays import Floats, Ints, running

# In standard errors: how finely a bound is found when the rows are kept, and about where it lies.
RESOLUTION, USUAL_DISTANCE = 1 / 64, 2.0
NULLS_A_PASS, TOO_FAR = 16, 1e9
# From this many rounds, the two sides are searched at once.
WORTH_THREADS = 100_000


@attrs.frozen
class HorizonSide:
    """One side before any round. A null is ruled out when its `p` reaches `enough`."""

    sign: float
    p: float
    enough: float
    null: float
    lowest: float
    highest: float

    @classmethod
    def both(
        cls, state: HorizonBettor, game: Game, alpha: float
    ) -> tuple["HorizonSide", "HorizonSide"]:
        enough = 1 / (alpha * state.target)
        up = cls(UP, state.p[0], enough, game.null, game.lowest, game.highest)
        return up, cls(DOWN, state.p[1], enough, -game.null, -game.highest, -game.lowest)

    def ruled_out(self, rounds: Rounds | Periods, ends: Ints, nulls: Floats) -> Floats:
        """For each null, how many of the rising `ends` pass before it is ruled out."""
        p, peak = np.full(len(nulls), self.p), np.zeros(len(nulls))
        survived, start = np.zeros(len(nulls)), 0
        alive = np.arange(len(nulls))
        for end in ends.tolist():
            play_nulls(rounds.part(start, end), self.sign, self.sign * nulls[alive], p, peak)
            standing = peak < self.enough
            alive, p, peak, start = alive[standing], p[standing], peak[standing], end
            survived[alive] += 1
        return survived

    def bounds(
        self, rounds: Rounds | Periods, ends: Ints, estimates: Floats, errors: Floats
    ) -> Floats:
        """After each of `ends`, the highest null ruled out, on a grid that suits its error."""
        steps = RESOLUTION * errors
        # Grid positions, counted from the test's null: those up to `out` are ruled out, and those
        # from `safe` on are not.
        out = np.ceil((self.lowest - self.null) / steps) - 1
        safe = np.floor((self.highest - self.null) / steps) + 1
        guess = (self.sign * estimates - self.null) / steps - USUAL_DISTANCE / RESOLUTION
        reach = np.full(len(ends), 2.0 / RESOLUTION)
        while self.p > 0 and len(unsure := np.flatnonzero(safe > out + 1)):
            low, high = (
                np.clip(guess + way * reach, out, safe)[unsure, None] for way in (-1.0, 1.0)
            )
            parts = max(NULLS_A_PASS // len(unsure), 2) + 1
            tried = np.rint(low + (high - low) * np.arange(1, parts) / parts)
            tried = tried.clip(out[unsure, None] + 1, safe[unsure, None] - 1)
            nulls = np.unique(self.null + tried * steps[unsure, None])
            survived = self.ruled_out(rounds, ends[: unsure[-1] + 1], nulls)
            positions = ((nulls - self.null) / steps[unsure, None]).round(4)
            gone = survived <= unsure[:, None]
            highest_out = np.where(gone, np.floor(positions), -np.inf).max(axis=1)
            lowest_safe = np.where(gone, np.inf, np.ceil(positions)).min(axis=1)
            out[unsure] = np.maximum(out[unsure], highest_out)
            safe[unsure] = np.minimum(safe[unsure], lowest_safe)
            reach *= 16
            if reach[0] > TOO_FAR:  # with no known range, there is no end to stop at
                safe = np.where(np.isfinite(out) & np.isfinite(safe), safe, out)
        return np.asarray(np.maximum(self.null + out * steps, self.lowest))


def error_and_progress(
    rounds: Rounds | Periods, index: Ints, weight: Floats
) -> tuple[Floats, Floats]:
    """After these rounds, the estimate's standard error, and the share of the horizon played."""
    assert rounds.to_come is not None
    n = rounds.n[index]
    after = rounds.to_come.left[index] - (rounds.sizes[index] if isinstance(rounds, Periods) else 1)
    error = np.sqrt(np.maximum(rounds.to_come.variance[index] * n, 1e-200)) / weight
    return error, n / (n + np.maximum(after, 0.0))


def within_horizon_bounds(
    intervals: Floats, sides: tuple[HorizonSide, ...], rounds: Rounds | Periods, ends: Ints
) -> Floats:
    """Rows of (estimate, low, high) after each of `ends`, less what the sides had ruled out."""
    weight = running(rounds.totals()[1], ends)
    played = (weight > 0) & ~np.isnan(intervals[:, 0])
    if not played.any():
        return intervals
    ends, estimates = ends[played], intervals[played, 0]
    error, done = error_and_progress(rounds, ends - 1, weight[played])

    def bounds(side: HorizonSide) -> Floats:
        return side.bounds(rounds, ends, estimates, error / np.sqrt(done))

    with ThreadPoolExecutor(2) as pool:  # it starts no thread unless it is used
        low, high = (pool.map if len(rounds.n) >= WORTH_THREADS else map)(bounds, sides)
    intervals = intervals.copy()
    intervals[played] = narrowed(intervals[played], low, -high)
    return intervals


# A monitor's nulls lie this many to a final standard error, at least, and number at most this.
NULLS_AN_ERROR, MOST_NULLS = 4.5, 256
# They reach this many standard errors around the likely bound, and a few guards lie farther off.
WINDOW, GUARDS = 4.0, np.array([2.0, 4.0, 16.0, 64.0, math.inf])


@attrs.frozen(eq=False)
class NullGrid:
    """One side's bound for when the rows are not kept: a few nulls, played as the rows come.

    From time to time the nulls are laid out afresh, closer together, round the likely bound. A new
    null takes the `p` of the next old one above it, which is at most what it would have had. So the
    bound stays valid. Spacings are `unit` times a power of two, so that most nulls are kept.
    """

    side: HorizonSide
    bound: float
    nulls: Floats = attrs.field(factory=lambda: np.empty(0))
    p: Floats = attrs.field(factory=lambda: np.empty(0))
    unit: float = 0.0

    def update(self, rounds: Rounds | Periods) -> "NullGrid":
        p, peak, sign = self.p.copy(), np.zeros(len(self.p)), self.side.sign
        if not len(p):
            return self
        play_nulls(rounds, sign, sign * self.nulls, p, peak)
        bound = float(self.nulls[peak >= self.side.enough].max(initial=self.bound))
        standing = self.nulls > bound
        return attrs.evolve(self, bound=bound, nulls=self.nulls[standing], p=p[standing])

    def laid_out(self, estimate: float, error: float, done: float) -> "NullGrid":
        """`error` is the estimate's standard error, and `done` the share of the horizon played."""
        side, final = self.side, error * math.sqrt(done)
        if side.p == 0 or (self.unit and not len(self.p)):
            return self
        centre = side.sign * estimate - USUAL_DISTANCE * final
        reach = WINDOW * error * math.sqrt(1 - done) + USUAL_DISTANCE * final
        unit = self.unit or final
        spacing = unit * 2.0 ** max(
            math.floor(math.log2(final / NULLS_AN_ERROR / unit)),
            math.ceil(math.log2(2 * reach / MOST_NULLS / unit)),
        )
        first, last = (round((centre + way * reach - side.null) / spacing) for way in (-1, 1))
        # With next to no spread, these can be too large for numpy's integers.
        places = float(first) + np.arange(min(last - first, 2 * MOST_NULLS) + 1)
        nulls = np.append(side.null + spacing * places, centre + reach * GUARDS)
        nulls = np.unique(nulls.clip(side.lowest, side.highest))
        nulls = nulls[(nulls > self.bound) & np.isfinite(nulls)]
        p = np.full(len(nulls), side.p)
        if self.unit:
            p = np.append(self.p, 0.0)[np.searchsorted(self.nulls, nulls)]
        return NullGrid(side, self.bound, nulls, p, unit)

    def retired(self) -> "NullGrid":
        """Past the horizon nothing is staked, so only the bound is left."""
        return attrs.evolve(self, nulls=np.empty(0), p=np.empty(0), unit=1.0)


def narrowed(intervals: Floats, low: Floats, high: Floats) -> Floats:
    """Rows of (estimate, low, high), within these bounds too; NaN where nothing is left."""
    ends = np.column_stack([np.maximum(intervals[:, 1], low), np.minimum(intervals[:, 2], high)])
    ends[~(ends[:, 0] <= ends[:, 1])] = math.nan
    return np.column_stack([intervals[:, 0], ends])
