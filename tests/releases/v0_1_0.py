"""A broad set of the calls that release 0.1.0 had."""

import functools
import itertools

import numpy as np
import pandas as pd

import seqbet as sb
from tests.contract.tables import DESIGNS, table
from tests.helpers import ALTERNATIVES, Follower
from tests.releases.numbers import FAMILY, PLAN, cells, monitored, one_call
from tests.scenarios import aggregate, experiment


def on_dask():
    import dask.dataframe as dd

    return dd.from_pandas(mixed(), npartitions=3)


def mixed():
    return table(0, 900, effect=0.15)


def long():
    return experiment(np.random.default_rng(1), 70_000, share=0.3, effect=0.015)


def spend():
    rng = np.random.default_rng(2)
    arm = np.where(rng.random(3000) < 0.5, "control", "blue")
    return pd.DataFrame({"arm": arm, "y": rng.random(3000) ** 3 * np.where(arm == "blue", 90, 70)})


def labelled(first, second):
    return mixed().replace({"arm": {"old": first, "new": second}})


def family(data=mixed, **options):
    found = sb.sequential_family(data(), ["y", "before"], rng=2, **options)
    return cells(found[FAMILY])


def stepped(step, state):
    for g in np.random.default_rng(3).random(50) * 1.2 - 0.8:
        state = step(state, g)
    return [state.theta, state.log_wealth, state.t]


def simulated(**options):
    def sample(rng, n):
        return experiment(rng, n, effect=0.1)

    return cells(sb.simulate(sample, n=1200, runs=6, x="y ~ arm", rng=4, **options))


def planned(**options):
    return cells(sb.plan(runs=60, rng=5, progress=False, **options)[PLAN])


def _calls():
    equivalence = functools.partial(one_call, call=sb.equivalence_test)
    for design, options in DESIGNS.items():
        for alternative in ALTERNATIVES:
            yield (
                f"{design}, {alternative}",
                one_call,
                mixed,
                {**options, "alternative": alternative},
            )
        aimed = {**options, "method": sb.Mixture(effect=0.1)}
        yield f"{design}, aimed", one_call, mixed, aimed
        yield f"{design}, equivalence", equivalence, mixed, {**options, "margin": 0.2}
        yield f"{design}, monitor", monitored, mixed, options
        yield f"{design}, aimed monitor", monitored, mixed, aimed
    methods = {name: name for name in ("ftrl", "oftrl", "ons", "co96", "oj23")}
    methods |= {"slow": sb.FTRL(0.25), "lagged": sb.OFTRL(hint="lagged"), "own": Follower()}
    for (name, method), design in itertools.product(methods.items(), list(DESIGNS)[:3]):
        yield f"{design}, {name}", one_call, mixed, {**DESIGNS[design], "method": method}
    for design in ("blocks", "periods"):
        yield f"{design}, Dask", one_call, on_dask, DESIGNS[design]
    arms = {"x": "y ~ arm"}
    yield "long", one_call, long, arms
    yield "long, known split", one_call, long, {**arms, "allocation": 0.3, "alpha": 0.01}
    daily = {**arms, "count": "units", "order": "day"}
    yield "long, daily", one_call, lambda: aggregate(long(), 5000), daily
    yield "long, totals", one_call, lambda: aggregate(long(), 70_000), {**arms, "count": "units"}
    yield "wide bounds", one_call, spend, {**arms, "bounds": (-10, 100), "mu": 0.5}
    yield "clipped", one_call, spend, {**arms, "bounds": (0, 50), "clip": True}
    yield "listed", one_call, lambda: mixed().sort_values("arm", kind="stable"), arms
    yield "no rows", one_call, lambda: mixed()[:0], {"x": "y", "mu": 0.5}
    yield "example", one_call, sb.example_data, {"x": "converted ~ variant", "order": "day"}
    for pair in [("B", "A"), ("v9", "v10"), (1, 0), ("x", "Ctrl_1"), ("untreated", "treated")]:
        yield f"labels {pair}", one_call, functools.partial(labelled, *pair), arms


CALLS = {name: functools.partial(call, data, **options) for name, call, data, options in _calls()}
CALLS |= {
    "family": lambda: family(group="three"),
    "family by segment": lambda: family(group="arm", by="city", correction="ebh", order="day"),
    "family of one sample": lambda: family(mu={"y": 0.2, "before": 0.5}, alternative="greater"),
    "family of periods": lambda: family(group="arm", count="units", order="day"),
    "family on Dask": lambda: family(on_dask, group="three", allocation=0.5),
    "simulate": lambda: simulated(methods=["mixture", "ftrl", "ons"], alpha=[0.05, 0.2]),
    "simulate, known split": lambda: simulated(allocation=0.5, alternative="greater"),
    "plan": lambda: planned(baseline=0.3, effect=[0.1, 0.15]),
    "plan, one sample": lambda: planned(baseline=0.3, effect=0.1, mu=0.3, alternative="greater"),
    "plan, sd": lambda: planned(baseline=20, effect=4, sd=10, bounds=(0, 100), allocation=0.3),
}
for side in (False, True):
    for step, state in [
        (sb.ftrl_barrier_step, sb.FTRLState),
        (sb.oftrl_step, sb.OFTRLState),
        (sb.ons_step, sb.ONSState),
        (sb.mixture_step, sb.MixtureState),
    ]:
        CALLS[f"{step.__name__}, {side}"] = functools.partial(stepped, step, state(one_sided=side))
