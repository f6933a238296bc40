"""The estimand that a test's settings ask for."""

from seqbet.designs.registry import horizon_of
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.mean import Mean
from seqbet.estimands.ratio import Ratio
from seqbet.estimands.unbounded_mean import UnboundedMean
from seqbet.settings import Settings

TERMS: dict[str, type[Estimand]] = {}
"""By the function that a formula applies to the outcome."""


def estimand_of(settings: Settings) -> Estimand:
    kind: type[Estimand] = UnboundedMean if settings.unbounded else Mean
    if settings.term is not None:
        kind = TERMS[settings.term]
    elif settings.is_ratio:
        kind = Ratio
    horizon = horizon_of(settings)
    return kind(settings, horizon.design, horizon)
