"""What a monitor keeps between batches. Dask passes it from partition to partition."""

import attrs
import pandas as pd

from seqbet.checks.registry import checks_for
from seqbet.designs.counts import RowCounts
from seqbet.engine.batches import Intake
from seqbet.engine.comparison import Comparison
from seqbet.engine.history import ThinnedHistory
from seqbet.estimands.registry import estimand_of
from seqbet.methods import CO96, OJ23, name_of
from seqbet.reading.combinations import check_together
from seqbet.reading.table import Table
from seqbet.reading.terms import with_levels
from seqbet.settings import Settings


def check_streamable(settings: Settings) -> None:
    if isinstance(settings.method, CO96 | OJ23):
        raise ValueError(
            f"method={name_of(settings.method)!r} needs the whole history, to find the best bet "
            "in hindsight, and past rows are not kept here. Use the default method, or call "
            "sequential_test on a table in memory."
        )
    if settings.unit is not None:
        raise ValueError(
            "unit needs the whole history of ids, and past rows are not kept here. Make sure at "
            "the source that each unit has one row, adding its rows up if it has several. Only "
            "then leave unit out."
        )


@attrs.frozen(eq=False)
class MonitorState(Intake[Comparison]):
    @classmethod
    def start(cls, settings: Settings) -> "MonitorState":
        check_streamable(settings)
        estimand, arms = estimand_of(settings), (settings.control, settings.treatment)
        history = ThinnedHistory.of(estimand.sequence)
        return cls((Comparison(settings, arms, estimand.begin(), history, checks_for(estimand)),))

    def afresh_if_empty(self) -> "MonitorState":
        """An older file with no rows has nothing to go on from, so it gets today's scores."""
        empty = not self.label_counts.labels and self.candidates[0].counts == RowCounts()
        return MonitorState.start(self.settings) if empty else self

    def typed_by(self, table: Table) -> "MonitorState":
        """Rows with no outcome cannot say whether a term reads numbers or labels, so ask again."""
        if self.settings.term is None or any(each.counts.n for each in self.candidates):
            return self
        settings = with_levels(table, self.settings)
        if settings == self.settings:
            return self
        check_together(settings)
        fresh = MonitorState.start(settings).candidates[0]

        def retyped(earlier: Comparison) -> Comparison:
            seen = {type(check): check for check in earlier.checks}
            checks = tuple(seen.get(type(check), check) for check in fresh.checks)
            return attrs.evolve(fresh, arms=earlier.arms, counts=earlier.counts, checks=checks)

        return attrs.evolve(self, candidates=tuple(map(retyped, self.candidates)))

    def concluded(self) -> Comparison:
        """The comparison as if the table ended here, so an open period counts as complete."""
        comparison = self.latest()
        if (design := comparison.estimand.design).aggregated:
            comparison = comparison.played(design.no_rows(), pd.RangeIndex(0), last=True)
        return comparison
