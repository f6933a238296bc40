"""A quick way to code a long Arrow column of a few short labels.

Hashing every row, as pandas does, would take as long as the whole test. A label of up to 16
bytes is fully described by its length, its first 8 bytes and its last 8, which compare quickly.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.support.arrays import Ints
from seqbet.support.jit import kernel

WORD = 8
WORTH_IT, SAMPLE, MOST_LABELS = 50_000, 1000, 4


@kernel
def _fill_codes(
    offsets: Ints, words: NDArray[np.uint64], known: NDArray[np.uint64], out: Ints
) -> bool:
    """`words[i]` is the 8 bytes from byte i on. Return whether every row was a known label."""
    matched = 0
    for i in range(len(out)):
        start, length = np.uint64(offsets[i]), np.uint64(offsets[i + 1] - offsets[i])
        in_head = min(length, np.uint64(WORD))
        unused_bits = np.uint64(8) * (np.uint64(WORD) - in_head) & np.uint64(63)
        head, tail = words[start] << unused_bits, words[start + length - in_head] << unused_bits
        code = 0
        for label in range(MOST_LABELS):
            same = (
                (length == known[label, 0]) & (head == known[label, 1]) & (tail == known[label, 2])
            )
            code += label * same
            matched += same
        out[i] = code
    return matched == len(out)


def _signature(label: bytes) -> tuple[int, int, int]:
    head, tail = (part.rjust(WORD, b"\0") for part in (label[:WORD], label[-WORD:]))
    return len(label), int.from_bytes(head, "little"), int.from_bytes(tail, "little")


def code_short_text(values: "pd.Series[Any]") -> tuple[Ints, list[Any]] | None:
    """What `pandas.factorize` would give, or None if the column is not of this kind."""
    if len(values) < WORTH_IT or not isinstance(values.array, pd.arrays.ArrowExtensionArray):
        return None
    import pyarrow

    column = pyarrow.array(values.array)
    if column.null_count or column.type not in (pyarrow.string(), pyarrow.large_string()):
        return None
    labels = column[:SAMPLE].unique().to_pylist()
    signatures = [_signature(label.encode()) for label in labels]
    if len(labels) > MOST_LABELS or not all(0 < size <= 2 * WORD for size, _, _ in signatures):
        return None
    unused = [(2**63, 0, 0)] * (MOST_LABELS - len(labels))
    known = np.array(signatures + unused, dtype=np.uint64)

    codes, done = np.empty(len(values), dtype=np.int64), 0
    for chunk in filter(len, getattr(column, "chunks", [column])):
        _, offset_bytes, text = chunk.buffers()
        width: Any = np.int32 if column.type == pyarrow.string() else np.int64
        offsets = np.frombuffer(
            offset_bytes, width, len(chunk) + 1, chunk.offset * width().itemsize
        )
        # The last rows are left to Python, since a word read there would run past the buffer.
        safe = int(np.searchsorted(offsets[:-1], text.size - WORD, side="right"))
        words = np.ndarray(max(text.size - WORD + 1, 0), "<u8", text, strides=(1,))
        rest = chunk[safe:].to_pylist()
        if not (
            _fill_codes(offsets, words, known, codes[done : done + safe])
            and set(rest) <= set(labels)
        ):
            return None
        codes[done + safe : done + len(chunk)] = [labels.index(label) for label in rest]
        done += len(chunk)
    return codes, labels
