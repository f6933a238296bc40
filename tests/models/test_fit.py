"""What can be done with a `SequentialFit`."""

import pickle

import duckdb
import matplotlib.pyplot as plt
import numpy as np
import pytest

import seqbet as sb
from tests.models.tables import assert_same_fit, mean_of, trial

TABLE = trial()


def test_terms_choose_what_is_tested():
    fit = sb.sequential_fit(TABLE, "y ~ arm * shop + x", terms=["shop:arm", "x"])
    assert fit.anova()[["term", "df"]].to_numpy().tolist() == [["arm:shop", 2], ["x", 1]]
    assert list(fit.tidy().p_value.notna()) == [False] * 4 + [True] * 3
    with pytest.raises(KeyError, match="terms="):
        fit["arm"]


def test_an_intercept_alone_is_tested():
    assert sb.sequential_fit(TABLE, "y ~ 1", mu=-1)["Intercept"].direction == "greater"


@pytest.mark.parametrize("model", ["won ~ x + shop", mean_of])
def test_changing_the_table_changes_no_result(model):
    columns = {name: TABLE[name].to_numpy(copy=True) for name in TABLE}
    options = {"order": "user", **({} if callable(model) else {"weights": "years"})}
    fit, expected = (sb.sequential_fit(each, model, **options) for each in (columns, TABLE))
    for name, values in columns.items():
        assert (values == TABLE[name]).all()
        values[:] = values[::-1].copy()
    assert_same_fit(fit, expected)
    name = fit.anova().term[0]
    assert fit[name].path.equals(expected[name].path)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_pickling(family):
    rows = duckdb.from_df(TABLE)
    fit = sb.sequential_fit(rows, "won ~ arm * shop", family=family, order="user", horizon=500)
    fresh = pickle.loads(pickle.dumps(fit))
    assert str(fresh) == str(fit) == str(pickle.loads(pickle.dumps(fit)))
    assert_same_fit(fresh, fit)
    assert str(pickle.loads(pickle.dumps(fit["shop"]))) == str(fit["shop"])


def test_a_pickle_holds_no_other_columns():
    fit = sb.sequential_fit(TABLE.assign(email="someone@example.com"), "y ~ shop")
    assert b"example.com" not in pickle.dumps(fit)


def test_html_is_escaped():
    table = TABLE.assign(arm=TABLE.arm.map({"A": "<a>", "B": "<script>"}))
    fit = sb.sequential_fit(table.rename(columns={"y": "<img>"}), "`<img>` ~ arm * shop")
    for each in fit, fit["arm"], fit["arm[T.<script>]"]:
        html = each._repr_html_()
        assert "<script>" not in html
        assert "<img>" not in html
    assert "&lt;script&gt;" in fit._repr_html_()


def test_printout():
    fit = sb.sequential_fit(TABLE, "won ~ arm + x", family="binomial", horizon=800)
    text = " ".join(str(fit).split())
    for part in "400 rows", "50% of the way", "not corrected", "log odds ratios", "arm[T.B]":
        assert part in text
    assert "odds ratio" in str(fit["arm"].summary())
    assert "assumes" in str(fit.summary())


def test_plots():
    table = TABLE.assign(won=TABLE.won | (TABLE.shop == "w"), copy=TABLE.x)
    table["arm"] = table.arm.map({"A": "$1", "B": "$5_^ or $6"})
    fit = sb.sequential_fit(table, "won ~ arm + shop + x + copy", family="binomial")
    ax = fit.plot()
    ax.figure.canvas.draw()
    assert len(ax.get_yticklabels()) == 5
    for name, kind in ("x", "interval"), ("shop[T.w]", "interval"), ("shop", "wealth"):
        assert fit[name].plot(kind).lines
    with pytest.raises(ValueError, match="no single estimate"):
        fit["shop"].plot("interval")
    plt.close("all")


def test_exponentiate_leaves_the_error():
    fit = sb.sequential_fit(TABLE, "claims ~ arm", family="poisson")
    logs, ratios, ends = fit.tidy(), fit.tidy(exponentiate=True), ["conf_low", "conf_high"]
    np.testing.assert_allclose(np.exp(logs[ends]), ratios[ends])
    assert logs.std_error.equals(ratios.std_error)


def test_a_coefficient_that_shares_its_name_with_a_term():
    table = TABLE.assign(y=TABLE.y - TABLE.x * (TABLE.arm == "A"))
    fit = sb.sequential_fit(table, "y ~ arm * x")
    row = fit.tidy().set_index("term").loc["x"]
    assert row.conf_low < 0 < row.conf_high
    assert (fit["x"].estimate, fit["x"].rejected) == (row.estimate, False)
    assert fit.anova().set_index("term").rejected["x"]


def test_a_horizon_that_is_nearly_reached():
    assert "99% of the way" in str(sb.sequential_fit(TABLE, "y ~ arm", horizon=401))
