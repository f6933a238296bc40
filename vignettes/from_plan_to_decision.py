# %% [markdown]
# # From plan to decision
#
# *How does a whole experiment go, with three arms, a guardrail and a look every day?*
#
# A shop tries two new checkout pages against the current one. The main metric is conversion, now
# 10%, and a gain of 2 points would be worth having. The guardrail is the share of visits with a
# page error, now 2%: we will accept a page only if it adds less than 1 point. The visitors are
# simulated.

# %% tags=["parameters"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import seqbet as sb

RUNS = 3000

# %% [markdown]
# ## The plan
#
# Two pages and two metrics make a family of four tests. Holm's correction asks the strongest of
# them for alpha / 4, so planning at that level is on the safe side. The guardrail must tell no
# change from its margin, which is about as hard as finding an effect of that size.

# %%
shared = {"alpha": 0.05 / 4, "allocation": 0.5, "alternative": "greater", "runs": RUNS, "rng": 0}
plans = {
    "conversion": sb.plan(baseline=0.10, effect=0.02, **shared),
    "guardrail": sb.plan(baseline=0.02, effect=0.01, **shared),
}
plan = pd.concat(plans, names=["metric"]).droplevel(1)
plan.round({"n_mean": 0})

# %% tags=["prose"]
VISITS_A_DAY = 1500
main = plan.loc["conversion"]
days = np.ceil(main[["n_median", "n_power", "n_fixed"]] / (VISITS_A_DAY * 2 / 3))
print(f"""These count the rows of two arms. With {VISITS_A_DAY:,} visits a day over three arms, a
2-point gain has an even chance of showing by day {days["n_median"]:.0f}, and an 80% chance by day
{days["n_power"]:.0f}. A fixed test would take {days["n_fixed"]:.0f} days, with no looking.""")

# %% [markdown]
# ## The experiment
#
# In truth the short page converts 2.5 points better and is as reliable. The express page converts
# 3 points better, but has twice the errors. Weekends convert better on every page.

# %%
rng = np.random.default_rng(0)
day = pd.date_range("2026-05-04", periods=42).repeat(1500)
page = rng.choice(["control", "short", "express"], len(day))
gain = np.select([page == "short", page == "express"], [0.025, 0.03])
visits = pd.DataFrame(
    {
        "day": day,
        "visitor": np.arange(len(day)),
        "page": page,
        "converted": rng.random(len(day)) < 0.095 + 0.02 * (day.day_of_week >= 5) + gain,
        "errored": rng.random(len(day)) < np.where(page == "express", 0.04, 0.02),
    }
)

# %% [markdown]
# ## A look every day
#
# One call makes all four tests. The guardrail is a non-inferiority test: its null is that a page
# adds 1 point of errors or more, so a discovery there is good news. `allocation` is 0.5 because it
# is the chance of a page among its own rows and the control's. We fix the rule beforehand: ship
# the first page with a discovery on both metrics.


# %%
def look(rows):
    return sb.sequential_family(
        rows,
        ["converted", "errored"],
        group="page",
        order=["day", "visitor"],
        allocation=0.5,
        mu={"errored": 0.01},
        alternative={"converted": "greater", "errored": "less"},
    )


looks = {}
for today in visits["day"].unique():
    family = looks[today] = look(visits[visits["day"] <= today])
    passed = family.groupby("treatment")["discovery"].all()
    if passed.any():
        break
card = sb.scorecard(family)
card

# %% alt="Each page's effect on conversion and on errors, with its interval"
card.plot()

# %% tags=["hide"] alt="The four adjusted p-values, day by day"
history = pd.concat(looks, names=["day"]).reset_index("day")
history["day"] = (history["day"] - day[0]).dt.days + 1
ax = plt.subplots(figsize=(7.6, 3.8))[1]
for (treatment, metric), rows in history.groupby(["treatment", "metric"]):
    style = {"color": "C0" if treatment == "short" else "C1", "ms": 4}
    marks = ("o" if treatment == "short" else "s") + ("-" if metric == "converted" else ":")
    ax.semilogy(rows["day"], rows["p_adjusted"], marks, label=f"{treatment}, {metric}", **style)
ax.axhline(0.05, color="black", linestyle="--", lw=1, label="alpha")
ax.set(xlabel="day", ylabel="adjusted p-value")
ax.locator_params("x", integer=True)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))

# %% tags=["prose"]
estimates = family.set_index(["metric", "treatment"])["estimate"]
gains, errors = estimates["converted"], estimates["errored"]
decision = f"ships the {passed.idxmax()} page" if passed.any() else "ships nothing"
print(f"""On day {len(looks)} the rule {decision}. The chance that any discovery on any of those
days was false is at most 5%. The express page adds about {100 * errors["express"]:.1f} points of
errors, so it does not clear its guardrail, however well it converts.

The short page's gain is estimated at {100 * gains["short"]:.1f} points, where the truth is 2.5.
Experiments stop soonest when luck is on their side, so an estimate at an early stop tends to be
too large. Report the interval with it.""")

# %% [markdown]
# ## Showing that nothing is there
#
# A test that does not reject has not shown that two arms are alike. An equivalence test can. Is
# the short page's error rate within a point of the control's, either way? We leave the control
# running to find out. This is a new question outside the family, so it has its own 5%.

# %%
sb.equivalence_test(
    visits,
    "errored ~ page",
    control="control",
    treatment="short",
    allocation=0.5,
    margin=0.01,
    order=["day", "visitor"],
    rng=0,
)
