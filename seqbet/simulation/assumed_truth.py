"""The truth that a plan assumes: how to draw from it, and how many rows it roughly needs."""

import math
from statistics import NormalDist

import attrs
import numpy as np

from seqbet import checks
from seqbet.analysis import begin, design_for
from seqbet.designs.rows import Rows
from seqbet.engine.fold import CHUNK, fold
from seqbet.settings import Settings

# A run is given up after this many times the rough estimate, or with this log wealth.
HORIZON, BROKE = 10, -30.0


@attrs.frozen
class AssumedTruth:
    """The true means and variance, on the scale where outcomes lie in [0, 1].

    `reference` is the control's mean, or the null for one sample. `variance` is None for a rate.
    """

    settings: Settings
    reference: float
    mean: float
    variance: float | None

    @classmethod
    def of(
        cls, settings: Settings, baseline: float, effect: float, sd: float | None
    ) -> "AssumedTruth":
        (low, high), baseline = settings.bounds, checks.finite_number("baseline", baseline)
        if sd is None and settings.bounds != (0, 1):
            raise ValueError(
                f"With bounds={settings.bounds} the outcome is no rate, so give its sd."
            )
        drawn = {"baseline + effect": baseline + effect}
        if settings.mu is None:
            drawn = {"baseline": baseline, **drawn}
        for name, mean in drawn.items():
            if not low <= mean <= high:
                raise ValueError(
                    f"{name} is {mean:g}, outside bounds={settings.bounds}. Give rates as "
                    "fractions, and the effect as a difference, not as a relative lift."
                )
            widest = math.sqrt((mean - low) * (high - mean))
            if sd is not None and checks.positive_number("sd", sd) >= widest:
                raise ValueError(
                    f"sd={sd:g} is impossible: with a mean of {mean:g} and bounds="
                    f"{settings.bounds}, it must be below {widest:g}. For a rate, leave sd out."
                )
        reference = baseline if settings.mu is None else settings.mu
        shift = baseline + effect - reference
        if abs(shift) < 1e-12 * (high - low):
            raise ValueError(f"With effect={effect:g} the null is true, so no size is enough.")
        if settings.alternative == ("less" if shift > 0 else "greater"):
            raise ValueError(
                f"effect={effect:g} is on the wrong side for alternative="
                f"{settings.alternative!r}, so no size is enough. Change one of them."
            )
        reference, mean = ((end - low) / (high - low) for end in (reference, baseline + effect))
        return cls(settings, reference, mean, None if sd is None else (sd / (high - low)) ** 2)

    @property
    def share(self) -> float:
        return self.settings.allocation if isinstance(self.settings.allocation, float) else 0.5

    def rough_rows(self, power: float) -> float:
        """The rows needed if log wealth were a Brownian motion under the best constant bet."""
        shift, mean, p = self.mean - self.reference, self.mean, self.share
        if self.settings.design == "one sample":
            second_moment = (self.variance or mean * (1 - mean)) + shift**2
            loss = self.reference if shift > 0 else 1 - self.reference
        else:
            c = self.reference + p * shift
            second_moment = (self.variance or c * (1 - c)) / (p * (1 - p)) + shift**2
            loss = max(c / p, (1 - c) / (1 - p)) if shift > 0 else max((1 - c) / p, c / (1 - p))
        bet = min(abs(shift) / second_moment, 1 / max(loss, 1e-9))
        growth, noise = (
            bet * abs(shift) - bet**2 * second_moment / 2,
            bet * math.sqrt(second_moment),
        )
        target = 2 - math.log(self.settings.alpha)  # not knowing the best bet costs about 2
        spread = NormalDist().inv_cdf(max(power, 0.5)) * noise
        return ((spread + math.sqrt(spread**2 + 4 * growth * target)) / (2 * growth)) ** 2

    def run(self, rng: np.random.Generator, rough: float) -> float:
        """One experiment's stopping time; inf if it was given up."""
        betting = begin(self.settings, design_for(self.settings))
        size = min(int(rough) + 100, CHUNK)
        for _ in range(math.ceil(HORIZON * max(rough / size, 1))):
            betting = fold(betting, self.draw(rng, size), last=False)
            if betting.stop is not None:
                return betting.stop.n
            if betting.log_wealth < BROKE:
                break
        return math.inf

    def draw(self, rng: np.random.Generator, size: int) -> Rows:
        treated, mean = None, np.full(1, self.mean)
        if self.settings.design == "two arms":
            treated = rng.random(size) < self.share
            mean = self.reference + (self.mean - self.reference) * treated
        if self.variance is None:
            return Rows((rng.random(size) < mean).astype(np.float64), treated=treated)
        concentration = mean * (1 - mean) / self.variance - 1
        return Rows(
            rng.beta(mean * concentration, (1 - mean) * concentration, size), treated=treated
        )
