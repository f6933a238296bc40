"""Play simulated experiments until they reject."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from seqbet.analysis.fold import CHUNK, fold
from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture, name_of
from seqbet.methods.game import Rounds
from seqbet.planning.first_crossing import Components, TooCloseToCallError
from seqbet.planning.truth import AssumedTruth
from seqbet.support.arrays import Floats
from seqbet.support.threads import map_on_threads

# A run is given up after this many times the rough estimate, or with this log wealth.
PATIENCE, BROKE = 10, -30.0
# After this many runs, a method that is plainly short of the power is refused.
PILOTS = (20, 200)
# Rows drawn at a time. More would be wasted past the crossing, and fewer cost more calls.
PIECE = 16_384
# Shorter runs spend their time in Python, where threads only get in each other's way.
FEWEST_FOR_THREADS = 10_000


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
        settings, rng = self.truth.settings, self.generator_for(run)
        betting = estimand_of(settings).begin()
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
        dealer, components = estimand.dealer(), Components(estimand.game(), settings.alpha)
        for _ in range(self.batches):
            for rows in self.truth.draw(rng, self.size, PIECE):
                dealer, rounds = dealer.deal(rows, False)
                assert isinstance(rounds, Rounds)
                if (n := components.stopping_time(rounds)) is not None:
                    return n
            if components.log_wealth < BROKE:
                break
        return math.inf


def stopping_times(
    truth: AssumedTruth,
    power: float,
    runs: int,
    generator_for: Callable[[int], np.random.Generator],
    threads: int | None,
    bar: str | None,
) -> Floats:
    """Each run's, unless too few of them reject to give the power."""
    from scipy.special import bdtr

    rough = truth.rough_rows(power)
    size = min(int(rough) + 100, CHUNK)
    batches = math.ceil(PATIENCE * max(rough / size, 1))
    experiments = Experiments(truth, size, batches, generator_for)
    times: list[float] = []
    threads = threads or (1 if rough < FEWEST_FOR_THREADS else None)
    for stage in (*(pilot for pilot in PILOTS if pilot < runs), runs):
        numbers = range(len(times), stage)
        times += map_on_threads(experiments.stopping_time, numbers, threads, bar)
        rejected = int(np.isfinite(times).sum())
        if bdtr(rejected, stage, power) < 1e-6 or (stage == runs and rejected < power * runs):
            raise ValueError(
                f"method={name_of(truth.settings.method)!r} would not reach power={power:g} here: "
                f"{rejected} of {stage} runs rejected, and the rest lost their wealth or passed "
                f"{PATIENCE * rough:,.0f} rows. Use the default method."
            )
    return np.array(times)
