"""What every estimand knows. The defaults suit a score in [0, 1] whose mean is the effect."""

import abc
import math
from collections.abc import Iterator
from typing import ClassVar, Literal, TypeAlias

import attrs
import numpy as np

from seqbet.designs.betting import BettingState, Facts
from seqbet.designs.design import Design
from seqbet.designs.horizon import Horizon
from seqbet.designs.payoffs import PayoffBuilder, Score
from seqbet.designs.row_by_row import RowBuilder
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import ArmBuilder
from seqbet.estimands.laws.typical_round import Course, Law
from seqbet.estimands.scores.bounded import Regression
from seqbet.estimands.tallies.arms import Breakdown
from seqbet.estimands.words import Difference, Words, scale_of
from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.contract import EProcess, start
from seqbet.methods.game import Alternative, Game
from seqbet.methods.intervals.sequence import ConfidenceSequence, LinearSequence, RecentredSequence
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note

Guarantee: TypeAlias = Literal["exact", "exact if nothing changes", "large sample"]


@attrs.frozen
class Estimand(abc.ABC):
    """What a test is about. It has no state: that is its score's.

    `refuses` has the options that do not apply, each with what to do instead.
    """

    settings: Settings
    design: Design
    horizon: Horizon
    refuses: ClassVar[dict[str, str]] = {
        "count": "It needs each unit's own value, so pass a row per unit.",
        "relative": "Leave it out.",
        "clip": "It has no bounds to cap at, so leave it out.",
    }
    wording: ClassVar[type[Words]] = Words
    has_interval: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return str(self.settings.term)

    @property
    def has_exact_interval(self) -> bool:
        return False

    def check_options(self) -> None:
        for name, mend in self.refuses.items():
            if (getattr(self.settings, name) or None) != (getattr(Settings(), name) or None):
                raise ValueError(f"{name} cannot be used with {self.settings.term}(). {mend}")

    @abc.abstractmethod
    def score(self) -> Score:
        """The score as it is before any row."""

    def regression(self) -> Regression | None:
        size = len(self.settings.covariates)
        return Regression.of(size) if size else None

    def builder(self) -> PayoffBuilder:
        return self.design.builder(self.score())

    @property
    def scale(self) -> Difference:
        return scale_of(self.settings.design, False, (0.0, 1.0))

    def game(self, offset: float = 0.0, alternative: Alternative | None = None) -> Game:
        """The game against `mu`, or against a null `offset` from it."""
        game, null = self._any_game(), self.scale.on_game_scale(self.settings.null + offset)
        return attrs.evolve(
            game,
            null=min(max(null, game.lowest), game.highest),
            alternative=alternative or self.settings.alternative,
            aggregated=self.design.aggregated,
        )

    def _any_game(self) -> Game:
        return self.scale.game()

    def bettor(self, method: MethodRecord, game: Game) -> object:
        """The state in which the method begins the game."""
        if isinstance(method, Mixture) and (effect := method.effect) is not None:
            if self.settings.margin is not None:
                effect = abs(effect) * game.backed_side
            method = Mixture(self.scale.from_null(game, effect))
        return self.horizon.bettor(start(method, game.played), game)

    def begin(self) -> BettingState:
        """The state before any row. Equivalence has a game at each margin, and must win both."""
        settings, game = self.settings, self.game()
        games = [game]
        if (margin := settings.margin) is not None:
            games = [self.game(-margin, "greater"), self.game(margin, "less")]
        players = tuple(EProcess(each, self.bettor(settings.method, each)) for each in games)
        return BettingState(
            self.builder(), players, settings.alpha, countdown=self.horizon.countdown(game)
        )

    @property
    def guarantee(self) -> Guarantee:
        return self._guarantee_of_a_score

    @property
    def _guarantee_of_a_score(self) -> Guarantee:
        """If the treatment changes nothing, a row's arm is independent of any predictable score."""
        no_change = self.settings.null == 0 and self.settings.margin is None
        return (
            "exact if nothing changes" if no_change and self.design.sides == 2 else "large sample"
        )

    @property
    def sequence(self) -> ConfidenceSequence:
        game, alpha = self.game(), self.settings.alpha
        if not self.has_interval:
            return ConfidenceSequence(game, alpha)
        kind = RecentredSequence if game.recentred else LinearSequence
        return self.horizon.narrowed(kind(game, alpha))

    def in_data_units(self, intervals: Floats, n: Ints, facts: Facts) -> Floats:
        """Convert (estimate, low, high) from the game's scale. Each came after its `n` rows."""
        return np.asarray(self.scale.in_data_units(intervals))

    def statistics(self, facts: Facts) -> tuple[float, float]:
        """The plain statistic of each arm or column, in the order of `RowCounts.arms`."""
        (low, high), means = self.settings.span, []
        for arm in facts.counts.arms:
            mean = low + (high - low) * arm.total / arm.n if arm.n else math.nan
            # Scaling and summing leave a mean of zero a little off, which would make a vast lift.
            means.append(0.0 if abs(mean) < abs(low) * (8 + arm.n / 4) * math.ulp(1.0) else mean)
        return means[0], means[1]

    def statistic_of(self, rows: Rows) -> float:
        """The statistic by which `best_arm` orders an arm that has these rows, at least one."""
        x = self.settings.x
        raise ValueError(
            f"{self.settings.term}() compares two arms, and does not put many in order. Find the "
            f"best by the mean, '{x}', or by a quantile, such as 'median({x})'."
        )

    def estimate(self, facts: Facts) -> float:
        return float(self.scale.in_data_units(facts.betting.effect))

    def capped(self, facts: Facts) -> int:
        """How many values were capped to a range that was learnt from earlier rows."""
        builder = facts.betting.builder
        return builder.capping.values if isinstance(builder, RowBuilder | ArmBuilder) else 0

    def breakdown(self, facts: Facts) -> Breakdown | None:
        """The values on each side, if the score tallies them."""
        return None

    @property
    def checks(self) -> dict[str, bool]:
        """By name, whether each check on the data applies, beside the design's."""
        return {}

    def notes(self, facts: Facts) -> Iterator[Note]:
        return iter(())

    def cautions(self, facts: Facts) -> Iterator[str]:
        """How a sound answer could still be misread."""
        return iter(())

    def words(self, facts: Facts) -> Words:
        return self.wording(facts, self.design, self.scale)

    def law(self, facts: Facts, course: Course) -> Law:
        """How rounds to come would turn out. An estimand that has one lets `check_outlook` pass."""
        raise NotImplementedError

    def check_outlook(self) -> None:
        raise ValueError(
            f"There is no outlook for {self.settings.term}(). Use simulate, with a function that "
            "draws rows like yours."
        )
