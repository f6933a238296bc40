"""Rows for `best_arm`. The first arm is the best, and an error is to drop it.

The first table of a run is the hardest case: the other arms tie with it, or lie exactly a margin
behind, in which case it is also an error if one of them wins. In the second it is clearly ahead.
"""

import functools

import attrs
import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import seqbet as sb
from calibration.case import ALPHA, AnyRow
from worlds.experiments import DAYS, Bandit, Field, chance_columns
from worlds.outcomes import clicks_on_a_few_views, lognormal, rate
from worlds.shapes import list_price, near_one, of_arms


@functools.cache
def gupta(arms):
    """The z by which the leader must beat every rival, for Gupta's subset to hold it alone."""

    def kept(z):
        def density(x):
            return stats.norm.pdf(x) * stats.norm.cdf(x + z * np.sqrt(2)) ** (arms - 1)

        return integrate.quad(density, -9, 9)[0]

    return optimize.brentq(lambda z: kept(z) - 1 + ALPHA, 0, 6)


def lead(table):
    """The least z by which the first arm beats a rival."""
    arms = table.groupby("arm")["y"]
    mean, spread = arms.mean().to_numpy(), arms.sem().to_numpy()
    return np.min((mean[0] - mean[1:]) / np.hypot(spread[0], spread[1:]))


@attrs.frozen(slots=False)
class ContestRow(AnyRow):
    """If `stops`, the call is made every day, and dropped arms get no more rows."""

    world: Field
    options: dict = attrs.field(factory=dict, hash=False)
    outcome: str = "y"
    guarantee: str = "exact"
    stops: bool = False
    subject = "`best_arm`"

    @property
    def call_name(self):
        options = [f"`{name}`" for name in self.options if name != "order"]
        parts = [f"`{self.outcome}`", *options, *["dropped arms stop"] * self.stops]
        return ", ".join(parts).replace("`bounds`", "no bounds")

    def is_wrong(self, result):
        too_far_behind = "margin" in self.options and result.winner not in (None, 0)
        return 0 not in result.candidates or too_far_behind

    def finds(self, result):
        return result.winner is not None if "margin" in self.options else result.winner == 0

    def promise(self, result):
        return self.guarantee

    def result(self, table):
        for day in range(DAYS - 1) if self.stops else ():
            left = self._result(table[table["day"] <= day]).candidates
            table = table[(table["day"] <= day) | table["arm"].isin(left)]
        return self._result(table)

    def _result(self, table):
        if "count" in self.options:
            sums = {"y": ("y", "mean"), "users": ("y", "size")}
            table = table.groupby(["day", "arm"], as_index=False).agg(**sums)
        return sb.best_arm(table, f"{self.outcome} ~ arm", **self.options)

    def _table(self, means, *stream):
        return self.world.table(self.rng(*stream), means, "pair" in self.options)

    def null_table(self, run):
        best, *others = self.world.means
        return self._table([best] + [best - self.options.get("margin", 0)] * len(others), 1, run)

    def draw(self, run):
        other = self._table(self.world.means, 2, run)
        return self.null_table(run), other, bool(self._usual(other))

    def _usual(self, table):
        """Gupta's rule, on each row's part in the statistic."""
        table = table[table["day"] >= self.world.late]
        y, arms = table["y"], len(self.world.means)
        if "views" in table:
            y = y - table["views"] * y.sum() / table["views"].sum()
        elif self.outcome != "y":
            y = 1.0 * (y > y.median())
        if "pair" in self.options:
            y = (y - y.groupby(table["id"]).transform("mean")) * np.sqrt(arms / (arms - 1))
        margin = self.options.get("margin", 0)
        leader = y.groupby(table["arm"]).mean().idxmax() if margin else 0
        ahead = pd.DataFrame({"arm": (table["arm"] - leader) % arms, "y": y})
        ahead["y"] += margin * (ahead["arm"] == 0)
        return lead(ahead) > gupta(arms)


_RATES = rate(0.3).draw
ONE_AHEAD = Field("35% against 30%", _RATES, (0.35, 0.3, 0.3, 0.3, 0.3), 10_000)
GRADED = Field("35, 31, 29, 27 and 25%", _RATES, (0.35, 0.31, 0.29, 0.27, 0.25), 10_000)
_THREE = Field("rates near 30%", _RATES, (0.38, 0.3, 0.3), 2400, drift=True)
_RARE = Field("rates near 1%", _RATES, (0.022, 0.01, 0.01), 12_000, True, (0.1, 0.1, 0.8))
_SMALL = Field("rates near 50%", _RATES, (0.85, 0.5, 0.5), 120)
_SKEWED = Field("lognormal 1", lognormal(1).draw, (1.25, 1, 1), 2400, drift=True)
_TIED = Field("rates of 30%", _RATES, (0.3, 0.3, 0.3), 2400, drift=True)
_CLICKS = Field("clicks per view", clicks_on_a_few_views, (0.235, 0.2, 0.2), 2400, drift=True)
_LISTED = Field("a list price", of_arms(list_price), (0.6, 0.2, 0.2), 1200)
_SURE = Field("probabilities near 1", of_arms(near_one), (0.3, 0, 0), 1200)
_BANDIT = Bandit("rates near 30%", _RATES, (0.45, 0.3, 0.3), 2400)
_LOGGED = {"allocation": chance_columns(3)}
_SOON, _N = {"horizon": 2400}, "exact if nothing changes"
_DAILY = {"count": "users", "order": "day"}

CONTEST_ROWS = [
    ContestRow(ONE_AHEAD, {"horizon": 10_000}, most_lost=0.1),
    ContestRow(GRADED, {"horizon": 10_000}, most_lost=0.1),
    ContestRow(_THREE),
    ContestRow(_THREE, _SOON, stops=True),
    ContestRow(attrs.evolve(_THREE, rows=4000, late=True), {"horizon": 4000}),
    ContestRow(_RARE, {"horizon": 12_000}),
    ContestRow(_SMALL, {"horizon": 120}),
    ContestRow(_TIED, _SOON | {"margin": 0.035}),
    ContestRow(_THREE, _SOON | _DAILY),
    ContestRow(_THREE, {"horizon": 800, "pair": "id"}),
    ContestRow(_TIED, {"horizon": 800, "pair": "id", "margin": 0.035}),
    ContestRow(_SKEWED, _SOON | {"bounds": None}, guarantee=_N),
    ContestRow(_CLICKS, _SOON | {"bounds": None}, "y / views", _N),
    ContestRow(_SKEWED, _SOON, "median(y)", _N),
    ContestRow(_LISTED, {"horizon": 1200}, "median(y)", _N),
    ContestRow(_SURE, {"horizon": 1200}, "median(y)", _N),
    ContestRow(_BANDIT, _SOON | _LOGGED),
    ContestRow(attrs.evolve(_BANDIT, drift=True), _SOON | _LOGGED),
    ContestRow(attrs.evolve(_BANDIT, drift=True, floor=0.1), _SOON | _LOGGED),
]
