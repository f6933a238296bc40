"""`detect_change` and `change_monitor`: watch a stream, with a stated false-alarm rate."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np
import pandas as pd

from seqbet.api.monitor import BaseMonitor, Path
from seqbet.changes.checkpoints import Checkpoints
from seqbet.changes.detector import Detector, EvenStakes, FadingStakes
from seqbet.changes.models import AnyLabel, AnyNumber, ArmsApart, MeanLimit, Shift
from seqbet.changes.ranks import RunningRanks
from seqbet.changes.report import plot, short_verdict, summary_of
from seqbet.changes.stream import ChangeOptions, Stream, read_stream
from seqbet.changes.watch import Alarm, Watch
from seqbet.engine.batches import BatchReader
from seqbet.engine.saved.files import FileFormat, decode, encode
from seqbet.engine.saved.records import Saved, register
from seqbet.estimands.estimand import Guarantee
from seqbet.reading.arguments import Name
from seqbet.reading.partitions import as_frame, first_rows, fold_partitions, is_dask
from seqbet.reading.table import Table, as_table
from seqbet.reports.summary import Displayed, Summary, visible
from seqbet.support.notes import announce, fitting
from seqbet.support.validate import Names, Number, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(kw_only=True, repr=False)
class Change(Displayed):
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
        announce(watch.warnings, stacklevel=3)
        first = watch.alarms[0] if watch.alarms else None
        return cls(
            detected=first is not None,
            stopping_time=None if first is None else first.n,
            stopped_at=None if first is None else first.at,
            changed_after=None if first is None else first.changed_after,
            changed_at=None if first is None else first.changed_at,
            n=watch.counts.n,
            guarantee=watch.model.guarantee,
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
        marks, levels, _ = self._watch.series()
        n, at, peak = marks.n[1:], marks.at[1:], marks.peak[1:]
        peak = np.where(peak > 0, peak, np.nan)
        return pd.DataFrame({"n": n, "at": pd.Series(at), "level": levels, "evidence": peak})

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

    def _summary(self, in_full: bool) -> Summary:
        return summary_of(self._watch)


@attrs.frozen(eq=False, repr=False)
class ChangeMonitor(BaseMonitor):
    """A watch in progress. Start one with `change_monitor`, or with `ChangeMonitor.load`.

    It is frozen: `update` returns the next monitor, so a batch that raises loses nothing.

    See Also:
        change_monitor: Start one.
        detect_change: Do the same on a whole table at once.

    Example:
        >>> import seqbet as sb
        >>> watch = sb.change_monitor(horizon=10_000)
        >>> watch = watch.update([0] * 400 + [1] * 100)
        >>> watch.result().detected
        True
    """

    _reader: BatchReader[Watch]
    # The arguments as given, until a first batch has said what the columns are.
    _unresolved: Stream | None

    def _update(self, batch: object) -> ChangeMonitor:
        if is_dask(batch):
            frame = as_frame(batch)
            started = self._resolved(as_table(first_rows(frame))) if self._unresolved else self
            stream, reader = started._stream, started._reader
            reader = fold_partitions(frame, stream.columns, stream.read, BatchReader.update, reader)
            return ChangeMonitor(reader, None)
        table = (self._unresolved or self._stream).in_memory(as_table(batch))
        if not len(table.index):
            return self
        started = self._resolved(table)
        with fitting("detect_change"):
            reader = started._reader.update(started._stream.read(table), table)
        # Rows with no value cannot say whether the column holds numbers or labels.
        is_settled = started._stream.has_limit or reader.candidates[0].counts.n
        return ChangeMonitor(reader, None if is_settled else self._unresolved)

    def _resolved(self, table: Table) -> ChangeMonitor:
        if self._unresolved is None:
            return self
        watch = attrs.evolve(Watch.of(self._unresolved.resolved(table)), counts=self._watch.counts)
        return ChangeMonitor(attrs.evolve(self._reader, candidates=(watch,)), None)

    @property
    def _watch(self) -> Watch:
        return self._reader.candidates[0]

    @property
    def _stream(self) -> Stream:
        return self._watch.model.stream

    def result(self) -> Change:
        """Read the result so far.

        Returns:
            The `Change` that `detect_change` would give on all the rows.

        See Also:
            ChangeMonitor.update: Add more rows.

        Example:
            >>> import seqbet as sb
            >>> watch = sb.change_monitor(horizon=10_000)
            >>> watch = watch.update([0] * 400 + [1] * 100)
            >>> watch.result().stopping_time
            404
        """
        return Change._announced(self._reader.latest())

    def _write(self, path: Path) -> None:
        content = {"intake": encode(self._reader), "unresolved": encode(self._unresolved)}
        CHANGE_MONITOR.write(path, content, "It has very many alarms, so start a new one.")

    @staticmethod
    def _read(path: Path) -> tuple[Any, ...]:
        def fields(content: Any, version: int) -> tuple[Any, ...]:
            reader, given = decode(content["intake"]), decode(content["unresolved"])
            if not (isinstance(reader.candidates[0], Watch) and isinstance(given, Stream | None)):
                raise ValueError("the parts are not a change monitor's")
            return reader, given

        return CHANGE_MONITOR.read(path, fields)

    def __repr__(self) -> str:
        doubt = "The guarantee is in doubt. " * bool(self._watch.warnings)
        verdict = visible(short_verdict(self._watch))
        return f"<ChangeMonitor. {doubt}{verdict}. Call .result() to read more.>"


def detect_change(
    data: object,
    x: Name | None = None,
    *,
    horizon: Number | None = None,
    strata: Names | None = None,
    rng: Seed = None,
    **options: Unpack[ChangeOptions],
) -> Change:
    """Find when a stream changed, with a stated chance of a false alarm.

    By default it watches one column of numbers or labels for any change, and needs no baseline or
    bounds. With `mu` it watches for the mean to pass that limit, and with a formula
    "outcome ~ arm", for two randomised arms to come apart. After an alarm it starts afresh.

    A fresh stake is bet on every row, and the stakes add up to 1. While nothing changes no bet is
    favourable, so their wealth reaches 1 / alpha with chance at most alpha.

    Args:
        data: Any table that `sequential_test` takes, or an array, in the order of arrival.
        x: The column to watch, or a formula. It may be left out if there is only one.
        horizon: The number of rows within which a false alarm has chance at most alpha. Without
            it, that holds for ever, and alarms come later.
        strata: A column, or several, such as the hour of the day. Each value is compared only
            with those of its own stratum, so a cycle is no change. Not with `mu` or arms.
        rng: A seed for the draws that break ties. Without it they are fixed, so a rerun agrees.
            The promise holds on average over these draws, and so for one seed only approximately.
        **options: As in `sequential_test`: `alpha`, `alternative`, `mu`, `order` and `nan_policy`;
            with `mu` or two arms, `bounds` and `clip`; and with two arms, `group`, `control`,
            `treatment` and `allocation`.

    Returns:
        A `Change` that says whether a change was `detected`, and when. It prints as text or HTML,
        and has `tidy`, `path` and `plot`.

    Warns:
        GuaranteeWarning: If the rows depend on their neighbours, or follow a cycle.

    See Also:
        change_monitor: Keep the same watch on batches, without keeping the rows.
        sequential_test: Test for an effect that is there from the first row.

    Example:
        >>> import numpy as np
        >>> import seqbet as sb
        >>> errors = np.random.default_rng(0).random(6000) < np.repeat([0.08, 0.2], [5000, 1000])
        >>> 5000 < sb.detect_change(errors).stopping_time < 5500
        True
    """
    stream = read_stream(x, strata, horizon, rng, options)
    if is_dask(data):
        reader = _start(stream).update(data)._reader
    else:
        table = stream.in_memory(as_table(data))
        stream = stream.resolved(table)
        with fitting("detect_change"):
            reader = BatchReader((Watch.of(stream),)).update(stream.read(table))
    reader.check_labels()
    return Change._announced(reader.latest())


def change_monitor(
    x: Name | None = None,
    *,
    horizon: Number | None = None,
    strata: Names | None = None,
    rng: Seed = None,
    **options: Unpack[ChangeOptions],
) -> ChangeMonitor:
    """Start a watch for changes whose rows will come in batches, without keeping them.

    It raises the same alarms as `detect_change`, wherever the batches are cut, and so has the same
    guarantee. With `order`, a late or replayed batch is refused.

    Args:
        x, horizon, strata, rng, **options: As in `detect_change`.

    Returns:
        A `ChangeMonitor` that has seen no rows. Pass each batch to its `update`.

    See Also:
        detect_change: Watch a whole table at once.
        monitor: Follow a test batch by batch.

    Example:
        >>> import seqbet as sb
        >>> watch = sb.change_monitor(horizon=10_000).update([0] * 400)
        >>> watch.update([1] * 100).result().detected
        True
    """
    if not isinstance(x, Hashable):
        raise TypeError("change_monitor takes names, not data. Pass the rows to .update(batch).")
    return _start(read_stream(x, strata, horizon, rng, options))


def _start(stream: Stream) -> ChangeMonitor:
    return ChangeMonitor(BatchReader((Watch.of(stream.presumed()),)), stream)


# The records in a change monitor's file.


_STRATA = {"switches": math.inf, "latest": 0}
_TAILS = {"opening": None, "totals": (0.0,) * 4, "at_alarm": ()}
register(
    Saved(
        "watch's intake",
        BatchReader,
        "candidates labels=label_counts watermark=mark differences precedents=inferred_types",
    ),
    Saved("stream", Stream, "settings strata span seed"),
    Saved(
        "watch",
        Watch,
        "form=model detector arms marks dependence counts alarms began",
        {"opposite": None, "turned": 0},
    ),
    Saved("alarm", Alarm, "n at changed_after changed_at shift repeats"),
    Saved("shift", Shift, "direction measure before after label"),
    Saved("detector", Detector, "stakes alpha played state"),
    Saved("even stakes", EvenStakes, "rows"),
    Saved("fading stakes", FadingStakes, "scale"),
    Saved("marks", Checkpoints, "n at sums peak"),
    Saved(
        "running ranks", RunningRanks, "seed keys counts facts sums", {"links": None, "roots": None}
    ),
    Saved("any number", AnyNumber, "stream ranks strata first", _STRATA),
    Saved("any label", AnyLabel, "stream ranks strata seen", _STRATA),
    Saved("mean's limit", MeanLimit, "stream dealer=builder played", _TAILS),
    Saved("arms apart", ArmsApart, "stream dealer=builder played runs", _TAILS),
)

CHANGE_MONITOR = FileFormat("seqbet change monitor", 2, "ChangeMonitor")
