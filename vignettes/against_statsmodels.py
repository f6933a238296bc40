# %% [markdown]
# # Against statsmodels
#
# *When does a sequential test beat a fixed-sample one, and when does it not?*
#
# Every comparison runs both kinds of test on the same simulated visitors. The control converts
# at 30%. The two-arm tests compare the arms; the one-sample tests compare the treatment with 30%.

# %% tags=["parameters"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import anes96
from statsmodels.stats.power import NormalIndPower, TTestIndPower
from statsmodels.stats.proportion import binom_test, proportion_effectsize, proportions_ztest
from statsmodels.stats.weightstats import ttest_ind

import seqbet as sb

RUNS = 1000

# %%
rng = np.random.default_rng(0)


def visitors(n, effect):
    treated = rng.random(n) < 0.5
    return treated, (rng.random(n) < 0.3 + effect * treated).astype(float)


def fixed_p_value(test, treated, y):
    a, b = y[~treated], y[treated]
    if test == "ttest_ind":
        return ttest_ind(b, a)[1]
    if test == "proportions_ztest":
        return proportions_ztest([b.sum(), a.sum()], [len(b), len(a)])[1]
    return binom_test(int(b.sum()), len(b), prop=0.3)


def two_arms(treated, y, **options):
    table = {"treated": treated, "y": y}
    return sb.sequential_test(table, "y ~ treated", allocation=0.5, rng=rng, **options)


def one_sample(treated, y):
    return sb.sequential_test(y[treated], mu=0.3, rng=rng)


# %% [markdown]
# ## Checking every day
#
# There is no effect. Each day brings 200 visitors, and we stop at the first p-value below 0.05.

# %%
FIXED = ["ttest_ind", "proportions_ztest", "binom_test"]
day_ends = 200 * np.arange(1, 31)
alarms = {name: [] for name in [*FIXED, "seqbet, two arms", "seqbet, one sample"]}
for _ in range(RUNS):
    treated, y = visitors(day_ends[-1], effect=0)
    for test in FIXED:
        p_values = [fixed_p_value(test, treated[:n], y[:n]) for n in day_ends]
        alarms[test].append(np.minimum.accumulate(p_values) < 0.05)
    alarms["seqbet, two arms"].append(day_ends >= (two_arms(treated, y).stopping_time or np.inf))
    seen = treated.cumsum()[day_ends - 1]
    alarms["seqbet, one sample"].append(seen >= (one_sample(treated, y).stopping_time or np.inf))
false_positives = pd.DataFrame({name: np.mean(runs, axis=0) for name, runs in alarms.items()})

# %% tags=["hide"] alt="False positives by day: rising for fixed tests, under 5% for seqbet"
ax = plt.subplots(figsize=(7, 3.8))[1]
false_positives.set_axis(day_ends // 200).plot(ax=ax, style=["-", "--", "-.", "o-", "s-"], ms=3)
ax.axhline(0.05, color="black", linestyle=":", label="alpha")
ax.yaxis.set_major_formatter("{x:.0%}")
ax.set(xlabel="days of looking", ylabel="chance of a false positive so far", ylim=(0, None))
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))

# %% tags=["prose"]
month = false_positives.iloc[-1]
print(f"""After 30 days and over {RUNS:,} runs, `ttest_ind` had found an effect that was not there
in {month["ttest_ind"]:.0%}, `proportions_ztest` in {month["proportions_ztest"]:.0%} and
`binom_test` in {month["binom_test"]:.0%}. They are sound tests, made to be read once. seqbet's
figures are {month["seqbet, two arms"]:.1%} and {month["seqbet, one sample"]:.1%}, and would stay
under 5% however long we went on.""")

# %% [markdown]
# ## Reading the fixed test once, as intended
#
# We plan for 35% against 30% with 80% power, and let statsmodels size each fixed test. The
# sequential test stops when it rejects, and gives up at four times the fixed size.

# %%
size = proportion_effectsize(0.35, 0.3)
spread = np.sqrt((0.35 * 0.65 + 0.3 * 0.7) / 2)
goal = {"alpha": 0.05, "power": 0.8}
planned = {
    "ttest_ind": 2 * int(np.ceil(TTestIndPower().solve_power(0.05 / spread, **goal))),
    "proportions_ztest": 2 * int(np.ceil(NormalIndPower().solve_power(size, **goal))),
    "binom_test": int(np.ceil(NormalIndPower().solve_power(size, ratio=0, **goal))),
}


def race(test, effect):
    n = planned[test]
    treated, y = visitors(4 * n, effect)
    if test == "binom_test":
        treated, y = np.ones(4 * n, dtype=bool), (rng.random(4 * n) < 0.3 + effect).astype(float)
    stop = (one_sample if test == "binom_test" else two_arms)(treated, y).stopping_time or np.inf
    return {
        "fixed rows": n,
        "fixed power": fixed_p_value(test, treated[:n], y[:n]) < 0.05,
        "seqbet power by then": stop <= n,
        "seqbet power by 4 times": stop <= 4 * n,
        "seqbet mean rows": min(stop, 4 * n),
    }


EFFECTS = {"half": 0.025, "as planned": 0.05, "twice": 0.1}
races = pd.DataFrame(
    {"test": test, "effect": name, **race(test, effect)}
    for test in FIXED
    for name, effect in EFFECTS.items()
    for _ in range(RUNS)
)
summary = races.groupby(["test", "effect"], sort=False).mean()
summary.round(2).round({"seqbet mean rows": 0})

# %% tags=["prose"]
half, same, twice = (summary.loc["proportions_ztest", name] for name in EFFECTS)
print(f"""Take the z-test. **If the plan is right, the fixed test wins.** At its
{same["fixed rows"]:,.0f} rows it has {same["fixed power"]:.0%} power, where seqbet has
{same["seqbet power by then"]:.0%}. seqbet gets there in the end, with
{same["seqbet mean rows"] / same["fixed rows"]:.1f} times the rows on average. That is the price of
unlimited looks.

**If the effect is twice the plan, seqbet wins.** It stops after {twice["seqbet mean rows"]:,.0f}
rows on average, {twice["seqbet mean rows"] / twice["fixed rows"]:.0%} of the fixed size.

**If the effect is half the plan, neither is quick.** The fixed test ends with
{half["fixed power"]:.0%} power and may not go on. seqbet may, and has
{half["seqbet power by 4 times"]:.0%} by four times the rows.""")

# %% [markdown]
# ## What the randomized decision adds
#
# Suppose that the budget is the z-test's size, and no more. At the end, `final_rejected` draws a
# uniform `nu` and also rejects if the wealth is at least `nu / alpha`. `Mixture(effect=)` tells
# the bettor the planned effect, which the fixed test was told too.


# %%
def at_budget(effect):
    treated, y = visitors(planned["proportions_ztest"], effect)
    default, aimed = two_arms(treated, y), two_arms(treated, y, method=sb.Mixture(effect=0.05))
    return {
        "z-test": fixed_p_value("proportions_ztest", treated, y) < 0.05,
        "default": default.rejected,
        "default, with the draw": default.final_rejected,
        "told the effect": aimed.rejected,
        "told, with the draw": aimed.final_rejected,
    }


budget = pd.DataFrame(
    {"effect": name, **at_budget(effect)}
    for name, effect in {"none": 0, **EFFECTS}.items()
    for _ in range(RUNS)
)
budget = budget.groupby("effect", sort=False).mean()
budget.round(3)

# %% tags=["prose"]
row, null = budget.loc["as planned"], budget.loc["none"]
print(f"""At the planned effect the draw lifts the default from {row["default"]:.0%} to
{row["default, with the draw"]:.0%}, and the informed bettor from {row["told the effect"]:.0%} to
{row["told, with the draw"]:.0%}. With no effect they then reject in
{null["default, with the draw"]:.1%} and {null["told, with the draw"]:.1%} of runs; the bound is 5%,
and the simulation's error about {(0.05 * 0.95 / RUNS) ** 0.5:.1%}. The draw uses up the part of
alpha that stopping early left unspent, so it can be made only once. The informed bettor is in
effect one-sided, since it stakes most of its wealth on the planned direction.""")

# %% [markdown]
# ## Real data
#
# statsmodels ships an extract of the 1996 American National Election Studies survey
# (electionstudies.org; public domain), with each respondent's expected vote. Were Clinton and
# Dole level among such respondents? The file is sorted by income, which is no arrival order, so we
# shuffle it.

# %%
dole = anes96.load_pandas().data["vote"].rename("vote for Dole")
survey = sb.sequential_test(dole.sample(frac=1, random_state=0), mu=0.5, rng=0)
survey

# %% tags=["prose"]
shuffles = (sb.sequential_test(rng.permutation(dole), mu=0.5) for _ in range(RUNS))
stops = [shuffle.stopping_time or np.inf for shuffle in shuffles]
print(f"""`binom_test` on all {len(dole)} answers gives
p = {binom_test(int(dole.sum()), len(dole), 0.5):.1g}, against seqbet's {survey.p_value:.1g}: read
once, the fixed test makes more of the same rows. But over {RUNS:,} shuffles seqbet had its answer
after a median of {np.median(stops):.0f} interviews, and nobody had to guess the effect first.""")
