"""Arm labels: which there are, and which two are compared."""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real

import attrs
import numpy as np
import pandas as pd

from seqbet.reading.table import Column, Series, plain
from seqbet.support import validate
from seqbet.support.arrays import Bools, Ints
from seqbet.support.digits import counted
from seqbet.support.notes import MANY_ARMS

CONTROL_WORDS = {"control", "ctrl", "holdout", "placebo", "baseline", "old", "before"}
# A column is crowded if a sample of about this many rows has more than this many labels.
SAMPLE, CROWD = 256, 100
# Fewer rows than this are quickly read, whatever they hold.
FEW_ROWS = 5000
# Padding that exports leave and no one can see: NUL, a zero-width space, a byte-order mark.
INVISIBLE = dict.fromkeys((0x0, 0x200B, 0xFEFF))


def key_of(label: Hashable) -> Hashable:
    """What is left of a label without its case, its spacing, and whether it was stored as text."""
    return _key_of_text(label) if isinstance(label, str) else label


@functools.lru_cache(maxsize=1024)
def _key_of_text(label: str) -> Hashable:
    text = " ".join(unicodedata.normalize("NFKC", label.translate(INVISIBLE)).casefold().split())
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.0*)?", text):
        return int(text.partition(".")[0])
    if re.fullmatch(r"-?\d+\.\d+", text) and repr(float(text)) == text:  # 5.10 is not 5.1
        return float(text)
    return {"true": 1, "false": 0}.get(text, text)


def sort_key(label: Hashable) -> tuple[int, float, str]:
    key = key_of(label)
    is_number = isinstance(key, int if isinstance(label, str) else Real)
    return (0, float(key), "") if is_number else (1, 0.0, str(key))  # type: ignore[arg-type]


def _is_sorted(labels: Sequence[Hashable]) -> bool:
    return list(labels) == sorted(labels, key=sort_key)


@attrs.frozen
class LabelCounts:
    """The labels seen, with their row counts. If `declared`, they are in a categorical's order."""

    labels: tuple[Hashable, ...] = ()
    counts: tuple[int, ...] = ()
    declared: bool = False
    remarks: tuple[str, ...] = ()

    def __add__(self, later: "LabelCounts") -> "LabelCounts":
        entries: dict[Hashable, tuple[Hashable, int]] = {}
        for label, count in zip(
            self.labels + later.labels, self.counts + later.counts, strict=True
        ):
            first_spelling, earlier = entries.get(key_of(label), (label, 0))
            entries[key_of(label)] = first_spelling, earlier + count
        keys, declared = list(entries), self.declared if self.labels else later.declared
        if self.declared and 0 < len(self.labels) < len(keys):
            # Categories made batch by batch list only what had arrived, which is no one's choice.
            if later.declared and [k for k in later._codes if k in self._codes] == [*self._codes]:
                keys = list(later._codes)
            elif _is_sorted(self.labels) and _is_sorted(later.in_order()):
                declared = False
        return LabelCounts(
            tuple(entries[key][0] for key in keys),
            tuple(entries[key][1] for key in keys),
            declared,
            self.remarks or later.remarks,
        )

    @functools.cached_property
    def _codes(self) -> dict[Hashable, int]:
        return {key_of(label): code for code, label in enumerate(self.labels)}

    def code(self, label: Hashable) -> int | None:
        return self._codes.get(key_of(label))

    def rows(self, label: Hashable) -> int:
        code = self.code(label)
        return 0 if code is None else self.counts[code]

    def keeping(self, labels: Iterable[Hashable]) -> Bools:
        """By code, whether a row has one of these labels. Code -1, for no label, is kept too."""
        keys = {key_of(label) for label in labels}
        return np.array([*(key_of(label) in keys for label in self.labels), True])

    def in_order(self) -> list[Hashable]:
        return list(self.labels) if self.declared else sorted(self.labels, key=sort_key)

    def seen(self) -> list[Hashable]:
        counts = dict(zip(self.labels, self.counts, strict=True))
        return [label for label in self.in_order() if counts[label]]

    def describe(self) -> str:
        seen = self.seen()
        shown = ", ".join(f"{label!r} ({counted(self.rows(label), 'row')})" for label in seen[:12])
        return shown + (f" and {len(seen) - 12:,} more" if len(seen) > 12 else "")


def is_crowded(values: Series) -> bool:
    """Whether a column has very many labels, from a sample that costs next to nothing."""
    with contextlib.suppress(TypeError, NotImplementedError):  # reading explains nested values
        distinct = values.iloc[:: max(len(values) // SAMPLE, 1)].unique()
        return len(distinct) > CROWD and len(set(map(key_of, distinct))) > CROWD
    return False


def read_arms(column: Column, *, named: bool) -> tuple[Ints, LabelCounts]:
    """`read_labels` for a column that must have two labels, unless the arms are `named`."""
    if not named and len(column.values) > FEW_ROWS and is_crowded(column.values):
        raise ValueError(
            f"Column {column.name!r} has {column.values.nunique():,} labels, so it may hold ids. "
            "Choose two with control= and treatment=, compare them all with sequential_family, or "
            "name the column that holds the arms."
        )
    return read_labels(column)


def read_labels(column: Column) -> tuple[Ints, LabelCounts]:
    """Each row's place in the label counts, or -1 if it has no label."""
    declared = isinstance(column.values.dtype, pd.CategoricalDtype)
    if declared:
        codes = np.asarray(column.values.cat.codes, dtype=np.int64)
        spellings = [plain(label) for label in column.values.cat.categories]
    else:
        codes, spellings = column.distinct()
    counts = _counts(codes, len(spellings))

    groups: dict[Hashable, list[int]] = {}
    for code, spelling in enumerate(spellings):
        if key_of(spelling) != "":
            groups.setdefault(key_of(spelling), []).append(code)
    if len(groups) < len(spellings):
        recode = np.full(len(spellings) + 1, -1)
        for code, members in enumerate(groups.values()):
            recode[members] = code
        codes = recode[codes]
    merged = [[spellings[i] for i in members] for members in groups.values() if len(members) > 1]
    remarks = tuple(
        f"In column {column.name!r}, {validate.listing(alike, 4)} differ only in case or spaces, "
        "and were read as one label. If they are not, rename them."
        for alike in merged[:3]
    )
    labels = (
        tidy_label(spellings[max(members, key=counts.__getitem__)]) for members in groups.values()
    )
    totals = (sum(counts[i] for i in members) for members in groups.values())
    return codes, LabelCounts(tuple(labels), tuple(totals), declared, remarks)


def _counts(codes: Ints, size: int) -> list[int]:
    if size <= 4:  # a few comparisons are several times quicker than bincount
        return [int(np.count_nonzero(codes == code)) for code in range(size)]
    return [int(count) for count in np.bincount(codes + 1, minlength=size + 1)[1:]]


def tidy_label(label: Hashable) -> Hashable:
    if isinstance(label, float) and label.is_integer():  # an empty row turns 0 and 1 into floats
        return int(label)
    return label.strip() if isinstance(label, str) else label


def words_of(label: Hashable) -> list[str]:
    return re.findall(r"[^\W_\d]+", str(key_of(label)))


def named_as_controls(labels: list[Hashable]) -> list[Hashable]:
    """The labels that read as a control by themselves or, if none does, by a word in them."""
    whole = [label for label in labels if key_of(label) in CONTROL_WORDS or key_of(label) == 0]
    return whole or [label for label in labels if CONTROL_WORDS.intersection(words_of(label))]


def default_control(labels: list[Hashable]) -> Hashable | None:
    """The one label that reads as a control."""
    candidates = named_as_controls(labels)
    return candidates[0] if len(candidates) == 1 else None


def require_label(label_counts: LabelCounts, role: str, label: Hashable, group: Hashable) -> None:
    if label_counts.code(label) is None:
        raise ValueError(
            f"{role}={label!r} is not a label in column {group!r}."
            f"{validate.suggestion(label, label_counts.labels)} It has {label_counts.describe()}."
        )


def spelling_in(label_counts: LabelCounts, label: Hashable) -> Hashable:
    code = label_counts.code(label)
    return label if code is None else label_counts.labels[code]


def choose_arms(
    label_counts: LabelCounts,
    group: Hashable,
    control: Hashable,
    treatment: Hashable,
    *,
    complete: bool,
) -> tuple[Hashable, Hashable] | None:
    """The control's label and the treatment's, or None while too few have been seen to say.

    `complete` says that no more rows are coming, so a label that is absent is a mistake.
    """
    roles = {"control": control, "treatment": treatment}
    named = {role: label for role, label in roles.items() if label is not None}
    named_keys = {key_of(label) for label in named.values()}
    if len(named_keys) < len(named):
        raise ValueError(
            f"control={control!r} and treatment={treatment!r} are the same label, or differ only "
            "in case or spaces. Name two different arms."
        )
    is_planned = label_counts.declared and len(label_counts.labels) == 2
    pool = label_counts.labels if is_planned else label_counts.seen()
    others = [label for label in pool if key_of(label) not in named_keys]
    if others and (complete or len(others) + len(named) > 2 > len(named)):
        for role, label in named.items():
            require_label(label_counts, role, label, group)
    if len(named) == 2:
        return spelling_in(label_counts, control), spelling_in(label_counts, treatment)
    if len(others) + len(named) > 2:
        raise ValueError(
            f"Column {group!r} has {len(pool):,} labels: {label_counts.describe()}. Choose two "
            f"with control= and treatment=, {MANY_ARMS}"
        )
    if len(others) + len(named) < 2:
        if complete and label_counts.seen():
            raise ValueError(
                f"Column {group!r} has only one label: {label_counts.describe()}. If the other "
                "arm has no rows yet, name both with control= and treatment=. "
                + " ".join(label_counts.remarks)
            )
        return None
    if treatment is not None:
        return others[0], spelling_in(label_counts, treatment)
    if control is not None:
        return spelling_in(label_counts, control), others[0]
    first, second = others
    return (second, first) if default_control(others) == second else (first, second)
