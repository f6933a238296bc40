"""The arrays that a model is fitted to, and the looks at which it is."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.models.evidence import Schedule
from seqbet.models.frame import Frame, is_listed, is_monotone
from seqbet.reading.labels import read_labels
from seqbet.reading.table import Index
from seqbet.support.arrays import Floats, Ints
from seqbet.support.digits import counted
from seqbet.support.notes import Note, warning

FEW_CLUSTERS = 10


@attrs.frozen(eq=False)
class Term:
    """`within` has the columns of the terms that contain it. `cells` codes each row's group."""

    name: str
    columns: tuple[int, ...]
    within: tuple[int, ...] = ()
    cells: Ints | None = None


@attrs.frozen(eq=False)
class Design:
    """`x` has a row for each name, and a column for each row of the table.

    If there is an intercept it comes first, and other columns may have had `shift` taken off.
    """

    x: Floats
    names: tuple[str, ...]
    terms: tuple[Term, ...]
    has_intercept: bool
    shift: Floats | float = 0.0

    @property
    def contrasts(self) -> Floats:
        """From the coefficients of `x` to those of the columns as they were."""
        contrasts = np.eye(len(self.x))
        contrasts[0] -= self.shift
        return contrasts

    def shifted(self) -> "Design":
        """About the first row, so that a column such as the year keeps its digits when squared."""
        shift = np.append(0.0, self.x[1:, 0]) * self.has_intercept
        return attrs.evolve(self, x=self.x - shift[:, None], shift=shift)

    def __getitem__(self, rows: Ints) -> "Design":
        terms = (t if t.cells is None else attrs.evolve(t, cells=t.cells[rows]) for t in self.terms)
        return attrs.evolve(self, x=self.x[:, rows], terms=tuple(terms))


@attrs.frozen(eq=False)
class Sample:
    """A row stands for `count` independent units. `origin` has been taken off the outcome.

    `cluster` has rising codes, if rows share them.
    """

    design: Design
    y: Floats
    count: Floats
    weights: Floats
    offset: Floats | None = None
    cluster: Ints | None = None
    origin: float = 0.0

    @classmethod
    def of(cls, design: Design, y: Floats) -> "Sample":
        ones = np.ones(len(y))
        return cls(design, y, ones, ones)

    @property
    def x(self) -> Floats:
        return self.design.x

    def __getitem__(self, rows: Ints) -> "Sample":
        fields = attrs.asdict(self, recurse=False).items()
        cut: dict[str, Any] = {k: v[rows] for k, v in fields if isinstance(v, np.ndarray | Design)}
        return attrs.evolve(self, **cut)

    def centred(self) -> "Sample":
        """For a linear model, which then loses no digits to a large mean."""
        origin = float(self.y[0]) * self.design.has_intercept
        return attrs.evolve(self, y=self.y - origin, origin=origin)

    def as_zeros_and_ones(self) -> "Sample":
        """Each row's share of successes as two rows, so that residuals are those of the units."""
        both = self[np.arange(len(self.y)).repeat(2)]
        is_one = np.tile(np.array([0.0, 1.0]), len(self.y))
        return attrs.evolve(both, y=is_one, count=both.count * np.where(is_one, both.y, 1 - both.y))


def clusters_of(frame: Frame, name: Hashable, rows: Ints | slice) -> tuple[Ints, Ints]:
    """The order that puts each cluster's rows together, where its first came, and their codes."""
    column = frame.reader.column(name)
    ids = read_labels(column)[0][rows]
    used = column if isinstance(rows, slice) else column[rows]
    used.refuse(ids < 0, ", so that row lacks its cluster. Fill it in.")
    codes = pd.factorize(ids)[0]
    if (size := codes.max() + 1) < FEW_CLUSTERS:
        frame.notes.append(
            warning(
                f"Column {name!r} has only {counted(size, 'cluster')}, and a spread cannot be "
                f"measured well from fewer than {FEW_CLUSTERS}. Collect more for a verdict."
            )
        )
    if (np.diff(codes) < 0).any():
        text = (
            f"Rows of different clusters in {name!r} are mixed in time. If clusters still gain "
            "rows, each new run changes the earlier looks, and only one run is valid. Add a "
            "cluster only once it is complete, with its rows together."
        )
        # Without `order`, nothing says that the rows' places are times.
        frame.notes.append(Note(text, is_warning=frame.settings.order is not None))
    order = np.argsort(codes, kind="stable")
    return order, codes[order]


def cluster_schedule(codes: Ints, at: Index, horizon: int | None) -> Schedule:
    ends = np.bincount(codes).cumsum()
    return Schedule.of_groups(np.arange(1, len(ends) + 1), ends, at, horizon)


def without_lone_rows(
    sample: Sample, schedule: Schedule, terms: Sequence[Term]
) -> tuple[Sample, Schedule]:
    """Hold back the first row of a group until its second comes. One row shows no spread."""
    size = len(sample.y)
    entry = np.arange(size)
    for cells in (term.cells for term in terms if len(term.columns) > 1):
        if cells is not None:
            first, second = np.full((2, cells.max() + 1), size)
            first[cells[::-1]] = np.arange(size)[::-1]
            later = np.flatnonzero(first[cells] != np.arange(size))[::-1]
            second[cells[later]] = later
            lone = np.flatnonzero(first < size)
            lone = lone[sample.count[first[lone]] <= 1]
            entry[first[lone]] = np.maximum(entry[first[lone]], second[lone])
    if (entry == np.arange(size)).all():
        return sample, schedule
    order = np.argsort(entry, kind="stable")
    ends = np.maximum(entry[order].searchsorted(schedule.ends), 1)
    return sample[order], attrs.evolve(schedule, ends=ends)


def listed_terms(sample: Sample) -> set[str]:
    """The terms whose groups come one after another, and so in no order of arrival."""
    units = (
        slice(None)
        if sample.cluster is None
        else np.flatnonzero(np.diff(sample.cluster, prepend=-1))
    )
    return {
        t.name for t in sample.design.terms if t.cells is not None and is_listed(t.cells[units])
    }


def is_sorted_by_outcome(sample: Sample) -> bool:
    """Unless a column that rises with time, such as time itself, accounts for it."""
    return is_monotone(sample.y) and not any(
        is_monotone(column) and len(np.unique(column)) > 2 for column in sample.x
    )
