"""How much longer a test will take, for each of a few assumed effects."""

import datetime
import math
from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.betting import BettingState
from seqbet.designs.blocks import Assignment
from seqbet.designs.fold import fold
from seqbet.engine.comparison import Comparison
from seqbet.engine.futures import Schedule, as_components, in_strides, round_by_round
from seqbet.estimands.laws.typical_round import Course, Law
from seqbet.support import validate
from seqbet.support.arrays import Floats
from seqbet.support.validate import Number, Seed, generators

# How fast the units are coming, for a test whose `order` holds times.

DAY = pd.Timedelta(days=1)
SATURDAY = 5


@attrs.frozen
class Pace:
    """Units come at one in `days_a_unit` from `last` on. That is the mean so far, unless `changed`.

    `by_day` says that the times are bare dates. A round has about `period` units.
    """

    last: pd.Timestamp
    by_day: bool
    days_a_unit: float
    period: int
    changed: bool = False

    @classmethod
    def of(cls, comparison: Comparison) -> "Pace | None":
        settings, last = comparison.settings, comparison.last_at
        if settings.order is None or not isinstance(last, datetime.date) or settings.listed:
            return None
        by_period, arrivals = comparison.estimand.design.aggregated, comparison.arrivals
        mean = cls._so_far(comparison, by_period)
        weekend = mean.last.weekday() >= SATURDAY
        recent = arrivals.pace(1 / mean.days_a_unit, weekend=weekend, unfinished=not by_period)
        if recent is None:
            return mean
        days = arrivals.days_apart * by_period
        period = max(round(days * recent), 1) if days else mean.period
        return cls(mean.last, mean.by_day, 1 / recent, period, changed=True)

    @classmethod
    def _so_far(cls, comparison: Comparison, by_period: bool) -> "Pace":
        first, units, period = comparison.first_at, comparison.counts.n, comparison.average_period
        if first is None:  # an older saved monitor knows only when its first round ended
            path, at = comparison.history.path()
            first, units = at[0], units - int(path.n[0]) + period
        first, last = pd.Timestamp(first), pd.Timestamp(comparison.last_at)
        by_day = first == first.normalize() and last == last.normalize()
        # Days are counted on the calendar, so that a change of the clocks does not shift them.
        start, end = (each.tz_localize(None) if by_day else each for each in (first, last))
        days = (end - start) / DAY
        if by_period and days and units > period:
            return cls(last, by_day, days / (units - period), period)
        return cls(last, by_day, (days + by_day) / units or math.nan, period)

    def when(self, units: Floats) -> pd.DatetimeIndex:
        """When that many more will have come."""
        reach = (pd.Timestamp.max.year - 1 - self.last.year) * 365
        days = units * self.days_a_unit
        days = np.where(days < reach, days, math.nan)
        if not self.by_day:
            return pd.DatetimeIndex(self.last + pd.to_timedelta(np.ceil(days * 86_400), unit="s"))
        ahead = pd.to_timedelta(np.ceil(days.round(2)) * 86_400, unit="s")
        dates: pd.DatetimeIndex = self.last.tz_localize(None) + ahead
        return dates.tz_localize(self.last.tz, ambiguous=False, nonexistent="shift_forward")


def outlook(
    comparison: Comparison, effect: Number | Iterable[Number] | None, rng: Seed
) -> pd.DataFrame:
    comparison.estimand.check_outlook()
    effects, generator_for = _effects(comparison, effect), generators(rng)
    horizon, at, pace = comparison.estimand.horizon, comparison.stopped_at, Pace.of(comparison)
    if (stop := comparison.betting.stop) is not None:
        in_time = horizon.came_in_time(stop.n, at, comparison.average_period)
        answers = [(0.0, float(bool(in_time)))] * len(effects)
    else:
        future = _Future.of(comparison)
        # One stream for all, so that a row does not depend on which others were asked for.
        answers = [future.given(each, generator_for(0)) for each in effects]
    rows_left, chance = np.array(answers).T
    if pace is None or stop is not None:
        expected_at = pd.DatetimeIndex([pd.NaT if pace is None else at] * len(effects))
    else:
        expected_at = pace.when(rows_left)
    table = {"effect": effects, "rows_left": rows_left, "expected_at": expected_at}
    return pd.DataFrame({**table, "chance": chance if horizon.is_planned else math.nan})


def _effects(comparison: Comparison, effect: Number | Iterable[Number] | None) -> list[float]:
    if effect is None:
        return [comparison.interval[0], comparison.estimate, comparison.interval[1]]
    effects = [
        each
        if isinstance(each, float) and math.isinf(each)
        else validate.finite_number("effect", each)
        for each in validate.one_or_more("effect", effect)
    ]
    low, high = comparison.estimand.scale.limits
    for each in effects:
        if comparison.estimand.scale.in_percent and each < low:
            raise ValueError(
                f"effect={each:g} is below -1. With relative=True it is a lift over the control, "
                "so 0.02 is 2%."
            )
        if not low <= each <= high:
            raise ValueError(
                f"effect={each:g} lies outside [{low:g}, {high:g}], which is all that "
                f"bounds={comparison.settings.bounds} allows. Give it in the units of `estimate`."
            )
    return effects


@attrs.frozen
class _Future:
    """`betting` has played every row. `blocks` are the builder's, if rows wait for them.

    No verdict can come within the next `least` rounds.
    """

    betting: BettingState
    law: Law
    schedule: Schedule
    blocks: Assignment | None
    rows_a_round: int
    least: float

    @classmethod
    def of(cls, comparison: Comparison) -> "_Future":
        betting, design, least = comparison.betting, comparison.estimand.design, 0.0
        if (opening := betting.opening) is not None and opening.held is not None:
            left = _schedule(comparison).left
            least = opening.left(comparison.counts.n // design.rows_a_round, left)
            ended = attrs.evolve(betting, opening=attrs.evolve(opening, most=betting.built))
            betting = fold(ended, design.no_rows(), last=False)
            comparison = attrs.evolve(comparison, betting=betting)
        if betting.weight == 0:
            raise ValueError(
                "There is no outlook yet, as no bet has been settled. Wait for more rows, of both "
                "arms if there are two, and with no bounds for outcomes that vary. Or use plan()."
            )
        schedule, blocks = _schedule(comparison), design.blocks(betting.builder)
        played, period, left = schedule.played, schedule.period, schedule.left
        idle = 0.0 if blocks is None else blocks.idle_share(played + (left / 2 or played))
        course = Course(played, period, left, idle, lambda: comparison.history.sums)
        law = comparison.estimand.law(comparison, course)
        if blocks is not None and len(blocks.treated):
            cut_short = attrs.evolve(betting, builder=design.cut_short(betting.builder))
            betting = fold(cut_short, design.no_rows(), last=False)
        return cls(betting, law, schedule, blocks, design.rows_a_round, least)

    def given(self, effect: float, rng: np.random.Generator) -> tuple[float, float]:
        """The median rows until a verdict, and the chance of one by the horizon."""
        if math.isnan(effect):  # an end of an empty interval
            return math.nan, math.nan
        e_processes = [each for each in self.betting.e_processes if each.stop is None]
        if not e_processes:
            return self._rows(0), float(self.schedule.left > 0)
        typical, alpha, games = self.law(effect), self.betting.alpha, []
        for each in e_processes:
            game = each.game.played
            seen = typical.against(each.game.null) if game.recentred else typical
            if (components := as_components(each.state, game, seen)) is not None:
                games.append((components, game, seen))
        if games:
            rounds, chance = in_strides(games, typical, self.schedule, alpha, rng)
        else:
            rounds, chance = round_by_round(e_processes, typical, alpha, rng), math.nan
        return self._rows(rounds), chance

    def _rows(self, rounds: float) -> float:
        rounds = max(rounds, self.least)
        if self.blocks is not None:
            return self.blocks.end_of_block(rounds, self.schedule.left)
        return rounds * self.rows_a_round


def _schedule(comparison: Comparison) -> Schedule:
    estimand, countdown = comparison.estimand, comparison.betting.countdown
    played = comparison.betting.n // 2 if comparison.settings.listed else comparison.counts.n
    pace = Pace.of(comparison)
    period = comparison.average_period if pace is None else pace.period
    left = estimand.horizon.units_left(
        comparison, None if pace is None else pace.days_a_unit, pace is not None and pace.changed
    )
    if countdown is None or not left:
        return Schedule(played, period)
    return Schedule(played, period, max(round(left / period), 1) * period, countdown.variance)
