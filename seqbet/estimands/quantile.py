"""A quantile: of one sample against a target, or compared between arms or columns.

If mu is one sample's q-quantile, a value lies above it with chance at most 1 - q, and below it with
chance at most q. Each side has a game of its own, in which a tie counts against the bettor, so the
test is exact. `scores/exceedances.py` says why a comparison is valid.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.payoffs import PayoffBuilder, Score, Together
from seqbet.designs.rows import Rows
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.scores.bounded import BoundedScore
from seqbet.estimands.scores.exceedances import AboveQuantile, AboveTarget, Ledger, Reading
from seqbet.estimands.tallies.arms import ArmSketches
from seqbet.estimands.term import Term, TermWords, score_of
from seqbet.estimands.words import Difference, scale_of
from seqbet.methods import MethodRecord, Mixture
from seqbet.methods.contract import OnPart, Opposed, start
from seqbet.methods.game import Alternative, Game
from seqbet.methods.intervals.order_statistics import (
    Ends,
    OrderSequence,
    difference,
    lift,
    outer_ranks,
)
from seqbet.methods.intervals.sequence import ConfidenceSequence
from seqbet.methods.mixture.horizon_bettor import PATIENT
from seqbet.settings import Settings
from seqbet.support.arrays import LARGEST_VALUE, Floats, Ints, as_given
from seqbet.support.notes import Note

# With fewer rows than this beyond it on a side, a quantile says little.
FEW_BEYOND = 10
# Quantiles with less than this share of the values beyond them are far ones.
FAR = 0.25
LEAST_TAIL = 1e-15


def _q(settings: Settings) -> float:
    return settings.term_arguments[0] if settings.term_arguments else 0.5


@attrs.frozen
class QuantileWords(TermWords):
    @property
    def statistic(self) -> str:
        q = _q(self.settings)
        return "median" if q == 0.5 else f"{q:.12g} quantile"

    @property
    def topic(self) -> str:
        return f"{self.statistic} of {super().topic}"

    @property
    def subject(self) -> str:
        if self.settings.y is None:
            return super().subject
        first, second = self.compared
        return f"the {self.statistic} of {first}, less that of {second},"

    @property
    def width(self) -> float:
        pooled = self.breakdown.pooled
        spread = pooled.quantile(0.9) - pooled.quantile(0.1)
        return 100 * spread if 0 < spread < LARGEST_VALUE else math.inf

    def estimate(self, estimate: float, control: float, treatment: float) -> str:
        if math.isinf(estimate):
            why = f"the control's {self.statistic} is 0" if control == 0 else "so many values are"
            return f"{self.effect} is infinite, as {why}"
        return self.with_remarks(super().estimate(estimate, control, treatment))

    def marked_points(self) -> Iterator[tuple[list[float], float, str]]:
        q, (treatment, control) = _q(self.settings), self.compared
        sides = {control: self.breakdown.control, treatment: self.breakdown.treatment}
        values = {name: tally.quantile(q) for name, tally in sides.items() if tally.n}
        values = {name: value for name, value in values.items() if abs(value) <= LARGEST_VALUE}
        texts = (
            self.number_text(value) + f" in {name}" * (self.design.sides == 2)
            for name, value in values.items()
        )
        if values:
            yield list(values.values()), q, f"{self.statistic}: {', '.join(texts)}"

    def guarantee(self, kind: str) -> str:
        planned = self.facts.betting.countdown is not None
        approximate = planned and kind == "exact"
        return super().guarantee(kind) + " The interval is approximate." * approximate


@attrs.frozen
class Quantile(Term):
    name = "quantile"
    wording = QuantileWords
    refuses: ClassVar[dict[str, str]] = {name: Term.refuses[name] for name in ("count", "clip")}

    @property
    def q(self) -> float:
        return _q(self.settings)

    def check_arguments(self) -> None:
        given, x = self.settings.term_arguments, self.settings.x
        if len(given) != 1 or not 0 < given[0] < 1:
            q = given[0] / 100 if given and 1 < given[0] < 100 else 0.95
            raise ValueError(
                "quantile() takes a column and one q, which must lie strictly between 0 and 1"
                f"{f', not {given[0]:g}' if len(given) == 1 else ''}. Write 'quantile({x}, {q:g})'."
            )
        if min(given[0], 1 - given[0]) < LEAST_TAIL:
            raise ValueError(
                f"q must be at least {LEAST_TAIL:g} away from 0 and 1, not {given[0]!r}: no table "
                "has enough rows beyond such a quantile."
            )

    def check_options(self) -> None:
        super().check_options()
        settings = self.settings
        if settings.levels is not None:
            raise ValueError(
                f"{settings.term}() needs numbers, but column {settings.x!r} is a categorical. "
                f"Convert it to numbers; or write 'rank({settings.x})' if its labels have an "
                f"order, and 'distribution({settings.x})' if they have none."
            )
        if isinstance(settings.method, Mixture) and settings.method.effect is not None:
            raise ValueError(
                f"Mixture(effect=) cannot be used with {settings.term}(): the best bet depends on "
                "how many values lie near the quantile. Pass horizon= to get more power."
            )

    @property
    def _has_a_game_a_side(self) -> bool:
        return self.design.sides == 1 or self.settings.margin is not None

    def _score(self, side: float) -> Score:
        """For the game against the lower margin if `side` is -1, and the upper if it is 1."""
        settings = self.settings
        ledger = Ledger(Reading(self.q, exact=self.design.sides == 1))
        null = settings.null + side * (settings.margin or 0.0)
        if self.design.sides == 1:
            return AboveTarget(null, 1.0) if side > 0 else AboveTarget(null, 0.0, ledger)
        tail = min(self.q, 1.0 - self.q)
        plain = BoundedScore(self.regression(), level=1.0 - self.q, n=math.ceil(FEW_BEYOND / tail))
        if settings.relative:
            return AboveQuantile(ledger, plain, factor=1.0 + null)
        return AboveQuantile(ledger, plain, shift=null)

    def score(self) -> Score:
        return self._score(-1.0)

    def builder(self) -> PayoffBuilder:
        if not self._has_a_game_a_side:
            return super().builder()
        return Together((super().builder(), self.design.builder(self._score(1.0))))

    @property
    def scale(self) -> Difference:
        return scale_of(self.settings.design, self.settings.relative, (-math.inf, math.inf))

    def game(self, offset: float = 0.0, alternative: Alternative | None = None) -> Game:
        """The null is in the score, so that the game is always about the share above a limit."""
        compared = self.design.sides == 2
        null = 0.0 if compared else 1.0 - self.q
        return Game(null, alternative or self.settings.alternative, compared)

    def bettor(self, method: MethodRecord, game: Game) -> object:
        if not self._has_a_game_a_side:
            return self.horizon.bettor(start(method, game), game, PATIENT)

        def on_side(alternative: Alternative, share: float) -> OnPart:
            own = attrs.evolve(game, alternative=alternative)
            state = self.horizon.bettor(start(method, own), own, share * PATIENT)
            return OnPart(int(alternative == "less"), alternative, state)

        if game.one_sided:
            return on_side(game.alternative, 1.0)
        return Opposed(on_side("greater", 0.5), on_side("less", 0.5))

    @property
    def guarantee(self) -> Guarantee:
        return "exact" if self.design.sides == 1 else self._guarantee_of_a_score

    @property
    def has_exact_interval(self) -> bool:
        return self.design.sides == 1 and not self.horizon.is_planned

    @property
    def sequence(self) -> ConfidenceSequence:
        return OrderSequence(self.game(), self.settings.alpha, is_planned=self.horizon.is_planned)

    def sides(self, facts: Facts) -> ArmSketches:
        ledger: Ledger = score_of(facts).ledger
        return ledger.sides

    def statistic_of(self, rows: Rows) -> float:
        return float(as_given(np.quantile(rows.x, self.q)))

    def statistics(self, facts: Facts) -> tuple[float, float]:
        both = self.breakdown(facts)
        old, new = (
            float(as_given(side.quantile(self.q))) for side in (both.control, both.treatment)
        )
        return self.design.control_first((old, new))

    def estimate(self, facts: Facts) -> float:
        control, treatment = self.design.control_first(self.statistics(facts))
        if self.settings.relative and control == 0:
            return math.inf if treatment > 0 else 0.0 if treatment == 0 else math.nan
        return self.scale.between(control, treatment)

    def in_data_units(self, intervals: Floats, n: Ints, facts: Facts) -> Floats:
        """Each is read from the latest snapshot, and the last from the tallies themselves."""
        score, values = score_of(facts), np.empty((len(n), 3))
        ledger: Ledger = score.ledger
        earlier = np.empty((0, 2)) if ledger.earlier is None else ledger.earlier
        latest = earlier[:, 0].searchsorted(n // self.design.rows_a_round, side="right") - 1
        latest[n >= facts.betting.n] = len(earlier)
        in_pairs = self.design.sides == 2 and not self.design.bets_on_arms
        for place in np.unique(latest):
            ends, correlation = [], 0.0
            if place == len(earlier):
                correlation = score.seen.correlation if in_pairs else 0.0
                done = self._done(facts, ledger.sides.n)
                for tally in ledger.sides.balanced:
                    if tally.n:
                        ends.append(ledger.reading.of_tally(tally, self._ranks(tally.n, done)))
            elif place >= 0:
                correlation, done = earlier[place, 1], self._done(facts, earlier[place, 0])
                for kept in earlier[place, 2:].reshape(2, -1):
                    if kept[0]:
                        ends.append(ledger.reading.of_snapshot(kept, self._ranks(kept[0], done)))
            values[latest == place] = self._effect(ends, correlation)
        return values

    def _done(self, facts: Facts, rows: float) -> float | None:
        if (countdown := facts.betting.countdown) is None:
            return None
        return rows / max(countdown.in_time + (countdown.left or 0.0), 1.0)

    def _ranks(self, n: float, done: float | None) -> tuple[float, float]:
        settings = self.settings
        sides = 1 + (self.design.sides == 2 and settings.alternative != "two-sided")
        # Either end of a difference needs one end from each side, so both are always found.
        alternative = settings.alternative if sides == 1 else "two-sided"
        alpha = min(sides * settings.alpha, 0.999)
        return outer_ranks(n, self.q, alpha, alternative, done)

    def _effect(self, ends: list[Ends], correlation: float) -> Ends:
        lowest, highest = self.scale.limits
        if len(ends) < self.design.sides:
            return math.nan, lowest, highest
        if self.design.sides == 1:
            return ends[0]
        combine = lift if self.settings.relative else difference
        control, treatment = ends if self.design.bets_on_arms else ends[::-1]
        estimate, low, high = combine(control, treatment, correlation)
        side = self.settings.alternative
        return estimate, lowest if side == "less" else low, highest if side == "greater" else high

    @property
    def checks(self) -> dict[str, bool]:
        # That check reads the effect from the payoffs, which here have the null built in.
        return {"steady effect": False}

    def notes(self, facts: Facts) -> Iterator[Note]:
        words, x, tail = self.words(facts), self.settings.x, min(self.q, 1.0 - self.q)
        fewest = min(arm.n for arm in facts.counts.arms[: self.design.sides])
        if tail < FAR and facts.counts.n and fewest * tail < FEW_BEYOND:
            each = " in each arm" * self.design.has_arms
            yield Note(
                f"There are too few rows for the {words.statistic}: only about {fewest * tail:.2g} "
                f"lie beyond it{' in the smaller arm' * self.design.has_arms}. It takes at least "
                f"{math.ceil(round(FEW_BEYOND / tail, 6)):,} rows{each} to say much. Wait for "
                "more, or choose a q nearer 0.5 for the next experiment."
            )
        tied = getattr(score_of(facts), "tied", math.nan)
        if not math.isnan(tied) and facts.betting.stop is None:
            yield Note(
                f"Many rows are tied at {as_given(tied):,.12g}, which may be the {words.statistic} "
                "on both sides. Nothing is staked while that lasts, since equal quantiles must not "
                f"be called different. To look for any other difference, write 'rank({x})' or "
                f"'distribution({x})' in the next experiment."
            )


@attrs.frozen
class Median(Quantile):
    def check_arguments(self) -> None:
        Term.check_arguments(self)
