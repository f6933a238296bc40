"""Both logs' times, `now` and the windows' lengths, on one scale."""

import contextlib
import datetime
import math
import re
import warnings
from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqbet import checks
from seqbet.game import Bools
from seqbet.reading.order import Order, read_order
from seqbet.reading.table import as_table

Duration: TypeAlias = str | datetime.timedelta | np.timedelta64 | float
Moment: TypeAlias = str | datetime.date | datetime.timedelta | np.datetime64 | float
Times: TypeAlias = NDArray[Any]

LIMITS = np.iinfo(np.int64)
# pandas would read "7" as nanoseconds, and "1,5D" as 15 days.
MISREAD = re.compile(r"^[^A-Za-z:]*$|\d,\d")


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
    dated: bool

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
    sources = {f"column {name!r} of exposures": exposures, f"column {name!r} of events": events}
    # An empty column's type is an accident of how it was made.
    present = {source: times for source, times in sources.items() if len(times.keys)}
    moment = None if now is None else _read_now(now)
    kind = _shared_kind(present | ({} if moment is None else {f"now={now!r}": moment}))
    scale = np.result_type(np.int64, *(times.keys for times in present.values()))
    for source, times in present.items():
        if times.keys.dtype != scale and np.abs(times.keys).max() > 2**53:
            raise ValueError(
                f"The times in {source} are integers too long for a float, and the other log's "
                "are floats. Convert both to integers, or to dates."
            )
    latest = [times.keys.max().item() for times in ([moment] if moment else present.values())]
    return Timeline(
        exposures.keys.astype(scale, copy=False),
        events.keys.astype(scale, copy=False),
        max(latest, default=0),
        _read_length("window", window, kind, name),
        None if before is None else _read_length("before", before, kind, name),
        dated=kind == "dates",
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


def _read_length(argument: str, value: object, kind: str | None, column: Hashable) -> float:
    length: float
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        length = _nanoseconds(argument, value)
        if kind == "numbers":
            raise ValueError(
                f"{argument}={value!r} is a duration, but column {column!r} holds numbers. Give "
                f"{argument} as a number in their unit, or convert them with pandas.to_datetime."
            )
    elif isinstance(value, Real | Decimal):
        length = checks.finite_number(argument, value)
        length = int(value) if isinstance(value, Integral) else length
        if kind not in (None, "numbers"):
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


def _nanoseconds(argument: str, value: str | datetime.timedelta | np.timedelta64) -> int:
    unclear = (isinstance(value, str) and MISREAD.search(value)) or (
        isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] == "generic"
    )
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # versions of pandas differ on "7d" and "12H"
        if not unclear and not pd.isna(length := pd.Timedelta(value)):
            return length.as_unit("ns").value
    raise ValueError(
        f"{argument} must be a fixed length with a unit, such as '7D', '12h' or '30min', and "
        f"under 292 years, not {value!r}."
    )
