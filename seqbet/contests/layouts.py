"""How the arms' rows are laid out, and so how they are cut into tests of two arms."""

import abc
import datetime
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, TypeVar

import attrs
import numpy as np

from seqbet.checks.bandits import BanditShares
from seqbet.checks.dependence import FIRST_ROWS, STEPS, Dependence
from seqbet.checks.order import IF_CLUSTERS, or_daily_totals
from seqbet.contests.elimination import (
    NEVER,
    EliminationState,
    PairwiseTests,
    floored,
    held_at,
    joined_up,
    play,
)
from seqbet.contests.entrants import Entrants
from seqbet.designs.blocks import Blocks, chances_within
from seqbet.designs.horizon import horizon_of
from seqbet.designs.rows import Rows
from seqbet.engine.history import spread_out
from seqbet.estimands.registry import estimand_of
from seqbet.reading.selection import matched
from seqbet.support.arrays import Floats, Ints, highest_up_to
from seqbet.support.notes import Note, warning
from seqbet.support.threads import map_on_threads

T = TypeVar("T")
# With fewer rows than this, a pairwise test is mostly Python, and threads would only queue.
ROWS_FOR_THREADS = 50_000


@attrs.frozen(eq=False)
class ArmLayout(abc.ABC):
    """A way in which a table holds its arms. `unit` is what a horizon counts."""

    entrants: Entrants
    unit: ClassVar[str] = "row"
    is_randomised: ClassVar[bool] = True
    is_paired: ClassVar[bool] = False

    @abc.abstractmethod
    def pairwise_tests(self) -> PairwiseTests: ...

    @abc.abstractmethod
    def merged(self, log_stakes: Floats) -> Floats:
        """Each arm's evidence, from a row of its tests' log wealths times their shares."""

    @property
    def steers(self) -> bool:
        """Whether wealth may be moved from one test to another at a look."""
        return False

    @property
    def is_complete(self) -> bool:
        """Whether no arm lacks a row that it should have."""
        return True

    @property
    def units_done(self) -> int:
        return int(self.entrants.units_before[-1])

    def stretch(self, first: int, second: int, end: int) -> tuple[int, int]:
        """The rows in which two arms can be checked against each other, if their test ended so."""
        return 0, len(self.entrants.usable)

    def gaps(self, first: int, second: int) -> Floats:
        """How far the second arm's rows lie above like rows of the first, in the table's order."""
        return np.empty(0)

    def notes(self, elimination: EliminationState, looks: Ints, end: int) -> Iterator[Note]:
        """Notes on arms that came late or left, up to the table's row `end`."""
        return iter(())

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The control and the treatment of each pairwise test."""
        return list(itertools.combinations(range(len(self.entrants.labels)), 2))

    def for_each_pair(self, work: Callable[[int, int], T]) -> list[T]:
        threads = None if len(self.entrants.usable) >= ROWS_FOR_THREADS else 1
        return map_on_threads(lambda pair: work(*pair), self.pairs, threads, "Comparing arms")

    def tabulated(self, held: Sequence[Floats]) -> Floats:
        """Arrange each pairwise test's log wealth at the looks as `PairwiseTests` has it."""
        arms, (looks, tests) = len(self.entrants.labels), held[0].shape
        table = np.zeros((looks, arms, arms, tests // 2))
        for (control, treatment), own in zip(self.pairs, held, strict=True):
            table[:, control, treatment], table[:, treatment, control] = own[:, ::2], own[:, 1::2]
        return table


# Arms that were assigned at random: by rows, or by each period's totals. A mean of wealths is
# itself a wealth only if all are read at the same times. A pairwise test with blocks of its own
# would be read in the middle of another's. So the whole table is cut into blocks, or periods, and
# every pairwise test takes its chances of treatment from those, unless they were logged.

# The first look comes after this many units an arm. By then, an arm is seldom absent by chance.
OPENING_UNITS = 10
# An arm that never had that many is a stray once it has been absent for this many units an arm.
STRAY_AFTER = 200
# An arm is absent by design if chance would keep it away so long this rarely.
LOG_RARELY = math.log(1e-7)
# With a horizon, a test eases off at its aim. One that starts late aims this many times higher, as
# its critic has usually lost most of its wealth by then.
LATE_AIM = 16


@attrs.frozen(eq=False)
class Randomised(ArmLayout):
    """`rows` know how far off the horizon is. `ends` are those of complete blocks or periods."""

    rows: Rows
    ends: Ints

    def with_chances(self, rows: Rows, ends: Ints) -> Rows:
        """A pairwise test's rows, whose blocks have these ends, with what its builder needs."""
        return rows

    @functools.cached_property
    def arms_seen(self) -> Ints:
        return np.sort(self.entrants.first_rows).searchsorted(self.ends).astype(np.int64)

    @functools.cached_property
    def opening(self) -> int:
        """Which of the ends is the first look."""
        is_open = self.entrants.units_before[self.ends] >= OPENING_UNITS * self.arms_seen
        return int(np.append(is_open, True).argmax())

    @property
    def looks(self) -> Ints:
        return self.ends[self.opening :]

    @functools.cached_property
    def joined(self) -> Ints:
        """A late arm sits out the block that it came in, as its chance was not steady there."""
        first_look = self.looks.searchsorted(self.entrants.first_rows, side="right")
        return np.where(first_look == 0, -1, first_look).astype(np.int64)

    def pairwise_tests(self) -> PairwiseTests:
        held, highest = map(self.tabulated, zip(*self.for_each_pair(self._test), strict=True))
        return PairwiseTests(self.looks, self.joined, held, highest)

    def _start(self, look: int) -> tuple[int, int]:
        """The first row of the arms that joined at this look, and how many arms there were then."""
        if (end := self.opening + max(look, 0)) >= len(self.ends):
            return len(self.entrants.usable), len(self.joined)
        return int(self.ends[end]) * int(look >= 0), int(self.arms_seen[end])

    def _test(self, control: int, treatment: int) -> tuple[Floats, Floats]:
        """A new arm raises the bar, so bets that were aimed at a horizon begin a new leg there."""
        first = max(self.joined[control], self.joined[treatment])
        is_aimed = horizon_of(self.entrants.settings).is_planned
        looks = np.unique(self.joined[(self.joined == first) | (is_aimed & (self.joined > first))])
        ends = [*(self._start(look)[0] for look in looks[1:]), len(self.entrants.usable)]
        legs = [self._leg(control, treatment, *span) for span in zip(looks, ends, strict=True)]
        last_rows, log_wealth = legs[0] if len(legs) == 1 else joined_up(legs)
        log_wealth = floored(log_wealth)
        highest = highest_up_to(log_wealth, last_rows.searchsorted(self.looks))
        return held_at(self.looks, last_rows, log_wealth), highest

    def _leg(self, control: int, treatment: int, look: int, end: int) -> tuple[Ints, Floats]:
        entrants, (start, arms) = self.entrants, self._start(look)
        own = entrants.of_both(control, treatment, start, min(end, self.ends.max(initial=0)))
        rows = attrs.evolve(self.rows[own], treated=entrants.arm[own] == treatment)
        if (logged := entrants.logged_chance(control, treatment, own)) is None:
            rows = self.with_chances(rows, own.searchsorted(self.ends).astype(np.int64))
        else:
            rows = attrs.evolve(rows, allocation=logged)
        left = horizon_of(entrants.settings).part(skipped=int(entrants.units_before[start]))
        tests = (arms - 1) * (LATE_AIM if np.count_nonzero(self.joined < look) > 1 else 1)
        settings = attrs.evolve(entrants.settings, tests=tests, table_share=2 / arms, horizon=left)
        last_rows, log_wealth = play(settings, rows)
        return own[last_rows], log_wealth

    def merged(self, log_stakes: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(log_stakes, axis=-1))

    @property
    def steers(self) -> bool:
        """With a margin, only a floor under each wealth is known, which is no fair price for it."""
        return self.entrants.settings.margin is None

    def stretch(self, first: int, second: int, end: int) -> tuple[int, int]:
        return self._start(self.joined[[first, second]].max())[0], end

    def notes(self, elimination: EliminationState, looks: Ints, end: int) -> Iterator[Note]:
        entrants = self.entrants
        units = entrants.units_before
        for arm, label in enumerate(entrants.labels):
            own = entrants.by_arm[arm][: entrants.by_arm[arm].searchsorted(end)]
            if not len(own):
                continue
            before, through = (int(units[row]) for row in self.presence(own))
            count = entrants.rows.units[own].sum()
            if self.joined[arm] >= 0 and self._is_by_design(count, units[end] - before, before):
                yield Note(
                    f"Arm {label!r} joined after {before:,} {self.unit}s. It is compared with the "
                    "others only on what came since."
                )
            gone = int(units[end]) - through
            is_stray = count < OPENING_UNITS and gone > STRAY_AFTER * len(entrants.labels)
            has_left = is_stray or self._is_by_design(count, through - before, gone)
            if arm in elimination.candidates and has_left and not entrants.columns.chances:
                yield warning(
                    f"Arm {label!r} has had none of the last {gone:,} {self.unit}s, but it had not "
                    "been dropped. With no traffic it can neither win nor be ruled out. Send it "
                    "traffic again, or if it is a stray label, filter it out. Leaving an arm out "
                    "because of how it did voids the guarantee."
                )

    def presence(self, own: Ints) -> tuple[int, int]:
        """The stretch of the table in which an arm with these rows had traffic."""
        return own[0], own[-1] + 1

    def _is_by_design(self, own: float, among: float, absent: int) -> bool:
        """Whether chance would not keep an arm with this share out of so many units."""
        return bool(absent) and own * math.log(among / (among + absent)) < LOG_RARELY


@attrs.frozen(eq=False)
class ByRows(Randomised):
    @classmethod
    def of(cls, entrants: Entrants) -> "ByRows":
        """Blocks grow with the number of arms, so that each pair has those of a two-arm test."""
        horizon, usual, size, ends = horizon_of(entrants.settings), Blocks(), len(entrants.arm), [0]
        rows, longest = horizon.placed(entrants.rows, entrants.units_before[:-1]), np.empty(0)
        if (countdown := horizon.countdown(estimand_of(entrants.settings).game())) is not None:
            left = countdown.clock.for_rows(rows.until, size)[1]
            longest = countdown.clock.longest_blocks(rows.until, left)
        firsts = np.sort(entrants.first_rows)
        while True:
            played = ends[-1]
            seen = int(firsts.searchsorted(played))
            times = max(seen, 2) / 2
            blocks = Blocks(round(usual.shortest * times), usual.growth * math.sqrt(times))
            found = played + blocks.ends(played, size - played, longest[played:])
            # They hold until the end of the block in which one more arm appears.
            kept = found.searchsorted(np.append(firsts, size)[seen], side="right") + 1
            ends += found[:kept].tolist()
            if kept > len(found):
                return cls(entrants, rows, np.array(ends[1:], dtype=np.int64))

    def notes(self, elimination: EliminationState, looks: Ints, end: int) -> Iterator[Note]:
        if not self.entrants.columns.chances:
            yield from self._on_shares(elimination, end)
        yield from Randomised.notes(self, elimination, looks, end)

    def _on_shares(self, elimination: EliminationState, end: int) -> Iterator[Note]:
        arm, labels = self.entrants.arm[: min(end, FIRST_ROWS)], self.entrants.labels
        # Each arm that joins or is dropped moves the others' shares by a step.
        steps = STEPS + np.count_nonzero((self.joined >= 0) | (elimination.dropped_at != NEVER))
        shares = (Dependence().update(1.0 * (arm == own)) for own in range(len(labels)))
        yield from BanditShares.of(arm, labels).found
        if any(share.swings(int(steps)) for share in shares):
            yield warning(
                "The arms' shares of the traffic swing up and down. If the outcome moves with "
                "them, as between weekdays and weekends, the best arm can be dropped. Pass each "
                "arm's logged chance as allocation=, or start again with steady shares."
                f"{or_daily_totals(self.entrants.settings)} {IF_CLUSTERS}"
            )

    def gaps(self, first: int, second: int) -> Floats:
        """Like rows are neighbours that are in different arms."""
        own = self.entrants.of_both(first, second, 0, 2 * FIRST_ROWS * len(self.joined))
        twos = own[: len(own) // 2 * 2].reshape(-1, 2)
        is_second, x = self.entrants.arm[twos] == second, self.entrants.rows.x[twos]
        differ = is_second[:, 0] != is_second[:, 1]
        return np.asarray(x[differ][is_second[differ]] - x[differ][~is_second[differ]])

    def with_chances(self, rows: Rows, ends: Ints) -> Rows:
        assert rows.treated is not None
        return attrs.evolve(rows, allocation=chances_within(rows.treated, ends))


@attrs.frozen(eq=False)
class ByPeriods(Randomised):
    unit: ClassVar[str] = "unit"

    @classmethod
    def of(cls, entrants: Entrants) -> "ByPeriods":
        keys = entrants.rows.periods
        ends = np.flatnonzero(np.append(keys[1:] != keys[:-1], True)[: len(keys)]) + 1
        starts = np.append(0, ends)
        before = np.repeat(entrants.units_before[starts[:-1]], np.diff(starts))
        return cls(entrants, horizon_of(entrants.settings).placed(entrants.rows, before), ends)

    def presence(self, own: Ints) -> tuple[int, int]:
        first, last = self.ends.searchsorted(own[[0, -1]], side="right")
        return np.append(0, self.ends)[first], self.ends[last]


# Arms whose rows are matched: by an id, or by their place in a table that lists arm after arm. One
# id's rows can reach two pairwise tests at different times, so the mean of their wealths is no
# wealth. Each test's highest wealth is read by itself instead, and Bonferroni's inequality adds the
# risks.

# Beside the looks at which something is decided, a plot gets this many.
PLOTTED = 200


@attrs.frozen(eq=False)
class Matched(ArmLayout):
    """`ids` has a code for each usable row."""

    ids: Ints
    is_randomised: ClassVar[bool] = False
    is_paired: ClassVar[bool] = True

    @property
    def horizon(self) -> int | datetime.date | None:
        """The horizon of a pairwise test."""
        return self.entrants.settings.horizon

    def pairwise_tests(self) -> PairwiseTests:
        settings, arms = self.entrants.settings, len(self.entrants.labels)
        records = self.for_each_pair(self._records)
        threshold = math.log(arms - 1) - math.log(settings.alpha)
        decisive = [rows[column >= threshold][:1] for rows, peaks in records for column in peaks.T]
        plotted = spread_out(len(self.entrants.usable), PLOTTED)
        arrivals = self.entrants.first_rows[self.entrants.first_rows > 0] - 1
        looks = np.unique(np.concatenate([plotted, arrivals, *decisive])) + 1
        held = self.tabulated([held_at(looks, *record) for record in records])
        return PairwiseTests(looks, np.full(arms, -1), held, held)

    def _records(self, control: int, treatment: int) -> tuple[Ints, Floats]:
        """The rows at which one of a pair's tests reached a new height, and their peaks there."""
        entrants = self.entrants
        old, new = matched(self.ids, entrants.by_arm[control], entrants.by_arm[treatment])
        completed, x, until = np.maximum(old, new), entrants.rows.x, entrants.rows.until
        rows = Rows(x[new], x[old], until=None if until is None else until[completed])
        settings = entrants.settings.side_by_side(treatment, control)
        settings = attrs.evolve(settings, tests=len(entrants.labels) - 1, horizon=self.horizon)
        last_rows, log_wealth = play(settings, rows)
        peaks = np.maximum.accumulate(floored(log_wealth).clip(0.0))
        rose = np.diff(peaks, axis=0, prepend=0.0).any(axis=1)
        return completed[last_rows[rose]], peaks[rose]

    def gaps(self, first: int, second: int) -> Floats:
        by_arm, x = self.entrants.by_arm, self.entrants.rows.x
        old, new = matched(self.ids, by_arm[first], by_arm[second])
        return x[new] - x[old]

    def merged(self, log_stakes: Floats) -> Floats:
        return np.asarray(log_stakes.max(axis=-1))


@attrs.frozen(eq=False)
class ByIds(Matched):
    unit: ClassVar[str] = "id"

    @functools.cached_property
    def units_done(self) -> int:
        return len(np.unique(self.ids))

    @property
    def is_complete(self) -> bool:
        return len(self.ids) == self.units_done * len(self.entrants.labels)

    def notes(self, elimination: EliminationState, looks: Ints, end: int) -> Iterator[Note]:
        entrants = self.entrants
        arms = range(len(entrants.labels))
        lacking = (self._lacking(arm, arm in elimination.candidates) for arm in arms)
        counts = [f"{entrants.labels[arm]!r} lacks {n:,}" for arm, n in enumerate(lacking) if n]
        if counts:
            yield Note(
                f"Of the {self.units_done:,} ids in column {entrants.settings.pair!r}, "
                f"{', '.join(counts)}. Two arms are compared on the ids that both have. If a score "
                "is missing because of what it would have been, that can mislead."
            )
        yield from self._on_late_arms(elimination, looks)

    def _lacking(self, arm: int, is_candidate: bool) -> int:
        """A dropped arm needs no ids that first came after its own last row."""
        own = self.entrants.by_arm[arm]
        wanted = self.ids if is_candidate or not len(own) else self.ids[: own[-1] + 1]
        return int(np.count_nonzero(np.bincount(wanted))) - len(own)

    def _on_late_arms(self, elimination: EliminationState, looks: Ints) -> Iterator[Note]:
        """With no order, arms that come one after another may only have been stacked so."""
        entrants, arms = self.entrants, len(self.entrants.labels)
        for before, arm in enumerate(np.argsort(entrants.first_rows)):
            evidence = elimination.log_evidence[looks <= entrants.first_rows[arm]]
            if before < 2 or not len(evidence):
                continue
            then = evidence[-1, elimination.candidates] + math.log((arms - 1) / (before - 1))
            if (then >= -math.log(entrants.settings.alpha)).any():
                yield Note(
                    f"Arm {entrants.labels[arm]!r} came after the first {before}. Each arm more "
                    "raises the bar for all, so an arm that was dropped before it came is back in "
                    "the running. If you stopped that arm, score it again.",
                    is_warning=entrants.settings.order is not None,
                )
                return


@attrs.frozen(eq=False)
class Listed(Matched):
    is_randomised: ClassVar[bool] = True

    @property
    def horizon(self) -> int | datetime.date | None:
        return horizon_of(self.entrants.settings).part(shared_by=len(self.entrants.labels))

    def notes(self, elimination: EliminationState, looks: Ints, end: int) -> Iterator[Note]:
        yield Note(
            "The table lists one arm after another, so the first rows of each were paired, then "
            "the second, and so on. That needs each arm's rows to be a random sample, with no "
            "drift. If the rows have a time, pass it as order=; if they share ids, pass pair=. "
            "If arms were given to whole clusters, first reduce the table to one row for each."
        )
