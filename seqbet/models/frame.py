"""A model's table: its columns in order of arrival, as numbers or factors, and its usable rows."""

import contextlib
import datetime
import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from seqbet.reading.arguments import read_arguments
from seqbet.reading.columns import Reader
from seqbet.reading.controls import on_two_labels
from seqbet.reading.labels import default_control, read_labels, require_label, spelling_in
from seqbet.reading.levels import levels_of, read_levels
from seqbet.reading.numbers import is_numeric, read_cell, read_numbers
from seqbet.reading.outcomes import RAISE_MEND
from seqbet.reading.partitions import as_frame, collected, first_rows, is_dask
from seqbet.reading.roles import is_ordered, resolve_order
from seqbet.reading.table import Index, Table, as_table
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.notes import Note, warning
from seqbet.support.validate import ON_DROPPING

# Fourth powers of anything larger would overflow.
LARGEST = 1e60
# Text with more different numerals than this holds measurements, and not labels.
MOST_NUMERAL_LABELS = 20
# Rows are taken to have been sorted if chance would put them so less often than this.
SORTED_LEVEL = 0.01
SHORT = 50
MISSING_LEVEL = 1e-3
ONLY_FOR_ARMS = (
    r" To test answers on a scale, .*? ordered categorical[^.]*\."
    r"|; if the column names the arms, write 'outcome ~ arm'"
)


@contextlib.contextmanager
def _without(advice: str) -> Iterator[None]:
    """Take from an error of the shared readers some advice that only `sequential_test` can use."""
    try:
        yield
    except (TypeError, ValueError) as error:
        error.args = (re.sub(advice, "", str(error)),)
        raise


def require_names(**roles: object) -> None:
    for role, name in roles.items():
        if not isinstance(name, Hashable) or isinstance(name, float):
            raise TypeError(
                f"{role} must name one column, and not be a {type(name).__name__}. Put the values "
                "in a column of the table."
            )


def model_settings(unit: str, **options: Any) -> Settings:
    """The arguments that models share with `sequential_test`. `unit` is what a horizon counts."""
    given = {
        name: value for name, value in options.items() if name != "margin" or value is not None
    }
    with _without(r",? or a date such as '[^']*'"):
        settings = read_arguments(None, None, {**given, "bounds": None}, [*given, "bounds"])
    if isinstance(settings.horizon, datetime.date):
        raise ValueError(
            f"This test's horizon is a number of {unit}, and not a date. Multiply the {unit} that "
            "you expect each day by the days that you plan to run, and pass that."
        )
    if settings.margin is not None and settings.alternative != "two-sided":
        raise ValueError("A margin makes a test of equivalence, so leave alternative out.")
    return settings


@attrs.frozen(eq=False)
class Factor:
    """`codes` point into `labels`, whose first is the reference. A missing label is -1."""

    name: Hashable
    codes: Ints
    labels: tuple[Hashable, ...]

    def __getitem__(self, rows: Ints | slice) -> "Factor":
        """These rows, with only the labels that they have."""
        codes = self.codes[rows]
        seen = np.bincount(codes, minlength=len(self.labels)) > 0
        labels = tuple(label for label, is_seen in zip(self.labels, seen, strict=True) if is_seen)
        return Factor(self.name, codes if seen.all() else (seen.cumsum() - 1)[codes], labels)

    def refuse_ids(self, mend: str) -> None:
        if len(self.labels) > max(0.8 * len(self.codes), 4):
            raise ValueError(
                f"Column {self.name!r} has {len(self.labels):,} labels in {len(self.codes):,} "
                f"rows, so it seems to hold ids, and no label has enough rows to compare. {mend}"
            )


def is_listed(codes: Ints | Floats) -> bool:
    """Whether each value's rows all come together, as chance would seldom have it."""
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    first = codes[starts[:2000]]
    if not 1 < len(starts) <= len(codes) / 2 or len(np.unique(first)) < len(first):
        return False
    return _is_unlikely(starts, len(codes), math.lgamma(len(starts) + 1))


def is_monotone(values: Floats) -> bool:
    """Whether the values only rise or only fall, as chance would seldom have it.

    A short table counts if they nearly do, as it is too short for the checks on dependence.
    """
    if 1 < (n := len(values)) < SHORT and values.min() < values.max():
        ranks = np.sign(values[:, None] - values).sum(axis=1)
        trend = abs(np.corrcoef(ranks, np.arange(n))[0, 1])
        if trend > max(0.7, 3.1 / math.sqrt(n - 1)):
            return True
    for steps in np.diff(values[:50]), np.diff(values):
        if (steps < 0).any() and (steps > 0).any():
            return False
    return _is_unlikely(np.flatnonzero(np.append(1, steps)), len(values), math.log(2))


def _is_unlikely(starts: Ints, n: int, log_ways: float) -> bool:
    within = special.gammaln(np.diff(starts, append=n) + 1).sum()
    return bool(log_ways + within - math.lgamma(n + 1) < math.log(SORTED_LEVEL))


class Frame:
    """Reads columns in order of arrival, and gathers what there is to say of them in `notes`.

    `wanted` looks at a table's header and names the columns to read, so that a Dask table or a
    query brings only those into memory. Call `usable` once all of them have been read.
    """

    def __init__(
        self,
        data: object,
        settings: Settings,
        wanted: Callable[[Table], Iterable[Hashable]],
        *,
        needs_order: bool = True,
    ) -> None:
        table = first_rows(as_frame(data)) if is_dask(data) else as_table(data)
        self.settings = settings = resolve_order(table, settings)
        shared = settings.order, *settings.tiebreak, settings.count
        names = [name for name in (*wanted(table), *shared) if name is not None]
        if is_dask(data):
            table = as_table(collected(as_frame(data), names))
        self.table = table.narrowed(names, ordered=is_ordered(settings) or not needs_order)
        self.reader = Reader(
            self.table, Settings(order=shared[0], tiebreak=settings.tiebreak, count=settings.count)
        )
        self.notes = [Note(remark) for remark in self.reader.remarks]
        self.dropped = 0
        self._missing: dict[Hashable, Bools] = {}

    def numbers(self, name: Hashable) -> Floats:
        """The array may be the user's own, so it must not be changed or kept."""
        column = self.reader.column(name)
        with _without(ONLY_FOR_ARMS):
            values, remarks = read_numbers(column)
        self.notes += map(Note, remarks)
        if not (np.abs(values) <= LARGEST).all():
            problem = f", which is too large to fit. Correct it, or change its units. {ON_DROPPING}"
            column.refuse(np.abs(values) > LARGEST, problem)
            self._missing[name] = np.isnan(values)
        return values

    def places(self, name: Hashable) -> Floats:
        """Values to be ranked: numbers, or an ordered categorical's places on its scale."""
        column = self.reader.column(name)
        levels = levels_of(column, takes_text=False)
        if not levels or (is_numeric(scale := pd.Series(levels)) and scale.is_monotonic_increasing):
            return self.numbers(name)
        places, _, remarks = read_levels(column, levels)
        scored = f"The labels of {name!r} were scored 1 to {len(levels)}, in their declared order."
        self.notes += map(Note, (*remarks, scored))
        if np.isnan(places).any():
            self._missing[name] = np.isnan(places)
        return places + 1

    def days(self, name: Hashable) -> Floats:
        """A column of durations."""
        spans = pd.to_timedelta(self.reader.column(name).values) / pd.Timedelta(days=1)
        self._missing[name] = spans.isna().to_numpy()
        return np.asarray(spans, dtype=np.float64)

    def factor(self, name: Hashable, control: Hashable = None, *, is_arm: bool = False) -> Factor:
        """Its reference is `control`, or else a label that reads as one, or else the first."""
        codes, counts = read_labels(self.reader.column(name))
        labels = counts.seen()
        self.notes += map(Note, counts.remarks)
        if control is not None:
            require_label(counts, "control", control, name)
            control = spelling_in(counts, control)
        elif (control := default_control(labels[:1000])) is None and is_arm and len(labels) == 2:
            self.notes += map(Note, on_two_labels(*labels))
        if control is not None and control not in labels:
            raise ValueError(f"The control {control!r} has no rows in column {name!r} yet.")
        labels.sort(key=lambda label: label != control)
        places = np.full(len(counts.labels) + 1, -1)
        places[[counts.code(label) or 0 for label in labels]] = np.arange(len(labels))
        if (codes < 0).any():
            self._missing[name] = codes < 0
        return Factor(name, places[codes], tuple(labels))

    def holds_numbers(self, name: Hashable) -> bool:
        """Text counts if it is mostly measurements. A few numerals, such as 1, 2, 3, are labels."""
        column = self.reader.column(name)
        if column.values.dtype.name == "category" or is_numeric(column.values):
            return column.values.dtype.name != "category"
        cells = attrs.evolve(column, values=column.values.iloc[:2000]).distinct()[1][:200]
        read = [max(filter(None, read_cell(cell)), default=math.nan) for cell in cells]
        numerals = [number for number in read if math.isfinite(number)]
        is_measured = len(numerals) > MOST_NUMERAL_LABELS or any(each % 1 for each in numerals)
        if is_number := is_measured and len(numerals) > len(cells) / 2:
            advice = f"If it holds labels or ids, write C({name}) or leave it out."
            self.notes.append(Note(f"The text in column {name!r} was read as numbers. {advice}"))
        return is_number

    def usable(self, by: Factor | None = None) -> Ints | slice:
        """The rows that lack nothing that was read. It warns if gaps differ `by` arm."""
        count = self.reader.count
        missing = np.zeros(len(self.reader.at), dtype=bool)
        for name, gaps in self._missing.items():
            if self.settings.nan_policy == "raise":
                self.reader.column(name).refuse(gaps & (count is None or count > 0), RAISE_MEND)
            missing |= gaps
        for gap in self.reader.gaps:
            problem = f", so that row lacks {gap.what}. Fill it in. {ON_DROPPING}"
            gap.column.refuse(gap.missing & ~missing, problem)
        self.dropped = int(missing.sum() if count is None else count[missing].sum())
        if by is not None and self.dropped:
            self.notes += _on_missing(by, missing, count)
        unused = missing if count is None else missing | (count == 0)
        if unused.all():
            lacking = ", ".join(map(repr, self._missing))
            raise ValueError(
                "The table has no usable rows." + f" Each lacks one of {lacking}." * bool(lacking)
            )
        return np.flatnonzero(~unused) if unused.any() else slice(None)

    def at(self, rows: Ints | slice) -> Index:
        return self.reader.at[rows]

    def period_ends(self, rows: Ints | slice) -> Ints:
        """Of rows with a `count`. Without `order` they are one period."""
        period, size = self.reader.period, len(self.at(rows))
        return np.append(
            np.flatnonzero(np.diff(period[rows])) + 1 if period is not None else np.arange(0), size
        )


def _on_missing(by: Factor, missing: Bools, count: Floats | None) -> list[Note]:
    """A chi-square test of the shares that are missing, with one row's grace in each group."""
    units = np.ones(len(missing)) if count is None else count
    totals, gaps = (np.bincount(by.codes + 1, each)[1:] for each in (units, units * missing))
    share = gaps.sum() / max(totals.sum(), 1)
    variances = np.maximum(totals * share * (1 - share), 1.0)
    square = (np.maximum(abs(gaps - totals * share) - 0.5, 0.0) ** 2 / variances).sum()
    if len(totals) < 2 or special.chdtrc(len(totals) - 1, square) > MISSING_LEVEL:
        return []
    rates = gaps / np.maximum(totals, 1)
    low, high = rates.argmin(), rates.argmax()
    return [
        warning(
            f"Missing values differ by {by.name!r}: {rates[low]:.1%} of the rows in "
            f"{by.labels[low]!r} and {rates[high]:.1%} in {by.labels[high]!r}. Leaving them out "
            "can fake or hide an effect. Find out why they are missing, and fill them in."
        )
    ]
