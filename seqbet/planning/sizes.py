"""The horizon that gives a plan's power, from real runs at a few sizes.

A run's verdict nearly always agrees with a z-statistic of its rows, whose law is cheap to draw.
With that as a control variate, a few hundred runs are as precise as a few thousand.

Once there are many rows, the power depends only on rows * shift^2. So a large plan is worked out
on the same outcomes against a farther null, and scaled up as the fixed size is.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import attrs
import numpy as np

from seqbet.analysis.fold import fold
from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture
from seqbet.planning.fixed_size import fixed_rows
from seqbet.planning.stopping_times import FEWEST_FOR_THREADS, PIECE
from seqbet.planning.truth import AssumedTruth
from seqbet.support.arrays import Floats
from seqbet.support.threads import map_on_threads

FEWEST_RUNS, MOST_RUNS, ROWS_A_TRY = 600, 1500, 5_000_000
CHEAP_DRAWS, MOST_TRIES = 40_000, 10
# A size whose power is this close on the normal scale is corrected without another try.
NEAR = 0.15
# Rows are many when their sum's variance is this many times the largest loss squared: for a rate,
# about this many events. A skewed sum, as from one sample or uneven arms, takes more to be normal.
MANY, MANY_IF_SKEWED = 400, 2500
# With fewer, an unknown split's blocks waste a larger share of the rows than in a large plan.
FEWEST_ROWS = 16_000
# Streams from here on are not those of a plan's other columns.
FIRST_STREAM = 2**32

probit = NormalDist().inv_cdf


def horizon_rows(
    truth: AssumedTruth,
    power: float,
    times: Floats,
    fixed: int,
    generator_for: Callable[[int], np.random.Generator],
    threads: int | None,
    bar: str | None,
) -> int:
    """Start from `times`, the stopping times with no horizon, and the `fixed` size."""
    if truth.scales and (many := _many_rows(truth)) < fixed / 2:
        small = truth.with_shift(truth.shift * math.sqrt(fixed / many))
        scale = fixed / fixed_rows(small, power)
        arguments = times / scale, round(fixed / scale), generator_for, threads, bar
        return math.ceil(scale * _search(small, power, *arguments))
    return _search(truth, power, times, fixed, generator_for, threads, bar)


def _many_rows(truth: AssumedTruth) -> float:
    variance, loss = truth.stakes()
    is_even = truth.has_arms and truth.share == 0.5
    # The largest win counts too: a stake is cut short so as not to overshoot the target.
    largest = max(loss, truth.with_shift(-truth.shift).stakes()[1])
    events = MANY if is_even else MANY_IF_SKEWED
    return max(events * largest**2 / variance, FEWEST_ROWS) if variance else math.inf


def _search(
    truth: AssumedTruth,
    power: float,
    times: Floats,
    fixed: int,
    generator_for: Callable[[int], np.random.Generator],
    threads: int | None,
    bar: str | None,
) -> int:
    sides = 2 if truth.settings.alternative == "two-sided" else 1
    early, late = np.quantile(times, [power / 2, power], method="inverted_cdf").tolist()
    # How fast probit(power) rises with log(rows): as a z-test's, or faster where bounds bind.
    slope = (probit(power) - probit(power / 2)) / math.log((late + 0.5) / early)
    slope = max(slope, (probit(power) - probit(truth.settings.alpha / sides)) / 2, 0.5)
    rows = math.ceil(max(1.1 * fixed, late * math.exp(-1.0 / slope)))
    short, enough = 0, math.inf
    for attempt in range(1, MOST_TRIES + 1):
        runs = min(len(times), max(FEWEST_RUNS, min(ROWS_A_TRY // rows, MOST_RUNS)))
        found = _power(truth, rows, power, runs, generator_for, attempt, threads, bar)
        gap = probit(power) - probit(min(max(found, 0.5 / runs), 1.0 - 0.5 / runs))
        short, enough = (rows, enough) if found < power else (short, rows)
        rows = math.ceil(rows * math.exp(min(max(gap / slope, -1.0), 1.0)))
        if enough - short <= 1:
            break
        if not short < rows <= enough or (rows == enough and abs(gap) > NEAR):
            rows = short + 1 if math.isinf(enough) else int(short + enough) // 2
        elif abs(gap) <= NEAR:
            return rows
    return rows if math.isinf(enough) else int(enough)


def _power(
    truth: AssumedTruth,
    rows: int,
    aim: float,
    runs: int,
    generator_for: Callable[[int], np.random.Generator],
    attempt: int,
    threads: int | None,
    bar: str | None,
) -> float:
    settings = attrs.evolve(truth.settings, method=Mixture(), horizon=rows)
    beginning, first = estimand_of(settings).begin(), attempt * FIRST_STREAM

    def run(number: int) -> tuple[float, ...]:
        rng, betting, sums = generator_for(first + number), beginning, np.zeros(3)
        for done in range(0, rows, PIECE):
            if betting.stop is not None:  # only the totals are still needed
                sums += _cheap_sums(truth, rows - done, rng, 1)[:, 0]
                break
            size = min(PIECE, rows - done)
            (batch,) = truth.draw(rng, size, size)
            betting = fold(betting, batch, last=False)
            treated = np.ones(size, dtype=bool) if batch.treated is None else batch.treated
            sums += np.count_nonzero(treated), (batch.x * treated).sum(), batch.x.sum()
        return betting.stop is not None, *sums

    threads = threads or (1 if rows < FEWEST_FOR_THREADS else None)
    outcomes = np.array(map_on_threads(run, range(runs), threads, bar)).T
    cheap = _z(truth, rows, _cheap_sums(truth, rows, generator_for(first + runs), CHEAP_DRAWS))
    cut = np.quantile(cheap, 1.0 - aim)
    won, passed = outcomes[0], _z(truth, rows, outcomes[1:]) > cut
    if passed.all() or not passed.any():
        return float(won.mean())
    chance = (cheap > cut).mean()
    return float(chance * won[passed].mean() + (1.0 - chance) * won[~passed].mean())


def _cheap_sums(truth: AssumedTruth, rows: int, rng: np.random.Generator, size: int) -> Floats:
    """Draws of the treated rows, their total, and the total of all rows."""
    share = truth.share if truth.has_arms else 1.0
    treated = np.asarray(rng.binomial(rows, share, size), dtype=np.float64)
    in_treatment = truth.totals(rng, treated, treated=True)
    in_control = truth.totals(rng, rows - treated, treated=False) if share < 1 else 0.0
    return np.array([treated, in_treatment, in_treatment + in_control])


def _z(truth: AssumedTruth, rows: int, sums: Floats) -> Floats:
    """The z-statistic toward the true effect, but for a constant factor and shift."""
    treated, in_treatment, in_all = sums
    z = in_treatment
    if truth.has_arms:
        mean = in_all / rows
        variance = treated * (rows - treated) * truth.variance(mean)
        expected = treated * (mean + truth.margin * (1 - treated / rows))
        z = (in_treatment - expected) / np.sqrt(np.maximum(variance, 1e-300))
    return np.asarray(math.copysign(1.0, truth.shift) * z)
