"""The members of a family, and how one reading of a table is shared out among them."""

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from seqbet import checks
from seqbet.game import Ints
from seqbet.reading.columns import Columns, Outcome, Reader
from seqbet.reading.labels import (
    LabelCounts,
    default_control,
    key_of,
    read_labels,
    require_label,
    spelling_in,
)
from seqbet.reading.table import Table
from seqbet.settings import Settings

MOST_TESTS = 100_000
PER_METRIC = ("bounds", "mu", "alternative", "method")


@attrs.frozen
class Member:
    """One test of the family. Its settings name the metric and the two arms."""

    settings: Settings
    segment: tuple[Hashable, ...]

    def describe(self) -> str:
        names = self.settings.x, self.settings.treatment, *self.segment
        return f"the test of {checks.listing(name for name in names if name is not None)}"


@attrs.frozen(eq=False)
class Share:
    """A member's rows. Its metric's values are copied only when they are needed.

    `common` has what all metrics of the comparison share, and `positions` point into `outcome`.
    """

    common: Columns
    outcome: Outcome
    positions: Ints

    def columns(self) -> Columns:
        return self.common.with_outcomes([self.outcome[self.positions]])


@attrs.frozen
class Segments:
    """One `by` column's labels, and whether some rows have none."""

    census: LabelCounts
    has_missing: bool

    def __add__(self, later: "Segments") -> "Segments":
        return Segments(self.census + later.census, self.has_missing or later.has_missing)

    @property
    def labels(self) -> list[Hashable]:
        return [*self.census.in_order(), *([None] if self.has_missing else [])]


def survey(table: Table, names: Sequence[Hashable]) -> list[Segments]:
    found = [read_labels(table.column(name)) for name in names]
    return [Segments(census, sum(census.counts) < len(codes)) for codes, census in found]


def settings_by_metric(metrics: Sequence[Hashable], options: Mapping[str, Any]) -> list[Settings]:
    """Options given as dicts are looked up by metric; a metric left out gets the default."""
    varying = {name: options[name] for name in PER_METRIC if isinstance(options[name], Mapping)}
    for name, values in varying.items():
        for metric in values:
            checks.one_of(f"metric in {name}:", str(metric), [str(each) for each in metrics])
    shared = {name: value for name, value in options.items() if name not in varying}
    own = [{name: v[metric] for name, v in varying.items() if metric in v} for metric in metrics]
    return [Settings.of(m, None, shared | given) for m, given in zip(metrics, own, strict=True)]


def choose_comparisons(
    census: LabelCounts, settings: Settings, treatment: object
) -> tuple[Hashable, list[Hashable]]:
    """The control, and every treatment that is compared with it."""
    control, labels = settings.control, census.in_order()
    named = [] if treatment is None else checks.one_or_more("treatment", treatment)
    others = [each for each in labels if key_of(each) not in map(key_of, [control, *named])]
    if others:
        for role, label in [("control", control), *(("treatment", each) for each in named)]:
            if label is not None:
                require_label(census, role, label, settings.group)
    if control is None and others:
        reads_as_control = default_control(others)
        control = others.pop(0 if reads_as_control is None else others.index(reads_as_control))
    treatments = [spelling_in(census, label) for label in named] or others
    if not treatments or control is None:
        raise ValueError(
            f"Column {settings.group!r} has no two arms to compare; it has "
            f"{census.describe() or 'no rows'}. If some arms have no rows yet, name them with "
            "control= and treatment=[...]."
        )
    if len({key_of(label) for label in (control, *treatments)}) <= len(treatments):
        raise ValueError(f"control={control!r} and treatment={treatments!r} repeat a label.")
    return spelling_in(census, control), treatments


@attrs.frozen
class Family:
    """`metrics` has each metric's settings. `allocations` is by treatment, None for one sample."""

    metrics: list[Settings]
    allocations: dict[Hashable, float | str | None]
    by: dict[Hashable, list[Hashable]]

    def __attrs_post_init__(self) -> None:
        size = len(self.metrics) * len(self.allocations) * math.prod(map(len, self.by.values()))
        if size > MOST_TESTS:
            raise ValueError(
                f"This family has {size:,} tests, more than the limit of {MOST_TESTS:,}. Check "
                "that group and by hold a few labels each, and not ids or measurements."
            )

    def members(self) -> list[Member]:
        """By segment, then by treatment, then by metric: the order of `share_out`."""
        members = [
            attrs.evolve(settings, treatment=treatment, allocation=allocation)
            for treatment, allocation in self.allocations.items()
            for settings in self.metrics
        ]
        segments = itertools.product(*self.by.values())
        return [Member(settings, segment) for segment in segments for settings in members]

    def share_out(self, table: Table) -> Iterator[Share]:
        """Read each column once, and yield each member's share."""
        shared = self.metrics[0]
        arms = None if shared.group is None else [shared.control, *self.allocations]
        reader = Reader(table, shared, arms)
        order, ends = self._by_segment(reader)
        # With each segment's rows side by side, a member's copy stays in the processor's cache.
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        outcomes = [reader.outcome(each.x, each).moved_to(places) for each in self.metrics]
        columns = reader.shared()[order]
        for start, end in itertools.pairwise([0, *ends]):
            for treatment in self.allocations:
                positions = np.arange(start, end)
                if columns.codes is not None:
                    wanted = columns.census.keeping([shared.control, treatment])
                    positions = positions[wanted[columns.codes[start:end]]]
                common = columns[positions]
                yield from (Share(common, outcome, positions) for outcome in outcomes)

    def _by_segment(self, reader: Reader) -> tuple[Ints, Ints]:
        """The rows' positions, stably sorted by segment, and where each segment ends."""
        segment = np.zeros(len(reader.at), dtype=np.int64)
        for name, labels in self.by.items():
            codes, census = read_labels(reader.column(name))
            place = {key_of(label): i for i, label in enumerate(labels)}
            places = np.array([place.get(key_of(label), 0) for label in (*census.labels, None)])
            segment = segment * len(labels) + places[codes]
        size = math.prod(map(len, self.by.values()))
        ends = np.cumsum(np.bincount(segment, minlength=size))
        # The narrowest type gets numpy's radix sort.
        order = np.argsort(segment.astype(np.min_scalar_type(size)), kind="stable")
        return order, ends
