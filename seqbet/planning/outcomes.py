"""The two ways to tell a plan what the outcomes are like: by their moments, or by a sample."""

from typing import ClassVar

import attrs

from seqbet.planning.sampled_truth import SampledTruth, read_sample
from seqbet.planning.truth import AssumedTruth
from seqbet.settings import DesignName, Settings
from seqbet.support import validate


@attrs.frozen
class ByMoments:
    baseline: object
    sd: object
    are_lifts: bool
    usual_runs: ClassVar[int] = 3000
    usual_bounds: ClassVar[tuple[float, float] | None] = (0, 1)

    def design(self, given: DesignName | None) -> DesignName | None:
        return given

    def truths(self, settings: Settings, effects: list[float]) -> list[AssumedTruth]:
        """A lift is planned as the same difference at the baseline."""
        if settings.unbounded:
            raise ValueError(
                "A plan needs finite bounds: with no known range, the rows needed depend on the "
                "outcome's tail, which a mean and sd do not show. Use simulate with a function "
                "that draws rows like yours, or pass earlier outcomes as sample=."
            )
        return [
            AssumedTruth.of(settings, self.baseline, size * self._unit, self.sd) for size in effects
        ]

    def fitted(self, settings: Settings) -> Settings:
        if settings.mu is None or settings.design == "one sample":
            return settings
        return attrs.evolve(settings, mu=settings.mu * self._unit)

    @property
    def _unit(self) -> float:
        return validate.positive_number("baseline", self.baseline) if self.are_lifts else 1.0


@attrs.frozen
class BySample:
    sample: object
    are_lifts: bool
    usual_runs: ClassVar[int] = 1000
    usual_bounds: ClassVar[tuple[float, float] | None] = None

    def design(self, given: DesignName | None) -> DesignName | None:
        if given not in (None, "two arms"):
            raise ValueError(
                f"A plan from a sample is for two arms. For design={given!r}, give baseline and sd."
            )
        return "two arms"

    def truths(self, settings: Settings, effects: list[float]) -> list[AssumedTruth]:
        values = read_sample(self.sample, settings)
        unit = float(values.mean()) if self.are_lifts else 1.0
        return [SampledTruth.resampling(settings, values, size, unit) for size in effects]

    def fitted(self, settings: Settings) -> Settings:
        return attrs.evolve(settings, relative=self.are_lifts)


def outcomes_of(
    baseline: object, sd: object, sample: object, relative: object
) -> ByMoments | BySample:
    are_lifts = validate.flag("relative", relative)
    if sample is None and baseline is None:
        raise TypeError("plan needs baseline, the control's rate or mean, or else a sample.")
    if sample is None:
        return ByMoments(baseline, sd, are_lifts)
    if baseline is not None or sd is not None:
        raise ValueError("sample takes the place of baseline and sd, so leave those out.")
    return BySample(sample, are_lifts)
