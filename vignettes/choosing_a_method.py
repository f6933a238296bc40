# %% [markdown]
# # Choosing a method
#
# *The paper is about barrier methods, so why is the default something else?*
#
# Every method keeps false positives within alpha. They differ only in how many rows they need.
# Here are five tests, from an obvious effect to an ordinary one.

# %% tags=["parameters"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import seqbet as sb

RUNS = 500


# %%
def uniforms(x, y):
    return lambda rng, n: {"x": rng.uniform(*x, n), "y": rng.uniform(*y, n)}


def rates(x, y):
    return lambda rng, n: {"x": rng.random(n) < x, "y": rng.random(n) < y}


CASES = {
    "scores far apart": uniforms((0.7, 0.9), (0.2, 0.4)),
    "scores that overlap": uniforms((0.3, 0.9), (0.2, 0.8)),
    "70% against 30%": rates(0.7, 0.3),
    "45% against 30%": rates(0.45, 0.3),
    "35% against 30%": rates(0.35, 0.3),
}
LIMIT = 20_000


def rounds_needed(sample, methods, **options):
    """Mean rounds to rejection. A run that never rejects counts as LIMIT."""
    runs = sb.simulate(sample, n=LIMIT, runs=RUNS, methods=methods, rng=0, **options)
    return runs["stopping_time"].fillna(LIMIT).groupby(runs["method"], sort=False).mean()


METHODS = ["mixture", "ftrl", "oftrl", "ons", "co96", "oj23", "newton_barrier"]
needed = pd.DataFrame({name: rounds_needed(sample, METHODS) for name, sample in CASES.items()}).T
needed.rename_axis("case").round(1)

# %% [markdown]
# ## Where the paper's barrier methods win
#
# ONS may stake at most half of what is legal. The barrier methods may stake nearly all of it,
# which pays when outcomes vary little within their bounds. They also do well on one sample with a
# one-sided alternative, where g = mu - x is small and their bets move gently.

# %%
one_sided = rounds_needed(
    lambda rng, n: rng.random(n) < 0.4, METHODS, mu=0.3, alternative="greater"
)
one_sided.to_frame("40% against at most 30%").T.rename_axis("case").round(1)

# %% tags=["prose"]
overlap, ordinary = needed.loc["scores that overlap"], needed.loc["35% against 30%"]
print(f"""On the overlapping scores FTRL needs {overlap["ftrl"]:.0f} rounds, ONS
{overlap["ons"]:.0f} and the default {overlap["mixture"]:.0f}. On the one-sided test FTRL needs
{one_sided["ftrl"]:.0f} and the default {one_sided["mixture"]:.0f}. But on 35% against 30% FTRL
averages {ordinary["ftrl"]:,.0f} of the {LIMIT:,} allowed, which means that it hardly ever rejects.
The default needs {ordinary["mixture"]:,.0f}.""")

# %% [markdown]
# ## Where they fail, and why
#
# With a constant learning rate `eta`, each round moves the bet by a step that never shrinks. Near
# the edge of the range the barrier damps the steps. In the middle nothing does, so when the best
# bet is small, the bet swings around it for ever, and the swings cost more than the effect pays.

# %% tags=["hide"] alt="Bets and wealth of three methods, on a large and a small effect"
wins, losses = 0.35 * 0.7, 0.3 * 0.65
SHOWN = {
    "scores that overlap": (300, 1),
    "35% against 30%": (4000, (wins - losses) / (wins + losses)),
}
axes = plt.subplots(2, 2, figsize=(9, 5.4), sharex="col")[1]
for (top, bottom), (name, (n, best)) in zip(axes.T, SHOWN.items(), strict=True):
    table = CASES[name](np.random.default_rng(0), n)
    for method, color, width in (
        ("ftrl", "C1", 0.7),
        ("mixture", "C0", 2.6),
        ("newton_barrier", "C2", 1),
    ):
        path = sb.sequential_test(table, method=method).path
        top.plot(path["n"], path["bet"], color=color, lw=width, label=method)
        bottom.semilogy(path["n"], path["wealth"], color=color, lw=width)
    top.axhline(best, color="black", linestyle=":", label="best constant bet")
    bottom.axhline(20, color="black", linestyle="--", lw=1, label="threshold")
    top.set(title=name, ylabel="bet", ylim=(-1.05, 1.05))
    bottom.set(xlabel="round", ylabel="wealth")
axes[0, 0].legend(loc="lower right")
axes[1, 0].legend(loc="upper left")

# %% [markdown]
# A smaller `eta` calms the bet, and makes it slow to reach a large one. No single value suits
# both cases.

# %%
ETAS = [0.003, 0.01, 0.03, 0.1, 0.25, 1, 3]
by_eta = pd.DataFrame(
    {
        name: rounds_needed(CASES[name], [sb.FTRL(eta) for eta in ETAS])
        / needed.loc[name, "mixture"]
        for name in ("scores that overlap", "45% against 30%", "35% against 30%")
    }
).set_axis(ETAS)

# %% tags=["hide"] alt="FTRL's rounds to rejection against eta, relative to the default's"
ax = plt.subplots(figsize=(7, 3.8))[1]
by_eta.astype(float).plot(ax=ax, loglog=True, style=["o-", "s-", "^-"])
ax.axhline(1, color="black", linestyle=":", label="the default")
ax.set(xlabel="eta", ylabel="FTRL's rounds over the default's")
ax.xaxis.set_major_formatter("{x:g}")
ax.yaxis.set_major_formatter("{x:g}")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))

# %% [markdown]
# ## A barrier method whose bets settle
#
# `newton_barrier` is not in the paper. It keeps the barrier, and also the curvature of past losses,
# so its steps shrink as the rounds add up. In the first figure its bet comes to rest.

# %% tags=["prose"]
print(f"""On the overlapping scores it needs {overlap["newton_barrier"]:.0f} rounds, close to FTRL's
{overlap["ftrl"]:.0f}. On 35% against 30% it needs {ordinary["newton_barrier"]:,.0f}, where ONS
needs {ordinary["ons"]:,.0f} and the default {ordinary["mixture"]:,.0f}.""")

# %% [markdown]
# The mixture has no rate to choose. It splits its wealth over many constant bets, and the ones
# that suit the data come to own it, so its bet settles wherever the best one is.
#
# ## What a guess of the effect buys
#
# `Mixture(effect=)` puts 80% of the wealth on the best bet for the effect that you name. Here the
# truth is 35% against 30%, an effect of 0.05.

# %%
GUESSES = {"no guess": None, "right": 0.05, "half": 0.025, "twice": 0.1, "wrong sign": -0.05}
aimed = {name: sb.Mixture(effect=guess) for name, guess in GUESSES.items()}
guessed = rounds_needed(CASES["35% against 30%"], aimed)
guessed.to_frame("mean rounds").rename_axis("guess").round(0)

# %% tags=["prose"]
relative = guessed / guessed["no guess"]
print(f"""The right guess needs {relative["right"]:.2f} times the default's rounds. Half of it needs
{relative["half"]:.2f} times, twice it {relative["twice"]:.2f} times, and the wrong sign
{relative["wrong sign"]:.2f} times. The other 20% stays with the default, so no guess can leave you
with less than a fifth of the default's wealth.""")

# %% [markdown]
# ## A safer hint
#
# OFTRL guesses the next gradient. The paper's guess can be wildly wrong after the bet has been near
# an edge, and [the implicit one](../methods.md#a-hint-whose-local-norm-is-bounded) cannot. The
# first two cases are the paper's. In the others, rounds often reverse. Each figure is the mean log
# wealth after 500 rounds, so more is better.

# %%
HINTS = {"no hint": sb.FTRL(), "the paper's": sb.OFTRL(), "implicit": sb.OFTRL(hint="implicit")}
WORLDS = {
    "scores far apart": CASES["scores far apart"],
    "scores that overlap": CASES["scores that overlap"],
    "70% against 30%": CASES["70% against 30%"],
    "50% against 30%": rates(0.5, 0.3),
    "95% against 5%": rates(0.95, 0.05),
}


def log_wealth(sample, method):
    tables = (sample(np.random.default_rng(run), 500) for run in range(RUNS))
    return np.mean([sb.sequential_test(table, method=method).log_e_value for table in tables])


by_hint = pd.DataFrame(
    {name: {case: log_wealth(WORLDS[case], how) for case in WORLDS} for name, how in HINTS.items()}
)
by_hint.rename_axis("case").round(1)

# %% [markdown]
# On the paper's cases the hint hardly matters. Where independent rounds reverse, any guess from the
# last round is noise, and no hint is best. The implicit hint then does less harm than the paper's.
#
# ## So which?
#
# Use the default, with `effect=` if you planned for one. If you want a single bet with a small
# state, use `newton_barrier`. Use the paper's barrier methods to study them, or when you know that
# the best bet is large. Choose before you see the data: trying one method and then another can
# double the error rate.
