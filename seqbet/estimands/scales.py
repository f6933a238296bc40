"""How an effect goes between the data's units and the game's, and how it is written."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from seqbet.methods.game import Game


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
