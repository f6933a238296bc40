"""Tell labels in arrival order from labels that were sorted or switched in clumps.

The usual runs test takes a ramp-up for clumping. This one looks at the shorter of each two
neighbouring runs: at any chance of treatment p, both last more than k rows with probability
(p(1 - p))^k <= 4^-k. So 2^k / 1.5 has mean at most 1. Neighbouring pairs share a run, hence a
square root (Cauchy-Schwarz), and the score is the log of the best product over any stretch.
"""

import math

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats
from seqbet.support.jit import kernel, python_first

RUNS_LEVEL = 1e-9
# A listed arm has at least this many rows. Fewer may be the first after a launch.
SHORTEST_LISTED = 10
# One switch scores at most LONGEST * ROW_SCORE, so no single jump in allocation is enough.
LONGEST = 40
ROW_SCORE, SWITCH_COST = math.log(2.0) / 2, math.log(1.5) / 2

IF_CLUSTERS = (
    "If arms were given to whole clusters, such as villages, classes or the periods of a "
    "switchback, test one row for each cluster instead, with its mean."
)

Counts = tuple[int, int, int, int, int, int]


def or_daily_totals(settings: Settings) -> str:
    """A sentence of advice, for the outcomes that can be added up."""
    advice = " Or aggregate to a row per day and arm, and pass count= with order=."
    return advice if settings.term is None and not settings.is_ratio else ""


@python_first
@kernel
def _scan_runs(
    treated: Bools, likely: Bools, counts: Counts, score: float, peak: float
) -> tuple[int, int, int, int, int, int, float, float]:
    arm, runs, length, previous, run_likely, previous_likely = counts
    for i in range(len(treated)):
        # Arithmetic, not branches: on random labels half of all branches would be mispredicted.
        switch = int(int(treated[i]) != arm)
        arm = int(treated[i])
        runs += switch
        previous += switch * (min(length, LONGEST + 1) - previous)
        length = length * (1 - switch) + 1
        scores = (1 - switch) * (length <= previous)
        if len(likely):
            previous_likely += switch * (run_likely - previous_likely)
            run_likely = run_likely * (1 - switch) | int(likely[i])
            scores *= 1 - previous_likely * int(likely[i])
        score = max(score + (ROW_SCORE * scores - SWITCH_COST * switch), 0.0)
        peak = max(peak, score)
    return arm, runs, length, previous, run_likely, previous_likely, score, peak


@attrs.frozen
class RunsCheck(Check):
    """The runs of equal labels so far. `arm` is the current run's, or -1 before any.

    A run is likely if a known allocation favoured its arm. Two likely runs in a row mean that the
    allocation swung, and they score nothing.
    """

    n: int = 0
    arm: int = -1
    runs: int = 0
    length: int = 0
    previous: int = 0
    run_likely: int = 0
    previous_likely: int = 0
    score: float = 0.0
    peak: float = 0.0

    def after(self, treated: Bools, chances: Floats | None = None) -> "RunsCheck":
        likely = treated[:0] if chances is None else np.where(treated, chances > 0.5, chances < 0.5)
        counts = (
            self.arm,
            self.runs,
            self.length,
            self.previous,
            self.run_likely,
            self.previous_likely,
        )
        return RunsCheck(
            self.n + len(treated), *_scan_runs(treated, likely, counts, self.score, self.peak)
        )

    def after_rows(self, batch: UsableRows, settings: Settings) -> "RunsCheck":
        assert batch.rows.treated is not None
        runs_check = self.after(batch.rows.treated, batch.rows.allocation)
        runs_check.check(settings)
        if runs_check.listed:
            raise ValueError(
                f"Column {settings.group!r} lists one arm and then the other. Pairing such "
                "arms needs the whole history, which is not kept here. Pass the rows in "
                "arrival order, or call sequential_test on the whole table in memory."
            )
        return runs_check

    def check(self, settings: Settings) -> None:
        """Refuse labels that can be neither played as they come nor paired up."""
        if self.listed and settings.allocation is not None:
            raise ValueError(
                f"Column {settings.group!r} lists one arm and then the other, but allocation needs "
                "the rows in arrival order. Pass order= with the time of arrival, or leave "
                "allocation out to pair the arms as two separate samples."
            )
        if self.clumped:
            raise ValueError(
                f"The labels in column {settings.group!r} come in clumps ({self.runs:,} runs in "
                f"{self.n:,} rows). {IF_CLUSTERS} To reorder or add up their rows would only hide "
                "the clusters, and make false positives common. If each row got its arm by itself, "
                "the rows are not in arrival order; perhaps they were sorted by day and then by "
                "arm. Then pass a finer order=, such as a timestamp, or the day and then an id."
                f"{or_daily_totals(settings)} If such a table is complete and has no order of "
                "arrival, shuffle it once."
            )

    @property
    def clumped(self) -> bool:
        stretches = max(self.runs - 1, 1) ** 2
        return self.peak >= math.log(stretches / RUNS_LEVEL)

    @property
    def listed(self) -> bool:
        """Whether all of one arm comes before all of the other, as chance would rarely have it."""
        return self.runs == 2 and min(self.length, self.previous) >= SHORTEST_LISTED
