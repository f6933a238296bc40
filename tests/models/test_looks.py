"""A later row changes no earlier look, and the parts of a result agree."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.models.tables import assert_same_start, daily, trial

TABLE = trial()
MODELS = {
    "linear": ("y ~ arm * shop + x", {}),
    "logistic": ("won ~ arm + shop", {"family": "binomial"}),
    "poisson": ("claims ~ arm + shop", {"family": "poisson", "exposure": "years"}),
    "weights": ("y ~ arm + shop + log(years)", {"weights": "years"}),
    "clusters": ("y ~ arm + shop", {"cluster": "school"}),
}


@pytest.mark.parametrize("horizon", [None, 300])
@pytest.mark.parametrize("model", MODELS)
def test_a_rebuilt_table_with_a_new_level(model, horizon):
    formula, options = MODELS[model]
    table = TABLE.assign(shop=TABLE.shop.mask((TABLE.user >= 170) & (TABLE.user % 5 == 0), "z"))
    first, second = (
        sb.sequential_fit(
            table[:n].sample(frac=1, random_state=n),
            formula,
            order=["day", "user"],
            horizon=horizon,
            terms=["arm", "shop"],
            **options,
        )
        for n in (168, 400)
    )
    for name in "arm", "shop", "shop[T.v]":
        assert_same_start(second[name], first[name])


def test_a_late_reference_is_noted_and_control_keeps_the_old_one():
    table = TABLE.assign(shop=TABLE.shop.mask((TABLE.user >= 200) & (TABLE.user % 3 == 0), "a"))
    first, second = (sb.sequential_fit(rows, "y ~ arm + shop") for rows in (table[:200], table))
    assert "'a', first comes after 201 rows" in " ".join(second.notes)
    assert_same_start(second["arm"], first["arm"])
    kept = sb.sequential_fit(table, "y ~ arm + shop", control="u")
    assert_same_start(kept["shop[T.v]"], first["shop[T.v]"])
    assert not kept.notes


@pytest.mark.parametrize("formula", ["y ~ arm + C(week)", "y ~ C(week) + arm"])
def test_a_term_for_the_period_leaves_the_arm_its_looks(formula):
    table = TABLE.assign(week=TABLE.day // 5)
    first, second = (sb.sequential_fit(table[:n], formula, order="user") for n in (250, 400))
    assert_same_start(second["arm"], first["arm"])
    assert "judged for 'C(week)'" in " ".join(second.notes)


@pytest.mark.parametrize("horizon", [None, 250])
def test_daily_totals(horizon):
    options = {"family": "binomial", "count": "users", "order": "day", "horizon": horizon}
    first, second = (
        sb.sequential_fit(daily(TABLE[:n]), "wins / users ~ arm", **options) for n in (200, 400)
    )
    assert_same_start(second["arm"], first["arm"])
    assert set(second["arm"].path.n % 20) == {0}


@pytest.mark.parametrize("horizon", [None, 150, 400, 1000])
@pytest.mark.parametrize(
    "null",
    [{}, {"alternative": "greater"}, {"alternative": "less", "mu": 1}, {"mu": 0.2}, {"margin": 1}],
    ids=str,
)
@pytest.mark.parametrize("model", [("y ~ arm + x", "gaussian"), ("won ~ arm", "binomial")], ids=str)
@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
def test_verdict_p_value_path_and_interval_agree(model, null, horizon):
    fit = sb.sequential_fit(TABLE, model[0], family=model[1], terms="arm", horizon=horizon, **null)
    result, path, row = fit["arm"], fit["arm"].path, fit.tidy().iloc[1]
    crossed = path.n[path.log_wealth >= -np.log(0.05)]
    assert result.rejected == (result.p_value <= 0.05) == bool(len(crossed)) == row.rejected
    assert result.stopping_time == (crossed.iloc[0] if len(crossed) else None)
    assert path.p_value.is_monotonic_decreasing
    assert path.p_value.iloc[-1] == pytest.approx(result.p_value)
    assert (row.conf_low, row.conf_high) == (result.conf_low, result.conf_high)
    if "margin" in null:
        assert result.rejected or not -1 < result.conf_low < result.conf_high < 1
        return
    stands = result.rejected if horizon else result.e_value >= 20
    assert stands != (result.conf_low <= null.get("mu", 0) <= result.conf_high)
    assert np.isinf(result.conf_high) == (null.get("alternative") == "greater")
    assert np.isinf(result.conf_low) == (null.get("alternative") == "less")


@pytest.mark.parametrize("model", [("y ~ arm", "gaussian"), ("claims ~ arm", "poisson")], ids=str)
def test_the_wealth_at_an_end_of_the_interval_is_the_threshold(model):
    def result(mu):
        return sb.sequential_fit(TABLE, model[0], family=model[1], mu=mu)["arm"]

    for end in result(0).conf_low, result(0).conf_high:
        assert result(end).e_value == pytest.approx(20, rel=1e-3)


def test_a_term_does_not_depend_on_its_reference():
    tables = (sb.sequential_fit(TABLE, "y ~ arm * shop", control=c).anova() for c in "uw")
    pd.testing.assert_frame_equal(*tables)
