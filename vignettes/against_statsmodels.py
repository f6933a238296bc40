# %% [markdown]
# # Against statsmodels
#
# *What does it cost to look whenever you like?*
#
# The control converts at 30%, and we plan for 35%. statsmodels sizes a z-test for 80% power, and
# those visitors arrive over 14 days. seqbet is given that size as its [horizon](../horizon.md).
# Every comparison runs all the tests on the same simulated visitors.

# %% tags=["parameters"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm
from statsmodels.datasets import anes96
from statsmodels.stats.power import NormalIndPower
from statsmodels.stats.proportion import binom_test, proportion_effectsize, proportions_ztest
from statsmodels.stats.weightstats import ttest_ind

import seqbet as sb

RUNS = 2000

# %%
rng = np.random.default_rng(0)
size = proportion_effectsize(0.35, 0.3)
N = 2 * int(np.ceil(NormalIndPower().solve_power(size, alpha=0.05, power=0.8)))
day_ends = np.linspace(0, N, 15)[1:].round().astype(int)


def visitors(n, effect):
    treated = rng.random(n) < 0.5
    return {"treated": treated, "y": (rng.random(n) < 0.3 + effect * treated).astype(float)}


def betting(table, horizon=None):
    """The row at which seqbet rejects, with a look after every row; inf if it never does."""
    result = sb.sequential_test(table, "y ~ treated", allocation=0.5, horizon=horizon, rng=rng)
    return result.stopping_time or np.inf


print(f"{N:,} visitors")

# %% [markdown]
# ## The rivals
#
# A fixed-sample test is read once, at the end. A group-sequential test is read on a schedule, here
# daily, against boundaries that share alpha out among the looks. With O'Brien-Fleming spending,
# each side has spent `2 * norm.sf(norm.isf(alpha / 4) / sqrt(t))` by a share t of the rows. To find
# the boundaries, we carry a Brownian motion's law from look to look, and cut off that much tail.


# %%
def obrien_fleming(looks, alpha=0.05):
    t = np.arange(1, looks + 1) / looks
    spent = 2 * norm.sf(norm.isf(alpha / 4) / np.sqrt(t))
    grid, step = np.linspace(-4, 4, 8001, retstep=True)
    move = norm.pdf(grid, scale=looks**-0.5) * step
    mass, boundaries = (grid == grid[4000]).astype(float), []
    for share, allowed in zip(t, np.diff(spent, prepend=0), strict=True):
        mass = np.convolve(mass, move, "same")
        edge = -grid[np.argmax(mass.cumsum() > allowed)]
        mass[abs(grid) > edge + step / 2] = 0
        boundaries.append(edge / np.sqrt(share))
    return np.array(boundaries)


def daily_z(table):
    treated, y = table["treated"], table["y"]
    arms = np.array([treated, ~treated])
    successes, counts = (arms * y).cumsum(axis=1), arms.cumsum(axis=1)
    return np.abs([proportions_ztest(successes[:, i], counts[:, i])[0] for i in day_ends - 1])


def first(crossed):
    return day_ends[np.argmax(crossed)] if np.any(crossed) else np.inf


def race(table, z):
    return {
        "z-test, once": N if z[-1] > norm.isf(0.025) else np.inf,
        "O'Brien-Fleming": first(z > BOUNDARIES),
        "seqbet, horizon": betting(table, horizon=N),
        "seqbet, default": betting(table),
    }


BOUNDARIES = obrien_fleming(14)
print(BOUNDARIES.round(2))

# %% [markdown]
# ## With no effect
#
# We add two common habits: reading the z-test or the t-test daily, and stopping at the first
# p-value below 0.05.


# %%
def with_habits(table):
    treated, y, z = table["treated"], table["y"], daily_z(table)
    t_test = np.array([ttest_ind(y[:n][treated[:n]], y[:n][~treated[:n]])[1] for n in day_ends])
    daily = {"z-test, daily": first(z > norm.isf(0.025)), "t-test, daily": first(t_test < 0.05)}
    return race(table, z) | daily | {"t-test, once": N if t_test[-1] < 0.05 else np.inf}


alarms = pd.DataFrame(with_habits(visitors(N, effect=0)) for _ in range(RUNS))

# %% tags=["hide"] alt="False positives by day: far over 5% only for fixed tests read daily"
LINES = {
    "z-test, once": {"color": "black", "linestyle": "", "marker": "D"},
    "O'Brien-Fleming": {"color": "C1", "linestyle": "--"},
    "seqbet, horizon": {"color": "C0", "linewidth": 2.2},
    "seqbet, default": {"color": "C2", "linestyle": "-."},
}


def draw(ax, stops, lines):
    for name, style in lines.items():
        rows = np.array([N]) if "once" in name else np.arange(N + 1)
        so_far = np.searchsorted(np.sort(stops[name]), rows, side="right") / len(stops)
        ax.plot(14 * rows / N, so_far, label=name, **style)
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.set(xlabel="day", xticks=range(0, 15, 2), ylim=(0, None))


ax = plt.subplots(figsize=(7, 3.8))[1]
habits = {"z-test, daily": {"color": "C3"}, "t-test, daily": {"color": "C5", "linestyle": "--"}}
draw(ax, alarms, habits | LINES)
ax.axhline(0.05, color="gray", linestyle=":", label="alpha")
ax.set(ylabel="chance of a false positive so far")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))

# %% tags=["prose"]
rate = (alarms <= N).mean()
print(f"""Over {RUNS:,} runs, the z-test read daily found an effect that was not there in
{rate["z-test, daily"]:.0%}, and the t-test in {rate["t-test, daily"]:.0%}. Read once, as intended,
they have {rate["z-test, once"]:.1%} and {rate["t-test, once"]:.1%}. O'Brien-Fleming has
{rate["O'Brien-Fleming"]:.1%}. seqbet has {rate["seqbet, horizon"]:.1%} with the horizon and
{rate["seqbet, default"]:.1%} without, and its bound of 5% holds however long we go on. The
simulation's error is about {(0.05 * 0.95 / RUNS) ** 0.5:.1%}.""")

# %% [markdown]
# ## With an effect
#
# Each test stops when it rejects, and at the planned size otherwise. `rows` is its mean, as a share
# of that size.

# %%
EFFECTS = {"half the plan": 0.025, "as planned": 0.05, "twice the plan": 0.1}
stops = {
    name: pd.DataFrame(race(t, daily_z(t)) for t in (visitors(N, effect) for _ in range(RUNS)))
    for name, effect in EFFECTS.items()
}
power = pd.DataFrame({name: (runs <= N).mean() for name, runs in stops.items()})
rows = pd.DataFrame({name: runs.clip(upper=N).mean() / N for name, runs in stops.items()})
pd.concat({"power": power.T, "rows": rows.T}, names=["measure", "effect"]).round(2)

# %% tags=["hide"] alt="Chance of a verdict by day: the horizon ends close to the z-test"
figure, axes = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True)
for ax, (name, runs) in zip(axes, stops.items(), strict=True):
    draw(ax, runs, LINES)
    ax.set(title=f"effect: {name}", ylim=(0, 1.04))
axes[0].set(ylabel="chance of a verdict so far")
axes[0].legend(loc="upper left")

# %% tags=["prose"]
ONCE, SPENDING, HORIZON, DEFAULT = LINES
planned, twice = power["as planned"], rows["twice the plan"]
print(f"""**At the planned effect, the z-test has the most power,** {planned[ONCE]:.0%}.
O'Brien-Fleming has {planned[SPENDING]:.0%}, and the horizon {planned[HORIZON]:.0%}. That gap is the
price of a look after every row, with no appeal to large samples. The default, which does not know
when the experiment ends, has only {planned[DEFAULT]:.0%}.

**At twice that effect, seqbet stops first.** The horizon takes {twice[HORIZON]:.0%} of the planned
rows, and O'Brien-Fleming {twice[SPENDING]:.0%}, mostly because it must wait for the day's end. The
default is quicker still, at {twice[DEFAULT]:.0%}, since it saves nothing for the end.

**At half of it, no test is likely to find it.** The z-test has
{power["half the plan"][ONCE]:.0%} power, and the horizon {power["half the plan"][HORIZON]:.0%}.""")

# %% [markdown]
# ## When the horizon was guessed wrong
#
# The effect is as planned and the experiment ends at the same size, but the horizon named another.
# The table has the power by the real end, and by twice as many rows for those who go on.

# %%
GUESSES = {"half": 0.5, "a fifth short": 0.8, "right": 1, "a quarter long": 1.25, "twice": 2}
guessed = pd.DataFrame(
    {name: betting(table, round(share * N)) for name, share in GUESSES.items()}
    | {"none": betting(table)}
    for table in (visitors(2 * N, effect=0.05) for _ in range(RUNS // 2))
)
wrong = pd.DataFrame({"by the end": (guessed <= N).mean(), "by twice": (guessed <= 2 * N).mean()})
wrong.rename_axis("horizon").round(2)

# %% tags=["prose"]
end, later = wrong["by the end"], wrong["by twice"]
print(f"""These are {len(guessed):,} fresh runs. **Too long,** and the bettor is still holding back
when the rows run out: a horizon of twice the real size has {end["twice"]:.0%} power, where the
right one has {end["right"]:.0%} and none has {end["none"]:.0%}. A z-test would lose nothing, since
it needs no size in advance, so long as the data did not choose the end.

**Too short,** and it has staked most of its wealth before the later rows arrive: half the real
size has {end["half"]:.0%}. Going on is then slow. By twice the planned rows it has
{later["half"]:.0%}, and the default {later["none"]:.0%}. Even the right horizon has only
{later["right"]:.0%} by then. So pass a horizon if the end is real, and leave it out if you will
run until there is an answer. A wrong one costs power, and never the guarantee.""")

# %% [markdown]
# ## Real data
#
# statsmodels ships an extract of the 1996 American National Election Studies survey
# (electionstudies.org; public domain), with each respondent's expected vote. Were Clinton and
# Dole level among such respondents? The file is sorted by income, which is no arrival order, so we
# shuffle it.

# %%
dole = anes96.load_pandas().data["vote"].rename("vote for Dole")
survey = sb.sequential_test(dole.sample(frac=1, random_state=0), mu=0.5, horizon=len(dole), rng=0)
survey

# %% tags=["prose"]
shuffles = [rng.permutation(dole) for _ in range(RUNS // 4)]
tests = (sb.sequential_test(shuffle, mu=0.5, horizon=len(dole)) for shuffle in shuffles)
needed = np.median([test.stopping_time or np.inf for test in tests])
print(f"""Over {len(shuffles):,} shuffles, seqbet had its answer after a median of {needed:.0f} of
the {len(dole)} interviews. But `binom_test` on all of them gives
p = {binom_test(int(dole.sum()), len(dole), 0.5):.1g}, against seqbet's {survey.p_value:.1g}. The
horizon's bettor aims at alpha, so its p-value says little about how far below alpha the evidence
goes.""")
