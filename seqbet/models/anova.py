"""`anova_test`: whether groups differ in their means, their ranks or their spreads.

This is `Regression.term` for one factor, from each group's size, mean and variance. That lets the
values be worked out afresh at each look, as ranks and distances from a median must be.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.models.classical import (
    Looks,
    Outcome,
    calling,
    check_groups,
    group_table,
    midranks,
    on_totals,
    prefixes,
    split,
    statistic_line,
    units_by_label,
)
from seqbet.models.evidence import Statistic
from seqbet.models.frame import Factor, Frame, model_settings
from seqbet.models.regression import as_welch
from seqbet.reading.arguments import Name
from seqbet.reading.table import Table, as_table
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note
from seqbet.support.validate import Names, Number, Seed, Whole

AtLooks = Iterator[tuple[Ints | slice, Floats]]
"""From the last look back: its rows, and the values that are compared."""


def _plain(y: Floats, codes: Ints, count: Floats, ends: Ints) -> AtLooks:
    centred = y - y[0]
    return ((slice(end), centred[:end]) for end in ends[::-1].tolist())


def _ranked(y: Floats, codes: Ints, count: Floats, ends: Ints) -> AtLooks:
    return ((rows, midranks(y[rows], count[rows])) for rows in prefixes(y.argsort(), ends))


def _from_medians(y: Floats, codes: Ints, count: Floats, ends: Ints) -> AtLooks:
    for rows in prefixes(np.lexsort((y, codes)), ends):
        values, own, above = y[rows], codes[rows], count[rows].cumsum()
        sizes = np.bincount(own, count[rows])
        middles = sizes.cumsum() - sizes / 2
        low, high = (
            above.searchsorted(middles, side).clip(max=len(rows) - 1) for side in ("left", "right")
        )
        yield rows, np.abs(values - ((values[low] + values[high]) / 2)[own])


@attrs.frozen
class Kind:
    """`statistic` gives the fixed test's own, from the share of the variance between the groups."""

    test: str
    estimand: str
    values: Callable[[Floats, Ints, Floats, Ints], AtLooks]
    statistic: Callable[[float, float, float], tuple[str, str]]


def _f(share: float, groups: float, n: float, name: str = "F") -> tuple[str, str]:
    f = share / (1 - share) * (n - groups) / (groups - 1) if share < 1 else math.nan
    return statistic_line(name, f, groups - 1, n - groups)


def _h(share: float, groups: float, n: float) -> tuple[str, str]:
    return statistic_line("H", share * (n - 1), groups - 1)


KINDS = {
    "": Kind("one-way ANOVA", "mean", _plain, _f),
    "rank": Kind("Kruskal-Wallis test", "rank", _ranked, _h),
    "spread": Kind("Levene test, about medians", "spread", _from_medians, _f),
}


def _moments(at_looks: AtLooks, groups: Factor, count: Floats) -> Floats:
    """Each group's size, mean and sum of squares, at each look."""
    found, size = [], len(groups.labels)
    for rows, values in at_looks:
        codes, units = groups.codes[rows], count[rows]
        n = np.bincount(codes, units, size)
        means = np.bincount(codes, units * values, size) / np.maximum(n, 1)
        found.append([n, means, np.bincount(codes, units * (values - means[codes]) ** 2, size)])
    return np.array(found[::-1]).swapaxes(0, 1)


def _between(n: Floats, means: Floats) -> Floats:
    centre = (n * means).sum(axis=-1, keepdims=True) / n.sum(axis=-1, keepdims=True)
    return np.asarray((n * (means - centre) ** 2).sum(axis=-1))


def _statistic(n: Floats, means: Floats, squares: Floats) -> Statistic:
    """A group of one row shows no spread, so it waits for its second."""
    n = np.where(n > 1, n, 0.0)
    total, df = n.sum(axis=1), (n > 0).sum(axis=1) - 1.0
    share, variances = n / total[:, None], squares / np.maximum(n - 1, 1)
    pooled, between = squares.sum(axis=1) / (total - df - 1), _between(n, means)
    trace = ((1 - share) * variances).sum(axis=1)
    lone = np.where(n > 0, (1 - share) ** 2 / (n - 1), 0.0).sum(axis=1)
    freedom = np.minimum(df**2 / lone, total - df - 1)
    products = (variances**2 * (1 - 2 * share)).sum(axis=1) + (share * variances).sum(axis=1) ** 2
    along = between / _between(n / (variances + 1e-9 * trace[:, None]), means)
    variance, freedom = as_welch(
        np.maximum(trace / df, pooled), freedom, df, along, products / trace**2
    )
    is_usable = (df > 0) & (pooled > 1e-22 * (share * means**2).sum(axis=1))
    root = np.sqrt(between / variance)
    return Statistic(estimate=root, error=np.where(is_usable, 1.0, np.nan), freedom=freedom, df=df)


def anova_test(
    data: object,
    x: Name | Iterable[Name] | None = None,
    group: Name | None = None,
    *,
    count: Name | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialResult:
    """Test whether any of several groups differ, however often you look.

    It is `sequential_fit`'s test of one factor, and is valid for the same reason. The groups need
    not have equal spreads.

    Args:
        data: A table of any library that `sequential_test` takes.
        x: A formula: "y ~ group" for one-way ANOVA, "rank(y) ~ group" for Kruskal and Wallis's
            test, or "spread(y) ~ group" for Levene's, about medians. For a wide table, a list of
            the columns that each hold one group's values; by default, all of them.
        group: The column of labels, if `x` is not a formula.
        count: The column of frequencies: how many units have the row's value.
        alpha: The chance of ever rejecting a true null.
        horizon: The planned number of values, in all groups together. Choose it before you look.
        order: The column that gives arrival order, or a list in which later columns break ties.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialResult`. Its estimate is eta squared, the share of the variance that lies
        between the groups, and has no interval. `arms` has the groups' means.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        t_test: Compare two groups, with an interval.
        sequential_fit: Test several factors.
        best_arm: Find the best group.

    Example:
        >>> import seqbet as sb
        >>> yields = {"a": [42, 56, 52, 45], "b": [48, 42, 44, 36], "c": [63, 61, 58, 65]}
        >>> sb.anova_test(yields, horizon=12).rejected
        True
    """
    is_wide = x is None or (
        isinstance(x, list | pd.Index) and all(isinstance(each, str) for each in x)
    )
    mend = "For samples a, b and c, call anova_test(pandas.DataFrame([a, b, c]).T)."
    with calling("anova_test", data, [group] if is_wide and group is None else [x, group], mend):
        if x is None and isinstance(data, list | tuple) and any(map(np.ndim, data[:1])):
            raise ValueError(f"A list of lists could hold either rows or samples. {mend}")
        options = {"alpha": alpha, "horizon": horizon, "order": order, "nan_policy": nan_policy}
        settings = model_settings("rows", count=count, **options)
        if is_wide and group is None:
            data, settings = _stacked(data, x, settings)
            x, group = "value", "column"
        result = _tested(data, x, group, settings, rng, is_wide)
    return result._announced(stacklevel=2)


def _stacked(data: object, names: Any, settings: Settings) -> tuple[Table, Settings]:
    """A wide table's values, row by row. Empty cells at a column's end only say it is shorter."""
    if isinstance(data, dict):
        data = pd.DataFrame(
            {name: pd.Series(values).reset_index(drop=True) for name, values in data.items()}
        )
    chosen: list[Hashable] = []

    def wanted(table: Table) -> list[Hashable]:
        chosen.extend(
            [n for n in table.names if n not in settings.columns]
            if names is None
            else dict.fromkeys(names)
        )
        return chosen

    frame = Frame(data, settings, wanted)
    if len(chosen) < 2 or settings.count is not None or not all(map(frame.holds_numbers, chosen)):
        raise ValueError(
            f"Write a formula, as in anova_test(data, 'outcome ~ group'); the table has "
            f"{validate.listing(frame.table.names)}. Or list two or more columns of numbers, each "
            "with one group's values."
        )
    values = np.column_stack([frame.numbers(name) for name in chosen])
    row, column = np.nonzero(np.logical_or.accumulate(~np.isnan(values[::-1]))[::-1])
    labels = pd.Categorical.from_codes(column, pd.Index(chosen, tupleize_cols=False))
    long = pd.DataFrame({"value": values[row, column], "column": labels}, frame.reader.at[row])
    return as_table(long), attrs.evolve(settings, order=None, tiebreak=())


def _tested(
    data: object, x: Any, group: Hashable, settings: Settings, rng: Seed, is_wide: bool
) -> SequentialResult:
    kind, outcomes = KINDS[""], list[Outcome]()

    def wanted(table: Table) -> list[Hashable]:
        nonlocal x, group, kind
        x, group = split(table, x, group, "anova_test")
        if group is None or x is None:
            raise ValueError(f"anova_test needs an outcome and groups, as in '{x or 'y'} ~ group'.")
        if table.find(x) is None and (found := re.fullmatch(r"(rank|spread)\((.+)\)", str(x))):
            kind, x = KINDS[found[1]], found[2].strip("` ")
        outcomes.append(Outcome.of(x, table))
        return [*outcomes[0].columns, group]

    frame = Frame(data, settings, wanted)
    read, groups = outcomes[0].read(frame, to_rank=kind is KINDS["rank"]), frame.factor(group)
    frame.notes += on_totals(groups, frame)
    rows, given = frame.usable(groups), units_by_label(groups, frame)
    y, groups = outcomes[0].values(frame, read, rows), groups[rows]
    check_groups(groups, frame)
    if is_wide:
        frame.notes.append(
            Note(
                "Each column was read as a separate group. If a row is one subject's, stack the "
                "columns, and pass the subjects to sequential_fit as its clusters."
            )
        )
    looks = Looks.of(frame, rows, [groups], {x: y})
    looks.check(groups, y)
    n, means, squares = _moments(
        kind.values(y, groups.codes, looks.count, looks.schedule.ends), groups, looks.count
    )
    with np.errstate(all="ignore"):
        statistic, between = _statistic(n, means, squares), _between(n[-1], means[-1])
        share = float(between / (between + squares[-1].sum()))
    table, arms = group_table(groups, y, looks.count, given)
    what = f"the {'mean rank' if kind.estimand == 'rank' else kind.estimand} of {x}"
    claims = f"{what} is the same in every {group}", f"{what} differs by {group}"
    return looks.result(
        statistic,
        rng,
        test=f"Sequential {kind.test}",
        topic=f"{x} by {group}",
        effect="eta squared",
        estimand=kind.estimand,
        wording={"claims": claims},
        estimate=share,
        estimate_line=f"eta squared = {share:.3g}, the share of the variance between groups"
        * (share == share),
        more=(kind.statistic(share, len(groups.labels), looks.count.sum()),),
        table=table,
        arm_rows=arms,
        named={"design": "groups", "outcome": str(x)},
    )
