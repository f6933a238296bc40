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
import numpy as np
import pandas as pd

import seqbet as sb

RUNS = 3000

# %% [markdown]
# ## The plan
#
# Two pages share alpha, so each must show its gain, and clear its guardrail, at alpha / 2. The
# guardrail must tell no change from its margin, which is about as hard as finding an effect of that
# size.

# %%
shared = {"alpha": 0.05 / 2, "allocation": 0.5, "alternative": "greater", "runs": RUNS, "rng": 0}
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
# We fix the rule beforehand: the goal, the guardrail with its margin, and which way is good.
# `allocation` is 0.5 because it is the chance of a page among its own rows and the control's. After
# three days it is too early, and the printout says what is still open.


# %%
def look(today):
    return sb.decide(
        visits[visits["day"] <= today],
        "converted",
        guardrails={"errored": 0.01},
        lower_is_better=["errored"],
        group="page",
        order=["day", "visitor"],
        allocation=0.5,
    )


look("2026-05-06")

# %% [markdown]
# We ask again every morning, until the answer is no longer "continue".

# %%
looks = []
for today in visits["day"].unique():
    looks.append(decision := look(today))
    if decision.action != "continue":
        break
decision

# %% alt="Each page's effect on conversion and on errors, with its interval and the margin"
decision.plot()

# %% tags=["prose"]
found = decision.tidy().set_index(["metric", "treatment"])
gains, errors = found["estimate"]["converted"], found["estimate"]["errored"]
outcome = f"ships the {decision.winner} page" if decision.winner else "ships nothing"
print(f"""On day {len(looks)} the rule {outcome}. Over all those looks, the chance of shipping a
page that converts no better, or that adds over a point of errors, was at most 5%. The express page
adds about {100 * errors["express"]:.1f} points of errors, so it does not clear its guardrail,
however well it converts.

The short page's gain is estimated at {100 * gains["short"]:.1f} points, where the truth is 2.5.
Experiments stop soonest when luck is on their side, so an estimate at an early stop tends to be
too large. Report the interval with it. [Decide whether to ship](../decisions.md) has the whole
rule.""")

# %% [markdown]
# ## Showing that nothing is there
#
# A test that does not reject has not shown that two arms are alike. An equivalence test can. Is
# the short page's error rate within a point of the control's, either way? We leave the control
# running to find out. This is a new question outside the decision, so it has its own 5%.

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
