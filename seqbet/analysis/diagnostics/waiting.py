"""Why a large-sample test has staked nothing yet, or stakes little."""

from collections.abc import Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check, Facts, Note
from seqbet.estimands.scores.open_range import FEWEST_IN_A_TAIL, OpenRange
from seqbet.estimands.scores.residuals import Learning

# Among fewer rows, one that dwarfs the rest is no surprise.
ROWS_TO_CALL_ONE_WILD = 200


@attrs.frozen
class Waiting(Check):
    def notes(self, facts: Facts) -> Iterator[Note]:
        settings, betting, design = facts.settings, facts.betting, facts.betting.design
        assert isinstance(design, Learning)
        assert isinstance(design.range, OpenRange)
        labelled = zip(facts.arms, facts.counts.arms, strict=True)
        empty = [label for label, arm in labelled if arm.n and not arm.denominator]
        if settings.is_ratio and empty:
            where = f" in arm {empty[0]!r}" if settings.design == "two arms" else ""
            yield Note(
                f"The test is waiting: column {settings.denominator!r} is 0 in every row{where} so "
                "far, so there is no ratio. Check the column, or wait for more rows."
            )
        elif not betting.weight and facts.counts.n:
            yield Note(
                "The test is waiting: the outcome has hardly varied so far. It gives no verdict "
                f"and no interval until at least {FEWEST_IN_A_TAIL} rows lie on each side of the "
                "mean, as fewer say nothing about the tails. Wait for more rows"
                + ("." if settings.is_ratio else ", or pass finite bounds.")
            )
        elif betting.n >= ROWS_TO_CALL_ONE_WILD and design.range.has_a_wild_value:
            yield Note(
                "One row lies far beyond all the others. It counts in full, and the test allows "
                "for more like it, so the interval is wide. Correct it if it is an error. "
                "Otherwise, finite bounds with clip=True give an exact test of the capped outcome."
            )
