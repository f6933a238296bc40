"""What a check on the data is: a small state folded over batches, with its message."""

from collections.abc import Iterator
from typing import Self

from seqbet.analysis.fold import Step
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.notes import Note


class Check:
    """A frozen record that returns its successor. Where the batches are cut must not matter."""

    __slots__ = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> Self:
        """Take in a batch before it is played. Raise if it cannot be tested at all."""
        return self

    def after_play(self, step: Step) -> Self:
        """Take in a step with at least one round."""
        return self

    def notes(self, facts: Facts) -> Iterator[Note]:
        """What there is to say if the table ends here."""
        return iter(())
