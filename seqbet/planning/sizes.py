"""The horizon that gives a plan its power, and the size of the fixed test to set beside it."""

import bisect
import math
from collections.abc import Callable
from statistics import NormalDist

import attrs
import numpy as np

from seqbet.designs.fold import fold
from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture
from seqbet.planning.stopping_times import PIECE, Runner
from seqbet.planning.truth import AssumedTruth
from seqbet.support.arrays import Floats

probit = NormalDist().inv_cdf

# Counts are whole, so power is jagged in the size. A shortfall this small is left alone.
POWER_SLACK = 0.005
SIZES_TRIED = 200


def fixed_rows(truth: AssumedTruth, power: float) -> int:
    """statsmodels' size, raised for a rate where the z-test would fall short of the power.

    statsmodels works on the arcsine scale, which matches the pooled z-test only for even arms.
    """
    if truth.is_rate and truth.margin:
        return _rows_against_a_margin(truth, power)
    rows = _statsmodels_rows(truth, power)
    if not truth.is_rate or truth.is_even or z_test_power(truth, rows) >= power - POWER_SLACK:
        return rows
    enough = first_enough(lambda n: z_test_power(truth, n) >= power, rows)
    # Bisection can land on a later tooth, which matters only at small sizes.
    nearby = range(rows, min(enough, rows + SIZES_TRIED))
    return next((n for n in nearby if z_test_power(truth, n) >= power), enough)


def z_test_power(truth: AssumedTruth, rows: int) -> float:
    """The exact chance that a z-test of rates, with the null's variance, finds the true sign."""
    from scipy.stats import binom

    z, reference, mean = truth.critical_z, truth.reference, truth.mean
    if mean < reference:  # count failures instead
        reference, mean = 1 - reference, 1 - mean
    if not truth.has_arms:
        treated, share, scale = rows, 0.0, z**2 / rows
        rates, chances = np.full(1, reference), np.ones(1)
    else:
        treated = min(max(round(truth.share * rows), 1), rows - 1)
        controls, share = rows - treated, treated / rows
        scale = z**2 * (1 / treated + 1 / controls)
        centre, reach = controls * reference, 4 * math.sqrt(controls)  # at least 8 sd
        counts = np.arange(max(int(centre - reach), 0), min(int(centre + reach), controls) + 1)
        rates, chances = counts / controls, binom.pmf(counts, controls, reference)
    # The test rejects past the root d of d^2 = scale * p * (1 - p), with p = rate + share * d.
    a, b, c = 1 + scale * share**2, scale * share * (1 - 2 * rates), scale * rates * (1 - rates)
    lead = (b + np.sqrt(b**2 + 4 * a * c)) / (2 * a)
    return float(chances @ binom.sf(np.floor(treated * (rates + lead)), treated, mean))


def _rows_against_a_margin(truth: AssumedTruth, power: float) -> int:
    """The size for the score test of two rates, by Farrington and Manning's formula.

    Its variance is that of the likeliest rates that differ by the margin. With a margin of 0,
    it would be the pooled z-test.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import xlogy

    margin, share = truth.margin, truth.share
    shares, rates = np.array([1 - share, share]), np.array([truth.reference, truth.mean])

    def under_null(control: float) -> Floats:
        return np.clip([control, control + margin], 0.0, 1.0)

    def misfit(control: float) -> float:
        null = under_null(control)
        return -float(shares @ (xlogy(rates, null) + xlogy(1 - rates, 1 - null)))

    def spread(rates: Floats) -> float:
        return math.sqrt((rates * (1 - rates) / shares).sum())

    room = max(-margin, 0.0), min(1 - margin, 1.0)
    likeliest = minimize_scalar(misfit, bounds=room, method="bounded", options={"xatol": 1e-12}).x
    distance = truth.critical_z * spread(under_null(likeliest)) + probit(power) * spread(rates)
    rows = (max(distance, 0.0) / truth.shift) ** 2
    return sum(max(math.ceil(rows * each), 1) for each in shares)


def _statsmodels_rows(truth: AssumedTruth, power: float) -> int:
    from statsmodels.stats.power import NormalIndPower, TTestIndPower, TTestPower
    from statsmodels.stats.proportion import proportion_effectsize

    settings = truth.settings
    one_sample = not truth.has_arms
    ratio = 0.0 if one_sample else truth.share / (1 - truth.share)
    if truth.is_rate:
        size, test = proportion_effectsize(truth.mean, truth.reference), NormalIndPower()
    else:
        size = truth.shift / math.sqrt(truth.variance(truth.mean))
        test = TTestPower() if one_sample else TTestIndPower()
    options: dict[str, object] = {} if isinstance(test, TTestPower) else {"ratio": ratio}
    options["alternative"] = "two-sided" if settings.alternative == "two-sided" else "larger"
    # A search over whole numbers, because solve_power fails on very large effects.
    first_arm = first_enough(
        lambda n: not test.power(abs(size), n, settings.alpha, **options) < power, 2
    )
    return first_arm + math.ceil(first_arm * ratio - 1e-9)


def first_enough(is_enough: Callable[[int], bool], least: int) -> int:
    """`least` if it is enough, or else a size that is enough while one row fewer is not."""
    most = least
    while not is_enough(most):
        most *= 2
    return bisect.bisect_left(range(most), True, lo=least, key=is_enough)


# The horizon that gives a plan's power, from real runs at a few sizes.
#
# A run's verdict nearly always agrees with a z-statistic of its rows, whose law is cheap to draw.
# With that as a control variate, a few hundred runs are as precise as a few thousand.
#
# Once there are many rows, the power depends only on rows * shift^2. So a large plan is worked out
# on the same outcomes against a farther null, and scaled up as the fixed size is.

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


def horizon_rows(
    truth: AssumedTruth, power: float, times: Floats, fixed: int, runner: Runner
) -> int:
    """Start from `times`, the stopping times with no horizon, and the `fixed` size."""
    if truth.scales and (many := _many_rows(truth)) < fixed / 2:
        small = truth.with_shift(truth.shift * math.sqrt(fixed / many))
        scale = fixed / fixed_rows(small, power)
        return math.ceil(scale * _search(small, power, times / scale, round(fixed / scale), runner))
    return _search(truth, power, times, fixed, runner)


def _many_rows(truth: AssumedTruth) -> float:
    variance, loss = truth.stakes()
    # The largest win counts too: a stake is cut short so as not to overshoot the target.
    largest = max(loss, truth.with_shift(-truth.shift).stakes()[1])
    events = MANY if truth.is_even else MANY_IF_SKEWED
    return max(events * largest**2 / variance, FEWEST_ROWS) if variance else math.inf


def _search(truth: AssumedTruth, power: float, times: Floats, fixed: int, runner: Runner) -> int:
    early, late = np.quantile(times, [power / 2, power], method="inverted_cdf").tolist()
    # How fast probit(power) rises with log(rows): as a z-test's, or faster where bounds bind.
    slope = (probit(power) - probit(power / 2)) / math.log((late + 0.5) / early)
    slope = max(slope, (probit(power) + truth.critical_z) / 2, 0.5)
    rows = math.ceil(max(1.1 * fixed, late * math.exp(-1.0 / slope)))
    short, enough = 0, math.inf
    for attempt in range(1, MOST_TRIES + 1):
        runs = min(len(times), max(FEWEST_RUNS, min(ROWS_A_TRY // rows, MOST_RUNS)))
        found = _power(truth, rows, power, runs, attempt, runner)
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
    truth: AssumedTruth, rows: int, aim: float, runs: int, attempt: int, runner: Runner
) -> float:
    settings = attrs.evolve(truth.settings, method=Mixture(), horizon=rows)
    beginning, first = estimand_of(settings).begin(), attempt * FIRST_STREAM

    def run(number: int) -> tuple[float, ...]:
        rng, betting, sums = runner.generator_for(first + number), beginning, np.zeros(3)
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

    outcomes = np.array(runner.map(run, range(runs), rows)).T
    rng = runner.generator_for(first + runs)
    cheap = _z(truth, rows, _cheap_sums(truth, rows, rng, CHEAP_DRAWS))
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
