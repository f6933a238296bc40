"""Cox's model and the log-rank test: their estimates, the daily routine, and awkward tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import seqbet as sb
from seqbet.models import curves
from seqbet.models.cox import Cox
from tests.models.tables import assert_same_start

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FORMULA = "Surv(time, event) ~ arm"


def units(n=240, arms="AB", whole=True, seed=0):
    rng = np.random.default_rng(seed)
    arm, x, entry = rng.integers(len(arms), size=n), rng.normal(size=n), rng.uniform(0, 8, n)
    ends, leaves = rng.exponential(4 * np.exp(arm + 0.3 * x)), rng.exponential(30, n)
    time = np.minimum(ends, leaves)
    if whole:
        entry, time = np.floor(entry), np.floor(time)
    table = {"arm": np.array(list(arms))[arm], "x": x, "site": rng.integers(3, size=n)}
    return pd.DataFrame({**table, "entry": entry, "time": time, "event": ends < leaves})


def as_of(table, day):
    table = table[table.entry <= day].sample(frac=1, random_state=day)
    seen = table.entry + table.time <= day
    return table.assign(time=table.time.where(seen, day - table.entry), event=table.event & seen)


def logrank(table, formula=FORMULA, **options):
    return sb.logrank_test(table, formula, **{"entry": "entry", "control": "A", **options})


def days(numbers):
    return pd.to_timedelta(numbers, unit="D")


TABLE = as_of(units(), 12).reset_index(drop=True)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("strata", ["", " + strata(site)"])
def test_estimates_equal_phreg(whole, strata):
    table = units(arms="ABC", whole=whole)
    table["time"] += 1  # PHReg takes a time of 0 for one before entry.
    fit = sb.sequential_fit(table, f"{FORMULA} + x{strata}", entry="entry").tidy()
    x = np.column_stack([table.arm == "B", table.arm == "C", table.x])
    sites = table.site.to_numpy() if strata else None
    peer = PHReg(table.time.to_numpy(), x, table.event.to_numpy(), strata=sites, ties="efron").fit()
    np.testing.assert_allclose(fit[["estimate", "std_error"]].T, [peer.params, peer.bse], atol=1e-6)


@pytest.mark.parametrize("whole", [True, False])
def test_curves_equal_survfuncright(whole):
    table = units(whole=whole)
    time, event = table.time.to_numpy(), table.event.to_numpy()
    curve, peer = curves.Curve.of("A", time, event, len(time)), SurvfuncRight(time, event)
    np.testing.assert_allclose(curve.at(peer.surv_times), peer.surv_prob, atol=1e-12)
    np.testing.assert_array_equal(curve.at_risk(peer.surv_times), peer.n_risk)
    assert curve.median == peer.quantile(0.5)


def test_the_kernel_equals_efrons_sum_over_the_table_as_it_stood():
    table, beta = units(80), np.array([0.4, -0.7])
    table["b"] = 1.0 * (table.arm == "B")
    value, score, information = 0.0, np.zeros(2), np.zeros((2, 2))
    for _, site in as_of(table, 6).groupby("site"):
        x = site[["b", "x"]].to_numpy()
        for time in site.time[site.event].unique():
            failed = (site.event & (site.time == time)).to_numpy()
            for k, own in enumerate(x[failed]):
                risk = np.exp(x @ beta) * ((site.time >= time) - failed * k / failed.sum())
                value += own @ beta - np.log(risk.sum())
                score += own - np.average(x, axis=0, weights=risk)
                information += np.cov(x.T, aweights=risk, ddof=0)
    columns = (table[name].to_numpy() for name in ("entry", "time", "event", "site"))
    model = Cox.of(table[["b", "x"]].to_numpy().T, *columns, np.array([6.0]), np.array([1]))
    found = model.derivatives(np.array([0]), beta[None])
    for own, expected in zip(found, (value, score, information), strict=True):
        np.testing.assert_allclose(own[0], expected, atol=1e-9)


# London's clocks go back on the third day.
START = pd.Timestamp("2024-10-25")
ZONED = START.tz_localize("Europe/London")
CLOCKS = {
    "floats": (False, lambda t: t, lambda day: day),
    "text": (
        True,
        lambda t: t.assign(entry=(START + days(t.entry)).astype(str)),
        lambda day: START + days(day),
    ),
    "local dates": (
        True,
        lambda t: t.assign(entry=(START + days(t.entry)).dt.tz_localize("Europe/London")),
        lambda day: START + days(day),
    ),
    "timestamps": (
        False,
        lambda t: t.assign(entry=ZONED + days(t.entry), time=days(t.time)),
        lambda day: ZONED + days(day),
    ),
}


@pytest.mark.parametrize(
    ("clock", "horizon"),
    [("floats", None), ("text", None), ("local dates", 90), ("timestamps", 90)],
)
def test_a_daily_rerun_only_extends_the_path(clock, horizon):
    whole, written, moment = CLOCKS[clock]
    table = units(whole=whole)
    last = logrank(written(as_of(table, 14)), horizon=horizon)
    assert moment(3) < last.stopped_at <= moment(11)
    for day in range(3, 12):
        result = logrank(written(as_of(table, day)), horizon=horizon)
        assert_same_start(last, result)
        assert result.rejected == (last.stopped_at <= moment(day))
        assert not result.rejected or result.stopped_at == last.stopped_at
    assert not whole or last.path["at"].isin([moment(day) for day in range(15)]).all()


def test_a_rerun_extends_the_path_with_covariates_and_strata():
    longer, shorter = (
        sb.sequential_fit(as_of(units(), day), f"{FORMULA} + x + strata(site)", entry="entry")
        for day in (12, 6)
    )
    assert_same_start(longer["arm"], shorter["arm"])


@pytest.mark.parametrize("horizon", [None, 100])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_verdict_the_p_value_and_the_interval_agree(alternative, horizon):
    for mu in 0.1, 0.4, 1:
        result = logrank(TABLE, mu=mu, alternative=alternative, horizon=horizon)
        above, below = result.conf_low > mu, result.conf_high < mu
        outside = {"two-sided": above or below, "less": below, "greater": above}[alternative]
        assert result.rejected == (result.p_value <= 0.05) == outside


@pytest.mark.parametrize(("margin", "shown"), [(0.05, False), (0.55, True)])
def test_a_margin_is_shown_if_the_interval_is_within_it(margin, shown):
    result = logrank(TABLE, mu=0.6, margin=margin, horizon=100)
    within = 0.6 - margin < result.conf_low and result.conf_high < 0.6 + margin
    assert result.rejected == (result.p_value <= 0.05) == within == shown


def test_no_events_in_an_arm_in_a_stratum_or_at_all():
    result = logrank(TABLE.assign(event=TABLE.event & (TABLE.arm == "A")))
    assert result.rejected
    assert result.estimate == result.conf_low == 0 < result.conf_high < 1
    quiet, formula = TABLE.assign(event=TABLE.event & (TABLE.site > 0)), f"{FORMULA} + strata(site)"
    expected = logrank(quiet[quiet.site > 0], formula).p_value
    assert logrank(quiet, formula).p_value == pytest.approx(expected)
    result = logrank(TABLE.assign(event=False))
    assert result.p_value == 1
    assert "no events yet" in str(result)


@pytest.mark.parametrize(
    ("columns", "formula", "cause"),
    [
        ({"time": TABLE.time - 1}, FORMULA, "cannot be negative"),
        ({"event": TABLE.event + 1}, FORMULA, "event == 2"),
        ({}, "Surv(event, time) ~ arm", "The time comes first"),
        ({"event": "dead"}, FORMULA, "status == 'dead'"),
        ({"entry": TABLE.entry.shift()}, FORMULA, "lacks its entry"),
        ({"entry": START, "time": TABLE.time * 86400}, FORMULA, "read as days"),
        ({"entry": START, "end": START}, "Surv(end - entry, event) ~ arm", "holds dates"),
        ({}, "Surv(entry, time, event) ~ arm", "pass entry="),
        ({}, f"{FORMULA} * strata(site)", "term of their own"),
        ({}, f"{FORMULA} + x", "call sequential_fit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_wrong_table_or_formula(columns, formula, cause):
    with pytest.raises(ValueError, match=cause):
        logrank(TABLE.assign(**columns), formula)


@pytest.mark.parametrize(
    "test", [sb.sequential_test, sb.t_test, sb.anova_test, sb.chisq_test, sb.cor_test]
)
def test_other_tests_point_to_the_call_to_use(test):
    with pytest.raises(ValueError, match="logrank_test"):
        test(TABLE, FORMULA)


def test_ways_to_write_the_event():
    table = TABLE.assign(status=TABLE.event + 1, said=np.where(TABLE.event, "yes", "no"))
    outcomes = "time, event", "time, status == 2", "time, said", "time = time, event = event"
    assert len({logrank(table, f"Surv({each}) ~ arm").p_value for each in outcomes}) == 1


def test_missing_times_are_counted_and_losing_all_the_censored_warns():
    table = TABLE.assign(time=TABLE.time.mask(TABLE.index < 3))
    arms, kept = logrank(table).arms, table[3:].groupby("arm").event
    assert arms.n.tolist() == kept.size().tolist()
    assert arms.dropped.tolist() == [(table.arm[:3] == arm).sum() for arm in "AB"]
    np.testing.assert_allclose(arms["mean"], kept.mean())
    with pytest.warns(sb.GuaranteeWarning) as caught:
        logrank(TABLE.assign(time=TABLE.time.where(TABLE.event)))
    assert any("still waiting" in str(each.message) for each in caught)


def test_constant_aliased_and_large_covariates():
    table = TABLE.assign(large=1e9 * TABLE.x + 1e12, one=1, copy=TABLE.x)
    plain, awkward = (
        sb.sequential_fit(table, f"{FORMULA} + {terms}", entry="entry").tidy()
        for terms in ("x", "large + one + copy")
    )
    np.testing.assert_allclose(awkward.estimate[:2] * [1, 1e9], plain.estimate, atol=1e-6)
    assert awkward.estimate[2:].isna().all()
    assert awkward.p_value[2:].eq(1).all()


def test_a_covariate_that_all_but_orders_the_events_fakes_no_evidence_for_the_arm():
    table = units(300, whole=False)
    table["x"] = np.log(table.time) + 0.05 * table.x
    result = sb.sequential_fit(table, f"{FORMULA} + x", entry="entry")["arm"]
    assert result.conf_low < 0 < result.conf_high
    assert not result.rejected


def test_an_outlier_in_a_covariate_overflows_nothing():
    table = units(300, whole=False)
    table.loc[table.entry.idxmin(), "x"] = 1e5
    assert sb.sequential_fit(table, f"{FORMULA} + x", entry="entry")["arm"].p_value < 1e-6


@pytest.mark.parametrize(("shape", "says_so"), [(1, False), (3, True)])
def test_the_note_on_crossing_curves(shape, says_so):
    table = units(600)
    time = np.random.default_rng(0).weibull(np.where(table.arm == "B", shape, 1))
    assert ("curves cross" in str(logrank(table.assign(time=time, event=True)))) == says_so


@pytest.mark.parametrize(
    ("library", "convert"),
    [
        ("polars", lambda module, table: module.from_pandas(table)),
        ("pyarrow", lambda module, table: module.table(table)),
        ("duckdb", lambda module, table: module.from_df(table)),
        ("dask.dataframe", lambda module, table: module.from_pandas(table, npartitions=3)),
    ],
)
def test_every_table_library(library, convert):
    table = TABLE.assign(entry=START + days(TABLE.entry), time=days(TABLE.time))
    assert str(logrank(convert(pytest.importorskip(library), table))) == str(logrank(table))


def test_the_printout_survives_pickling_and_says_when_to_look():
    fit = sb.sequential_fit(units(arms="ABC"), f"{FORMULA} + x")
    for each in logrank(TABLE), fit:
        text = " ".join(str(pickle.loads(pickle.dumps(each)).summary()).split())
        assert "longer follow-up and new units" in text
        assert ("With no entry=" in text) == ("must have begun together" in text) == (each is fit)


def test_rare_events_are_not_rounded_away():
    time = np.append(1.0, np.full(9999, 10.0))
    assert (
        curves.table([curves.Curve.of("A", time, time < 2, 10_000)], "").rows[0][-1][:5] == "99.99"
    )


def test_the_plot_has_a_curve_and_the_numbers_at_risk_for_each_arm():
    table = units(arms="ABCD")
    result = pickle.loads(pickle.dumps(logrank(table)))
    ax = result.plot("survival", ax=Figure().subplots())
    assert [line.get_label() for line in ax.lines] == list("ABCD")
    at_start = [int(text.get_text()) for text in ax.texts if text.get_position()[0] == 0]
    assert at_start == table.groupby("arm").size().tolist()
