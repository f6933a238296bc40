"""Rows sorted by their outcome, throughout or within each day.

Cut the outcomes into stretches that only rise. If a stretch's L values can be ordered in W ways
and came in random order, W / (L (L + 1)) has mean at most 1. The score multiplies these factors,
and restarts when it falls below 1. Stretches that only fall are scored apart.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.jit import kernel, python_first
from seqbet.support.notes import Note, warning

SORTED_LEVEL = 1e-9
# Sorted rows stay sorted when some are skipped, so long tables are sampled: (from row, step).
SAMPLING = ((0, 1), (2048, 8), (16_384, 128))
# A few values after a long run of zeros may be a launch. So each value outside the longest run of
# equal ones counts for this factor at most.
MOST_PER_VALUE = 8.0
LARGE = 1e150

# A scan's state, by position.
LAST, LENGTH, EQUAL, LONGEST_EQUAL, ORDERS, CAP, STRETCHES, SCORE, PEAK = range(9)
FRESH = (0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 0.0)


@python_first
@kernel
def _scan_sorted(values: Floats, way: float, state: Floats) -> None:
    last, length, equal, longest, orders, cap, stretches, score, peak = state
    for value in values:
        if length > 0.0 and way * value < way * last:
            factor = min(orders / (length * (length + 1.0)), cap)
            score = min(max(score * factor, 1.0), LARGE)
            peak = max(peak, score / stretches)
            stretches += 1.0
            length, equal, longest, orders, cap = 0.0, 0.0, 0.0, 1.0, 1.0
        length += 1.0
        equal = equal + 1.0 if value == last else 1.0
        orders = min(orders * length / equal, LARGE)
        cap = cap if equal > longest else min(cap * MOST_PER_VALUE, LARGE)
        last, longest = value, max(longest, equal)
    state[LAST], state[LENGTH], state[EQUAL], state[LONGEST_EQUAL] = last, length, equal, longest
    state[ORDERS], state[CAP], state[STRETCHES] = orders, cap, stretches
    state[SCORE], state[PEAK] = score, peak


def _sample(values: Floats, seen: int) -> Floats:
    ends = [first for first, _ in SAMPLING[1:]] + [seen + len(values)]
    parts = []
    for (first, step), end in zip(SAMPLING, ends, strict=True):
        start = max(first, seen + -seen % step)
        parts.append(values[start - seen : max(end - seen, 0) : step])
    return np.concatenate(parts)


def _is_sorted(scan: tuple[float, ...]) -> bool:
    if scan[STRETCHES] == 1:
        return scan[ORDERS] * SORTED_LEVEL > 1
    latest = scan[SCORE] * min(scan[ORDERS] / (scan[LENGTH] * (scan[LENGTH] + 1)), scan[CAP])
    return max(scan[PEAK], latest / scan[STRETCHES]) * SORTED_LEVEL > 1


@attrs.frozen
class SortedOutcomes(Check):
    """`scans` has a rising and a falling scan for each outcome column, and for their gap."""

    rows: int = 0
    scans: tuple[tuple[float, ...], ...] = (FRESH,) * 4

    def after_rows(self, batch: UsableRows, settings: Settings) -> "SortedOutcomes":
        rows, scans = batch.rows, np.array(self.scans)
        samples = [_sample(values, self.rows) for values in rows.outcomes]
        if rows.y is not None:
            with np.errstate(invalid="ignore"):
                samples.append(np.nan_to_num(samples[0] - samples[1]))
            scans = np.array((*self.scans, FRESH, FRESH)[:6])
        for column, sample in enumerate(samples):
            _scan_sorted(sample, 1.0, scans[2 * column])
            _scan_sorted(sample, -1.0, scans[2 * column + 1])
        return SortedOutcomes(self.rows + len(rows), tuple(map(tuple, scans.tolist())))

    def notes(self, facts: Facts) -> Iterator[Note]:
        if any(map(_is_sorted, self.scans)):
            counts = " If the rows were expanded from counts, pass those with count=."
            settings = facts.settings
            # Pairs with labels for arms were matched by pair=, which takes no count.
            can_count = settings.term is None and (settings.y is None or None in facts.arms)
            yield warning(
                "The rows are sorted by the outcome, throughout or in stretches such as days, "
                "which voids the guarantee unless they truly arrived so. Pass order= with the time "
                f"of arrival, or with the day and then an id.{counts * can_count} If a complete "
                "table of independent rows has no order of arrival, shuffle it once. If rows "
                "repeat a user's or a cluster's value, test one row for each instead."
            )
