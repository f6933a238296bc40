"""The mean of an outcome with no known range.

Where capping leaves the test exact, values are capped to a learnt range. Elsewhere it would only
bias the mean, so the values are played as they are, and the test needs a large sample.
"""

import math
from collections.abc import Iterator

import attrs

from seqbet.designs.betting import Betting
from seqbet.designs.dealer import Capping, Score
from seqbet.designs.facts import Facts
from seqbet.designs.opening import MOST_ROWS, MOST_UNITS, Opening
from seqbet.designs.row_by_row import RowDealer
from seqbet.designs.summaries import SummariesDealer
from seqbet.designs.two_arms import ArmDealer, is_small_and_steady
from seqbet.estimands import range_notes
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.laws.typical_round import Course, Law
from seqbet.estimands.laws.unbounded import Learnt, Unbounded
from seqbet.estimands.mean import Mean, MeanWords
from seqbet.estimands.scores.capped import Capped, Uncapped
from seqbet.estimands.scores.learnt_range import (
    REACH,
    REACH_WITH_A_HORIZON,
    LearntRange,
    SymmetricRange,
)
from seqbet.estimands.scores.residuals import TwoRatios
from seqbet.estimands.scores.unbounded import CAUTION_BETWEEN_ARMS, OpenRange
from seqbet.methods.game import Game
from seqbet.support.notes import Note

# With fewer rows than this in an arm, learning the range takes much of the evidence.
FEW_ROWS = 50
# One table in twenty of this size has none of a kind of value that one row in a hundred has.
FEW_FOR_TAILS = 300
ON_A_SMALL_TRIAL = (
    "With so few rows and no known range, a test of the mean often misses even a large effect. For "
    "the next experiment, test 'rank(y)'. Trying it on these rows voids the guarantee."
)
ON_FEW_ROWS = (
    "With so few rows, no known range and no horizon, even a large effect is often missed. For "
    "the next experiment, choose horizon= before you look, or test 'rank(y)'; tight bounds= help "
    "less. Trying any of them on these rows voids the guarantee."
)


def _learnt(facts: Facts) -> tuple[Learnt | None, Capping]:
    """The score, which summaries do without, and what it has capped."""
    dealer = facts.betting.dealer
    if isinstance(dealer, SummariesDealer):
        return None, Capping(dealer.unit)
    assert isinstance(dealer, RowDealer | ArmDealer)
    assert isinstance(dealer.score, Learnt)
    return dealer.score, dealer.capping


@attrs.frozen
class UnboundedWords(MeanWords):
    @property
    def unit(self) -> float:
        return _learnt(self.facts)[1].unit

    @property
    def width(self) -> float:
        return 100 * _learnt(self.facts)[1].unit or math.inf

    def adjustments(self) -> Iterator[str]:
        score, capping = _learnt(self.facts)
        if capping.values:
            yield "capped"
        if score is not None and not self.design.bets_on_arms:
            yield "without the first few rows"
        yield from super().adjustments()

    def guarantee(self, kind: str) -> str:
        return super().guarantee(kind) + " The interval is approximate." * (kind == "exact")

    @property
    def on_first_rows(self) -> str:
        score, capping = _learnt(self.facts)
        if score is None:
            return ""
        if not isinstance(score, Capped):
            return " Nothing is staked on the first few rows, which show how long the tails are."
        values = "1 value was" if capping.values == 1 else f"{capping.values:,} values were"
        capped = f", and {values} capped to it as it grew" * bool(capping.values)
        return f" The first few rows only set the range{capped}."


@attrs.frozen
class UnboundedMean(Mean):
    wording = UnboundedWords
    has_exact_interval = False

    @property
    def guarantee(self) -> Guarantee:
        if self.design.aggregated:
            return "large sample"
        # Capping the far side only moves one sample's mean away from the alternative.
        low, high = self.settings.bounds
        near = {"greater": low, "less": high}.get(self.settings.alternative, math.inf)
        if self.design.sides == 1 and math.isfinite(near):
            return "exact"
        return self._guarantee_of_a_score

    @property
    def rests_on_the_tails(self) -> bool:
        """Under a null of no change, what has yet to be seen of them cancels between the sides."""
        return self.guarantee == self._guarantee_of_a_score == "large sample"

    def _opening(self) -> Opening | None:
        if not (self.rests_on_the_tails and self.horizon.is_planned):
            return None
        most = MOST_UNITS if self.design.aggregated else MOST_ROWS
        return Opening(most, self.design.rows_a_round)

    def begin(self) -> Betting:
        return attrs.evolve(super().begin(), opening=self._opening())

    def score(self) -> Score:
        settings, regression = self.settings, self.regression()
        reach = REACH_WITH_A_HORIZON if self.horizon.is_planned else REACH
        if self.guarantee == "exact":
            return Capped(LearntRange(*settings.bounds, anchored=True))
        if not self.design.bets_on_arms:
            approximate = self.guarantee == "large sample"
            return Uncapped(OpenRange()) if approximate else Capped(SymmetricRange(reach))
        if self.guarantee != "large sample":
            return Capped(LearntRange(*settings.bounds, reach=reach), regression, settings.relative)
        if settings.relative:  # a ratio whose denominators are all 1
            return TwoRatios(OpenRange(CAUTION_BETWEEN_ARMS), None, regression, relative=True)
        return Uncapped(OpenRange(CAUTION_BETWEEN_ARMS), regression)

    def _any_game(self) -> Game:
        limits = None if self.settings.relative else self.scale.limits
        return attrs.evolve(self.scale.game(), learnt=True, limits=limits)

    def _is_plain(self, facts: Facts) -> bool:
        score = _learnt(facts)[0]
        uncapped = score is not None and not isinstance(score, Capped)
        return (uncapped and not self.design.has_arms) or is_small_and_steady(facts)

    @property
    def checks(self) -> dict[str, bool]:
        capped = self.guarantee == "exact if nothing changes"
        return {"opposing tail": capped, "late tail": self.rests_on_the_tails}

    def notes(self, facts: Facts) -> Iterator[Note]:
        score, capping = _learnt(facts)
        if (opening := facts.betting.opening) is not None and opening.held is not None:
            yield range_notes.on_the_opening(opening, self.design.unit)
        elif opening is None and (needed := self._opening()) is not None:
            yield from range_notes.on_no_opening(facts, needed, self.horizon.share_done(facts))
        if score is None:
            yield from range_notes.on_small_arms(facts)
            return
        yield from range_notes.on_capping(facts, capping, can_idle=isinstance(score, Capped))
        if not isinstance(score, Capped):
            yield from range_notes.on_waiting(facts, score.range)
        elif not isinstance(self.score(), Capped):
            yield from range_notes.on_retired_score(facts, self.guarantee == "large sample")

    def cautions(self, facts: Facts) -> Iterator[str]:
        if self.rests_on_the_tails and facts.betting.stop and (n := facts.counts.n) < FEW_FOR_TAILS:
            yield (
                f"The verdict rests on {self.design.counted(n)}. It takes for granted that no rare "
                "kind of value, such as a timeout, has yet to appear."
            )
        slow = self.guarantee == "exact if nothing changes" and not facts.betting.stop
        if slow and 0 < min(arm.n for arm in facts.counts.arms) < FEW_ROWS:
            if not self.horizon.is_planned:
                yield ON_FEW_ROWS
            elif self.horizon.share_done(facts) >= 1:
                yield ON_A_SMALL_TRIAL

    def law(self, facts: Facts, course: Course) -> Law:
        split, (score, capping) = self._split(facts, course), _learnt(facts)
        if score is None:
            assert isinstance(facts.betting.dealer, SummariesDealer)
            outcomes = Unbounded.of_summaries(facts.betting.dealer)
        else:
            both = facts.counts.arms[0] + facts.counts.arms[1]
            means = both.total / both.n, both.denominator / both.n
            if split is None and self.design.sides == 2:  # the outcome is the pairs' difference
                means = self.estimate(facts), 1.0
            residual, played = self._residual_variance(facts), course.played
            outcomes = Unbounded.of_rows(score, capping.per_unit, means, residual)
            outcomes = outcomes.widened(played, played + (course.left or played))
        if split is not None:
            outcomes = outcomes.between(split, self.estimate(facts))
        vast = outcomes.vast(abs(self.settings.null) + (self.settings.margin or 0.0))
        return lambda effect: outcomes.round(min(max(effect, -vast), vast))
