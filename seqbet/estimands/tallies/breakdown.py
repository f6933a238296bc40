"""Two tallies side by side: each one's share of every label, or of every range of values."""

import functools
import itertools
import math
from collections.abc import Hashable, Mapping

import attrs
import numpy as np

from seqbet.estimands.tallies.tally import Tally
from seqbet.support.arrays import Floats, as_given

# Ranges end at these shares of the pooled values: every tenth, and both far tails.
CUTS = (0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)


@attrs.frozen
class Contrast:
    """A label or a `span` of values, and each side's share of it."""

    name: Hashable
    control: float
    treatment: float
    span: tuple[float, float] = (-math.inf, math.inf)


@attrs.frozen(eq=False)
class Breakdown:
    """One sample has an empty `control`. If the values stand for labels, `names` has those."""

    control: Tally
    treatment: Tally
    names: Mapping[float, Hashable] | None = None
    is_ordered: bool = True

    @functools.cached_property
    def pooled(self) -> Tally:
        return self.control + self.treatment

    @functools.cached_property
    def by_value(self) -> bool:
        """Whether every value has a line of its own."""
        return self.names is not None or len(self.pooled.low) <= len(CUTS) + 1

    @functools.cached_property
    def _ends(self) -> Floats:
        pooled = self.pooled
        if self.by_value:
            return pooled.high
        buckets = pooled.bucket_at(np.array([*CUTS, 1.0]) * (pooled.n - 1))
        return np.unique(pooled.high[buckets])

    def shares_up_to(self, values: Floats) -> Floats:
        """A row for the control, and one for the treatment."""
        return np.array([side.share_up_to(values) for side in (self.control, self.treatment)])

    @functools.cached_property
    def _shares(self) -> Floats:
        return np.diff(self.shares_up_to(self._ends), prepend=0.0)

    @functools.cached_property
    def _end_texts(self) -> list[str]:
        """With the fewest digits that tell them apart."""
        for digits in range(6 if self.by_value else 3, 18):
            rounded = (float(f"{end:.{digits}g}") for end in as_given(self._ends))
            texts = [f"{end:,}".removesuffix(".0") for end in rounded]
            if len(set(texts)) == len(texts):
                break
        return texts

    def _contrast(self, start: int, stop: int) -> Contrast:
        """Of the lines from `start` up to `stop`."""
        old, new = self._shares[:, start:stop].sum(axis=1).tolist()
        if self.names is not None:
            return Contrast(self.names[self._ends[start]], old, new)
        texts = self._end_texts
        ends = [-math.inf, *self._ends[:-1].tolist(), math.inf]
        span = ends[start], ends[stop]
        if self.by_value and stop == start + 1:
            return Contrast(texts[start], old, new, span)
        low, high = texts[start - (not self.by_value)], texts[stop - 1]
        name = f"{low} to {high}"
        if not start:
            name = f"up to {high}"
        elif stop == len(texts):
            name = f"above {texts[start - 1]}"
        return Contrast(name, old, new, span)

    @functools.cached_property
    def lines(self) -> list[Contrast]:
        """In the values' order; labels that have none come by their size."""
        lines = [self._contrast(i, i + 1) for i in range(len(self._ends))]
        if self.is_ordered:
            return lines
        return sorted(
            lines, key=lambda each: (-np.nansum([each.control, each.treatment]), str(each.name))
        )

    def clearest(self) -> list[Contrast]:
        """Where the treatment has more, and where it has less, by the most standard errors."""
        size = len(self._ends)
        spans = [(i, i + 1) for i in range(size)]
        if self.names is None:
            spans = [
                each for each in itertools.combinations(range(size + 1), 2) if each != (0, size)
            ]
        if size < 2 or not self.control.n or not self.treatment.n:
            return []
        running, (starts, stops) = (
            np.pad(self._shares.cumsum(axis=1), ((0, 0), (1, 0))),
            np.transpose(spans),
        )
        old, new = running[:, stops] - running[:, starts]
        both = np.average([old, new], axis=0, weights=[self.control.n, self.treatment.n])
        z = ((new - old) / np.sqrt(np.maximum(both * (1.0 - both), 1e-300))).round(9)
        found = sorted({int(z.argmax()), int(z.argmin())}, key=lambda i: (-abs(z[i]), -z[i]))
        if len(found) == 2 and math.isclose(both[found].sum(), 1.0):  # one is the other's remainder
            found = [max(found, key=lambda i: spans[i])]
        return [self._contrast(*spans[i]) for i in found if z[i]]

    @functools.cached_property
    def largest_gap(self) -> Contrast:
        """The value at which the distribution functions are furthest apart, as its `name`."""
        if not self.control.n or not self.treatment.n:
            return Contrast(math.nan, math.nan, math.nan)
        values = np.sort(np.append(self.control.high, self.treatment.high))
        old, new = self.shares_up_to(values)
        widest = np.abs(new - old).argmax()
        return Contrast(float(as_given(values[widest])), float(old[widest]), float(new[widest]))

    @functools.cached_property
    def win_rate(self) -> float:
        """The chance that a treated value is above a control's, with ties as halves."""
        new, old = self.treatment, self.control
        if not old.n or not new.n:
            return math.nan
        beaten = (old.share_below(new.low) + old.share_up_to(new.high)) / 2
        return float(beaten @ new.count / new.n)
