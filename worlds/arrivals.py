"""Who arrives when, in which arm, and what the treatment does to them."""

import attrs
import numpy as np

from worlds.experiments import experiment
from worlds.outcomes import Outcome
from worlds.summaries import summarise

FIRST_DAY = np.datetime64("2027-03-01")
START, DAY = FIRST_DAY.astype("M8[s]"), 86_400


@attrs.frozen
class Traffic:
    """Each day's share of the rows, after a few `early` rows on the first day."""

    name: str
    weights: tuple[float, ...]
    early: int = 0

    @property
    def last_day(self):
        return str(FIRST_DAY + len(self.weights) - 1)

    def days(self, rng, rows):
        per_day = rng.multinomial(rows - self.early, np.divide(self.weights, sum(self.weights)))
        per_day[0] += self.early
        return np.repeat(np.arange(len(per_day)), per_day)


EVEN = Traffic("even traffic", (1,) * 14)
TRAFFIC = (
    EVEN,
    Traffic("weekends at 30%", (1, 1, 1, 1, 1, 0.3, 0.3) * 2),
    Traffic("a ramp-up of 1, 5, 25, 100%", (0.01, 0.01, 0.05, 0.05, 0.25, 0.25) + (1,) * 8),
    Traffic("a launch that decays as 1 / day", tuple(1 / day for day in range(1, 15))),
    Traffic("five rows ten days early", (0,) * 10 + (1,) * 14, early=5),
)


@attrs.frozen
class Change:
    """What the treatment does besides moving the mean: its units follow another law."""

    name: str
    outcome: Outcome


def shape(outcome):
    return Change(f"shape, to {outcome.name}", outcome)


@attrs.frozen
class World:
    """An experiment. `share` of the units are treated, at random.

    With `drift` the baseline climbs steadily through the outcome's swing, and with `linked` units
    differ by as much, in a way that a covariate or the other half of a pair shows. The effect is
    the same for every unit, so there is one truth however the rows are weighted.
    """

    outcome: Outcome
    rows: int
    share: float = 0.5
    drift: bool = False
    change: Change | None = None
    traffic: Traffic = EVEN
    linked: bool = False

    def __str__(self):
        parts = [self.outcome.name, f"{self.rows:,} rows"]
        parts += [f"{100 - 100 * self.share:.0f}:{100 * self.share:.0f}"] * (self.share != 0.5)
        parts += ["drift"] * self.drift + [self.traffic.name] * (self.traffic != EVEN)
        return ", ".join(parts) + (f"; changes {self.change.name}" if self.change else "")

    def arrivals(self, rng):
        """The units before their outcomes: `day`, `arm`, and the `baseline` of each."""
        swing, baseline = self.outcome.swing, np.full(self.rows, float(self.outcome.mean))
        units = {
            "day": self.traffic.days(rng, self.rows),
            "arm": (rng.random(self.rows) < self.share).astype(np.int64),
        }
        if self.drift:
            baseline *= np.linspace(1 - swing, 1 + swing, self.rows)
        if self.linked:
            units["before"] = rng.uniform(1 - swing, 1 + swing, self.rows)
            baseline *= units["before"]
        return units | {"baseline": baseline}

    def untreated(self, rng, means):
        return self.outcome.draw(rng, means)

    def treated(self, rng, means):
        return (self.change or self).outcome.draw(rng, means)


FORTNIGHT = np.arange(14)
SHAPES = {
    "Even": np.ones(14),
    "Weekends at 30%": np.where(FORTNIGHT % 7 >= 5, 0.3, 1),
    "Three days at 10%": np.where(FORTNIGHT < 3, 0.1, 1),
    "1, 5 and 25% for two days each": np.r_[0.01, 0.01, 0.05, 0.05, 0.25, 0.25, np.ones(8)],
    "Five rows ten days early": np.r_[0.0255, np.zeros(9), np.ones(14)],
    "1 / day": 1 / (FORTNIGHT + 1),
    "Falls 30% a day": 0.7**FORTNIGHT,
    "A pause of four days": np.where((FORTNIGHT > 3) & (FORTNIGHT < 8), 0, 1),
    "Doubles halfway": np.where(FORTNIGHT < 7, 1, 2),
    "A week at 10%": np.where(FORTNIGHT < 7, 0.1, 1),
}
# With this many rows, a z-test finds 35% against 30% with a power of 80%.
ROWS, EFFECT = 2750, 0.05


def daily_rows(shape, rows=ROWS):
    return np.round(shape / shape.sum() * rows).astype(int)


def visits(rng, per_day, effect=EFFECT, form="dates", nights=False):
    """With `nights`, there are few rows around midnight."""
    day = np.repeat(np.arange(len(per_day)), per_day)
    hour = rng.beta(3, 3, len(day)) if nights else rng.random(len(day))
    arm, y = experiment(rng, len(day), effect=effect).values()
    if form == "totals":
        days = summarise(day, y, arm)
        table = {"day": START + days["day"] * DAY, "arm": 1 * days["arm"]}
        return table | {"units": days["units"], "y": days["y"]}
    at = START + (np.sort(day + hour) * DAY).astype(int)
    return {"day": START + day * DAY, "at": at, "arm": arm, "y": y}


def last_day(per_day):
    return str(START.astype("M8[D]") + len(per_day) - 1)


def fortnight(rng, n, resolution):
    """Visitors from Monday 4 January 2027 to the 17th, with fewer at night and at weekends."""
    hours = np.arange(14 * 24)
    traffic = (1 + 0.7 * np.sin((hours - 9) * np.pi / 12)) * np.where(hours // 24 % 7 >= 5, 0.6, 1)
    seconds = 3600 * np.sort(rng.choice(hours, n, p=traffic / traffic.sum()) + rng.random(n))
    at = np.datetime64("2027-01-04") + seconds.astype("m8[s]")
    return experiment(rng, n, effect=EFFECT) | {
        "at": at.astype(f"M8[{resolution}]").astype("M8[s]")
    }
