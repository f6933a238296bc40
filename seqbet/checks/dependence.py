"""Notice rows that depend on their neighbours or follow a cycle, without mistaking a step for that.

All the checks use differences, which a step disturbs only where it lies.

- Neighbours. Of four rows a, b, c and d, (a - c)(b - d) has mean 0 if they are independent.
- Waves. Of three stretches with sums A, B and C, A - 2B + C is seldom large beside the noise from
  row to row. A step makes it large once for each length of stretch, a steady trend never, and a
  cycle again and again.
- A slow cycle, with too few turns for that. It makes one frequency stand out in the differences
  between long stretches, where a few steps raise all frequencies alike.
"""

import math
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.checks.order import IF_CLUSTERS, or_daily_totals
from seqbet.designs.betting import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel, python_first
from seqbet.support.notes import Note

# Rows that are alike in long blocks, as the prompts of a benchmark are topic by topic. Each row
# then says little about the next, and there is no cycle to find. What shows is that the sums of
# long stretches scatter far more than the noise from row to row explains. A drift and a few steps
# do that too, and are no fault, so the scatter must remain once they have been fitted.

FEWEST_STRETCHES, SCALES = 8, (1, 2, 4, 8, 16)
# The scatter must be so many times the noise, and so many standard errors above it. Less is asked
# of what a fit leaves, since a fit also takes away some of the noise.
FAR, TELLING_Z, LEFT_Z = 1.4, 3.2, 2.5
# Two stretches that lie so many standard errors apart have a step between them.
JUMP, REFITS = 6.0, 3


def has_long_blocks(sums: Floats, noise: float, steps: int) -> bool:
    """`sums` are of equal stretches, and would have the variance `noise` if rows were independent.

    With no `steps`, the mean should not move at all, and no drift is allowed either.
    """
    if len(sums) < FEWEST_STRETCHES or not 0 < noise < np.inf:
        return False
    scores = (sums - sums.mean()) / np.sqrt(noise)
    if not _scatters(scores, TELLING_Z):
        return False
    return not steps or all(_scatters(left, LEFT_Z, 2) for left in _residuals(scores, steps))


def _scatters(scores: Floats, z: float, fitted: int = 0) -> bool:
    """Whether the scores' variance is far above 1, alone or added up with their neighbours."""
    running = np.append(0.0, scores.cumsum())
    for scale in SCALES:
        if (free := len(scores) // scale - 1) < FEWEST_STRETCHES - 1:
            break
        sums = running[scale:] - running[:-scale]
        ratio = float(sums @ sums) / (len(sums) * scale) * (free + 1) / (free - fitted)
        variance = 2 / (9 * (free - fitted))
        # The cube root of a chi-square is nearly normal (Wilson and Hilferty).
        if ratio > FAR and ratio ** (1 / 3) > 1 - variance + z * variance**0.5:
            return True
    return False


def _residuals(scores: Floats, steps: int) -> Iterator[Floats]:
    """What is left by a smooth curve, and by a straight line with steps."""
    time, lag = np.linspace(-1.0, 1.0, len(scores)), max(len(scores) // 16, 1)
    yield scores - np.polyval(np.polyfit(time, scores, 3), time)
    slope = np.median(scores[lag:] - scores[:-lag]) / (time[lag] - time[0])
    # A stretch that holds a large step lies between two levels, and must not use up two cuts.
    snapped = scores.copy()
    for i in np.flatnonzero(np.abs(scores[2:] - scores[:-2]) > JUMP) + 1:
        snapped[i] = min(snapped[i - 1], scores[i + 1], key=lambda near: abs(near - scores[i]))
    for _ in range(REFITS):
        cuts = _best_cuts(snapped - slope * time, steps)
        part = cuts.searchsorted(np.arange(len(scores)), side="right")
        # A step seldom falls between two stretches, so those beside it belong to neither part.
        kept = ~np.isin(np.arange(len(scores)), np.r_[cuts - 1, cuts])
        terms = np.column_stack([time, part[:, None] == np.arange(steps + 1)])
        fit = np.linalg.lstsq(terms[kept], scores[kept], rcond=None)[0]
        yield (scores - terms @ fit) * kept
        slope = fit[0]


def _best_cuts(scores: Floats, steps: int) -> Floats:
    """Where so many steps fit best, by least squares and dynamic programming."""
    running, place = np.append(0.0, scores.cumsum()), np.arange(len(scores) + 1)
    lengths = place - place[:, None]
    gains = (running - running[:, None]) ** 2 / np.maximum(lengths, 1)
    gains[lengths < 1] = -np.inf
    best, starts = gains[0], []
    for _ in range(steps):
        totals = best[:, None] + gains
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    cuts = [len(scores)]
    for start in reversed(starts):
        cuts.append(start[cuts[-1]])
    return np.array(cuts[:0:-1])


SHORTEST, LENGTHS, STRETCHES = 8, 24, 256
BEND, NOISE, LARGE = range(3)
# A bend is large if its square is this many variances, which chance gives less often than USUALLY.
LARGE_SQUARE, USUALLY = 5.0, 0.05
# Between rare events there is next to no noise, so this share of the usual noise is assumed.
LEAST_NOISE = 0.1
NEIGHBOURS_Z, WAVES_LEVEL = 4.2, 5e-4
# So many alarms may all be separate changes. Of more, only some are taken to be.
FEW_CHANGES = 16
# A frequency stands out at this many times the power of those that are so far from it.
PEAK, AROUND = 40.0, np.r_[-11:-1, 2:12]
FEWEST_TURNS, PLAIN_PEAK = 3, 15.0

Latest = tuple[float, float, float, float, float, float, float, float]
"""The last three values; the open stretch's sum and noise; all the noise; and the sums of the
products and of their squares."""


@formula
def _width(n: int) -> int:
    """How many of the shortest stretches make one of those that span the whole stream."""
    width = 1
    while n // SHORTEST > STRETCHES * width:
        width *= 2
    return width


@python_first
@kernel
def _scan(values: Floats, n: int, latest: Latest, waves: Floats, sums: Floats) -> Latest:
    a, b, c, total, noise, all_noise, products, squares = latest
    width = _width(n)
    if n == 0 and len(values):
        a = b = c = values[0]
    for d in values:
        product = (a - c) * (b - d)
        products, squares = products + product, squares + product * product
        total, noise, n = total + d, noise + (d - c) * (d - c), n + 1
        a, b, c = b, c, d
        if n % SHORTEST:
            continue
        done, all_noise = n // SHORTEST, all_noise + noise
        while done > STRETCHES * width:
            for i in range(STRETCHES):
                sums[i] = sums[2 * i] + sums[2 * i + 1] if 2 * i < STRETCHES else 0.0
            width *= 2
        sums[(done - 1) // width] += total
        for length in range(LENGTHS):
            third = ((done - 1) >> length) % 3
            waves[BEND, length] += -2.0 * total if third == 1 else total
            waves[NOISE, length] += noise
            if third == 2 and done & ((1 << length) - 1) == 0:
                least = LEAST_NOISE * all_noise * (3 << length) / done
                bend, variance = waves[BEND, length], max(waves[NOISE, length], least)
                waves[LARGE, length] += bend * bend > LARGE_SQUARE * variance > 0.0
                waves[BEND, length] = waves[NOISE, length] = 0.0
        total = noise = 0.0
    return a, b, c, total, noise, all_noise, products, squares


@attrs.frozen(eq=False)
class Dependence:
    n: int = 0
    latest: Latest = (0.0,) * 8
    waves: Floats = attrs.field(factory=lambda: np.zeros((3, LENGTHS)))
    sums: Floats = attrs.field(factory=lambda: np.zeros(STRETCHES))

    def update(self, values: Floats) -> "Dependence":
        waves, sums = self.waves.copy(), self.sums.copy()
        latest = _scan(np.ascontiguousarray(values), self.n, self.latest, waves, sums)
        return Dependence(self.n + len(values), latest, waves, sums)

    @property
    def likeness(self) -> float:
        """A z-statistic that is positive if neighbours are alike."""
        products, squares = self.latest[-2:]
        # Overlapping products partly cancel, which halves the variance of their sum.
        return products / math.sqrt(squares / 2) if 0 < squares < math.inf else 0.0

    @property
    def has_neighbours(self) -> bool:
        return abs(self.likeness) > NEIGHBOURS_Z

    def swings(self, changes: int) -> bool:
        """Whether values stay high or low for a while, more often than `changes` steps explain."""
        return self.likeness > NEIGHBOURS_Z or self.has_waves(changes) or self.has_slow_cycle

    def has_waves(self, changes: int) -> bool:
        """Whether there are more large bends than chance and the `changes` explain."""
        triples = self.n // (3 * SHORTEST) >> np.arange(LENGTHS)
        explained = changes if changes <= FEW_CHANGES else np.minimum(changes, triples // 8)
        excess = self.waves[LARGE] - explained - 1
        if not (odd := excess > USUALLY * triples).any():
            return False
        from scipy.special import bdtrc

        return bool((bdtrc(excess[odd] - 1, triples[odd], USUALLY) < WAVES_LEVEL).any())

    @property
    def stretches(self) -> Floats:
        """The sums of those that are complete."""
        return self.sums[: self.n // SHORTEST // _width(self.n)]

    def has_blocks(self, steps: int) -> bool:
        """Whether the mean moves between long blocks, beyond a drift and so many steps."""
        noise = self.latest[-3] / 2 * _width(self.n) / max(self.n // SHORTEST, 1)
        return has_long_blocks(self.stretches, noise, steps)

    @property
    def has_slow_cycle(self) -> bool:
        sums = self.stretches
        if len(sums) < 4 * AROUND.max():
            return False
        power = np.abs(np.fft.rfft(np.diff(sums))) ** 2
        turns = np.arange(FEWEST_TURNS, len(power))
        # What the noise from row to row would give, if the rows were independent.
        plain = self.latest[-3] / 2 * (2 * np.sin(np.pi * turns / len(sums))) ** 2
        if not self.latest[-3] or not len(turns := turns[power[turns] > PLAIN_PEAK * plain]):
            return False
        around = np.pad(power, (0, AROUND.max()), "reflect")[np.abs(turns[:, None] + AROUND)]
        return bool((power[turns] > PEAK * np.median(around, axis=1)).any())


# Outcomes that depend on their neighbours, and splits that swing faster than blocks can follow.

# A fault that matters shows by then, and a long table is not slowed.
FIRST_ROWS = 50_000
# A ramp-up, or an effect that changes, takes about this many steps.
STEPS = 3
SPLIT_SWINGS, OUTCOME_SWINGS = "split swings", "outcome swings"
IF_ALIKE = (
    "If they share a user, a site or a day, and you ask about others like those, test one row for "
    "each, with its mean. If the table is complete, and you ask only about its own rows, as with a "
    "fixed benchmark, shuffle it once."
)


@attrs.frozen(eq=False)
class Swings(Check):
    dependence: Dependence = Dependence()

    def with_values(self, values: Floats) -> Self:
        if not (wanted := FIRST_ROWS - self.dependence.n):
            return self
        later = self.dependence.update(np.array(values[:wanted], dtype=np.float64))
        return attrs.evolve(self, dependence=later)


@attrs.frozen(eq=False)
class OutcomeSwings(Swings):
    """For one sample and pairs, whose null is about each row given the earlier ones."""

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        return self.with_values(batch.rows[:FIRST_ROWS].values)

    def notes(self, facts: Facts) -> Iterator[Note]:
        betting = facts.betting
        # A verdict that later rows took back is itself a sign, so fewer steps are excused then.
        fell_back = betting.stop is not None and betting.log_wealth < -math.log(betting.alpha)
        if self.dependence.swings(STEPS) or self.dependence.has_blocks(1 if fell_back else STEPS):
            text = (
                "Neighbouring rows are more alike than chance allows, as when a table is stored "
                "topic by topic. A run of high or low values can then reject a null that holds in "
                f"the long run. {IF_ALIKE}"
            )
            yield Note(text, is_warning=True, kind=OUTCOME_SWINGS)


@attrs.frozen(eq=False)
class SplitSwings(Swings):
    """For two arms whose split is read from blocks."""

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        return self.with_values(batch.rows[:FIRST_ROWS].arms.astype(np.float64))

    def notes(self, facts: Facts) -> Iterator[Note]:
        if self.dependence.swings(STEPS):
            text = (
                "The split between the arms swings up and down. If the outcome moves with it, as "
                "between weekdays and weekends, that can pass for an effect. Pass each row's "
                "chance of treatment as allocation=."
                f"{or_daily_totals(facts.settings)} {IF_CLUSTERS}"
            )
            yield Note(text, is_warning=True, kind=SPLIT_SWINGS)
