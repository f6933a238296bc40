# %% [markdown]
# # A model read daily
#
# *Does the effect differ by channel, and did a trial of whole schools work?*
#
# Both questions call for a regression. We fit each with statsmodels and with
# [`sequential_fit`](../models.md), on the same simulated rows, and read both as the rows come in.

# %% tags=["parameters"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import seqbet as sb

RUNS = 100

# %% [markdown]
# ## An interaction
#
# A shop tests a new page for ten days, on 200 customers a day. The page adds 1 to the spend on the
# web, and `extra` more than that in the app.

# %%
rng = np.random.default_rng(0)
FORMULA, TERM, N = "spend ~ arm * channel + before", "arm[T.B]:channel[T.web]", 2000


def customers(extra):
    arm, channel = rng.choice(["A", "B"], N), rng.choice(["app", "web"], N)
    before = rng.gamma(4, 10, N)
    spend = 20 + 0.5 * before + (arm == "B") * (1 + extra * (channel == "app"))
    spend += rng.normal(0, 8, N)
    return pd.DataFrame({"arm": arm, "channel": channel, "before": before, "spend": spend})


shop = customers(extra=2)
fit = sb.sequential_fit(shop, FORMULA, horizon=N)
fit

# %% [markdown]
# The estimates and their errors are those of statsmodels. Only the intervals and the p-values
# differ, because they hold at every look.

# %%
fixed = smf.ols(FORMULA, shop).fit(cov_type="HC2")
both = fit.tidy().set_index("term")[["estimate", "std_error"]]
both.assign(statsmodels=fixed.params, its_error=fixed.bse).round(4)

# %% alt="The interval for the interaction narrows as the customers arrive"
fit[TERM].plot("interval")

# %% [markdown]
# Now we repeat the experiment. An analyst who uses statsmodels stops on the first day with a
# p-value below 0.05, or else has the patience to read it once.


# %%
def race(table, days, p_value, share_used):
    """The day of each analyst's verdict, or inf if there is none."""
    found = [p_value(len(table) * day // days) < 0.05 for day in range(1, days + 1)]
    return {
        "statsmodels, every look": np.argmax(found) + 1 if any(found) else np.inf,
        "statsmodels, once": days if found[-1] else np.inf,
        "sequential_fit": np.ceil(days * share_used),
    }


def shop_race(table):
    model = smf.ols(FORMULA, table)

    def p_value(n):
        so_far = sm.OLS(model.endog[:n], model.exog[:n]).fit(cov_type="HC1")
        return so_far.pvalues[model.exog_names.index(TERM)]

    test = sb.sequential_fit(table, FORMULA, terms=TERM, horizon=N)[TERM]
    return race(table, 10, p_value, (test.stopping_time or np.inf) / N)


shops = {
    name: pd.DataFrame(shop_race(customers(extra)) for _ in range(RUNS))
    for name, extra in {"no interaction": 0, "an interaction": 2}.items()
}


# %% tags=["hide"] alt="Verdicts by day: statsmodels read daily often finds what is not there"
def draw(worlds, days, label):
    axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)[1]
    looks = np.arange(days + 1)
    for ax, (name, stops) in zip(axes, worlds.items(), strict=True):
        for who, style in zip(stops, ("C1--", "kD", "C0-"), strict=True):
            at = looks[-1:] if "once" in who else looks
            ax.plot(at, [(stops[who] <= day).mean() for day in at], style, label=who)
        ax.set(title=name, xlabel=label, xticks=looks, ylim=(0, 1))
        ax.yaxis.set_major_formatter("{x:.0%}")
    axes[0].axhline(0.05, color="gray", linestyle=":", label="alpha")
    axes[0].set(ylabel="chance of a verdict so far")
    axes[0].legend()


def tell(worlds):
    (daily, once, ours), (_, power, our_power) = (np.isfinite(w).mean() for w in worlds.values())
    print(f"""Where there was nothing to find, statsmodels read at every look found it in
{daily:.0%} of {RUNS} runs, and read once in {once:.0%}. `sequential_fit` did in {ours:.0%}. Where
there was something, the single look had {power:.0%} power, and `sequential_fit` {our_power:.0%}.
With so few runs, the standard error is about {100 * (0.0475 / RUNS) ** 0.5:.0f} points for a rate
near 5%, and {100 * (0.16 / RUNS) ** 0.5:.0f} for one near 80%.""")


draw(shops, 10, "day")

# %% tags=["prose"]
tell(shops)

# %% [markdown]
# ## A cluster trial
#
# Sixty schools are each given a new course or the old one, and ten of them report each week. Pupils
# of one school are alike, so the school is the unit. With `cluster=`, the horizon counts schools.


# %%
def pupils(effect):
    school = np.arange(60).repeat(20)
    new = rng.permuted(np.tile([0, 1], (6, 5)), axis=1).ravel()[school]  # five of each week's ten
    age = rng.uniform(9, 12, len(school))
    score = 30 + 2 * age + effect * new + rng.normal(0, 4, 60)[school] + rng.normal(0, 9, len(age))
    return pd.DataFrame({"school": school, "new": new, "age": age, "score": score})


def trial(table):
    return sb.sequential_fit(table, "score ~ new + age", cluster="school", terms="new", horizon=60)


trial(pupils(effect=3.3))


# %%
def school_race(table):
    model, school = smf.ols("score ~ new + age", table), table["school"].to_numpy()

    def p_value(n):
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": school[:n]}, "use_t": True}
        return sm.OLS(model.endog[:n], model.exog[:n]).fit(**errors).pvalues[1]

    return race(table, 6, p_value, (trial(table)["new"].stopping_time or np.inf) / 60)


schools = {
    name: pd.DataFrame(school_race(pupils(effect)) for _ in range(RUNS))
    for name, effect in {"no effect": 0, "an effect": 3.3}.items()
}

# %% tags=["hide"] alt="Verdicts by week in the cluster trial, with and without an effect"
draw(schools, 6, "week")

# %% tags=["prose"]
tell(schools)
