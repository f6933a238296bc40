"""Read the columns that a test needs: checked, scaled, and in arrival order.

Reading keeps no state, so batches and partitions can be read in any order, or side by side.
`InferredTypes` then brings each into line with those before it.
"""

import datetime
from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.designs.rows import Rows
from seqbet.reading.aggregates import checked_counts, read_variance
from seqbet.reading.covariates import Covariate, CovariateKind, read_covariate
from seqbet.reading.labels import LabelCounts, choose_arms, key_of, read_arms
from seqbet.reading.levels import Labels
from seqbet.reading.numbers import is_numeric, read_numbers
from seqbet.reading.order import break_ties, on_retyping, read_order, read_tiebreak, read_times
from seqbet.reading.outcomes import RAISE_MEND, Gap, read_outcome, read_ratio
from seqbet.reading.outcomes import Outcome as Outcome
from seqbet.reading.pointers import adding, for_a_slope, for_clusters, for_weights
from seqbet.reading.table import Column, Index, Table
from seqbet.settings import ChanceColumns, Settings
from seqbet.support.arrays import Bools, Floats, Ints

# More numbers than this are likelier to be doses or measurements than codes for arms.
MOST_CODED_ARMS = 4
# Chances that were rounded for the log may add up to a little more than 1.
MOST_CHANCE = 1.025

# Columns of ids. Each `unit` must have one row, and each `pair` one row an arm.


def _repeats(ids: Ints) -> Bools:
    """Whether an earlier row has each row's code. -1 stands for none, and is no repeat."""
    return np.asarray(pd.Series(ids).duplicated().to_numpy() & (ids >= 0))


def _combined(first: Ints, second: Ints) -> Ints:
    """One code for each row's two, or -1 if it lacks either."""
    return np.where((first < 0) | (second < 0), -1, first * (second.max(initial=0) + 1) + second)


def _refuse_repeats(column: Column, ids: Ints, repeats: Bools, problem: str) -> None:
    if repeats.any():
        first = np.argmax(ids == ids[repeats.argmax()])
        raise column.error(repeats.argmax(), f" and in {column.row(first)}{problem}")


def check_units(column: Column, codes: Ints | None) -> None:
    """Raise if an id is repeated. `codes` are the rows' arms, if there are any."""
    ids = column.distinct()[0]
    ids = ids if codes is None else np.where(codes < 0, -1, ids)
    repeats = _repeats(ids)
    if codes is not None and repeats.any():
        problem = (
            ", which are in different arms. A unit that is in both arms was not properly "
            "randomised. Mend the assignment or the join; if every unit got both by design, pass "
            f"pair={column.name!r} in place of unit."
        )
        _refuse_repeats(column, ids, repeats & ~_repeats(_combined(ids, codes)), problem)
    problem = (
        f" (repeated ids: {int(repeats.sum()):,}). Several rows for one unit inflate false "
        "positives. Aggregate to a row per unit first; seqbet.per_unit does that for logs of "
        "exposures and events."
    )
    _refuse_repeats(column, ids, repeats, problem)


def require_chances(allocation: object, arms: Iterable[Hashable]) -> None:
    if isinstance(allocation, ChanceColumns):
        for arm in arms:
            if key_of(arm) not in map(key_of, allocation.by_arm):
                raise ValueError(
                    f"allocation has no column for the arm {arm!r}. Name the column of each arm's "
                    "own chance, and that of any control too."
                )


@attrs.frozen(eq=False)
class Columns:
    """Rows before any is left out: outcomes may be NaN, and `codes` point into the `label_counts`.

    `capped` counts each row's outcomes that `clip` moved to a bound. If `complete`, no outcome
    is missing. `covariates` says how those of the `rows` were read, until the rows are cut.
    `ids` has a code for each row's pair, in a long table. `chances` has each arm's logged chance,
    by the key of its label.
    """

    rows: Rows
    at: Index
    codes: Ints | None
    label_counts: LabelCounts
    capped: Ints | None
    complete: bool
    order_kind: str
    remarks: tuple[str, ...]
    tiebreak: tuple[Index, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    outcome_labels: Labels = ()
    ids: Ints | None = None
    chances: Mapping[Hashable, Floats] = attrs.field(factory=dict)

    def chance_between(self, control: Hashable, treatment: Hashable, rows: Ints) -> Floats | None:
        """The treatment's chance on these rows, given that each went to one of the two arms."""
        if not self.chances:
            return None if self.rows.allocation is None else self.rows.allocation[rows]
        old, new = (self.chances[key_of(arm)][rows] for arm in (control, treatment))
        with np.errstate(invalid="ignore"):  # a row with no arm may have no chance of either
            return new / (old + new)

    def of_two(self, control: Hashable, treatment: Hashable, rows: Ints) -> "Columns":
        """These rows, with the chance that a test of the two arms needs."""
        own, chance = (
            attrs.evolve(self, chances={})[rows],
            self.chance_between(control, treatment, rows),
        )
        return attrs.evolve(own, rows=attrs.evolve(own.rows, allocation=chance))

    def with_covariates(self, covariates: tuple[Covariate, ...]) -> "Columns":
        outdated = [remark for each in self.covariates for remark in each.remarks]
        remarks = tuple(remark for remark in self.remarks if remark not in outdated)
        return attrs.evolve(
            self,
            rows=attrs.evolve(self.rows, covariates=tuple(each.values for each in covariates)),
            remarks=sum((each.remarks for each in covariates), remarks),
            covariates=covariates,
        )

    def with_outcomes(self, outcomes: list[Outcome]) -> "Columns":
        one, y = outcomes[0], outcomes[1].scaled if len(outcomes) > 1 else None
        moved = [outcome.capped for outcome in outcomes if outcome.capped is not None]
        rows = attrs.evolve(
            self.rows, x=one.scaled, y=y, denominator=one.denominator, variance=one.variance
        )
        return attrs.evolve(
            self,
            rows=rows,
            capped=np.array(moved, dtype=np.int64).sum(axis=0) if moved else None,
            complete=all(outcome.complete for outcome in outcomes),
            remarks=sum((outcome.remarks for outcome in outcomes), self.remarks),
            outcome_labels=sum((outcome.labels for outcome in outcomes), ()),
        )

    def __getitem__(self, index: Ints) -> "Columns":
        return attrs.evolve(
            self,
            rows=self.rows[index],
            at=self.at[index],
            codes=None if self.codes is None else self.codes[index],
            capped=None if self.capped is None else self.capped[index],
            tiebreak=tuple(each[index] for each in self.tiebreak),
            covariates=(),
            ids=None if self.ids is None else self.ids[index],
            chances={arm: chance[index] for arm, chance in self.chances.items()},
        )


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
        self.label_counts = LabelCounts()
        self.remarks: tuple[str, ...] = ()
        self.gaps: list[Gap] = []
        if settings.group is not None:
            self._read_arms(settings, arms)
        self.at = table.index if self.rows is None else table.index[self.rows]
        self.period: NDArray[Any] | None = None
        self.rank: NDArray[Any] | None = None
        self.tiebreak: tuple[Index, ...] = ()
        self.order_kind = ""
        if settings.order is not None:
            self._put_in_order(settings)
        if settings.unit is not None:
            ids, lead = self.column(settings.unit), "To keep every row of a unit"
            with adding(lambda: for_clusters(settings, lead, settings.unit)):
                check_units(ids, self.codes)
        self.ids = None if settings.pair is None else self._pair_ids(settings.pair_columns)
        self.count = None
        if settings.count is not None:
            read = self._numbers(settings.count, "how many units it stands for", whole=True)
            with adding(lambda: for_weights(settings)):
                self.count = checked_counts(*read)
        self.allocation = None
        self.chances: dict[Hashable, Floats] = {}
        if isinstance(settings.allocation, ChanceColumns):
            self._read_chances(settings.allocation.by_arm)
        elif isinstance(settings.allocation, str):
            self.allocation = self._chance(settings.allocation, "its chance of treatment")[1]
        self.covariates = tuple(read_covariate(self.column(name)) for name in settings.covariates)

    def column(self, name: Hashable) -> Column:
        return self.table.column(name, self.rows)

    def shared(self) -> Columns:
        """The columns that all outcomes share. The outcome itself is missing throughout."""
        x = np.broadcast_to(np.nan, len(self.at))
        columns = Columns(
            Rows(x, None, None, self.allocation, (), self.count, self.period, self.rank),
            self.at,
            self.codes,
            self.label_counts,
            None,
            False,
            self.order_kind,
            self.remarks,
            self.tiebreak,
            ids=self.ids,
            chances=self.chances,
        )
        return columns.with_covariates(self.covariates) if self.covariates else columns

    def outcome(self, name: Hashable, settings: Settings) -> Outcome:
        column, rows = self.column(name), self.shared().rows
        if settings.is_ratio:
            return read_ratio(column, self.column(settings.denominator), settings, rows, self.gaps)
        outcome = read_outcome(column, settings, rows, self.codes, self.gaps)
        if settings.variance is None:
            return outcome
        assert rows.count is not None
        variance = read_variance(
            self.column(settings.variance), outcome.scaled, rows.count, settings
        )
        return attrs.evolve(outcome, variance=variance)

    def _read_arms(self, settings: Settings, arms: Collection[Hashable] | None) -> None:
        column = self.column(settings.group)
        with adding(lambda: for_a_slope(settings) * is_numeric(column.values)):
            self.codes, self.label_counts = read_arms(column, named=arms is not None)
        self.remarks += self.label_counts.remarks
        if settings.nan_policy == "raise":
            column.refuse(self.codes < 0, RAISE_MEND)
        if arms is not None:
            wanted = self.label_counts.keeping(arms)
            if not wanted.all():
                self.rows = np.flatnonzero(wanted[self.codes])
                self.codes = self.codes[self.rows]

    def _chance(self, name: str, what: str) -> tuple[Column, Floats]:
        column, chance = self._numbers(name, what)
        column.refuse((chance < 0) | (chance > 1), ". allocation is a chance, from 0 to 1.")
        return column, chance

    def _read_chances(self, names: Mapping[Hashable, str]) -> None:
        total = np.zeros(len(self.at))
        for arm, name in names.items():
            column, chance = self._chance(name, f"its chance of arm {arm!r} (0 if it had none)")
            self.chances[key_of(arm)], total = chance, total + chance
            column.refuse(
                (chance == 0) & (self.codes == self.label_counts.code(arm)),
                f", yet that row is in arm {arm!r}. Check which column belongs to which arm, and "
                "that small chances were not rounded to 0.",
            )
            column.refuse(
                total > MOST_CHANCE,
                ", which takes the sum of that row's chances above 1. Each column of allocation "
                "must hold its arm's chance among all the arms.",
            )

    def _put_in_order(self, settings: Settings) -> None:
        name, later_names = settings.order, settings.tiebreak
        read = read_times if isinstance(settings.horizon, datetime.date) else read_order
        order = read(self.column(name))
        self.at, self.period, self.order_kind = order.at, order.keys, order.kind
        missing = order.missing
        tiebreak = [read_tiebreak(self.column(each)) for each in later_names]
        arrival, rank = break_ties(order, tiebreak) if tiebreak else (order.arrival(), None)
        if arrival is not None:
            self.rows = arrival if self.rows is None else self.rows[arrival]
            self.codes = None if self.codes is None else self.codes[arrival]
            self.at, self.period, missing = order.at[arrival], order.keys[arrival], missing[arrival]
            self.tiebreak = tuple(each[arrival] for each in tiebreak)
        self.rank = self.period if rank is None else rank
        self._note_gaps(name, "its place in the order", missing)
        self.remarks += tuple(on_retyping(name, self.at, None))
        for later_name, values in zip(later_names, self.tiebreak, strict=True):
            tied = self.period[1:] == self.period[:-1]
            self.remarks += tuple(on_retyping(later_name, values, tied))

    def _pair_ids(self, names: tuple[Hashable, ...]) -> Ints:
        """One code for each row's id, which may take several columns, or -1 if it has none."""
        assert self.codes is not None
        ids, *parts = map(self._id_part, names)
        for part in parts:
            joined = _combined(ids, part)
            ids = np.where(joined < 0, -1, pd.factorize(joined)[0])
        repeats = _repeats(cells := _combined(ids, self.codes))
        problem = (
            f", which are in the same arm (such repeats: {int(repeats.sum()):,}). A pair needs one "
            "row for each id and arm. If these are repeated tries at one id, average them first. "
            "If they are different items, list every column of their id, as in "
            f"pair=['task', {names[-1]!r}]. Drop only true copies."
        )
        _refuse_repeats(self.column(names[-1]), cells, repeats, problem)
        return ids

    def _id_part(self, name: Hashable) -> Ints:
        codes, values = self.column(name).distinct()
        blank = [isinstance(value, str) and not value.strip() for value in values]
        missing = np.append(blank, True).astype(bool)[codes]
        self._note_gaps(name, "the id of its pair", missing)
        return np.where(missing, -1, codes)

    def _note_gaps(self, name: Hashable, what: str, missing: Bools) -> None:
        if self.codes is not None:
            missing = missing & (self.codes >= 0)
        if missing.any():
            self.gaps.append(Gap(self.column(name), what, missing))

    def _numbers(self, name: Hashable, what: str, whole: bool = False) -> tuple[Column, Floats]:
        column = self.column(name)
        values, remarks = read_numbers(column, thousands=whole, whole=whole)
        self.remarks += remarks
        self._note_gaps(name, what, np.isnan(values))
        return column, values.copy()


def read_columns(table: Table, settings: Settings) -> Columns:
    named = settings.control is not None and settings.treatment is not None
    arms = (settings.control, settings.treatment) if named else None
    reader = Reader(table, settings, arms)
    labels = reader.label_counts.labels
    if not named and len(labels) > MOST_CODED_ARMS and all(isinstance(k, Real) for k in labels):
        with adding(lambda: for_a_slope(settings)):  # before any lesser fault of the outcome
            roles = settings.group, settings.control, settings.treatment
            choose_arms(reader.label_counts, *roles, complete=False)
    names = [name for name in (settings.x, settings.y) if name is not None]
    return reader.shared().with_outcomes([reader.outcome(name, settings) for name in names])


# What a table's first rows settle, carried from batch to batch so that cuts change nothing.


@attrs.frozen
class InferredTypes:
    """`first_at` is the first row's time, if it has a zone. All later times are put in that one."""

    first_at: pd.Timestamp | None = None
    covariates: tuple[CovariateKind, ...] = ()

    def of(self, columns: Columns) -> tuple["InferredTypes", Columns]:
        """The columns as they would be read at the end of all the earlier rows."""
        if not len(columns.at):
            return self, columns
        first_at, columns = self._in_first_zone(columns)
        if not columns.covariates:
            return InferredTypes(first_at), columns
        kinds = self.covariates or [CovariateKind()] * len(columns.covariates)
        read = [each.following(kind) for each, kind in zip(columns.covariates, kinds, strict=True)]
        later = InferredTypes(first_at, tuple(each.kind for each in read))
        return later, columns.with_covariates(tuple(read))

    def _in_first_zone(self, columns: Columns) -> tuple[pd.Timestamp | None, Columns]:
        at, first = columns.at, self.first_at
        if columns.rows.period is None or not isinstance(at, pd.DatetimeIndex) or at.tz is None:
            return first, columns
        if first is None:
            return None if pd.isna(at[0]) else at[0], columns
        # A saved file keeps only the offset of a zone that has no name, such as dateutil's.
        if first.tz_convert(at.tz).utcoffset() == first.utcoffset():
            return first, columns
        return first, attrs.evolve(columns, at=at.tz_convert(first.tz))
