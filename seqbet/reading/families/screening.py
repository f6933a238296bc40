"""Refuse labels that are no arms or segments: ids, and rows of totals."""

import functools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd

from seqbet.reading.columns import Reader
from seqbet.reading.controls import is_stray
from seqbet.reading.decimals import decimals_shown
from seqbet.reading.labels import is_crowded, key_of, words_of
from seqbet.reading.partitions import fold_partitions
from seqbet.reading.table import Table
from seqbet.settings import Settings

MOST_TESTS = 100_000
T = TypeVar("T")

# Up to this many arms may have a row each.
FEW_ARMS = 200
_TOTAL = re.compile(r"(grand |sub ?|overall )?totals?( \w+)?|sum|overall|gesamt|summe")
# These may well name a real arm, so they must match the others' sum exactly.
_ALL = re.compile(r"all( \w+)?|both|combined|everyone|pooled")
# A total of distinct users can fall a little short of the arms' sum.
TOTAL_SLACK = 0.02


def _each_part(source: Any, names: Sequence[Hashable], read: Callable[[Table], T]) -> list[T]:
    if isinstance(source, Table):
        return [read(source)]
    parts: list[T] = []
    return fold_partitions(source, names, read, lambda earlier, part: [*earlier, part], parts)


def refuse_ids(source: Any, name: Hashable, *, needs_rows: bool) -> None:
    """Refuse by counting, before labels are read one by one. An arm of units `needs_rows`."""
    start = source if isinstance(source, Table) else source.partitions[:1]
    if not _each_part(start, [name], lambda table: is_crowded(table.column(name).values))[0]:
        return
    parts = _each_part(source, [name], functools.partial(_distinct, name=name))
    rows, distinct = sum(size for size, _ in parts), [values for _, values in parts]
    labels = len(distinct[0]) if len(parts) == 1 else pd.concat(distinct).nunique()
    mend = "Check that group and by hold a few labels each, and not ids or measurements."
    if labels > MOST_TESTS + 1:
        raise ValueError(
            f"Column {name!r} has {labels:,} labels, more than the limit of {MOST_TESTS:,} tests. "
            + mend
        )
    if needs_rows and labels > max(FEW_ARMS, rows / 2):
        raise ValueError(
            f"Column {name!r} has {labels:,} labels in {rows:,} rows, so most arms would have one "
            f"unit. {mend} If a row stands for many units that were each randomised, pass count=."
        )


def _distinct(table: Table, name: Hashable) -> tuple[int, "pd.Series[Any]"]:
    values = table.column(name).values
    return len(values), pd.Series(values.unique()).dropna()


def _says(pattern: re.Pattern[str], label: Hashable) -> bool:
    return pattern.fullmatch(" ".join(words_of(label))) is not None


def _may_be_total(label: Hashable) -> bool:
    return _says(_TOTAL, label) or _says(_ALL, label)


def refuse_totals(source: Any, settings: Settings, compared: list[Hashable]) -> None:
    """Refuse a compared label that reads as a total, if its rows add up the other labels'."""
    suspects = list(filter(_may_be_total, compared))
    if not suspects:
        return
    parts = _each_part(source, settings.columns, functools.partial(_sums, settings=settings))
    sums = pd.concat(parts, ignore_index=True)
    keys = [key_of(label) for label in sums["label"]]
    others = ~sums["label"].map(_may_be_total).to_numpy(bool)
    arms = others & ~sums["label"].map(is_stray).to_numpy(bool) & sums["label"].notna().to_numpy()
    if len({key for key, is_arm in zip(keys, arms, strict=True) if is_arm}) < 2:
        return
    for label in suspects:
        own = sums[np.array([key == key_of(label) for key in keys])]
        if any(_adds_up(label, own, sums[rest]) for rest in (others, arms)):
            raise ValueError(
                f"In column {settings.group!r}, {label!r} is the total of the other labels, not "
                "an arm. Drop its rows; or, if it is an arm, rename it."
            )


def _adds_up(label: Hashable, own: pd.DataFrame, rest: pd.DataFrame) -> bool:
    units, expected = own["units"].sum(), rest["units"].sum()
    if not units or not expected:
        return False
    if _says(_TOTAL, label):
        is_footer = units == 1 and expected > FEW_ARMS
        return bool(is_footer or abs(units - expected) <= TOTAL_SLACK * expected)
    gap = abs(own["total"].sum() - rest["total"].sum())
    return bool(units == expected and gap <= own["rounding"].sum() + rest["rounding"].sum())


def _sums(table: Table, settings: Settings) -> pd.DataFrame:
    """By label: units, their outcomes' total, and how far rounding can have moved that total."""
    # A total's row seldom has a day, an id or a chance of treatment.
    bare = attrs.evolve(
        settings, order=None, tiebreak=(), unit=None, allocation=None, covariates=()
    )
    reader, (low, high) = Reader(table, bare), settings.span
    assert reader.codes is not None
    means = np.nan_to_num(low + (high - low) * reader.outcome(bare.x, bare).scaled)
    units, rounding = np.ones(len(means)), np.full(len(means), 1e-9 * (high - low))
    if reader.count is not None:
        units, decimals = reader.count, decimals_shown(means, 0.0, 1e-11, most=9).clip(2)
        rounding = np.where(decimals < 9, 0.5 * 10.0**-decimals, rounding)
    labels = [None, *reader.label_counts.labels]
    weights = {"units": units, "total": units * means, "rounding": units * rounding}
    sums = {name: np.bincount(reader.codes + 1, w, len(labels)) for name, w in weights.items()}
    return pd.DataFrame({"label": pd.Series(labels, dtype=object), **sums})
