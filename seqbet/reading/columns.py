"""Read the columns that a test needs: checked, scaled, and in arrival order.

Reading keeps no state, so batches and partitions can be read in any order, or side by side.
"""

import zlib
from collections.abc import Collection, Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.designs.covariates import CATEGORY_CODES
from seqbet.designs.rows import Rows
from seqbet.game import Bools, Floats, Ints
from seqbet.jit import kernel
from seqbet.reading.labels import LabelCounts, key_of, read_labels
from seqbet.reading.numbers import Expect, read_numbers
from seqbet.reading.order import break_ties, read_order, read_tiebreak
from seqbet.reading.table import Column, Index, Table
from seqbet.settings import Settings


@attrs.frozen(eq=False)
class Outcome:
    """One outcome column, scaled to [0, 1], with the rows that `clip` moved to a bound."""

    scaled: Floats
    capped: Bools | None
    complete: bool
    remarks: tuple[str, ...]

    def __getitem__(self, index: Ints) -> "Outcome":
        capped = None if self.capped is None else self.capped[index]
        return Outcome(self.scaled.take(index), capped, self.complete, self.remarks)

    def moved_to(self, places: Ints) -> "Outcome":
        """Put row i at places[i]. Dealing into a few runs is far quicker than collecting them."""
        capped = None if self.capped is None else _moved(self.capped, places)
        return Outcome(_moved(self.scaled, places), capped, self.complete, self.remarks)


def _moved(values: NDArray[Any], places: Ints) -> NDArray[Any]:
    moved = np.empty_like(values)
    moved[places] = values
    return moved


@attrs.frozen(eq=False)
class Columns:
    """Rows before any is left out: outcomes may be NaN, and `codes` point into the `census`.

    `capped` counts each row's outcomes that `clip` moved to a bound. If `complete`, no outcome
    is missing.
    """

    rows: Rows
    at: Index
    codes: Ints | None
    census: LabelCounts
    capped: Ints | None
    complete: bool
    order_kind: str
    remarks: tuple[str, ...]
    tiebreak: tuple[Index, ...] = ()

    def with_outcomes(self, outcomes: list[Outcome]) -> "Columns":
        x, y = outcomes[0].scaled, outcomes[1].scaled if len(outcomes) > 1 else None
        moved = [outcome.capped for outcome in outcomes if outcome.capped is not None]
        return attrs.evolve(
            self,
            rows=attrs.evolve(self.rows, x=x, y=y),
            capped=np.array(moved, dtype=np.int64).sum(axis=0) if moved else None,
            complete=all(outcome.complete for outcome in outcomes),
            remarks=sum((outcome.remarks for outcome in outcomes), self.remarks),
        )

    def __getitem__(self, index: Ints) -> "Columns":
        return attrs.evolve(
            self,
            rows=self.rows[index],
            at=self.at[index],
            codes=None if self.codes is None else self.codes[index],
            capped=None if self.capped is None else self.capped[index],
            tiebreak=tuple(each[index] for each in self.tiebreak),
        )


@kernel
def _scale(values: Floats, low: float, high: float, out: Floats) -> int:
    """Scale to [0, 1], and count the values that are missing or outside, all in one pass."""
    unusual = 0
    for i in range(len(values)):
        out[i] = (values[i] - low) / (high - low)
        unusual += 1 - ((values[i] >= low) & (values[i] <= high))
    return unusual


class Reader:
    """Reads what all outcomes of a table share once, and then any number of outcomes.

    If `arms` is given, rows with other labels are set aside before anything is checked.
    """

    def __init__(
        self, table: Table, settings: Settings, arms: Collection[Hashable] | None = None
    ) -> None:
        self.table = table
        self.rows: Ints | None = None
        self.codes: Ints | None = None
        self.census = LabelCounts()
        self.remarks: tuple[str, ...] = ()
        self.gaps: list[tuple[Hashable, str, Bools]] = []
        if settings.group is not None:
            self._read_arms(settings, arms)
        self.at = table.index if self.rows is None else table.index[self.rows]
        self.period: NDArray[Any] | None = None
        self.rank: NDArray[Any] | None = None
        self.tiebreak: tuple[Index, ...] = ()
        self.order_kind = ""
        if settings.order is not None:
            self._put_in_order(settings.order, settings.tiebreak)
        if settings.unit is not None:
            self._check_units(self.column(settings.unit))
        self.count = None if settings.count is None else self._counts(settings.count)
        self.allocation = None
        if isinstance(settings.allocation, str):
            self.allocation = self._chances(settings.allocation)
        self.covariates = tuple(_read_covariate(self.column(name)) for name in settings.covariates)

    def column(self, name: Hashable) -> Column:
        return self.table.column(name, self.rows)

    def shared(self) -> Columns:
        """The columns that all outcomes share. The outcome itself is missing throughout."""
        x = np.broadcast_to(np.nan, len(self.at))
        return Columns(
            Rows(
                x, None, None, self.allocation, self.covariates, self.count, self.period, self.rank
            ),
            self.at,
            self.codes,
            self.census,
            None,
            False,
            self.order_kind,
            self.remarks,
            self.tiebreak,
        )

    def _read_arms(self, settings: Settings, arms: Collection[Hashable] | None) -> None:
        column = self.column(settings.group)
        self.codes, self.census = read_labels(column)
        self.remarks += self.census.remarks
        if settings.nan_policy == "raise" and sum(self.census.counts) < len(self.codes):
            raise column.error(np.argmax(self.codes < 0), _RAISE_MEND)
        if arms is not None:
            wanted = self.census.keeping(arms)
            if not wanted.all():
                self.rows = np.flatnonzero(wanted[self.codes])
                self.codes = self.codes[self.rows]

    def _put_in_order(self, name: Hashable, later_names: tuple[Hashable, ...]) -> None:
        order = read_order(self.column(name))
        self.at, self.period, self.order_kind = order.at, order.keys, order.kind
        missing, tiebreak = (
            order.missing,
            [read_tiebreak(self.column(each)) for each in later_names],
        )
        arrival, rank = break_ties(order, tiebreak) if tiebreak else (order.arrival(), None)
        if arrival is not None:
            self.rows = arrival if self.rows is None else self.rows[arrival]
            self.codes = None if self.codes is None else self.codes[arrival]
            self.at, self.period, missing = order.at[arrival], order.keys[arrival], missing[arrival]
            self.tiebreak = tuple(each[arrival] for each in tiebreak)
        self.rank = self.period if rank is None else rank
        self._note_gaps(name, "its place in the order", missing)

    def _note_gaps(self, name: Hashable, what: str, missing: Bools) -> None:
        """Remember missing values, which are a mistake only in rows that have an outcome."""
        if self.codes is not None:
            missing = missing & (self.codes >= 0)
        if missing.any():
            self.gaps.append((name, what, missing))

    def _numbers(self, name: Hashable, what: str, expect: Expect) -> tuple[Column, Floats]:
        column = self.column(name)
        values, remarks = read_numbers(column, expect)
        self.remarks += remarks
        self._note_gaps(name, what, np.isnan(values))
        return column, values.copy()

    def _counts(self, name: Hashable) -> Floats:
        column, counts = self._numbers(
            name, "how many units it stands for", Expect(thousands=True, whole=True)
        )
        counts[np.isnan(counts)] = 0.0
        wrong = (counts < 0) | (counts > 2.0**53) | (counts != np.rint(counts))
        if wrong.any():
            raise column.error(
                wrong.argmax(), ". count must be a whole number of units, 0 or more; not a weight."
            )
        return counts

    def _chances(self, name: str) -> Floats:
        column, chances = self._numbers(name, "its chance of treatment", Expect())
        wrong = (chances < 0) | (chances > 1)
        if wrong.any():
            raise column.error(wrong.argmax(), ". allocation is a chance, from 0 to 1.")
        return chances

    def _check_units(self, column: Column) -> None:
        ids = column.distinct()[0]
        if self.codes is not None:
            ids = np.where(self.codes < 0, -1, ids)
        repeats = pd.Series(ids).duplicated().to_numpy() & (ids >= 0)
        if not repeats.any():
            return
        if self.codes is not None:
            in_this_arm = pd.DataFrame({"id": ids, "arm": self.codes}).duplicated().to_numpy()
            if (crossed := repeats & ~in_this_arm).any():
                first = np.argmax(ids == ids[crossed.argmax()])
                raise column.error(
                    crossed.argmax(),
                    f" and in {column.row(first)}, which are in different arms. A unit that is in "
                    "both arms was not properly randomised. Mend the assignment or the join; if "
                    "every unit got both by design, put the outcomes side by side and test pairs.",
                )
        first = np.argmax(ids == ids[repeats.argmax()])
        raise column.error(
            repeats.argmax(),
            f" and in {column.row(first)} (repeated ids: {int(repeats.sum()):,}). Several rows for "
            "one unit inflate false positives. Aggregate to a row per unit first.",
        )

    def outcome(self, name: Hashable, settings: Settings) -> Outcome:
        column, (low, high) = self.column(name), settings.bounds
        thousands = max(-low, high) >= 1000 or (settings.clip and high > 1)
        values, remarks = read_numbers(column, Expect(high <= 1, thousands))
        for other, what, missing in self.gaps:
            if (needed := missing & ~np.isnan(values)).any():
                raise self.column(other).error(
                    needed.argmax(), f", so that row lacks {what}. Fill it in, or drop the row."
                )
        scaled = np.empty(len(values))
        if not _scale(_plain_layout(values), low, high, scaled):
            return Outcome(scaled, None, True, remarks)
        capped = self._check_range(column, values, settings)
        return Outcome(scaled.clip(0.0, 1.0, out=scaled), capped, False, remarks)

    def _check_range(self, column: Column, values: Floats, settings: Settings) -> Bools | None:
        """Raise for what the settings do not allow, and return which values are to be capped."""
        low, high = settings.bounds
        if settings.nan_policy == "raise":
            missing = np.isnan(values) & (True if self.count is None else self.count > 0)
            if missing.any():
                raise column.error(missing.argmax(), _RAISE_MEND)
        if (infinite := np.isinf(values)).any():
            raise column.error(
                infinite.argmax(),
                ". An infinite outcome cannot be tested. Correct or drop the row.",
            )
        outside = (values < low) | (values > high)
        if not outside.any():
            return None
        if settings.clip:
            return outside
        mend = (
            "Set bounds=(lowest, highest) from what you know of one unit's outcome or from earlier "
            "data, never from this table; or pass clip=True to cap such values."
        )
        if settings.count is None:
            mend += " If rows hold totals of several units, divide by their number and pass count=."
        else:
            mend = (
                "With count the outcome must be a mean, so divide totals by the count; wider "
                f"bounds would give a wrong answer. If it is a mean already: {mend}"
            )
        where = f", outside bounds=({low:g}, {high:g}) (rows outside: {int(outside.sum()):,})."
        raise column.error(outside.argmax(), f"{where} {mend}")


def _plain_layout(values: Floats) -> Floats:
    """Contiguous and read-only, so that one compiled loop serves whatever pandas hands out."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


_RAISE_MEND = ", and nan_policy is 'raise'. Fill it in, or pass nan_policy='omit'."


def _read_covariate(column: Column) -> Floats | Ints:
    values = column.values
    if values.dtype.kind in "mM":
        order = read_order(column)
        return np.where(order.missing, np.nan, order.keys / 1e9)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        try:
            numbers = read_numbers(column)[0]
        except ValueError:
            pass  # text that is not numbers is a category
        else:
            if (infinite := np.isinf(numbers)).any():
                raise column.error(
                    infinite.argmax(), ". Make an unknown covariate missing instead."
                )
            return numbers.copy()
    codes, labels = column.distinct()
    hashed = [zlib.crc32(str(key_of(label)).encode()) % CATEGORY_CODES for label in labels]
    return np.array([*hashed, -1], dtype=np.int64)[codes]


def read_columns(table: Table, settings: Settings) -> Columns:
    named = settings.control is not None and settings.treatment is not None
    arms = (settings.control, settings.treatment) if named else None
    reader = Reader(table, settings, arms)
    names = [name for name in (settings.x, settings.y) if name is not None]
    return reader.shared().with_outcomes([reader.outcome(name, settings) for name in names])
