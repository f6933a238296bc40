"""The values around a quantile at earlier times, from which its earlier intervals are drawn."""

import math

import attrs
import numpy as np

from seqbet.estimands.tallies.tally import Tally
from seqbet.methods.intervals.order_statistics import Ends
from seqbet.support.arrays import Floats, as_given

# The ranks that are kept, in standard errors from the quantile's own.
STEP, REACH = 0.5, 6.0
ERRORS = np.arange(-REACH, REACH + STEP, STEP)


def _centre_and_error(n: float, q: float) -> tuple[float, float]:
    return q * (n - 1.0), math.sqrt(n * q * (1.0 - q))


@attrs.frozen
class Reading:
    """Reads the ends of an interval for the `q`-quantile. If `exact`, it rounds them outwards."""

    q: float
    exact: bool

    def _at(self, tally: Tally, ranks: Floats, side: Floats) -> Floats:
        values = tally.at_ranks(ranks)
        if not self.exact:
            return values
        lows = tally.low[tally.bucket_at(np.floor(ranks))]
        highs = tally.high[tally.bucket_at(np.ceil(ranks))]
        return np.where(side < 0, lows, np.where(side > 0, highs, values))

    def snapshot(self, tally: Tally) -> Floats:
        """The tally's `n`, and its values at the kept ranks."""
        if not tally.n:
            return np.zeros(len(ERRORS) + 1)
        centre, error = _centre_and_error(tally.n, self.q)
        return np.append(tally.n, self._at(tally, centre + error * ERRORS, ERRORS))

    def of_tally(self, tally: Tally, ranks: tuple[float, float]) -> Ends:
        wanted = np.clip([self.q * (tally.n - 1.0), *ranks], 0.0, tally.n)
        return _open_ended(self._at(tally, wanted, np.array([0.0, -1.0, 1.0])), ranks, tally.n)

    def of_snapshot(self, snapshot: Floats, ranks: tuple[float, float]) -> Ends:
        centre, error = _centre_and_error(snapshot[0], self.q)
        low, high = (np.array(ranks) - centre) / error / STEP
        if self.exact:
            low, high = min(np.floor(low), -1.0), max(np.ceil(high), 1.0)
        wanted = [0.0, STEP * low, STEP * high]
        values = np.interp(wanted, ERRORS, snapshot[1:], left=-math.inf, right=math.inf)
        return _open_ended(values, ranks, snapshot[0])


def _open_ended(values: Floats, ranks: tuple[float, float], n: float) -> Ends:
    estimate, low, high = as_given(values).tolist()
    return (
        estimate,
        min(low, estimate) if ranks[0] >= 0 else -math.inf,
        max(high, estimate) if ranks[1] <= n - 1 else math.inf,
    )
