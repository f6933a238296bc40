"""The saved records of the dealers, and of the scores of means and ratios."""

from seqbet.analysis.diagnostics.opposing_tail import OpposingTail
from seqbet.analysis.monitoring.records.saved import Saved
from seqbet.checks.tails import LateTail
from seqbet.designs.blocks import NO_LIMIT, Assignment, Blocks
from seqbet.designs.dealer import Capping, LiftSlopes, Scored, Together
from seqbet.designs.open_period import OpenPeriod
from seqbet.designs.opening import Opening
from seqbet.designs.periods import TotalsDealer
from seqbet.designs.row_by_row import RowDealer
from seqbet.designs.summaries import SummariesDealer
from seqbet.designs.two_arms import ArmDealer
from seqbet.estimands.scores.bounded import Regression
from seqbet.estimands.scores.capped import Capped, Uncapped
from seqbet.estimands.scores.learnt_range import LearntRange, SymmetricRange
from seqbet.estimands.scores.plain import Plain
from seqbet.estimands.scores.residuals import OneRatio, Totals, TwoRatios, WildRows
from seqbet.estimands.scores.retired import OffCentre, RetiredRatio
from seqbet.estimands.scores.unbounded import OpenRange

MEANS = (
    Saved("row dealer", RowDealer, "score rows_a_round n capping", {"sharp": None}),
    Saved(
        "arm dealer", ArmDealer, "score assignment waiting capping", {"sharp": None, "lifts": None}
    ),
    Saved(
        "totals dealer",
        TotalsDealer,
        "kinds relative memory opening_predictions level n past_units open",
        {"lifts": None},
    ),
    Saved(
        "summaries dealer",
        SummariesDealer,
        "arms bounded relative lowest memory level unit n large_from past open",
        {"lifts": None},
    ),
    Saved("together", Together, "dealers"),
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
    Saved("plain", Plain, "regression relative memory level n"),
    Saved("capped", Capped, "range regression relative"),
    Saved("uncapped", Uncapped, "range regression"),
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
    Saved("totals", Totals, "n a b largest_a largest_b negative"),
    Saved("lift slopes", LiftSlopes, "sums"),
    Saved("opening", Opening, "most rows_a_round held is_over"),
    Saved("late tail", LateTail, "earlier marked at_stops latest"),
    Saved("opposing tail", OpposingTail, "extremes moments origin"),
)
