"""A whole table: read, arranged for its design, and played as one batch whose rows are kept."""

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.checks.missing import ArrivalByOutcome, MissingByArm, MissingByColumn, OnlyOnes
from seqbet.checks.order import RunsCheck
from seqbet.checks.registry import Control, checks_for
from seqbet.designs.horizon import design_of
from seqbet.designs.rows import Rows
from seqbet.engine.comparison import Arms, Comparison, estimand_played
from seqbet.engine.history import FullHistory
from seqbet.reading.columns import Columns, read_columns
from seqbet.reading.combinations import check_listed
from seqbet.reading.cumulative import Differences
from seqbet.reading.labels import choose_arms
from seqbet.reading.partitions import as_frame, collected, first_rows, is_dask
from seqbet.reading.roles import in_memory, resolve_roles
from seqbet.reading.selection import UsableRows, matched_arms, select, widened
from seqbet.reading.table import Table, as_table
from seqbet.settings import Settings
from seqbet.support.arrays import Ints


def whole(data: object, settings: Settings) -> tuple[Table, Settings]:
    """The columns that a test reads, in memory, and the settings with their roles filled in."""
    if is_dask(data):
        frame = as_frame(data)
        data = collected(frame, resolve_roles(first_rows(frame), settings).columns)
    table = in_memory(as_table(data), settings)
    return table, resolve_roles(table, settings)


def read_whole(data: object, settings: Settings) -> tuple[Columns, Settings, Arms]:
    """A table's columns, the settings with their roles filled in, and the arms to compare."""
    table, settings = whole(data, settings)
    columns = read_columns(table, settings)
    arms = None
    if settings.group is not None:
        named = settings.group, settings.control, settings.treatment
        arms = choose_arms(columns.label_counts, *named, complete=True)
    return columns, settings, arms or (settings.control, settings.treatment)


def arrange(
    columns: Columns, settings: Settings, arms: Arms, pairs: tuple[Ints, Ints] | None = None
) -> tuple[UsableRows, Settings]:
    """A whole table's usable rows, and the settings with the way that they are laid out."""
    if columns.ids is not None:
        pairs = pairs or matched_arms(columns, arms)
        columns, settings, left_out = widened(columns, settings, arms, *pairs)
        usable = select(columns, settings, arms)
        return attrs.evolve(usable, counts=usable.counts + left_out), settings
    usable = select(Differences().of(columns, settings)[1], settings, arms)
    if usable.rows.treated is not None and "runs" in design_of(settings).checks:
        runs_check = RunsCheck().update(usable.rows.treated, usable.rows.allocation)
        runs_check.check(settings)
        if runs_check.listed:
            check_listed(settings)
            return _paired_up(usable), attrs.evolve(settings, listed=True)
    return usable, settings


def _paired_up(usable: UsableRows) -> UsableRows:
    """Pair the k-th row of each arm, for a table that lists one arm and then the other."""
    x, is_treated = usable.rows.x, usable.rows.treated
    assert is_treated is not None
    treated, control = np.flatnonzero(is_treated), np.flatnonzero(~is_treated)
    pairs = np.column_stack([treated[: len(control)], control[: len(treated)]])
    rows = Rows(x[pairs[:, 0]], x[pairs[:, 1]])
    return attrs.evolve(usable, rows=rows, at=usable.at[np.sort(pairs).ravel()])


def compare_whole(columns: Columns, settings: Settings, arms: Arms) -> Comparison:
    checks: list[Check] = []
    pairs = None if columns.ids is None else matched_arms(columns, arms)
    if pairs is not None:  # side by side, they will have no arm column to check
        checks.append(ArrivalByOutcome.of(columns, arms, *pairs))
        checks += [Control()] * design_of(settings).checks["control"]
    usable, settings = arrange(columns, settings, arms, pairs)
    estimand = estimand_played(settings)
    betting = estimand.begin()
    history = FullHistory(settings.method, estimand.sequence, betting, usable.rows, usable.at)
    # `arrange` has checked the runs, and no later batch can bring a missing outcome.
    moot = (
        RunsCheck,
        *(() if usable.counts.dropped else (MissingByArm, MissingByColumn, OnlyOnes)),
    )
    checks += [check for check in checks_for(estimand) if not isinstance(check, moot)]
    return Comparison(settings, arms, betting, history, tuple(checks)).update(usable, last=True)
