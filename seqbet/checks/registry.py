"""Every check by its name. A design and an estimand each say which apply."""

from collections.abc import Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.control import Control
from seqbet.analysis.diagnostics.daily_totals import DailyTotals
from seqbet.analysis.diagnostics.growing_outcomes import GrowingOutcomes
from seqbet.analysis.diagnostics.mixed_period import MixedPeriod
from seqbet.analysis.diagnostics.opposing_tail import OpposingTail
from seqbet.analysis.diagnostics.rounding import Rounding
from seqbet.analysis.diagnostics.sample_ratio import SampleRatioCheck
from seqbet.analysis.diagnostics.sorted_outcomes import SortedOutcomes
from seqbet.analysis.diagnostics.steady_effect import SteadyEffect
from seqbet.analysis.diagnostics.summed_means import SummedMeans
from seqbet.analysis.diagnostics.swings import OutcomeSwings, SplitSwings
from seqbet.analysis.diagnostics.ties import Ties
from seqbet.analysis.diagnostics.total_rows import TotalRows
from seqbet.analysis.diagnostics.wide_bounds import WideBounds
from seqbet.checks.clusters import Clusters
from seqbet.checks.double_counting import RunningTotals
from seqbet.checks.effect import EffectByChance
from seqbet.checks.missing import MissingByArm, MissingByColumn, OnlyOnes
from seqbet.checks.order import RunsCheck
from seqbet.checks.split import CovariateBalance
from seqbet.checks.summaries import WrongVariance
from seqbet.checks.tails import LateTail
from seqbet.designs.facts import Facts
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.registry import estimand_of
from seqbet.support.notes import Note


@attrs.frozen
class EstimandNotes(Check):
    """The place among the checks' notes for the estimand's own, which need no state."""

    def notes(self, facts: Facts) -> Iterator[Note]:
        return estimand_of(facts.settings).notes(facts)


# Before any row, in the order of their notes.
CHECKS: dict[str, Check] = {
    "runs": RunsCheck(),
    "control": Control(),
    "sample ratio": SampleRatioCheck(),
    "effect by chance": EffectByChance(),
    "covariate balance": CovariateBalance.of(0),
    "missing by arm": MissingByArm(),
    "missing by column": MissingByColumn(),
    "only ones": OnlyOnes(),
    "sorted outcomes": SortedOutcomes(),
    "ties": Ties(),
    "outcome swings": OutcomeSwings(),
    "split swings": SplitSwings(),
    "running totals": RunningTotals(),
    "rounding": Rounding(),
    "growing outcomes": GrowingOutcomes(),
    "summed means": SummedMeans(),
    "total rows": TotalRows(),
    "mixed period": MixedPeriod(),
    "wrong variance": WrongVariance(),
    "clusters": Clusters(),
    "steady effect": SteadyEffect(),
    "estimand": EstimandNotes(),
    "opposing tail": OpposingTail(),
    "late tail": LateTail(),
    "wide bounds": WideBounds(),
    "daily totals": DailyTotals(),
}


def checks_for(estimand: Estimand) -> tuple[Check, ...]:
    applies = dict.fromkeys(CHECKS, False) | {"estimand": True}
    applies |= estimand.design.checks | estimand.checks
    return tuple(CHECKS[name] for name, wanted in applies.items() if wanted)
