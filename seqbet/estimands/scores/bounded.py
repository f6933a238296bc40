"""Outcomes with known bounds, scored as they are, and a prediction of each from earlier rows."""

import math

import attrs
import numpy as np

from seqbet.designs.payoffs import Scored
from seqbet.designs.rows import Rows
from seqbet.designs.two_arms import PREDICTION_MEMORY
from seqbet.support.arrays import Floats, Ints, constant
from seqbet.support.jit import kernel, python_first

# A better prediction of each outcome, from a ridge regression fitted to earlier rows. The
# prediction uses the row's covariates, but neither its arm nor its outcome. So a bad model can cost
# rows, and cannot cost validity.

# A category's labels are hashed into this many codes, so that the state has a fixed size.
CATEGORY_CODES = 512


@kernel
def _fill_category_scores(
    codes: Ints, y: Floats, shrinkage: float, table: Floats, out: Floats
) -> None:
    """Score each row by how far its category's earlier outcomes lay above the mean of all.

    `table` holds each code's count and sum; its last column is for all rows together.
    """
    for i in range(len(y)):
        code = codes[i]
        out[i] = math.nan
        if code >= 0:
            mean = table[1, -1] / max(table[0, -1], 1.0)
            out[i] = (table[1, code] - mean * table[0, code]) / (table[0, code] + shrinkage)
            for column in (code, CATEGORY_CODES):
                table[0, column] += 1.0
                table[1, column] += y[i]


@kernel
def _predict_then_learn(
    values: Floats, slopes: Floats, counts: Floats, means: Floats, products: Floats, out: Floats
) -> None:
    """`values` has the outcome in its last column. A missing covariate counts as its mean."""
    size = values.shape[1]
    centred = np.empty(size)
    for i in range(len(out)):
        prediction = 0.0
        for j in range(size):
            centred[j] = 0.0
            if not math.isnan(values[i, j]):
                step = values[i, j] - means[j]
                if j < size - 1:
                    prediction += slopes[j] * step
                counts[j] += 1.0
                means[j] += step / counts[j]
                centred[j] = step * math.sqrt(1.0 - 1.0 / counts[j])  # Welford's update
        out[i] = prediction if math.isfinite(prediction) else 0.0
        for j in range(size):
            for k in range(j + 1):
                products[j, k] += centred[j] * centred[k]


def _fit(products: Floats, ridge: float) -> Floats:
    """Ridge slopes on standardised covariates, from the lower triangle of centred products."""
    spread = np.sqrt(products.diagonal()[:-1])
    usable = np.flatnonzero((spread > 1e-150) & (spread < 1e150))
    spread = spread[usable]
    lower = np.tril(products[np.ix_(usable, usable)], -1) / np.outer(spread, spread)
    correlations = lower + lower.T + (1.0 + ridge) * np.eye(len(usable))
    slopes = np.zeros(len(products) - 1)
    slopes[usable] = np.linalg.solve(correlations, products[-1, usable] / spread) / spread
    return slopes


@attrs.frozen(eq=False)
class Regression:
    """Running moments of the covariates and the outcome, and the slopes last fitted to them.

    The fit is renewed each time the rows have grown by `refit_growth`. Slopes and category
    means are shrunk as if by `shrinkage` rows (per covariate) that show nothing.
    """

    counts: Floats
    means: Floats
    products: Floats
    slopes: Floats
    categories: tuple[Floats | None, ...]
    n: int = 0
    next_fit: int = 16
    refit_growth: float = 1.125
    shrinkage: float = 4.0

    @classmethod
    def of(cls, size: int) -> "Regression":
        moments = np.zeros(size + 1), np.zeros(size + 1), np.zeros((size + 1, size + 1))
        return cls(*moments, slopes=np.zeros(size), categories=(None,) * size)

    def adjust(
        self, covariates: tuple[Floats | Ints, ...], y: Floats, most: float = 1.0
    ) -> tuple["Regression", Floats]:
        """How far above the usual level each row's outcome is expected to lie, up to `most`."""
        if not len(y):
            return self, np.empty(0)
        values, categories = self._numeric(covariates, y)
        counts, means, products = self.counts.copy(), self.means.copy(), self.products.copy()
        slopes, next_fit = self.slopes, self.next_fit
        out = np.empty(len(y))
        done = 0
        while done < len(y):
            end = min(next_fit - self.n, len(y))
            _predict_then_learn(values[done:end], slopes, counts, means, products, out[done:end])
            if self.n + end == next_fit:
                slopes = _fit(products, self.shrinkage * len(slopes) / next_fit)
                next_fit = math.ceil(next_fit * self.refit_growth)
            done = end
        fitted = counts, means, products, slopes, categories, self.n + len(y), next_fit
        return Regression(*fitted, self.refit_growth, self.shrinkage), out.clip(-most, most)

    def residual_variance(self) -> float:
        """Of a new outcome about the latest fit, by Akaike's final prediction error.

        The early rounds had a poorer fit than those to come.
        """
        n, size = self.n, len(self.slopes) + 1
        terms = np.append(-self.slopes, 1.0)
        products = np.tril(self.products) + np.tril(self.products, -1).T
        with np.errstate(all="ignore"):  # a covariate may be too large to square
            squares = float(terms @ products @ terms)
        return squares / n * (n + size) / (n - size) if n > size and squares >= 0 else math.inf

    def _numeric(
        self, covariates: tuple[Floats | Ints, ...], y: Floats
    ) -> tuple[Floats, tuple[Floats | None, ...]]:
        columns, categories = [], []
        for column, table in zip(covariates, self.categories, strict=True):
            if column.dtype.kind == "i":
                table = np.zeros((2, CATEGORY_CODES + 1)) if table is None else table.copy()
                codes, column = np.asarray(column, dtype=np.int64), np.empty(len(y))
                _fill_category_scores(codes, y, self.shrinkage, table, column)
            columns.append(column)
            categories.append(table)
        return np.column_stack([*columns, y]), tuple(categories)


def with_covariates(
    regression: Regression | None, rows: Rows, scored: Scored
) -> tuple[Regression | None, Scored]:
    """Improve the predictions of values whose range is learnt."""
    if regression is None:
        return None, scored
    surprise = scored.value - scored.prediction
    regression, adjustment = regression.adjust(rows.covariates, surprise, np.inf)
    prediction = np.clip(scored.prediction + adjustment, scored.low, scored.high)
    return regression, attrs.evolve(scored, prediction=prediction)


@python_first
@kernel
def _fill_predictions(
    y: Floats, adjustment: Floats, level: float, n: int, memory: float, out: Floats
) -> float:
    for i in range(len(y)):
        out[i] = min(max(level + adjustment[i], 0.0), 1.0)
        rate = 1.0 / min(n + i + 1.0, memory)
        level = (1.0 - rate) * level + rate * (y[i] - adjustment[i])
    return level


@attrs.frozen(eq=False)
class BoundedScore:
    """Between arms, the prediction is the recent mean `level` of `n` rows, and the regression's."""

    regression: Regression | None = None
    relative: bool = False
    memory: float = PREDICTION_MEMORY
    level: float = 0.5
    n: int = 0

    def update(self, rows: Rows) -> tuple["BoundedScore", Scored]:
        regression, adjustment = self.regression, constant(0.0, len(rows))
        if rows.treated is None:
            return self, Scored(rows.values, adjustment)
        if regression is not None:
            regression, adjustment = regression.adjust(rows.covariates, rows.x)
        scored = Scored(rows.x, np.empty(len(rows)))
        level = _fill_predictions(
            rows.x, adjustment, self.level, self.n, self.memory, scored.prediction
        )
        later = BoundedScore(regression, self.relative, self.memory, level, self.n + len(rows))
        return later, scored.as_lift(rows.treated) if self.relative else scored
