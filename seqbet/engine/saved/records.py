"""The saved format's names, and the classes that they stand for today.

Users' files hold the quoted names below, so those never change. A class may be renamed freely.
To rename an attribute, write "saved_name=attribute". To add one, put it in `absent`, with the
value that keeps an older file's numbers. Anything more needs a new version and a migration.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from seqbet.checks.check import Imbalance, Pieces
from seqbet.checks.clusters import Clusters, DailyTotals, FirstPeriods
from seqbet.checks.dependence import Dependence, OutcomeSwings, SplitSwings
from seqbet.checks.double_counting import GrowingOutcomes, RunningTotals, TotalRows
from seqbet.checks.effect import EffectByChance
from seqbet.checks.missing import MissingByArm, MissingByColumn, OnlyOnes
from seqbet.checks.order import RunsCheck, SortedOutcomes, Ties
from seqbet.checks.registry import Control, EstimandNotes
from seqbet.checks.split import CovariateBalance, MixedPeriod, SampleRatioCheck
from seqbet.checks.summaries import Rounding, SummedMeans, WrongVariance
from seqbet.checks.tails import LateTail, OpposingTail, WideBounds
from seqbet.designs.betting import BettingState
from seqbet.designs.blocks import NO_LIMIT, Assignment, Blocks
from seqbet.designs.countdown import Countdown, DateClock, RowClock
from seqbet.designs.fold import Path
from seqbet.designs.opening import Opening
from seqbet.designs.payoffs import Capping, LiftSlopes, Scored, Together
from seqbet.designs.periods import OpenPeriod, TotalsBuilder
from seqbet.designs.randomization import GuardedScores, MarginalScores, RandomizationScores
from seqbet.designs.row_by_row import RowBuilder
from seqbet.designs.rows import ArmCounts, RowCounts, ValuesSeen
from seqbet.designs.summaries import SummariesBuilder
from seqbet.designs.traffic import Arrivals
from seqbet.designs.two_arms import ArmBuilder
from seqbet.engine.batches import MonitorState
from seqbet.engine.comparison import Comparison
from seqbet.engine.history import Checkpoint, ThinnedHistory
from seqbet.estimands.distribution import Shapes
from seqbet.estimands.rank import Location
from seqbet.estimands.scores.bounded import BoundedScore, Regression
from seqbet.estimands.scores.exceedances import (
    AboveQuantile,
    AboveTarget,
    Exceedances,
    Ledger,
    Reading,
)
from seqbet.estimands.scores.ranks import ArmOnly, LabelBuilder, Ranks
from seqbet.estimands.scores.residuals import OneRatio, RatioTotals, TwoRatios, WildRows
from seqbet.estimands.scores.retired import OffCentre, RetiredRatio
from seqbet.estimands.scores.unbounded import (
    LearntRange,
    OpenRange,
    SymmetricRange,
    UncappedScore,
    WinsorizedScore,
)
from seqbet.estimands.tallies.arms import ArmSketches, Eras
from seqbet.estimands.tallies.tally import Tally
from seqbet.methods.contract import EProcess, OnPart, Opposed, Stop
from seqbet.methods.ftrl import FTRL, FTRLState
from seqbet.methods.game import Game, Periods, Rounds, ToCome
from seqbet.methods.intervals.horizon_bounds import HorizonSide, NullGrid
from seqbet.methods.intervals.sums import ComponentMoments, NoSums, SideSums, Sums
from seqbet.methods.labels import LabelBettor
from seqbet.methods.mixture.constant_bets import Aimed, Mixture, PeriodComponents, RoundComponents
from seqbet.methods.mixture.feature_bets import FeatureBets
from seqbet.methods.mixture.grid import Grid
from seqbet.methods.mixture.horizon_bettor import HorizonBettor
from seqbet.methods.newton_barrier import NewtonBarrier, NewtonBarrierState
from seqbet.methods.oftrl import OFTRL, OFTRLState
from seqbet.methods.ons import ONS, ONSState
from seqbet.reading.columns import InferredTypes
from seqbet.reading.covariates import CovariateKind
from seqbet.reading.cumulative import Differences, Latest
from seqbet.reading.labels import LabelCounts
from seqbet.reading.watermark import Piece, Watermark
from seqbet.settings import Settings


@attrs.frozen
class Saved:
    """How one class is saved. `absent` has the values of fields that a file may lack."""

    name: str
    cls: type[Any]
    fields: str = ""
    absent: Mapping[str, object] = attrs.field(factory=dict)

    @property
    def attributes(self) -> dict[str, str]:
        """The attribute behind each saved field."""
        entries = (entry.split("=") for entry in (*self.fields.split(), *self.absent))
        return {entry[0]: entry[-1] for entry in entries}

    @property
    def defaults(self) -> dict[str, object]:
        """`absent`, by saved name."""
        return {entry.partition("=")[0]: value for entry, value in self.absent.items()}


BY_NAME: dict[str, Saved] = {}
BY_CLASS: dict[type[Any], Saved] = {}


def register(*records: Saved) -> None:
    """A feature that saves records of its own calls this too."""
    for record in records:
        BY_NAME[record.name] = BY_CLASS[record.cls] = record


_STEP = "one_sided log_wealth t theta"

register(
    # A comparison, its history, the methods and the horizons.
    Saved(
        "intake",
        MonitorState,
        "candidates labels=label_counts watermark=mark",
        {"differences": Differences(), "precedents=inferred_types": InferredTypes()},
    ),
    Saved(
        "comparison",
        Comparison,
        "settings arms betting history checks counts rows last_at stopped_at",
        {"first_at": None, "arrivals": Arrivals()},
    ),
    Saved("arrivals", Arrivals, "times units"),
    Saved(
        "settings",
        Settings,
        "x y group control treatment allocation covariates mu alternative bounds clip method "
        "alpha order unit count nan_policy margin",
        {
            "tiebreak": (),
            "horizon": None,
            "tests": 1,
            "table_share": None,
            "denominator": None,
            "variance": None,
            "cumulative": False,
            "relative": False,
            "windowed": False,
            "listed": False,
            "term": None,
            "term_arguments": (),
            "levels": None,
            "pair": None,
        },
    ),
    Saved(
        "row counts",
        RowCounts,
        "arms n dropped unlabelled other_arms capped remarks",
        {"values": ValuesSeen()},
    ),
    Saved("values seen", ValuesSeen, "rate negative", {"labels": ()}),
    Saved("arm counts", ArmCounts, "n total dropped", {"denominator": 0.0}),
    Saved(
        "betting",
        BettingState,
        "design=builder bankrolls=e_processes alpha n payoff weight",
        {"countdown": None, "slopes": None, "opening": None},
    ),
    Saved("bankroll", EProcess, "game state log_wealth log_peak lead stop"),
    Saved("stop", Stop, "n row direction"),
    Saved(
        "game",
        Game,
        "null alternative difference aggregated width",
        {"learnt": False, "relative": False, "limits": None},
    ),
    Saved(
        "history",
        ThinnedHistory,
        "game grid alpha kept at marked provisional sums checkpoints opening",
        {"ladders=null_grids": (), "share": 1.0, "stop": None},
    ),
    Saved("path", Path, "n row bet log_wealth log_peak"),
    Saved("checkpoint", Checkpoint, "n at sums", {"bounds": ()}),
    Saved("sums", Sums, "up down payoff weight"),
    Saved("no sums", NoSums),
    Saved("lane moments", ComponentMoments, "fractions centre sums payoff weight slopes"),
    Saved("side sums", SideSums, "totals least_q largest_q"),
    Saved("rounds", Rounds, "payoff weight below above n to_come scale slopes parts foreseen"),
    Saved("to come", ToCome, "left variance"),
    Saved(
        "periods",
        Periods,
        "payoff weight below above units forecast n row opening",
        {
            "to_come": None,
            "scale": None,
            "slopes": None,
            "worst": None,
            "normal": False,
        },
    ),
    Saved("on part", OnPart, "part alternative state"),
    Saved("opposed", Opposed, "greater less share"),
    Saved("mixture", Mixture, "effect"),
    Saved("grid", Grid, "fractions weights"),
    Saved("round lanes", RoundComponents, "grid mantissas exponents t"),
    Saved("period lanes", PeriodComponents, "grid log_wealths"),
    Saved("aimed", Aimed, "lanes=components effect share current_share log_wealth moments"),
    Saved("ftrl", FTRL, "eta"),
    Saved("ftrl state", FTRLState, f"{_STEP} eta gradient_sum"),
    Saved("oftrl", OFTRL, "eta hint"),
    Saved("oftrl state", OFTRLState, f"{_STEP} eta hint gradient_sum last_gradient"),
    Saved("newton barrier", NewtonBarrier, "eta"),
    Saved("newton barrier state", NewtonBarrierState, f"{_STEP} eta slope curvature"),
    Saved("ons", ONS),
    Saved("ons state", ONSState, f"{_STEP} curvature"),
    Saved(
        "countdown",
        Countdown,
        "clock first_guess aggregated centres t sums waiting rows left variance",
        {"part_sums": (), "in_time": 0},
    ),
    Saved("row clock", RowClock, "left"),
    Saved("date clock", DateClock, "first latest tick n earlier", {"days": ()}),
    Saved("hedged", HorizonBettor, "lanes=components target p share log_wealth"),
    Saved("hedge", HorizonSide, "side=sign p enough null lowest highest"),
    Saved("ladder", NullGrid, "hedge=side bound nulls p unit"),
    # The builders of payoffs, and the scores of means and ratios.
    Saved("row dealer", RowBuilder, "score rows_a_round n capping", {"sharp": None}),
    Saved(
        "arm dealer", ArmBuilder, "score assignment waiting capping", {"sharp": None, "lifts": None}
    ),
    Saved(
        "totals dealer",
        TotalsBuilder,
        "kinds relative memory opening_predictions level n past_units open",
        {"lifts": None},
    ),
    Saved(
        "summaries dealer",
        SummariesBuilder,
        "arms bounded relative lowest memory level unit n large_from past open",
        {"lifts": None},
    ),
    Saved("together", Together, "dealers=builders"),
    Saved(
        "assignment",
        Assignment,
        "allocation blocks played first_arm both_arms_played treated longest",
        {"first_rows": None},
    ),
    Saved("blocks", Blocks, "shortest growth", {"most": NO_LIMIT}),
    Saved(
        "scored",
        Scored,
        "value prediction low high spread excess usual up down pooled",
        {"sharp": None, "lift_up": None, "lift_down": None},
    ),
    Saved("capping", Capping, "unit values excess squares"),
    Saved("open period", OpenPeriod, "rows key allocation sums"),
    Saved("plain", BoundedScore, "regression relative memory level n"),
    Saved("capped", WinsorizedScore, "range regression relative"),
    Saved("uncapped", UncappedScore, "range regression"),
    Saved("one ratio", OneRatio, "range totals"),
    Saved(
        "two ratios", TwoRatios, "range wild regression relative residuals totals", {"lifts": None}
    ),
    Saved("off centre", OffCentre, "range regression relative centre"),
    Saved("retired ratio", RetiredRatio, "range regression relative fixed numerators denominators"),
    Saved(
        "regression",
        Regression,
        "counts means products slopes categories n next_fit refit_growth shrinkage",
    ),
    Saved(
        "learnt range",
        LearntRange,
        "floor ceiling anchored reach memory opening_rows opening state",
    ),
    Saved("symmetric range", SymmetricRange, "reach opening_rows state"),
    Saved("open range", OpenRange, "caution extremes leans moments"),
    Saved("wild rows", WildRows, "numerators denominators"),
    Saved("totals", RatioTotals, "n a b largest_a largest_b negative"),
    Saved("lift slopes", LiftSlopes, "sums"),
    Saved("opening", Opening, "most rows_a_round held is_over"),
    Saved("late tail", LateTail, "earlier marked at_stops latest"),
    Saved("opposing tail", OpposingTail, "extremes moments origin"),
    # The tests of ranks and of distributions.
    Saved("label dealer", LabelBuilder, "dealer=builder sides seen waiting"),
    Saved("sharp", RandomizationScores, "features moments n treated"),
    Saved(
        "guard", GuardedScores, "features moments n treated always_wary horizon table sums means"
    ),
    Saved("marginal", MarginalScores, "features moments n treated"),
    Saved("location", Location),
    Saved("shapes", Shapes),
    Saved("arm only", ArmOnly),
    Saved("label bettor", LabelBettor, "log_wealth target p table shares sums t", {"wary": False}),
    Saved("feature bets", FeatureBets, "bets wealths target aimed power t log_wealth"),
    # Tallies, and the scores that read them.
    Saved("ranks", Ranks, "plain sides first table", {"own_order": True}),
    Saved("above target", AboveTarget, "limit tie ledger"),
    Saved("above quantile", AboveQuantile, "ledger plain factor shift limit tied seen"),
    Saved("exceedances", Exceedances, "rows above both"),
    Saved("ledger", Ledger, "reading sides earlier"),
    Saved("reading", Reading, "q exact"),
    Saved("sides", ArmSketches, "due n current settled ended"),
    Saved("eras", Eras, "sides squares pooled"),
    Saved("tally", Tally, "low high count dropped", {"pins": np.empty(0)}),
    # The checks on the data.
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
    # What reading remembers between batches.
    Saved("precedents", InferredTypes, "first_at covariates"),
    Saved("covariate kind", CovariateKind, "rows is_category has_commas stray has_text"),
    Saved("differences", Differences, "latest"),
    Saved("running row", Latest, "arm period values rounded decimals"),
    Saved("labels", LabelCounts, "labels counts declared remarks"),
    Saved("watermark", Watermark, "kind key at pieces", {"place": ()}),
    Saved("latest rows", Piece, "size digest telling source"),
)
