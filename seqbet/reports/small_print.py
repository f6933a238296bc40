"""The lines that a printout ends with: what is promised, when to look, and the final draw."""

import math

from seqbet.designs.design import Design
from seqbet.engine.comparison import Comparison
from seqbet.reports.digits import chance_text

RANDOMISED = (
    "The arms were randomised. If they were not, this only compares the groups, and does not show "
    "what caused a difference."
)


def guarantee(comparison: Comparison) -> str:
    text = comparison.words.guarantee(comparison.estimand.guarantee)
    return unless_in_doubt(text, comparison.warnings) + comparison.words.on_first_rows


def unless_in_doubt(text: str, warnings: tuple[str, ...]) -> str:
    return f"In doubt; see the warning{'s' * (len(warnings) > 1)}." if warnings else text


def when_to_look(design: Design, warnings: tuple[str, ...]) -> str:
    if warnings:
        return f"Deal with the warning{'s' * (len(warnings) > 1)} before you rely on any look."
    if design.looks == "any time":
        return "Look as often as you like, as long as earlier rows keep their values and order."
    if design.looks == "once":
        return "These totals are one period, which allows one look" + (
            " and assumes that the split never changed. To lift both limits, keep a row per day "
            "and arm, and pass order=."
            if design.has_arms
            else ". To look more often, keep a row per day, and pass order=."
        )
    return "Look whenever a period is over, as long as earlier periods keep their values."


def final_draw(comparison: Comparison, nu: float | None) -> str:
    """An unseeded draw is kept back as None: each printout would be a fresh chance of luck."""
    betting = comparison.betting
    if betting.stop is not None:
        return "Not needed, as the threshold has been reached."
    aim = "reject the null" if comparison.settings.margin is None else "show equivalence"
    if nu is not None:
        return (
            f"A separate, once-only decision: with your rng, nu = {nu:.3g} and "
            f"final_rejected is {betting.wins_draw(nu, betting.alpha)}. It counts only if you had "
            "stopped for good before you saw nu. Drawing again voids it."
        )
    if betting.log_wealth == -math.inf:
        return f"With no wealth left, a random draw cannot {aim}."
    # nu is uniform, and wins if it is at most alpha times the wealth.
    chance = math.exp(min(betting.log_wealth + math.log(betting.alpha), 0.0))
    return (
        f"If you stop for good now, one random draw may still {aim}; its chance is "
        f"{chance_text(chance)}. To make it, read result.final_rejected, once only."
    )
