"""A plan's truth from past outcomes: the control resamples them, and the treatment moves them."""

import math
from typing import ClassVar

import attrs
import numpy as np

from seqbet.planning.truth import AssumedTruth, check_detectable
from seqbet.reading.numbers import read_numbers
from seqbet.reading.table import as_table
from seqbet.settings import Settings
from seqbet.support.arrays import LARGEST_VALUE, Bools, Floats

FEWEST_VALUES = 20


def read_sample(sample: object, settings: Settings) -> Floats:
    table = as_table(sample)
    if len(table.names) != 1 or table.query is not None:
        raise ValueError("sample must be one column of past outcomes, such as last_month['spend'].")
    column = attrs.evolve(table.column(table.names[0]), name="sample")
    values, (low, high) = read_numbers(column)[0], settings.bounds
    faults = {
        ". Fill it in, with 0 if it means that nothing was spent, or drop it.": np.isnan(values),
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
    def resampling(
        cls, settings: Settings, values: Floats, effect: float, unit: float
    ) -> "SampledTruth":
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

    def totals(self, rng: np.random.Generator, n: Floats, *, treated: bool) -> Floats:
        """From the gamma law that has the sum's first three moments."""
        mean, spread, skew = self.shapes[treated]
        shape = 4 * np.maximum(n, 1) / max(skew**2, 1e-6)
        standard = math.copysign(1, skew) * (rng.gamma(shape) - shape) / np.sqrt(shape)
        return np.asarray(n * mean + np.sqrt(n) * spread * standard)

    def _outcomes(self, rng: np.random.Generator, size: int, treated: Bools | None) -> Floats:
        assert treated is not None
        return np.where(treated, self.arms[1].draw(rng, size), self.arms[0].draw(rng, size))
