"""Rows for `decide`: wrong ships and wrong aborts, with a look after every row."""

import functools
import math

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import seqbet as sb
from calibration.case import Case, Study

ROWS_AN_ARM, MARGIN = 600, 0.1


@attrs.frozen(slots=False)
class DecisionCase(Case):
    def promise(self, result):
        (guarantee,) = set(result.tidy()["guarantee"])
        return guarantee


def visits(rng, gain, harm, treatments=1):
    """Both rates drift, and every treatment has the same effects."""
    n = ROWS_AN_ARM * (1 + treatments)
    arm, drift = rng.integers(1 + treatments, size=n), np.linspace(-0.1, 0.1, n)
    converted = rng.random(n) < 0.3 + drift + gain * (arm > 0)
    errored = rng.random(n) < 0.3 - drift + harm * (arm > 0)
    return pd.DataFrame({"arm": arm, "converted": converted, "errored": errored})


def decide(table, planned):
    return sb.decide(
        table,
        "converted",
        guardrails={"errored": MARGIN},
        lower_is_better="errored",
        group="arm",
        control=0,
        allocation=0.5,
        horizon=len(table) if planned else None,
    )


def ever_passed(decision):
    """This counts a ship that later rows overturned, and one that a doubt held back."""
    return any(each.passed_at < math.inf for each in decision._candidates)


def aborts(decision):
    return decision.action == "abort"


def fixed_test(metric, null, alternative):
    def p_value(table):
        treated, control = (table[metric][table["arm"] == arm].astype(float) for arm in (1, 0))
        return stats.ttest_ind(treated - null, control, alternative=alternative).pvalue

    return p_value


def case(world, usual, *, planned, acts=ever_passed):
    name = f"{'aborts' if acts is aborts else 'ships'}{', `horizon`' * planned}"
    call = functools.partial(decide, planned=planned)
    return DecisionCase(name, world, call, usual, "`decide`", is_wrong=acts, finds=acts)


def on_the_margin(name, treatments):
    """The goal is far better, so that only the guardrail stands in the way."""
    return Study(name, lambda rng, harm: visits(rng, 0.3, harm, treatments), 0.03, null=MARGIN)


NO_GAIN = Study("a goal that does not improve", lambda rng, gain: visits(rng, gain, -0.15), 0.07)
HARMLESS = Study(
    "no gain, and a guardrail on its margin", lambda rng, loss: visits(rng, -loss, MARGIN), 0.07
)
GAINS, IS_SAFE = fixed_test("converted", 0, "greater"), fixed_test("errored", MARGIN, "less")
DECISION_ROWS = [
    case(NO_GAIN, GAINS, planned=True),
    case(on_the_margin("a guardrail on its margin", 1), IS_SAFE, planned=False),
    case(on_the_margin("four treatments, each on the margin", 4), IS_SAFE, planned=True),
    case(HARMLESS, fixed_test("converted", 0, "less"), planned=False, acts=aborts),
    case(HARMLESS, fixed_test("converted", 0, "less"), planned=True, acts=aborts),
]
