"""Advice that is safe to follow, and values that it must not cost."""

import numpy as np
import pytest

import seqbet as sb
from seqbet.support.notes import fitted

TABLE = {"arm": [0, 1, 1, 0] * 10, "ms": [*range(39), np.inf], "tries": [1] * 40}


@pytest.mark.parametrize("text", ["inf", "+Inf", "Infinity", "∞"])
def test_infinity_may_be_written_as_text(text):
    written = TABLE | {"ms": [*map(str, range(39)), text]}
    results = [sb.sequential_test(table, "rank(ms) ~ arm") for table in (written, TABLE)]
    assert results[0].n == 40
    assert results[0].estimate == results[1].estimate


def test_the_largest_float_is_pointed_to_infinity():
    with pytest.raises(ValueError, match="write inf"):
        sb.sequential_test(TABLE | {"ms": np.nan_to_num(TABLE["ms"])}, "rank(ms) ~ arm")


def test_a_capped_ratio_is_not_asked_for_the_bounds_that_it_has():
    with pytest.raises(ValueError, match="An infinite outcome has no mean"):
        sb.sequential_test(TABLE, "ms / tries ~ arm", bounds=(0, 50), clip=True)


def test_each_call_keeps_the_terms_that_it_takes():
    with pytest.raises(ValueError, match="infinite") as caught:
        sb.sequential_test(TABLE, "ms ~ arm", bounds=None)
    assert fitted(str(caught.value), "best_arm").endswith("write 'quantile(ms, 0.9)'.")
    assert fitted(str(caught.value), "detect_change").endswith("time that is possible.")


def test_a_row_with_no_time_is_not_simply_dropped():
    table = TABLE | {"finished": [*range(39), None]}
    with pytest.raises(ValueError, match="Drop the row only if"):
        sb.sequential_test(table, "rank(ms) ~ arm", order="finished")


def test_covariates_are_names():
    with pytest.raises(TypeError, match="Each entry of covariates must be a single name"):
        sb.sequential_test(TABLE, "tries ~ arm", covariates=[["ms"]])


def test_a_test_with_a_margin_is_not_pointed_to_distribution():
    with pytest.raises(ValueError, match=r"rank\(ms\)") as caught:
        sb.equivalence_test(TABLE | {"ms": ["slow", "quick"] * 20}, "ms ~ arm", margin=0.1)
    assert "distribution" not in str(caught.value)


def test_best_arm_is_not_pointed_to_terms_that_it_refuses():
    table = {"arm": list("abc") * 10, "y": [np.inf, *range(29)]}
    with pytest.raises(ValueError, match="infinite outcome") as caught:
        sb.best_arm(table, "y ~ arm", bounds=None)
    assert "rank(" not in str(caught.value)
