"""Logs that follow the rules of `per_unit`, but hardly give the table that was meant."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.logs.ids import Units
from seqbet.logs.log import Events
from seqbet.logs.timeline import DAY, PER_SECOND, Timeline, Times, unit_of, unread_layout
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import GuaranteeWarning

# Times are stray if at most one in this many lie beyond a gap that is long beside the window, and
# beside the time since the first exposure.
ONE_IN, OF_WINDOW, OF_SPAN = 100, 0.25, 0.1
FEWEST_EVENTS = 20
# A window on times since 1970 is in doubt if it is this short, and catches so few later events.
SHORT_SECONDS, OF_ACTIVE = 3600, 0.02
# So are logs that catch so few, if one runs this many times as long as the other.
OTHER_SCALE = 10


def stray_times(timeline: Timeline, exposed: Times) -> Iterator[Warning]:
    """Warn if a few times far ahead set `now`, and so closed the windows of the `exposed`."""
    logs = timeline.exposures, timeline.events
    few = sum(map(len, logs)) // ONE_IN
    if not few or not len(exposed):
        return
    tails = (np.partition(log, -few - 1)[-few - 1 :] if len(log) > few else log for log in logs)
    latest = np.sort(np.concatenate([*tails]))[-few - 1 :].astype(float)
    long = np.maximum(OF_WINDOW * timeline.window, OF_SPAN * (latest[:-1] - exposed.min()))
    for gap in np.flatnonzero(np.diff(latest) > long)[:1]:
        if still_open := np.count_nonzero(exposed > latest[gap] - timeline.window):
            yield GuaranteeWarning(
                f"The logs' last {few - gap:,} of {sum(map(len, logs)):,} times lie far beyond the "
                f"rest, and only they close the windows of {still_open:,} units. If a clock was "
                "wrong, those windows are still open, and an arm that converts sooner would win. "
                "Pass now=, the time up to which both logs are complete."
            )


def mismatches(
    timeline: Timeline, events: Events, closed: Ints, exposed: Times
) -> Iterator[Warning]:
    """Signs that the logs write ids or times in ways that do not match, or are misread.

    `closed` has the table's units, and `exposed` their first exposures.
    """
    yield from _logs_apart(timeline, events, closed, exposed)
    if timeline.kind == "numbers" and (form := unread_layout(timeline.exposures, timeline.events)):
        yield GuaranteeWarning(
            f"Times such as {timeline.exposures[0]} look like {form}, but are read as plain "
            "numbers, so windows are cut short where they jump. Convert them with "
            "pandas.to_datetime(..., format=...)."
        )
    units, done_at = events.units, events.times
    # Exposed units are numbered first.
    known = (units.events >= 0) & (units.events <= units.exposures.max(initial=-1))
    if len(closed) and len(known) >= FEWEST_EVENTS and not known.any():
        yield UserWarning(
            f"None of the {len(known):,} events has the id of an exposed unit, so every outcome is "
            "0. Check that both logs write ids the same way."
        )
    yield from _short_window(timeline, events, closed, exposed)
    if timeline.kind != "dates" or (done_at[:100] % DAY).any() or (done_at % DAY).any():
        return
    at = _exposure_of_each_event(units, closed, exposed, np.iinfo(np.int64).min)
    if lost := np.count_nonzero((done_at < at) & (at < done_at + DAY)):
        yield UserWarning(
            f"Events have only a date, which is read as the start of that day. So {lost:,} on the "
            "day of their unit's exposure count as before it. Give the events their times, or cut "
            "the exposures' times to dates too."
        )


def _exposure_of_each_event(units: Units, closed: Ints, exposed: Times, otherwise: float) -> Times:
    first = np.full(len(units.ids) + 1, otherwise, dtype=exposed.dtype)
    first[closed] = exposed
    return first[units.events]


def _logs_apart(
    timeline: Timeline, events: Events, closed: Ints, exposed: Times
) -> Iterator[Warning]:
    seen, done = timeline.exposures, timeline.events
    if len(done) < FEWEST_EVENTS or not len(closed):
        return
    ends = [end.item() for log in (seen, done) for end in (log.min(), log.max())]
    first_seen, last_seen, first_done, last_done = ends
    spans = "exposures run from {} to {}, and events from {} to {}".format(
        *map(timeline.show, ends)
    )
    advice = "Check that both cover the experiment, and write times in the same unit."
    gap = max(first_done - last_seen - timeline.window, first_seen - last_done)
    reach = (last_done - first_seen) / (last_seen - first_seen + timeline.window)
    # Rare events may leave a short gap by chance.
    if gap > (last_done - first_done) / 2:
        yield UserWarning(
            f"The logs do not overlap, so no event falls in a window: {spans}. {advice}"
        )
    elif timeline.kind == "numbers" and not 1 / OTHER_SCALE < reach < OTHER_SCALE:
        # Times that count from the launch overlap whatever their units.
        unit = events.units.events
        active = np.count_nonzero(np.isin(closed, unit))
        counted = events.rows_within(closed, exposed, timeline.window_end(exposed))
        caught = len(np.unique(unit[counted]))
        if active >= FEWEST_EVENTS and caught < OF_ACTIVE * active:
            yield UserWarning(
                f"Of {active:,} units with events, {caught:,} had one in their window, and the "
                f"logs' scales differ: {spans}. {advice}"
            )


def _short_window(
    timeline: Timeline, events: Events, closed: Ints, exposed: Times
) -> Iterator[Warning]:
    """Warn of a window given in days or seconds, on times that count something smaller."""
    if timeline.kind != "numbers" or not len(closed):
        return
    unit = str(unit_of(exposed[0])).partition(" ")[0]
    if unit not in PER_SECOND or (seconds := timeline.window / PER_SECOND[unit]) >= SHORT_SECONDS:
        return
    units, done_at = events.units, events.times
    delays = done_at - _exposure_of_each_event(units, closed, exposed, done_at.max(initial=0) + 1)
    later = delays >= 0
    active = len(np.unique(units.events[later]))
    caught = len(np.unique(units.events[later & (delays < timeline.window)]))
    if active >= FEWEST_EVENTS and caught < OF_ACTIVE * active:
        yield UserWarning(
            f"The times look like {unit} since 1970, so the window lasts {seconds:g} seconds. Of "
            f"{active:,} units with an event after exposure, {caught:,} had one that soon. Give "
            f"window in {unit}, or convert the times with pandas.to_datetime."
        )


# Whether the log of events covers the windows: it may stop early, begin late, or have a hole. A
# silence proves little where events are rare, or where they follow exposure at once. So each unit's
# delay to its last event is tried on all the units, to see what share would then have had an event
# during the silence. If units behave alike, the chance that none did is the product of the other
# shares. Nights and weekends make units differ, so only the part of the silence that outlasts the
# log's other silences counts.

# A silence is usual up to this share of a window, or this many times the longest other one. What
# lasts beyond that is doubted if minus the logarithm of its chance is this large.
GAP_OF_WINDOW, OF_LONGEST, SURPRISE = 0.05, 1.25, 15
# One event in this many may fall in the silence, as from a second source. Each is allowed
# far more surprise than it explains, since a log may simply be dying down.
STRAY_ONE_IN, PER_STRAY = 200, 10
# The first units may be testers, so a late start must cost this share of the active units.
LOST_OF_ACTIVE = 0.05


@attrs.frozen(eq=False)
class Coverage:
    """Finds silences in the events. `exposed` has each unit's first exposure, closed or not."""

    timeline: Timeline
    events: Events
    units: Ints
    exposed: Times

    def early_end(self) -> float | None:
        """When the events stop, if closed windows reach into a silence that is hard to believe."""
        times, now = self.events.times, self.timeline.now
        few = len(times) // STRAY_ONE_IN
        latest = np.sort(np.partition(times, -few - 1)[-few - 1 :])[::-1]
        for strays in sorted({0, few}):
            end: float = latest[strays].item()
            if now <= end + self._shortest:
                continue
            # Units whose windows are still open show a lag best, though they lose nothing by it.
            surprise = self._surprise(end + self._usual_silence(strays), now)
            if surprise > SURPRISE + PER_STRAY * strays and self._lost(end, now) >= 1:
                return end
        return None

    def late_start(self) -> float | None:
        """When the events begin, if the silence before that is hard to believe."""
        start: float = self.events.times.min().item()
        if start - self._shortest <= self.exposed.min():
            return None
        surprise = self._surprise(-np.inf, start - self._usual_silence(0))
        return start if surprise > max(SURPRISE, LOST_OF_ACTIVE * len(self._delays)) else None

    def hole(self) -> tuple[float, float] | None:
        """The ends of the longest silence between events, if it is hard to believe."""
        # On other scales, an outage cannot be told from a log's only weekend.
        if not str(self.timeline.kind).startswith("dates") or len(self._times) <= SURPRISE:
            return None
        gaps = np.diff(self._times)
        start, end = self._times[gaps.argmax() :][:2].tolist()
        usual = max(OF_LONGEST * np.partition(gaps, -2)[-2].item(), self._shortest)
        if not np.is_busday(np.arange(start // DAY, end // DAY + 1).astype("M8[D]")).all():
            usual += 2 * DAY  # a shop may shut for the weekend
        doubted = end > start + usual and self._surprise(start + usual, end) > SURPRISE
        return (start, end) if doubted and self._lost(start, end) >= 1 else None

    @property
    def _shortest(self) -> float:
        return GAP_OF_WINDOW * self.timeline.window

    @functools.cached_property
    def _times(self) -> Times:
        return np.sort(self.events.times[self.events.times >= self.exposed.min()])

    def _usual_silence(self, strays: int) -> float:
        """How long the log may go with no more events than `strays`."""
        times = self._times.astype(float)
        # A log may be thin at either end, which says nothing of its nights and weekends.
        busy = times[len(times) // 20 : len(times) - len(times) // STRAY_ONE_IN]
        longest = (busy[strays + 1 :] - busy[: -strays - 1]).max(initial=0)
        return max(OF_LONGEST * float(longest), self._shortest)

    @functools.cached_property
    def _delays(self) -> Floats:
        """Each active unit's delay to its last event. It has only one, as events come in bursts."""
        end = self.timeline.window_end(self.exposed)
        rows = self.events.rows_within(self.units, self.exposed, end)
        last = np.full(len(self.events.units.ids), -np.inf)
        np.maximum.at(last, self.events.units.events[rows], self.events.times[rows].astype(float))
        delays: Floats = last[self.units] - self.exposed
        return np.sort(delays[np.isfinite(delays)])

    def _shares(self, exposed: Times, start: float, end: float) -> Floats:
        """For each delay, the share of all units that are among these and would act in the span."""
        ordered = np.sort(exposed).astype(float)
        first, last = (ordered.searchsorted(at - self._delays, "right") for at in (start, end))
        shares: Floats = np.maximum(last - first, 0) / len(self.exposed)
        return shares

    def _surprise(self, start: float, end: float) -> float:
        unheard = 1 - self._shares(self.exposed, start, end)
        floored = np.maximum(unheard, math.exp(-1))  # so that no one unit decides
        return float(-np.log(floored).sum())

    def _lost(self, start: float, end: float) -> float:
        """How many units with closed windows would have acted in the span."""
        closed = self.exposed[self.timeline.has_closed(self.exposed)]
        return float(self._shares(closed, start, end).sum())


def stopped_early(timeline: Timeline, end: float, units: int, *, left_out: bool) -> Warning:
    found = (
        f"The log of events all but stops at {timeline.show(end)}, though earlier units suggest "
        f"that many more should follow. The windows of {units:,} units reach beyond that"
    )
    if left_out:
        return UserWarning(
            f"{found}, so they are left out until the log catches up. To choose for yourself, "
            "pass now=, the time up to which both logs are complete."
        )
    return GuaranteeWarning(
        f"{found}. If the log lags, their events are missing, and an arm that converts sooner "
        "would win. Set now= to the time up to which both logs are complete."
    )


def missing_stretches(coverage: Coverage) -> Iterator[Warning]:
    show = coverage.timeline.show
    if (start := coverage.late_start()) is not None:
        yield GuaranteeWarning(
            f"The log of events begins at {show(start)}, though later units suggest that many "
            "should have come before. If those are missing, an arm that converts later would win. "
            "Fetch the earlier events, or drop the units that were first exposed before then."
        )
    if hole := coverage.hole():
        yield GuaranteeWarning(
            f"The log of events has nothing between {show(hole[0])} and {show(hole[1])}, though "
            "other units suggest that many should have come then. If those are missing, an arm "
            "could win by converting sooner or later. Fetch them, or drop the units whose windows "
            "reach into that time."
        )
