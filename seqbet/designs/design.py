"""What every design says of itself."""

import abc
from collections.abc import Iterator
from typing import ClassVar, Literal, TypeAlias, TypeVar

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.blocks import Assignment
from seqbet.designs.payoffs import PayoffBuilder, Score
from seqbet.designs.randomization import RandomizationScores
from seqbet.designs.rows import Rows
from seqbet.settings import Settings
from seqbet.support.arrays import Ints

T = TypeVar("T")
Looks: TypeAlias = Literal["any time", "period ends", "once"]


@attrs.frozen
class Design(abc.ABC):
    """How a table's rows become rounds. It has no state: that is its builder's."""

    settings: Settings
    aggregated: ClassVar[bool] = False
    rows_a_round: ClassVar[int] = 1

    @abc.abstractmethod
    def builder(self, score: Score, sharp: RandomizationScores | None = None) -> PayoffBuilder:
        """A builder that has seen no rows. With `sharp`, rounds have a part for each feature."""

    @property
    def has_arms(self) -> bool:
        return self.settings.group is not None

    @property
    def bets_on_arms(self) -> bool:
        """Whether it is each unit's arm that is random, which allows any drift."""
        return self.has_arms

    @property
    def sides(self) -> int:
        """How many arms or columns there are."""
        return 1 if self.settings.design == "one sample" else 2

    def control_first(self, sides: tuple[T, T]) -> tuple[T, T]:
        """Reorder two things from `RowCounts.arms`. A pair's second column is its control."""
        return sides if self.has_arms else sides[::-1]

    @property
    def title(self) -> str:
        return "two-arm" if self.has_arms else self.settings.design.replace(" ", "-")

    @property
    def unit(self) -> str:
        """What `n` counts."""
        return "pair" if self.settings.y is not None else "unit" if self.aggregated else "row"

    def counted(self, n: int) -> str:
        return f"{n:,} {self.unit}{'' if n == 1 else 's'}"

    @property
    def looks(self) -> Looks:
        """When the guarantee lets one look."""
        return "any time"

    @property
    def checks(self) -> dict[str, bool]:
        """By name, whether each check on the data applies."""
        settings = self.settings
        return {
            "control": self.has_arms and settings.control is None and settings.treatment is None,
            "sample ratio": settings.allocation is not None,
            "effect by chance": isinstance(settings.allocation, str),
            "covariate balance": bool(settings.covariates),
            "missing by arm": self.has_arms,
            "missing by column": settings.y is not None,
            "only ones": True,
            "sorted outcomes": not self.aggregated,
            "ties": not self.aggregated and settings.order is not None,
            "steady effect": settings.margin is not None,
        }

    def notes(self, facts: Facts) -> Iterator[str]:
        return iter(())

    def on_the_table(self) -> Iterator[str]:
        """Remarks on how the table was read."""
        return iter(())

    def on_waiting_rows(self, facts: Facts) -> Iterator[str]:
        return iter(())

    def blocks(self, builder: PayoffBuilder) -> Assignment | None:
        """The builder's blocks, if rows wait for theirs to end."""
        return None

    def cut_short(self, builder: PayoffBuilder) -> PayoffBuilder:
        """The builder as if its unfinished block ended here."""
        return builder

    def own_rows(self, n: Ints) -> Ints:
        """Each round's own row number, given the rows `n` that were needed to play it."""
        return n

    def no_rows(self) -> Rows:
        """An empty batch, which lets a builder finish what it has begun."""
        none = np.empty(0)
        y, treated = none if self.settings.y is not None else None, none > 0
        return Rows(
            none, y, treated if self.has_arms else None, count=none, until=none, denominator=none
        )
