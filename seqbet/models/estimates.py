"""Tests of estimates that were made elsewhere: by any model's `fit`, or by a warehouse."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.models.evidence import Evidence, Schedule, Statistic
from seqbet.models.fit import Coefficient, SequentialFit
from seqbet.models.frame import Frame, is_listed, is_monotone, model_settings, require_names
from seqbet.models.results import Call, words_for
from seqbet.models.sample import clusters_of
from seqbet.reading.arguments import AlternativeName, Name
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.arrays import Ints
from seqbet.support.notes import Note, fitting, warning
from seqbet.support.threads import map_on_threads
from seqbet.support.validate import Names, Number, Seed, Whole

# A model of unknown kind may be slow, and its errors may need many units. So it is fitted seldom:
# at these counts in each power of ten, from so many units on; or in steps of a horizon.
DECADE = np.array([10, 12, 15, 20, 25, 30, 40, 50, 60, 80])
FEWEST_ROWS, FEWEST_CLUSTERS, ROWS_A_COEFFICIENT = 200, 20, 25
HORIZON_STEPS = np.arange(10, 21) / 20
UNTESTED = re.compile(r"Intercept|const|.* (Var|Cov)|alpha|sigma2|scale")

LEVEL = re.compile(r"\[[^]]*\]")

Fitter = Callable[[pd.DataFrame], Any]


def _wrapped_counts(n: int, horizon: int | None, fewest: int) -> Ints:
    counts = np.outer(10 ** np.arange(len(str(n))), DECADE).ravel()
    counts = counts[counts >= fewest]
    if horizon is not None:
        steps = np.ceil(horizon * HORIZON_STEPS).astype(np.int64)
        counts = np.union1d(
            counts[(counts >= 5 * fewest) & (counts < steps[0]) | (counts > horizon)], steps
        )
    return counts[counts <= n]


def _estimates(fitted: Any) -> tuple[pd.DataFrame, float]:
    """`estimate` and `error` by name, and the residual degrees of freedom if the model has them."""
    if not (hasattr(fitted, "params") and hasattr(fitted, "bse")):
        raise TypeError(
            f"The function must return a fitted model with params and bse, not a "
            f"{type(fitted).__name__}. With statsmodels, end it with .fit()."
        )
    try:
        estimate = pd.Series(
            np.atleast_1d(fitted.params) if np.isscalar(fitted.params) else fitted.params,
            dtype=float,
        )
        error = pd.Series(fitted.bse, estimate.index, dtype=float)
    except (TypeError, ValueError):
        estimate = error = pd.Series()
    if not len(estimate) or (error < 0).any() or estimate.index.has_duplicates:
        raise ValueError(
            "The model's params and bse must each be one row of numbers, with a name or a place "
            "for each coefficient. A standard error cannot be negative."
        )
    names = [f"x{name}" if isinstance(name, int) else str(name) for name in estimate.index]
    table = pd.DataFrame({"estimate": estimate, "error": error}).set_axis(names)
    search = getattr(fitted, "mle_retvals", None) or {}
    if not search.get("converged", getattr(fitted, "converged", True)):
        table["error"] = np.nan
    freedom = getattr(fitted, "df_resid", None)
    return table, np.inf if freedom is None else float(freedom)


def _in_terms_of(names: list[str], found: pd.DataFrame) -> pd.DataFrame:
    """An early fit's estimates, but for those that a level which came later may have redefined.

    If a factor's first coefficient is missing, the others may be measured from another reference.
    """
    first = {LEVEL.sub("", name): name for name in reversed(names)}
    lacking = [stem for stem, name in first.items() if name not in found.index]
    moved = {part for stem in lacking for part in [*stem.split(":"), "Intercept"]}
    if any(stem in names for stem in lacking) or not set(found.index) <= set(names):
        return found[:0].reindex(names)
    return found[[moved.isdisjoint(LEVEL.sub("", k).split(":")) for k in found.index]].reindex(
        names
    )


def fit_function(
    data: object,
    function: Fitter,
    settings: Settings,
    cluster: Hashable,
    terms: list[str] | None,
    rng: Seed,
) -> SequentialFit:
    """A fit that fails at an early look is no evidence. One that fails on all the rows raises."""
    frame = Frame(data, settings, lambda table: table.names)
    rows, unit = frame.usable(), "row" if cluster is None else "cluster"
    if isinstance(data, pd.DataFrame):
        table = data if frame.reader.rows is None else data.iloc[frame.reader.rows]
    else:
        table = pd.DataFrame({k: frame.reader.column(k).values.array for k in frame.table.names})
    at, ends = frame.at(rows), np.arange(1, len(table) + 1)
    if cluster is not None:
        order, codes = clusters_of(frame, cluster, rows)
        table, at, ends = table.iloc[order], at[order], np.bincount(codes).cumsum()
    final, n = _estimates(function(table.copy())), len(ends)
    names = list(final[0].index)
    horizon = settings.horizon if isinstance(settings.horizon, int) else None

    def looks(most: int, coefficients: int) -> Ints:
        rows = max(FEWEST_ROWS, ROWS_A_COEFFICIENT * coefficients)
        return _wrapped_counts(most, horizon, rows if cluster is None else FEWEST_CLUSTERS)

    def early(size: int) -> tuple[pd.DataFrame, float]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _estimates(function(table.iloc[: ends[size - 1]].copy()))
        except Exception:  # a model may fail in any way on too few rows
            return final[0] * np.nan, np.nan

    sorted_by = _sorted_by(table.iloc[ends - 1], settings, cluster)
    once = sorted_by is not None and len(looks(n, len(names))) > 0
    sizes = np.array([n]) if once else np.union1d(looks(n, 1), n)
    fits = [*map_on_threads(early, sizes[:-1].tolist(), 1, "fitting"), final]
    # Each look goes by its own fit's size, or a level that came later would move it.
    widths = np.array([len(found) for found, _ in fits])
    is_look = np.array([size in looks(size, k) for size, k in zip(sizes, widths, strict=True)])
    schedule = Schedule(sizes, ends[sizes - 1], at[ends[sizes - 1] - 1], is_look)
    values = np.array([_in_terms_of(names, found).to_numpy() for found, _ in fits]).T
    values[1, ~np.isfinite(values).all(axis=0)] = np.nan
    freedom = np.fmin(
        [each for _, each in fits], sizes - widths.clip(max=n if cluster is None else 2)
    )
    tested = [name for name in names if not UNTESTED.fullmatch(name)] or names[:1]
    if terms is not None:
        tested = [name for term in terms for name in _named(term, names)]
    coefficients = []
    for name, estimate, error in zip(names, *values, strict=True):
        statistic = Statistic(estimate=estimate, error=error, freedom=freedom)
        tails = bool(settings.null or settings.margin or UNTESTED.fullmatch(name))
        evidence = Evidence(statistic, schedule, settings, once, tails) if name in tested else None
        coefficients.append(Coefficient(name, estimate[-1], error[-1], evidence))
    if failed := int((is_look & np.isnan(values[1]).all(axis=0)).sum()):
        frame.notes.append(
            Note(
                f"The model failed or did not converge at {failed} of {is_look.sum()} looks, "
                "which gave no evidence."
            )
        )
    if not (once or is_look.any()):
        first = looks(10 * max(horizon or 0, FEWEST_ROWS * len(names)), len(names))[0]
        frame.notes.append(
            Note(
                f"The test is waiting for {first:,} {unit}s, as a model's own errors may be too "
                "small on fewer."
            )
        )
    call = Call(
        settings=frame.settings,
        test="Sequential test of a fitted model",
        data="the function's own columns",
        n=n,
        unit=unit,
        notes=tuple(frame.notes),
        unordered=f"are sorted by {sorted_by!r}, and there is no order=",
        assumes="The model's standard errors are right. Its residuals were not checked.",
        rng=rng,
    )
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    stems = {each: LEVEL.sub("", each) for each in names}
    sources = {stems[k] if [*stems.values()].count(stems[k]) == 1 else k: k for k in tested}
    return SequentialFit._of(name, call, coefficients, sources)


def _named(term: str, names: list[str]) -> list[str]:
    found = [name for name in names if term in (name, LEVEL.sub("", name))]
    if not found:
        raise ValueError(
            f"The model has no term {term!r}.{validate.suggestion(term, names)} It has "
            f"{validate.listing(names)}."
        )
    return found


def _sorted_by(table: pd.DataFrame, settings: Settings, cluster: Hashable) -> Hashable:
    """A column of measurements or of a few labels by which a table with no `order` is sorted."""
    for name, column in table.items() if settings.order is None else ():
        if name == cluster or column.dtype.kind in "mM":
            continue
        if column.dtype.kind == "f" and is_monotone(column.dropna().to_numpy(dtype=float)):
            return name
        has_few = column.iloc[:: len(column) // 100 + 1].astype(str).nunique() <= 5
        if has_few and is_listed(pd.factorize(column.astype(str))[0]):
            return name
    return None


def z_test(
    data: object,
    estimate: Name,
    *,
    std_error: Name,
    n: Name,
    mu: Number = 0,
    alternative: AlternativeName = "two-sided",
    margin: Number | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialResult:
    """Test any estimate that has a standard error, from a table with a row for each look.

    Each row is about all the data so far, and may come from SQL, Spark or anything else. Such an
    estimate moves as a Brownian motion in `n` does, which is all that the bets need. The test
    cannot see the units, so the errors must be right: for a rare outcome on uneven arms, pass the
    larger of Welch's error and the pooled one.

    Args:
        data: A table of any library that `sequential_test` takes.
        estimate: The column of estimates.
        std_error: The column of their standard errors.
        n: The column that counts the units so far. It must grow as the information does, so count
            user-days if users return and their totals grow.
        mu: The null value.
        alternative: "two-sided", "greater" or "less".
        margin: Show that the truth is within this distance of `mu`.
        alpha: The chance of ever rejecting a true null.
        horizon: The planned end, counted as `n` is. Choose it before you look.
        order: The column that orders the looks, such as the day. By default, the rows' own order.
        nan_policy: "omit" skips a look with a missing value; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialResult`, whose `guarantee` is "large sample".

    See Also:
        sequential_fit: Fit a model to the rows themselves.

    Example:
        >>> import seqbet as sb
        >>> looks = {"lift": [0.9, 0.6, 0.7], "se": [0.4, 0.28, 0.2], "users": [500, 1000, 2000]}
        >>> sb.z_test(looks, "lift", std_error="se", n="users", horizon=2000).stopping_time
        2000
    """
    require_names(estimate=estimate, std_error=std_error, n=n)
    options = {"mu": mu, "alternative": alternative, "margin": margin, "alpha": alpha}
    settings = model_settings(
        "units", horizon=horizon, order=order, nan_policy=nan_policy, **options
    )
    with fitting("z_test"):
        frame = Frame(data, attrs.evolve(settings, x=estimate), lambda _: [estimate, std_error, n])
        values, errors, units = map(frame.numbers, (estimate, std_error, n))
        frame.reader.column(std_error).refuse(errors < 0, ". A standard error cannot be negative.")
        counts = frame.reader.column(n)
        counts.refuse(
            (units < 0) | (units % 1 > 0) | (units > 2.0**53),
            ". n must be a whole number of units.",
        )
        counts.refuse(
            units < np.fmax.accumulate(units),
            ", which is fewer than at an earlier look. Each row must be about all the data so far, "
            "and not about one day's or one segment's. Pass order= if the looks are out of order.",
        )
        counts.refuse(
            (np.diff(units, prepend=-1) == 0) & (np.diff(values, prepend=np.nan) ** 2 > 0),
            ", as at the look before, but the estimate has changed. n must grow with the "
            "information: count user-days, if users return.",
        )
        rows = frame.usable()
    is_new = np.diff(units[rows], prepend=0) > 0
    if not is_new.any():
        raise ValueError(f"Column {n!r} counts no units yet.")
    values, errors, units = (each[rows][is_new] for each in (values, errors, units))
    sizes = units.astype(np.int64)
    schedule = Schedule(sizes, sizes, frame.at(rows)[is_new], np.ones(len(sizes), dtype=bool))
    statistic = Statistic(estimate=values, error=errors, freedom=sizes.astype(float) - 1)
    spreads = (errors * np.sqrt(sizes))[(errors > 0) & (sizes >= 100)]
    if (
        len(spreads) > 3
        and (np.diff(spreads) > 0).mean() > 0.9
        and spreads[-1] > 1.5 * spreads[len(spreads) // 4]
    ):
        frame.notes.append(
            warning(
                f"The standard error falls far more slowly than {n!r} grows, as when users return "
                "and their totals grow. n must grow with the information, as user-days do."
            )
        )
    call = Call(
        settings=frame.settings,
        test="Sequential z-test",
        data=f"{estimate} at {len(sizes):,} looks",
        n=int(sizes[-1]),
        unit="unit",
        dropped=frame.dropped,
        notes=tuple(frame.notes),
        assumes="Each look is about all the units so far, and its standard error is right.",
        rng=rng,
    )
    words = words_for(frame.settings, str(estimate), str(estimate), errors[-1])
    evidence = Evidence(
        statistic, schedule, frame.settings, needs_tails=bool(settings.null or margin)
    )
    return call.result(evidence, words, "estimate", named={"outcome": str(estimate)})._announced(2)
