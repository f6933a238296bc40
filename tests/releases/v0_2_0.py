"""What release 0.2.0 added: horizons, lifts, learnt ranges, summaries and `newton_barrier`.

Its ratios, its large-sample answers on rows, and its date horizons on uneven traffic were wrong,
so they are not here.
"""

import functools
import math

import numpy as np
import pandas as pd

import seqbet as sb
from tests.helpers import ALTERNATIVES
from tests.releases.numbers import FAMILY, PLAN, cells, monitored, one_call

START = pd.Timestamp("2027-01-04")


def shoppers(n=2800, days=14):
    """Even traffic: the same number each day, at random times."""
    rng = np.random.default_rng(20)
    day = np.arange(n) // (n // days)
    treated, before = rng.random(n) < 0.5, rng.gamma(2, 1, n)
    bought = rng.random(n) < 0.2 + 0.03 * before.clip(0, 5) + 0.08 * treated
    return pd.DataFrame(
        {
            "day": START + pd.to_timedelta(day, "D"),
            "at": START + pd.to_timedelta(np.sort(day + rng.random(n)) * 86_400 // 1, "s"),
            "user": np.arange(n),
            "arm": np.where(treated, "B", "A"),
            "city": rng.choice(["Oslo", "Lima"], n),
            "bought": 1 * bought,
            "clicked": 1 * (rng.random(n) < 0.25),
            "before": before,
            "spend": (bought * rng.lognormal(1, 0.8, n)).clip(0, 60),
            "delay": rng.normal(0.2 * treated, 2),
        }
    )


def listed():
    return shoppers().sort_values("arm", kind="stable")


def long():
    return shoppers(280_000)


def on_dask():
    import dask.dataframe as dd

    return dd.from_pandas(shoppers(), npartitions=3)


def daily(by=("day", "arm"), running=False):
    rows = shoppers(28_000)
    if running:
        rows = pd.concat(rows[rows["day"] <= day].assign(day=day) for day in rows["day"].unique())
    return rows.groupby(list(by), as_index=False).agg(
        users=("user", "size"),
        buyers=("bought", "sum"),
        rate=("bought", "mean"),
        clicked=("clicked", "mean"),
        spend=("spend", "mean"),
        var=("spend", "var"),
    )


def followed_daily(data, **options):
    watch = sb.monitor(rng=1, **options)
    for _, rows in data().groupby("day"):
        watch = watch.update(rows)
    return cells(watch.result().tidy()[["estimate", "conf_low", "conf_high", "log_e_value", "n"]])


def family(metrics, **options):
    return cells(sb.sequential_family(shoppers(), metrics, rng=2, **options)[FAMILY])


def outlook(data, effect, **options):
    return cells(sb.sequential_test(data()[:400], **options).outlook(effect, rng=3))


def stepped(one_sided):
    state = sb.NewtonBarrierState(one_sided=one_sided)
    for g in np.random.default_rng(3).random(50) * 1.2 - 0.8:
        state = sb.newton_barrier_step(state, g)
    return [state.theta, state.log_wealth, state.t]


def simulated(**options):
    def sample(rng, n):
        arm = rng.random(n) < 0.5
        return {"arm": arm, "y": rng.beta(2 + 0.3 * arm, 4)}

    return cells(sb.simulate(sample, n=1200, runs=6, x="y ~ arm", rng=4, **options))


def planned(**options):
    return cells(sb.plan(runs=60, rng=5, progress=False, **options)[[*PLAN, "n_horizon"]])


def from_logs():
    rows = shoppers()
    events = rows[rows["bought"] == 1].assign(
        at=lambda t: t["at"] + t["before"] * pd.Timedelta("1D")
    )
    call = {"unit": "user", "time": "at", "window": "3D", "group": "arm", "values": "spend"}
    return cells(sb.per_unit(rows[["user", "at", "arm"]], events, **call)[::97])


RATE, SPEND = {"x": "bought ~ arm"}, {"x": "spend ~ arm", "bounds": None}
ROWS = {
    "one sample": {"x": "bought", "mu": 0.27},
    "pairs": {"x": "bought", "y": "clicked"},
    "blocks": RATE,
    "allocation": {**RATE, "allocation": 0.5},
    "covariates": {**RATE, "covariates": ["before", "city"]},
    "lift": {**RATE, "relative": True},
    "lift with mu": {**RATE, "relative": True, "mu": 0.05, "allocation": 0.5},
    "learnt": SPEND,
    "learnt, signed": {**SPEND, "x": "delay ~ arm", "allocation": 0.5},
    "learnt, floor": {**SPEND, "bounds": (0, math.inf)},
    "learnt, covariates": {**SPEND, "covariates": "before"},
    "learnt lift": {**SPEND, "relative": True},
    "learnt pairs": {"x": "spend", "y": "before", "bounds": None},
    "half a range": {"x": "spend", "mu": 0.9, "bounds": (0, math.inf), "alternative": "greater"},
}
DAILY = {"count": "users", "order": "day"}
SUMMARY = {**DAILY, "x": "spend ~ arm", "variance": "var", "bounds": (0, 60)}
ALONE, RUNNING = functools.partial(daily, ["day"]), functools.partial(daily, running=True)
PERIODS = {
    "totals": (daily, {**DAILY, "x": "buyers / users ~ arm"}),
    "totals, lift": (daily, {**DAILY, "x": "rate ~ arm", "relative": True}),
    "totals, one sample": (ALONE, {**DAILY, "x": "rate", "mu": 0.29}),
    "totals, pairs": (ALONE, {**DAILY, "x": "rate", "y": "clicked"}),
    "running totals": (RUNNING, {**DAILY, "x": "buyers / users ~ arm", "cumulative": True}),
    "variance": (daily, SUMMARY),
    "variance, lift": (daily, {**SUMMARY, "relative": True}),
    "variance, running": (RUNNING, {**SUMMARY, "cumulative": True}),
    "variance, one sample": (ALONE, {**SUMMARY, "x": "spend", "mu": 1.05}),
    "normal": (daily, {**SUMMARY, "bounds": None}),
    "normal, lift": (daily, {**SUMMARY, "bounds": None, "relative": True}),
    "normal, one sample": (ALONE, {**SUMMARY, "x": "spend", "mu": 1.05, "bounds": None}),
}


def _calls():
    equivalence = functools.partial(one_call, call=sb.equivalence_test)
    for name, options in ROWS.items():
        for label, own in {"": {}, ", horizon": {"horizon": 2500}}.items():
            yield name + label, one_call, shoppers, options | own
            yield f"{name}{label}, monitor", monitored, shoppers, options | own
        yield f"{name}, newton", one_call, shoppers, {**options, "method": "newton_barrier"}
    for name, (data, options) in PERIODS.items():
        ends = {"": None, ", horizon": 26_000, ", last day": "2027-01-17"}
        for label, horizon in ends.items():
            yield name + label, one_call, data, {**options, "horizon": horizon}
            yield f"{name}{label}, monitor", followed_daily, data, {**options, "horizon": horizon}
        yield f"{name}, equivalence", equivalence, data, {**options, "margin": 0.28}
    for side in ALTERNATIVES[1:]:
        for name in ("blocks", "lift", "learnt", "learnt pairs"):
            own = {"alternative": side, "horizon": 2800}
            yield f"{name}, horizon, {side}", one_call, shoppers, ROWS[name] | own
    for order in ("day", "at"):
        dated = {"order": [order, "user"], "horizon": "2027-01-17"}
        for name in ("one sample", "blocks", "allocation", "learnt lift"):
            yield f"{name}, last day by {order}", one_call, shoppers, ROWS[name] | dated
    for name in ("blocks", "learnt"):
        yield f"{name}, listed", one_call, listed, {**ROWS[name], "horizon": 2800}
        yield f"{name}, Dask", one_call, on_dask, {**ROWS[name], "horizon": 2800}
        yield f"{name}, long", one_call, long, {**ROWS[name], "horizon": 300_000}
    for name in ("lift", "learnt", "learnt lift"):
        yield f"{name}, aimed", one_call, shoppers, {**ROWS[name], "method": sb.Mixture(0.25)}
        yield f"{name}, ons", one_call, shoppers, {**ROWS[name], "method": "ons"}
    yield "equivalence, horizon", equivalence, shoppers, {**RATE, "margin": 0.15, "horizon": 2800}
    yield "equivalence, lift", equivalence, shoppers, {**ROWS["lift"], "margin": 0.7}
    yield "slow newton", one_call, shoppers, {**RATE, "method": sb.NewtonBarrier(0.25)}


CALLS = {name: functools.partial(call, data, **options) for name, call, data, options in _calls()}
RATES = ["bought", "clicked"]
CALLS |= {
    "family, horizon": lambda: family(RATES, group="arm", horizon=2800),
    "family, segments": lambda: family(RATES, group="arm", by="city", horizon=2800),
    "family, lifts": lambda: family(["spend", "before"], group="arm", bounds=None, relative=True),
    "family, pairs": lambda: family(["bought"], y="clicked"),
    "outlook": lambda: outlook(shoppers, [0.03, 0.06], **RATE),
    "outlook, horizon": lambda: outlook(shoppers, [0.03, 0.06], **RATE, horizon=2800),
    "outlook, learnt": lambda: outlook(shoppers, [0.2, 0.4], **SPEND, horizon=2800),
    "simulate, horizon": lambda: simulated(horizon=1200),
    "simulate, learnt": lambda: simulated(bounds=None, methods=["mixture", "newton_barrier"]),
    "plan": lambda: planned(baseline=0.3, effect=0.1),
    "plan, pairs": lambda: planned(baseline=0.3, effect=0.1, design="paired", sd=0.5),
    "per_unit": from_logs,
    "newton_barrier_step": lambda: stepped(False) + stepped(True),
}
