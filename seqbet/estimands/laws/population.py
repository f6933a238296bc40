"""The outcomes that an outlook expects, from what a test remembers of those so far."""

import math

import numpy as np

from seqbet.analysis.comparison import Comparison
from seqbet.designs.summaries import Summaries
from seqbet.designs.two_arms import TwoArms
from seqbet.estimands.laws.bounded import Bounded
from seqbet.estimands.laws.split import Split
from seqbet.estimands.laws.unbounded import Unbounded
from seqbet.estimands.scores.capped import UnboundedArms
from seqbet.estimands.scores.regression import Regression
from seqbet.estimands.scores.residuals import Learning, RatioArms
from seqbet.planning.forecast.strides import Schedule


def population_of(
    comparison: Comparison, split: Split | None, schedule: Schedule
) -> Bounded | Unbounded:
    """`split` is None unless there are two arms, in order of arrival."""
    settings, design = comparison.settings, comparison.betting.design
    if settings.relative and not sum(comparison.betting.slopes or ()) > 0:
        raise ValueError(
            "There is no outlook yet for a lift, as every outcome played so far is 0. Wait for "
            "more rows."
        )
    regression = None
    if isinstance(design, TwoArms | UnboundedArms | RatioArms):
        regression = design.regression
    residual = math.inf if regression is None else _residual_variance(regression)
    if not settings.learnt:
        return _bounded(comparison, split, schedule.period, residual)
    if isinstance(design, Summaries):
        population = Unbounded.of_summaries(design)
    else:
        assert isinstance(design, Learning)
        population = Unbounded.of_rows(design, _plain_means(comparison, split), residual)
        played = schedule.played
        population = population.widened(played, played + (schedule.left or played))
    return population if split is None else population.between(split, comparison.estimate)


def _bounded(comparison: Comparison, split: Split | None, period: int, residual: float) -> Bounded:
    settings, (first, second) = comparison.settings, comparison.counts.arms
    control = second if split is None else first
    if settings.relative and not control.total:  # no lift over 0 could be forecast
        control = first + second
    population = Bounded(
        "paired" if comparison.listed else settings.design,
        control.total / max(control.n, 1),
        split or Split(),
        None if settings.count is None else period,
    )
    if isinstance(design := comparison.betting.design, Summaries):
        return population.summarised(design)
    return population if population.period else population.fitted(comparison.history.sums, residual)


def _plain_means(comparison: Comparison, split: Split | None) -> tuple[float, float]:
    """Of the outcome, which for pairs is their difference, and of its denominator."""
    if split is None and comparison.settings.design != "one sample":
        return comparison.estimate, 1.0
    both = comparison.counts.arms[0] + comparison.counts.arms[1]
    return both.total / both.n, both.denominator / both.n


def _residual_variance(regression: Regression) -> float:
    """Of a new outcome about the latest fit, by Akaike's final prediction error.

    The early rounds had a poorer fit than those to come.
    """
    n, size = regression.n, len(regression.slopes) + 1
    terms = np.append(-regression.slopes, 1.0)
    products = np.tril(regression.products) + np.tril(regression.products, -1).T
    with np.errstate(all="ignore"):  # a covariate may be too large to square
        squares = float(terms @ products @ terms)
    return squares / n * (n + size) / (n - size) if n > size and squares >= 0 else math.inf
