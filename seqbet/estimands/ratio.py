"""A ratio of sums. `scores/residuals.py` says why its test is valid."""

import math

import attrs

from seqbet.designs.dealer import Score
from seqbet.designs.facts import Facts
from seqbet.designs.rows import Rows
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.scores.residuals import CAUTION_IF_EXACT, OneRatio, TwoRatios, WildRows
from seqbet.estimands.scores.unbounded import CAUTION_BETWEEN_ARMS, OpenRange
from seqbet.estimands.unbounded_mean import UnboundedMean, UnboundedWords


@attrs.frozen
class RatioWords(UnboundedWords):
    statistic = "ratio"

    @property
    def measure(self) -> str:
        return f"ratio {self.outcome(self.facts.settings.outcome)}"


@attrs.frozen
class Ratio(UnboundedMean):
    name = "ratio"
    wording = RatioWords

    @property
    def guarantee(self) -> Guarantee:
        return self._guarantee_of_a_score

    def score(self) -> Score:
        if not self.design.has_arms:
            return OneRatio()
        exact = self.guarantee != "large sample"
        learnt = OpenRange(CAUTION_IF_EXACT if exact else CAUTION_BETWEEN_ARMS)
        wild = WildRows() if exact else None
        return TwoRatios(learnt, wild, self.regression(), self.settings.relative)

    def statistics(self, facts: Facts) -> tuple[float, float]:
        first, second = (
            arm.total / arm.denominator if arm.denominator else math.nan
            for arm in facts.counts.arms
        )
        return first, second

    def statistic_of(self, rows: Rows) -> float:
        assert rows.denominator is not None
        return float(rows.x.sum() / below) if (below := rows.denominator.sum()) else math.nan

    @property
    def checks(self) -> dict[str, bool]:
        return {"daily totals": True, "late tail": self.rests_on_the_tails}
