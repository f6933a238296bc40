"""A family's horizon counts the rows of the whole table, and not those of any one test."""

from collections.abc import Hashable, Mapping

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.registry import horizon_of
from seqbet.families.members import Family
from seqbet.reading.columns import Reader
from seqbet.reading.cumulative import new_units
from seqbet.reading.labels import key_of
from seqbet.support.arrays import Floats


@attrs.frozen
class TableClock:
    """Of the `units` so far, `earlier` came before the latest period, whose key is `period`.

    For running totals, `running` has the latest count by segment and arm.
    """

    units: float = 0.0
    earlier: float = 0.0
    period: float | None = None
    running: Mapping[tuple[int, Hashable], float] = attrs.field(factory=dict)

    def after(self, reader: Reader, family: Family) -> tuple["TableClock", Floats | None]:
        """For a horizon in rows, how many were left when each row, or its period, began."""
        size, settings = len(reader.at), family.metrics[0]
        if not isinstance(settings.horizon, int):
            if not self.units:
                horizon_of(settings).check_start(reader.at)
            return TableClock(self.units + size), None
        clock, earlier = self.units_before(reader, family)
        if reader.ids is not None:  # the horizon counts ids, and each arm has a row for each
            own_rows = pd.Series(earlier).groupby(np.asarray(reader.codes)).cumcount()
            earlier = np.asarray(own_rows, dtype=np.float64)
        return clock, settings.horizon - earlier

    def units_before(self, reader: Reader, family: Family) -> tuple["TableClock", Floats]:
        """How many had come when each row, or its period, began."""
        size = len(reader.at)
        if reader.count is None or not size:
            earlier = self.units + np.arange(size, dtype=np.float64)
            return attrs.evolve(self, units=self.units + size), earlier
        count, running = reader.count, self.running
        if family.metrics[0].cumulative:
            count, running = self._new_units(reader, family)
        before = self.units + np.cumsum(count) - count
        keys = np.zeros(size) if reader.period is None else reader.period
        begins = np.append(keys[0] != self.period, keys[1:] != keys[:-1])
        earlier = np.maximum.accumulate(np.where(begins, before, self.earlier))
        clock = TableClock(self.units + float(count.sum()), earlier[-1], keys[-1].item(), running)
        return clock, earlier

    def _new_units(
        self, reader: Reader, family: Family
    ) -> tuple[Floats, dict[tuple[int, Hashable], float]]:
        """Cell by cell, since a period may have no row for a cell that gained no units."""
        assert reader.count is not None
        new, running = np.zeros(len(reader.count)), dict(self.running)
        codes = np.full(len(new), -1) if reader.codes is None else reader.codes
        arms = [*map(key_of, reader.label_counts.labels), None]
        segments = family.segment_of(reader)
        for rows in pd.Series(new).groupby([segments, codes]).indices.values():
            cell = int(segments[rows[0]]), arms[codes[rows[0]]]
            new[rows], running[cell] = new_units(running.get(cell, 0.0), reader.count[rows])
        return new, running
