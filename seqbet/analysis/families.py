"""Play every member of a family, on a table in memory or on Dask."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias, TypeVar

import attrs
import numpy as np

from seqbet.analysis.monitoring.state import MonitorState
from seqbet.designs.registry import horizon_of
from seqbet.engine.comparison import Comparison
from seqbet.engine.whole_table import compare_whole
from seqbet.families.members import Family, Member, Share
from seqbet.families.play import Arrivals, Peaks
from seqbet.reading.columns import Reader
from seqbet.reading.families.table_clock import TableClock
from seqbet.reading.partitions import fold_partitions
from seqbet.reading.precedents import Precedents
from seqbet.reading.table import Table
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.threads import map_on_threads

T = TypeVar("T")
Correction: TypeAlias = Literal["holm", "ebh"]
Summary: TypeAlias = Callable[[int, Comparison], T]
"""What to keep of the member at this place, so that its rows can be let go."""


def adjusted(correction: Correction, p_values: Floats, log_e_values: Floats) -> Floats:
    if correction == "holm":
        return _holm(p_values)
    from statsmodels.stats.multitest import fdrcorrection

    # e-BH is Benjamini and Hochberg's procedure on 1 / e, of the current wealth, not the peak.
    return np.asarray(fdrcorrection(np.exp(-log_e_values.clip(0)))[1])


def _holm(p_values: Floats) -> Floats:
    """statsmodels' own collects all garbage on every call, which can outlast a small family."""
    order, result = np.argsort(p_values), np.empty(len(p_values))
    result[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return result.clip(max=1.0)


def compare_members(
    table: Table, family: Family, members: list[Member], summary: Summary[T]
) -> tuple[list[tuple[T, Peaks]], Arrivals]:
    reader = family.reader(table)
    segments, until = family.segment_of(reader), TableClock().after(reader, family)[1]
    shares = list(family.share_out(reader, reader.shared(), segments, until))
    arrivals = Arrivals().after(reader, family, segments)

    def test(place: int) -> tuple[T, Peaks]:
        settings, columns = members[place].settings, shares[place].columns()
        with validate.within(members[place].describe()):
            comparison = compare_whole(columns, settings, (settings.control, settings.treatment))
            return summary(place, comparison), Peaks.of(comparison, arrivals)

    return map_on_threads(test, range(len(members)), None, None), arrivals


@attrs.frozen
class _Progress:
    """What is carried from one partition to the next."""

    states: list[MonitorState]
    clock: TableClock = TableClock()
    precedents: Precedents = Precedents()
    arrivals: Arrivals = Arrivals()


def compare_partitioned(
    frame: Any, family: Family, members: list[Member], summary: Summary[T]
) -> tuple[list[tuple[T, Peaks]], Arrivals]:
    # A horizon in rows and a covariate's kind rest on earlier partitions, so those wait their turn.
    in_turn = horizon_of(family.metrics[0]).counts_rows or bool(family.covariates)

    def read(table: Table) -> tuple[Reader, Ints, list[Share]]:
        reader = family.reader(table)
        segments = family.segment_of(reader)
        shares = [] if in_turn else list(family.share_out(reader, reader.shared(), segments, None))
        return reader, segments, shares

    def advance(so_far: _Progress, partition: tuple[Reader, Ints, list[Share]]) -> _Progress:
        reader, segments, shares = partition
        clock, until = so_far.clock.after(reader, family)
        precedents, columns = so_far.precedents.of(reader.shared())
        if in_turn or columns.at is not reader.at:
            shares = list(family.share_out(reader, columns, segments, until))
        later = []
        for member, state, share in zip(members, so_far.states, shares, strict=True):
            with validate.within(member.describe()):
                later.append(state.after(share.columns(), labels_settled=True))
        return _Progress(later, clock, precedents, so_far.arrivals.after(reader, family, segments))

    names = [*family.by, *(name for settings in family.metrics for name in settings.columns)]
    start = _Progress([MonitorState.start(each.settings) for each in members])
    end = fold_partitions(frame, names, read, advance, start)
    tests = enumerate(state.concluded() for state in end.states)
    return [(summary(i, each), Peaks.of(each, end.arrivals)) for i, each in tests], end.arrivals
