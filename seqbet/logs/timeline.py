"""Both logs' times, `now` and the windows' lengths, on one scale."""

import contextlib
import datetime
import math
from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet.reading.logs.lengths import DAY, nanoseconds
from seqbet.reading.logs.numeric_times import BY_DAY, as_dates, check_one_unit, layout_of
from seqbet.reading.order import Order, read_order
from seqbet.reading.table import as_table
from seqbet.support import validate
from seqbet.support.arrays import Bools

Duration: TypeAlias = str | datetime.timedelta | np.timedelta64 | validate.Number
Moment: TypeAlias = Duration | datetime.date | np.datetime64 | pd.Period
Times: TypeAlias = NDArray[Any]

LIMITS = np.iinfo(np.int64)


@attrs.frozen(eq=False)
class Timeline:
    """Times are whole numbers, which are exact, unless a log's own are floats.

    Dates and durations count nanoseconds, from 1970 in UTC if they have a zone.
    """

    exposures: Times
    events: Times
    now: float
    window: float
    before: float | None
    kind: str | None

    def show(self, time: float) -> str:
        if self.kind == "numbers":
            return str(time)
        if self.kind == "durations":
            return str(pd.Timedelta(time))
        return str(pd.Timestamp(time, tz=None if self.kind == "dates" else "UTC").floor("s"))

    @property
    def _whole(self) -> bool:
        return self.exposures.dtype.kind == "i"

    def has_happened(self, times: Times) -> Bools:
        return times <= (math.floor(self.now) if self._whole else self.now)

    def has_closed(self, exposed: Times) -> Bools:
        if self._whole:
            return exposed <= math.floor(Fraction(self.now) - Fraction(self.window))
        return self.window_end(exposed) <= self.now

    def window_end(self, exposed: Times) -> Times:
        return exposed + (math.ceil(self.window) if self._whole else self.window)

    def before_start(self, exposed: Times) -> Times:
        assert self.before is not None
        if not self._whole:
            return exposed - self.before
        length = math.floor(self.before)
        start: Times = np.maximum(exposed, LIMITS.min + length) - length  # without wrapping round
        return start


def read_timeline(
    name: Hashable, exposures: Order, events: Order, now: object, window: object, before: object
) -> Timeline:
    logs = [f"column {name!r} of {log}" for log in ("exposures", "events")]
    sources = dict(zip(logs, (exposures, events), strict=True))
    moment = None if now is None else f"now={now!r}"
    sources |= {moment: _read_now(now)} if moment else {}
    # An empty column's type is an accident of how it was made.
    filled = [log for log in logs if len(sources[log].keys)]
    numeric = {
        at: each for at, each in sources.items() if each.kind == "numbers" and each.keys.size
    }
    if layout := layout_of([numeric[log] for log in filled if log in numeric]):
        sources |= {source: as_dates(source, times, layout) for source, times in numeric.items()}
    else:
        check_one_unit(numeric)
    kind = _shared_kind({source: times for source, times in sources.items() if len(times.keys)})
    in_days = layout == BY_DAY and all(log in numeric for log in filled)
    present = {log: sources[log] for log in filled}
    scale = np.result_type(np.int64, *(times.keys for times in present.values()))
    for source, times in present.items():
        if times.keys.dtype != scale and np.abs(times.keys).max() > 2**53:
            raise ValueError(
                f"The times in {source} are integers too long for a float, and the other log's "
                "are floats. Convert both to integers, or to dates."
            )
    latest = [sources[source].keys.max().item() for source in ([moment] if moment else filled)]
    return Timeline(
        sources[logs[0]].keys.astype(scale, copy=False),
        sources[logs[1]].keys.astype(scale, copy=False),
        max(latest, default=0),
        _read_length("window", window, kind, name, in_days),
        None if before is None else _read_length("before", before, kind, name, in_days),
        kind,
    )


def _read_now(now: object) -> Order:
    with contextlib.suppress(TypeError, ValueError):
        if pd.api.types.is_scalar(now) and not isinstance(now, bool | np.bool_):
            moment = read_order(as_table({"now": [now]}).column("now"))
            if not moment.missing[0] and np.isfinite(moment.keys[0]):
                return moment
    raise ValueError(
        "now must be one time, such as '2027-01-31 06:00', or a finite number if the times are "
        f"numbers, not {now!r:.60}."
    )


def _shared_kind(sources: dict[str, Order]) -> str | None:
    kinds = {times.kind: source for source, times in reversed(sources.items())}
    if len(kinds) <= 1:
        return next(iter(kinds), None)
    if kinds.keys() == {"dates", "dates with a zone"}:
        raise ValueError(
            f"There is a time zone in {kinds['dates with a zone']}, but none in {kinds['dates']}. "
            "Give all the times a zone, as with tz_localize, or none of them."
        )
    found = ", and ".join(f"{source} holds {kind}" for kind, source in reversed(kinds.items()))
    raise ValueError(f"The times cannot be compared: {found}. Convert them to one kind.")


def _read_length(
    argument: str, value: object, kind: str | None, column: Hashable, in_days: bool
) -> float:
    """`in_days` says that the times were numbers that count days, as a number then does too."""
    length: float
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        length = nanoseconds(argument, value)
        if kind == "numbers":
            raise ValueError(
                f"{argument}={value!r} is a duration, but column {column!r} holds numbers. Give "
                f"{argument} as a number in their unit, or convert them with pandas.to_datetime."
            )
    elif isinstance(value, Real | Decimal):
        length = validate.finite_number(argument, value)
        length = int(value) if isinstance(value, Integral) else length
        if in_days:
            length = round(Fraction(length) * DAY)
        elif kind not in (None, "numbers"):
            raise ValueError(
                f"{argument}={value} has no unit, and column {column!r} holds {kind}. Give a "
                "duration, such as '7D' or '12h'."
            )
    else:
        raise TypeError(f"{argument} must be a duration such as '7D', or a number, not {value!r}.")
    if length <= 0:
        raise ValueError(f"{argument} must be above 0, not {value!r}.")
    if length > LIMITS.max:
        raise ValueError(f"{argument}={value!r} is too long. Give a shorter one.")
    return length
