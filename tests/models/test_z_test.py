"""Tests of estimates that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.models.tables import assert_same_start, mean_of, trial

LOOKS = {"lift": [0.9, 0.6, 0.7], "se": [0.4, 0.28, 0.2], "users": [500, 1000, 2000]}


def z_test(looks=LOOKS, **options):
    return sb.z_test(looks, "lift", **{"std_error": "se", "n": "users", **options})


@pytest.mark.parametrize("horizon", [None, 400])
def test_it_agrees_with_a_function_that_gives_the_same_looks(horizon):
    table = trial()
    expected = sb.sequential_fit(table, mean_of, horizon=horizon)["x0"]
    rows = [(table.y[:n].mean(), table.y[:n].sem(), n) for n in expected.path.n]
    looks = pd.DataFrame(rows, columns=list(LOOKS))
    result = z_test(looks[::-1], order="users", horizon=horizon)
    assert_same_start(result, expected)
    assert_same_start(result, z_test(looks[:3], horizon=horizon))
    assert result.conf_low == pytest.approx(expected.conf_low)


def test_repeated_and_missing_looks_are_skipped():
    looks = pd.DataFrame(LOOKS).iloc[[0, 0, 1, 1, 2]].reset_index(drop=True)
    looks.loc[2, "se"] = np.nan
    assert_same_start(z_test(looks), z_test())


def test_a_vast_statistic():
    assert z_test({**LOOKS, "lift": [1e50] * 3, "se": [1e-300] * 3}).rejected


def test_an_error_of_zero_is_no_evidence():
    assert z_test({**LOOKS, "se": [0, 0, 0]}).p_value == 1


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"se": [1, -1, 1]}, {}, "cannot be negative"),
        ({"se": [1, None, 1]}, {"nan_policy": "raise"}, "missing value in row 1"),
        ({"users": [3, 2, 1]}, {}, "fewer than at an earlier look"),
        ({"users": [5, 5, 5]}, {}, "the estimate has changed"),
        ({"users": [1.5, 2, 3]}, {}, "whole number"),
        ({"users": [0, 0, 0], "lift": [0, 0, 0]}, {}, "no units yet"),
        ({}, {"std_error": 0.2}, "std_error must name one column"),
        ({}, {"n": "user"}, "no column 'user'"),
        ({}, {"horizon": "2027-01-31"}, "not a date"),
    ],
)
def test_errors(columns, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        z_test({**LOOKS, **columns}, **options)


def test_an_error_that_does_not_fall_warns():
    with pytest.warns(sb.GuaranteeWarning, match="user-days"):
        assert z_test({"lift": [0] * 9, "se": [1] * 9, "users": range(100, 1000, 100)}).in_doubt
