"""Logs that follow the rules of `per_unit`, but hardly give the table that was meant."""

from collections.abc import Iterator

import numpy as np

from seqbet.diagnostics.check import GuaranteeWarning
from seqbet.game import Ints
from seqbet.logs.ids import Units
from seqbet.logs.timeline import Timeline, Times

DAY = 86_400 * 10**9
# Times are stray if at most one in this many lie beyond a gap that is long beside the window, and
# beside the time since the first exposure.
ONE_IN, OF_WINDOW, OF_SPAN = 100, 0.25, 0.1
FEWEST_EVENTS = 20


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
    if not timeline.dated or (done_at[:100] % DAY).any() or (done_at % DAY).any():
        return
    first = np.full(len(units.ids) + 1, np.iinfo(np.int64).min)
    first[closed] = exposed
    at = first[units.events]
    if lost := np.count_nonzero((done_at < at) & (at < done_at + DAY)):
        yield UserWarning(
            f"Events have only a date, which is read as the start of that day. So {lost:,} on the "
            "day of their unit's exposure count as before it. Give the events their times, or cut "
            "the exposures' times to dates too."
        )
