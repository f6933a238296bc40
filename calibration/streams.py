"""Rows for `detect_change`. An error is any alarm on a steady stream.

A law takes a generator and, for each row, whether the change has come. It gives the columns.
"""

import types
import zlib
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import seqbet as sb
from calibration.calls import ALPHA, Answer


def rate(before, after):
    return lambda rng, late: {"y": 1.0 * (rng.random(len(late)) < np.where(late, after, before))}


def normal(shift=0.0, spread=1.0):
    return lambda rng, late: {"y": rng.normal(shift * late, np.where(late, spread, 1))}


def counts(rng, late):
    return {"y": rng.negative_binomial(1, np.where(late, 0.33, 0.4))}


def cauchy(rng, late):
    return {"y": 0.5 * late + rng.standard_cauchy(len(late))}


def buyers(rng, late):
    bought = rng.random(len(late)) < np.where(late, 0.1, 0.05)
    return {"y": 20 * bought * rng.lognormal(-0.5, 1, len(late))}


def skewed(rng, late):
    return {"y": np.where(late, 1.3, 1) * rng.lognormal(-0.5, 1, len(late))}


def labels(rng, late):
    usual = rng.choice(6, len(late), p=[0.35, 0.25, 0.15, 0.15, 0.09, 0.01])
    return {"y": pd.Categorical(np.where(late & (rng.random(len(late)) < 0.1), 2, usual))}


def by_hour(law):
    """Ten rows an hour, which the hour raises or lowers by up to half."""

    def cycling(rng, late):
        hour = np.arange(len(late)) // 10 % 24
        return {"hour": hour, "y": law(rng, late, 1 + 0.5 * np.sin(hour * np.pi / 12))}

    return cycling


def harmed(share, law):
    """Both arms follow a cycle, and the treatment begins to lose a third."""

    def arms(rng, late):
        arm = 1 * (rng.random(len(late)) < share)
        level = (1 + 0.5 * np.sin(np.arange(len(late)) / 200)) * (1 - late * arm / 3)
        return {"arm": arm, "y": law(rng, level)}

    return arms


def conversions(rng, level):
    return 1.0 * (rng.random(len(level)) < 0.4 * level)


class StreamCall:
    def errs(self, row, run):
        return row.result(row.table_of(run, changes=False)).detected

    def answer(self, row, null, other):
        steady, changed = row.result(null), row.result(other)
        found = (changed.tidy()["stopping_time"] > row.rows // 2).any()
        return Answer(changed.guarantee, steady.detected, bool(found), True, False)


@attrs.frozen(slots=False)
class StreamRow:
    """The horizon is the stream's length, unless the options say otherwise."""

    about: str
    law: Callable
    rows: int
    options: dict = attrs.field(factory=dict, hash=False)
    x: str = "y"
    call = StreamCall()
    table = types.SimpleNamespace(name="`detect_change`")
    hopeless, least_power, most_lost, keeps_up_with = "", 0.0, None, None
    has_interval, changes_nothing = False, True

    @property
    def world(self):
        return f"{self.about}, {self.rows:,} rows"

    @property
    def call_name(self):
        names = (f"no {k}" if v is None else f"`{k}`" for k, v in self.options.items())
        return ", ".join([f"`{self.x}`", *names])

    @property
    def name(self):
        return f"detect_change: {self.call_name}: {self.world}".replace("`", "")

    def result(self, table):
        return sb.detect_change(table, self.x, **{"horizon": self.rows} | self.options)

    def table_of(self, run, changes):
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), changes, run])
        return pd.DataFrame(self.law(rng, changes & (np.arange(self.rows) >= self.rows // 2)))

    def draw(self, run):
        other = self.table_of(run, changes=True)
        return self.table_of(run, changes=False), other, self._usual(other) < ALPHA

    def _usual(self, table):
        """The p-value of a fixed test that is told where the change is."""
        late = table.index >= self.rows // 2
        old, new = table["y"][~late], table["y"][late]
        if "arm" in table:
            arms = (new[table["arm"][late] == arm] for arm in (0, 1))
            return stats.ttest_ind(*arms, equal_var=False).pvalue
        if "mu" in self.options:
            return stats.ttest_1samp(new, self.options["mu"]).pvalue
        if table["y"].nunique() <= 6:
            return stats.chi2_contingency(pd.crosstab(late, table["y"])).pvalue
        return stats.ks_2samp(old, new, method="asymp").pvalue


_ARMS, _HOURS = "y ~ arm", {"strata": "hour"}
_LATENCY = by_hour(lambda rng, late, busy: busy * rng.lognormal(0.15 * late, 0.6))
_ERRORS = by_hour(lambda rng, late, busy: 1.0 * (rng.random(len(late)) < busy * 0.05 * (1 + late)))
_SPEND = harmed(0.5, lambda rng, level: level * rng.lognormal(size=len(level)))

STREAM_ROWS = [
    StreamRow("rate 5%, then 10%", rate(0.05, 0.1), 4000),
    StreamRow("rate 5%, then 10%", rate(0.05, 0.1), 4000, {"horizon": None}),
    StreamRow("rate 0.2%, then 1%", rate(0.002, 0.01), 20_000, {"alternative": "greater"}),
    StreamRow("rate 99%, then 96%", rate(0.99, 0.96), 4000),
    StreamRow("normal, then +1.5", normal(1.5), 60),
    StreamRow("normal, then +0.25", normal(0.25), 4000),
    StreamRow("normal, then 1.3 times the spread", normal(spread=1.3), 4000),
    StreamRow("counts, then a third more", counts, 4000),
    StreamRow("Cauchy, then +0.5", cauchy, 4000),
    StreamRow("5% buyers, then 10%", buyers, 4000),
    StreamRow("six labels, then one goes from 15% to 24%", labels, 4000),
    StreamRow("latency with a daily cycle, then 16% more", _LATENCY, 4000, _HOURS),
    StreamRow("rate 5% with a daily cycle, then 10%", _ERRORS, 4000, _HOURS),
    StreamRow("rate 10%, then 15%", rate(0.1, 0.15), 4000, {"mu": 0.1, "alternative": "greater"}),
    StreamRow("rate 0.2%, then 0.6%", rate(0.002, 0.006), 20_000, {"mu": 0.002}),
    StreamRow("lognormal 1, then 30% more", skewed, 4000, {"mu": 1, "bounds": None}),
    StreamRow("5% buyers, then 10%", buyers, 20_000, {"mu": 1, "bounds": None}),
    StreamRow("rate 40% with a cycle, then harm", harmed(0.5, conversions), 4000, x=_ARMS),
    StreamRow("the same at 90:10", harmed(0.1, conversions), 8000, {"allocation": 0.1}, _ARMS),
    StreamRow("lognormal 1 with a cycle, then harm", _SPEND, 4000, {"bounds": None}, _ARMS),
]
