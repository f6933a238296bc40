"""What the classical tests share: their columns, their looks, and the frame of their printout."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from seqbet.estimands.words import Phrases
from seqbet.models import checks
from seqbet.models.evidence import Evidence, Schedule, Statistic
from seqbet.models.formula import Terms, outcome, sides
from seqbet.models.frame import Factor, Frame, is_listed, is_monotone
from seqbet.models.results import Call, words_for
from seqbet.reading.table import Table
from seqbet.reports import summary
from seqbet.reports.report import ArmRow
from seqbet.reports.result import SequentialResult
from seqbet.support.arrays import Floats, Ints
from seqbet.support.digits import counted, decimals_for, number_text
from seqbet.support.notes import Note, fitting, warning
from seqbet.support.validate import Seed

MOST_GROUPS = 1000
# Below this many rows, most of the power that a horizon would give is lost without one.
SMALL = 200
ON_HORIZON = "A small table has far more power with horizon=, chosen before you look."
ON_SCALES = (
    "To rank answers on a scale, declare their order with pd.Categorical(values, "
    "categories=[lowest, ..., highest], ordered=True)."
)
ON_TOTALS = (
    "Here count= says how many units all have the row's value. For totals, call "
    "sequential_fit(data, 'successes / units ~ arm', family='binomial', count='units'), and "
    "leave family out if they are not successes."
)
# So many units of one group and period hardly ever all have one value.
MANY_ALIKE = 10


def _is_name(value: object) -> bool:
    is_sample = isinstance(value, tuple) and len(value) > 2 and isinstance(value[0], Real)
    return isinstance(value, Hashable) and not is_sample


@contextlib.contextmanager
def calling(name: str, data: object, columns: Sequence[object], mend: str) -> Iterator[None]:
    """Refuse SciPy's habit of passing the samples themselves, and fit other errors to the call."""
    if isinstance(data, str):
        raise TypeError(f"The table comes first, and then the formula: {name}(data, {data!r}).")
    if not all(map(_is_name, columns)):
        raise TypeError(f"{name} takes a table and the names of its columns. {mend}")
    with fitting("a classical test"):
        yield


def split(table: Table, x: Hashable, group: Hashable, name: str) -> tuple[Hashable, Hashable]:
    """The outcome and the one column of groups, from a formula or from `group`."""
    if not isinstance(x, str) or "~" not in x or table.find(x) is not None:
        return x, group
    if group is not None:
        raise ValueError(f"The formula {x!r} names the groups, so leave the other column out.")
    left, right = sides(x)
    if left.startswith("Surv(") and table.find(left) is None:
        raise ValueError(table.explain_missing(left))
    right = re.sub(r"^(?:C|factor|as\.factor)\((.*)\)$", r"\1", right)
    if table.find(right := right.strip("` ")) is None and re.search(r"^[^(]*[+*:]", right):
        raise ValueError(
            f"{name} takes one column after the ~. For several, call sequential_fit(data, {x!r})."
        )
    left = left if table.find(left.strip("`")) is None else left.strip("`")
    return left, None if right == "1" else right


@attrs.frozen(eq=False)
class Outcome:
    """A column of numbers, or an expression of some such as log(auc), which needs `terms`."""

    name: Hashable
    terms: Terms | None

    @classmethod
    def of(cls, name: Hashable, table: Table) -> Outcome:
        if table.find(name) is None and not isinstance(name, str):
            raise ValueError(table.explain_missing(name))
        return cls(
            name, None if table.find(name) is not None else Terms.of_outcome(str(name), table)
        )

    @property
    def columns(self) -> Sequence[Hashable]:
        return [self.name] if self.terms is None else self.terms.names

    def read(self, frame: Frame, *, to_rank: bool = False) -> dict[Any, Any]:
        """Before any row is left out."""
        if (count := frame.settings.count) is not None:
            refuse_totals(self.name, frame.table, count)
            text = (
                f"Each row was read as {count!r} units that all have its value. If that is their "
                "mean, the noise is far too small, so use sequential_fit."
            )
            frame.notes += [Note(text)] * (Note(text) not in frame.notes)
        if self.terms is None:
            try:
                return {self.name: (frame.places if to_rank else frame.numbers)(self.name)}
            except ValueError as error:
                if "not a number" not in str(error) or frame.holds_numbers(self.name):
                    raise
                mend = (
                    f"If it names groups, call t_test or anova_test with 'outcome ~ {self.name}'."
                )
                raise ValueError(f"{error} {ON_SCALES if to_rank else mend}") from None
        return self.terms.read(frame, as_numbers=True)

    def values(self, frame: Frame, read: dict[Any, Any], rows: Ints | slice) -> Floats:
        if self.terms is None:
            return np.array(read[self.name][rows])
        return outcome(self.terms, frame, read, rows)


def refuse_totals(name: Hashable, table: Table, count: Hashable) -> None:
    """Other calls read 'orders / users' as a total. Read as every unit's value, it has no noise."""
    _, slash, bottom = str(name).rpartition("/")
    if slash and count is not None and bottom.strip("` ") == count and table.find(name) is None:
        raise ValueError(f"{name!r} is a total over a number of units. {ON_TOTALS}")


def on_totals(groups: Factor, frame: Frame) -> Iterator[Note]:
    """Before any row is left out. A table of frequencies has several rows for some group."""
    count, period = frame.reader.count, frame.reader.period
    if count is not None and np.nanmedian(count) >= MANY_ALIKE:
        cells = groups.codes + (0 if period is None else period * (len(groups.labels) + 1))
        if len(np.unique(cells)) == len(cells):
            yield warning(
                f"Each label of {groups.name!r} has one row in a period, so the rows look like "
                f"totals or means, and the noise would be far too small. {ON_TOTALS}"
            )


def check_groups(groups: Factor, frame: Frame, mend: str = "Name the column of groups.") -> None:
    if frame.reader.count is None:
        groups.refuse_ids(mend)
    if len(groups.labels) < 2:
        raise ValueError(
            f"Column {groups.name!r} has only the label {groups.labels[0]!r} in the usable rows, "
            "so there is nothing to compare. Wait for another."
        )
    if len(groups.labels) > MOST_GROUPS:
        raise ValueError(
            f"Column {groups.name!r} has {len(groups.labels):,} labels, and the limit is "
            f"{MOST_GROUPS:,}. Join the rare ones. {mend}"
        )


def prefixes(order: Ints, ends: Ints) -> Iterator[Ints]:
    """For each of the rising `ends`, from the last back: the earlier rows, in that `order`."""
    for end in ends[::-1].tolist():
        order = order[order < end]
        yield order


def midranks(values: Floats, count: Floats) -> Floats:
    """Of values that are in order, each of which `count` units have."""
    above, is_new = count.cumsum(), np.append(True, values[1:] != values[:-1])
    if is_new.all():
        return np.asarray(above - (count - 1) / 2)
    starts = np.flatnonzero(is_new)
    ends = np.append(starts[1:], len(values))
    middles = (above[starts] - count[starts] + 1 + above[ends - 1]) / 2
    return np.asarray(middles.repeat(ends - starts))


def units_by_label(groups: Factor, frame: Frame) -> dict[Hashable, float]:
    """Before any row is left out."""
    totals = np.bincount(groups.codes + 1, frame.reader.count, len(groups.labels) + 1)
    return dict(zip(groups.labels, totals[1:].tolist(), strict=True))


def group_table(
    groups: Factor, values: Floats, count: Floats, given: Mapping[Hashable, float]
) -> tuple[summary.Table, tuple[ArmRow, ...]]:
    """Each group's size, mean and standard deviation. It had `given` units, used or not."""
    n = np.bincount(groups.codes, count)
    means = np.bincount(groups.codes, count * values) / n
    squares = np.bincount(groups.codes, count * (values - means[groups.codes]) ** 2)
    spreads = np.sqrt(squares / np.where(n > 1, n - 1, np.nan))
    decimals = decimals_for(float(np.nanmax([0.0, *spreads]) or abs(means).max()), 4)
    rows = [
        [str(label), f"{size:,.0f}", number_text(mean, decimals), number_text(sd, decimals)]
        for label, size, mean, sd in zip(groups.labels, n, means, spreads, strict=True)
    ]
    dropped = [int(given[label] - size) for label, size in zip(groups.labels, n, strict=True)]
    arms = zip(groups.labels, n.astype(int).tolist(), means.tolist(), dropped, strict=True)
    return summary.Table(["", "n", "mean", "sd"], rows), tuple(arms)


@attrs.frozen(eq=False)
class Looks:
    """When a test with no model behind it looks. `unordered` says why only once, if so."""

    frame: Frame
    schedule: Schedule
    count: Floats
    ranks: Ints | None
    unordered: str

    @classmethod
    def of(
        cls,
        frame: Frame,
        rows: Ints | slice,
        factors: Sequence[Factor],
        numbers: Mapping[Hashable, Floats],
    ) -> Looks:
        """The rows have no order of arrival if they are sorted by any of these columns."""
        settings, at, count = frame.settings, frame.at(rows), frame.reader.count
        horizon = settings.horizon if isinstance(settings.horizon, int) else None
        if count is not None:
            ends, count = frame.period_ends(rows), count[rows]
            schedule = Schedule.of_groups(
                count.cumsum()[ends - 1].astype(np.int64), ends, at, horizon
            )
            return cls(
                frame, schedule, count, None, "are counts with no order=" * (settings.order is None)
            )
        by = [each.name for each in factors if is_listed(each.codes)]
        by += (name for name, values in numbers.items() if is_monotone(values))
        schedule, ranks = Schedule.of(at, horizon), frame.reader.rank
        if by:
            return cls(
                frame, schedule.last_only(), np.ones(len(at)), None, f"are sorted by {by[0]!r}"
            )
        for values in [*numbers.values()] or [factors[0].codes.astype(float)]:
            frame.notes += (note for note in checks.on_stretches(values) if note not in frame.notes)
        return cls(frame, schedule, np.ones(len(at)), None if ranks is None else ranks[rows], "")

    def check(self, groups: Factor, values: Floats) -> None:
        """Note what the order of the rows shows to be wrong with comparing these groups."""
        if not self.unordered:
            sums, sizes = (np.bincount(groups.codes, w) for w in (self.count * values, self.count))
            periods = None if self.frame.reader.count is None else np.r_[0, self.schedule.ends[:-1]]
            residual, model = values - (sums / sizes)[groups.codes], "a term in sequential_fit"
            self.frame.notes += checks.on_groups(groups, residual, self.count, periods, model)

    def result(
        self,
        statistic: Statistic,
        rng: Seed,
        *,
        test: str,
        topic: str,
        effect: str,
        estimand: str,
        wording: Mapping[str, Any],
        **fields: Any,
    ) -> SequentialResult:
        """`wording` is for `words_for`, and `fields` are for `Call.result`."""
        frame, settings = self.frame, self.frame.settings
        call = Call(
            settings=settings,
            test=test,
            data=topic,
            n=int(self.schedule.n[-1]),
            unit="row" if settings.count is None else "unit",
            dropped=frame.dropped,
            notes=tuple(frame.notes),
            unordered=self.unordered,
            rng=rng,
        )
        evidence = Evidence(statistic, self.schedule, settings, once=bool(self.unordered))
        words = words_for(settings, topic, effect, statistic.error[-1] / 10, **wording)
        return concluded(call, evidence, self.ranks, words, estimand, **fields)


def concluded(
    call: Call, evidence: Evidence, ranks: Ints | None, words: Phrases, estimand: str, **fields: Any
) -> SequentialResult:
    """`Call.result`, with the reasons why there may be no verdict."""
    findings, settings = [*checks.on_verdict(evidence, ranks)], call.settings
    if not evidence.statistic.error[-1] > 0:
        findings.append(
            Note(
                "There is no evidence yet: the values do not vary, or there are too few rows to "
                "measure how much they do. If their range is known, sequential_test needs no such "
                "measure."
            )
        )
    elif settings.horizon is None and call.n < SMALL:
        fields["cautions"] = [ON_HORIZON] * (not (evidence.played[2] <= settings.alpha).any())
    return call.result(evidence, words, estimand, findings=tuple(findings), **fields)


def statistic_line(name: str, value: float, *df: float) -> tuple[str, str]:
    """The fixed test's own statistic."""
    if not math.isfinite(value):
        return "statistic", "none yet"
    freedom = " and ".join([*(f"{each:,.0f}" for each in df[:-1]), counted(df[-1], "degree")])
    return "statistic", f"{name} = {value:,.5g} on {freedom} of freedom"
