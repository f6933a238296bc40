"""Cox's model of the hazard, fitted to a trial as it stood at each of some moments.

At a look, a unit that entered at `entry` has been followed for no longer than since then. So later
follow-up and later units change no earlier look. The partial likelihood's score is a martingale in
the events, with nearly independent steps in calendar time too, which is what the bets need.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from seqbet.models.evidence import Statistic
from seqbet.models.likelihood import FULL, Likelihood, Maximum, Profile, inverse, null_space
from seqbet.models.sample import Term
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import kernel

# A coefficient has separated if its variance has grown so many times since it was 0.
SEPARATED = 1e6
# The information is a difference of sums, so it has more round-off than a cross-product.
ALIASED = 1e-10
# The variance is known but for its share of the events at risk, so each event counts as several.
FREEDOM_AN_EVENT = 4.0


@kernel
def _derivatives(
    x: Floats,
    units: tuple[Floats, Floats, Ints],
    strata: tuple[Floats, Ints, Ints],
    now: float,
    beta: Floats,
    score: Floats,
    information: Floats,
) -> float:
    """The log likelihood, with Efron's rule for ties. It adds to `score` and `information`.

    Units are in order of stratum and entry. Each has its entry, the moment of its event, and the
    place among `times` of the last event time that it is at risk for, given all its follow-up.
    """
    (entry, happens, last), (times, first_unit, first_time) = units, strata
    size, value = len(beta), 0.0
    risk, place = np.empty(len(entry)), np.empty(len(entry), dtype=np.int64)
    leaving, failing = np.zeros((len(times), size + 1)), np.zeros((len(times), size + 2))
    hazard, tied, at_risk, mean = (
        np.zeros(len(times)),
        np.zeros(len(times)),
        np.zeros(size + 1),
        np.zeros(size),
    )
    # Risks are taken over the largest in their risk set, so that an outlier cannot overflow them.
    top, shrink = np.full(len(times), -np.inf), np.zeros(len(times))
    for s in range(len(first_unit) - 1):
        start, end, reach = first_time[s], first_unit[s], first_time[s + 1] - 1
        for i in range(first_unit[s], first_unit[s + 1]):
            while reach >= start and entry[i] + times[reach] > now:
                reach -= 1
            if reach < start:
                break
            end, place[i], predictor = i + 1, min(reach, last[i]), 0.0
            if place[i] < start:
                continue
            for a in range(size):
                predictor += x[i, a] * beta[a]
            risk[i], top[place[i]] = predictor, max(top[place[i]], predictor)
        for t in range(first_time[s + 1] - 2, start - 1, -1):
            if top[t + 1] > -np.inf:
                top[t] = max(top[t], top[t + 1])
                shrink[t] = math.exp(top[t + 1] - top[t])
        for i in range(first_unit[s], end):
            t = place[i]
            if t < start:
                continue
            predictor = risk[i] - top[t]
            risk[i] = math.exp(predictor)
            for a in range(size + 1):
                leaving[t, a] += risk[i] * (x[i, a] if a < size else 1.0)
            if happens[i] <= now:
                value, failing[t, size + 1] = value + predictor, failing[t, size + 1] + 1
                for a in range(size + 1):
                    failing[t, a] += risk[i] * (x[i, a] if a < size else 1.0)
        at_risk[:] = 0.0
        for t in range(first_time[s + 1] - 1, start - 1, -1):
            for a in range(size + 1):
                at_risk[a] = at_risk[a] * shrink[t] + leaving[t, a]
            for k in range(int(failing[t, size + 1])):
                gone = k / failing[t, size + 1]
                total = at_risk[size] - gone * failing[t, size]
                value, hazard[t], tied[t] = (
                    value - math.log(total),
                    hazard[t] + 1 / total,
                    tied[t] + gone / total,
                )
                for a in range(size):
                    mean[a] = (at_risk[a] - gone * failing[t, a]) / total
                    for b in range(a + 1):
                        information[a, b] -= mean[a] * mean[b]
        for t in range(start + 1, first_time[s + 1]):
            hazard[t] += hazard[t - 1] * shrink[t - 1]
        for i in range(first_unit[s], end):
            if place[i] >= start:
                event = 1.0 * (happens[i] <= now)
                expected = risk[i] * (hazard[place[i]] - event * tied[place[i]])
                for a in range(size):
                    score[a] += x[i, a] * (event - expected)
                    for b in range(a + 1):
                        information[a, b] += expected * x[i, a] * x[i, b]
    return value


@attrs.frozen(eq=False)
class Cox(Likelihood):
    """`now` has the moment of each fit, and `events` how many had happened by then."""

    x: Floats
    units: tuple[Floats, Floats, Ints]
    strata: tuple[Floats, Ints, Ints]
    now: Floats
    events: Ints

    @classmethod
    def of(
        cls,
        x: Floats,
        entry: Floats,
        time: Floats,
        event: Bools,
        stratum: Ints,
        now: Floats,
        events: Ints,
    ) -> "Cox":
        """`x` has a row for each column. The units may come in any order."""
        order = np.lexsort((entry, stratum))
        entry, time, event, stratum = entry[order], time[order], event[order], stratum[order]
        distinct, rank = np.unique(time, return_inverse=True)
        keys = stratum * len(distinct) + rank
        known, edges = np.unique(keys[event]), np.arange(stratum[-1] + 2)
        units = entry, np.where(event, entry + time, np.nan), known.searchsorted(keys, "right") - 1
        strata = (
            distinct[known % len(distinct)],
            stratum.searchsorted(edges),
            known.searchsorted(edges * len(distinct)),
        )
        centred = x[:, order] - np.median(x, axis=1, keepdims=True)
        return cls(np.ascontiguousarray(centred.T), units, strata, now, events)

    def derivatives(self, fits: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
        score, lower = np.zeros(beta.shape), np.zeros((*beta.shape, beta.shape[1]))
        value = [
            _derivatives(self.x, self.units, self.strata, *each)
            for each in zip(
                self.now[fits].tolist(), np.ascontiguousarray(beta), score, lower, strict=True
            )
        ]
        return np.array(value), score, lower + np.tril(lower, -1).swapaxes(1, 2)

    def start(self, fits: Ints) -> Floats:
        return np.zeros((len(fits), self.x.shape[1]))

    @property
    def _fits(self) -> Ints:
        return np.arange(len(self.now))

    @functools.cached_property
    def _reach(self) -> Floats:
        """The range of each column among the units that had entered by each fit."""
        order = self.units[0].argsort()
        entered = self.units[0][order].searchsorted(self.now, "right") - 1
        high, low = (f.accumulate(self.x[order])[entered] for f in (np.maximum, np.minimum))
        return np.where(high > low, high - low, 1.0)

    @functools.cached_property
    def _design(self) -> Floats:
        """The information at 0, without the round-off of columns that no risk set varies in."""
        information = self.derivatives(self._fits, self.start(self._fits))[2]
        varies = np.einsum("fii->fi", information) > ALIASED * self._reach**2 * self.events[:, None]
        return np.asarray(information * varies[:, :, None] * varies[:, None, :])

    def _best(self, free: Bools) -> tuple[Floats, Floats, Maximum]:
        """A model of the `free` columns: its rank, what it cannot see, and its fit."""
        rank, unseen = null_space(self._design * np.outer(free, free), ALIASED)
        return rank, unseen, self.maximise(self._fits, self.start(self._fits), free, FULL, unseen)

    @functools.cached_property
    def _full(self) -> tuple[Floats, Floats, Maximum]:
        return self._best(np.ones(self.x.shape[1], dtype=bool))

    def _small_sample(self, others: Floats) -> tuple[Floats, Floats]:
        """The factor by which `others` among the coefficients inflate a ratio, and its freedom."""
        left = np.where(self.events > others + 1, self.events - others, np.nan)
        return self.events / left, FREEDOM_AN_EVENT * left

    def coefficients(self, columns: Sequence[int]) -> list[Profile]:
        rank, unseen, maximum = self._full
        bread, plain = inverse(maximum.information, unseen), inverse(self._design, unseen)
        own, least, hidden, seen = (
            np.einsum("fii->fi", each) for each in (bread, plain, unseen, self._design)
        )
        separated, (scale, freedom) = abs(own) > SEPARATED * least, self._small_sample(rank - 1)
        # An arm that expects few events often has none, and the ratio then overstates the case.
        is_arm = ((self.x == self.x.min(axis=0)) | (self.x == self.x.max(axis=0))).all(axis=0)
        uneven = (least * self._reach**2 - 4 / np.maximum(self.events, 1)[:, None]).clip(0, 4)
        scales = scale[:, None] * (1 + is_arm * uneven / 2)
        known = np.where(hidden > 1e-9 * seen, np.nan, 1.0)
        estimate = np.where(separated, np.copysign(np.inf, maximum.beta), maximum.beta) * known
        return [
            Profile(
                estimate=estimate[:, column],
                error=np.sqrt(abs(own[:, column]) * scales[:, column]) * known[:, column],
                freedom=freedom,
                likelihood=self,
                maximum=maximum,
                column=column,
                scale=scales[:, column],
                reach=self._reach[:, column],
                ridge=bread[:, column] / own[:, column, None],
                separated=separated[:, column],
            )
            for column in columns
        ]

    def term(self, term: Term) -> Statistic:
        """A term's likelihood ratio, given all columns but those of the terms that contain it."""
        larger = ~np.isin(np.arange(self.x.shape[1]), term.within)
        most, _, with_it = self._best(larger) if term.within else self._full
        fewest, _, without = self._best(larger & ~np.isin(np.arange(len(larger)), term.columns))
        scale, freedom = self._small_sample(np.maximum(most - 1, 0) * (fewest > 0))
        root = np.sqrt(np.maximum(2 * (with_it.log_likelihood - without.log_likelihood), 0) / scale)
        error = np.where((most > fewest) & np.isfinite(root), 1.0, np.nan)
        return Statistic(estimate=root, error=error, freedom=freedom, df=most - fewest)
