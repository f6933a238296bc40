"""That the outcome's tails have been seen, and agree with the verdict and the bounds.

If the treatment gives the outcome a longer tail and leaves its mean alone, the typical value falls,
and capping hides what makes up for that. The sign of it is that the extremes are mostly one arm's.
"""

import math
from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.designs.betting import BettingState, Facts
from seqbet.designs.fold import Step, growth_marks
from seqbet.estimands.registry import estimand_of
from seqbet.methods.game import Periods, Rounds
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats
from seqbet.support.notes import Note, warning

KEPT = 32
# In standard errors: a lean that chance gives one table in a hundred, and a difference of the plain
# means that settles the matter.
LEANING, CONVINCING_Z = 2.33, 3.0
# Where an arm has few large values, only the very greatest show it. A slighter lean among so many
# is enough if that arm also has so many times the variance, and the plain means are this unsure.
GREATEST, SLIGHT, WIDER, UNSURE = 10, 1.6, 2.0, 2.0
# A first few rows set a bar that most of the others fall short of, and need not be sorted.
FIRST_ROWS = 4096


def _greatest(kept: Floats, values: Floats, sides: Bools) -> Floats:
    """`kept` has values in falling order over their sides. Of equal values, the earliest stay."""
    for part in (slice(FIRST_ROWS), slice(FIRST_ROWS, None)):
        over = np.flatnonzero(values[part] > kept[0, -1])
        both = np.hstack([kept, [values[part][over], sides[part][over]]])
        if len(over) > KEPT:
            both = both[:, both[0] >= np.partition(both[0], -KEPT)[-KEPT]]
        kept = both[:, np.argsort(-both[0], kind="stable")[:KEPT]]
    return kept


def _lean(kept: Floats, share: float) -> float:
    """In standard errors, how far the values favour side 1, with more weight on the greatest."""
    values, sides = kept[:, np.isfinite(kept[0])]
    weights = (values[:, None] > values).sum(axis=1)
    variance = share * (1 - share) * float(weights @ weights)
    return float(weights @ (sides - share)) / math.sqrt(variance) if variance else 0.0


@attrs.frozen(eq=False)
class OpposingTail(Check):
    """`extremes` has the greatest values, then the greatest negatives, each over its arm.

    For pairs it has the largest differences, over whether they are positive. `moments` has each
    arm's count, sum and sum of squares, taken about the first value, the `origin`.
    """

    extremes: Floats = attrs.field(factory=lambda: np.full((2, 2, KEPT), -math.inf))
    moments: Floats = attrs.field(factory=lambda: np.zeros((2, 3)))
    origin: float | None = None

    def after_rows(self, batch: UsableRows, settings: Settings) -> "OpposingTail":
        rows = batch.rows
        if not len(rows):
            return self
        origin, (top, bottom) = self.origin, self.extremes
        if rows.treated is None:
            assert rows.y is not None
            values, sides = rows.x - rows.y, np.ones(len(rows), dtype=bool)
            top = _greatest(top, np.abs(values), values > 0)
        else:
            origin = float(rows.x[0]) if origin is None else origin
            values, sides = rows.x - origin, rows.treated
            top, bottom = _greatest(top, values, sides), _greatest(bottom, -values, sides)
        with np.errstate(over="ignore", invalid="ignore"):
            treated = values * sides
            whole = np.array([len(values), values.sum(), np.einsum("i,i", values, values)])
            second = np.array([sides.sum(), treated.sum(), np.einsum("i,i", treated, treated)])
            moments = self.moments + np.array([whole - second, second])
        return OpposingTail(np.array([top, bottom]), moments, origin)

    def _plain_z(self) -> float:
        n, sums, squares = self.moments.T
        with np.errstate(all="ignore"):
            means = sums / np.maximum(n, 1)
            variance = ((squares - sums * means) / np.maximum(n, 1) ** 2).sum()
            return float((means[1] - means[0]) / np.sqrt(variance))

    def _has_few_and_large(self, way: int, share: float) -> bool:
        """Whether the arm that lost the verdict is the wider one, and has the greatest values."""
        n, sums, squares = self.moments.T
        if not n.all():  # as for pairs
            return False
        with np.errstate(all="ignore"):
            loser, winner = (squares / n - (sums / n) ** 2)[::way]
        leans = -way * _lean(self.extremes[0][:, :GREATEST], share) >= SLIGHT
        return bool(leans and loser > WIDER * winner and way * self._plain_z() < UNSURE)

    def notes(self, facts: Facts) -> Iterator[Note]:
        if (stop := facts.betting.stop) is None:
            return
        control, treated = self.moments[:, 0]
        share = treated / (control + treated) if control else 0.5
        way = 1 if stop.direction == "greater" else -1
        top, bottom = (_lean(kept, share) for kept in self.extremes)
        leans = (
            max(-way * top, way * bottom) >= LEANING and not way * self._plain_z() >= CONVINCING_Z
        )
        if leans or self._has_few_and_large(way, share):
            yield warning(
                "The most extreme values point the other way from the verdict, which rests on "
                "capped values. So the outcome's shape differs, but its mean may not. Do not "
                "report a change in the mean until more rows, or finite bounds, bear it out."
            )


# A verdict or an interval that was settled before the outcome had shown its tails. Until the first
# timeout, latencies look like an outcome with a lower mean and far less spread, and no test can
# tell. A wealth that was won then is not given back. The sign of it comes later: the variance grows
# several times over, and all the rows together no longer say what the first ones did.

# Earlier rows had not shown the tails if the variance has grown so many times since.
OUTGROWN = 3.0
# In standard errors: a distance that settles a matter, and the least room that a sound interval
# leaves beside its estimate.
CONVINCING, LEAST_ROOM = 3.0, 1.0
FEWEST_UNITS = 5
Sums = tuple[float, ...]
"""Over the rounds that staked anything: their units, z against mu, its slope, and its square."""


def middle_null(betting: BettingState) -> float:
    """mu on the game's scale. An equivalence test has a null on either side of it."""
    return sum(each.game.null for each in betting.e_processes) / len(betting.e_processes)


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
class SumsOverTime(Check):
    """`earlier` has the sums each time the rows grew by `growth`, last at n = `marked`.

    `at_stops` has them where each e-process reached its threshold.
    """

    earlier: tuple[Sums, ...] = ()
    marked: int = 0
    at_stops: tuple[Sums, ...] = ((), ())
    latest: Sums = (0.0,) * 4
    growth: ClassVar[float] = 1.3

    def after_play(self, step: Step) -> Self:
        rounds, players, n = step.rounds, step.after.e_processes, step.rounds.n
        mu = middle_null(step.after)
        marks = [mark + 1 for mark in growth_marks(n, self.marked, self.growth)]
        stops = {
            side: int(n.searchsorted(each.stop.n, side="right"))
            for side, each in enumerate(players)
            if each.stop is not None and not self.at_stops[side]
        }
        running, start = {0: self.latest}, 0
        for end in sorted({*marks, *stops.values(), len(n)} - {0}):
            sums = running[start] + sums_of(rounds.part(start, end), mu)
            running[end], start = tuple(sums.tolist()), end
        return type(self)(
            self.earlier + tuple(running[mark] for mark in marks),
            int(n[marks[-1] - 1]) if marks else self.marked,
            tuple(running[stops[i]] if i in stops else old for i, old in enumerate(self.at_stops)),
            running[len(n)],
        )


@attrs.frozen
class LateTail(SumsOverTime):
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

    def _is_outgrown(self, sums: Sums) -> bool:
        """Whether later rows have multiplied the variance of these, and moved their estimate."""
        (variance, gap, _), (spread, then, error) = summary_of(self.latest), summary_of(sums)
        return variance > OUTGROWN * spread and abs(gap - then) > CONVINCING * error

    def _hasty_verdict(self, facts: Facts) -> int | None:
        """The rows that it rests on, if there is one."""
        betting, (_, gap, error) = facts.betting, summary_of(self.latest)
        for each, sums in zip(betting.e_processes, self.at_stops, strict=False):
            if betting.stop and each.stop and self._is_outgrown(sums):
                way = 1 if each.stop.direction == "greater" else -1
                if not way * (middle_null(betting) + gap - each.game.null) > CONVINCING * error:
                    return each.stop.n
        return None

    def _hasty_interval(self, facts: Facts) -> bool:
        """Whether it ends too near the estimate, on a side that the first rows had ruled out."""
        _, gap, error = summary_of(self.latest)
        sides = {
            int(gap > summary_of(sums)[1])
            for sums in self.earlier
            if sums[0] >= FEWEST_UNITS and self._is_outgrown(sums)
        }
        if not sides:
            return False
        estimate = middle_null(facts.betting) + gap
        scale, interval = estimand_of(facts.settings).scale, facts.interval
        return any(
            interval[side] != scale.limits[side]
            and not (2 * side - 1) * (scale.on_game_scale(interval[side]) - estimate)
            > LEAST_ROOM * error
            for side in sides
        )


# Bounds so much wider than the data that they cost most of the power. A bet may risk no more than
# the wealth on the worst outcome that the bounds allow. To find an effect of three standard errors,
# it must be about 3 / sqrt(sum of squared payoffs). When that is well past the largest legal bet,
# the bounds are what holds the test back.

# The best bet is then at least 1.5 times the largest legal one.
LEAST_SQUARED_GAINS = 4.0
FEWEST_ROWS, NARROW = 100, 0.3


@attrs.frozen
class WideBounds(Check):
    """The outcomes' extremes, sum and sum of squares, for as long as they stay narrow."""

    least: float = np.inf
    most: float = -np.inf
    total: float = 0.0
    squares: float = 0.0

    def after_rows(self, batch: UsableRows, settings: Settings) -> "WideBounds":
        check = self
        for part in slice(1000), slice(1000, None):  # the first rows nearly always settle it
            if check.most - check.least <= NARROW and len(rows := batch.rows[part]):
                y = rows.values / len(rows.outcomes)
                extremes = min(check.least, float(y.min())), max(check.most, float(y.max()))
                sums = check.total + float(y.sum()), check.squares + float((y * y).sum())
                check = WideBounds(*extremes, *sums)
        return check

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings, betting = facts.settings, facts.betting
        n = facts.counts.n // (2 if facts.settings.listed else 1)
        if n < FEWEST_ROWS or betting.stop is not None or not 0 < self.most - self.least <= NARROW:
            return
        mean = self.total / n
        squares, loss = self.squares - n * mean**2, max(mean, 1 - mean)
        if settings.design == "paired" or facts.settings.listed:
            loss = 0.5
        elif settings.design == "two arms":
            share = facts.counts.arms[1].n / n
            squares, loss = squares * share * (1 - share), loss * max(share, 1 - share)
        elif settings.alternative != "two-sided":
            loss = mean if settings.alternative == "greater" else 1 - mean
        if squares < LEAST_SQUARED_GAINS * loss**2:
            low, high = settings.bounds
            yield Note(
                f"bounds=({low:g}, {high:g}) is far wider than the data, and that costs most of "
                "the test's power. For the next experiment, pass bounds=None to learn the range, "
                "or tighter bounds with clip=True, which tests the mean of the capped values."
            )
