"""How far means scatter, beside how far they would if their units were independent.

Each mean counts by its units, as it does in the test. So the ratio is the factor by which the
test understates its variance, and a tiny row with one rare event cannot sway it.
"""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from seqbet.support.arrays import Bools, Floats, Ints

FAR = 2.0
# Odds against independent units. Chance gives such odds about a tenth as often as they suggest.
SURE, LIKELY = math.log(200.0), math.log(50.0)
# A pattern accounts for the scatter if it leaves less than this share.
LEFT_BY_DRIFT, LEFT_BY_PARTNERS = 0.5, 0.25
WEEK_AND_DAY = (7, 24)


@attrs.frozen
class Scatter:
    """`ratio` is about a chi-square over its `freedom`, if the units are independent."""

    ratio: float = 0.0
    freedom: float = 0.0

    def log_odds(self, factor: float) -> float:
        """The log likelihood ratio for variances that are `factor` times those stated."""
        return self.freedom / 2 * (self.ratio * (1 - 1 / factor) - math.log(factor))

    @property
    def misfit(self) -> float:
        """The same for the factor that fits best."""
        return self.log_odds(self.ratio) if self.ratio > 0 else 0.0

    @property
    def is_far(self) -> bool:
        return self.ratio > FAR and self.misfit > SURE

    def accounts_for(self, whole: "Scatter", share: float = LEFT_BY_PARTNERS) -> bool:
        """Whether this, which a pattern has left of the `whole`, is noise or a small part of it."""
        noise = (self.ratio < FAR or self.misfit < LIKELY) and self.ratio < whole.ratio / FAR
        return self.freedom > 0 and (noise or self.ratio < share * whole.ratio)


@attrs.frozen(eq=False)
class Means:
    """Each has its units, its sampling variance, and a group whose means should all agree."""

    values: Floats
    units: Floats
    variances: Floats
    groups: Ints

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: slice | Ints | Bools) -> "Means":
        return Means(*(column[index] for column in attrs.astuple(self, recurse=False)))

    def __sub__(self, other: "Means") -> "Means":
        units = self.units * other.units / (self.units + other.units)
        variances = self.variances + other.variances
        return Means(self.values - other.values, units, variances, self.groups)

    def in_group(self, column: Floats) -> Floats:
        """Each one's group's sum."""
        return np.asarray(np.bincount(self.groups, column)[self.groups], dtype=np.float64)

    def scatter(self) -> Scatter:
        if len(self) < 2:
            return Scatter()
        share = self.units / self.in_group(self.units)
        gaps = self.values - self.in_group(share * self.values)
        of_centre = self.in_group(share**2 * self.variances)
        expected = self.units**2 * (self.variances * (1 - 2 * share) + of_centre)
        if not (total := expected.sum()) > 0:
            return Scatter()
        most = len(self) - np.count_nonzero(np.bincount(self.groups))
        # Unequal means have fewer degrees of freedom (Satterthwaite), and centring takes its share.
        freedom = max(most / len(self) / np.square(expected / total).sum(), 1.0)
        return Scatter(float(np.square(self.units * gaps).sum() / total), float(freedom))

    def steps(self, lag: int = 1) -> Scatter:
        """The scatter of changes along a series."""
        return (self[lag:] - self[:-lag]).scatter()

    def is_erratic(self, cycles: Iterable[int] = WEEK_AND_DAY) -> bool:
        """Whether a series scatters too far, in a way that is neither a drift nor a cycle."""
        whole = self.scatter()
        if not whole.is_far or self.steps().accounts_for(whole, LEFT_BY_DRIFT):
            return False
        lags = (lag for lag in cycles if 2 * lag <= len(self))
        return not any(self.steps(lag).accounts_for(whole) for lag in lags)
