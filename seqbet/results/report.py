"""The facts behind a result, in the data's units."""

import functools
import math
from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.single import RowByRow
from seqbet.engine.fold import Progress
from seqbet.game import Floats
from seqbet.methods import Mixture
from seqbet.reading.selection import ArmTally, Tally
from seqbet.results.history import History
from seqbet.settings import Settings


@attrs.frozen(eq=False)
class Report:
    settings: Settings
    arms: tuple[Hashable, Hashable]
    tally: Tally
    progress: Progress
    history: History

    @property
    def listed(self) -> bool:
        """Whether two arms were listed one after the other, and so paired up."""
        return self.settings.design == "two arms" and isinstance(self.progress.design, RowByRow)

    @property
    def unplayed(self) -> int:
        """Rows in an unfinished block or, if `listed`, rows with no partner."""
        return self.tally.n - self.progress.n

    @property
    def shares_bets_with_interval(self) -> bool:
        return self.settings.method == Mixture() and self.settings.margin is None

    @property
    def above_threshold(self) -> bool:
        return self.progress.log_wealth >= -math.log(self.settings.alpha)

    def labelled_arms(self) -> list[tuple[Hashable, ArmTally]]:
        settings = self.settings
        labels = self.arms if settings.design == "two arms" else (settings.x, settings.y)
        arms = list(zip(labels, self.tally.arms, strict=True))
        return arms[:1] if settings.design == "one sample" else arms

    def mean(self, arm: ArmTally) -> float:
        low, high = self.settings.bounds
        return low + (high - low) * arm.total / arm.n if arm.n else math.nan

    @property
    def estimate(self) -> float:
        settings, progress = self.settings, self.progress
        first, second = (self.mean(arm) for arm in self.tally.arms)
        if settings.design == "one sample":
            return first
        if progress.weight == 0:  # nothing played yet
            return second - first
        return float(settings.in_data_units(np.clip(progress.payoff / progress.weight, -1, 1)))

    @functools.cached_property
    def interval(self) -> tuple[float, float]:
        values = self.history.intervals(1)[2]
        return self.interval_given(values[0]) if len(values) else self.settings.effect_range

    def interval_given(self, last: Floats) -> tuple[float, float]:
        """The interval after the last round, from the history's row for it."""
        settings = self.settings
        low, high = settings.in_data_units(last[1:]).tolist()
        if not self.shares_bets_with_interval:
            return low, high
        # The wealth against mu is known exactly. So the interval can agree with it exactly, even
        # where the root-finder's last digits or a monitor's bound would not.
        mu = settings.null
        if not self.above_threshold:
            return (mu, mu) if math.isnan(low) else (min(low, mu), max(high, mu))
        if not low <= mu <= high:
            return low, high
        if self.progress.ledgers[0].lead > 0:
            return math.nextafter(mu, math.inf), max(high, math.nextafter(mu, math.inf))
        return min(low, math.nextafter(mu, -math.inf)), math.nextafter(mu, -math.inf)
