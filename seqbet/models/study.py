"""From a table and a formula to a regression with its looks, its checks and its tests."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable

import attrs
import numpy as np
import pandas as pd

from seqbet.models import checks
from seqbet.models.evidence import Evidence, Schedule, Statistic
from seqbet.models.fit import Coefficient, SequentialFit
from seqbet.models.formula import (
    Terms,
    first_factor,
    on_late_references,
    outcome,
    sides,
    without_copies,
)
from seqbet.models.frame import Frame
from seqbet.models.regression import Binomial, Curved, Family, Poisson, Regression
from seqbet.models.results import Call
from seqbet.models.sample import (
    Design,
    Sample,
    Term,
    cluster_schedule,
    clusters_of,
    is_sorted_by_outcome,
    listed_terms,
    without_lone_rows,
)
from seqbet.reading.table import Table
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.digits import counted
from seqbet.support.notes import Note
from seqbet.support.validate import Seed

# With fewer rows than this beyond its coefficients, a Poisson model's noise is barely known.
FEW_SPARE_ROWS = 10
ON_POISSON_TOTALS = (
    "The noise of counts is measured between rows, so a few totals show little or none. Pass a row "
    "for each unit or each day. Or, if the events are independent of each other, assume Poisson's "
    "law: fit the totals in statsmodels, and pass the log rate ratio and its standard error to "
    "z_test, with the number of events as n."
)


@attrs.frozen
class Roles:
    """The columns that a model reads beside its formula's."""

    cluster: Hashable = None
    weights: Hashable = None
    exposure: Hashable = None


def read_study(
    data: object, formula: str, settings: Settings, family: Family, roles: Roles
) -> Study:
    left, right = sides(formula)
    if roles.exposure is not None and not isinstance(family, Poisson):
        raise ValueError("exposure goes with family='poisson'.")
    parsed: list[Terms] = []
    is_total = False

    def wanted(table: Table) -> list[Hashable]:
        nonlocal is_total
        top, _, bottom = (part.strip().strip("`") for part in left.rpartition("/"))
        is_total = table.find(left.strip("`")) is None and all(
            table.find(part) is not None for part in (top, bottom)
        )
        if is_total and bottom != settings.count:
            raise ValueError(
                f"{left!r} is a total over a number of units, so pass count={bottom!r} to "
                f"sequential_fit. To model each row's own ratio, write I({left})."
            )
        parsed.append(Terms.of_outcome(top if is_total else left, table))
        taken = [*parsed[0].names, *settings.columns, *attrs.astuple(roles)]
        parsed.append(Terms.of(right, table, taken))
        if parsed[0].names == (top or left.strip("`"),) and parsed[0].names[0] in parsed[1].names:
            raise ValueError(f"The outcome {left} is also among the terms. Leave it out of them.")
        return [*parsed[0].names, *parsed[1].names, *attrs.astuple(roles)]

    frame = Frame(data, attrs.evolve(settings, x=left), wanted)
    outcomes, columns = parsed[0].read(frame, as_numbers=True), parsed[1].read(frame)
    weights, exposure = (_amounts(frame, name) for name in (roles.weights, roles.exposure))
    rows = frame.usable(first_factor(columns))
    frame.notes += on_late_references(columns)
    y = outcome(parsed[0], frame, outcomes, rows)
    sample = Sample.of(without_copies(parsed[1].design(frame, columns, rows).shifted()), y)
    if weights is not None:
        if not (positive := weights[rows][weights[rows] > 0]).size:
            raise ValueError(f"Column {roles.weights!r} has no value above 0 in the usable rows.")
        sample = attrs.evolve(sample, weights=weights[rows] / positive[0])
    if exposure is not None:
        if ((exposure[rows] == 0) & (y > 0)).any():
            raise ValueError(f"A row has events, but its {roles.exposure!r} is 0. Correct it.")
        sample = attrs.evolve(sample, offset=np.log(np.maximum(exposure[rows], 1e-300)))
    return Study.of(frame, rows, sample, family, cluster=roles.cluster, is_total=is_total)


def _amounts(frame: Frame, name: Hashable) -> Floats | None:
    if name is None:
        return None
    values, column = frame.numbers(name), frame.reader.column(name)
    column.refuse(values < 0, ", and weights and exposures cannot be negative. Correct it.")
    if not (values > 0).any():
        raise ValueError(f"Column {name!r} has no value above 0.")
    return values


def _with_counts(
    frame: Frame, sample: Sample, count: Floats, ends: Ints, family: Family, is_total: bool
) -> Sample:
    """Rates show how their units vary, and so do rows of equal values. Other means do not."""
    name, y = frame.settings.count, sample.y / count if is_total else sample.y
    if isinstance(family, Binomial):
        return attrs.evolve(sample, y=y, count=count)
    period = np.arange(len(ends)).repeat(np.diff(ends, prepend=0))
    shares_cells = pd.DataFrame(np.vstack([sample.x, period]).T).duplicated().any()
    if not is_total and shares_cells and ((y % 1 == 0).all() or len(np.unique(y)) <= 0.75 * len(y)):
        frame.notes.append(
            Note(
                f"Each row was read as {name!r} units that all have its value. If that is their "
                f"mean, make a column of totals and write 'total / {name}'."
            )
        )
        return attrs.evolve(sample, count=count)
    frame.notes.append(
        Note(
            "A total or a mean does not show how its units vary, so the noise is measured between "
            "rows, which takes many. For a rate of successes, pass family='binomial'."
        )
    )
    if isinstance(family, Poisson):
        return attrs.evolve(
            sample, y=y * count, offset=np.log(count) if sample.offset is None else sample.offset
        )
    return attrs.evolve(sample, y=y, weights=sample.weights * count / count[0])


def _check_outcome(sample: Sample, family: Family, settings: Settings) -> None:
    y, name = sample.y, settings.x
    if isinstance(family, Poisson) and y.min() < 0:
        raise ValueError(f"A Poisson outcome cannot be negative, and {name} has {y.min():g}.")
    wrong = (y < 0) | (y > 1) | ((y % 1 > 0) & (settings.count is None))
    if isinstance(family, Binomial) and wrong.any():
        raise ValueError(
            f"A logistic outcome must be 0 or 1, or true or false, and {name} has {y[wrong][0]:g}. "
            "If a row stands for several units, write 'successes / units ~ ...' with "
            "count='units'. If the answers are coded otherwise, make a true/false column."
        )


@attrs.frozen(kw_only=True, eq=False)
class Study:
    """A sample in the order in which it is looked at, and how its rows came.

    `periods` has the first row of each, for a table with `count`. `ranks` are equal for rows that
    `order` leaves tied. `unordered` says why the rows have no order of arrival, if they have none.
    """

    frame: Frame
    sample: Sample
    family: Family
    schedule: Schedule
    unit: str
    periods: Ints | None
    ranks: Ints | None
    listed: set[str]
    unordered: str

    @classmethod
    def of(
        cls,
        frame: Frame,
        rows: Ints | slice,
        sample: Sample,
        family: Family,
        *,
        cluster: Hashable = None,
        is_total: bool = False,
    ) -> Study:
        settings, at, count = frame.settings, frame.at(rows), frame.reader.count
        horizon = settings.horizon if isinstance(settings.horizon, int) else None
        unit, periods, ranks, unordered = "row", None, None, ""
        if count is not None:
            ends = frame.period_ends(rows)
            sample = _with_counts(frame, sample, count[rows], ends, family, is_total)
            units = count[rows].cumsum()[ends - 1].astype(np.int64)
            schedule, unit = Schedule.of_groups(units, ends, at, horizon), "unit"
            periods = np.append(0, ends[:-1])
            unordered = "are totals with no order=" * (settings.order is None and cluster is None)
        _check_outcome(sample, family, settings)
        if cluster is not None:
            order, codes = clusters_of(frame, cluster, rows)
            sample, unit = attrs.evolve(sample[order], cluster=codes), "cluster"
            schedule = cluster_schedule(codes, at[order], horizon)
        elif count is None:
            schedule = Schedule.of(at, horizon)
            ranks = None if frame.reader.rank is None else frame.reader.rank[rows]
            unordered = "are sorted by the outcome" * is_sorted_by_outcome(sample)
        listed = listed_terms(sample) if count is None or cluster is not None else set()
        for first in sample.design.terms[:1] if settings.order is None else ():
            if first.name in listed:
                unordered = f"are listed one group of {first.name} after another, with no order="
        if count is not None and isinstance(family, Binomial):
            sample = sample.as_zeros_and_ones()
            schedule = attrs.evolve(schedule, ends=2 * schedule.ends)
            periods = None if periods is None else 2 * periods
        spare, is_poisson = sample.count.sum() - len(sample.x), isinstance(family, Poisson)
        if spare <= 0:
            mend = " For successes, pass family='binomial'." * (count is not None)
            raise ValueError(
                f"The model has {counted(len(sample.x), 'coefficient')}, and the table only "
                f"{counted(int(sample.count.sum()), 'usable row')}. Use fewer terms, or wait for "
                f"more rows.{mend}" + f" {ON_POISSON_TOTALS}" * is_poisson
            )
        frame.notes += [Note(ON_POISSON_TOTALS)] * bool(is_poisson and spare < FEW_SPARE_ROWS)
        if not isinstance(family, Curved):
            sample = sample.centred()
        own = {"periods": periods, "ranks": ranks, "listed": listed, "unordered": unordered}
        return cls(frame=frame, sample=sample, family=family, schedule=schedule, unit=unit, **own)  # type: ignore[arg-type]

    def model(self, columns: list[int]) -> Regression:
        """For tests of these columns. A likelihood is profiled only along its own coefficients."""
        sample, design, schedule = self.sample, self.sample.design, self.schedule
        if 0 in columns and isinstance(self.family, Curved):
            plain = attrs.evolve(design, x=design.x + np.reshape(design.shift, (-1, 1)), shift=0.0)
            sample = attrs.evolve(sample, design=plain)
        return Regression(sample, self.family, schedule.last_only() if self.unordered else schedule)

    def _is_once(self, term: str) -> bool:
        return bool(self.unordered) or term in self.listed

    def evidence(self, model: Regression, statistic: Statistic, term: str) -> Evidence:
        settings = self.frame.settings
        is_level = term == "Intercept" or not self.sample.design.has_intercept
        tails = self.family.has_tails and bool(is_level or settings.null or settings.margin)
        return Evidence(statistic, model.schedule, settings, self._is_once(term), tails)

    def call(self, model: Regression, columns: list[int], test: str, data: str, rng: Seed) -> Call:
        """With the findings of the checks on these tested columns."""
        frame, in_order = self.frame, not self.unordered
        timed = [c for t in self.sample.design.terms if t.name in self.listed for c in t.columns]
        notes = [
            *frame.notes,
            *checks.on_outcome(model, columns, in_order=in_order and self.periods is None),
        ]
        if in_order:
            notes += checks.on_residuals(
                model, [c for c in columns if c not in timed], self.periods, frame.settings.order
            )
        return Call(
            settings=frame.settings,
            test=test,
            data=data,
            n=int(self.schedule.n[-1]),
            unit=self.unit,
            dropped=frame.dropped,
            notes=tuple(notes),
            unordered=self.unordered or "are listed group by group",
            judged="" if self.unordered else f" for {validate.listing(sorted(self.listed))}",
            rng=rng,
        )

    def fitted(self, formula: str, chosen: list[str] | None, rng: Seed) -> SequentialFit:
        design, settings = self.sample.design, self.frame.settings
        terms = chosen_terms(design, chosen)
        owner = {column: term.name for term in terms for column in term.columns}
        model = self.model(list(owner))
        statistics = dict(zip(owner, model.coefficients(list(owner)), strict=True))
        coefficients = []
        for column, (name, estimate, error) in enumerate(
            zip(design.names, *model.estimates(), strict=True)
        ):
            evidence, findings = None, tuple[Note, ...]()
            if column in owner:
                statistics[column].estimate[-1] = estimate
                evidence = self.evidence(model, statistics[column], owner[column])
                findings = tuple(checks.on_verdict(evidence, self.ranks))
            coefficients.append(
                Coefficient(name, float(estimate), float(error), evidence, findings)
            )
        sources: dict[str, str | Callable[[], Evidence]] = {
            term.name: design.names[term.columns[0]]
            if len(term.columns) == 1 and not term.within
            else functools.partial(_term_evidence, model, term, settings, self._is_once(term.name))
            for term in terms
        }
        title = f"Sequential {self.family.title} model"
        call = self.call(model, list(owner), title, str(settings.x), rng)
        return SequentialFit._of(formula, call, coefficients, sources, self.family.ratio)


def _term_evidence(model: Regression, term: Term, settings: Settings, once: bool) -> Evidence:
    """Not a method of `Study`, or a fit would keep the user's whole table, and pickle it."""
    if model.sample.cluster is None:
        sample, schedule = without_lone_rows(model.sample, model.schedule, [term])
        model = model if sample is model.sample else Regression(sample, model.family, schedule)
    plain = attrs.evolve(settings, mu=0.0, margin=None, alternative="two-sided")
    return Evidence(model.term(term), model.schedule, plain, once)


def chosen_terms(design: Design, chosen: list[str] | None) -> list[Term]:
    """`chosen` may name terms, in any order of an interaction's parts, or single coefficients."""
    if not design.names:
        raise ValueError("The formula has no terms. For a mean alone, write 'y ~ 1'.")
    if chosen is None:
        return [term for term in design.terms if term.columns] or [Term("Intercept", (0,))]
    known = {name: Term(name, (i,)) for i, name in enumerate(design.names)}
    known |= {term.name: term for term in design.terms}
    by_parts = {frozenset(name.replace(" ", "").split(":")): term for name, term in known.items()}
    found = []
    for name in chosen:
        parts = name.replace(" ", "").split(":")
        term = known.get(name) or by_parts.get(frozenset(parts)) or known.get(f"C({name})")
        if term is None:
            raise ValueError(
                f"The model has no term {name!r}.{validate.suggestion(name, known)} It has "
                f"{validate.listing(term.name for term in design.terms)}."
            )
        found.append(term)
    return found
