# %% [markdown]
# # A latency regression
#
# *Is the new build slower for the users who wait longest, and can we say so today?*
#
# One user in five gets a new build for two weeks. The table is simulated, and has one request for
# each user. In truth the new build misses a cache on 3% of requests, which then take four times as
# long. The rest are unchanged.

# %% tags=["parameters"]
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.weightstats import ttest_ind

import seqbet as sb

RUNS = 400


# %%
def requests(rng, missed=0.03, days=14, a_day=500):
    day = np.repeat(pd.date_range("2027-03-01", periods=days), a_day)
    new = rng.random(len(day)) < 0.2
    usual = rng.lognormal(4.6 + 0.1 * (day.day_of_week < 5), 0.4)  # weekdays are busier
    latency = usual * np.where(new & (rng.random(len(day)) < missed), 4, 1)
    build = np.where(new, "new", "old")
    return pd.DataFrame({"day": day, "user": range(len(day)), "build": build, "latency": latency})


table = requests(np.random.default_rng(0))
plan = {"order": ["day", "user"], "horizon": "2027-03-14"}

# %% [markdown]
# ## The decision
#
# The team's target is about the slowest one request in a hundred, so they choose the 0.99 quantile
# before the first day. `relative=True` gives the effect as a percentage.

# %%
result = sb.sequential_test(table, "quantile(latency, 0.99) ~ build", relative=True, **plan)
result

# %% alt="The two builds agree up to their slowest requests, where the new one's quantile is higher"
result.plot("distribution")

# %% tags=["prose"]
print(
    f"The verdict came on day {result.stopped_at.day}, and the build could have been rolled back "
    "then. Running the same call on each morning's table would have given the same answer."
)

# %% [markdown]
# ## If you do not know where to look
#
# `distribution` looks for any difference, and says where it lies. To ask several questions of one
# experiment, put them in a family, which corrects for their number.

# %%
metrics = ["median(latency)", "quantile(latency, 0.99)", "distribution(latency)"]
family = sb.sequential_family(table, metrics, group="build", **plan)
family[["metric", "estimate", "discovery"]].round(3)

# %%
whole = sb.sequential_test(table, "distribution(latency) ~ build", **plan)
whole.breakdown.tail(3).round(3)

# %% alt="The range in which the new build has more of its requests is shaded"
whole.plot("distribution")

# %% [markdown]
# ## Beside fixed tests, read daily
#
# Each test below is read at the end of every day, and the experiment stops at its first rejection.
# The fixed tests are also shown as they are meant to be used: read once, after the last day.


# %%
def above_the_quantile(new, old):
    limit = np.quantile(np.append(new, old), 0.99)
    return stats.fisher_exact([[(x > limit).sum(), (x <= limit).sum()] for x in (new, old)]).pvalue


FIXED = {
    "t-test": lambda new, old: ttest_ind(new, old, usevar="unequal")[1],
    "Mann-Whitney": lambda new, old: stats.mannwhitneyu(new, old).pvalue,
    "Kolmogorov-Smirnov": lambda new, old: stats.ks_2samp(new, old, method="asymp").pvalue,
    "Fisher, above the 0.99 quantile": above_the_quantile,
}


def verdicts(table):
    latency, new = table["latency"].to_numpy(), table["build"].eq("new").to_numpy()
    days = [(latency[:n][new[:n]], latency[:n][~new[:n]]) for n in range(500, len(table) + 1, 500)]
    found = {}
    for name, test in FIXED.items():
        found[f"{name}, once"] = test(*days[-1]) < 0.05
        found[f"{name}, daily"] = any(test(*arms) < 0.05 for arms in days)
    for term in "rank(latency)", *metrics[1:]:
        found[f"seqbet, {term}"] = sb.sequential_test(table, f"{term} ~ build", **plan).rejected
    return found


rng = np.random.default_rng(1)
worlds = {"Nothing changed": 0.0, "1% of requests miss the cache": 0.01}
rates = pd.DataFrame(
    {
        name: pd.DataFrame(verdicts(requests(rng, missed)) for _ in range(RUNS)).mean()
        for name, missed in worlds.items()
    }
)
rates.rename_axis("How often it rejects").map("{:.0%}".format)

# %% tags=["prose"]
wrong, found = (rates[name] for name in worlds)
daily, ours = wrong.filter(like="daily"), wrong.filter(like="seqbet")
print(
    f"Each rate is from {RUNS} runs, so allow 2 points on a small one and 5 on a large one. When "
    f"nothing changed, the fixed tests read daily raised a false alarm in {daily.min():.0%} to "
    f"{daily.max():.0%} of runs, and seqbet's in at most {ours.max():.0%}.\n\n"
    "The question matters as much as the test. This regression is a third the size of the one "
    "above, and hardly moves the ranks. The quantile finds it in "
    f"{found['seqbet, quantile(latency, 0.99)']:.0%} of runs and the distribution in "
    f"{found['seqbet, distribution(latency)']:.0%}, where Kolmogorov and Smirnov's test, read "
    f"once, finds it in {found['Kolmogorov-Smirnov, once']:.0%}."
)

# %% [markdown]
# Only about 14 of the new build's requests lie beyond the 0.99 quantile. With so few, the right to
# look costs more power than usual, as Fisher's test read once shows.
