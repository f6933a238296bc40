"""Pair the rows of a long table by their id.

A pair takes its place when its second row arrives. So a partner that comes days later adds to the
end of the path, and moves nothing that was already played.
"""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.counts import RowCounts
from seqbet.reading.columns import Columns
from seqbet.reading.labels import LabelCounts
from seqbet.settings import Settings
from seqbet.support.arrays import Ints


def matched(ids: Ints, first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Of two arms' rows, those that share an id, in the order in which the pairs were completed."""
    first, second = first[ids[first] >= 0], second[ids[second] >= 0]
    row_of = np.full(max(ids[first].max(initial=0), ids[second].max(initial=0)) + 1, -1)
    row_of[ids[first]] = first
    partner = row_of[ids[second]]
    first, second = partner[partner >= 0], second[partner >= 0]
    arrival = np.argsort(np.maximum(first, second), kind="stable")
    return first[arrival], second[arrival]


def _rows_of(columns: Columns, arms: tuple[Hashable, Hashable]) -> list[Ints]:
    return [np.flatnonzero(columns.codes == columns.label_counts.code(arm)) for arm in arms]


def matched_arms(columns: Columns, arms: tuple[Hashable, Hashable]) -> tuple[Ints, Ints]:
    assert columns.ids is not None
    return matched(columns.ids, *_rows_of(columns, arms))


def side_by_side(columns: Columns, treated: Ints, control: Ints) -> Columns:
    """The wide table of these matched rows."""
    wide, x, capped = columns[np.maximum(treated, control)], columns.rows.x, columns.capped
    return attrs.evolve(
        wide,
        rows=attrs.evolve(wide.rows, x=x[treated], y=x[control]),
        codes=None,
        label_counts=LabelCounts(),
        capped=None if capped is None else capped[treated] + capped[control],
        ids=None,
    )


def widened(
    columns: Columns, settings: Settings, arms: tuple[Hashable, Hashable]
) -> tuple[Columns, Settings, RowCounts]:
    """The wide table of two arms, its settings, and an account of the rows that are not in it."""
    assert columns.ids is not None
    assert columns.codes is not None
    labels = columns.label_counts
    own = _rows_of(columns, arms)
    control, treated = matched(columns.ids, *own)
    wide = settings.side_by_side(*arms[::-1])
    singles = [
        f"{len(rows) - len(control):,} only for {name}"
        for rows, name in zip(own, (wide.y, wide.x), strict=True)
        if len(rows) > len(control)
    ]
    remark = (
        f"Some ids in column {settings.pair!r} have one row: {', and '.join(singles)}. They will "
        "count once their partner arrives. If a row is missing because of how it would have "
        "scored, the pairs that remain can mislead."
    )
    left_out = RowCounts(
        unlabelled=int(np.count_nonzero(columns.codes < 0)),
        other_arms=sum(labels.counts) - sum(map(labels.rows, arms)),
        remarks=(remark,) if singles else (),
    )
    return side_by_side(columns, treated, control), wide, left_out
