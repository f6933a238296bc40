# %% [markdown]
# # Watching a model in production
#
# *Has anything changed since the model went live, and how often will I be woken for nothing?*
#
# A classifier serves 50 requests an hour for 30 days. The log is simulated. Requests are slower in
# the daytime, which is normal. On day 15 a new client begins to send another mix of languages, and
# on day 22 the error rate rises from 8% to 16%.

# %% tags=["parameters"]
import warnings

import numpy as np
import pandas as pd
from statsmodels.stats.proportion import proportions_ztest

import seqbet as sb

RUNS = 400


# %%
def served(rng, changes=True):
    at = pd.date_range("2027-06-01", periods=30 * 24 * 50, freq="72s")
    new_client = changes & (at.day >= 15) & (rng.random(len(at)) < 0.1)
    language = rng.choice(["en", "es", "de", "fr"], len(at), p=[0.6, 0.2, 0.15, 0.05])
    return pd.DataFrame(
        {
            "at": at,
            "hour": at.hour,
            "language": np.where(new_client, "fr", language),
            "latency": rng.lognormal(4 - 0.3 * np.cos(at.hour * np.pi / 12), 0.5),
            "error": rng.random(len(at)) < np.where(changes & (at.day >= 22), 0.16, 0.08),
        }
    )


log = served(np.random.default_rng(0))

# %% [markdown]
# ## Did the error rate change?
#
# No baseline is needed. The `horizon` says that a false alarm should have a chance of at most 5% in
# this many rows, which is about a month.

# %%
errors = sb.detect_change(log, "error", order="at", horizon=36_000)
errors

# %% alt="The error rate steps up on day 22, and the alarm follows within hours"
errors.plot()

# %% [markdown]
# ## Did the inputs change?
#
# The same call takes labels. The inputs can warn you before anyone has marked the answers.

# %%
sb.detect_change(log, "language", order="at", horizon=36_000).tidy().round(
    {"before": 3, "after": 3}
)

# %% [markdown]
# ## A daily cycle is not a change
#
# Latency rises every morning, so a plain watch raises alarms every day, and warns that it should
# not be trusted. With `strata="hour"`, each request is compared only with those of the same hour.

# %%
with warnings.catch_warnings(action="ignore"):
    plain = sb.detect_change(log, "latency", order="at")
by_hour = sb.detect_change(log, "latency", order="at", strata="hour")
print(f"Alarms: {len(plain.tidy())} without strata, and {len(by_hour.tidy())} with them.")

# %% tags=["prose"]
print(f"> {plain.notes[0]}")

# %% [markdown]
# ## Live, against a limit
#
# If only an error rate above 10% matters, say so with `mu`. A monitor takes the rows as they come,
# and can be saved between batches.

# %%
watch = sb.change_monitor("error", mu=0.1, alternative="greater", order="at", horizon=36_000)
for _, batch in log.groupby(log["at"].dt.date):
    watch = watch.update(batch)
    if watch.result().detected:
        break
watch

# %% [markdown]
# ## How often is the alarm false?
#
# A common rule compares each day with all the days before it, by a z-test at 5%. Here it runs
# beside `detect_change` on months in which nothing changes.


# %%
def daily_z_test(month):
    days = month.groupby(month["at"].dt.day)["error"].agg(["sum", "size"])
    before = days.cumsum().shift()
    tests = (
        proportions_ztest(*zip(days.loc[day], before.loc[day], strict=True))
        for day in days.index[1:]
    )
    return any(p_value < 0.05 for _, p_value in tests)


months = (served(np.random.default_rng(run), changes=False) for run in range(RUNS))
alarms = pd.DataFrame(
    {
        "a z-test every day": daily_z_test(month),
        "detect_change": sb.detect_change(month, "error", horizon=36_000).detected,
    }
    for month in months
)
alarms.mean().round(3).rename_axis("rule").to_frame("months with a false alarm")
