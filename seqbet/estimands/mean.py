"""The mean of an outcome with known bounds. Its test and its interval are exact."""

import math
from typing import ClassVar

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.payoffs import LiftSlopes, PayoffBuilder, Score
from seqbet.designs.periods import TotalsBuilder
from seqbet.designs.rows import Rows
from seqbet.designs.summaries import SummariesBuilder
from seqbet.designs.two_arms import ArmBuilder, is_small_and_steady
from seqbet.estimands.estimand import Estimand, Guarantee
from seqbet.estimands.laws.bounded import Bounded, Split
from seqbet.estimands.laws.typical_round import Course, Law
from seqbet.estimands.scores.bounded import BoundedScore
from seqbet.estimands.words import Difference, Words, scale_of
from seqbet.methods.intervals.sums import NoSums

_BetweenArms = ArmBuilder | TotalsBuilder | SummariesBuilder


@attrs.frozen
class MeanWords(Words):
    @property
    def unit(self) -> float:
        """A payoff of 1, on the scale of the outcomes that are played."""
        return 1.0

    def lift(self, estimate: float, control: float) -> float:
        betting, (low, high) = self.facts.betting, self.settings.span
        lifts = betting.builder.lifts if isinstance(betting.builder, _BetweenArms) else None
        if lifts is None or math.isnan(betting.effect) or is_small_and_steady(self.facts):
            return super().lift(estimate, control)
        return lifts.lift(betting.payoff * self.unit, low / (high - low))


@attrs.frozen
class Mean(Estimand):
    refuses: ClassVar[dict[str, str]] = {}
    name = "mean"
    wording: ClassVar[type[Words]] = MeanWords
    has_exact_interval = True

    def statistic_of(self, rows: Rows) -> float:
        low, high = self.settings.span
        return low + (high - low) * float(np.average(rows.x, weights=rows.count))

    def score(self) -> Score:
        return BoundedScore(self.regression(), self.settings.relative)

    def builder(self) -> PayoffBuilder:
        builder = super().builder()
        if not self.design.bets_on_arms or self.settings.relative:
            return builder
        assert isinstance(builder, _BetweenArms)
        return attrs.evolve(builder, lifts=LiftSlopes())

    @property
    def scale(self) -> Difference:
        settings = self.settings
        return scale_of(settings.design, settings.relative, settings.bounds, settings.span)

    @property
    def guarantee(self) -> Guarantee:
        return "exact"

    def estimate(self, facts: Facts) -> float:
        control, treatment = self.design.control_first(self.statistics(facts))
        has_rounds = not math.isnan(facts.betting.effect)
        if has_rounds and self.settings.relative and control == 0 and treatment > 0:
            return math.inf
        if not has_rounds or self._is_plain(facts):
            return self.scale.between(control, treatment)
        return super().estimate(facts)

    def _is_plain(self, facts: Facts) -> bool:
        """Whether the estimate is of all the rows as they are, and not of the rounds."""
        return self.design.sides == 1 or is_small_and_steady(facts)

    @property
    def checks(self) -> dict[str, bool]:
        return {"wide bounds": not self.design.aggregated}

    def check_outlook(self) -> None:
        pass

    def law(self, facts: Facts, course: Course) -> Law:
        settings, builder, split = self.settings, facts.betting.builder, self._split(facts, course)
        first, second = facts.counts.arms
        control = second if split is None else first
        if settings.relative and not control.total:  # no lift over 0 could be forecast
            control = first + second
        outcomes = Bounded(
            "paired" if settings.listed else settings.design,
            control.total / max(control.n, 1),
            split or Split(),
            course.period if self.design.aggregated else None,
        )
        if isinstance(builder, SummariesBuilder):
            outcomes = outcomes.summarised(builder)
        elif not outcomes.period and not isinstance(sums := course.sums(), NoSums):
            outcomes = outcomes.fitted(sums, self._residual_variance(facts))
        if settings.relative:
            return outcomes.round
        scaled, lowest = self.scale.on_game_scale, self.game().lowest
        return lambda effect: outcomes.round(min(max(scaled(effect), lowest), 1.0))

    def _split(self, facts: Facts, course: Course) -> Split | None:
        """None unless there are two arms, in order of arrival."""
        if not self.design.bets_on_arms:
            return None
        if self.settings.relative and not sum(facts.betting.slopes or ()) > 0:
            raise ValueError(
                "There is no outlook yet for a lift, as every outcome played so far is 0. Wait for "
                "more rows."
            )
        known, (first, second) = self.settings.allocation, facts.counts.arms
        share = known if isinstance(known, float) else second.n / (first.n + second.n)
        idle = 1.0 / max(course.period, 2) if self.design.aggregated else course.idle
        return Split(share, idle, self.settings.relative)

    def _residual_variance(self, facts: Facts) -> float:
        builder = facts.betting.builder
        fit = (
            getattr(builder.score, "regression", None) if isinstance(builder, ArmBuilder) else None
        )
        return math.inf if fit is None else float(fit.residual_variance())
