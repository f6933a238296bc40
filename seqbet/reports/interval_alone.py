"""The report of one sample that was given no mu: an estimate and its interval, with no test.

The interval holds each value that bets against it have not ruled out, so it needs no null. The
engine still plays against a stand-in, and what came of that game is left out here.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import attrs

from seqbet.engine.comparison import Comparison
from seqbet.reading.combinations import lacks_mu
from seqbet.reports.betting import BettingReport
from seqbet.reports.summary import Line, Summary
from seqbet.support.validate import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEFT_OUT = "verdict", "interval", "evidence", "horizon", "test", "null", "alternative", "final draw"
NO_TEST = (
    "None. Pass mu= to test a value. To compare, name a second column, or the arms with "
    "'outcome ~ group'."
)


def report_of(comparison: Comparison) -> BettingReport:
    if not lacks_mu(comparison.settings):
        return BettingReport.of(comparison)
    undecided = tuple(attrs.evolve(each, stop=None) for each in comparison.betting.e_processes)
    betting = attrs.evolve(comparison.betting, e_processes=undecided)
    report = IntervalReport.of(attrs.evolve(comparison, betting=betting, stopped_at=None))
    return attrs.evolve(report, log_wealth=math.nan, p_value=math.nan)


def _refuse(what: str) -> NoReturn:
    raise ValueError(
        f"No value was tested, so there is no {what}. Pass mu= to test one, or follow the "
        "interval with intervals() or plot('interval')."
    )


@attrs.frozen(kw_only=True, eq=False)
class IntervalReport(BettingReport):
    @property
    def mu(self) -> float:
        return math.nan

    def path(self) -> NoReturn:
        _refuse("path of wealth")

    def outlook(self, effect: Any, rng: Seed) -> NoReturn:
        _refuse("verdict to forecast")

    def own_plot(self, kind: str) -> "Callable[[Axes], None] | None":
        return _refuse("wealth to plot") if kind == "wealth" else super().own_plot(kind)

    @property
    def short_verdict(self) -> str:
        return f"The {self.words.effect}, after {self.rows_taken}"

    @property
    def verdict(self) -> str:
        return f"{self.short_verdict}: {self._interval_text()}."

    def summary(self, nu: float | None, in_full: bool) -> Summary:
        tested = super().summary(None, in_full)
        return attrs.evolve(
            tested,
            answer=[("interval", self._interval_text()), *_kept(tested.answer), ("test", NO_TEST)],
            question=_kept(tested.question),
            small_print=_kept(tested.small_print),
        )

    def _final_draw(self, nu: float | None) -> str:
        return ""

    def _evidence(self) -> str:
        return ""


def _kept(lines: Sequence[Line]) -> list[Line]:
    return [(heading, text) for heading, text in lines if heading not in LEFT_OUT]
