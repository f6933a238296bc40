"""What every format of a contest knows."""

import abc
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, TypeVar

import attrs
import numpy as np

from seqbet.analysis.contest.duel import Duels
from seqbet.contests.elimination import Standings
from seqbet.contests.entrants import Entrants
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note
from seqbet.support.threads import map_on_threads

T = TypeVar("T")
# With fewer rows than this, a duel is mostly Python, and threads would only queue.
ROWS_FOR_THREADS = 50_000


@attrs.frozen(eq=False)
class Format(abc.ABC):
    """`unit` is what a horizon counts."""

    entrants: Entrants
    unit: ClassVar[str] = "row"
    is_randomised: ClassVar[bool] = True
    is_paired: ClassVar[bool] = False

    @abc.abstractmethod
    def duels(self) -> Duels: ...

    @abc.abstractmethod
    def merged(self, log_stakes: Floats) -> Floats:
        """Each arm's evidence, from a row of its tests' log wealths times their shares."""

    @property
    def steers(self) -> bool:
        """Whether wealth may be moved from one test to another at a look."""
        return False

    @property
    def is_complete(self) -> bool:
        """Whether no arm lacks a row that it should have."""
        return True

    @property
    def units_done(self) -> int:
        return int(self.entrants.units_before[-1])

    def stretch(self, first: int, second: int, end: int) -> tuple[int, int]:
        """The rows in which two arms can be checked against each other, if their duel ended so."""
        return 0, len(self.entrants.usable)

    def gaps(self, first: int, second: int) -> Floats:
        """How far the second arm's rows lie above like rows of the first, in the table's order."""
        return np.empty(0)

    def notes(self, standings: Standings, looks: Ints, end: int) -> Iterator[Note]:
        """On the arms' coming and going. The contest ended, or stands, at the row `end`."""
        return iter(())

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The control and the treatment of each duel."""
        return list(itertools.combinations(range(len(self.entrants.labels)), 2))

    def for_each_pair(self, work: Callable[[int, int], T]) -> list[T]:
        threads = None if len(self.entrants.usable) >= ROWS_FOR_THREADS else 1
        return map_on_threads(lambda pair: work(*pair), self.pairs, threads, "Comparing arms")

    def tabulated(self, held: Sequence[Floats]) -> Floats:
        """From each duel's columns at the looks, as `Duels` has them."""
        arms, (looks, tests) = len(self.entrants.labels), held[0].shape
        table = np.zeros((looks, arms, arms, tests // 2))
        for (control, treatment), own in zip(self.pairs, held, strict=True):
            table[:, control, treatment], table[:, treatment, control] = own[:, ::2], own[:, 1::2]
        return table
