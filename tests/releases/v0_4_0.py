"""What 0.4.0 added: models, the classical tests, times to an event, and decisions."""

import functools

import numpy as np
import pandas as pd

import seqbet as sb
from tests.releases.numbers import cells, one_call


def patients():
    rng, n = np.random.RandomState(4), 400  # this generator's stream is frozen
    arm, site, age = rng.randint(2, size=n), rng.randint(3, size=n), rng.normal(size=n)
    entry, time = rng.randint(60, size=n), np.ceil(rng.exponential(40 * np.exp(0.4 * arm)))
    table = {
        "arm": np.array(["old", "new"])[arm],
        "site": np.array(list("abc"))[site],
        "age": age,
        "score": 0.3 * arm + 0.4 * age + rng.normal(size=n) * (1 + site / 2) + site / 4,
        "cured": rng.random_sample(n) < 0.3 + 0.15 * arm,
        "years": rng.uniform(1, 2, n),
        "visits": rng.poisson(np.exp(0.3 * arm) * rng.gamma(2, 0.5, n)),
        "ward": np.arange(n) // 10,
        "entry": entry,
        "time": np.minimum(time, 90 - entry),
        "relapsed": entry + time <= 90,
    }
    return pd.DataFrame(table)


def totals():
    groups = patients().groupby([np.arange(400) // 50, "arm"])["cured"].agg(["sum", "size"])
    return groups.rename_axis(["day", "arm"]).reset_index()


def looks():
    return {"gain": [0.9, 0.3, 0.5, 0.6], "se": [0.5, 0.35, 0.25, 0.2], "n": [60, 130, 260, 400]}


def least_squares(rows):
    import statsmodels.formula.api as smf

    return smf.ols("score ~ arm + age", rows).fit()


def fitted(data, **options):
    fit = sb.sequential_fit(data(), rng=1, **options)
    return [*cells(fit.tidy().loc[:, :"stopped_at"]), *cells(fit.anova().loc[:, :"stopped_at"])]


def decided(data, **options):
    decision = sb.decide(data(), "cured", group="arm", **options)
    return [decision.action, *cells(decision.tidy().loc[:, :"margin"])]


def gaps(data, **options):
    return cells(sb.best_arm(data(), "cured ~ site", **options).tidy().loc[:, "gap":])


COX = {"entry": "entry", "model": "Surv(time, relapsed) ~ arm + age + strata(site)"}
MODELS = {
    "linear": {"model": "score ~ arm * site + age"},
    "a margin": {"model": "score ~ arm", "margin": 0.8},
    "one side of mu": {"model": "score ~ arm", "mu": -0.1, "alternative": "greater"},
    "logistic": {"model": "cured ~ arm + site + age", "family": "binomial", "weights": "years"},
    "poisson": {"model": "visits ~ arm + site", "family": "poisson", "exposure": "years"},
    "a function": {"model": least_squares},
}
TESTS = {
    "welch": (sb.t_test, {"x": "score ~ arm"}),
    "one sample": (sb.t_test, {"x": "score", "mu": 0.2}),
    "pairs": (sb.t_test, {"x": "score", "y": "age"}),
    "anova": (sb.anova_test, {"x": "score ~ site"}),
    "kruskal": (sb.anova_test, {"x": "rank(score) ~ site"}),
    "levene": (sb.anova_test, {"x": "spread(score) ~ site"}),
    "pearson": (sb.cor_test, {"x": "score", "y": "age"}),
    "spearman": (sb.cor_test, {"x": "score", "y": "visits", "method": "spearman"}),
    "independence": (sb.chisq_test, {"x": "visits ~ arm"}),
    "fit": (sb.chisq_test, {"x": "site", "p": [0.4, 0.3, 0.3]}),
}


def _calls():
    for label, share in {"": None, ", horizon": 0.75}.items():

        def end(n, share=share):
            return {"horizon": share and round(share * n)}

        for name, options in MODELS.items():
            yield name + label, fitted, patients, options | end(400)
        yield (
            "clusters" + label,
            fitted,
            patients,
            {"model": "score ~ arm", "cluster": "ward"} | end(40),
        )
        daily = {"model": "sum / size ~ arm", "family": "binomial", "count": "size", "order": "day"}
        yield "totals" + label, fitted, totals, daily | end(420)
        rails = {"guardrails": {"relapsed": 0.1}, "lower_is_better": ["relapsed"]}
        yield "a decision" + label, decided, patients, rails | end(400)
        yield "gaps" + label, gaps, patients, end(400)
        yield "cox" + label, fitted, patients, COX | end(240)
        for name, (call, options) in TESTS.items():
            yield name + label, one_call, patients, {"call": call} | options | end(400)
        for by in "arm", "site":
            options = {"formula": f"Surv(time, relapsed) ~ {by}", "entry": "entry"} | end(240)
            yield (
                f"log-rank by {by}{label}",
                one_call,
                patients,
                {"call": sb.logrank_test} | options,
            )
        options = {"call": sb.z_test, "estimate": "gain", "std_error": "se", "n": "n"}
        yield "z" + label, one_call, looks, options | end(400)


CALLS = {name: functools.partial(call, data, **options) for name, call, data, options in _calls()}
