"""A verdict on capped values, while the most extreme values point the other way.

If the treatment gives the outcome a longer tail and leaves its mean alone, the typical value falls,
and capping hides what makes up for that. The sign of it is that the extremes are mostly one arm's.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.designs.facts import Facts
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats
from seqbet.support.notes import Note, warning

KEPT = 32
# In standard errors: a lean that chance gives one table in a hundred, and a difference of the plain
# means that settles the matter.
LEANING, CONVINCING_Z = 2.33, 3.0
# Where an arm has few large values, only the very greatest show it. A slighter lean among so many
# is enough if that arm also has so many times the variance, and the plain means are this unsure.
GREATEST, SLIGHT, WIDER, UNSURE = 10, 1.6, 2.0, 2.0
# A first few rows set a bar that most of the others fall short of, and need not be sorted.
FIRST_ROWS = 4096


def _greatest(kept: Floats, values: Floats, sides: Bools) -> Floats:
    """`kept` has values in falling order over their sides. Of equal values, the earliest stay."""
    for part in (slice(FIRST_ROWS), slice(FIRST_ROWS, None)):
        over = np.flatnonzero(values[part] > kept[0, -1])
        both = np.hstack([kept, [values[part][over], sides[part][over]]])
        if len(over) > KEPT:
            both = both[:, both[0] >= np.partition(both[0], -KEPT)[-KEPT]]
        kept = both[:, np.argsort(-both[0], kind="stable")[:KEPT]]
    return kept


def _lean(kept: Floats, share: float) -> float:
    """In standard errors, how far the values favour side 1, with more weight on the greatest."""
    values, sides = kept[:, np.isfinite(kept[0])]
    weights = (values[:, None] > values).sum(axis=1)
    variance = share * (1 - share) * float(weights @ weights)
    return float(weights @ (sides - share)) / math.sqrt(variance) if variance else 0.0


@attrs.frozen(eq=False)
class OpposingTail(Check):
    """`extremes` has the greatest values, then the greatest negatives, each over its arm.

    For pairs it has the largest differences, over whether they are positive. `moments` has each
    arm's count, sum and sum of squares, taken about the first value, the `origin`.
    """

    extremes: Floats = attrs.field(factory=lambda: np.full((2, 2, KEPT), -math.inf))
    moments: Floats = attrs.field(factory=lambda: np.zeros((2, 3)))
    origin: float | None = None

    def after_rows(self, batch: UsableRows, settings: Settings) -> "OpposingTail":
        rows = batch.rows
        if not len(rows):
            return self
        origin, (top, bottom) = self.origin, self.extremes
        if rows.treated is None:
            assert rows.y is not None
            values, sides = rows.x - rows.y, np.ones(len(rows), dtype=bool)
            top = _greatest(top, np.abs(values), values > 0)
        else:
            origin = float(rows.x[0]) if origin is None else origin
            values, sides = rows.x - origin, rows.treated
            top, bottom = _greatest(top, values, sides), _greatest(bottom, -values, sides)
        with np.errstate(over="ignore", invalid="ignore"):
            treated = values * sides
            whole = np.array([len(values), values.sum(), np.einsum("i,i", values, values)])
            second = np.array([sides.sum(), treated.sum(), np.einsum("i,i", treated, treated)])
            moments = self.moments + np.array([whole - second, second])
        return OpposingTail(np.array([top, bottom]), moments, origin)

    def _plain_z(self) -> float:
        n, sums, squares = self.moments.T
        with np.errstate(all="ignore"):
            means = sums / np.maximum(n, 1)
            variance = ((squares - sums * means) / np.maximum(n, 1) ** 2).sum()
            return float((means[1] - means[0]) / np.sqrt(variance))

    def _has_few_and_large(self, way: int, share: float) -> bool:
        """Whether the arm that lost the verdict is the wider one, and has the greatest values."""
        n, sums, squares = self.moments.T
        if not n.all():  # as for pairs
            return False
        with np.errstate(all="ignore"):
            loser, winner = (squares / n - (sums / n) ** 2)[::way]
        leans = -way * _lean(self.extremes[0][:, :GREATEST], share) >= SLIGHT
        return bool(leans and loser > WIDER * winner and way * self._plain_z() < UNSURE)

    def notes(self, facts: Facts) -> Iterator[Note]:
        if (stop := facts.betting.stop) is None:
            return
        control, treated = self.moments[:, 0]
        share = treated / (control + treated) if control else 0.5
        way = 1 if stop.direction == "greater" else -1
        top, bottom = (_lean(kept, share) for kept in self.extremes)
        leans = (
            max(-way * top, way * bottom) >= LEANING and not way * self._plain_z() >= CONVINCING_Z
        )
        if leans or self._has_few_and_large(way, share):
            yield warning(
                "The most extreme values point the other way from the verdict, which rests on "
                "capped values. So the outcome's shape differs, but its mean may not. Do not "
                "report a change in the mean until more rows, or finite bounds, bear it out."
            )
