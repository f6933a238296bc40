"""The default method: split the wealth over a fixed grid of constant bets, and add it up.

Each constant bet's wealth is a nonnegative supermartingale under the null, and so is their
weighted sum. The sum is never far behind the best bet of the grid, however small that is.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from seqbet.methods.contract import Logs, StepState, Trace, check_step, play, start
from seqbet.methods.game import DOWN, LEAST_LOSS, UP, Game, Periods, Rounds, Stakes
from seqbet.methods.mixture.components import (
    ScaledWealth,
    log_mean_exp,
    opening_growth,
    period_growth,
    play_components,
    staked_on_learnt_range,
)
from seqbet.methods.mixture.grid import Grid, default_grid, grid_for
from seqbet.support import validate
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, kernel
from seqbet.support.validate import Number, Range


def _expected_effect(effect: Number | None) -> float | None:
    if effect is not None and validate.finite_number("effect", effect) == 0:
        raise ValueError("effect must not be 0: it is how far from mu you expect the truth to be.")
    return None if effect is None else float(effect)


@attrs.frozen
class Mixture:
    """The default method, with an optional guess of the effect.

    Args:
        effect: The expected `estimate` minus `mu`, with its sign, in the data's units. Most of
            the wealth then goes on the best bet for that effect. A wrong guess costs rows, never
            validity, as long as you make it before seeing the data.

    See Also:
        mixture_step: Play this method one round at a time.
        simulate: Compare it with other methods.

    Example:
        >>> import seqbet as sb
        >>> method = sb.Mixture(effect=0.3)
        >>> sb.sequential_test([1, 1, 0, 1, 1] * 20, mu=0.5, method=method).rejected
        True
    """

    effect: float | None = attrs.field(default=None, converter=_expected_effect)


UNUSED_EXPONENT = -(2**50)


@attrs.frozen
class RoundComponents:
    """The wealth of each bet in the grid after `t` rounds: mantissa * 2^exponent."""

    grid: Grid
    mantissas: tuple[float, ...]
    exponents: tuple[int, ...]
    t: int = 0

    @classmethod
    def of(cls, grid: Grid) -> RoundComponents:
        return cls(
            grid,
            tuple(weight or 1.0 for weight in grid.weights),
            tuple(0 if weight else UNUSED_EXPONENT for weight in grid.weights),
        )

    def update(
        self, stakes: Stakes, m: float, probe: Floats | None = None
    ) -> tuple[RoundComponents, ScaledWealth]:
        """Play these rounds against the null m. Also return the sums of wealth * probe."""
        fractions = self.grid.sides()
        components = np.reshape(self.mantissas, fractions.shape)
        exponents = np.array(self.exponents, dtype=np.int64).reshape(fractions.shape)
        probe = np.ones(fractions.shape) if probe is None else probe
        sums = play_components(stakes, m, self.t, fractions, probe, components, exponents)
        state = tuple(components.ravel().tolist()), tuple(exponents.ravel().tolist())
        return RoundComponents(self.grid, *state, self.t + len(stakes.payoff)), sums

    @property
    def log_wealths(self) -> Floats:
        return np.asarray(np.log(self.mantissas) + math.log(2.0) * np.array(self.exponents))

    def staked(self) -> Floats:
        """The fraction of the largest legal bet that each side stakes next."""
        return _staked(self.log_wealths, self.grid)


@attrs.frozen
class PeriodComponents:
    """The log wealth of each bet in the grid, in a game of aggregated periods."""

    grid: Grid
    log_wealths: tuple[float, ...]


def _staked(log_wealths: Floats, grid: Grid) -> Floats:
    shares = np.exp(log_wealths - log_wealths.max(axis=-1, keepdims=True))
    stakes = (shares * grid.fractions).reshape(*shares.shape[:-1], 2, -1).sum(axis=-1)
    return np.asarray((stakes / shares.sum(axis=-1, keepdims=True)).T)


def _net_bet(staked: Floats, rounds: Rounds | Periods, game: Game) -> Floats:
    up = staked[0] / rounds.largest_loss_against(UP, game.null)
    down = staked[1] / rounds.largest_loss_against(DOWN, game.null)
    return np.where(rounds.weight > 0, (up - down) * game.divisor(rounds), 0.0)


def _g_bounds(bounds: Range) -> tuple[float, float]:
    low, high = validate.number_range("g_bounds", bounds)
    if not -1 <= low <= 0 <= high <= 1:
        raise ValueError(f"g_bounds must hold 0 and lie within [-1, 1], not {bounds!r}.")
    return low, high


@attrs.frozen(kw_only=True)
class MixtureState(StepState):
    """The state of the mixture after `t` rounds.

    Call it with no arguments to start a game. It is frozen, and each argument is also an attribute.

    Args:
        one_sided: Whether the null is that the mean of g is at least 0, and not exactly 0. Bets are
            then never negative.
        log_wealth: The natural logarithm of the wealth, which starts at 0.
        t: The number of rounds played.
        g_bounds: The range of g. A narrower range makes larger bets legal: `sequential_test` plays
            one sample, g = m - x, with `g_bounds=(m - 1, m)`.

    Attributes:
        wealth: The wealth so far; inf past 1e308, where `log_wealth` stays exact.

    See Also:
        mixture_step: Play the next round.

    Example:
        >>> import seqbet as sb
        >>> state = sb.MixtureState()
        >>> for g in [-0.5, -0.25, -0.5]:
        ...     state = sb.mixture_step(state, g)
        >>> state.t, round(state.theta, 3), round(state.wealth, 3)
        (3, 0.389, 1.175)
    """

    g_bounds: tuple[float, float] = attrs.field(default=(-1.0, 1.0), converter=_g_bounds)
    _components: RoundComponents = attrs.field(repr=False, alias="_components")

    @_components.default
    def _fresh_components(self) -> RoundComponents:
        low, high = self.g_bounds
        return RoundComponents.of(
            grid_for(high, -low, "greater" if self.one_sided else "two-sided")
        )

    @property
    def theta(self) -> float:
        """The next bet: all the grid's bets taken together."""
        low, high = self.g_bounds
        up, down = self._components.staked() / np.maximum([high, -low], LEAST_LOSS)
        return float(up - down)


def mixture_step(state: MixtureState, g: Number) -> MixtureState:
    """Settle every bet of the grid on `g`.

        wealth = sum over k of  weight_k * product over rounds of (1 - theta_k * g)

    That is the wealth of one bettor whose bet is the wealth-weighted mean of the theta_k. Each
    theta_k is legal and fixed in advance, so under the null it is a nonnegative supermartingale.

    Args:
        state: The state so far. It is not changed.
        g: The round, within the state's `g_bounds`.

    Returns:
        The next `MixtureState`, with the new wealth and the next bet.

    See Also:
        MixtureState: Start a game.
        Mixture: Use this method on a table.

    Example:
        >>> import seqbet as sb
        >>> state = sb.mixture_step(sb.mixture_step(sb.MixtureState(), 0.5), 0.5)
        >>> state.theta < 0 and state.wealth > 1
        True
    """
    g = check_step(state, MixtureState, g, getattr(state, "g_bounds", (-1.0, 1.0)))
    low, high = state.g_bounds
    components, sums = state._components.update(
        Stakes(*np.array([[-g], [1.0], [high], [-low]])), 0.0
    )
    return attrs.evolve(state, _components=components, log_wealth=sums.last_log(), t=state.t + 1)


@start.register
def _start(method: Mixture, game: Game) -> object:
    grid = default_grid(game)
    components: RoundComponents | PeriodComponents = RoundComponents.of(grid)
    if game.aggregated:
        components = PeriodComponents(grid, tuple(grid.log_weights().tolist()))
    if method.effect is None:
        return components
    return _with_kelly_bettor(components, method.effect, game)


@play.register
def _play_rounds(
    state: RoundComponents, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[RoundComponents, Trace]:
    after, sums = state.update(rounds, game.null)
    if not with_bets:
        return after, Trace(sums, sums.net, None)
    if rounds.scale is not None:
        staked = staked_on_learnt_range(rounds, state.grid.sides(), state.log_wealths)
    else:
        stakes = state.update(rounds, game.null, state.grid.sides())[1]
        staked = np.empty((2, len(rounds.n) + 1))
        staked[0, 1:], staked[1, 1:] = stakes.total + stakes.net, stakes.total - stakes.net
        staked[:, 1:] *= 0.5 / sums.total
        staked[:, 0] = state.staked()
        staked = staked[:, :-1]
    return after, Trace(sums, sums.net, _net_bet(staked, rounds, game))


@play.register
def _play_periods(
    state: PeriodComponents, periods: Periods, game: Game, with_bets: bool
) -> tuple[PeriodComponents, Trace]:
    before, fractions = np.array(state.log_wealths), state.grid.sides()
    opened = before
    if periods.opening is not None:
        opened = before + opening_growth(periods.opening, fractions, game.null)
    ends = np.arange(1, len(periods.n) + 1, dtype=np.int64)
    components = period_growth(periods, fractions, game.null, ends, opened)
    up, down = np.logaddexp.reduce(components.reshape(len(ends), 2, -1), axis=-1).T
    # Until a period with both arms arrives, the wealth is 1, and not 1 give or take rounding.
    log_wealth = np.where(
        (components == state.grid.log_weights()).all(axis=1), 0.0, np.logaddexp(up, down)
    )
    staked = _staked(np.vstack([before, components[:-1]]), state.grid)
    bet = _net_bet(staked[:, :, None], periods, game)[:, 0]
    after = PeriodComponents(state.grid, tuple(components[-1].tolist()))
    return after, Trace(Logs(log_wealth), up - down, bet)


# The bettor behind `Mixture(effect=)`: the Kelly bet for a stated effect. The best bet depends on
# the outcome's spread and skew as well as on the effect, and those are learnt from past rounds. So
# the bet is still fixed before its round, and the wealth is still a supermartingale under the null.
# The rest of the wealth stays with the grid, in case the stated effect is wrong.

KELLY_SHARE = 0.8

Moments = tuple[float, float, float, float]


@attrs.frozen
class Aimed:
    """The grid's state, and beside it the Kelly bettor who started with `share` of the wealth.

    `moments` sums, over past rounds: 1, the expected gain, and the square and the cube of the
    gain's distance from that.
    """

    components: object
    effect: float
    share: float = KELLY_SHARE
    current_share: float = KELLY_SHARE
    log_wealth: float = 0.0
    moments: Moments = (0.0, 0.0, 0.0, 0.0)


def _with_kelly_bettor(components: object, effect: float, game: Game) -> Aimed:
    if game.one_sided and effect * game.backed_side < 0:
        raise ValueError(
            f"Mixture(effect={effect:g}) points away from alternative={game.alternative!r}. "
            "The effect is the expected estimate minus mu, with its sign."
        )
    if not game.lowest - 1e-12 <= game.null + effect / game.width <= game.highest + 1e-12:
        raise ValueError(
            f"Mixture(effect={effect:g}) is impossible: mu plus the effect is beyond what the "
            "bounds allow. The effect is the expected estimate minus mu, in the data's units."
        )
    return Aimed(components, effect / game.width)


@formula
def kelly_fraction(expected: float, best: float, moments: Moments) -> float:
    """The fraction to stake on a gain in [-1, best] whose mean is `expected`.

    It is the exact Kelly bet for the two-point law with the gain's first three moments. Those
    start from the most spread-out law, on the two ends. It counts for more rounds the more
    lopsided the range is, so that a rare extreme is allowed for before it has been seen.
    """
    count, expected_sum, squares, cubes = moments
    prior_count = 0.5 + 2.0 * (max(best, 1.0 / best) - 1.0)
    prior_variance = (1.0 + expected) * max(best - expected, 1e-9)
    count += prior_count
    mean = (expected_sum + prior_count * expected) / count
    squares += prior_count * prior_variance
    cubes += prior_count * prior_variance * (best - 1.0 - 2.0 * expected)
    spread = squares / count - mean * cubes / squares - mean * mean
    largest = 1.0 - 0.25 / count
    return mean / spread if mean < spread * largest else largest


@formula
def _with_gain(moments: Moments, gain: float, expected: float, units: float) -> Moments:
    (count, expected_sum, squares, cubes), miss = moments, gain - expected
    squares, cubes = squares + units * miss * miss, cubes + units * miss * miss * miss
    return count + units, expected_sum + units * expected, squares, cubes


@kernel
def _fill_round_fractions(
    gains: Floats, expected: Floats, best: Floats, moments: Moments, out: Floats
) -> Moments:
    for i in range(len(out)):
        if expected[i] > 0.0:
            out[i] = kelly_fraction(expected[i], best[i], moments)
            moments = _with_gain(moments, gains[i], expected[i], 1.0)
    return moments


@kernel
def _fill_period_fractions(
    gains: Floats, expected: Floats, best: Floats, forecast: Floats, out: Floats
) -> None:
    for i in range(len(out)):
        moments = (0.0, 0.0, 0.0, 0.0)
        for kind in range(gains.shape[1]):
            moments = _with_gain(moments, gains[i, kind], expected[i, 0], forecast[i, kind])
        if expected[i, 0] > 0.0:
            out[i] = kelly_fraction(expected[i, 0], best[i, 0], moments)


def _kelly_growth(
    state: Aimed, rounds: Rounds | Periods, game: Game
) -> tuple[Floats, Floats, Moments]:
    """The Kelly bettor's log growth and bet in each round, and the moments after the last."""
    side = UP if state.effect > 0 else DOWN
    gains, loss = rounds.gains(side, game.null), rounds.largest_loss_against(side, game.null)
    expected = abs(state.effect) * rounds.weight / loss
    best = rounds.largest_loss_against(-side, game.null) / loss
    bet_per_fraction = side * game.divisor(rounds) / loss
    fractions = np.zeros(len(gains))
    if isinstance(rounds, Rounds):
        moments = _fill_round_fractions(gains, expected, best, state.moments, fractions)
        return np.log1p(fractions * gains), fractions * bet_per_fraction, moments

    _fill_period_fractions(gains, expected, best, rounds.forecast, fractions)
    growth = (rounds.units_on(side) * np.log1p(fractions[:, None] * gains)).sum(axis=1)
    bets = fractions * bet_per_fraction[:, 0]
    if rounds.opening is not None:
        version_growth, version_bets, _ = _kelly_growth(state, rounds.opening, game)
        growth[0], bets[0] = (log_mean_exp(version_growth), version_bets.mean())
    return growth, bets, state.moments


@play.register
def _play(
    state: Aimed, rounds: Rounds | Periods, game: Game, with_bets: bool
) -> tuple[Aimed, Trace]:
    components, grid = play(state.components, rounds, game, with_bets)
    growth, bets, moments = _kelly_growth(state, rounds, game)
    log_wealth = np.cumsum(np.concatenate([[state.log_wealth], growth]))

    grid_part = grid.log_wealth + math.log1p(-state.share)
    kelly_part = log_wealth[1:] + math.log(state.share)
    total = np.logaddexp(grid_part, kelly_part)
    total[(grid.log_wealth == 0) & (log_wealth[1:] == 0)] = 0.0
    lead = np.where(kelly_part > grid_part, state.effect, grid.lead)
    if grid.bet is not None and with_bets:
        shares = np.concatenate([[state.current_share], np.exp(kelly_part - total)[:-1]])
        bets = shares * bets + (1.0 - shares) * grid.bet
    after = attrs.evolve(
        state,
        components=components,
        log_wealth=float(log_wealth[-1]),
        moments=moments,
        current_share=math.exp(kelly_part[-1] - total[-1]),
    )
    return after, Trace(Logs(total), lead, bets if with_bets else None)
