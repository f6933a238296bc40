"""Running totals, turned into each period's own units.

That needs each unit to keep the outcome that it was first counted with. If outcomes are revised,
a period's change in the totals mixes its new units with the revisions of old ones.
"""

from collections.abc import Hashable

import attrs
import numpy as np

from seqbet.game import Bools, Floats, Ints
from seqbet.reading.columns import Columns
from seqbet.reading.labels import key_of
from seqbet.reading.summaries import rounding_slack
from seqbet.settings import Settings

# A row's count, its variance and then each of its means, all running.
COUNT, VARIANCE, MEANS = 0, 1, slice(2, None)
# Rounding that adds more than this share to the variance of a running mean is refused.
MATERIAL, ROWS_TO_TELL = 0.3, 4


@attrs.frozen
class Latest:
    """An arm's latest row. `rounded` counts its latest rows in a row that look too coarse."""

    arm: Hashable
    period: float | None
    values: tuple[float, ...]
    rounded: int = 0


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
        for code in np.unique(codes).tolist():
            arm = None if code < 0 else key_of(columns.census.labels[code])
            index = np.flatnonzero(codes == code)
            start = latest.get(arm, Latest(arm, None, (0.0,) * len(running)))
            series = _Series(columns, settings, index, start, running[:, index])
            own[:, index], latest[arm] = series.differences(), series.latest()
        rows = attrs.evolve(
            rows,
            count=own[COUNT],
            variance=None if rows.variance is None else own[VARIANCE],
            x=own[2],
            y=None if rows.y is None else own[3],
        )
        return Differences(tuple(latest.values())), attrs.evolve(columns, rows=rows)


class _Series:
    """One arm's rows of a batch, after the row that they go on from."""

    def __init__(
        self, columns: Columns, settings: Settings, index: Ints, start: Latest, running: Floats
    ) -> None:
        self.columns, self.settings, self.index, self.start = columns, settings, index, start
        assert columns.rows.period is not None
        self.periods = columns.rows.period[index]
        self.values = np.column_stack([start.values, np.where(running[COUNT] > 0, running, 0.0)])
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
        zero, one = settings.span
        self.mean_slack = rounding_slack(zero + (one - zero) * self.means) / (one - zero)
        self.variance_slack = (
            rounding_slack(self.values[VARIANCE] * (one - zero) ** 2) / (one - zero) ** 2
        )
        self.rounded = self._rounded()

    def _refuse(self, wrong: Bools, problem: str) -> None:
        if wrong.any():
            row, codes = self.index[wrong.argmax()], self.columns.codes
            labelled = codes is not None and codes[row] >= 0
            arm = (
                f" of arm {self.columns.census.labels[codes[row]]!r}"
                if codes is not None and labelled
                else ""
            )
            at = str(self.columns.at[row]).removesuffix(" 00:00:00")
            raise ValueError(f"At {self.settings.order} {at}{arm}, {problem}.")

    def _revised(self, wrong: Bools, sign: str) -> None:
        self._refuse(
            wrong,
            f"the running totals cannot be differenced: {sign}. So earlier units, or their "
            "outcomes, were revised after they were counted. Such a table has no guarantee: an arm "
            "whose units only convert sooner looks better, and old units are bet on again. Build a "
            "row per period of first exposure, from units whose window has closed",
        )

    def _rounded(self) -> int:
        """Refuse means whose rounding is large beside their noise, unless it is by chance."""
        zero, one = self.settings.span
        count, mean = self.count[1:], self.means[0, 1:]
        raw, given = zero + (one - zero) * mean, self.settings.variance is not None
        spread = self.values[VARIANCE, 1:] if given else mean * (1 - mean)
        whole = np.abs(raw * count - np.rint(raw * count)) < 1e-6
        coarse = count * self.mean_slack[0, 1:] ** 2 / 3 > MATERIAL * spread
        streak = self.start.rounded
        for i in np.flatnonzero(~whole).tolist() if coarse.any() or streak else ():
            streak = (streak + 1) * int(coarse[i])
            if streak >= ROWS_TO_TELL:
                self._refuse(
                    np.arange(len(count)) == i,
                    "the running means are rounded too coarsely to be differenced. Pass them "
                    f"unrounded, or pass totals, as in 'total / {self.settings.count}'",
                )
        return streak

    def differences(self) -> Floats:
        count, means, settings = self.count, self.means, self.settings
        new = np.diff(count)
        self._revised(new < 0, "the count falls")
        added, slack = np.diff(count * means), _both(count * self.mean_slack)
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
        allowed = _both(count * self.variance_slack) + between * miss * (2 * np.abs(gap) + miss)
        most = np.where(new > 1, np.inf, 0.0)
        if not settings.learnt:
            most = np.minimum(most, new * (own[0] - low) * (high - own[0]))
            allowed += slack[0]
        self._revised(
            (squares < -allowed) | (squares > most + allowed),
            "no outcomes of the new units could have moved the variance so",
        )
        return np.array([new, squares.clip(0.0, most) / np.maximum(new - 1, 1.0), *own])

    def latest(self) -> Latest:
        values = tuple(self.values[:, -1].tolist())
        return Latest(self.start.arm, self.periods[-1].item(), values, self.rounded)


def _both(slack: Floats) -> Floats:
    """A difference's slack, from that of its two ends."""
    return slack[..., 1:] + slack[..., :-1]
