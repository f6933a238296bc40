"""Slips with the classical tests get an answer, or an error whose call works."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.models.tables import trial

TABLE = trial(60).assign(same=1.0)
FAULTS = [
    (sb.t_test, TABLE, "y ~ same", {}, "only the label"),
    (sb.t_test, TABLE, "y ~ user", {}, "ids"),
    (sb.t_test, TABLE, "y ~ arm", {"pair": "user"}, "leave pair out"),
    (sb.t_test, TABLE, "y ~ arm", {"pair": "day"}, "one row in each"),
    (sb.t_test, TABLE, "y ~ arm", {"pair": "arm"}, "column of ids"),
    (sb.t_test, TABLE, "y ~ arm", {"treatment": "C"}, "not a label"),
    (sb.t_test, TABLE, "rank(y) ~ arm", {}, "anova_test"),
    (sb.t_test, TABLE, "y", {"y": "arm"}, "^(?!.*rank).*'outcome ~ arm'"),
    (sb.t_test, TABLE[:1], "y", {}, "at least 3"),
    (sb.t_test, TABLE[:0], "y", {}, "no usable rows"),
    (sb.anova_test, TABLE, "y ~ same", {}, "only the label"),
    (sb.anova_test, TABLE, "y ~ user", {}, "ids"),
    (sb.anova_test, TABLE, "y", {}, "y ~ group"),
    (sb.anova_test, [[1, 2, 3], [4, 5, 7]], None, {}, "rows or samples"),
    (sb.cor_test, TABLE, "y", {}, "two columns"),
    (sb.cor_test, TABLE, "y ~ x", {"mu": 1}, "between -1 and 1"),
    (sb.chisq_test, TABLE, "shop ~ same", {}, "only the label"),
    (sb.chisq_test, TABLE, "shop ~ user", {}, "ids"),
    (sb.chisq_test, TABLE, "shop", {"p": [0.3, 0.3, 0.3]}, "add up to 0.9"),
    (sb.chisq_test, TABLE, "shop", {"p": {"u": 0.5, "v": 0.5}}, "no share"),
    (sb.chisq_test, TABLE.shop.value_counts().reset_index(), None, {}, "count="),
    (sb.chisq_test, [[1, 2], [3]], None, {}, "same length"),
]


@pytest.mark.parametrize(("test", "data", "x", "options", "cause"), FAULTS)
def test_errors_give_the_cause_and_only_the_calls_own_arguments(test, data, x, options, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        test(data, x, **options)
    assert set(re.findall(r"(\w+)=", str(caught.value))) <= set(inspect.signature(test).parameters)


def shown_calls(error):
    """Each call in the text, up to the bracket that closes it."""
    text = str(error)
    for found in re.finditer(r"\w+_(test|fit)\(", text):
        rest = text[found.end() :]
        depth = np.cumsum([(each == "(") - (each == ")") for each in rest])
        yield found[0] + rest[: (depth < 0).argmax() + 1]


A, B, C = np.random.default_rng(0).integers(0, 3, (3, 30))
MARGINS = pd.crosstab(TABLE.arm, TABLE.shop, margins=True)


@pytest.mark.parametrize(
    ("test", "arguments"),
    [
        (sb.t_test, (A, B)),
        (sb.t_test, (tuple(A), tuple(B))),
        (sb.t_test, (A, 1)),
        (sb.t_test, (TABLE, "y ~ shop")),
        (sb.t_test, (TABLE, "y ~ arm + x")),
        (sb.anova_test, (A, B)),
        (sb.anova_test, (A, B, C)),
        (sb.cor_test, (A, B)),
        (sb.chisq_test, (A, B)),
        (sb.chisq_test, (MARGINS,)),
    ],
)
def test_the_call_in_an_error_works(test, arguments):
    with pytest.raises((TypeError, ValueError)) as caught:
        test(*arguments)
    names = {"a": A, "b": B, "c": C, "values": A, "data": arguments[0], "pandas": pd}
    names |= {"counts": [30, 10], "labels": ["yes", "no"], "shares": [0.7, 0.3]}
    calls = list(shown_calls(caught.value))
    assert calls
    for call in calls:
        assert eval(f"sb.{call}", {"sb": sb, **names}).n in (30, 40, 60, 90)


@pytest.mark.parametrize(
    ("test", "data", "x"),
    [
        (sb.t_test, TABLE, "same"),
        (sb.t_test, TABLE, "same ~ arm"),
        (sb.t_test, TABLE[:2], "y"),
        (sb.anova_test, TABLE, "same ~ shop"),
        (sb.anova_test, TABLE, "rank(same) ~ shop"),
        (sb.anova_test, TABLE[:3], "y ~ user"),
        (sb.cor_test, TABLE, "y ~ same"),
        (sb.cor_test, TABLE[:3], "y ~ x"),
    ],
)
def test_constant_values_and_few_rows_give_no_evidence(test, data, x):
    result = test(data, x)
    assert result.p_value == 1
    assert "no evidence yet" in str(result)
