"""The report of a `Comparison`: a test that bets row by row."""

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import attrs
import pandas as pd

from seqbet.designs.fold import Path
from seqbet.designs.horizon import Axis
from seqbet.designs.rows import RowCounts
from seqbet.engine.comparison import Comparison, evenly_spaced, hides_the_rejection, with_the_stop
from seqbet.engine.history import FullHistory
from seqbet.engine.outlook import outlook
from seqbet.estimands.words import ROLES
from seqbet.methods import FTRL, OFTRL, Mixture, name_of
from seqbet.reading.combinations import lacks_mu
from seqbet.reading.labels import default_control
from seqbet.reading.pointers import pointer
from seqbet.reading.table import Index
from seqbet.reports.plots.distribution import draw_distribution
from seqbet.reports.report import LEAVES_OUT_NULL, ArmRow, Report, when_to_look
from seqbet.reports.summary import RANDOMISED, Line, Summary, Table, headed, unless_in_doubt
from seqbet.support.arrays import Ints
from seqbet.support.notes import Note
from seqbet.support.validate import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARM_NAMES = {"arm", "group", "variant", "treated", "treatment"}
NEARLY_BROKE = math.log(0.01)
# Covariates are strong if they leave less than this share of the outcome's variance.
LEFT_BY_STRONG = 0.1


@attrs.frozen(kw_only=True, eq=False)
class BettingReport(Report):
    comparison: Comparison

    @classmethod
    def of(cls, comparison: Comparison) -> "BettingReport":
        betting, estimand = comparison.betting, comparison.estimand
        return cls(
            comparison=comparison,
            settings=comparison.settings,
            words=comparison.words,
            n=comparison.counts.n,
            unit=estimand.design.unit,
            stop=betting.stop,
            stopped_at=comparison.stopped_at,
            estimate=comparison.estimate,
            log_wealth=betting.log_wealth,
            p_value=betting.p_value,
            guarantee=estimand.guarantee,
            estimand=estimand.name,
            method=name_of(comparison.settings.method),
            findings=comparison.findings,
            has_evidence=betting.weight != 0,
            sides=estimand.design.sides,
            has_interval=estimand.has_interval,
            has_exact_interval=estimand.has_exact_interval,
            looks=estimand.design.looks,
        )

    @property
    def interval(self) -> tuple[float, float]:
        return self.comparison.interval

    def intervals(self, points: int, *, with_stop: bool | None) -> pd.DataFrame:
        table = evenly_spaced(self.comparison, points)
        if with_stop is None:
            with_stop = hides_the_rejection(table, self.comparison)
        return with_the_stop(table, self.comparison) if with_stop else table

    def path(self) -> tuple[Path, Index]:
        return self.comparison.history.path()

    def arms(self) -> list[ArmRow]:
        arms = self.comparison.labelled_arms()
        return [(label, arm.n, value, arm.dropped) for label, arm, value in arms]

    def names(self) -> dict[str, object]:
        settings, (control, treatment) = self.settings, self.comparison.arms
        names = [settings.outcome] if settings.y is None else [settings.outcome, settings.y]
        outcome = " - ".join(map(settings.in_term, names))
        return {
            "design": settings.design,
            "outcome": outcome,
            "control": control,
            "treatment": treatment,
        }

    def outlook(self, effect: Any, rng: Seed) -> pd.DataFrame:
        return outlook(self.comparison, effect, rng)

    @property
    def above_threshold(self) -> bool:
        return self.comparison.above_threshold

    @property
    def ran_its_course(self) -> bool:
        return self.comparison.estimand.horizon.share_done(self.comparison) >= 1

    def breakdown(self) -> list[tuple[Hashable, float, float]]:
        found = self.comparison.estimand.breakdown(self.comparison)
        return [(each.name, each.control, each.treatment) for each in found.lines] if found else []

    def own_plot(self, kind: str) -> "Callable[[Axes], None] | None":
        comparison, x = self.comparison, self.settings.x
        if kind == "interval" and not self.has_interval:
            raise ValueError(
                f"A test of {self.settings.term}() has no interval to plot. Use "
                "plot('distribution')."
            )
        if kind != "distribution":
            return None
        if (breakdown := comparison.estimand.breakdown(comparison)) is None:
            raise ValueError(
                f"A test of a {self.estimand} does not tally its values, so it cannot plot them. "
                f"Test a term, such as 'distribution({x})' or 'median({x})'."
            )
        return functools.partial(draw_distribution, breakdown, comparison.words)

    def own_rows(self, n: Ints) -> Ints:
        return self.comparison.estimand.design.own_rows(n)

    def row_times(self) -> "Index | None":
        history, settings = self.comparison.history, self.settings
        one_each = settings.count is None and not settings.listed
        return history.at if isinstance(history, FullHistory) and one_each else None

    def horizon_marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        return self.comparison.estimand.horizon.marks(axis)

    def interval_remarks(self) -> Iterator[str]:
        if self.settings.method != Mixture():
            yield "from the default mixture's bets"
        if self.comparison.history.thinned:
            yield "a little wide as the rows are not kept"

    def estimate_text(self) -> str:
        if math.isnan(self.estimate):
            return "none yet"
        return self.comparison.words.estimate(self.estimate, *self.comparison.control_and_treatment)

    @functools.cached_property
    def notes(self) -> list[Note]:
        comparison, estimand = self.comparison, self.comparison.estimand
        on_design = *estimand.horizon.notes(comparison), *estimand.design.notes(comparison)
        return [
            *sorted(self.findings, key=lambda note: not note.is_warning),
            *map(Note, (*on_design, *_on_reading(comparison))),
            *(() if self.warnings else (*self.on_evidence(), *self._on_power())),
            *map(Note, comparison.counts.remarks),
        ]

    def on_evidence(self) -> Iterator[Note]:
        broke = isinstance(self.settings.method, FTRL | OFTRL) and self.log_wealth < NEARLY_BROKE
        yield from (n for n in super().on_evidence() if not (broke and n.kind == LEAVES_OUT_NULL))
        if broke:
            yield Note(
                "This method has lost nearly all its wealth, as the paper's barrier methods do "
                "when the effect is small or absent, and more rows are unlikely to help. Use the "
                "default method, or 'newton_barrier', for the next experiment. Do not try another "
                "on this one: that can double the error rate."
            )

    def _on_power(self) -> Iterator[Note]:
        """Where a model needs far fewer rows. A family's member is only a part of its table."""
        settings = self.settings
        if self.stop or settings.tests > 1 or settings.group is None or not self.has_evidence:
            return
        if self.looks == "once":
            weakness = "Betting has little power on a single period's totals."
            if isinstance(settings.horizon, int):
                model = pointer("For a fixed test's power, on a large-sample guarantee", settings)
            else:
                model = pointer("If this look is the planned end", settings, horizon=self.n)
        elif _share_left(self.comparison) < LEFT_BY_STRONG:
            weakness = "The covariates explain most of the outcome, and betting gains only in part."
            model = pointer("For the power of ANCOVA, on a large-sample guarantee", settings)
        else:
            return
        if model:
            yield Note(f"{weakness}{model} Do not pick between the two by their verdicts.")

    def details(self, in_full: bool) -> Summary:
        comparison = self.comparison
        estimand, words, design = comparison.estimand, comparison.words, comparison.estimand.design
        short = Summary(
            answer=[*words.details(), *headed("horizon", estimand.horizon.progress(comparison))],
            table=_arm_table(comparison),
            notes=[
                *headed("caution", estimand.cautions(comparison)),
                *headed("data", left_out(comparison.counts)),
            ],
        )
        if not in_full:
            return short
        kind = f"{design.title} {'test' if self.settings.margin is None else 'equivalence test'}"
        data = words.data, *design.on_the_table(), *design.on_waiting_rows(comparison)
        guarantee = unless_in_doubt(words.guarantee(self.guarantee), self.warnings)
        return attrs.evolve(
            short,
            question=[
                ("test", f"Sequential {kind} by betting ({self.method})"),
                ("data", "; ".join(data)),
            ],
            small_print=[
                ("guarantee", guarantee + words.on_first_rows),
                *[("assumes", RANDOMISED)] * design.has_arms,
                when_to_look(self.looks, design.has_arms, self.warnings),
            ],
        )


def _share_left(comparison: Comparison) -> float:
    """Of the outcome's variance, by the regression on the covariates; 1 if there is none."""
    fit = getattr(getattr(comparison.betting.builder, "score", None), "regression", None)
    if fit is None or not fit.products[-1, -1] > 0:
        return 1.0
    return float(fit.residual_variance() * fit.n / fit.products[-1, -1])


def _on_reading(comparison: Comparison) -> Iterator[str]:
    settings, counts = comparison.settings, comparison.counts
    low, high = settings.bounds
    if str(settings.y).casefold() in ARM_NAMES and default_control([settings.x]) is None:
        yield (
            f"Column {settings.y!r} was tested as the second outcome of a pair. If it names the "
            f"arms, write '{settings.x} ~ {settings.y}' instead."
        )
    if counts.capped:
        values = "1 value was" if counts.capped == 1 else f"{counts.capped:,} values were"
        yield (
            f"{values} capped to bounds=({low:g}, {high:g}). What is tested is the mean of the "
            "capped outcome, so report it as that."
        )


def left_out(counts: RowCounts) -> Iterator[str]:
    """Nothing is dropped in silence, so the short printout has this too."""
    reasons = {
        "more left out as missing": counts.dropped,
        "more left out for having no arm": counts.unlabelled,
        "more set aside in other arms": counts.other_arms,
    }
    if parts := [f"{n:,} {why}" for why, n in reasons.items() if n]:
        yield "; ".join([f"{counts.n:,} used", *parts])


def _arm_table(comparison: Comparison) -> Table:
    words = comparison.words
    table = [["", "n", words.statistic_heading, "missing"]]
    for side, (label, arm, value) in enumerate(comparison.labelled_arms()):
        name = str(label)
        if comparison.estimand.design.has_arms:
            name, role = words.arms[side], ROLES[side]
            name += f" ({role})" * (name != role)
        table.append([name, f"{arm.n:,}", words.statistic_text(value), f"{arm.dropped:,}"])
    heads, *rows = (row if comparison.counts.dropped else row[:3] for row in table)
    return Table(heads, rows)


# The report of one sample that was given no mu: an estimate and its interval, with no test.
#
# The interval holds each value that bets against it have not ruled out, so it needs no null. The
# engine still plays against a stand-in, and what came of that game is left out here.


LEFT_OUT = "verdict", "interval", "evidence", "horizon", "test", "null", "alternative", "final draw"
NO_TEST = (
    "None. Pass mu= to test a value. To compare, name a second column, or the arms with "
    "'outcome ~ group'."
)


def report_of(comparison: Comparison) -> BettingReport:
    if not lacks_mu(comparison.settings):
        return BettingReport.of(comparison)
    undecided = tuple(attrs.evolve(each, stop=None) for each in comparison.betting.e_processes)
    betting = attrs.evolve(comparison.betting, e_processes=undecided)
    report = IntervalReport.of(attrs.evolve(comparison, betting=betting, stopped_at=None))
    return attrs.evolve(report, log_wealth=math.nan, p_value=math.nan)


def _refuse(what: str) -> NoReturn:
    raise ValueError(
        f"No value was tested, so there is no {what}. Pass mu= to test one, or follow the "
        "interval with intervals() or plot('interval')."
    )


@attrs.frozen(kw_only=True, eq=False)
class IntervalReport(BettingReport):
    @property
    def mu(self) -> float:
        return math.nan

    def path(self) -> NoReturn:
        _refuse("path of wealth")

    def outlook(self, effect: Any, rng: Seed) -> NoReturn:
        _refuse("verdict to forecast")

    def own_plot(self, kind: str) -> "Callable[[Axes], None] | None":
        return _refuse("wealth to plot") if kind == "wealth" else super().own_plot(kind)

    @property
    def short_verdict(self) -> str:
        return f"The {self.words.effect}, after {self.rows_taken}"

    @property
    def verdict(self) -> str:
        return f"{self.short_verdict}: {self._interval_text()}."

    def summary(self, nu: float | None, in_full: bool) -> Summary:
        tested = super().summary(None, in_full)
        return attrs.evolve(
            tested,
            answer=[("interval", self._interval_text()), *_kept(tested.answer), ("test", NO_TEST)],
            question=_kept(tested.question),
            small_print=_kept(tested.small_print),
        )

    def _final_draw(self, nu: float | None) -> str:
        return ""

    def _evidence(self) -> str:
        return ""


def _kept(lines: Sequence[Line]) -> list[Line]:
    return [(heading, text) for heading, text in lines if heading not in LEFT_OUT]
