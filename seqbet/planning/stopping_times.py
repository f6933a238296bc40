"""Play simulated experiments until they reject."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from seqbet.designs.betting import BettingState
from seqbet.designs.fold import CHUNK, fold
from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture, name_of
from seqbet.methods.game import Game, Rounds, gain
from seqbet.methods.mixture.constant_bets import RoundComponents
from seqbet.methods.mixture.grid import default_grid
from seqbet.planning.truth import AssumedTruth
from seqbet.support.arrays import Floats
from seqbet.support.jit import formula, vector_kernel
from seqbet.support.threads import Outcome, map_on_threads

# When the default method first rejects, without the wealth after every round.
#
# Adding up the components after each round is most of the engine's work, and a plan needs none of
# those sums but the first to reach 1/alpha. So the components move eight rounds at a step, with a
# bound on the wealth in between. Only a block whose bound reaches 1/alpha is played again, round by
# round.
#
# The rounds are the design's own. The products are rounded in another order than the engine's, so a
# wealth too close to 1/alpha to call is left to the engine.

BLOCK = 64
TOO_CLOSE = 1e-8
# A component this poor never matters again. Holding it here keeps slow subnormal numbers out.
POOREST = 1e-100


class TooCloseToCallError(Exception):
    """Rounding could decide whether the wealth reached 1/alpha."""


@formula
def _two_rounds(fraction: float, a: float, b: float) -> float:
    """(1 + fraction * a)(1 + fraction * b), with a + b and a * b shared by all the components."""
    return 1.0 + fraction * ((a + b) + fraction * (a * b))


@vector_kernel
def _play_until(
    stakes: tuple[Floats, Floats, Floats, Floats],
    m: float,
    fractions: Floats,
    components: Floats,
    goal: float,
) -> int:
    """Update `components` up to the first round whose wealth reaches `goal`; -1 if none."""
    payoff, weight, below, above = stakes
    size = components.shape[1]
    gains, before, peaks = np.zeros((2, BLOCK)), np.empty((2, size)), np.empty(size)
    for start in range(0, len(payoff), BLOCK):
        length = min(BLOCK, len(payoff) - start)
        for i in range(length):
            row = np.uint64(start + i)  # unsigned, or a check for negative indexes stays in
            gains[0, i] = gain(payoff[row], weight[row], below[row], 1.0, m)
            gains[1, i] = gain(payoff[row], weight[row], above[row], -1.0, m)
        for i in range(length, BLOCK):
            gains[0, i] = gains[1, i] = 0.0
        most = 0.0
        for side in range(2):
            if fractions[side, 0] == 0.0:
                continue
            for k in range(size):
                before[side, k], peaks[k] = components[side, k], 0.0
            rise = 0.0
            for step in range(BLOCK // 8):
                i = 8 * step
                a, b = gains[side, i], gains[side, i + 1]
                c, d = gains[side, i + 2], gains[side, i + 3]
                e, f = gains[side, i + 4], gains[side, i + 5]
                g, h = gains[side, i + 6], gains[side, i + 7]
                won = max(a, 0.0) + max(b, 0.0) + max(c, 0.0) + max(d, 0.0)
                rise = max(rise, won + max(e, 0.0) + max(f, 0.0) + max(g, 0.0) + max(h, 0.0))
                for k in range(size):
                    on = fractions[side, k]
                    peaks[k] = max(peaks[k], components[side, k])
                    early = _two_rounds(on, a, b) * _two_rounds(on, c, d)
                    components[side, k] *= early * _two_rounds(on, e, f) * _two_rounds(on, g, h)
            for k in range(size):
                # Within a step, a component grows most if the wins come first and are all alike.
                most += peaks[k] * (1.0 + fractions[side, k] * rise / 8) ** 8
                components[side, k] = max(components[side, k], POOREST)
        if most < goal:
            continue
        for i in range(length):
            total = 0.0
            for side in range(2):
                if fractions[side, 0] > 0.0:
                    for k in range(size):
                        before[side, k] *= 1.0 + fractions[side, k] * gains[side, i]
                        total += before[side, k]
            if total >= goal:
                for side in range(2):
                    for k in range(size if fractions[side, 0] > 0.0 else 0):
                        components[side, k] = before[side, k]
                return start + i
    return -1


class GridWealth:
    """The wealth of each constant bet in one run of a bounded game, changed in place."""

    def __init__(self, game: Game, alpha: float) -> None:
        grid = default_grid(game)
        self.null, self.goal, self.fractions = game.null, 1.0 / alpha, grid.sides()
        self.wealths = np.array(grid.weights).reshape(self.fractions.shape)

    @property
    def log_wealth(self) -> float:
        return math.log(self.wealths.sum())

    def stopping_time(self, rounds: Rounds) -> int | None:
        """Play the next rounds, up to the first that rejects if there is one."""
        stakes = rounds.payoff, rounds.weight, rounds.below, rounds.above
        nearly = self.goal * (1 - TOO_CLOSE)
        first = _play_until(stakes, self.null, self.fractions, self.wealths, nearly)
        if first < 0:
            return None
        if not self.wealths.sum() > self.goal * (1 + TOO_CLOSE):
            raise TooCloseToCallError
        return int(rounds.n[first])


# A run is given up after this many times the rough estimate, or with this log wealth.
PATIENCE, BROKE = 10, -30.0
# After this many runs, a method that is plainly short of the power is refused.
PILOTS = (20, 200)
# Rows drawn at a time. More would be wasted past the crossing, and fewer cost more calls.
PIECE = 16_384
# Shorter runs spend their time in Python, where threads only get in each other's way.
FEWEST_FOR_THREADS = 10_000


@attrs.frozen
class Runner:
    """What all of a plan's runs share: their random streams, threads and progress bar."""

    generator_for: Callable[[int], np.random.Generator]
    threads: int | None = None
    bar: str | None = None

    def map(self, run: Callable[[int], Outcome], numbers: range, rows: float) -> list[Outcome]:
        """The outcomes of runs that take about so many `rows` each."""
        threads = self.threads or (1 if rows < FEWEST_FOR_THREADS else None)
        return map_on_threads(run, numbers, threads, self.bar)


@attrs.frozen
class Experiments:
    """Runs that draw up to `batches` of `size` rows. A stopping time is inf if they give up."""

    truth: AssumedTruth
    size: int
    batches: int
    generator_for: Callable[[int], np.random.Generator]

    def stopping_time(self, run: int) -> float:
        settings = self.truth.settings
        if settings.method != Mixture() or estimand_of(settings).game().recentred:
            return self.by_the_engine(run)
        try:
            return self.by_the_components(run)
        except TooCloseToCallError:
            return self.by_the_engine(run)

    def by_the_engine(self, run: int) -> float:
        betting, rng = _beginning(self.truth), self.generator_for(run)
        for _ in range(self.batches):
            for rows in self.truth.draw(rng, self.size, PIECE):
                betting = fold(betting, rows, last=False)
                if betting.stop is not None:
                    return betting.stop.n
            if betting.log_wealth < BROKE:
                break
        return math.inf

    def by_the_components(self, run: int) -> float:
        settings, rng = self.truth.settings, self.generator_for(run)
        estimand = estimand_of(settings)
        builder, components = estimand.builder(), GridWealth(estimand.game(), settings.alpha)
        for _ in range(self.batches):
            for rows in self.truth.draw(rng, self.size, PIECE):
                builder, rounds = builder.build(rows, False)
                assert isinstance(rounds, Rounds)
                if (n := components.stopping_time(rounds)) is not None:
                    return n
            if components.log_wealth < BROKE:
                break
        return math.inf


def _beginning(truth: AssumedTruth) -> BettingState:
    betting = estimand_of(truth.settings).begin()
    if truth.bundle == 1:
        return betting
    # The grid's bets suit effects in a single row's sd, which is larger than a bundle's.
    (e_process,) = betting.e_processes
    grid = default_grid(e_process.game)
    bets = tuple(bet * math.sqrt(truth.bundle) for bet in grid.fractions)
    state = RoundComponents.of(attrs.evolve(grid, fractions=bets))
    return attrs.evolve(betting, e_processes=(attrs.evolve(e_process, state=state),))


def stopping_times(truth: AssumedTruth, power: float, runs: int, runner: Runner) -> Floats:
    """Each run's, unless too few of them reject to give the power."""
    from scipy.special import bdtr

    rough = truth.rough_rows(power)
    size = min(int(rough) + 100, CHUNK)
    batches = math.ceil(PATIENCE * max(rough / size, 1))
    experiments = Experiments(truth, size, batches, runner.generator_for)
    times: list[float] = []
    for stage in (*(pilot for pilot in PILOTS if pilot < runs), runs):
        times += runner.map(experiments.stopping_time, range(len(times), stage), rough)
        rejected = int(np.isfinite(times).sum())
        if bdtr(rejected, stage, power) < 1e-6 or (stage == runs and rejected < power * runs):
            raise ValueError(
                f"method={name_of(truth.settings.method)!r} would not reach power={power:g} here: "
                f"{rejected} of {stage} runs rejected, and the rest lost their wealth or passed "
                f"{PATIENCE * rough:,.0f} rows. Use the default method."
            )
    return np.array(times)


# The default method's stopping times when each row moves its wealth very little. A bet's log growth
# over many rows then depends only on their sum, which is normal. So a run takes a thousand steps,
# however many rows it stands for.

FEWEST_ROWS, LARGEST_BET = 100_000, 0.1
STEPS, LONGEST_WALK = 1000, 10
# Steps miss a crossing between them by this many of their standard deviations (Siegmund, 1979).
OVERSHOOT = 0.5826


def has_many_rows(truth: AssumedTruth, power: float) -> bool:
    variance, loss = truth.stakes()
    is_default = truth.settings.method == Mixture() and truth.scales
    is_gentle = abs(truth.shift) * max(loss, 1.0) < LARGEST_BET * variance
    return is_default and is_gentle and truth.rough_rows(power) >= FEWEST_ROWS


def normal_stopping_times(
    truth: AssumedTruth, power: float, runs: int, rng: np.random.Generator
) -> Floats:
    (variance, loss), side = truth.stakes(), int(truth.shift < 0)
    grid = default_grid(estimand_of(truth.settings).game())
    bets, log_weights = grid.sides()[side] / loss, grid.log_weights().reshape(2, -1)[side]
    step = math.ceil(2 * truth.rough_rows(power) / STEPS)
    noise, sums = math.sqrt(variance * step), np.zeros(runs)
    times, going = np.full(runs, math.inf), np.arange(runs)
    for rows in range(step, LONGEST_WALK * STEPS * step, step):
        sums += rng.normal(abs(truth.shift) * step, noise, len(sums))
        logs = np.outer(sums + OVERSHOOT * noise, bets) - bets**2 * variance * rows / 2
        done = np.exp((logs + log_weights).clip(-700, 100)).sum(axis=1) >= 1 / truth.settings.alpha
        times[going[done]], going, sums = rows, going[~done], sums[~done]
        if not len(going):
            break
    return times
