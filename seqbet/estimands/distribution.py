"""Kolmogorov and Smirnov's question: do the arms' numbers differ in any way?

The wealth is split between games on several features of a value's rank, each fair if the treatment
changes nothing, or if two paired columns have one distribution. A sum of e-processes is an
e-process, so the test is exact, under any drift.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.payoffs import PayoffBuilder, Score
from seqbet.designs.randomization import MarginalScores, RandomizationScores, legendre
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.scores.ranks import ArmOnly, LabelBuilder, Ranks
from seqbet.estimands.tallies.arms import ArmSketches, Contrast
from seqbet.estimands.term import Term, TermWords
from seqbet.estimands.words import Difference
from seqbet.methods import MethodRecord
from seqbet.methods.game import Game
from seqbet.methods.labels import LabelBettor
from seqbet.methods.mixture.feature_bets import FeatureBets
from seqbet.methods.mixture.horizon_bettor import PATIENT, HorizonBettor
from seqbet.support.arrays import Bools, Floats

# Of the wealth, on each of the `Shapes`. They add up to exactly 1.
SHARES = (0.40625, 0.21875, 0.09375, 0.0625, 0.09375, 0.078125, 0.046875)
ONE_WAY = (
    "It asks only whether the arms differ at all. Write 'rank(y)' or 'quantile(y, q)' instead."
)


def _tail(is_in: Bools, share: float) -> Floats:
    return np.asarray((is_in - share) / math.sqrt(share * (1.0 - share)))


@attrs.frozen
class Shapes:
    """Legendre's polynomials, for location, spread, skew and two modes; and three tails."""

    largest: ClassVar[tuple[float, ...]] = (1.7, 2.2, 2.6, 3.0, 4.4, 4.4, 10.0)
    widths: ClassVar[tuple[float, ...]] = (3.465, 3.355, 5.292, 4.286, 4.589, 4.589, 10.051)

    def of(self, scores: Floats) -> list[Floats]:
        tails = _tail(scores > 0.95, 0.05), _tail(scores < 0.05, 0.05), _tail(scores > 0.99, 0.01)
        return [*legendre(scores), *tails]


@attrs.frozen
class DistributionWords(TermWords):
    statistic = "distribution"

    @property
    def statistic_heading(self) -> str:
        if math.isnan(self.breakdown.largest_gap.control):
            return "share"
        return f"share up to {self.breakdown.largest_gap.name:,.6g}"

    def statistic_text(self, value: float) -> str:
        return "none" if math.isnan(value) else f"{value:.1%}"

    def estimate(self, estimate: float, control: float, treatment: float) -> str:
        return self.with_remarks(
            f"the largest gap between the two distribution functions is {estimate:.3g}"
        )

    def guarantee(self, kind: str) -> str:
        if self.design.has_arms:
            return "Exact if the treatment changes nothing, at every sample size."
        return "Exact if the two columns have one distribution, at every sample size."

    def _place(self, contrast: Contrast) -> str:
        name = str(contrast.name)
        if name.startswith(("up to ", "above ")):
            return name
        return f"from {name}" if " to " in name else f"at {name}"

    def _clause(self, each: Contrast) -> str:
        return (
            f"{'more' if each.treatment > each.control else 'fewer'} {self._place(each)} "
            f"({each.treatment:.1%} against {each.control:.1%})"
        )

    def marked_spans(self) -> Iterator[tuple[tuple[float, float], str]]:
        for each in self.breakdown.clearest()[: self.facts.betting.stop is not None]:
            yield each.span, f"{self.compared[0]} has {self._clause(each)}"

    def details(self) -> Iterator[tuple[str, str]]:
        first, second = self.compared
        if clauses := list(map(self._clause, self.breakdown.clearest())):
            text = (
                f"Compared with {second}, the values of {first} include {', and '.join(clauses)}."
            )
            chance = " So far that may be chance." * (self.facts.betting.stop is None)
            yield "where", f"{text}{chance} See result.breakdown."


@attrs.frozen
class Distribution(Term):
    wording: ClassVar[type[TermWords]] = DistributionWords
    has_interval = False
    refuses: ClassVar[dict[str, str]] = Term.refuses | {
        **dict.fromkeys(("relative", "alternative", "mu", "margin"), ONE_WAY),
        "method": "It has bets of its own, so leave it out.",
        "covariates": "Leave them out, or write 'rank(y)' or 'quantile(y, q)', which take them.",
    }

    def check_options(self) -> None:
        self.check_two_sides()
        super().check_options()

    def score(self) -> Score:
        return attrs.evolve(Ranks.of(None), own_order=not self.is_paired)

    def builder(self) -> PayoffBuilder:
        kind = MarginalScores if self.is_paired else RandomizationScores
        return self.design.builder(self.score(), kind(Shapes()))

    def bettor(self, method: MethodRecord, game: Game) -> object:
        return FeatureBets.of(SHARES, game.alternative, self.horizon.bettor(None, game))

    @property
    def scale(self) -> Difference:
        return Difference((0.0, 1.0))

    @property
    def guarantee(self) -> Guarantee:
        return "exact if nothing changes"

    def statistics(self, facts: Facts) -> tuple[float, float]:
        gap = self.breakdown(facts).largest_gap
        return self.design.control_first((gap.control, gap.treatment))

    def estimate(self, facts: Facts) -> float:
        first, second = self.statistics(facts)
        return abs(second - first)

    def cautions(self, facts: Facts) -> Iterator[str]:
        if facts.betting.stop is not None:
            yield "Chance alone opens some gap, so the estimate tends to be too large."


@attrs.frozen
class LabelWords(DistributionWords):
    @property
    def statistic_heading(self) -> str:
        return f"share of the labels that gained in {self.compared[0]}"

    def estimate(self, estimate: float, control: float, treatment: float) -> str:
        return self.with_remarks(
            f"the total variation distance is {estimate:.3g}: {estimate:.1%} of the values on one "
            "side would have to change their label to match the other"
        )

    def _place(self, contrast: Contrast) -> str:
        return f"of {contrast.name!r}"


@attrs.frozen
class LabelDistribution(Distribution):
    """Is any label more common in one arm? `methods/labels.py` says why the test is exact."""

    wording = LabelWords

    def score(self) -> Score:
        return ArmOnly()

    def builder(self) -> PayoffBuilder:
        return LabelBuilder(self.design.builder(self.score()))

    def bettor(self, method: MethodRecord, game: Game) -> object:
        # Only a large statistic tells, so there is one side to aim at.
        aimed = self.horizon.bettor(None, attrs.evolve(game, alternative="greater"), PATIENT)
        if not isinstance(aimed, HorizonBettor):
            return LabelBettor(wary=self.is_paired)
        return LabelBettor(math.log(aimed.share), aimed.target, aimed.p[0], wary=self.is_paired)

    def sides(self, facts: Facts) -> ArmSketches:
        assert isinstance(facts.betting.builder, LabelBuilder)
        return facts.betting.builder.sides

    def statistics(self, facts: Facts) -> tuple[float, float]:
        """Each side's share of the labels that are more common with the treatment."""
        breakdown = self.breakdown(facts)
        if not breakdown.control.n or not breakdown.treatment.n:
            return math.nan, math.nan
        gained = [line for line in breakdown.lines if line.treatment > line.control]
        shares = math.fsum(g.control for g in gained), math.fsum(g.treatment for g in gained)
        return self.design.control_first(shares)
