"""A watch in progress, which takes a batch of rows at a time."""

import functools
from collections.abc import Hashable, Iterator
from typing import Any

import attrs
import numpy as np

from seqbet.changes.checkpoints import Checkpoints
from seqbet.changes.detector import Detector, EvenStakes, FadingStakes, Hit, Repeats
from seqbet.changes.models import AnyLabel, AnyNumber, ArmsApart, ChangeModel, MeanLimit, Shift
from seqbet.changes.ranks import RunningRanks
from seqbet.changes.stream import Stream
from seqbet.checks.dependence import Dependence
from seqbet.designs.fold import CHUNK
from seqbet.designs.rows import RowCounts, Rows
from seqbet.reading.selection import UsableRows
from seqbet.reading.table import Index
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note, fitted, warning

# The rest of a chunk is built again after an alarm, so chunks are short while alarms are frequent.
SHORTEST_CHUNK = 1024
# Missing outcomes beyond this share get a note of their own.
MANY_MISSING = 0.05
FEW_ROWS = 50


@attrs.frozen
class Alarm:
    """An alarm after `n` rows, for a change that came after about `changed_after`.

    `repeats` counts the later alarms that only found the same limit still passed.
    """

    n: int
    at: Any
    changed_after: int
    changed_at: Any
    shift: Shift
    repeats: int = 0


@attrs.frozen(eq=False)
class Watch:
    """The state of a watch, which last started afresh after `began` rows.

    A one-sided watch also does that when the `opposite` detector finds a move the other way. The
    last such move was found after `turned` rows.
    """

    model: ChangeModel
    detector: Detector
    arms: tuple[Hashable, Hashable]
    marks: Checkpoints = Checkpoints()
    dependence: Dependence = Dependence()
    counts: RowCounts = RowCounts()
    alarms: tuple[Alarm, ...] = ()
    began: int = 0
    opposite: Detector | None = None
    turned: int = 0

    @classmethod
    def of(cls, stream: Stream) -> "Watch":
        settings = stream.settings
        model: ChangeModel
        if stream.has_limit:
            model = (MeanLimit if settings.group is None else ArmsApart).of(stream)
        else:
            kind = AnyNumber if settings.levels is None else AnyLabel
            model = kind(stream, RunningRanks(stream.seed))
        stakes = FadingStakes() if stream.span is None else EvenStakes(stream.span)
        detector = Detector(stakes, settings.alpha)
        return cls(model, detector, (settings.control, settings.treatment))

    @property
    def settings(self) -> Settings:
        return self.model.stream.settings

    def update(self, batch: UsableRows, *, last: bool) -> "Watch":
        watch, done = attrs.evolve(self, counts=self.counts + batch.counts), 0
        while done < len(batch.rows):
            before = watch.marks.rows
            quiet = before - watch.began if watch.began else CHUNK
            if watch.model.has_limit and watch.alarms:  # its repeats are not built again
                quiet = max(quiet, (before - watch.alarms[-1].n) // 4)
            chunk = slice(done, done + min(max(quiet, SHORTEST_CHUNK), CHUNK))
            watch = watch._up_to_an_alarm(batch.rows[chunk], batch.at[chunk])
            done += watch.marks.rows - before
        return watch

    def _up_to_an_alarm(self, rows: Rows, at: Index) -> "Watch":
        n, opposite, turn, alarms = self.marks.rows, self.opposite, None, self.alarms
        model, built = self.model.build(rows, n)
        plays, repeats = built.plays, Repeats(latest=self.began)
        if built.opposite is not None:
            opposite, seen, turn, _ = (opposite or self.detector.afresh()).update(
                attrs.evolve(plays, bets=built.opposite), repeats
            )
            plays = attrs.evolve(plays, n=plays.n[: len(seen)])
        if model.has_limit and alarms:
            last = alarms[-1]
            repeats = Repeats(last.shift.direction, last.changed_after, last.repeats, self.began)
        detector, evidence, hit, repeats = self.detector.update(plays, repeats)
        if repeats.kind:
            alarms = *alarms[:-1], attrs.evolve(alarms[-1], repeats=repeats.count)
        if (end := hit or turn) is not None:
            (model, built), at = self.model.build(rows[: end.n - n], n), at[: end.n - n]
        later = attrs.evolve(
            self,
            model=model,
            detector=detector,
            marks=self.marks.update(
                at, built.sums_at, plays.n[: len(evidence)], evidence, repeats.latest
            ),
            dependence=self.dependence.update(built.signal),
            alarms=alarms,
            began=repeats.latest,
            opposite=None if end else opposite,
        )
        if hit is not None:
            return later._alarmed(hit)
        if turn is not None:
            later = attrs.evolve(later, model=model.afresh(), detector=detector.emptied())
            return attrs.evolve(later, began=turn.n, turned=turn.n)
        return later

    def _alarmed(self, hit: Hit) -> "Watch":
        marks = self.marks
        start, change = marks.nearest(self.began, self.began), marks.nearest(hit.since, self.began)
        # Rows that sit on a limit neither win nor lose, so the stakes take them for the change.
        while self._is_on_the_limit(change) and change + 2 < len(marks.n):
            change += 1
        before, after = marks.between(start, change), marks.between(change, -1)
        shift = self.model.shift(hit.kind, before, after, self.counts.values.labels)
        earlier = list(self.alarms)
        alarm = Alarm(hit.n, marks.at[-1], int(marks.n[change]), marks.at[change], shift)
        if self.model.has_limit and earlier and not self._is_news(alarm):
            last = earlier.pop()
            alarm = attrs.evolve(last, repeats=last.repeats + 1)
        return attrs.evolve(self, model=self.model.afresh(), alarms=(*earlier, alarm), began=hit.n)

    def _is_on_the_limit(self, mark: int) -> bool:
        rows = self.marks.between(mark, mark + 1)
        return self.model.has_limit and self.model.level(rows, None, ()) == self.settings.null

    def _is_news(self, alarm: Alarm) -> bool:
        """Whether the limit was passed on its other side, or had been kept to for a good while."""
        last, shift, limit = self.alarms[-1], alarm.shift, self.settings.null
        between_alarms = (self.began - last.changed_after) / (last.repeats + 1)
        usual = max(between_alarms, alarm.n - alarm.changed_after)
        excess = min(last.shift.after - limit, shift.after - limit, key=abs)
        had_recovered = (shift.before - limit) * excess < excess * excess / 4
        return shift.direction != last.shift.direction or (
            had_recovered and alarm.changed_after - self.began > 2 * usual
        )

    @functools.cached_property
    def findings(self) -> tuple[Note, ...]:
        latest = self.marks.between(int(self.marks.n.searchsorted(self.began)), -1)
        found = *self._warnings(), *self.model.notes(latest), *self._notes()
        notes = (attrs.evolve(note, text=fitted(note.text, "detect_change")) for note in found)
        return tuple(sorted(notes, key=lambda note: not note.is_warning))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.findings if note.is_warning)

    def _warnings(self) -> Iterator[Note]:
        check = self.dependence
        found = {
            "depend on their neighbours": check.has_neighbours,
            "rise and fall in waves": check.has_waves(len(self.alarms) + bool(self.turned))
            or check.has_slow_cycle,
        }
        if faults := [fault for fault, is_found in found.items() if is_found]:
            yield warning(
                f"The values of {self.settings.x} {', and '.join(faults)}. That can raise alarms "
                f"when nothing lasting has changed. {self.model.on_dependence}"
            )

    def _notes(self) -> Iterator[Note]:
        counts = self.counts
        if self.turned:
            way = "fall" if self.settings.alternative == "greater" else "rise"
            yield Note(
                f"A {way} was found after {self.turned:,} rows. This watch raises no alarm for "
                "one, but it started afresh there, so later rows are compared with the new level."
            )
        if 0 < counts.n < FEW_ROWS and not self.alarms:
            yield Note("There are too few rows for an alarm to be likely. Wait for more.")
        elif counts.n and not self.marks.peak.any() and not self.alarms:
            yield Note("No bet has been settled yet, so the watch has been blind so far.")
        if counts.dropped > MANY_MISSING * (counts.n + counts.dropped):
            yield Note(
                f"{counts.dropped:,} rows have no value. A change in how often values are missing "
                "raises no alarm. To see one, watch a column that says whether each is missing."
            )
        yield from map(Note, counts.remarks)

    def series(self) -> tuple[Checkpoints, Floats, Shift]:
        """Evenly spaced marks, the levels between them, and what those levels measure."""
        marks, labels = self.marks.evenly(), self.counts.values.labels
        if not marks.rows:
            return marks, np.empty(0), Shift("", "mean", np.nan, np.nan)
        shown = self.model.followed(marks.between(0, -1), labels)
        if self.alarms and self.alarms[0].shift.label is not None:
            shown = self.alarms[0].shift
        stretches = (marks.between(start, start + 1) for start in range(len(marks.n) - 1))
        return marks, np.array([self.model.level(s, shown.label, labels) for s in stretches]), shown
