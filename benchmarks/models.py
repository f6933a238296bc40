"""`sequential_fit`, printed, beside one statsmodels fit with robust errors, and beside savvi."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from savvi.linear_regression import LinearRegression
from scipy.special import expit

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row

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
    rivals = "Over savvi, read after every row", "Over savvi, read once"
    header("A linear model beside savvi", "Rows", "Time", *rivals)
    for n in (for_savvi, 100):
        rows = table(n)
        calls = partial(printed, rows, "y", "gaussian"), *(partial(savvi, rows, k) for k in (1, n))
        own, *theirs = best_times(*calls, repeats=1 if n == for_savvi else 9)
        row(f"{n:,}", duration(own), *(f"{own / each:.2g}" for each in theirs))
