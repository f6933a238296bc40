"""The lines that a printout leads with: the verdict, the estimate, its interval, the evidence."""

import math

import pandas as pd

from seqbet.engine.comparison import Comparison
from seqbet.methods import Mixture
from seqbet.reports.agreement import turn
from seqbet.reports.digits import threshold_text, wealth_text


def _moment(at: object) -> str:
    if isinstance(at, pd.Timestamp) and at == at.normalize():
        return str(at.date())
    return str(at)


def counted(comparison: Comparison) -> str:
    """The rows up to the verdict, or all of them."""
    stop = comparison.betting.stop
    return comparison.estimand.design.counted(comparison.counts.n if stop is None else stop.n)


def short_verdict(comparison: Comparison) -> str:
    settings, rejected = comparison.settings, comparison.betting.stop is not None
    outcome = "Rejected" if rejected else "Not rejected"
    if settings.margin is not None:
        outcome = "Equivalence shown" if rejected else "Equivalence not shown"
    return f"{outcome} at alpha = {settings.alpha:g}, after {counted(comparison)}"


def verdict(comparison: Comparison) -> str:
    """It names what was tested, since it is the first line and may be the only one passed on."""
    opening, stop, words = short_verdict(comparison), comparison.betting.stop, comparison.words
    if stop is None:
        return f"{opening}: {_undecided(comparison)}"
    if (order := comparison.settings.order) is not None:
        opening += f" ({order} {_moment(comparison.stopped_at)})"
    verb = "was" if comparison.has_turned else "is"
    shown = words.hypotheses(verb)[1]
    if stop.direction is not None:
        shown = words.claim(">" if stop.direction == "greater" else "<", verb)
    if comparison.has_turned:
        return f"{opening}: up to then {shown}, but {turn(comparison)}."
    return f"{opening}: {shown}."


def _undecided(comparison: Comparison) -> str:
    sought = comparison.words.hypotheses()[1]
    if comparison.betting.weight == 0:
        return f"there is no evidence yet on whether {sought}."
    text = f"the data so far do not show that {sought}."
    if comparison.settings.margin is not None:
        (low, high), (least, most) = comparison.interval, comparison.margins
        if low >= most or high <= least:
            return f"{text} The whole interval lies outside that margin."
    return f"{text} Nor does that rule it out."


def estimate(comparison: Comparison) -> str:
    if math.isnan(comparison.estimate):
        return "none yet"
    return comparison.words.estimate(comparison.estimate, *comparison.control_and_treatment)


def validity(comparison: Comparison) -> str:
    if comparison.warnings:
        return "in doubt"
    if not comparison.estimand.has_exact_interval:
        return "approximate"
    when = {"any time": "at every look", "period ends": "at every period's end"}
    return f"valid {when.get(comparison.estimand.design.looks, 'for one look')}"


def _ends(low: float, high: float, comparison: Comparison) -> str:
    first, last = comparison.words.effect_text(low), comparison.words.effect_text(high)
    if math.isinf(low) and math.isinf(high):
        return "no limits yet" if low < high else "infinite"
    if math.isinf(low):
        return last.removeprefix("just ") if last.startswith("just ") else f"{last} or less"
    if math.isinf(high):
        return first.removeprefix("just ") if first.startswith("just ") else f"{first} or more"
    return f"{first} to {last}"


def interval(comparison: Comparison) -> str:
    settings, (low, high) = comparison.settings, comparison.interval
    if math.isnan(low):
        return "empty; see the note" if not comparison.warnings else "empty"
    remarks = [f"{100 * (1 - settings.alpha):.10g}%", validity(comparison)]
    if settings.alternative != "two-sided":
        remarks.append("one-sided")
    if settings.method != Mixture():
        remarks.append("from the default mixture's bets")
    if comparison.history.thinned:
        remarks.append("a little wide as the rows are not kept")
    return f"{_ends(low, high, comparison)} ({', '.join(remarks)})"


def evidence(comparison: Comparison) -> str:
    betting = comparison.betting
    p_value = f"= {betting.p_value:.3g}" if betting.p_value > 1e-300 else "< 1e-300"
    which = " on the weaker of the two sides" * (comparison.settings.margin is not None)
    return (
        f"anytime p-value {p_value}; wealth (e-value) = {wealth_text(betting.log_wealth)}{which}, "
        f"threshold {threshold_text(betting.alpha)}"
    )
