"""How much longer a test will take, for each of a few assumed effects."""

import datetime
import math
from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd

from seqbet.analysis.comparison import Comparison
from seqbet.analysis.fold import Betting
from seqbet.designs.horizons.by_date import seconds_until
from seqbet.designs.horizons.clocks import DateClock
from seqbet.designs.two_arms import TwoArms
from seqbet.estimands.laws.blocks import end_of_block, idle_share, two_arms, with_waiting_rows
from seqbet.estimands.laws.bounded import Bounded
from seqbet.estimands.laws.population import population_of
from seqbet.estimands.laws.split import Split
from seqbet.estimands.laws.typical_round import TypicalRound
from seqbet.estimands.laws.unbounded import Unbounded
from seqbet.planning.forecast.as_components import as_components
from seqbet.planning.forecast.pace import Pace
from seqbet.planning.forecast.round_by_round import round_by_round
from seqbet.planning.forecast.strides import Schedule, in_strides
from seqbet.settings import Seed
from seqbet.support import checks
from seqbet.support.checks import Number
from seqbet.support.threads import generators


def outlook(
    comparison: Comparison, effect: Number | Iterable[Number] | None, rng: Seed
) -> pd.DataFrame:
    effects, generator_for = _effects(comparison, effect), generators(rng)
    if comparison.betting.stop is not None:
        answers = [(0.0, float(_came_in_time(comparison)))] * len(effects)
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


def _effects(comparison: Comparison, effect: Number | Iterable[Number] | None) -> list[float]:
    if effect is None:
        return [comparison.interval[0], comparison.estimate, comparison.interval[1]]
    effects = [
        each
        if isinstance(each, float) and math.isinf(each)
        else checks.finite_number("effect", each)
        for each in checks.one_or_more("effect", effect)
    ]
    low, high = comparison.settings.effect_range
    for each in effects:
        if comparison.settings.relative and each < low:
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


def _came_in_time(comparison: Comparison) -> bool:
    """Whether the verdict came by the horizon, which is rounded to the nearest period's end."""
    settings, stop = comparison.settings, comparison.betting.stop
    assert stop is not None
    if isinstance(settings.horizon, datetime.date):
        return bool(seconds_until(settings, pd.DatetimeIndex([comparison.stopped_at]))[0] >= 0)
    return settings.horizon is None or stop.n <= settings.horizon + comparison.average_period / 2


@attrs.frozen
class _Future:
    """`betting` has played every row. `blocked` is the design, if it deals in blocks."""

    comparison: Comparison
    betting: Betting
    population: Bounded | Unbounded
    schedule: Schedule
    blocked: TwoArms | None

    @classmethod
    def of(cls, comparison: Comparison) -> "_Future":
        betting, settings = comparison.betting, comparison.settings
        if betting.weight == 0:
            raise ValueError(
                "There is no outlook yet, as no bet has been settled. Wait for more rows, of both "
                "arms if there are two, and with no bounds for outcomes that vary. Or use plan()."
            )
        schedule, (first, second) = _schedule(comparison), comparison.counts.arms
        split, blocked = None, None
        if settings.design == "two arms" and not comparison.listed:
            known = settings.allocation
            share = known if isinstance(known, float) else second.n / (first.n + second.n)
            idle = 0.0 if settings.count is None else 1.0 / max(schedule.period, 2)
            if known is None and (blocked := two_arms(betting.design)) is not None:
                midway = schedule.played + (schedule.left / 2 or schedule.played)
                idle, betting = idle_share(blocked, midway), with_waiting_rows(betting)
            split = Split(share, idle, settings.relative)
        population = population_of(comparison, split, schedule)
        return cls(comparison, betting, population, schedule, blocked)

    def given(self, effect: float, rng: np.random.Generator) -> tuple[float, float]:
        """The median rows until a verdict, and the chance of one by the horizon."""
        if math.isnan(effect):  # an end of an empty interval
            return math.nan, math.nan
        e_processes = [each for each in self.betting.e_processes if each.stop is None]
        if not e_processes:
            return self._rows(0), float(self.schedule.left > 0)
        typical, alpha, games = self._typical(effect), self.betting.alpha, []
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

    def _typical(self, effect: float) -> TypicalRound:
        settings, population = self.comparison.settings, self.population
        if isinstance(population, Unbounded):
            vast = population.vast(abs(settings.null) + (settings.margin or 0.0))
            return population.round(min(max(effect, -vast), vast))
        if settings.relative:
            return population.round(effect)
        game = settings.game()
        return population.round(min(max(settings.on_game_scale(effect), game.lowest), game.highest))

    def _rows(self, rounds: float) -> float:
        if self.blocked is not None:
            return end_of_block(self.blocked, rounds, self.schedule.left)
        return rounds * (2 if self.comparison.listed else 1)


def _schedule(comparison: Comparison) -> Schedule:
    played = comparison.betting.n // 2 if comparison.listed else comparison.counts.n
    period, countdown = comparison.average_period, comparison.betting.countdown
    pace, days_apart = Pace.of(comparison), comparison.arrivals.days_apart
    if pace and pace.changed and days_apart and comparison.settings.count is not None:
        period = max(round(days_apart / pace.days_a_unit), 1)
    if countdown is None or not countdown.left:
        return Schedule(played, period)
    left, clock = countdown.left, countdown.clock
    # The bettor's own projection errs on the high side when the traffic is uneven.
    if pace and isinstance(clock, DateClock) and (pace.changed or clock.leans_high):
        ahead = clock.days_left / pace.days_a_unit
        left = ahead if ahead > 0 else left
    return Schedule(played, period, max(round(left / period), 1) * period, countdown.variance)


def _expected_at(comparison: Comparison, rows_left: list[float]) -> "pd.DatetimeIndex":
    """When that many more rows will have come, at the current pace; or when the verdict came."""
    if (pace := Pace.of(comparison)) is None:
        return pd.DatetimeIndex([pd.NaT] * len(rows_left))
    if comparison.betting.stop is not None:
        return pd.DatetimeIndex([comparison.stopped_at] * len(rows_left))
    return pace.when(rows_left)
