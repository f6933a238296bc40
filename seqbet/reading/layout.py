"""Hints for tables laid out for people: titles, headers of two rows, and rows of totals."""

import re
from collections.abc import Hashable, Sequence

from seqbet.support import validate

TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|.* total|all|overall|sum", re.I)
SECOND_HEADER = (
    " The file may have a two-row header, whose second line was read as data. Read it again with "
    "pandas.read_csv(..., skiprows=[1]), or with header=1 if the second line has the names."
)


def misread_hint(names: Sequence[Hashable]) -> str:
    """What the header suggests went wrong when the file was read, if anything."""
    first = str(names[0]) if names else ""
    if first.casefold().startswith("sep="):
        return f" Its header is the line {first!r}. Read the file again with skiprows=1."
    if first.startswith("```"):
        return f" Its header is the code fence {first!r}. Remove the file's first and last lines."
    for separator in ";\t|":
        if len(names) == 1 and separator in first:
            return (
                f" Its only column is {first!r}, so the file was split on the wrong character. "
                f"Read it again with pandas.read_csv(..., sep={separator!r})."
            )
    unnamed = sum(str(name).startswith("Unnamed: ") for name in names)
    if unnamed and unnamed >= len(names) - 1 > 0 and not first.startswith("Unnamed: 0"):
        return (
            f" Its header reads {validate.listing(names, 3)}, so a title line may stand "
            "above the real one. Read the file again with skiprows."
        )
    return ""


def two_row_hint(names: Sequence[Hashable]) -> str:
    """For a name that was not found, since whole tuples are good names."""
    if not names or not all(isinstance(name, tuple) for name in names):
        return ""
    return (
        f" It has a two-row header (a MultiIndex), so its names are {validate.listing(names)}. Give "
        "each column one name, as with table.columns = table.columns.get_level_values(-1), or "
        "pass whole tuples as names."
    )


def stray_row_hint(value: object, position: int) -> str:
    """For text that cannot be read, in a column whose other values can."""
    if TOTAL.fullmatch(str(value).strip(" :*")):
        return " It looks like a row of totals, which would count every unit twice. Drop that row."
    is_a_name = not re.search(r"^#|\d", str(value))  # unlike #DIV/0! or 'about 12'
    return SECOND_HEADER if position == 0 and is_a_name else ""
