"""A plan for `t_test`, whose own bets are played on normal outcomes.

Only each look's moments are drawn, so a plan takes about as long whatever its size.
"""

import math

import attrs
import numpy as np

from seqbet.models.evidence import SIDES, WAIT, Bets, Statistic, look_counts
from seqbet.planning.sizes import first_enough, fixed_rows, probit
from seqbet.planning.truth import AssumedTruth, check_detectable
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints

RUNS_AT_ONCE, MOST_ROWS = 200, 10**12
# With no horizon, a run is given up after this many rows for each of variance / shift^2.
PATIENCE = 150


@attrs.frozen
class NormalTruth(AssumedTruth):
    """Outcomes whose sd is 1, and whose `mean` is measured from the null."""

    @classmethod
    def around(cls, settings: Settings, baseline: float, effect: float, sd: float) -> "NormalTruth":
        shift = effect - settings.null + baseline * (settings.design == "one sample")
        truth = cls(settings, 0.0, shift / sd, 1.0)
        check_detectable(truth, effect)
        return truth

    @property
    def margin(self) -> float:
        return 0.0

    def stakes(self) -> tuple[float, float]:
        return 1 / (self.share * (1 - self.share)) if self.has_arms else 1.0, 0.0


def _moments(steps: Ints, rng: np.random.Generator) -> tuple[Floats, Floats, Floats, Floats]:
    """The rows so far, their mean, and their central sums of squares and cubes.

    The cubes within a step of three rows or more are drawn as normal. The rest is exact.
    """
    size = np.maximum(steps, 1)
    total, within = rng.normal(0, np.sqrt(steps)), 2 * rng.standard_gamma((size - 1) / 2)
    cubes = rng.normal(0, np.sqrt((size - 1) * (size - 2) / size * 6))
    powers = (
        steps,
        total,
        within + total**2 / size,
        cubes + (3 * within + total**2 / size) * total / size,
    )
    n, first, second, third = np.cumsum(powers, axis=2)
    mean = first / n
    return n, mean, second - first * mean, third - (3 * second - 2 * first * mean) * mean


def _statistic(truth: NormalTruth, counts: Ints, runs: int, rng: np.random.Generator) -> Statistic:
    """As `Regression` has it, by run and look, but for a kurtosis that is known to be normal."""
    steps = np.tile(np.diff(counts, prepend=0), (runs, 1))
    arms = [rng.binomial(steps, truth.share) if truth.has_arms else steps]
    arms += [steps - arms[0]] * truth.has_arms
    n, mean, squares, cubes = np.stack([_moments(arm, rng) for arm in arms], axis=1)
    left, q = counts - len(arms), (1 / n).sum(axis=0)
    pooled, welch = squares.sum(axis=0) / left * q, (squares / n / (n - 1)).sum(axis=0)
    doubt = np.minimum((6 * (n**-3).sum(axis=0) / q**2) ** 2, 1.0)
    error = np.sqrt(pooled * (welch / pooled) ** np.where(welch < pooled, 1 - doubt, 1.0))
    gap, skew = np.subtract.reduce(mean), np.subtract.reduce(cubes / n**3) / welch / error
    return Statistic(
        estimate=(truth.shift + gap).ravel(),
        error=np.where((left >= 2) & (n.min(axis=0) >= 2), error, np.nan).ravel(),
        freedom=np.minimum(q**2 / (1 / n**2 / (n - 1)).sum(axis=0), left).ravel(),
        skew=skew.ravel(),
    )


def _played(
    truth: NormalTruth, horizon: int | None, runs: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each run's stopping time, or inf, and its last estimate."""
    settings, found = truth.settings, []
    counts = look_counts(
        horizon or 200 + int(PATIENCE * truth.stakes()[0] / truth.shift**2), horizon
    )
    waits = WAIT * (horizon or 0) * bool(settings.null or not truth.has_arms)
    for done in range(0, runs, RUNS_AT_ONCE):
        size = min(RUNS_AT_ONCE, runs - done)
        with np.errstate(all="ignore"):
            statistic, n = _statistic(truth, counts, size, rng), np.tile(counts, size)
        # The bets reject only where a z-test that is read once would, so most looks are spared.
        is_far = abs(statistic.estimate) > truth.critical_z * statistic.error
        # No look overshoots the horizon, so each is judged alone and the runs can lie end to end.
        looks = np.flatnonzero(is_far & (n >= waits))
        share, side = n[looks] / horizon if horizon else None, SIDES[settings.alternative]
        bets = Bets(statistic, looks, n[looks], share, len(looks), side, settings.alpha)
        times = np.full(len(n), math.inf)
        if len(looks):
            crossed = looks[bets._rejects(statistic.root(0.0, looks), np.arange(len(looks)))]
            times[crossed] = n[crossed]
        last = statistic.estimate.reshape(size, -1)[:, -1]
        found.append([times.reshape(size, -1).min(axis=1), last])
    times, last = np.concatenate(found, axis=1)
    return times, last


def t_test_sizes(
    truth: NormalTruth, power: float, runs: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """The stopping times with no horizon, and the horizon that has the power."""
    fixed = fixed_rows(truth, power)

    def rows(steps: int) -> int:
        return fixed + round((steps - 1) * max(fixed / 100, 1))

    def is_enough(steps: int) -> bool:
        times, estimate = _played(truth, rows(steps), runs, rng)
        z = (estimate - truth.shift) * math.sqrt(rows(steps) / truth.stakes()[0])
        # A z-test with just this power agrees on most runs, so counting against it cancels noise.
        passed = np.sign(truth.shift) * z > -probit(power)
        is_precise = rows(steps) * min(truth.share, 1 - truth.share) >= 20
        return bool(np.isfinite(times).mean() >= (passed.mean() if is_precise else power))

    return _played(truth, None, runs, rng)[0], rows(first_enough(is_enough, 1))
