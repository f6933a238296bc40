"""Mann-Whitney's question: does a treated unit tend to be higher than a control unit?

A rank depends on earlier rows alone, so if the treatment changes nothing it is independent of the
row's arm, and the game is fair under any drift and any tails. The estimate and its interval come
from the usual game on ranks. With the default method, the verdict on no change comes from the
game of `designs/randomization.py`, which gets more out of few rows and guards the weaker null of
an even win rate.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import ClassVar

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.payoffs import PayoffBuilder
from seqbet.designs.randomization import GuardedScores, RandomizationScores
from seqbet.designs.row_by_row import RowBuilder
from seqbet.designs.two_arms import ArmBuilder, is_small_and_steady
from seqbet.estimands.scores.ranks import Ranks
from seqbet.estimands.term import Term, TermWords
from seqbet.estimands.words import Difference, Words
from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.game import Game
from seqbet.methods.intervals.sequence import ConfidenceSequence
from seqbet.methods.mixture.feature_bets import FeatureBets
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, warning

# So few pairs cannot rule out a rare, large loss that evens the win rate. A test with a horizon
# this short has the signed-rank test's null instead, and says so.
MOST_SWAPPED_PAIRS = 15
# Arms of one shape pass this in a few tables of 100, and few of those have a narrow verdict too.
UNLIKE_Z = 2.6
# The z-test that backs a verdict has this many times alpha: the limit of an approximate test.
LENIENCY = 1.5


@attrs.frozen
class Location:
    largest: ClassVar[tuple[float, ...]] = (math.sqrt(3.0),)
    widths: ClassVar[tuple[float, ...]] = (math.sqrt(12.0),)

    def of(self, scores: Floats) -> list[Floats]:
        return [math.sqrt(12.0) * (scores - 0.5)]


@attrs.frozen
class RankWords(TermWords):
    statistic = "win rate"

    @property
    def effect(self) -> str:
        return "Cliff's delta of {} over {}".format(*self.compared)

    @property
    def subject(self) -> str:
        return f"{self.effect}{f', in {self.settings.x},' * self.design.has_arms}"

    def claim(self, relation: str, verb: str = "is") -> str:
        if self.settings.null != 0:
            return super().claim(relation, verb)
        (first, second), x = self.compared, self.settings.x
        tends, does = ("tends", "does") if verb == "is" else ("tended", "did")
        way = {"=": "higher or lower", "!=": "higher or lower", ">": "higher", "<": "lower"}
        way |= {"<=": "higher", ">=": "lower"}
        how = (
            f"{tends if relation in ('!=', '>', '<') else f'{does} not tend'} to be {way[relation]}"
        )
        if self.design.has_arms:
            return f"{x} {how} in {first} than in {second}"
        return f"{first} {how} than {second}"

    def estimate(self, estimate: float, control: float, treatment: float) -> str:
        first, second = self.compared
        text = f"{self.effect} = {self.effect_text(estimate)}"
        if (plain := self.effect_text(treatment - control)) != self.effect_text(estimate):
            how = ", ".join(self.adjustments()) or "from ranks among earlier rows"
            rows = "all the rows"
            if self.settings.listed:
                how, rows = "from ranks among earlier rows", "the paired rows"
            text += f" ({how}; {rows} together give {plain})"
        return (
            f"{text}. That is a win rate of {(1 + estimate) / 2:.1%}: how often a value from "
            f"{first} is above one from {second}, with ties as halves."
        )

    @property
    def weaker_null(self) -> str:
        return "only the win rate is even"

    def number_text(self, value: float, sign: str = "") -> str:
        return super().number_text(float(f"{value:.3g}"), sign)

    def statistic_text(self, value: float) -> str:
        return "none" if math.isnan(value) else f"{value:.1%}"

    def details(self) -> Iterator[tuple[str, str]]:
        if levels := self.settings.levels:
            yield "scale", " < ".join(map(str, levels[:12])) + " < ..." * (len(levels) > 12)


@attrs.frozen
class SignedRankWords(RankWords):
    """For pairs whose null is that swapping the two columns changes nothing."""

    def claim(self, relation: str, verb: str = "is") -> str:
        if relation != "=":
            return f"{super().claim(relation, verb)} within a pair"
        changes = "changes" if verb == "is" else "changed"
        return "swapping {} and {} {} nothing".format(*self.compared, changes)

    def guarantee(self, kind: str) -> str:
        return (
            "Exact if swapping the two columns changes nothing. An even win rate is not enough: "
            "frequent small gains can win against rare large losses. The interval is approximate."
        )


@attrs.frozen
class Rank(Term):
    wording = RankWords
    refuses: ClassVar[dict[str, str]] = Term.refuses | {
        "relative": "Ranks have no lift. For the lift of a median, write 'median(y) ~ arm'."
    }

    def check_options(self) -> None:
        super().check_options()
        self.check_two_sides()
        settings = self.settings
        if settings.levels == ():
            raise ValueError(
                f"Column {settings.x!r} is a categorical with no order, so it cannot be ranked. "
                "If its labels have one, declare it with pd.Categorical(values, "
                "categories=[lowest, ..., highest], ordered=True). If not, write "
                f"'distribution({settings.x})'."
            )
        if abs(settings.null) + (settings.margin or 0.0) > 1:
            raise ValueError(
                "With rank(), mu and margin are values of Cliff's delta, which lies from -1 to 1. "
                f"To give them in the data's units, write 'median({settings.x})'."
            )

    @property
    def _is_sharp(self) -> bool:
        return self.guarantee != "large sample" and self.settings.method == Mixture()

    def score(self) -> Ranks:
        return Ranks.of(self.regression())

    def builder(self) -> PayoffBuilder:
        settings = self.settings
        # A pair's difference, or what a covariate leaves of a rank, can be as skewed as it likes.
        wary = self.is_paired or bool(settings.covariates)
        pairs = settings.horizon if self.is_paired and isinstance(settings.horizon, int) else 0
        scores: RandomizationScores = GuardedScores(Location(), always_wary=wary, horizon=pairs)
        if 0 < pairs <= MOST_SWAPPED_PAIRS:
            scores = RandomizationScores(Location())
        return self.design.builder(self.score(), scores if self._is_sharp else None)

    def words(self, facts: Facts) -> Words:
        """A monitor of pairs that was begun before tests were guarded has the same null."""
        words, builder = super().words(facts), facts.betting.builder
        sharp = builder.sharp if isinstance(builder, RowBuilder) and self.is_paired else None
        if sharp is None or isinstance(sharp, GuardedScores):
            return words
        return SignedRankWords(**attrs.asdict(words, recurse=False))

    def notes(self, facts: Facts) -> Iterator[Note]:
        """Stakes turn wary only after the shapes have been seen, and a verdict may come sooner.

        So it is set against a z-test that allows for any shapes, as Brunner and Munzel's does.
        """
        betting = facts.betting
        if betting.stop is None or not isinstance(betting.builder, ArmBuilder | RowBuilder):
            return
        guard = betting.builder.sharp
        if not isinstance(guard, GuardedScores) or guard.always_wary or guard.unlikeness < UNLIKE_Z:
            return
        tail = LENIENCY * betting.alpha / (2 if self.settings.alternative == "two-sided" else 1)
        lead = -betting.payoff if betting.stop.direction == "less" else betting.payoff
        if lead < -NormalDist().inv_cdf(min(tail, 0.5)) * guard.error:
            yield warning(
                "The arms differ in shape, and a rank test that allows for that does not bear the "
                "verdict out. The treatment seems to change the outcome, but the win rate may be "
                f"even. To see how the arms differ, write 'distribution({self.settings.x})'."
            )

    def bettor(self, method: MethodRecord, game: Game) -> object:
        if not self._is_sharp:
            return super().bettor(method, game)
        return FeatureBets.of((1.0,), game.alternative, self.horizon.bettor(None, game))

    @property
    def scale(self) -> Difference:
        return Difference((-1.0, 1.0), 2.0)

    @property
    def sequence(self) -> ConfidenceSequence:
        return attrs.evolve(super().sequence, keeps_rounds=True)

    def in_data_units(self, intervals: Floats, n: Ints, facts: Facts) -> Floats:
        return np.clip(super().in_data_units(intervals, n, facts), -1.0, 1.0)

    def statistics(self, facts: Facts) -> tuple[float, float]:
        wins = self.breakdown(facts).win_rate
        return self.design.control_first((1.0 - wins, wins))

    def estimate(self, facts: Facts) -> float:
        if is_small_and_steady(facts):
            return 2 * self.breakdown(facts).win_rate - 1
        return float(np.clip(super().estimate(facts), -1.0, 1.0))
