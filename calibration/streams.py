"""Rows for `detect_change`. An error is any alarm on a steady stream."""

import numpy as np
import pandas as pd
from scipy import stats

import seqbet as sb
from calibration.case import Case, Study
from worlds.outcomes import timeouts
from worlds.streams import (
    buyers,
    by_hour,
    cauchy,
    conversions,
    counts,
    harmed,
    labels,
    list_price,
    normal,
    probabilities,
    rate,
    skewed,
    timing_out,
)


def watch(about, law, rows, options=None, x="y", **more):
    """The horizon is the stream's length, unless the options say otherwise."""
    options, late = options or {}, np.arange(rows) >= rows // 2

    def told_where(table):
        """The p-value of a fixed test that is told where the change is."""
        old, new = table["y"][~late], table["y"][late]
        if "arm" in table:
            arms = (new[table["arm"][late] == arm] for arm in (0, 1))
            return stats.ttest_ind(*arms, equal_var=False).pvalue
        if "mu" in options:
            return stats.ttest_1samp(new, options["mu"]).pvalue
        if table["y"].nunique() <= 6:
            return stats.chi2_contingency(pd.crosstab(late, table["y"])).pvalue
        return stats.ks_2samp(old, new, method="asymp").pvalue

    def draw(rng, changes):
        return pd.DataFrame(law(rng, late & changes))

    names = (f"no {name}" if value is None else f"`{name}`" for name, value in options.items())
    return Case(
        ", ".join([f"`{x}`", *names]),
        Study(f"{about}, {rows:,} rows", draw, effect=True, null=False),
        lambda table: sb.detect_change(table, x, **{"horizon": rows} | options),
        told_where,
        "`detect_change`",
        is_wrong=lambda result: result.detected,
        finds=lambda result: (result.tidy()["stopping_time"] > rows // 2).any(),
        **more,
    )


_ARMS, _HOURS = "y ~ arm", {"strata": "hour"}
_LATENCY = by_hour(lambda rng, late, busy: busy * rng.lognormal(0.15 * late, 0.6))
_ERRORS = by_hour(lambda rng, late, busy: 1.0 * (rng.random(len(late)) < busy * 0.05 * (1 + late)))
_SPEND = harmed(0.5, lambda rng, level: level * rng.lognormal(size=len(level)))

STREAM_ROWS = [
    watch("rate 5%, then 10%", rate(0.05, 0.1), 4000),
    watch("rate 5%, then 10%", rate(0.05, 0.1), 4000, {"horizon": None}),
    watch("rate 0.2%, then 1%", rate(0.002, 0.01), 20_000, {"alternative": "greater"}),
    watch("rate 99%, then 96%", rate(0.99, 0.96), 4000),
    watch("normal, then +1.5", normal(1.5), 60),
    watch("normal, then +0.25", normal(0.25), 4000),
    watch("normal, then 1.3 times the spread", normal(spread=1.3), 4000),
    watch("counts, then a third more", counts, 4000),
    watch("Cauchy, then +0.5", cauchy, 4000),
    watch("5% buyers, then 10%", buyers, 4000),
    watch("probabilities near 0 and 1, then less sure", probabilities, 4000),
    watch("a list price, then other orders cost more", list_price, 4000),
    watch("six labels, then one goes from 15% to 24%", labels, 4000),
    watch("latency with a daily cycle, then 16% more", _LATENCY, 4000, _HOURS),
    watch("rate 5% with a daily cycle, then 10%", _ERRORS, 4000, _HOURS),
    watch("rate 10%, then 15%", rate(0.1, 0.15), 4000, {"mu": 0.1, "alternative": "greater"}),
    watch("rate 0.2%, then 0.6%", rate(0.002, 0.006), 20_000, {"mu": 0.002}),
    watch("lognormal 1, then 30% more", skewed, 4000, {"mu": 1, "bounds": None}),
    watch("5% buyers, then 10%", buyers, 20_000, {"mu": 1, "bounds": None}),
    watch("rate 40% with a cycle, then harm", harmed(0.5, conversions), 4000, x=_ARMS),
    watch("the same at 90:10", harmed(0.1, conversions), 8000, {"allocation": 0.1}, _ARMS),
    watch("lognormal 1 with a cycle, then harm", _SPEND, 4000, {"bounds": None}, _ARMS),
]
_LIMIT = {"mu": timeouts(0.01).mean, "bounds": None}
TIMEOUT_STREAMS = [
    watch("1% timeouts, then 2.5%", timing_out, 4000, _LIMIT),
    watch(
        "1% timeouts, then 2.5%", timing_out, 4000, _LIMIT | {"horizon": None}, unless_warned=True
    ),
]
