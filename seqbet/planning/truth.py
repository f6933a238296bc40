"""The truth that a plan assumes: how to draw from it, and how many rows it roughly needs."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, ClassVar

import attrs
import numpy as np

from seqbet.designs.rows import Rows
from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture
from seqbet.reading.numbers import read_numbers
from seqbet.reading.table import as_table
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.arrays import LARGEST_VALUE, Bools, Floats


@attrs.frozen
class AssumedTruth:
    """The true means and variance, on a scale where outcomes lie in [0, 1].

    For two arms, `reference` is the control's mean; otherwise it is the null. For pairs, the
    outcome is their difference. A rate has no `given_variance`.
    """

    settings: Settings
    reference: float
    mean: float
    given_variance: float | None
    # How many of the experiment's rows each one that is drawn stands for.
    bundle: int = attrs.field(default=1, kw_only=True)
    # Whether a large plan is like a smaller one with a larger shift.
    scales: ClassVar[bool] = True

    @classmethod
    def of(cls, settings: Settings, baseline: object, effect: float, sd: object) -> "AssumedTruth":
        baseline = validate.finite_number("baseline", baseline)
        sd = None if sd is None else validate.positive_number("sd", sd)
        _check_possible(settings, baseline, effect, sd)
        (low, high), reference, mean = settings.bounds, baseline, baseline + effect
        if settings.design == "paired":
            (low, high), mean = estimand_of(settings).scale.limits, effect
        if settings.design != "two arms":
            reference = settings.null
        reference, mean = ((end - low) / (high - low) for end in (reference, mean))
        truth = cls(settings, reference, mean, None if sd is None else (sd / (high - low)) ** 2)
        check_detectable(truth, effect)
        return truth

    @property
    def is_rate(self) -> bool:
        return self.given_variance is None

    def variance(self, mean: Any) -> Any:
        return self.given_variance or mean * (1 - mean)

    @property
    def has_arms(self) -> bool:
        return self.settings.design == "two arms"

    @property
    def margin(self) -> float:
        """The difference between two arms under the null."""
        low, high = self.settings.span
        return self.settings.null / (high - low) if self.has_arms else 0.0

    @property
    def shift(self) -> float:
        """How far the truth lies above the null."""
        return self.mean - self.reference - self.margin

    def with_shift(self, shift: float) -> "AssumedTruth":
        """The same outcomes, tested against a null that they lie this far above."""
        (low, high), nearer = self.settings.bounds, self.shift - shift
        width = (high - low) * (2 if self.settings.design == "paired" else 1)
        settings = attrs.evolve(self.settings, mu=self.settings.null + nearer * width)
        reference = self.reference if self.has_arms else self.reference + nearer
        return attrs.evolve(self, settings=settings, reference=reference)

    @property
    def share(self) -> float:
        return self.settings.allocation if isinstance(self.settings.allocation, float) else 0.5

    @property
    def is_even(self) -> bool:
        return self.has_arms and self.share == 0.5

    @property
    def critical_z(self) -> float:
        """The threshold of a z-test that is read once."""
        sides = 2 if self.settings.alternative == "two-sided" else 1
        return -NormalDist().inv_cdf(self.settings.alpha / sides)

    def stakes(self) -> tuple[float, float]:
        """A row's variance as an estimate of the effect, and the most it can go against it."""
        mean, p, is_above = self.mean, self.share, self.shift > 0
        if not self.has_arms:
            loss = self.reference if is_above else 1 - self.reference
            return self.variance(mean), loss
        c = self.reference + p * (mean - self.reference)
        loss = max(c / p, (1 - c) / (1 - p)) if is_above else max((1 - c) / p, c / (1 - p))
        loss += self.margin if is_above else -self.margin
        return self.variance(c) / (p * (1 - p)), loss

    def rough_rows(self, power: float) -> float:
        """The rows needed if log wealth were a Brownian motion under the best constant bet."""
        shift, (variance, loss) = self.shift, self.stakes()
        second_moment = variance + shift**2
        bet = min(abs(shift) / second_moment, 1 / max(loss, 1e-9))
        growth = bet * abs(shift) - bet**2 * second_moment / 2
        noise = bet * math.sqrt(second_moment)
        target = 2 - math.log(self.settings.alpha)  # not knowing the best bet costs about 2
        spread = NormalDist().inv_cdf(max(power, 0.5)) * noise
        return ((spread + math.sqrt(spread**2 + 4 * growth * target)) / (2 * growth)) ** 2

    def in_bundles(self, power: float, rng: np.random.Generator) -> "AssumedTruth":
        """The same experiment in fewer rows, where that is needed to simulate it quickly."""
        return self

    def draw(self, rng: np.random.Generator, size: int, piece: int) -> Iterator[Rows]:
        """`size` rows, `piece` at a time. The rows do not depend on `piece`."""
        arms = rng.random(size) < self.share if self.has_arms else None
        for start in range(0, size, piece):
            treated = None if arms is None else arms[start : start + piece]
            x = self._outcomes(rng, min(piece, size - start), treated)
            # The test sees only a pair's difference, which this makes 2x - 1.
            yield Rows(x, 1 - x if self.settings.design == "paired" else None, treated)

    def totals(self, rng: np.random.Generator, n: Floats, *, treated: bool) -> Floats:
        """For each `n`, a cheap draw of the sum of so many outcomes."""
        mean = self.mean if treated else self.reference
        if self.is_rate:
            return np.asarray(rng.binomial(n.astype(np.int64), mean), dtype=np.float64)
        # A mean of betas is close to the beta with the same mean and variance.
        concentration = np.maximum(n, 1) * mean * (1 - mean) / self.variance(mean) - 1
        return np.asarray(n * rng.beta(mean * concentration, (1 - mean) * concentration))

    def _outcomes(self, rng: np.random.Generator, size: int, treated: Bools | None) -> Floats:
        means = np.array([self.mean, self.mean])
        if treated is not None:
            means = self.reference + (self.mean - self.reference) * np.arange(2)
        if self.is_rate:
            draws = rng.random(size)
            hits = draws < means[1]
            if treated is not None:  # several times quicker than np.where
                hits = hits & treated | (draws < means[0]) & ~treated
            return np.asarray(hits, dtype=np.float64)
        concentration = means * (1 - means) / self.variance(means) - 1
        arm = 1 if treated is None else treated.astype(np.intp)
        return rng.beta((means * concentration)[arm], ((1 - means) * concentration)[arm], size)


def _check_possible(settings: Settings, baseline: float, effect: float, sd: float | None) -> None:
    """Refuse means and an sd that no outcomes within the bounds can have."""
    (low, high), bounds, mean = settings.bounds, f"bounds={settings.bounds}", baseline + effect
    if sd is None and settings.design == "paired":
        raise ValueError(
            "A plan for pairs needs sd, the standard deviation of their differences. For outcomes "
            "of 0 or 1, it is sqrt(share of pairs that disagree - effect**2)."
        )
    if sd is None and settings.bounds != (0, 1):
        raise ValueError(f"With {bounds} the outcome is no rate, so give its sd.")
    drawn = {"baseline + effect": mean}
    if settings.design != "one sample":
        drawn = {"baseline": baseline, **drawn}
    for name, each in drawn.items():
        if not low <= each <= high:
            raise ValueError(
                f"{name} is {each:g}, outside {bounds}. Give rates as fractions, and the effect "
                "as a difference, not as a relative lift, unless you pass relative=True."
            )
        widest = math.sqrt((each - low) * (high - each))
        if sd is not None and sd >= widest and settings.design != "paired":
            raise ValueError(
                f"sd={sd:g} is impossible: with a mean of {each:g} and {bounds}, it must be "
                f"below {widest:g}. For a rate, leave sd out."
            )
    if sd is not None and settings.design == "paired":
        # Pairs differ most when each outcome is on a bound, and they agree as rarely as they can.
        apart = min(baseline + mean - 2 * low, 2 * high - baseline - mean)
        widest = math.sqrt(max(apart * (high - low) - effect**2, 0.0))
        if sd >= widest:
            raise ValueError(
                f"sd={sd:g} is impossible: with means of {baseline:g} and {mean:g} and {bounds}, "
                f"the sd of the differences must be below {widest:g}."
            )


def check_detectable(truth: AssumedTruth, effect: float) -> None:
    settings = truth.settings
    given = f"effect={effect:g}" + ("" if settings.mu is None else f" against mu={settings.mu:g}")
    if abs(truth.shift) < 1e-12:
        raise ValueError(f"With {given} the null is true, so no size is enough.")
    if settings.alternative == ("less" if truth.shift > 0 else "greater"):
        raise ValueError(
            f"{given} is on the wrong side for alternative={settings.alternative!r}, so no size "
            "is enough. Change one of them."
        )


# A plan's truth from past outcomes: the control resamples them, and the treatment moves them.

FEWEST_VALUES = 20
# A large plan is cut down to about this many rows, drawn from a pool of this many.
BUNDLES, POOL = 20_000, 100_000


def read_sample(sample: object, settings: Settings) -> Floats:
    table = as_table(sample)
    if len(table.names) != 1 or table.query is not None:
        raise ValueError("sample must be one column of past outcomes, such as last_month['spend'].")
    column = attrs.evolve(table.column(table.names[0]), name="sample")
    values, (low, high) = read_numbers(column)[0], settings.bounds
    faults = {
        ". Fill it in, with 0 if it means that nothing was spent. "
        + validate.ON_DROPPING: np.isnan(values),
        ", which is too large to plan with.": np.abs(values) > LARGEST_VALUE,
        f", outside bounds=({low:g}, {high:g}).": (values < low) | (values > high),
        ". relative=True needs outcomes that are never negative.": (values < 0) & settings.relative,
    }
    for problem, where in faults.items():
        if where.any():
            raise column.error(where.argmax(), problem)
    if len(values) < FEWEST_VALUES or values.min() == values.max():
        raise ValueError(
            f"sample needs at least {FEWEST_VALUES} outcomes that are not all the same, and has "
            f"{len(values):,}. Pass every unit's outcome, with the zeros."
        )
    return values


@attrs.frozen(eq=False)
class Arm:
    """Each value is drawn with the chance that its weight gives, or all alike if there are none."""

    values: Floats
    weights: Floats | None = None

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def moment(self, power: int) -> float:
        return float(np.average((self.values - self.mean) ** power, weights=self.weights))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.choice(self.values, size, p=self.weights)

    def means_of(self, bundle: int, rng: np.random.Generator) -> "Arm":
        """A pool of means of so many values, moved to have exactly this arm's mean."""
        pool = np.zeros(POOL)
        for _ in range(bundle):
            pool += self.draw(rng, POOL) / bundle
        mean = pool.mean()
        return Arm(pool * (self.mean / mean) if pool.min() >= 0 else pool + self.mean - mean)


def _treated(values: Floats, difference: float, settings: Settings) -> Arm:
    mean, (low, high) = values.mean(), settings.bounds
    moved = values * (1 + difference / mean) if values.min() >= 0 else values + difference
    is_rate = np.isin(values, (0, 1)).all()
    if not is_rate and low <= moved.min() <= moved.max() <= high:
        return Arm(moved)
    # These outcomes have nowhere to move to, so the better ones come up more often instead.
    distinct, counts = np.unique(values, return_counts=True)
    weights = counts * (1 + difference * (distinct - mean) / values.var())
    if weights.min() < 0:
        raise ValueError(
            f"The sample's mean of {mean:g} cannot be moved by {difference:g} with its own values, "
            "or within its bounds. Plan for a smaller effect."
        )
    return Arm(distinct, weights / weights.sum())


@attrs.frozen(eq=False)
class SampledTruth(AssumedTruth):
    """`arms` are the control and the treatment, on the test's scale.

    `shapes` has each one's mean, standard deviation and skewness. An effect or a `mu` of 1 is a
    difference of `unit`, which for a lift is the mean.
    """

    arms: tuple[Arm, ...]
    shapes: tuple[tuple[float, float, float], ...]
    unit: float
    # With no known range, how much of a tail is capped depends on the number of rows.
    scales: ClassVar[bool] = False

    @classmethod
    def resampling(cls, settings: Settings, values: Floats, effect: float) -> "SampledTruth":
        unit = float(values.mean()) if settings.relative else 1.0
        difference, (low, high) = effect * unit, settings.span
        if values.min() >= 0 >= values.mean() + difference:
            raise ValueError(f"effect={effect:g} would take the mean of the sample to 0 or below.")
        unscaled = Arm(values), _treated(values, float(difference), settings)
        arms = tuple(Arm((arm.values - low) / (high - low), arm.weights) for arm in unscaled)
        old, new = (arm.moment(2) for arm in arms)
        shapes = tuple(
            (arm.mean, math.sqrt(variance), arm.moment(3) / max(variance**1.5, 1e-300))
            for arm, variance in zip(arms, (old, new), strict=True)
        )
        share = settings.allocation if isinstance(settings.allocation, float) else 0.5
        variance = share * old + (1 - share) * new  # the smaller arm's counts for more
        truth = cls(settings, arms[0].mean, arms[1].mean, variance, arms, shapes, unit)
        check_detectable(truth, effect)
        return truth

    @property
    def margin(self) -> float:
        return self.unit * super().margin

    def stakes(self) -> tuple[float, float]:
        variance, loss = super().stakes()
        return variance, math.sqrt(variance) if self.settings.unbounded else loss

    def in_bundles(self, power: float, rng: np.random.Generator) -> AssumedTruth:
        """Each row is the mean of several. That keeps the effect, the information, and the number
        and weight of the huge values, which set the learnt range and so limit the bets.
        """
        bundle = int(self.rough_rows(power) / BUNDLES)
        if bundle < 3 or not self.settings.unbounded or self.settings.method != Mixture():
            return self
        root = math.sqrt(bundle)
        return attrs.evolve(
            self,
            # Blocks for an unknown split waste a share of few rows, but next to none of many.
            settings=attrs.evolve(self.settings, allocation=self.share),
            given_variance=self.variance(self.mean) / bundle,
            arms=tuple(arm.means_of(bundle, rng) for arm in self.arms),
            shapes=tuple((mean, sd / root, skew / root) for mean, sd, skew in self.shapes),
            bundle=bundle,
        )

    def totals(self, rng: np.random.Generator, n: Floats, *, treated: bool) -> Floats:
        """From the gamma law that has the sum's first three moments."""
        mean, spread, skew = self.shapes[treated]
        shape = 4 * np.maximum(n, 1) / max(skew**2, 1e-6)
        standard = math.copysign(1, skew) * (rng.gamma(shape) - shape) / np.sqrt(shape)
        return np.asarray(n * mean + np.sqrt(n) * spread * standard)

    def _outcomes(self, rng: np.random.Generator, size: int, treated: Bools | None) -> Floats:
        assert treated is not None
        return np.where(treated, self.arms[1].draw(rng, size), self.arms[0].draw(rng, size))
