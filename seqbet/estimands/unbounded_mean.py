"""The mean of an outcome with no known range.

Where capping leaves the test exact, values are capped to a learnt range. Elsewhere it would only
bias the mean, so the values are played as they are, and the test needs a large sample.
"""

import math
from collections.abc import Iterator

import attrs

from seqbet.designs import summaries
from seqbet.designs.betting import BettingState, Facts
from seqbet.designs.opening import MOST_ROWS, MOST_UNITS, SHARE, Opening
from seqbet.designs.payoffs import Capping, Score
from seqbet.designs.row_by_row import RowBuilder
from seqbet.designs.rows import Rows
from seqbet.designs.summaries import SummariesBuilder
from seqbet.designs.two_arms import ArmBuilder, is_small_and_steady
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.laws.typical_round import Course, Law
from seqbet.estimands.laws.unbounded import Learnt, Unbounded
from seqbet.estimands.mean import Mean, MeanWords
from seqbet.estimands.scores.residuals import CAUTION_IF_EXACT, OneRatio, TwoRatios, WildRows
from seqbet.estimands.scores.unbounded import (
    CAUTION_BETWEEN_ARMS,
    FEWEST_IN_A_TAIL,
    REACH,
    REACH_WITH_A_HORIZON,
    LearntRange,
    OpenRange,
    SymmetricRange,
    UncappedScore,
    WinsorizedScore,
)
from seqbet.estimands.words import t_call
from seqbet.methods.game import Game
from seqbet.settings import Settings
from seqbet.support.notes import Note, warning

# The excess matters from this many standard errors of the capped estimate.
TELLING = 2.0
# By this many rows an arm, a test that has placed no bet needs explaining.
ROWS_TO_EXPLAIN = 50
# Among fewer rows, one that dwarfs the rest is no surprise.
ROWS_TO_CALL_ONE_WILD = 200
# In units of the threshold: more than both sides' targets together.
HELD_FOR_THE_HORIZON = 3
# Arms whose mean denominators are within this share of each other bias a ratio by under 1%.
ALIKE = 0.15


def on_capping(facts: Facts, capping: Capping, *, can_idle: bool) -> Iterator[Note]:
    betting, excess = facts.betting, capping.excess * capping.per_unit
    arms = facts.counts.arms[: 1 if facts.settings.design == "one sample" else 2]
    if can_idle and not betting.weight and min(arm.n for arm in arms) >= ROWS_TO_EXPLAIN:
        yield Note(
            "The outcome has hardly varied so far, so a learnt range has no scale to bet on. "
            "Wait for more rows, or pass finite bounds."
        )
    small = abs(excess) < TELLING * math.sqrt(capping.squares)
    if not betting.weight or not capping.values or small:
        return
    effect, nulls = betting.effect, [each.game.null for each in betting.e_processes]
    uncapped = effect + excess / betting.weight
    if len(nulls) == 2:
        undone = not nulls[0] < uncapped < nulls[1]
    else:  # the values as they are would take away half of the effect, or more
        undone = (uncapped - nulls[0]) * (effect - nulls[0]) < (effect - nulls[0]) ** 2 / 2
    yield Note(
        "A few extreme values were capped, and they are large beside the estimate. What is "
        "tested is the capped mean, and the plain mean may tell another story. Look at the "
        "largest values, and correct any that are errors.",
        is_warning=undone and betting.stop is not None,
    )


def on_waiting(facts: Facts, learnt: OpenRange) -> Iterator[Note]:
    settings, betting = facts.settings, facts.betting
    labelled = zip(facts.arms, facts.counts.arms, strict=True)
    empty = [label for label, arm in labelled if arm.n and not arm.denominator]
    if settings.is_ratio and empty:
        where = f" in arm {empty[0]!r}" if settings.design == "two arms" else ""
        yield Note(
            f"The test is waiting: column {settings.denominator!r} is 0 in every row{where} so "
            "far, so there is no ratio. Check the column, or wait for more rows."
        )
    elif not betting.weight and facts.counts.n and betting.built == betting.n:
        why = "the outcome has hardly varied"
        if learnt.has_varied or facts.counts.n < FEWEST_IN_A_TAIL:
            why = "too few rows show the outcome's tails"
        yield Note(
            f"The test is waiting: {why} so far. It gives no verdict "
            f"and no interval until at least {FEWEST_IN_A_TAIL} rows lie on each side of the "
            "mean, as fewer say nothing about the tails. Wait for more rows"
            + ("." if settings.is_ratio else ", or pass finite bounds.")
        )
    elif betting.n >= ROWS_TO_CALL_ONE_WILD and learnt.has_a_wild_value:
        yield Note(
            "One row lies far beyond all the others. It counts in full, and the test allows "
            "for more like it, so the interval is wide. Correct it if it is an error. "
            "Otherwise, finite bounds with clip=True give an exact test of the capped outcome."
        )


def on_the_opening(opening: Opening, unit: str) -> Note:
    return Note(
        "The test is waiting: it gives no verdict and no interval before a fifth of the horizon, "
        f"or {opening.most:,} {unit}s if that is sooner. A rare kind of value, such as a timeout, "
        f"needs time to appear. The {unit}s so far will all count."
    )


def on_no_opening(facts: Facts, needed: Opening, share_done: float) -> Iterator[Note]:
    """For a monitor that was begun before tests had one."""
    stop = facts.betting.stop
    if stop and stop.n < needed.most and share_done * stop.n < SHARE * facts.counts.n:
        yield warning(
            "This monitor was begun by an earlier seqbet, and goes on with its method. That gave a "
            "verdict before a fifth of the horizon, which is often wrong if a rare kind of value, "
            "such as a timeout, had yet to appear. Feed all the rows to a new monitor."
        )


def on_small_arms(facts: Facts) -> Iterator[Note]:
    betting, builder = facts.betting, facts.betting.builder
    assert isinstance(builder, SummariesBuilder)
    if not builder.unit and builder.n >= summaries.LEAST_UNITS:
        yield Note(
            "Every variance so far is 0, so with no bounds there is no scale to bet on. Check "
            f"column {facts.settings.variance!r}, or pass finite bounds."
        )
    stop = betting.stop
    # An early verdict stands if the wealth is still there now. A horizon's bettor stops
    # staking once it has won, so what it may hold does not count.
    needed = 1 if betting.countdown is None else 1 + HELD_FOR_THE_HORIZON * facts.settings.tests
    if betting.log_wealth >= math.log(needed / betting.alpha):
        stop = None
    if not betting.weight or (builder.large_from or math.inf) <= (stop or betting).n:
        return
    who, alike = "The sample", ""
    if builder.arms == 2:
        who = "An arm"
        alike = f", or {summaries.LEAST_EFFECTIVE_IF_ALIKE:.0f} times if the arms' are alike"
    yield warning(
        f"{who} {'is' if stop is None else 'was, at the verdict,'} too small for its spread. "
        f"With no bounds, it needs {summaries.LEAST_UNITS} units, and "
        f"{summaries.LEAST_EFFECTIVE:,.0f} times its variance over its squared mean{alike}. "
        "Pass finite bounds, or a row per unit."
    )


def on_retired_score(facts: Facts, approximate: bool) -> Iterator[Note]:
    fault = "rejects too often if the outcome is skewed or rare"
    if not approximate:
        least, most = sorted(arm.denominator / max(arm.n, 1) for arm in facts.counts.arms)
        if least >= (1 - ALIKE) * most:
            return
        fault = "is wrong when the arms' denominators differ, as they do here"
    yield warning(
        f"This monitor was begun by seqbet 0.2, and goes on with its method, which {fault}. "
        "Feed all the rows to a new monitor."
    )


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


def _to_a_t_test(settings: Settings) -> str:
    call = t_call(settings)
    return call and (
        f" So does a switch to {call}. If it is chosen beforehand, with a horizon, that test has "
        "the most power on a small table."
    )


def _learnt(facts: Facts) -> tuple[Learnt | None, Capping]:
    """The score, which summaries do without, and what it has capped."""
    builder = facts.betting.builder
    if isinstance(builder, SummariesBuilder):
        return None, Capping(builder.unit)
    assert isinstance(builder, RowBuilder | ArmBuilder)
    assert isinstance(builder.score, Learnt)
    return builder.score, builder.capping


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
        if not isinstance(score, WinsorizedScore):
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

    def begin(self) -> BettingState:
        return attrs.evolve(super().begin(), opening=self._opening())

    def score(self) -> Score:
        settings, regression = self.settings, self.regression()
        reach = REACH_WITH_A_HORIZON if self.horizon.is_planned else REACH
        if self.guarantee == "exact":
            return WinsorizedScore(LearntRange(*settings.bounds, anchored=True))
        if self.guarantee != "large sample":
            if not self.design.bets_on_arms:
                return WinsorizedScore(SymmetricRange(reach))
            learnt = LearntRange(*settings.bounds, reach=reach)
            return WinsorizedScore(learnt, regression, settings.relative)
        if not self.design.bets_on_arms:
            return UncappedScore(OpenRange())
        if settings.relative:  # a ratio whose denominators are all 1
            return TwoRatios(OpenRange(CAUTION_BETWEEN_ARMS), None, regression, relative=True)
        return UncappedScore(OpenRange(CAUTION_BETWEEN_ARMS), regression)

    def _any_game(self) -> Game:
        limits = None if self.settings.relative else self.scale.limits
        return attrs.evolve(self.scale.game(), learnt=True, limits=limits)

    def _is_plain(self, facts: Facts) -> bool:
        score = _learnt(facts)[0]
        uncapped = score is not None and not isinstance(score, WinsorizedScore)
        return (uncapped and not self.design.has_arms) or is_small_and_steady(facts)

    @property
    def checks(self) -> dict[str, bool]:
        capped = self.guarantee == "exact if nothing changes"
        return {"opposing tail": capped, "late tail": self.rests_on_the_tails}

    def notes(self, facts: Facts) -> Iterator[Note]:
        score, capping = _learnt(facts)
        if (opening := facts.betting.opening) is not None and opening.held is not None:
            yield on_the_opening(opening, self.design.unit)
        elif opening is None and (needed := self._opening()) is not None:
            yield from on_no_opening(facts, needed, self.horizon.share_done(facts))
        if score is None:
            yield from on_small_arms(facts)
            return
        yield from on_capping(facts, capping, can_idle=isinstance(score, WinsorizedScore))
        if not isinstance(score, WinsorizedScore):
            yield from on_waiting(facts, score.range)
        elif not isinstance(self.score(), WinsorizedScore):
            yield from on_retired_score(facts, self.guarantee == "large sample")

    def cautions(self, facts: Facts) -> Iterator[str]:
        if self.rests_on_the_tails and facts.betting.stop and (n := facts.counts.n) < FEW_FOR_TAILS:
            yield (
                f"The verdict rests on {self.design.counted(n)}. It takes for granted that no rare "
                "kind of value, such as a timeout, has yet to appear."
            )
        slow = self.guarantee == "exact if nothing changes" and not facts.betting.stop
        if slow and 0 < min(arm.n for arm in facts.counts.arms) < FEW_ROWS:
            if not self.horizon.is_planned:
                yield ON_FEW_ROWS + _to_a_t_test(facts.settings)
            elif self.horizon.share_done(facts) >= 1:
                yield ON_A_SMALL_TRIAL + _to_a_t_test(facts.settings)

    def law(self, facts: Facts, course: Course) -> Law:
        split, (score, capping) = self._split(facts, course), _learnt(facts)
        if score is None:
            assert isinstance(facts.betting.builder, SummariesBuilder)
            outcomes = Unbounded.of_summaries(facts.betting.builder)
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


@attrs.frozen
class RatioWords(UnboundedWords):
    statistic = "ratio"

    @property
    def measure(self) -> str:
        return f"ratio {self.outcome(self.settings.outcome)}"


@attrs.frozen
class Ratio(UnboundedMean):
    """A ratio of sums. `scores/residuals.py` says why its test is valid."""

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
