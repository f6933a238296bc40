"""Checks on the data, a file for each. `check.py` says what they have in common."""

from seqbet.analysis.diagnostics.capping import CappedExcess
from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.diagnostics.clusters import Clusters
from seqbet.analysis.diagnostics.control import Control
from seqbet.analysis.diagnostics.covariate_balance import CovariateBalance
from seqbet.analysis.diagnostics.daily_totals import DailyTotals
from seqbet.analysis.diagnostics.growing_outcomes import GrowingOutcomes
from seqbet.analysis.diagnostics.missing import MissingByArm, OnlyOnes
from seqbet.analysis.diagnostics.mixed_period import MixedPeriod
from seqbet.analysis.diagnostics.opposing_tail import OpposingTail
from seqbet.analysis.diagnostics.rounding import Rounding
from seqbet.analysis.diagnostics.running_totals import RunningTotals
from seqbet.analysis.diagnostics.runs import RunsCheck
from seqbet.analysis.diagnostics.sample_ratio import SampleRatioCheck
from seqbet.analysis.diagnostics.small_arms import SmallArms
from seqbet.analysis.diagnostics.sorted_outcomes import SortedOutcomes
from seqbet.analysis.diagnostics.steady_effect import SteadyEffect
from seqbet.analysis.diagnostics.summed_means import SummedMeans
from seqbet.analysis.diagnostics.ties import Ties
from seqbet.analysis.diagnostics.total_rows import TotalRows
from seqbet.analysis.diagnostics.waiting import Waiting
from seqbet.analysis.diagnostics.wide_bounds import WideBounds
from seqbet.analysis.diagnostics.wrong_variance import WrongVariance
from seqbet.settings import Settings


def checks_for(settings: Settings) -> tuple[Check, ...]:
    """The checks that apply, before any row, in the order of their notes."""
    two_arms, aggregated = settings.design == "two arms", settings.count is not None
    split_by_period = two_arms and aggregated and settings.order is not None
    applies: list[tuple[Check, bool]] = [
        (RunsCheck(), two_arms and not aggregated),
        (Control(), two_arms and settings.control is None and settings.treatment is None),
        (SampleRatioCheck(), settings.allocation is not None),
        (CovariateBalance.of(len(settings.covariates)), bool(settings.covariates)),
        (MissingByArm(), two_arms),
        (OnlyOnes(), True),
        (SortedOutcomes(), not aggregated),
        (Ties(), settings.order is not None and not aggregated),
        (RunningTotals(), aggregated and not settings.cumulative),
        (Rounding(), aggregated and not settings.cumulative and not settings.is_total),
        (GrowingOutcomes(), settings.cumulative),
        (SummedMeans(), settings.variance is not None and not settings.is_total),
        (TotalRows(), aggregated),
        (MixedPeriod(), split_by_period and settings.allocation is None),
        (WrongVariance(), settings.variance is not None),
        # Differences of running means magnify their rounding, which would pass for scatter.
        (Clusters(), aggregated and (settings.is_total or not settings.cumulative)),
        (SteadyEffect(), settings.margin is not None),
        (SmallArms(), settings.learnt and aggregated),
        (CappedExcess(), settings.learnt and not aggregated),
        (Waiting(), not aggregated and (settings.is_ratio or settings.guarantee == "large sample")),
        (
            OpposingTail(),
            settings.guarantee == "exact if nothing changes" and not settings.is_ratio,
        ),
        (WideBounds(), not settings.learnt and not aggregated),
        (DailyTotals(), settings.is_ratio),
    ]
    return tuple(check for check, wanted in applies if wanted)
