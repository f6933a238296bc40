"""The chi-square test's question: is any label more common in one arm?

`methods/labels.py` says why the test is exact.
"""

import math

import attrs

from seqbet.designs.dealer import Dealer, Score
from seqbet.designs.facts import Facts
from seqbet.estimands.distribution import Distribution, DistributionWords
from seqbet.estimands.scores.labels import ArmOnly, LabelDealer
from seqbet.estimands.tallies.arms import Sides
from seqbet.estimands.tallies.breakdown import Contrast
from seqbet.methods import MethodRecord
from seqbet.methods.game import Game
from seqbet.methods.labels import LabelBettor
from seqbet.methods.mixture.horizon_bettor import PATIENT, HorizonBettor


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
    wording = LabelWords

    def score(self) -> Score:
        return ArmOnly()

    def dealer(self) -> Dealer:
        return LabelDealer(self.design.dealer(self.score()))

    def bettor(self, method: MethodRecord, game: Game) -> object:
        # Only a large statistic tells, so there is one side to aim at.
        aimed = self.horizon.bettor(None, attrs.evolve(game, alternative="greater"), PATIENT)
        if not isinstance(aimed, HorizonBettor):
            return LabelBettor(wary=self.is_paired)
        return LabelBettor(math.log(aimed.share), aimed.target, aimed.p[0], wary=self.is_paired)

    def sides(self, facts: Facts) -> Sides:
        assert isinstance(facts.betting.dealer, LabelDealer)
        return facts.betting.dealer.sides

    def statistics(self, facts: Facts) -> tuple[float, float]:
        """Each side's share of the labels that are more common with the treatment."""
        breakdown = self.breakdown(facts)
        if not breakdown.control.n or not breakdown.treatment.n:
            return math.nan, math.nan
        gained = [line for line in breakdown.lines if line.treatment > line.control]
        shares = math.fsum(g.control for g in gained), math.fsum(g.treatment for g in gained)
        return self.design.control_first(shares)
