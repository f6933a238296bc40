# %% [markdown]
# # The paper's uses
#
# *What else can a bet test, besides an A/B experiment?*
#
# Chen and Wang's paper names several uses of testing by betting. Here are five, in a few lines
# each. All the data are simulated, so the truth is known.

# %% tags=["parameters"]
import numpy as np
import pandas as pd
from scipy import special

import seqbet as sb

# %% [markdown]
# ## Auditing a classifier's fairness
#
# A lender's classifier approves applicants by their income alone, and incomes are lower in the
# south. The audit reads its decisions as they come, and asks whether the two regions are approved
# equally often.

# %%
rng = np.random.default_rng(0)
region = rng.choice(["north", "south"], 4000)
income = rng.normal(np.where(region == "south", 45, 50), 10)
approved = rng.random(4000) < special.expit((income - 48) / 6)
loans = pd.DataFrame({"region": region, "income": income, "approved": approved})

sb.sequential_test(loans, "approved ~ region")

# %% [markdown]
# That is a gap in outcomes, and it does not say what caused it. To ask whether applicants with the
# same income fare alike, adjust for income in a model. Do not use `covariates=` for this: it
# sharpens a comparison of randomised arms, and nobody randomised the regions.

# %%
sb.sequential_fit(loans, "approved ~ region + income", family="binomial", terms="region")

# %% [markdown]
# The adjusted answer is only as good as the model, and finding no gap does not show that there is
# none. To show that it is small, pass `margin=`.
#
# ## Telling machine-written text from its scores
#
# A detector gives each text a score from 0 to 1, and one score alone says little. Each post from
# an account is paired with a fresh text that a person wrote on the same subject. If a person writes
# the posts too, the two scores have the same mean. This is the paper's own game, played here by its
# optimistic method.

# %%
rng = np.random.default_rng(1)
scores = pd.DataFrame({"account": rng.beta(6, 4, 200), "person": rng.beta(4, 5, 200)})

source = sb.sequential_test(scores, "account", "person", method="oftrl", alpha=0.01)
print(source.rejected, source.direction, source.stopping_time)

# %% alt="The wealth climbs past the threshold of 100 within a few dozen posts"
source.plot()

# %% [markdown]
# ## A bandit's log
#
# A bandit sends most visitors to the arm that looks best so far, so the arms' plain means are
# biased. Log the chance that each arm had for each visitor, and keep those chances away from zero.
# In truth the three arms convert 10%, 12% and 18% of visitors.

# %%
rng = np.random.default_rng(2)
rates, wins, plays, visits = np.array([0.10, 0.12, 0.18]), np.ones(3), np.full(3, 2), []
for _ in range(6000):
    chances = 0.15 + 0.55 * (np.arange(3) == np.argmax(wins / plays))
    arm = rng.choice(3, p=chances)
    won = rng.random() < rates[arm]
    wins[arm], plays[arm] = wins[arm] + won, plays[arm] + 1
    visits.append(("abc"[arm], won, *chances))
log = pd.DataFrame(visits, columns=["arm", "won", "p_a", "p_b", "p_c"])

sb.best_arm(log, "won ~ arm", allocation={"a": "p_a", "b": "p_b", "c": "p_c"})

# %% [markdown]
# ## A Monte Carlo p-value that stops early
#
# A permutation test's p-value is the chance that a shuffle gives a statistic as large as the one
# observed. Each shuffle is a coin with that chance, so shuffle only until it is clear on which side
# of 0.05 the chance lies. Here `alpha` is the risk of a verdict that endless shuffling would not
# bear out.

# %%
rng = np.random.default_rng(3)
x = rng.normal(size=40)
y = 0.5 * x + rng.normal(size=40)

watch = sb.monitor(mu=0.05, alpha=0.001)
while not watch.result().rejected and watch.result().n < 10_000:
    shuffled = rng.permuted(np.tile(y, (50, 1)), axis=1)
    watch = watch.update(shuffled @ x >= y @ x)
found = watch.result()
print(found.rejected, found.direction, found.stopping_time)

# %% [markdown]
# A verdict of `less` says that the p-value is below 0.05, and the last number is how many shuffles
# that took. The loop needs its limit, because a p-value very near 0.05 may never be settled.
#
# ## An interval for a bounded mean
#
# Ratings of one to five stars come in, and their true mean is 3.8. With no `mu`, nothing is tested,
# and the call gives the estimate and its interval. You may stop as soon as that is narrow enough.

# %%
rng = np.random.default_rng(4)
reviews = pd.DataFrame({"stars": 1 + rng.binomial(4, 0.7, 2000)})

rating = sb.sequential_test(reviews, "stars", bounds=(1, 5))
rating

# %% alt="The interval narrows around 3.8 stars as the ratings come in"
rating.plot("interval")

# %% tags=["prose"]
seen = rating.intervals(200)
missed = seen[(seen["conf_low"] > 3.8) | (seen["conf_high"] < 3.8)]
print(
    "In at least 95% of such streams, the interval holds the truth at every look. In this one it "
    f"misses 3.8 at {len(missed)} of the {len(seen)} looks that are drawn."
)
