"""The arguments and the columns of a watch for changes."""

import math
from collections.abc import Hashable
from typing import TypedDict

import attrs
import numpy as np
import pandas as pd

from seqbet.methods.labels import MOST_LABELS
from seqbet.reading.arguments import AlternativeName, Bounds, Name, read_arguments
from seqbet.reading.columns import Columns, Reader, read_columns
from seqbet.reading.combinations import check_together
from seqbet.reading.labels import is_crowded, key_of, read_labels
from seqbet.reading.levels import SURELY_IDS, is_numeral, number_for
from seqbet.reading.numbers import is_numeric
from seqbet.reading.outcomes import Gap
from seqbet.reading.roles import is_ordered, presumed_roles, resolve_order, resolve_roles
from seqbet.reading.table import Column, Table
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.validate import Flag, Names, Number, Seed, generator

MOST_STRATA = 1000
CELLS_LOOKED_AT = 20


@attrs.frozen
class Stream:
    """A watch's arguments. `span` is the horizon in rows, and `seed` is for breaking ties."""

    settings: Settings
    strata: tuple[Hashable, ...]
    span: int | None
    seed: int

    @property
    def has_limit(self) -> bool:
        return self.settings.mu is not None or self.settings.group is not None

    @property
    def columns(self) -> list[Hashable]:
        return [*self.settings.columns, *self.strata]

    def presumed(self) -> "Stream":
        """Before there is a table to say what the columns are."""
        x = self.settings.x
        settings = presumed_roles(attrs.evolve(self.settings, x="x" if x is None else x))
        stream = attrs.evolve(self, settings=attrs.evolve(settings, term=None, term_arguments=()))
        check_together(stream._as_a_test())
        return stream._checked()

    def resolved(self, table: Table) -> "Stream":
        """With the columns' roles filled in. A lazy table's values are not looked at."""
        given = resolve_order(table, self.settings)
        free = [name for name in table.names if name not in (*given.columns, *self.strata)]
        if given.x is None and len(free) != 1:
            raise ValueError(
                "Name the column to watch; the table has "
                f"{validate.listing(table.names) or 'none'}."
            )
        given = attrs.evolve(given, x=free[0] if given.x is None else given.x)
        found = resolve_roles(table, attrs.evolve(self, settings=given)._as_a_test())
        if found.term is not None or found.denominator is not None:
            raise ValueError(
                f"A change is looked for in a plain column, and not in {given.x!r}. With no mu, "
                "any change in its values is already watched for. Put a ratio in a column first."
            )
        stream = attrs.evolve(self, settings=attrs.evolve(found, mu=given.mu))._checked()
        if stream.has_limit or table.query is not None or not _holds_labels(table.column(found.x)):
            return stream
        if given.alternative != "two-sided":
            raise ValueError(
                f"Column {found.x!r} holds labels, which neither rise nor fall. Leave alternative "
                "out, or watch a column that says whether each row has one label."
            )
        return attrs.evolve(stream, settings=attrs.evolve(stream.settings, levels=()))

    def _as_a_test(self) -> Settings:
        """A test of one sample insists on a `mu`."""
        return attrs.evolve(self.settings, mu=self.settings.null)

    def _checked(self) -> "Stream":
        settings = self.settings
        if self.has_limit and self.strata:
            raise ValueError(
                "strata cannot be used with mu or two arms. A limit holds at every hour, and "
                "randomised arms share any cycle. Leave strata out."
            )
        if self.has_limit:
            return self
        if settings.clip or not (settings.unbounded or settings.bounds == Settings().bounds):
            raise ValueError(
                "bounds and clip apply only with mu or two arms. Leave them out to watch for any "
                "change, or pass the limit as mu."
            )
        if settings.x in self.strata:
            raise ValueError(f"Column {settings.x!r} is watched, so it cannot also be in strata.")
        return attrs.evolve(self, settings=attrs.evolve(settings, bounds=(-math.inf, math.inf)))

    def in_memory(self, table: Table) -> Table:
        if table.query is None:
            return table
        stream = self.resolved(table)
        return table.narrowed(stream.columns, ordered=is_ordered(stream.settings))

    def read(self, table: Table) -> Columns:
        """Each row's stratum stands where a covariate would, as a number."""
        settings = self.settings
        if self.has_limit:
            return read_columns(table, settings)
        reader, numbers = Reader(table, settings), np.zeros(len(table.index))
        for column in map(reader.column, self.strata):
            if is_crowded(column.values):
                check_few_strata(self.strata, column.values.nunique())
            codes, found = read_labels(column)
            own = np.array([*map(number_for, found.labels), 0.0])
            numbers = (31 * numbers + own[codes]) % 2**47
            reader.gaps.append(Gap(column, "its stratum", codes < 0))
        if settings.levels is not None:
            _refuse_ids(reader.column(settings.x))
        ranked = attrs.evolve(settings, term="rank")  # only the order of the values matters
        columns = reader.shared().with_outcomes([reader.outcome(settings.x, ranked)])
        strata = (numbers,) if self.strata else ()
        return attrs.evolve(columns, rows=attrs.evolve(columns.rows, covariates=strata))


class ChangeOptions(TypedDict, total=False):
    """The keyword arguments that a watch shares with `sequential_test`."""

    alpha: Number
    alternative: AlternativeName
    mu: Number | None
    bounds: Bounds
    clip: Flag
    order: Names | None
    nan_policy: NanPolicy
    group: Name | None
    control: Hashable | None
    treatment: Hashable | None
    allocation: Number | str | None


def read_stream(
    x: object, strata: object, horizon: object, rng: Seed, options: ChangeOptions
) -> Stream:
    known = *ChangeOptions.__annotations__, "strata", "horizon"
    settings = read_arguments(x, None, options, known)
    rows = None if horizon is None else validate.rows_or_date("horizon", horizon)
    if not isinstance(rows, int | None):
        raise TypeError(
            f"horizon is a number of rows here, not {horizon!r}. Pass about as many as you expect "
            "by that date."
        )
    names = () if strata is None else tuple(validate.one_or_more("strata", strata))
    if len(names) > 4 or not all(isinstance(name, Hashable) for name in names):
        raise TypeError("strata must name up to four columns. Put its values in the table first.")
    seed = 0 if rng is None else int(generator(rng).integers(2**63))
    return Stream(settings, names, rows, seed)


def _holds_labels(column: Column) -> bool:
    """Text is read as numbers if most of its first cells are numerals."""
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if is_numeric(values) or values.dtype.kind in "mMc":
        return False
    start = values.dropna().iloc[:CELLS_LOOKED_AT]
    return sum(map(is_numeral, start)) < len(start) / 2


def _refuse_ids(column: Column) -> None:
    values = column.values
    if is_crowded(values) or len(values) <= MOST_LABELS:
        labels = values.dropna().map(key_of).nunique()
        check_few_labels(column.name, labels, all_differ=labels == values.count() >= SURELY_IDS)


def check_few_labels(name: Hashable, labels: int, all_differ: bool = False) -> None:
    if labels > MOST_LABELS or all_differ:
        raise ValueError(
            f"Column {name!r} has {labels:,} labels, and may be an id. Up to {MOST_LABELS} labels "
            "that recur can be watched. Name what was measured, or merge the rare labels."
        )


def check_few_strata(names: tuple[Hashable, ...], strata: int) -> None:
    if strata > MOST_STRATA:
        raise ValueError(
            f"strata={validate.listing(names)} makes {strata:,} strata, and at most "
            f"{MOST_STRATA:,} are allowed. Name a column whose values recur, such as the hour or "
            "the weekday."
        )
