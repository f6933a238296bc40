"""Everything that a monitor knows. Dask passes the same record from partition to partition."""

import attrs
import numpy as np
import pandas as pd

from seqbet.analysis import Arms
from seqbet.designs.rows import Rows
from seqbet.methods import CO96, OJ23, name_of
from seqbet.monitoring import watermark
from seqbet.monitoring.stream import Stream
from seqbet.reading.columns import Columns
from seqbet.reading.labels import Census, choose_arms, key_of
from seqbet.reading.selection import Tally, select
from seqbet.reading.table import Table
from seqbet.results.report import Report
from seqbet.results.result import SequentialResult
from seqbet.settings import Settings

# A named arm may be absent from the first few rows. After this many of other arms it is a typo.
PATIENCE = 200


def check_streamable(settings: Settings) -> None:
    if isinstance(settings.method, CO96 | OJ23):
        raise ValueError(
            f"method={name_of(settings.method)!r} needs the whole history, to find the best bet "
            "in hindsight, and past rows are not kept here. Use the default method, or call "
            "sequential_test on a table in memory."
        )
    if settings.unit is not None:
        raise ValueError(
            "unit needs the whole history of ids, and past rows are not kept here. Make sure at "
            "the source that each unit has one row, and leave unit out."
        )


@attrs.frozen(eq=False)
class State:
    """While only one label has been seen, `streams` has it both as control and as treatment."""

    settings: Settings
    streams: tuple[Stream, ...]
    census: Census = Census()
    mark: watermark.Watermark | None = None

    @classmethod
    def start(cls, settings: Settings) -> "State":
        check_streamable(settings)
        return cls(settings, (Stream.start(settings),))

    def after(
        self, columns: Columns, table: Table | None = None, *, labels_settled: bool = False
    ) -> "State":
        """The state after a batch. With its `table`, the batch is checked for being a replay.

        `labels_settled` says that the caller has already checked the arms' labels.
        """
        settings = self.settings
        census = self.census if labels_settled else self.census + columns.census
        selections = {arms: select(columns, settings, arms) for arms in self._choices(census)}
        first = next(iter(selections.values()))
        mark = watermark.advance(self.mark, first, columns.order_kind, settings.order, table)
        streams = [self._stream(arms).after(rows, settings) for arms, rows in selections.items()]
        return State(settings, tuple(streams), census, mark)

    def _arms(self, census: Census, *, complete: bool) -> Arms | None:
        named = self.settings.group, self.settings.control, self.settings.treatment
        return choose_arms(census, *named, complete=complete)

    def _choices(self, census: Census) -> list[Arms]:
        control, treatment = self.settings.control, self.settings.treatment
        named = {key_of(label) for label in (control, treatment) if label is not None}
        counts = zip(census.labels, census.counts, strict=True)
        unnamed_rows = sum(count for label, count in counts if key_of(label) not in named)
        if arms := self._arms(census, complete=bool(named) and unnamed_rows >= PATIENCE):
            return [arms]
        if named or not census.seen():
            return [(control, treatment)]
        return [(census.seen()[0], None), (None, census.seen()[0])]

    def _stream(self, arms: Arms) -> Stream:
        for stream in self.streams:
            pairs = zip(stream.arms, arms, strict=True)
            if all(old is None or key_of(old) == key_of(new) for old, new in pairs):
                return attrs.evolve(stream, arms=arms)
        raise ValueError(
            f"Column {self.settings.group!r} now gives the arms {arms}, where earlier rows gave "
            f"{self.streams[0].arms}. Name them with control= and treatment=."
        )

    def check_labels(self) -> None:
        """Raise as `sequential_test` would, if these were all the rows."""
        self._arms(self.census, complete=True)

    def result(self, nu: float) -> SequentialResult:
        """The result as if the table ended here, so an open period counts as complete."""
        stream, settings = self.streams[0], self.settings
        if settings.count is not None:
            none, no_arms = np.empty(0), np.empty(0, dtype=bool)
            y = none if settings.design == "paired" else None
            rows = Rows(none, y, no_arms if settings.design == "two arms" else None, count=none)
            stream = stream.played(rows, pd.RangeIndex(0), last=True)
        tally = stream.tally
        if None not in stream.arms:
            try:
                self.check_labels()
            except ValueError as doubt:
                tally += Tally(remarks=(f"{doubt} Check the spelling, or wait for its rows.",))
        report = Report(settings, stream.arms, tally, stream.progress, stream.trail)
        return SequentialResult._of(report, stream.stopped_at, nu)
