"""What a horizon does to a test, whether it is a number of rows or a date."""

import abc
import datetime
import functools
import math
import numbers
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any, ClassVar, Protocol, TypeVar

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.betting import BettingState, Facts
from seqbet.designs.countdown import Clock, Countdown, DateClock, RowClock, ShareClock
from seqbet.designs.design import Design
from seqbet.designs.periods import Totals
from seqbet.designs.row_by_row import ListedArms, RowByRow
from seqbet.designs.rows import Rows
from seqbet.designs.summaries import Summaries
from seqbet.designs.two_arms import TwoArms
from seqbet.methods.game import DOWN, UP, Game
from seqbet.methods.intervals.horizon_bounds import HorizonSide
from seqbet.methods.intervals.sequence import ConfidenceSequence
from seqbet.methods.mixture.horizon_bettor import HorizonBettor, aim_at_horizon
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints

T = TypeVar("T")


class Axis(Protocol):
    """A plot's axis. It gives a place, or None if that is out of reach, and a remark."""

    def at_row(self, row: int) -> tuple[Any, str]: ...
    def at_date(self, horizon: Any) -> tuple[Any, str]: ...


@attrs.frozen
class Horizon:
    """A test with no planned end. In the methods, `at` is a pandas Index of the rows' `order`."""

    design: Design
    is_planned: ClassVar[bool] = False
    counts_rows: ClassVar[bool] = False

    def bettor(self, state: object, game: Game, share: float = 1.0) -> object:
        """The bettor in the place of a method's `state`, which has this share of the wealth."""
        return state

    def countdown(self, game: Game) -> Countdown | None:
        return None

    def narrowed(self, sequence: ConfidenceSequence) -> ConfidenceSequence:
        return sequence

    def check_start(self, at: Any) -> None:
        """Refuse a table whose first row comes too late."""

    def timed(self, rows: Rows, at: Any) -> Rows:
        """The rows, with what the clock must know of each."""
        return rows

    def placed(self, rows: Rows, units_before: Ints) -> Rows:
        """The same for rows that tests will pick from, with the units that came before each."""
        return rows

    def part(self, skipped: int = 0, shared_by: int = 1) -> int | datetime.date | None:
        """The `horizon` of a test that starts so many units late, or gets one unit in so many."""
        return self.design.settings.horizon

    def share_done(self, facts: Facts) -> float:
        """1 or more once the horizon is reached."""
        return 0.0

    def came_in_time(self, n: int, at: Any, period: int) -> bool | None:
        """Whether a verdict after `n` units, in periods of this size, came by the horizon."""
        return None

    def units_left(self, facts: Facts, days_a_unit: float | None, changed: bool) -> float:
        """The units to expect before the horizon, at a pace that may have `changed` of late."""
        countdown = facts.betting.countdown
        return (countdown and countdown.left) or 0.0

    def progress(self, facts: Facts) -> Iterator[str]:
        return iter(())

    def notes(self, facts: Facts) -> Iterator[str]:
        """Notes on a horizon that was probably meant as something else."""
        return iter(())

    def marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        """The horizon's name, and what the axis says of it."""
        return iter(())


# A verdict is called unlikely below this chance, once this much of the way has been covered.
UNLIKELY, FAR_ENOUGH = 0.1, 0.2
AT_THE_END = (
    "the test can stop here with no verdict. It may go on, but a verdict then takes far more rows. "
    "Do not move the horizon: that voids the guarantee."
)


@attrs.frozen
class Planned(Horizon, abc.ABC):
    """What a horizon in rows and one in time have in common."""

    is_planned = True

    @abc.abstractmethod
    def clock(self) -> Clock: ...

    @property
    @abc.abstractmethod
    def name(self) -> str: ...

    def bettor(self, state: object, game: Game, share: float = 1.0) -> HorizonBettor:
        # Holm's correction and e-BH both ask a family's strongest test for alpha over its size.
        settings = self.design.settings
        return aim_at_horizon(state, game, share * settings.alpha / settings.tests)

    def countdown(self, game: Game) -> Countdown:
        # Half the most that the null allows for a pair; all of it for one sample, as for a rate.
        most = (game.null - game.lowest) * (1.0 - game.null) / (2 if game.difference else 1)
        # Taken about no effect, the variance is the same for a lift of 0 as for the plain test.
        no_change = self.design.bets_on_arms and self.design.settings.null == 0
        first_guess = max(0.0 if game.learnt else most, 1e-9)
        return Countdown(self.clock(), first_guess, game.aggregated, not no_change)

    def narrowed(self, sequence: ConfidenceSequence) -> ConfidenceSequence:
        game, alpha = sequence.game, sequence.alpha
        return attrs.evolve(sequence, sides=HorizonSide.both(self.bettor(None, game), game, alpha))

    def progress(self, facts: Facts) -> Iterator[str]:
        betting, done = facts.betting, self.share_done(facts)
        if done >= 1:
            text = f"{self.name}, which {'has been reached' if done == 1 else 'has passed'}."
            yield text if betting.stop else f"{text} That is the planned end, so {AT_THE_END}"
            return
        text = f"{self.name}; {min(done, 0.99):.0%} of the way there."
        open_question = betting.stop is None and betting.weight > 0 and done >= FAR_ENOUGH
        if open_question and self._rough_chance(betting) < UNLIKELY:
            outlook = "; see result.outlook()" * (facts.settings.term is None)
            text += f" A verdict by then has become unlikely{outlook}."
        yield text

    def _rough_chance(self, betting: BettingState) -> float:
        """The chance of a verdict by the horizon, over the effects that are still plausible.

        A bettor's p is the chance, under the null, that it ends on its target. An effect shifts
        that on the normal scale, and the estimate's own error widens the scale.
        """
        countdown, normal, chances = betting.countdown, NormalDist(), [1.0]
        if countdown is None or not countdown.left:
            return 1.0
        played = betting.n / self.design.rows_a_round
        signal = betting.weight / played * math.sqrt(countdown.left / countdown.variance)
        widening = math.sqrt(1 + countdown.left / played)
        for each in betting.e_processes:
            if each.stop is None and isinstance(each.state, HorizonBettor):
                shift = (betting.effect - each.game.null) * signal
                sides = zip((UP, DOWN), each.state.p, strict=True)
                scores = [
                    normal.inv_cdf(min(p, 1 - 1e-9)) + way * shift for way, p in sides if p > 0
                ]
                chances.append(sum(normal.cdf(score / widening) for score in scores))
        return min(chances)


# A horizon is taken for days once the rows are this many times it.
OVERRUN = 5
# Few experiments are planned to last more days than this.
MOST_DAYS = 120
# Dates written as 20270314, and seconds since 1970, are at least this.
DATE_AS_A_NUMBER = 19_000_000


@attrs.frozen
class RowHorizon(Planned):
    end: int
    counts_rows = True

    @property
    def name(self) -> str:
        return self.design.counted(self.end)

    def clock(self) -> Clock:
        share, rows_a_round = self.design.settings.table_share, self.design.rows_a_round
        if rows_a_round > 1:
            return RowClock(math.ceil(self.end * (share or 1) / rows_a_round))
        return RowClock(self.end) if share is None else ShareClock(self.end, share)

    def placed(self, rows: Rows, units_before: Ints) -> Rows:
        return attrs.evolve(rows, until=self.end - units_before.astype(float))

    def part(self, skipped: int = 0, shared_by: int = 1) -> int:
        return max(math.ceil((self.end - skipped) / shared_by), 1)

    def share_done(self, facts: Facts) -> float:
        return facts.counts.n / self.end

    def came_in_time(self, n: int, at: Any, period: int) -> bool:
        return n <= self.end + period / 2

    def marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        yield self.name, *axis.at_row(self.end)

    def notes(self, facts: Facts) -> Iterator[str]:
        if self._is_in_days(facts):
            dated = isinstance(facts.last_at, datetime.date)
            yield (
                f"horizon={self.end} was read as {self.name}. If you meant a number of days or a "
                "last day, that costs most of the power. Give the last day as a date"
                f"{'' if dated else ', with a column of dates as order'}, or give the number of "
                f"{'units' if self.design.aggregated else 'rows'} that you planned to have by then."
            )

    def _is_in_days(self, facts: Facts) -> bool:
        """Whether it is far from the rows' number, and fits a count of days or the order."""
        ends, n, horizon = (facts.first_at, facts.last_at), facts.counts.n, self.end
        overrun = n >= OVERRUN * horizon
        if overrun and horizon <= MOST_DAYS:
            return True
        if facts.settings.order is None or not all(isinstance(at, numbers.Real) for at in ends):
            return False
        first, last = map(float, ends)
        if first >= DATE_AS_A_NUMBER:
            return first <= horizon <= 1.01 * first and OVERRUN * n <= horizon
        return overrun and first <= horizon <= first + MOST_DAYS and last <= 2 * horizon


# Rows that stop this near to the horizon lose next to nothing by it.
NEAR_ENOUGH, NEARLY_THERE = 0.95, 0.99
# A time zone could carry a later date out of Python's range.
LAST_YEAR = 9998


def _clock(facts: Facts) -> DateClock:
    countdown = facts.betting.countdown
    assert countdown is not None
    assert isinstance(countdown.clock, DateClock)
    return countdown.clock


@attrs.frozen
class DateHorizon(Planned):
    end: datetime.date

    @property
    def name(self) -> str:
        return str(self.end)

    def clock(self) -> DateClock:
        if (settings := self.design.settings).listed:
            raise ValueError(
                f"Column {settings.group!r} lists one arm and then the other, so its pairs have no "
                "time of arrival. Give the horizon as a number of rows."
            )
        return DateClock()

    def last_moment(self, at: Any) -> pd.Timestamp:
        """The last moment that the horizon includes. A bare date includes its whole day."""
        order, moment = self.design.settings.order, pd.Timestamp(self.end)
        if not isinstance(at, pd.DatetimeIndex):
            raise ValueError(
                f"horizon={self.name!r} is a date, but column {order!r}, the order, does not hold "
                "dates or times. Convert it with pandas.to_datetime, or give the horizon in rows."
            )
        if moment.year > LAST_YEAR and at.tz is not None:
            moment = moment.replace(year=LAST_YEAR)
        if not isinstance(self.end, datetime.datetime):
            moment += datetime.timedelta(days=1, milliseconds=-1)
        if moment.tz is None and at.tz is not None:
            return moment.tz_localize(at.tz, ambiguous=False, nonexistent="shift_forward")
        if moment.tz is not None and at.tz is None:
            raise ValueError(
                f"horizon={self.name!r} has a time zone, but column {order!r} has none. Give both "
                "one, or neither."
            )
        return moment

    def _seconds_until(self, at: Any) -> Floats:
        """Negative for rows after the horizon."""
        if not len(at):
            return np.empty(0)
        end = self.last_moment(at).to_datetime64().astype("datetime64[us]")
        return np.asarray((end - at.to_numpy(dtype="datetime64[us]")) / np.timedelta64(1, "s"))

    def timed(self, rows: Rows, at: Any) -> Rows:
        return attrs.evolve(rows, until=self._seconds_until(at))

    def check_start(self, at: Any) -> None:
        if (self._seconds_until(at[:1]) < 0).any():
            raise ValueError(
                f"horizon={self.name!r} lies before the first row, at {at[0]}. The horizon is the "
                "planned end of the experiment."
            )

    def share_done(self, facts: Facts) -> float:
        return _clock(facts).share_done

    def came_in_time(self, n: int, at: Any, period: int) -> bool:
        return bool(self._seconds_until(pd.DatetimeIndex([at]))[0] >= 0)

    def units_left(self, facts: Facts, days_a_unit: float | None, changed: bool) -> float:
        left, clock = super().units_left(facts, days_a_unit, changed), _clock(facts)
        # The bettor's own projection errs on the high side when the traffic is uneven.
        if left and days_a_unit and (changed or clock.leans_high):
            return ahead if (ahead := clock.days_left / days_a_unit) > 0 else left
        return left

    def marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        yield self.name, *axis.at_date(self)

    def progress(self, facts: Facts) -> Iterator[str]:
        clock = _clock(facts)
        if not (NEARLY_THERE <= clock.share_done <= 1 and clock.days_left < 1):
            yield from super().progress(facts)
            return
        # Only a later row could show that no more are coming in time.
        text = f"{self.name}, which the rows have reached."
        if not facts.betting.stop:
            text += f" Once all of them up to then are in, {AT_THE_END}"
        yield text

    def notes(self, facts: Facts) -> Iterator[str]:
        settings = facts.settings
        if settings.windowed and not facts.betting.stop and self.share_done(facts) < NEAR_ENOUGH:
            yield (
                "This table has the columns of per_unit, so its rows stop one window before the "
                f"logs do. The horizon is read on column {settings.order!r}: it should be the last "
                "exposure that will count, a window before the last day of the logs. If "
                f"{self.name} is that last day, keep the experiment running for one more window, "
                "until the rows reach it."
            )


def built_once(build: Callable[[Settings], T]) -> Callable[[Settings], T]:
    """Remember what was built for recent settings, by identity: equal ones may print unalike."""
    recent: dict[int, tuple[Settings, T]] = {}

    @functools.wraps(build)
    def remembered(settings: Settings) -> T:
        if (found := recent.get(id(settings))) is None:
            if len(recent) >= 256:
                recent.clear()
            # Holding the settings keeps their id from being given to another object.
            found = recent[id(settings)] = settings, build(settings)
        return found[1]

    return remembered


@built_once
def design_of(settings: Settings) -> Design:
    if settings.count is not None:
        return Totals(settings) if settings.variance is None else Summaries(settings)
    if settings.group is None:
        return RowByRow(settings)
    return ListedArms(settings) if settings.listed else TwoArms(settings)


@built_once
def horizon_of(settings: Settings) -> Horizon:
    design, end = design_of(settings), settings.horizon
    if end is None:
        return Horizon(design)
    return RowHorizon(design, end) if isinstance(end, int) else DateHorizon(design, end)
