"""A mean, or a difference between two arms, that passes a limit: the rounds of the usual test."""

import abc
import math
from collections.abc import Hashable, Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from seqbet.analysis.changes.detector import Plays
from seqbet.analysis.changes.form import Dealt, Form, Shift, Stretch
from seqbet.changes.checkpoints import SumsAt, running
from seqbet.changes.detector import on_means
from seqbet.changes.stream import Stream
from seqbet.checks.order import RunsCheck
from seqbet.checks.tails import CONVINCING, OUTGROWN, Sums, summary_of, sums_of
from seqbet.designs.blocks import Blocks
from seqbet.designs.dealer import Dealer
from seqbet.designs.opening import MOST_ROWS, SHARE, Opening
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import ArmDealer
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.range_notes import on_the_opening
from seqbet.estimands.registry import estimand_of
from seqbet.methods.game import DOWN, UP
from seqbet.reading.levels import Labels
from seqbet.support.notes import Note, warning

# An alarm waits for the end of its block, so blocks stay short. Such blocks waste 3% of rows.
LONGEST_BLOCK = 128


@attrs.frozen(eq=False)
class Limit(Form):
    """`played` counts the rounds, which lag behind the rows while a block is open.

    If the watch rests on having seen the outcome's tails, the first rounds wait in an `opening`
    when there is a horizon, and `totals` are a `LateTail`'s, now and `at_alarm`, the first one.
    """

    dealer: Dealer
    played: int = 0
    opening: Opening | None = None
    totals: Sums = (0.0,) * 4
    at_alarm: Sums = ()
    has_limit: ClassVar[bool] = True
    measure: ClassVar[str]

    @property
    def on_dependence(self) -> str:
        return (
            "A mean that keeps to its limit in the long run may then pass it for a while. Use "
            "coarser rows, such as one for each user or each day, or leave mu out and pass strata=."
        )

    @abc.abstractmethod
    def sums(self, rows: Rows) -> SumsAt: ...

    def deal(self, rows: Rows, n: int) -> tuple[Self, Dealt]:
        game = estimand_of(self.stream.settings).game()
        dealer, dealt = self.dealer.deal(rows, False)
        opening, dealt = self.opening.after(dealt) if self.opening else (None, dealt)
        totals = self.totals
        if self.guarantee == "large sample" and len(dealt.n):
            totals = tuple((totals + sums_of(dealt, game.null)).tolist())
        rounds, null = dealt.against(game.null) if game.recentred else dealt, game.played.null
        gains = rounds.gains(UP, null), rounds.gains(DOWN, null)
        plays = Plays(on_means(game.alternative), rounds.n, gains=gains)
        played = self.played + len(rounds.n)
        later = attrs.evolve(self, dealer=dealer, played=played, opening=opening, totals=totals)
        return later, Dealt(plays, self.played, rounds.payoff, self.sums(rows))

    def afresh(self) -> Self:
        return attrs.evolve(self, at_alarm=self.at_alarm or self.totals)

    def notes(self, latest: Stretch) -> Iterator[Note]:
        if self.opening and not self.opening.is_over:
            yield on_the_opening(self.opening, "row")
        if self.guarantee == "large sample" and self.at_alarm:
            (before, then, _), (variance, gap, error) = map(
                summary_of, (self.at_alarm, self.totals)
            )
            if variance > OUTGROWN * before and not np.sign(then) * gap > CONVINCING * error:
                yield warning(
                    "Values far more extreme than the first ones came after the first alarm, as "
                    "rare timeouts do, and all the rows together do not bear that alarm out. To "
                    "wait for such values, pass a horizon whose first fifth will hold several of "
                    "them; or pass finite bounds."
                )

    @staticmethod
    def opening_of(stream: Stream) -> Opening | None:
        if stream.span is None or estimand_of(stream.settings).guarantee != "large sample":
            return None
        return Opening(min(math.ceil(SHARE * stream.span), MOST_ROWS))

    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        old, new = (self.level(stretch, None, ()) for stretch in (before, after))
        return Shift(kind, self.measure, old, new)

    @property
    def guarantee(self) -> Guarantee:
        return estimand_of(self.stream.settings).guarantee

    def _stated(self, *relations: str) -> str:
        settings = self.stream.settings
        relation = relations[("two-sided", "greater", "less").index(settings.alternative)]
        return f"{self.measure} of {settings.x} {relation} {settings.null:g}"

    @property
    def watches_for(self) -> str:
        return "A time when the " + self._stated("is not", "is above", "is below")

    @property
    def normal(self) -> str:
        return "the " + self._stated("stays at", "stays at or below", "stays at or above")


@attrs.frozen(eq=False)
class MeanLimit(Limit):
    measure: ClassVar[str] = "mean"

    @classmethod
    def of(cls, stream: Stream) -> "MeanLimit":
        return cls(stream, estimand_of(stream.settings).dealer(), opening=cls.opening_of(stream))

    def sums(self, rows: Rows) -> SumsAt:
        return running(rows.x)

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        low, high = self.stream.settings.span
        return low + (high - low) * stretch.mean(0)


@attrs.frozen(eq=False)
class ArmsApart(Limit):
    runs: RunsCheck = RunsCheck()
    measure: ClassVar[str] = "difference in the mean"
    is_randomised: ClassVar[bool] = True

    @property
    def on_dependence(self) -> str:
        return (
            "The arms may not have been drawn row by row. Use coarser rows: one for each unit "
            "that was randomised."
        )

    @classmethod
    def of(cls, stream: Stream) -> "ArmsApart":
        dealer = estimand_of(stream.settings).dealer()
        assert isinstance(dealer, ArmDealer)
        assignment = attrs.evolve(dealer.assignment, blocks=Blocks(most=LONGEST_BLOCK))
        dealer = attrs.evolve(dealer, assignment=assignment, lifts=None)
        return cls(stream, dealer, opening=cls.opening_of(stream))

    def deal(self, rows: Rows, n: int) -> tuple["ArmsApart", Dealt]:
        assert rows.treated is not None
        runs = self.runs.after(rows.treated, rows.allocation)
        if runs.listed or runs.clumped:
            raise ValueError(
                f"The labels in column {self.stream.settings.group!r} come in long runs, so the "
                "rows are not in the order of arrival. Pass order= with each row's time."
            )
        return Limit.deal(attrs.evolve(self, runs=runs), rows, n)

    def sums(self, rows: Rows) -> SumsAt:
        treated = rows.arms.astype(np.float64)
        return running(treated, rows.x * treated, rows.x * (1 - treated))

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        (treated, new, old), (low, high) = stretch.sums, self.stream.settings.span
        if not 0 < treated < stretch.rows:
            return math.nan
        return float((high - low) * (new / treated - old / (stretch.rows - treated)))
