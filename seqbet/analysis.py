"""Wire the layers together: settings choose a design and a method, and columns become a result."""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.designs.covariates import Regression
from seqbet.designs.periods import Aggregated
from seqbet.designs.rows import Design, Rows
from seqbet.designs.runs import Runs
from seqbet.designs.single import RowByRow
from seqbet.designs.two_arms import TwoArms
from seqbet.engine.fold import Ledger, Progress, fold, steps
from seqbet.engine.path import Path
from seqbet.methods import Mixture
from seqbet.methods.bettor import Custom
from seqbet.methods.contract import start
from seqbet.reading.columns import Columns, read_columns
from seqbet.reading.labels import choose_arms
from seqbet.reading.roles import resolve_roles
from seqbet.reading.selection import Selection, select
from seqbet.reading.table import as_table
from seqbet.results.history import FullHistory
from seqbet.results.report import Report
from seqbet.results.result import SequentialResult
from seqbet.settings import Settings

Arms = tuple[Hashable, Hashable]


def design_for(settings: Settings) -> Design:
    if settings.count is not None:
        return Aggregated(settings.design)
    if settings.design != "two arms":
        return RowByRow()
    allocation = settings.allocation if isinstance(settings.allocation, float) else None
    size = len(settings.covariates)
    return TwoArms(allocation, Regression.of(size) if size else None)


def begin(settings: Settings, design: Design) -> Progress:
    """The engine's state before any row."""
    method, margin = settings.method, settings.margin
    if margin is None:
        games = [settings.game()]
    else:
        games = [settings.game(-margin, "greater"), settings.game(margin, "less")]
    ledgers = []
    for game in games:
        if margin is not None and isinstance(method, Mixture) and method.effect is not None:
            method = Mixture(abs(method.effect) * game.backed_side)
        ledgers.append(Ledger(game, start(method, game)))
    return Progress(design, tuple(ledgers), settings.alpha)


def checked_runs(runs: Runs, rows: Rows, settings: Settings) -> Runs:
    """The runs after these rows, refusing labels that cannot be in arrival order.

    Listing arm by arm is the caller's matter. Only two arms, row by row, have runs.
    """
    if rows.treated is None or settings.count is not None:
        return runs
    runs = runs.after(rows.treated, rows.allocation)
    if runs.listed and settings.allocation is not None:
        raise ValueError(
            f"Column {settings.group!r} lists one arm and then the other, but allocation needs "
            "the rows in arrival order. Pass order= with the time of arrival, or leave allocation "
            "out to pair the arms as two separate samples."
        )
    if runs.clumped:
        raise ValueError(
            f"The labels in column {settings.group!r} come in clumps ({runs.runs:,} runs in "
            f"{runs.n:,} rows), so the rows are not in arrival order; perhaps they were sorted by "
            "day and then by arm. Pass a finer order=, such as a timestamp; or aggregate to a row "
            "per day and arm, and pass count= with order=. If whole periods got one arm, as in a "
            "switchback, test a row per period instead."
        )
    return runs


@attrs.frozen(eq=False)
class Prepared:
    """A whole table, ready for any method to play."""

    settings: Settings
    arms: Arms
    selection: Selection
    design: Design


def prepare(data: object, settings: Settings) -> Prepared:
    table = as_table(data)
    settings = resolve_roles(table, settings)
    columns = read_columns(table, settings)
    arms = None
    if settings.group is not None:
        named = settings.group, settings.control, settings.treatment
        arms = choose_arms(columns.census, *named, complete=True)
    return prepare_columns(columns, settings, arms or (settings.control, settings.treatment))


def prepare_columns(columns: Columns, settings: Settings, arms: Arms) -> Prepared:
    selection = select(columns, settings, arms)
    if checked_runs(Runs(), selection.rows, settings).listed:
        return Prepared(settings, arms, _paired_up(selection, settings), RowByRow(2))
    return Prepared(settings, arms, selection, design_for(settings))


def _paired_up(selection: Selection, settings: Settings) -> Selection:
    """Pair the k-th row of each arm, for a table that lists one arm and then the other."""
    if settings.covariates:
        raise ValueError(
            f"Column {settings.group!r} lists one arm and then the other, but covariates need the "
            "rows in arrival order. Pass order= with the time of arrival, or leave them out."
        )
    x, is_treated = selection.rows.x, selection.rows.treated
    assert is_treated is not None
    treated, control = np.flatnonzero(is_treated), np.flatnonzero(~is_treated)
    pairs = np.column_stack([treated[: len(control)], control[: len(treated)]])
    rows = Rows(x[pairs[:, 0]], x[pairs[:, 1]])
    return Selection(rows, selection.at[np.sort(pairs).ravel()], selection.tally)


def conclude(prepared: Prepared, nu: float) -> SequentialResult:
    settings, selection = prepared.settings, prepared.selection
    beginning = begin(settings, prepared.design)
    path = None
    if isinstance(settings.method, Custom):
        # A user's bettor may be random, so its path cannot be found later by playing again.
        parts = []
        for step in steps(beginning, selection.rows, last=True, with_bets=True):
            parts.append(Path.of(step))
        progress, path = step.after, Path.join(parts)
    else:
        progress = fold(beginning, selection.rows, last=True)
    history = FullHistory(settings, beginning, selection.rows, selection.at, path)
    stopped_at = None if progress.stop is None else selection.at[progress.stop.row]
    report = Report(settings, prepared.arms, selection.tally, progress, history)
    return SequentialResult._of(report, stopped_at, nu)
