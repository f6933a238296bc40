"""What a monitor keeps between batches. Dask passes it from partition to partition."""

import attrs
import pandas as pd

from seqbet.analysis.comparison import Arms, Comparison
from seqbet.analysis.diagnostics.registry import checks_for
from seqbet.analysis.monitoring.thinned_history import ThinnedHistory
from seqbet.designs.counts import RowCounts
from seqbet.estimands.registry import estimand_of
from seqbet.methods import CO96, OJ23, name_of
from seqbet.reading import watermark
from seqbet.reading.columns import Columns
from seqbet.reading.cumulative import Differences
from seqbet.reading.labels import LabelCounts, choose_arms, key_of
from seqbet.reading.precedents import Precedents
from seqbet.reading.selection import select
from seqbet.reading.table import Table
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
class MonitorState:
    """While only one label has been seen, `candidates` has it both as control and as treatment."""

    candidates: tuple[Comparison, ...]
    label_counts: LabelCounts = LabelCounts()
    mark: watermark.Watermark | None = None
    differences: Differences = Differences()
    precedents: Precedents = Precedents()

    @classmethod
    def start(cls, settings: Settings) -> "MonitorState":
        check_streamable(settings)
        estimand, arms = estimand_of(settings), (settings.control, settings.treatment)
        history = ThinnedHistory.of(estimand.sequence)
        return cls((Comparison(settings, arms, estimand.begin(), history, checks_for(estimand)),))

    @property
    def settings(self) -> Settings:
        return self.candidates[0].settings

    def afresh_if_empty(self) -> "MonitorState":
        """An older file with no rows has nothing to go on from, so it gets today's scores."""
        empty = not self.label_counts.labels and self.candidates[0].counts == RowCounts()
        return MonitorState.start(self.settings) if empty else self

    def after(
        self, columns: Columns, table: Table | None = None, *, labels_settled: bool = False
    ) -> "MonitorState":
        """The state after a batch. With its `table`, the batch is checked for being a replay.

        `labels_settled` says that the caller has already checked the arms' labels.
        """
        settings = self.settings
        label_counts = (
            self.label_counts if labels_settled else self.label_counts + columns.label_counts
        )
        precedents, columns = self.precedents.of(columns)
        differences, columns = self.differences.of(columns, settings)
        selections = {arms: select(columns, settings, arms) for arms in self._choices(label_counts)}
        first = next(iter(selections.values()))
        mark = watermark.advance(self.mark, first, columns.order_kind, settings.order, table)
        later = [self._candidate(arms).after(rows, last=False) for arms, rows in selections.items()]
        return MonitorState(tuple(later), label_counts, mark, differences, precedents)

    def _arms(self, label_counts: LabelCounts, *, complete: bool) -> Arms | None:
        named = self.settings.group, self.settings.control, self.settings.treatment
        return choose_arms(label_counts, *named, complete=complete)

    def _choices(self, label_counts: LabelCounts) -> list[Arms]:
        control, treatment = self.settings.control, self.settings.treatment
        named = {key_of(label) for label in (control, treatment) if label is not None}
        counts = zip(label_counts.labels, label_counts.counts, strict=True)
        unnamed_rows = sum(count for label, count in counts if key_of(label) not in named)
        if arms := self._arms(label_counts, complete=bool(named) and unnamed_rows >= PATIENCE):
            return [arms]
        if named or not label_counts.seen():
            return [(control, treatment)]
        return [(label_counts.seen()[0], None), (None, label_counts.seen()[0])]

    def _candidate(self, arms: Arms) -> Comparison:
        for candidate in self.candidates:
            pairs = zip(candidate.arms, arms, strict=True)
            if all(old is None or key_of(old) == key_of(new) for old, new in pairs):
                return attrs.evolve(candidate, arms=arms)
        raise ValueError(
            f"Column {self.settings.group!r} now gives the arms {arms}, where earlier rows gave "
            f"{self.candidates[0].arms}. Name them with control= and treatment=."
        )

    def check_labels(self) -> None:
        """Raise as `sequential_test` would, if these were all the rows."""
        self._arms(self.label_counts, complete=True)

    def concluded(self) -> Comparison:
        """The comparison as if the table ended here, so an open period counts as complete."""
        comparison = self.candidates[0]
        if (design := comparison.estimand.design).aggregated:
            comparison = comparison.played(design.no_rows(), pd.RangeIndex(0), last=True)
        if None not in comparison.arms:
            try:
                self.check_labels()
            except ValueError as absent:
                remark = RowCounts(remarks=(f"{absent} Check the spelling, or wait for its rows.",))
                comparison = attrs.evolve(comparison, counts=comparison.counts + remark)
        return comparison
