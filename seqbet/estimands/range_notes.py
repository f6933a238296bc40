"""Notes on a test that has no known range: what it capped, and what it is waiting for."""

import math
from collections.abc import Iterator

from seqbet.designs import summaries
from seqbet.designs.dealer import Capping
from seqbet.designs.facts import Facts
from seqbet.designs.opening import SHARE, Opening
from seqbet.estimands.scores.unbounded import FEWEST_IN_A_TAIL, OpenRange
from seqbet.support.notes import Note, warning

# The excess matters from this many standard errors of the capped estimate.
TELLING = 2.0
# By this many rows an arm, a test that has placed no bet needs explaining.
ROWS_TO_EXPLAIN = 50
# Among fewer rows, one that dwarfs the rest is no surprise.
ROWS_TO_CALL_ONE_WILD = 200
# In units of the threshold: more than both sides' targets together.
HELD_FOR_THE_HORIZON = 3
# Arms whose mean denominators are within this share of each other bias a ratio by under 1%.
ALIKE = 0.15


def on_capping(facts: Facts, capping: Capping, *, can_idle: bool) -> Iterator[Note]:
    betting, excess = facts.betting, capping.excess * capping.per_unit
    arms = facts.counts.arms[: 1 if facts.settings.design == "one sample" else 2]
    if can_idle and not betting.weight and min(arm.n for arm in arms) >= ROWS_TO_EXPLAIN:
        yield Note(
            "The outcome has hardly varied so far, so a learnt range has no scale to bet on. "
            "Wait for more rows, or pass finite bounds."
        )
    small = abs(excess) < TELLING * math.sqrt(capping.squares)
    if not betting.weight or not capping.values or small:
        return
    effect, nulls = betting.effect, [each.game.null for each in betting.e_processes]
    uncapped = effect + excess / betting.weight
    if len(nulls) == 2:
        undone = not nulls[0] < uncapped < nulls[1]
    else:  # the values as they are would take away half of the effect, or more
        undone = (uncapped - nulls[0]) * (effect - nulls[0]) < (effect - nulls[0]) ** 2 / 2
    yield Note(
        "A few extreme values were capped, and they are large beside the estimate. What is "
        "tested is the capped mean, and the plain mean may tell another story. Look at the "
        "largest values, and correct any that are errors.",
        is_warning=undone and betting.stop is not None,
    )


def on_waiting(facts: Facts, learnt: OpenRange) -> Iterator[Note]:
    settings, betting = facts.settings, facts.betting
    labelled = zip(facts.arms, facts.counts.arms, strict=True)
    empty = [label for label, arm in labelled if arm.n and not arm.denominator]
    if settings.is_ratio and empty:
        where = f" in arm {empty[0]!r}" if settings.design == "two arms" else ""
        yield Note(
            f"The test is waiting: column {settings.denominator!r} is 0 in every row{where} so "
            "far, so there is no ratio. Check the column, or wait for more rows."
        )
    elif not betting.weight and facts.counts.n and betting.dealt == betting.n:
        why = "the outcome has hardly varied"
        if learnt.has_varied or facts.counts.n < FEWEST_IN_A_TAIL:
            why = "too few rows show the outcome's tails"
        yield Note(
            f"The test is waiting: {why} so far. It gives no verdict "
            f"and no interval until at least {FEWEST_IN_A_TAIL} rows lie on each side of the "
            "mean, as fewer say nothing about the tails. Wait for more rows"
            + ("." if settings.is_ratio else ", or pass finite bounds.")
        )
    elif betting.n >= ROWS_TO_CALL_ONE_WILD and learnt.has_a_wild_value:
        yield Note(
            "One row lies far beyond all the others. It counts in full, and the test allows "
            "for more like it, so the interval is wide. Correct it if it is an error. "
            "Otherwise, finite bounds with clip=True give an exact test of the capped outcome."
        )


def on_the_opening(opening: Opening, unit: str) -> Note:
    return Note(
        "The test is waiting: it gives no verdict and no interval before a fifth of the horizon, "
        f"or {opening.most:,} {unit}s if that is sooner. A rare kind of value, such as a timeout, "
        f"needs time to appear. The {unit}s so far will all count."
    )


def on_no_opening(facts: Facts, needed: Opening, share_done: float) -> Iterator[Note]:
    """For a monitor that was begun before tests had one."""
    stop = facts.betting.stop
    if stop and stop.n < needed.most and share_done * stop.n < SHARE * facts.counts.n:
        yield warning(
            "This monitor was begun by an earlier seqbet, and goes on with its method. That gave a "
            "verdict before a fifth of the horizon, which is often wrong if a rare kind of value, "
            "such as a timeout, had yet to appear. Feed all the rows to a new monitor."
        )


def on_small_arms(facts: Facts) -> Iterator[Note]:
    betting, dealer = facts.betting, facts.betting.dealer
    assert isinstance(dealer, summaries.SummariesDealer)
    if not dealer.unit and dealer.n >= summaries.LEAST_UNITS:
        yield Note(
            "Every variance so far is 0, so with no bounds there is no scale to bet on. Check "
            f"column {facts.settings.variance!r}, or pass finite bounds."
        )
    stop = betting.stop
    # An early verdict stands if the wealth is still there now. A horizon's bettor stops
    # staking once it has won, so what it may hold does not count.
    needed = 1 if betting.countdown is None else 1 + HELD_FOR_THE_HORIZON * facts.settings.tests
    if betting.log_wealth >= math.log(needed / betting.alpha):
        stop = None
    if not betting.weight or (dealer.large_from or math.inf) <= (stop or betting).n:
        return
    who, alike = "The sample", ""
    if dealer.arms == 2:
        who = "An arm"
        alike = f", or {summaries.LEAST_EFFECTIVE_IF_ALIKE:.0f} times if the arms' are alike"
    yield warning(
        f"{who} {'is' if stop is None else 'was, at the verdict,'} too small for its spread. "
        f"With no bounds, it needs {summaries.LEAST_UNITS} units, and "
        f"{summaries.LEAST_EFFECTIVE:,.0f} times its variance over its squared mean{alike}. "
        "Pass finite bounds, or a row per unit."
    )


def on_retired_score(facts: Facts, approximate: bool) -> Iterator[Note]:
    fault = "rejects too often if the outcome is skewed or rare"
    if not approximate:
        least, most = sorted(arm.denominator / max(arm.n, 1) for arm in facts.counts.arms)
        if least >= (1 - ALIKE) * most:
            return
        fault = "is wrong when the arms' denominators differ, as they do here"
    yield Note(
        f"This monitor was begun by seqbet 0.2, and goes on with its method, which {fault}. "
        "Feed all the rows to a new monitor.",
        is_warning=True,
    )
