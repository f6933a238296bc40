# %% [markdown]
# # The steps
#
# *How do I work with the methods one round at a time, or write my own?*
#
# Each method is a frozen state and a pure step. The step settles the current bet `theta` on a
# round `g`, multiplying the wealth by `1 - theta * g`, and returns the next state. All the code on
# this page passes `mypy --strict`.

# %% tags=["parameters"]
from functools import reduce
from itertools import accumulate

import attrs
import numpy as np

import seqbet as sb

RUNS = 1000

# %% [markdown]
# ## Folding a stream
#
# For pairs, `g` is `x - y`. Here `x` tends to be the larger, so the winning bets are negative.

# %%
rng = np.random.default_rng(0)
x, y = rng.uniform(0.3, 0.9, 200), rng.uniform(0.2, 0.8, 200)
rounds: list[float] = (x - y).tolist()

final = reduce(sb.ftrl_barrier_step, rounds, sb.FTRLState())
print(f"t = {final.t}, next bet = {final.theta:.3f}, wealth = {final.wealth:.4g}")

# %% [markdown]
# `accumulate` yields every state, so stopping is a search. The compiled path in `sequential_test`
# uses the same formulas, and agrees.

# %%
states = accumulate(rounds, sb.ftrl_barrier_step, initial=sb.FTRLState())
stop = next(state.t for state in states if state.wealth >= 20)
result = sb.sequential_test({"x": x, "y": y}, method="ftrl")
print(f"steps:    stop at {stop}, log wealth {final.log_wealth:.9f}")
print(f"compiled: stop at {result.stopping_time}, log wealth {result.log_e_value:.9f}")

# %% [markdown]
# `ons_step` and `mixture_step` work the same way. For the one-sided null "the mean is at most
# `mu`", start from `FTRLState(one_sided=True)` and play `g = mu - x`.
#
# ## A bet that settles
#
# On a small effect FTRL's bet never stops swinging. `newton_barrier_step`, which is not in the
# paper, also keeps the `curvature` of past losses, and its steps shrink as that grows.

# %%
coins = np.random.default_rng(1).random((2, 5000)) < [[0.35], [0.3]]
small: list[float] = (1.0 * coins[0] - coins[1]).tolist()

swinging = list(accumulate(small, sb.ftrl_barrier_step, initial=sb.FTRLState()))
settling = list(accumulate(small, sb.newton_barrier_step, initial=sb.NewtonBarrierState()))
for name, run in ("ftrl", swinging), ("newton_barrier", settling):
    bets = [state.theta for state in run[-100:]]
    print(f"{name}: last bets {min(bets):.2f} to {max(bets):.2f}, wealth {run[-1].wealth:.3g}")

# %% [markdown]
# ## Giving OFTRL a hint
#
# OFTRL adds a guess of the next gradient to the sum of past ones. Its own guess is the latest
# gradient, which is a poor one when rounds alternate. Suppose that two sites take turns, that we
# expect them to differ in opposite ways, and that the null says that neither differs.

# %%
expected = [0.3, -0.3] * 100
alternating: list[float] = (expected + rng.uniform(-0.3, 0.3, 200)).tolist()

hinted = sb.OFTRLState()
for g, upcoming in zip(alternating, [*expected[1:], 0.0], strict=True):
    # Subtracting the sum of past gradients makes the bet follow the forecast and little else.
    hinted = sb.oftrl_step(hinted, g, hint=5 * upcoming - hinted.gradient_sum)

unhinted = reduce(sb.oftrl_step, alternating, sb.OFTRLState())
print(f"log wealth with our hint: {hinted.log_wealth:.1f}; with its own: {unhinted.log_wealth:.1f}")

# %% [markdown]
# Any hint is valid if it is made before the next round is seen. The barrier keeps the bet legal.
#
# ## A bettor of your own
#
# A `Bettor` has a `theta`, its next bet, and an `update(g)` that returns the next bettor. This one
# bets the running mean over the running mean square, which approximates the Kelly bet.


# %%
@attrs.frozen
class PlugIn:
    total: float = 0.0
    squares: float = 1.0

    @property
    def theta(self) -> float:
        return min(max(-self.total / self.squares, -0.9), 0.9)

    def update(self, g: float) -> "PlugIn":
        return PlugIn(self.total + g, self.squares + g * g)


bettor: sb.Bettor = PlugIn()
sb.sequential_test({"x": x, "y": y}, method=bettor)

# %% [markdown]
# seqbet reads `theta` before it reveals `g`, and raises if the bet is outside [-1, 1], or [0, 1]
# in a one-sided test. So the test is valid whatever the rule. Whether the rule is any good is a
# question for `simulate`.


# %%
def rejection_rates(lift: float) -> dict[str, float]:
    def sample(rng: np.random.Generator, n: int) -> object:
        return {"x": rng.random(n) < 0.3 + lift, "y": rng.random(n) < 0.3}

    methods: list[sb.Method] = [bettor, "mixture"]
    runs = sb.simulate(sample, n=500, runs=RUNS, methods=methods, rng=0)
    rates = runs.groupby("method")["rejected"].mean()
    return {str(method): float(rate) for method, rate in rates.items()}


print("no effect:      ", rejection_rates(0.0))
print("40% against 30%:", rejection_rates(0.1))
