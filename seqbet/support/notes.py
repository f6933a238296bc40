"""What seqbet tells a user about their data."""

import attrs


class GuaranteeWarning(UserWarning):
    """The data put the error guarantee in doubt. The same text is in the result's `notes`."""


@attrs.frozen
class Note:
    """Plain sentences that end with what to do. A warning is about the guarantee itself.

    A note has a `kind` if other code must know that it was given.
    """

    text: str
    is_warning: bool = False
    kind: str = ""


def warning(text: str) -> Note:
    return Note(text, is_warning=True)
