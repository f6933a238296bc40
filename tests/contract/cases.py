"""Every estimand with every design, horizon and method that it allows."""

import itertools
import math

import attrs
import pytest

import seqbet as sb
from seqbet.reading.arguments import read_arguments
from seqbet.reading.roles import is_term, presumed_roles
from tests.contract import tables
from tests.helpers import METHODS, methods

# The outcome, a `mu` for one sample, a step for other nulls and margins, and the options.
ESTIMANDS = {
    "mean": ("y", 0.2, 0.1, {}),
    "lift": ("y", None, 0.1, {"relative": True}),
    "unbounded": ("spend", 1.0, 0.3, {"bounds": None}),
    "unbounded lift": ("spend", None, 0.1, {"bounds": None, "relative": True}),
    "with a floor": ("spend", 1.0, 0.3, {"bounds": (0, math.inf)}),
    "ratio": ("clicks / views", 0.2, 0.03, {"bounds": None}),
    "ratio's lift": ("clicks / views", None, 0.1, {"bounds": None, "relative": True}),
    "rank": ("rank(spend)", None, 0.1, {}),
    "quantile": ("quantile(spend, 0.8)", 2.0, 0.5, {}),
    "quantile's lift": ("quantile(spend, 0.8)", None, 0.1, {"relative": True}),
    "distribution": ("distribution(spend)", None, 0.1, {}),
    "labels": ("distribution(plan)", None, 0.1, {}),
}
ARMS = {"group": "arm", "control": "old", "treatment": "new"}
PERIODS = {"count": "units", "order": "day"}
SUMMARIES = {**PERIODS, "variance": "var"}
# `mu` is in steps, unless there is one sample.
DESIGNS = {
    "one sample": {},
    "paired": {"y": "before", "order": "day"},
    "paired, with mu": {"y": "before", "mu": -1},
    "blocks": {"group": "arm", "order": "day"},
    "known allocation": {"group": "arm", "allocation": 0.5, "mu": 1, "treatment": "new"},
    "allocation column": {**ARMS, "allocation": "p"},
    "covariates": {**ARMS, "covariates": ["before", "city"]},
    "covariates and allocation": {**ARMS, "covariates": "before", "allocation": 0.5, "mu": 0.5},
    "two of three arms": {**ARMS, "group": "three"},
    "periods": {"group": "arm", **PERIODS},
    "one-sample periods": PERIODS,
    "paired periods": {"y": "before", **PERIODS},
    "one period": {"count": "units"},
    "summaries": {**ARMS, **SUMMARIES},
    "one-sample summaries": SUMMARIES,
    "running totals": {**ARMS, **SUMMARIES, "cumulative": True},
}
HORIZONS = {
    "none": [None],
    "rows": [120, 1, 20, 200, 5000],
    "date": ["2026-01-08", "2026-01-02", "2026-01-05 12:00", "2026-03-01"],
}


@attrs.frozen
class Case:
    estimand: str
    design: str
    horizon: str = "none"
    method: str = "mixture"

    def __str__(self):
        return ", ".join(attrs.astuple(self))

    @property
    def step(self):
        return ESTIMANDS[self.estimand][2]

    def options(self, seed=0, alternative="two-sided"):
        (x, level, step, own), design = ESTIMANDS[self.estimand], DESIGNS[self.design]
        mu = design.get("mu", 0) * step if {"group", "y"} & design.keys() else level
        ends, method = HORIZONS[self.horizon], methods(alternative)[self.method]
        order = {"order": "day"} if self.horizon != "none" else {}
        x = "total / units" if design.get("cumulative") and "/" not in x and "(" not in x else x
        call = {"x": x, "mu": mu, "horizon": ends[seed % len(ends)], "alternative": alternative}
        pair = {"y": "city"} if "y" in design and self.estimand == "labels" else {}
        return {**own, **design, **order, **call, **pair, "method": method} | self._only_way

    @property
    def is_distribution(self):
        return ESTIMANDS[self.estimand][0].startswith("distribution")

    @property
    def _only_way(self):
        return {"alternative": "two-sided"} if self.is_distribution else {}

    def table(self, seed, n, effect=0.2):
        rows, design = tables.table(seed, n, effect), DESIGNS[self.design]
        outcome, by = ESTIMANDS[self.estimand][0], ["arm"] if "group" in design else []
        if "variance" not in design or outcome not in rows:
            return rows
        if design.get("cumulative"):
            return tables.running(rows, outcome, by)
        return tables.summarised(rows, outcome, [*by, "city"])  # so that cuts fall inside periods

    def is_allowed(self):
        """By the arguments alone, which `tests/reading/test_options.py` holds to the docs."""
        options = self.options()
        try:
            sb.monitor(**options | {"method": "ons" if self.method in WHOLE else options["method"]})
        except ValueError:
            return False
        x = options.pop("x")
        if is_term(x):  # a monitor leaves open that a column has that name
            return (
                presumed_roles(read_arguments(x, options.pop("y", None), options)).term is not None
            )
        return "/" not in ESTIMANDS[self.estimand][0] or not {"count", "y"} & options.keys()


WHOLE = "co96", "oj23"


def _cases():
    every = itertools.chain(
        itertools.product(ESTIMANDS, DESIGNS, HORIZONS),
        itertools.product(["mean"], DESIGNS, ["none"], METHODS[1:]),
        itertools.product(ESTIMANDS, ["blocks"], ["none"], ["ons", "aimed"]),
    )
    return [case for case in dict.fromkeys(itertools.starmap(Case, every)) if case.is_allowed()]


def each_case(streaming=True):
    """By default, enough cases run to meet each design, each method, and each estimand in each
    kind of table and with each horizon. `pytest -m slow` runs the others.
    """
    met, parameters = set(), []
    cases = [case for case in _cases() if not (streaming and case.method in WHOLE)]
    # A stride that shares no factor with the lists spreads the first cases over all of them.
    for i in sorted(range(len(cases)), key=lambda i: i * 389 % len(cases)):
        case, design = cases[i], DESIGNS[cases[i].design]
        table = tuple(name in design for name in ("group", "y", "count"))
        new = {
            case.design,
            case.method,
            (case.estimand, case.horizon),
            (case.estimand, table),
        } - met
        met |= new
        parameters.append(pytest.param(case, id=str(case), marks=() if new else pytest.mark.slow))
    return pytest.mark.parametrize("case", parameters)
