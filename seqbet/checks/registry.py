"""Every check by its name. A design and an estimand each say which apply."""

from collections.abc import Iterator

import attrs

from seqbet.checks.check import Check
from seqbet.checks.clusters import Clusters, DailyTotals
from seqbet.checks.dependence import OutcomeSwings, SplitSwings
from seqbet.checks.double_counting import GrowingOutcomes, RunningTotals, TotalRows
from seqbet.checks.effect import EffectByChance, SteadyEffect
from seqbet.checks.missing import MissingByArm, MissingByColumn, OnlyOnes
from seqbet.checks.order import RunsCheck, SortedOutcomes, Ties
from seqbet.checks.split import CovariateBalance, MixedPeriod, SampleRatioCheck
from seqbet.checks.summaries import Rounding, SummedMeans, WrongVariance
from seqbet.checks.tails import LateTail, OpposingTail, WideBounds
from seqbet.designs.betting import Facts
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.registry import estimand_of
from seqbet.reading.controls import on_two_labels
from seqbet.support.notes import Note


@attrs.frozen
class Control(Check):
    """It reads only the two labels, so it has no state."""

    def notes(self, facts: Facts) -> Iterator[Note]:
        if None not in facts.arms:
            yield from map(Note, on_two_labels(*facts.arms))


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
