"""Whether each value lies above a limit.

Between two arms or columns, the limit is an estimate of their common quantile, made from earlier
rows. If the treatment changes nothing, any such limit gives a fair game. If only the quantiles are
equal, the limit's own error matters, since one arm may have more values near it than the other.
Weighting each arm's quantile by its precision makes that error cancel in large samples: the
payoffs then add up with just the variance that a fair game's would have. Early limits are poor all
the same, so later ones are steered to make up for them.
"""

import math

import attrs
import numpy as np

from seqbet.designs.payoffs import Scored
from seqbet.designs.rows import Rows
from seqbet.estimands.scores.bounded import BoundedScore
from seqbet.estimands.tallies.arms import ArmSketches
from seqbet.estimands.tallies.round_off import tidied
from seqbet.estimands.tallies.tally import Tally
from seqbet.methods.intervals.order_statistics import Ends
from seqbet.support.arrays import Bools, Floats, as_given, constant

# Earlier intervals are drawn from snapshots of the values at these ranks, which are in standard
# errors from the quantile's own.
STEP, REACH = 0.5, 6.0
ERRORS = np.arange(-REACH, REACH + STEP, STEP)


def _centre_and_error(n: float, q: float) -> tuple[float, float]:
    return q * (n - 1.0), math.sqrt(n * q * (1.0 - q))


@attrs.frozen
class Reading:
    """Reads the ends of an interval for the `q`-quantile. If `exact`, it rounds them outwards."""

    q: float
    exact: bool

    def _at(self, tally: Tally, ranks: Floats, side: Floats) -> Floats:
        values = tally.at_ranks(ranks)
        if not self.exact:
            return values
        lows = tally.low[tally.bucket_at(np.floor(ranks))]
        highs = tally.high[tally.bucket_at(np.ceil(ranks))]
        return np.where(side < 0, lows, np.where(side > 0, highs, values))

    def snapshot(self, tally: Tally) -> Floats:
        """The tally's `n`, and its values at the kept ranks."""
        if not tally.n:
            return np.zeros(len(ERRORS) + 1)
        centre, error = _centre_and_error(tally.n, self.q)
        return np.append(tally.n, self._at(tally, centre + error * ERRORS, ERRORS))

    def of_tally(self, tally: Tally, ranks: tuple[float, float]) -> Ends:
        wanted = np.clip([self.q * (tally.n - 1.0), *ranks], 0.0, tally.n)
        return _open_ended(self._at(tally, wanted, np.array([0.0, -1.0, 1.0])), ranks, tally.n)

    def of_snapshot(self, snapshot: Floats, ranks: tuple[float, float]) -> Ends:
        centre, error = _centre_and_error(snapshot[0], self.q)
        low, high = (np.array(ranks) - centre) / error / STEP
        if self.exact:
            low, high = min(np.floor(low), -1.0), max(np.ceil(high), 1.0)
        wanted = [0.0, STEP * low, STEP * high]
        values = np.interp(wanted, ERRORS, snapshot[1:], left=-math.inf, right=math.inf)
        return _open_ended(values, ranks, snapshot[0])


def _open_ended(values: Floats, ranks: tuple[float, float], n: float) -> Ends:
    estimate, low, high = as_given(values).tolist()
    return (
        estimate,
        min(low, estimate) if ranks[0] >= 0 else -math.inf,
        max(high, estimate) if ranks[1] <= n - 1 else math.inf,
    )


FIRST_RENEWAL = 8
# A side's quantile counts once this many of its rows should lie beyond it.
FEWEST_BEYOND = 1.0
# The limit stays strictly between unequal quantiles, in case one of them is a common value.
LEAST_WEIGHT = 1e-6
# A common value may be a side's quantile if it is within so many errors, and this share of its own.
TIE_ERRORS, TIE_SHARE = 3.0, 0.5
ROUNDING = 1e-12
# The limit moves by this many times the surplus so far, and by at most this share of the tail.
STEERING, MOST_STEERED = 1.5, 0.6


@attrs.frozen(eq=False)
class Ledger:
    """The tallies, and at each renewal its rows, a pair's correlation, and two snapshots."""

    reading: Reading
    sides: ArmSketches = ArmSketches(FIRST_RENEWAL)
    earlier: Floats | None = None

    def with_sides(self, sides: ArmSketches, renewed: bool, correlation: float = 0.0) -> "Ledger":
        if not renewed:
            return Ledger(self.reading, sides, self.earlier)
        row = np.concatenate([[sides.n, correlation], *map(self.reading.snapshot, sides.balanced)])
        earlier = row[None] if self.earlier is None else np.vstack([self.earlier, row])
        return Ledger(self.reading, sides, earlier)


@attrs.frozen(eq=False)
class AboveTarget:
    """For one sample. A value on the `limit` scores `tie`: whatever works against the bettor."""

    limit: float
    tie: float
    ledger: Ledger | None = None

    def update(self, rows: Rows) -> tuple["AboveTarget", Scored]:
        rows = tidied(rows, reported=True)
        if (ledger := self.ledger) is not None:
            for _, sides, renewed in ledger.sides.walk(rows):
                ledger = ledger.with_sides(sides, renewed)
        above = rows.x >= self.limit if self.tie else rows.x > self.limit
        scored = Scored(above.astype(np.float64), constant(0.0, len(rows)))
        return AboveTarget(self.limit, self.tie, ledger), scored


@attrs.frozen
class Exceedances:
    """The control's and the treatment's `rows` that were bet on, and those `above` their limits."""

    rows: tuple[int, int] = (0, 0)
    above: tuple[int, int] = (0, 0)
    both: int = 0

    def update(self, above: Bools, treated: Bools | None) -> "Exceedances":
        """For pairs, `above` has a row for each column."""
        count, size = np.count_nonzero, above.shape[1]
        if treated is None:
            new = [size, size, count(above[1]), count(above[0]), count(above[0] & above[1])]
        else:
            rows, high = count(treated), count(above[0] & treated)
            new = [size - rows, rows, count(above) - high, high, 0]
        a, b, c, d, both = np.add([*self.rows, *self.above, self.both], new).tolist()
        return Exceedances((a, b), (c, d), both)

    @property
    def correlation(self) -> float:
        """The correlation of a pair's scores, understated while few have been in the tail."""
        n, (first, second) = self.rows[0], self.above
        spread = math.sqrt(first * (n - first) * second * (n - second))
        return (n * self.both - first * second) / (spread + 2.0 * n) if n else 0.0

    def surplus(self, share: float, weight: float) -> float:
        """How far the share above has been over this one. The treatment has this weight."""
        old, new = (k / n - share if n else 0.0 for k, n in zip(self.above, self.rows, strict=True))
        return old + (new - old) * weight


@attrs.frozen(eq=False)
class AboveQuantile:
    """The control's values are first multiplied by `factor` and raised by `shift`: the null.

    Nothing is staked while there is no `limit`, or while both quantiles may be one value, `tied`.
    """

    ledger: Ledger
    plain: BoundedScore
    factor: float = 1.0
    shift: float = 0.0
    limit: float = math.nan
    tied: float = math.nan
    seen: Exceedances = Exceedances()

    def update(self, rows: Rows) -> tuple["AboveQuantile", Scored]:
        rows = tidied(rows, reported=True)
        values, treated = self._under_the_null(rows), rows.treated
        scores, live = np.empty(values.shape), np.zeros(len(rows), dtype=bool)
        ledger, limit, tied, seen = self.ledger, self.limit, self.tied, self.seen
        for piece, sides, renewed in ledger.sides.walk(rows):
            above = values[:, piece] > limit
            scores[:, piece] = 1.0 - ledger.reading.q if math.isnan(limit) else above
            if math.isnan(tied) and not math.isnan(limit):
                live[piece] = True
                seen = seen.update(above, None if treated is None else treated[piece])
            if renewed:
                limit, tied = self._renewal(sides.balanced[:: -1 if treated is None else 1], seen)
            ledger = ledger.with_sides(sides, renewed, seen.correlation if treated is None else 0.0)
        later = attrs.evolve(self, ledger=ledger, limit=limit, tied=tied, seen=seen)
        if treated is None:
            return later, Scored((scores[0] - scores[1]) * live, constant(0.0, len(rows)))
        plain, scored = self.plain.update(attrs.evolve(rows, x=scores[0]))
        value = np.where(live, scored.value, scored.prediction)
        return attrs.evolve(later, plain=plain), Scored(value, scored.prediction)

    def _under_the_null(self, rows: Rows) -> Floats:
        if rows.y is not None:
            return np.array([rows.x, rows.y * self.factor + self.shift])
        if (self.factor, self.shift) == (1.0, 0.0):
            return rows.x[None]
        assert rows.treated is not None
        return np.where(rows.treated, rows.x, rows.x * self.factor + self.shift)[None]

    def _renewal(self, sides: tuple[Tally, ...], seen: Exceedances) -> tuple[float, float]:
        """The next limit, and any value that it must wait for. The control comes first."""
        q, (control, treatment) = self.ledger.reading.q, sides
        if (self.factor, self.shift) != (1.0, 0.0):
            low, high = (each * self.factor + self.shift for each in (control.low, control.high))
            control = Tally(low, high, control.count)
        old, new = _variance(control, q), _variance(treatment, q)
        if math.isinf(min(old, new)) or not control.n or not treatment.n:
            return math.nan, math.nan
        weight = 1.0 if math.isinf(old) else old / (old + new) if old + new else 0.5
        weight = min(max(weight, LEAST_WEIGHT), 1.0 - LEAST_WEIGHT)
        ties = [_tie(control, treatment, q), _tie(treatment, control, q)]
        if ties == [None, None]:
            most = MOST_STEERED * min(q, 1.0 - q)
            q += min(max(STEERING * seen.surplus(1.0 - q, weight), -most), most)
        old, new = control.quantile(q), treatment.quantile(q)
        shared = (value for value, is_shared in filter(None, ties) if is_shared)
        return old + (new - old) * weight, next(shared, math.nan)


def _variance(tally: Tally, q: float) -> float:
    """The quantile's variance, up to a factor that both sides share."""
    n, centre = tally.n, q * (tally.n - 1.0)
    if n * min(q, 1.0 - q) < FEWEST_BEYOND:
        return math.inf
    reach = min(2.0 * math.sqrt(n * q * (1.0 - q)), max(min(centre, n - 1.0 - centre), 1.0))
    low, high = tally.at_ranks(np.array([centre - reach, centre + reach])).tolist()
    return float(n * ((high - low) / reach) ** 2)


def _tie(own: Tally, other: Tally, q: float) -> tuple[float, bool] | None:
    """A side's quantile if rows are tied there, and whether it may be the other side's too.

    The shares above such a value may differ although the quantiles do not.
    """
    bucket = int(own.bucket_at(q * (own.n - 1.0)))
    if not own.is_tied(bucket):
        return None
    low, high = float(own.low[bucket]), float(own.high[bucket])
    ends = np.nextafter(low - ROUNDING * abs(low), -math.inf), high + ROUNDING * abs(high)
    below, up_to = other.share_up_to(np.array(ends)).tolist()
    if low < high:  # the value came too late for a pin, and may lie anywhere in either's bucket
        below = other.count[other.high < low].sum() / other.n
        up_to = other.count[other.low <= high].sum() / other.n
    share = max(own.count[bucket] / own.n, up_to - below)
    slack = min(TIE_SHARE * share, TIE_ERRORS * math.sqrt(q * (1.0 - q) / other.n))
    return low, bool(below - slack <= q <= up_to + slack)
