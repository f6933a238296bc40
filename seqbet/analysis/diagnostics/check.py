"""What a check on the data is: a small state folded over batches, with its message."""

from collections.abc import Hashable, Iterator
from typing import Protocol, Self

import attrs

from seqbet.analysis.fold import Betting, Step
from seqbet.reading.selection import RowCounts, UsableRows
from seqbet.settings import Settings


class GuaranteeWarning(UserWarning):
    """The data put the error guarantee in doubt. The same text is in the result's `notes`."""


@attrs.frozen
class Note:
    """Plain sentences that end with what to do. A `warning` is one about the guarantee itself."""

    text: str
    is_warning: bool = False


def warning(text: str) -> Note:
    return Note(text, is_warning=True)


class Facts(Protocol):
    """What a check may read, beside its own state, when it words a note."""

    @property
    def settings(self) -> Settings: ...
    @property
    def arms(self) -> tuple[Hashable, Hashable]: ...
    @property
    def counts(self) -> RowCounts: ...
    @property
    def betting(self) -> Betting: ...
    @property
    def listed(self) -> bool: ...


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
