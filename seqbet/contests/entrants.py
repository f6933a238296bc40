"""A table of many arms, read once, from which any two can be cut."""

import functools
from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.horizon import horizon_of
from seqbet.designs.rows import Rows
from seqbet.reading.columns import Columns, Reader, require_chances
from seqbet.reading.controls import refuse_totals
from seqbet.reading.cumulative import Differences
from seqbet.reading.labels import LabelCounts, is_crowded
from seqbet.reading.table import Index, Table
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints

MOST_ARMS = 50


@attrs.frozen(eq=False)
class Entrants:
    """The codes of `columns` point into `labels`. `usable` has its rows with an arm and an outcome.

    Every other position here is among the usable rows.
    """

    settings: Settings
    labels: tuple[Hashable, ...]
    columns: Columns
    usable: Ints

    @functools.cached_property
    def arm(self) -> Ints:
        assert self.columns.codes is not None
        return self.columns.codes[self.usable]

    @functools.cached_property
    def at(self) -> Index:
        return self.columns.at[self.usable]

    @functools.cached_property
    def rows(self) -> Rows:
        return horizon_of(self.settings).timed(self.columns.rows[self.usable], self.at)

    @functools.cached_property
    def units_before(self) -> Ints:
        """How many units came before each row, and then before the end of the table."""
        return np.asarray(np.rint(np.append(0.0, np.cumsum(self.rows.units))), dtype=np.int64)

    @functools.cached_property
    def by_arm(self) -> list[Ints]:
        order = np.argsort(self.arm.astype(np.uint8), kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.arm, minlength=len(self.labels)))[:-1])

    @functools.cached_property
    def first_rows(self) -> Ints:
        """An arm with no usable row has its first beyond the table."""
        return np.array([rows[0] if len(rows) else len(self.usable) for rows in self.by_arm])

    @property
    def sizes(self) -> list[int]:
        return [round(self.rows.units[own].sum()) for own in self.by_arm]

    def of_both(self, control: int, treatment: int, start: int, end: int) -> Ints:
        own = (self.by_arm[arm] for arm in (control, treatment))
        parts = [rows[slice(*rows.searchsorted([start, end]))] for rows in own]
        return np.sort(np.concatenate(parts), kind="stable")  # which merges sorted runs

    def logged_chance(self, control: int, treatment: int, own: Ints) -> Floats | None:
        if not self.columns.chances:
            return None
        labels = self.labels[control], self.labels[treatment]
        return self.columns.chance_between(*labels, self.usable[own])

    def two_arms(self, control: int, treatment: int, start: int, end: int) -> Columns:
        """A stretch of two arms as a table of its own, with the rows that lack an outcome."""
        edges, codes = np.r_[0, self.usable[1:], len(self.columns.at)], self.columns.codes
        assert codes is not None
        stretch = codes[edges[start] : edges[end]]
        labels = self.labels[control], self.labels[treatment]
        rows = edges[start] + np.flatnonzero((stretch == control) | (stretch == treatment))
        own = self.columns.of_two(*labels, rows)
        treated = np.asarray(own.codes == treatment, dtype=np.int64)
        counts = tuple(np.bincount(treated, minlength=2).tolist())
        return attrs.evolve(own, codes=treated, label_counts=LabelCounts(labels, counts))


def read_entrants(table: Table, settings: Settings) -> Entrants:
    column = table.column(settings.group)
    if is_crowded(column.values):
        _refuse_many(settings, column.values.nunique())
    reader = Reader(table, settings)
    found = reader.label_counts
    labels = found.seen()
    if len(labels) > MOST_ARMS:
        _refuse_many(settings, len(labels))
    if len(labels) < 2:
        has = f"only one arm: {found.describe()}" if labels else "no arms"
        raise ValueError(
            f"Column {settings.group!r} has {has}. It takes at least two to have a best. To test "
            "one against a number, call sequential_test with mu=."
        )
    rows_are_units = settings.count is None and settings.pair is None
    if rows_are_units and len(labels) > 5 and max(found.counts) == 1:
        raise ValueError(
            f"Column {settings.group!r} has a different label in every row, so it may hold ids. "
            "Name the column that holds the arms. If a row stands for many units that were each "
            "randomised, pass count=."
        )
    refuse_totals(table, attrs.evolve(settings, pair=None), labels)
    require_chances(settings.allocation, labels)
    columns = reader.shared().with_outcomes([reader.outcome(settings.x, settings)])
    columns = Differences().of(columns, settings)[1]
    assert columns.codes is not None
    place = np.full(len(found.labels) + 1, -1)
    place[np.array([found.code(label) for label in labels])] = np.arange(len(labels))
    codes = place[columns.codes]
    usable = np.flatnonzero((codes >= 0) & ~np.isnan(columns.rows.x) & (columns.rows.units > 0))
    horizon_of(settings).check_start(columns.at[usable[:1]])
    counts = LabelCounts(tuple(labels), tuple(map(found.rows, labels)))
    columns = attrs.evolve(columns, codes=codes, label_counts=counts)
    return Entrants(attrs.evolve(settings, cumulative=False), tuple(labels), columns, usable)


def _refuse_many(settings: Settings, labels: int) -> None:
    raise ValueError(
        f"Column {settings.group!r} has {labels:,} labels, and best_arm takes at most {MOST_ARMS} "
        "arms. If it holds ids, name the column that holds the arms instead. If they are arms, "
        "shortlist them on earlier data, or compare each with a control in sequential_family."
    )
