"""Make today's records from those of format 2, in which a dealer and its score were one."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from seqbet.checks.registry import EstimandNotes
from seqbet.designs.blocks import Assignment
from seqbet.designs.dealer import Scored
from seqbet.designs.open_period import OpenPeriod
from seqbet.designs.periods import TotalsDealer
from seqbet.designs.row_by_row import RowDealer
from seqbet.designs.summaries import SummariesDealer
from seqbet.designs.two_arms import ArmDealer
from seqbet.estimands.scores.capped import Capped
from seqbet.estimands.scores.plain import Plain
from seqbet.estimands.scores.retired import OffCentre, RetiredRatio


def _two_arms(
    regression: Any,
    memory: float,
    level: float,
    y: Any,
    guess: Any,
    relative: bool = False,
    **rest: Any,
) -> ArmDealer:
    assignment, waiting = Assignment(**rest), Scored(y, guess)
    score = Plain(regression, relative, memory, level, assignment.played + len(y))
    waiting = waiting.as_lift(assignment.treated) if relative else waiting
    return ArmDealer(score, assignment, waiting if len(y) else None)


def _unbounded_rows(
    range: Any, centre: float, ratio: Any, rows_per_round: int, n: int, capping: Any
) -> RowDealer:
    score = OffCentre(range, centre=centre) if centre else Capped(range)
    return RowDealer(RetiredRatio(range, **ratio) if ratio else score, rows_per_round, n, capping)


def _unbounded_arms(
    arms: ArmDealer,
    range: Any,
    ratio: Any,
    regression: Any,
    relative: bool,
    waiting: Any,
    capping: Any,
) -> ArmDealer:
    score = (RetiredRatio if ratio else Capped)(range, regression, relative, **(ratio or {}))
    treated, scored = arms.assignment.treated, None
    if np.size(waiting):
        scored = Scored(*waiting[:6])
        if isinstance(score, RetiredRatio):
            scored = score.with_moves(scored, treated, *waiting[6:])
        elif relative:
            scored = scored.as_lift(treated)
    return attrs.evolve(arms, score=score, waiting=scored, capping=capping)


def _with_open_period(dealer: Callable[..., object], sums: str) -> Callable[..., object]:
    def build(**fields: Any) -> object:
        period = (fields.pop(name) for name in ("rows", "open_period", "open_allocation", sums))
        still_open = OpenPeriod(*period)
        return dealer(**fields, open=still_open)

    return build


RETIRED: dict[str, Callable[..., object]] = {
    "row by row": lambda rows_per_round, n: RowDealer(Plain(), rows_per_round, n),
    "two arms": _two_arms,
    "unbounded rows": _unbounded_rows,
    "unbounded arms": _unbounded_arms,
    "ratio": dict,
    "aggregated": _with_open_period(
        lambda opening_guesses, **rest: TotalsDealer(opening_predictions=opening_guesses, **rest),
        "open_units",
    ),
    "summaries": _with_open_period(SummariesDealer, "open"),
    "capped excess": EstimandNotes,
    "small arms": EstimandNotes,
}
