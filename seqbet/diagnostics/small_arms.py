"""Arms too small for the large-sample route. The design knows when they became large enough."""

from collections.abc import Iterator

import attrs

from seqbet.designs.summaries import LEAST_EFFECTIVE, LEAST_UNITS, Summaries
from seqbet.diagnostics.check import Check, Facts, Note, doubt


@attrs.frozen
class SmallArms(Check):
    def notes(self, facts: Facts) -> Iterator[Note]:
        betting, design = facts.betting, facts.betting.design
        assert isinstance(design, Summaries)
        read_at = betting.n if betting.stop is None else betting.stop.n
        if betting.weight and not (design.large_from and design.large_from <= read_at):
            yield doubt(
                f"An arm {'is' if betting.stop is None else 'was, at the verdict,'} too small for "
                "its spread. With no bounds, summaries need a large sample: in each arm, "
                f"{LEAST_UNITS} units, and {LEAST_EFFECTIVE:.0f} times the variance over the "
                "squared mean. Pass finite bounds, or a row per unit."
            )
