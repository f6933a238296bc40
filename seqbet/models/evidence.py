"""One rule for every model: from a statistic at each look to wealth, p-values and intervals.

On independent units, a standard statistic behaves like a Brownian motion in their number. Both
bettors here have a wealth that is a martingale on that motion under the null, and that depends only
on where the motion now is. So by Ville's inequality the level holds at every look, as nearly as the
fixed test's own approximation does.

The mixture is that of Lindon, Ham, Tingley and Bojinov. The bettor who aims at a horizon holds the
chance that the fixed test will reject there, after Koning and van Meer.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from seqbet.engine.comparison import beyond
from seqbet.reading.table import Index
from seqbet.reports.looks import LookPath
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints

# Released results rest on these constants, so they must not change.
# A term of the mixture suits a test that needs about eight times its scale in units.
SCALES = 4.0 ** np.arange(13)
WEIGHTS = np.array([8, 22, 16, 7.5, 7.5, 7.5, 8, 8, 7, 4.5, 2, 1, 1]) / 100
# With a horizon the mixture keeps this share, and a chance of AIM is enough to reject.
MIXTURE_SHARE, AIM = 0.05, 0.9
# The level of the fixed test that is aimed at, as a share of alpha.
SPENT = (1 - MIXTURE_SHARE) * AIM
# A verdict that rests on having seen the tails waits for this share of the horizon.
WAIT = 0.2
# The looks from 100 to 1,000 units, which are 2 to 5% apart. They repeat at each power of ten.
DECADE = np.r_[100:200:5, 200:400:10, 400:500:20, 500:800:25, 800:1000:40]
SIDES = {"two-sided": 0, "greater": 1, "less": -1}
LEAST_P = 1e-300


def look_counts(n: int, horizon: int | None) -> Ints:
    """The counts up to `n` at which a test looks. They depend on nothing that it has seen."""
    later = np.outer(10 ** np.arange(len(str(n))), DECADE)
    counts = np.concatenate([np.r_[1:50, 50:100:2, horizon or 1], later.ravel()])
    return np.unique(counts[counts <= n])


@attrs.frozen(eq=False)
class Schedule:
    """Where a model is fitted: after `n` units, which are the first `ends` rows, and at `at`.

    The last fit is of the whole table. It is a look only if `is_look` says so.
    """

    n: Ints
    ends: Ints
    at: Index
    is_look: Bools

    @classmethod
    def of(cls, at: Index, horizon: int | None) -> "Schedule":
        """For rows that are a unit each."""
        counts = look_counts(len(at), horizon)
        n = np.union1d(counts, len(at))
        return cls(n, n, at[n - 1], np.arange(len(n)) < len(counts))

    @classmethod
    def of_groups(cls, n: Ints, ends: Ints, at: Index, horizon: int | None) -> "Schedule":
        """For periods or clusters. A look waits for the end of the one in which it falls."""
        due = np.unique(n.searchsorted(look_counts(int(n[-1]), horizon)))
        kept = np.union1d(due, len(n) - 1)
        return cls(n[kept], ends[kept], at[ends[kept] - 1], np.arange(len(kept)) < len(due))

    def last_only(self) -> "Schedule":
        return Schedule(self.n[-1:], self.ends[-1:], self.at[-1:], self.is_look[-1:])


@attrs.frozen(kw_only=True, eq=False)
class Statistic:
    """A hypothesis at each fit of a `Schedule`. A fit whose `error` is NaN gives no evidence.

    `freedom` is the residual degrees of freedom, and `skew` the third moment of the units'
    influences over the cube of the error. A test of `df` coefficients at once has the root of
    df * F as its `estimate`, and an `error` of 1.
    """

    estimate: Floats
    error: Floats
    freedom: Floats
    skew: Floats = attrs.field()
    df: Floats = attrs.field()

    @skew.default
    def _no_skew(self) -> Floats:
        return np.zeros(len(self.error))

    @df.default
    def _one_coefficient(self) -> Floats:
        return np.ones(len(self.error))

    def root(self, null: Floats | float, fits: Ints) -> Floats:
        """The statistic against a null, with its sign: Student's t, or what stands for it."""
        with np.errstate(over="ignore"):
            return np.clip((self.estimate[fits] - null) / self.error[fits], -1e100, 1e100)

    def null_at(self, root: Floats, fits: Ints) -> Floats:
        """The null against which each fit has this `root`."""
        return self.estimate[fits] - root * self.error[fits]

    def carried_back(self, root: Floats, fits: Ints, earlier: Ints) -> Floats:
        """The root of `earlier` fits against the nulls that have this one. It must be cheap."""
        return self.root(self.null_at(root, fits), earlier)


def mixture_terms(square: Floats, g: Floats, df: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """The log wealth where `square` is df * F and g is n over a scale, and the part of it won."""
    won = -(freedom + df) / 2 * np.log1p(-square / (square + freedom) * g / (1 + g))
    return won - df / 2 * np.log1p(g), won


def _normal_size(t: Floats, df: Floats, freedom: Floats) -> Floats:
    """The root of the chi-square that has the same p-value, with the sign of `t`."""
    if (df == 1).all():
        size = -special.ndtri(np.maximum(special.stdtr(freedom, -np.abs(t)), LEAST_P))
    else:
        tail = np.maximum(special.fdtrc(df, freedom, t * t / df), LEAST_P)
        size = np.sqrt(special.chdtri(df, tail))
    return np.asarray(np.copysign(size, t))


def _least(holds: Callable[[Floats], Bools], low: float, high: float, size: int) -> Floats:
    """For each of `size` conditions, the least value at which it holds, or inf if none does."""
    parts = min(max(128 // size, 2), 32)  # a few conditions can try many values at no more cost
    steps, below, width = np.arange(1, parts)[:, None], np.full(size, low), high - low
    while width > 1e-9:
        width /= parts
        below += width * (~holds(below + width * steps)).sum(axis=0)
    return np.where(below + 2 * width < high, below + width, np.inf)


@attrs.frozen(eq=False)
class Bets:
    """Both bettors at the `looks` among a statistic's fits, against one alternative.

    `share` is how much of the horizon each look has seen, and `settles` is the place of the look
    that settles the aimed bet, if it has come. Methods take places among the looks, and roots
    whose last axis runs along those places.
    """

    statistic: Statistic
    looks: Ints
    n: Ints
    share: Floats | None
    settles: int
    side: int
    alpha: float

    def _guarded(self, root: Floats, places: Ints, strength: Floats | float) -> Floats:
        """On skewed data a low estimate comes with a low variance, so use the null's instead."""
        added = np.maximum(-root * self.statistic.skew[self.looks[places]], 0.0)
        return root / np.sqrt(1 + 2 * strength * added)

    def log_mixture(self, root: Floats, places: Ints) -> Floats:
        t, fits = self._guarded(root, places, 1.0)[..., None], self.looks[places, None]
        g, statistic = self.n[places, None] / SCALES, self.statistic
        logs, won = mixture_terms(t * t, g, statistic.df[fits], statistic.freedom[fits])
        if self.side:  # the share of the posterior that lies on that side, doubled
            logs += math.log(2) + special.log_ndtr(np.copysign(np.sqrt(2 * won), self.side * t))
        top = logs.max(axis=-1)
        return np.asarray(top + np.log(np.exp(logs - top[..., None]) @ WEIGHTS))

    def _position(self, root: Floats, places: Ints) -> Floats:
        assert self.share is not None
        share, fits = np.minimum(self.share[places], 1.0), self.looks[places]
        df, freedom = self.statistic.df[fits], self.statistic.freedom[fits]
        size = _normal_size(self._guarded(root, places, 1 - share), df, freedom)
        # A few units that happen to agree must not seem to settle the whole test.
        most = np.where(share < 1, np.sqrt(freedom + df), np.inf)
        return np.asarray(np.clip(size, -most, most) * (self.side or 1))

    def _chance(self, position: Floats, share: Floats, critical: Floats, df: Floats) -> Floats:
        """That the motion, which has run this share of its course, ends beyond `critical`."""
        left = np.sqrt(np.maximum(1 - share, 1e-30))
        here, there = position * np.sqrt(share) / left, critical / left
        if self.side:
            return np.asarray(special.ndtr(here - there))
        if (df == 1).all():
            return np.asarray(special.ndtr(here - there) + special.ndtr(-here - there))
        is_far = np.maximum(here, there) > 60  # where the exact sum is slow, and not needed
        exact = 1 - special.chndtr(np.where(is_far, 0, there**2), df, np.where(is_far, 0, here**2))
        return np.where(is_far, special.ndtr(np.sqrt(here**2 + df - 1) - there), exact)

    def aimed(self, root: Floats, places: Ints, earlier: Floats) -> Callable[[Floats], Floats]:
        """The aimed bettor's chance, for a critical value. It is 0 once its bet has been settled.

        `earlier` is the root at the look before. A look that overshoots the horizon rejects only
        as often as that one had a chance to, or the level would be spent twice.
        """
        assert self.share is not None
        position, df = self._position(root, places), self.statistic.df[self.looks[places]]
        share, is_open = np.minimum(self.share[places], 1.0), places <= self.settles
        overshoots = (places == self.settles) & (self.share[places] > 1) & (places > 0)
        if not overshoots.any():
            return lambda critical: self._chance(position, share, critical, df) * is_open
        last = np.full(len(places), self.settles - 1)
        before, reached = self._position(earlier, last), position if self.side else abs(position)
        tail = self._chance(before, self.n[last] / self.n[self.settles], reached, df)

        def chance(critical: Floats) -> Floats:
            assert self.share is not None
            held = self._chance(before, self.share[last], critical, df)
            usual = self._chance(position, share, critical, df) * is_open
            return np.where(overshoots, (tail <= held) & (held > 0), usual)

        return chance

    def _critical(self, places: Ints) -> Floats:
        if self.side:
            return np.full(len(places), -special.ndtri(SPENT * self.alpha))
        return np.sqrt(special.chdtri(self.statistic.df[self.looks[places]], SPENT * self.alpha))

    def _log_wealth(self, log_mixture: Floats, chance: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            aimed = np.log(np.maximum(chance, 0.0)) - math.log(AIM * self.alpha)
        return np.logaddexp(math.log(MIXTURE_SHARE) + log_mixture, aimed)

    def against(self, null: float) -> tuple[Floats, Floats, Floats]:
        """Each look's root, its log wealth, and the least alpha at which it would reject."""
        places, root = np.arange(len(self.looks)), self.statistic.root(null, self.looks)
        log_mixture = self.log_mixture(root, places)
        if self.share is None:
            return root, log_mixture, np.exp(-np.maximum(log_mixture, 0.0))
        aimed, df = self.aimed(root, places, root[places - 1]), self.statistic.df[self.looks]
        stake = MIXTURE_SHARE * np.exp(np.minimum(log_mixture, 690.0))

        def alpha_of(critical: Floats) -> Floats:
            if (df == 1).all():
                return np.asarray((2 - abs(self.side)) * special.ndtr(-critical) / SPENT)
            return np.asarray(special.chdtrc(df, critical**2) / SPENT)

        def falls_short(critical: Floats) -> Bools:
            return alpha_of(critical) * stake + aimed(critical) / AIM < 1

        most = 36.0 + math.sqrt(df.max())
        least_alpha = alpha_of(_least(falls_short, -2.0 * abs(self.side), most, len(places)))
        chance = aimed(self._critical(places))[np.minimum(places, self.settles)]
        return root, self._log_wealth(log_mixture, chance), least_alpha.clip(LEAST_P, 1.0)

    def _rejects(self, root: Floats, places: Ints) -> Bools:
        log_wealth = self.log_mixture(root, places)
        if self.share is not None:
            now, last = self.looks[places], self.looks[places - 1]
            with np.errstate(invalid="ignore"):
                earlier = self.statistic.carried_back(root, now, last)
            aimed = self.aimed(root, places, np.where(np.isfinite(earlier), earlier, 0.0))
            log_wealth = self._log_wealth(log_wealth, aimed(self._critical(places)))
        return log_wealth >= -math.log(self.alpha)

    def ends(self, places: Ints) -> Floats:
        """For each place, the lowest and the highest null that its wealth does not reject."""
        ends = np.tile([-np.inf, np.inf], (len(places), 1))
        ways = [way for way in (1, -1) if way != -self.side]
        way, both = np.repeat(ways, len(places)), np.tile(places, len(ways))
        size = _least(lambda u: self._rejects(way * np.sinh(u), both), 0.0, 16.0, len(both))
        root, found = way * np.sinh(size), np.isfinite(size)
        nulls = -root
        nulls[found] = self.statistic.null_at(root[found], self.looks[both[found]])
        ends[:, [int(each < 0) for each in ways]] = nulls.reshape(len(ways), -1).T
        return ends

    def rejecting(self, ends: Floats, places: Ints) -> Ints:
        """Those places whose own interval is narrower, at either end, than these two `ends`."""
        if not np.isfinite(ends).any():
            return places
        narrower = np.zeros(len(places), dtype=bool)
        for way, end in zip((1, -1), ends, strict=True):
            if math.isfinite(end):
                root = self.statistic.root(end, self.looks[places])
                narrower |= (way * root > 0) & self._rejects(root, places)
        return places[narrower]


@attrs.frozen(eq=False)
class Evidence:
    """What the looks say of the hypothesis in `settings`.

    Rows with no order of arrival are judged `once`, at the last. `needs_tails` says that a rare,
    huge value could undo a verdict, as it could for one sample's mean.
    """

    statistic: Statistic
    schedule: Schedule
    settings: Settings
    once: bool = False
    needs_tails: bool = False

    @functools.cached_property
    def bets(self) -> Bets:
        settings, statistic, horizon = self.settings, self.statistic, self.settings.horizon
        fits = np.arange(len(statistic.error))
        is_look = fits == fits[-1] if self.once else self.schedule.is_look
        looks = fits[is_look & (statistic.error > 0) & (statistic.freedom > 0)]
        n, share, settles = self.schedule.n[looks], None, len(looks)
        if isinstance(horizon, int):
            # Past the horizon, a single look knows only as much of it as the rows have in common.
            share = np.minimum(n / horizon, horizon / n) if self.once else n / horizon
            settles = int(np.searchsorted(share, 1.0))
        side = SIDES[settings.alternative]
        return Bets(statistic, looks, n, share, settles, side, settings.alpha)

    @property
    def is_early(self) -> Bools:
        horizon = self.settings.horizon
        return self.bets.n < WAIT * (horizon if isinstance(horizon, int) else 0)

    def _played(self, side: int, null: float) -> tuple[Floats, Floats, Floats]:
        """The sign of each look's root, its log wealth, and the p-value so far."""
        if not len(self.bets.looks):
            return np.empty(0), np.empty(0), np.empty(0)
        root, log_wealth, least = attrs.evolve(self.bets, side=side).against(null)
        waits, alpha = self.is_early & self.needs_tails, self.settings.alpha
        log_wealth, least = np.where(waits, log_wealth.clip(max=0), log_wealth), least + waits
        # The verdict is the wealth's, whatever the search for alpha made of the last digits.
        crossed = log_wealth >= -math.log(alpha)
        least = np.where(crossed, least.clip(max=alpha), least.clip(alpha * (1 + 1e-12), 1.0))
        return np.sign(root), log_wealth, np.minimum.accumulate(least)

    @functools.cached_property
    def played(self) -> tuple[Floats, Floats, Floats]:
        """Equivalence needs a rejection at each margin, so the weaker of the two tests counts."""
        mu, margin = self.settings.null, self.settings.margin
        if margin is None:
            return self._played(self.bets.side, mu)
        above, below = self._played(1, mu - margin), self._played(-1, mu + margin)
        return 0 * above[0], np.minimum(above[1], below[1]), np.maximum(above[2], below[2])

    def path(self, *, has_estimate: bool = True) -> LookPath:
        (side, log_wealth, p_value), looks = self.played, self.bets.looks
        return LookPath(
            n=self.bets.n,
            at=self.schedule.at[looks],
            estimate=self.statistic.estimate[looks] * (1.0 if has_estimate else np.nan),
            log_wealth=log_wealth,
            p_value=p_value,
            side=side * has_estimate,
            intervals=self.intervals,
        )

    def intervals(self, places: Ints) -> Floats:
        """With a horizon, a null stays out once any look but an early one has rejected it."""
        bets, is_early, ends = self.bets, self.is_early, self.bets.ends(places)
        if bets.share is not None:
            earlier = np.flatnonzero(~is_early[: places[-1]])
            if len(places) == 1 and len(earlier):
                earlier = bets.rejecting(ends[0], earlier)
            if len(earlier):
                known = np.vstack([[np.inf, np.inf], bets.ends(earlier) * [-1, 1]])
                tightest = np.minimum.accumulate(known)[earlier.searchsorted(places)]
                ends = np.minimum(ends * [-1, 1], tightest) * [-1, 1]
            ends[is_early[places] & self.needs_tails] = -np.inf, np.inf
        ends[ends[:, 0] > ends[:, 1]] = np.nan
        if self.settings.margin is not None:
            return ends
        return np.array([*map(self._agreeing, places.tolist(), *ends.T.tolist())])

    def _agreeing(self, place: int, low: float, high: float) -> tuple[float, float]:
        """The interval leaves out mu exactly when the wealth has ruled it out."""
        (side, log_wealth, _), mu = self.played, self.settings.null
        first = place if self.bets.share is None else 0
        crossed = np.flatnonzero(log_wealth[first : place + 1] >= -math.log(self.settings.alpha))
        if not len(crossed):
            return (mu, mu) if math.isnan(low) else (min(low, mu), max(high, mu))
        if low <= mu <= high:
            return beyond(mu, low, high, is_above=side[first + crossed[0]] > 0)
        return low, high
