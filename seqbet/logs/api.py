"""`per_unit`: a row for each unit whose window has closed."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable

import attrs
import pandas as pd

from seqbet.logs.checks import Coverage, mismatches, missing_stretches, stopped_early, stray_times
from seqbet.logs.ids import match_units
from seqbet.logs.log import (
    Events,
    Kinds,
    Log,
    check_one_arm,
    columns_of,
    exposure_columns,
    first_exposures,
    in_arrival_order,
)
from seqbet.logs.timeline import Duration, Moment, read_timeline
from seqbet.reading.arguments import Name
from seqbet.support.validate import Names


def per_unit(
    exposures: object,
    events: object,
    *,
    unit: Name,
    time: Name,
    window: Duration,
    values: Names = (),
    group: Name | None = None,
    before: Duration | None = None,
    now: Moment | None = None,
    kind: Name | None = None,
) -> pd.DataFrame:
    """Turn a log of exposures and a log of events into a table with a row per unit.

    Every unit is watched for the same time from its first exposure, and gets a row only when that
    time is over. So an arm that merely converts sooner gains nothing, and no row is revised: if
    the logs are complete up to `now`, a later table begins with this one, in whatever order the
    logs come. Testing each new table is then one more look at the same sequence.

    Args:
        exposures: A row for each time a unit met the experiment. Any table that `sequential_test`
            takes, except Dask's.
        events: A row for each thing a unit did. Those of units that were never exposed, or with
            no id, count for no one.
        unit: The column of ids, in both logs.
        time: The column of times, in both logs: dates, text as `order` reads it, or numbers.
            Numbers such as 20270331 are read as dates.
        window: How long a unit is watched: text such as "7D", a timedelta, or a number if the
            times are numbers. A day is 24 hours.
        values: One or more columns of `events` to sum. Each event that counts needs a finite
            number in them.
        group: The column of arms in `exposures`. If given, a unit seen in two arms raises.
        before: The length of a second window, [exposure - before, exposure), for covariates.
        now: The time up to which both logs are complete; later rows are ignored. By default the
            latest time in either log, or the end of `events` if that log plainly lags. A bare date
            is the start of that day.
        kind: The column of `events` that names each one's kind. The totals are then by kind, such
            as `converted_purchase` and `spend_purchase_before`, for each label or category in
            alphabetical order. A kind whose events all lack a value has no sum of it.

    Returns:
        A row for each unit with exposure + window <= now, ordered by first exposure and then id.
        It has the columns of that exposure, and for [exposure, exposure + window): `events`, their
        number; `converted`, 1 if there were any; and each sum, as a float. All are 0 where nothing
        happened. `before` adds `events_before`, `converted_before` and so on. Of a unit's
        exposures at the same time, the first is the one that sorts first, column by column.

    Warns:
        GuaranteeWarning: If `now` is left out, and a few stray times far ahead close windows; or
            if `events` seems to begin late, to have a hole, or to stop before a given `now`.
        UserWarning: If units are left out because `events` lags, or if events are lost because
            the logs' ids, times or units do not match.

    See Also:
        sequential_test: Test a column of the table.
        sequential_family: Test several of its columns at once.

    Example:
        >>> import seqbet as sb
        >>> seen = {"user": [1, 2, 3], "day": [0, 1, 6], "arm": ["old", "new", "new"]}
        >>> orders = {"user": [2, 2, 1, 3], "day": [1, 4, 7, 9], "spend": [20, 5, 30, 10]}
        >>> sb.per_unit(seen, orders, unit="user", time="day", window=7, values="spend")
           user  day  arm  events  converted  spend
        0     1    0  old       0          0    0.0
        1     2    1  new       2          1   25.0
    """
    summed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else [*values]
    _check_roles(unit=unit, time=time, group=group, kind=kind)
    needed = [unit, time, *summed, *([] if kind is None else [kind])]
    seen, done = Log.open("exposures", exposures), Log.open("events", events, needed)

    timeline = read_timeline(time, seen.times(time), done.times(time), now, window, before)
    seen = seen.only(timeline.has_happened(timeline.exposures))
    done = done.only(timeline.has_happened(timeline.events))
    seen_at = timeline.exposures if seen.rows is None else timeline.exposures[seen.rows]
    done_at = timeline.events if done.rows is None else timeline.events[done.rows]

    units = match_units(seen.column(unit), done.column(unit))
    if group is not None:
        check_one_arm(seen.column(group), seen.column(unit), units)
    first = first_exposures(seen, units, seen_at)
    rows = in_arrival_order(first[timeline.has_closed(seen_at[first])], units, seen_at)

    kinds = None if kind is None else Kinds.read(done.column(kind))
    activity = Events(units, done_at, [done.column(name) for name in summed], kinds)
    closed, exposed = units.exposures[rows], seen_at[rows]
    strays = [*stray_times(timeline, exposed)] if now is None else []
    found = [*strays, *mismatches(timeline, activity, closed, exposed)]
    if len(closed) and len(done_at) and not strays:
        coverage = Coverage(timeline, activity, units.exposures[first], seen_at[first])
        found += missing_stretches(coverage)
        if (end := coverage.early_end()) is not None:
            covered = attrs.evolve(timeline, now=end).has_closed(exposed)
            found.append(stopped_early(timeline, end, int((~covered).sum()), left_out=now is None))
            if now is None:
                rows, closed, exposed = rows[covered], closed[covered], exposed[covered]
    for warning in found:
        warnings.warn(warning, stacklevel=2)
    totals = activity.totals(closed, exposed, timeline.window_end(exposed))
    if before is not None:
        earlier = activity.totals(closed, timeline.before_start(exposed), exposed)
        totals += [(f"{name}_before", total) for name, total in earlier]
    _check_names(columns_of(seen), [name for name, _ in totals])
    return pd.DataFrame({**exposure_columns(seen, rows), **dict(totals)}, copy=False)


def _check_roles(**roles: object) -> None:
    for role, name in roles.items():
        if not isinstance(name, Hashable):
            raise TypeError(f"{role} must be the name of one column, not {name!r:.60}.")
    if roles["unit"] == roles["time"]:
        raise ValueError(f"unit and time are both {roles['unit']!r}. Name a column for each.")


def _check_names(kept: list[Hashable], added: list[Hashable]) -> None:
    for name, times in Counter(kept + added).items():
        if times > 1:
            where = "exposures" if name in kept else "values or kind"
            raise ValueError(
                f"The result would have several columns called {name!r}: per_unit keeps those of "
                f"exposures, and adds {added!s:.200}. Rename or drop {name!r} in {where}."
            )
