"""That the rows are in their order of arrival, and were not sorted by arm or by outcome.

The usual runs test takes a ramp-up for clumping. This one looks at the shorter of each two
neighbouring runs: at any chance of treatment p, both last more than k rows with probability
(p(1 - p))^k <= 4^-k. So 2^k / 1.5 has mean at most 1. Neighbouring pairs share a run, hence a
square root (Cauchy-Schwarz), and the score is the log of the best product over any stretch.
"""

import math
from collections.abc import Iterator
from typing import cast

import attrs
import numpy as np

from seqbet.checks.check import Check
from seqbet.designs.betting import Facts
from seqbet.designs.fold import Step
from seqbet.reading.order import Place
from seqbet.reading.pointers import for_clusters
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats
from seqbet.support.jit import kernel, python_first
from seqbet.support.notes import Note, warning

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

Runs = tuple[int, int, int, int, int, int, int, float, float]
"""The fields of a `RunsCheck`."""


def or_daily_totals(settings: Settings) -> str:
    """A sentence of advice, for the outcomes that can be added up."""
    advice = " Or aggregate to a row per day and arm, and pass count= with order=."
    return advice if settings.term is None and not settings.is_ratio else ""


@python_first
@kernel
def _scan_runs(treated: Bools, likely: Bools, state: Runs) -> Runs:
    n, arm, runs, length, previous, run_likely, previous_likely, score, peak = state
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
    return n + len(treated), arm, runs, length, previous, run_likely, previous_likely, score, peak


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

    def update(self, treated: Bools, chances: Floats | None = None) -> "RunsCheck":
        likely = treated[:0] if chances is None else np.where(treated, chances > 0.5, chances < 0.5)
        state = cast(Runs, attrs.astuple(self, recurse=False))
        return RunsCheck(*_scan_runs(treated, likely, state))

    def after_rows(self, batch: UsableRows, settings: Settings) -> "RunsCheck":
        assert batch.rows.treated is not None
        runs_check = self.update(batch.rows.treated, batch.rows.allocation)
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
            model = for_clusters(settings, "Or, if a column 'cluster' names them", "cluster")
            raise ValueError(
                f"The labels in column {settings.group!r} come in clumps ({self.runs:,} runs in "
                f"{self.n:,} rows). {IF_CLUSTERS}{model} To reorder or add up their rows would "
                "only hide the clusters, and make false positives common. If each row got its arm "
                "by itself, the rows are not in arrival order; perhaps they were sorted by day and "
                "then by arm. Then pass a finer order=, such as a timestamp, or the day and then "
                "an id."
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


# Rows sorted by their outcome, throughout or within each day. Cut the outcomes into stretches that
# only rise. If a stretch's L values can be ordered in W ways and came in random order, W / (L (L +
# 1)) has mean at most 1. The score multiplies these factors, and restarts when it falls below 1.
# Stretches that only fall are scored apart.

SORTED_LEVEL = 1e-9
# Sorted rows stay sorted when some are skipped, so long tables are sampled: (from row, step).
SAMPLING = ((0, 1), (2048, 8), (16_384, 128))
# A few values after a long run of zeros may be a launch. So each value outside the longest run of
# equal ones counts for this factor at most.
MOST_PER_VALUE = 8.0
LARGE = 1e150

# A scan's state before any row.
FRESH = (0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 0.0)


@python_first
@kernel
def _scan_sorted(values: Floats, way: float, state: Floats) -> None:
    last, length, equal, longest, orders, cap, stretches, score, peak = state
    for value in values:
        if length > 0.0 and way * value < way * last:
            factor = min(orders / (length * (length + 1.0)), cap)
            score = min(max(score * factor, 1.0), LARGE)
            peak = max(peak, score / stretches)
            stretches += 1.0
            length, equal, longest, orders, cap = 0.0, 0.0, 0.0, 1.0, 1.0
        length += 1.0
        equal = equal + 1.0 if value == last else 1.0
        orders = min(orders * length / equal, LARGE)
        cap = cap if equal > longest else min(cap * MOST_PER_VALUE, LARGE)
        last, longest = value, max(longest, equal)
    state[:] = last, length, equal, longest, orders, cap, stretches, score, peak


def _sample(values: Floats, seen: int) -> Floats:
    ends = [first for first, _ in SAMPLING[1:]] + [seen + len(values)]
    parts = []
    for (first, step), end in zip(SAMPLING, ends, strict=True):
        start = max(first, seen + -seen % step)
        parts.append(values[start - seen : max(end - seen, 0) : step])
    return np.concatenate(parts)


def _is_sorted(scan: tuple[float, ...]) -> bool:
    _, length, _, _, orders, cap, stretches, score, peak = scan
    if stretches == 1:
        return orders * SORTED_LEVEL > 1
    latest = score * min(orders / (length * (length + 1)), cap)
    return max(peak, latest / stretches) * SORTED_LEVEL > 1


def is_sorted_in_stretches(values: Floats) -> bool:
    """`SortedOutcomes` for one whole column."""
    sample, scans = _sample(values, 0), np.array([FRESH, FRESH])
    for way, scan in zip((1.0, -1.0), scans, strict=True):
        _scan_sorted(sample, way, scan)
    return any(_is_sorted(tuple(scan)) for scan in scans.tolist())


@attrs.frozen
class SortedOutcomes(Check):
    """`scans` has a rising and a falling scan for each outcome column, and for their gap."""

    rows: int = 0
    scans: tuple[tuple[float, ...], ...] = (FRESH,) * 4

    def after_rows(self, batch: UsableRows, settings: Settings) -> "SortedOutcomes":
        rows, scans = batch.rows, np.array(self.scans)
        samples = [_sample(values, self.rows) for values in rows.outcomes]
        if rows.y is not None:
            with np.errstate(invalid="ignore"):
                samples.append(np.nan_to_num(samples[0] - samples[1]))
            scans = np.array((*self.scans, FRESH, FRESH)[:6])
        for column, sample in enumerate(samples):
            _scan_sorted(sample, 1.0, scans[2 * column])
            _scan_sorted(sample, -1.0, scans[2 * column + 1])
        return SortedOutcomes(self.rows + len(rows), tuple(map(tuple, scans.tolist())))

    def notes(self, facts: Facts) -> Iterator[Note]:
        if any(map(_is_sorted, self.scans)):
            counts = " If the rows were expanded from counts, pass those with count=."
            settings = facts.settings
            # Pairs with labels for arms were matched by pair=, which takes no count.
            can_count = settings.term is None and (settings.y is None or None in facts.arms)
            yield warning(
                "The rows are sorted by the outcome, throughout or in stretches such as days, "
                "which voids the guarantee unless they truly arrived so. Pass order= with the time "
                f"of arrival, or with the day and then an id.{counts * can_count} If a complete "
                "table of independent rows has no order of arrival, shuffle it once. If rows "
                "repeat a user's or a cluster's value, test one row for each instead."
            )


# A verdict that rests on the order of rows that `order` leaves tied. A table that is rebuilt brings
# tied rows in a new order each time, and each order is a fresh chance to cross the threshold. The
# wealth at the end of a group of tied rows hardly depends on their order. So a verdict is in doubt
# unless the wealth was over the threshold at such an end.


@attrs.frozen(eq=False)
class Ties(Check):
    """`untied` says, of each row not yet played, that it is not tied with the one before.

    `confirmed` holds the e-processes that have been over the threshold between two groups.
    """

    last_place: Place = ()
    untied: Bools = attrs.field(factory=lambda: np.empty(0, dtype=bool))
    confirmed: tuple[int, ...] = ()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "Ties":
        rank = batch.rows.rank
        if rank is None:  # listed arms, which are paired up whatever their order
            return Ties(confirmed=(0, 1))
        if not len(rank):
            return self
        untied = np.append(batch.place(0) != self.last_place, rank[1:] != rank[:-1])
        return Ties(batch.place(-1), np.append(self.untied, untied), self.confirmed)

    def after_play(self, step: Step) -> "Ties":
        size, threshold = len(step.rounds.n), -math.log(step.after.alpha)
        untied, confirmed = self.untied[:size], self.confirmed
        for i, (before, trace) in enumerate(zip(step.before.e_processes, step.traces, strict=True)):
            if i not in confirmed and step.after.e_processes[i].stop is not None:
                logs = np.append(before.log_wealth, trace.log_wealth[:-1])
                confirmed += (i,) if (logs[untied] >= threshold).any() else ()
        return Ties(self.last_place, self.untied[size:], confirmed)

    def notes(self, facts: Facts) -> Iterator[Note]:
        betting, settings = facts.betting, facts.settings
        threshold = -math.log(betting.alpha)
        if betting.stop is not None and any(
            i not in self.confirmed and e_process.log_wealth < threshold
            for i, e_process in enumerate(betting.e_processes)
        ):
            names = [settings.order, *settings.tiebreak]
            yield warning(
                f"The verdict rests on the order of rows with the same {settings.order!r}: the "
                "wealth crossed the threshold among them, and fell back before they ended. If the "
                "table is rebuilt between looks, as SQL and group_by do, each rebuild is a fresh "
                "chance of a false positive. Give every row a fixed place, with a finer time or an "
                f"id: order=[{', '.join(map(repr, names))}, 'user_id']."
            )
