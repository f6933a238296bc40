"""Linear, logistic and Poisson regression at every look, with statistics that allow for misfit.

The statistic is F, or the likelihood ratio, over the ratio of the sandwich (HC2) variance to the
model's. Its degrees of freedom are Satterthwaite's, from each unit's share of the model's variance.
So it holds when spreads are unequal, rows are weighted, or rows share a cluster.
"""

import abc
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from seqbet.models.evidence import Schedule, Statistic
from seqbet.models.likelihood import (
    FULL,
    QUADRATIC,
    Likelihood,
    Maximum,
    Profile,
    inverse,
    null_space,
)
from seqbet.models.sample import Sample, Term
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.threads import map_on_threads

# The families of a regression: how a linear predictor gives an outcome's mean and variance.


class Family(abc.ABC):
    """`ratio` names a coefficient's exponential. `has_tails` says that outcomes may be huge."""

    title: ClassVar[str]
    ratio: ClassVar[str] = ""
    has_tails: ClassVar[bool] = True

    @abc.abstractmethod
    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean, and the variance but for the dispersion."""

    @abc.abstractmethod
    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        """How far to believe the `seen` ratio of squared residuals to their variances."""

    def overfit(self, others: Floats, mean: Floats, variance: Floats) -> Floats | float:
        """The factor by which other coefficients, so many for each unit, inflate the statistic.

        `mean` is the outcome's, and `variance` is the average that the fit leaves it.
        """
        return 1.0


class Curved(Family):
    """A family whose likelihood is not quadratic."""

    @abc.abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abc.abstractmethod
    def cumulant(self, predictor: Floats, mean: Floats) -> Floats:
        """What the log likelihood takes from the outcome times the predictor."""


class Gaussian(Family):
    title = "linear"

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        return predictor, np.ones((1, 1))

    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        return seen


class Binomial(Curved):
    title, ratio, has_tails = "logistic", "odds ratio", False

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        odds_against = np.exp(np.minimum(-predictor, 300.0))
        mean = 1 / (1 + odds_against)
        return mean, odds_against * mean * mean

    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        return np.ones(len(seen))

    def overfit(self, others: Floats, mean: Floats, variance: Floats) -> Floats:
        """Bartlett's factor while they are few. As many as the rarer outcome can fit anything."""
        rarer = np.minimum(mean, 1 - mean)
        # Rows that are predicted almost surely hold back no coefficient.
        share = np.where(others > 0, others / np.clip(4 * variance, rarer / 3, rarer), 0.0)
        return np.where(share < 1, (1 - share) ** -(0.5 + share), np.nan)

    def link(self, mean: Floats) -> Floats:
        return np.asarray(np.log(mean / (1 - mean)))

    def cumulant(self, predictor: Floats, mean: Floats) -> Floats:
        return np.maximum(predictor, -300.0) - np.log(mean)


class Poisson(Curved):
    title, ratio = "Poisson", "rate ratio"

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(predictor)
        return mean, mean

    def dispersion(self, seen: Floats, information: Floats) -> Floats:
        """A few events can look steadier than Poisson's law by chance, so that takes many."""
        believed = np.where(seen < 1, information / (information + 200), 1.0)
        return np.asarray(np.maximum(seen, 0.1) ** believed)

    def link(self, mean: Floats) -> Floats:
        return np.asarray(np.log(mean))

    def cumulant(self, predictor: Floats, mean: Floats) -> Floats:
        return mean


FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), "binomial": Binomial(), "poisson": Poisson()}


# The fits.


# Sums are taken over tiles of about this many numbers, which stay in the processor's cache.
TILE, CHUNK, MANY_ROWS = 2**16, 2**13, 50_000
# A coefficient has separated if its variance is this many times what the design alone gives.
SEPARATED = 1e6
# The sandwich is believed down to this share of the model's variance.
LEAST_RATIO = 0.02

Tile = Callable[[slice, slice, Floats], Sequence[Floats]]
"""Takes a range of fits, a range of rows, and each row's units at each fit. Gives sums by fit."""


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", a, b))


@attrs.frozen(eq=False)
class Spread:
    """Sums over units, by fit and direction, of their influences s and their model variances q.

    `meat` has the products of the s, and `lone` the squares of the q, each over 1 - leverage.
    `rows` and `units` have the squared residuals, and `model` their variances by the model.
    """

    meat: Floats
    cubes: Floats
    q: Floats
    squares: Floats
    lone: Floats
    rows: Floats
    units: Floats
    fourths: Floats
    model: Floats


def as_welch(
    variance: Floats, freedom: Floats, df: Floats, along: Floats, uneven: Floats
) -> Floats:
    """The variance and the degrees of freedom of a term, if its directions are not alike.

    One noisy group makes F too large, whatever the average variance. Welch's test allows for that,
    with the variance `along` the effect, but costs power where spreads are equal. So it takes over
    as they differ by more than chance. `uneven` is tr(M M) / tr(M)^2 of the term's sandwich M.
    """
    excess = df * uneven - 1
    belief = np.nan_to_num(excess**2 / (excess**2 + (4 * df / freedom) ** 2))
    own = freedom * (df + 2) / (3 * df)
    along = along * (1 + belief * 2 * (df - 1) / (3 * own))
    along /= 1 + (1 - belief) * np.sqrt(8 * df / freedom)
    return np.array(
        [np.maximum(variance, np.nan_to_num(along)), freedom + belief * (own - freedom)]
    )


@attrs.frozen(eq=False)
class Regression(Likelihood):
    """A family fitted to a sample at each fit of a schedule."""

    sample: Sample
    family: Family
    schedule: Schedule

    def _summed(self, fits: Ints, tile: Tile, width: int) -> list[Floats]:
        """Add up `tile` over the rows of each fit. A tile never cuts a cluster."""
        sample, ends = self.sample, self.schedule.ends[fits]
        cuts = np.arange(0, ends[-1], max(min(CHUNK, 16 * TILE // width), 64))
        if sample.cluster is not None:
            cuts = np.unique(sample.cluster.searchsorted(sample.cluster[cuts]))

        def over(chunk: tuple[int, int]) -> list[Floats]:
            start, stop = chunk
            first = int(ends.searchsorted(start, side="right"))
            size, parts = max(TILE // ((stop - start) * width), 1), []
            for begin in range(first, len(ends), size):
                some = slice(begin, begin + size)
                rows = slice(start, min(stop, ends[some][-1]))
                units = sample.count[None, rows]
                if ends[begin] < rows.stop:
                    units = units * (np.arange(start, rows.stop) < ends[some, None])
                with np.errstate(all="ignore"):
                    parts.append(tile(some, rows, units))
            return [np.concatenate(each) for each in zip(*parts, strict=True)]

        chunks = list(itertools.pairwise([*cuts.tolist(), int(ends[-1])]))
        totals: list[Floats] = []
        if ends[-1] < MANY_ROWS and width < 1000:
            sums: Sequence[list[Floats]] | Iterator[list[Floats]] = map(over, chunks)
        else:
            sums = map_on_threads(over, chunks, None, "fitting")
        for parts in sums:
            if not totals:
                totals = parts
                continue
            for total, part in zip(totals, parts, strict=True):
                total[len(total) - len(part) :] += part
        return totals

    def _fitted(self, beta: Floats, rows: slice, units: Floats) -> tuple[Floats, Floats, Floats]:
        """The predictor, the mean and the variance. A row that has yet to come cannot overflow."""
        predictor = beta @ self.sample.x[:, rows]
        if self.sample.offset is not None:
            predictor += self.sample.offset[rows]
        if len(units) > 1 or not units[0, -1]:
            predictor *= units > 0
        return predictor, *self.family.moments(predictor)

    def derivatives(self, fits: Ints, beta: Floats) -> tuple[Floats, Floats, Floats]:
        sample, family = self.sample, self.family
        assert isinstance(family, Curved)

        def tile(some: slice, rows: slice, units: Floats) -> Sequence[Floats]:
            x, y, weight = sample.x[:, rows], sample.y[rows], units * sample.weights[rows]
            predictor, mean, variance = self._fitted(beta[some], rows, units)
            value = _dot(y * predictor - family.cumulant(predictor, mean), weight)
            return value, (weight * (y - mean)) @ x.T, (x * (weight * variance)[:, None]) @ x.T

        value, score, information = self._summed(fits, tile, len(sample.x))
        return value, score, information

    @functools.cached_property
    def _totals(self) -> tuple[Floats, Floats, Floats]:
        """At each fit: the columns' products with each other and the outcome, and four sums."""
        sample, ends = self.sample, self.schedule.ends
        x, weight, starts = sample.x, sample.count * sample.weights, np.append(0, ends[:-1])
        grams, products = np.empty((len(ends), len(x), len(x))), np.empty((len(ends), len(x)))
        for fit, rows in enumerate(map(slice, starts.tolist(), ends.tolist())):
            weighted = x[:, rows] * weight[rows]
            grams[fit], products[fit] = weighted @ x[:, rows].T, weighted @ sample.y[rows]
        exposed = weight if sample.offset is None else weight * np.exp(sample.offset)
        columns = sample.count, weight, weight * sample.y, exposed
        sums = [np.append(0, each.cumsum())[ends] for each in columns]
        return grams.cumsum(axis=0), products.cumsum(axis=0), np.array(sums)

    @property
    def _mean(self) -> Floats:
        """The outcome's, for a unit of exposure. It is never quite 0, nor 1 for a rate."""
        count, weight, total, exposed = self._totals[2]
        half = weight / np.maximum(count, 1) / 2 + 1e-300
        return np.asarray(
            (total + half) / (exposed + 2 * half * (self.sample.offset is None) + 1e-300)
        )

    def start(self, fits: Ints) -> Floats:
        assert isinstance(self.family, Curved)
        beta = np.zeros((len(fits), len(self.sample.x)))
        beta[:, 0] = self.family.link(self._mean[fits]) * self.sample.design.has_intercept
        return beta

    @functools.cached_property
    def _span(self) -> tuple[Floats, Floats]:
        return null_space(self._totals[0])

    @functools.cached_property
    def _independent(self) -> Floats:
        """The units at each fit."""
        return self._totals[2][0] if self.sample.cluster is None else self.schedule.n.astype(float)

    @functools.cached_property
    def maximum(self) -> Maximum:
        gram, products, _ = self._totals
        if not isinstance(self.family, Curved):
            bread = inverse(gram, self._span[1])
            beta, sample = (bread @ products[:, :, None])[:, :, 0], self.sample
            # The normal equations lose digits, which one more step wins back.
            left = sample.count * sample.weights * (sample.y - beta[-1] @ sample.x)
            beta[-1] += bread[-1] @ (sample.x @ left)
            return Maximum(beta, beta, np.zeros(len(beta)), 0 * beta, gram)
        # Long tables start each tenfold stretch of fits from the last fit of the one before.
        stage = np.log10(np.maximum(self.schedule.ends, 1001) - 0.5).astype(np.int64)
        free, parts = np.ones(len(self.sample.x), dtype=bool), list[Maximum]()
        for fits in (np.flatnonzero(stage == each) for each in np.unique(stage)):
            start = self.start(fits)
            if parts and (abs(parts[-1].beta[-1] - start[0]) * self._reach[fits[-1]]).sum() < 15:
                start[:] = parts[-1].beta[-1]
            parts.append(self.maximise(fits, start, free, FULL))
        return Maximum(
            *map(
                np.concatenate, zip(*(attrs.astuple(p, recurse=False) for p in parts), strict=True)
            )
        )

    @functools.cached_property
    def _reach(self) -> Floats:
        """The range of each column at each fit. That of a constant counts as 1."""
        x, ends = self.sample.x, self.schedule.ends
        starts = np.append(0, ends[:-1]).clip(max=x.shape[1] - 1)
        high, low = (
            f.accumulate(f.reduceat(x, starts, axis=1), axis=1) for f in (np.maximum, np.minimum)
        )
        return np.where(high > low, high - low, 1.0).T

    @functools.cached_property
    def _bread(self) -> Floats:
        information = self.maximum.information
        level = information[:, 0, 0] / np.maximum(self._totals[0][:, 0, 0], 1e-300)
        return inverse(information, self._span[1] * np.where(level > 0, level, 1.0)[:, None, None])

    @functools.cached_property
    def separated(self) -> Bools:
        """By fit and column, whether the likelihood has no maximum along it."""
        if not isinstance(self.family, Curved):
            return np.zeros(self.maximum.beta.shape, dtype=bool)
        gram, _, (_, weight, _, exposed) = self._totals
        usual = self.family.moments(self.family.link(self._mean))[1] * exposed / (weight + 1e-300)
        contrasts, plain = self.sample.design.contrasts, inverse(gram, self._span[1])
        fitted, least = (_dot(contrasts @ each, contrasts) for each in (self._bread, plain))
        return np.asarray(fitted * usual[:, None] > SEPARATED * least)

    def _spread(self, fits: Ints, directions: Floats, *, jointly: bool) -> Spread:
        """`directions` turn a row into its levers on some estimates, perhaps tested `jointly`."""
        sample, beta, bread = self.sample, self.maximum.point[fits], self._bread[fits]

        def joined(values: Floats) -> Floats:
            return values.sum(axis=1, keepdims=True) if jointly else values

        def tile(some: slice, rows: slice, units: Floats) -> Sequence[Floats]:
            x, weight = sample.x[:, rows], sample.weights[rows]
            _, mean, variance = self._fitted(beta[some], rows, units)
            residual, informs = weight * (sample.y[rows] - mean), weight * variance
            lever, model = directions[some] @ x, weight * informs
            s, q = lever * residual[:, None], joined(lever * lever) * model[:, None]
            by_row = _dot(residual * residual, units), _dot(model + 0 * mean[:, :1], units)
            if sample.cluster is None:
                leverage = (np.einsum("fir,ir->fr", bread[some] @ x, x) * informs)[:, None]
            else:
                starts = np.flatnonzero(np.diff(sample.cluster[rows], prepend=-1))
                add = functools.partial(np.add.reduceat, indices=starts, axis=-1)
                pull, each = lever * (units * informs)[:, None], units[:, None]
                moved = add(pull[:, :, None] * x)
                reach = joined(((bread[some, None] @ moved) * moved).sum(axis=2))
                leverage = reach / (joined(add(pull * lever)) + 1e-300)
                s, q, residual = add(s * each), add(q * each), add(residual * units)
                units = np.ones((1, len(starts)))
            each = units[:, None]
            kept = each / np.maximum(1 - leverage, 1e-10)
            squares, q2, r2 = s * s, q * q, residual * residual
            meat = (s * kept) @ s.swapaxes(1, 2) if jointly else _dot(squares, kept)
            sums = meat, _dot(squares * s, each), _dot(q, each), _dot(q2, each), _dot(q2, kept)
            return *sums, by_row[0], _dot(r2, units), _dot(r2 * r2, units), by_row[1]

        size = len(sample.x)
        width = size * directions.shape[1] if sample.cluster is not None else size
        return Spread(*self._summed(fits, tile, width))

    def _scaled(
        self, fits: Ints, spread: Spread, sandwich: Floats, separated: Bools, df: Floats | None
    ) -> tuple[Floats, Floats]:
        """The variance to use and its degrees of freedom, by fit and hypothesis.

        A term gives its `df`. A single coefficient may have less than the model's variance, unless
        its outcomes are zeros and ones, whose variance is known. So may any test of clusters.
        """
        rank, units = self._span[0][fits, None], self._independent[fits, None]
        count, weight, total, _ = self._totals[2][:, fits]
        seen = spread.rows / spread.model * count / (count - rank[:, 0])
        dispersion = self.family.dispersion(seen, abs(total))[:, None]
        model = dispersion * spread.q
        ratio = sandwich / model
        if (df is None and self.family.has_tails) or self.sample.cluster is not None:
            # A sandwich below the model's variance is believed as far as it is well measured.
            kurtosis = units * (spread.fourths / spread.units**2)[:, None]
            doubt = np.fmin((3 * (kurtosis - 1) * spread.squares / spread.q**2) ** 2, 1.0)
            ratio = np.where(ratio < 1, np.maximum(ratio, LEAST_RATIO) ** (1 - doubt), ratio)
        else:
            ratio = np.maximum(ratio, 1.0)
        freedom = np.minimum(spread.q**2 / spread.lone, (count[:, None] - rank))
        # Separated rows have no residuals, so the other rows must say how the units vary.
        overall = np.fmax(spread.units / (spread.model + 1), 1.0)[:, None]
        variance = np.where(separated, np.maximum(overall, dispersion) * spread.q, ratio * model)
        freedom = np.where(separated, np.minimum(units - 1, count[:, None] - rank), freedom)
        others = rank[:, 0] - 1 - (1 if df is None else df)
        left = self.maximum.information[fits, 0, 0] / weight
        variance *= np.reshape(self.family.overfit(others / count, total / weight, left), (-1, 1))
        is_usable = count[:, None] - rank >= 2
        if not isinstance(self.family, Curved):
            # A perfect fit has only round-off to measure the noise by.
            explained = (
                _dot(self.maximum.beta[fits], self._totals[1][fits]) / self._totals[2][1, fits]
            )
            is_usable &= (seen > 1e-22 * explained)[:, None]
        return np.where(is_usable & (freedom > 0.5), variance, np.nan), freedom

    def _contrasts(self, fits: Ints, columns: Sequence[int]) -> tuple[Floats, Floats, Bools]:
        """Each coefficient's estimate and its direction, and whether the rows can tell it."""
        contrasts = self.sample.design.contrasts[list(columns)]
        size = np.sqrt(np.einsum("fii->fi", self._totals[0][fits] + self._span[1][fits]))
        scaled = contrasts / size[:, None] ** 2
        hidden = _dot(scaled @ self._span[1][fits], scaled) / _dot(scaled, contrasts)
        estimate = self.maximum.beta[fits] @ contrasts.T
        return estimate, contrasts @ self._bread[fits], hidden < 1e-9

    def _coefficients(self, fits: Ints, columns: Sequence[int]) -> tuple[Floats, ...]:
        """By fit and column: the estimate, the sandwich, the variance to use, and more."""
        estimate, directions, estimable = self._contrasts(fits, columns)
        spread = self._spread(fits, directions, jointly=False)
        separated, is_linear = self.separated[fits][:, columns], not isinstance(self.family, Curved)
        with np.errstate(all="ignore"):
            variance, freedom = self._scaled(fits, spread, spread.meat, separated, None)
            skew = np.where(
                separated, 0.0, np.nan_to_num(spread.cubes / spread.meat / variance**0.5)
            )
        estimate += self.sample.origin * (np.array(columns) == 0)
        estimate = np.where(separated, np.copysign(np.inf, estimate), estimate)
        hide = np.where(estimable, 1.0, np.nan)
        shown = np.where(np.isnan(variance), np.nan, spread.meat if is_linear else variance)
        shown = np.where(separated, np.inf, shown)
        return estimate * hide, np.sqrt(shown) * hide, variance * hide, freedom, skew

    def estimates(self) -> tuple[Floats, Floats]:
        """Every coefficient and its standard error, from all the rows."""
        last = np.array([len(self.schedule.n) - 1])
        estimate, error, *_ = self._coefficients(last, range(len(self.sample.x)))
        unknown = [
            column
            for column in np.flatnonzero(np.isinf(estimate[0])).tolist()
            if self._is_flat(column)
        ]
        estimate[0, unknown] = error[0, unknown] = np.nan
        return estimate[0], error[0]

    def _is_flat(self, column: int) -> bool:
        """Whether the other columns separate the rows so well that this one is of no account."""
        last, free = np.array([len(self.schedule.n) - 1]), np.arange(len(self.sample.x)) != column
        without = self.maximise(last, self.start(last) * free, free).log_likelihood
        return bool(self.maximum.log_likelihood[-1] - without[0] < 1e-3)

    def coefficients(self, columns: Sequence[int]) -> Iterator[Statistic]:
        fits = np.arange(len(self.schedule.n))
        estimate, _, variance, freedom, skew = (
            each.T for each in self._coefficients(fits, columns)
        )
        for i, column in enumerate(columns):
            fields = {"error": np.sqrt(variance[i]), "freedom": freedom[i], "skew": skew[i]}
            if not isinstance(self.family, Curved):
                yield Statistic(estimate=estimate[i], **fields)
                continue
            own = self._bread[:, column, column]
            yield Profile(
                estimate=estimate[i],
                likelihood=self,
                maximum=self.maximum,
                column=column,
                scale=variance[i] / own,
                reach=self._reach[:, column],
                ridge=self._bread[:, column] / own[:, None],
                separated=self.separated[:, column],
                **fields,
            )

    def term(self, term: Term) -> Statistic:
        """A term's columns together, given all others but those of terms that contain it."""
        fits, maximum, gram = np.arange(len(self.schedule.n)), self.maximum, self._totals[0]
        larger = ~np.isin(np.arange(len(gram[0])), term.within)
        smaller = larger & ~np.isin(np.arange(len(gram[0])), term.columns)
        (most, outer), (fewest, inner) = self._fit_of(larger), self._fit_of(smaller)
        df, size = most - fewest, len(term.columns)
        # The difference of the two projections has a direction for each degree of freedom.
        scale = np.sqrt(np.einsum("fii->fi", maximum.information) + 1e-300)
        reach = maximum.information / scale[:, :, None] / scale[:, None, :]
        values, vectors = np.linalg.eigh(reach)
        half = vectors * np.sqrt(values.clip(0))[:, None, :] * scale[:, :, None]
        gap = (outer - inner) @ half
        kept = np.linalg.eigh(half.swapaxes(1, 2) @ gap)[1][:, :, -size:]
        is_used = np.arange(size) >= size - df[:, None]
        directions = (gap @ kept * is_used[:, None, :]).swapaxes(1, 2)
        z = (directions @ maximum.information @ maximum.beta[:, :, None])[:, :, 0]
        spread, square = self._spread(fits, directions, jointly=True), _dot(z, z)
        separated = self.separated[:, list(term.columns)].sum(axis=1, keepdims=True) > 0
        with np.errstate(all="ignore"):
            sandwich = np.einsum("fii->f", spread.meat)[:, None]
            variance, freedom = self._scaled(fits, spread, sandwich, separated, df)
            variance, freedom = variance[:, 0] / df, freedom[:, 0]
            meat = np.nan_to_num(spread.meat / sandwich[:, :, None])
            solved = (inverse(meat + 1e-9 * np.eye(size)) @ z[:, :, None])[:, :, 0]
            along = sandwich[:, 0] * square / _dot(z, solved)
            welch = as_welch(variance, freedom, df, along, np.einsum("fij,fij->f", meat, meat))
            variance, freedom = np.where(separated[:, 0], [variance, freedom], welch)
            if isinstance(self.family, Curved):
                square = self._likelihood_ratio(term, larger, smaller, square)
            root = np.sqrt(square / variance)
        error = np.where(np.isfinite(root) & (df > 0), 1.0, np.nan)
        return Statistic(estimate=root, error=error, freedom=freedom, df=df)

    def _fit_of(self, columns: Bools) -> tuple[Floats, Floats]:
        """The rank of a model with only these columns, and the inverse of its information."""
        mask, gram = np.outer(columns, columns), self._totals[0]
        information = self.maximum.information
        rank, unseen = null_space(gram * mask)
        level = (information[:, 0, 0] / np.maximum(gram[:, 0, 0], 1e-300) + 1e-100)[:, None, None]
        return rank, inverse(information * mask, unseen * level) * mask

    def _likelihood_ratio(self, term: Term, larger: Bools, smaller: Bools, wald: Floats) -> Floats:
        moves = np.sqrt(np.einsum("fii->fi", self._bread)) * self._reach
        fits = np.flatnonzero((moves[:, [*term.columns, *term.within]] > QUADRATIC).any(axis=1))
        fitted = (self.maximise(fits, self.start(fits) * free, free) for free in (larger, smaller))
        with_it, without = (each.log_likelihood for each in fitted)
        wald[fits] = np.maximum(2 * (with_it - without), 0.0)
        return wald

    def residuals(self, columns: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """At the last fit: each row's levers on the coefficients, its residual and its variance."""
        sample, last = self.sample, np.array([len(self.schedule.n) - 1])
        _, mean, variance = self._fitted(self.maximum.beta[last], slice(None), np.ones((1, 1)))
        levers = self._contrasts(last, columns)[1][0] @ sample.x * sample.weights
        return levers, sample.y - mean[0], variance[0] + 0 * sample.y
