"""Take rows in batch by batch: settle the arms, refuse replays, and pass the rows on."""

import functools
from typing import Any, Generic, Protocol, Self, TypeVar

import attrs
import pandas as pd

from seqbet.checks.registry import checks_for
from seqbet.designs.rows import RowCounts
from seqbet.engine.comparison import Arms, Comparison, estimand_played
from seqbet.engine.history import ThinnedHistory
from seqbet.methods import CO96, OJ23, name_of
from seqbet.reading import watermark
from seqbet.reading.columns import Columns, InferredTypes, read_columns
from seqbet.reading.combinations import check_together
from seqbet.reading.cumulative import Differences
from seqbet.reading.labels import LabelCounts, choose_arms, key_of
from seqbet.reading.partitions import as_frame, first_rows, first_whole_rows, fold_partitions
from seqbet.reading.roles import resolve_roles, with_levels
from seqbet.reading.selection import UsableRows, select
from seqbet.reading.table import Table
from seqbet.settings import Settings

# A named arm may be absent from the first few rows. After this many of other arms it is a typo.
PATIENCE = 200


class TakesRows(Protocol):
    """A frozen attrs record, such as a comparison."""

    @property
    def settings(self) -> Settings: ...
    @property
    def arms(self) -> Arms: ...
    @property
    def counts(self) -> RowCounts: ...
    def update(self, batch: UsableRows, *, last: bool) -> Self: ...


Tested = TypeVar("Tested", bound=TakesRows)


def _with(tested: Tested, **changes: object) -> Tested:
    record: Any = tested
    changed: Tested = attrs.evolve(record, **changes)
    return changed


@attrs.frozen(eq=False)
class BatchReader(Generic[Tested]):
    """While only one label has been seen, `candidates` has it both as control and as treatment."""

    candidates: tuple[Tested, ...]
    label_counts: LabelCounts = LabelCounts()
    mark: watermark.Watermark | None = None
    differences: Differences = Differences()
    inferred_types: InferredTypes = InferredTypes()

    @property
    def settings(self) -> Settings:
        return self.candidates[0].settings

    def update(
        self, columns: Columns, table: Table | None = None, *, labels_settled: bool = False
    ) -> Self:
        """The state after a batch. With its `table`, the batch is checked for being a replay.

        `labels_settled` says that the caller has already checked the arms' labels.
        """
        settings = self.settings
        label_counts = (
            self.label_counts if labels_settled else self.label_counts + columns.label_counts
        )
        inferred_types, columns = self.inferred_types.of(columns)
        differences, columns = self.differences.of(columns, settings)
        selections = {arms: select(columns, settings, arms) for arms in self._choices(label_counts)}
        first = next(iter(selections.values()))
        mark = watermark.advance(self.mark, first, columns.order_kind, settings.order, table)
        later = [
            self._candidate(arms).update(rows, last=False) for arms, rows in selections.items()
        ]
        return type(self)(tuple(later), label_counts, mark, differences, inferred_types)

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

    def _candidate(self, arms: Arms) -> Tested:
        for candidate in self.candidates:
            pairs = zip(candidate.arms, arms, strict=True)
            if all(old is None or key_of(old) == key_of(new) for old, new in pairs):
                return _with(candidate, arms=arms)
        raise ValueError(
            f"Column {self.settings.group!r} now gives the arms {arms}, where earlier rows gave "
            f"{self.candidates[0].arms}. Name them with control= and treatment=."
        )

    def check_labels(self) -> None:
        """Raise as `sequential_test` would, if these were all the rows."""
        self._arms(self.label_counts, complete=True)

    def latest(self) -> Tested:
        """The first candidate, with a remark if a named arm has yet to be seen."""
        tested = self.candidates[0]
        if None not in tested.arms:
            try:
                self.check_labels()
            except ValueError as absent:
                remark = RowCounts(remarks=(f"{absent} Check the spelling, or wait for its rows.",))
                return _with(tested, counts=tested.counts + remark)
        return tested


# What a monitor keeps between batches. Dask passes it from partition to partition.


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
            "the source that each unit has one row, adding its rows up if it has several. Only "
            "then leave unit out."
        )


@attrs.frozen(eq=False)
class MonitorState(BatchReader[Comparison]):
    @classmethod
    def start(cls, settings: Settings) -> "MonitorState":
        check_streamable(settings)
        estimand, arms = estimand_played(settings), (settings.control, settings.treatment)
        history = ThinnedHistory.of(estimand.sequence)
        return cls((Comparison(settings, arms, estimand.begin(), history, checks_for(estimand)),))

    def afresh_if_empty(self) -> "MonitorState":
        """An older file with no rows has nothing to go on from, so it gets today's scores."""
        empty = not self.label_counts.labels and self.candidates[0].counts == RowCounts()
        return MonitorState.start(self.settings) if empty else self

    def typed_by(self, table: Table) -> "MonitorState":
        """Rows with no outcome cannot say whether a term reads numbers or labels, so ask again."""
        if self.settings.term is None or any(each.counts.n for each in self.candidates):
            return self
        settings = with_levels(table, self.settings)
        if settings == self.settings:
            return self
        check_together(settings)
        fresh = MonitorState.start(settings).candidates[0]

        def retyped(earlier: Comparison) -> Comparison:
            seen = {type(check): check for check in earlier.checks}
            checks = tuple(seen.get(type(check), check) for check in fresh.checks)
            return attrs.evolve(fresh, arms=earlier.arms, counts=earlier.counts, checks=checks)

        return attrs.evolve(self, candidates=tuple(map(retyped, self.candidates)))

    def concluded(self) -> Comparison:
        """The comparison as if the table ended here, so an open period counts as complete."""
        comparison = self.latest()
        if (design := comparison.estimand.design).aggregated:
            comparison = comparison.played(design.no_rows(), pd.RangeIndex(0), last=True)
        return comparison


def compare_partitions(data: Any, settings: Settings) -> Comparison:
    frame = as_frame(data)
    # With no column named, the values decide whether two columns could be outcome and arm.
    sample = first_whole_rows(frame) if settings.x is None else first_rows(frame)
    settings = resolve_roles(sample, settings)
    read = functools.partial(read_columns, settings=settings)
    state = fold_partitions(
        frame, settings.columns, read, MonitorState.update, MonitorState.start(settings)
    )
    state.check_labels()
    return state.concluded()
