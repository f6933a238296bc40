"""`Change`: what a watch for changes found."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from seqbet.analysis.changes.series import series_of
from seqbet.changes.report import printout_of
from seqbet.changes.watch import Watch
from seqbet.estimands.estimand import Guarantee
from seqbet.reports.layout import as_html, as_text
from seqbet.reports.plots.change import plot
from seqbet.support.notes import GuaranteeWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(kw_only=True, repr=False)
class Change:
    """What `detect_change` found. Print it to read it in words.

    Attributes:
        detected: Whether there has been an alarm. The next four are about the first one, and are
            None if there has not. `tidy` lists them all.
        stopping_time: How many usable rows it took to raise the alarm.
        stopped_at: The last such row's `order` value, or its index label.
        changed_after: An estimate of how many usable rows came before the change.
        changed_at: The last such row's `order` value, or its index label.
        n: Usable rows.
        guarantee: "exact", unless `bounds=None` was passed with `mu` or two arms.
        notes: Warnings, and then remarks on the table.
        in_doubt: Whether a `GuaranteeWarning` stands.

    See Also:
        detect_change: Make one from a table.
        ChangeMonitor.result: Make one from a monitor.

    Example:
        >>> import seqbet as sb
        >>> change = sb.detect_change([0] * 400 + [1] * 100)
        >>> change.detected, change.changed_after, change.stopping_time
        (True, 399, 404)
    """

    detected: bool
    stopping_time: int | None
    stopped_at: Any
    changed_after: int | None
    changed_at: Any
    n: int
    guarantee: Guarantee
    notes: tuple[str, ...]
    in_doubt: bool
    _watch: Watch = attrs.field(eq=False)

    @classmethod
    def _announced(cls, watch: Watch) -> Change:
        for text in watch.warnings:
            warnings.warn(text, GuaranteeWarning, stacklevel=3)
        first = watch.alarms[0] if watch.alarms else None
        return cls(
            detected=first is not None,
            stopping_time=None if first is None else first.n,
            stopped_at=None if first is None else first.at,
            changed_after=None if first is None else first.changed_after,
            changed_at=None if first is None else first.changed_at,
            n=watch.counts.n,
            guarantee=watch.form.guarantee,
            notes=tuple(note.text for note in watch.findings),
            in_doubt=bool(watch.warnings),
            watch=watch,
        )

    def tidy(self) -> pd.DataFrame:
        """List the alarms, and what changed at each.

        Returns:
            A DataFrame with a row for each alarm. `stopping_time`, `stopped_at`, `changed_after`
            and `changed_at` place it, as the attributes do for the first. `direction` is "higher",
            "lower", "more spread" or "less spread". `before` and `after` are levels of the
            `measure`: since the alarm before, and from the change up to this alarm. While a limit
            stays passed, later alarms get no row, and are counted in `repeats`. `in_doubt` is the
            attribute's.

        See Also:
            Change.plot: Draw the alarms on the series.

        Example:
            >>> import seqbet as sb
            >>> change = sb.detect_change([0] * 400 + [1] * 100)
            >>> change.tidy()[["stopping_time", "changed_after", "direction"]]
               stopping_time  changed_after direction
            0            404            399    higher
        """
        alarms = self._watch.alarms
        columns = {
            "stopping_time": ("int64", [alarm.n for alarm in alarms]),
            "stopped_at": (None, [alarm.at for alarm in alarms]),
            "changed_after": ("int64", [alarm.changed_after for alarm in alarms]),
            "changed_at": (None, [alarm.changed_at for alarm in alarms]),
            "direction": (None, [alarm.shift.direction for alarm in alarms]),
            "measure": (None, [alarm.shift.measure for alarm in alarms]),
            "before": ("float64", [alarm.shift.before for alarm in alarms]),
            "after": ("float64", [alarm.shift.after for alarm in alarms]),
            "repeats": ("int64", [alarm.repeats for alarm in alarms]),
            "in_doubt": ("bool", [self.in_doubt] * len(alarms)),
        }
        return pd.DataFrame(
            {name: pd.Series(values, dtype=dtype) for name, (dtype, values) in columns.items()}
        )

    @property
    def path(self) -> pd.DataFrame:
        """The stream in up to 256 stretches of equal length, but for the last.

        Each ends after `n` rows, at the label `at`. `level` is what the plot shows of it, and
        `evidence` is the highest that the wealth was in it, or missing if no bet was settled
        there. An alarm comes at 1 / alpha.
        """
        series = series_of(self._watch)
        n, at, peak = series.marks.n[1:], series.marks.at[1:], series.marks.peak[1:]
        peak = np.where(peak > 0, peak, np.nan)
        return pd.DataFrame({"n": n, "at": pd.Series(at), "level": series.levels, "evidence": peak})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series, with each change and its alarm. Needs matplotlib.

        Args:
            ax: The Axes to draw on. Its title, axis labels and limits are kept, if it has any.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            Change.path: Get the series as a table.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> change = sb.detect_change([0] * 400 + [1] * 100)
            >>> ax = change.plot()
            >>> plt.close(ax.figure)
        """
        return plot(self._watch, ax)

    def __repr__(self) -> str:
        return as_text(printout_of(self._watch))

    def _repr_html_(self) -> str:
        return as_html(printout_of(self._watch))
