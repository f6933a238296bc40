"""One sample, pairs and arms: who gets the treatment, and the usual fixed-sample estimate.

`usual` returns an estimate and its variance. `scale` multiplies the control, which is how a
fixed-sample test of a lift is made.
"""

import attrs
import numpy as np


def _mean(y, k=None):
    """A mean, or a ratio of sums, and its variance by the delta method."""
    k = np.ones(len(y)) if k is None else k
    if len(y) < 2 or not k.any():
        return np.nan, np.nan
    ratio = y.sum() / k.sum()
    return ratio, np.var(y - ratio * k, ddof=1) * len(y) / k.sum() ** 2


@attrs.frozen
class OneSample:
    def arguments(self):
        return {}

    def origin(self, world):
        """What is estimated when the effect is 0."""
        return world.outcome.mean

    def arrivals(self, rng, world):
        units = world.arrivals(rng)
        del units["arm"]
        return units

    def outcomes(self, rng, world, units, moved):
        return world.treated(rng, moved)

    def usual(self, units, scale):
        return _mean(units["y"], units.get("k"))


@attrs.frozen
class Pairs(OneSample):
    def arguments(self):
        return {"y": "y0"}

    def origin(self, world):
        return 0.0

    def arrivals(self, rng, world):
        units = super().arrivals(rng, attrs.evolve(world, linked=True))
        return units | {"y0": world.untreated(rng, units["baseline"])["y"]}

    def usual(self, units, scale):
        return _mean(units["y"] - units["y0"])


@attrs.frozen
class TwoArms:
    def arguments(self):
        return {"group": "arm", "control": 0, "treatment": 1}

    def origin(self, world):
        return 0.0

    def arrivals(self, rng, world):
        return world.arrivals(rng)

    def outcomes(self, rng, world, units, moved):
        treated, columns = units["arm"] == 1, {}
        for arm, drawn in (
            (~treated, world.untreated(rng, units["baseline"][~treated])),
            (treated, world.treated(rng, moved[treated])),
        ):
            for name, values in drawn.items():
                columns.setdefault(name, np.empty(world.rows))[arm] = values
        return columns

    def usual(self, units, scale):
        y, k, treated = units["y"], units.get("k"), units["arm"] == 1
        if "before" in units:  # CUPED
            x = (units["before"] - 1) * (1 if k is None else k)
            residual = y if k is None else y - k * y.sum() / k.sum()
            y = y - x * np.dot(x, residual - residual.mean()) / np.dot(x, x)
        (low, low_variance), (high, high_variance) = (
            _mean(y[arm], None if k is None else k[arm]) for arm in (~treated, treated)
        )
        return high - scale * low, high_variance + scale**2 * low_variance


@attrs.frozen
class Listed(TwoArms):
    def arrivals(self, rng, world):
        units = world.arrivals(rng)
        return units | {"arm": np.sort(units["arm"])}
