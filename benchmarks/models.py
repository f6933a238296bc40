"""`sequential_fit` and the classical tests, printed, beside statsmodels, SciPy and savvi."""

import time
import timeit
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from savvi.linear_regression import LinearRegression
from scipy import stats
from scipy.special import expit

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row
from worlds.models import trial

REGRESSORS = "arm", "a", "b", "c", "d"
TERMS = " + ".join(REGRESSORS)
# Each model's outcome, its family, and the fixed fit.
MODELS = {
    "Linear": ("y", "gaussian", smf.ols),
    "Logistic": ("common", "binomial", smf.logit),
    "Logistic, 1 in 1,000": ("rare", "binomial", smf.logit),
}


def table(n):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(n, 4)), columns=REGRESSORS[1:])
    signal = 0.3 * rows["a"] - 0.2 * rows["b"]
    return rows.assign(
        arm=rng.integers(0, 2, n),
        y=signal + rng.normal(size=n),
        common=(rng.random(n) < expit(signal - 1)).astype(int),
        rare=(rng.random(n) < expit(signal - 7)).astype(int),
    )


def printed(rows, outcome, family, horizon=None):
    return str(sb.sequential_fit(rows, f"{outcome} ~ {TERMS}", family=family, horizon=horizon))


def fixed(rows, outcome, model):
    options = {"cov_type": "HC2"} if model is smf.ols else {"cov_type": "HC0", "disp": False}
    return model(f"{outcome} ~ {TERMS}", rows).fit(**options).pvalues


def savvi(rows, every):
    """It learns a row at a time, and gives p-values and intervals when asked."""
    model = LinearRegression(alpha=0.05, p=1 + len(REGRESSORS))
    values = rows.assign(one=1.0)[["y", "one", *REGRESSORS]].to_numpy()
    for n, each in enumerate(values, 1):
        model.update(each)
        if n % every == 0 and n > 2 * len(each):
            model.infer()


def by(rows, group):
    return [each.to_numpy() for _, each in rows["y"].groupby(rows[group])]


def classical(rows):
    """Each call, with SciPy's test on ready arrays, and statsmodels' fit of the same model."""
    y, a, arm, group = (rows[name].to_numpy() for name in ("y", "a", "arm", "group"))
    two, three = by(rows, "arm"), by(rows, "group")

    def own(test, *names, **options):
        return lambda: str(test(rows, *names, horizon=len(rows), **options))

    def ols(formula):
        formula = formula.replace("~ group", "~ C(group)")
        return lambda: smf.ols(formula, rows).fit(cov_type="HC2").pvalues

    def logit():
        return smf.logit("arm ~ C(group)", rows).fit(disp=False).llr_pvalue

    t, anova, cor = (partial(own, test) for test in (sb.t_test, sb.anova_test, sb.cor_test))
    spread = "I(abs(y - y.groupby(group).transform('median'))) ~ group"
    return {
        "Welch's t": (
            t("y ~ arm"),
            partial(stats.ttest_ind, *two, equal_var=False),
            ols("y ~ arm"),
        ),
        "One-sample t": (t("y"), partial(stats.ttest_1samp, y, 0), ols("y ~ 1")),
        "Paired t": (t("y", "a"), partial(stats.ttest_rel, y, a), ols("I(y - a) ~ 1")),
        "ANOVA": (anova("y ~ group"), partial(stats.f_oneway, *three), ols("y ~ group")),
        "Kruskal-Wallis": (
            anova("rank(y) ~ group"),
            partial(stats.kruskal, *three),
            ols("y.rank() ~ group"),
        ),
        "Levene": (anova("spread(y) ~ group"), partial(stats.levene, *three), ols(spread)),
        "Pearson": (cor("y", "a"), partial(stats.pearsonr, y, a), ols("y ~ a")),
        "Spearman": (
            cor("y", "a", method="spearman"),
            partial(stats.spearmanr, y, a),
            ols("y.rank() ~ a.rank()"),
        ),
        "Chi-square": (
            own(sb.chisq_test, "arm ~ group"),
            lambda: stats.chi2_contingency(stats.contingency.crosstab(arm, group).count),
            logit,
        ),
    }


def classical_times(many):
    header("Classical tests with a horizon, printed", "Test", "Rows", "Time", "Rival", "Over it")
    for n, rival in ((100, "SciPy"), (many, "statsmodels")):
        rows = table(n).assign(group=np.random.default_rng(1).integers(0, 3, n))
        for name, (own, test, fit) in classical(rows).items():
            other, repeats = (test, 9) if rival == "SciPy" else (fit, 1)
            ours, theirs = best_times(own, other, repeats=repeats)
            row(name, f"{n:,}", duration(ours), rival, f"{ours / theirs:.1f}")


def cox_fits(units, daily):
    """A printed fit and PHReg's, of a trial that is cut when 40% of its units have had events."""
    events, terms = round(0.4 * units), "arm + z0 + z1"
    rows = pd.DataFrame(trial(np.random.default_rng(0), 0.0, events, entering=0.5, size=2))
    if daily:
        rows = rows.assign(entry=np.floor(rows["entry"]), time=np.ceil(rows["time"]))
    formula = f"Surv(time, event) ~ {terms}"
    return (
        lambda: str(sb.sequential_fit(rows, formula, entry="entry", horizon=events)),
        lambda: smf.phreg(f"time ~ {terms}", rows, status="event", ties="efron").fit().pvalues,
    )


def survival_times(sizes):
    title = "A Cox model of three regressors, with staggered entry and a horizon, printed"
    header(title, "Times", "Units", "Time", "PHReg's", "Over PHReg")
    for warm_up in cox_fits(200, daily=False):
        warm_up()
    for name, daily in {"Daily ties": True, "Continuous": False}.items():
        for units in sizes:
            ours, theirs = (
                timeit.timeit(call, timer=time.process_time, number=1)
                for call in cox_fits(units, daily)
            )
            row(name, f"{units:,}", duration(ours), duration(theirs), f"{ours / theirs:.2g}")


def bytes_a_row(call, n):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / n:,.0f}"


def main(many=1_000_000, for_savvi=10_000):
    ratios = "Time", "Over statsmodels", "With a horizon", "Peak bytes a row", "statsmodels' peak"
    header("Models of five regressors, printed", "Model", "Rows", *ratios)
    for n in (many, 100):
        rows = table(n)
        for name, (outcome, family, model) in MODELS.items():
            if not rows[outcome].any():
                continue
            own, rival = (
                partial(printed, rows, outcome, family),
                partial(fixed, rows, outcome, model),
            )
            repeats = 1 if n == many else 9
            plain, aimed, theirs = best_times(own, partial(own, n), rival, repeats=repeats)
            over = (f"{each / theirs:.1f}" for each in (plain, aimed))
            row(name, f"{n:,}", duration(plain), *over, bytes_a_row(own, n), bytes_a_row(rival, n))
    classical_times(many)
    survival_times((many // 100, many // 10))
    rivals = "Over savvi, read after every row", "Over savvi, read once"
    header("A linear model beside savvi", "Rows", "Time", *rivals)
    for n in (for_savvi, 100):
        rows = table(n)
        calls = partial(printed, rows, "y", "gaussian"), *(partial(savvi, rows, k) for k in (1, n))
        own, *theirs = best_times(*calls, repeats=1 if n == for_savvi else 9)
        row(f"{n:,}", duration(own), *(f"{own / each:.2g}" for each in theirs))
