"""Play many futures at once, in strides of many rounds, so that time hardly grows with the rows.

A constant bet's wealth needs only how many rounds turned out each way. A horizon bettor follows
Milstein's scheme, which is exact for a stride of one round. Crossings inside a stride are made up
for by lowering the threshold (Broadie, Glasserman and Kou, 1997).
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from seqbet.designs.fold import CHUNK
from seqbet.estimands.laws.typical_round import TypicalRound
from seqbet.methods.bettor import CustomState
from seqbet.methods.contract import EProcess
from seqbet.methods.game import DOWN, UP, Game
from seqbet.methods.hindsight import HindsightState, co96_regret, oj23_regret
from seqbet.methods.mixture.components import component_fraction
from seqbet.methods.mixture.constant_bets import (
    Aimed,
    PeriodComponents,
    RoundComponents,
    kelly_fraction,
)
from seqbet.methods.mixture.grid import LARGEST
from seqbet.methods.mixture.horizon_bettor import (
    BROKE,
    THRESHOLD_OVER_TARGET,
    HorizonBettor,
    period_fraction,
    stake,
)
from seqbet.support.arrays import Bools, Floats
from seqbet.support.jit import kernel

# A method's state as a set of constant bets, for the methods that can be seen that way.

HINDSIGHT_BETS = np.geomspace(1e-5, LARGEST, 64)
HISTORY_BINS = 4096


@attrs.frozen(eq=False)
class Components:
    """Each one's log wealth and bet per unit of z. Their wealths and a `horizon_bettor`'s add up.

    With `regret`, only the best component counts, less its regret after so many more rounds.
    """

    log_wealths: Floats
    bets: Floats
    horizon_bettor: HorizonBettor | None = None
    regret: Callable[[int], Floats] | None = None


@functools.singledispatch
def as_components(state: object, game: Game, typical: TypicalRound) -> Components | None:
    """None for a method that has to be played round by round."""
    return None


@as_components.register(RoundComponents)
@as_components.register(PeriodComponents)
def _on_grid(
    state: RoundComponents | PeriodComponents, game: Game, typical: TypicalRound
) -> Components:
    log_wealths, grid = np.asarray(state.log_wealths), state.grid
    per_z = np.array([[side / typical.loss(side, game.null)] for side in (UP, DOWN)])
    fractions = grid.sides()
    for row, side in enumerate((UP, DOWN)):
        if (reach := typical.reach(side)) is not None:
            fractions[row] = [component_fraction(theta, reach[0]) for theta in fractions[row]]
    used = np.array(grid.weights) > 0
    return Components(log_wealths[used], (fractions * per_z).ravel()[used])


@as_components.register
def _horizon_bettor(state: HorizonBettor, game: Game, typical: TypicalRound) -> Components:
    components = as_components(state.components, game, typical)
    assert components is not None
    return Components(components.log_wealths + math.log(state.share), components.bets, state)


@as_components.register
def _aimed(state: Aimed, game: Game, typical: TypicalRound) -> Components:
    """The Kelly bettor is one more component, at the bet that it would settle on."""
    components = as_components(state.components, game, typical)
    assert components is not None
    side = UP if state.effect > 0 else DOWN
    loss, many = typical.loss(side, game.null), 1e9
    expected = abs(state.effect) * float(typical.chances @ typical.weight) / loss
    miss = side * typical.z(game.null) / loss - expected
    squares, cubes = (many * float(typical.chances @ miss**power) for power in (2, 3))
    best = typical.loss(-side, game.null) / loss
    fraction = kelly_fraction(expected, best, (many, many * expected, squares, cubes))
    others = components.log_wealths + math.log1p(-state.share)
    log_wealths = np.append(others, state.log_wealth + math.log(state.share))
    return Components(log_wealths, np.append(components.bets, side * fraction / loss))


@as_components.register
def _hindsight(state: HindsightState, game: Game, typical: TypicalRound) -> Components:
    side, g = game.backed_side, state.history
    if game.one_sided:
        thetas = shares = HINDSIGHT_BETS
        divisor = typical.loss(side, game.null)
    else:
        thetas = np.concatenate([HINDSIGHT_BETS, -HINDSIGHT_BETS])
        shares, divisor = (1.0 + thetas) / 2, float(game.divisor(typical)[0])
    counts, totals = (np.histogram(g, HISTORY_BINS, weights=each)[0] for each in (None, g))
    log_wealths = counts @ np.log1p(-np.outer(totals / np.maximum(counts, 1), thetas))

    def regret(more: int) -> Floats:
        t = len(g) + more
        if not state.tight_regret:
            return np.full(len(thetas), co96_regret(t))
        return np.array([oj23_regret(t, share) for share in shares.tolist()])

    return Components(log_wealths, side * thetas / divisor, regret=regret)


RUNS = 3000
# A stride is at most these shares of the rounds since now, and of those left to the horizon.
OF_ELAPSED, OF_LEFT = 0.1, 0.04
REACH = 10**9
OVERSHOOT = 0.5826


@attrs.frozen
class Schedule:
    """After `played` rounds, the test is read every `period` more, and `left` lead to a horizon.

    `variance` is the horizon bettor's own estimate for one round.
    """

    played: int
    period: int = 1
    left: int = 0
    variance: float = 0.0

    def stride(self, elapsed: int) -> int:
        size = OF_ELAPSED * elapsed + self.played / 2000
        if (left := self.left - elapsed) > 0:
            size = min(size, max(OF_LEFT * left, self.left / 2000), left)
        return max(int(size / self.period), 1) * self.period

    def pace(self, elapsed: int, size: int, typical_variance: float, remembers: bool) -> float:
        """The bettor's variance is a blend if it `remembers` the rounds so far."""
        left = self.left - elapsed - (size - self.period) / 2
        old = remembers * self.played / (self.played + elapsed)
        variance = old * self.variance + (1.0 - old) * typical_variance
        return 1.0 / math.sqrt(left * max(variance, 1e-18))


@kernel
def _play_rounds(
    p: Floats, counts: Floats, z: Floats, pace: float, loss: float, win: float, stakes: Floats
) -> None:
    for run in range(len(p)):
        moved = squares = 0.0
        for kind in range(len(z)):
            moved += counts[run, kind] * z[kind]
            squares += counts[run, kind] * z[kind] ** 2
        staked = stakes[run] = stake(p[run], pace, loss, win)
        nudge = 1e-6 * p[run] + 1e-300
        slope = (stake(p[run] + nudge, pace, loss, win) - staked) / nudge
        p[run] = min(max(p[run] + staked * (moved + slope * (moved**2 - squares) / 2), 0.0), 1.0)


@kernel
def _play_periods(
    p: Floats, counts: Floats, z: Floats, pace: float, loss: float, win: float, stakes: Floats
) -> None:
    for run in range(len(p)):
        bet, growth = period_fraction(p[run], pace, loss) / loss, 0.0
        for kind in range(len(z)):
            growth += counts[run, kind] * math.log1p(bet * z[kind])
        stakes[run] = bet * p[run]
        p[run] *= math.exp(min(growth, 600.0))


def _play_normal_periods(p: Floats, moved: Floats, squares: Floats, later: float) -> Floats:
    """Move p in place as the chance of its end point does, and return the stakes."""
    from scipy.special import ndtr, ndtri

    aim = 1.0 if later else THRESHOLD_OVER_TARGET * (1 + 1e-9)
    score, spread = ndtri((p / aim).clip(1e-300, 1 - 1e-12)), np.sqrt(squares + later + 1e-300)
    ahead = score * spread + moved
    moves = (p > BROKE) & (p < aim)
    p[moves] = (ndtr(ahead / math.sqrt(later)) if later else aim * (ahead > 0))[moves]
    return np.asarray(aim * np.exp(-(score**2) / 2) / math.sqrt(math.tau) / spread)


class _Runs:
    """One e-process in every run that is still going. `tally` counts each kind of round so far."""

    def __init__(self, components: Components, game: Game, typical: TypicalRound) -> None:
        self.components, self.game, self.z = components, game, typical.z(game.null)
        self.variance = typical.variance(game.null)
        self.losses = {side: typical.loss(side, game.null) for side in (UP, DOWN)}
        self.growth = np.log1p(np.maximum(np.outer(components.bets, self.z), -1.0 + 1e-12))
        self.normal, self.handicaps = typical.normal, [typical.handicap(s) for s in (UP, DOWN)]
        handicaps = np.where(components.bets[:, None] > 0, *self.handicaps)
        self.growth += (self.growth * handicaps).sum(axis=1, keepdims=True)
        bettor = components.horizon_bettor
        self.p = np.outer(bettor.p if bettor else (0.0, 0.0), np.ones(RUNS))
        self.won = np.zeros(RUNS, dtype=bool)

    def play_horizon_bettor(
        self, counts: Floats, schedule: Schedule, elapsed: int, size: int
    ) -> Floats:
        """Play a stride, and return the net stake on it."""
        stakes = np.empty(self.p.shape)
        play, remembers = (_play_periods, False) if self.game.aggregated else (_play_rounds, True)
        pace = schedule.pace(elapsed, size, self.variance, remembers)
        later = (schedule.left - elapsed - size) * self.variance
        for row, side in enumerate((UP, DOWN)):
            p, z = self.p[row], side * self.z
            if self.normal:
                stakes[row] = _play_normal_periods(p, counts @ z, counts @ z**2, later)
            else:
                met = counts + size * self.handicaps[row]
                play(p, met, z, pace, self.losses[side], self.losses[-side], stakes[row])
        return np.asarray(stakes[0] - stakes[1])

    def read(
        self, tally: Floats, elapsed: int, net_stake: Floats | float, unseen: float, alpha: float
    ) -> None:
        """Mark the runs that have won. `unseen` is the usual overshoot, in a round's sd."""
        components = self.components
        start = components.log_wealths - (components.regret(elapsed) if components.regret else 0.0)
        logs = (np.column_stack([self.growth, start]) @ tally).astype(np.float32)
        if components.regret is None:
            wealths = np.exp(logs.clip(-60.0, 60.0, out=logs), out=logs)
            wealth, staked = wealths.sum(axis=0), components.bets.astype(np.float32) @ wealths
        else:
            wealth = np.exp(logs.max(axis=0).clip(-60.0, 60.0))
            staked = wealth * components.bets[logs.argmax(axis=0)]
        if components.horizon_bettor is not None:
            wealth = wealth + components.horizon_bettor.target * self.p.sum(axis=0)
            staked = staked + components.horizon_bettor.target * net_stake
        # Far below the threshold the bet says little about how near the path came.
        lift = np.minimum(np.abs(staked) / wealth * math.sqrt(self.variance) * unseen, 1.0)
        self.won |= np.log(wealth) + lift >= -math.log(alpha)

    def keep(self, going: Bools) -> None:
        self.p, self.won = np.ascontiguousarray(self.p[:, going]), self.won[going]


def in_strides(
    games: list[tuple[Components, Game, TypicalRound]],
    typical: TypicalRound,
    schedule: Schedule,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The median rounds until every game is won, and the chance of that by the horizon.

    Each game comes with the `typical` round as its method sees it.
    """
    all_runs = [_Runs(*each) for each in games]
    # A last row of ones adds each component's present log wealth.
    tally = np.vstack([np.zeros((len(typical.chances), RUNS)), np.ones(RUNS)])
    elapsed, median, chance, done = 0, math.inf, 0.0, 0.0
    reach = max(REACH, 100 * schedule.played)
    while done < 1.0 and (elapsed < schedule.left or (done < 0.5 and elapsed < reach)):
        size = schedule.stride(elapsed)
        counts = typical.counts(rng, size, tally.shape[1])
        tally[:-1] += counts.T
        unseen = OVERSHOOT * (math.sqrt(size) - math.sqrt(schedule.period))
        for runs in all_runs:
            net_stake: Floats | float = 0.0
            if elapsed < schedule.left:
                net_stake = runs.play_horizon_bettor(counts, schedule, elapsed, size)
            runs.read(tally, elapsed + size, net_stake, unseen, alpha)
        going = ~np.all([runs.won for runs in all_runs], axis=0)
        tally = tally[:, going]
        for runs in all_runs:
            runs.keep(going)
        before, done = done, 1.0 - tally.shape[1] / RUNS
        if before < 0.5 <= done:
            within = size * (0.5 - before) / (done - before)
            median = elapsed + math.ceil(within / schedule.period) * schedule.period
        chance = done if elapsed < schedule.left else chance
        elapsed += size
    return median, chance


# Really play a method on sampled rounds, for those whose bet has no shortcut.

MOST_RUNS, FEWEST_RUNS = 800, 20
# The runs go on in stages that double in length. A stage plays at most this many rounds in all,
# so far verdicts rest on fewer runs, and those past half a million rounds are out of reach.
STAGE_ROUNDS, FIRST_STAGE = 5_300_000, 256
# A user's bettor runs in Python.
SLOWER = 16


def round_by_round(
    e_processes: list[EProcess], typical: TypicalRound, alpha: float, rng: np.random.Generator
) -> float:
    """The median rounds until every e-process has won."""

    def played(run: list[EProcess], elapsed: int, size: int) -> list[EProcess]:
        for begin in range(0, size, CHUNK):
            if all(each.stop for each in run):
                break
            rounds = typical.rounds(rng, elapsed + begin, min(CHUNK, size - begin))
            run = [each if each.stop else each.update(rounds, alpha, False)[0] for each in run]
        return run

    budget = STAGE_ROUNDS // (SLOWER if isinstance(e_processes[0].state, CustomState) else 1)
    runs, elapsed = [e_processes] * MOST_RUNS, 0
    while len(runs := runs[: budget // (size := max(elapsed, FIRST_STAGE))]) >= FEWEST_RUNS:
        runs = [played(run, elapsed, size) for run in runs]
        times = sorted(max(each.stop.n if each.stop else math.inf for each in run) for run in runs)
        if math.isfinite(median := times[(len(times) - 1) // 2]):
            return median
        elapsed += size
    return math.inf
