"""Component growth over very many periods, without a logarithm for each period and component.

Gains are put in narrow bins, and a bin's log factors are summed by Taylor's series about its
middle. Each term is at most 1/64 of the one before, so the sum is right to rounding.
"""

import math

import numpy as np

from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import kernel

# A gain's bin is given by the leading bits of the float SHIFT + gain. Since no fraction is above
# 1 / SHIFT, a bin is narrow beside the distance to ruin of every component.
SHIFT = 1.001
DROPPED_BITS, FIRST_BIN, BINS, TERMS = 47, (1023 - 11) << 5, 75 << 5, 8
LARGEST_GAIN = 2.0**60


@kernel
def fill_binned_growth(
    gains: Floats, units: Floats, fractions: Floats, ends: Ints, start: Floats, out: Floats
) -> None:
    moments, total = np.zeros((BINS, TERMS)), start.copy()
    number = np.empty(1)
    bits = number.view(np.int64)
    middles = (((np.arange(BINS) + FIRST_BIN) * 2 + 1) << (DROPPED_BITS - 1)).view(
        np.float64
    ) - SHIFT
    done = 0
    for point in range(len(ends)):
        for period in range(done, ends[point]):
            for kind in range(units.shape[1]):
                term, gain = units[period, kind], min(gains[period, kind], LARGEST_GAIN)
                if term > 0.0:
                    number[0] = SHIFT + gain
                    place = (bits[0] >> DROPPED_BITS) - FIRST_BIN
                    for power in range(TERMS):
                        moments[place, power] += term
                        term *= gain - middles[place]
        done = ends[point]
        for place in range(BINS):
            if moments[place, 0] > 0.0:
                for k in range(len(fractions)):
                    pull, series = fractions[k] / (1.0 + fractions[k] * middles[place]), 0.0
                    for power in range(TERMS - 1, 0, -1):
                        series = pull * (moments[place, power] / power - series)
                    total[k] += (
                        moments[place, 0] * math.log1p(fractions[k] * middles[place]) + series
                    )
                for power in range(TERMS):
                    moments[place, power] = 0.0
        for k in range(len(fractions)):
            out[point, k] = total[k]
