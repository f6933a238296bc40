"""`outlook` for lifts, ratios, learnt ranges and summaries, against really playing on."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb
from seqbet.designs.fold import fold
from seqbet.designs.rows import Rows
from tests.helpers import FALSE_ALARM, METHODS, methods

pytestmark = pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
A_DAY = 500


def two_arms(outcome):
    def sample(rng, n, lift):
        arm = rng.random(n) < 0.5
        return {"arm": arm, **outcome(rng, 1 + lift * arm)}

    return sample


@two_arms
def spend(rng, mean):
    return {"y": mean * rng.lognormal(-0.5, 1, len(mean))}


@two_arms
def buyers(rng, mean):
    return {"y": (rng.random(len(mean)) < 0.05 * mean) * 20 * rng.lognormal(-0.32, 0.8, len(mean))}


@two_arms
def rate(rng, mean):
    return {"y": 1.0 * (rng.random(len(mean)) < 0.2 * mean)}


@two_arms
def scores(rng, mean):
    return {"y": 10 * rng.beta(2 * mean, 8 - 2 * mean)}


@two_arms
def clicks(rng, mean):
    views = 1 + rng.negative_binomial(2, 0.2, len(mean))
    return {"y": rng.binomial(views, mean * rng.beta(2, 8, len(mean))), "views": views}


@two_arms
def regulars(rng, mean):
    before = rng.gamma(4, 0.25, len(mean))
    return {"y": mean * before * rng.gamma(8, 0.125, len(mean)), "before": before}


def single(rng, n, lift):
    return {"y": (1 + lift) * rng.gamma(2, 0.5, n)}


def single_clicks(rng, n, lift):
    views = 1 + rng.negative_binomial(2, 0.2, n)
    return {"y": rng.binomial(views, (1 + lift) * rng.beta(2, 8, n)), "views": views}


def pairs(rng, n, lift):
    return {"y": rng.normal(1 + lift, 1, n), "old": rng.normal(1, 1, n)}


def by_day(rows):
    arms = rows.get("arm")
    cell = np.arange(len(rows["y"])) // A_DAY
    cell = cell if arms is None else 2 * cell + arms
    users, total, squares = (np.bincount(cell, rows["y"] ** power) for power in range(3))
    variance = (squares - total**2 / users) / (users - 1)
    table = {"y": total / users, "users": users, "var": variance, "day": np.arange(len(users))}
    return table if arms is None else table | {"day": table["day"] // 2, "arm": table["day"] % 2}


@attrs.frozen
class Case:
    """The treatment's mean is `1 + lift` times the control's, which makes this `effect`."""

    sample: object
    lift: float
    effect: float
    options: dict
    n: int = 2000
    most: int = 12_000

    def call(self, rows):
        """The table, the columns' roles and the options."""
        outcome = "y / views" if "views" in rows else "y"
        roles = (f"{outcome} ~ arm",) if "arm" in rows else (outcome, *({"old"} & rows.keys()))
        return by_day(rows) if "count" in self.options else rows, roles, self.options

    def test(self, rows):
        table, roles, options = self.call(rows)
        test = sb.equivalence_test if "margin" in options else sb.sequential_test
        return test(table, *roles, rng=0, **options)

    def start(self, rng):
        while self.test(rows := self.sample(rng, self.n, self.lift)).rejected:
            pass
        return rows

    def played_on(self, rows, runs, rng):
        """The further rows until a verdict. Only the engine runs, which is far quicker."""
        comparison, times = self.test(rows)._report.comparison, []
        for _ in range(runs):
            betting = comparison.betting
            for begun in range(self.n, self.most + self.n, self.n):
                more = self.fresh(rng, begun, comparison.settings.span[1])
                if (betting := fold(betting, more, last=False)).stop:
                    break
            times.append(betting.stop.n - self.n if betting.stop else math.inf)
        return np.array(times)

    def fresh(self, rng, begun, top):
        table = self.call(self.sample(rng, self.n, self.lift))[0]
        daily = "day" in table
        return Rows(
            table["y"] / top,
            table.get("old"),
            table["arm"] > 0 if "arm" in table else None,
            covariates=(table["before"],) if "before" in table else (),
            count=table.get("users"),
            period=table["day"] + begun // A_DAY if daily else None,
            denominator=1.0 * table["views"] if "views" in table else None,
            variance=table["var"] / top**2 if daily else None,
        )

    def by(self, horizon):
        return attrs.evolve(self, options={**self.options, "horizon": horizon})


FREE, LIFT = {"bounds": None}, {"relative": True}
DAILY = {"count": "users", "order": "day", "variance": "var"}
CASES = {
    "spend": Case(spend, 0.1, 0.1, FREE),
    "spend's lift": Case(spend, 0.1, 0.1, FREE | LIFT),
    "buyers' lift": Case(buyers, 0.3, 0.3, FREE | LIFT, 6000, 30_000),
    "rate's lift": Case(rate, 0.16, 0.16, LIFT),
    "scores' lift": Case(scores, -0.04, -0.04, LIFT | {"bounds": (0, 10), "alternative": "less"}),
    "ratio": Case(clicks, 0.07, 0.014, {}),
    "ratio's lift": Case(clicks, 0.07, 0.07, LIFT),
    "covariates": Case(regulars, 0.03, 0.03, FREE | {"covariates": "before"}),
    "equivalent spend": Case(spend, 0.0, 0.0, FREE | LIFT | {"margin": 0.11}),
    "one sample": Case(single, 0.03, 1.03, {"bounds": (0, math.inf), "mu": 1}),
    "one ratio": Case(single_clicks, 0.035, 0.207, {"mu": 0.2}),
    "pairs": Case(pairs, 0.06, 0.06, FREE),
    "days": Case(spend, 0.1, 0.1, FREE | DAILY),
    "days' lift": Case(spend, 0.1, 0.1, FREE | LIFT | DAILY),
    "bounded days": Case(spend, 0.12, 0.12, DAILY | {"bounds": (0, 100)}, most=24_000),
    "bounded days' lift": Case(scores, 0.05, 0.05, DAILY | LIFT | {"bounds": (0, 10)}),
    "one sample's days": Case(single, 0.03, 1.03, DAILY | {"bounds": (0, 30), "mu": 1}),
    "equivalent days": Case(spend, 0.0, 0.0, FREE | DAILY | {"margin": 0.11}),
}
QUICK = ["spend's lift", "ratio", "days", "bounded days' lift"]


def agrees_with_playing_on(case, starts, runs):
    """Each start shows its own mean and variance, so the errors are averaged over a few."""
    rng, below, within, missed = np.random.default_rng(0), [], [], []
    for _ in range(starts):
        rows = case.start(rng)
        (row,) = case.test(rows).outlook(case.effect, rng=0).itertuples()
        times = case.played_on(rows, runs, rng)
        below.append(np.mean(times < row.rows_left))
        within.append(np.mean(times <= row.rows_left) if row.rows_left < case.most else 1.0)
        missed.append(row.chance - np.mean(times <= case.options.get("horizon", 0) - case.n))
    error = stats.norm.isf(FALSE_ALARM / 2) * math.sqrt(0.25 / (starts * runs))
    assert np.mean(below) - error <= 0.5 <= np.mean(within) + error
    assert abs(np.mean(missed)) <= error if "horizon" in case.options else np.isnan(missed).all()


@pytest.mark.parametrize("name", QUICK)
def test_it_agrees_with_playing_on(name):
    agrees_with_playing_on(CASES[name].by(5000), 3, 40)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_every_kind_agrees_with_playing_on(name, horizon):
    case = CASES[name]
    agrees_with_playing_on(case.by(5 * case.n // 2) if horizon else case, 20, 15)


@pytest.mark.parametrize("name", ["spend's lift", "scores' lift", "ratio", "days", "bounded days"])
@pytest.mark.usefixtures("any_number_of_futures")
def test_a_monitor_needs_no_rows(name):
    case = CASES[name].by(5000)
    rows = case.start(np.random.default_rng(0))
    table, roles, options = case.call(rows)
    table, watch = pd.DataFrame(table), sb.monitor(*roles, **options)
    watch = watch.update(table[: len(table) // 2]).update(table[len(table) // 2 :])
    expected = case.test(rows).outlook(case.effect, rng=0)
    pd.testing.assert_frame_equal(watch.result().outlook(case.effect, rng=0), expected)


@pytest.mark.parametrize("options", [FREE | DAILY, {"count": "users", "order": "day"}])
def test_totals_and_running_totals_have_the_outlook_of_their_means(options):
    rows = pd.DataFrame(rate(np.random.default_rng(0), 4 * A_DAY, 0.0))
    rows["day"] = pd.date_range("2027-01-01", periods=4).repeat(A_DAY)

    def summary(part):
        made = part.groupby("arm")["y"].agg(y="mean", total="sum", users="size", var="var")
        return made.reset_index().assign(day=part["day"].max())

    daily = pd.concat(summary(part) for _, part in rows.groupby("day"))
    running = pd.concat(summary(rows[: A_DAY * days]) for days in range(1, 5))
    options = {**options, "horizon": "2027-01-10", "relative": True}
    means, *others = (
        sb.sequential_test(table, formula, cumulative=table is running, **options).outlook(
            0.2, rng=0
        )
        for table in (daily, running)
        for formula in ("y ~ arm", "total / users ~ arm")
    )
    assert means["rows_left"][0] % A_DAY == 0
    for other in others:
        pd.testing.assert_frame_equal(other, means, atol=0.03)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", [FREE, FREE | LIFT, FREE | DAILY, LIFT])
def test_an_infinite_end_is_the_limit_of_a_large_effect(options):
    case = Case(rate, 0.0, 0.0, options | {"alternative": "greater"}).by(5000)
    result = case.test(case.start(np.random.default_rng(0)))
    (row,) = result.outlook(result.conf_high, rng=0).itertuples()
    assert (row.effect, row.chance) == (math.inf, 1)
    assert 0 < row.rows_left <= A_DAY


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_infinite_effect_is_never_found_equivalent():
    result = Case(spend, 0, 0, FREE | {"margin": 0.01}).test(spend(np.random.default_rng(0), 99, 0))
    assert result.outlook(-math.inf, rng=0)["rows_left"][0] == math.inf


# The suite's own bettor follows the rounds' signs, which a mean and a variance do not forecast.
@pytest.mark.parametrize("method", [name for name in METHODS if name != "own"])
def test_every_method_is_quicker_for_a_larger_lift(method):
    options = {"method": methods(effect=0.4)[method], "allocation": 0.5}
    case = Case(single, 0.0, 0.0, FREE | LIFT | options)
    rng = np.random.default_rng(0)
    result = case.test(single(rng, 40, 0.0) | {"arm": rng.random(40) < 0.5})
    slow, quick = result.outlook([1.5, 9.0], rng=0)["rows_left"]
    assert 0 < quick < slow < 2000


@pytest.mark.parametrize("bounds", [(0, 1), None])
def test_a_lift_needs_an_outcome_above_zero_and_an_effect_from_minus_one(bounds):
    arm = np.random.default_rng(0).random(200) < 0.5
    options = {"relative": True, "bounds": bounds, "allocation": 0.5}
    with pytest.raises(ValueError, match="no outlook yet"):
        sb.sequential_test({"y": 0 * arm, "arm": arm}, "y ~ arm", **options).outlook(0.1)
    y = np.isin(np.arange(200), np.flatnonzero(arm)[10:90:20])
    result = sb.sequential_test({"y": y, "arm": arm}, "y ~ arm", **options)
    assert 0 < result.outlook(rng=0)["rows_left"][2] < 200
    with pytest.raises(ValueError, match="below -1"):
        result.outlook(-2)


def test_one_wild_value_does_not_move_the_outlook():
    case = CASES["spend's lift"]
    rows = case.start(np.random.default_rng(0))
    wild = rows | {"y": np.where(np.arange(case.n) == 1000, 1e9, rows["y"])}
    usual, moved = (case.test(each).outlook(0.1, rng=0)["rows_left"][0] for each in (rows, wild))
    assert moved == pytest.approx(usual, rel=0.25)
