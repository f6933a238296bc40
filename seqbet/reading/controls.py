"""What a label's wording says of its part in an experiment, and which is a family's control."""

import re
from collections.abc import Hashable

from seqbet.reading.labels import LabelCounts, key_of, named_as_controls, words_of

# A bare "none" is left out: it is as often the arm that got nothing.
_STRAY = re.compile(
    r"[\W_]*(not[ _]?(set|assigned|available|applicable|provided)|un(known|defined|assigned|set)"
    r"|null|nil|nan|nat|n[/.]?a|missing|blank|empty|others?|error|invalid)?[\W_]*"
    r"|[(<\[]none[)>\]]|[$_]+none_*|\\n|#\w+[!?]"
    # For units that saw several arms.
    r"|[\W_]+(multiple|mixed)[\W_]*|[\W_]*multiple[ _-]?(arm|varia|expos|group|assign)\w*\W*"
)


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
