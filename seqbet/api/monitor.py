"""Follow a live experiment batch by batch."""

from __future__ import annotations

import os
from collections.abc import Hashable
from typing import Unpack

import attrs

from seqbet.analysis.monitoring import storage
from seqbet.analysis.monitoring.state import MonitorState
from seqbet.designs.registry import design_of
from seqbet.methods import name_of
from seqbet.methods.bettor import Custom
from seqbet.reading.arguments import Name, Options, read_arguments
from seqbet.reading.columns import read_columns
from seqbet.reading.combinations import check_together
from seqbet.reading.roles import in_memory, presumed_roles, resolve_roles
from seqbet.reading.table import as_table
from seqbet.reports.answer import verdict
from seqbet.reports.escapes import visible
from seqbet.reports.result import SequentialResult
from seqbet.settings import Settings
from seqbet.support.seeds import Seed, draw_nu


@attrs.frozen(eq=False, repr=False)
class Monitor:
    """A test in progress. Start one with `monitor`, or with `Monitor.load`.

    It is frozen: `update` returns the next monitor, so a batch that raises loses nothing.
    """

    _state: MonitorState
    _nu: float
    # The arguments as given, until a first batch has said what the columns' roles are.
    _unresolved: Settings | None = None
    _seeded: bool = False

    def update(self, batch: object) -> Monitor:
        """The monitor after a batch of new rows, given as any table but a Dask one."""
        table = in_memory(as_table(batch), self._unresolved or self._state.settings)
        if not len(table.index):
            return self
        state = self._state
        if self._unresolved is not None:
            settings = resolve_roles(table, self._unresolved)
            if settings != state.settings:
                state = _start(settings)
        state = state.after(read_columns(table, state.settings), table)
        return Monitor(state, self._nu, seeded=self._seeded)

    def result(self) -> SequentialResult:
        """The result so far.

        Its verdict, stopping time, e-value and p-value are `sequential_test`'s on all the rows.
        Its path is thinned, and its interval a little wider, since the rows are not kept.
        """
        result = SequentialResult._of(self._state.concluded(), self._nu, seeded=self._seeded)
        return result._announced(stacklevel=2)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor as versioned JSON. An interrupted save leaves the old file whole."""
        method = self._state.settings.method
        if isinstance(method, Custom):
            raise TypeError(
                f"A monitor with your own bettor ({name_of(method)}) cannot be saved: the file "
                "holds data only, never code. Use a built-in method, or keep the rows."
            )
        storage.save(path, self._state, self._nu, self._unresolved, self._seeded)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Monitor:
        """Read a saved monitor. A damaged, foreign, oversized or newer file raises ValueError."""
        return cls(*storage.load(path))

    def __repr__(self) -> str:
        comparison = self._state.concluded()
        rows, text = comparison.rows, "No evidence yet."
        if rows:
            text = verdict(comparison)
        if comparison.warnings:
            text = f"The guarantee is in doubt. {text}"
        size = f"{rows:,} row{'' if rows == 1 else 's'}"
        opening = f"Monitor ({name_of(comparison.settings.method)}) after {size}"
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
        rng: A seed or Generator for the randomized final decision. It is drawn once, now.
            Printouts show it only if `rng` is given; a draw seen before you stop is void.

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
