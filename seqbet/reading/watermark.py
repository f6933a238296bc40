"""Refuse batches that are late or replayed, since rows counted twice break the guarantee.

Rows earlier than the latest `order` value are plainly late. Rows at that value may be the rest
of a day or a copy of it, so they are compared with what has already come at that value.
"""

import hashlib
from typing import Any

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.reading.order import Place
from seqbet.reading.selection import UsableRows
from seqbet.reading.table import Table, plain
from seqbet.support.arrays import Floats

REMEMBERED_PIECES = 64
# New rows repeat earlier ones exactly with a chance below e^-TELLING_ENTROPY.
TELLING_ENTROPY = 25.0
TELLING_UNITS = 100


@attrs.frozen
class Piece:
    """One batch's rows at the latest `order` value.

    If they are not `telling`, new rows could equal them by chance, and only a batch with the
    same `source` counts as a copy.
    """

    size: int
    digest: str
    telling: bool
    source: str


@attrs.frozen
class Watermark:
    """Where the latest row stood in `order`. `place` is its sort key, if ties were broken."""

    kind: str
    key: float
    at: Any
    pieces: tuple[Piece, ...]
    place: Place = ()


def _content(rows: Rows) -> Floats:
    columns = rows.x, rows.y, rows.treated, rows.count, rows.denominator
    return np.column_stack([column for column in columns if column is not None])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def _is_telling(rows: Rows) -> bool:
    if rows.count is not None:
        return bool(rows.count.sum() >= TELLING_UNITS)
    counts = np.unique(_content(rows[:1000]), axis=0, return_counts=True)[1]
    return bool(-(counts * np.log(counts / counts.sum())).sum() >= TELLING_ENTROPY)


def _source(table: Table) -> str:
    """Tell batches apart by their size, their index, and every column of their first row."""
    first_row = [table.fetch(name).iloc[:1].to_numpy().tolist() for name in table.names]
    return _digest(repr((len(table.index), plain(table.index[0]), first_row)).encode())


def advance(
    mark: Watermark | None, usable: UsableRows, kind: str, name: object, table: Table | None
) -> Watermark | None:
    """The watermark after these rows. Without the `table`, only lateness is checked."""
    rows, keys = usable.rows, usable.rows.period
    if keys is None or not len(rows):
        return mark
    first, last = keys[0].item(), keys[-1].item()
    source = _source(table) if table is not None and first == last else ""
    if mark is not None:
        _check_not_late(mark, usable, first, kind, name)
        if first == mark.key:
            _check_not_replayed(mark, rows[: np.count_nonzero(keys == first)], source, name)

    pieces = mark.pieces if mark is not None and last == mark.key else ()
    if table is not None:
        tail = rows[int(np.searchsorted(keys, last)) :]
        piece = Piece(len(tail), _digest(_content(tail).tobytes()), _is_telling(tail), source)
        # The first piece is how a second query of the same day would begin, so it is never let go.
        pieces = (*pieces[:1], *pieces[1:][2 - REMEMBERED_PIECES :], piece)
    place = usable.place(-1) if usable.tiebreak and rows.count is None else ()
    return Watermark(kind, last, plain(usable.at[-1]), pieces, place)


def _check_not_late(
    mark: Watermark, usable: UsableRows, key: float, kind: str, name: object
) -> None:
    if kind != mark.kind:
        raise ValueError(
            f"Column {name!r} holds {kind} here, but held {mark.kind} in earlier rows. Give it "
            "the same type throughout."
        )
    if key < mark.key:
        raise ValueError(
            f"These rows are late or replayed: column {name!r} starts at {usable.at[0]}, and rows "
            f"up to {mark.at} are already counted. Counting rows twice or out of order breaks the "
            "guarantee. Pass each row once, in order."
        )
    try:
        late = key == mark.key and bool(mark.place) and usable.place(0) < mark.place
    except TypeError:
        raise ValueError(
            "The later columns of order hold another type of value here than in earlier rows. "
            "Give each the same type throughout."
        ) from None
    if late:
        raise ValueError(
            f"These rows are late or replayed: at {mark.at} in column {name!r}, the later columns "
            "of order put them before rows that are already counted. Pass all the rows of one "
            f"{name!r} together, or sorted by every column of order."
        )


def _check_not_replayed(mark: Watermark, head: Rows, source: str, name: object) -> None:
    for piece in mark.pieces:
        suspect = piece.size <= len(head) and (piece.telling or piece.source == source != "")
        if suspect and piece.digest == _digest(_content(head[: piece.size]).tobytes()):
            raise ValueError(
                f"This batch is replayed: its rows at {mark.at} in column {name!r} repeat rows "
                "that are already counted, and counting rows twice breaks the guarantee. If they "
                "really are new, use a finer order, or give each row its own index or id."
            )
