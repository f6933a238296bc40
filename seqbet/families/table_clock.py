"""A family's horizon counts the rows of the whole table, and not those of any one test."""

import attrs
import numpy as np

from seqbet.game import Floats
from seqbet.reading.columns import Reader
from seqbet.reading.deadline import check_not_before
from seqbet.settings import Settings


@attrs.frozen
class TableClock:
    """Of the `units` so far, `earlier` came before the latest period, whose key is `period`."""

    units: float = 0.0
    earlier: float = 0.0
    period: float | None = None

    def after(self, reader: Reader, settings: Settings) -> tuple["TableClock", Floats | None]:
        """For a horizon in rows, how many were left when each row, or its period, began."""
        size = len(reader.at)
        if not isinstance(settings.horizon, int):
            if not self.units:
                check_not_before(settings, reader.at[:1])
            return TableClock(self.units + size), None
        if reader.count is None or not size:
            until = settings.horizon - self.units - np.arange(size, dtype=np.float64)
            return attrs.evolve(self, units=self.units + size), until
        if settings.cumulative:
            return self._after_running_totals(reader, settings.horizon)
        before = self.units + np.cumsum(reader.count) - reader.count
        keys = np.zeros(size) if reader.period is None else reader.period
        begins = np.append(keys[0] != self.period, keys[1:] != keys[:-1])
        earlier = np.maximum.accumulate(np.where(begins, before, self.earlier))
        clock = TableClock(self.units + float(reader.count.sum()), earlier[-1], keys[-1].item())
        return clock, settings.horizon - earlier

    def _after_running_totals(self, reader: Reader, horizon: int) -> tuple["TableClock", Floats]:
        """A period's rows add up to all the units so far, and `units` holds the latest's."""
        assert reader.period is not None
        keys, which = np.unique(reader.period, return_inverse=True)
        totals, goes_on = np.bincount(which, reader.count), keys[0] == self.period
        totals[0] += self.units if goes_on else 0.0
        earlier = np.append(self.earlier if goes_on else self.units, totals[:-1])
        return TableClock(float(totals[-1]), earlier[-1], keys[-1].item()), horizon - earlier[which]
