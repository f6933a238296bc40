"""Tables, formulas and their traps: each gets the right answer, or an error that names a cause."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqbet as sb
from tests.models.tables import assert_same_fit, daily, mean_of, trial

TABLE = trial()
LIBRARIES = {
    "dict": lambda table: table.to_dict("list"),
    "records": lambda table: table.to_records(index=False),
    "nullable": lambda table: table.convert_dtypes(),
    "categories": lambda table: table.astype(dict.fromkeys({"arm", "shop"} & {*table}, "category")),
    "arrow": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "lazy": lambda table: pl.from_pandas(table).lazy(),
    "duckdb": duckdb.from_df,
    "dask": lambda table: dd.from_pandas(table.reset_index(drop=True), 3),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_libraries_agree(library):
    table = TABLE.assign(x=TABLE.x.mask(TABLE.user == 7))
    other = LIBRARIES[library](table.sample(frac=1, random_state=0))
    for model in "y ~ arm + shop + x + log(years)", mean_of:
        fit = sb.sequential_fit(other, model, order="user")
        assert_same_fit(fit, sb.sequential_fit(table, model))
    looks = LIBRARIES[library](pd.DataFrame({"lift": [1, 0.9], "se": [0.5, 0.1], "n": [9, 200]}))
    assert sb.z_test(looks, "lift", std_error="se", n="n", order="n").stopping_time == 200


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y", {}, "needs an outcome"),
        ("y ~ 0", {}, "no terms"),
        ("y ~ arm +* x", {}, "Name each term"),
        ("y ~ amr", {}, "no column 'amr'"),
        ("y ~ log(age)", {}, "no column 'age'"),
        ("y ~ arm + y", {}, "also among the terms"),
        ("y ~ arm + (1 | school)", {}, "cluster="),
        ("y ~ arm | school", {}, "cluster="),
        ("y ~ factor(day)", {}, r"Write C\(x\)"),
        ("y ~ I(x^2)", {}, r"I\(x\*\*2\)"),
        ("claims ~ arm + offset(years)", {}, "exposure="),
        ("cbind(claims, day) ~ arm", {}, "count="),
        ("y ~ I(1)", {}, "cannot be worked out"),
        ("y ~ C(shop, levels=['u', 'v'])", {}, "leave out"),
        ("y ~ log(x)", {}, "logarithm"),
        ("y ~ scale(x)", {}, "whole table"),
        ("y ~ poly(x, 2)", {}, "whole table"),
        ("y ~ bs(x, df=4)", {}, "whole table"),
        ("y ~ C(x > x.mean())", {}, "whole table"),
        ("center(y) ~ arm", {}, "whole table"),
        ("shop ~ arm", {}, r"true/false column for it\.$"),
        ("claims ~ arm", {"family": "binomial"}, "must be 0 or 1"),
        ("y ~ arm", {"family": "poisson"}, "cannot be negative"),
        ("y ~ arm", {"family": "logit"}, "Unknown family"),
        ("claims / day ~ arm", {}, "count='day'"),
        ("y ~ arm", {"exposure": "years"}, "family='poisson'"),
        ("y ~ arm", {"weights": "x"}, "cannot be negative"),
        ("y ~ arm", {"weights": TABLE.years}, "must name one column"),
        ("y ~ arm", {"cluster": ["day", "school"]}, "must name one column"),
        ("y ~ arm", {"terms": "x"}, "no term 'x'"),
        ("y ~ arm", {"control": "Z"}, "not a label"),
        ("y ~ x", {"control": 1}, "needs a factor"),
        ("y ~ arm", {"horizon": "2027-01-31"}, "not a date"),
        ("y ~ arm", {"horizon": 0}, "1 or more, not 0"),
        ("y ~ arm", {"margin": 1, "alternative": "less"}, "leave alternative out"),
        (None, {}, "must be a formula"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_wrong_call(formula, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sb.sequential_fit(TABLE, formula, **options)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TABLE[:0], {}, "no usable rows"),
        (TABLE[2:5], {}, "3 coefficients, and the table only 3 usable rows"),
        (TABLE.assign(arm="A"), {}, "only the label 'A'"),
        (TABLE.assign(x=pd.Timestamp(0)), {}, "holds times"),
        (TABLE.assign(y=TABLE.y.mask(TABLE.user == 4, np.inf)), {}, "inf in row 4"),
        (TABLE.assign(x=TABLE.x.astype(object).mask(TABLE.user == 4, "oops")), {}, "'oops'"),
        (TABLE.assign(y=TABLE.y.shift()), {"nan_policy": "raise"}, "missing value in row 0"),
        (TABLE.assign(day=TABLE.day.shift()), {"cluster": "day"}, "lacks its cluster"),
        (TABLE.assign(y=TABLE.y.shift(), w=TABLE.user == 0), {"weights": "w"}, "above 0"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_wrong_table(table, options, cause):
    with pytest.raises(ValueError, match=cause):
        sb.sequential_fit(table, "y ~ arm + x", **options)


@pytest.mark.parametrize("model", ["y ~ arm", mean_of])
def test_a_model_before_the_data(model):
    with pytest.raises(TypeError, match="The table comes first"):
        sb.sequential_fit(model, TABLE)


@pytest.mark.parametrize(
    ("term", "n"),
    [
        ("name", 100_000),
        ("C(user)", 100_000),
        ("C(user + 1)", 100_000),
        ("I(name)", 5000),
        ("name", 50),
    ],
)
def test_an_id_as_a_factor_is_refused_before_its_columns_are_built(term, n):
    table = {"y": np.arange(n) % 7, "user": np.arange(n), "name": [f"u{i}" for i in range(n)]}
    with pytest.raises(ValueError, match=r"ids.*cluster="):
        sb.sequential_fit(table, f"y ~ {term}")


def test_text_that_is_read_as_numbers_is_noted():
    fit = sb.sequential_fit(TABLE.astype({"school": str}), "y ~ arm + school")
    assert "C(school)" in fit.notes[0]


def test_a_cell_is_never_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    table = TABLE.assign(shop=TABLE.shop.map({"u": code, "v": "{1/0}", "w": "` + x"}))
    fit = sb.sequential_fit(table, "y ~ arm * C(shop) + log(years)")
    assert "C(shop)[T.{1/0}]" in str(fit)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("names", "formula"),
    [
        (("order value", "1st", "a.b"), "order value ~ C(`1st`) + a.b"),
        (("a~b", "é (x)", "a b"), "`a~b` ~ C(`é (x)`) + I(1 * `a b`)"),
        (("a/b", "a:b", "a b"), "`a/b` ~ C(`a:b`) + Q('a b')"),
        (("I", "arm", "log"), "I ~ C(arm) + log"),
    ],
)
def test_odd_names(names, formula):
    table = pd.DataFrame(dict(zip(names, [TABLE.y, 1 * (TABLE.arm == "A"), TABLE.x], strict=True)))
    expected = sb.sequential_fit(TABLE, "y ~ arm + x").tidy().estimate
    found = sb.sequential_fit(table, formula, control=1).tidy().estimate
    np.testing.assert_allclose(found, expected)


def test_a_column_called_intercept():
    with pytest.raises(ValueError, match="Rename"):
        sb.sequential_fit(TABLE.assign(Intercept=TABLE.x), "y ~ Intercept")


@pytest.mark.parametrize(
    "won",
    [
        TABLE.won,
        TABLE.won.astype("boolean"),
        TABLE.won.map({True: "yes", False: "no"}),
        pd.Categorical(TABLE.won.map({True: "TRUE", False: "FALSE"}), ["TRUE", "FALSE"]),
    ],
)
def test_true_is_what_is_modelled(won):
    fit = sb.sequential_fit(TABLE.assign(won=won), "won ~ arm", family="binomial")
    rates = TABLE.groupby("arm").won.mean()
    odds = rates / (1 - rates)
    np.testing.assert_allclose(fit.tidy(exponentiate=True).estimate, [odds.A, odds.B / odds.A])


def test_an_outcome_may_be_divided_by_a_number():
    half, whole = (sb.sequential_fit(TABLE, f"{y} ~ arm")["arm"] for y in ("y / 2", "y"))
    assert 2 * half.estimate == pytest.approx(whole.estimate)


@pytest.mark.parametrize(("y", "family"), [("y", "gaussian"), ("won", "binomial")])
def test_aliased_columns_and_empty_cells_are_not_estimable(y, family):
    table = TABLE.assign(twice=2 * TABLE.x).query("not (arm == 'B' and shop == 'v')")
    fit = sb.sequential_fit(table, f"{y} ~ x + twice + arm * shop", family=family)
    rows = fit.tidy().set_index("term")
    unknown = rows[rows.estimate.isna()]
    assert list(unknown.index) == ["twice", "arm[T.B]:shop[T.v]"]
    assert (unknown.p_value == 1).all()
    assert fit["x"].rejected
    assert fit.anova().set_index("term").df["arm:shop"] == 1
    assert "not estimable" in str(fit)


def test_perfect_separation_has_a_verdict_and_one_finite_end():
    table = TABLE.assign(won=TABLE.won | (TABLE.arm == "B"))
    result = sb.sequential_fit(table, "won ~ arm", family="binomial")["arm"]
    assert result.direction == "greater"
    assert 0 < result.conf_low < result.conf_high == result.estimate == np.inf


@pytest.mark.parametrize("horizon", [None, 100])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_constant_outcome_is_no_evidence(family, horizon):
    fit = sb.sequential_fit(TABLE.assign(y=0), "y ~ arm + shop", family=family, horizon=horizon)
    assert not fit.tidy().rejected.any()
    assert not fit.anova().rejected.any()
    assert fit.notes


@pytest.mark.parametrize("by", ["y", "arm"])
def test_a_sorted_table_is_judged_once(by):
    fit = sb.sequential_fit(TABLE.sort_values(by, kind="stable"), "y ~ arm")
    assert list(fit["arm"].path.n) == [400]
    assert "no order of arrival" in fit.notes[0]


def test_totals_with_no_order_are_judged_once():
    fit = sb.sequential_fit(daily(TABLE), "wins / users ~ arm", family="binomial", count="users")
    assert list(fit["arm"].path.n) == [400]


def ramp_up():
    rng, day = np.random.default_rng(0), np.arange(2000) // 500
    arm = np.where(rng.random(2000) < 0.1 + 0.2 * day, "B", "A")
    return pd.DataFrame({"day": day, "arm": arm, "y": day + rng.normal(size=2000)})


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (ramp_up(), {"order": "day"}, r"ramp-up.*C\(day\)"),
        (TABLE.assign(y=TABLE.y.mask((TABLE.arm == "B") & (TABLE.x > 0))), {}, "Missing values"),
        (TABLE.assign(day=TABLE.day // 5).sort_values(["day", "y"]), {}, "sorted by the outcome"),
        (TABLE, {"cluster": "shop"}, "only 3 clusters"),
    ],
    ids=["ramp-up", "missing", "sorted", "few clusters"],
)
def test_doubts(table, options, cause):
    with pytest.warns(sb.GuaranteeWarning) as caught:
        fit = sb.sequential_fit(table, "y ~ arm", **options)
    assert pd.Series([str(each.message) for each in caught]).str.contains(cause).any()
    assert caught[0].filename == __file__
    assert fit.in_doubt
    assert fit["arm"].in_doubt
    assert fit.tidy().in_doubt.all()


def test_a_term_for_the_period_mends_a_ramp_up():
    fit = sb.sequential_fit(ramp_up(), "y ~ arm + C(day)", order="day")
    assert not fit.in_doubt
    assert not fit["arm"].rejected


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("y ~ .", "y ~ arm + x + `a . b`"),
        ("I(2. * y) ~ . - x + I(x * .5)", "I(2. * y) ~ arm + `a . b` + I(x * .5)"),
        ("y ~ arm * (. - arm - `a . b`)", "y ~ arm * x"),
    ],
)
def test_a_dot_is_every_column_with_no_other_role(short, long):
    table = TABLE[["user", "arm", "x", "y", "school", "years"]].rename(columns={"years": "a . b"})
    options = {"order": "user", "cluster": "school"}
    assert_same_fit(*(sb.sequential_fit(table, each, **options) for each in (short, long)))


def test_a_dot_in_a_cox_model():
    table, left = TABLE[["arm", "x", "years", "won", "shop", "day"]], "Surv(years, won) ~ "
    models = (f"{left}{terms} + strata(shop)" for terms in (".", "arm + x"))
    assert_same_fit(*(sb.sequential_fit(table, each, entry="day") for each in models))


def test_a_few_poisson_totals_are_shown_a_way_forward():
    options = {"family": "poisson", "exposure": "years"}
    totals = TABLE.groupby(["shop", "arm"], as_index=False)[["claims", "years"]].sum()
    with pytest.raises(ValueError, match="z_test, with the number of events"):
        sb.sequential_fit(totals[:2], "claims ~ arm", **options)
    for table, is_few in (totals, True), (TABLE, False):
        notes = sb.sequential_fit(table, "claims ~ arm", **options).notes
        assert any("z_test" in note for note in notes) == is_few
