"""A verdict or an interval that was settled before the outcome had shown its tails.

Until the first timeout, latencies look like an outcome with a lower mean and far less spread, and
no test can tell. A wealth that was won then is not given back. The sign of it comes later: the
variance grows several times over, and all the rows together no longer say what the first ones did.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.fold import Step, growth_marks
from seqbet.designs.facts import Facts
from seqbet.estimands.registry import estimand_of
from seqbet.methods.game import Periods, Rounds
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note, warning

GROWTH = 1.3
# Earlier rows had not shown the tails if the variance has grown so many times since.
OUTGROWN = 3.0
# In standard errors: a distance that settles a matter, and the least room that a sound interval
# leaves beside its estimate.
CONVINCING, LEAST_ROOM = 3.0, 1.0
FEWEST_UNITS = 5
Sums = tuple[float, ...]
"""Over the rounds that staked anything: their units, z against mu, its slope, and its square."""


def sums_of(rounds: Rounds | Periods, mu: float) -> Floats:
    (payoff, weight), slope = rounds.totals(), rounds.total_slopes()[int(mu <= 0)]
    units = rounds.sizes @ (weight > 0) if isinstance(rounds, Periods) else np.count_nonzero(weight)
    slopes = slope.sum()
    return np.array([units, payoff.sum() - mu * slopes, slopes, rounds.squares(mu).sum()])


def summary_of(sums: Sums) -> tuple[float, float, float]:
    """One unit's variance, the estimate's distance from mu, and its standard error."""
    units, z, slope, squares = np.array(sums)
    with np.errstate(all="ignore"):
        squares = max(squares - z * z / units, 0.0)
        return squares / units, z / slope, np.sqrt(squares) / slope


@attrs.frozen
class LateTail(Check):
    """`earlier` has the sums each time the rows grew by `GROWTH`, last at n = `marked`.

    `at_stops` has them where each e-process reached its threshold.
    """

    earlier: tuple[Sums, ...] = ()
    marked: int = 0
    at_stops: tuple[Sums, ...] = ((), ())
    latest: Sums = (0.0,) * 4

    def after_play(self, step: Step) -> "LateTail":
        rounds, players, n = step.rounds, step.after.e_processes, step.rounds.n
        mu = float(np.mean([each.game.null for each in players]))
        marks = [mark + 1 for mark in growth_marks(n, self.marked, GROWTH)]
        stops = {
            side: int(n.searchsorted(each.stop.n, side="right"))
            for side, each in enumerate(players)
            if each.stop is not None and not self.at_stops[side]
        }
        running, start = {0: self.latest}, 0
        for end in sorted({*marks, *stops.values(), len(n)} - {0}):
            sums = running[start] + sums_of(rounds.part(start, end), mu)
            running[end], start = tuple(sums.tolist()), end
        return LateTail(
            self.earlier + tuple(running[mark] for mark in marks),
            int(n[marks[-1] - 1]) if marks else self.marked,
            tuple(running[stops[i]] if i in stops else old for i, old in enumerate(self.at_stops)),
            running[len(n)],
        )

    def notes(self, facts: Facts) -> Iterator[Note]:
        if (n := self._hasty_verdict(facts)) is not None:
            counted = estimand_of(facts.settings).design.counted(n)
            fault = f"The verdict rests on the first {counted}, and all of them do not bear it out."
        elif self._hasty_interval(facts):
            fault = "The interval rests on the rows before them, and may well miss the truth."
        else:
            return
        yield warning(
            f"Values far more extreme than the first ones came later, as rare timeouts do. {fault} "
            "Those values count, so keep them unless they are errors. For the next experiment, "
            "choose a horizon whose first fifth will hold several of them, or pass finite bounds."
        )

    def _hasty_verdict(self, facts: Facts) -> int | None:
        """The rows that it rests on, if there is one."""
        players, (variance, gap, error) = facts.betting.e_processes, summary_of(self.latest)
        mu = np.mean([each.game.null for each in players])
        for each, sums in zip(players, self.at_stops, strict=False):
            if facts.betting.stop and each.stop and variance > OUTGROWN * summary_of(sums)[0]:
                way = 1 if each.stop.direction == "greater" else -1
                if not way * (mu + gap - each.game.null) > CONVINCING * error:
                    return each.stop.n
        return None

    def _hasty_interval(self, facts: Facts) -> bool:
        """Whether it ends too near the estimate, on a side that the first rows had ruled out."""
        variance, gap, error = summary_of(self.latest)
        first_rows = (summary_of(sums) for sums in self.earlier if sums[0] >= FEWEST_UNITS)
        sides = {
            int(gap > then)
            for spread, then, unsure in first_rows
            if variance > OUTGROWN * spread and abs(gap - then) > CONVINCING * unsure
        }
        if not sides:
            return False
        estimate = np.mean([each.game.null for each in facts.betting.e_processes]) + gap
        scale, interval = estimand_of(facts.settings).scale, facts.interval
        return any(
            interval[side] != scale.limits[side]
            and not (2 * side - 1) * (scale.on_game_scale(interval[side]) - estimate)
            > LEAST_ROOM * error
            for side in sides
        )
