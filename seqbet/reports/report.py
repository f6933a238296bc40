"""`Report`: what one test found, whichever engine ran it, and the sentences that say so."""

import abc
import functools
import math
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from seqbet.designs.design import Looks
from seqbet.designs.fold import Path
from seqbet.designs.horizon import Axis
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.words import Phrases
from seqbet.methods.contract import Stop
from seqbet.reading.table import Index
from seqbet.reports.summary import Line, Summary, closing, headed
from seqbet.settings import Settings
from seqbet.support.arrays import Ints
from seqbet.support.digits import chance_text, counted, level_text, threshold_text, wealth_text
from seqbet.support.notes import Note
from seqbet.support.validate import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An estimate counts as taken at the stop until the rows have grown by this factor.
SOON_AFTER = 1.5
ONE_LOOK = "These totals are one period, which allows one look"
# The kinds of note that a scorecard would otherwise repeat.
TURNED, FADED, HOLDS_NULL, LEAVES_OUT_NULL = "turned", "faded", "holds null", "leaves out null"
LOOK = "Look at the test's plot('interval') before you act."
OTHER_BETS = (
    "because it comes from the default mixture's bets and not from this method's. Go by the "
    "verdict."
)

ArmRow = tuple[Hashable, int, float, int]
"""An arm's label, its usable rows, its own statistic, and the rows that were missing."""


@attrs.frozen(kw_only=True, eq=False)
class Report(abc.ABC):
    """The fields are known at once. What costs time is a method, which an engine's subclass gives.

    `n` counts so many of `unit`. `findings` are the checks' notes. `has_evidence` says that some
    row has been bet on, and `sides` is 1 if the effect is a level and 2 if it is a difference.
    """

    settings: Settings
    words: Phrases
    n: int
    unit: str
    stop: Stop | None
    stopped_at: Any
    estimate: float
    log_wealth: float
    p_value: float
    guarantee: Guarantee
    estimand: str
    method: str
    findings: tuple[Note, ...]
    has_evidence: bool
    sides: int
    has_interval: bool = True
    has_exact_interval: bool = False
    looks: Looks = "any time"

    @property
    @abc.abstractmethod
    def interval(self) -> tuple[float, float]: ...

    @abc.abstractmethod
    def intervals(self, points: int, *, with_stop: bool | None) -> pd.DataFrame:
        """If `with_stop` is None, the stop gets a row only if no other shows the rejection."""

    @abc.abstractmethod
    def path(self) -> tuple[Path, Index]: ...

    @abc.abstractmethod
    def arms(self) -> list[ArmRow]: ...

    @abc.abstractmethod
    def names(self) -> dict[str, object]:
        """The `design`, `outcome`, `control` and `treatment` of `tidy`."""

    @abc.abstractmethod
    def outlook(self, effect: Any, rng: Seed) -> pd.DataFrame: ...

    @abc.abstractmethod
    def estimate_text(self) -> str: ...

    @abc.abstractmethod
    def details(self, in_full: bool) -> Summary:
        """The table and the other lines that are the engine's own."""

    @property
    def above_threshold(self) -> bool:
        """Whether the interval must leave mu out."""
        return self.log_wealth >= -math.log(self.settings.alpha)

    @property
    def ran_its_course(self) -> bool:
        return isinstance(self.settings.horizon, int) and self.n >= self.settings.horizon

    def breakdown(self) -> list[tuple[Hashable, float, float]]:
        """Each label, with its share in the control and in the treatment."""
        return []

    def own_plot(self, kind: str) -> "Callable[[Axes], None] | None":
        """How to draw a kind of plot that is not over time. It raises if there is none to draw."""
        return None

    def own_rows(self, n: Ints) -> Ints:
        """From the rows needed to play each round, the rows up to its own."""
        return n

    def row_times(self) -> "Index | None":
        """The `at` of every row, if they were kept."""
        return None

    def horizon_marks(self, axis: Axis) -> Iterator[tuple[str, Any, str]]:
        if isinstance(end := self.settings.horizon, int):
            yield counted(end, self.unit), *axis.at_row(end)

    def interval_remarks(self) -> Iterator[str]:
        return iter(())

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.findings if note.is_warning)

    @functools.cached_property
    def notes(self) -> list[Note]:
        """The warnings come first. Evidence that is in doubt needs no interpreting."""
        found = sorted(self.findings, key=lambda note: not note.is_warning)
        return [*found, *(() if self.warnings else self.on_evidence())]

    @property
    def mu(self) -> float:
        return self.settings.null

    @property
    def margins(self) -> tuple[float, float]:
        """The ends of an equivalence test's margin; for any other test, mu twice."""
        mu, margin = self.mu, self.settings.margin or 0.0
        return mu - margin, mu + margin

    @property
    def has_turned(self) -> bool:
        """Whether there is a verdict, and the estimate lies where the verdict says it does not."""
        if self.stop is None:
            return False
        low, high = self.margins
        below, above = self.estimate <= low, self.estimate >= high
        outside = low < high and (below or above)
        return {"greater": below, "less": above, None: outside}[self.stop.direction]

    def wins_draw(self, nu: float) -> bool:
        """Whether there is a verdict, or the wealth is at least nu / alpha."""
        alpha = self.settings.alpha
        return self.stop is not None or self.log_wealth >= math.log(nu) - math.log(alpha)

    def summary(self, nu: float | None, in_full: bool) -> Summary:
        """`nu` is the final draw, if the caller gave `rng`."""
        own, (null, alternative) = self.details(in_full), self.words.hypotheses()
        draw = "final draw", self._final_draw(nu)
        estimate = self.estimate_text()
        return attrs.evolve(
            own,
            warnings=headed("warning", self.warnings),
            answer=[
                ("verdict", self.verdict),
                *[("estimate", estimate)] * bool(estimate),
                *[("interval", self._interval_text())] * self.has_interval,
                ("evidence", self._evidence()),
                *own.answer,
            ],
            notes=[
                *(("note", note.text) for note in self.notes if not note.is_warning),
                *headed("caution", self._on_the_other_side()),
                *own.notes,
            ],
            cautions=[*headed("caution", self._on_an_early_stop()), *own.cautions],
            question=[*own.question, ("null", null), ("alternative", alternative)],
            small_print=[*own.small_print, draw],
            closing=[*[draw] * (nu is not None), closing(self.guarantee, bool(self.warnings))],
        )

    @property
    def rows_taken(self) -> str:
        """Up to the verdict, or all of them."""
        return counted(self.n if self.stop is None else self.stop.n, self.unit)

    @property
    def short_verdict(self) -> str:
        outcome = "Rejected" if self.stop else "Not rejected"
        if self.settings.margin is not None:
            outcome = "Equivalence shown" if self.stop else "Equivalence not shown"
        return f"{outcome} at alpha = {self.settings.alpha:g}, after {self.rows_taken}"

    @property
    def verdict(self) -> str:
        """It names what was tested, since it may be the only line that is passed on."""
        opening, stop, words = self.short_verdict, self.stop, self.words
        if stop is None:
            return f"{opening}: {self._undecided()}"
        if (order := self.settings.order) is not None:
            opening += f" ({order} {_moment(self.stopped_at)})"
        verb = "was" if self.has_turned else "is"
        shown = words.hypotheses(verb)[1]
        if stop.direction is not None:
            shown = words.claim(">" if stop.direction == "greater" else "<", verb)
        if self.has_turned:
            return f"{opening}: up to then {shown}, but the estimate has {self.turn} since."
        return f"{opening}: {shown}."

    @property
    def turn(self) -> str:
        """What the estimate has done since a verdict that `has_turned`."""
        mu = self.settings.null
        if self.settings.margin is not None:
            return "left the margin"
        if self.estimate == mu:
            return f"come back to {self.words.setting_text(mu)}"
        return "changed sign" if mu == 0 else f"crossed {self.words.setting_text(mu)}"

    def _undecided(self) -> str:
        sought = self.words.hypotheses()[1]
        if not self.has_evidence:
            return f"there is no evidence yet on whether {sought}."
        text = f"the data so far do not show that {sought}."
        if self.settings.margin is not None:
            (low, high), (least, most) = self.interval, self.margins
            if low >= most or high <= least:
                return f"{text} The whole interval lies outside that margin."
        return f"{text} Nor does that rule it out."

    @property
    def validity(self) -> str:
        if self.warnings:
            return "in doubt"
        if not self.has_exact_interval:
            return "approximate"
        when = {"any time": "at every look", "period ends": "at every period's end"}
        return f"valid {when.get(self.looks, 'for one look')}"

    def _interval_text(self) -> str:
        settings, (low, high) = self.settings, self.interval
        if math.isnan(low):
            return "empty" if self.warnings else "empty; see the note"
        remarks = [level_text(settings.alpha), self.validity]
        remarks += ["one-sided"] * (settings.alternative != "two-sided")
        remarks += self.interval_remarks()
        return f"{ends_text(low, high, self.words.effect_text)} ({', '.join(remarks)})"

    def _evidence(self) -> str:
        p_value = f"= {self.p_value:.3g}" if self.p_value > 1e-300 else "< 1e-300"
        which = " on the weaker of the two sides" * (self.settings.margin is not None)
        return (
            f"anytime p-value {p_value}; wealth (e-value) = {wealth_text(self.log_wealth)}{which}, "
            f"threshold {threshold_text(self.settings.alpha)}"
        )

    def _final_draw(self, nu: float | None) -> str:
        """An unseeded draw is kept back as None: each printout would be a fresh chance of luck."""
        if self.stop is not None:
            return "Not needed, as the threshold has been reached."
        aim = "reject the null" if self.settings.margin is None else "show equivalence"
        if nu is not None:
            return (
                f"A separate, once-only decision: with your rng, nu = {nu:.3g} and "
                f"final_rejected is {self.wins_draw(nu)}. It counts only if you had "
                "stopped for good before you saw nu. Drawing again voids it."
            )
        if self.log_wealth == -math.inf:
            return f"With no wealth left, a random draw cannot {aim}."
        # nu is uniform, and wins if it is at most alpha times the wealth.
        chance = math.exp(min(self.log_wealth + math.log(self.settings.alpha), 0.0))
        return (
            f"If you stop for good now, one random draw may still {aim}; its chance is "
            f"{chance_text(chance)}. To make it, read result.final_rejected, once only."
        )

    def _on_the_other_side(self) -> Iterator[str]:
        side, mu = self.settings.alternative, self.mu
        if self.stop is None and is_far_on_the_other_side(side, mu, self.estimate, self.interval):
            yield on_the_other_side(side, self.words.setting_text(mu))

    def _on_an_early_stop(self) -> Iterator[str]:
        """A test stops when chance has helped the effect along, and the estimate shares that."""
        stop, null = self.stop, self.settings.null
        if stop is None or stop.direction is None or self.warnings or self.has_turned:
            return
        if self.n <= SOON_AFTER * stop.n and not (self.ran_its_course or self.looks == "once"):
            what = "effect" if null == 0 else f"gap from {self.words.setting_text(null)}"
            yield (
                f"At an early stop the estimated {what} tends to be too large, often 1.3 to 2.3 "
                "times the truth. Go by the interval."
            )

    def on_evidence(self) -> Iterator[Note]:
        """Say why the verdict, the estimate and the interval seem to disagree, if they do.

        A verdict remembers the wealth's peak, while the estimate is of all the rows. So is the
        interval, but with a horizon it remembers as well.
        """
        if not self.has_interval:
            return
        low, high = self.interval
        # An estimate on a bound can be a rounding error beyond the interval's end.
        is_at_an_end = any(math.isclose(self.estimate, end) for end in (low, high))
        if math.isnan(low):
            yield Note(
                "The interval is empty: no single effect fits all the rows, so it has probably "
                "changed over time. Look at the estimate period by period."
            )
        elif (self.estimate < low or self.estimate > high) and not is_at_an_end:
            yield Note(
                "The estimate lies outside the interval: the earlier and the later rows point to "
                "different effects, by chance or because it has changed. Look at the estimate "
                "period by period."
            )
        explain = self._on_rejection if self.settings.margin is None else self._on_equivalence
        yield from explain(low, high) if self.stop else self._on_no_verdict(low, high)

    def _on_no_verdict(self, low: float, high: float) -> Iterator[Note]:
        """Explain an interval that seems to settle what the test has not."""
        least, most = self.margins
        if least < low and high < most:
            yield Note(
                "The interval lies inside the margin although equivalence is not shown, because it "
                "comes from other bets than the test's. Go by the verdict."
            )
        elif self.settings.margin is None and (low > most or high < least):
            null = self.words.setting_text(least)
            yield Note(
                f"The interval leaves out {null} although there is no verdict, {OTHER_BETS}",
                kind=LEAVES_OUT_NULL,
            )

    def _on_equivalence(self, low: float, high: float) -> Iterator[Note]:
        least, most = self.margins
        if self.has_turned:
            yield Note(
                "The estimate has left the margin since equivalence was shown. The effect may have "
                f"changed, or the verdict may have been a false alarm. {LOOK}"
            )
        elif low < least or high > most:
            yield Note(
                "The interval reaches past the margin. It is two-sided, and so stricter than the "
                "test, which is one-sided at each margin. "
                "Collect more rows if you need the interval inside too."
            )

    def _on_rejection(self, low: float, high: float) -> Iterator[Note]:
        stop, mu = self.stop, self.settings.null
        assert stop is not None
        null = self.words.setting_text(mu)
        if high < mu if stop.direction == "greater" else low > mu:
            yield Note(
                "The effect has changed sign since the test rejected. Do not act on the direction "
                "before you have looked at the test's plot('interval').",
                kind=TURNED,
            )
        elif self.has_turned:
            yield Note(
                f"The estimate has {self.turn} since the test rejected. The effect may have "
                f"faded or reversed, or the rejection may have been a false alarm. {LOOK}",
                kind=TURNED,
            )
        elif low <= mu <= high and not self.above_threshold:
            yield Note(
                f"The evidence has faded since the test rejected, and the interval includes {null} "
                "again. A rejection remembers the peak, so the effect may be small or wearing off, "
                f"or earlier rows may have changed. {LOOK}",
                kind=FADED,
            )
        elif low <= mu <= high:
            yield Note(
                f"The interval includes {null} although the test rejected, {OTHER_BETS}",
                kind=HOLDS_NULL,
            )


def _moment(at: object) -> str:
    if isinstance(at, pd.Timestamp) and at == at.normalize():
        return str(at.date())
    return str(at)


def ends_text(low: float, high: float, text: Callable[[float], str]) -> str:
    first, last = text(low), text(high)
    if math.isinf(low) and math.isinf(high):
        return "no limits yet" if low < high else "infinite"
    if math.isinf(low):
        return last.removeprefix("just ") if last.startswith("just ") else f"{last} or less"
    if math.isinf(high):
        return first.removeprefix("just ") if first.startswith("just ") else f"{first} or more"
    return f"{first} to {last}"


def is_far_on_the_other_side(
    alternative: str, mu: float, estimate: float, interval: tuple[float, float]
) -> bool:
    """Whether a one-sided test's estimate opposes it by more than the margin of error."""
    low, high = interval
    if alternative == "less":
        return estimate - mu > high - estimate > 0
    return alternative == "greater" and mu - estimate > estimate - low > 0


def on_the_other_side(alternative: str, null: str) -> str:
    sought, found = ("above", "below") if alternative == "greater" else ("below", "above")
    return (
        f"The estimate is far on the other side, {found} {null}. This test looks only {sought} it, "
        "so it can give no verdict on that. Do not read it as a lack of evidence."
    )


def when_to_look(looks: Looks, has_arms: bool, warnings: tuple[str, ...]) -> Line:
    text = "Look whenever a period is over, as long as earlier periods keep their values."
    if warnings:
        text = f"Deal with the warning{'s' * (len(warnings) > 1)} before you rely on any look."
    elif looks == "any time":
        text = "Look as often as you like, as long as earlier rows keep their values and order."
    elif looks == "once":
        text = ONE_LOOK + (
            " and assumes that the split never changed. To lift both limits, keep a row per day "
            "and arm, and pass order=."
            if has_arms
            else ". To look more often, keep a row per day, and pass order=."
        )
    return "looking", text
