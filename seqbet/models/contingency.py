"""`chisq_test`: whether two columns of labels are independent, or one has the expected shares.

The statistic is Pearson's or, while some cell is sparse, the likelihood ratio if that is smaller.
With rare labels Pearson's is too often large, and with small cells the other is.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sized
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from seqbet.models.classical import (
    Looks,
    calling,
    check_groups,
    on_totals,
    refuse_totals,
    split,
    statistic_line,
)
from seqbet.models.evidence import Statistic
from seqbet.models.frame import Factor, Frame, model_settings
from seqbet.reading.arguments import Name
from seqbet.reading.labels import key_of, sort_key
from seqbet.reading.numbers import is_numeric
from seqbet.reading.table import TOTAL, Table
from seqbet.reports import summary
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note
from seqbet.support.validate import Names, Number, Seed, Whole

FEWEST_EXPECTED = 5
CELLS_SHOWN, FEW_CELLS, MOST_CELLS = 4, 20, 20_000
# The variances follow from the null, so they are known as if from this many rows.
KNOWN = 1e9
ON_ARRAYS = (
    "For labels a and b, call chisq_test({'a': a, 'b': b}, 'a ~ b'). For counts and the shares "
    "that you expect, call chisq_test(pandas.Series(counts, index=labels), p=shares)."
)


def chisq_test(
    data: object,
    x: Name | None = None,
    y: Name | None = None,
    *,
    p: Mapping[Any, Number] | Iterable[Number] | None = None,
    count: Name | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialResult:
    """Test a table of labels for independence, or for its fit, however often you look.

    On independent rows the cells' surpluses move as a Brownian motion does, so `sequential_fit`'s
    bets are valid for their chi-square.

    Args:
        data: A table of any library that `sequential_test` takes. Or, with no `x`, the counts
            themselves: a pandas crosstab or a two-way array, a Series from `value_counts`, or a
            short list.
        x: A formula "plan ~ country", for independence; or one column, for goodness of fit.
        y: The second column, if `x` is not a formula.
        p: For one column, each label's expected share, as a dict or in the labels' order. They
            must add up to 1. By default they are equal.
        count: The column of frequencies: how many units have the row's labels.
        alpha: The chance of ever rejecting a true null.
        horizon: The planned number of units. Choose it before you look.
        order: The column that gives arrival order, or a list in which later columns break ties.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialResult` that prints the cells that differ most. Its estimate is Cramér's V, or
        for one column Cohen's w, and has no interval.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        sequential_test: Compare the labels of two randomised arms exactly, with "distribution()".
        sequential_fit: Model a yes or a no on several columns.

    Example:
        >>> import seqbet as sb
        >>> sb.chisq_test(sb.example_data(), "converted ~ variant", horizon=6000).rejected
        True
    """
    with calling("chisq_test", data, (x, y), ON_ARRAYS):
        options = {"alpha": alpha, "horizon": horizon, "order": order, "nan_policy": nan_policy}
        settings = model_settings("units", count=count, **options)
        if (
            x is None
            and count is None
            and order is None
            and (cells := _as_cells(data, p)) is not None
        ):
            data, settings = cells, attrs.evolve(settings, count=cells.columns[-1])
        result = _tested(data, x, y, p, settings, rng)
    return result._announced(stacklevel=2)


def _as_cells(data: Any, p: Any) -> pd.DataFrame | None:
    """A row for each cell, if the data are the counts themselves. The counts come last."""
    is_bare = isinstance(data, np.ndarray | list | tuple) and len(data) > 0
    if (
        isinstance(data, pd.Series)
        or (isinstance(data, Mapping) and all(map(np.isscalar, data.values())))
        or (is_bare and np.isscalar(data[0]))
    ):
        counts = pd.Series(data)
        if not (len(counts) and is_numeric(counts) and counts.index.is_unique):
            return None
        # A few large numbers are counts, as in R and SciPy. Many or small ones are labels.
        is_few = len(counts) <= FEW_CELLS and counts.sum() >= 5 * len(counts)
        is_labelled = counts.index.dtype.kind not in "iu" or counts.name == "count"
        if not (is_labelled or is_few or (isinstance(p, Sized) and len(p) == len(counts))):
            return None
        if is_bare and isinstance(p, Mapping) and len(p) == len(counts):
            counts.index = pd.Index(list(p))
    elif isinstance(data, pd.DataFrame) or (is_bare and np.ndim(data[0]) == 1):
        if not isinstance(data, pd.DataFrame) and len(set(map(np.size, data))) > 1:
            raise ValueError("Each row of a table of counts must be of the same length.")
        table = pd.DataFrame(data)
        is_labelled = table.columns.name is not None or table.index.dtype.kind not in "iu"
        is_small = len(table) <= FEW_CELLS and (
            not isinstance(data, pd.DataFrame) or table.shape[1] > 2 or len(table) == 2
        )
        if not ((is_labelled or is_small) and all(is_numeric(each) for _, each in table.items())):
            return None
        axes = [axis.to_flat_index() for axis in table.axes]
        names = [table.index.name or "row", table.columns.name or "column"]
        names = names if names[0] != names[1] else ["row", "column"]
        counts = pd.Series(table.to_numpy().ravel(), pd.MultiIndex.from_product(axes, names=names))
    else:
        return None
    labels = counts.index.to_frame(index=False).rename(columns={0: "label"})
    for _, each in labels.items():
        if (
            TOTAL.fullmatch(str(last := each.iloc[-1]))
            and 2 * counts.to_numpy()[each == last].sum() == counts.sum()
        ):
            raise ValueError(
                f"The table's {last!r} adds up the others, which would count every unit twice. "
                f"Leave out the margins: chisq_test(data.drop({last!r}, errors='ignore')"
                + f".drop(columns={last!r}, errors='ignore'))."
            )
    ordered = {name: pd.Categorical(each, each.dropna().unique()) for name, each in labels.items()}
    return pd.DataFrame({**ordered, "the counts": counts.to_numpy()})


def _expected_shares(p: Any, labels: Factor, frame: Frame) -> tuple[Factor, Floats]:
    """The labels with those of `p` that no row has yet, and each one's share."""
    column = frame.reader.column(labels.name).values
    known = (
        list(column.cat.categories)
        if column.dtype.name == "category"
        else sorted(labels.labels, key=sort_key)
    )
    if p is None:
        p = [1 / len(known)] * len(known)
        if column.dtype.name != "category":
            frame.notes.append(
                Note(
                    f"The {len(known):,} labels seen were expected to be equally common. A label "
                    "that has yet to come would change that, so list them all with p=."
                )
            )
    if not isinstance(p, Mapping | pd.Series):
        if len(p := validate.one_or_more("p", p)) != len(known):
            raise ValueError(
                f"p has {len(p)} shares for the labels {validate.listing(known)}. Pass a dict, by "
                "label."
            )
        p = dict(zip(known, p, strict=True))
    shares = {label: validate.positive_number("Each share in p", each) for label, each in p.items()}
    if abs((total := sum(shares.values())) - 1) > 1e-6 or len(shares) < 2:
        raise ValueError(
            f"p must have two shares or more that add up to 1, and these add up to {total:.6g}. "
            "For ratios such as 9:3:3:1, pass p=numpy.array([9, 3, 3, 1]) / 16."
        )
    places = {key_of(label): place for place, label in enumerate(shares)}
    for label in (each for each in labels.labels if key_of(each) not in places):
        raise ValueError(
            f"Column {labels.name!r} has the label {label!r}, for which p has no share. It has "
            f"{validate.listing(shares)}."
        )
    codes = np.array([places[key_of(label)] for label in labels.labels])[labels.codes]
    return Factor(labels.name, codes, tuple(shares)), np.array([*shares.values()]) / total


def _tested(
    data: object, x: Hashable, y: Hashable, p: Any, settings: Settings, rng: Seed
) -> SequentialResult:
    names: list[Hashable] = []

    def wanted(table: Table) -> list[Hashable]:
        names.extend(name for name in split(table, x, y, "chisq_test") if name is not None)
        names.extend(
            [] if names else [name for name in table.names if name not in settings.columns]
        )
        if not 1 <= len(names) <= (2 if p is None else 1):
            raise ValueError(
                "Write chisq_test(data, 'a ~ b') for independence, or (data, 'a', p=...) for one "
                f"column's fit; the table has {validate.listing(table.names)}. If it is a two-way "
                "table of counts, pass it alone, in pandas, with the labels as its index."
            )
        refuse_totals(names[0], table, settings.count)
        return names

    frame = Frame(data, settings, wanted)
    factors = [frame.factor(name) for name in names]
    if len(names) == 2 and is_numeric(frame.reader.column(names[0]).values):
        frame.notes += on_totals(factors[1], frame)
    rows = frame.usable(factors[1] if len(factors) == 2 else None)
    factors, shares = [each[rows] for each in factors], None
    mend = "If these are counts, pass a pandas Series of them, with the labels as its index."
    for each in factors if p is None else ():
        check_groups(each, frame, mend if len(factors) == 1 else "Name a column of labels.")
    if len(factors) == 1:
        factors[0], shares = _expected_shares(p, factors[0], frame)
    shape = [len(each.labels) for each in factors]
    if math.prod(shape) > MOST_CELLS:
        raise ValueError(
            f"The table would have {math.prod(shape):,} cells, and the limit is {MOST_CELLS:,}. "
            "Join the rare labels."
        )
    looks = Looks.of(frame, rows, factors, {})
    if len(factors) == 2:
        codes = factors[0].codes
        looks.check(factors[1], (codes == np.bincount(codes, looks.count).argmax()).astype(float))
    ends, size = looks.schedule.ends, math.prod(shape)
    cells = np.ravel_multi_index([each.codes for each in factors], shape)
    cells += np.arange(len(ends)).repeat(np.diff(ends, prepend=0)) * size
    seen = (
        np.bincount(cells, looks.count, len(ends) * size)
        .reshape(-1, shape[0], size // shape[0])
        .cumsum(axis=0)
    )
    if settings.count is None and seen[-1].max() == 1 and (seen[-1].all() or x is None):
        raise ValueError(
            "No cell has more than one row. If a column holds frequencies, name it with count=, "
            "as in chisq_test(data, count='count'). If not, wait for more rows."
        )
    first, second, n = (
        seen.sum(axis=2, keepdims=True),
        seen.sum(axis=1, keepdims=True),
        looks.schedule.n,
    )
    if shares is None:
        expected = first * second / n[:, None, None]
        df = ((first > 0).sum(axis=(1, 2)) - 1.0) * ((second > 0).sum(axis=(1, 2)) - 1)
    else:
        expected, df = second * shares[:, None], np.full(len(n), shape[0] - 1.0)
    surplus = (seen - expected) / np.sqrt(np.maximum(expected, 1e-300))
    pearson = (surplus**2).sum(axis=(1, 2))
    smaller = np.minimum(pearson, 2 * special.kl_div(seen, expected).sum(axis=(1, 2))).clip(0)
    is_sparse = ((expected > 0) & (expected < FEWEST_EXPECTED)).any(axis=(1, 2))
    square = np.where(is_sparse, smaller, pearson)
    statistic = Statistic(
        estimate=np.sqrt(square),
        error=np.where(df > 0, 1.0, np.nan),
        freedom=np.full(len(n), KNOWN),
        df=df,
    )
    both = " and ".join(map(str, names))
    effect, claims = "Cramér's V", (f"{both} are independent", f"{both} are associated")
    if shares is not None:
        effect, claims = (
            "Cohen's w",
            (f"{both} has the expected shares", f"the shares of {both} differ from those expected"),
        )
    estimate = math.sqrt(pearson[-1] / n[-1] / (min(shape) - 1 if shares is None else 1))
    return looks.result(
        statistic,
        rng,
        test="Sequential chi-square test",
        topic=both,
        effect=effect,
        estimand="distribution",
        wording={"claims": claims},
        estimate=estimate,
        estimate_line=f"{effect} = {estimate:.3g}",
        more=(statistic_line("chi-square", pearson[-1], df[-1]),),
        table=_cells_that_differ(factors, seen[-1], expected[-1], surplus[-1]),
        named={"design": "groups" if shares is None else "one sample", "outcome": str(names[0])},
    )


def _cells_that_differ(
    factors: list[Factor], seen: Floats, expected: Floats, surplus: Floats
) -> summary.Table:
    rows = []
    for place in np.argsort(-np.abs(surplus), axis=None, kind="stable")[:CELLS_SHOWN]:
        cell = np.unravel_index(place, seen.shape)
        labels = [str(each.labels[code]) for each, code in zip(factors, cell, strict=False)]
        rows.append(
            [*labels, f"{seen[cell]:,.0f}", f"{expected[cell]:,.1f}", f"{surplus[cell]:+.2f}"]
        )
    heads = [*(str(each.name) for each in factors), "seen", "expected", "residual"]
    return summary.Table(heads, rows, labels=len(factors))
