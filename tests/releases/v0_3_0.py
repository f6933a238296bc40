"""Release 0.3.0's terms, and what it corrected: ratios, large-sample answers, uneven traffic."""

import functools

import numpy as np
import pandas as pd

import seqbet as sb
from tests.releases import streams, v0_2_0
from tests.releases.numbers import cells, monitored, one_call


def shoppers():
    rows, rng = v0_2_0.shoppers(), np.random.default_rng(30)
    orders = rows["bought"] * (1 + rng.poisson(0.5 + (rows["arm"] == "B")))
    wait = rng.lognormal(0.2 * (rows["arm"] == "B") + 0.1 * rows["before"].clip(0, 5), 0.6)
    stars = pd.cut(wait, [0, 0.7, 1, 1.5, 3, np.inf], labels=list("ABCDE"))
    return rows.assign(
        orders=orders,
        revenue=rows["spend"] * orders,
        wait=wait,
        waited=rng.lognormal(0.1, 0.6, len(rows)),
        stars=stars,
        page=stars.astype(str),
        earlier_page=rng.choice(list("ABCDE"), len(rows)),
    )


def uneven(shares):
    """The same rows, with each day's traffic in proportion to its share."""
    rows, ends = shoppers(), np.cumsum([0, *shares]) / sum(shares)
    days = np.interp(np.arange(len(rows)) / len(rows), ends, np.arange(len(ends)))
    at = v0_2_0.START + pd.to_timedelta(days * 86_400 // 1, "s")
    return rows.assign(at=at, day=at.normalize())


def daily(shares):
    sums = {"users": ("user", "size"), "buyers": ("bought", "sum")}
    return uneven(shares).groupby(["day", "arm"], as_index=False).agg(**sums)


SPEND, RATIO = v0_2_0.SPEND, {"x": "revenue / orders ~ arm", "bounds": None}
ROWS = {
    "one sample": {**SPEND, "x": "spend", "mu": 0.9},
    "pairs with mu": {**SPEND, "x": "spend", "y": "before", "mu": -0.8},
    "arms with mu": {**SPEND, "mu": -0.1},
    "covariates with mu": {**SPEND, "mu": -0.1, "covariates": "before", "allocation": 0.5},
    "lift with mu": {**SPEND, "mu": -0.1, "relative": True},
    "one ratio": {**RATIO, "x": "revenue / orders", "mu": 3.3},
    "ratio": RATIO,
    "ratio with covariates": {**RATIO, "covariates": "before"},
    "ratio with mu": {**RATIO, "mu": 1.0, "allocation": 0.5},
    "ratio's lift": {**RATIO, "relative": True},
    "ratio's lift with mu": {**RATIO, "relative": True, "mu": -0.3},
    "rank": {"x": "rank(wait) ~ arm"},
    "rank of a scale": {"x": "rank(stars) ~ arm", "allocation": 0.5, "alternative": "greater"},
    "rank with covariates": {"x": "rank(wait) ~ arm", "covariates": "before"},
    "rank with mu": {"x": "rank(wait) ~ arm", "mu": 0.1},
    "rank of pairs": {"x": "rank(wait)", "y": "waited"},
    "median": {"x": "median(wait) ~ arm"},
    "quantile's lift": {"x": "quantile(wait, 0.95) ~ arm", "relative": True, "mu": -0.05},
    "quantile with ties": {"x": "quantile(orders, 0.9) ~ arm", "allocation": 0.5},
    "quantile of pairs": {"x": "quantile(wait, 0.8)", "y": "waited"},
    "one quantile": {"x": "quantile(wait, 0.99)", "mu": 4},
    "distribution": {"x": "distribution(wait) ~ arm"},
    "distribution with allocation": {"x": "distribution(spend) ~ arm", "allocation": 0.5},
    "distribution of pairs": {"x": "distribution(wait)", "y": "waited"},
    "labels": {"x": "distribution(page) ~ arm"},
    "labels of pairs": {"x": "distribution(page)", "y": "earlier_page"},
}
TRAFFIC = {
    "a ramp-up": [1, 5, 25] + [100] * 11,
    "a launch": [1 / day for day in range(1, 15)],
    "weekends": [10, 10, 10, 10, 10, 3, 3] * 2,
}


def headlines(late=False):
    rng = np.random.default_rng(31)
    arm, day = rng.integers(4, size=4000), np.arange(4000) // 400
    arm = np.where(late & (day < 2), arm % 3, arm)
    chance = np.array([0.3, 0.38, 0.25, 0.35])[arm]
    outcomes = {"y": 1.0 * (rng.random(4000) < chance), "spend": chance * rng.lognormal(size=4000)}
    rows = pd.DataFrame({"day": day, "arm": arm, "views": 1 + rng.poisson(1, 4000), **outcomes})
    return rows.assign(prompt=rows.groupby("arm").cumcount())


def headline_totals():
    return headlines().groupby(["day", "arm"], as_index=False).agg(y=("y", "sum"), n=("y", "size"))


def contest(data, **options):
    result = sb.best_arm(data(), **options)
    return [str(result.winner), str(result.stopping_time), *cells(result.tidy().loc[:, :"p_value"])]


CONTESTS = {
    "rows": (headlines, {}),
    "lowest": (headlines, {"lower_is_better": True}),
    "margin": (headlines, {"margin": 0.05}),
    "a late arm": (functools.partial(headlines, late=True), {}),
    "listed": (lambda: headlines().sort_values("arm", kind="stable"), {}),
    "pairs": (headlines, {"pair": "prompt"}),
    "totals": (headline_totals, {"x": "y / n ~ arm", "count": "n", "order": "day"}),
    "no bounds": (headlines, {"x": "spend ~ arm", "bounds": None}),
    "ratio": (headlines, {"x": "spend / views ~ arm", "bounds": None}),
    "median": (headlines, {"x": "median(spend) ~ arm"}),
}


def planned(data, **options):
    return cells(sb.plan(sample=data()["spend"], runs=100, rng=0, progress=False, **options))


def _calls():
    yield "a plan from a sample", planned, shoppers, {"effect": 1.0, "relative": True}
    for side in "two-sided", "greater":
        options = {"x": "bought ~ arm", "method": sb.OFTRL(0.1, "implicit"), "alternative": side}
        yield f"an implicit hint, {side}", one_call, shoppers, options
    for name, options in streams.WATCHES.items():
        yield f"change, {name}", streams.watched, streams.requests, options
    for name, (data, options) in CONTESTS.items():
        end = 1000 if "pair" in options else 4000
        for label, own in {"": {}, ", horizon": {"horizon": end}}.items():
            yield f"best arm, {name}{label}", contest, data, {"x": "y ~ arm"} | options | own
    equivalence = functools.partial(one_call, call=sb.equivalence_test)
    for name, options in ROWS.items():
        for label, own in {"": {}, ", horizon": {"horizon": 2500}}.items():
            yield name + label, one_call, shoppers, options | own
        yield f"{name}, monitor", monitored, shoppers, options
    yield "equivalence", equivalence, shoppers, {**SPEND, "margin": 0.8}
    yield "equivalence of ratios", equivalence, shoppers, {**RATIO, "margin": 1.5}
    for term in "rank", "median":
        options = {"x": f"{term}(wait) ~ arm", "margin": 0.5}
        yield f"equivalence of a {term}", equivalence, shoppers, options
    for name, shares in TRAFFIC.items():
        dated = {"x": "bought ~ arm", "horizon": "2027-01-17"}
        for order in ("day", "at"):
            rows = functools.partial(uneven, shares)
            yield f"{name}, by {order}", one_call, rows, {**dated, "order": [order, "user"]}
        totals = {**dated, "x": "buyers / users ~ arm", "count": "users", "order": "day"}
        yield f"{name}, totals", one_call, functools.partial(daily, shares), totals


CALLS = {name: functools.partial(call, data, **options) for name, call, data, options in _calls()}
