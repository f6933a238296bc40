"""The members of a family, and how one reading of a table is shared out among them."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.horizon import horizon_of
from seqbet.reading.arguments import Options, read_arguments
from seqbet.reading.columns import Columns, Outcome, Reader, require_chances
from seqbet.reading.controls import (
    MOST_TESTS,
    family_control,
    on_family_control,
    refuse_ids,
    refuse_totals,
)
from seqbet.reading.cumulative import new_units
from seqbet.reading.labels import LabelCounts, key_of, read_labels, require_label, spelling_in
from seqbet.reading.partitions import fold_partitions
from seqbet.reading.table import Table
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints

PER_METRIC = ("bounds", "relative", "variance", "mu", "alternative", "method", "covariates")


@attrs.frozen
class Member:
    """One test of the family. Its settings name the metric and the two arms."""

    settings: Settings
    segment: tuple[Hashable, ...]

    def describe(self) -> str:
        names = self.settings.outcome, self.settings.treatment, *self.segment
        return f"the test of {validate.listing(name for name in names if name is not None)}"


@attrs.frozen(eq=False)
class Share:
    """A member's rows. Its metric's values are copied only when they are needed.

    `common` has what all metrics of the comparison share. `positions` point into the `outcomes`:
    the metric and, for pairs, `y`. `covariates` are the places of its own among the family's, and
    `foreign` are the remarks on the others.
    """

    common: Columns
    outcomes: tuple[Outcome, ...]
    positions: Ints
    covariates: tuple[int, ...]
    foreign: frozenset[str]

    def columns(self) -> Columns:
        own = tuple(self.common.rows.covariates[i] for i in self.covariates)
        remarks = tuple(each for each in self.common.remarks if each not in self.foreign)
        rows = attrs.evolve(self.common.rows, covariates=own)
        common = attrs.evolve(self.common, rows=rows, remarks=remarks)
        return common.with_outcomes([each[self.positions] for each in self.outcomes])


Survey = list[tuple[LabelCounts, bool]]
"""For each `by` column and then for the arms: the labels, and whether some rows have none."""


def survey(table: Table, by: Sequence[Hashable], metrics: Sequence[Settings]) -> Survey:
    """Only rows that a test could use are looked at."""
    arms, rows = [], None
    if (group := metrics[0].group) is not None:
        codes, label_counts = read_labels(table.column(group))
        arms, usable = [(label_counts, False)], codes >= 0
    elif by:
        usable = np.any([table.column(each.x).values.notna() for each in metrics], axis=0)
    if by and not usable.all():
        rows = np.flatnonzero(usable)
    labels = [read_labels(table.column(name, rows)) for name in by]
    return [(found, sum(found.counts) < len(codes)) for codes, found in labels] + arms


def settings_by_metric(
    metrics: Sequence[Hashable], y: object, options: Mapping[str, Any]
) -> list[Settings]:
    """Options given as dicts are looked up by metric; a metric left out gets the default."""
    varying = {name: options[name] for name in PER_METRIC if isinstance(options[name], Mapping)}
    for name, values in varying.items():
        for metric in values:
            validate.one_of(f"metric in {name}:", str(metric), [str(each) for each in metrics])
    shared = {name: value for name, value in options.items() if name not in varying}
    if shared.get("variance") is not None and len(metrics) > 1 and y is None:
        raise ValueError(
            "Each metric has its own variance, so name them in a dict, as in "
            f"variance={{{metrics[0]!r}: {shared['variance']!r}}}. A rate needs none."
        )
    own = [{name: v[metric] for name, v in varying.items() if metric in v} for metric in metrics]
    # One clip serves the metrics that have bounds of their own, and passes over the others.
    late: dict[str, Any] = (
        {"clip": validate.flag("clip", shared.pop("clip", False))} if "bounds" in varying else {}
    )
    allowed = [*Options.__annotations__, "pair"]
    each = (
        read_arguments(metric, y, shared | given, allowed)
        for metric, given in zip(metrics, own, strict=True)
    )
    return [attrs.evolve(settings, **late) for settings in each]


def choose_comparisons(
    label_counts: LabelCounts, settings: Settings, treatment: object
) -> tuple[Hashable, list[Hashable], tuple[str, ...]]:
    """The control, every treatment that is compared with it, and any note on that choice."""
    control, labels = settings.control, label_counts.in_order()
    named = [] if treatment is None else validate.one_or_more("treatment", treatment)
    named_keys = {key_of(label) for label in (control, *named)}
    others = [each for each in labels if key_of(each) not in named_keys]
    if others:
        for role, label in [("control", control), *(("treatment", each) for each in named)]:
            if label is not None:
                require_label(label_counts, role, label, settings.group)
    remarks: tuple[str, ...] = ()
    if control is None and others:
        control = family_control(label_counts, others)
        if control is not None:
            remarks = tuple(on_family_control(label_counts, control, others))
            others.remove(control)
    treatments = [spelling_in(label_counts, label) for label in named] or others
    if not treatments or control is None:
        raise ValueError(
            f"Column {settings.group!r} has no two arms to compare; it has "
            f"{label_counts.describe() or 'no rows'}. If some arms have no rows yet, name them "
            "with control= and treatment=[...]."
        )
    if len({key_of(label) for label in (control, *treatments)}) <= len(treatments):
        raise ValueError(f"control={control!r} and treatment={treatments!r} repeat a label.")
    return spelling_in(label_counts, control), treatments, remarks


@attrs.frozen
class Family:
    """`metrics` has each metric's settings. `allocations` is by treatment, None without arms.

    `listed` has, by column, the labels that were fixed in advance.
    """

    metrics: list[Settings]
    allocations: dict[Hashable, float | str | None]
    by: dict[Hashable, list[Hashable]]
    remarks: tuple[str, ...] = ()
    listed: dict[Hashable, tuple[Hashable, ...]] = attrs.field(factory=dict)
    control_is_default: bool = False

    def __attrs_post_init__(self) -> None:
        size = len(self.metrics) * len(self.allocations) * math.prod(map(len, self.by.values()))
        if size > MOST_TESTS:
            raise ValueError(
                f"This family has {size:,} tests, more than the limit of {MOST_TESTS:,}. Check "
                "that group and by hold a few labels each, and not ids or measurements."
            )

    def members(self) -> list[Member]:
        """The tests by segment, then by treatment, then by metric: the order of `share_out`."""
        segments = list(itertools.product(*self.by.values()))
        every_id_has_both = self.metrics[0].group is None or self.metrics[0].pair is not None
        arms = 2 if every_id_has_both else 1 + len(self.allocations)
        place: dict[str, Any] = {
            "tests": len(self.metrics) * len(self.allocations) * len(segments),
            "table_share": 2 / arms / max(len(segments), 1),
        }
        members = [
            attrs.evolve(settings, treatment=treatment, allocation=allocation, **place)
            for treatment, allocation in self.allocations.items()
            for settings in self.metrics
        ]
        return [Member(settings, segment) for segment in segments for settings in members]

    @property
    def covariates(self) -> tuple[Hashable, ...]:
        """The covariates of all the metrics, which are read once."""
        return tuple(dict.fromkeys(name for each in self.metrics for name in each.covariates))

    def reader(self, table: Table) -> Reader:
        shared = attrs.evolve(self.metrics[0], covariates=self.covariates)
        # A horizon in rows counts those of every arm, compared or not.
        every_arm = shared.group is None or isinstance(shared.horizon, int)
        return Reader(table, shared, None if every_arm else [shared.control, *self.allocations])

    def share_out(
        self, reader: Reader, columns: Columns, segments: Ints, until: Floats | None
    ) -> Iterator[Share]:
        """Read each metric once, and yield each member's share. `until` is for its clock.

        `columns` and `segments` are the reader's shared columns, and its rows' segments.
        """
        size = math.prod(map(len, self.by.values()))
        order, ends = _grouped(segments, size)
        # With each segment's rows side by side, a member's copy stays in the processor's cache.
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        metrics = list(zip(self._outcomes(reader, places), self._picks(columns), strict=True))
        columns = attrs.evolve(columns, rows=attrs.evolve(columns.rows, until=until))[order]
        columns = attrs.evolve(columns, remarks=(*self.remarks, *columns.remarks))
        for start, end in itertools.pairwise([0, *ends[:size]]):
            for positions, common in self._by_treatment(columns, start, end):
                yield from (Share(common, each, positions, *own) for each, own in metrics)

    def _picks(self, columns: Columns) -> Iterator[tuple[tuple[int, ...], frozenset[str]]]:
        """For each metric, a `Share`'s `covariates` and `foreign`."""
        place = {name: i for i, name in enumerate(self.covariates)}
        remarks = frozenset(remark for each in columns.covariates for remark in each.remarks)
        for metric in self.metrics:
            own = tuple(place[name] for name in metric.covariates)
            yield own, remarks.difference(*(columns.covariates[i].remarks for i in own))

    def _outcomes(self, reader: Reader, places: Ints) -> Iterator[tuple[Outcome, ...]]:
        """Each metric, with its `y`. That is checked and scaled by the metric's own bounds."""
        read: dict[Hashable, Outcome] = {}
        for each in self.metrics:
            x = reader.outcome(each.x, each).moved_to(places)
            way = each.bounds, each.levels
            if each.y is not None and way not in read:
                read[way] = reader.outcome(each.y, each).moved_to(places)
            yield (x,) if each.y is None else (x, read[way])

    def _by_treatment(
        self, columns: Columns, start: int, end: int
    ) -> Iterator[tuple[Ints, Columns]]:
        """Each comparison's rows in a segment, in a time that other treatments do not add to."""
        if columns.codes is None:
            positions = np.arange(start, end)
            yield positions, columns[positions]
            return
        label_counts, control = columns.label_counts, self.metrics[0].control
        size = len(label_counts.labels) + 1
        by_code, ends = _grouped(columns.codes[start:end] + 1, size)
        unlabelled, *labelled = np.split(by_code + start, ends[:-1])

        def rows_of(label: Hashable) -> Ints:
            code = label_counts.code(label)
            return unlabelled[:0] if code is None else labelled[code]

        for treatment in self.allocations:
            arms = control, treatment
            # A stable sort merges runs that are already in order.
            positions = np.sort(np.concatenate([unlabelled, *map(rows_of, arms)]), kind="stable")
            common = columns.of_two(*arms, positions)
            assert common.codes is not None
            is_treated = common.codes == label_counts.code(treatment)
            codes = is_treated.astype(np.int64) - (common.codes < 0)
            pair = LabelCounts(arms, tuple(map(label_counts.rows, arms)))
            yield positions, attrs.evolve(common, codes=codes, label_counts=pair)

    def segment_of(self, reader: Reader) -> Ints:
        """Each row's segment, by its place among the family's. A blank row goes in the first."""
        segment = np.zeros(len(reader.at), dtype=np.int64)
        for name, labels in self.by.items():
            codes, label_counts = read_labels(reader.column(name))
            place = {key_of(label): i for i, label in enumerate(labels)}
            places = np.array(
                [place.get(key_of(label), 0) for label in (*label_counts.labels, None)]
            )
            segment = segment * len(labels) + places[codes]
        return segment


def _grouped(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Positions, stably sorted by their code from 0 to size - 1, and where each code ends."""
    # The narrowest type gets numpy's radix sort.
    order = np.argsort(codes.astype(np.min_scalar_type(size)), kind="stable")
    return order, np.cumsum(np.bincount(codes, minlength=size))


# Find a family's members: its arms and segments, from the table's labels.


def family_of(
    source: Any, metrics: list[Settings], treatment: object, allocation: object, by: list[Hashable]
) -> Family:
    """Find the labels of the arms and segments. A Dask table takes a pass over those columns."""
    group = metrics[0].group
    names = by if group is None else [*by, group]
    for name in by:
        refuse_ids(source, name, needs_rows=False)
    if group is not None and (treatment is None or metrics[0].control is None):
        refuse_ids(source, group, needs_rows=metrics[0].count is None)
    found = [(LabelCounts(), False)] * len(names)
    if isinstance(source, Table):
        found = survey(source, by, metrics)
    elif names:
        read = functools.partial(survey, by=by, metrics=metrics)
        outcomes = [each.x for each in metrics] if group is None else []
        found = fold_partitions(source, [*names, *outcomes], read, _add_surveys, found)
    labels = {name: each for name, (each, _) in zip(names, found, strict=True)}
    segments = {
        name: [*each.in_order(), *[None] * has_missing]
        for name, (each, has_missing) in zip(by, found, strict=False)
    }
    listed = {name: tuple(each.labels) for name, each in labels.items() if each.declared}
    remarks = sum((labels[name].remarks for name in by), ())
    if group is None:
        if treatment is not None or allocation is not None:
            raise ValueError("treatment and allocation apply only to arms. Name them with group=.")
        return Family(metrics, {None: None}, segments, remarks, listed)
    control, treatments, on_control = choose_comparisons(labels[group], metrics[0], treatment)
    refuse_totals(source, metrics[0], [control, *treatments])
    if treatment is not None:
        listed[group] = tuple(treatments)
    guessed = metrics[0].control is None
    metrics = [attrs.evolve(each, control=control) for each in metrics]
    require_chances(metrics[0].allocation, [control, *treatments])
    allocations = _allocations(treatments, metrics[0].allocation or allocation)
    return Family(metrics, allocations, segments, on_control + remarks, listed, guessed)


def _add_surveys(earlier: Survey, later: Survey) -> Survey:
    return [(old[0] + new[0], old[1] or new[1]) for old, new in zip(earlier, later, strict=True)]


def _allocations(
    treatments: list[Hashable], allocation: object
) -> dict[Hashable, float | str | None]:
    if allocation is None or isinstance(allocation, str):
        return dict.fromkeys(treatments, allocation)
    given = allocation if isinstance(allocation, Mapping) else dict.fromkeys(treatments, allocation)
    by_key = {key_of(label): chance for label, chance in given.items()}
    for treatment in treatments:
        if key_of(treatment) not in by_key:
            raise ValueError(f"allocation has no entry for the treatment {treatment!r}. Add one.")
    name = "allocation (the chance of treatment)"
    return {label: validate.probability(name, by_key[key_of(label)]) for label in treatments}


def check_covariates(header: Table, metrics: list[Settings]) -> None:
    outcomes = {header.find(name) for each in metrics for name in (each.x, each.denominator)}
    for name in dict.fromkeys(name for each in metrics for name in each.covariates):
        if (found := header.find(name)) is not None and found in outcomes:
            raise ValueError(
                f"{name!r} cannot be a covariate: it is an outcome in this family. Covariates "
                "must be known before a unit is assigned, or the guarantee is void."
            )


def check_pair(header: Table, settings: Settings, by: list[Hashable]) -> None:
    y = header.find(settings.y)
    if y is None:
        raise ValueError(header.explain_missing(settings.y))
    if y == header.find(settings.x):
        raise ValueError(
            f"y={settings.y!r} is also a metric, and cannot be paired with itself. Leave it out of "
            "metrics."
        )
    others = [*by, settings.order, settings.count, settings.unit]
    if y in [header.find(name) for name in others if name is not None]:
        raise ValueError(
            f"y={settings.y!r} is an outcome, so it cannot also be by, order, count or unit: rows "
            "picked or sorted by an outcome have no guarantee. Use a column that was known first."
        )


# A family's horizon counts the rows of the whole table, and not those of any one test.


@attrs.frozen
class TableClock:
    """Of the `units` so far, `earlier` came before the latest period, whose key is `period`.

    For running totals, `running` has the latest count by segment and arm.
    """

    units: float = 0.0
    earlier: float = 0.0
    period: float | None = None
    running: Mapping[tuple[int, Hashable], float] = attrs.field(factory=dict)

    def update(self, reader: Reader, family: Family, segments: Ints) -> tuple["TableClock", Floats]:
        """Also return how many units had come when each row, or its period, began."""
        size = len(reader.at)
        if not self.units and self.period is None:
            horizon_of(family.metrics[0]).check_start(reader.at)
        if reader.count is None or not size:
            earlier = self.units + np.arange(size, dtype=np.float64)
            return attrs.evolve(self, units=self.units + size), earlier
        count, running = reader.count, self.running
        if family.metrics[0].cumulative:
            count, running = self._new_units(reader, segments)
        before = self.units + np.cumsum(count) - count
        keys = np.zeros(size) if reader.period is None else reader.period
        begins = np.append(keys[0] != self.period, keys[1:] != keys[:-1])
        earlier = np.maximum.accumulate(np.where(begins, before, self.earlier))
        clock = TableClock(self.units + float(count.sum()), earlier[-1], keys[-1].item(), running)
        return clock, earlier

    def _new_units(
        self, reader: Reader, segments: Ints
    ) -> tuple[Floats, dict[tuple[int, Hashable], float]]:
        """Cell by cell, since a period may have no row for a cell that gained no units."""
        assert reader.count is not None
        new, running = np.zeros(len(reader.count)), dict(self.running)
        codes = np.full(len(new), -1) if reader.codes is None else reader.codes
        arms = [*map(key_of, reader.label_counts.labels), None]
        for rows in pd.Series(new).groupby([segments, codes]).indices.values():
            cell = int(segments[rows[0]]), arms[codes[rows[0]]]
            new[rows], running[cell] = new_units(running.get(cell, 0.0), reader.count[rows])
        return new, running


def rows_left(reader: Reader, family: Family, before: Floats) -> Floats | None:
    """For a horizon in rows, how many were left when so many units had come `before`."""
    if not isinstance(horizon := family.metrics[0].horizon, int):
        return None
    if reader.ids is not None:  # the horizon counts ids, and each arm has a row for each
        before = np.asarray(pd.Series(before).groupby(np.asarray(reader.codes)).cumcount(), float)
    return horizon - before
