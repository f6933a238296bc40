"""The default method's stopping times when each row moves its wealth very little.

A bet's log growth over many rows then depends only on their sum, which is normal. So a run takes a
thousand steps, however many rows it stands for.
"""

import math

import numpy as np

from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture
from seqbet.methods.mixture.grid import default_grid
from seqbet.planning.truth import AssumedTruth
from seqbet.support.arrays import Floats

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
