"""Where a test is weak or refuses, the call that it advises runs, and answers the question."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.support.notes import fitted

TOTALS = pd.DataFrame({"arm": ["A", "B"], "orders": [500, 585], "users": [10_000, 10_000]})


def customers(n=600):
    rng = np.random.default_rng(0)
    arm, before, region = rng.choice(["A", "B"], n), rng.normal(size=n), rng.integers(1, 4, n)
    return pd.DataFrame(
        {
            "arm": arm,
            "spend before": before,
            "region": region,
            "user": 2 * rng.integers(0, 50, n) + (arm == "B"),
            "share": rng.uniform(0.5, 2, n),
            "time": np.arange(n),
            "spend": 20 * before + 0.4 * (arm == "B") + rng.normal(size=n),
            "paid": rng.random(n) < 0.2 + 0.6 * (arm == "B") * (region == 2),
        }
    )


def advised(text, data):
    call = re.search(
        r"sequential_fit\(data, .*?\)(\.anova\(\))?(?=\.( |$))", " ".join(text.split())
    )
    return eval(call[0], {"sequential_fit": sb.sequential_fit, "data": data})


def refusal(data, *names, **options):
    with pytest.raises(ValueError, match="sequential_fit") as caught:
        sb.sequential_test(data, *names, **options)
    return str(caught.value)


@pytest.mark.parametrize("terms", ["arm + `spend before`", "arm * C(region)", "log(share)"])
def test_several_terms(terms):
    data, options = customers(), {"order": "time", "alpha": 0.01, "horizon": 900}
    fit = advised(refusal(data, f"spend ~ {terms}", **options), data)
    assert (fit.model, fit.alpha, fit.horizon) == (f"spend ~ {terms}", 0.01, 900)


@pytest.mark.parametrize("n", [600, 6000])
def test_a_continuous_predictor(n):
    data = customers(n)
    fit = advised(refusal(data, "spend", group="spend before"), data)
    assert fit.tidy()["estimate"][1] == pytest.approx(20, abs=4 / n**0.5)


@pytest.mark.parametrize(
    ("formula", "options"), [("paid ~ arm", {"unit": "user"}), ("paid ~ arm + (1 | user)", {})]
)
def test_clusters(formula, options):
    data = customers()
    fit = advised(refusal(data, formula, horizon=600, **options), data)
    assert (fit.n, fit.horizon) == (data["user"].nunique(), None)


def test_arms_that_come_in_clumps():
    data = customers().assign(cluster=np.arange(600) // 20)
    data["arm"] = np.where(data["cluster"] % 2, "B", "A")
    assert advised(refusal(data, "paid ~ arm"), data).n == 30


def test_whole_weights_that_pass_for_counts():
    data = customers().assign(weight=lambda rows: (100 * rows["share"]).round())
    notes = sb.sequential_test(data, "paid ~ arm", count="weight").notes
    assert advised(" ".join(notes), data).n == len(data)


def test_weights():
    data = customers()
    fit = advised(refusal(data, "paid ~ arm", count="share"), data)
    a, b = (np.average(rows["paid"], weights=rows["share"]) for _, rows in data.groupby("arm"))
    assert fit["arm"].estimate == pytest.approx(b - a)


@pytest.mark.parametrize("bounds", [None, (-100, 100)])
def test_a_strong_covariate(bounds):
    data, options = customers(), {"covariates": "spend before", "horizon": 600}
    (note,) = sb.sequential_test(data, "spend ~ arm", bounds=bounds, **options).notes
    assert advised(note, data)["arm"].rejected


@pytest.mark.parametrize(("control", "direction"), [(None, "greater"), ("B", "less")])
def test_one_row_of_totals_for_each_arm(control, direction):
    result = sb.sequential_test(TOTALS, "orders / users ~ arm", count="users", control=control)
    (note,) = result.notes
    assert advised(note, TOTALS)["arm"].direction == direction


@pytest.mark.parametrize(("control", "sign"), [(0, 1), (1, -1)])
def test_a_control_that_is_a_number(control, sign):
    data = customers()
    data["arm"] = (data["arm"] == "B").astype(int)
    fit = advised(refusal(data, "paid ~ arm", unit="user", control=control), data)
    assert np.sign(fit.tidy()["estimate"][1]) == sign


def test_segments_even_from_a_file():
    data = customers()
    family = sb.sequential_family(data, "paid", group="arm", by="region")
    text = str(sb.scorecard(pd.read_csv(io.StringIO(family.to_csv()))))
    assert "do not show that the effects differ" in " ".join(text.split())
    last = advised(text, data).iloc[-1]
    assert (last["term"], last["df"], last["rejected"]) == ("C(arm):C(region)", 2, True)


def test_an_ordinary_table_is_not_pointed_anywhere():
    data = customers()
    assert sb.sequential_test(data, "spend ~ arm", bounds=None, covariates="share").notes == ()
    assert "segments" not in str(sb.scorecard(sb.sequential_family(data, "paid", group="arm")))


def test_no_model_is_offered_for_another_question():
    with pytest.raises(ValueError, match="repeated ids") as caught:
        sb.sequential_test(customers(), "median(spend) ~ arm", unit="user")
    assert "sequential_fit" not in str(caught.value)


@pytest.mark.parametrize("call", ["best_arm", "detect_change", "sequential_fit"])
def test_other_calls_are_not_pointed_to_a_model(call):
    assert fitted(refusal(customers(), "paid ~ arm", unit="user"), call).endswith("and events.")


def classical(text, data):
    call = re.search(r"\b(t|anova)_test\(data, .*?\)", " ".join(text.split()))
    return eval(f"sb.{call[0]}", {"sb": sb, "data": data})


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["spend ~ arm"], {"control": "B", "order": "time", "alpha": 0.01, "horizon": 900}),
        (["spend", "spend before"], {"alternative": "less"}),
        (["spend before"], {"mu": 0.5}),
    ],
)
def test_an_outcome_with_no_bounds(names, options):
    data = customers()
    with pytest.raises(ValueError, match="outside bounds") as caught:
        sb.sequential_test(data, *names, **options)
    assert str(classical(str(caught.value), data)) == str(sb.t_test(data, *names, **options))


def test_three_groups():
    data = customers()
    with pytest.raises(ValueError, match="3 labels") as caught:
        sb.sequential_test(data, "paid ~ region")
    assert classical(str(caught.value), data).rejected


@pytest.mark.parametrize("horizon", [None, 24])
def test_a_small_table(horizon):
    data = customers(24)
    text = str(sb.sequential_test(data, "spend ~ arm", bounds=None, horizon=horizon))
    assert classical(text, data).horizon == horizon


@pytest.mark.parametrize(
    "call",
    [
        lambda data: sb.monitor("spend ~ arm").update(data),
        lambda data: sb.monitor("paid ~ region").update(data),
        lambda data: sb.sequential_family(data, "spend", group="arm"),
        lambda data: sb.sequential_test(data, "spend ~ arm", covariates="share"),
        lambda data: sb.sequential_test(data, "median(spend) ~ region"),
    ],
)
def test_no_classical_test_is_offered_to_a_call_without_a_twin(call):
    with pytest.raises(ValueError, match=r"outside bounds|3 labels") as caught:
        call(customers())
    assert "_test(data" not in str(caught.value)


@pytest.mark.parametrize(("own", "n"), [({"cluster": "user"}, 100), ({"weights": "share"}, 600)])
def test_a_models_argument(own, n):
    data = customers()
    with pytest.raises(TypeError, match="Unexpected argument") as caught:
        sb.sequential_test(data, "paid ~ arm", horizon=600, rng=0, **own)
    assert advised(str(caught.value), data).n == n
