"""Take rows in batch by batch: settle the arms, refuse replays, and pass the rows on."""

from typing import Any, Generic, Protocol, Self, TypeVar

import attrs

from seqbet.designs.counts import RowCounts
from seqbet.engine.comparison import Arms
from seqbet.reading import watermark
from seqbet.reading.columns import Columns
from seqbet.reading.cumulative import Differences
from seqbet.reading.labels import LabelCounts, choose_arms, key_of
from seqbet.reading.precedents import Precedents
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
    def after(self, batch: UsableRows, *, last: bool) -> Self: ...


Tested = TypeVar("Tested", bound=TakesRows)


def _with(tested: Tested, **changes: object) -> Tested:
    record: Any = tested
    changed: Tested = attrs.evolve(record, **changes)
    return changed


@attrs.frozen(eq=False)
class Intake(Generic[Tested]):
    """While only one label has been seen, `candidates` has it both as control and as treatment."""

    candidates: tuple[Tested, ...]
    label_counts: LabelCounts = LabelCounts()
    mark: watermark.Watermark | None = None
    differences: Differences = Differences()
    precedents: Precedents = Precedents()

    @property
    def settings(self) -> Settings:
        return self.candidates[0].settings

    def after(
        self, columns: Columns, table: Table | None = None, *, labels_settled: bool = False
    ) -> Self:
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
        return type(self)(tuple(later), label_counts, mark, differences, precedents)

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
        """With a remark if a named arm has yet to be seen."""
        tested = self.candidates[0]
        if None not in tested.arms:
            try:
                self.check_labels()
            except ValueError as absent:
                remark = RowCounts(remarks=(f"{absent} Check the spelling, or wait for its rows.",))
                return _with(tested, counts=tested.counts + remark)
        return tested
