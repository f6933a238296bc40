"""The design and the horizon that a test's settings ask for."""

from seqbet.designs.design import Design
from seqbet.designs.horizon import DateHorizon
from seqbet.designs.horizons.by_rows import RowHorizon
from seqbet.designs.horizons.horizon import Horizon
from seqbet.designs.periods import Totals
from seqbet.designs.row_by_row import ListedArms, RowByRow
from seqbet.designs.summaries import Summaries
from seqbet.designs.two_arms import TwoArms
from seqbet.settings import Settings


def design_of(settings: Settings) -> Design:
    if settings.count is not None:
        return Totals(settings) if settings.variance is None else Summaries(settings)
    if settings.group is None:
        return RowByRow(settings)
    return ListedArms(settings) if settings.listed else TwoArms(settings)


def horizon_of(settings: Settings) -> Horizon:
    design, end = design_of(settings), settings.horizon
    if end is None:
        return Horizon(design)
    return RowHorizon(design, end) if isinstance(end, int) else DateHorizon(design, end)
