"""How far a test is on the way to its horizon, in words."""

import datetime
import math
from statistics import NormalDist

from seqbet.analysis.comparison import Comparison
from seqbet.designs.horizons.clocks import DateClock
from seqbet.estimands.words import counted
from seqbet.methods.game import DOWN, UP
from seqbet.methods.mixture.horizon_bettor import HorizonBettor

# A verdict is called unlikely below this chance, once this much of the way has been covered.
UNLIKELY, FAR_ENOUGH = 0.1, 0.2
NEARLY_THERE = 0.99
AT_THE_END = (
    "the test can stop here with no verdict. It may go on, but a verdict then takes far more rows. "
    "Do not move the horizon: that voids the guarantee."
)


def rough_chance(comparison: Comparison) -> float:
    """Of a verdict by the horizon, over the effects that the rows so far leave plausible.

    A horizon bettor's p is the chance, under the null, that it ends on its target. An effect shifts
    that on the normal scale, and the estimate's own error widens the scale.
    """
    betting, normal = comparison.betting, NormalDist()
    countdown = betting.countdown
    assert countdown is not None
    assert countdown.left
    played = betting.n / (2 if comparison.listed else 1)
    signal = betting.weight / played * math.sqrt(countdown.left / countdown.variance)
    widening = math.sqrt(1 + countdown.left / played)
    chances = [1.0]
    for e_process in (each for each in betting.e_processes if each.stop is None):
        assert isinstance(e_process.state, HorizonBettor)
        shift = (betting.effect - e_process.game.null) * signal
        sides = zip((UP, DOWN), e_process.state.p, strict=True)
        scores = [normal.inv_cdf(min(p, 1 - 1e-9)) + side * shift for side, p in sides if p > 0]
        chances.append(sum(normal.cdf(score / widening) for score in scores))
    return min(chances)


def share_done(comparison: Comparison) -> float:
    """1 or more once the horizon is reached."""
    horizon = comparison.settings.horizon
    if isinstance(horizon, int):
        return comparison.counts.n / horizon
    return _date_clock(comparison).share_done


def _has_arrived(comparison: Comparison) -> bool:
    """Whether the rows are at a horizon that is a date, or past it."""
    clock = _date_clock(comparison)
    return clock.share_done >= NEARLY_THERE and clock.days_left < 1


def _date_clock(comparison: Comparison) -> DateClock:
    countdown = comparison.betting.countdown
    assert countdown is not None
    assert isinstance(countdown.clock, DateClock)
    return countdown.clock


def horizon_text(comparison: Comparison) -> str:
    horizon = comparison.settings.horizon
    return counted(horizon, comparison) if isinstance(horizon, int) else f"{horizon}"


def on_horizon(comparison: Comparison) -> str:
    horizon, betting, done = comparison.settings.horizon, comparison.betting, share_done(comparison)
    end = horizon_text(comparison)
    if isinstance(horizon, datetime.date) and _has_arrived(comparison) and done <= 1:
        # Only a later row could show that no more are coming in time.
        text = f"{end}, which the rows have reached."
        if betting.stop is not None:
            return text
        return f"{text} Once all of them up to then are in, {AT_THE_END}"
    if done < 1:
        text = f"{end}; {min(done, 0.99):.0%} of the way there."
        open_question = betting.stop is None and betting.weight > 0 and done >= FAR_ENOUGH
        left = betting.countdown and betting.countdown.left
        if open_question and left and rough_chance(comparison) < UNLIKELY:
            text += " A verdict by then has become unlikely; see result.outlook()."
        return text
    text = f"{end}, which {'has been reached' if done == 1 else 'has passed'}."
    return text if betting.stop is not None else f"{text} That is the planned end, so {AT_THE_END}"
