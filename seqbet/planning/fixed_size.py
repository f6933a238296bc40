"""The size of the usual test that is read once, to set beside a plan."""

import bisect
import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from seqbet.planning.truth import AssumedTruth
from seqbet.support.arrays import Floats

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
    is_even = truth.has_arms and truth.share == 0.5
    if not truth.is_rate or is_even or z_test_power(truth, rows) >= power - POWER_SLACK:
        return rows
    enough = _enough(lambda n: z_test_power(truth, n) >= power, rows)
    # Bisection can land on a later tooth, which matters only at small sizes.
    nearby = range(rows, min(enough, rows + SIZES_TRIED))
    return next((n for n in nearby if z_test_power(truth, n) >= power), enough)


def z_test_power(truth: AssumedTruth, rows: int) -> float:
    """The exact chance that a z-test of rates, with the null's variance, finds the true sign."""
    from scipy.stats import binom

    settings = truth.settings
    z = NormalDist().inv_cdf(settings.alpha / (2 if settings.alternative == "two-sided" else 1))
    reference, mean = truth.reference, truth.mean
    if mean < reference:  # count failures instead
        reference, mean = 1 - reference, 1 - mean
    if settings.design == "one sample":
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

    settings, margin, share = truth.settings, truth.margin, truth.share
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
    probit = NormalDist().inv_cdf
    critical = -probit(settings.alpha / (2 if settings.alternative == "two-sided" else 1))
    distance = critical * spread(under_null(likeliest)) + probit(power) * spread(rates)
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
    first_arm = _enough(
        lambda n: not test.power(abs(size), n, settings.alpha, **options) < power, 2
    )
    return first_arm + math.ceil(first_arm * ratio - 1e-9)


def _enough(is_enough: Callable[[int], bool], least: int) -> int:
    """`least` if it is enough, or else a size that is enough while one row fewer is not."""
    most = least
    while not is_enough(most):
        most *= 2
    return bisect.bisect_left(range(most), True, lo=least, key=is_enough)
