"""What every form of the question knows."""

import abc
import math
from collections.abc import Hashable, Iterator
from typing import ClassVar, Self

import attrs

from seqbet.analysis.changes.detector import Plays
from seqbet.changes.checkpoints import SumsAt
from seqbet.changes.stream import Stream
from seqbet.designs.rows import Rows
from seqbet.estimands.estimand import Guarantee
from seqbet.reading.levels import Labels
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note


@attrs.frozen(eq=False)
class Dealt:
    """A batch's rounds, the first of which is for the stream's row `first_row`.

    `signal` has values that are independent, or at least uncorrelated, while all is well.
    If a move the other way would spoil the baseline of a one-sided watch, `opposite` bets on one.
    """

    plays: Plays
    first_row: int
    signal: Floats
    sums_at: SumsAt
    opposite: Plays | None = None


@attrs.frozen(eq=False)
class Stretch:
    rows: int
    sums: Floats

    def mean(self, column: int) -> float:
        return float(self.sums[column] / self.rows) if self.rows else math.nan


@attrs.frozen
class Shift:
    """What changed. `measure` is in words, and `label` is the one whose share it is, if any."""

    direction: str
    measure: str
    before: float
    after: float
    label: Hashable = None


@attrs.frozen(eq=False)
class Form(abc.ABC):
    """A frozen record that turns rows into bets.

    If it `has_limit`, what is normal stays the same after an alarm."""

    stream: Stream
    has_limit: ClassVar[bool] = False
    is_randomised: ClassVar[bool] = False

    @abc.abstractmethod
    def deal(self, rows: Rows, n: int) -> tuple[Self, Dealt]:
        """`n` rows came before these."""

    def afresh(self) -> Self:
        return self

    @abc.abstractmethod
    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        """`kind` is that of the bet which did best."""

    @abc.abstractmethod
    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        """What a plot shows of a stretch."""

    def followed(self, whole: Stretch, labels: Labels) -> Shift:
        """What a plot shows if there is no alarm to say."""
        return self.shift("", whole, whole, labels)

    def notes(self, latest: Stretch) -> Iterator[Note]:
        """`latest` has the rows since the watch last started afresh."""
        return iter(())

    @property
    def guarantee(self) -> Guarantee:
        return "exact"

    @property
    @abc.abstractmethod
    def on_dependence(self) -> str:
        """What to do about rows that are not independent."""

    @property
    @abc.abstractmethod
    def watches_for(self) -> str: ...

    @property
    @abc.abstractmethod
    def normal(self) -> str:
        """A clause for the state in which an alarm is false."""
