"""`outlook` against really playing on with fresh rows."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb
from seqbet.reports.betting import BettingReport
from tests.helpers import FALSE_ALARM, METHODS, methods, slow_but


def arms(rng, n, control, effect, share=0.5):
    arm = rng.random(n) < share
    return {"y": rng.random(n) < control + effect * arm, "arm": arm}


def uneven(rng, n, control, effect):
    return arms(rng, n, control, effect, 0.1)


def predictable(rng, n, control, effect):
    arm, before = rng.random(n) < 0.5, rng.uniform(-0.2, 0.2, n)
    y = control + effect * arm + before + rng.uniform(-0.15, 0.15, n)
    return {"y": y, "arm": arm, "before": before}


def single(rng, n, control, effect):
    return {"y": rng.random(n) < effect}


def scores(rng, n, control, effect):
    return {"y": 10 + 50 * rng.beta((effect - 10) / 10, (60 - effect) / 10, n)}


def pairs(rng, n, control, effect):
    return {"y": rng.random(n) < control + effect, "old": rng.random(n) < control}


def days(rng, n, control, effect):
    arm = np.tile([False, True], n // 200)
    return {
        "y": rng.binomial(100, control + effect * arm) / 100,
        "arm": arm,
        "users": 100 + 0 * arm,
    }


def paired_days(rng, n, control, effect):
    y, old = (rng.binomial(200, rate, n // 200) / 200 for rate in (control + effect, control))
    return {"y": y, "old": old, "users": np.full(len(y), 200)}


@attrs.frozen
class Case:
    sample: object
    effect: float
    options: dict
    n: int = 600
    control: float = 0.3
    most: int = 8000

    def test(self, table):
        table = dict(table)
        if "users" in table:
            table["day"] = np.arange(len(table["y"])) // (2 if "arm" in table else 1)
        call = sb.equivalence_test if "margin" in self.options else sb.sequential_test
        roles = ("y ~ arm",) if "arm" in table else ("y", "old") if "old" in table else ("y",)
        return call(table, *roles, rng=0, **self.options)

    def start(self, seed=0):
        """The first seeded table that has no verdict yet."""
        rng = np.random.default_rng(seed)
        while self.test(table := self.sample(rng, self.n, self.control, self.effect)).rejected:
            pass
        return table

    def played_on(self, table, runs):
        rng, times = np.random.default_rng(1), []
        control = table["y"][~table["arm"]].mean() if "arm" in table else self.control
        for _ in range(runs):
            more = self.sample(rng, self.most, control, self.effect)
            stop = self.test({k: np.append(table[k], more[k]) for k in table}).stopping_time
            times.append(math.inf if stop is None else stop - self.n)
        return np.array(times)


DAILY = {"count": "users", "order": "day"}
CASES = {
    "blocks": Case(arms, 0.05, {}),
    "blocks, horizon": Case(arms, 0.05, {"horizon": 2800}),
    "rare, 90:10": Case(uneven, 0.025, {"allocation": 0.1, "horizon": 4000}, 1500, 0.02),
    "covariates": Case(predictable, 0.012, {"covariates": "before", "horizon": 2000}, control=0.5),
    "one side, mu": Case(arms, 0.0, {"mu": 0.05, "alternative": "less", "allocation": 0.5}),
    "one sample": Case(single, 0.02, {"mu": 0.01, "horizon": 900}, 200),
    "scores": Case(scores, 31, {"mu": 30, "bounds": (10, 60)}, 200),
    "pairs": Case(pairs, 0.02, {"horizon": 2000}, control=0.04),
    "equivalence": Case(arms, 0.01, {"margin": 0.06, "horizon": 3000}),
    "periods": Case(days, 0.05, DAILY),
    "periods, horizon": Case(days, 0.05, {**DAILY, "horizon": 2800}, 200),
    "paired periods": Case(paired_days, 0.05, {**DAILY, "horizon": 2000}),
    "aimed": Case(arms, 0.05, {"method": sb.Mixture(0.07)}),
    "ons": Case(pairs, 0.06, {"method": "ons"}, 200),
    "oj23": Case(
        single, 0.36, {"mu": 0.3, "method": "oj23", "alternative": "greater"}, 200, most=3000
    ),
}


@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
@pytest.mark.parametrize(
    "name",
    slow_but(
        CASES,
        "rare, 90:10",
        "covariates",
        "one sample",
        "pairs",
        "equivalence",
        "periods, horizon",
        "aimed",
        "ons",
        "oj23",
    ),
)
def test_it_agrees_with_playing_on(name):
    case, runs = CASES[name], 150
    table = case.start()
    (row,) = case.test(table).outlook(case.effect, rng=0).itertuples()
    times = case.played_on(table, runs)
    error = stats.norm.isf(FALSE_ALARM / 2) * math.sqrt(0.25 / runs + 0.25 / 800)
    assert np.mean(times < row.rows_left) - error <= 0.5 <= np.mean(times <= row.rows_left) + error
    if "horizon" in case.options:
        in_time = np.mean(times <= case.options["horizon"] - case.n)
        assert row.chance == pytest.approx(in_time, abs=error)
    else:
        assert math.isnan(row.chance)


@pytest.fixture
def table():
    rows = pd.DataFrame(arms(np.random.default_rng(0), 1000, 0.3, 0.0))
    return rows.assign(at=pd.date_range("2027-01-01 00:01", periods=1000, freq="min", tz="CET"))


@pytest.mark.usefixtures("any_number_of_futures")
def test_the_default_effects_and_a_seed(table):
    result = sb.sequential_test(table, "y ~ arm", horizon=3000)
    printed, outlook = str(result), result.outlook(rng=1)
    assert list(outlook) == ["effect", "rows_left", "expected_at", "chance"]
    assert outlook["effect"].tolist() == [result.conf_low, result.estimate, result.conf_high]
    assert outlook["expected_at"].isna().all()
    assert outlook.equals(result.outlook(rng=1))
    assert outlook[:1].equals(result.outlook(result.conf_low, rng=1))
    assert str(result) == printed


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_quicker_for_a_larger_effect(method):
    result = sb.sequential_test([1, 0, 0, 1], mu=0.5, method=methods(effect=0.4)[method])
    slow, quick = result.outlook([0.9, 1.0], rng=0)["rows_left"]
    assert 0 < quick < min(slow, 200)


@pytest.mark.usefixtures("any_number_of_futures")
def test_no_verdict_is_in_reach_under_the_null_or_on_the_wrong_side(table):
    result = sb.sequential_test(table, "y ~ arm", order="at", alternative="greater", horizon=500)
    outlook = result.outlook([-0.1, 0.0], rng=0)
    assert outlook["rows_left"].tolist() == [math.inf] * 2
    assert outlook["expected_at"].isna().all()
    assert outlook["chance"].tolist() == [0, 0]


def test_a_verdict_leaves_nothing_to_wait_for(table):
    result = sb.sequential_test(table, "y", mu=0.6, order="at", horizon=2000)
    (row,) = result.outlook(0.6).itertuples()
    assert (row.rows_left, row.expected_at, row.chance) == (0, result.stopped_at, 1)


def test_a_verdict_after_the_horizon_did_not_come_by_it(table):
    for horizon, in_time in [(5, 0), (500, 1), ("2027-01-01 00:05", 0), ("2027-01-01", 1)]:
        result = sb.sequential_test(table, "y", mu=0.6, order="at", horizon=horizon)
        (row,) = result.outlook(0.6).itertuples()
        assert (row.rows_left, row.chance) == (0, in_time)


@pytest.mark.usefixtures("any_number_of_futures")
def test_times_follow_the_rate_so_far(table):
    (row,) = sb.sequential_test(table, "y ~ arm", order="at").outlook(0.1, rng=0).itertuples()
    minutes = (row.expected_at - table["at"].iloc[-1]) / pd.Timedelta(minutes=1)
    assert minutes == pytest.approx(row.rows_left, rel=0.002)

    table["day"] = pd.date_range("2027-03-20", periods=10, tz="CET").repeat(100)
    result = sb.sequential_test(table, "y ~ arm", order=["day", "at"])
    (row,) = result.outlook(0.1, rng=0).itertuples()
    ahead = pd.DateOffset(days=math.ceil(row.rows_left / 100))
    assert row.expected_at == table["day"].iloc[-1] + ahead

    weeks = pd.DataFrame(days(np.random.default_rng(0), 600, 0.3, 0.0))
    weeks["day"] = pd.date_range("2027-01-04", periods=3, freq="7D").repeat(2)
    (row,) = sb.sequential_test(weeks, "y ~ arm", **DAILY).outlook(0.1, rng=0).itertuples()
    assert row.expected_at == weeks["day"].iloc[-1] + pd.Timedelta(weeks=row.rows_left / 200)


@pytest.mark.parametrize("horizon", [None, 3000, "2027-01-02"])
@pytest.mark.usefixtures("any_number_of_futures")
def test_a_monitor_and_dask_need_no_rows(table, horizon):
    options = {"order": "at", "horizon": horizon}
    expected = sb.sequential_test(table, "y ~ arm", **options).outlook(0.05, rng=0)
    watch = sb.monitor("y ~ arm", **options).update(table[:300]).update(table[300:])
    pd.testing.assert_frame_equal(watch.result().outlook(0.05, rng=0), expected)
    parts = pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=3)
    result = sb.sequential_test(parts, "y ~ arm", **options)
    pd.testing.assert_frame_equal(result.outlook(0.05, rng=0), expected)


@pytest.mark.usefixtures("any_number_of_futures")
def test_an_older_monitor_does_not_know_its_first_time(table):
    result = sb.monitor("y ~ arm", order="at").update(table).result()
    older = attrs.evolve(
        result, report=BettingReport.of(attrs.evolve(result._report.comparison, first_at=None))
    )
    known, guessed = (each.outlook(0.1, rng=0)["expected_at"][0] for each in (result, older))
    assert abs(known - guessed) < pd.Timedelta(minutes=1)


@pytest.mark.usefixtures("any_number_of_futures")
def test_listed_arms_count_two_rows_a_pair(table):
    x, y = table["y"][:500].to_numpy(), table["y"][500:].to_numpy()
    listed = {"y": np.append(y, x), "arm": np.repeat([0, 1], 500)}
    rows = sb.sequential_test(listed, "y ~ arm", horizon=3000).outlook(0.05, rng=0)
    paired = sb.sequential_test({"x": x, "y": y}, "x", "y", horizon=1500).outlook(0.05, rng=0)
    assert (rows["rows_left"][0], rows["chance"][0]) == (
        2 * paired["rows_left"][0],
        paired["chance"][0],
    )


@pytest.mark.usefixtures("any_number_of_futures")
def test_the_rows_of_an_unfinished_block_count(table):
    early = sb.sequential_test(table[:300], "y ~ arm")
    played = early.path["n"].iloc[-1]
    block = int(4 * math.sqrt(played))
    arm = np.arange(block) % 2 == 0
    telling = pd.concat(
        [table[:played], pd.DataFrame({"y": arm == (early.estimate > 0), "arm": arm})]
    )
    assert sb.sequential_test(telling, "y ~ arm").stopping_time == played + block
    assert sb.sequential_test(telling[:-2], "y ~ arm").outlook(0.0)["rows_left"][0] == 2
    assert sb.sequential_test(table[:played], "y ~ arm").outlook(0.0)["rows_left"][0] == math.inf


@pytest.mark.parametrize(
    ("effect", "message"),
    [(5, "lies outside"), ([], "is empty"), ("big", "must be a number"), (math.nan, "finite")],
)
def test_a_bad_effect_is_refused(table, effect, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.sequential_test(table, "y ~ arm").outlook(effect)


def test_there_is_no_outlook_before_any_evidence(table):
    for watch in (sb.monitor("y ~ arm"), sb.monitor("y ~ arm").update(table[:5])):
        with pytest.raises(ValueError, match="no outlook yet"):
            watch.result().outlook()
