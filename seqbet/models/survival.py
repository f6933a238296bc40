"""Time to an event: a `Surv(time, event)` formula, its looks, and `logrank_test`.

Rows change as follow-up grows, so the looks are in calendar time, at fixed counts of events. A look
waits for all the events of its moment.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Hashable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.estimands.words import Level
from seqbet.models import checks, curves
from seqbet.models.classical import Outcome, calling
from seqbet.models.cox import Cox
from seqbet.models.evidence import Evidence, Schedule, Statistic, look_counts
from seqbet.models.fit import Coefficient, SequentialFit
from seqbet.models.formula import Terms, first_factor, on_late_references, sides, without_copies
from seqbet.models.frame import Factor, Frame, model_settings
from seqbet.models.results import Call, words_for
from seqbet.models.sample import Design, Term
from seqbet.models.study import chosen_terms
from seqbet.reading.arguments import AlternativeName, Name
from seqbet.reading.order import read_order
from seqbet.reading.table import Table
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.digits import counted
from seqbet.support.notes import Note, warning
from seqbet.support.validate import Names, Number, Seed, Whole

SURV = re.compile(r"\s*Surv\(")
_TIME_AND_EVENT = re.compile(
    r"Surv\(\s*(?:time\s*=(?!=))?\s*(`[^`]*`|[^,]+?)\s*,\s*(?:event\s*=(?!=))?\s*(`[^`]*`|[^,]+?)\s*\)"
)
_STRATA = re.compile(r"(?:^|\+)\s*strata\(([^()]*)\)\s*(?=\+|$)")
DAY = 86_400e9
# Moments that differ by less than this share of their size differ by round-off.
TIED = 1e-11
# Two centuries: longer times are not in days, and would overflow a date.
MOST_DAYS = 73_000
LOOKING = (
    "Look as often as you like, with longer follow-up and new units, in any order of rows. Each "
    "table must hold every unit and event up to one moment, the same for all."
)
NO_CENSORING = (
    "Every unit that was used has had the event. Those still waiting for it must be in the table "
    "too, with their time so far and an event that is false or 0, or the comparison is biased."
)
NO_ENTRY = (
    "With no entry=, all units are taken to have started together. If they did not, new follow-up "
    "changes earlier looks, so a verdict can lapse, and stopped_at is a time since entry and not a "
    "date. Name the column that says when each began."
)


@attrs.frozen(eq=False)
class Trial:
    """A model of the hazard at each look. `arms` has a curve for each group of the first term."""

    design: Design
    model: Cox
    schedule: Schedule
    call: Call
    arms: list[curves.Curve]
    time: str
    unit: str

    def evidence(self, statistic: Statistic) -> Evidence:
        return Evidence(statistic, self.schedule, self.call.settings)

    def term_evidence(self, term: Term) -> Evidence:
        plain = attrs.evolve(self.call.settings, mu=0.0, margin=None, alternative="two-sided")
        return Evidence(self.model.term(term), self.schedule, plain)

    def fitted(self, formula: str, chosen: list[str] | None) -> SequentialFit:
        terms, names = chosen_terms(self.design, chosen), self.design.names
        tested = {column for term in terms for column in term.columns}
        coefficients = [
            Coefficient(
                names[each.column],
                float(each.estimate[-1]),
                math.inf if each.separated[-1] else float(each.error[-1] / np.sqrt(each.scale[-1])),
                self.evidence(each) if each.column in tested else None,
            )
            for each in self.model.coefficients(range(len(names)))
        ]
        sources: dict[str, Any] = {
            term.name: names[term.columns[0]]
            if len(term.columns) == 1 and not term.within
            else functools.partial(self.term_evidence, term)
            for term in terms
        }
        return SequentialFit._of(formula, self.call, coefficients, sources, "hazard ratio")


def _parts(formula: str) -> tuple[str, str, str, list[str]]:
    """The time, the event, the terms and the columns of the strata."""
    left, right = sides(formula)
    if not (found := _TIME_AND_EVENT.fullmatch(left)):
        raise ValueError(
            f"Write the outcome as Surv(time, event), and not {left!r}. The time runs from each "
            "unit's entry to its event or to the last that is known of it, and the event is true "
            "or false. If units began at different moments, pass entry=."
        )
    strata = [
        name.strip().strip("`") for each in _STRATA.findall(right) for name in each.split(",")
    ]
    right = _STRATA.sub("", right).strip().removeprefix("+").strip()
    if "strata(" in right or right in ("", "1"):
        raise ValueError(
            "The formula needs a term to test, and any strata as columns in a term of their own, "
            "as in 'Surv(days, churned) ~ arm + strata(site)'."
        )
    return found[1].strip("`"), found[2].strip("`"), right, strata


def _is_duration(frame: Frame, name: Hashable) -> bool:
    if frame.table.find(name) is None:
        return False
    values = frame.reader.column(name).values
    return values.dtype.kind == "m" or pd.api.types.infer_dtype(values) == "timedelta"


def _entries(
    frame: Frame, name: Hashable, rows: Ints | slice, counts_days: bool
) -> tuple[Floats, Any]:
    """Each row's entry as a number since the first, and that first entry. Dates are in days."""
    column = frame.reader.column(name)
    column = column if isinstance(rows, slice) else column[rows]
    order = read_order(column)
    if order.kind.startswith("the categories"):
        raise ValueError(f"Column {name!r} must hold dates or numbers, and not categories.")
    column.refuse(order.missing, ", so that row lacks its entry. Fill it in.")
    column.refuse(np.isinf(order.keys), ". An entry must be a date or a finite number.")
    keys, at = order.keys, order.at
    if counts_days and isinstance(at, pd.DatetimeIndex):
        # Whole days from a local midnight end at one, whatever the clocks do in between.
        local = at.tz_localize(None)
        if (local == local.normalize()).all():
            keys, at = local.as_unit("ns").to_numpy().view(np.int64), local
    first = int(keys.argmin())
    return (keys - keys[first]) / (1.0 if order.kind == "numbers" else DAY), at[first]


def _schedule(moments: Floats, origin: Any, horizon: int | None) -> tuple[Schedule, Floats]:
    """From the events' moments in order: the looks, the whole table, and when each is."""
    slack = TIED * np.maximum(moments, 1e-300)
    counts = np.unique(
        moments.searchsorted((moments + slack)[look_counts(len(moments), horizon) - 1], "right")
    )
    times = np.append(moments[counts - 1], moments[-1:] if len(moments) else 0.0)
    at = pd.Index(times)
    if isinstance(origin, pd.Timestamp | pd.Timedelta):
        if times[-1] > MOST_DAYS:
            raise ValueError(
                f"With dates of entry, times are read as days, and an event comes {times[-1]:,.0f} "
                "days after the first entry. Convert the times to days or to timedeltas."
            )
        at = pd.to_timedelta(times, unit="D").round("ms")
    n = np.append(counts, len(moments))
    schedule = Schedule(n, n, origin + at, np.arange(len(n)) < len(counts))
    return schedule, np.append((moments + slack)[counts - 1], np.inf)


def read_trial(
    data: object,
    formula: str,
    settings: Settings,
    entry: Hashable,
    test: str,
    rng: Seed,
    *,
    by_groups: bool = False,
) -> Trial:
    """If `by_groups`, the formula's one term is a column of labels, even if they are numbers."""
    time_name, event_name, right, strata = _parts(formula)
    parsed: list[Any] = []

    def wanted(table: Table) -> list[Hashable]:
        parsed.extend([Outcome.of(time_name, table), Outcome.of(event_name, table)])
        taken = [*parsed[0].columns, *parsed[1].columns, *strata, entry]
        terms = Terms.of(right, table, [*taken, *settings.columns])
        if by_groups and (len(terms.parsed) != 2 or len(terms.names) != 1):
            raise ValueError(
                "logrank_test takes one column of arms. For more terms, call "
                f"sequential_fit(data, {formula!r})."
            )
        parsed.append(terms)
        return [*taken, *terms.names]

    frame = Frame(data, settings, wanted, needs_order=False)
    (times, events, terms), in_days = parsed, _is_duration(frame, time_name)
    for name in times.columns:
        if frame.reader.column(name).values.dtype.kind == "M":
            raise ValueError(
                f"Column {name!r} holds dates, and Surv needs the time since entry. Make a column "
                "of it less the date of entry."
            )
    read = {time_name: frame.days(time_name)} if in_days else times.read(frame)
    try:
        status = events.read(frame)
    except ValueError as error:
        mend = f"For labels, name that of the event, as in Surv({time_name}, status == 'dead')."
        raise ValueError(re.sub("To test the share of one.*", lambda _: mend, str(error))) from None
    sites = [frame.factor(name) for name in strata]
    columns = (
        {terms.names[0]: frame.factor(terms.names[0], settings.control, is_arm=True)}
        if by_groups
        else terms.read(frame)
    )
    rows = frame.usable(groups := first_factor(columns))
    time, event = times.values(frame, read, rows), events.values(frame, status, rows)
    at = frame.at(rows)
    for place in np.flatnonzero(time < 0)[:1]:
        raise ValueError(
            f"The time {time_name!r} is {time[place]:g} in the row at {at[place]}, and cannot be "
            "negative. Correct it."
        )
    for place in np.flatnonzero((event != 0) & (event != 1))[:1]:
        raise ValueError(
            f"The event {event_name!r} must be true or false, or 1 or 0, and is {event[place]:g} "
            f"in the row at {at[place]}. The time comes first, as in Surv(days, churned). For a "
            f"status whose code for the event is 2, write Surv({time_name}, {event_name} == 2)."
        )
    design = _without_intercept(without_copies(terms.design(frame, columns, rows).shifted()))
    entered, origin = np.zeros(len(time)), 0.0
    if entry is not None:
        entered, origin = _entries(frame, entry, rows, not in_days and not (time % 1).any())
    horizon = settings.horizon if isinstance(settings.horizon, int) else None
    schedule, now = _schedule(np.sort((entered + time)[event == 1]), origin, horizon)
    stratum = np.zeros(len(time), dtype=np.int64)
    for site in sites:
        stratum = pd.factorize(stratum * len(site.labels) + site.codes[rows])[0]
    arms = [] if groups is None else _curves(groups, rows, time, event)
    notes = [*frame.notes, *on_late_references(columns), *[Note(NO_ENTRY)] * (entry is None)]
    notes += curves.on_crossing(arms) if 1 < len(arms) <= curves.MOST_DRAWN else ()
    if groups is not None and entry is not None and len(design.terms) + len(sites) == 1:
        notes += _on_entries(groups[rows], arms, entered, time, event)
    notes += [Note("There are no events yet, and so there is no evidence.")] * (not event.any())
    notes += [(warning if frame.dropped else Note)(NO_CENSORING)] * bool(event.all())
    is_dated = isinstance(origin, pd.Timestamp)
    call = Call(
        settings=attrs.evolve(
            settings, x=sides(formula)[0], order="date" if is_dated else "time", tiebreak=()
        ),
        test=test,
        data=counted(len(time), "unit"),
        n=int(event.sum()),
        unit="event",
        dropped=frame.dropped,
        notes=tuple(notes),
        assumes="Units are independent, the hazard ratio is steady, and censoring has nothing to "
        "do with the risk.",
        looking=LOOKING + " All units must have begun together." * (entry is None),
        rng=rng,
    )
    model = Cox.of(design.x, entered, time, event == 1, stratum, now, schedule.n)
    return Trial(design, model, schedule, call, arms, time_name, "days" * (in_days or is_dated))


def _without_intercept(design: Design) -> Design:
    if not design.has_intercept:
        raise ValueError(
            "A Cox model has a baseline in place of an intercept, so leave out the 0 or the -1."
        )
    terms = (
        Term(t.name, tuple(c - 1 for c in t.columns), tuple(c - 1 for c in t.within))
        for t in design.terms
    )
    return Design(design.x[1:], design.names[1:], tuple(terms), False)


def _on_entries(
    groups: Factor, arms: list[curves.Curve], entered: Floats, time: Floats, event: Floats
) -> Iterator[Note]:
    """The checks on order, for each unit's events less those that its arm expects of it."""
    if not 1 < len(arms) <= curves.MOST_DRAWN:
        return iter(())
    residual = event - np.choose(groups.codes, [each.hazard(time) for each in arms])
    # Units that entered together may be stored in any order, such as arm by arm.
    order = np.lexsort((np.random.default_rng(0).random(len(time)), entered))
    model = "strata(week of entry)"
    return checks.on_groups(groups[order], residual[order], np.ones(len(time)), None, model)


def _curves(groups: Factor, rows: Ints | slice, time: Floats, event: Floats) -> list[curves.Curve]:
    return [
        curves.Curve.of(label, time[own], event[own] == 1, int((groups.codes == code).sum()))
        for code, label in enumerate(groups.labels)
        if (own := groups.codes[rows] == code).any()
    ]


@attrs.frozen(kw_only=True, eq=False)
class Ratio(Statistic):
    """The exponential of a coefficient, whose own statistic is `log`."""

    log: Statistic

    def root(self, null: Floats | float, fits: Ints) -> Floats:
        return self.log.root(np.log(np.maximum(null, 1e-100)), fits)

    def null_at(self, root: Floats, fits: Ints) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.log.null_at(root, fits))

    def carried_back(self, root: Floats, fits: Ints, earlier: Ints) -> Floats:
        return self.log.carried_back(root, fits, earlier)


def logrank_test(
    data: object,
    formula: str,
    *,
    entry: Name | None = None,
    control: Hashable | None = None,
    mu: Number = 1,
    alternative: AlternativeName = "two-sided",
    margin: Number | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialResult:
    """Compare the arms' times to an event, however often you look.

    Each look rebuilds the trial as it stood at a fixed count of events. The log-rank score then
    moves as a Brownian motion in the events, even when units enter at different times, so
    `sequential_fit`'s bets are valid for it. The statistic is its twin, Cox's likelihood ratio,
    which still works when one arm has no events.

    Args:
        data: A table with a row for each unit, of any library that `sequential_test` takes.
        formula: "Surv(time, event) ~ arm", perhaps with "+ strata(site)". The time runs from entry
            to the event, or to the last that is known of the unit, as a number or a timedelta.
        entry: The column that says when each unit began: a date, with times in days, or a number
            on the times' own scale, which is days for timedeltas. Leave it out only if all began
            together.
        control: The control's label. By default it is chosen as in `sequential_test`.
        mu: For two arms, the null value of the hazard ratio.
        alternative: "two-sided"; or, for two arms, "greater" or "less", of the hazard ratio.
        margin: For two arms, show that the hazard ratio is within this distance of `mu`.
        alpha: The chance of ever rejecting a true null.
        horizon: The planned number of events. Choose it before you look.
        order: It changes nothing, as the looks follow the events and not the rows.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialResult`, whose `n` counts events. For two arms its estimate is the treatment's
        hazard over the control's. `stopped_at` is the date on which the trial could have stopped,
        and `plot("survival")` draws Kaplan and Meier's curves. The `mean` in `arms` is the share
        of units that have had the event so far.

    See Also:
        sequential_fit: Adjust for covariates, with the same kind of formula.

    Example:
        >>> import seqbet as sb
        >>> table = {"days": range(1, 41), "ended": [True] * 40, "arm": ["old"] * 20 + ["new"] * 20}
        >>> sb.logrank_test(table, "Surv(days, ended) ~ arm", horizon=40).direction
        'less'
    """
    with calling("logrank_test", data, (formula, entry), "Write 'Surv(time, event) ~ arm'."):
        null = {"mu": mu, "alternative": alternative, "margin": margin, "alpha": alpha}
        settings = model_settings(
            "events", control=control, horizon=horizon, order=order, nan_policy=nan_policy, **null
        )
        validate.positive_number(
            "mu, less any margin, is a hazard ratio, and", settings.null - (settings.margin or 0)
        )
        trial = read_trial(
            data, str(formula), settings, entry, "Sequential log-rank test", rng, by_groups=True
        )
    settings, arms, (term,) = trial.call.settings, trial.arms, trial.design.terms
    time = trial.time + f" ({trial.unit})" * (trial.unit not in trial.time)
    own: dict[str, Any] = {
        "table": curves.table(arms, trial.unit),
        "arm_rows": tuple(each.row for each in arms),
        "plots": {"survival": functools.partial(curves.draw, arms, time)},
        "named": {"design": "groups", "outcome": settings.x},
    }
    if len(arms) > 2:
        if (settings.null, settings.margin, alternative) != (1, None, "two-sided"):
            raise ValueError(
                "mu, margin and alternative need two arms. For each arm's hazard ratio, call "
                "sequential_fit."
            )
        claims = (
            f"the hazard is the same in every {term.name}",
            f"the hazard differs by {term.name}",
        )
        words = words_for(settings, f"{settings.x} by {term.name}", "", math.nan, claims=claims)
        evidence = trial.term_evidence(term)
        return trial.call.result(
            evidence, words, "hazard", estimate=math.nan, estimate_line="", **own
        )._announced(2)
    (log,) = trial.model.coefficients([0])
    statistic = Ratio(estimate=np.exp(log.estimate), error=log.error, freedom=log.freedom, log=log)
    old, new = (
        each.label if isinstance(each.label, str) else f"{term.name}={each.label}" for each in arms
    )
    own["named"] |= {"design": "two arms", "control": arms[0].label, "treatment": arms[1].label}
    words = words_for(
        settings,
        f"{settings.x}: {new} against {old}",
        f"hazard ratio of {new} to {old}",
        math.nan,
        scale=Level((0.0, math.inf)),
    )
    return trial.call.result(trial.evidence(statistic), words, "hazard", **own)._announced(2)
