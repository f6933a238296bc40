"""A test in progress, under one choice of control and treatment."""

from typing import Any

import attrs

from seqbet.analysis import Arms, begin, checked_runs, design_for
from seqbet.designs.rows import Rows
from seqbet.designs.runs import Runs
from seqbet.engine.fold import Progress, steps
from seqbet.methods.grid import default_grid
from seqbet.monitoring.trail import Stamps, Trail
from seqbet.reading.selection import Selection, Tally
from seqbet.reading.table import Index
from seqbet.settings import Settings


@attrs.frozen(eq=False)
class Stream:
    """`rows` counts the usable rows so far, and `last_at` is the last one's `at`."""

    arms: Arms
    progress: Progress
    trail: Trail
    tally: Tally = Tally()
    runs: Runs = Runs()
    rows: int = 0
    last_at: Any = None
    stopped_at: Any = None

    @classmethod
    def start(cls, settings: Settings) -> "Stream":
        game = settings.game()
        trail = Trail(game, default_grid(game), settings.alpha)
        arms = settings.control, settings.treatment
        return cls(arms, begin(settings, design_for(settings)), trail)

    def after(self, selection: Selection, settings: Settings) -> "Stream":
        runs = checked_runs(self.runs, selection.rows, settings)
        if runs.listed:
            raise ValueError(
                f"Column {settings.group!r} lists one arm and then the other. Pairing such "
                "arms needs the whole history, which is not kept here. Pass the rows in "
                "arrival order, or call sequential_test on the whole table in memory."
            )
        played = self.played(selection.rows, selection.at, last=False)
        return attrs.evolve(played, tally=self.tally + selection.tally, runs=runs)

    def played(self, rows: Rows, at: Index, *, last: bool) -> "Stream":
        stamps = Stamps(self.rows, at, self.last_at)
        progress, trail, latest = self.progress, self.trail, None
        for step in steps(progress, rows, last=last):
            progress = step.after
            if step.traces:
                trail, latest = trail.after(step, stamps), step
        stopped_at = self.stopped_at
        if progress.stop is not None and self.progress.stop is None:
            stopped_at = stamps.of(progress.stop.row)
        return attrs.evolve(
            self,
            progress=progress,
            trail=trail if latest is None else trail.ending_with(latest, stamps),
            rows=self.rows + len(rows),
            last_at=stamps.of(self.rows + len(rows) - 1),
            stopped_at=stopped_at,
        )
