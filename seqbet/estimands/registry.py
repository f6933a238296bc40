"""The estimand that a test's settings ask for."""

from seqbet.designs.horizon import built_once, horizon_of
from seqbet.estimands.distribution import Distribution, LabelDistribution
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.mean import Mean
from seqbet.estimands.quantile import Median, Quantile
from seqbet.estimands.rank import Rank
from seqbet.estimands.unbounded_mean import Ratio, UnboundedMean
from seqbet.settings import Settings

TERMS: dict[str, type[Estimand]] = {
    "rank": Rank,
    "median": Median,
    "quantile": Quantile,
    "distribution": Distribution,
}
"""By the function that a formula applies to the outcome."""
ON_LABELS: dict[str, type[Estimand]] = {"distribution": LabelDistribution}
"""The terms that read text as labels, and what they then are."""


@built_once
def estimand_of(settings: Settings) -> Estimand:
    kind: type[Estimand] = UnboundedMean if settings.unbounded else Mean
    if settings.term is not None:
        kind = (TERMS if settings.levels is None else TERMS | ON_LABELS)[settings.term]
    elif settings.is_ratio:
        kind = Ratio
    horizon = horizon_of(settings)
    return kind(settings, horizon.design, horizon)
