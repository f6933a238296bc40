"""The estimates are statsmodels', and one term of the mixture is avlm's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import seqbet as sb
from seqbet.models.evidence import mixture_terms
from tests.models.tables import daily, trial

# Real tables are sorted and skewed, which does not affect an estimate.
pytestmark = pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


def load(name):
    return getattr(sm.datasets, name).load_pandas().data


def assert_estimates(fit, expected, column="estimate"):
    found = fit.tidy().set_index("term")[column]
    assert set(found.index) == set(expected.index)
    np.testing.assert_allclose(found[expected.index], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "formula", "family"),
    [
        ("longley", "TOTEMP ~ GNPDEFL + GNP + UNEMP + ARMED + POP + YEAR", "gaussian"),
        ("grunfeld", "np.log(invest) ~ np.log(value) + capital + firm", "gaussian"),
        ("grunfeld", "invest ~ 0 + value + I(value ** 2) + year", "gaussian"),
        ("spector", "GRADE ~ GPA + TUCE + PSI", "binomial"),
        ("spector", "GRADE ~ GPA * PSI", "binomial"),
        ("cpunish", "EXECUTIONS ~ INCOME + PERPOVERTY + np.log(VC100k96) + SOUTH", "poisson"),
        ("randhie", "mdvis ~ lncoins * idp + disea", "poisson"),
    ],
)
def test_real_tables(name, formula, family):
    table = load(name)[:3000]
    model = smf.glm(formula, table, family=FAMILIES[family]())
    expected = model.fit(tol=1e-12).params
    fit = sb.sequential_fit(table, formula, family=family, terms=expected.index[-1])
    assert_estimates(fit, expected)


def test_totals_of_successes():
    table = load("star98").eval("pupils = NABOVE + NBELOW")
    model = smf.glm("NABOVE + NBELOW ~ LOWINC * PERASIAN", table, family=FAMILIES["binomial"]())
    fit = sb.sequential_fit(
        table, "NABOVE / pupils ~ LOWINC * PERASIAN", family="binomial", count="pupils"
    )
    assert_estimates(fit, model.fit(tol=1e-12).params)
    assert fit.n == table.pupils.sum()


def test_exposure():
    table, formula = load("cpunish"), "EXECUTIONS ~ SOUTH + DEGREE"
    model = smf.glm(formula, table, family=FAMILIES["poisson"](), exposure=table.VC100k96)
    fit = sb.sequential_fit(table, formula, family="poisson", exposure="VC100k96")
    assert_estimates(fit, model.fit(tol=1e-12).params)


@pytest.mark.parametrize("weights", [None, "capital"])
def test_linear_errors_are_hc2(weights):
    table, formula = load("grunfeld"), "invest ~ value + year"
    expected = smf.wls(formula, table, weights=table.get(weights, 1.0)).fit(cov_type="HC2")
    fit = sb.sequential_fit(table, formula, weights=weights)
    assert_estimates(fit, expected.params)
    assert_estimates(fit, expected.bse, "std_error")


@pytest.mark.parametrize(("outcome", "family"), [("I(1 * won)", "binomial"), ("claims", "poisson")])
def test_weights(outcome, family):
    table, formula = trial(), f"{outcome} ~ arm * shop"
    model = smf.glm(formula, table, family=FAMILIES[family](), var_weights=table.years)
    fit = sb.sequential_fit(table, formula, family=family, weights="years", terms="arm")
    assert_estimates(fit, model.fit(tol=1e-12).params)


def test_clusters_are_the_units():
    table, formula = load("grunfeld"), "invest ~ value + capital"
    fit = sb.sequential_fit(table, formula, cluster="firm")
    assert_estimates(fit, smf.ols(formula, table).fit().params)
    assert fit.n == 11
    doubled = sb.sequential_fit(pd.concat([table, table]), formula, cluster="firm")
    assert_estimates(doubled, fit.tidy().set_index("term").std_error, "std_error")


@pytest.mark.parametrize(
    ("total", "outcome", "family"),
    [("wins", "won", "binomial"), ("wins", "won", "gaussian"), ("claims", "claims", "poisson")],
)
def test_daily_totals_give_the_estimates_of_their_rows(total, outcome, family):
    table = trial().astype({"won": int})
    expected = smf.glm(f"{outcome} ~ arm", table, family=FAMILIES[family]()).fit(tol=1e-12).params
    options = {"family": family, "count": "users", "order": "day"}
    assert_estimates(sb.sequential_fit(daily(table), f"{total} / users ~ arm", **options), expected)


def test_the_mixture_is_avlms():
    rows = pd.read_csv(Path(__file__).parents[1] / "data" / "linear_e_values.csv")
    logs, _ = mixture_terms(rows.k * rows.F, rows.n / rows.n0, rows.k, rows.nu)
    np.testing.assert_allclose(np.exp(logs), rows.e_value, rtol=1e-10)
