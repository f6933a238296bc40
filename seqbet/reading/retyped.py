"""Notes on columns of `order` that a later row has retyped before the table reached the test.

One blank cell makes pandas read whole numbers as floats, and one word makes it read them as text.
Earlier rows may then sort otherwise than they did, and nothing in the table says how they did.
"""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from seqbet.reading.table import Index
from seqbet.support.arrays import Bools

NUMERAL = re.compile(r"\s*[+-]?\d+(\.\d*)?\s*")
EXACT_FLOATS = 2.0**53


def on_retyping(name: Hashable, values: Index, tied: Bools | None) -> Iterator[str]:
    """`values` are sorted. `tied` says of each but the first that earlier columns left it tied."""
    if values.dtype.kind == "f" and values.hasnans:
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        merged = (numbers[1:] == numbers[:-1]) & (np.abs(numbers[1:]) > EXACT_FLOATS)
        if (merged if tied is None else merged & tied).any():
            yield (
                f"Column {name!r} holds floats too long to be exact, as happens to whole numbers "
                "when one is missing. Rows that it once put in order may now be tied. Read it "
                "with dtype='Int64'."
            )
    elif tied is not None and (word := _word_after_numerals(values, tied)) is not None:
        yield (
            f"Column {name!r} begins with numbers, but {word!r} makes it text, in which '10' comes "
            "before '9'. If it was read as numbers at earlier looks, tied rows have changed "
            "places since. Give it one type at every look, as with dtype=str."
        )


def _word_after_numerals(values: Index, tied: Bools) -> str | None:
    """The first other text, if the rows up to it are numerals that text sorts otherwise."""
    if values.dtype.kind in "biufmM" or not tied.any() or not _mostly_numerals(values):
        return None
    cells = values.to_numpy(dtype=object, na_value=np.nan)
    numbers = pd.to_numeric(cells, errors="coerce").astype(np.float64)
    words = np.isnan(numbers) & pd.notna(cells)
    if not words.any():
        return None
    first = int(words.argmax())
    group = np.cumsum(~tied)
    early = group <= (group[first - 1] if first else 0)
    return str(values[first]) if (tied & early & (numbers[1:] < numbers[:-1])).any() else None


def _mostly_numerals(values: Index) -> bool:
    """By the first rows, so that ids which are plainly text cost nothing."""
    start = [isinstance(value, str) and bool(NUMERAL.fullmatch(value)) for value in values[:50]]
    return sum(start) > 0.75 * len(start)
