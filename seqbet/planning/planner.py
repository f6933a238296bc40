"""From an effect to its sizes, and from a horizon back to its effect."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from seqbet.methods import Mixture
from seqbet.planning.sizes import fixed_rows, horizon_rows, probit
from seqbet.planning.stopping_times import (
    Runner,
    has_many_rows,
    normal_stopping_times,
    stopping_times,
)
from seqbet.planning.t_tests import NormalTruth, t_test_sizes
from seqbet.planning.truth import AssumedTruth

# A horizon this close to the one that is wanted, in logs, is corrected without another try.
NEAR, MOST_TRIES = 0.08, 12
# In standard deviations, an effect that any outcome has room for.
TINY = 1e-6
USUAL_PRICE_OF_LOOKING = 1.12


class Sizes(NamedTuple):
    effect: float
    n_median: float
    n_mean: float
    n_power: int
    n_fixed: int
    n_horizon: float


@attrs.frozen
class Planner:
    """One treatment is simulated against the control, and the others only add their rows."""

    truth_of: Callable[[float], AssumedTruth]
    power: float
    runs: int
    max_rows: int
    treatments: int
    runner: Runner
    # A seed promises the numbers that it has always given, and those come from single rows.
    seeded: bool

    def affordable_truth(self, effect: float) -> AssumedTruth:
        truth = self.truth_of(effect)
        self._check_affordable(effect, truth.rough_rows(self.power))
        return truth

    def sizes(self, effect: float, horizon: int | None = None) -> Sizes:
        """A `horizon` that is already known is not sought again."""
        truth, power, runs = self.affordable_truth(effect), self.power, self.runs
        played, rng, found = truth, self.runner.generator_for(0), math.nan
        if isinstance(truth, NormalTruth):
            times, found = t_test_sizes(truth, power, runs, rng)
        elif not self.seeded and has_many_rows(truth, power):
            times = normal_stopping_times(truth, power, runs, rng)
        else:
            played = truth if self.seeded else truth.in_bundles(power, rng)
            times = stopping_times(played, power, runs, self.runner) * played.bundle
        median, enough = np.quantile(times, [0.5, power], method="inverted_cdf")
        self._check_affordable(effect, enough)
        fixed, bundle = fixed_rows(truth, power), played.bundle
        if horizon is None and math.isnan(found) and isinstance(truth.settings.method, Mixture):
            found = bundle * horizon_rows(
                played, power, times / bundle, fixed // bundle, self.runner
            )
        in_all = self._in_all_arms(truth)
        median, found = (math.ceil(in_all * n) if math.isfinite(n) else n for n in (median, found))
        enough, fixed = math.ceil(in_all * enough), math.ceil(in_all * fixed)
        return Sizes(effect, median, in_all * times.mean(), enough, fixed, horizon or found)

    def smallest_effect(self, horizon: int, null: float, step: float) -> Sizes:
        """Search from the effect at which the `null` holds, in `step`s of about one sd.

        The first try is a z-test's answer, and later ones take rows to fall as the effect squared.
        """
        near = self.truth_of(null + TINY * step)
        rows = horizon / self._in_all_arms(near) / USUAL_PRICE_OF_LOOKING
        shift = (near.critical_z + probit(self.power)) * math.sqrt(near.stakes()[0] / rows)
        steps, short, enough = max(TINY * shift / abs(near.shift), TINY), 0.0, math.inf
        for _ in range(MOST_TRIES):
            ratio = 0.0
            if self._is_possible(null + steps * step):
                ratio = self.sizes(null + steps * step).n_horizon / horizon
            short, enough = (steps, enough) if ratio > 1 else (short, steps)
            steps *= math.sqrt(ratio)
            is_near = ratio > 0 and abs(math.log(ratio)) <= max(NEAR, 1 / horizon)
            if is_near and self._is_possible(null + steps * step):
                return self.sizes(null + steps * step, horizon)
            if not short < steps < enough:
                steps = (short + enough) / 2
        if math.isfinite(enough) and self._is_possible(null + enough * step):
            return self.sizes(null + enough * step, horizon)
        raise ValueError(
            f"With n={horizon:,}, no effect that this outcome can have is found with "
            f"power={self.power:g}. Plan for more rows, or for less power."
        )

    def _is_possible(self, effect: float) -> bool:
        try:
            self.truth_of(effect)
        except ValueError:
            return False
        return True

    def _in_all_arms(self, truth: AssumedTruth) -> float:
        """The table's rows for each of one comparison's. A pair's id serves every treatment."""
        return 1 + (self.treatments - 1) * truth.share * truth.has_arms

    def _check_affordable(self, effect: float, rows: float) -> None:
        if rows > self.max_rows:
            raise ValueError(
                f"effect={effect:g} would need about {rows:.2g} rows, past the limit of "
                f"max_rows={self.max_rows:,}. Plan for a larger effect, or raise max_rows and wait."
            )
