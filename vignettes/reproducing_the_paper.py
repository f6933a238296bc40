# %% [markdown]
# # Reproducing the paper
#
# *Do the experiments of Chen and Wang, "Optimistic Interior Point Methods for Sequential Testing
# by Betting" (arXiv 2502.07774), come out as they report?*
#
# All five methods see the same streams, with `eta` at 1. OFTRL takes the hint that the paper's
# published code uses: the gradient before the latest. One-sided OJ23 takes theta itself as its
# portfolio weight, where that code takes (1 + theta) / 2 and so loses its guarantee.

# %% tags=["parameters"]
import functools
import math
import timeit

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import seqbet as sb

RUNS = 300

# %%
ALPHAS = np.linspace(0.005, 0.1, 20).round(3)
METHODS = {
    "FTRL": "ftrl",
    "OFTRL": sb.OFTRL(hint="lagged"),
    "ONS": "ons",
    "CO96": "co96",
    "OJ23": "oj23",
}


def truncated_normal(centre):  # the paper's 0.15 is a standard deviation
    return stats.truncnorm(-centre / 0.15, (1 - centre) / 0.15, centre, 0.15)


def pairs(x, y):
    return lambda rng, n: {"x": x.rvs(n, random_state=rng), "y": y.rvs(n, random_state=rng)}


def coin(p):
    return lambda rng, n: rng.random(n) < p


def recentred(sample):
    """The paper's null for pairs: y is shifted until the two sample means are equal."""

    def null(rng, n):
        table = sample(rng, n)
        g = table["x"] - table["y"]
        g -= g.mean()
        return {"x": g.clip(min=0), "y": (-g).clip(min=0)}  # the same x - y, within [0, 1]

    return null


low, high = stats.uniform(0.2, 0.6), stats.uniform(0.3, 0.6)
bell, higher_bell = truncated_normal(0.5), truncated_normal(0.65)
ALTERNATIVES = {
    "disjoint": pairs(stats.uniform(0.2, 0.2), stats.uniform(0.7, 0.2)),
    "uniform": pairs(low, high),
    "truncnorm": pairs(bell, higher_bell),
    "bernoulli_easy": coin(0.95),
    "bernoulli_hard": coin(0.4),
}
NULLS = {
    "uniform": recentred(ALTERNATIVES["uniform"]),
    "truncnorm": recentred(ALTERNATIVES["truncnorm"]),
    "bernoulli_easy": coin(0.09),
    "bernoulli_hard": coin(0.29),
}
ONE_SIDED = {"bernoulli_easy": 0.1, "bernoulli_hard": 0.3}


def options(name):
    return {"mu": ONE_SIDED[name], "alternative": "greater"} if name in ONE_SIDED else {}


def run(samples, n, methods=METHODS):
    common = {"n": n, "runs": RUNS, "methods": methods, "alpha": ALPHAS, "rng": 0}
    tables = {name: sb.simulate(s, **common, **options(name)) for name, s in samples.items()}
    table = pd.concat(tables, names=["scenario"]).reset_index("scenario")
    return table.assign(time=table["stopping_time"].fillna(n).astype(float))


effects, nulls = run(ALTERNATIVES, n=1500), run(NULLS, n=500)

# %% [markdown]
# ## The easy case
#
# Uniform(0.2, 0.4) against Uniform(0.7, 0.9), at alpha 0.05. The last bar is OFTRL as the paper
# prints it, with the latest gradient as its hint.

# %% tags=["hide"] alt="Mean rejection time of each method on disjoint supports"
printed = run({"disjoint": ALTERNATIVES["disjoint"]}, 1500, {"OFTRL as printed": "oftrl"})
easy = pd.concat([effects, printed]).query("scenario == 'disjoint' and alpha == 0.05")
easy = easy.groupby("method", sort=False)["time"].mean()
ax = plt.subplots(figsize=(7, 2.8))[1]
ax.bar_label(ax.barh(easy.index, easy, color=[f"C{i}" for i in range(6)]), fmt="%.1f", padding=3)
ax.invert_yaxis()
ax.set_xlabel("mean rounds to rejection")

# %% [markdown]
# ## Rejection time and false positives
#
# Each marker is one of 20 alphas from 0.005 to 0.1. A false positive is a crossing within 500
# rounds of the null. On the left, lower is better. On the right, a valid test stays under the line.

# %% tags=["hide"] alt="Rejection time, false positives and alpha, for pairs"
TITLES = {
    "uniform": "Uniform(0.2, 0.8) against Uniform(0.3, 0.9)",
    "truncnorm": "Truncated normals at 0.5 and 0.65",
    "bernoulli_easy": "Mean at most 0.1: truly 0.95, or 0.09",
    "bernoulli_hard": "Mean at most 0.3: truly 0.4, or 0.29",
}
keys = ["scenario", "method", "alpha"]
times, errors = effects.groupby(keys)["time"].mean(), nulls.groupby(keys)["rejected"].mean()


def trade_off(names):
    figure = plt.figure(figsize=(9, 6.6))
    for name, row in zip(names, figure.subfigures(2), strict=True):
        left, right = row.subplots(1, 2)
        for method, marker in zip(METHODS, "os^Dv", strict=True):
            style = {"marker": marker, "ms": 3.5, "lw": 1, "label": method}
            left.plot(errors[name, method], times[name, method], **style)
            right.plot(ALPHAS, errors[name, method], **style)
        right.plot(ALPHAS, ALPHAS, "k:", label="alpha")
        left.set(xlabel="false-positive rate", ylabel="mean rounds to rejection")
        right.set(xlabel="alpha", ylabel="false-positive rate")
        left.locator_params("x", nbins=5)
        right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        row.suptitle(TITLES[name], fontsize="medium")


trade_off(["uniform", "truncnorm"])

# %% tags=["hide"] alt="The same two plots for the one-sided Bernoulli tests"
trade_off(["bernoulli_easy", "bernoulli_hard"])

# %% [markdown]
# A re-centred stream is tied to a mean of exactly zero, so its rounds are not independent. Here
# are the false-positive rates at alpha 0.05 on independent streams, with the null exactly true.

# %%
independent = {
    "uniform": pairs(low, low),
    "truncnorm": pairs(bell, bell),
    "bernoulli_easy": coin(0.1),
    "bernoulli_hard": coin(0.3),
}
true_nulls = run(independent, n=500)
at_5 = true_nulls.query("alpha == 0.05")
at_5.pivot_table("rejected", "scenario", "method", sort=False).round(3)

# %% [markdown]
# ## The distribution of rejection times
#
# The hard one-sided case, at alpha 0.01.

# %% tags=["hide"] alt="Histograms of the rejection time of each method"
hard = effects.query("scenario == 'bernoulli_hard' and alpha == 0.01")
figure, axes = plt.subplots(5, figsize=(7, 5), sharex=True, sharey=True)
for i, (ax, method) in enumerate(zip(axes, METHODS, strict=True)):
    stops = hard.loc[hard["method"] == method, "time"]
    label = f"{method}: median {stops.median():.0f}, mean {stops.mean():.0f}"
    ax.hist(stops, np.arange(0, 1526, 25), color=f"C{i}", label=label)
    ax.legend(loc="upper right")
axes[-1].set_xlabel("rounds to rejection (1,500 if there was none)")
figure.supylabel("runs", fontsize="medium")

# %% [markdown]
# ## Against the published code
#
# Mean stopping times at alpha 0.05, capped at 1,500 rounds. `z` is the gap in standard errors,
# counting both simulations' errors and the reference's rounding to one decimal.

# %%
reference = pd.read_csv("tests/data/mean_stopping_time.csv")
reference["method"] = reference["method"].str.removesuffix("_lagged").str.upper()
ours = effects.query("alpha == 0.05").groupby(["scenario", "method"])["time"].agg(["mean", "sem"])
both = reference.join(ours, on=["scenario", "method"])
noise = np.sqrt(both["sem"] ** 2 + both["std_error"] ** 2 + 0.1**2 / 12)
both = both.assign(published=both["mean_stop"], seqbet=both["mean"])
both["z"] = (both["seqbet"] - both["published"]) / noise
both[["scenario", "method", "published", "seqbet", "z"]].round(1).replace(0, 0)

# %% tags=["prose"]
limit = stats.norm.isf(0.01 / 2 / len(both))
print(f"""The largest gap is {both["z"].abs().max():.1f} standard errors. Among {len(both)}
comparisons, chance alone stays under {limit:.1f} in 99 runs of 100.""")

# %% [markdown]
# ## Time per round
#
# Microseconds a round, as the mean and standard deviation over ten streams. "Python" is the
# paper's way, on 500 rounds: a bare loop, with an optimiser run in every round for CO96 and
# OJ23. "Compiled" is `sequential_test` on 20,000 rounds. The paper's figures are from another
# machine, so compare ratios only.


# %% tags=["hide"]
def closed_form_loop(method, g, one_sided):
    theta = total = previous = log_wealth = 0.0
    for outcome in g.tolist():
        log_wealth += math.log(1 - theta * outcome)
        gradient = outcome / (1 - theta * outcome)
        if method == "ONS":
            total += gradient**2
            theta -= 2 / (2 - math.log(3)) * gradient / (1 + total)
            theta = min(max(theta, 0 if one_sided else -0.5), 0.5)
            continue
        total += gradient
        a, previous = total + (previous if method == "OFTRL" else 0), gradient
        theta = 2 / (2 + a + math.hypot(2, a)) if one_sided else -a / (1 + math.hypot(1, a))
    return log_wealth


def in_python(method, g, mu):
    if method in ("FTRL", "OFTRL", "ONS"):
        return closed_form_loop(method, g, one_sided=mu is not None)
    g, lowest = (g, -1) if mu is None else (g / mu, 0)
    for t in range(1, len(g) + 1):
        best = optimize.minimize_scalar(
            lambda x, t=t: -np.log1p(-x * g[:t]).sum(), bounds=(lowest, 1)
        )
        regret = np.log(2 * np.sqrt(t + 1))
        if method == "OJ23":
            share, j = (best.x - lowest) / (1 - lowest), np.arange(t + 1)
            terms = j * np.log(share) + (t - j) * np.log1p(-share)
            regret = np.log(np.pi) + (terms - special.betaln(j + 0.5, t - j + 0.5)).max()
    return -best.fun - regret


def runtimes(name, paper):
    rng, mu, rows = np.random.default_rng(0), ONE_SIDED.get(name), []
    for _ in range(min(RUNS, 10)):
        table = ALTERNATIVES[name](rng, 20_000)
        g = (table["x"] - table["y"] if mu is None else mu - table)[:500]
        for method, record in METHODS.items():
            slow = functools.partial(in_python, method, g, mu)
            fast = functools.partial(sb.sequential_test, table, method=record, **options(name))
            same_rounds = table[:500] if mu else {side: table[side][:500] for side in "xy"}
            expected = sb.sequential_test(same_rounds, method=record, **options(name)).log_e_value
            assert math.isclose(slow(), expected, abs_tol=0.02), "the two must compute the same"
            seconds = timeit.timeit(slow, number=1) / 500, timeit.timeit(fast, number=1) / 20_000
            rows.append((method, *1e6 * np.array(seconds)))
    table = pd.DataFrame(rows, columns=["method", "Python", "compiled"])
    table = table.groupby("method", sort=False).agg(["mean", "std"])
    table.columns = ["Python", "Python sd", "compiled", "compiled sd"]
    return table.assign(paper=paper).map(lambda value: float(f"{value:.3g}"))


# %% [markdown]
# Difference in means, on the overlapping uniforms:

# %% tags=["hide"]
pair_times = runtimes("uniform", paper=[1.694, 2.280, 1.146, 381.144, 600.817])
pair_times

# %% [markdown]
# One-sided, on the hard case:

# %% tags=["hide"]
coin_times = runtimes("bernoulli_hard", paper=[1.856, 2.424, 1.153, 194.680, 1117.311])
coin_times

# %% [markdown]
# ## The paper's claims
#
# "Sooner" means by more than three standard errors, on the same streams, at alpha 0.05.

# %% tags=["hide"]
wide = effects.query("alpha == 0.05").pivot_table("time", ["scenario", "run"], "method")
BARRIER, PORTFOLIO = ["FTRL", "OFTRL"], ["CO96", "OJ23"]


def sooner(quick, slow, scenarios):
    """Whether each quick method beats each slow one, and the range of their ratios."""
    cases = [
        (wide.loc[name, a], wide.loc[name, b]) for name in scenarios for a in quick for b in slow
    ]
    ratios = sorted({f"{a.mean() / b.mean():.2f}" for a, b in cases})
    holds = all((b - a).mean() > 3 * (b - a).sem() for a, b in cases)
    return holds, f"{' to '.join(dict.fromkeys([ratios[0], ratios[-1]]))} times the rounds"


def speed_up(column):
    tables = pair_times[column], coin_times[column]
    ratios = [
        table[slow] / table[quick] for table in tables for quick in BARRIER for slow in PORTFOLIO
    ]
    # Two orders of magnitude, to the nearest order.
    return np.median(ratios) > 10**1.5, f"{min(ratios):.0f} to {max(ratios):.0f} times"


counts = (
    pd.concat([nulls, true_nulls], keys=[0, 1], names=["kind"])
    .groupby(["kind", *keys])["rejected"]
    .sum()
)
levels = counts.index.get_level_values("alpha")
excess = stats.binom.sf(counts - 1, RUNS, levels) < 0.01 / len(counts)
paired = errors[["uniform", "truncnorm"]].groupby("method").mean()
soonest = hard.groupby("method")["time"].median().sort_values()
best_two = easy[list(METHODS)].nsmallest(2).index
ordinary = run({"signup": pairs(stats.bernoulli(0.3), stats.bernoulli(0.35))}, 20_000, "ftrl")
ordinary_power = ordinary.query("alpha == 0.05")["rejected"].mean()

claims = {
    "Every method keeps its level": (
        not excess.any(),
        f"{excess.sum()} of {len(counts)} rates significantly above alpha",
    ),
    "The barrier methods reject sooner than ONS in all five cases": sooner(
        BARRIER, ["ONS"], ALTERNATIVES
    ),
    "On disjoint supports OFTRL is sooner than FTRL": sooner(["OFTRL"], ["FTRL"], ["disjoint"]),
    "There, OFTRL and OJ23 are the best two": (
        set(best_two) == {"OFTRL", "OJ23"},
        " and ".join(best_two),
    ),
    "On overlapping pairs the barrier methods are sooner than CO96 and OJ23": sooner(
        BARRIER, PORTFOLIO, ["uniform", "truncnorm"]
    ),
    "They pay for it with more false positives": (
        paired[BARRIER].min() > paired[PORTFOLIO].max(),
        f"{paired[BARRIER].mean():.1%} against {paired[PORTFOLIO].mean():.1%}, over all alphas",
    ),
    "CO96 and OJ23 do best on the easy one-sided case": sooner(
        PORTFOLIO, [*BARRIER, "ONS"], ["bernoulli_easy"]
    ),
    "The barrier methods beat them on the hard one": sooner(BARRIER, PORTFOLIO, ["bernoulli_hard"]),
    "At alpha 0.01 they are still the soonest there": (
        set(soonest.index[:2]) == set(BARRIER),
        "medians of " + ", ".join(f"{time:.0f} ({name})" for name, time in soonest.items()),
    ),
    "They are about 100 times quicker a round than CO96 and OJ23: in Python": speed_up("Python"),
    "The same, compiled, with a series in place of the optimiser": speed_up("compiled"),
}
pd.DataFrame(
    [(claim, "yes" if holds else "**no**", figure) for claim, (holds, figure) in claims.items()],
    columns=["Claim", "Reproduced", "Measured"],
)

# %% tags=["prose"]
print(f"""All five cases have large effects. On 30% against 35%, which the paper does not try, FTRL
rejected within 20,000 pairs in {ordinary_power:.0%} of runs.
[Choosing a method](choosing_a_method.md) shows why.""")
