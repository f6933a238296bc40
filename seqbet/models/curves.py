"""Kaplan and Meier's survival curves: their table, whether they cross, and their plot."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from seqbet.reports.plots.canvas import AS_WRITTEN, BLUE, GREY, VERMILION, label_x, label_y, literal
from seqbet.reports.report import ArmRow
from seqbet.reports.summary import Table
from seqbet.support.arrays import Bools, Floats
from seqbet.support.notes import Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each hazard must be this clearly the lower for a while. Among more arms, chance does it oftener.
CLEAR_Z, FOR_MORE_ARMS = 2.5, 0.2
COLOURS = GREY, BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00"
MOST_DRAWN = 12


@attrs.frozen(eq=False)
class Curve:
    """`followed` has each unit's time, in order. The others have an entry for each event time."""

    label: Hashable
    followed: Floats
    times: Floats
    events: Floats
    dropped: int

    @classmethod
    def of(cls, label: Hashable, time: Floats, event: Bools, rows: int) -> "Curve":
        """`rows` counts the arm's rows, with those that were left out as missing."""
        times, events = np.unique(time[event], return_counts=True)
        return cls(label, np.sort(time), times, events.astype(float), rows - len(time))

    @property
    def row(self) -> ArmRow:
        n = len(self.followed)
        return self.label, n, float(self.events.sum()) / n, self.dropped

    def at_risk(self, times: Floats) -> Floats:
        return np.asarray(len(self.followed) - self.followed.searchsorted(times), dtype=float)

    def hazard(self, times: Floats) -> Floats:
        """Nelson and Aalen's: the events that one unit would expect by each time."""
        sums = np.append(0.0, np.cumsum(self.events / self.at_risk(self.times)))
        return sums[self.times.searchsorted(times, "right")]

    def at(self, times: Floats) -> Floats:
        """The share with no event by each time."""
        shares = np.append(1.0, np.cumprod(1 - self.events / self.at_risk(self.times)))
        return shares[self.times.searchsorted(times, "right")]

    @property
    def median(self) -> float:
        """The first time by which over half have had the event, or NaN if that has not come."""
        return float(np.append(self.times[self.at(self.times) < 0.5 - 1e-12], np.nan)[0])


def _round_time(curves: Sequence[Curve]) -> float:
    """The latest of 1, 2, 5, 10 and so on that a tenth of each arm has been followed for."""
    limit = min(float(np.quantile(each.followed, 0.9)) for each in curves)
    power = 10.0 ** math.floor(math.log10(limit)) if limit > 0 else 0.0
    return max(step * power for step in (0, 1, 2, 5) if step * power <= limit)


def table(curves: Sequence[Curve], unit: str) -> Table:
    """With each arm's median time or, until all have one, its survival at a round time."""
    values = [each.median for each in curves]
    heading, cells = (
        f"median {unit or 'time'}",
        [f"{value:,.4g}" if value < 1e4 else f"{value:,.0f}" for value in values],
    )
    if any(map(math.isnan, values)):
        when = _round_time(curves)
        values = [float(each.at(np.array([when]))[0]) for each in curves]
        # Rare events need more decimals, or every arm would show 100.0%.
        decimals = max(1, -math.floor(math.log10(1 - min(values) or 1)) - 1)
        heading, cells = (
            f"survival at {when:,.6g} {unit}".strip(),
            [f"{each:.{decimals}%}" for each in values],
        )
    rows = [
        [str(each.label), f"{len(each.followed):,}", f"{each.events.sum():,.0f}", cell]
        for each, cell in zip(curves, cells, strict=True)
    ]
    return Table(["", "n", "events", heading], rows)


def _leads(one: Curve, other: Curve, clear: float) -> bool:
    """Whether `one` is ahead until some moment, and then falls behind.

    The log-rank statistics of the events before and after must be `clear`, and of opposite signs.
    """
    times = np.union1d(one.times, other.times)
    times = times[times <= min(one.followed[-1], other.followed[-1])]
    own, others = (
        np.diff(
            np.append(0, each.events.cumsum())[each.times.searchsorted(times, "right")], prepend=0
        )
        for each in (one, other)
    )
    share = one.at_risk(times) / (one.at_risk(times) + other.at_risk(times))
    spared = np.cumsum((own + others) * share - own)
    variance = np.cumsum((own + others) * share * (1 - share))
    # The added 1 keeps a handful of events from seeming clear.
    early = spared / np.sqrt(variance + 1)
    late = (spared - spared[-1:]) / np.sqrt(variance[-1:] - variance + 1)
    gap = one.at(times) - other.at(times)
    falls_behind = np.minimum.accumulate(gap[::-1])[::-1] < 0
    return bool(((early > clear) & (late > clear) & (gap > 0) & falls_behind).any())


def on_crossing(curves: Sequence[Curve]) -> Iterator[Note]:
    control, *others = curves
    clear = CLEAR_Z + FOR_MORE_ARMS * math.log(len(others))
    for other in others:
        for early, late in (control, other), (other, control):
            if not _leads(early, late, clear):
                continue
            yield Note(
                f"The survival curves cross: {early.label!r} has fewer events at first, and "
                f"{late.label!r} later. One hazard ratio then misleads, and it changes as "
                "follow-up grows. Look at logrank_test's plot('survival'), and compare survival "
                "at a time that matters."
            )
            return


def draw(curves: Sequence[Curve], time: str, ax: "Axes") -> None:
    """With the numbers at risk under the curves, at the ticks."""
    from matplotlib import ticker

    if len(curves) > MOST_DRAWN:
        raise ValueError(
            f"A plot has room for {MOST_DRAWN} curves, and there are {len(curves):,}. Test fewer "
            "arms."
        )
    end = max(float(each.followed[-1]) for each in curves) or 1.0
    ticks = np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, end))
    ticks, lowest = (
        ticks[ticks <= end],
        min(float(each.at(each.followed[-1:])[0]) for each in curves),
    )
    floor = max(1 - 1.1 * (1 - lowest), 0.0) if lowest < 1 else 0.9
    line = 0.065 * (1 - floor)
    ax.text(-0.06 * end, floor - 0.9 * line, "at risk", size="small", style="italic")
    for i, each in enumerate(curves):
        times, colour = np.r_[0, each.times, each.followed[-1]], COLOURS[i % len(COLOURS)]
        style = "--" if i == 0 else ":" if i >= len(COLOURS) else "-"
        label = literal(str(each.label), 3)
        ax.step(
            np.r_[0, times],
            np.r_[1, each.at(times)],
            style,
            where="post",
            color=colour,
            label=label,
        )
        for tick, n in zip(ticks, each.at_risk(ticks), strict=True):
            ax.text(
                tick,
                floor - (i + 1.8) * line,
                f"{n:,.0f}",
                color=colour,
                size="small",
                ha="center",
                **AS_WRITTEN,
            )
    ax.update_datalim([(-0.02 * end, floor - (len(curves) + 1.2) * line)])
    shares = np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(floor, 1))
    ax.set_xticks(ticks)
    ax.set_yticks(shares[(shares >= floor - 1e-9) & (shares <= 1 + 1e-9)])
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(xmax=1))
    label_x(ax, time)
    label_y(ax, "share with no event yet")
