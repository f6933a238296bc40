"""Arms that were assigned at random: by rows, or by each period's totals.

A mean of wealths is itself a wealth only if all are read at the same times. A duel with blocks of
its own would be read in the middle of another's. So the whole table is cut into blocks, or periods,
and every duel takes its chances of treatment from those.
"""

import abc
import functools
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from seqbet.analysis.contest.duel import Duels, floored, held_at, highest_before, joined_up, play
from seqbet.analysis.contest.format import Format
from seqbet.analysis.diagnostics.swings import FIRST_ROWS, STEPS
from seqbet.checks.dependence import Dependence
from seqbet.checks.order import IF_CLUSTERS, or_daily_totals
from seqbet.contests.elimination import NEVER, Standings
from seqbet.designs.blocks import Blocks, chances_within
from seqbet.designs.registry import horizon_of
from seqbet.designs.rows import Rows
from seqbet.estimands.registry import estimand_of
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, warning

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
class Randomised(Format):
    @abc.abstractmethod
    def find_ends(self) -> Ints:
        """Where each complete block or period ends."""

    @abc.abstractmethod
    def with_chances(self, rows: Rows, ends: Ints) -> Rows:
        """A duel's rows, whose blocks have these ends, with what its dealer needs."""

    @abc.abstractmethod
    def units_before(self) -> Ints:
        """Each row, as the horizon's clock counts them."""

    @functools.cached_property
    def ends(self) -> Ints:
        return self.find_ends()

    @functools.cached_property
    def arms_seen(self) -> Ints:
        return np.sort(self.entrants.first_rows).searchsorted(self.ends).astype(np.int64)

    @functools.cached_property
    def opening(self) -> int:
        """Which of the ends is the first look."""
        is_open = self.entrants.units_before[self.ends] >= OPENING_UNITS * self.arms_seen
        return int(np.append(is_open, True).argmax())

    @functools.cached_property
    def joined(self) -> Ints:
        """A late arm sits out the block that it came in, as its chance was not steady there."""
        looks = self.ends[self.opening :]
        first_look = looks.searchsorted(self.entrants.first_rows, side="right")
        return np.where(first_look == 0, -1, first_look).astype(np.int64)

    @functools.cached_property
    def rows(self) -> Rows:
        return horizon_of(self.entrants.settings).placed(self.entrants.rows, self.units_before())

    def duels(self) -> Duels:
        looks = self.ends[self.opening :]
        held, highest = map(self.tabulated, zip(*self.for_each_pair(self._duel), strict=True))
        return Duels(looks, self.joined, held, highest)

    def _start(self, look: int) -> tuple[int, int]:
        """The first row of the arms that joined at this look, and how many arms there were then."""
        if (end := self.opening + max(look, 0)) >= len(self.ends):
            return len(self.entrants.usable), len(self.joined)
        return int(self.ends[end]) * int(look >= 0), int(self.arms_seen[end])

    def _duel(self, control: int, treatment: int) -> tuple[Floats, Floats]:
        """A new arm raises the bar, so bets that were aimed at a horizon begin a new leg there."""
        first = max(self.joined[control], self.joined[treatment])
        is_aimed = horizon_of(self.entrants.settings).is_planned
        looks = np.unique(self.joined[(self.joined == first) | (is_aimed & (self.joined > first))])
        ends = [*(self._start(look)[0] for look in looks[1:]), len(self.entrants.usable)]
        legs = [self._leg(control, treatment, *span) for span in zip(looks, ends, strict=True)]
        last_rows, log_wealth = legs[0] if len(legs) == 1 else joined_up(legs)
        path = self.ends[self.opening :], last_rows, floored(log_wealth)
        return held_at(*path), highest_before(*path)

    def _leg(self, control: int, treatment: int, look: int, end: int) -> tuple[Ints, Floats]:
        entrants, (start, arms) = self.entrants, self._start(look)
        own = entrants.of_both(control, treatment, start, min(end, self.ends.max(initial=0)))
        rows = attrs.evolve(self.rows[own], treated=entrants.arm[own] == treatment)
        rows = self.with_chances(rows, own.searchsorted(self.ends).astype(np.int64))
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

    def notes(self, standings: Standings, looks: Ints, end: int) -> Iterator[Note]:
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
            if arm in standings.candidates and has_left:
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
    def find_ends(self) -> Ints:
        """Blocks grow with the number of arms, so that each duel has those of a two-arm test."""
        entrants, usual = self.entrants, Blocks()
        size, longest, ends = len(entrants.usable), self._longest_blocks(), [0]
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
                return np.array(ends[1:], dtype=np.int64)

    def notes(self, standings: Standings, looks: Ints, end: int) -> Iterator[Note]:
        arm, labels = self.entrants.arm[: min(end, FIRST_ROWS)], self.entrants.labels
        # Each arm that joins or is dropped moves the others' shares by a step.
        steps = STEPS + np.count_nonzero((self.joined >= 0) | (standings.dropped_at != NEVER))
        shares = (Dependence().after(1.0 * (arm == own)) for own in range(len(labels)))
        if any(share.swings(int(steps)) for share in shares):
            yield warning(
                "The arms' shares of the traffic swing up and down. If the outcome moves with "
                "them, as between weekdays and weekends, the best arm can be dropped. Start again "
                f"with steady shares.{or_daily_totals(self.entrants.settings)} {IF_CLUSTERS}"
            )
        yield from Randomised.notes(self, standings, looks, end)

    def gaps(self, first: int, second: int) -> Floats:
        """Between neighbours that are in different arms."""
        own = self.entrants.of_both(first, second, 0, 2 * FIRST_ROWS * len(self.joined))
        twos = own[: len(own) // 2 * 2].reshape(-1, 2)
        is_second, x = self.entrants.arm[twos] == second, self.entrants.rows.x[twos]
        differ = is_second[:, 0] != is_second[:, 1]
        return np.asarray(x[differ][is_second[differ]] - x[differ][~is_second[differ]])

    def _longest_blocks(self) -> Floats:
        settings = self.entrants.settings
        countdown = horizon_of(settings).countdown(estimand_of(settings).game())
        if countdown is None:
            return np.empty(0)
        left = countdown.clock.for_rows(self.rows.until, len(self.rows))[1]
        return countdown.clock.longest_blocks(self.rows.until, left)

    def with_chances(self, rows: Rows, ends: Ints) -> Rows:
        assert rows.treated is not None
        return attrs.evolve(rows, allocation=chances_within(rows.treated, ends))

    def units_before(self) -> Ints:
        return self.entrants.units_before[:-1]


@attrs.frozen(eq=False)
class ByPeriods(Randomised):
    unit: ClassVar[str] = "unit"

    def find_ends(self) -> Ints:
        keys = self.entrants.rows.periods
        return np.flatnonzero(np.append(keys[1:] != keys[:-1], True)[: len(keys)]) + 1

    def with_chances(self, rows: Rows, ends: Ints) -> Rows:
        return rows

    def presence(self, own: Ints) -> tuple[int, int]:
        first, last = self.ends.searchsorted(own[[0, -1]], side="right")
        return np.append(0, self.ends)[first], self.ends[last]

    def units_before(self) -> Ints:
        starts = np.append(0, self.ends)
        return np.repeat(self.entrants.units_before[starts[:-1]], np.diff(starts))
