"""`cor_test`: Pearson's and Spearman's correlation.

Against 0 the statistic is the usual t, which is sinh(atanh r) times the root of n - 2. Against any
other null it is the same function of the gap on Fisher's scale. That variance is too small for
long tails or uneven scatter, so it is raised to what the rows' influences show.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Literal

import attrs
import numpy as np

from seqbet.estimands.words import Difference
from seqbet.models import checks
from seqbet.models.classical import Looks, Outcome, calling, midranks, prefixes, split
from seqbet.models.evidence import Statistic
from seqbet.models.frame import Frame, model_settings
from seqbet.reading.arguments import AlternativeName, Name
from seqbet.reading.table import Table
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, warning
from seqbet.support.validate import Names, Number, Seed, Whole

# Fewer rows cannot show that their scatter is uneven, and only a horizon holds back their looks.
FEWEST_WITH_NO_HORIZON = 10
NEARLY_ONE = 1 - 1e-15


def _fisher(r: Floats | float) -> Floats:
    return np.asarray(np.arctanh(np.clip(r, -NEARLY_ONE, NEARLY_ONE)))


@attrs.frozen(kw_only=True, eq=False)
class Correlation(Statistic):
    """Its `error` is on Fisher's scale."""

    def root(self, null: Floats | float, fits: Ints) -> Floats:
        return np.asarray(np.sinh(_fisher(self.estimate[fits]) - _fisher(null)) / self.error[fits])

    def null_at(self, root: Floats, fits: Ints) -> Floats:
        return np.tanh(_fisher(self.estimate[fits]) - np.arcsinh(root * self.error[fits]))


def _as_given(values: Floats, count: Floats, ends: Ints) -> Iterator[Floats]:
    return (values[:end] for end in ends[::-1].tolist())


def _as_ranks(values: Floats, count: Floats, ends: Ints) -> Iterator[Floats]:
    for rows in prefixes(values.argsort(), ends):
        ranks = np.empty(len(rows))
        ranks[rows] = midranks(values[rows], count[rows])
        yield ranks


METHODS = {"pearson": ("Pearson", _as_given), "spearman": ("Spearman", _as_ranks)}


def _sums(x: Floats, y: Floats, count: Floats) -> list[float]:
    """The units, and the sums about the means of the products of two and of four values."""
    n = count.sum()
    x, y = x - count @ x / n, y - count @ y / n
    products = np.array([x * x, x * y, y * y])
    weighted = products * count
    return [n, *weighted.sum(axis=1), *(weighted @ products.T).ravel()]


def _statistic(sums: Floats) -> Correlation:
    (n, xx, xy, yy), fourths = sums[:, :4].T, sums[:, 4:].reshape(-1, 3, 3)
    r = np.clip(xy / np.sqrt(xx * yy), -1, 1)
    # A row's influence on r is a sum of its three products, with these factors.
    factors = np.array([-r / 2 / xx, 1 / np.sqrt(xx * yy), -r / 2 / yy]).T
    seen = np.einsum("fi,fij,fj->f", factors, fourths, factors) / (1 - r * r) ** 2
    # Long tails add variance that most samples do not show, and more so for a larger r.
    tails = r * r * (n * (fourths[:, 0, 0] / xx**2 + fourths[:, 2, 2] / yy**2) / 6 - 1)
    excess = np.where(1 - r * r > 1e-6, np.maximum(np.maximum(seen * n - 1, tails), 0.0), 0.0)
    # Normal rows give a small excess by chance. A large one rests on few rows, and falls short.
    ratio = 1 + excess**3 / (excess**2 + 6 / n)
    error = np.where((n >= 4) & np.isfinite(r), np.sqrt(ratio ** (1 + 8 / n) / (n - 2)), np.nan)
    return Correlation(estimate=r, error=error, freedom=np.clip((n - 2) / ratio**3, 3.0, n - 2))


def _on_dependence(x: Floats, y: Floats) -> Iterator[Note]:
    """Two series that each wander are nearly always found to be correlated."""
    x, y = ((each - each.mean()) / each.std() for each in (x, y))
    influence = x * y - (x @ y / len(x)) * (x * x + y * y) / 2
    starts = checks.blocks(len(x), checks.MOST_BLOCKS)
    if (
        len(starts) > 1
        and influence.std() > 1e-9
        and checks.is_dependent(influence, np.ones(len(x)), starts, checks.LEVEL)
    ):
        yield warning(
            "Rows that are close in time depend on each other, so the columns can seem correlated "
            "when they are not. For two time series, test their changes from row to row."
        )


def cor_test(
    data: object,
    x: Name | None = None,
    y: Name | None = None,
    *,
    method: Literal["pearson", "spearman"] = "pearson",
    count: Name | None = None,
    mu: Number = 0,
    alternative: AlternativeName = "two-sided",
    margin: Number | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialResult:
    """Test a correlation, however often you look.

    On independent rows its statistic moves as a Brownian motion does, so `sequential_fit`'s bets
    are valid for it. Its variance allows for long tails and uneven scatter.

    Args:
        data: A table of any library that `sequential_test` takes.
        x: One column, or a formula "y ~ x". If the table has only two columns, neither is needed.
        y: The other column.
        method: "pearson", or "spearman" for the correlation of the ranks.
        count: The column of frequencies: how many units have the row's values.
        mu: The null value of the correlation.
        alternative: "two-sided", "greater" or "less".
        margin: Show that the correlation is within this distance of `mu`.
        alpha: The chance of ever rejecting a true null.
        horizon: The planned number of rows. Choose it before you look.
        order: The column that gives arrival order, or a list in which later columns break ties.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialResult`, whose estimate is r.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        sequential_fit: Estimate the slope, or adjust for other columns.

    Example:
        >>> import seqbet as sb
        >>> table = {"hours": [2, 9, 4, 7, 1, 8, 5, 3], "mark": [51, 88, 60, 71, 45, 85, 70, 58]}
        >>> result = sb.cor_test(table, "hours", "mark", horizon=8)
        >>> result.direction, round(result.estimate, 3)
        ('greater', 0.981)
    """
    outcomes: list[Outcome] = []

    def wanted(table: Table) -> list[Hashable]:
        names = [name for name in split(table, x, y, "cor_test") if name is not None]
        names = names or [name for name in table.names if name not in settings.columns]
        if len(names) != 2:
            raise ValueError(
                f"Name two columns, as in cor_test(data, 'x', 'y'); the table has "
                f"{validate.listing(table.names)}."
            )
        outcomes.extend(Outcome.of(name, table) for name in names)
        return [name for each in outcomes for name in each.columns]

    with calling("cor_test", data, (x, y), "For samples a and b, call cor_test({'a': a, 'b': b})."):
        validate.one_of("method", method, METHODS)
        options = {"mu": mu, "alternative": alternative, "margin": margin, "alpha": alpha}
        settings = model_settings(
            "rows", count=count, horizon=horizon, order=order, nan_policy=nan_policy, **options
        )
        if abs(settings.null) + (settings.margin or 0.0) >= 1:
            raise ValueError("mu and margin are correlations, and must stay between -1 and 1.")
        frame = Frame(data, settings, wanted)
        read = [each.read(frame, to_rank=method == "spearman") for each in outcomes]
        rows = frame.usable()
        columns = [each.values(frame, own, rows) for each, own in zip(outcomes, read, strict=True)]
    (first, second), (title, at_looks) = (each.name for each in outcomes), METHODS[method]
    looks = Looks.of(frame, rows, [], dict(zip((first, second), columns, strict=True)))
    pairs = zip(
        *(at_looks(each - each[0], looks.count, looks.schedule.ends) for each in columns),
        strict=True,
    )
    with np.errstate(all="ignore"):
        if not looks.unordered and count is None:
            frame.notes += _on_dependence(*columns)
        statistic = _statistic(
            np.array([_sums(a, b, looks.count[: len(a)]) for a, b in pairs][::-1])
        )
    if horizon is None and not looks.unordered:
        statistic.error[looks.schedule.n < FEWEST_WITH_NO_HORIZON] = np.nan
    return looks.result(
        statistic,
        rng,
        test=f"Sequential test of {title}'s correlation",
        topic=f"{first} and {second}",
        effect=f"{title}'s r",
        estimand="correlation",
        wording={"scale": Difference((-1.0, 1.0)), "named": f"correlation of {first} and {second}"},
        named={"design": "paired", "outcome": f"{first}, {second}"},
    )._announced(stacklevel=2)
