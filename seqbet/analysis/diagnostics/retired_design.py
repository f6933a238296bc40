"""A monitor that was saved by seqbet 0.2, with a way of playing that has since been corrected."""

from collections.abc import Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check, Facts, Note

# Arms whose mean denominators are within this share of each other bias a ratio by under 1%.
ALIKE = 0.15


@attrs.frozen
class RetiredDesign(Check):
    def notes(self, facts: Facts) -> Iterator[Note]:
        fault = "rejects too often if the outcome is skewed or rare"
        if facts.settings.guarantee != "large sample":
            least, most = sorted(arm.denominator / max(arm.n, 1) for arm in facts.counts.arms)
            if least >= (1 - ALIKE) * most:
                return
            fault = "is wrong when the arms' denominators differ, as they do here"
        yield Note(
            f"This monitor was begun by seqbet 0.2, and goes on with its method, which {fault}. "
            "Feed all the rows to a new monitor.",
            is_warning=True,
        )
