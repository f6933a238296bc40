"""Notice rows that depend on their neighbours, or follow a cycle, and yet take no change for that.

All the checks use differences, which a step disturbs only where it lies.

- Neighbours. Of four rows a, b, c and d, (a - c)(b - d) has mean 0 if they are independent.
- Waves. Of three stretches with sums A, B and C, A - 2B + C is seldom large beside the noise from
  row to row. A step makes it large once for each length of stretch, a steady trend never, and a
  cycle again and again.
- A slow cycle, with too few turns for that. It makes one frequency stand out in the differences
  between long stretches, where a few steps raise all frequencies alike.
"""

import math

import attrs
import numpy as np

from seqbet.analysis.diagnostics.long_blocks import has_long_blocks
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel, python_first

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

    def after(self, values: Floats) -> "Dependence":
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
        """Whether values stay high or low for a while, more often than so many steps explain."""
        return self.likeness > NEIGHBOURS_Z or self.has_waves(changes) or self.has_slow_cycle

    def has_waves(self, changes: int) -> bool:
        """Some large bends are put down to the changes, but a cycle also raises alarms."""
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
