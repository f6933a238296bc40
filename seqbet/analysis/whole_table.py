"""Wire the layers together: settings choose a design and a method, and columns become a result."""

import math

import attrs
import numpy as np

from seqbet.analysis.comparison import Arms, Comparison, is_listed
from seqbet.analysis.diagnostics import checks_for
from seqbet.analysis.diagnostics.runs import RunsCheck
from seqbet.analysis.fold import Betting, EProcess
from seqbet.analysis.history import FullHistory
from seqbet.designs.horizons.clocks import Clock, DateClock, RowClock, ShareClock
from seqbet.designs.horizons.countdown import Countdown
from seqbet.designs.periods import Aggregated
from seqbet.designs.row_by_row import RowByRow
from seqbet.designs.rows import Design, Rows
from seqbet.designs.summaries import Summaries
from seqbet.designs.two_arms import TwoArms
from seqbet.estimands.scores.capped import UnboundedArms, UnboundedRows
from seqbet.estimands.scores.learnt_range import (
    REACH,
    REACH_WITH_A_HORIZON,
    LearntRange,
    SymmetricRange,
)
from seqbet.estimands.scores.open_range import CAUTION_BETWEEN_ARMS, OpenRange
from seqbet.estimands.scores.regression import Regression
from seqbet.estimands.scores.residuals import CAUTION_IF_EXACT, RatioArms, RatioRows, WildRows
from seqbet.intervals.horizon_bounds import HorizonSide
from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.contract import start
from seqbet.methods.game import Game
from seqbet.methods.mixture.horizon_bettor import HorizonBettor, aim_at_horizon
from seqbet.reading.columns import Columns, read_columns
from seqbet.reading.cumulative import Differences
from seqbet.reading.labels import choose_arms
from seqbet.reading.roles import in_memory, resolve_roles
from seqbet.reading.selection import UsableRows, select
from seqbet.reading.table import as_table
from seqbet.settings import Settings


def design_for(settings: Settings, *, listed: bool = False) -> Design:
    """If `listed`, each pair was made from a row of each of two arms."""
    if settings.variance is not None:
        sides, floor = 2 if settings.design == "two arms" else 1, settings.bounds[0]
        lowest = floor if math.isfinite(floor) else 0.0
        return Summaries(sides, not settings.learnt, settings.relative, lowest)
    if settings.count is not None:
        return Aggregated(settings.design, relative=settings.relative)
    if listed or settings.design != "two arms":
        step = 2 if listed else 1
        return _unbounded_rows(settings, step) if settings.learnt else RowByRow(step)
    allocation = settings.allocation if isinstance(settings.allocation, float) else None
    size = len(settings.covariates)
    regression = Regression.of(size) if size else None
    if not settings.learnt:
        return TwoArms(allocation, regression, relative=settings.relative)
    arms, approximate = TwoArms(allocation), settings.guarantee == "large sample"
    if settings.is_ratio and not approximate:
        return RatioArms(
            arms, OpenRange(CAUTION_IF_EXACT), WildRows(), regression, settings.relative
        )
    if not approximate:
        learnt = LearntRange(*settings.bounds, reach=_reach(settings))
        return UnboundedArms(arms, learnt, None, regression, settings.relative)
    if settings.is_ratio or settings.relative:
        return RatioArms(arms, OpenRange(CAUTION_BETWEEN_ARMS), None, regression, settings.relative)
    return UnboundedArms(arms, OpenRange(CAUTION_BETWEEN_ARMS), None, regression)


def _reach(settings: Settings) -> float:
    return REACH if settings.horizon is None else REACH_WITH_A_HORIZON


def _unbounded_rows(settings: Settings, rows_per_round: int) -> UnboundedRows | RatioRows:
    if settings.is_ratio:
        return RatioRows()
    if settings.guarantee == "large sample":
        return UnboundedRows(OpenRange(), rows_per_round=rows_per_round)
    if settings.design == "one sample":
        return UnboundedRows(LearntRange(*settings.bounds, anchored=True))
    return UnboundedRows(SymmetricRange(_reach(settings)), rows_per_round=rows_per_round)


def begin(settings: Settings, design: Design) -> Betting:
    """The engine's state before any row."""
    method, margin = settings.method, settings.margin
    if margin is None:
        games = [settings.game()]
    else:
        games = [settings.game(-margin, "greater"), settings.game(margin, "less")]
    e_processes = []
    for game in games:
        if margin is not None and isinstance(method, Mixture) and method.effect is not None:
            method = Mixture(abs(method.effect) * game.backed_side)
        e_processes.append(EProcess(game, _start(method, game, settings)))
    return Betting(
        design, tuple(e_processes), settings.alpha, countdown=_countdown(settings, design)
    )


def _start(method: MethodRecord, game: Game, settings: Settings) -> object:
    if settings.relative and isinstance(method, Mixture) and method.effect is not None:
        aimed = float(settings.in_data_units(game.null)) + method.effect
        method = Mixture(settings.on_game_scale(aimed) - game.null)
    state = start(method, game.played)
    # Holm's correction and e-BH both ask a family's strongest test for alpha over its size.
    return (
        state
        if settings.horizon is None
        else aim_at_horizon(state, game, settings.alpha / settings.tests)
    )


def horizon_sides(settings: Settings) -> tuple[HorizonSide, HorizonSide] | None:
    """The bettors whose wealth against other nulls gives the interval, if there is a horizon."""
    game = settings.game()
    state = _start(Mixture(), game, settings)
    return (
        HorizonSide.both(state, game, settings.alpha) if isinstance(state, HorizonBettor) else None
    )


def _countdown(settings: Settings, design: Design) -> Countdown | None:
    horizon, game = settings.horizon, settings.game()
    if horizon is None:
        return None
    listed = is_listed(design)
    clock: Clock
    if not isinstance(horizon, int):
        if listed:
            raise ValueError(
                f"Column {settings.group!r} lists one arm and then the other, so its pairs have no "
                "time of arrival. Give the horizon as a number of rows."
            )
        clock = DateClock()
    elif listed:
        clock = RowClock(math.ceil(horizon * (settings.table_share or 1) / 2))
    elif settings.table_share is None:
        clock = RowClock(horizon)
    else:
        clock = ShareClock(horizon, settings.table_share)
    # Half the most that the null allows for a pair; all of it for one sample, as for a rate.
    first_guess = (
        0.0
        if game.learnt
        else (game.null - game.lowest) * (1.0 - game.null) / (2 if game.difference else 1)
    )
    # Taken about no effect, the variance is the same for a lift of 0 as for the plain test.
    no_change = settings.design == "two arms" and not listed and settings.null == 0
    return Countdown(clock, max(first_guess, 1e-9), game.aggregated, not no_change)


def read_whole(data: object, settings: Settings) -> tuple[Columns, Settings, Arms]:
    """A table's columns, the settings with their roles filled in, and the arms to compare."""
    table = in_memory(as_table(data), settings)
    settings = resolve_roles(table, settings)
    columns = read_columns(table, settings)
    arms = None
    if settings.group is not None:
        named = settings.group, settings.control, settings.treatment
        arms = choose_arms(columns.label_counts, *named, complete=True)
    return columns, settings, arms or (settings.control, settings.treatment)


def arrange(columns: Columns, settings: Settings, arms: Arms) -> tuple[UsableRows, Design]:
    """A whole table's usable rows, and the design that suits the way they are laid out."""
    usable = select(Differences().of(columns, settings)[1], settings, arms)
    if usable.rows.treated is not None and settings.count is None:
        runs_check = RunsCheck().after(usable.rows.treated, usable.rows.allocation)
        runs_check.check(settings)
        if runs_check.listed:
            return _paired_up(usable, settings), design_for(settings, listed=True)
    return usable, design_for(settings)


def _paired_up(usable: UsableRows, settings: Settings) -> UsableRows:
    """Pair the k-th row of each arm, for a table that lists one arm and then the other."""
    if settings.covariates or settings.relative or settings.is_ratio:
        what = "covariates" if settings.covariates else "lifts and ratios"
        raise ValueError(
            f"Column {settings.group!r} lists one arm and then the other, but {what} need the "
            "rows in arrival order. Pass order= with the time of arrival, or leave them out."
        )
    x, is_treated = usable.rows.x, usable.rows.treated
    assert is_treated is not None
    treated, control = np.flatnonzero(is_treated), np.flatnonzero(~is_treated)
    pairs = np.column_stack([treated[: len(control)], control[: len(treated)]])
    rows = Rows(x[pairs[:, 0]], x[pairs[:, 1]])
    return attrs.evolve(usable, rows=rows, at=usable.at[np.sort(pairs).ravel()])


def compare_whole(columns: Columns, settings: Settings, arms: Arms) -> Comparison:
    """A whole table is one batch, whose rows are kept."""
    usable, design = arrange(columns, settings, arms)
    betting = begin(settings, design)
    history = FullHistory(settings, betting, usable.rows, usable.at, horizon_sides(settings))
    checks = tuple(check for check in checks_for(settings) if not isinstance(check, RunsCheck))
    return Comparison(settings, arms, betting, history, checks).after(usable, last=True)
