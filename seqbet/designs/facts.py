"""What is known of a test after some rows, for those who judge it or put it into words."""

from collections.abc import Hashable
from typing import Any, Protocol

from seqbet.designs.betting import Betting
from seqbet.designs.counts import RowCounts
from seqbet.settings import Settings


class Facts(Protocol):
    """`arms` has the control's label and the treatment's. The last two are values of `order`."""

    @property
    def settings(self) -> Settings: ...
    @property
    def arms(self) -> tuple[Hashable, Hashable]: ...
    @property
    def counts(self) -> RowCounts: ...
    @property
    def betting(self) -> Betting: ...
    @property
    def interval(self) -> tuple[float, float]: ...
    @property
    def first_at(self) -> Any: ...
    @property
    def last_at(self) -> Any: ...
