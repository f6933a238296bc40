"""The rows for the classical tests, each beside SciPy's."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import seqbet as sb
from calibration.models import CLOSE, LENIENT, Fitted, arms, both
from worlds import models
from worlds.models import lognormal, stars


@attrs.frozen
class Twin:
    """`fixed` gives SciPy's p-value. If `estimates`, the interval should hold the effect."""

    name: str
    call: Callable
    fixed: Callable
    estimates: bool = True

    def __str__(self):
        return self.name

    def result(self, table, horizon):
        return self.call(table, horizon=horizon)

    def usual(self, table):
        with np.errstate(all="ignore"):
            return (self.fixed(table),)


def _by(table, group):
    return [table["y"][table[group] == each] for each in np.unique(table[group])]


def _anova(formula, fixed):
    call = partial(sb.anova_test, x=formula)
    return Twin(f"`anova_test`, `{formula}`", call, lambda t: fixed(*_by(t, "group")), False)


def _welch(*groups):
    return anova_oneway(groups, use_var="unequal").pvalue


def _cor(method, fixed, estimates):
    call = partial(sb.cor_test, x="x", y="y", method=method)
    return Twin(f"`cor_test`, {method}", call, lambda t: fixed(t["x"], t["y"]).pvalue, estimates)


def _independent(table):
    counts = stats.contingency.crosstab(table["label"], table["group"]).count
    return stats.chi2_contingency(counts, correction=False).pvalue


def _fit(shares):
    def fixed(table):
        seen = np.bincount(table["label"], minlength=len(shares))
        return stats.chisquare(seen, seen.sum() * np.array(shares)).pvalue

    call = partial(sb.chisq_test, x="label", p=dict(enumerate(shares)))
    return Twin("`chisq_test`, `p`", call, fixed, False)


def _within(table):
    """Two one-sided tests, in a world whose effect is measured from the upper margin."""
    gaps = table["new"] - table["old"]
    below, above = (stats.ttest_1samp(side * gaps, 0.85, alternative="less") for side in (1, -1))
    return max(below.pvalue, above.pvalue)


WELCH = Twin(
    "`t_test`",
    partial(sb.t_test, x="y ~ arm"),
    lambda t: stats.ttest_ind(*_by(t, "arm"), equal_var=False).pvalue,
)
ONE = Twin("`t_test`, one sample", sb.t_test, lambda t: stats.ttest_1samp(t["y"], 0).pvalue)
_paired = partial(sb.t_test, x="new", y="old")
PAIRED = Twin("`t_test`, pairs", _paired, lambda t: stats.ttest_rel(t["new"], t["old"]).pvalue)
TOST = Twin("`t_test`, pairs, on the `margin`", partial(_paired, margin=0.85), _within, False)
ANOVA = _anova("y ~ group", lambda *groups: stats.f_oneway(*groups).pvalue)
UNEQUAL = _anova("y ~ group", _welch)
KRUSKAL = _anova("rank(y) ~ group", lambda *groups: stats.kruskal(*groups).pvalue)
LEVENE = _anova("spread(y) ~ group", lambda *groups: stats.levene(*groups).pvalue)
PEARSON, SPEARMAN = _cor("pearson", stats.pearsonr, True), _cor("spearman", stats.spearmanr, False)
TABLE = Twin("`chisq_test`", partial(sb.chisq_test, x="label ~ group"), _independent, False)
RARE = (0.6, 0.3, *[0.01] * 10)
NEAR = {"most_lost": 0.06}


def _tied_groups(rng, effect, n):
    table = models.groups(rng, effect, n)
    return table | {"y": table["y"].round().clip(-1, 2)}


_SOUND = [
    Fitted(WELCH, "normal", models.arms, 10, 2.0, **NEAR),
    Fitted(WELCH, "normal", models.arms, 40, 0.91, **CLOSE),
    Fitted(ONE, "normal", models.one_sample, 10, 1.0, **NEAR),
    Fitted(PAIRED, "normal", models.pairs, 40, 0.64, **CLOSE),
    Fitted(TOST, "normal", lambda rng, e, n: models.pairs(rng, 0.85 - e, n), 24, 0.85, **NEAR),
    Fitted(ANOVA, "three normal groups", models.groups, 12, 2.25, **NEAR),
    Fitted(ANOVA, "three normal groups", models.groups, 42, 1.05, **CLOSE),
    Fitted(KRUSKAL, "three normal groups", models.groups, 42, 1.1, **CLOSE),
    Fitted(LEVENE, "three normal groups", models.spreads, 90, 0.8, **CLOSE),
    Fitted(PEARSON, "normal", models.related, 10, 0.77, **NEAR),
    Fitted(PEARSON, "normal", models.related, 40, 0.43, **CLOSE),
    Fitted(SPEARMAN, "normal", models.related, 40, 0.46, **CLOSE),
    Fitted(TABLE, "three labels in three groups", models.labels, 60, 0.6, **CLOSE),
    Fitted(
        _fit((0.5, 0.3, 0.2)), "three labels", partial(models.labels, sizes=[1]), 40, 0.32, **CLOSE
    ),
]
_AWKWARD = [
    *both(WELCH, "75:25, the small arm has 3 times the spread", arms(share=0.25, spread=3), 40, 3),
    Fitted(WELCH, "lognormal 1", arms(noise=lognormal(1)), 40, 1.7),
    *both(WELCH, "five stars", arms(noise=stars), 20, 1.5),
    *both(ONE, "five stars", partial(models.one_sample, noise=stars), 20, 0.8, **LENIENT),
    Fitted(PAIRED, "lognormal 1", partial(models.pairs, noise=lognormal(1)), 30, 1.5),
    *both(
        UNEQUAL,
        "the smallest of four groups has 3 times the spread",
        partial(models.groups, sizes=(3, 3, 3, 1), spreads=(1, 1, 1, 3)),
        100,
        3.5,
    ),
    Fitted(
        ANOVA,
        "lognormal 1, a rare group",
        partial(models.groups, sizes=(10, 9, 1), noise=lognormal(1)),
        200,
        2,
    ),
    *both(KRUSKAL, "four tied values", _tied_groups, 60, 1.0),
    Fitted(LEVENE, "lognormal 1", partial(models.spreads, noise=lognormal(1)), 150, 1.3),
    Fitted(LEVENE, "five stars", partial(models.spreads, noise=stars), 150, 0.7),
    *both(PEARSON, "noise that fans out along x", partial(models.related, fanning=True), 100, 0.45),
    Fitted(
        attrs.evolve(PEARSON, estimates=False),
        "lognormal 1",
        partial(models.related, shape=np.exp),
        100,
        0.45,
    ),
    *both(SPEARMAN, "tied values", partial(models.related, shape=np.round), 60, 0.42),
    *both(
        TABLE,
        "ten labels of 1%, a rare group",
        partial(models.labels, shares=RARE, sizes=(1, 10, 10)),
        200,
        0.45,
    ),
    *both(
        TABLE,
        "two labels in two groups",
        partial(models.labels, shares=(0.5, 0.5), sizes=(1, 1)),
        24,
        0.8,
    ),
    *both(_fit(RARE), "ten labels of 1%", partial(models.labels, shares=RARE, sizes=[1]), 60, 0.4),
]
CLASSICAL_SECTIONS = {
    "Classical tests on sound tables": _SOUND,
    "Classical tests on awkward tables": _AWKWARD,
}
