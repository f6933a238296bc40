"""What seqbet tells a user about their data, fitted to the call that they made."""

import contextlib
import re
import warnings
from collections.abc import Iterable, Iterator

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


def announce(doubts: Iterable[str], stacklevel: int) -> None:
    """Warn of each doubt. `stacklevel` counts from the function that calls this one."""
    for text in doubts:
        warnings.warn(text, GuaranteeWarning, stacklevel=stacklevel + 1)


# Fit an error or a note to the call that gave it. The calls share their readers and checks, but not
# their arguments. So a message gives each remedy a sentence or a clause of its own, and those that
# the call cannot follow are left out.

_TERMS = "rank distribution median quantile"
_OF_TABLES = "group control treatment covariates clip order unit pair count variance cumulative"
# The terms, and those arguments of `sequential_test`, that each other call does not take.
LACKS = {
    "equivalence_test": "alternative distribution",
    "monitor": "unit pair",
    "best_arm": "y control treatment mu alternative relative method rng rank distribution",
    "detect_change": f"y covariates relative method unit pair count variance cumulative {_TERMS}",
    "sequential_fit": f"y group treatment allocation covariates bounds relative clip method unit "
    f"pair variance cumulative {_TERMS}",
    "a classical test": "allocation covariates bounds relative clip unit variance cumulative "
    "distribution median quantile",
    "z_test": f"y allocation bounds relative method {_OF_TABLES.replace('order', '')} {_TERMS}",
    "plan": f"y nan_policy horizon {_OF_TABLES} {_TERMS}",
}

# These words lead to a call of `sequential_fit`, which suits only those who asked for a test.
FIT_A_MODEL = "fit a model: "
# These remedies mark the errors to which a test of a table in memory adds a classical test's call.
NO_RANGE = "If the range is not known, pass bounds=None."
MANY_ARMS = "or compare them all with sequential_family."
_TESTS = "equivalence_test", "monitor"

_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""
_CLAUSE = re.compile(rf"\s*((?:{_QUOTED}|[^.;]|[.;](?!\s|$))+[.;]?)")
# Quotes hold the user's own text, except where they follow a verb and show a formula.
_NAMED = re.compile(rf"(?:[Ww]rite|[Tt]est) '(\w+)\(|{_QUOTED}|\b(\w+)(?:=|\(\))")
_ANOTHER_CALL = re.compile(r"\bsequential_(test|family)\b")


def _lacked(clause: str, call: str) -> bool:
    if FIT_A_MODEL in clause:
        return call not in _TESTS
    named = {term or argument for term, argument in _NAMED.findall(clause)}
    return not named.isdisjoint(LACKS[call].split()) and not _ANOTHER_CALL.search(clause)


def fitted(text: str, call: str) -> str:
    """The text without the remedies that `call` lacks. The first clause, a finding, stays."""
    clauses = _CLAUSE.findall(text)
    if not any(_lacked(clause, call) for clause in clauses[1:]):
        return text
    kept = clauses[:1]
    for clause in clauses[1:]:
        if not _lacked(clause, call):
            if not kept[-1].endswith(";"):
                clause = clause.removeprefix("or ")
                clause = clause[:1].upper() + clause[1:]
            kept.append(clause)
        elif not clause.endswith(";"):
            kept[-1] = re.sub(";$", ".", kept[-1])
    return " ".join(kept)


@contextlib.contextmanager
def fitting(call: str) -> Iterator[None]:
    """Fit the errors that arise inside."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if type(error) in (TypeError, ValueError):
            error.args = (fitted(str(error), call),)
        raise
