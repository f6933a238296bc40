"""Play every member of a family, on a table in memory or on Dask."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.checks.bandits import BanditShares
from seqbet.checks.dependence import FIRST_ROWS
from seqbet.designs.horizon import horizon_of
from seqbet.engine.batches import MonitorState
from seqbet.engine.comparison import Comparison
from seqbet.engine.whole_table import compare_whole
from seqbet.families.members import Family, Member, Share, TableClock, rows_left
from seqbet.families.table import Record, holm, record_of
from seqbet.reading.columns import InferredTypes, Reader
from seqbet.reading.labels import key_of
from seqbet.reading.partitions import fold_partitions
from seqbet.reading.table import Table
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.threads import map_on_threads

# A note for a family that late rows have changed, since it is meant to be fixed in advance. A new
# label adds tests, and no correction can make room for them once it has spent its level. So the
# note is all that can be done. It is given only where an earlier answer may have changed.

# No family finds anything within this many units, so labels that come by then cost nothing.
OPENING = 20
# Any label may be absent from this many units by chance.
BY_CHANCE = 100
# A change of bets is noted while the label that caused it came after this share of the units.
RECENT = 0.25


@attrs.frozen(eq=False)
class Peaks:
    """A test's highest log wealth, by the share of its units that had come."""

    shares: Floats
    logs: Floats

    @classmethod
    def of(cls, comparison: Comparison, arrivals: "FirstAppearances") -> "Peaks":
        """The path is replayed only for a test that a late label could have cost a discovery."""
        if comparison.betting.stop is None or max(arrivals.first.values(), default=0) <= OPENING:
            return cls(np.ones(1), np.zeros(1))
        path = comparison.history.path()[0]
        rises = np.flatnonzero(np.diff(path.log_peak, prepend=-np.inf) > 0)
        # A thinned path shows a rise late, so each is dated by the point before it.
        return cls(np.append(0, path.n)[rises] / comparison.counts.n, path.log_peak[rises])

    def p_values(self, shares: Floats) -> Floats:
        logs: Floats = np.append(0.0, self.logs)[np.searchsorted(self.shares, shares)]
        return np.exp(-logs)


@attrs.frozen
class FirstAppearances:
    """By column and label, how many units came before its first row, or that row's period.

    `changes` counts, by column, the rows whose label is not that of the row before. `arms` has
    the place of each of the first rows' arms.
    """

    clock: TableClock = TableClock()
    first: Mapping[tuple[Hashable, int], float] = attrs.field(factory=dict)
    changes: Mapping[Hashable, int] = attrs.field(factory=dict)
    latest: Mapping[Hashable, int] = attrs.field(factory=dict)
    arms: Ints = attrs.field(factory=lambda: np.empty(0, dtype=np.int64), eq=False)

    def update(
        self, reader: Reader, family: Family, segments: Ints
    ) -> tuple["FirstAppearances", Floats | None]:
        """Also return, for a horizon in rows, how many were left when each row began."""
        clock, before = self.clock.update(reader, family, segments)
        first, changes, latest = dict(self.first), dict(self.changes), dict(self.latest)
        by_column = _places(reader, family, segments) if len(segments) else {}
        new_arms = by_column.get(family.metrics[0].group, self.arms[:0])
        arms = np.append(self.arms, new_arms[: FIRST_ROWS - len(self.arms)])
        for name, places in by_column.items():
            firsts = pd.Series(places).drop_duplicates()
            for place, row in zip(firsts.tolist(), firsts.index.tolist(), strict=True):
                first.setdefault((name, place), float(before[row]))
            at_cut = int(places[0] != latest.get(name, places[0]))
            within = int(np.count_nonzero(places[1:] != places[:-1]))
            changes[name], latest[name] = changes.get(name, 0) + at_cut + within, int(places[-1])
        return FirstAppearances(clock, first, changes, latest, arms), rows_left(
            reader, family, before
        )

    def on_shares(self, family: Family) -> BanditShares:
        settings = family.metrics[0]
        is_known = any(chance is not None for chance in family.allocations.values())
        if is_known or settings.count is not None or settings.pair is not None:
            return BanditShares()
        return BanditShares.of(self.arms, [*family.allocations, settings.control])

    def is_sorted(self, labels: Mapping[Hashable, list[Hashable]]) -> bool:
        """Whether some column has all the rows of one label, then all of the next, and so on."""
        return any(
            0 < self.changes.get(name, 0) < len(each)
            and max(self.first.get((name, i), 0) for i in range(len(each))) < self.clock.units - 1
            for name, each in labels.items()
        )


def _labels(family: Family) -> dict[Hashable, list[Hashable]]:
    """By column, in the order of the members. The arms end with the control."""
    settings = family.metrics[0]
    if settings.group is None:
        return family.by
    return {**family.by, settings.group: [*family.allocations, settings.control]}


def _places(reader: Reader, family: Family, segments: Ints) -> dict[Hashable, Ints]:
    """By column, each row's place among `_labels`, or -1."""
    places: dict[Hashable, Ints] = {}
    if family.by and all(sizes := [len(labels) for labels in family.by.values()]):
        each = np.unravel_index(segments, sizes) if len(sizes) > 1 else [segments]
        places = dict(zip(family.by, each, strict=True))
    if reader.codes is not None:
        group = family.metrics[0].group
        place = {key_of(label): i for i, label in enumerate(_labels(family)[group])}
        by_code = [place.get(key_of(label), -1) for label in reader.label_counts.labels]
        places[group] = np.array([*by_code, -1])[reader.codes]
        if (blank := reader.codes < 0).any():
            places = {name: np.where(blank, -1, each) for name, each in places.items()}
    return places


def on_growth(family: Family, arrivals: FirstAppearances, peaks: list[Peaks]) -> str | None:
    """`peaks` has those of the tests whose discoveries are promised to stand."""
    settings, labels = family.metrics[0], _labels(family)
    if (
        not arrivals.first
        or not all(labels.values())
        or (settings.order is None and arrivals.is_sorted(labels))
    ):
        return None
    recent = max(BY_CHANCE, RECENT * arrivals.clock.units)
    came = {
        name: np.array([arrivals.first.get((name, i), 0.0) for i in range(len(each))])
        for name, each in labels.items()
    }
    if settings.group is not None:
        control, came[settings.group] = came[settings.group][-1], came[settings.group][:-1]
        rivals = np.count_nonzero(came[settings.group] < control)
        if family.control_is_default and rivals > 1 and control > max(BY_CHANCE, 10 * rivals):
            return (
                f"The control, {settings.control!r}, has no row among the first {control:,.0f} "
                "units, so earlier looks may have compared other arms. Name it with control=."
            )
    for name, listed in family.listed.items():
        keys = set(map(key_of, listed))
        came[name][[key_of(label) in keys for label in labels[name][: len(came[name])]]] = 0
    column = max(came, key=lambda name: came[name].max())
    if came[column].max() > recent and horizon_of(settings).is_planned:
        cost = "With a horizon, that changed every test's bets, and may have withdrawn a discovery."
    elif _withdrew(family, came, arrivals.clock.units, peaks):
        cost = "The stricter correction may have withdrawn a discovery of an earlier look."
    else:
        return None
    label = labels[column][came[column].argmax()]
    what = "A missing label" if label is None else f"The label {label!r}"
    return (
        f"{what} first came in column {column!r} after {came[column].max():,.0f} units, and added "
        f"tests to the family. {cost} Fix the family in advance: make the column a categorical "
        "that lists every label, and fill in the rows that have none."
    )


def _withdrew(
    family: Family, came: dict[Hashable, Floats], units: float, peaks: list[Peaks]
) -> bool:
    """Whether Holm's procedure had found, just before some label came, what it does not now.

    Each test is taken to have had an even share of the table's units until then.
    """
    joined = functools.reduce(np.maximum.outer, came.values()).ravel().repeat(len(family.metrics))
    cuts = np.append(np.unique(joined[joined > OPENING]), np.inf)
    live = [i for i, each in enumerate(peaks) if each.logs[-1] > 0]
    if len(cuts) == 1 or not live:
        return False
    p_values = np.column_stack([peaks[i].p_values(cuts / units) for i in live])
    sizes = np.searchsorted(np.sort(joined), cuts)
    found = holm(p_values, sizes[:, None]) <= family.metrics[0].alpha
    return bool((found.any(axis=0) & ~found[-1]).any())


def _with_check(comparison: Comparison, check: BanditShares) -> Comparison:
    return attrs.evolve(comparison, checks=(*comparison.checks, check))


def compare_members(
    table: Table, family: Family, members: list[Member], nus: list[float]
) -> tuple[list[tuple[Record, Peaks]], FirstAppearances]:
    reader = family.reader(table)
    segments = family.segment_of(reader)
    arrivals, until = FirstAppearances().update(reader, family, segments)
    shares = list(family.share_out(reader, reader.shared(), segments, until))
    on_shares = arrivals.on_shares(family)

    def test(place: int) -> tuple[Record, Peaks]:
        settings, columns = members[place].settings, shares[place].columns()
        with validate.within(members[place].describe()):
            comparison = compare_whole(columns, settings, (settings.control, settings.treatment))
            comparison = _with_check(comparison, on_shares)
            return record_of(comparison, nus[place]), Peaks.of(comparison, arrivals)

    return map_on_threads(test, range(len(members)), None, None), arrivals


@attrs.frozen
class _Progress:
    """What is carried from one partition to the next."""

    states: list[MonitorState]
    inferred_types: InferredTypes = InferredTypes()
    arrivals: FirstAppearances = FirstAppearances()


def compare_partitioned(
    frame: Any, family: Family, members: list[Member], nus: list[float]
) -> tuple[list[tuple[Record, Peaks]], FirstAppearances]:
    # A horizon in rows and a covariate's kind rest on earlier partitions, so those wait their turn.
    in_turn = horizon_of(family.metrics[0]).counts_rows or bool(family.covariates)

    def read(table: Table) -> tuple[Reader, Ints, list[Share]]:
        reader = family.reader(table)
        segments = family.segment_of(reader)
        shares = [] if in_turn else list(family.share_out(reader, reader.shared(), segments, None))
        return reader, segments, shares

    def advance(so_far: _Progress, partition: tuple[Reader, Ints, list[Share]]) -> _Progress:
        reader, segments, shares = partition
        arrivals, until = so_far.arrivals.update(reader, family, segments)
        inferred_types, columns = so_far.inferred_types.of(reader.shared())
        if in_turn or columns.at is not reader.at:
            shares = list(family.share_out(reader, columns, segments, until))
        later = []
        for member, state, share in zip(members, so_far.states, shares, strict=True):
            with validate.within(member.describe()):
                later.append(state.update(share.columns(), labels_settled=True))
        return _Progress(later, inferred_types, arrivals)

    names = [*family.by, *(name for settings in family.metrics for name in settings.columns)]
    start = _Progress([MonitorState.start(each.settings) for each in members])
    end = fold_partitions(frame, names, read, advance, start)
    on_shares = end.arrivals.on_shares(family)
    tests = zip((_with_check(each.concluded(), on_shares) for each in end.states), nus, strict=True)
    return [(record_of(each, nu), Peaks.of(each, end.arrivals)) for each, nu in tests], end.arrivals
