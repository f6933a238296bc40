"""What a learnt range took off, beside the estimate. The design keeps the sums."""

import math
from collections.abc import Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check, Facts, Note
from seqbet.estimands.scores.open_range import OpenRange
from seqbet.estimands.scores.residuals import Learning

# The excess matters from this many standard errors of the capped estimate.
TELLING = 2.0
# By this many rows an arm, a test that has placed no bet needs explaining.
ROWS_TO_EXPLAIN = 50


@attrs.frozen
class CappedExcess(Check):
    def notes(self, facts: Facts) -> Iterator[Note]:
        betting, design = facts.betting, facts.betting.design
        assert isinstance(design, Learning)
        capping = design.capping
        excess = capping.excess * capping.per_unit
        arms = facts.counts.arms[: 1 if facts.settings.design == "one sample" else 2]
        idle = not betting.weight and not isinstance(design.range, OpenRange)
        if idle and min(arm.n for arm in arms) >= ROWS_TO_EXPLAIN:
            yield Note(
                "The outcome has hardly varied so far, so a learnt range has no scale to bet on. "
                "Wait for more rows, or pass finite bounds."
            )
        small = abs(excess) < TELLING * math.sqrt(capping.squares)
        if not betting.weight or not capping.values or small:
            return
        effect, nulls = betting.effect, [each.game.null for each in betting.e_processes]
        uncapped = effect + excess / betting.weight
        if len(nulls) == 2:
            undone = not nulls[0] < uncapped < nulls[1]
        else:  # the values as they are would take away half of the effect, or more
            undone = (uncapped - nulls[0]) * (effect - nulls[0]) < (effect - nulls[0]) ** 2 / 2
        yield Note(
            "A few extreme values were capped, and they are large beside the estimate. What is "
            "tested is the capped mean, and the plain mean may tell another story. Look at the "
            "largest values, and correct any that are errors.",
            is_warning=undone and betting.stop is not None,
        )
