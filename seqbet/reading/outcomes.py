"""Outcome columns: checked against their bounds, and scaled to [0, 1]."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.designs.rows import Rows
from seqbet.game import Bools, Floats, Ints
from seqbet.jit import kernel
from seqbet.reading.counts import are_totals
from seqbet.reading.numbers import Expect, read_numbers
from seqbet.reading.table import Column
from seqbet.settings import Settings

RAISE_MEND = ", and nan_policy is 'raise'. Fill it in, or pass nan_policy='omit'."


@attrs.frozen(eq=False)
class Outcome:
    """One outcome column, scaled to [0, 1], with the rows that `clip` moved to a bound."""

    scaled: Floats
    capped: Bools | None
    complete: bool
    remarks: tuple[str, ...]

    def __getitem__(self, index: Ints) -> "Outcome":
        capped = None if self.capped is None else self.capped[index]
        return Outcome(self.scaled.take(index), capped, self.complete, self.remarks)

    def moved_to(self, places: Ints) -> "Outcome":
        """Put row i at places[i]. Dealing into a few runs is far quicker than collecting them."""
        capped = None if self.capped is None else _moved(self.capped, places)
        return Outcome(_moved(self.scaled, places), capped, self.complete, self.remarks)


def _moved(values: NDArray[Any], places: Ints) -> NDArray[Any]:
    moved = np.empty_like(values)
    moved[places] = values
    return moved


@attrs.frozen(eq=False)
class Gap:
    """A column's missing values, which are a mistake only in rows that have an outcome."""

    column: Column
    what: str
    missing: Bools

    def check(self, outcomes: Floats) -> None:
        if (needed := self.missing & ~np.isnan(outcomes)).any():
            raise self.column.error(
                needed.argmax(), f", so that row lacks {self.what}. Fill it in, or drop the row."
            )


def read_outcome(
    column: Column, settings: Settings, rows: Rows, codes: Ints | None, gaps: list[Gap]
) -> Outcome:
    """`rows`, `codes` and `gaps` are what the other columns say of the same rows."""
    low, high = settings.bounds
    thousands = max(-low, high) >= 1000 or (settings.clip and high > 1)
    values, remarks = read_numbers(column, Expect(high <= 1, thousands))
    for gap in gaps:
        gap.check(values)
    scaled = np.empty(len(values))
    if not _scale(_plain_layout(values), low, high, scaled):
        return Outcome(scaled, None, True, remarks)
    _check_finite(column, values, settings, rows.count)
    capped = _to_cap(column, values, settings, rows, codes)
    return Outcome(scaled.clip(0.0, 1.0, out=scaled), capped, False, remarks)


@kernel
def _scale(values: Floats, low: float, high: float, out: Floats) -> int:
    """Scale to [0, 1], and count the values that are missing or outside, all in one pass."""
    unusual = 0
    for i in range(len(values)):
        out[i] = (values[i] - low) / (high - low)
        unusual += 1 - ((values[i] >= low) & (values[i] <= high))
    return unusual


def _plain_layout(values: Floats) -> Floats:
    """Contiguous and read-only, so that one compiled loop serves whatever pandas hands out."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def _check_finite(column: Column, values: Floats, settings: Settings, count: Floats | None) -> None:
    if settings.nan_policy == "raise":
        missing = np.isnan(values) & (True if count is None else count > 0)
        if missing.any():
            raise column.error(missing.argmax(), RAISE_MEND)
    if (infinite := np.isinf(values)).any():
        raise column.error(
            infinite.argmax(), ". An infinite outcome cannot be tested. Correct or drop the row."
        )


def _to_cap(
    column: Column, values: Floats, settings: Settings, rows: Rows, codes: Ints | None
) -> Bools | None:
    """The values that are outside the bounds, if the settings allow any."""
    low, high = settings.bounds
    stored_low, stored_high = _as_stored(settings.bounds, column)
    outside = (values < min(low, stored_low)) | (values > max(high, stored_high))
    if not outside.any():
        return None
    mend = (
        "Set bounds=(lowest, highest) from what you know of one unit's outcome or from earlier "
        "data, never from this table; or pass clip=True to cap such values."
    )
    if settings.clip:
        if not are_totals(values, outside, settings.bounds, rows, codes):
            return outside
        mend = (
            "These look like totals, which clip=True would flatten. With count the outcome must "
            f"be a mean, so divide it by column {settings.count!r}. If it is a mean already, or "
            "a value that all of a row's units share, cap it yourself."
        )
    elif settings.count is None:
        mend += " If rows hold totals of several units, divide by their number and pass count=."
    else:
        mend = (
            "With count the outcome must be a mean, so divide totals by the count; wider "
            f"bounds would give a wrong answer. If it is a mean already: {mend}"
        )
    where = f", outside bounds=({low:g}, {high:g}) (rows outside: {int(outside.sum()):,})."
    raise column.error(outside.argmax(), f"{where} {mend}")


def _as_stored(bounds: tuple[float, float], column: Column) -> list[float]:
    """The bounds as the column would hold them: 49.99 as a float32 is a little above 49.99."""
    dtype: Any = column.values.dtype
    dtype = dtype.categories.dtype if hasattr(dtype, "categories") else dtype
    if dtype.kind != "f":
        return list(bounds)
    with np.errstate(over="ignore"):
        return [float(bound) for bound in np.array(bounds).astype(dtype.type)]
