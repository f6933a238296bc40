"""Follow a live experiment batch by batch."""

from __future__ import annotations

import abc
import os
from collections.abc import Hashable
from typing import Any, Self, Unpack

import attrs

from seqbet.designs.horizon import design_of
from seqbet.engine.batches import MonitorState
from seqbet.engine.saved.storage import load, save
from seqbet.methods import name_of
from seqbet.methods.bettor import Custom
from seqbet.reading.arguments import Name, Options, read_arguments
from seqbet.reading.columns import read_columns
from seqbet.reading.combinations import check_together, mu_optional
from seqbet.reading.roles import in_memory, presumed_roles, resolve_roles
from seqbet.reading.table import as_table
from seqbet.reports.betting import report_of
from seqbet.reports.result import SequentialResult
from seqbet.reports.summary import visible
from seqbet.settings import Settings
from seqbet.support.digits import counted
from seqbet.support.notes import fitting
from seqbet.support.validate import Seed, draw_nu

Path = str | os.PathLike[str]


class BaseMonitor(abc.ABC):
    """What `Monitor` and `ChangeMonitor` share. Each is a frozen record, and so can be pickled."""

    __slots__ = ()

    @abc.abstractmethod
    def _update(self, batch: object) -> Self: ...

    @abc.abstractmethod
    def _write(self, path: Path) -> None: ...

    @staticmethod
    @abc.abstractmethod
    def _read(path: Path) -> tuple[Any, ...]:
        """The fields of the monitor in this file."""

    def update(self, batch: object) -> Self:
        """Take in a batch of new rows, and return the next monitor.

        Args:
            batch: The rows that have come since the last batch, as any table. Only a
                `ChangeMonitor` takes a Dask one.

        Returns:
            The monitor after those rows. This one is not changed, so keep the one returned.

        See Also:
            Monitor.result: Read the result so far.

        Example:
            >>> import seqbet as sb
            >>> watch = sb.monitor(mu=0.5)
            >>> later = watch.update([1, 1, 0, 1, 1] * 20)
            >>> later.update([1, 0]).result().n, later.result().n
            (102, 100)
        """
        return self._update(batch)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor to a file, as versioned JSON.

        An interrupted save leaves the old file whole.

        Args:
            path: The file to write. If it exists, it is replaced.

        Raises:
            TypeError: If the method is your own `Bettor`, as the file holds no code.

        See Also:
            Monitor.load: Read the file back.

        Example:
            >>> import pathlib, tempfile
            >>> import seqbet as sb
            >>> watch = sb.monitor(mu=0.5)
            >>> watch = watch.update([1, 1, 0, 1, 1] * 20)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "watch.json")
            ...     watch.save(path)
            ...     path.exists()
            True
        """
        self._write(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved monitor.

        Args:
            path: A file that `save` wrote, for a monitor of this class.

        Returns:
            The monitor as it was saved, ready for its next batch.

        Raises:
            ValueError: If the file is damaged, foreign or oversized, or is in a newer format.

        See Also:
            Monitor.save: Write the file.

        Example:
            >>> import pathlib, tempfile
            >>> import seqbet as sb
            >>> watch = sb.monitor(mu=0.5)
            >>> watch = watch.update([1, 1, 0, 1, 1] * 20)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "watch.json")
            ...     watch.save(path)
            ...     restored = sb.Monitor.load(path)
            >>> restored.result().n
            100
        """
        return cls(*cls._read(path))


@attrs.frozen(eq=False, repr=False)
class Monitor(BaseMonitor):
    """A test in progress. Start one with `monitor`, or with `Monitor.load`.

    It is frozen: `update` returns the next monitor, so a batch that raises loses nothing.

    See Also:
        monitor: Start one.
        sequential_test: Do the same on a whole table at once.

    Example:
        >>> import seqbet as sb
        >>> watch = sb.monitor(mu=0.5)
        >>> watch = watch.update([1, 1, 0, 1, 1] * 20)
        >>> watch.result().rejected
        True
    """

    _state: MonitorState
    _nu: float
    # The arguments as given, until a first batch has said what the columns' roles are.
    _unresolved: Settings | None = None
    _seeded: bool = False

    @mu_optional()
    def _update(self, batch: object) -> Monitor:
        table = in_memory(as_table(batch), self._unresolved or self._state.settings)
        if not len(table.index):
            return self
        state = self._state
        with fitting("monitor"):
            if self._unresolved is not None:
                settings = resolve_roles(table, self._unresolved)
                if settings != state.settings:
                    state = _start(settings)
            state = state.typed_by(table)
            state = state.update(read_columns(table, state.settings), table)
        return Monitor(state, self._nu, seeded=self._seeded)

    def result(self) -> SequentialResult:
        """Read the result so far.

        Returns:
            A `SequentialResult`. Its verdict, stopping time, e-value and p-value are those of
            `sequential_test` on all the rows. Its path is thinned, and its interval a little wider,
            since the rows are not kept.

        See Also:
            Monitor.update: Add more rows.

        Example:
            >>> import seqbet as sb
            >>> watch = sb.monitor(mu=0.5)
            >>> watch = watch.update([1, 1, 0, 1, 1] * 20)
            >>> watch.result().stopping_time
            31
        """
        result = SequentialResult._of(
            report_of(self._state.concluded()), self._nu, seeded=self._seeded
        )
        return result._announced(stacklevel=2)

    def _write(self, path: Path) -> None:
        method = self._state.settings.method
        if isinstance(method, Custom):
            raise TypeError(
                f"A monitor with your own bettor ({name_of(method)}) cannot be saved: the file "
                "holds data only, never code. Use a built-in method, or keep the rows."
            )
        save(path, self._state, self._nu, self._unresolved, self._seeded)

    @staticmethod
    def _read(path: Path) -> tuple[Any, ...]:
        return load(path)

    def __repr__(self) -> str:
        comparison = self._state.concluded()
        rows, report = comparison.rows, report_of(comparison)
        text = report.verdict if rows else "No evidence yet."
        if report.warnings:
            text = f"The guarantee is in doubt. {text}"
        opening = f"Monitor ({name_of(comparison.settings.method)}) after {counted(rows, 'row')}"
        return f"<{opening}. {visible(text)} Call .result() to read more.>"


def monitor(
    x: Name | None = None, y: Name | None = None, *, rng: Seed = None, **options: Unpack[Options]
) -> Monitor:
    """Start a test whose rows will come in batches, without keeping them.

    It plays the same rounds as `sequential_test`, wherever the batches are cut, and so has the
    same guarantee. With `order`, a late or replayed batch is refused.

    Args:
        x, y, **options: As in `sequential_test`. What needs the whole history is refused: the
            methods "co96" and "oj23", `unit`, and tables that list one arm after the other.
            One sample with no `bounds` has its narrowest interval if `mu` is near its mean.
        rng: A seed or Generator for the randomized final decision. It is drawn once, now.
            Printouts show it only if `rng` is given; a draw seen before you stop is void.

    Returns:
        A `Monitor` that has seen no rows. Pass each batch to its `update`.

    See Also:
        sequential_test: Test a whole table at once.
        change_monitor: Watch batches for a change.

    Example:
        >>> import seqbet as sb
        >>> watch = sb.monitor("converted ~ variant", order=["day", "visitor"])
        >>> for _, rows in sb.example_data().reset_index(names="visitor").groupby("day"):
        ...     watch = watch.update(rows)
        >>> watch.result().rejected
        True
    """
    if not isinstance(x, Hashable):
        raise TypeError("monitor takes names, not data. Pass the rows to its .update(batch).")
    settings = read_arguments(x, y, options)
    with mu_optional():
        presumed = presumed_roles(settings)
        check_together(presumed)
    return Monitor(_start(presumed), draw_nu(rng), settings, seeded=rng is not None)


def _start(settings: Settings) -> MonitorState:
    if design_of(settings).looks == "once":
        raise ValueError(
            "With two arms or a horizon, a monitor with count needs order. Without it all the "
            "batches are one period, and looking inside a period has no guarantee. Name the column "
            "of days."
        )
    return MonitorState.start(settings)
