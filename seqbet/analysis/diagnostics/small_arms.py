"""Arms too small for the large-sample route. The design knows when they became large enough."""

import math
from collections.abc import Iterator

import attrs

from seqbet.analysis.diagnostics.check import Check, Facts, Note, warning
from seqbet.designs import summaries

# In units of the threshold: more than both sides' targets together.
HELD_FOR_THE_HORIZON = 3


@attrs.frozen
class SmallArms(Check):
    def notes(self, facts: Facts) -> Iterator[Note]:
        betting, design = facts.betting, facts.betting.design
        assert isinstance(design, summaries.Summaries)
        if not design.unit and design.n >= summaries.LEAST_UNITS:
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
        if not betting.weight or (design.large_from or math.inf) <= (stop or betting).n:
            return
        who, alike = "The sample", ""
        if design.arms == 2:
            who = "An arm"
            alike = f", or {summaries.LEAST_EFFECTIVE_IF_ALIKE:.0f} times if the arms' are alike"
        yield warning(
            f"{who} {'is' if stop is None else 'was, at the verdict,'} too small for its spread. "
            f"With no bounds, it needs {summaries.LEAST_UNITS} units, and "
            f"{summaries.LEAST_EFFECTIVE:,.0f} times its variance over its squared mean{alike}. "
            "Pass finite bounds, or a row per unit."
        )
