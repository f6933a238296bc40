"""Rewrite a file of format 1 as one of format 2."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.sample_ratio import SampleRatioCheck
from seqbet.analysis.diagnostics.ties import Ties
from seqbet.analysis.monitoring.codec import decode, encode
from seqbet.analysis.monitoring.format_2 import RETIRED
from seqbet.checks.check import Imbalance
from seqbet.checks.missing import MissingByArm, OnlyOnes
from seqbet.checks.order import RunsCheck
from seqbet.checks.registry import checks_for
from seqbet.designs.two_arms import ArmDealer
from seqbet.estimands.registry import estimand_of

# Format 1 named each record after its class.
_RECORDS = {
    "State": "intake",
    "Census": "labels",
    "Watermark": "watermark",
    "Piece": "latest rows",
    "Stream": "comparison",
    "Settings": "settings",
    "Tally": "row counts",
    "ArmTally": "arm counts",
    "Runs": "clumps",
    "Progress": "betting",
    "Ledger": "bankroll",
    "Stop": "stop",
    "Game": "game",
    "Trail": "history",
    "Path": "path",
    "Checkpoint": "checkpoint",
    "Sums": "sums",
    "SideSums": "side sums",
    "Periods": "periods",
    "RowByRow": "row by row",
    "TwoArms": "two arms",
    "Blocks": "blocks",
    "Regression": "regression",
    "Aggregated": "aggregated",
    "Mixture": "mixture",
    "Grid": "grid",
    "RoundLanes": "round lanes",
    "PeriodLanes": "period lanes",
    "Aimed": "aimed",
    "FTRL": "ftrl",
    "FTRLState": "ftrl state",
    "OFTRL": "oftrl",
    "OFTRLState": "oftrl state",
    "ONS": "ons",
    "ONSState": "ons state",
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
    return {**fields, "type": _RECORDS[value["type"]]} if value.get("type") in _RECORDS else fields


def _checks(comparison: dict[str, Any]) -> Iterator[Check]:
    """Move what format 1 knew into the checks. The others begin with the next batch."""
    counts = comparison["counts"]
    only_ones, *split = (counts.pop(name) for name in ("only_ones", "surplus", "surplus_variance"))
    betting = decode(comparison["betting"], RETIRED)
    waiting = len(betting.dealer.assignment.treated) if isinstance(betting.dealer, ArmDealer) else 0
    # A monitor plays each row once, so its past crossings do not rest on a rebuilt table.
    crossed = tuple(i for i, each in enumerate(betting.e_processes) if each.stop is not None)
    known: dict[type, Check] = {
        RunsCheck: decode(comparison.pop("runs")),
        SampleRatioCheck: SampleRatioCheck(imbalance=Imbalance().after(*np.array(split)[:, None])),
        MissingByArm: MissingByArm.of_totals(decode(counts)),
        OnlyOnes: OnlyOnes(only_ones),
        Ties: Ties(untied=np.ones(waiting, dtype=bool), confirmed=crossed),
    }
    for check in checks_for(estimand_of(decode(comparison["settings"]))):
        yield known.get(type(check), check)
