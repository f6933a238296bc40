# %% [markdown]
# # Time to churn
#
# *Does a new welcome keep subscribers for longer, and on which day could we have known?*
#
# We go from a log of sign-ups and cancellations to a verdict with
# [`logrank_test`](../survival.md), and compare it with the ordinary log-rank test, read daily.

# %% tags=["parameters"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.duration.survfunc import survdiff

import seqbet as sb

RUNS = 100

# %% [markdown]
# ## The log
#
# In this simulated service, 20 people sign up each day, and each gets the old welcome or the new
# one at random. They are likeliest to cancel in their first days. The new welcome multiplies the
# hazard, which is the rate at which those who remain cancel, by `ratio`.

# %%
rng = np.random.default_rng(0)
START, DAY, USERS = pd.Timestamp("2025-03-01"), pd.Timedelta(days=1), 1600


def simulate_log(ratio):
    user, welcome = np.arange(USERS), rng.choice(["old", "new"], USERS)
    joins = START + user // 20 * DAY
    stays = 60 * (rng.exponential(size=USERS) / np.where(welcome == "new", ratio, 1)) ** 1.25
    ups = pd.DataFrame({"date": joins, "user": user, "action": "sign-up", "welcome": welcome})
    ends = ups.assign(date=joins + np.ceil(stays).astype(int) * DAY, action="cancel")
    return pd.concat([ups, ends]).sort_values("date", kind="stable", ignore_index=True)


log = simulate_log(ratio=0.7)
log[log["date"] == START + 3 * DAY].tail(4)

# %% [markdown]
# ## The table, as it stands today
#
# The test needs a row for each subscriber. The time runs from the sign-up to the cancellation or,
# for those who are still with us, to today.


# %%
def subscribers(log, today):
    known = log[log["date"] <= today].set_index("user")
    ups, ends = (known[known["action"] == action] for action in ("sign-up", "cancel"))
    left = ends["date"].reindex(ups.index)
    stay = left.fillna(today) - ups["date"]
    return pd.DataFrame(
        {"welcome": ups["welcome"], "joined": ups["date"], "stay": stay, "churned": left.notna()}
    )


subscribers(log, START + 20 * DAY).astype({"stay": str}).head(4)

# %% [markdown]
# ## The daily routine
#
# The horizon counts cancellations. The [guide's table](../survival.md#choose-the-horizon) gives 259
# for 80% power at a hazard ratio of 0.7. Each day we rebuild the table and make the same call.

# %%
HORIZON = 259


def test(table):
    formula = "Surv(stay, churned) ~ welcome"
    return sb.logrank_test(table, formula, entry="joined", control="old", horizon=HORIZON)


for today in pd.date_range(START + DAY, periods=80):
    result = test(subscribers(log, today))
    if result.rejected or result.n >= HORIZON:
        break
result

# %% [markdown]
# Had we forgotten to look for a month, the test would name the same date, because later follow-up
# changes no earlier look.

# %%
later = test(subscribers(log, today + 30 * DAY))
print(result.stopped_at, later.stopped_at, sep="\n")

# %% alt="Kaplan-Meier curves a month later: more subscribers remain with the new welcome"
later.plot("survival")

# %% [markdown]
# ## Beside the log-rank test
#
# Now we repeat the experiment, until the day on which it reaches the horizon. An analyst who uses
# statsmodels stops on the first day with a p-value below 0.05, or else reads it once, at the end.


# %%
def race(log):
    """The day of each analyst's verdict, or inf if there is none."""
    end = log.loc[log["action"] == "cancel", "date"].iloc[HORIZON - 1]
    table, last = subscribers(log, end), (end - START).days
    joined, stay = ((table["joined"] - START) / DAY).to_numpy(), (table["stay"] / DAY).to_numpy()
    churned, new = table["churned"].to_numpy(), (table["welcome"] == "new").to_numpy()

    def p_value(day):
        seen, event = joined < day, churned & (joined + stay <= day)
        time = np.minimum(stay, day - joined)
        return survdiff(time[seen], event[seen], new[seen])[1] if event.sum() >= 5 else 1

    found, ours = [day for day in range(1, last + 1) if p_value(day) < 0.05], test(table)
    return {
        "log-rank, every day": min(found, default=np.inf),
        "log-rank, once": last if last in found else np.inf,
        "logrank_test": (ours.stopped_at - START).days if ours.rejected else np.inf,
    }


worlds = {
    name: pd.DataFrame(race(simulate_log(ratio)) for _ in range(RUNS))
    for name, ratio in {"no effect": 1, "a hazard ratio of 0.7": 0.7}.items()
}

# %% tags=["hide"] alt="Verdicts by day: the log-rank test read daily often finds what is not there"
axes, days = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)[1], np.arange(56)
for ax, (name, stops) in zip(axes, worlds.items(), strict=True):
    for who, style in zip(stops, ("C1--", "k-.", "C0-"), strict=True):
        ax.plot(days, [(stops[who] <= day).mean() for day in days], style, label=who)
    ax.set(title=name, xlabel="day", ylim=(0, 1))
    ax.yaxis.set_major_formatter("{x:.0%}")
axes[0].axhline(0.05, color="gray", linestyle=":", label="alpha")
axes[0].set(ylabel="chance of a verdict so far")
axes[0].legend()

# %% tags=["prose"]
(daily, once, ours), (_, power, our_power) = (np.isfinite(w).mean() for w in worlds.values())
_, its_day, our_day = worlds["a hazard ratio of 0.7"].replace(np.inf, np.nan).median()
print(f"""With no effect, the log-rank test read every day found one in {daily:.0%} of {RUNS} runs,
and read once in {once:.0%}. `logrank_test` did in {ours:.0%}. With an effect, the single look had
{power:.0%} power, and `logrank_test` {our_power:.0%}. Their median verdicts came on days
{its_day:.0f} and {our_day:.0f}. With so few runs, the standard error is about
{100 * (0.0475 / RUNS) ** 0.5:.0f} points for a rate near 5%, and {100 * (0.16 / RUNS) ** 0.5:.0f}
for one near 80%.""")
