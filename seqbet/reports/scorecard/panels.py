"""Which lines of a forest plot share a scale, and how far that scale reaches."""

import math
import statistics
from collections.abc import Sequence

import attrs

from seqbet.families.lines import Line
from seqbet.families.sheet import Row
from seqbet.reports.scorecard import figures

# Metrics share an axis if the largest spreads at most this many times as far as the smallest.
ALIKE = 6
# A tiny segment's interval is cut at this many times the usual spread.
WIDEST = 3
MARGIN = 1.1


@attrs.frozen
class Panel:
    """Its scale runs from `below` under the null to `above` over it."""

    rows: Sequence[Row]
    below: float
    above: float

    @property
    def line(self) -> Line:
        """Any of its lines gives the null and the unit."""
        return self.rows[0].line


def panels_of(rows: Sequence[Row]) -> list[Panel]:
    """One panel if a scale suits all the metrics; else one each, with the null in the middle."""
    groups: dict[tuple[str, str, float], list[Row]] = {}
    for row in rows:
        key = row.line.metric, figures.effect_unit(row.line), row.line.mu
        groups.setdefault(key, []).append(row)
    reaches = [_reach(group) for group in groups.values()]
    known = [reach for reach in reaches if reach] or [0.0]
    # Metrics that are paired with one column are all in its units.
    paired = rows[0].line.design == "paired"
    alike = paired or max(known) <= ALIKE * min(known)
    if len({key[1:] for key in groups}) > 1 or not alike:
        return [
            Panel(group, *[MARGIN * _drawable(reach, group[0].line.mu)] * 2)
            for group, reach in zip(groups.values(), reaches, strict=True)
        ]
    reach = _drawable(_reach(rows) if paired else max(known), rows[0].line.mu)
    offsets = [offset for row in rows for offset in _offsets(row.line)]
    sides = -min(offsets, default=-reach), max(offsets, default=reach)
    below, above = (MARGIN * min(max(side, reach / 5), reach) for side in sides)
    return [Panel(rows, below, above)]


def _drawable(reach: float, null: float) -> float:
    """A reach that is not zero, and is not lost in the null's last digits."""
    return max(reach, 1e-10 * abs(null), 1e-280) if reach else abs(null) or 1.0


def _offsets(line: Line) -> list[float]:
    """From the null to the estimate, and to each end of the interval that says something."""
    ends = zip((line.conf_low, line.conf_high), line.open_ends, strict=True)
    values = [line.estimate, *(end for end, is_open in ends if not is_open)]
    return [value - line.mu for value in values if math.isfinite(value)]


def _reach(rows: Sequence[Row]) -> float:
    spreads = [max(map(abs, _offsets(row.line)), default=0.0) for row in rows]
    if not any(spreads):
        return 0.0
    usual = statistics.median_low(spread for spread in spreads if spread)
    found = [spread for spread, row in zip(spreads, rows, strict=True) if row.line.discovery]
    return max([min(max(spreads), WIDEST * usual), *found])
