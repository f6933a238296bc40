"""What a horizon does to a test. With none, that is nothing."""

import datetime
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol

import attrs

from seqbet.designs.design import Design
from seqbet.designs.facts import Facts
from seqbet.designs.horizons.countdown import Countdown
from seqbet.designs.rows import Rows
from seqbet.intervals.sequence import ConfidenceSequence
from seqbet.methods.game import Game
from seqbet.support.arrays import Ints


class Axis(Protocol):
    """A plot's axis. It gives a place, or None if that is out of reach, and a remark."""

    def at_row(self, row: int) -> tuple[Any, str]: ...
    def at_date(self, horizon: Any) -> tuple[Any, str]: ...


@attrs.frozen
class Horizon:
    """Its methods' `at` is a pandas Index of the rows' `order`."""

    design: Design
    is_planned: ClassVar[bool] = False
    counts_rows: ClassVar[bool] = False

    @property
    def is_a_date(self) -> bool:
        return self.is_planned and not self.counts_rows

    def bettor(self, state: object, game: Game, share: float = 1.0) -> object:
        """The bettor in the place of a method's `state`, which has this share of the wealth."""
        return state

    def countdown(self, game: Game) -> Countdown | None:
        return None

    def narrowed(self, sequence: ConfidenceSequence) -> ConfidenceSequence:
        return sequence

    def check_start(self, at: Any) -> None:
        """Refuse a table whose first row comes too late."""

    def timed(self, rows: Rows, at: Any) -> Rows:
        """The rows, with what the clock must know of each."""
        return rows

    def placed(self, rows: Rows, units_before: Ints) -> Rows:
        """The same for rows that tests will pick from, with the units that came before each."""
        return rows

    def part(self, skipped: int = 0, shared_by: int = 1) -> int | datetime.date | None:
        """The `horizon` of a test that starts so many units late, or gets one unit in so many."""
        return self.design.settings.horizon

    def share_done(self, facts: Facts) -> float:
        """1 or more once the horizon is reached."""
        return 0.0

    def came_in_time(self, n: int, at: Any, period: int) -> bool | None:
        """Whether a verdict did, after `n` units in periods of this size."""
        return None

    def units_left(self, facts: Facts, days_a_unit: float | None, changed: bool) -> float:
        """At this pace, which may have `changed` of late."""
        countdown = facts.betting.countdown
        return (countdown and countdown.left) or 0.0

    def progress(self, facts: Facts) -> Iterator[str]:
        return iter(())

    def notes(self, facts: Facts) -> Iterator[str]:
        """On a horizon that was probably meant as something else."""
        return iter(())

    def marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        """The horizon's name, and what the axis says of it."""
        return iter(())
