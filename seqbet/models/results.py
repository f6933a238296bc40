"""From the evidence on a hypothesis to a `SequentialResult`."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from seqbet.estimands.words import Phrases, guarantee_text
from seqbet.models.evidence import Evidence
from seqbet.reports.looks import LooksReport, PlainWords
from seqbet.reports.report import when_to_look
from seqbet.reports.result import SequentialResult
from seqbet.reports.summary import Line, Summary, Table, headed, unless_in_doubt
from seqbet.settings import Settings
from seqbet.support.digits import counted
from seqbet.support.notes import Note
from seqbet.support.validate import Seed, draw_nu

ONE_LOOK = (
    "The rows {}, so they have no order of arrival, and only the whole table was judged{}. You "
    "may test it again as it grows."
)


def words_for(settings: Settings, topic: str, effect: str, error: float, **more: Any) -> PlainWords:
    """Numbers are written as finely as their standard `error` calls for."""
    width = 100 * error if 0 < error < math.inf else math.nan
    return PlainWords(settings=settings, topic=topic, effect=effect, width=width, **more)


@attrs.frozen(kw_only=True)
class Call:
    """What all the hypotheses of one call share.

    `test` and `data` are the lines of those names in the long printout. `n` counts so many of
    `unit`. `unordered` ends the sentence "The rows ...", if a hypothesis may be judged only once,
    and `judged` says which, if not all. `looking` replaces the usual advice on when to look.
    """

    settings: Settings
    test: str
    data: str
    n: int
    unit: str = "row"
    dropped: int = 0
    notes: tuple[Note, ...] = ()
    unordered: str = "are listed group by group"
    judged: str = ""
    assumes: str = "What the fixed test assumes, but for equal spreads."
    looking: str = ""
    rng: Seed = attrs.field(default=None, eq=False)
    nu: float = attrs.field()

    @nu.default
    def _drawn(self) -> float:
        return draw_nu(self.rng)

    def lines(self, warnings: tuple[str, ...]) -> Summary:
        """The parts of a printout that are about the whole call."""
        horizon, answer = self.settings.horizon, []
        if isinstance(horizon, int):
            end = counted(horizon, self.unit)
            done = (
                f"{min(self.n / horizon, 0.99):.0%} of the way to {end}"
                if self.n < horizon
                else f"{end}, reached"
            )
            answer = [("horizon", done)]
        looks: Any = "any time" if self.settings.count is None else "period ends"
        heading, usual = when_to_look(looks, False, warnings)
        return Summary(
            answer=answer,
            notes=[("data", f"{self.dropped:,} more left out as missing")] * bool(self.dropped),
            question=[("test", self.test), ("data", f"{self.data}, {counted(self.n, self.unit)}")],
            small_print=[
                ("guarantee", unless_in_doubt(guarantee_text("large sample"), warnings)),
                ("assumes", self.assumes),
                (heading, usual if warnings else self.looking or usual),
            ],
        )

    def remarks(self, evidence: Evidence) -> Iterator[Note]:
        """Why a hypothesis has had fewer looks than its rows suggest."""
        horizon, has_looks = self.settings.horizon, len(evidence.bets.looks) > 0
        if evidence.once and self.unordered:
            yield Note(ONE_LOOK.format(self.unordered, self.judged))
        if has_looks and evidence.needs_tails and evidence.is_early[-1]:
            yield Note(
                "The test is waiting: it gives no verdict before a fifth of the horizon of "
                f"{horizon:,}, since a rare, huge value may not have appeared yet."
            )

    def result(
        self,
        evidence: Evidence,
        words: Phrases,
        estimand: str,
        *,
        estimate: float | None = None,
        estimate_line: str | None = None,
        findings: tuple[Note, ...] = (),
        table: Table | None = None,
        more: tuple[Line, ...] = (),
        cautions: Iterable[str] = (),
        **fields: Any,
    ) -> SequentialResult:
        """`estimate` is the statistic's own, unless it is given. Then there is no interval.

        `more` are lines of the answer, and `fields` are those of a `LooksReport`.
        """
        has_interval = estimate is None
        if estimate is None:
            estimate = float(evidence.statistic.estimate[-1])
        if estimate_line is None:
            shown = "not estimable" if math.isnan(estimate) else words.effect_text(estimate)
            estimate_line = f"{words.effect} = {shown}"
        notes = (*self.notes, *findings, *self.remarks(evidence))
        trail = evidence.path(has_estimate=has_interval)
        lines = self.lines(tuple(note.text for note in notes if note.is_warning))
        lines = attrs.evolve(
            lines,
            answer=[*more, *lines.answer],
            table=table or Table(),
            notes=[*lines.notes, *headed("caution", [*cautions, *self._on_tails(evidence)])],
        )
        fields = {"sides": 2, "has_interval": has_interval and not math.isnan(estimate), **fields}
        report = LooksReport.of(
            trail,
            evidence.settings,
            words=words,
            n=self.n,
            unit=self.unit,
            estimate=estimate,
            estimate_line=estimate_line,
            guarantee="large sample",
            estimand=estimand,
            method="mixture",
            findings=notes,
            lines=lines,
            **fields,
        )
        return SequentialResult._of(report, self.nu, seeded=self.rng is not None)

    def _on_tails(self, evidence: Evidence) -> Iterator[str]:
        crossed = np.flatnonzero(evidence.played[2] <= self.settings.alpha)
        if evidence.needs_tails and self.settings.horizon is None and len(crossed):
            n = int(evidence.bets.n[crossed[0]])
            if self.n < 1000:
                yield (
                    f"The verdict rests on {counted(n, self.unit)}. A rare, huge value that has "
                    "not appeared yet could undo it."
                )
