"""The saved records of the checks on the data."""

import numpy as np

from seqbet.analysis.diagnostics.control import Control
from seqbet.analysis.diagnostics.daily_totals import DailyTotals
from seqbet.analysis.diagnostics.early_totals import FirstPeriods
from seqbet.analysis.diagnostics.growing_outcomes import GrowingOutcomes
from seqbet.analysis.diagnostics.mixed_period import MixedPeriod
from seqbet.analysis.diagnostics.pieces import Pieces
from seqbet.analysis.diagnostics.rounding import Rounding
from seqbet.analysis.diagnostics.sample_ratio import SampleRatioCheck
from seqbet.analysis.diagnostics.sorted_outcomes import SortedOutcomes
from seqbet.analysis.diagnostics.summed_means import SummedMeans
from seqbet.analysis.diagnostics.swings import OutcomeSwings, SplitSwings
from seqbet.analysis.diagnostics.ties import Ties
from seqbet.analysis.diagnostics.total_rows import TotalRows
from seqbet.analysis.diagnostics.wide_bounds import WideBounds
from seqbet.analysis.monitoring.records.saved import Saved
from seqbet.checks.check import Imbalance
from seqbet.checks.clusters import Clusters
from seqbet.checks.dependence import Dependence
from seqbet.checks.double_counting import RunningTotals
from seqbet.checks.effect import EffectByChance
from seqbet.checks.missing import MissingByArm, MissingByColumn, OnlyOnes
from seqbet.checks.order import RunsCheck
from seqbet.checks.registry import EstimandNotes
from seqbet.checks.split import CovariateBalance
from seqbet.checks.summaries import WrongVariance

CHECKS = (
    Saved("estimand notes", EstimandNotes),
    Saved("growing outcomes", GrowingOutcomes, "arms"),
    Saved("summed means", SummedMeans, "arms"),
    Saved("wide bounds", WideBounds, "least most total squares"),
    Saved("daily totals", DailyTotals, "small", {"rows": np.empty((5, 0))}),
    Saved("covariate balance", CovariateBalance, "waiting bins sums alarms"),
    Saved("first periods", FirstPeriods, "pieces closed"),
    Saved("clusters", Clusters, "rows periods"),
    Saved("wrong variance", WrongVariance, "arms periods"),
    Saved("clumps", RunsCheck, "n arm runs length previous run_likely previous_likely score peak"),
    Saved("control", Control),
    Saved("pieces", Pieces, "rows key open_sums"),
    Saved("imbalance", Imbalance, "surplus variance looks stretches alarm"),
    Saved("split", SampleRatioCheck, "pieces imbalance"),
    Saved("missing by arm", MissingByArm, "pieces imbalance"),
    Saved("missing by column", MissingByColumn, "started waiting imbalance"),
    Saved("effect by chance", EffectByChance, "sums origin"),
    Saved("running totals", RunningTotals, "pieces arms"),
    Saved("rounding", Rounding, "sums seen decimals whole alarm"),
    Saved("total rows", TotalRows, "groups scores key decimals alarm"),
    Saved("mixed period", MixedPeriod, "pieces state odd_periods alarm"),
    Saved("outcome swings", OutcomeSwings, "dependence"),
    Saved("split swings", SplitSwings, "dependence"),
    Saved("only ones", OnlyOnes, "so_far", {"second": False}),
    Saved("sorted outcomes", SortedOutcomes, "rows scans"),
    Saved("ties", Ties, "last_place untied confirmed"),
    Saved("dependence", Dependence, "n latest waves sums"),
)
