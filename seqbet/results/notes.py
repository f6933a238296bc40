"""Notes on what could silently ruin an experiment, each with what to do about it."""

import math
from collections.abc import Iterator

import numpy as np

from seqbet.game import Floats
from seqbet.methods import FTRL, OFTRL
from seqbet.reading.labels import default_control
from seqbet.results.report import Report

IMBALANCE_LEVEL = 0.001
SORTED_LEVEL = 1e-9
ARM_NAMES = {"arm", "group", "variant", "treated", "treatment"}
NEARLY_BROKE = math.log(0.01)


def notes_for(report: Report) -> tuple[str, ...]:
    found = *_on_assignment(report), *_on_values(report), *_on_evidence(report)
    return *found, *report.tally.remarks


def _imbalanced(surplus: float, variance: float) -> bool:
    """Whether a count is too far from its expectation, by a test that also allows daily looks.

    It averages Bernstein's supermartingale over a few bets of either sign. That needs only the
    running sums, and holds for rare arms too, where a normal approximation would not.
    """
    bets = [2.0**-k for k in range(-1, 13)]
    logs = [bet * abs(surplus) - (math.expm1(bet) - bet) * variance for bet in bets]
    wealth = sum(math.exp(min(log, 100.0)) for log in logs) / (2 * len(bets))
    return wealth >= 1 / IMBALANCE_LEVEL


def _on_assignment(report: Report) -> Iterator[str]:
    tally = report.tally
    if report.settings.design != "two arms":
        return
    treatment = tally.arms[1]
    assigned = tally.n + tally.dropped
    share = (treatment.n + treatment.dropped) / max(assigned, 1)
    if _imbalanced(tally.surplus, tally.surplus_variance):
        yield (
            f"Sample-ratio mismatch: {share:.1%} of units are in {report.arms[1]!r}, where "
            f"allocation expects {share - tally.surplus / assigned:.1%}. The guarantee rests on "
            "allocation, so find the cause in assignment or logging before you trust this result."
        )
    variance = share * (1 - share) * tally.dropped * tally.n / max(assigned, 1)
    if _imbalanced(treatment.dropped - share * tally.dropped, variance):
        rates = [arm.dropped / (arm.n + arm.dropped) for arm in tally.arms]
        yield (
            f"Missing outcomes differ by arm: {rates[0]:.1%} in {report.arms[0]!r} and "
            f"{rates[1]:.1%} in {report.arms[1]!r}. Leaving them out can fake or hide an effect. "
            "Find out why they are missing, and fill them in."
        )
    if report.listed:
        unpaired = f"{report.unplayed:,} rows have no partner and were not used"
        yield (
            "The table lists one arm and then the other, so the arms were paired in order, as two "
            "separate samples. That assumes no drift over time, and "
            f"{unpaired if report.unplayed else 'every row has a partner'}. Pass order= with the "
            "time of arrival to allow drift and use every row."
        )


def _only_grow(report: Report) -> bool:
    sizes = np.diff(report.history.path()[0].n, prepend=0)
    return len(sizes) >= 7 and bool((np.diff(sizes) > 0).all() and sizes[-1] >= 3 * sizes[0])


def _on_values(report: Report) -> Iterator[str]:
    settings, tally = report.settings, report.tally
    low, high = settings.bounds
    if tally.dropped and tally.n and tally.only_ones:
        yield (
            f"Every outcome in {settings.x!r} is 1 or missing, as after a left join, and the "
            f"{tally.dropped:,} missing were left out. If missing means 0, use fillna(0) first."
        )
    if str(settings.y).casefold() in ARM_NAMES and default_control([settings.x]) is None:
        yield (
            f"Column {settings.y!r} was tested as the second outcome of a pair. If it names the "
            f"arms, write '{settings.x} ~ {settings.y}' instead."
        )
    if settings.count is not None and not report.history.thinned and _only_grow(report):
        yield (
            "Every period has more units than the one before, as running totals do. If that is "
            "what these are, units are counted many times and the guarantee is void: take the "
            "differences, so that each period has only its own units."
        )
    if tally.capped:
        values = "1 value was" if tally.capped == 1 else f"{tally.capped:,} values were"
        yield (
            f"{values} capped to bounds=({low:g}, {high:g}). What is tested is the mean of the "
            "capped outcome, so report it as that."
        )


def _is_sorted(values: Floats) -> bool:
    """Whether values only rise or only fall, and a shuffle would hardly ever leave them so."""
    for part in (values[:1000], values):  # the first rows nearly always settle it
        steps = np.diff(part)
        if (steps > 0).any() and (steps < 0).any():
            return False
    ties = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps))
    orders = math.lgamma(len(values) + 1) - sum(math.lgamma(size + 1) for size in ties[ties > 1])
    return len(ties) > 1 and orders > -math.log(SORTED_LEVEL)


def _on_evidence(report: Report) -> Iterator[str]:
    settings, progress = report.settings, report.progress
    if any(map(_is_sorted, report.history.outcomes())):
        yield (
            "The rows are sorted by the outcome, which voids the guarantee unless they truly "
            "arrived so. Pass order= with the time of arrival. If the rows were expanded from "
            "counts, pass the counts themselves with count=."
        )
        return
    low, high = report.interval
    if math.isnan(low):
        yield (
            "The interval is empty: no single effect fits all the rows, so it has probably "
            "changed over time. Look at the estimate period by period."
        )
    if isinstance(settings.method, FTRL | OFTRL) and progress.log_wealth < NEARLY_BROKE:
        yield (
            "This method has lost nearly all its wealth, as barrier methods do when the effect is "
            "small or absent, and more rows are unlikely to help. Use the default method for the "
            "next experiment. Do not try it on this one: that can double the error rate."
        )
    elif progress.stop is not None:
        yield from _on_disagreement(report, low, high)


def _on_disagreement(report: Report, low: float, high: float) -> Iterator[str]:
    """Explain a rejection that the interval does not bear out."""
    settings, stop = report.settings, report.progress.stop
    assert stop is not None
    mu, margin = settings.null, settings.margin
    if margin is not None:
        if low < mu - margin or high > mu + margin:
            yield (
                "The interval reaches past the margin. It is two-sided and uses only the latest "
                "wealth, while the test is one-sided at each margin and remembers its peak. The "
                "verdict stands; collect more rows if you need the interval inside too."
            )
    elif high < mu if stop.direction == "greater" else low > mu:
        yield (
            "The effect has changed sign since the test rejected. Do not act on the direction "
            "before you have looked at result.plot('interval')."
        )
    elif low <= mu <= high and not report.above_threshold:
        yield (
            f"The evidence has faded since the test rejected, and the interval includes {mu:g} "
            "again. The rejection is valid, as it remembers the peak, but the effect may be small "
            "or wearing off. Look at result.plot('interval') before you act."
        )
    elif low <= mu <= high:
        yield (
            f"The interval includes {mu:g} although the test rejected, because it comes from the "
            "default mixture's bets and not from this method's. Go by the verdict."
        )
