"""What a watch looks for, and how it turns rows into bets on that."""

import abc
import math
import statistics
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from seqbet.changes.checkpoints import Stretch, SumsAt, running
from seqbet.changes.detector import (
    HIGHER,
    LOWER,
    NARROWER,
    WIDER,
    Bets,
    Plays,
    on_labels,
    on_means,
    on_numbers,
    on_rates,
)
from seqbet.changes.ranks import Ranked, RunningRanks
from seqbet.changes.stream import Stream, check_few_labels, check_few_strata
from seqbet.checks.order import RunsCheck
from seqbet.checks.tails import CONVINCING, OUTGROWN, Sums, summary_of, sums_of
from seqbet.designs.blocks import Blocks
from seqbet.designs.opening import MOST_ROWS, SHARE, Opening
from seqbet.designs.payoffs import PayoffBuilder
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import ArmBuilder
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.registry import estimand_of
from seqbet.estimands.scores.ranks import coded
from seqbet.estimands.tallies.round_off import without_round_off
from seqbet.estimands.unbounded_mean import on_the_opening
from seqbet.methods.game import DOWN, UP, Alternative
from seqbet.reading.levels import Labels
from seqbet.support.arrays import LARGEST_VALUE, Floats, Ints
from seqbet.support.notes import Note, warning


@attrs.frozen(eq=False)
class Built:
    """A batch's rounds, and its sums for the checkpoints.

    `signal` has values that are independent, or at least uncorrelated, while all is well.
    If a move the other way would spoil the baseline of a one-sided watch, `opposite` bets on one.
    """

    plays: Plays
    signal: Floats
    sums_at: SumsAt
    opposite: Bets | None = None


@attrs.frozen
class Shift:
    """What changed. `measure` is in words, and `label` is the one whose share it is, if any."""

    direction: str
    measure: str
    before: float
    after: float
    label: Hashable = None


@attrs.frozen(eq=False)
class ChangeModel(abc.ABC):
    """A frozen record that turns rows into bets.

    If it `has_limit`, what is normal stays the same after an alarm."""

    stream: Stream
    has_limit: ClassVar[bool] = False
    is_randomised: ClassVar[bool] = False

    @abc.abstractmethod
    def build(self, rows: Rows, n: int) -> tuple[Self, Built]:
        """The next model, and the rounds of these rows. `n` rows came before them."""

    def afresh(self) -> Self:
        return self

    @abc.abstractmethod
    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        """What changed between two stretches, if the bet that did best is of this `kind`."""

    @abc.abstractmethod
    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        """What a plot shows of a stretch."""

    def followed(self, whole: Stretch, labels: Labels) -> Shift:
        """What a plot shows if there is no alarm to say."""
        return self.shift("", whole, whole, labels)

    def notes(self, latest: Stretch) -> Iterator[Note]:
        """`latest` has the rows since the watch last started afresh."""
        return iter(())

    @property
    def guarantee(self) -> Guarantee:
        return "exact"

    @property
    @abc.abstractmethod
    def on_dependence(self) -> str:
        """What to do about rows that are not independent."""

    @property
    @abc.abstractmethod
    def watches_for(self) -> str: ...

    @property
    @abc.abstractmethod
    def normal(self) -> str:
        """A clause for the state in which an alarm is false."""


# Any change in one column, with no baseline and no bounds: bets on each value's rank.

# A column is taken for a rate if its values are not varied after so many rows.
ROWS_TO_TELL = 32
# First rows that lie so many standard errors from the later ones probably held a change.
BLIND_Z = 6.0
OPPOSITE: dict[Alternative, Alternative] = {"greater": "less", "less": "greater"}
VALUE, RESIDUAL, SQUARE = range(3)


def _are_varied(values: tuple[float, ...]) -> bool:
    """Whether there are three or more, and none fills over half of the rows."""
    counts = Counter(values)
    return len(counts) > 2 and 2 * max(counts.values()) <= len(values)


@attrs.frozen(eq=False)
class AnyChange(ChangeModel):
    """`strata` has the number that stands for each stratum seen.

    `switches` counts the rows whose stratum is not that of the row before, the `latest`.
    """

    ranks: RunningRanks
    strata: tuple[float, ...] = ()
    switches: float = 0.0
    latest: int = 0
    by_count: ClassVar[bool] = False

    @property
    def on_dependence(self) -> str:
        coarser = "use coarser rows, such as one for each user or each hour."
        if self.stream.strata:
            return f"The strata do not account for it, so {coarser}"
        return f"For a cycle, pass strata= with the hour or the weekday. Otherwise {coarser}"

    def afresh(self) -> Self:
        return attrs.evolve(self, ranks=self.ranks.afresh())

    def _ranked(self, rows: Rows) -> tuple[Self, Ranked]:
        strata, codes = self.strata, np.zeros(len(rows), dtype=np.int64)
        if rows.covariates:
            strata, codes = coded(strata, np.asarray(rows.covariates[0], dtype=np.float64))
            check_few_strata(self.stream.strata, len(strata))
        ranks, ranked = self.ranks.update(rows.x, codes, self.by_count)
        later = attrs.evolve(self, ranks=ranks, strata=strata)
        if strata and len(codes):
            switches = self.switches + int(np.count_nonzero(np.diff(codes, prepend=self.latest)))
            later = attrs.evolve(later, switches=switches, latest=int(codes[-1]))
        return later, ranked

    def notes(self, latest: Stretch) -> Iterator[Note]:
        if len(self.strata) > 2 and self.switches < 1.1 * len(self.strata):
            yield Note(
                f"Hardly any of the {len(self.strata):,} strata has come back once it had ended. A "
                "value is compared only with those of its own stratum, so the watch is blind to a "
                "change from one to the next. Name a column whose values recur, such as the hour "
                "of the day, or wait for the cycle to come round."
            )

    def _plays(self, chosen: Bets, ranked: Ranked, n: int) -> Plays:
        """On rows that are all alike, only the tie-breaks could raise an alarm, so none is."""
        rounds = np.arange(n + 1, n + len(ranked.bins) + 1)
        return Plays(chosen, rounds, n, bins=ranked.bins, armed=ranked.varied)

    @property
    def watches_for(self) -> str:
        settings, strata = self.stream.settings, self.stream.strata
        what = {"two-sided": "Any change", "greater": "A rise", "less": "A fall"}
        within = f", within each {' and '.join(map(str, strata))}" if strata else ""
        return f"{what[settings.alternative]} in {settings.x}{within}"

    @property
    def normal(self) -> str:
        return "nothing changes and the rows are independent"


@attrs.frozen(eq=False)
class AnyNumber(AnyChange):
    """A column of numbers. Its `first` few values choose the bets, and so may not be ranked."""

    first: tuple[float, ...] = ()

    def afresh(self) -> "AnyNumber":
        return attrs.evolve(AnyChange.afresh(self), first=())

    def build(self, rows: Rows, n: int) -> tuple["AnyNumber", Built]:
        first, values, rows = self.first, rows.x, attrs.evolve(rows, x=without_round_off(rows.x))
        for value in rows.x[: ROWS_TO_TELL - len(first)].tolist():
            if _are_varied(first):
                break
            first += (value,)
        held = len(first) - len(self.first)
        later, ranked = self._ranked(rows[held:])
        alternative = self.stream.settings.alternative
        plays = self._plays(self._bets(first, alternative), ranked, n + held)
        opposite = self._bets(first, OPPOSITE[alternative]) if alternative in OPPOSITE else None
        if (is_infinite := np.abs(values) > LARGEST_VALUE).any():  # levels are of the others
            values = np.where(is_infinite, np.append(np.zeros(held), ranked.usual), values)
        residuals = np.append(np.zeros(held), values[held:] - ranked.usual)
        sums_at = running(values, residuals, residuals * residuals)
        signal = residuals if self.stream.strata else values
        return attrs.evolve(later, first=first), Built(plays, signal, sums_at, opposite)

    def notes(self, latest: Stretch) -> Iterator[Note]:
        yield from AnyChange.notes(self, latest)
        held, rest = len(self.first), latest.rows - len(self.first)
        if held > ROWS_TO_TELL // 4 and rest > 0 and not self.strata:
            gap = (latest.mean(VALUE) - statistics.fmean(self.first)) * latest.rows / rest
            error = math.sqrt(latest.sums[SQUARE] / rest / held)
            if abs(gap) > BLIND_Z * error + 1e-9 * abs(self.first[0]):
                yield Note(
                    f"The watch used its first {held} rows only to choose its bets, so it was "
                    "blind to a change that early. Those rows differ from the later ones, so look "
                    "at the plot."
                )

    def _bets(self, first: tuple[float, ...], alternative: Alternative) -> Bets:
        if _are_varied(first):
            return on_numbers(alternative)
        if self.stream.strata:  # each has a rate of its own
            return on_rates(alternative, (0,), 0)
        usual, rows = statistics.mode(first), len(first)
        below, above = sum(x < usual for x in first), sum(x > usual for x in first)
        lows: tuple[int, ...] = (below,) if below > above else (rows - above,)
        if below == above == 0:  # unless it is a 0 or a 1, the one value could be high or low
            lows = (rows,) if usual == 0 else (0,) if usual == 1 else (0, rows)
        return on_rates(alternative, lows, rows)

    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        if kind in (WIDER, NARROWER):
            variances = (each.mean(SQUARE) - each.mean(RESIDUAL) ** 2 for each in (before, after))
            old, new = (math.sqrt(max(variance, 0.0)) for variance in variances)
            return Shift(kind, "standard deviation", old, new)
        # With strata, the fair baseline is what the later rows' own strata used to have.
        old = after.mean(VALUE) - after.mean(RESIDUAL) if self.strata else before.mean(VALUE)
        return Shift(kind, "mean", old, after.mean(VALUE))

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        return stretch.mean(VALUE)


@attrs.frozen(eq=False)
class AnyLabel(AnyChange):
    """A column of labels. Its sums are the counts of each of the labels `seen`."""

    seen: tuple[float, ...] = ()
    by_count: ClassVar[bool] = True

    def build(self, rows: Rows, n: int) -> tuple["AnyLabel", Built]:
        seen, codes = coded(self.seen, rows.x)
        check_few_labels(self.stream.settings.x, len(seen))
        later, ranked = self._ranked(rows)

        def sums_at(before: Floats, ends: Ints) -> Floats:
            cells = np.repeat(np.arange(len(ends)) * len(seen), np.diff(ends, prepend=0)) + codes
            counts = np.bincount(cells, minlength=len(ends) * len(seen)).reshape(len(ends), -1)
            return np.asarray(counts.cumsum(axis=0) + np.pad(before, (0, len(seen) - len(before))))

        plays = self._plays(on_labels(), ranked, n)
        signal = rows.x - ranked.usual if self.stream.strata else rows.x
        return attrs.evolve(later, seen=seen), Built(plays, signal, sums_at)

    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        """The shift of the label whose share moved most beside its own noise."""
        old, new = (np.arcsin(np.sqrt(each.sums / max(each.rows, 1))) for each in (before, after))
        # A label that was too rare to be expected has not moved much by being absent.
        moved = np.abs(new - old) - 0.5 * (new < old) / math.sqrt(after.rows)
        return self._of(int(moved.argmax()), before, after, labels)

    def followed(self, whole: Stretch, labels: Labels) -> Shift:
        return self._of(int(whole.sums.argmax()), whole, whole, labels)

    def _of(self, code: int, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        old, new, label = before.mean(code), after.mean(code), dict(labels)[self.seen[code]]
        return Shift(LOWER if new < old else HIGHER, f"share of {label!r}", old, new, label)

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        return stretch.mean(self.seen.index(next(key for key, name in labels if name == label)))


# A mean, or a difference between two arms, that passes a limit: the rounds of the usual test.

# An alarm waits for the end of its block, so blocks stay short. Such blocks waste 3% of rows.
LONGEST_BLOCK = 128


@attrs.frozen(eq=False)
class Limit(ChangeModel):
    """`played` counts the rounds, which lag behind the rows while a block is open.

    If the watch rests on having seen the outcome's tails, the first rounds wait in an `opening`
    when there is a horizon, and `totals` are a `LateTail`'s, now and `at_alarm`, the first one.
    """

    builder: PayoffBuilder
    played: int = 0
    opening: Opening | None = None
    totals: Sums = (0.0,) * 4
    at_alarm: Sums = ()
    has_limit: ClassVar[bool] = True
    measure: ClassVar[str]

    @classmethod
    def of(cls, stream: Stream) -> Self:
        estimand, opening = estimand_of(stream.settings), None
        if stream.span is not None and estimand.guarantee == "large sample":
            opening = Opening(min(math.ceil(SHARE * stream.span), MOST_ROWS))
        return cls(stream, estimand.builder(), opening=opening)

    @property
    def on_dependence(self) -> str:
        return (
            "A mean that keeps to its limit in the long run may then pass it for a while. Use "
            "coarser rows, such as one for each user or each day, or leave mu out and pass strata=."
        )

    @abc.abstractmethod
    def sums(self, rows: Rows) -> SumsAt: ...

    def build(self, rows: Rows, n: int) -> tuple[Self, Built]:
        game = estimand_of(self.stream.settings).game()
        builder, built = self.builder.build(rows, False)
        opening, built = self.opening.update(built) if self.opening else (None, built)
        totals = self.totals
        if self.guarantee == "large sample" and len(built.n):
            totals = tuple((totals + sums_of(built, game.null)).tolist())
        rounds, null = built.against(game.null) if game.recentred else built, game.played.null
        gains = rounds.gains(UP, null), rounds.gains(DOWN, null)
        plays = Plays(on_means(game.alternative), rounds.n, self.played, gains=gains)
        played = self.played + len(rounds.n)
        later = attrs.evolve(self, builder=builder, played=played, opening=opening, totals=totals)
        return later, Built(plays, rounds.payoff, self.sums(rows))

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
    def of(cls, stream: Stream) -> Self:
        model = super().of(stream)
        builder = model.builder
        assert isinstance(builder, ArmBuilder)
        assignment = attrs.evolve(builder.assignment, blocks=Blocks(most=LONGEST_BLOCK))
        return attrs.evolve(model, builder=attrs.evolve(builder, assignment=assignment, lifts=None))

    def build(self, rows: Rows, n: int) -> tuple["ArmsApart", Built]:
        assert rows.treated is not None
        runs = self.runs.update(rows.treated, rows.allocation)
        if runs.listed or runs.clumped:
            raise ValueError(
                f"The labels in column {self.stream.settings.group!r} come in long runs, so the "
                "rows are not in the order of arrival. Pass order= with each row's time."
            )
        return Limit.build(attrs.evolve(self, runs=runs), rows, n)

    def sums(self, rows: Rows) -> SumsAt:
        treated = rows.arms.astype(np.float64)
        return running(treated, rows.x * treated, rows.x * (1 - treated))

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        (treated, new, old), (low, high) = stretch.sums, self.stream.settings.span
        if not 0 < treated < stretch.rows:
            return math.nan
        return float((high - low) * (new / treated - old / (stretch.rows - treated)))
