"""Tables with little or nothing in them, and bad input."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import seqbet as sb
from tests.estimands.cases import CALLS, RATIO, SPEND, each_call, table
from tests.helpers import METHODS, assert_agrees_with_verdict, assert_same, methods, verdict

ROWS = table(0, 120)
NUMBERS = ["spend", "before", "clicks", "views"]
ODD = {
    **{f"{n} rows": ROWS[:n] for n in (0, 1, 2, 6, 7, 9)},
    "zeros": ROWS.assign(spend=0.0, before=0.0, clicks=0.0, bought=0.0),
    "constant": ROWS.assign(spend=0.1, before=0.1, clicks=1.0, views=3.0, bought=1.0),
    "control only": ROWS.assign(arm="A"),
    "treatment only": ROWS.assign(arm="B"),
    "no denominators": ROWS.assign(views=0.0),
    "zero denominators": ROWS.assign(views=ROWS["views"] * (ROWS.index % 2)),
    "control of zeros": ROWS.assign(
        **{name: ROWS[name] * (ROWS["arm"] == "B") for name in ("spend", "clicks", "bought")}
    ),
    "one value": ROWS.assign(
        **dict.fromkeys(["spend", "clicks", "bought"], 1.0 * (ROWS.index == 50))
    ),
    "all missing": ROWS.assign(spend=np.nan, views=np.nan, bought=np.nan),
    "huge offset": ROWS.assign(**{name: ROWS[name] + 1e9 for name in NUMBERS}),
}


@each_call(("ratio's lift", None), ("arms", 300))
def test_odd_tables_give_a_whole_result(call, horizon):
    options, failures = {**CALLS[call], "horizon": horizon}, []
    for name, rows in ODD.items():
        try:
            both = sb.sequential_test(rows, **options), sb.monitor(**options).update(rows).result()
            assert verdict(both[0]) == verdict(both[1])
            for result in both:
                assert "nan" not in str(result).split()
                assert np.isfinite(result.path[["log_wealth", "bet"]]).all(axis=None)
                assert result.tidy()["guarantee"].item() == result.guarantee
                assert not (result.intervals(3).eval("conf_low > conf_high")).any()
                assert_agrees_with_verdict(result)
                if "only" in name and "~" in options["x"]:
                    assert result.p_value == 1
        except Exception as error:
            failures.append((name, repr(error)[:200]))
    assert not failures


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize("call", ["arms", "ratio's lift"])
def test_odd_tables_can_be_plotted(call, name):
    sb.sequential_test(ODD[name], **CALLS[call]).plot()
    assert plt.gcf().axes
    plt.close("all")


@pytest.mark.parametrize("column", ["clicks", "views"])
def test_a_row_that_lacks_either_part_of_a_ratio_is_left_out(column):
    rows = ROWS.assign(**{column: ROWS[column].mask(ROWS.index % 9 == 0)})
    result, expected = (sb.sequential_test(each, **RATIO) for each in (rows, rows.dropna()))
    assert (result.n, result.log_e_value) == (106, expected.log_e_value)
    assert "14 more left out as missing" in " ".join(str(result).split())
    with pytest.raises(ValueError, match=f"{column}.*nan_policy"):
        sb.sequential_test(rows, **RATIO, nan_policy="raise")


@pytest.mark.parametrize(
    ("call", "column", "value", "message"),
    [
        ("ratio", "views", -1, "finite, and 0 or more"),
        ("ratio", "views", np.inf, "finite, and 0 or more"),
        ("ratio", "views", 1e200, "too large"),
        ("ratio", "clicks", np.inf, "infinite outcome"),
        ("arms", "spend", 1e200, "too large"),
        ("lift", "spend", -1, "never negative"),
        ("ratio's lift", "clicks", -1, "never negative"),
        ("greater", "spend", -1, "outside bounds"),
    ],
)
def test_bad_values_are_named(call, column, value, message):
    rows = ROWS.copy()
    rows.loc[40, column] = value
    with pytest.raises(ValueError, match=f"{column}.*{message}"):
        sb.sequential_test(rows, **CALLS[call])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "spend ~ arm"}, "pass bounds=None"),
        ({**CALLS["pairs"], "relative": True}, "needs two arms"),
        ({**CALLS["lift"], "mu": -2}, "0.02 is 2%"),
        ({**CALLS["lift"], "bounds": (-1, 99)}, "never negative"),
        ({"x": "clicks / views", "y": "spend"}, "cannot be paired"),
    ],
)
def test_bad_calls_say_what_to_do(options, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(ROWS, **options)


def test_a_column_named_like_a_ratio_comes_first():
    rows = ROWS.assign(**{"clicks / views": ROWS["spend"]})
    expected = sb.sequential_test(rows, **SPEND)
    assert_same(sb.sequential_test(rows, **RATIO), expected)
    assert_same(sb.monitor(**RATIO).update(rows).result(), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "call", [c if c == "lift" else pytest.param(c, marks=pytest.mark.slow) for c in CALLS]
)
def test_every_method_finds_a_large_effect(call, method):
    options = CALLS[call]
    chosen = methods(options.get("alternative", "two-sided"), effect=0.3)[method]
    result = sb.sequential_test(table(0, 1500, lift=2), **options, method=chosen)
    assert np.isfinite(result.log_e_value)
    assert result.conf_low > result.mu
    assert result.direction == "greater" or method == "own"


def test_arms_show_the_ratio_of_sums():
    sums = ROWS.groupby("arm").sum()
    arms = sb.sequential_test(ROWS, **RATIO).arms
    assert list(arms["mean"]) == pytest.approx(list(sums["clicks"] / sums["views"]))


def test_constant_outcomes_are_explained():
    assert "hardly varied" in sb.sequential_test(np.zeros(200), mu=1, bounds=None).notes[0]
    floored = sb.sequential_test([5.0] * 200, mu=1, bounds=(0, np.inf), alternative="greater")
    assert (floored.rejected, floored.notes) == (True, ())
    steady = sb.sequential_test({"x": [3, 8, 5, 1] * 50, "y": [2, 7, 4, 0] * 50}, bounds=None)
    assert "interval:    above 0 (" in str(steady)


def test_the_lift_over_a_control_of_zeros_is_infinite():
    arm = np.random.default_rng(0).random(400) < 0.5
    result = sb.sequential_test({"arm": arm, "y": arm}, "y ~ arm", relative=True)
    assert result.estimate == result.conf_high == np.inf
    assert 0 < result.conf_low < np.inf
    assert "is infinite, as the control" in str(result)
    assert result.plot("interval").has_data()
