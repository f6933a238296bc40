"""The lines that a printout leads with: the verdict, the estimate, its interval, the evidence."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from seqbet.comparison import Comparison
from seqbet.results.claims import claim, counted, effect_name, hypotheses
from seqbet.results.digits import effect_text, lift_text, threshold_text, wealth_text

if TYPE_CHECKING:
    from seqbet.results.result import SequentialResult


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
    shown = hypotheses(comparison)[1]
    if not result.rejected:
        if comparison.betting.weight == 0:
            return f"{opening}: there is no evidence yet on whether {shown}."
        return f"{opening}: the data so far do not show that {shown}. Nor does that rule it out."
    if settings.order is not None:
        opening += f" ({settings.order} {_moment(result.stopped_at)})"
    if settings.margin is None:
        shown = claim(comparison, ">" if result.direction == "greater" else "<")
    return f"{opening}: {shown}."


def estimate(result: "SequentialResult", comparison: Comparison) -> str:
    settings = comparison.settings
    if math.isnan(result.estimate):
        return "none yet"
    if math.isinf(result.estimate):
        return f"{effect_name(comparison)} is infinite, as the control has only zeros so far"
    shown = effect_text(result.estimate, comparison)
    text, capped = f"{effect_name(comparison)} = {shown}", comparison.capped_to_learnt_range > 0
    if settings.design != "two arms":
        return text + " (of capped values)" * capped
    control, treatment = (comparison.mean(arm) for arm in comparison.counts.arms)
    difference = treatment - control
    if settings.relative:
        difference = difference / control if control > 0 else math.nan
    elif control > 0:
        text += f", a relative lift of {lift_text(result.estimate / control)}"
    plain = effect_text(difference, comparison)
    if plain == shown or math.isnan(difference):
        return text
    how = "adjusted for drift" + (" and covariates" if settings.covariates else "")
    how = "capped, " * capped + ("paired rows only" if comparison.listed else how)
    what = "ratios" if settings.is_ratio else "means"
    gap = "give" if settings.relative else "differ by"
    return f"{text} ({how}; the plain {what} {gap} {plain})"


def validity(comparison: Comparison) -> str:
    settings = comparison.settings
    if comparison.doubts:
        return "in doubt"
    # With a learnt range, even an exact test's interval is drawn from an approximate wealth.
    if settings.learnt:
        return "approximate"
    if not settings.looks_at_period_ends:
        return "valid at every look"
    return "valid for one look" if settings.order is None else "valid at every period's end"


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
        return "empty; see the note" if not comparison.doubts else "empty"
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
