"""The families of a regression: how a linear predictor gives an outcome's mean and variance."""

import abc
from typing import ClassVar

import numpy as np

from seqbet.support.arrays import Floats


class Family(abc.ABC):
    """`ratio` names a coefficient's exponential. `has_tails` says that outcomes may be huge."""

    title: ClassVar[str]
    ratio: ClassVar[str] = ""
    has_tails: ClassVar[bool] = True

    @abc.abstractmethod
    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean, and the variance but for the dispersion."""

    @abc.abstractmethod
    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        """How far to believe the `seen` ratio of squared residuals to their variances."""

    def overfit(self, others: Floats, mean: Floats, variance: Floats) -> Floats | float:
        """The factor by which other coefficients, so many for each unit, inflate the statistic.

        `mean` is the outcome's, and `variance` is the average that the fit leaves it.
        """
        return 1.0


class Curved(Family):
    """A family whose likelihood is not quadratic."""

    @abc.abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abc.abstractmethod
    def cumulant(self, predictor: Floats, mean: Floats) -> Floats:
        """What the log likelihood takes from the outcome times the predictor."""


class Gaussian(Family):
    title = "linear"

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        return predictor, np.ones((1, 1))

    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        return seen


class Binomial(Curved):
    title, ratio, has_tails = "logistic", "odds ratio", False

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        odds_against = np.exp(np.minimum(-predictor, 300.0))
        mean = 1 / (1 + odds_against)
        return mean, odds_against * mean * mean

    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        return np.ones(len(seen))

    def overfit(self, others: Floats, mean: Floats, variance: Floats) -> Floats:
        """Bartlett's factor while they are few. As many as the rarer outcome can fit anything."""
        rarer = np.minimum(mean, 1 - mean)
        # Rows that are predicted almost surely hold back no coefficient.
        share = np.where(others > 0, others / np.clip(4 * variance, rarer / 3, rarer), 0.0)
        return np.where(share < 1, (1 - share) ** -(0.5 + share), np.nan)

    def link(self, mean: Floats) -> Floats:
        return np.asarray(np.log(mean / (1 - mean)))

    def cumulant(self, predictor: Floats, mean: Floats) -> Floats:
        return np.maximum(predictor, -300.0) - np.log(mean)


class Poisson(Curved):
    title, ratio = "Poisson", "rate ratio"

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(predictor)
        return mean, mean

    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        """A few events can look steadier than Poisson's law by chance, so that takes many."""
        believed = np.where(seen < 1, information / (information + 200), 1.0)
        return np.asarray(np.maximum(seen, 0.1) ** believed)

    def link(self, mean: Floats) -> Floats:
        return np.asarray(np.log(mean))

    def cumulant(self, predictor: Floats, mean: Floats) -> Floats:
        return mean


FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), "binomial": Binomial(), "poisson": Poisson()}
