"""Rows for everyday tables in which the null is true although something differs."""

from functools import partial

import numpy as np
from scipy import stats
from statsmodels.stats.contingency_tables import SquareTable

import seqbet as sb
from calibration.case import Case, Study
from calibration.contests import gupta, lead
from calibration.terms import Numbers, Quantile
from worlds.experiments import by_stratum
from worlds.outcomes import TIMEOUT, timeouts
from worlds.pairs import by_topic, mostly_faster, one_of_each_pair, rotated


def _both_ways(call_name, world, call, usual, rows, **more):
    """A row without a horizon, and one with."""
    return [
        Case(call_name, world, call, usual, **more),
        Case(f"{call_name}, `horizon`", world, partial(call, horizon=rows), usual, **more),
    ]


def _test(*names, **options):
    return lambda table, **more: sb.sequential_test(table, *names, **options, **more)


def _family(*names, **options):
    return lambda table, **more: sb.sequential_family(table, *names, **options, **more).iloc[0]


def _arms(table, values):
    return values[table["arm"] == 0], values[table["arm"] == 1]


def _paired_ranks(table):
    return stats.ttest_rel(*stats.rankdata([table["old"], table["new"]]).reshape(2, -1)).pvalue


def _adjusted_ranks(table):
    ranks, before = stats.rankdata(table["y"]), table["before"]
    left = ranks - stats.linregress(before, ranks).slope * before
    return stats.ttest_ind(*_arms(table, left), equal_var=False).pvalue


def _stuart_maxwell(table):
    counts = np.bincount(4 * np.array(table["old"]) + np.array(table["new"]), minlength=16)
    return SquareTable(counts.reshape(4, 4), shift_zeros=False).homogeneity().pvalue


def _one_distribution():
    def pairs(effect, truth=None):
        name = "most get faster and a few far slower, 500 pairs"
        return Study(name, partial(mostly_faster, rows=500), effect, truth)

    def usual(term):
        return lambda table: term.usual(table["old"], table["new"], paired=True)

    def paired(term, world, usual):
        return _both_ways(f"`{term}`, pairs", world, _test(term, "old"), usual, 500)

    labels = Study("four labels that rotate, 500 pairs", rotated, 0.08)
    arms = Study("most get faster and a few far slower, 500 rows", one_of_each_pair, 0.15, 3 / 43)
    adjusted = _test("rank(y) ~ arm", covariates="before")
    return [
        *paired("rank(new)", pairs(0.07, 0.07 / 2.07), _paired_ranks),
        *paired("distribution(new)", pairs(0.3), usual(Numbers())),
        *paired("distribution(new)", labels, _stuart_maxwell),
        paired("median(new)", pairs(0.12, 0.12 * np.log(2)), usual(Quantile(0.5)))[1],
        *_both_ways("`rank(y)`, `covariates`", arms, adjusted, _adjusted_ranks, 500),
        Case(
            "`median(y)`, `covariates`, `horizon`",
            Study(arms.name, one_of_each_pair, 0.25, 0.25 * np.log(2)),
            _test("median(y) ~ arm", covariates="before", horizon=500),
            lambda table: Quantile(0.5).usual(*_arms(table, table["y"]), paired=False),
        ),
        Case(
            "`rank(new)`, pairs, family, `horizon`",
            pairs(0.07),
            _family("rank(new)", y="old", horizon=500),
            _paired_ranks,
        ),
    ]


def _new_timeouts():
    """Only the treatment times out, which puts it on the margin."""
    usual = timeouts(0)
    margin = 0.01 * (TIMEOUT - usual.mean)

    def draw(rng, gap):
        arm = rng.integers(2, size=4000)
        return {"arm": arm, **usual.draw(rng, usual.mean + gap * arm)}

    def two_one_sided(table):
        old, new = _arms(table, table["y"])
        below = partial(stats.ttest_ind, equal_var=False, alternative="less")
        return max(below(new, old + margin).pvalue, below(old, new + margin).pvalue)

    world = Study("1% timeouts in one arm, 4,000 rows", draw, 0.45 * margin, 0.45 * margin, margin)
    call = partial(sb.equivalence_test, x="y ~ arm", margin=margin, bounds=None)
    name, soon = "no bounds, on the upper `margin`", partial(call, horizon=4000)
    return [
        Case(name, world, call, two_one_sided, "Two arms", unless_warned=True),
        Case(f"{name}, `horizon`", world, soon, two_one_sided, "Two arms"),
    ]


def _weighted(table):
    """A t-test of the outcomes, each divided by the chance of its own arm."""
    y, chance = table["y"] - table["y"].mean(), table["chance"]
    return stats.ttest_1samp(y / np.where(table["arm"], chance, chance - 1), 0).pvalue


class _Contest(Case):
    def promise(self, result):
        return "exact"


def _unlike_rows():
    def topics(models, effect, truth=None):
        name = f"{models} models on 3,000 prompts, stored topic by topic"
        return Study(name, partial(by_topic, models=models), effect, truth)

    def paired_t(table):
        return stats.ttest_rel(*_arms(table, table["y"].to_numpy())).pvalue

    pairs = _test("y ~ arm", pair="prompt", control=1)
    strata = Study(
        "chances of 50% and 10%, with unlike effects, 10,000 rows", by_stratum, 0.035, 0.035
    )
    logged, warned = _test("y ~ arm", allocation="chance"), {"unless_warned": True}
    return [
        *_both_ways("`pair`", topics(2, 0.035, 0.035), pairs, paired_t, 3000, **warned),
        Case(
            "`pair`, family, `horizon`",
            topics(2, 0.035),
            _family("y", group="arm", pair="prompt", control=1, horizon=3000),
            paired_t,
            **warned,
        ),
        Case(
            "`rank(y)`, `pair`, `horizon`",
            topics(2, 0.035),
            _test("rank(y) ~ arm", pair="prompt", control=1, horizon=3000),
            paired_t,
            **warned,
        ),
        _Contest(
            "`best_arm`, `pair`",
            topics(3, 0.04),
            partial(sb.best_arm, x="y ~ arm", pair="prompt"),
            lambda table: 0.0 if lead(table) > gupta(3) else 1.0,
            is_wrong=lambda result: 0 not in result.candidates,
            finds=lambda result: result.winner == 0,
            **warned,
        ),
        *_both_ways("`allocation`", strata, logged, _weighted, 10_000, **warned),
        Case(
            "`rank(y)`, `allocation`, `horizon`",
            strata,
            _test("rank(y) ~ arm", allocation="chance", horizon=10_000),
            _weighted,
            **warned,
        ),
    ]


ONE_DISTRIBUTION, NEW_TIMEOUTS, UNLIKE_ROWS = _one_distribution(), _new_timeouts(), _unlike_rows()
