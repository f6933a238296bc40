"""The lines that a printout ends with: what is promised, when to look, and the final draw."""

import math
from typing import TYPE_CHECKING, Literal, TypeAlias

from seqbet.analysis.comparison import Comparison
from seqbet.reports.digits import chance_text

if TYPE_CHECKING:
    from seqbet.reports.result import SequentialResult

Looks: TypeAlias = Literal["any time", "period ends", "once"]
RANDOMISED = (
    "The arms were randomised. If they were not, this only compares the groups, and does not show "
    "what caused a difference."
)


def guarantee(comparison: Comparison) -> str:
    settings, capped = comparison.settings, comparison.capped_to_learnt_range
    null = "the treatment changes nothing"
    if settings.design == "paired":
        null = "swapping the two columns changes nothing"
    text = {
        "exact": "Exact, at every sample size." + " The interval is approximate." * settings.learnt,
        "exact if nothing changes": (
            f"Exact if {null}. If only the {'ratios' if settings.is_ratio else 'means'} are equal, "
            "it is approximate. So is the interval."
        ),
        "large sample": "Approximate: it needs a large sample, and a larger one for a long tail.",
    }[settings.guarantee]
    if comparison.warnings:
        text = f"In doubt; see the warning{'s' * (len(comparison.warnings) > 1)}."
    if comparison.has_open_range:
        text += " Nothing is staked on the first few rows, which show how long the tails are."
    elif settings.learnt and settings.count is None:
        values = "1 value was" if capped == 1 else f"{capped:,} values were"
        text += " The first few rows only set the range"
        text += f", and {values} capped to it as it grew." if capped else "."
    return text


def looks(comparison: Comparison) -> Looks:
    """When the guarantee lets one look."""
    if not comparison.settings.looks_at_period_ends:
        return "any time"
    return "once" if comparison.settings.order is None else "period ends"


def looking(comparison: Comparison) -> str:
    settings = comparison.settings
    if doubts := comparison.warnings:
        return f"Deal with the warning{'s' * (len(doubts) > 1)} before you rely on any look."
    if looks(comparison) == "any time":
        return "Look as often as you like, as long as earlier rows keep their values and order."
    if looks(comparison) == "once":
        two_arms = settings.design == "two arms"
        return "These totals are one period, which allows one look" + (
            " and assumes that the split never changed. To lift both limits, keep a row per day "
            "and arm, and pass order=."
            if two_arms
            else ". To look more often, keep a row per day, and pass order=."
        )
    return "Look whenever a period is over, as long as earlier periods keep their values."


def final_draw(result: "SequentialResult", *, seeded: bool) -> str:
    """An unseeded draw is kept back: each printout would be a fresh chance of a lucky one."""
    if result.rejected:
        return "Not needed, as the threshold has been reached."
    aim = "show equivalence" if result.alternative == "equivalence" else "reject the null"
    if seeded:
        return (
            f"A separate, once-only decision: with your rng, nu = {result.nu:.3g} and "
            f"final_rejected is {result.final_rejected}. It counts only if you had stopped for "
            "good before you saw nu. Drawing again voids it."
        )
    if result.log_e_value == -math.inf:
        return f"With no wealth left, a random draw cannot {aim}."
    # nu is uniform, and wins if it is at most alpha times the wealth.
    chance = math.exp(min(result.log_e_value + math.log(result.alpha), 0.0))
    return (
        f"If you stop for good now, one random draw may still {aim}; its chance is "
        f"{chance_text(chance)}. To make it, read result.final_rejected, once only."
    )
