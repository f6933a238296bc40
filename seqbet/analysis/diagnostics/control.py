"""A default control that may be the wrong one. The test stays valid, but its sign flips."""

from collections.abc import Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.reading.controls import on_two_labels
from seqbet.support.notes import Note


@attrs.frozen
class Control(Check):
    """It reads only the two labels, so it has no state."""

    def notes(self, facts: Facts) -> Iterator[Note]:
        if None not in facts.arms:
            yield from map(Note, on_two_labels(*facts.arms))
