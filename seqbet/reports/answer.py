"""The lines that a printout leads with: the verdict, the estimate, its interval, the evidence."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from seqbet.analysis.comparison import Comparison
from seqbet.estimands.words import claim, counted, effect_name, hypotheses
from seqbet.reports.agreement import has_turned, margins, turn
from seqbet.reports.digits import effect_text, lift_text, threshold_text, wealth_text
from seqbet.reports.small_print import looks

if TYPE_CHECKING:
    from seqbet.reports.result import SequentialResult


def _moment(at: object) -> str:
    if isinstance(at, pd.Timestamp) and at == at.normalize():
        return str(at.date())
    return str(at)


def short_verdict(result: "SequentialResult", comparison: Comparison) -> str:
    if comparison.settings.margin is None:
        outcome = "Rejected" if result.rejected else "Not rejected"
    else:
        outcome = "Equivalence shown" if result.rejected else "Equivalence not shown"
    n = result.n if result.stopping_time is None else result.stopping_time
    return f"{outcome} at alpha = {result.alpha:g}, after {counted(n, comparison)}"


def verdict(result: "SequentialResult", comparison: Comparison) -> str:
    """It names what was tested, since it is the first line and may be the only one passed on."""
    settings, opening = comparison.settings, short_verdict(result, comparison)
    if not result.rejected:
        return f"{opening}: {_undecided(comparison)}"
    if settings.order is not None:
        opening += f" ({settings.order} {_moment(result.stopped_at)})"
    turned = has_turned(comparison)
    verb = "was" if turned else "is"
    shown = hypotheses(comparison, verb)[1]
    if settings.margin is None:
        shown = claim(comparison, ">" if result.direction == "greater" else "<", verb)
    if turned:
        return f"{opening}: up to then {shown}, but {turn(comparison)}."
    return f"{opening}: {shown}."


def _undecided(comparison: Comparison) -> str:
    sought = hypotheses(comparison)[1]
    if comparison.betting.weight == 0:
        return f"there is no evidence yet on whether {sought}."
    text = f"the data so far do not show that {sought}."
    if comparison.settings.margin is not None:
        (low, high), (least, most) = comparison.interval, margins(comparison)
        if low >= most or high <= least:
            return f"{text} The whole interval lies outside that margin."
    return f"{text} Nor does that rule it out."


def estimate(result: "SequentialResult", comparison: Comparison) -> str:
    settings, name = comparison.settings, effect_name(comparison)
    control = comparison.mean(comparison.counts.arms[0])
    if math.isnan(result.estimate):
        return "none yet"
    if math.isinf(result.estimate):
        if control == 0:
            return f"{name} is infinite, as the control has only zeros so far"
        return f"{name} has no finite estimate yet"
    text = f"{name} = {effect_text(result.estimate, comparison)}"
    has_lift = control > 0 and not comparison.counts.values.negative
    if settings.design == "two arms" and has_lift and not settings.relative:
        text += f", a relative lift of {lift_text(result.estimate / control)}"
    return text + _beside_the_means(result.estimate, comparison)


def _beside_the_means(estimate: float, comparison: Comparison) -> str:
    """Why the estimate is not what the printed means give, if it is not."""
    settings = comparison.settings
    first, second = (comparison.mean(arm) for arm in comparison.counts.arms)
    what = "ratio" if settings.is_ratio else "mean"
    if settings.design == "one sample":
        plain, gives = first, f"{what} is"
    elif settings.relative:
        plain, gives = (second - first) / first if first > 0 else math.nan, f"{what}s give"
    else:
        plain = first - second if settings.design == "paired" else second - first
        gives = f"{what}s differ by"
    shown, reasons = effect_text(plain, comparison), ", ".join(_adjustments(comparison))
    if shown == effect_text(estimate, comparison) or math.isnan(plain) or not reasons:
        return ""
    return f" ({reasons}; the plain {gives} {shown})"


def _adjustments(comparison: Comparison) -> Iterator[str]:
    settings = comparison.settings
    if comparison.capped_to_learnt_range:
        yield "capped"
    if settings.design == "two arms" and not comparison.listed:
        yield "adjusted for drift" + " and covariates" * bool(settings.covariates)
    elif settings.learnt and settings.count is None:
        yield "without the first few rows"
    if comparison.listed and comparison.unplayed:
        yield "paired rows only"


def validity(comparison: Comparison) -> str:
    settings = comparison.settings
    if comparison.warnings:
        return "in doubt"
    # With a learnt range, even an exact test's interval is drawn from an approximate wealth.
    if settings.learnt:
        return "approximate"
    when = {"any time": "at every look", "period ends": "at every period's end"}
    return f"valid {when.get(looks(comparison), 'for one look')}"


def _ends(low: float, high: float, comparison: Comparison) -> str:
    first, last = effect_text(low, comparison), effect_text(high, comparison)
    if math.isinf(low) and math.isinf(high):
        return "no limits yet"
    if math.isinf(low):
        return last.removeprefix("just ") if last.startswith("just ") else f"{last} or less"
    if math.isinf(high):
        return first.removeprefix("just ") if first.startswith("just ") else f"{first} or more"
    return f"{first} to {last}"


def interval(result: "SequentialResult", comparison: Comparison) -> str:
    if math.isnan(result.conf_low):
        return "empty; see the note" if not comparison.warnings else "empty"
    remarks = [f"{100 * (1 - result.alpha):.10g}%", validity(comparison)]
    if comparison.settings.alternative != "two-sided":
        remarks.append("one-sided")
    if result.method != "mixture":
        remarks.append("from the default mixture's bets")
    if comparison.history.thinned:
        remarks.append("a little wide as the rows are not kept")
    return f"{_ends(result.conf_low, result.conf_high, comparison)} ({', '.join(remarks)})"


def evidence(result: "SequentialResult") -> str:
    p_value = f"= {result.p_value:.3g}" if result.p_value > 1e-300 else "< 1e-300"
    which = " on the weaker of the two sides" if result.alternative == "equivalence" else ""
    return (
        f"anytime p-value {p_value}; wealth (e-value) = {wealth_text(result.log_e_value)}{which}, "
        f"threshold {threshold_text(result.alpha)}"
    )
