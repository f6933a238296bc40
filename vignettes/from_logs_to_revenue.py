# %% [markdown]
# # From logs to revenue
#
# *Did revenue go up, by how much, and how far can I trust that?*
#
# A shop shows a new page to one user in ten. It has a log of who saw which page and a log of
# orders, both simulated. In truth the new page lifts revenue by 30%.

# %% tags=["parameters"]
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import seqbet as sb

RUNS = 1000

# %%
rng = np.random.default_rng(0)
start, users = pd.Timestamp("2027-03-01"), 80_000
exposures = pd.DataFrame(
    {
        "user": np.arange(users),
        "at": start + pd.to_timedelta(rng.integers(28 * 86_400, size=users), "s"),
        "page": rng.choice(["old", "new"], users, p=[0.9, 0.1]),
    }
)
rate = np.where(exposures["page"] == "new", 0.26, 0.2)
orders = exposures.loc[exposures.index.repeat(rng.poisson(rate)), ["user", "at"]]
orders["at"] += pd.to_timedelta(rng.exponential(86_400, len(orders)).round(), "s")
orders["revenue"] = rng.lognormal(3, 1, len(orders)).round(2)

# %% [markdown]
# ## A row for each user
#
# `per_unit` sums each user's orders in the week after they first saw the page. Users whose week
# is not over are left out, so tomorrow's table begins with today's.

# %%
table = sb.per_unit(
    exposures,
    orders,
    unit="user",
    time="at",
    window="7D",
    values="revenue",
    group="page",
    now="2027-03-29",
)
table.head(3)

# %% [markdown]
# ## The decision
#
# Nobody knows the most that a user could spend, so `bounds=None` learns a range from earlier rows.
# `relative=True` gives the estimate and the interval as lifts.

# %%
result = sb.sequential_test(
    table, "revenue ~ page", bounds=None, relative=True, allocation=0.1, order=["at", "user"]
)
result

# %% alt="The interval for the lift narrows and leaves zero"
result.plot("interval")

# %% tags=["prose"]
day = (result.stopped_at - start).days + 1
print(f"""Ship the new page. The verdict came with the users of day {day}, so we
could have had it a week after that. The lift is between {result.conf_low:.0%} and
{result.conf_high:.0%}. As `result.summary()` says, false positives are held to alpha exactly if the
page changes nothing, but the interval is approximate.""")

# %% [markdown]
# ## False positives
#
# In each case below the arms have the same mean, so every rejection is false. The rivals are
# Welch's t-test, read only once, and the asymptotic confidence sequence of
# [Waudby-Smith and others](https://arxiv.org/abs/2103.06476), read every 100 rows and tuned to be
# tightest at the end. seqbet is read after every row. All see the same tables of 10,000 rows.

# %%
ROWS, ALPHA = 10_000, 0.05


def asymptotic_sequence_rejects(y, treated):
    looks = np.arange(100, ROWS + 1, 100)
    difference = variance = 0
    for sign, arm in ((1, treated), (-1, ~treated)):
        n, total, squares = (np.cumsum(arm * y**power)[looks - 1] for power in (0, 1, 2))
        n = np.where(n > 1, n, np.nan)
        difference += sign * total / n
        variance += (squares - total**2 / n) / (n - 1) / n
    t = looks / ROWS * (-2 * np.log(ALPHA) + np.log(1 - 2 * np.log(ALPHA)))
    return (difference**2 > variance * (1 + 1 / t) * np.log((t + 1) / ALPHA**2)).any()


def false_positives(control, treatment, share):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(RUNS):
        treated = rng.random(ROWS) < share
        y = np.where(treated, treatment(rng), control(rng))
        data = {"y": y, "arm": treated}
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always", sb.GuaranteeWarning)
            plain = sb.sequential_test(data, "y ~ arm", bounds=None)
        with warnings.catch_warnings(action="ignore", category=sb.GuaranteeWarning):
            aimed = sb.sequential_test(data, "y ~ arm", bounds=None, horizon=ROWS)
        t_test = stats.ttest_ind(y[treated], y[~treated], equal_var=False)
        verdicts.append(
            {
                "t-test": t_test.pvalue < ALPHA,
                "asymptotic sequence": asymptotic_sequence_rejects(y, treated),
                "seqbet with a horizon": aimed.rejected,
                "seqbet": plain.rejected,
                "seqbet, and no warning": plain.rejected and not warned,
            }
        )
    return pd.DataFrame(verdicts).mean()


def lognormal(sigma):
    """With mean 1."""
    return lambda rng: rng.lognormal(-(sigma**2) / 2, sigma, ROWS)


def few_buyers(rng):
    return (rng.random(ROWS) < 0.05) * lognormal(1.5)(rng)


def jackpots(rng):
    return 0.8 * lognormal(1)(rng) + 400 * (rng.random(ROWS) < 1 / 2000)


cases = {
    "No change: 5% buy, 90:10": (few_buyers, few_buyers, 0.1),
    "No change: sigma 2, 90:10": (lognormal(2), lognormal(2), 0.1),
    "Sigma 0.5 against 1, 50:50": (lognormal(0.5), lognormal(1), 0.5),
    "Sigma 1 against 1.5, 50:50": (lognormal(1), lognormal(1.5), 0.5),
    "Rare jackpots in one arm, 50:50": (lognormal(1), jackpots, 0.5),
}
rates = pd.DataFrame({name: false_positives(*case) for name, case in cases.items()}).T
rates.rename_axis("case").map("{:.1%}".format)

# %% tags=["prose"]
ours = rates[["seqbet", "seqbet with a horizon"]]
same, shapes, failing = rates.iloc[:2].max(), ours.iloc[2:4].max(), rates.iloc[4]
print(f"""Each rate is from {RUNS:,} runs, so one near 5% has a standard error of
{100 * np.sqrt(0.05 * 0.95 / RUNS):.1f} points.

**When nothing changes,** seqbet's guarantee is exact. The rivals need a normal mean, and a small
arm of skewed revenue does not have one: the t-test rejects up to {same["t-test"]:.0%}, and the
asymptotic sequence up to {same["asymptotic sequence"]:.0%}. A later first look would lower that.

**When the means are equal but the shapes are not,** capping takes more from the longer tail, and
the guarantee is approximate. The worse of the two cases has {shapes["seqbet"]:.1%}, and
{shapes["seqbet with a horizon"]:.1%} with a horizon. The target is at most 8%, and it is
{"met" if shapes.max() <= 0.08 else "**missed**"}.

**Where it fails.** In the last case the treatment takes a fifth off everyone's revenue, and one
user in 2,000 makes up for it. Those few are capped, or have not come yet, so seqbet finds a loss in
{failing["seqbet"]:.0%} of runs, and in {failing["seqbet, and no warning"]:.0%} it does so with no
warning. If a treatment could move revenue into rare, huge orders, pass `bounds` that hold them.
That is exact, and needs far more rows.""")

# %% [markdown]
# [Outcomes](../outcomes.md) says how the range is learnt, and covers ratios and clusters.
