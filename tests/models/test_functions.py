"""Any model, as a function of the rows so far."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.formula.api as smf

import seqbet as sb
from seqbet.support import threads
from tests.models.tables import assert_same_fit, assert_same_start, mean_of, trial

TABLE = trial(600, effect=1)


def test_quantile_regression():
    def model(rows):
        return smf.quantreg("y ~ arm", rows).fit(0.75)

    fit = sb.sequential_fit(TABLE[:300], model, terms="arm")
    np.testing.assert_allclose(fit.tidy().estimate, model(TABLE[:300]).params)
    assert fit["arm"].direction == "greater"
    assert_same_fit(pickle.loads(pickle.dumps(fit)), fit)


def test_a_mixed_model_sees_whole_clusters():
    table, sizes = TABLE[:200].sample(frac=1, random_state=0), []
    table["y"] += np.random.default_rng(1).normal(size=25)[table.school]

    def model(rows):
        sizes.append(len(rows))
        return smf.mixedlm("y ~ arm + x", rows, groups="school").fit()

    with pytest.warns(sb.GuaranteeWarning, match="only one run is valid"):
        fit = sb.sequential_fit(table.assign(t=range(200)), model, cluster="school", order="t")
    assert sorted(sizes) == [160, 200]
    assert list(fit.anova().term) == ["arm", "x"]
    assert fit.n == 25


def test_errors_go_by_name():
    fitted = SimpleNamespace(params={"a": 1, "b": 0}, bse={"b": 9, "a": 0.01}, df_resid=None)
    assert list(sb.sequential_fit(TABLE, lambda rows: fitted).tidy().std_error) == [0.01, 9]


@pytest.mark.parametrize("level", ["a", "z"])
def test_a_late_level_changes_no_earlier_look(level):
    def model(rows):
        return smf.ols("y ~ arm + shop", rows).fit()

    table = TABLE.assign(shop=TABLE.shop.mask((TABLE.user > 400) & (TABLE.user % 3 == 0), level))
    first, second = (sb.sequential_fit(table[:n], model) for n in (300, 600))
    assert_same_start(second["arm[T.B]"], first["arm[T.B]"])
    # A new reference makes the level's coefficient another one, with no past.
    assert second["shop[T.v]"].path.n.iloc[0] == (500 if level == "a" else 200)


def test_an_early_failure_is_no_evidence_and_is_noted():
    def model(rows):
        rows["y"] += 1 / (len(rows) // 300)
        return mean_of(rows)

    before = TABLE.copy()
    fit = sb.sequential_fit(TABLE, model)
    assert fit["x0"].path.n.iloc[0] == 300
    assert "at 2 of 6 looks" in fit.notes[0]
    assert TABLE.equals(before)
    with pytest.raises(ZeroDivisionError):
        sb.sequential_fit(TABLE[:250], model)


def test_a_small_table_waits():
    fit = sb.sequential_fit(TABLE[:150], mean_of, mu=-5)
    assert not fit["x0"].rejected
    assert "waiting for 200 rows" in fit.notes[0]


def test_only_a_sorted_table_is_judged_once():
    assert list(sb.sequential_fit(TABLE.sort_values("y"), mean_of)["x0"].path.n) == [600]
    table = TABLE[["y"]].assign(tags=[["new"]] * 600, gaps=TABLE.x[::2], empty=np.nan)
    assert len(sb.sequential_fit(table, mean_of)["x0"].path) == 6


def test_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr(threads, "SECONDS_BEFORE_BAR", 0)
    sb.sequential_fit(TABLE, mean_of)
    assert "fitting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("params", "bse"),
    [([1, 2], [1, 2, 3]), ([], []), ([1], [-1]), (np.eye(2), np.eye(2)), ("a", 1)],
)
def test_malformed_estimates(params, bse):
    with pytest.raises(ValueError, match="params and bse"):
        sb.sequential_fit(TABLE, lambda rows: SimpleNamespace(params=params, bse=bse))


def test_a_model_that_was_not_fitted():
    with pytest.raises(TypeError, match=r"end it with \.fit"):
        sb.sequential_fit(TABLE, lambda rows: smf.ols("y ~ x", rows))


@pytest.mark.parametrize(
    "option", [{"weights": "x"}, {"family": "poisson"}, {"nan_policy": "raise"}]
)
def test_options_that_need_a_formula(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} goes with a formula"):
        sb.sequential_fit(TABLE, mean_of, **option)
