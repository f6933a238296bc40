"""What seqbet tells a user about their data."""

import attrs


class GuaranteeWarning(UserWarning):
    """The data put the error guarantee in doubt. The same text is in the result's `notes`.

    The message says what was seen, and what to do. It is a `UserWarning`, so the `warnings` module
    can make it an error, as a scheduled job may want.

    See Also:
        SequentialResult.notes: Read the warnings, and other remarks on the table.

    Example:
        >>> import warnings
        >>> import seqbet as sb
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", sb.GuaranteeWarning)
        ...     result = sb.sequential_test([0] * 200 + [1] * 200, mu=0.5)  # sorted by outcome
        >>> caught[0].category is sb.GuaranteeWarning
        True
    """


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
