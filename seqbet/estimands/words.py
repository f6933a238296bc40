"""What is tested and what was found, in the table's own names and with fitting digits."""

import abc
import keyword
import math
from collections.abc import Hashable, Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.design import Design
from seqbet.methods.game import Game
from seqbet.settings import Settings
from seqbet.support.arrays import JUST_OFF_ZERO
from seqbet.support.digits import decimals_for, number_text

# How an effect goes between the data's units and the game's, and how it is written.


def lift_text(lift: float) -> str:
    percent = 100 * lift
    if percent == 0:
        return "0%"
    return f"{percent:+,.0f}%" if 100 <= abs(percent) < 1e9 else f"{percent:+.3g}%"


@attrs.frozen
class Difference:
    """A difference that lies within `limits`. One unit of the game is `width` of the data's."""

    limits: tuple[float, float]
    width: float = 1.0
    sign: ClassVar[str] = "+"
    in_percent: ClassVar[bool] = False

    def game(self) -> Game:
        return Game(0.0, "two-sided", difference=True, width=self.width)

    def on_game_scale(self, effect: float) -> float:
        return effect / self.width

    def in_data_units(self, effect: Any) -> Any:
        """For a number or an array. The ends of the range stay exact."""
        return effect * self.width

    def from_null(self, game: Game, distance: float) -> float:
        """A distance from the game's null, as a method must be told it."""
        return distance

    def between(self, control: float, treatment: float) -> float:
        """The effect that two plain values give."""
        return treatment - control

    def name(self, treatment: str, control: str) -> str:
        return f"{treatment} minus {control}"

    def setting_text(self, value: float) -> str:
        """`mu` or `margin`, with all the digits that were given."""
        return f"{100 * value:.10g}%" if self.in_percent else f"{value:,.12g}"


@attrs.frozen
class Level(Difference):
    """One sample's own value. The game's 0 and 1 stand for the ends of `span`."""

    span: tuple[float, float] = (0.0, 1.0)
    sign = ""

    def game(self) -> Game:
        return Game(0.0, "two-sided", difference=False, width=self.width)

    def on_game_scale(self, effect: float) -> float:
        return (effect - self.span[0]) / self.width

    def in_data_units(self, effect: Any) -> Any:
        low, high = self.span
        return low * (1.0 - effect) + high * effect if low else high * effect

    def between(self, control: float, treatment: float) -> float:
        return treatment


@attrs.frozen
class Lift(Difference):
    """In the game, it is the share by which the larger arm must shrink to match the other."""

    limits: tuple[float, float] = (-1.0, math.inf)
    in_percent = True

    def game(self) -> Game:
        return Game(0.0, "two-sided", difference=True, relative=True)

    def on_game_scale(self, effect: float) -> float:
        return effect / (1.0 + max(effect, 0.0))

    def in_data_units(self, effect: Any) -> Any:
        with np.errstate(divide="ignore"):
            return effect / (1.0 - np.maximum(effect, 0.0))

    def from_null(self, game: Game, distance: float) -> float:
        return self.on_game_scale(float(self.in_data_units(game.null)) + distance) - game.null

    def between(self, control: float, treatment: float) -> float:
        return treatment / control - 1 if control > 0 else math.nan

    def name(self, treatment: str, control: str) -> str:
        return f"lift of {treatment} over {control}"


def scale_of(
    design: str, relative: bool, bounds: tuple[float, float], span: tuple[float, float] = (0.0, 1.0)
) -> Difference:
    """For outcomes within `bounds`, of which those at the ends of `span` are scaled to 0 and 1."""
    (low, high), width = bounds, span[1] - span[0]
    if design == "one sample":
        return Level(bounds, width, span)
    return Lift() if relative else Difference((low - high, high - low), width)


ROLES = "control", "treatment"


def guarantee_text(kind: str, change: str = "the treatment", otherwise: str = "Otherwise") -> str:
    """A `Guarantee` in a sentence or two, for every printout."""
    if kind == "large sample":
        return "Approximate: it needs a large sample, and a larger one for a long tail."
    if kind == "exact":
        return "Exact, at every sample size."
    return f"Exact if {change} changes nothing. {otherwise} it is approximate."


class Phrases(abc.ABC):
    """What any test says of its effect, which is the `subject` of a sentence."""

    __slots__ = ()
    scale: Difference

    @property
    @abc.abstractmethod
    def settings(self) -> Settings: ...

    @property
    @abc.abstractmethod
    def topic(self) -> str:
        """The metric and the arms, as a title."""

    @property
    @abc.abstractmethod
    def effect(self) -> str: ...

    @property
    @abc.abstractmethod
    def width(self) -> float:
        """The size beside which a number's digits matter."""

    @property
    def subject(self) -> str:
        return f"the {self.effect}"

    @property
    def is_rate(self) -> bool:
        """Whether effects are best read in percentage points."""
        return False

    def claim(self, relation: str, verb: str = "is") -> str:
        """A relation between the effect and mu: one of = != > < >= <=."""
        words = {"=": "", "!=": "different from ", ">": "above ", "<": "below "}
        words |= {">=": "at least ", "<=": "at most "}
        return f"{self.subject} {verb} {words[relation]}{self.setting_text(self.settings.null)}"

    def hypotheses(self, verb: str = "is") -> tuple[str, str]:
        """The null and the alternative."""
        settings = self.settings
        if (margin := settings.margin) is not None:
            low, high = (self.setting_text(settings.null + side * margin) for side in (-1, 1))
            return (
                f"{self.subject} {verb} at most {low} or at least {high}",
                f"{self.subject} {verb} between {low} and {high}",
            )
        relations = {"two-sided": ("=", "!="), "greater": ("<=", ">"), "less": (">=", "<")}
        null, other = relations[settings.alternative]
        return self.claim(null, verb), self.claim(other, verb)

    def number_text(self, value: float, sign: str = "") -> str:
        """Enough digits to tell values apart that are a ten-thousandth of the width apart."""
        if abs(value) == JUST_OFF_ZERO:  # an interval that leaves out 0 and no more
            return f"just {'above' if value > 0 else 'below'} 0"
        decimals = max(decimals_for(value, 4), decimals_for(self.width * 0.999, 4))
        return number_text(value, decimals, sign, trim=True)

    def effect_text(self, value: float) -> str:
        if self.scale.in_percent and math.isfinite(value) and abs(value) != JUST_OFF_ZERO:
            return lift_text(value)
        return self.number_text(value, self.scale.sign)

    def setting_text(self, value: float) -> str:
        return self.scale.setting_text(value)


@attrs.frozen
class Words(Phrases):
    """An estimand says what differs from these in a subclass. `statistic` is what each arm has."""

    facts: Facts
    design: Design
    scale: Difference

    @property
    def settings(self) -> Settings:
        return self.facts.settings

    @property
    def statistic(self) -> str:
        return "mean"

    @property
    def statistic_heading(self) -> str:
        return self.statistic

    def statistic_text(self, value: float) -> str:
        return self.number_text(value)

    def outcome(self, name: object) -> str:
        return f"capped {name}" if self.facts.counts.capped else str(name)

    @property
    def measure(self) -> str:
        """What is compared, such as "mean of x"."""
        name = self.outcome(self.settings.outcome)
        # A column of summaries may be named for its statistic.
        return name if name.casefold() == self.statistic else f"{self.statistic} of {name}"

    @property
    def arms(self) -> tuple[str, str]:
        """The control's and the treatment's. A label such as 0 means little without its column."""
        group = self.settings.group
        control, treatment = (
            role if label is None else label if isinstance(label, str) else f"{group}={label}"
            for role, label in zip(ROLES, self.facts.arms, strict=True)
        )
        return control, treatment

    @property
    def compared(self) -> tuple[str, str]:
        """The names of the two things in the difference, in its order."""
        x, y = self.settings.x, self.settings.y
        return self.arms[::-1] if y is None else (self.outcome(x), self.outcome(y))

    @property
    def topic(self) -> str:
        metric, (first, second) = self.outcome(self.settings.outcome), self.compared
        if self.design.has_arms:
            return f"{metric}: {first} against {second}"
        return metric if self.design.sides == 1 else f"{first} against {second}, in pairs"

    @property
    def data(self) -> str:
        """The columns, their size and their range."""
        settings = self.settings
        columns = f"{settings.outcome}" if settings.y is None else f"{settings.x} and {settings.y}"
        by = f" by {settings.group}" * self.design.has_arms
        return f"{columns}{by}, {self.design.counted(self.facts.counts.n)} {self.range}".strip()

    @property
    def range(self) -> str:
        low, high = self.settings.bounds
        if math.isinf(low):
            return "with no known range" if math.isinf(high) else f"with values up to {high:.12g}"
        if math.isinf(high):
            return f"with values from {low:.12g} up"
        return f"in [{low:.12g}, {high:.12g}]"

    @property
    def effect(self) -> str:
        return self.measure if self.design.sides == 1 else self.scale.name(*self.compared)

    @property
    def subject(self) -> str:
        if self.scale.in_percent:
            return f"the {self.effect}, in the {self.measure},"
        if self.design.has_arms:
            return f"the difference in the {self.measure}, {self.effect},"
        return f"the {f'{self.statistic} of ' * (self.design.sides == 2)}{self.effect}"

    def claim(self, relation: str, verb: str = "is") -> str:
        if self.design.sides == 1 or self.settings.null != 0:
            return super().claim(relation, verb)
        first, second = self.compared
        words = {"=": "the same as", "!=": "different from", ">": "higher than", "<": "lower than"}
        words |= {">=": "no lower than", "<=": "no higher than"}
        if not self.design.has_arms:
            return f"the {self.statistic} of {first} {verb} {words[relation]} that of {second}"
        if relation == "!=":
            return f"the {self.measure} differs between {first} and {second}"
        return f"the {self.measure} in {first} {verb} {words[relation]} in {second}"

    def estimate(self, estimate: float, control: float, treatment: float) -> str:
        """Beside each side's plain statistic."""
        if math.isinf(estimate) and control == 0:
            return f"{self.effect} is infinite, as the control has only zeros so far"
        if math.isinf(estimate):
            return f"{self.effect} has no finite estimate yet"
        text = f"{self.effect} = {self.effect_text(estimate)}"
        has_lift = control > 0 and not self.facts.counts.values.negative
        if self.design.has_arms and has_lift and not self.scale.in_percent:
            lift = self.lift(estimate, control)
            text += f", a relative lift of {lift_text(lift)}" if math.isfinite(lift) else ""
        plain, reasons = self.scale.between(control, treatment), ", ".join(self.adjustments())
        if (
            self.effect_text(plain) == self.effect_text(estimate)
            or math.isnan(plain)
            or not reasons
        ):
            return text
        gives = (
            " is"
            if self.design.sides == 1
            else "s give"
            if self.scale.in_percent
            else "s differ by"
        )
        return f"{text} ({reasons}; the plain {self.statistic}{gives} {self.effect_text(plain)})"

    def lift(self, estimate: float, control: float) -> float:
        """The estimate that `relative=True` would give, if the control's statistic is above 0."""
        return estimate / control

    def adjustments(self) -> Iterator[str]:
        """Why the estimate may not be what the plain statistics give."""
        facts = self.facts
        if self.design.bets_on_arms:
            yield "adjusted for drift" + " and covariates" * bool(facts.settings.covariates)
        elif self.design.has_arms and facts.counts.n > facts.betting.built:
            yield "paired rows only"

    def guarantee(self, kind: str) -> str:
        change = "the treatment" if self.design.has_arms else "swapping the two columns"
        text = guarantee_text(kind, change, f"If {self.weaker_null},")
        return text + " So is the interval." * (kind == "exact if nothing changes")

    @property
    def weaker_null(self) -> str:
        return f"only the {self.statistic}s are equal"

    def marked_points(self) -> Iterator[tuple[list[float], float, str]]:
        """Values to mark on a plot of distribution functions, their height, and a label."""
        return iter(())

    def marked_spans(self) -> Iterator[tuple[tuple[float, float], str]]:
        """Ranges of values to shade there, each with a label."""
        return iter(())

    def details(self) -> Iterator[tuple[str, str]]:
        """More lines for the answer, each with its heading."""
        return iter(())

    @property
    def on_first_rows(self) -> str:
        """What follows the guarantee, even if that is in doubt."""
        return ""

    @property
    def is_rate(self) -> bool:
        rate = self.facts.counts.values.rate and self.settings.bounds == (0, 1)
        return rate and not self.scale.in_percent

    @property
    def width(self) -> float:
        low, high = self.settings.bounds
        return high - low


# The classical test that asks a test's question, written out with the user's own columns.


def in_formula(name: Hashable) -> str:
    text = str(name)
    return text if text.isidentifier() and not keyword.iskeyword(text) else f"`{text}`"


def _call(test: str, settings: Settings, **own: object) -> str:
    """The call, or "" if it would lose something that the user asked for."""
    lost = settings.covariates or settings.relative or settings.clip or settings.is_ratio
    others = settings.count, settings.variance, settings.unit
    if lost or settings.tests > 1 or isinstance(settings.allocation, str):
        return ""
    if others != (None,) * 3 or not all(
        isinstance(n, str) for n in (settings.x, *settings.columns)
    ):
        return ""
    names = [name for name in (settings.x, settings.y) if name is not None]
    if settings.group is not None:
        names = [f"{in_formula(settings.x)} ~ {in_formula(settings.group)}"]
    own |= {
        "order": [settings.order, *settings.tiebreak] if settings.tiebreak else settings.order,
        "alpha": None if settings.alpha == Settings().alpha else settings.alpha,
        "horizon": settings.horizon if isinstance(settings.horizon, int) else None,
    }
    given = [*map(repr, names), *(f"{k}={v!r}" for k, v in own.items() if v is not None)]
    return f"{test}(data, {', '.join(given)})"


def t_call(settings: Settings) -> str:
    if settings.term is not None or not isinstance(settings.pair, str | None):
        return ""
    own = {
        name: getattr(settings, name) for name in ("pair", "control", "treatment", "mu", "margin")
    }
    side = None if settings.alternative == "two-sided" else settings.alternative
    return _call("t_test", settings, **own, alternative=side)


def groups_call(settings: Settings) -> str:
    """For any difference among several groups, which has no side and no margin."""
    is_plain = (settings.pair, settings.margin, settings.alternative) == (None, None, "two-sided")
    if not is_plain or settings.null or settings.term is not None:
        return ""
    return _call("anova_test", settings)
