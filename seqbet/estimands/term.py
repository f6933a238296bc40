"""What the terms of a formula have in common: they need no bounds, and they tally the values."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs

from seqbet.designs.betting import Facts
from seqbet.designs.payoffs import Together
from seqbet.designs.row_by_row import RowBuilder
from seqbet.designs.two_arms import ArmBuilder
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.tallies.arms import ArmSketches, Breakdown
from seqbet.estimands.words import Words


def score_of(facts: Facts) -> Any:
    """The score of the first game, which is the one that keeps the tallies."""
    builder = facts.betting.builder
    builder = builder.builders[0] if isinstance(builder, Together) else builder
    assert isinstance(builder, RowBuilder | ArmBuilder)
    return builder.score


@attrs.frozen
class TermWords(Words):
    breakdown: Breakdown
    is_reweighted: bool

    @property
    def range(self) -> str:
        return ""

    @property
    def width(self) -> float:
        return 1.0

    def remarks(self) -> Iterator[str]:
        if self.is_reweighted:
            yield "weighted for a change in the split between the arms"
        if not self.design.bets_on_arms:
            yield from super().adjustments()

    def with_remarks(self, text: str) -> str:
        return f"{text} ({remarks})" if (remarks := "; ".join(self.remarks())) else text


@attrs.frozen
class Term(Estimand):
    wording: ClassVar[type[TermWords]]

    def sides(self, facts: Facts) -> ArmSketches:
        sides: ArmSketches = score_of(facts).sides
        return sides

    @property
    def is_paired(self) -> bool:
        """Whether a row's two values may hang together, as those of listed arms cannot."""
        return self.design.sides == 2 and not self.design.has_arms

    def breakdown(self, facts: Facts) -> Breakdown:
        levels, names = self.settings.levels, None
        if levels is not None:
            names = tuple(enumerate(levels)) or facts.counts.values.labels
        return self.sides(facts).breakdown(self.design.bets_on_arms, names, levels != ())

    def words(self, facts: Facts) -> Words:
        is_reweighted = self.sides(facts).ended is not None
        return self.wording(facts, self.design, self.scale, self.breakdown(facts), is_reweighted)

    def check_options(self) -> None:
        super().check_options()
        self.check_arguments()

    def check_arguments(self) -> None:
        """The numbers between the term's brackets."""
        settings = self.settings
        if settings.term_arguments:
            raise ValueError(
                f"{settings.term}() takes only a column. Write '{settings.term}({settings.x})'."
            )

    def check_two_sides(self) -> None:
        term, x = self.settings.term, self.settings.x
        if self.design.sides == 1:
            raise ValueError(
                f"{term}() compares two arms or two columns. Write '{term}({x}) ~ arm', or name "
                f"a second column for pairs. To test one sample, write 'median({x})' with mu=."
            )
