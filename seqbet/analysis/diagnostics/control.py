"""A default control that may be the wrong one. The test stays valid, but its sign flips."""

import re
from collections.abc import Hashable, Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.reading.controls import is_stray, says_control
from seqbet.reading.labels import (
    CONTROL_WORDS,
    LabelCounts,
    default_control,
    key_of,
    named_as_controls,
    sort_key,
    words_of,
)
from seqbet.support.notes import Note

_OF_CONTROLS = re.compile(
    r"current|default|original|orig|existing|standard|legacy|champion|incumbent|reference|ref|base"
    r"|usual|normal|regular|classic|previous|prior|pre|prod|production|stable|sham|vehicle|quo|bau"
    r"|none|nothing|off|disabled|ctl|cntrl|controls|holdback|waitlist|comparison|organic"
    r"|(un|non)(treated|exposed|changed|modified|vaccinated|targeted)"
)
_OF_TREATMENTS = re.compile(
    r"treat|treated|treatment|test|variant|variation|experiment|experimental|exp|exposed|new|after"
    r"|post|candidate|challenger|intervention|active|enabled|beta|canary|proposed|redesign"
)
_NEGATIONS = {"no", "non", "not", "without"}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")


@attrs.frozen
class Control(Check):
    """It reads only the two labels, so it has no state."""

    def notes(self, facts: Facts) -> Iterator[Note]:
        if None not in facts.arms:
            yield from map(Note, _on_two_labels(*facts.arms))


def on_family_control(
    label_counts: LabelCounts, control: Hashable, candidates: list[Hashable]
) -> Iterator[str]:
    """What to say of a control that a family chose among `candidates`."""
    others = [label for label in candidates if label != control]
    mend = "Every effect is measured from it, so name the control with control=."
    if not label_counts.rows(control) and len(label_counts.seen()) > 1:
        yield f"{control!r} was taken as the control, but has no rows. {mend}"
    elif len(label_counts.labels) == 2 and others:
        yield from _on_two_labels(control, others[0])
    elif others and default_control(candidates) != control:
        yield f"{control!r} was guessed to be the control, of {len(candidates):,} labels. {mend}"
    else:
        for rival in filter(says_control, others):
            if not says_control(control):
                yield from _on_two_labels(control, rival)
                return


def _on_two_labels(control: Hashable, treatment: Hashable) -> Iterator[str]:
    lead = _likeness(treatment) - _likeness(control)
    if lead > 0 or (lead == 0 and _sorted_as_text(control, treatment)):
        yield (
            f"{control!r} was taken as the control, but {treatment!r} looks more like one, which "
            f"would flip the effect's sign. Say which it is, as in control={treatment!r}."
        )


def _likeness(label: Hashable) -> int:
    """How much a label reads as a control: below 0 for a treatment, or for no arm at all."""
    if is_stray(label):
        return -2
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label) if isinstance(label, str) else label
    words = words_of(spaced)
    if _NEGATIONS.intersection(words):
        return -1 if CONTROL_WORDS.intersection(words) else 1
    if says_control(spaced):
        return 3
    if named_as_controls([spaced]):
        return 2
    if any(map(_OF_CONTROLS.fullmatch, words)):
        return 1
    return -1 if any(map(_OF_TREATMENTS.fullmatch, words)) else 0


def _sorted_as_text(control: Hashable, treatment: Hashable) -> bool:
    """Whether the control is first only because text sorts digit by digit, as v10 before v9."""
    first, second = (_NUMBER.split(str(key_of(label))) for label in (control, treatment))
    numbers = [[float(number) for number in parts[1::2]] for parts in (first, second)]
    is_first = sort_key(control) < sort_key(treatment) and sort_key(control)[0] == 1
    return is_first and first[::2] == second[::2] and numbers[0] > numbers[1]
