"""Logs that follow the rules of `per_unit`, but hardly give the table that was meant."""

from collections.abc import Iterator

import numpy as np

from seqbet.logs.ids import Units
from seqbet.logs.timeline import Timeline, Times
from seqbet.reading.logs.events import Events
from seqbet.reading.logs.lengths import DAY
from seqbet.reading.logs.numeric_times import PER_SECOND, unit_of, unread_layout
from seqbet.support.arrays import Ints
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
    """For the default `now`. `exposed` has the first exposures whose windows it has closed."""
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


def lost_events(
    timeline: Timeline, units: Units, done_at: Times, closed: Ints, exposed: Times
) -> Iterator[Warning]:
    """`closed` has the table's units, and `exposed` their first exposures."""
    # Exposed units are numbered first.
    known = (units.events >= 0) & (units.events <= units.exposures.max(initial=-1))
    if len(closed) and len(known) >= FEWEST_EVENTS and not known.any():
        yield UserWarning(
            f"None of the {len(known):,} events has the id of an exposed unit, so every outcome is "
            "0. Check that both logs write ids the same way."
        )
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


def logs_apart(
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


def short_window(
    timeline: Timeline, units: Units, done_at: Times, closed: Ints, exposed: Times
) -> Iterator[Warning]:
    """A window in days or seconds, on times that count something smaller."""
    if timeline.kind != "numbers" or not len(closed):
        return
    unit = str(unit_of(exposed[0])).partition(" ")[0]
    if unit not in PER_SECOND or (seconds := timeline.window / PER_SECOND[unit]) >= SHORT_SECONDS:
        return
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


def calendar_codes(timeline: Timeline) -> Iterator[Warning]:
    if timeline.kind == "numbers" and (form := unread_layout(timeline.exposures, timeline.events)):
        yield GuaranteeWarning(
            f"Times such as {timeline.exposures[0]} look like {form}, but are read as plain "
            "numbers, so windows are cut short where they jump. Convert them with "
            "pandas.to_datetime(..., format=...)."
        )
