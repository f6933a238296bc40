"""Outcome columns: checked against their bounds, and scaled to [0, 1]."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from seqbet.designs.rows import Rows
from seqbet.estimands.registry import ON_LABELS
from seqbet.reading.aggregates import are_totals, means_of_totals, totals_call
from seqbet.reading.levels import Labels, read_levels, refuse_numbered_rows
from seqbet.reading.numbers import read_numbers
from seqbet.reading.table import Column
from seqbet.settings import Settings
from seqbet.support.arrays import INFINITY, LARGEST_VALUE, Bools, Floats, Ints
from seqbet.support.jit import kernel, python_first
from seqbet.support.notes import NO_RANGE
from seqbet.support.validate import ON_DROPPING

RAISE_MEND = ", and nan_policy is 'raise'. Fill it in, or pass nan_policy='omit'."
TOO_LARGE = ", which is too large to be squared. Change its units."


@attrs.frozen(eq=False)
class Outcome:
    """One outcome column, scaled by its span, with the rows that `clip` moved to a bound."""

    scaled: Floats
    capped: Bools | None
    complete: bool
    remarks: tuple[str, ...]
    denominator: Floats | None = None
    variance: Floats | None = None
    labels: Labels = ()

    def __getitem__(self, index: Ints) -> "Outcome":
        return self._rearranged(lambda values: values.take(index))

    def moved_to(self, places: Ints) -> "Outcome":
        """Put row i at places[i]. Writing to a few runs is far quicker than gathering from them."""

        def move(values: NDArray[Any]) -> NDArray[Any]:
            moved = np.empty_like(values)
            moved[places] = values
            return moved

        return self._rearranged(move)

    def _rearranged(self, move: Callable[[NDArray[Any]], NDArray[Any]]) -> "Outcome":
        fields = attrs.asdict(self, recurse=False).items()
        moved: dict[str, Any] = {k: move(v) for k, v in fields if isinstance(v, np.ndarray)}
        return attrs.evolve(self, **moved)


@attrs.frozen(eq=False)
class Gap:
    """A column's missing values, which are a mistake only in rows that have an outcome."""

    column: Column
    what: str
    missing: Bools


def read_outcome(
    column: Column, settings: Settings, rows: Rows, codes: Ints | None, gaps: list[Gap]
) -> Outcome:
    """Check and scale an outcome. `rows`, `codes` and `gaps` come from the other columns."""
    low, high = settings.bounds
    is_total = settings.is_total and column.name == settings.x
    labels: Labels = ()
    if settings.levels is not None:
        values, labels, remarks = read_levels(column, settings.levels)
    else:
        thousands = is_total or max(-low, high) >= 1000 or (settings.clip and high > 1)
        values, remarks = read_numbers(
            column, percents=high <= 1 and not is_total, thousands=thousands
        )
        if settings.term in ON_LABELS:
            refuse_numbered_rows(column, values)
    for gap in gaps:
        problem = f", so that row lacks {gap.what}. Fill it in. {ON_DROPPING}"
        gap.column.refuse(gap.missing & ~np.isnan(values), problem)
    if is_total:
        assert rows.count is not None
        values = means_of_totals(column, values, rows.count)
    scaled = np.empty(len(values))
    usual = max(low, 0.0 if settings.relative else -LARGEST_VALUE), min(high, LARGEST_VALUE)
    usual = usual if settings.unbounded else (low, high)
    if not _scale(_plain_layout(values), *usual, *settings.span, scaled):
        return Outcome(scaled, None, True, remarks, labels=labels)
    _check_values(column, values, settings, rows.count)
    capped = _to_cap(column, values, settings, rows, codes)
    scaled.clip(settings.scaled(low), settings.scaled(high), out=scaled)
    if np.isinf(scaled).any():
        scaled.clip(-INFINITY, INFINITY, out=scaled)
        remarks += (
            f"Column {column.name!r} has infinite values. They count as beyond every other value, "
            "and as tied with each other.",
        )
    return Outcome(scaled, capped, False, remarks, labels=labels)


def read_ratio(
    top: Column, bottom: Column, settings: Settings, rows: Rows, gaps: list[Gap]
) -> Outcome:
    """Read a numerator and a denominator. `bounds` apply to each row's own ratio."""
    b, remarks = read_numbers(bottom, percents=False, thousands=True)
    problem = ". A ratio's denominator must be finite, and 0 or more. Correct the row."
    bottom.refuse((b < 0) | np.isinf(b), problem)
    bottom.refuse(b > LARGEST_VALUE, TOO_LARGE)
    anything = attrs.evolve(settings, bounds=(-math.inf, math.inf), clip=False)
    if settings.nan_policy == "raise":
        bottom.refuse(np.isnan(b), RAISE_MEND)
    numerator = read_outcome(top, anything, rows, None, gaps)
    a, capped = np.where(np.isnan(b), np.nan, numerator.scaled), None
    if settings.bounds != anything.bounds:
        own = np.divide(a, b, out=np.full(len(a), np.nan), where=b > 0)
        if (capped := _to_cap(top, own, settings, rows, None)) is not None:
            a = np.where(capped, own.clip(*settings.bounds) * b, a)
    return Outcome(a, capped, not np.isnan(a).any(), numerator.remarks + remarks, b.copy())


@python_first
@kernel
def _scale(values: Floats, low: float, high: float, zero: float, one: float, out: Floats) -> int:
    """Scale, and count the values that are missing or outside [low, high], all in one pass."""
    unusual = 0
    for i in range(len(values)):
        out[i] = (values[i] - zero) / (one - zero)
        unusual += 1 - ((values[i] >= low) & (values[i] <= high))
    return unusual


def _plain_layout(values: Floats) -> Floats:
    """A contiguous, read-only view, so that one compiled loop serves any array from pandas."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def _check_values(column: Column, values: Floats, settings: Settings, count: Floats | None) -> None:
    if settings.nan_policy == "raise":
        column.refuse(np.isnan(values) & (True if count is None else count > 0), RAISE_MEND)
    infinite = np.isinf(values)
    if settings.term is None and not settings.clip:
        column.refuse(
            infinite,
            ". An infinite outcome has no mean, and leaving it out would bias the test. If it "
            "stands for a timeout, write the longest time that is possible. To count it as the "
            f"highest value, write 'quantile({column.name}, 0.9)'; or write 'rank({column.name})'.",
        )
    if settings.term is None and settings.unbounded:
        column.refuse(infinite, ". To cap it, pass bounds with two finite ends.")
    if settings.unbounded:
        as_infinite = " If it stands for a timeout, write inf." if settings.term else ""
        column.refuse((np.abs(values) > LARGEST_VALUE) & ~infinite, TOO_LARGE + as_infinite)
    if settings.relative and settings.bounds[0] < 0:
        column.refuse(
            values < 0,
            ". relative=True needs outcomes that are never negative. Test the difference instead.",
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
    divided = settings.denominator is not None and column.name != settings.y
    mend = (
        "Set bounds=(lowest, highest) from what you know of one unit's outcome or from earlier "
        "data, never from this table"
    )
    mend += "." if settings.is_summary else "; or pass clip=True to cap such values."
    for_totals = f"write {totals_call(settings)}"
    if settings.y is not None:
        for_totals = "divide each column by the number of units, and name that with count="
    if settings.clip:
        if not are_totals(values, outside, settings.bounds, rows, codes):
            return outside
        mend = (
            "These look like totals, which clip=True would flatten. With count the outcome must "
            f"be a mean, so {for_totals}. If it is a mean already, or a value that all of a row's "
            "units share, cap it yourself."
        )
    elif settings.count is None:
        mend += f" {NO_RANGE}"
        mend += "" if divided else f" If rows hold totals of several units, {for_totals}."
    else:
        if settings.y is None:
            mend += " If the range is not known, pass bounds=None and variance=."
        if not divided:
            mend = (
                f"With count the outcome must be a mean. For totals, {for_totals}; wider bounds "
                f"would give a wrong answer. If it is a mean already: {mend}"
            )
    what = f", whose ratio to {settings.denominator!r} is" if divided else ","
    where = f"{what} outside bounds=({low:g}, {high:g}) (rows outside: {int(outside.sum()):,})."
    raise column.error(outside.argmax(), f"{where} {mend}")


def _as_stored(bounds: tuple[float, float], column: Column) -> list[float]:
    """The bounds as the column would hold them: 49.99 as a float32 is a little above 49.99."""
    dtype: Any = column.values.dtype
    dtype = dtype.categories.dtype if hasattr(dtype, "categories") else dtype
    if dtype.kind != "f":
        return list(bounds)
    with np.errstate(over="ignore"):
        return [float(bound) for bound in np.array(bounds).astype(dtype.type)]
