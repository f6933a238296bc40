"""What a label's wording says of its part in an experiment, and which is a family's control."""

import re
from collections.abc import Hashable, Iterator

from seqbet.reading.labels import (
    CONTROL_WORDS,
    LabelCounts,
    default_control,
    key_of,
    named_as_controls,
    sort_key,
    words_of,
)

# A bare "none" is left out: it is as often the arm that got nothing.
_STRAY = re.compile(
    r"[\W_]*(not[ _]?(set|assigned|available|applicable|provided)|un(known|defined|assigned|set)"
    r"|null|nil|nan|nat|n[/.]?a|missing|blank|empty|others?|error|invalid)?[\W_]*"
    r"|[(<\[]none[)>\]]|[$_]+none_*|\\n|#\w+[!?]"
    # For units that saw several arms.
    r"|[\W_]+(multiple|mixed)[\W_]*|[\W_]*multiple[ _-]?(arm|varia|expos|group|assign)\w*\W*"
)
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


def is_stray(label: Hashable) -> bool:
    """Whether a label is what exports write for rows that have no arm, or several."""
    key = key_of(label)
    return isinstance(key, str) and key != "+" and _STRAY.fullmatch(key) is not None


def says_control(label: Hashable) -> bool:
    return not {"control", "ctrl"}.isdisjoint(words_of(label))


def family_control(label_counts: LabelCounts, candidates: list[Hashable]) -> Hashable | None:
    """The default control among labels in order, or None if all of them are stray."""
    arms = [label for label in candidates if not is_stray(label)]
    # Until two arms have rows nothing can be compared, and a categorical's plan stands.
    if sum(not is_stray(label) for label in label_counts.seen()) > 1:
        arms = [label for label in arms if label_counts.rows(label)] or arms
    # Beside one other label this may be an arm, as "single" and "multiple" are.
    if len(arms) > 2:
        arms = [label for label in arms if key_of(label) != "multiple"]
    named = named_as_controls(arms)
    if len(label_counts.labels) == 2 and len(named) == 2:  # as in a single test
        return arms[0]
    return next(iter([*filter(says_control, named), *named, *arms]), None)


def on_family_control(
    label_counts: LabelCounts, control: Hashable, candidates: list[Hashable]
) -> Iterator[str]:
    """What to say of a control that a family chose among `candidates`."""
    others = [label for label in candidates if label != control]
    mend = "Every effect is measured from it, so name the control with control=."
    if not label_counts.rows(control) and len(label_counts.seen()) > 1:
        yield f"{control!r} was taken as the control, but has no rows. {mend}"
    elif len(label_counts.labels) == 2 and others:
        yield from on_two_labels(control, others[0])
    elif others and default_control(candidates) != control:
        yield f"{control!r} was guessed to be the control, of {len(candidates):,} labels. {mend}"
    else:
        for rival in filter(says_control, others):
            if not says_control(control):
                yield from on_two_labels(control, rival)
                return


def on_two_labels(control: Hashable, treatment: Hashable) -> Iterator[str]:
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
