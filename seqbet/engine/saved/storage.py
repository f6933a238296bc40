"""What each kind of monitor puts in its file, and how older versions are opened."""

import os
import re
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from seqbet.checks.check import Check, Imbalance
from seqbet.checks.missing import MissingByArm, OnlyOnes
from seqbet.checks.order import RunsCheck, Ties
from seqbet.checks.registry import EstimandNotes, checks_for
from seqbet.checks.split import SampleRatioCheck
from seqbet.designs.blocks import Assignment
from seqbet.designs.payoffs import Scored
from seqbet.designs.periods import OpenPeriod, TotalsBuilder
from seqbet.designs.row_by_row import RowBuilder
from seqbet.designs.summaries import SummariesBuilder
from seqbet.designs.two_arms import ArmBuilder
from seqbet.engine.batches import MonitorState
from seqbet.engine.saved.files import FileFormat, decode, encode
from seqbet.engine.saved.records import BY_NAME
from seqbet.estimands.registry import estimand_of
from seqbet.estimands.scores.bounded import BoundedScore
from seqbet.estimands.scores.retired import OffCentre, RetiredRatio
from seqbet.estimands.scores.unbounded import WinsorizedScore
from seqbet.settings import Settings

# Make today's records from those of format 2, in which a builder and its score were one.


def _two_arms(
    regression: Any,
    memory: float,
    level: float,
    y: Any,
    guess: Any,
    relative: bool = False,
    **rest: Any,
) -> ArmBuilder:
    assignment, waiting = Assignment(**rest), Scored(y, guess)
    score = BoundedScore(regression, relative, memory, level, assignment.played + len(y))
    waiting = waiting.as_lift(assignment.treated) if relative else waiting
    return ArmBuilder(score, assignment, waiting if len(y) else None)


def _unbounded_rows(
    range: Any, centre: float, ratio: Any, rows_per_round: int, n: int, capping: Any
) -> RowBuilder:
    score = OffCentre(range, centre=centre) if centre else WinsorizedScore(range)
    return RowBuilder(RetiredRatio(range, **ratio) if ratio else score, rows_per_round, n, capping)


def _unbounded_arms(
    arms: ArmBuilder,
    range: Any,
    ratio: Any,
    regression: Any,
    relative: bool,
    waiting: Any,
    capping: Any,
) -> ArmBuilder:
    score = (RetiredRatio if ratio else WinsorizedScore)(
        range, regression, relative, **(ratio or {})
    )
    treated, scored = arms.assignment.treated, None
    if np.size(waiting):
        scored = Scored(*waiting[:6])
        if isinstance(score, RetiredRatio):
            scored = score.with_moves(scored, treated, *waiting[6:])
        elif relative:
            scored = scored.as_lift(treated)
    return attrs.evolve(arms, score=score, waiting=scored, capping=capping)


def _with_open_period(builder: Callable[..., object], sums: str) -> Callable[..., object]:
    def build(**fields: Any) -> object:
        period = (fields.pop(name) for name in ("rows", "open_period", "open_allocation", sums))
        still_open = OpenPeriod(*period)
        return builder(**fields, open=still_open)

    return build


RETIRED: dict[str, Callable[..., object]] = {
    "row by row": lambda rows_per_round, n: RowBuilder(BoundedScore(), rows_per_round, n),
    "two arms": _two_arms,
    "unbounded rows": _unbounded_rows,
    "unbounded arms": _unbounded_arms,
    "ratio": dict,
    "aggregated": _with_open_period(
        lambda opening_guesses, **rest: TotalsBuilder(opening_predictions=opening_guesses, **rest),
        "open_units",
    ),
    "summaries": _with_open_period(SummariesBuilder, "open"),
    "capped excess": EstimandNotes,
    "small arms": EstimandNotes,
}


# Rewrite a file of format 1 as one of format 2.

# Format 1 named each record after its class: "SideSums" is now "side sums". These are exceptions.
_RECORDS = {
    "State": "intake",
    "Census": "labels",
    "Piece": "latest rows",
    "Stream": "comparison",
    "Tally": "row counts",
    "ArmTally": "arm counts",
    "Runs": "clumps",
    "Progress": "betting",
    "Ledger": "bankroll",
    "Trail": "history",
}
_FIELDS = {
    "streams": "candidates",
    "census": "labels",
    "mark": "watermark",
    "progress": "betting",
    "ledgers": "bankrolls",
    "trail": "history",
    "tally": "counts",
}


def as_format_2(content: dict[str, Any]) -> dict[str, Any]:
    content = _renamed(content)
    state = content.pop("state")
    settings = state.pop("settings")
    for comparison in state["candidates"]:
        comparison["settings"] = settings
        comparison["checks"] = encode(tuple(_checks(comparison)))
    return {**content, "intake": state}


def _renamed(value: Any) -> Any:
    if isinstance(value, list):
        return [_renamed(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {_FIELDS.get(name, name): _renamed(item) for name, item in value.items()}
    old = value.get("type", "")
    new = _RECORDS.get(old) or re.sub(r"\B(?=[A-Z][a-z])", " ", old).lower()
    return {**fields, "type": new} if new in BY_NAME or new in RETIRED else fields


def _checks(comparison: dict[str, Any]) -> Iterator[Check]:
    """Move what format 1 knew into the checks. The others begin with the next batch."""
    counts = comparison["counts"]
    only_ones, *split = (counts.pop(name) for name in ("only_ones", "surplus", "surplus_variance"))
    betting = decode(comparison["betting"], RETIRED)
    waiting = (
        len(betting.builder.assignment.treated) if isinstance(betting.builder, ArmBuilder) else 0
    )
    # A monitor plays each row once, so its past crossings do not rest on a rebuilt table.
    crossed = tuple(i for i, each in enumerate(betting.e_processes) if each.stop is not None)
    known: dict[type, Check] = {
        RunsCheck: decode(comparison.pop("runs")),
        SampleRatioCheck: SampleRatioCheck(imbalance=Imbalance().update(*np.array(split)[:, None])),
        MissingByArm: MissingByArm.of_totals(decode(counts)),
        OnlyOnes: OnlyOnes(only_ones),
        Ties: Ties(untied=np.ones(waiting, dtype=bool), confirmed=crossed),
    }
    for check in checks_for(estimand_of(decode(comparison["settings"]))):
        yield known.get(type(check), check)


VERSION = 4
MONITOR = FileFormat("seqbet monitor", VERSION, "Monitor")
PARTS = "intake", "nu", "unresolved", "seeded"

Parts = tuple[MonitorState, float, Settings | None, bool]


def save(path: str | os.PathLike[str], *parts: MonitorState | float | Settings | None) -> None:
    content = {name: encode(part) for name, part in zip(PARTS, parts, strict=True)}
    MONITOR.write(path, content, "Aggregate the rows, and use count.")


def load(path: str | os.PathLike[str]) -> Parts:
    return MONITOR.read(path, _opened)


def _opened(content: Any, version: int) -> Parts:
    content = as_format_2(content) if version == 1 else content
    content = {"seeded": False, **content}  # older files do not say
    state, nu, unresolved, seeded = (decode(content[part], RETIRED) for part in PARTS)
    if not (isinstance(state, MonitorState) and isinstance(nu, float) and isinstance(seeded, bool)):
        raise ValueError("the parts are not a monitor's")
    return state.afresh_if_empty() if version == 2 else state, nu, unresolved, seeded
