"""CO96 and OJ23: the best constant bet in hindsight, less a regret bound.

Cover's universal portfolio is a real bettor, and its log wealth is at least that of any constant
bet less the regret below. These methods report that lower bound, so they cross 1/alpha no more
often than it does. Their theta is chosen after the round, and is no bet.

Finding the best theta afresh would cost O(t) a round. Instead the log wealth is expanded around
a recent optimum, the centre: with y = g / (1 - centre * g) and d = theta - centre,

    sum ln(1 - theta * g) = sum ln(1 - centre * g) - sum_j d^j / j * sum y^j.

The history is read again only when the optimum leaves the region where that series is exact to
rounding error. Any theta gives a valid bound, so an inexact optimum could only cost power.
"""

import math

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play, start
from seqbet.methods.game import Game, Rounds
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel

TERMS = 24
# The series is used while |d * y| <= REACH for every y. What it leaves out is then below
# 1e-14 * sum (d * y)^2.
REACH = 0.3


@attrs.frozen
class CO96:
    """The method "co96": regret ln 2 + ln(t + 1) / 2 (Cover and Ordentlich, 1996)."""


@attrs.frozen
class OJ23:
    """The method "oj23": a regret that depends on the optimum (Orabona and Jun, 2023)."""


@attrs.frozen(eq=False)
class HindsightState:
    """Every g so far, and the series: theta, centre, log wealth there, largest |y|, power sums."""

    tight_regret: bool
    history: Floats = attrs.field(factory=lambda: np.empty(0))
    series: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    power_sums: Floats = attrs.field(factory=lambda: np.zeros(TERMS))


@formula
def co96_regret(t: int) -> float:
    return math.log(2.0) + 0.5 * math.log(t + 1.0)


@formula
def oj23_regret(t: int, share: float) -> float:
    """The paper's maximum over j, which is at the j nearest to share * t."""
    j = math.floor(share * t + 0.5)
    regret = math.log(math.pi) + math.lgamma(t + 1.0)
    regret -= math.lgamma(j + 0.5) + math.lgamma(t - j + 0.5)
    if j > 0:
        regret += j * math.log(share)
    if j < t:
        regret += (t - j) * math.log1p(-share)
    return regret


@formula
def _add_powers(power_sums: Floats, y: float) -> None:
    power = y
    for j in range(TERMS):
        power_sums[j] += power
        power *= y


@formula
def _series(power_sums: Floats, d: float) -> tuple[float, float, float]:
    """The change in log wealth from the centre, and minus its first two derivatives."""
    change = slope = bend = 0.0
    for j in range(TERMS - 1, -1, -1):
        change = (change + power_sums[j] * (1.0 / (j + 1))) * d
        bend = bend * d + slope
        slope = slope * d + power_sums[j]
    return -change, slope, bend


@formula
def _optimum_nearby(
    power_sums: Floats, centre: float, radius: float, theta: float, lowest: float
) -> tuple[float, float]:
    """Newton's method on the series. Theta comes back NaN if the optimum is out of reach."""
    for _ in range(20):
        if abs(theta - centre) > radius:
            break
        change, slope, bend = _series(power_sums, theta - centre)
        step = min(max(theta - slope / bend, lowest), 1.0) - theta if bend > 0.0 else 0.0
        if step * step * bend < 1e-20:
            return theta, change
        theta = min(max(theta + step, lowest), 1.0)
    return math.nan, 0.0


@formula
def _derivatives(g: Floats, theta: float) -> tuple[float, float]:
    slope = bend = 0.0
    for i in range(len(g)):
        y = g[i] / (1.0 - theta * g[i])
        slope += y
        bend += y * y
    return slope, bend


@formula
def _optimum(g: Floats, theta: float, lowest: float) -> float:
    """The best theta on the whole history, by Newton's method inside a shrinking bracket."""
    if _derivatives(g, 1.0)[0] <= 0.0:
        return 1.0
    if _derivatives(g, lowest)[0] >= 0.0:
        return lowest
    low, high = lowest, 1.0
    for _ in range(100):
        if not low < theta < high:
            theta = 0.5 * (low + high)
        slope, bend = _derivatives(g, theta)
        if slope * slope < 1e-20 * bend:
            break
        low, high = (low, theta) if slope > 0.0 else (theta, high)
        theta -= slope / bend
    return theta if low <= theta <= high and abs(theta) < 1.0 else 0.5 * (low + high)


@kernel
def _fill_bounds(
    g: Floats,
    series: tuple[float, float, float, float],
    power_sums: Floats,
    one_sided: bool,
    tight_regret: bool,
    log_wealth: Floats,
    thetas: Floats,
) -> tuple[float, float, float, float]:
    theta, centre, at_centre, largest = series
    lowest = 0.0 if one_sided else -1.0
    for i in range(len(thetas)):
        t = len(g) - len(thetas) + i + 1
        factor = 1.0 - centre * g[t - 1]
        best, change = math.nan, 0.0
        if factor > 1e-9:  # smaller factors would overflow the power sums
            at_centre += math.log(factor)
            largest = max(largest, abs(g[t - 1] / factor))
            _add_powers(power_sums, g[t - 1] / factor)
            best, change = _optimum_nearby(power_sums, centre, REACH / largest, theta, lowest)
        if math.isnan(best):
            best = centre = _optimum(g[:t], theta, lowest)
            at_centre = largest = 0.0
            power_sums.fill(0.0)
            for s in range(t):
                factor = 1.0 - centre * g[s]
                at_centre += math.log(factor)
                largest = max(largest, abs(g[s] / factor))
                _add_powers(power_sums, g[s] / factor)
        theta = thetas[i] = best
        # The published code takes (1 + theta) / 2 for one side too, and so loses its guarantee.
        share = theta if one_sided else 0.5 * (1.0 + theta)
        regret = oj23_regret(t, share) if tight_regret else co96_regret(t)
        log_wealth[i] = at_centre + change - regret
    return theta, centre, at_centre, largest


@start.register
def _start(method: CO96 | OJ23, game: Game) -> HindsightState:
    return HindsightState(tight_regret=isinstance(method, OJ23))


@play.register
def _play(
    state: HindsightState, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[HindsightState, Trace]:
    # One side plays the whole legal range, g = (m - x) / m, as in the paper's equation for it.
    g = -rounds.gains(game.backed_side, game.null) if game.one_sided else game.g(rounds)
    history, power_sums = np.concatenate([state.history, g]), state.power_sums.copy()
    log_wealth, thetas = np.empty(len(g)), np.empty(len(g))
    series = _fill_bounds(
        history, state.series, power_sums, game.one_sided, state.tight_regret, log_wealth, thetas
    )
    trace = Trace(Logs(log_wealth), lead=game.backed_side * thetas, bet=np.full(len(g), np.nan))
    return HindsightState(state.tight_regret, history, series, power_sums), trace
