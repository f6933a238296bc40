"""Running totals, turned into each period's own units.

That needs each unit to keep the outcome that it was first counted with. If outcomes are revised,
a period's change in the totals mixes its new units with the revisions of old ones.
"""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.reading.aggregates import totals_call
from seqbet.reading.columns import Columns
from seqbet.reading.labels import key_of
from seqbet.reading.numbers import FEWEST_DECIMALS, decimals_shown, rounding_slack
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints

# A row's count, its variance and then each of its means, all running.
COUNT, VARIANCE, MEANS = 0, 1, slice(2, None)
# Rounding that adds more than this share to the variance of a running mean is refused.
MATERIAL, ROWS_TO_TELL = 0.3, 4


@attrs.frozen
class Latest:
    """An arm's latest row.

    `rounded` counts its latest rows in a row that look too coarse, and `decimals` is the most
    that its means, or totals, have shown.
    """

    arm: Hashable
    period: float | None
    values: tuple[float, ...]
    rounded: int = 0
    decimals: int = 0


def new_units(earlier: float, counts: Floats) -> tuple[Floats, float]:
    """What each running count adds to the largest before it, and the largest of all."""
    largest = np.maximum.accumulate(np.append(earlier, counts))
    return np.diff(largest), float(largest[-1])


@attrs.frozen
class Differences:
    latest: tuple[Latest, ...] = ()

    def of(self, columns: Columns, settings: Settings) -> tuple["Differences", Columns]:
        """The columns with each row's count, means and variance for its own period alone."""
        rows, size = columns.rows, len(columns.rows)
        if not settings.cumulative or not size:
            return self, columns
        assert rows.count is not None
        variance = np.zeros(size) if rows.variance is None else rows.variance
        running = np.array([rows.count, variance, *rows.outcomes])
        own, latest = np.zeros(running.shape), {each.arm: each for each in self.latest}
        codes = np.full(size, -1) if columns.codes is None else columns.codes
        # A row of no units fills a gap in the calendar. It says nothing, as a missing row does.
        filled = rows.count > 0
        for code in np.unique(codes[filled]).tolist():
            arm = None if code < 0 else key_of(columns.label_counts.labels[code])
            index = np.flatnonzero(filled & (codes == code))
            start = latest.get(arm, Latest(arm, None, (0.0,) * len(running)))
            if code < 0 and columns.codes is not None:  # rows with no arm are only counted
                own[COUNT, index], most = new_units(start.values[COUNT], rows.count[index])
                latest[arm] = attrs.evolve(start, values=(most,))
                continue
            series = _ArmSeries(columns, settings, index, start, running[:, index])
            own[:, index], latest[arm] = series.differences(), series.latest()
        rows = attrs.evolve(
            rows,
            count=own[COUNT],
            variance=None if rows.variance is None else own[VARIANCE],
            x=own[2],
            y=None if rows.y is None else own[3],
        )
        return Differences(tuple(latest.values())), attrs.evolve(columns, rows=rows)


class _ArmSeries:
    """One arm's rows of a batch, after the row that they go on from."""

    def __init__(
        self, columns: Columns, settings: Settings, index: Ints, start: Latest, running: Floats
    ) -> None:
        self.columns, self.settings, self.index, self.start = columns, settings, index, start
        assert columns.rows.period is not None
        self.periods = columns.rows.period[index]
        self.values = np.column_stack([start.values, running])
        self.count, self.means = self.values[COUNT], self.values[MEANS]
        self._refuse(
            np.isnan(self.means[:, 1:]).any(axis=0), "a running mean is missing. Fill it in"
        )
        earlier = np.append(
            start.period is not None and start.period >= self.periods[0],
            self.periods[:-1] >= self.periods[1:],
        )
        self._refuse(
            earlier,
            "there is already a row for this period, or a later one. Running totals need one row "
            "for each period and arm. Add segments up first, or use sequential_family with by=",
        )
        self._read_digits()
        self.rounded = self._rounded()

    def _read_digits(self) -> None:
        """How far rounding may have moved each value. `exact` rows are too fine to be refused."""
        settings, (zero, one) = self.settings, self.settings.span
        raw, width = zero + (one - zero) * self.means, one - zero
        totals = raw[0] * self.count
        shown = decimals_shown(totals[None] if settings.is_total else raw).max(axis=0)
        self.decimals = np.maximum.accumulate(np.append(self.start.decimals, shown[1:]))
        # Whole means always give whole totals, which says nothing if the units vary.
        telling = (self.decimals > 0) | (self.values[VARIANCE] == 0)
        self.exact = settings.is_total | (telling & (np.abs(totals - np.rint(totals)) < 1e-6))
        fewest = self.decimals.clip(max=FEWEST_DECIMALS)
        if not settings.is_total:
            fewest = np.where(self.exact, FEWEST_DECIMALS, fewest)
        self.variance_slack = rounding_slack(self.values[VARIANCE] * width**2, fewest) / width**2
        self.mean_slack = rounding_slack(raw, fewest) / width
        if settings.is_total:  # whole totals with no variance are counts of events
            slack = rounding_slack(totals, FEWEST_DECIMALS if settings.variance is None else fewest)
            self.mean_slack[0] = slack / np.maximum(self.count, 1.0) / width

    def _refuse(self, wrong: Bools, problem: str) -> None:
        if wrong.any():
            row, codes = self.index[wrong.argmax()], self.columns.codes
            arm = (
                "" if codes is None else f" of arm {self.columns.label_counts.labels[codes[row]]!r}"
            )
            at = str(self.columns.at[row]).removesuffix(" 00:00:00")
            raise ValueError(f"At {self.settings.order} {at}{arm}, {problem}.")

    def _revised(self, wrong: Bools, sign: str) -> None:
        self._refuse(
            wrong,
            f"the running totals cannot be differenced: {sign}. So earlier units, or their "
            "outcomes, were revised after they were counted. Such a table has no guarantee: an arm "
            "whose units only convert sooner looks better, and old units are bet on again. Build a "
            "row per period of first exposure, from units whose window has closed. If the rows "
            "are that already, leave out cumulative",
        )

    def _rounded(self) -> int:
        """Refuse means whose rounding is large beside their noise, unless it is by chance."""
        count, mean = self.count[1:], self.means[0, 1:]
        given = self.settings.variance is not None
        spread = self.values[VARIANCE, 1:] if given else mean * (1 - mean)
        coarse = count * self.mean_slack[0, 1:] ** 2 / 3 > MATERIAL * spread
        streak = self.start.rounded
        for i in np.flatnonzero(~self.exact[1:]).tolist() if coarse.any() or streak else ():
            streak = (streak + 1) * int(coarse[i])
            if streak >= ROWS_TO_TELL:
                self._refuse(
                    np.arange(len(count)) == i,
                    "the running means are rounded too coarsely to be differenced. Pass them "
                    f"unrounded, or pass totals, as in {totals_call(self.settings, 'total')}",
                )
        return streak

    def differences(self) -> Floats:
        count, means, settings = self.count, self.means, self.settings
        new = np.diff(count)
        self._revised(new < 0, "the count falls")
        added, slack = np.diff(count * means), _slack_of_steps(count * self.mean_slack)
        low, high = (settings.scaled(end) for end in settings.bounds)
        low = max(low, 0.0) if settings.relative else low
        divisor = np.maximum(new, 1.0)
        own = np.where(new > 0, (added / divisor).clip(low, high), 0.0)
        self._revised(
            (np.abs(added - new * own) > slack).any(axis=0),
            "the total moves by more than the new units could have added",
        )
        if settings.variance is None:
            return np.array([new, 0 * new, *own])
        gap, between = own[0] - means[0, :-1], count[:-1] * new / np.maximum(count[1:], 1.0)
        squares = np.diff(np.maximum(count - 1, 0.0) * self.values[VARIANCE]) - between * gap**2
        miss = slack[0] / divisor + self.mean_slack[0, :-1]
        allowed = _slack_of_steps(count * self.variance_slack) + between * miss * (
            2 * np.abs(gap) + miss
        )
        most = np.where(new > 1, np.inf, 0.0)
        if not settings.unbounded:
            most = np.minimum(most, new * (own[0] - low) * (high - own[0]))
            allowed += slack[0]
        self._revised(
            (squares < -allowed) | (squares > most + allowed),
            "no outcomes of the new units could have moved the variance so",
        )
        return np.array([new, squares.clip(0.0, most) / np.maximum(new - 1, 1.0), *own])

    def latest(self) -> Latest:
        values = tuple(self.values[:, -1].tolist())
        period, decimals = self.periods[-1].item(), int(self.decimals[-1])
        return Latest(self.start.arm, period, values, self.rounded, decimals)


def _slack_of_steps(slack: Floats) -> Floats:
    """How far rounding may have moved each difference of neighbours: the sum of their slacks."""
    return slack[..., 1:] + slack[..., :-1]
