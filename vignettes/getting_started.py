# %% [markdown]
# # Getting started
#
# *How do I get from a DataFrame to a decision?*
#
# The built-in table is a simulated A/B test, with a row per visitor in the order they came.

# %%
import pandas as pd

import seqbet as sb

visits = sb.example_data().reset_index(names="visitor")
visits.head(3)

# %% [markdown]
# Name the outcome and the arm, as in R. Outcomes are taken to lie between 0 and 1; for any other
# range pass `bounds=`. The `order` gives every row a fixed place, so that tomorrow's table begins
# with today's, however it was built.

# %%
result = sb.sequential_test(visits, "converted ~ variant", order=["day", "visitor"])
result

# %% [markdown]
# ## What each line means

# %% tags=["prose"]
print(f"""**verdict.** Think of a gambler who starts with 1 and bets on every row against the
null, that the arms are the same. If the null is true the game is fair, and the chance of ever
reaching 1/alpha = {1 / result.alpha:.0f} is at most {result.alpha:.0%}. Here that happened after
{result.stopping_time:,} rows, on {result.stopped_at:%d %B}. We could have stopped that day.

**estimate.** B's rate is about {100 * result.estimate:.1f} points above A's. Rows are compared
with rows from the same time, so that a moving baseline cannot pass for an effect. That is why the
estimate is not exactly the difference of the two means.

**interval.** From {100 * result.conf_low:.1f} to {100 * result.conf_high:.1f} points. It is wider
than a t-test's, because it has to hold the truth on every day at once.

**evidence.** The gambler played on, and now holds {result.e_value:,.0f}: the e-value. The p-value,
{result.p_value:.2g}, is 1 over the most the gambler ever held.

**guarantee.** Exact, since the outcome has known bounds. Without them it is
[weaker](../outcomes.md#a-range-that-is-not-known), and this line says so.""")

# %% [markdown]
# `summary()` adds the small print.

# %%
result.summary()

# %% tags=["prose"]
print(f"""**test** and **data.** The design and the betting method. All {result.n:,} rows were
usable. We did not say how visitors were split, so seqbet reads the split from the rows, a block at
a time, and the rows of the last block wait until it is full.
With `allocation=0.5` none would wait.

**null** and **alternative.** The two claims, in the table's own names. `A` became the control
because it sorts first; `control=` chooses otherwise.

**looking.** When you may look. With a row per visitor, that is always.

**final draw.** If you run out of time with no verdict, one random draw may still reject. This line
then gives its chance, and `result.final_rejected` makes it. It is valid only once, so never use it
to decide whether to stop.""")

# %% [markdown]
# ## Watching it happen

# %% alt="The wealth rises past the threshold of 20"
result.plot()

# %% alt="The interval narrows over the days and leaves zero"
result.plot("interval")

# %% [markdown]
# In practice you run the same call each morning on the rows so far. Each day's path is the start
# of the next day's, so a verdict is never taken back. `tidy()` gives a row to keep for each look.

# %%
looks = {
    f"{day:%d %B}": sb.sequential_test(
        visits[visits["day"] <= day], "converted ~ variant", order=["day", "visitor"]
    ).tidy()
    for day in visits["day"].unique()[3::4]
}
columns = ["n", "estimate", "conf_low", "conf_high", "p_value", "rejected"]
pd.concat(looks, names=["look"]).droplevel(1)[columns].round(3)

# %% [markdown]
# Choose the outcome, the bounds and the method before you look, and add rows only at the end.
# [Guarantees](../guarantees.md) lists what else can void the result.
