"""How much longer a test will take, for each of a few assumed effects."""

import datetime
import math
from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd

from seqbet import checks
from seqbet.comparison import Comparison
from seqbet.designs.periods import Aggregated
from seqbet.designs.two_arms import TwoArms
from seqbet.engine.fold import Betting
from seqbet.engine.forecast.as_lanes import as_lanes
from seqbet.engine.forecast.blocks import end_of_block, idle_share, with_waiting_rows
from seqbet.engine.forecast.round_by_round import round_by_round
from seqbet.engine.forecast.strides import Schedule, in_strides
from seqbet.engine.forecast.typical_round import Population
from seqbet.engine.sums import Sums
from seqbet.settings import Seed
from seqbet.threads import generators

# A thinned path keeps at least this many of the first periods, if they are of like size.
PERIODS_KEPT = 30
DAY = pd.Timedelta(days=1)


def outlook(
    comparison: Comparison, effect: float | Iterable[float] | None, rng: Seed
) -> pd.DataFrame:
    effects, generator_for = _effects(comparison, effect), generators(rng)
    if comparison.betting.stop is not None:
        answers = [(0.0, 1.0)] * len(effects)
    else:
        future = _Future.of(comparison)
        # One stream for all, so that a row does not depend on which others were asked for.
        answers = [future.given(each, generator_for(0)) for each in effects]
    rows_left, chance = np.array(answers).T
    return pd.DataFrame(
        {
            "effect": effects,
            "rows_left": rows_left,
            "expected_at": _expected_at(comparison, rows_left.tolist()),
            "chance": math.nan if comparison.settings.horizon is None else chance,
        }
    )


def _effects(comparison: Comparison, effect: float | Iterable[float] | None) -> list[float]:
    if effect is None:
        return [comparison.interval[0], comparison.estimate, comparison.interval[1]]
    effects = [
        checks.finite_number("effect", each) for each in checks.one_or_more("effect", effect)
    ]
    low, high = comparison.settings.effect_range
    for each in effects:
        if not low <= each <= high:
            raise ValueError(
                f"effect={each:g} lies outside [{low:g}, {high:g}], which is all that "
                f"bounds={comparison.settings.bounds} allows. Give it in the units of `estimate`."
            )
    return effects


@attrs.frozen
class _Future:
    """`betting` has played every row. `blocked` is the design, if it deals in blocks."""

    comparison: Comparison
    betting: Betting
    population: Population
    schedule: Schedule
    blocked: TwoArms | None

    @classmethod
    def of(cls, comparison: Comparison) -> "_Future":
        betting, settings = comparison.betting, comparison.settings
        if settings.learnt or settings.relative:
            raise ValueError("There is no outlook for a lift, a ratio or a learnt range.")
        if betting.weight == 0:
            raise ValueError(
                "There is no outlook yet, as no bet has been settled. Wait for more rows, of both "
                "arms if there are two, or use plan()."
            )
        schedule, (first, second) = _schedule(comparison), comparison.counts.arms
        name = "paired" if comparison.listed else settings.design
        control = first if name == "two arms" else second
        population = Population(name, settings.count is not None, control.total / max(control.n, 1))
        design, blocked = betting.design, None
        if name == "two arms":
            known = settings.allocation
            share = known if isinstance(known, float) else second.n / (first.n + second.n)
            idle = 1.0 / max(schedule.period, 2) if population.aggregated else 0.0
            if isinstance(design, TwoArms) and known is None:
                midway = schedule.played + (schedule.left / 2 or schedule.played)
                idle, blocked = idle_share(design, midway), design
                betting = with_waiting_rows(betting, design, share)
            population = attrs.evolve(population, share=share, idle=idle)
        if not population.aggregated:
            regression = design.regression if isinstance(design, TwoArms) else None
            sums = comparison.history.sums
            assert isinstance(sums, Sums)
            population = population.fitted(sums, regression)
        return cls(comparison, betting, population, schedule, blocked)

    def given(self, effect: float, rng: np.random.Generator) -> tuple[float, float]:
        """The median rows until a verdict, and the chance of one by the horizon."""
        if math.isnan(effect):  # an end of an empty interval
            return math.nan, math.nan
        bankrolls = [each for each in self.betting.bankrolls if each.stop is None]
        if not bankrolls:
            return self._rows(0), float(self.schedule.left > 0)
        settings, game = self.comparison.settings, bankrolls[0].game
        scaled = effect / game.width if game.difference else settings.scaled(effect)
        typical = self.population.round(min(max(scaled, game.lowest), game.highest))
        games = [
            (lanes, each.game)
            for each in bankrolls
            if (lanes := as_lanes(each.state, each.game, typical)) is not None
        ]
        if games:
            rounds, chance = in_strides(games, typical, self.schedule, settings.alpha, rng)
        else:
            rounds, chance = round_by_round(bankrolls, typical, settings.alpha, rng), math.nan
        return self._rows(rounds), chance

    def _rows(self, rounds: float) -> float:
        if self.blocked is not None:
            return end_of_block(self.blocked, rounds, self.schedule.left)
        return rounds * (2 if self.comparison.listed else 1)


def _schedule(comparison: Comparison) -> Schedule:
    played = comparison.betting.n // 2 if comparison.listed else comparison.counts.n
    period, countdown = _period(comparison), comparison.betting.countdown
    if countdown is None or not countdown.left:
        return Schedule(played, period)
    left = max(round(countdown.left / period), 1) * period
    return Schedule(played, period, left, countdown.variance)


def _period(comparison: Comparison) -> int:
    """The units in an average period; 1 for a table of rows."""
    if not isinstance(comparison.betting.design, Aggregated):
        return 1
    n = comparison.history.path()[0].n[: PERIODS_KEPT if comparison.history.thinned else None]
    return max(round(int(n[-1]) / len(n)), 1)


def _expected_at(comparison: Comparison, rows_left: list[float]) -> "pd.DatetimeIndex":
    """When that many more rows will have come, at the rate so far; or when the verdict came."""
    last = comparison.last_at
    timed = comparison.settings.order is not None and isinstance(last, datetime.date)
    if not timed or comparison.listed:
        return pd.DatetimeIndex([pd.NaT] * len(rows_left))
    if comparison.betting.stop is not None:
        return pd.DatetimeIndex([comparison.stopped_at] * len(rows_left))
    last = pd.Timestamp(last)
    first, rows = comparison.first_at, comparison.counts.n
    if first is None:  # an older saved monitor knows only when its first round ended
        path, at = comparison.history.path()
        first, rows = at[0], rows - int(path.n[0]) + _period(comparison)
    first = pd.Timestamp(first)
    by_day = first == first.normalize() and last == last.normalize()
    # Days are counted on the calendar, so that a change of the clocks does not shift them.
    start, end = (each.tz_localize(None) if by_day else each for each in (first, last))
    days, period = (end - start) / DAY, _period(comparison)
    if comparison.settings.count is not None and days and rows > period:
        days_a_row = days / (rows - period)
    else:
        days_a_row = (days + by_day) / rows or math.nan
    latest = (pd.Timestamp.max.year - 1 - end.year) * 365
    ahead = [each * days_a_row if each * days_a_row < latest else math.nan for each in rows_left]
    seconds = np.ceil(np.round(ahead, 2)) * 86_400 if by_day else np.ceil(np.array(ahead) * 86_400)
    times: pd.DatetimeIndex = end + pd.to_timedelta(seconds, unit="s")
    if by_day:
        return times.tz_localize(last.tz, ambiguous=False, nonexistent="shift_forward")
    return times
