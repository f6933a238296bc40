"""The power of each fixed-sample test, read once, beside that of its seqbet call."""

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats import contingency_tables, multitest, proportion, rates, weightstats

import seqbet as sb
from benchmarks.timing import header, row
from worlds.experiments import (
    METRICS,
    assigned,
    converting,
    counts_in_days,
    lognormal_arms,
    normal_arms,
    normal_with_covariate,
    three_labels,
    three_metrics,
)
from worlds.pairs import alike_pairs, binary_pairs, normal_pairs

RUNS, ALPHA = 1000, 0.05


class Twin(NamedTuple):
    test: str
    world: str
    rows: int
    draw: Callable  # (rng, rows) -> a table
    p_value: Callable  # table -> the fixed test's p-value
    finds: Callable  # (table, horizon=) -> whether seqbet found the effect


def single(draw):
    return lambda rng, n: {"y": draw(rng, n)}


def correlated(rng, n):
    new, old = rng.multivariate_normal([0, 0], [[1, 0.35], [0.35, 1]], n).T
    return {"new": new, "old": old}


def split(table, column="y"):
    values = np.asarray(table[column], dtype=float)
    return [values[table["arm"] == arm] for arm in range(table["arm"].max() + 1)]


def on_arms(test, **options):
    return lambda table: test(*split(table), **options).pvalue


def on_pairs(test):
    return lambda table: test(table["new"], table["old"]).pvalue


def on_crosstab(test, columns=("arm", "y")):
    return lambda table: test(stats.contingency.crosstab(*map(table.get, columns)).count).pvalue


def two_proportions(table, column="y"):
    arms = split(table, column)
    return proportion.proportions_ztest([a.sum() for a in arms], [len(a) for a in arms])[1]


def two_rates(table):
    (control, treated), days = split(table), split(table, "days")
    totals = treated.sum(), days[1].sum(), control.sum(), days[0].sum()
    return rates.test_poisson_2indep(*totals).pvalue


def ancova(table):
    terms = np.column_stack([table["arm"], table["before"], np.ones(len(table["y"]))])
    return OLS(table["y"], terms).fit().pvalues[0]


def holm(table):
    p_values = [two_proportions(table, name) for name in METRICS]
    return multitest.multipletests(p_values, method="holm")[1][0]


def dunnett(table):
    control, *treatments = split(table)
    return stats.dunnett(*treatments, control=control, rng=0).pvalue[-1]


def tukey(table):
    """The largest of the last arm's p-values in `tukey_hsd`, which is slow to give all pairs'."""
    *rivals, best = arms = split(table)
    freedom = len(table["y"]) - len(arms)
    pooled = sum(len(arm) * arm.var() for arm in arms) / freedom
    lead = min(
        (best.mean() - arm.mean()) / np.sqrt(pooled / 2 * (1 / len(best) + 1 / len(arm)))
        for arm in rivals
    )
    return stats.studentized_range.sf(lead, len(arms), freedom)


def rejects(*columns, call=sb.sequential_test, **options):
    return lambda table, horizon: call(table, *columns, horizon=horizon, **options).rejected


def discoveries(table, horizon, metrics="y", **options):
    family = sb.sequential_family(table, metrics, group="arm", horizon=horizon, **options)
    return family["discovery"].to_numpy()


learnt = functools.partial(rejects, bounds=None)
student = functools.partial(rejects, call=sb.t_test)
welch = on_arms(stats.ttest_ind, equal_var=False)

TWINS = (
    Twin(
        "`ttest_1samp`",
        "Normal, mean 0.1 against `mu=0`",
        790,
        single(lambda rng, n: rng.normal(0.1, 1, n)),
        lambda table: stats.ttest_1samp(table["y"], 0).pvalue,
        student("y", mu=0),
    ),
    Twin(
        "`ttest_rel`",
        "Normal differences, mean 0.1",
        790,
        normal_pairs,
        on_pairs(stats.ttest_rel),
        student("new", "old"),
    ),
    Twin(
        "`ttest_ind`, Welch",
        "Normal, means 0 and 0.125",
        2000,
        normal_arms(0, 0.125),
        welch,
        student("y ~ arm"),
    ),
    Twin(
        "The same, small sample",
        "Normal, means 0 and 0.74",
        60,
        normal_arms(0, 0.74),
        welch,
        student("y ~ arm"),
    ),
    Twin(
        "The same, `sequential_test` with `bounds=None`",
        "Normal, means 0 and 0.125",
        2000,
        normal_arms(0, 0.125),
        welch,
        learnt("y ~ arm"),
    ),
    Twin(
        "The same, known bounds",
        "Beta(2, 2) and Beta(2.112, 1.888), in (0, 1)",
        2000,
        assigned(lambda rng, arm: rng.beta(2 + 0.112 * arm, 2 - 0.112 * arm)),
        welch,
        rejects("y ~ arm"),
    ),
    Twin(
        "ANCOVA by `OLS`",
        "Normal, means 0 and 0.1, covariate with correlation 0.6",
        2000,
        normal_with_covariate,
        ancova,
        learnt("y ~ arm", covariates="before"),
    ),
    Twin(
        "`ttost_ind`",
        "Normal, equal means, margin 0.13",
        2000,
        normal_arms(0, 0),
        lambda table: weightstats.ttost_ind(*split(table), -0.13, 0.13)[0],
        student("y ~ arm", margin=0.13),
    ),
    Twin(
        "`proportions_ztest`, one sample",
        "35% against `mu=0.3`",
        700,
        single(lambda rng, n: rng.random(n) < 0.35),
        lambda table: proportion.proportions_ztest(table["y"].sum(), len(table["y"]), 0.3)[1],
        rejects("y", mu=0.3),
    ),
    Twin(
        "`binomtest`",
        "50% against `mu=0.3`",
        47,
        single(lambda rng, n: rng.random(n) < 0.5),
        lambda table: stats.binomtest(table["y"].sum(), len(table["y"]), 0.3).pvalue,
        rejects("y", mu=0.3),
    ),
    Twin(
        "`proportions_ztest`, two arms",
        "30% and 35%",
        2750,
        converting(0.3, 0.35),
        two_proportions,
        rejects("y ~ arm"),
    ),
    Twin(
        "`fisher_exact`",
        "30% and 60%",
        96,
        converting(0.3, 0.6),
        on_crosstab(stats.fisher_exact),
        rejects("y ~ arm"),
    ),
    Twin(
        "`mcnemar`, exact",
        "12% of pairs improve and 8% worsen",
        1030,
        binary_pairs,
        on_crosstab(contingency_tables.mcnemar, ("old", "new")),
        rejects("new", "old"),
    ),
    Twin(
        "`chi2_contingency`",
        "Labels at 50, 30, 20% and 42, 33, 25%",
        1400,
        assigned(three_labels),
        on_crosstab(stats.chi2_contingency),
        rejects("y ~ arm", call=sb.chisq_test),
    ),
    Twin(
        "`chisquare`",
        "Labels at 50, 30, 20% against equal shares",
        70,
        single(lambda rng, n: rng.choice(3, n, p=[0.5, 0.3, 0.2])),
        lambda table: stats.chisquare(np.bincount(table["y"], minlength=3)).pvalue,
        rejects("y", call=sb.chisq_test, p=dict.fromkeys(range(3), 1 / 3)),
    ),
    Twin(
        "`test_poisson_2indep`",
        "Poisson, 0.5 and 0.56 a day, for 1 to 7 days",
        1160,
        counts_in_days,
        two_rates,
        learnt("y / days ~ arm"),
    ),
    Twin(
        "`mannwhitneyu`",
        "Lognormal, one arm times 1.3",
        480,
        lognormal_arms(1.3),
        on_arms(stats.mannwhitneyu),
        rejects("rank(y) ~ arm"),
    ),
    Twin(
        "`wilcoxon`",
        "Normal differences, mean 0.1",
        820,
        normal_pairs,
        on_pairs(stats.wilcoxon),
        rejects("rank(new)", "old"),
    ),
    Twin(
        "The same, close pairs",
        "Normal differences, mean 0.02 and sd 0.2",
        820,
        alike_pairs,
        on_pairs(stats.wilcoxon),
        rejects("rank(new)", "old"),
    ),
    Twin(
        "`quantile_test`, the sign test",
        "Lognormal, median 1.15 against `mu=1`",
        660,
        single(lambda rng, n: 1.15 * rng.lognormal(size=n)),
        lambda table: stats.quantile_test(table["y"], q=1).pvalue,
        rejects("median(y)", mu=1),
    ),
    Twin(
        "`median_test`",
        "Lognormal, one arm times 1.3",
        750,
        lognormal_arms(1.3),
        on_arms(stats.median_test),
        rejects("median(y) ~ arm"),
    ),
    Twin(
        "`ks_2samp`, a shift",
        "Normal, means 0 and 0.25",
        680,
        normal_arms(0, 0.25),
        on_arms(stats.ks_2samp),
        rejects("distribution(y) ~ arm"),
    ),
    Twin(
        "`ks_2samp`, a spread",
        "Normal, sd 1 and 1.4",
        710,
        assigned(lambda rng, arm: rng.normal(0, 1.4**arm)),
        on_arms(stats.ks_2samp),
        rejects("distribution(y) ~ arm"),
    ),
    Twin(
        "`levene`",
        "Normal, sd 1 and 1.2",
        560,
        assigned(lambda rng, arm: rng.normal(0, 1.2**arm)),
        on_arms(stats.levene),
        rejects("spread(y) ~ arm", call=sb.anova_test),
    ),
    Twin(
        "`multipletests`, Holm",
        "Three rates of 30%, of which one rises to 38%",
        1470,
        three_metrics,
        holm,
        lambda table, horizon: discoveries(table, horizon, METRICS)[0],
    ),
    Twin(
        "`dunnett`",
        "Normal, means 0 (control), 0 and 0.2",
        1400,
        normal_arms(0, 0, 0.2),
        dunnett,
        lambda table, horizon: discoveries(table, horizon, control=0, bounds=None)[-1],
    ),
    Twin(
        "`f_oneway`",
        "Normal, means 0 (control), 0 and 0.2",
        1090,
        normal_arms(0, 0, 0.2),
        on_arms(stats.f_oneway),
        rejects("y ~ arm", call=sb.anova_test),
    ),
    Twin(
        "`kruskal`",
        "Normal, means 0, 0 and 0.75",
        84,
        normal_arms(0, 0, 0.75),
        on_arms(stats.kruskal),
        rejects("rank(y) ~ arm", call=sb.anova_test),
    ),
    Twin(
        "`pearsonr`",
        "Normal, correlation 0.35",
        62,
        correlated,
        on_pairs(stats.pearsonr),
        rejects("new", "old", call=sb.cor_test),
    ),
    Twin(
        "`spearmanr`",
        "Normal, correlation 0.35",
        70,
        correlated,
        on_pairs(stats.spearmanr),
        rejects("new", "old", call=sb.cor_test, method="spearman"),
    ),
    Twin(
        "`tukey_hsd`",
        "Normal, means 0, 0 and 0.2",
        1850,
        normal_arms(0, 0, 0.2),
        tukey,
        lambda table, horizon: (
            sb.best_arm(table, "y ~ arm", bounds=None, horizon=horizon).winner == 2
        ),
    ),
)


def powers(twin: Twin, runs: int) -> np.ndarray:
    """The fixed test's, and seqbet's with a horizon and with none, all on the same tables."""
    rng, n = np.random.default_rng(list(twin.test.encode())), twin.rows
    tables = (twin.draw(rng, n) for _ in range(runs))
    found = [(twin.p_value(t) <= ALPHA, twin.finds(t, n), twin.finds(t, None)) for t in tables]
    return np.mean(found, axis=0)


def main(runs: int = RUNS) -> None:
    columns = "Simulated data", "Rows", "Fixed, read once", "With `horizon`", "With none"
    header("Power where the fixed test has about 80%", "Fixed test", *columns)
    with warnings.catch_warnings(action="ignore", category=sb.GuaranteeWarning):
        for twin in TWINS:
            shares = (f"{share:.0%}" for share in powers(twin, runs))
            row(twin.test, twin.world, f"{twin.rows:,}", *shares)
