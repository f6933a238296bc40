"""What a label's wording says of its part in an experiment, and which is a family's control."""

import functools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd

from seqbet.reading.columns import Reader
from seqbet.reading.labels import (
    CONTROL_WORDS,
    LabelCounts,
    default_control,
    is_crowded,
    key_of,
    named_as_controls,
    sort_key,
    words_of,
)
from seqbet.reading.numbers import decimals_shown
from seqbet.reading.partitions import fold_partitions
from seqbet.reading.table import Table
from seqbet.settings import Settings

# A bare "none" is left out: it is as often the arm that got nothing.
_STRAY = re.compile(
    r"[\W_]*(not[ _]?(set|assigned|available|applicable|provided)|un(known|defined|assigned|set)"
    r"|null|nil|nan|nat|n[/.]?a|missing|blank|empty|others?|error|invalid)?[\W_]*"
    r"|[(<\[]none[)>\]]|[$_]+none_*|\\n|#\w+[!?]"
    # For units that saw several arms.
    r"|[\W_]+(multiple|mixed)[\W_]*|[\W_]*multiple[ _-]?(arm|varia|expos|group|assign)\w*\W*"
)
_OF_CONTROLS = re.compile(
    r"current|default|original|orig|existing|standard|legacy|champion|incumbent|reference|ref|base"
    r"|usual|normal|regular|classic|previous|prior|pre|prod|production|stable|sham|vehicle|quo|bau"
    r"|none|nothing|off|disabled|ctl|cntrl|controls|holdback|waitlist|comparison|organic"
    r"|(un|non)(treated|exposed|changed|modified|vaccinated|targeted)"
)
_OF_TREATMENTS = re.compile(
    r"treat|treated|treatment|test|variant|variation|experiment|experimental|exp|exposed|new|after"
    r"|post|candidate|challenger|intervention|active|enabled|beta|canary|proposed|redesign"
)
_NEGATIONS = {"no", "non", "not", "without"}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")


def is_stray(label: Hashable) -> bool:
    """Whether a label is what exports write for rows that have no arm, or several."""
    key = key_of(label)
    return isinstance(key, str) and key != "+" and _STRAY.fullmatch(key) is not None


def says_control(label: Hashable) -> bool:
    return not {"control", "ctrl"}.isdisjoint(words_of(label))


def family_control(label_counts: LabelCounts, candidates: list[Hashable]) -> Hashable | None:
    """The default control among labels in order, or None if all of them are stray."""
    arms = [label for label in candidates if not is_stray(label)]
    # Until two arms have rows nothing can be compared, and a categorical's plan stands.
    if sum(not is_stray(label) for label in label_counts.seen()) > 1:
        arms = [label for label in arms if label_counts.rows(label)] or arms
    # Beside one other label this may be an arm, as "single" and "multiple" are.
    if len(arms) > 2:
        arms = [label for label in arms if key_of(label) != "multiple"]
    named = named_as_controls(arms)
    if len(label_counts.labels) == 2 and len(named) == 2:  # as in a single test
        return arms[0]
    return next(iter([*filter(says_control, named), *named, *arms]), None)


def on_family_control(
    label_counts: LabelCounts, control: Hashable, candidates: list[Hashable]
) -> Iterator[str]:
    """What to say of a control that a family chose among `candidates`."""
    others = [label for label in candidates if label != control]
    mend = "Every effect is measured from it, so name the control with control=."
    if not label_counts.rows(control) and len(label_counts.seen()) > 1:
        yield f"{control!r} was taken as the control, but has no rows. {mend}"
    elif len(label_counts.labels) == 2 and others:
        yield from on_two_labels(control, others[0])
    elif others and default_control(candidates) != control:
        yield f"{control!r} was guessed to be the control, of {len(candidates):,} labels. {mend}"
    else:
        for rival in filter(says_control, others):
            if not says_control(control):
                yield from on_two_labels(control, rival)
                return


def on_two_labels(control: Hashable, treatment: Hashable) -> Iterator[str]:
    lead = _likeness(treatment) - _likeness(control)
    if lead > 0 or (lead == 0 and _sorted_as_text(control, treatment)):
        yield (
            f"{control!r} was taken as the control, but {treatment!r} looks more like one, which "
            f"would flip the effect's sign. Say which it is, as in control={treatment!r}."
        )


def _likeness(label: Hashable) -> int:
    """How much a label reads as a control: below 0 for a treatment, or for no arm at all."""
    if is_stray(label):
        return -2
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label) if isinstance(label, str) else label
    words = words_of(spaced)
    if _NEGATIONS.intersection(words):
        return -1 if CONTROL_WORDS.intersection(words) else 1
    if says_control(spaced):
        return 3
    if named_as_controls([spaced]):
        return 2
    if any(map(_OF_CONTROLS.fullmatch, words)):
        return 1
    return -1 if any(map(_OF_TREATMENTS.fullmatch, words)) else 0


def _sorted_as_text(control: Hashable, treatment: Hashable) -> bool:
    """Whether the control is first only because text sorts digit by digit, as v10 before v9."""
    first, second = (_NUMBER.split(str(key_of(label))) for label in (control, treatment))
    numbers = [[float(number) for number in parts[1::2]] for parts in (first, second)]
    is_first = sort_key(control) < sort_key(treatment) and sort_key(control)[0] == 1
    return is_first and first[::2] == second[::2] and numbers[0] > numbers[1]


# Refuse labels that are no arms or segments: ids, and rows of totals.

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
    """Refuse a column of ids. With `needs_rows`, most labels must also have several rows."""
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
